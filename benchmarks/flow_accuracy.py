"""Measures the precision and recall of `trace`, against the known flows of the pages in tests/support/flow_cases.py.

A flow is a (site, surface, recipient). One whose evidence is `unknown` counts as found. Run it where only loopback is
reachable.

Usage: python benchmarks/flow_accuracy.py [CASE...]
"""

import argparse
import tempfile

from measuring import print_verdict, timed

import fpgauge
from support import flow_cases
from support.web import Web

MAX_EXAMPLES_PER_SITE = 3


def print_false_flows(flows, true_flows):
    """Prints a line for each site with rows in the flows table that are not true flows."""
    for site, site_flows in flows.groupby("site"):
        examples = []
        for flow in site_flows.itertuples():
            if (flow.site, flow.surface, flow.recipient) not in true_flows:
                examples.append(f"{flow.surface} to {flow.url} ({flow.reason or flow.evidence});")
        if examples:
            print(f"{site}: {len(examples)} false, such as", *examples[:MAX_EXAMPLES_PER_SITE])


def print_precision_and_recall(title, true_flows, found_flows):
    correct = len(true_flows & found_flows)
    print_verdict(f"{title}: precision, %", 100 * correct / max(1, len(found_flows)), at_least=95)
    print_verdict(f"{title}: recall, %", 100 * correct / max(1, len(true_flows)), at_least=95)


def flows_of_sites(flows, sites):
    return {(site, surface, recipient) for site, surface, recipient in flows if site in sites}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", help="the names of the pages to trace; by default, all")
    cases = parser.parse_args().cases or list(flow_cases.CASES)

    with tempfile.TemporaryDirectory() as folder:
        with Web(flow_cases.pages(cases)) as web:
            recorded_run = web.crawl([f"{case}.test" for case in cases], folder, record=True, dwell=0.6)
        seconds, run = timed(fpgauge.trace, recorded_run)
        true_flows, found_flows = flow_cases.truth_and_found(run, cases)
        flows = run.flows
        traces = run.table("traces")

    print(f"{len(cases)} pages, {traces.plays.sum()} plays (median {traces.plays.median():g}) in {seconds:.0f} s")
    print_false_flows(flows, true_flows)
    print("Missed:", *sorted(true_flows - found_flows), sep="\n  ")
    distinct_flows = flows.drop_duplicates(["site", "surface", "recipient"])
    print(distinct_flows.evidence.value_counts().to_dict())

    print_precision_and_recall("All pages", true_flows, found_flows)
    sites_without_library = {f"{case}.test" for case in cases if not flow_cases.CASES[case].library}
    print_precision_and_recall(
        "Without the libraries",
        flows_of_sites(true_flows, sites_without_library),
        flows_of_sites(found_flows, sites_without_library),
    )

    surfaces_read = traces.surfaces.sum()
    print(f"Taking all that is read as sent has a precision of {100 * len(true_flows) / surfaces_read:.1f}%")


if __name__ == "__main__":
    main()
