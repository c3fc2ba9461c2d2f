"""`summary.json`: the headline figures of a comparison, and the versions and hashes of all that went into it."""

from collections import Counter
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.live import live_summary
from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import Pricer
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.analysis.statistics import DECIMALS, HIGH_BITS, WORLD_BITS, mean_over_sites
from fpgauge.blocking.policy import Policy

JsonObject = dict[str, Any]

_MAX_UNPRICED_LISTED = 1000


def records(table: pd.DataFrame) -> list[JsonObject]:
    """Returns a table's rows as JSON objects, in which a missing value is None."""
    with_nulls = table.astype(object).where(table.notna(), None)
    return [{str(column): value for column, value in row.items()} for row in with_nulls.to_dict("records")]


def build_summary(
    config: ComparisonConfig,
    aggregate: RunAggregate,
    title: str | None,
    policies: pd.DataFrame,
    pairs: pd.DataFrame,
    live: pd.DataFrame,
    notes: list[str],
) -> JsonObject:
    """Returns the summary of a comparison whose tables and notes are given."""
    run = config.run
    model = config.pricer.model
    leaks_of_policy = {simulation.policy: simulation.leaks() for simulation in config.simulations}
    described_policies = []
    for row, policy in zip(records(policies), config.policies, strict=True):
        leaks = _as_json(leaks_of_policy.get(policy, []))
        described_policies.append(row | _describe_policy(policy) | {"leaks": leaks})
    return {
        "format_version": 1,
        "fpgauge": version("fpgauge"),
        "title": title or run.manifest.get("title") or run.path.resolve().name,
        "method": config.method.name,
        "cascade": config.cascade,
        "paper_apis": config.paper_apis,
        "sent": config.sent,
        "flows": _mean_flows(aggregate),
        "owners": _ownership(config, aggregate),
        "sites": _site_counts(aggregate),
        "visits": {
            "all": aggregate.counts.visits,
            "failed": aggregate.failures_by_status(),
            "consent": dict(sorted(aggregate.counts.sites_by_consent.items())),
        },
        "bits_before": _bits_before(aggregate),
        "unpriced_surfaces": len(aggregate.counts.sites_by_unpriced_surface),
        "unpriced": _most_read_unpriced(aggregate, config.pricer),
        "policies": described_policies,
        "pairs": records(pairs),
        "best_policy": _best_policy(pairs, config.simulated_names),
        "live": records(live_summary(live)),
        "model": _describe_model(model),
        "run": {key: value for key, value in run.manifest.items() if key != "watched_apis"},
        "other_model": aggregate.population_check.summary() if aggregate.population_check else None,
        "model_notes": model.notes,
        "notes": notes,
    }


def _as_json(value: object) -> Any:
    """Turns typed records into the dicts and lists that reading `summary.json` would give."""
    return msgspec.json.decode(msgspec.json.encode(value))


def _best_policy(pairs: pd.DataFrame, policy_names: list[str]) -> str | None:
    """The policy that beats every other one, if there are several and one does."""
    wins = Counter(pairs["winner"])
    for name in policy_names:
        if 0 < wins[name] == len(policy_names) - 1:
            return name
    return None


def _mean_flows(aggregate: RunAggregate) -> JsonObject | None:
    """The mean bits that sites read, may send, and were shown to send. None if the run is not traced."""
    if aggregate.flows is None:
        return None
    return {
        "mean_bits_read": mean_over_sites(aggregate.flows.bits_read),
        "mean_bits_sent": mean_over_sites(aggregate.flows.bits_sent),
        "mean_bits_sent_sure": mean_over_sites(aggregate.flows.bits_sent_sure),
    }


def _ownership(config: ComparisonConfig, aggregate: RunAggregate) -> JsonObject | None:
    """The list of owners that was used, and the shares of the bits by who reads them. None without a list."""
    if config.owners is None:
        return None
    table = aggregate.owners
    is_third_party = table["third_party"]
    has_same_owner = table["same_owner"]
    return {
        "list": asdict(config.owners.file),
        "share_first_party": round(float(table["share"][~is_third_party].sum()), DECIMALS),
        "share_same_owner": round(float(table["share"][is_third_party & has_same_owner].sum()), DECIMALS),
        "share_other_owner": round(float(table["share"][~has_same_owner].sum()), DECIMALS),
    }


def _site_counts(aggregate: RunAggregate) -> JsonObject:
    counts = aggregate.counts
    failed_visits = aggregate.failed_visits
    never_loaded = failed_visits["site"][~failed_visits["site_loaded"].astype(bool)]
    return {
        "loaded": counts.sites,
        "failed": never_loaded.nunique(),
        "duplicates": len(aggregate.duplicates.table),
        "truncated": int(aggregate.sites.truncated.sum()),
        "caps": dict(sorted(counts.sites_by_cap.items())),
        "with_unpriced": int(np.count_nonzero(aggregate.sites.unpriced_surfaces)),
        "sampled_for_hosts": counts.sampled_for_hosts,
        "sampled_for_sources": aggregate.repriced_sites,
        "scripts": counts.scripts,
    }


def _bits_before(aggregate: RunAggregate) -> JsonObject:
    sites = aggregate.sites
    mean = mean_over_sites(sites.bits_before)
    mean_published = mean_over_sites(sites.published_bits)
    return {
        "mean": mean,
        "median": float(np.median(sites.bits_before)),
        "share_above_20": float(np.mean(sites.bits_before > HIGH_BITS)),
        "mean_low": mean_over_sites(sites.bits_low),
        "share_above_33": float(np.mean(sites.bits_before > WORLD_BITS)),
        "mean_measured": mean - mean_published,
        "mean_published": mean_published,
        "mean_filled": mean_over_sites(sites.filled_bits),
    }


def _most_read_unpriced(aggregate: RunAggregate, pricer: Pricer) -> list[JsonObject]:
    """The unpriced surfaces that the most sites read, each with the reason why it has no price."""
    site_counts = aggregate.counts.sites_by_unpriced_surface
    most_read_first = sorted(site_counts, key=lambda surface: (-site_counts[surface], surface))
    return [
        {"surface": surface, "sites": site_counts[surface], "reason": pricer.matcher.no_price_reason(surface)}
        for surface in most_read_first[:_MAX_UNPRICED_LISTED]
    ]


def _describe_policy(policy: Policy) -> JsonObject:
    """What a policy is: its description, its lists, the rules of those that were left out, and its browser."""
    rules_left_out: Counter[str] = Counter()
    for rule in policy.all_rules:
        rules_left_out += Counter(rule.left_out)
    browser = None
    if policy.browser:
        browser = {
            "title": policy.browser.title,
            "version": policy.browser.version,
            "checked_against": policy.browser.checked_against,
            "measured": _as_json(policy.browser.measured),
        }
    return {
        "about": " ".join(policy.about),
        "lists": [asdict(file) for file in policy.files],
        "rules_left_out": dict(rules_left_out),
        "browser": browser,
        "changes_values": bool(policy.defences),
        "measured": policy.is_measured,
        "crawled": policy.seen is not None,
    }


def _describe_model(model: Model) -> JsonObject:
    """A model's name and hash, and how many of its variables come from each source."""
    variables_by_source = Counter(variable.source for variable in model.variables.values())
    return {"name": model.name, "sha256": model.sha256, "sources": dict(variables_by_source.most_common())}
