"""Joining the JavaScript files into bundles."""

import re
from collections import Counter

import pytest

from fpgauge.instrumentation import crawl_hooks, probe_script, replay_script, visitor_script
from fpgauge.instrumentation.script import compact_js
from support.outside import ROOT

JS_FOLDER = ROOT / "instrumentation" / "js"
JS_FILES = sorted(JS_FOLDER.rglob("*.js"))
for_each_file = pytest.mark.parametrize("path", JS_FILES, ids=lambda path: path.relative_to(JS_FOLDER).as_posix())


def test_compacting_drops_comment_lines_and_keeps_each_line_of_code():
    source = """
        // A line comment, with a /* in it.
        /**
         * A block comment.
         */
        function f(/** @type {string} */ url) {
          /** @type {any} */ (url).length;

          /** One line. */
          return "https://" + url; // A trailing comment.
        }
    """
    assert compact_js(source).splitlines() == [
        "function f(/** @type {string} */ url) {",
        "/** @type {any} */ (url).length;",
        'return "https://" + url; // A trailing comment.',
        "}",
    ]


@for_each_file
def test_no_literal_or_comment_reaches_past_a_line_of_code(path):
    """Compacting goes by lines, and would damage one that did."""
    for line in compact_js(path.read_text()).splitlines():
        assert line.count("`") % 2 == 0, line
        assert not line.endswith("\\"), line
        assert line.count("/*") == line.count("*/"), line


@for_each_file
def test_each_file_is_in_a_bundle(path):
    code = compact_js(path.read_text())
    bundles = [crawl_hooks().source, replay_script({}, "secret"), probe_script({}), visitor_script({}, True)]
    assert any(code in bundle for bundle in bundles)


def test_each_top_level_name_is_declared_once():
    """The files of a bundle share one scope, where a second function of a name would silently replace the first."""
    study_files = (ROOT / "fpgauge" / "study" / "js").glob("*.js")
    declaration = re.compile(r"^(?:async function|function|class|const|let) (\w+)", re.MULTILINE)
    declarations = Counter()
    for path in [*JS_FILES, *study_files]:
        declarations.update(declaration.findall(path.read_text()))
    assert [name for name, count in declarations.items() if count > 1] == []
