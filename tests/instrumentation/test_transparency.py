"""A page sees the same with and without the hooks, and can't tell that it is automated."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.clean_browser import clean_browser
from support.outside import LIBRARIES, npm_file
from support.web import Web


def visit_clean_and_hooked(pages, out):
    """Visit a page that posts JSON to /report, first in a browser without the hooks and then in a crawl."""
    with Web({**pages, "site.test/report": ""}) as web:
        with clean_browser(web) as browser:
            page = browser.new_page()
            with page.expect_response("**/report"):
                page.goto("https://site.test/")
        clean_report = json.loads(web.bodies.pop("site.test/report"))

        run = web.crawl(
            ["site.test"], out, until={"site.test": ["site.test/report"]}, timeout=120, announce_automation=True
        )
        hooked_report = json.loads(web.bodies["site.test/report"])
    return SimpleNamespace(clean=clean_report, hooked=hooked_report, run=run)


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    """Both visits of transparency.js, which looks for the hooks."""
    pages = {
        "site.test/": "<body><script type=module src=probe.js></script>",
        "site.test/probe.js": Path(__file__).with_name("transparency.js").read_text(),
    }
    return visit_clean_and_hooked(pages, tmp_path_factory.mktemp("run"))


def test_functions_errors_and_side_effects_are_as_in_a_clean_browser(probed):
    assert len(probed.clean) > 10_000
    assert probed.hooked.keys() == probed.clean.keys()
    differences = [key for key in probed.clean if probed.hooked[key] != probed.clean[key]]
    # V8 quotes a function's real source in this one message; docs/capture.md lists it as a limit.
    assert differences == ["error extend getter"]


def test_an_argument_is_logged_as_the_browser_converted_it(probed):
    calls = probed.run.calls.query("api == 'CanvasRenderingContext2D.fillText'")
    drawn_texts = [json.loads(args)[0] for args in calls.args]
    assert drawn_texts == ["text", "[object Object]", "x" * 1024]


def test_a_text_that_is_cut_short_marks_the_visit(probed):
    assert "arguments" in probed.run.visits.caps[0]


def test_fingerprintjs_gives_the_same_components(tmp_path):
    library, get_fingerprint = LIBRARIES["fingerprintjs5"]
    script = f"""
        const withoutDurations = (key, value) => (key == 'duration' ? 0 : value);
        {get_fingerprint}.then((result) => {{
            fetch('/report', {{method: 'POST', body: JSON.stringify(result.components, withoutDurations)}});
        }});"""
    pages = {
        "site.test/": f"<body><script src=fp.js></script><script>{script}</script>",
        "site.test/fp.js": npm_file(library).read_bytes(),
    }
    reports = visit_clean_and_hooked(pages, tmp_path)
    assert len(reports.clean) > 35
    assert reports.hooked == reports.clean


def post_identity(path):
    """JavaScript that posts its realm's user agent, client hints and `webdriver` flag to a path."""
    return f"""
        navigator.userAgentData.getHighEntropyValues(['fullVersionList']).then((hints) => {{
            const identity = [navigator.userAgent, hints, navigator.webdriver];
            fetch('/{path}', {{method: 'POST', body: JSON.stringify(identity)}});
        }});"""


IDENTITY_PAGES = {
    "site.test/": f"""
        <script>
            {post_identity("page")}
            new Worker('worker.js');
            new SharedWorker('shared.js');
            navigator.serviceWorker.register('service.js');
            open('/pop', '', 'noopener');
        </script>
        <iframe src=//other.test/></iframe>""",
    "site.test/pop": f"<script>{post_identity('popup')}</script>",
    "other.test/": f"<script>{post_identity('frame')}</script>",
    "site.test/worker.js": post_identity("worker"),
    "site.test/shared.js": post_identity("shared"),
    "site.test/service.js": post_identity("service"),
}
IDENTITY_REPORTS = [
    "site.test/page",
    "site.test/popup",
    "other.test/frame",
    "site.test/worker",
    "site.test/shared",
    "site.test/service",
]


@pytest.fixture(scope="module")
def web_after_default_crawl(tmp_path_factory):
    with Web(IDENTITY_PAGES) as web:
        web.crawl(
            ["site.test"], tmp_path_factory.mktemp("run"), until={"site.test": IDENTITY_REPORTS}, allow_popups=True
        )
    return web


@pytest.mark.parametrize("report", IDENTITY_REPORTS)
def test_each_realm_looks_like_an_ordinary_chrome(web_after_default_crawl, report):
    user_agent, hints, webdriver = json.loads(web_after_default_crawl.bodies[report])
    assert "Chrome/" in user_agent
    assert hints["brands"]
    assert hints["fullVersionList"]
    assert not webdriver


def test_no_request_says_headless(web_after_default_crawl):
    for address, headers in web_after_default_crawl.headers.items():
        assert "Headless" not in str(headers), address
        assert b"Headless" not in web_after_default_crawl.bodies[address], address


def test_automation_is_announced_when_asked(tmp_path):
    with Web(IDENTITY_PAGES) as web:
        web.crawl(["site.test"], tmp_path, until={"site.test": ["site.test/page"]}, announce_automation=True)
    user_agent, _, webdriver = json.loads(web.bodies["site.test/page"])
    assert "Headless" in user_agent
    assert webdriver
