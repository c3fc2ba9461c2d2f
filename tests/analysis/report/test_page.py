"""The report in a real browser, with a page's worst text in it."""

import csv
import json
import re
from contextlib import contextmanager
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import expect

import fpgauge
from fpgauge.analysis.report.figures import glyphs
from fpgauge.analysis.report.figures.policies import policy_cost
from fpgauge.analysis.report.figures.style import save_chart
from support.clean_browser import clean_browser
from support.command import fpgauge_command
from support.outside import npm_file, require
from support.runs import AUDIO, CANVAS, ZONE, draws, script, site, write
from support.web import Web

pytestmark = pytest.mark.slow

HOSTILE = "=cmd()</script><img src=x onerror=alert(1)><!-- $x$ $\\bad{$ [red]\x1b[31m\x07"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    reads = [draws(f"Centillion{HOSTILE}"), CANVAS, AUDIO, ("Permissions.query", [{"name": HOSTILE}])]
    sessions = [
        site(f"site{n:02}.test", script("https://cdn.test/", *[ZONE] * (n % 2)), category="Plain") for n in range(40)
    ]
    sessions += [
        site("hostile.test", script(f"https://t.test/{HOSTILE}", *reads), category=HOSTILE),
        site("down.test", status="error", error=HOSTILE),
    ]
    fpgauge.compare(write(folder / "run", sessions), ["acar", "third-party"], folder, title=HOSTILE)
    return folder


@contextmanager
def opened(out, address="", **options):
    with Web() as web, clean_browser(web) as browser:
        page, events = browser.new_page(**options), []
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda found: events.append(found))
        page.on("request", lambda request: request.url.startswith(("data:", "file:")) or events.append(request))
        page.goto((out / "report.html").as_uri() + address)
        yield page
        assert events == []


def test_it_leads_with_the_answer_and_its_shares_add_up(out):
    # 20 sites read the zone, 3.338 bits, and one canvas and sound, 8.546 + 5.4: 80.706 in all, over 41 sites.
    with opened(out) as page:
        answer = page.inner_text(".answer")
        assert (
            "third-party removes the most: 1.97 bits" in answer and "1 site failed" in answer and "with 83%" in answer
        )
        assert "Blocks every script from another site." in page.inner_text(".defences")
        shares = page.locator("[aria-label=API] td:last-child").all_inner_texts()
        assert shares == ["82.7%", "10.6%", "6.7%", "100.0%"]
        assert re.search(r"acar\s+cdn.test\s1.63\n", page.inner_text("[aria-label='What each policy misses']") + "\n")
        assert "acar [3]" in page.inner_text("#methods") and "[3] G. Acar" in page.inner_text("#methods")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
        linked = page.eval_on_selector_all(
            "[aria-label=Files] a", "links => links.map(one => one.getAttribute('href'))"
        )
        assert {*linked, "report.html"} == set(json.loads((out / "summary.json").read_text())["files"])
        assert all((out / name).exists() for name in linked)


def test_the_keyboard_goes_from_a_site_to_a_host_and_back_and_each_view_has_a_link(out):
    with opened(out) as page:

        def follow(text):
            for _ in range(9):
                page.keyboard.press("Tab")
                if page.evaluate("document.activeElement.textContent") == text:
                    break
            page.keyboard.press("Enter")
            expect(page.locator("#view h3").first).to_contain_text(f": {text}")

        page.focus("#search")
        page.keyboard.type("https://SITE3")
        assert page.inner_text("#count") == "10 sites and 0 hosts"
        follow("site31.test")
        follow("cdn.test")
        assert "read on 20 sites" in page.inner_text("#view") and page.url.endswith("#host=cdn.test")
        assert "site01.test third party\nBlocked by third-party" in page.inner_text("#view")
        page.go_back()
        expect(page.locator("#view h3").first).to_have_text("Site: site31.test")
        page.fill("#search", "down")
        assert "down.test did not load: error" in page.inner_text("#view")
    with opened(out, "#site=hostile.test") as page:
        view = page.inner_text("#view")
        assert "8.55 to 13.95+" in view and "</script><img src=x" in view and "Blocked by acar; third-party" in view


@pytest.mark.parametrize(("width", "scheme"), [(390, "light"), (390, "dark"), (1400, "light"), (1400, "dark")])
def test_it_fits_the_screen_and_axe_finds_nothing_serious(out, width, scheme):
    with opened(out, viewport={"width": width, "height": 800}, color_scheme=scheme) as page:
        page.evaluate(npm_file("axe-core/axe.min.js").read_text())
        page.eval_on_selector_all("details", "all => all.forEach(one => one.open = true)")
        for address in ("find=", "site=hostile.test", "host=cdn.test"):
            page.evaluate("hash => new Promise(done => { onhashchange = done; location.hash = hash })", address)
            found = page.evaluate("axe.run({preload: false})")["violations"]
            assert [(one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] != "minor"] == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("installed", [True, False])
def test_chinese_and_japanese_names_are_never_boxes(tmp_path, monkeypatch, caplog, installed):
    if not installed:
        monkeypatch.setattr(glyphs, "_installed_fonts", list)
    elif not any("cjk" in path.lower() for path in glyphs._installed_fonts()):
        require(None, "needs a font for Chinese, such as Debian's fonts-noto-cjk")
    table = pd.DataFrame({"policy": ["新闻ニュース"], "share_of_scripts": 0.1, "bits_removed": 1})
    save_chart(policy_cost, table, tmp_path / "chart")
    drawn = (tmp_path / "chart.svg").read_text()
    assert ("U+65B0" in drawn) == ("No installed font" in caplog.text) != installed and "LastResort" not in drawn
    assert ("CJK" in drawn) == installed and "新闻" in (tmp_path / "chart.csv").read_text()


def test_a_pages_text_stays_text_in_tables_figures_and_the_terminal(out):
    fpgauge.export(out / "run", "visits", out / "visits.csv")
    for path in out.rglob("*.csv"):
        text = path.read_text()
        assert "\x1b" not in text and not any(
            cell.startswith("=") for row in csv.reader(text.splitlines()) for cell in row
        )
    assert "'=cmd()" in (out / "failed.csv").read_text()
    assert all(ElementTree.parse(path).find(".//{*}script") is None for path in out.glob("*.svg"))
    shown = fpgauge_command("explain", out / "run", "hostile.test", "--policy", "acar").stdout
    assert "[red]\\u001b[31m" in shown and "\x1b" not in shown and "\x07" not in shown
