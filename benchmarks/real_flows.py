"""Measures what `trace` can say about recorded real sites: the bits that they send, against the bits that they read.

It also prints how many surfaces the trace decided, how many replays that took, and whether the bits sent tell
fingerprinters from other sites any better than the bits read. Run it where only loopback is reachable.

Usage: python benchmarks/real_flows.py SITES ARCHIVES OUT
"""

import argparse

from measuring import print_verdict, timed
from roc import area_under_roc

import fpgauge

BITS_COLUMNS = ["bits_read", "bits_sent", "bits_sent_sure"]


def print_flow_reasons(flows):
    """Counts the flows that were shown, and the others by the reason why they could not be ruled out."""
    distinct_flows = flows.drop_duplicates(["site", "surface", "recipient"])
    reasons = distinct_flows.reason.replace("", "(shown)")
    print(reasons.value_counts().to_string())


def print_separation(sites):
    """Prints how well each kind of bits tells the sites with a signature or heuristic from the rest, if both exist."""
    is_fingerprinter = sites.scripts_blocked > 0
    if is_fingerprinter.all() or not is_fingerprinter.any():
        return
    for column in BITS_COLUMNS:
        area = area_under_roc(sites[column], is_fingerprinter)
        print(
            f"AUC of {column}, for the {is_fingerprinter.sum()} sites with a signature or heuristic "
            f"against the rest: {area:.3f}"
        )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sites", help="a site list")
    parser.add_argument("archives", help="the folder with the sites' recordings")
    parser.add_argument("out", help="a folder for the run")
    arguments = parser.parse_args()

    run = fpgauge.crawl(arguments.sites, arguments.out, replay=arguments.archives, record=True, dwell=1, timeout=20)
    seconds, traced_run = timed(fpgauge.trace, run)
    traces = traced_run.table("traces").set_index("site")
    sites = fpgauge.compare(traced_run, ["signatures+heuristics"]).sites.set_index("site")
    bits = sites[BITS_COLUMNS]

    print(traces.join(bits).round(1).to_string())
    print(f"{len(traces)} sites in {seconds:.0f} s. Mean bits:", bits.mean().round(1).to_dict())
    print(f"Surfaces decided: {traces.decided.sum()} of {traces.surfaces.sum()}")
    print_flow_reasons(traced_run.flows)
    print_separation(sites)
    print_verdict("Plays for a site, median", traces.plays.median(), at_most=12)


if __name__ == "__main__":
    main()
