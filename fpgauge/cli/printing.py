"""Prints the results of `compare`, `diff` and `explain` as text on standard output.

A *summary* is a result's `summary`: the content of its `summary.json`, which docs/comparing.md describes.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpgauge.common.wording import counted

from .flow_printing import show_what_is_sent
from .terminal import bits_range, describe_owner, rows_of, show, show_table

if TYPE_CHECKING:
    import pandas as pd

    from fpgauge import Comparison, Difference, Explanation

_HASH_DIGITS_SHOWN = 12
_MAX_CHANGES_SHOWN = 12
_MAX_LEAKS_SHOWN = 4
_MAX_SURFACES_SHOWN = 12
_MAX_URL_LENGTH_SHOWN = 300

# The key of each column in a row of the summary's `live`, and the column's header.
_LIVE_COLUMNS = {
    "policy": "Live",
    "mean_predicted_removed": ">Removed,\npredicted",
    "mean_observed_removed": ">Removed,\nobserved",
    "sites": ">Sites",
    "sites_agreeing": ">Within\n0.1 bit",
    "sites_with_fallback": ">Fall\nback",
    "sites_broken": ">Broken",
}


def show_comparison(comparison: Comparison, out: Path) -> None:
    """Prints the main figures of a comparison, and where its files are.

    Args:
        comparison: What `fpgauge.compare` returned.
        out: The folder that the report was written to.
    """
    summary = comparison.summary
    _show_bits_before(summary)
    _show_ownership(summary)
    _show_bits_sent(summary)
    _show_unpriced(summary)
    show()
    _show_policy_table(summary)
    _show_standings(summary)
    _show_noise_table(summary)
    _show_switching(summary)
    _show_live_table(summary)
    show(f"Report: {out / 'report.html'}")
    if "delta-entropy.png" in summary["files"]:
        show(f"Plots:  {out / 'delta-entropy.png'}, and the other PNG and SVG files there")


def _show_bits_before(summary: dict[str, Any]) -> None:
    """Prints how many sites loaded, and the bits that they read under no policy."""
    sites = summary["sites"]
    before = summary["bits_before"]
    counts = f"{counted(sites['loaded'], 'site')} loaded, {sites['failed']:,} failed"
    if sites["duplicates"]:
        counts += f", {counted(sites['duplicates'], 'duplicate')} left out"
    show(f"{summary['title']}: {counts}.")
    show(
        f"Mean {before['mean_low']:.2f} to {before['mean']:.2f} bits. "
        f"Of the upper bound, {before['mean_measured']:.2f} are measured and {before['mean_published']:.2f} published; "
        f"it is above 20 on {before['share_above_20']:.0%} of sites."
    )


def _show_ownership(summary: dict[str, Any]) -> None:
    """With a list of owners, prints how much of the third parties' share belongs to the sites' own owners."""
    owners = summary["owners"]
    if not owners:
        return
    same_owner = owners["share_same_owner"]
    other_owner = owners["share_other_owner"]
    show(
        f"Third parties account for {same_owner + other_owner:.1%} of the bits: {same_owner:.1%} from the site's own "
        f"owner and {other_owner:.1%} from others, by {_describe_list(owners['list'])}."
    )


def _describe_list(file: dict[str, str]) -> str:
    """Such as `entities.json (SHA-256 0123456789ab)`. A pipe has no hash."""
    if not file["sha256"]:
        return file["name"]
    return f"{file['name']} (SHA-256 {file['sha256'][:_HASH_DIGITS_SHOWN]})"


def _show_bits_sent(summary: dict[str, Any]) -> None:
    """For a traced run, prints how many bits sites were shown to send, and how many they may."""
    flows = summary["flows"]
    if not flows:
        return
    show(
        f"Sites were shown to send {flows['mean_bits_sent_sure']:.2f} bits on average. With the undecided flows, "
        f"{flows['mean_bits_sent']:.2f} are possible, of the {flows['mean_bits_read']:.2f} that they read."
    )
    if summary["sent"]:
        show(
            "With --sent, each range here runs from the lower bound of what was shown to the upper of what is possible."
        )


def _show_unpriced(summary: dict[str, Any]) -> None:
    """Prints how many sites read surfaces that the model has no price for, if any do."""
    site_count = summary["sites"]["with_unpriced"]
    if site_count:
        sites = counted(site_count, "site")
        surfaces = counted(summary["unpriced_surfaces"], "surface")
        show(f"{sites} also read unpriced surfaces ({surfaces} in all), which add nothing here.")


def _show_policy_table(summary: dict[str, Any]) -> None:
    """Prints a row for each policy, with the change in bits that it brings and the scripts that it blocks."""
    rows = []
    for policy in summary["policies"]:
        if policy["unavailable"]:
            rows.append([policy["policy"], None, "unknown"])
            continue
        interval = f"{policy['mean_delta_low']:.2f} to {policy['mean_delta_high']:.2f}"
        share_above_20 = f"{policy['share_above_20_after']:.0%}"
        rows.append(
            [
                policy["policy"],
                policy["mean_delta"],
                interval,
                policy["sites_lowered"],
                share_above_20,
                policy["scripts_blocked"],
            ]
        )
    headers = ["Policy", ">Mean\nchange", ">95% interval", ">Sites\nlowered", ">Above\n20 bits", ">Scripts\nblocked"]
    show_table(headers, rows)


def _show_standings(summary: dict[str, Any]) -> None:
    """Prints the range of bits that each policy leaves, the policies that it beats, and those that it is tied with."""
    # This is imported late, so that the commands that compare nothing start quickly.
    from fpgauge.analysis.compare import standings, tie_wordings

    rows = []
    for standing in standings(summary):
        policy = standing.policy
        bits_left = f"{policy['mean_bits_low_after']:.2f} to {policy['mean_bits_after']:.2f}"
        beats = ", ".join(standing.beats)
        rows.append([standing.letter, policy["policy"], bits_left, beats, standing.ties_with_reasons])
    if not rows:
        return
    if not summary["pairs"]:
        show(f"It leaves {rows[0][2]} bits on average.")
        show()
        return

    show_table(["", "Policy", ">Mean bits left", "Beats", "Tied with"], rows)
    other_model = f" ({summary['other_model']['model']})" if summary["other_model"] else ""
    show(
        "A policy beats another if the 95% interval of their difference excludes 0, "
        f"and the order holds under another population{other_model}."
    )
    for wording in tie_wordings(summary):
        show(f"  {wording.label}: {wording.explanation}.")
    show()


def _show_noise_table(summary: dict[str, Any]) -> None:
    """Prints the bits of each policy that leaves more if a site averages its noise away."""
    rows = []
    for policy in summary["policies"]:
        bits_if_hidden = policy["mean_bits_after"]
        # This key exists only if some policy adds noise.
        bits_if_averaged = policy.get("mean_bits_after_averaged", bits_if_hidden)
        if not policy["unavailable"] and f"{bits_if_averaged:.2f}" != f"{bits_if_hidden:.2f}":
            rows.append([policy["policy"], bits_if_hidden, bits_if_averaged])
    if rows:
        show_table(["Bits left", ">If noise hides,\nas above", ">If noise is\naveraged away"], rows)


def _show_switching(summary: dict[str, Any]) -> None:
    """For each policy that changes values, prints its bits if trackers switch to the open routes, and its leaks."""
    # This is imported late, so that the commands that compare nothing start quickly.
    from fpgauge.analysis.compare import describe_leak

    policies = [policy for policy in summary["policies"] if policy["changes_values"] and not policy["unavailable"]]
    if not policies:
        return
    rows = [
        [policy["policy"], policy["mean_bits_after"], policy["mean_bits_after_switched"], len(policy["leaks"])]
        for policy in policies
    ]
    show_table(["Bits left", ">Sites as\nthey are", ">If trackers switch\nto open routes", ">Leaks"], rows)

    leaking_policies = [policy for policy in policies if policy["leaks"]]
    for policy in leaking_policies:
        leaks = policy["leaks"]
        show(f"{policy['policy']} leaves open:")
        for leak in leaks[:_MAX_LEAKS_SHOWN]:
            show(f"  {describe_leak(leak)}")
        if len(leaks) > _MAX_LEAKS_SHOWN:
            show(f"  and {len(leaks) - _MAX_LEAKS_SHOWN} more, which the report lists")
    if leaking_policies:
        show()


def _show_live_table(summary: dict[str, Any]) -> None:
    """Prints a row for each `--live` run, with the predicted and the observed effect of its policy."""
    rows = []
    for live_run in summary["live"]:
        rows.append([live_run[key] for key in _LIVE_COLUMNS])
    if rows:
        show_table(list(_LIVE_COLUMNS.values()), rows)


def show_difference(difference: Difference, later_run: Path, out: Path) -> None:
    """Prints how the bits changed between two runs, and the commonest changes in parties and surfaces.

    Args:
        difference: What `fpgauge.diff` returned.
        later_run: The folder of the second run.
        out: The folder that the tables and plots were written to.
    """
    summary = difference.summary
    sites = summary["sites"]
    delta = summary["delta_bits"]
    show(
        f"{counted(sites['in_both'], 'site')} loaded in both: {sites['raised']:,} read more in {later_run}, and "
        f"{sites['lowered']:,} less."
    )
    show(
        f"The mean goes from {summary['mean_bits_a']:.2f} to {summary['mean_bits_b']:.2f} bits: "
        f"{delta['mean']:+.2f}, with a 95% interval of {delta['mean_low']:.2f} to {delta['mean_high']:.2f}."
    )
    if delta["mean_low"] <= 0 <= delta["mean_high"]:
        show("That includes 0, so these sites are too few to tell whether sites like them read more or less.")
    show()
    _show_commonest_changes(difference.parties, "party")
    _show_commonest_changes(difference.surfaces, "surface")
    show(f"Tables and plots: {out}")


def _show_commonest_changes(changes: pd.DataFrame, column: str) -> None:
    """Prints the parties or surfaces that changed in the same way on the most sites."""
    site_counts = changes.value_counts([column, "change"])
    commonest = site_counts.head(_MAX_CHANGES_SHOWN).reset_index()
    if len(commonest):
        show_table([column.capitalize(), "Change", ">Sites"], commonest.itertuples(index=False))


def show_explanation(explanation: Explanation, all_surfaces: bool) -> None:
    """Prints a site's bits under each policy, then what it sends, and then a paragraph for each of its scripts.

    Args:
        explanation: What `fpgauge.explain` returned.
        all_surfaces: Whether to list every surface. Otherwise long lists are cut, and volatile surfaces and undecided
            flows are left out.
    """
    reads = explanation.reads
    unpriced_count = reads["surface"][reads["kind"] == "unpriced"].nunique()
    show(f"{explanation.site}: {bits_range(explanation.bits_low, explanation.bits, unpriced_count)}")
    if explanation.duplicate_of:
        show(f"  a duplicate: compare counts {explanation.duplicate_of} in its place")
    for policy in rows_of(explanation.policies):
        outcome = f"unknown, as {policy.unavailable}" if policy.unavailable else f"{policy.bits_after:.2f} bits"
        if f"{policy.bits_after_switched:.2f}" != f"{policy.bits_after:.2f}":
            outcome += f", or {policy.bits_after_switched:.2f} if its scripts switch to the routes left open"
        show(f"  under {policy.policy}: {outcome}")
    if explanation.owners_list:
        show(f"  owners by {_describe_list(explanation.owners_list)}")
    if explanation.bits_sent is not None:
        show()
        show_what_is_sent(explanation, all_surfaces)
        if len(explanation.scripts):
            show()
            show("What its scripts read:")
    _show_scripts(explanation, all_surfaces)


def _show_scripts(explanation: Explanation, all_surfaces: bool) -> None:
    """Prints, for each script, the bits that it adds, the surfaces that it reads, and each policy's verdict."""
    for script in rows_of(explanation.scripts):
        show()
        show(_script_heading(explanation.scripts, script.script_id, script.url, script.kind))
        if script.third_party and describe_owner(script):
            show(f"  third party, {describe_owner(script)}")

        bits_line = f"  adds {script.bits_added:.2f} bits given the others; {script.bits_alone:.2f} alone"
        if script.parent_url:
            bits_line += f"; brought in by {script.parent_url[:_MAX_URL_LENGTH_SHOWN]}"
        show(bits_line)

        reads = explanation.reads[explanation.reads["script_id"] == script.script_id]
        show(f"  reads {_describe_reads(reads, all_surfaces)}")

        verdicts = explanation.verdicts[explanation.verdicts["script_id"] == script.script_id]
        for verdict in rows_of(verdicts):
            outcome = "blocked" if verdict.blocked else "not blocked"
            show(f"  {verdict.policy}: {outcome}: {verdict.why}")


def _script_heading(scripts: pd.DataFrame, script_id: int, url: str, kind: str) -> str:
    """A script's URL, with what tells it from other scripts at that URL: `https://a.example/ (inline, 2 of 3)`."""
    remarks = []
    if kind != "external":
        remarks.append(kind)
    has_same_url_and_kind = (scripts["url"] == url) & (scripts["kind"] == kind)
    sibling_ids = sorted(scripts["script_id"][has_same_url_and_kind])
    if len(sibling_ids) > 1:
        remarks.append(f"{sibling_ids.index(script_id) + 1} of {len(sibling_ids)}")

    heading = url[:_MAX_URL_LENGTH_SHOWN]
    if remarks:
        heading += f" ({', '.join(remarks)})"
    return heading


def _describe_reads(reads: pd.DataFrame, all_surfaces: bool) -> str:
    """Lists one script's surfaces with their bits, highest first: `Screen.width (4.85), Gamepad.id (unpriced)`."""
    labels = []
    highest_first = reads.sort_values("bits", ascending=False, kind="stable")
    for read in rows_of(highest_first):
        if read.kind == "volatile" and not all_surfaces:
            continue
        price = read.kind if read.kind in ("unpriced", "volatile") else f"{read.bits:.2f}"
        labels.append(f"{read.surface} ({price})")
    return _join_surfaces(labels, all_surfaces) or "nothing of any worth"


def _join_surfaces(labels: list[str], all_surfaces: bool) -> str:
    """Joins surfaces with commas. Unless all are wanted, a long list is cut, and ends in how many more there are."""
    if all_surfaces or len(labels) <= _MAX_SURFACES_SHOWN:
        return ", ".join(labels)
    shown = ", ".join(labels[:_MAX_SURFACES_SHOWN])
    return f"{shown}, and {len(labels) - _MAX_SURFACES_SHOWN} more (--all)"
