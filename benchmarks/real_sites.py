"""Recorded real sites: their bits, prediction against live blocking, and the hooks' effect.

Usage: real_sites.py HARS FILTERS OUT, with a folder of SITE_*.har files and an Adblock Plus list.
Run it where only loopback is reachable.
"""

import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import measuring  # noqa: F401

import fpgauge
from fpgauge.analysis.live.breakage import lost_text
from fpgauge.instrumentation import crawl_hooks

HARS, POLICY, OUT = Path(sys.argv[1]), f"filters={sys.argv[2]}", Path(sys.argv[3])
DWELL = 2


def crawl(name, **options):
    sites = [path.name.rpartition("_")[0] for path in sorted(HARS.glob("*.har"))]
    return fpgauge.crawl(sites, OUT / name, replay=HARS, dwell=DWELL, **options)


def check_hooks(run):
    """The same crawl, with a script in place of the hooks that only says that it is ready."""
    hooks = crawl_hooks()
    idle = replace(hooks, source=f"""console.debug("{hooks.secret}", '["ready","0",[]]')""")
    with patch("fpgauge.crawler.visiting.hooked_browser.crawl_hooks", lambda: idle):
        clean = crawl("no-hooks").visits.set_index("site")
    visits, same = run.visits.query("status == 'ok' and visit == 1"), 0
    for visit in visits.itertuples():
        text, new = clean.text[visit.site], set(visit.page_errors) - set(clean.page_errors[visit.site])
        lost, gained = lost_text(text, visit.text), lost_text(visit.text, text)
        same += not (lost or gained or new)
        if text != visit.text or new:
            print(f"{visit.site}: words lost {lost:.1%}, gained {gained:.1%}", *new)
    print(f"With and without hooks, {same} of {len(visits)} sites have the same words and no new error")


baseline = crawl("run", visits=2)
result = fpgauge.compare(
    baseline,
    [POLICY, "signatures", "heuristics", "third-party"],
    OUT / "report",
    cascade=True,
    live=crawl("live", block=POLICY, visits=2),
)
print(result.summary["sites"], result.summary["bits_before"], result.summary["live"], sep="\n")
print(result.policies[["policy", "mean_delta", "sites_lowered"]].to_string())
print(result.live[["site", "bits_before", "bits_predicted", "bits_observed", "broken"]].round(2).to_string())
print("Unpriced:", ", ".join(f"{row['surface']} {row['sites']}" for row in result.summary["unpriced"][:8]))
check_hooks(baseline)
