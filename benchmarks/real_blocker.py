"""Sets a crawl with uBlock Origin Lite beside the prediction of `filters=`, and explains each difference.

The prediction has the cascade, and the nearest lists that come as text: EasyList, EasyPrivacy and uBlock's own, from
uBlock Origin's assets. Run it where only loopback is reachable. A crawl that is already in OUT is not made again.

Usage: python benchmarks/real_blocker.py SITES ARCHIVES EXTENSION ASSETS OUT
"""

import argparse
import json
import re
from collections import defaultdict
from pathlib import Path

import measuring  # noqa: F401 (silences fpgauge's notes)
import numpy as np
import pandas as pd

import fpgauge
from fpgauge.analysis.live.prediction import AGREEMENT_BITS
from fpgauge.blocking.cascade import removal
from fpgauge.blocking.defended import defended_policies
from fpgauge.blocking.policy import parse_policy
from fpgauge.blocking.seen import url_without_parameters
from fpgauge.common.hosts import host_of
from fpgauge.runs.batch import batches

DWELL_SECONDS = 2
MAX_URL_LENGTH_SHOWN = 90
# The host that a rule such as `||tracker.example/t.js` begins with.
ANCHORED_HOST = re.compile(r"\|\|([a-z0-9.-]+)")


def crawl_once(sites, archives, out, **options):
    if (out / "manifest.json").exists() and fpgauge.load_run(out).manifest["complete"]:
        return fpgauge.load_run(out)
    return fpgauge.crawl(sites, out, replay=archives, dwell=DWELL_SECONDS, **options)


def rulesets_by_host(extension):
    """For each host that a rule of the extension names, the enabled rulesets with such a rule, and their actions."""
    manifest = json.loads((extension / "manifest.json").read_text())
    rulesets = defaultdict(set)
    for ruleset in manifest["declarative_net_request"]["rule_resources"]:
        if not ruleset["enabled"]:
            continue
        for rule in json.loads((extension / ruleset["path"].lstrip("/")).read_text()):
            condition = rule["condition"]
            hosts = condition.get("requestDomains") or ANCHORED_HOST.findall(condition.get("urlFilter", ""))
            for host in hosts:
                rulesets[host].add(f"{ruleset['id']}:{rule['action']['type']}")
    return rulesets


def rulesets_naming(url, rulesets):
    labels = host_of(url).split(".")
    domains = [".".join(labels[start:]) for start in range(len(labels))]
    return ", ".join(sorted({name for domain in domains for name in rulesets.get(domain, ())})) or "none"


def cause_of_difference(is_predicted, predicted_directly, seen_directly, was_requested):
    """Says why a script is removed in only one of the prediction and the real crawl."""
    if not is_predicted:
        return "only the extension blocks it" if seen_directly else "only the extension blocks what brings it in"
    if was_requested:
        return "only the lists block it" if predicted_directly else "the cascade removes it, but it ran"
    return "predicted, and it did not run, but no block was seen"


def judge_scripts(plain, defended, lists):
    """Returns a row for each script of the plain run: who removes it, and if only one does, why."""
    (real,) = defended_policies(plain, [defended], taken_names=())
    (rule,) = lists.rules.values()
    allowed = defended.requests.query("not blocked")
    requested = set(zip(allowed.site, allowed.url.map(url_without_parameters), strict=True))

    rows = []
    for batch in batches(plain):
        predicted = removal(lists, batch, cascade=True)
        seen = removal(real, batch, cascade=True)
        is_reading = np.isin(np.arange(len(batch.script_site)), batch.call_script)
        is_external = batch.scripts.text("kind").is_in(["external"])
        for script in np.flatnonzero(is_external & real.seen.covers(batch)[batch.script_site]):
            site = batch.scripts.text("site")[script]
            url = url_without_parameters(batch.scripts.text("url")[script])
            is_predicted = predicted.removed_scripts[script]
            was_requested = (site, url) in requested
            cause = ""
            if is_predicted != seen.removed_scripts[script]:
                cause = cause_of_difference(
                    is_predicted, predicted.blocked[script], seen.blocked[script], was_requested
                )
            elif not is_predicted and not was_requested and is_reading[script]:
                cause = "neither removes it, and it reads something, but it did not run"
            rows.append((site, url, is_predicted, seen.removed_scripts[script], cause, rule.why(batch, script)))
    scripts = pd.DataFrame(rows, columns=["site", "url", "predicted", "seen", "cause", "lists_say"])
    return scripts.drop_duplicates(["site", "url", "predicted", "seen"])


def print_scripts(scripts, rulesets):
    print(f"{len(scripts)} external scripts, by whether they are removed:")
    print(pd.crosstab(scripts.predicted, scripts.seen), end="\n\n")
    for cause, group in scripts[scripts.cause != ""].groupby("cause"):
        print(f"{len(group)}: {cause}")
        for script in group.itertuples():
            print(f"  {script.site}: {script.url[:MAX_URL_LENGTH_SHOWN]}")
            print(f"    lists: {script.lists_say}; its host is in: {rulesets_naming(script.url, rulesets)}")


def print_bits(comparison):
    lists_name, real_name = comparison.policies.policy
    columns = ["policy", "sites", "mean_delta", "mean_bits_after", "scripts_blocked"]
    print(comparison.policies[columns].round(2).to_string(index=False))
    print(comparison.pairs[["mean", "mean_low", "mean_high", "tie_reason"]].round(2).to_string(index=False))
    print(comparison.summary["live"], *comparison.summary["notes"], sep="\n")

    bits = comparison.sites.pivot(index="site", columns="policy", values="bits_after").dropna()
    differs = (bits[lists_name] - bits[real_name]).abs() > AGREEMENT_BITS
    print(f"\nThe two are within {AGREEMENT_BITS} bit on {(~differs).sum()} of {len(bits)} sites. The others:")
    print(bits[differs].round(2).to_string(), end="\n\n")

    checks = comparison.live[comparison.live.error_bits.abs() > AGREEMENT_BITS]
    print("Sites on which the defended crawl read more or less than the extension's figure:")
    print(checks[["site", "bits_predicted", "bits_observed", "fallback_bits"]].round(2).to_string(), end="\n\n")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sites", type=Path, help="a site list")
    parser.add_argument("archives", type=Path, help="a folder of their HAR or WARC files")
    parser.add_argument("extension", type=Path, help="the folder of uBlock Origin Lite")
    parser.add_argument("assets", type=Path, help="the assets folder of uBlock Origin")
    parser.add_argument("out", type=Path, help="a folder for the runs and the report")
    arguments = parser.parse_args()
    out = arguments.out

    plain = crawl_once(arguments.sites, arguments.archives, out / "plain", screenshots=True)
    defended = crawl_once(arguments.sites, arguments.archives, out / "defended", extension=[arguments.extension])

    assets = arguments.assets
    list_paths = sorted([*assets.glob("ublock/*.min.txt"), *assets.glob("thirdparties/easylist/*.txt")])
    lists = parse_policy(f"filters={','.join(map(str, list_paths))}", name="The nearest lists")
    print_bits(fpgauge.compare(plain, {lists.name: lists}, out / "report", cascade=True, live=defended))
    print_scripts(judge_scripts(plain, defended, lists), rulesets_by_host(arguments.extension))


if __name__ == "__main__":
    main()
