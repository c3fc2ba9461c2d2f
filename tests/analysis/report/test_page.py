"""The report in a real browser, and the files beside it, with the worst text that a crawled page could put in them."""

import csv
import json
import re
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

import fpgauge
from support.clean_browser import clean_browser
from support.command import fpgauge_command
from support.outside import npm_file
from support.runs import AUDIO, CANVAS, ZONE, draws, script, site
from support.traced_runs import flow_to, traced_run
from support.web import Web

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("builtin_2_by_default")]

# A spreadsheet formula, HTML, matplotlib's mathematics, Rich's markup and terminal escapes.
HOSTILE = "=cmd()</script><img src=x onerror=alert(1)><!-- $x$ $\\bad{$ [red]\x1b[31m\x07"
MAX_TAB_PRESSES = 9


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The folder of a comparison of 41 sites that loaded and one that failed. The run is in `run`.

    On 20 sites, cdn.test reads the time zone (3.338 bits). On hostile.test, t.test reads the canvas (8.546) and audio
    (5.4). That is 80.706 bits in all, or 1.97 a site. Only hostile.test has flows: sink.test is shown to get the
    canvas and may get the audio, and maybe.test may get both. The trace has not reached site01.test.
    """
    sessions = []
    for number in range(40):
        calls = [ZONE] if number % 2 == 1 else []
        sessions.append(site(f"site{number:02}.test", script("https://cdn.test/", *calls), category="Plain"))

    hostile_calls = [draws(f"Centillion{HOSTILE}"), CANVAS, AUDIO, ("Permissions.query", [{"name": HOSTILE}])]
    sessions.append(site("hostile.test", script(f"https://t.test/{HOSTILE}", *hostile_calls), category=HOSTILE))
    sessions.append(site("down.test", status="error", error=HOSTILE))

    folder = tmp_path_factory.mktemp("report")
    flows = [
        flow_to("sink.test", CANVAS, "matched", host="hostile.test"),
        flow_to("sink.test", AUDIO, "unknown", HOSTILE, host="hostile.test"),
        flow_to("maybe.test", CANVAS, "unknown", host="hostile.test"),
        flow_to("maybe.test", AUDIO, "unknown", host="hostile.test"),
    ]
    traced_sites = [session.site for session in sessions if session.site not in ("site01.test", "down.test")]
    run = traced_run(folder / "run", sessions, flows, traced_sites)
    fpgauge.compare(run, ["acar", "third-party"], folder, title=HOSTILE)
    return folder


@pytest.fixture(scope="module")
def browser():
    with Web() as web, clean_browser(web) as browser:
        yield browser


@contextmanager
def open_report(browser, out, address="", **page_options):
    """Opens the report. Fails if it shows a dialog, logs anything, or makes a request to the network."""
    unwanted_events = []

    def note_event(event):
        unwanted_events.append(event)

    def note_network_request(request):
        if not request.url.startswith(("data:", "file:")):
            unwanted_events.append(request)

    with browser.new_page(**page_options) as page:
        for event_name in ("dialog", "pageerror", "console"):
            page.on(event_name, note_event)
        page.on("request", note_network_request)
        page.goto((out / "report.html").as_uri() + address)
        yield page
    assert unwanted_events == []


@pytest.fixture
def page(browser, out):
    with open_report(browser, out) as page:
        yield page


def test_the_findings_name_a_tie_the_top_api_and_the_failures(page):
    findings = page.inner_text(".answer")
    assert "third-party is tied with acar (too few sites to tell). On these sites it removes 1.97 bits" in findings
    assert "with 83%" in findings
    assert "1 site failed" in findings


def test_each_defence_is_described(page):
    assert "Blocks every script from another site." in page.inner_text(".defences")


def test_the_ranking_gives_each_defences_range_and_ties(page):
    # Under acar, 20 of the 41 sites still read the time zone, which is sure.
    acar = page.locator(".defences li").last.inner_text()
    assert "Tied with A (too few sites to tell)." in acar
    assert "1.63 to 1.63" in acar


def test_the_shares_of_the_apis_add_up(page):
    shares = page.locator("[aria-label=API] td:last-child").all_inner_texts()
    assert shares == ["82.7%", "10.6%", "6.7%", "100.0%"]


def test_the_party_that_a_policy_misses_is_listed_with_its_bits(page):
    table = page.inner_text("[aria-label='What each policy misses']")
    assert re.search(r"acar\s+cdn.test\s1.63$", table, re.MULTILINE)


def test_the_methods_cite_the_paper_behind_a_policy(page):
    methods = page.inner_text("#methods")
    assert "acar [3]" in methods
    assert "[3] G. Acar" in methods


def test_every_figure_loads_and_has_alt_text(page):
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")


def test_the_index_links_to_every_other_file_of_the_comparison(page, out):
    linked = [link.get_attribute("href") for link in page.locator("[aria-label=Files] a").all()]
    summary = json.loads((out / "summary.json").read_text())
    assert {*linked, "report.html"} == set(summary["files"])
    assert all((out / name).exists() for name in linked)


def follow_link_by_keyboard(page, name):
    """Tabs to the link of a site or a host, presses Enter, and waits for its view."""
    for _ in range(MAX_TAB_PRESSES):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            break
    page.keyboard.press("Enter")
    expect(page.locator("#view h3").first).to_contain_text(f": {name}")


def test_the_keyboard_goes_from_a_search_to_a_site_to_a_host_and_back(page):
    page.focus("#search")
    page.keyboard.type("https://SITE3")
    assert page.inner_text("#count") == "10 sites and 0 hosts"

    follow_link_by_keyboard(page, "site31.test")
    follow_link_by_keyboard(page, "cdn.test")
    host_view = page.inner_text("#view")
    assert page.url.endswith("#host=cdn.test")
    assert "read on 20 sites" in host_view
    assert "site01.test third party\nBlocked by third-party" in host_view

    page.go_back()
    expect(page.locator("#view h3").first).to_have_text("Site: site31.test")


def test_the_search_says_why_a_site_did_not_load(page):
    page.fill("#search", "down")
    assert "down.test did not load: error" in page.inner_text("#view")


def test_an_address_opens_a_sites_view_in_which_html_stays_text(browser, out):
    with open_report(browser, out, "#site=hostile.test") as page:
        site_view = page.inner_text("#view")
    assert "8.55 to 13.95+" in site_view
    assert "Blocked by acar; third-party" in site_view
    assert "</script><img src=x" in site_view


def test_the_recipient_with_the_most_shown_comes_first_with_its_values(page):
    rows = [" ".join(row.split()) for row in page.locator("[aria-label=Recipients] tbody tr").all_inner_texts()]
    assert rows == [
        "sink.test canvas image 1 undecided value 8.55 13.95 1 1 1",
        "maybe.test Nothing was shown. 2 undecided values 0.00 13.95 0 1 1",
    ]


def test_a_sites_undecided_values_and_their_reasons_are_behind_a_click(browser, out):
    with open_report(browser, out, "#site=hostile.test") as page:
        first_recipient = page.locator(".recipients > li").first
        before_click = first_recipient.inner_text()
        first_recipient.locator("summary").click()
        after_click = first_recipient.inner_text()
    assert before_click.startswith("sink.test third party 8.55 bits shown, 13.95 possible")
    assert "canvas image" in before_click
    assert "rendered audio" not in before_click
    assert "rendered audio" in after_click
    assert "Not ruled out: =cmd()</script><img src=x" in after_click


def test_an_untraced_site_is_not_said_to_show_no_bits(browser, out):
    with open_report(browser, out, "#site=site01.test") as page:
        site_view = page.inner_text("#view")
    assert "The trace has not reached this site, so all 3.34 bits" in site_view
    assert "bits shown" not in site_view


def serious_accessibility_violations(page):
    """Runs axe-core, and returns the rule and the first offending element of each violation that is not minor."""
    violations = page.evaluate("axe.run({preload: false})")["violations"]
    serious = [violation for violation in violations if violation["impact"] != "minor"]
    return [(violation["id"], violation["nodes"][0]["html"]) for violation in serious]


@pytest.mark.parametrize("color_scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [390, 1400], ids=["phone", "desktop"])
def test_every_view_fits_the_screen_and_is_accessible(browser, out, width, color_scheme):
    viewport = {"width": width, "height": 800}
    with open_report(browser, out, viewport=viewport, color_scheme=color_scheme) as page:
        page.evaluate(npm_file("axe-core/axe.min.js").read_text())
        for address in ("find=", "site=hostile.test", "host=cdn.test"):
            page.evaluate("hash => new Promise(done => { onhashchange = done; location.hash = hash })", address)
            page.eval_on_selector_all("details", "sections => sections.forEach(section => section.open = true)")
            assert serious_accessibility_violations(page) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_no_csv_file_holds_a_formula_or_a_terminal_escape(out):
    fpgauge.export(out / "run", "visits", out / "visits.csv")
    for path in out.rglob("*.csv"):
        text = path.read_text()
        assert "\x1b" not in text
        for row in csv.reader(text.splitlines()):
            assert not any(cell.startswith("=") for cell in row)
    assert "'=cmd()" in (out / "failed.csv").read_text()


def test_no_figure_holds_a_script(out):
    for path in out.glob("*.svg"):
        assert ElementTree.parse(path).find(".//{*}script") is None


def test_explain_prints_markup_and_terminal_escapes_as_text(out):
    printed = fpgauge_command("explain", out / "run", "hostile.test", "--policy", "acar", "--all").stdout
    assert "[red]\\u001b[31m" in printed
    assert "\x1b" not in printed
    assert "\x07" not in printed
