"""A window that opens without a click is refused, as in a visitor's Chrome."""

import pytest

from support.web import Web

AD = "https://advertiser.test/"
ON_INPUT = "for (const type of ['keydown', 'keyup', 'touchstart', 'touchcancel', 'pointerdown', 'mousemove', 'wheel'])"
SCRIPTS = {
    "at-load.test": f"open('{AD}', 'ad', 'width=300,height=300')",
    "by-link.test": f"Object.assign(document.createElement('a'), {{href: '{AD}', target: '_blank'}}).click()",
    "tab-under.test": f"if (!location.search && open('/?again')) location = '{AD}'",
    "on-input.test": f"{ON_INPUT} addEventListener(type, () => open('{AD}'))",
    "keeps-trying.test": f"setInterval(() => open('{AD}'), 50); onpagehide = () => open('{AD}')",
}
PAGES = {f"{site}/": f"<p>Text<script>screen.height; {script}</script>" for site, script in SCRIPTS.items()}
PAGES["advertiser.test/"] = "<script>screen.width</script>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Web(PAGES) as web:
        return web.crawl(list(SCRIPTS), tmp_path_factory.mktemp("run"), dwell=0.5)


@pytest.mark.parametrize("site", SCRIPTS)
def test_a_site_is_not_charged_for_a_popup_that_chrome_blocks(run, site):
    assert set(run.calls.api[run.calls.site == site]) == {"Screen.height"}
    assert AD not in set(run.requests.url[run.requests.site == site])
