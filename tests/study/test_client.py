"""The study's script on a team's site, in a real browser and with a real collector."""

import json
import re
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import fpgauge
from fpgauge import study
from support.clean_browser import clean_browser
from support.command import fpgauge_command
from support.runs import CANVAS, ZONE, after, script, site, write
from support.web import Web

ORIGIN = "https://team.test"
DARK_MODE_QUERY = "Window.matchMedia((prefers-color-scheme: dark))"

PAGE = """
<style>@media (prefers-color-scheme: dark) { p { order: 1 } }</style>
<script src=/client.js></script>
<script>
  fpgaugeStudy.start(OPTIONS);
  screen.width;
  screen.height;
  Intl.DateTimeFormat().resolvedOptions();
  navigator.plugins;
  matchMedia("(hover)");
  navigator.userAgentData.getHighEntropyValues(["model"]);
  document.createElement("canvas").toDataURL();
  navigator.mediaDevices.enumerateDevices();
</script>
"""


@contextmanager
def browser_on_team_site(collector_url, consent=True):
    """A browser that can reach the team's site and the collector."""
    options = json.dumps({"collector": collector_url, "consent": consent})
    pages = {"team.test/": PAGE.replace("OPTIONS", options), "team.test/client.js": study.client_script()}
    with Web(pages) as web, clean_browser(web, "EXCLUDE 127.0.0.1") as browser:
        yield browser


def visit(browser, **device):
    """A new client's visit. Gives its page, and a list that grows by each request to anyone but the site."""
    page = browser.new_page(**device)
    outside_requests = []

    def note_request(request):
        if not request.url.startswith(ORIGIN):
            outside_requests.append(request)

    page.on("request", note_request)
    page.goto(ORIGIN)
    page.evaluate("fpgaugeStudy.flush()")
    return page, outside_requests


@pytest.fixture(scope="module")
def phase_1(new_study):
    """A visitor whose consent is at first the text "yes" instead of true, who then consents, and then withdraws."""
    seen = SimpleNamespace(folder=new_study())
    with seen.folder.serving(study.plan(1)) as url, browser_on_team_site(url, consent="yes") as browser:
        page, requests = visit(browser)
        seen.requests_before_consent = list(requests)
        seen.stored_before_consent = page.evaluate("localStorage.length")

        seen.consent_installed_hooks = page.evaluate(f"""
            const before = matchMedia;
            fpgaugeStudy.start({{collector: "{url}", consent: true}});
            before !== matchMedia;
        """)
        page.evaluate("screen.width; screen.width; document.fonts.check('9px Menlo'); fpgaugeStudy.flush()")

        request_count = len(requests)
        page.evaluate("screen.height; fpgaugeStudy.stop(); screen.availTop; fpgaugeStudy.flush()")
        seen.requests_after_withdrawal = requests[request_count:]
        seen.stored_after_withdrawal = page.evaluate("localStorage.length")
    return seen


def test_without_consent_nothing_is_hooked_stored_or_sent(phase_1):
    assert phase_1.consent_installed_hooks
    assert phase_1.stored_before_consent == 0
    assert phase_1.requests_before_consent == []


def test_withdrawing_consent_clears_the_storage_and_sends_no_more(phase_1):
    assert phase_1.stored_after_withdrawal == 0
    assert phase_1.requests_after_withdrawal == []


def test_phase_1_reports_the_names_that_were_read_with_consent_and_no_value(phase_1):
    assert phase_1.folder.select("SELECT site, surface FROM names") == [
        (ORIGIN, "Fonts(menlo)"),
        (ORIGIN, "Screen.width"),
        (ORIGIN, DARK_MODE_QUERY),
    ]
    assert phase_1.folder.select("SELECT * FROM reports") == []


def test_phase_2_can_be_planned_on_what_phase_1_reported(phase_1):
    assert len(study.plan(2, database=phase_1.folder.database).lists) == 10


SURFACES_READ_BY_FAMILY = {
    "screen": ["Screen.width", "Screen.height", "Window.matchMedia((hover))", DARK_MODE_QUERY],
    "user_agent": ["Navigator.userAgentData", "NavigatorUAData.getHighEntropyValues(model)"],
    "canvas": [f"{CANVAS}(drawing)"],
    "browser": ["Navigator.plugins"],
    "media": ["MediaDevices.enumerateDevices"],
}


def reported_surfaces(requests):
    """The surfaces in a new client's requests, with the word `drawing` for a drawing's digest."""
    _assign_request, *report_requests = requests
    surfaces = []
    for request in report_requests:
        for report in json.loads(request.post_data)["reports"]:
            surfaces.append(re.sub(r"\([0-9a-f]+\)", "(drawing)", report["surface"]))
    return surfaces


@pytest.fixture(scope="module")
def phase_2(new_study):
    """One visitor for each family. The collector hands out the lists in turn."""
    seen = SimpleNamespace(folder=new_study(), surfaces_by_family={})
    plan = study.Plan(2, [study.Assignment(family=family) for family in SURFACES_READ_BY_FAMILY])
    with seen.folder.serving(plan) as url, browser_on_team_site(url) as browser:
        for family in SURFACES_READ_BY_FAMILY:
            _, requests = visit(browser)
            seen.surfaces_by_family[family] = reported_surfaces(requests)
    return seen


@pytest.mark.parametrize("family", SURFACES_READ_BY_FAMILY)
def test_in_phase_2_a_client_reports_only_what_the_page_read_of_its_family(phase_2, family):
    assert phase_2.surfaces_by_family[family] == SURFACES_READ_BY_FAMILY[family]


def test_the_clients_names_for_surfaces_price_a_crawls_names(phase_2):
    model = study.aggregate(phase_2.folder.database, min_clients=1).model
    crawled_surfaces = ["CSS Media Features(prefers-color-scheme)", "HTMLCanvasElement.toBlob", "Plugin.name"]
    assert fpgauge.entropy(crawled_surfaces, model).unpriced == []


ZONE_NAME = "Intl.DateTimeFormat.resolvedOptions"
# The widths have 2 bits, and the time zones 1.5.
DEVICES = [(360, "Asia/Tokyo"), (1280, "Europe/Oslo"), (1920, "Europe/Oslo"), (2560, "America/Lima")]


@pytest.fixture(scope="module")
def phase_3(new_study):
    """Two visitors with each device, and then the command that aggregates their reports."""
    seen = SimpleNamespace(folder=new_study(), visitors=[])
    plan = study.Plan(3, [study.Assignment(["Screen.width", ZONE_NAME], clients=10)])
    with seen.folder.serving(plan) as url, browser_on_team_site(url) as browser:
        for width, zone in DEVICES * 2:
            page, requests = visit(browser, screen={"width": width, "height": 900}, timezone_id=zone)
            sent = "".join(request.post_data for request in requests)
            stored = json.loads(page.evaluate("localStorage['fpgauge-study']"))
            seen.visitors.append(SimpleNamespace(zone=zone, sent=sent, stored=stored))
            page.close()

    seen.model_file = seen.folder.folder / "model.json"
    seen.aggregation = fpgauge_command(
        "study", "aggregate", seen.folder.database, "--out", seen.model_file, "--min-clients", 2
    )
    return seen


def test_no_value_is_sent_in_the_clear(phase_3):
    for visitor in phase_3.visitors:
        assert visitor.zone not in visitor.sent


def test_a_client_stores_only_its_list_and_counts(phase_3):
    expected_keys = {"client", "phase", "family", "surfaces", "probability", "count", "cap", "salt", "day"}
    for visitor in phase_3.visitors:
        assert visitor.stored.keys() == expected_keys


def test_the_reports_of_emulated_devices_give_their_entropies(phase_3):
    assert phase_3.aggregation.returncode == 0
    assert "discarded" in phase_3.aggregation.stderr
    surfaces = fpgauge.load_model(phase_3.model_file).surfaces.set_index("surface")
    assert surfaces.bits.to_dict() == {"Screen.width": 2, ZONE_NAME: 1.5}


def test_a_studys_model_prices_a_run(phase_3, tmp_path):
    tracker = script("https://t.test/", "Screen.width")
    own_script = script("https://a.test/s", ZONE)
    run = write(tmp_path / "run", [site("a.test", tracker, own_script)])
    assert after(run, "third-party", model=phase_3.model_file) == {"a.test": 1.5}
