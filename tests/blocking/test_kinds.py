"""The table of policy kinds, and the splitting of policy text into terms."""

import json
import re
import subprocess
import sys

import pytest

from fpgauge.blocking.kinds import POLICY_KINDS, RuleKind
from fpgauge.blocking.policy import parse_policy
from fpgauge.blocking.rule import Rule
from fpgauge.blocking.terms import split_terms
from support.command import fpgauge_command
from support.outside import ROOT

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

each_kind = pytest.mark.parametrize("kind", POLICY_KINDS, ids=lambda kind: kind.name)

# A kind's argument is made up from its placeholder, so a new kind seldom needs a line here.
ARGUMENT_OF_PLACEHOLDER = {
    "FILE": "hosts.txt",
    "DIR": ".",
    "BITS": "10",
    "NAME|FILE": "tor",
    "NAME,...": "canvas,audio",
    "NAME:AMOUNT,...": "screen:100,cores:4",
}
ARGUMENT_OF_KIND = {"disconnect": "services.json", "tds": "tds.json", "badger": "seed.json"}
JSON_LISTS = {
    "services.json": {"categories": {"FingerprintingInvasive": [{"Org": {"https://org.test/": ["tracker.test"]}}]}},
    "entities.json": {"entities": {"Org": {"properties": ["org.test"], "resources": ["tracker.test"]}}},
    "tds.json": {"trackers": {"tracker.test": {"default": "block"}}},
    "seed.json": {"action_map": {"tracker.test": {"heuristicAction": "block"}}},
}


@pytest.fixture
def in_folder_of_lists(tmp_path, monkeypatch):
    (tmp_path / "hosts.txt").write_text("tracker.test\n")
    (tmp_path / "a+b.txt").write_text("tracker.test\n")
    for name, content in JSON_LISTS.items():
        (tmp_path / name).write_text(json.dumps(content))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", params=["compare", "explain"])
def help_text(request):
    return fpgauge_command(request.param, "--help").stdout


def example_of(kind):
    if not kind.argument:
        return kind.name
    argument = ARGUMENT_OF_KIND.get(kind.name) or ARGUMENT_OF_PLACEHOLDER[kind.argument]
    return f"{kind.name}={argument}"


@each_kind
def test_every_kind_parses(in_folder_of_lists, kind):
    text = example_of(kind)
    policy = parse_policy(text)
    assert policy.name == text
    assert len(policy.about) == 1
    if isinstance(kind, RuleKind):
        assert isinstance(policy.rules[text], Rule)
        assert policy.blocks_only
    else:
        assert not policy.blocks_only


@each_kind
def test_every_kind_is_in_the_help(help_text, kind):
    unwrapped = " ".join(help_text.split())
    assert f" {kind.usage} {kind.help}" in unwrapped


@each_kind
def test_every_kind_is_in_the_manuals_table(kind):
    manual = (ROOT / "docs" / "policies.md").read_text()
    first_cells = re.findall(r"^\| (.*?) \|", manual, re.MULTILINE)
    documented_names = re.findall(r"`([\w-]+)", " ".join(first_cells))
    assert kind.name in documented_names


def test_no_two_kinds_share_a_name():
    names = [kind.name for kind in POLICY_KINDS]
    assert len(set(names)) == len(names)


def test_the_command_line_starts_without_the_array_libraries():
    program = "import sys, fpgauge.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numpy", "pandas", "pyarrow"}.isdisjoint(modules)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param("acar", [("acar", None)], id="no argument"),
        pytest.param("acar=", [("acar", "")], id="empty argument"),
        pytest.param("Acar + MASK = canvas", [("acar", None), ("mask", "canvas")], id="case and spaces"),
        pytest.param("mask=Fonts(a+b)+acar", [("mask", "Fonts(a+b)"), ("acar", None)], id="plus in brackets"),
        pytest.param("domains=a+b.txt+acar", [("domains", "a+b.txt"), ("acar", None)], id="plus in a file's name"),
        pytest.param("browser=brave:a+b.txt", [("browser", "brave:a+b.txt")], id="file after a colon"),
        pytest.param("domains=c+d.txt", [("domains", "c"), ("d.txt", None)], id="no such file"),
        pytest.param("my own", [("my own", None)], id="unknown name"),
    ],
)
def test_text_is_split_into_terms(in_folder_of_lists, text, expected):
    terms = split_terms(text)
    assert [(term.name, term.argument) for term in terms] == expected
