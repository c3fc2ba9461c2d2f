"""A table that release 0.1.0 could fit is never refused: not for its names, and not for a wrong guess at its layout."""

import json

import pytest

import fpgauge
from support.command import fpgauge_command

# Every table here has one column of 1 bit and one of 2 bits, unless its case says otherwise.
ROWS = [(n % 2, n // 2 % 4) for n in range(16)]
CSV_ROWS = "".join(f"{first},{second}\n" for first, second in ROWS)


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def bits_by_surface(model):
    return {name: variable.bits for name, variable in model.variables.items() if not variable.filled}


@pytest.fixture
def table(tmp_path):
    return tmp_path / "table"


UNKNOWN_NAMES = {
    "wide": f"user_agent,screen_width\n{CSV_ROWS}",
    "JSON Lines": json_lines({"user_agent": agent, "screen_width": width} for agent, width in ROWS),
    "long": "client,surface,value\n"
    + "".join(f"{n},user_agent,{agent}\n{n},screen_width,{width}\n" for n, (agent, width) in enumerate(ROWS)),
}


@pytest.mark.parametrize("form", UNKNOWN_NAMES)
@pytest.mark.parametrize("options", [{}, {"any_names": False}], ids=["default", "any_names=False"])
def test_a_table_without_surface_names_is_fitted_with_a_warning(table, caplog, form, options):
    table.write_text(UNKNOWN_NAMES[form])
    model = fpgauge.fit_model(table, **options)
    assert bits_by_surface(model) == {"user_agent": 1, "screen_width": 2}
    assert "No column of table is named as a surface" in caplog.text
    assert "would leave all of a crawl's surfaces unpriced" in caplog.text
    assert "'user_agent' to Navigator.userAgent, 'screen_width' to Screen.width" in caplog.text


def test_with_fill_the_warning_says_that_only_built_in_figures_price_a_crawl(table, caplog):
    table.write_text(UNKNOWN_NAMES["wide"])
    model = fpgauge.fit_model(table, fill=True)
    assert model.variables["Screen.width"].filled
    assert "priced by the filled, built-in figures alone" in caplog.text


def test_one_unknown_name_among_surface_names_gets_a_warning(table, caplog):
    table.write_text(f"shoe,Screen.width\n{CSV_ROWS}")
    assert bits_by_surface(fpgauge.fit_model(table)) == {"shoe": 1, "Screen.width": 2}
    assert "1 column not named as a surface, such as 'shoe'" in caplog.text


@pytest.mark.parametrize(("flags", "warns"), [([], True), (["--any-names"], False)], ids=["default", "--any-names"])
def test_the_command_fits_unknown_names_and_any_names_silences_the_warning(table, tmp_path, flags, warns):
    table.write_text(UNKNOWN_NAMES["wide"])
    result = fpgauge_command("model", "fit", table, "--out", tmp_path / "model.json", *flags)
    assert result.returncode == 0
    assert ("named as a surface" in result.stderr) == warns
    assert bits_by_surface(fpgauge.load_model(tmp_path / "model.json")) == {"user_agent": 1, "screen_width": 2}


def text_widths(group):
    return {f"font {group}-{n}": n for n in range(600)}


MISLEADING_LAYOUTS = {
    "two paths that end in one surface": (
        f"before.screen.width,after.screen.width\n{CSV_ROWS}",
        {"before.screen.width": 1, "after.screen.width": 2},
    ),
    "a surface both nested and flat": (
        json_lines({"screen": {"width": nested}, "Screen.width": flat} for nested, flat in ROWS),
        {"screen": 1, "Screen.width": 2},
    ),
    "an object with more keys than a model has surfaces": (
        json_lines({"a": first, "widths": text_widths(second)} for first, second in ROWS),
        {"a": 1, "widths": 2},
    ),
    "one column whose last values hold a separator": ("language\n" + "en\nde\nfr\nen;q=1\n" * 2, {"language": 2}),
    "empty columns named as in FingerprintJS": ("platform.value,vendor.value,b\n,,x\n,,y\n", {"b": 1}),
}


@pytest.mark.parametrize("case", MISLEADING_LAYOUTS)
def test_a_table_that_misleads_the_reader_is_read_literally_with_a_warning(table, caplog, case):
    content, expected = MISLEADING_LAYOUTS[case]
    table.write_text(content)
    assert bits_by_surface(fpgauge.fit_model(table)) == expected
    assert "is read literally" in caplog.text


def test_standard_input_can_be_read_literally_too(tmp_path):
    content, expected = MISLEADING_LAYOUTS["two paths that end in one surface"]
    result = fpgauge_command("model", "fit", "-", "--out", tmp_path / "model.json", input=content)
    assert "standard input is read literally" in result.stderr
    assert bits_by_surface(fpgauge.load_model(tmp_path / "model.json")) == expected


def test_a_study_can_be_simulated_on_a_table_that_is_read_literally(table):
    content, expected = MISLEADING_LAYOUTS["two paths that end in one surface"]
    table.write_text(content)
    simulated = fpgauge.study.simulate(table, clients=20_000)
    assert bits_by_surface(simulated.model) == pytest.approx(expected, abs=0.01)


def test_a_wrapper_around_faulty_records_is_not_read_as_one_client(table):
    table.write_text(json.dumps({"results": [{"client": 1, "surface": "a"}, {"client": 2, "surface": "a"}]}))
    with pytest.raises(fpgauge.InputError, match="no value column"):
        fpgauge.fit_model(table)
