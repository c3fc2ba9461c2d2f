"""What import-linter can't say about the layout."""

import ast
import re
from collections import Counter

from support.outside import ROOT

FOLDERS = ("analysis", "blocking", "crawler", "fpgauge", "instrumentation", "lists")
MODULES = {path: ast.parse(path.read_text()) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}


def test_a_class_name_means_one_thing():
    names = Counter(node.name for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_package_of_analysis_or_the_crawler_is_used_through_its_surface():
    inner = re.compile(r"fpgauge\.(analysis|crawler)\.\w+\.\w+")
    modules = {
        node.module or "" for tree in MODULES.values() for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    }
    # Importing the cluster needs Dask, which is optional.
    assert set(filter(inner.match, modules)) == {"fpgauge.crawler.campaign.cluster"}
