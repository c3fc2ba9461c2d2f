"""Measures the readers of users' files.

A list of a million sites is set against a bare pass of Python's `csv` module. Each kind of table is set against a tenth
of its rows, to show that the time grows linearly. A small gzip file that holds 10 GB must be refused soon.

Usage: python benchmarks/reading_files.py
"""

import csv
import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from measuring import print_verdict, timed

from fpgauge.analysis.model import read_population
from fpgauge.lists.domains import read_domains
from fpgauge.lists.sites import SiteList
from fpgauge.lists.verticals import read_verticals

ROWS = 1_000_000
REPEATS = 3
EXIT_CODE_FOR_BAD_INPUT = 2


class TableFormat(NamedTuple):
    name: str
    reader: Callable
    header: str
    row_template: str
    """`{0}` stands for the row's number."""


FORMATS = [
    TableFormat("Tranco", SiteList, "", "{0},site-{0}.example\n"),
    TableFormat("CrUX", SiteList, "origin,rank\n", "https://www.site-{0}.example,1000\n"),
    TableFormat(
        "quoted, with categories", SiteList, "rank,domain,categories\n", '{0},site-{0}.example,"News, Media"\n'
    ),
    TableFormat("verticals", read_verticals, "", "site-{0}.example,News\n"),
    TableFormat("hosts file", read_domains, "", "0.0.0.0 site-{0}.example\n"),
    TableFormat("population", read_population, "client,Screen.width\n", "{0},1920\n"),
]


def write_oversized_gzip(path):
    """Writes a gzip file of 200 equal members, each of which unpacks to 50 MB."""
    member = gzip.compress(b"example.com\n" * 2**22)
    path.write_bytes(member * 200)


def measure_refusal(command, path, out):
    """Runs an fpgauge command on the oversized file, and prints the time and memory that it takes to refuse it."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "fpgauge", *command, path, "--out", out])
    # Unlike `process.wait`, this also gives the process's peak memory.
    _, wait_status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    assert os.waitstatus_to_exitcode(wait_status) == EXIT_CODE_FOR_BAD_INPUT

    peak_gb = usage.ru_maxrss / 1e6  # Linux gives kilobytes.
    print_verdict(f"{command[0]}: seconds to refuse 10 GB in gzip", seconds, at_most=10)
    print_verdict(f"{command[0]}: GB to refuse it", peak_gb, at_most=1)


def write_table(table_format, row_count, path):
    rows = (table_format.row_template.format(number) for number in range(row_count))
    path.write_text(table_format.header + "".join(rows))


def fastest_seconds(reader, path):
    return min(timed(reader, path).seconds for _ in range(REPEATS))


def count_csv_rows(path):
    with path.open(newline="") as stream:
        return sum(1 for _ in csv.reader(stream))


def measure_reader(table_format, path):
    write_table(table_format, ROWS // 10, path)
    short_seconds = fastest_seconds(table_format.reader, path)
    write_table(table_format, ROWS, path)
    long_seconds = fastest_seconds(table_format.reader, path)

    name = table_format.name
    if table_format.reader is SiteList:
        csv_seconds = fastest_seconds(count_csv_rows, path)
        print_verdict(f"{name}: a million sites over a csv pass", long_seconds / csv_seconds, at_most=10)
    growth = long_seconds / short_seconds
    print_verdict(f"{name}: ten times the rows ({long_seconds:.1f} s) over one", growth, at_most=15)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        write_oversized_gzip(path)
        for command in (["crawl"], ["model", "fit"]):
            measure_refusal(command, path, Path(folder, "out"))

        for table_format in FORMATS:
            measure_reader(table_format, path)


if __name__ == "__main__":
    main()
