"""The rules for the code's layout that import-linter can't express."""

import ast
import re
from collections import Counter

import pytest

from support.outside import ROOT

SOURCE_FOLDERS = ("analysis", "blocking", "crawler", "fpgauge", "instrumentation", "lists")
# A module inside a package of the analysis or the crawler, such as `fpgauge.analysis.pricing.pricer`.
INNER_MODULE = re.compile(r"fpgauge\.(analysis|crawler)\.\w+\.\w+")


@pytest.fixture(scope="module")
def syntax_trees():
    """The syntax tree of each source file."""
    trees = []
    for folder in SOURCE_FOLDERS:
        for path in (ROOT / folder).rglob("*.py"):
            trees.append(ast.parse(path.read_text()))
    return trees


def test_no_two_classes_have_the_same_name(syntax_trees):
    name_counts = Counter()
    for tree in syntax_trees:
        name_counts.update(node.name for node in tree.body if isinstance(node, ast.ClassDef))
    duplicates = [name for name, count in name_counts.items() if count > 1]
    assert duplicates == []


def test_packages_of_the_analysis_and_the_crawler_are_imported_through_their_init(syntax_trees):
    imported_modules = set()
    for tree in syntax_trees:
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module:
                imported_modules.add(node.module)
    inner_modules = {module for module in imported_modules if INNER_MODULE.match(module)}
    # Importing the cluster needs Dask, which is optional, so its package can't import it.
    assert inner_modules == {"fpgauge.crawler.campaign.cluster"}
