"""Runs the real `fpgauge` command, in a process of its own."""

import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "fpgauge"]
_COMMAND_TIMEOUT_SECONDS = 480
_POLL_SECONDS = 0.05


def fpgauge_command(*args, **options):
    """Runs the command to its end, and fails the test if it prints a traceback. The exit code is not checked.

    Args:
        *args: The command's arguments. Paths and numbers are turned into text.
        **options: More arguments for `subprocess.run`, such as `cwd`.

    Returns:
        The `CompletedProcess`, with its output as text.
    """
    command = [*COMMAND, *map(str, args)]
    process = subprocess.run(command, capture_output=True, text=True, timeout=_COMMAND_TIMEOUT_SECONDS, **options)
    assert "Traceback" not in process.stderr, process.stderr
    return process


def wait_for(condition, seconds=90):
    """Calls `condition` until it returns a true value, and fails the test if that takes longer than `seconds`."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(_POLL_SECONDS)
