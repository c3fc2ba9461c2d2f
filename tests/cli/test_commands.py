"""The command line's contract: data on standard output, messages on standard error, and exit codes."""

import json
import os
import re

import pytest

from support.command import fpgauge_command
from support.runs import CANVAS, script, site, write


@pytest.fixture
def folder(tmp_path):
    """A folder with a run of one site, and a list of sites."""
    write(tmp_path / "run", [site("a.test", script("https://t.test/t.js", CANVAS))])
    (tmp_path / "sites.txt").write_text("a.test")
    return tmp_path


# Each command, with its exit code and a part of its message.
FAILURES = [
    ("crawl missing.txt --out new", 2, "Can't read missing.txt"),
    ("crawl sites.txt --out .", 2, "holds other files"),
    ("crawl sites.txt --out new --dwell 40", 2, "less than --timeout"),
    ("crawl sites.txt --out new --browser no-such-browser", 2, "not a program"),
    ("crawl sites.txt --out new --browser true", 1, "did not start as a Chromium"),
    ("crawl sites.txt --out new --block mask=canvas", 2, "only be simulated"),
    ("compare sites.txt --out new", 2, "not a run"),
    ("compare run --out new --policy disconnect", 1, "disconnect=FILE"),
    ("compare run --out sites.txt --policy acar", 2, "is a file"),
    ("explain run b.test", 2, "Did you mean 'a.test'"),
    ("export run --table cookies", 2, "visits, scripts, calls, requests"),
    ("export run --table calls --out calls.tsv", 2, "Give --format"),
    ("crawl https://a.test/ --out new", 2, "a file that lists sites"),
    ("model fit sites.txt --out sites.txt", 2, "would be lost"),
    ("study aggregate sites.txt --out new", 2, "not a database"),
]


@pytest.mark.parametrize(("command", "exit_code", "message"), FAILURES, ids=[command for command, _, _ in FAILURES])
def test_a_failure_names_its_cause_and_harms_no_input(folder, command, exit_code, message):
    process = fpgauge_command(*command.split(), cwd=folder)
    assert process.returncode == exit_code
    assert process.stdout == ""
    assert message in process.stderr
    assert (folder / "sites.txt").read_text() == "a.test"


def test_entropy_prints_json_on_standard_output():
    process = fpgauge_command("entropy", CANVAS, "Navigator.languages", "--model", "builtin-2", "--json")
    estimate = json.loads(process.stdout)
    assert estimate["bits"] == 14.464
    assert estimate["chow_liu_bits"] == 14.464
    assert estimate["naive_bits"] == 14.464
    assert estimate["bits_low"] == 8.546


def test_export_prints_rows_on_standard_output(folder):
    process = fpgauge_command("export", folder / "run", "--table", "calls", "--format", "jsonl")
    call = json.loads(process.stdout)
    assert call["api"] == CANVAS


def test_optimize_prints_its_table_on_standard_output(folder):
    process = fpgauge_command("optimize", folder / "run", "--size", 1, "--out", folder / "list.txt")
    assert re.search(r"t\.test +1 +8\.55", process.stdout)


def test_a_terminal_without_unicode_gets_escapes():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    process = fpgauge_command("entropy", CANVAS, env=environment)
    assert process.returncode == 0
    assert r"G\xf3mez" in process.stdout
