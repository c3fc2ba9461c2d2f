"""Measures the time and memory of `compare` with three policies, on a million sites and on the paper's 6.4 million.

The time is set against merely reading the Parquet columns that those policies need.

Usage: python benchmarks/compare_scale.py [RUN]
"""

import argparse
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from generated_run import SITES_PER_PART, generate_run
from measuring import measure_in_child, print_verdict, report_to_parent

from fpgauge import compare
from fpgauge.runs.folder import part_path

GENERATED_SITES = 1_000_000
PAPER_SITES = 6_400_000
NEEDED_COLUMNS = {
    "visits": ["site", "status", "truncated", "category"],
    "scripts": ["site", "script_id", "owner_id", "url", "kind", "redirects"],
    "calls": ["site", "api", "args", "script_id"],
}


def read_columns(run):
    """Reads the needed columns of every part, and returns the number of rows."""
    row_count = 0
    for table, columns in NEEDED_COLUMNS.items():
        for path in (run / table).iterdir():
            row_count += len(pq.read_table(path, columns=columns))
    return row_count


def compare_three_policies(run):
    """Compares the policies, writes every table and figure, and returns the number of sites."""
    policies = [f"disconnect={run}/services.json", "acar", "signatures"]
    comparison = compare(run, policies, run / "out")
    return comparison.summary["sites"]["loaded"]


CHILD_TASKS = {"read": read_columns, "compare": compare_three_policies}


def link_run(generated, run, site_count):
    """Makes a run of `site_count` sites from links to the generated run's parts, which repeat if there are too few."""
    generated_parts = GENERATED_SITES // SITES_PER_PART
    for table in ("visits", "scripts", "calls", "requests"):
        (run / table).mkdir(parents=True)
        for number in range(site_count // SITES_PER_PART):
            original = part_path(generated, table, number % generated_parts)
            part_path(run, table, number).symlink_to(original)
    for name in ("manifest.json", "services.json"):
        (run / name).symlink_to(generated / name)


def measure_compare(run):
    reading = measure_in_child("read", run)
    comparing = measure_in_child("compare", run)
    print(f"{comparing.result:,} sites: read {reading.seconds:.1f} s, compare {comparing.seconds:.1f} s")
    print(f"compare / read: {comparing.seconds / reading.seconds:.2f}")
    print_verdict("peak GB, of all its processes", comparing.peak_gb, at_most=3)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("run", nargs="?", help="a folder to keep the generated million in, for the next time")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        task, path = arguments.child
        report_to_parent(CHILD_TASKS[task], path)
        return

    with tempfile.TemporaryDirectory() as folder:
        generated = Path(arguments.run or f"{folder}/generated").resolve()
        if not generated.exists():
            generate_run(generated, GENERATED_SITES)
        for site_count in (GENERATED_SITES, PAPER_SITES):
            run = Path(folder, str(site_count))
            link_run(generated, run, site_count)
            measure_compare(run)


if __name__ == "__main__":
    main()
