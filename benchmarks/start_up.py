"""Measures how soon the quick commands answer, against importing the two libraries that they can't do without.

Usage: python benchmarks/start_up.py
"""

import os
import subprocess
import sys
from statistics import median

from measuring import print_verdict, timed

ROUNDS = 15
# Each is a list of arguments for Python.
BASELINE = ["-c", "import typer, numpy"]
COMMANDS = {
    "--help": ["-m", "fpgauge", "--help"],
    "entropy": ["-m", "fpgauge", "entropy", "Navigator.userAgent", "Screen.width", "HTMLCanvasElement.toDataURL"],
}


def seconds_to_run(python_arguments):
    timing = timed(subprocess.run, [sys.executable, *python_arguments], check=True, capture_output=True)
    return timing.seconds


def main():
    # Without cached bytecode, every start would compile fpgauge again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

    baseline_times = []
    ratios_of_command = {name: [] for name in COMMANDS}
    for _ in range(ROUNDS):
        # Each round has its own baseline, so that a change in the machine's load affects both sides of a ratio.
        baseline_seconds = seconds_to_run(BASELINE)
        baseline_times.append(baseline_seconds)
        for name, python_arguments in COMMANDS.items():
            ratios_of_command[name].append(seconds_to_run(python_arguments) / baseline_seconds)

    print(f"import typer, numpy: {median(baseline_times):.2f} s")
    for name, ratios in ratios_of_command.items():
        print_verdict(name, median(ratios), at_most=2)


if __name__ == "__main__":
    main()
