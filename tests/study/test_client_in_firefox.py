"""The study's script also works for a visitor who uses Firefox."""

from fpgauge import study
from support.firefox import report_from_firefox
from support.web import Web

PAGE = """
<script>
  const errors = [];
  onerror = (message) => errors.push(message);
</script>
<script src=/client.js></script>
<script type=module>
  try {
    fpgaugeStudy.start({collector: "COLLECTOR", consent: true});
    screen.width;
    await fpgaugeStudy.flush();
  } catch (error) {
    errors.push(`${error}`);
  }
  fetch("/report", {method: "POST", body: JSON.stringify(errors)});
</script>
"""


def test_a_read_in_firefox_reaches_the_collector(new_study):
    folder = new_study()
    with Web({"127.0.0.1/client.js": study.client_script()}) as web:
        folder.origin = f"http://127.0.0.1:{web.port}"
        with folder.serving(study.plan(1)) as collector_url:
            web.pages["127.0.0.1/"] = PAGE.replace("COLLECTOR", collector_url)
            errors = report_from_firefox(web)

    assert errors == []
    assert folder.select("SELECT surface FROM names") == [("Screen.width",)]
