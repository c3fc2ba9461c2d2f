"""The counts behind `summary.json` and its notes. Those of a run are the sums of those of its parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from itertools import combinations

import numpy as np

from fpgauge.analysis.pricing import PaperBatch, PricedBatch
from fpgauge.analysis.simulation import Effect
from fpgauge.instrumentation import DIMENSIONS, MEDIA_FEATURES, split_surface
from fpgauge.runs.batch import Batch

from .site_columns import unpriced_reads

NANOBITS_IN_A_BIT = 10**9


@dataclass
class RunCounts:
    """Counts over a run, or over one part of it. Only `visits` includes what failed to load."""

    visits: int = 0
    sites: int = 0
    scripts: int = 0
    missing_scripts: int = 0
    """Scripts and frames that could not be loaded, or that the archive lacks."""
    untraced_sites: int = 0
    sites_with_vertical: int = 0
    sampled_for_hosts: int = 0
    parts_without_breakpoints: int = 0
    """Parts in which an @media rule on a size was logged without its number, as the first release did."""
    sites_by_cap: Counter[str] = field(default_factory=Counter)
    """For each reason why a visit is truncated, such as `unsettled`, the sites that have it."""
    sites_by_consent: Counter[str] = field(default_factory=Counter)
    """For each outcome of answering the consent dialog, the sites that have it."""
    sites_by_unpriced_surface: Counter[str] = field(default_factory=Counter)
    scripts_by_rule: Counter[tuple[str, str]] = field(default_factory=Counter)
    """For each (policy, rule), the scripts that the rule matches."""
    reads_by_mask: Counter[tuple[str, str]] = field(default_factory=Counter)
    """For each (policy, masked name), the priced reads that it hides."""
    scripts_blocked_by_both: Counter[tuple[str, str]] = field(default_factory=Counter)
    """For each (policy, later policy), the scripts that both block."""
    scripts_with_known_effect: Counter[str] = field(default_factory=Counter)
    """For each policy, the scripts of the sites on which its effect is known."""
    nanobits_removed_by_blocking: Counter[str] = field(default_factory=Counter)
    """For each policy, what its blocking alone removes. Whole numbers add up to the same sum in any order."""

    def add(self, other: "RunCounts") -> None:
        """Adds another part's counts to these, field by field."""
        for count in fields(self):
            total = getattr(self, count.name)
            if isinstance(total, Counter):
                # Unlike `+=`, this keeps counts below 0.
                total.update(getattr(other, count.name))
            else:
                setattr(self, count.name, total + getattr(other, count.name))

    def bits_removed_by_blocking(self, policy: str) -> float:
        """The bits that a policy's blocking alone removes, summed over the sites."""
        return self.nanobits_removed_by_blocking[policy] / NANOBITS_IN_A_BIT

    def count_sites(self, priced: PricedBatch, truncated: bool, answers_consent: bool) -> None:
        """Fills in what a batch shows before any policy.

        Args:
            priced: The batch.
            truncated: Whether any of its sites is truncated. If not, the columns that say why need not be read.
            answers_consent: Whether the crawl accepted or rejected consent dialogs.
        """
        batch = priced.batch
        self.sites = batch.site_count
        self.scripts = int(batch.is_blockable.sum())
        self.sites_by_unpriced_surface = _sites_by_unpriced_surface(priced)
        self.parts_without_breakpoints = int(_lacks_breakpoints(priced))
        if truncated:
            self.sites_by_cap = _sites_by_cap(batch)
            self.missing_scripts = int(batch.visits.array("missing_scripts")[batch.visit_loaded].sum())
        if answers_consent:
            self.sites_by_consent = _sites_by_consent(batch)

    def count_matches(self, priced: PricedBatch, policy_names: Sequence[str], effects: Sequence[Effect]) -> None:
        """Fills in what each policy's rules and masks match in a batch, and how far the policies overlap."""
        effect_of_policy = dict(zip(policy_names, effects, strict=True))
        for policy, effect in effect_of_policy.items():
            nanobits = np.rint((priced.bits - effect.bits_after_blocking) * NANOBITS_IN_A_BIT).astype(np.int64)
            self.nanobits_removed_by_blocking[policy] = int(nanobits[effect.is_known].sum())
            is_counted = priced.batch.is_blockable & effect.is_known[priced.batch.script_site]
            self.scripts_with_known_effect[policy] = int(is_counted.sum())
            for rule, matched_scripts in effect.removal.by_rule.items():
                self.scripts_by_rule[policy, rule] = int(matched_scripts.sum())
            for masked_name, reads in effect.masked_reads.items():
                self.reads_by_mask[policy, masked_name] = reads
        for first, second in combinations(policy_names, 2):
            blocked_by_both = effect_of_policy[first].removal.blocked & effect_of_policy[second].removal.blocked
            self.scripts_blocked_by_both[first, second] = int(blocked_by_both.sum())


def _sites_by_unpriced_surface(priced: PricedBatch) -> Counter[str]:
    _, surfaces = unpriced_reads(priced)
    sites_of_surface = np.bincount(surfaces)
    names = priced.surfaces.names
    return Counter({names[surface]: int(sites_of_surface[surface]) for surface in np.flatnonzero(sites_of_surface)})


def _sites_by_cap(batch: Batch) -> Counter[str]:
    """A site counts once for a cap, however many of its loaded visits have it."""
    visit_of_cap, caps = batch.visits.list_items("caps")
    is_loaded = batch.visit_loaded[visit_of_cap]
    sites = batch.visit_site[visit_of_cap][is_loaded].tolist()
    cap_names = caps.filter(is_loaded).to_pylist()
    distinct_pairs = set(zip(sites, cap_names, strict=True))
    return Counter(cap for _, cap in distinct_pairs)


def _sites_by_consent(batch: Batch) -> Counter[str]:
    """A dialog is answered on the first page of the first visit, so that page stands for its site."""
    is_first_page = (batch.visits.array("visit") == 1) & (batch.visits.array("page") == 1)
    outcomes = batch.visits.arrow("consent").filter(batch.visit_loaded & is_first_page)
    return Counter(outcomes.to_pylist())


def _lacks_breakpoints(priced: PricedBatch) -> bool:
    """Whether a media query on a size is charged the whole size, because the run doesn't have its breakpoint."""
    # The first model and the paper's method charge every such query the whole size anyway.
    if priced.surfaces.pricer.model.legacy_rules or isinstance(priced, PaperBatch):
        return False
    return bool(priced.surfaces.map_names(_is_size_query_without_breakpoint, bool).any())


def _is_size_query_without_breakpoint(surface: str) -> bool:
    api, feature = split_surface(surface)
    return api == MEDIA_FEATURES and feature in DIMENSIONS and feature != "orientation"
