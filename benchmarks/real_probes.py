"""Probes no defence five times, and then each real extension, and gives what was found and how long it took.

Usage: python benchmarks/real_probes.py SPOOF_TIMEZONE [EXTENSION...]

SPOOF_TIMEZONE is the folder `v3` of joue-quroi/spoof-timezone. The extensions are other people's code, so run this
where only loopback is reachable: unshare -n sh -c 'ip link set lo up && python ...'
"""

import sys

from measuring import print_verdict, timed

import fpgauge

RUNS_WITHOUT_DEFENCE = 5
MAX_SECONDS = 60


def findings_count(probe):
    return len(probe.protected) + len(probe.leaks) + len(probe.unknown) + len(probe.notes)


def describe(probe, seconds):
    counts = f"{len(probe.protected)} protected, {len(probe.leaks)} leaks, {len(probe.unknown)} unknown"
    print(f"{probe.name} {probe.version}: {counts}, in {seconds:.0f} s")


def known_leaks_found(probe):
    """Spoof Timezone is known to leak the zone in workers, and through Temporal in any page."""
    where_of = probe.leaks[probe.leaks.route == ""].set_index("surface")["where"]
    leaks_in_workers = "every worker" in where_of.get("Intl.DateTimeFormat.resolvedOptions", "")
    leaks_by_temporal = "every frame" in where_of.get("Temporal.Now.timeZoneId", "")
    return leaks_in_workers + leaks_by_temporal


def main(spoof_timezone, *other_extensions):
    plain = [timed(fpgauge.probe) for _ in range(RUNS_WITHOUT_DEFENCE)]
    defended = [timed(fpgauge.probe, extension=path) for path in (spoof_timezone, *other_extensions)]
    for seconds, probe in [*plain, *defended]:
        describe(probe, seconds)

    print_verdict("findings without a defence", sum(findings_count(probe) for _, probe in plain), at_most=0)
    print_verdict("Spoof Timezone's known leaks", known_leaks_found(defended[0].result), at_least=2)
    print_verdict("slowest probe, in seconds", max(seconds for seconds, _ in [*plain, *defended]), at_most=MAX_SECONDS)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
