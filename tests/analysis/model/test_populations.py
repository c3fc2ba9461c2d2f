"""Population tables, in the forms and shapes that people have them."""

import json
import math

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.model import read_population
from fpgauge.analysis.model.libraries import FINGERPRINTJS, THUMBMARKJS
from support.cases import CASES
from support.clean_browser import clean_browser
from support.outside import LIBRARIES, npm_file
from support.web import Web

AGENT = "Navigator.userAgent"
WIDTH = "Screen.width"

# The user agents have 2 bits, and the widths 1.
ROWS = [(f"ua{n // 2 % 4}", 1000 + n % 2) for n in range(16)]
CSV_ROWS = "".join(f"{agent},{width}\n" for agent, width in ROWS)
NESTED = [{"navigator": {"userAgent": agent}, "screen": {"width": width}} for agent, width in ROWS]


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table"


def fitted_bits(path):
    model = fpgauge.fit_model(path)
    return {surface: variable.bits for surface, variable in model.variables.items()}


# A reader that tidies values would merge some of these five, or take them as missing.
ODD_TITLE = 'odd, "name"'
ODD_VALUES = ["NA", "null", "1", "1.0", "01"]
WIDE = pd.DataFrame({ODD_TITLE: ODD_VALUES * 2, WIDTH: ["é"] * 4 + ["a\nb"] * 4 + [""] * 2})
LONG = WIDE.reset_index(names="client").melt("client", var_name="surface").query("value != ''")


def write_as_a_spreadsheet_would(path):
    rows = WIDE.rename(columns={WIDTH: "SCREEN.WIDTH"}).to_csv(sep=";", index=False)
    path.write_text(f"My users;\n\n{rows}", "utf-16", newline="\r\n")


def write_json_lines_with_numbers(path):
    lines = WIDE.to_json(orient="records", lines=True)
    path.write_text(lines.replace('"1.0"', "1.0").replace('"1"', "1"))


WRITERS = {
    "wide csv": lambda path: WIDE.to_csv(path, index=False),
    "with clients": lambda path: WIDE.to_csv(path, index_label="Client"),
    "with pandas' index": lambda path: WIDE.to_csv(path),
    "spreadsheet": write_as_a_spreadsheet_would,
    "gzip": lambda path: WIDE.to_csv(path, index=False, sep="\t", encoding="cp1252", compression="gzip"),
    "wide parquet": lambda path: WIDE.replace("", None).to_parquet(path),
    "wide jsonl": write_json_lines_with_numbers,
    "long csv": lambda path: LONG.rename(columns=str.upper).to_csv(path, index=False),
    "long parquet": lambda path: LONG.to_parquet(path),
    "long jsonl": lambda path: LONG.to_json(path, orient="records", lines=True),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_table_gives_the_same_model(table, form):
    WRITERS[form](table)
    model = fpgauge.fit_model(table)
    figures = {name: (round(variable.bits, 6), variable.n, variable.k) for name, variable in model.variables.items()}
    assert figures == {ODD_TITLE: (round(math.log2(5), 6), 10, 5), WIDTH: (1, 8, 2)}
    assert model.estimates[0].n == 8


LAYOUTS = {
    "groups above full names": (CASES / "populations/two-header-rows.csv").read_text(),
    "names split over two rows": f"Navigator,Screen\nuserAgent,width\n{CSV_ROWS}",
    "a row of units": f"{AGENT},{WIDTH}\nYour browser,pixels\n{CSV_ROWS}",
    "a list of nested objects": json.dumps(NESTED, indent=1),
    "a wrapper around deeper objects": json.dumps({"results": [{"data": {"window": client}} for client in NESTED]}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_surfaces_are_found_in_any_layout(table, layout):
    table.write_text(LAYOUTS[layout])
    assert fitted_bits(table) == {AGENT: 2, WIDTH: 1}


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(["role,os", "client,win"], id="a role as the only value"),
        pytest.param(["role,os", "client,win", "server,linux", "admin,mac"], id="a role among other words"),
        pytest.param(["shift,os", "night,win", "day,mac", "night,linux"], id="in the second row"),
        pytest.param(["device,os", "Surface,Windows", "MacBook,macOS"], id="half of a long table's titles"),
        pytest.param(["api,os", "Screen.width,win", "Screen.height,win"], id="a surface's name"),
    ],
)
def test_a_clients_row_that_holds_a_known_title_is_not_the_header(table, lines):
    table.write_text("\n".join(lines))
    clients_by_surface = {name: variable.n for name, variable in fpgauge.fit_model(table).variables.items()}
    assert clients_by_surface == dict.fromkeys(lines[0].split(","), len(lines) - 1)


@pytest.mark.parametrize(
    ("lines", "surface"),
    [
        pytest.param(["client,shoe", "c1,red", "c2,blue"], "shoe", id="clients' ids"),
        pytest.param([f"{WIDTH},", "390,", "1920,"], WIDTH, id="a surface's name"),
    ],
)
def test_a_header_below_a_full_row_is_taken_with_a_warning(table, caplog, lines, surface):
    table.write_text("\n".join(["Export,March", *lines]))
    assert fitted_bits(table) == {surface: 1}
    assert "line 2 is taken as the header" in caplog.text


def test_in_parquet_a_struct_is_several_columns_and_a_list_is_one_value(table):
    frame = pd.DataFrame(NESTED)
    frame["Navigator.languages"] = [["en"], ["en", "de"], ["de", "en"], []] * 4
    frame.to_parquet(table)
    assert fitted_bits(table) == {AGENT: 2, WIDTH: 1, "Navigator.languages": 2}


def test_json_lines_may_start_with_a_comment(table):
    table.write_text('// exported\n{"a": "x", "b": 1}\n{"a": "y", "b": 1}\n')
    assert fitted_bits(table) == {"a": 1, "b": 0}


def test_null_is_a_value_and_a_missing_key_is_not(table):
    table.write_text('{"a": "1"}\n' + '{"a": null}\n' * 3 + '{"b": 1}\n')
    variable = fpgauge.fit_model(table).variables["a"]
    assert variable.n == 4
    assert variable.bits == pytest.approx(0.811, abs=0.001)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param("", "holds no values", id="empty"),
        pytest.param("a,b\n", "holds no values", id="only a header"),
        pytest.param("platform.value,canvas.value.a,canvas.value.b\n,,\n", "holds no values", id="empty components"),
        pytest.param("components.platform.value,canvas.value.a,canvas.value.b\n", "holds no values", id="no results"),
        pytest.param("a,b\n1,2\n3,4\n5,6,7\n", "Expected 2 columns", id="a row too long"),
        pytest.param("a,a\n1,2\n", "two columns named", id="a repeated title"),
        pytest.param("surface,value\na,1\n", "no client column", id="long without clients"),
        pytest.param("client,surface\n1,zone\n", "no value column", id="long without values"),
        pytest.param('{"a": 1}\n{"a": \n', "line 2", id="broken JSON"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(table, content, cause):
    table.write_text(content)
    with pytest.raises(fpgauge.InputError, match=cause):
        fpgauge.fit_model(table)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        pytest.param(f"{AGENT},{WIDTH}\n{CSV_ROWS}Total,1000 \n", "'1000' and '1000 '", id="a stray space"),
        pytest.param(f"{AGENT},{WIDTH}\n{CSV_ROWS}Total,1000 \n", "The last row has 'Total'", id="a row of totals"),
        pytest.param(
            "client,surface,value\n1,zone,UTC\n2,Zone,CET\n",
            "'zone' and 'Zone' differ only in case",
            id="a surface in two cases",
        ),
    ],
)
def test_a_slip_of_typing_gets_a_warning(table, caplog, content, warning):
    table.write_text(content)
    fpgauge.fit_model(table)
    assert warning in caplog.text


def long_table(first_name, second_name):
    """A long table in which the first name has 2 bits, and the second has 1."""
    reports = [f"{n},{first_name},{first}\n{n},{second_name},{second}\n" for n, (first, second) in enumerate(ROWS)]
    return "client,surface,value\n" + "".join(reports)


@pytest.mark.parametrize("first_name", ["a.screen.width", WIDTH])
def test_a_long_table_keeps_two_paths_to_one_surface_apart(table, caplog, first_name):
    table.write_text(long_table(first_name, "b.screen.width"))
    assert fitted_bits(table) == {first_name: 2, "b.screen.width": 1}
    assert "'b.screen.width' stays as written" in caplog.text


def test_in_a_long_table_one_path_in_two_letter_cases_is_one_surface(table):
    table.write_text("client,surface,value\n1,data.screen.width,390\n2,data.Screen.Width,1920\n")
    assert fitted_bits(table) == {WIDTH: 1}


def test_fingerprintjs_components_become_surfaces():
    bits = fitted_bits(CASES / "populations/fingerprintjs.jsonl")
    assert bits == {"Navigator.hardwareConcurrency": 2, "Navigator.platform": 1}


@pytest.mark.parametrize("title", ["platform.value", "system.platform"])
@pytest.mark.parametrize("other_title", ["shoe", "price.value"])
def test_one_column_named_as_in_a_library_costs_a_table_no_other_column(table, title, other_title):
    table.write_text(f"{title},{other_title}\n{CSV_ROWS}")
    assert fitted_bits(table) == {title: 2, other_title: 1}


def test_one_component_beside_surfaces_becomes_a_surface(table):
    table.write_text(f"platform.value,{WIDTH}\n{CSV_ROWS}")
    assert fitted_bits(table) == {"Navigator.platform": 2, WIDTH: 1}


def test_the_users_own_columns_beside_a_librarys_results_are_named_when_left_out(table, caplog):
    components = {"platform": {"value": "Win32", "duration": 0}, "math": {"value": {"acos": 1}, "duration": 0}}
    result = {"visitorId": "x", "confidence": {"score": 0.6}, "components": components}
    table.write_text(json.dumps(result | {"country": "NL", "navigator": {"platform": "Win32"}}))
    fpgauge.fit_model(table)
    assert "these other columns are left out: country, navigator.platform\n" in caplog.text


def test_an_undefined_component_is_a_value_and_a_failed_one_is_not(table):
    components = [
        {"value": 8, "duration": 0},
        {"duration": 0},
        {"error": {"message": "no"}, "duration": 0},
    ]
    results = [{"visitorId": "same", "components": {"deviceMemory": component}} for component in components * 4]
    table.write_text(json.dumps(results))
    (variable,) = fpgauge.fit_model(table).variables.values()
    assert variable.bits == 1
    assert variable.n == 8


def is_plain_property(surface):
    """Whether to compare the surface with `String()` of its property. Lists are left out, and Chromium has no `oscpu`."""
    left_out = ("Navigator.plugins", "Navigator.languages", "Navigator.oscpu")
    return surface.startswith(("Navigator.", "Screen.")) and surface not in left_out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "locations"),
    [
        pytest.param("fingerprintjs5", FINGERPRINTJS, id="FingerprintJS"),
        pytest.param("thumbmark", THUMBMARKJS, id="ThumbmarkJS"),
    ],
)
def test_what_the_real_libraries_give_is_what_the_browser_says(table, library, locations):
    bundle, get_result = LIBRARIES[library]
    pages = {
        "localhost/": "<!doctype html><body><script src=/a.js></script>",
        "localhost/a.js": npm_file(bundle).read_bytes(),
    }
    browser_values = {}
    with Web(pages) as web, clean_browser(web) as browser:
        page = browser.new_page(screen={"width": 1700, "height": 900}, timezone_id="Asia/Tokyo")
        page.goto("http://localhost/")
        table.write_text(page.evaluate(f"{get_result}.then(JSON.stringify)"))
        for surface in filter(is_plain_property, locations):
            interface, member = surface.split(".")
            browser_values[surface] = page.evaluate(f"String({interface.lower()}.{member})")

    read_values = {surface: column.values[0] for surface, column in read_population(table).items()}
    # The language must be there, but a library may give it as a list.
    assert "Navigator.language" in read_values
    del browser_values["Navigator.language"]
    assert {surface: read_values[surface] for surface in browser_values} == browser_values
    assert read_values["Intl.DateTimeFormat.resolvedOptions"] == "Asia/Tokyo"
    missing = set(locations) - set(read_values)
    assert all(surface.endswith(("oscpu", "(37445)", "(37446)")) for surface in missing)
