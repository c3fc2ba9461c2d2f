"""Measures what `trace` can say about recorded real sites, and how long it takes beside their crawl.

It prints how many surfaces the trace decided, what kept it from deciding the others, and whether the bits sent tell
fingerprinters from other sites any better than the bits read. Run it where only loopback is reachable.

Usage: python benchmarks/real_flows.py SITES ARCHIVES OUT
"""

import argparse

from measuring import print_verdict, timed
from roc import area_under_roc

import fpgauge

BITS_COLUMNS = ["bits_read", "bits_sent", "bits_sent_sure"]


def print_what_is_left(flows):
    """Counts the undecided surfaces, and the requests that keep them so, by reason. A surface can have several."""
    is_shown = flows.evidence != "unknown"
    is_decided = is_shown.groupby([flows.site, flows.surface]).transform("any")
    for reason, rows in flows[~is_decided].groupby("reason"):
        surface_count = len(rows.drop_duplicates(["site", "surface"]))
        requests = rows.drop_duplicates(["site", "recipient", "script_url", "resource_type"])
        types = requests.resource_type.value_counts().to_dict()
        print(f"{surface_count} surfaces on {rows.site.nunique()} sites, where {reason}: {types}")

    has_shown_flow = is_shown.groupby([flows.site, flows.surface, flows.recipient]).any()
    print(f"Of {len(has_shown_flow)} (site, surface, recipient) with a flow, {has_shown_flow.sum()} are shown")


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

    crawl_seconds, run = timed(fpgauge.crawl, arguments.sites, arguments.out, replay=arguments.archives, record=True)
    trace_seconds, traced_run = timed(fpgauge.trace, run)
    traces = traced_run.table("traces").set_index("site")
    sites = fpgauge.compare(traced_run, ["signatures+heuristics"]).sites.set_index("site")
    bits = sites[BITS_COLUMNS]

    print(traces.join(bits).round(1).to_string())
    print(
        f"{len(traces)} sites, in a median of {traces.plays.median():g} replays and a mean of {traces.plays.mean():.1f}"
    )
    print("Mean bits:", bits.mean().round(1).to_dict())
    print_what_is_left(traced_run.flows)
    print_separation(sites)
    decided_count = traces.decided.sum()
    surface_count = traces.surfaces.sum()
    print_verdict(
        f"Surfaces decided, {decided_count} of {surface_count}, %", 100 * decided_count / surface_count, at_least=85
    )
    print_verdict(
        f"Trace over crawl, {trace_seconds:.0f} s and {crawl_seconds:.0f} s", trace_seconds / crawl_seconds, at_most=4
    )


if __name__ == "__main__":
    main()
