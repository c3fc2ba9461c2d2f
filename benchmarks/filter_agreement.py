"""Measures how often the policy `filters=` decides a request as uBlock Origin's own engine does.

Both get uBlock Origin's lists, with EasyList and EasyPrivacy. The requests are made from the lists' rules, and taken
from any runs that are given.

Usage: python benchmarks/filter_agreement.py ASSETS [RUN...]
"""

import argparse
import random
import tempfile
from collections import Counter
from pathlib import Path

from measuring import print_verdict, timed

import fpgauge
from fpgauge.blocking.blockers import Filters
from support.ubo import requests_from, ubo_blocks

MAX_DISAGREEMENTS_SHOWN = 25


def load_filters(rules):
    """Parses the text of a filter list. Returns the seconds that it took, and the policy."""
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as list_file:
        list_file.write(rules)
        list_file.flush()
        return timed(Filters, list_file.name)


def recorded_requests(run_paths):
    """Returns [URL, resource type, page URL] for each HTTP request that an HTTP page made in some runs."""
    requests = []
    for run_path in run_paths:
        for request in fpgauge.load_run(run_path).requests.itertuples():
            if request.url.startswith("http") and request.frame_url.startswith("http"):
                requests.append([request.url, request.resource_type, request.frame_url])
    return requests


def judge_all(filters, requests):
    """Returns (whether it is blocked, why) for each request, as if a top page made it."""
    return [filters.judge(url, resource_type, page_url, page_url) for url, resource_type, page_url in requests]


def check_agreement(name, requests, filters, rules):
    """Gives the requests to both engines, and prints how often they agree, with examples where they don't."""
    if not requests:
        return
    seconds, our_decisions = timed(judge_all, filters, requests)
    ublock_decisions = ubo_blocks(rules, requests)

    outcomes = Counter()
    disagreements = []
    for request, ublock_blocks, (we_block, reason) in zip(requests, ublock_decisions, our_decisions, strict=True):
        outcomes[ublock_blocks, we_block] += 1
        if ublock_blocks != we_block:
            verb = "blocks" if ublock_blocks else "allows"
            disagreements.append(f"  uBlock {verb} {request} {reason[:100]}")
    for line in disagreements[:MAX_DISAGREEMENTS_SHOWN]:
        print(line)

    count = len(requests)
    print(f"{name}: {count:,} requests, {seconds / count * 1e6:.0f} µs each; (uBlock, ours): {dict(outcomes)}")
    share_ublock_allows = 1 - sum(ublock_decisions) / count
    print(f"Blocking nothing would agree on {share_ublock_allows:.1%}")
    print_verdict("Agreement, %", 100 * (count - len(disagreements)) / count, at_least=99.9)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("assets", type=Path, help="the assets folder of uBlock Origin")
    parser.add_argument("runs", nargs="*", help="runs whose requests to add")
    arguments = parser.parse_args()

    assets = arguments.assets
    list_paths = sorted([*assets.glob("ublock/*.min.txt"), *assets.glob("thirdparties/easylist/*.txt")])
    rules = "\n".join(path.read_text() for path in list_paths)
    seconds, filters = load_filters(rules)
    print(f"{len(list_paths)} lists read in {seconds:.1f} s. Not applied:", filters.left_out)

    check_agreement("recorded", recorded_requests(arguments.runs), filters, rules)
    check_agreement("made from the rules", requests_from(rules, random.Random(0)), filters, rules)


if __name__ == "__main__":
    main()
