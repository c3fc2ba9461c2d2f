"""The notes of a comparison: what its reader must be told before trusting its figures."""

from collections.abc import Iterator

import pandas as pd

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.live import live_notes
from fpgauge.analysis.model import BROWSER_AND_PLATFORM
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.analysis.statistics import SMALLEST_CHANGE
from fpgauge.blocking.changes import MASK
from fpgauge.blocking.defended import defended_run_notes
from fpgauge.blocking.policy import Policy
from fpgauge.common.wording import counted
from fpgauge.runs.records import PROVENANCE

_CALLS_NOT_LOGGED = "some calls were not logged, so bits may be too low"
# A cap is a reason why a visit is marked as truncated. These are the caps that can cost a site bits.
_CAP_EXPLANATIONS = {
    "missing_scripts": (
        "scripts or frames ({missing_scripts:,} in all) could not be loaded or are missing from the archive, "
        "so bits may be too low"
    ),
    "unfinished": "the page never finished loading, and is measured as far as it came",
    "unsettled": "scripts were still loading or at work when the visit ended, so bits may be too low",
    "unscrolled": "the page was too long or too slow to be scrolled to its end, so bits may be too low",
    "cut_short": "the archive holds only part of a page, so bits may be too low",
    "ran_less": "the replay lacks a script or a surface of the visit that was recorded, so bits may be too low",
    "relayed": "a library ran other scripts in a worker, and some of their reads may be charged to the site",
    "calls": _CALLS_NOT_LOGGED,
    "frame_lost": _CALLS_NOT_LOGGED,
    "late_worker": _CALLS_NOT_LOGGED,
}


def collect_notes(config: ComparisonConfig, aggregate: RunAggregate, live_table: pd.DataFrame) -> list[str]:
    """Returns the notes on the run, its visits, the model, the policies and the live runs, in that order."""
    notes = [*_run_notes(config), *aggregate.duplicates.notes(), *_visit_notes(aggregate), *_model_notes(aggregate)]
    # Two policies that share a rule would say the same of it twice.
    notes += dict.fromkeys([*_policy_notes(config, aggregate), *_live_run_notes(config, aggregate, live_table)])
    return notes


def _live_run_notes(config: ComparisonConfig, aggregate: RunAggregate, live_table: pd.DataFrame) -> Iterator[str]:
    bits_before = aggregate.sites.bits_before
    for live in config.live_runs:
        checks = live_table[live_table["policy"] == live.policy.name]
        columns = aggregate.policies.get(live.policy.name)
        yield from live_notes(config, live, checks, bits_before, columns.bits_after if columns else bits_before)


def _run_notes(config: ComparisonConfig) -> Iterator[str]:
    """What the run's manifest says about its limits."""
    manifest = config.run.manifest
    yield from manifest.get("notes", ())
    if not manifest.get("complete", True):
        yield "The crawl is not finished: these figures cover the sites done so far."
    if manifest.get("block"):
        yield f"This run was crawled while blocking {manifest['block']['policy']}, so 'before' is after that."
    yield from defended_run_notes(config.run)
    if config.cascade and PROVENANCE in manifest.get("lacks", ()):
        yield f"{manifest['source']} data doesn't say who loaded a script, so --cascade removes too little."
    if config.follows_paper:
        yield "The paper's method gives an upper bound only, so every lower bound is 0."
    unwatched = _unwatched_variables(config)
    if unwatched:
        yield f"The source can't show reads of these priced surfaces, so bits are too low: {', '.join(unwatched)}."


def _unwatched_variables(config: ComparisonConfig) -> list[str]:
    """For a run imported from another crawler, the model's variables whose reads that crawler could not log."""
    manifest = config.run.manifest
    if "watched_apis" not in manifest:
        return []
    watched_positions = {config.pricer.matcher.code_of_whole(api) for api in manifest["watched_apis"]}
    # A variable such as `getParameter(37446)` can be told from the API's other uses only if arguments were logged.
    apis_with_arguments = set(manifest["watched_apis"]) - set(manifest.get("lacks_arguments", ()))
    unwatched = []
    for position, variable in enumerate(config.pricer.names):
        api = variable.partition("(")[0]
        # No call returns this variable by itself. It is a part of the user agent.
        if variable == BROWSER_AND_PLATFORM:
            continue
        if position not in watched_positions and api not in apis_with_arguments:
            unwatched.append(variable if api in manifest["watched_apis"] else api)
    return list(dict.fromkeys(unwatched))


def _visit_notes(aggregate: RunAggregate) -> Iterator[str]:
    """What went wrong or is missing on some of the sites that loaded."""
    counts = aggregate.counts
    for cap, site_count in sorted(counts.sites_by_cap.items()):
        if cap in _CAP_EXPLANATIONS:
            explanation = _CAP_EXPLANATIONS[cap].format(missing_scripts=counts.missing_scripts)
            yield f"On {counted(site_count, 'site')}, {explanation}."
    if counts.untraced_sites:
        sites = counted(counts.untraced_sites, "site")
        yield f"The trace lacks {sites}, so all that those read counts as sent. Run fpgauge trace again."
    if counts.sites_by_consent["failed"]:
        sites = counted(counts.sites_by_consent["failed"], "site")
        yield f"On {sites}, a consent dialog was found but could not be answered."
    if counts.parts_without_breakpoints:
        yield (
            "This run was made before the thresholds of @media rules were recorded, so each rule on a size costs "
            "that whole size, and bits are too high. Crawl again for lower figures."
        )


def _model_notes(aggregate: RunAggregate) -> Iterator[str]:
    """Where the result hangs on the choice of model."""
    check = aggregate.population_check
    if check:
        for first, second in check.summary()["swapped"]:
            yield f"{first} removes more than {second} here, but less under the {check.model} model."
    if aggregate.counts.sites_by_unpriced_surface and not aggregate.sites.bits_before.any():
        yield (
            "The model prices none of the surfaces that these sites read, so 0 bits means unknown. "
            "Try model fit --fill."
        )


def _policy_notes(config: ComparisonConfig, aggregate: RunAggregate) -> Iterator[str]:
    for name, failure in config.missing_defaults.items():
        yield f"The default policy {name} is left out. {failure}"
    for name, reason in config.unavailable.items():
        yield f"{name} can't be judged on this run: {reason}."
    yield from _browser_notes(config)
    for simulation in config.simulations:
        for rule in simulation.policy.all_rules:
            yield from rule.notes
        yield from _no_effect_notes(simulation.policy, aggregate)
        yield from _raised_bits_notes(simulation.policy, aggregate)


def _raised_bits_notes(policy: Policy, aggregate: RunAggregate) -> Iterator[str]:
    """The sites that have more bits after a policy than before, as only the paper's method allows."""
    rises = aggregate.policies[policy.name].bits_after - aggregate.sites.bits_before
    raised_count = int((rises > SMALLEST_CHANGE).sum())
    if raised_count:
        yield (
            f"{policy.name} raises the bits of {counted(raised_count, 'site')}, by up to {rises.max():.2f}. No site "
            "learns more: equation 1 is looser without a blocked surface that tied the others together."
        )


def _browser_notes(config: ComparisonConfig) -> Iterator[str]:
    """The limits of the figures for browser presets."""
    for simulation in config.simulations:
        yield from simulation.notes
    presets = []
    for policy in (simulation.policy for simulation in config.simulations):
        if policy.browser and policy.browser.unknowns:
            routes = counted(len(policy.browser.unknowns), "route")
            yield f"The probe of {policy.browser.title} could not classify {routes}, whose reads keep their bits."
        if policy.browser and not policy.is_measured:
            presets.append(policy.browser)
    if presets:
        yield (
            "A browser's figures are its defences applied to what Chromium's crawl saw, not a crawl with that browser. "
            "They leave out what a site learns from the choice of browser itself."
        )
    unchecked_titles = dict.fromkeys(preset.title for preset in presets if not preset.checked_against)
    if unchecked_titles:
        yield f"These presets rest on reading alone, and were not checked by running: {', '.join(unchecked_titles)}."


def _no_effect_notes(policy: Policy, aggregate: RunAggregate) -> Iterator[str]:
    """The rules and masks of a policy that do nothing on this run. A misspelt list or name would look the same."""
    counts = aggregate.counts
    for rule in policy.rules:
        if not counts.scripts_by_rule[policy.name, rule] and not policy.seen:
            yield f"{rule} matches no script of this run."

    hides_some_read = False
    masked_names = [defence.name for defence in policy.defences if defence.kind == MASK]
    for masked_name in masked_names:
        if counts.reads_by_mask[policy.name, masked_name]:
            hides_some_read = True
        else:
            yield f"mask={masked_name} matches nothing of any worth that this run's sites read."

    bits_after = aggregate.policies[policy.name].bits_after
    if hides_some_read and (bits_after == aggregate.sites.bits_before).all():
        yield f"{policy.name} changes no site's bits: what its mask hides is read in other ways too."
