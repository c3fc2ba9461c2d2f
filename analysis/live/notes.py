"""What the reader of a comparison must be told about its live runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fpgauge.analysis.simulation import ComparisonConfig, LiveRun
from fpgauge.analysis.statistics import mean_over_sites
from fpgauge.common.arrays import Floats
from fpgauge.common.wording import counted
from fpgauge.runs.conditions import BLOCKING, BOOKKEEPING, DEFENCE, REACH, differences, typed_name

from .prediction import AGREEMENT_BITS


def live_notes(
    config: ComparisonConfig, live: LiveRun, checks: pd.DataFrame, bits_before: Floats, bits_after: Floats
) -> list[str]:
    """Returns the notes on one live run.

    Args:
        config: What was compared.
        live: The live run.
        checks: Its rows of `live.csv`.
        bits_before: Shape (sites,): the bits of each site of the plain run.
        bits_after: Shape (sites,): those that its policy leaves. NaN where that is not known.
    """
    subject = f"The live run of {live.policy.name}"
    notes: list[str] = []
    if live.policy.seen:
        notes += _missing_site_notes(live.policy.name, checks, bits_before, bits_after)
        notes += _defence_notes(config, live, checks)
    elif [file.sha256 for file in live.policy.files] != [
        file["sha256"] for file in live.run.manifest["block"]["lists"]
    ]:
        notes.append(f"{subject} blocked with other lists than these.")

    harmless_options = (*BLOCKING, *DEFENCE, *BOOKKEEPING, *REACH, "--visits")
    differing_options = differences(config.run.manifest, live.run.manifest, harmless_options)
    if differing_options:
        names = " and ".join(map(typed_name, differing_options))
        notes.append(f"{subject} has another {names}, so not all that differs is the policy's doing.")
    return notes


def _missing_site_notes(name: str, checks: pd.DataFrame, bits_before: Floats, bits_after: Floats) -> Iterator[str]:
    is_known = ~np.isnan(bits_after)
    if is_known.all():
        return
    failed_count = int(checks["bits_observed"].isna().sum())
    absent_count = int((~is_known).sum()) - failed_count
    yield (
        f"{name} has no figure for {counted(int((~is_known).sum()), 'site')} ({failed_count:,} failed with it, "
        f"{absent_count:,} not in its run). Its means and its pairs cover the other {int(is_known.sum()):,}, "
        f"which read {mean_over_sites(bits_before[is_known]):.2f} bits without it, where all read "
        f"{mean_over_sites(bits_before):.2f}. So compare it with other policies by the pairs, not by the bits left."
    )


def _defence_notes(config: ComparisonConfig, live: LiveRun, checks: pd.DataFrame) -> Iterator[str]:
    name = live.policy.name
    preset = live.policy.browser
    crawled_hash = live.run.manifest["defence"].get("sha256")
    if preset and preset.measured and preset.measured.sha256 != crawled_hash:
        yield f"{preset.path} is the probe of another defence than the one that {live.run.path} was crawled with."

    has_simulated_rules = any(policy.rules and not policy.seen for policy in config.policies)
    if live.policy.rules and has_simulated_rules and not config.cascade:
        yield (
            "A real defence's figure includes what its blocked scripts would have loaded, and a simulated list's does "
            "not. Add --cascade to compare like with like."
        )

    extra_bits = checks["fallback_bits"].dropna()
    raised_count = int((extra_bits > AGREEMENT_BITS).sum())
    if raised_count:
        yield (
            f"With {name}, {counted(raised_count, 'site')} made reads that its figure lacks, worth up to "
            f"{extra_bits.max():.2f} bits. They would add {extra_bits.mean():.2f} to its mean; live.csv lists them."
        )
    # What the defended run shows that neither the figure nor the fallbacks explain.
    absent_bits = (checks["fallback_bits"] - checks["error_bits"]).dropna()
    lowered_count = int((absent_bits > AGREEMENT_BITS).sum())
    if lowered_count:
        yield (
            f"With {name}, {counted(lowered_count, 'site')} made fewer reads than the blocked requests explain. Its "
            f"figure keeps those reads, and would be {absent_bits.mean():.2f} bits lower without them."
        )
    if config.sent:
        yield "live.csv and the table of live runs count what is read, also with --sent."
