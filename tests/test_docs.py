"""The documentation agrees with the code, and its links work."""

import importlib
import re
import subprocess
import sys

import pytest

import fpgauge
from fpgauge.runs.records import SCHEMAS
from support.outside import ROOT
from support.runs import AUDIO, CANVAS, script, site, write

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]

PYTHON_EXAMPLE = re.compile(r"```python\n(?P<code>.*?)```", re.DOTALL)
# A row of python.md's table of statistics: a module, and its public names.
MODULE_ROW = re.compile(r"^\| `(estimators|bounds|dependence)` \| (.*) \|$", re.MULTILINE)
# The `](file#anchor)` of a link that is not to the web. Either part may be missing.
LOCAL_LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)


def test_the_python_example_runs(tmp_path, monkeypatch):
    third_party = script("https://t.test/t.js", CANVAS)
    first_party = script("https://a.test/own.js", AUDIO)
    write(tmp_path / "fpgauge-demo" / "run", [site("a.test", third_party, first_party)])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    example = PYTHON_EXAMPLE.search((DOCS / "python.md").read_text())["code"]

    printed = subprocess.check_output([sys.executable, "-c", example], text=True)

    # The example's policy "mine" removes the canvas's 8.546 bits by blocking one script.
    assert re.search(r"mine +-8\.546 +1\n", printed)
    assert (tmp_path / "bits.png").stat().st_size > 0


def test_the_table_of_apis_is_current():
    generated = subprocess.check_output([sys.executable, DOCS / "make_apis.py"])
    assert generated == (DOCS / "apis.md").read_bytes()


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text()
    public_names = {*fpgauge.__all__, *fpgauge.study.__all__} - {"study"}
    undocumented = [name for name in public_names if f"`{name}" not in page]
    assert undocumented == []


def test_every_documented_statistic_exists():
    page = (DOCS / "python.md").read_text()
    for module_name, names_cell in MODULE_ROW.findall(page):
        module = importlib.import_module(f"fpgauge.analysis.{module_name}")
        documented_names = set(re.findall(r"\w+", names_cell))
        assert documented_names <= set(dir(module))


@pytest.mark.parametrize("table", SCHEMAS)
def test_every_column_of_a_run_is_documented(table):
    page = (DOCS / "runs.md").read_text()
    undocumented = [column for column in SCHEMAS[table].names if f"`{column}`" not in page]
    assert undocumented == []


def anchor_of(heading):
    """The anchor that GitHub gives a heading: "Links, and more" has `links-and-more`."""
    without_punctuation = re.sub(r"[^\w -]", "", heading.lower())
    return without_punctuation.replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_local_link_leads_to_a_file_and_a_heading(page):
    for file_name, anchor in LOCAL_LINK.findall(page.read_text()):
        target = page.parent / file_name if file_name else page
        assert target.exists(), file_name
        if anchor:
            anchors = [anchor_of(heading) for heading in HEADING.findall(target.read_text())]
            assert anchor in anchors
