"""Populations in the shapes that people have them."""

import json

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.model import read_population
from fpgauge.analysis.model.libraries import FINGERPRINTJS, THUMBMARKJS
from support.cases import CASES
from support.clean_browser import clean_browser
from support.outside import LIBRARIES, npm_file
from support.web import Web

AGENT, WIDTH, CORES = "Navigator.userAgent", "Screen.width", "Navigator.hardwareConcurrency"
ROWS = [(f"ua{n // 2 % 4}", 1000 + n % 2) for n in range(16)]
LINES = "".join(f"{agent},{width}\n" for agent, width in ROWS)
NESTED = [{"navigator": {"userAgent": agent}, "screen": {"width": width}} for agent, width in ROWS]


def bits(path, **options):
    return {name: one.bits for name, one in fpgauge.fit_model(path, **options).variables.items()}


@pytest.mark.parametrize(
    "content",
    [
        (CASES / "populations/two-header-rows.csv").read_text(),
        f"Navigator,Screen\nuserAgent,width\n{LINES}",
        f"{AGENT},{WIDTH}\nYour browser,pixels\n{LINES}",
        json.dumps(NESTED, indent=1),
        json.dumps({"results": [{"data": {"window": one}} for one in NESTED]}),
    ],
)
def test_headers_and_nesting(tmp_path, content):
    (tmp_path / "table").write_text(content)
    assert bits(tmp_path / "table") == {AGENT: 2, WIDTH: 1}


def test_parquet_with_lists_and_structs(tmp_path):
    languages = [["en"], ["en", "de"], ["de", "en"], []] * 4
    pd.DataFrame(NESTED).assign(**{"Navigator.languages": languages}).to_parquet(tmp_path / "table")
    assert bits(tmp_path / "table") == {AGENT: 2, WIDTH: 1, "Navigator.languages": 2}


def test_fingerprintjs_results(tmp_path):
    assert bits(CASES / "populations/fingerprintjs.jsonl") == {CORES: 2, "Navigator.platform": 1}
    memory = [{"value": 8}, {}, {"error": {"message": "no"}}] * 4
    results = [{"visitorId": "same", "components": {"deviceMemory": one | {"duration": 0}}} for one in memory]
    (tmp_path / "table").write_text(json.dumps(results))
    (variable,) = fpgauge.fit_model(tmp_path / "table").variables.values()
    assert (variable.bits, variable.n) == (1, 8)


@pytest.mark.slow
@pytest.mark.parametrize(("library", "places"), [("fingerprintjs5", FINGERPRINTJS), ("thumbmark", THUMBMARKJS)])
def test_what_the_real_libraries_give_is_what_the_browser_says(tmp_path, library, places):
    bundle, call = LIBRARIES[library]
    pages = {
        "localhost/": "<!doctype html><body><script src=/a.js></script>",
        "localhost/a.js": npm_file(bundle).read_bytes(),
    }
    with Web(pages) as web, clean_browser(web) as browser:
        page = browser.new_page(screen={"width": 1700, "height": 900}, timezone_id="Asia/Tokyo")
        page.goto("http://localhost/")
        (tmp_path / "table").write_text(page.evaluate(f"{call}.then(JSON.stringify)"))
        plain = [
            name for name in places if name.startswith(("Navigator.", "Screen.")) and not name.endswith(("s", "cpu"))
        ]
        right = {name: page.evaluate(f"String({name[0].lower()}{name[1:]})") for name in plain}
    found = {name: one.values[0] for name, one in read_population(tmp_path / "table").items()}
    assert {name: found[name] for name in right} == right | {"Navigator.language": found["Navigator.language"]}
    assert found["Intl.DateTimeFormat.resolvedOptions"] == "Asia/Tokyo"
    assert all(name.endswith(("oscpu", "(37445)", "(37446)")) for name in set(places) - set(found))


def test_slips_of_typing_are_named(tmp_path, caplog):
    (tmp_path / "table").write_text(f"{AGENT},{WIDTH}\n{LINES}Total,1000 \n")
    bits(tmp_path / "table")
    assert "'1000' and '1000 '" in caplog.text and "The last row has 'Total'" in caplog.text
