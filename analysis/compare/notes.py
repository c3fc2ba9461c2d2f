"""What a reader of a comparison must be told."""

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.live import live_notes
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.common.wording import counted
from fpgauge.runs.records import PROVENANCE

# The caps that can cost a site bits.
_MISSED = {
    "missing_scripts": "scripts or frames ({scripts:,} in all) could not be loaded or are missing from the "
    "archive, so bits "
    "may be too low",
    "unfinished": "the page never finished loading, and is measured as far as it came",
    "unsettled": "scripts were still loading or at work when the visit ended, so bits may be too low",
    "cut_short": "the archive holds only part of a page, so bits may be too low",
    "relayed": "a library ran other scripts in a worker, and some of their reads may be charged to the site",
    **dict.fromkeys(("calls", "frame_lost", "late_worker"), "some calls were not logged, so bits may be too low"),
}


def notes_on(question: ComparisonConfig, tally: RunAggregate) -> list[str]:
    on_lives = [note for policy, live in question.lives for note in live_notes(question.run, policy, live)]
    return [*_run_notes(question, tally), *_policy_notes(question, tally), *on_lives]


def _run_notes(question: ComparisonConfig, tally: RunAggregate) -> list[str]:
    manifest, pricer = question.run.manifest, question.pricer
    notes = list(manifest.get("notes", ()))
    if not manifest.get("complete", True):
        notes.append("The crawl is not finished: these figures cover the sites done so far.")
    if manifest.get("block"):
        notes.append(f"This run was crawled while blocking {manifest['block']['policy']}, so 'before' is after that.")
    if question.cascade and PROVENANCE in manifest.get("lacks", ()):
        notes.append(f"{manifest['source']} data doesn't say who loaded a script, so --cascade removes too little.")
    if "watched_apis" in manifest:
        seen = {pricer.matcher.lookup(api) for api in manifest["watched_apis"]}
        watched = set(manifest["watched_apis"]) - set(manifest.get("lacks_arguments", ()))
        names = enumerate(pricer.names)
        if blind := [name for at, name in names if at not in seen and name.partition("(")[0] not in watched]:
            notes.append(
                f"The source can't show reads of these priced surfaces, so bits are too low: {', '.join(blind)}."
            )
    for cap, count in sorted((tally.sums["caps"] or {}).items()):
        if cap in _MISSED:
            what = _MISSED[cap].format(scripts=tally.sums["missing_scripts"])
            notes.append(f"On {counted(count, 'site')}, {what}.")
    if untraced := tally.sums["untraced"]:
        notes.append(
            f"The trace lacks {counted(untraced, 'site')}, so all that those read counts as sent. Run fpgauge "
            f"trace again."
        )
    if failed := (tally.sums["consent"] or {}).get("failed"):
        notes.append(f"On {counted(failed, 'site')}, a consent dialog was found but could not be answered.")
    if tally.sums["without_thresholds"]:
        notes.append(
            "This run was made before the thresholds of @media rules were recorded, so each rule on a size costs "
            "that whole size, and bits are too high. Crawl again for lower figures."
        )
    if (other := tally.other_model) and other["swapped"]:
        notes += [
            f"{a} removes more than {b} here, but less under the {other['model']} model." for a, b in other["swapped"]
        ]
    if tally.sums["unpriced"] and not tally.column("bits").any():
        notes.append(
            "The model prices none of the surfaces that these sites read, so 0 bits means unknown. Try model fit "
            "--fill."
        )
    return notes


def _browser_notes(question: ComparisonConfig) -> list[str]:
    presets = [one.policy.browser for one in question.simulations if one.policy.browser]
    notes = [note for one in question.simulations if one.defence for note in one.defence.notes]
    if presets:
        notes.append(
            "A browser's figures are its defences applied to what Chromium's crawl saw, not a crawl with that browser. "
            "They leave out what a site learns from the choice of browser itself."
        )
    if unchecked := list(dict.fromkeys(preset.title for preset in presets if not preset.checked_against)):
        notes.append(f"These presets rest on reading alone, and were not checked by running: {', '.join(unchecked)}.")
    return notes


def _policy_notes(question: ComparisonConfig, tally: RunAggregate) -> list[str]:
    notes = [f"{name} can't be judged on this run: {why}." for name, why in question.unavailable.items()]
    notes += _browser_notes(question)
    for policy in (one.policy for one in question.simulations):
        notes += [note for rule in policy.all_rules for note in rule.notes]
        notes += [
            f"{rule} matches no script of this run."
            for rule in policy.rules
            if not tally.sums["matches"][policy.name, rule]
        ]
        idle = [name for name in policy.masks if not tally.sums["matches"][policy.name, f"mask={name}"]]
        notes += [f"mask={name} matches nothing of any worth that this run's sites read." for name in idle]
        if len(idle) < len(policy.masks) and (tally.column(("after", policy.name)) == tally.column("bits")).all():
            notes.append(f"{policy.name} changes no site's bits: what its mask hides is read in other ways too.")
    return list(dict.fromkeys(notes))
