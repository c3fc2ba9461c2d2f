"""Measures recorded real sites: their bits, the accuracy of the simulation, and whether the hooks change the pages.

The simulation of a filter list is set against a crawl that really blocks with it. The pages' text and errors are set
against a crawl without hooks. Run it where only loopback is reachable.

Usage: python benchmarks/real_sites.py HARS FILTERS OUT
"""

import argparse
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import measuring  # noqa: F401 (silences fpgauge's notes)

import fpgauge
from fpgauge.analysis.live.breakage import lost_text
from fpgauge.instrumentation import crawl_hooks

DWELL_SECONDS = 2
MAX_UNPRICED_SHOWN = 8


def replay_sites(hars, out, **crawl_options):
    """Crawls each site that has a file SITE_*.har in the folder `hars`, from its recording."""
    sites = [path.name.rpartition("_")[0] for path in sorted(hars.glob("*.har"))]
    return fpgauge.crawl(sites, out, replay=hars, dwell=DWELL_SECONDS, **crawl_options)


def replay_sites_without_hooks(hars, out):
    """Crawls with a script in place of the hooks that only tells the crawler that it is ready."""
    hooks = crawl_hooks()
    idle_hooks = replace(hooks, source=f"""console.debug("{hooks.secret}", '["ready","0",[]]')""")
    with patch("fpgauge.crawler.visiting.hooked_browser.crawl_hooks", lambda: idle_hooks):
        return replay_sites(hars, out)


def print_comparison(comparison):
    summary = comparison.summary
    print(summary["sites"], summary["bits_before"], summary["live"], sep="\n")
    print(comparison.policies[["policy", "mean_delta", "sites_lowered"]].to_string())
    print(comparison.live[["site", "bits_before", "bits_predicted", "bits_observed", "broken"]].round(2).to_string())
    top_unpriced = summary["unpriced"][:MAX_UNPRICED_SHOWN]
    print("Unpriced:", ", ".join(f"{row['surface']} {row['sites']}" for row in top_unpriced))


def print_effect_of_hooks(hooked_run, unhooked_run):
    """Prints each site whose text differs under the hooks, or that has a new error, and counts the unaffected sites."""
    hooked_visits = hooked_run.visits.query("status == 'ok' and visit == 1")
    unhooked_visits = unhooked_run.visits.set_index("site")
    unaffected_sites = 0
    for hooked in hooked_visits.itertuples():
        unhooked = unhooked_visits.loc[hooked.site]
        new_errors = set(hooked.page_errors) - set(unhooked.page_errors)
        words_lost = lost_text(unhooked.text, hooked.text)
        words_gained = lost_text(hooked.text, unhooked.text)
        if not (words_lost or words_gained or new_errors):
            unaffected_sites += 1
        if unhooked.text != hooked.text or new_errors:
            print(f"{hooked.site}: words lost {words_lost:.1%}, gained {words_gained:.1%}", *new_errors)
    print(
        f"With and without hooks, {unaffected_sites} of {len(hooked_visits)} sites have the same words and no new error"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("hars", type=Path, help="a folder of SITE_*.har files")
    parser.add_argument("filters", help="a list in Adblock Plus syntax")
    parser.add_argument("out", type=Path, help="a folder for the runs and the report")
    arguments = parser.parse_args()
    hars = arguments.hars
    out = arguments.out
    filter_policy = f"filters={arguments.filters}"

    baseline_run = replay_sites(hars, out / "run", visits=2)
    live_run = replay_sites(hars, out / "live", visits=2, block=filter_policy)
    policies = [filter_policy, "signatures", "heuristics", "third-party"]
    print_comparison(fpgauge.compare(baseline_run, policies, out / "report", cascade=True, live=live_run))

    unhooked_run = replay_sites_without_hooks(hars, out / "no-hooks")
    print_effect_of_hooks(baseline_run, unhooked_run)


if __name__ == "__main__":
    main()
