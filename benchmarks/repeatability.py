"""Measures whether replays of a recorded site log the same surfaces, on an idle machine and on a busy one.

Each visit is set against the site's usual (most frequent) outcome. A visit with another outcome should be marked as
incomplete, by its status, its caps or its missing scripts. Run it where only loopback is reachable.

Usage: python benchmarks/repeatability.py SITES ARCHIVES OUT
"""

import argparse
import os
import subprocess
import sys
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from measuring import print_verdict

import fpgauge
from fpgauge.instrumentation import surfaces_of

REPLAYS_PER_LOAD = 5
MAX_SURFACES_SHOWN = 5


class VisitOutcome(NamedTuple):
    status: str
    surfaces: frozenset[str]


class VisitMarks(NamedTuple):
    """What a visit's record says about how complete it is."""

    status: str
    caps: frozenset[str]
    missing_scripts: int


class ReplayedVisit(NamedTuple):
    site: str
    machine_load: str
    """`idle` or `busy`."""
    outcome: VisitOutcome
    marks: VisitMarks
    bits: float | None
    """None if the site did not load."""


@contextmanager
def busy_cores(core_count):
    """Keeps some cores busy while the `with` block runs."""
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(core_count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()


def read_visits(run, machine_load):
    """Yields a `ReplayedVisit` for each visit of a run."""
    calls = run.calls
    # Any policy will do, as only the bits before blocking are used.
    bits_of_site = fpgauge.compare(run, "acar").sites.set_index("site").bits_before
    for visit in run.visits.itertuples():
        surfaces = set()
        for call in calls[calls.site == visit.site].itertuples():
            surfaces.update(surfaces_of(call.api, call.args))
        yield ReplayedVisit(
            site=visit.site,
            machine_load=machine_load,
            outcome=VisitOutcome(visit.status, frozenset(surfaces)),
            marks=VisitMarks(visit.status, frozenset(visit.caps), visit.missing_scripts),
            bits=bits_of_site.get(visit.site),
        )


def replay_under_both_loads(sites, archives, out):
    """Replays the sites several times under each load, and returns the visits of each site."""
    visits_of_site = defaultdict(list)
    for machine_load, core_count in {"idle": 0, "busy": os.cpu_count()}.items():
        folders = [out / f"{machine_load}-{number}" for number in range(REPLAYS_PER_LOAD)]
        with busy_cores(core_count):
            runs = [fpgauge.crawl(sites, folder, replay=archives, dwell=2) for folder in folders]
        for run in runs:
            for visit in read_visits(run, machine_load):
                visits_of_site[visit.site].append(visit)
    return visits_of_site


def usual_visit(visits):
    """Returns a visit with the site's most frequent outcome, and with the marks that most often go with it."""
    usual_outcome = mode(visit.outcome for visit in visits)
    usual_visits = [visit for visit in visits if visit.outcome == usual_outcome]
    usual_marks = mode(visit.marks for visit in usual_visits)
    return usual_visits[0]._replace(marks=usual_marks)


def classify(visit, usual):
    """Returns `usual` if a visit has the usual outcome. Otherwise, it is `marked` as incomplete, or `unmarked`."""
    if visit.outcome == usual.outcome:
        return "usual"
    # Nearly every replay lacks some script, so marks count only where they differ from the site's usual ones.
    if visit.marks != usual.marks or "unsettled" in visit.marks.caps:
        return "marked"
    return "unmarked"


def print_unusual_visit(visit, visit_class, usual):
    differing_surfaces = sorted(visit.outcome.surfaces ^ usual.outcome.surfaces)
    print(
        f"{visit.machine_load}, {visit_class}: {visit.site} {tuple(visit.marks)}, {visit.bits} bits for {usual.bits}:",
        *differing_surfaces[:MAX_SURFACES_SHOWN],
    )


def count_classes(visits_of_site):
    """Counts the visits of each class under each load, on the sites that usually load. Prints the unusual visits."""
    class_counts_of_load = defaultdict(Counter)
    for visits in visits_of_site.values():
        usual = usual_visit(visits)
        if usual.outcome.status != "ok":
            continue
        for visit in visits:
            visit_class = classify(visit, usual)
            class_counts_of_load[visit.machine_load][visit_class] += 1
            if visit_class != "usual":
                print_unusual_visit(visit, visit_class, usual)
    return class_counts_of_load


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sites", help="a site list")
    parser.add_argument("archives", help="the folder with the sites' recordings")
    parser.add_argument("out", type=Path, help="a folder for the runs")
    arguments = parser.parse_args()

    visits_of_site = replay_under_both_loads(arguments.sites, arguments.archives, arguments.out)
    for machine_load, class_counts in count_classes(visits_of_site).items():
        print(machine_load, dict(class_counts))
        usual_percent = 100 * class_counts["usual"] / class_counts.total()
        print_verdict(f"{machine_load}: the usual surfaces, %", usual_percent, at_least=98)
        print_verdict(f"{machine_load}: other visits without a mark", class_counts["unmarked"], at_most=0)


if __name__ == "__main__":
    main()
