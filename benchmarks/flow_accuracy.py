"""Measures the precision and recall of `trace`, on pages whose flows are known from their construction.

A flow is a (site, surface, recipient). It counts as found only if it is shown, so `unknown` is a miss. The *familiar*
pages of tests/support/flow_cases.py and tracker_flow_cases.py were at hand while the method was made, and the *unseen*
ones of unseen_flow_cases.py were not. Run it where only loopback is reachable.

Usage: python benchmarks/flow_accuracy.py [CASE...]
"""

import argparse
import tempfile

from measuring import print_verdict
from tracker_flow_cases import TRACKER_CASES
from unseen_flow_cases import UNSEEN_CASES

import fpgauge
from support import flow_cases
from support.web import Web

MAX_EXAMPLES = 12


def print_examples(title, flows):
    if flows:
        print(f"{title}: {len(flows)}", *sorted(flows)[:MAX_EXAMPLES], sep="\n  ")


def measure(title, cases):
    """Crawls and traces some cases, and prints how their flows compare with the truth."""
    with tempfile.TemporaryDirectory() as folder:
        with Web(flow_cases.pages(cases)) as web:
            recorded_run = web.crawl([f"{name}.test" for name in cases], folder, record=True, dwell=3)
        run = fpgauge.trace(recorded_run)
        truth = flow_cases.true_flows(run, cases)
        flows = run.flows
        traces = run.table("traces")
    shown = flow_cases.flow_set(flows[flows.evidence != "unknown"])
    unknown = flow_cases.flow_set(flows) - shown
    absent = truth - shown - unknown

    print(f"{title}: {len(cases)} with {len(truth)} flows, in a median of {traces.plays.median():g} replays")
    print_examples("Shown but false", shown - truth)
    print_examples("True but unknown", truth & unknown)
    print_examples("False and unknown", unknown - truth)
    print_examples("True but reported as absent", absent)
    # A library sends dozens of surfaces, so whole pages are counted too.
    wrong_sites = {site for site, _, _ in (shown ^ truth) | unknown}
    print(f"Pages with exactly their true flows, all shown: {len(cases) - len(wrong_sites)}")
    print(f"Taking all that is read as sent has a precision of {100 * len(truth) / traces.surfaces.sum():.1f}%")

    correct_count = len(truth & shown)
    print_verdict("Precision, %", 100 * correct_count / max(1, len(shown)), at_least=95)
    print_verdict("Recall, %", 100 * correct_count / max(1, len(truth)), at_least=95)
    print_verdict("True flows reported as absent", len(absent), at_most=0)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", help="the names of the pages to trace; by default, all")
    names = parser.parse_args().cases
    for title, all_cases in (("Unseen pages", UNSEEN_CASES), ("Familiar pages", flow_cases.CASES | TRACKER_CASES)):
        cases = {name: case for name, case in all_cases.items() if name in names or not names}
        if cases:
            measure(title, cases)


if __name__ == "__main__":
    main()
