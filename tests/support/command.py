"""Runs the real `fpgauge` command, in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "fpgauge"]
_COMMAND_TIMEOUT_SECONDS = 480
_POLL_SECONDS = 0.05


def code_that_enters(make_context):
    """Python code for another process, which then stays in the context manager that a function of `support` gives."""
    lines = [
        "import importlib, sys",
        f"sys.path.append({str(Path(__file__).parents[1])!r})",
        f"context = importlib.import_module({make_context.__module__!r}).{make_context.__name__}()",
        "context.__enter__()",
    ]
    return "\n".join(lines)


def fpgauge_command(*args, within=None, **options):
    """Runs the command to its end, and fails the test if it prints a traceback. The exit code is not checked.

    Args:
        *args: The command's arguments. Paths and numbers are turned into text.
        within: A function for `code_that_enters`, such as `unrendered_figures`.
        **options: More arguments for `subprocess.run`, such as `cwd`.

    Returns:
        The `CompletedProcess`, with its output as text.
    """
    program = COMMAND
    if within:
        program = [sys.executable, "-c", f"{code_that_enters(within)}\nimport fpgauge.__main__"]
    command = [*program, *map(str, args)]
    process = subprocess.run(command, capture_output=True, text=True, timeout=_COMMAND_TIMEOUT_SECONDS, **options)
    assert "Traceback" not in process.stderr, process.stderr
    return process


def wait_for(condition, seconds=90):
    """Calls `condition` until it returns a true value, and fails the test if that takes longer than `seconds`."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(_POLL_SECONDS)
