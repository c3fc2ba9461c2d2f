"""The result of a comparison, and the tables that make it up."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import LargeTable, RunAggregate
from fpgauge.analysis.live import live_summary
from fpgauge.analysis.pricing import Pricer
from fpgauge.analysis.simulation import ComparisonConfig, ranked_recipients
from fpgauge.analysis.statistics import HIGH_BITS, WORLD_BITS, ChangeSummary, summarize_change
from fpgauge.blocking.policy import Policy

from .notes import notes_on

_TOUCHED, _MOST_UNPRICED_LISTED, _SITES_AT_ONCE = 1e-6, 1000, 100_000
_SENT = ("bits_read", "bits_sent", "bits_sent_sure")
POLICY_COLUMNS = [
    "policy",
    *(name.replace("mean", "mean_delta").replace("median", "median_delta") for name in ChangeSummary.__annotations__),
    "mean_bits_after",
    "sites_lowered",
    "share_above_20_before",
    "share_above_20_after",
    "scripts_blocked",
    "sites_touched",
    "bits_per_script",
    "unavailable",
]


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. docs/comparing.md explains every column."""

    sites: pd.DataFrame = field(repr=False)
    """A row for each site that loaded and each policy: `sites.csv`."""
    policies: pd.DataFrame
    """A row for each policy."""
    pairs: pd.DataFrame = field(repr=False)
    """Paired differences between policies, and the overlap of what they block."""
    hosts: pd.DataFrame = field(repr=False)
    """Script hosts by the bits that they add."""
    failed: pd.DataFrame = field(repr=False)
    """The visits that failed."""
    live: pd.DataFrame = field(repr=False)
    """Prediction beside observation and breakage, for each site of each live run."""
    summary: dict[str, Any] = field(repr=False)
    """`summary.json`."""
    parties: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """What the scripts of each registrable domain read on each site."""
    sent: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """For a traced run, what each recipient gets from each site."""
    recipients: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """For a traced run, the recipients by the bits that they get."""
    sources: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """The bits by API, by script and by party, in shares that add up; and by party, those that each policy leaves."""

    def __getattribute__(self, name: str) -> Any:
        """A table of millions of rows is put together when it is first asked for."""
        if isinstance(value := object.__getattribute__(self, name), LargeTable):
            object.__setattr__(self, name, value := value.whole())
        return value

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)}


def _sites_rows(question: ComparisonConfig, tally: RunAggregate, rows: slice) -> pd.DataFrame:
    """Site by site, each with its policies in the order given."""
    policies, unavailable, names = question.policies, question.unavailable, tally.names[rows]
    count, size = len(policies), len(names)

    def by_policy(key: str) -> Any:
        keys = [(key, policy.name) for policy in policies]
        return np.column_stack(
            [np.full(size, np.nan) if one[1] in unavailable else tally.column(one)[rows] for one in keys]
        ).ravel()

    def by_site(key: str) -> Any:
        return np.repeat(tally.column(key)[rows], count)

    before, after, published = by_site("bits"), by_policy("after"), by_site("published")
    columns = {
        "site": names.take(np.repeat(np.arange(size), count)).to_pandas(),
        "policy": pd.Categorical.from_codes(
            np.tile(np.arange(count), size), pd.Index([policy.name for policy in policies])
        ),
        "bits_before": before,
        "bits_after": after,
        "delta_bits": np.round(after - before, 9) + 0.0,
        "scripts_blocked": pd.array(by_policy("blocked"), dtype="Int32"),
        "measured_bits": np.round(before - published, 9),
        "published_bits": np.round(published, 9),
        "filled_bits": by_site("filled"),
        "unpriced_surfaces": by_site("unpriced"),
        "truncated": by_site("truncated"),
        "bits_low": by_site("low"),
    }
    columns |= {name: by_site(name) for name in _SENT if question.traced}
    columns |= {"bits_after_averaged": by_policy("averaged")} if question.noisy else {}
    return pd.DataFrame(columns, copy=False)


def _policies_table(question: ComparisonConfig, tally: RunAggregate) -> pd.DataFrame:
    before, unavailable, rows = tally.column("bits"), question.unavailable, []
    for name in (policy.name for policy in question.policies):
        if name in unavailable:
            rows.append([name, *[np.nan] * (len(POLICY_COLUMNS) - 2), unavailable[name]])
            continue
        after, blocked = tally.column(("after", name)), tally.column(("blocked", name))
        delta, scripts = np.round(after - before, 9), int(blocked.sum())
        lowered, touched = np.count_nonzero(delta < -_TOUCHED), np.count_nonzero(blocked)
        above = [float(np.mean(bits > HIGH_BITS)) for bits in (before, after)]
        each = abs(float(delta.sum())) / scripts if scripts else np.nan
        rows.append(
            [
                name,
                *vars(summarize_change(delta, -before.max(), 0)).values(),
                after.mean(),
                lowered,
                *above,
                scripts,
                touched,
                each,
                "",
            ]
        )
    counts = dict.fromkeys(["sites_lowered", "scripts_blocked", "sites_touched"], "Int64")
    table = pd.DataFrame(rows, columns=POLICY_COLUMNS).astype(counts)
    if question.noisy:
        means = {one.policy.name: tally.column(("averaged", one.policy.name)).mean() for one in question.simulations}
        table["mean_bits_after_averaged"] = table["policy"].map(means)
    return table


def _described(policy: Policy) -> dict[str, Any]:
    left_out = sum((Counter(rule.left_out) for rule in policy.all_rules), Counter[str]())
    browser = policy.browser and {key: getattr(policy.browser, key) for key in ("title", "version", "checked_against")}
    lists = list(map(asdict, policy.files))
    return {"about": " ".join(policy.about), "lists": lists, "rules_left_out": dict(left_out), "browser": browser}


def _pairs_table(question: ComparisonConfig, tally: RunAggregate) -> pd.DataFrame:
    """The difference is the first policy's bits less the second's: below 0, the first removes more."""
    names, rows = [one.policy.name for one in question.simulations], []
    most = tally.column("bits").max()
    for (a, first), (b, second) in combinations(enumerate(names), 2):
        difference = summarize_change(
            np.round(tally.column(("after", first)) - tally.column(("after", second)), 9), -most, most
        )
        both = int(tally.sums["overlap"][a, b])
        only = [int(tally.sums["overlap"][at, at]) - both for at in (a, b)]
        rows.append([first, second, *asdict(difference).values(), both, *only, both / (both + sum(only) or np.nan)])
    overlap = ["blocked_by_both", "only_first", "only_second", "jaccard"]
    return pd.DataFrame(rows, columns=["first", "second", *ChangeSummary.__annotations__, *overlap])


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Rows for JSON, where a missing number is null."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _counts(tally: RunAggregate, pricer: Pricer) -> dict[str, Any]:
    bits, published = tally.column("bits"), float(tally.column("published").mean())
    listed = sorted(tally.sums["unpriced"].items(), key=lambda item: (-item[1], item[0]))[:_MOST_UNPRICED_LISTED]
    return {
        "sites": {
            "loaded": tally.size,
            "failed": tally.failed["site"][~tally.failed["site_loaded"].astype(bool)].nunique(),
            "truncated": int(tally.column("truncated").sum()),
            "caps": dict(sorted((tally.sums["caps"] or {}).items())),
            "with_unpriced": int(np.count_nonzero(tally.column("unpriced"))),
            "sampled_for_hosts": tally.sums["sampled"],
            "sampled_for_sources": tally.sums["sampled_for_sources"],
            "scripts": tally.sums["scripts"],
        },
        "visits": {
            "all": tally.sums["visits"],
            "failed": tally.failed_visits,
            "consent": dict(tally.sums["consent"] or {}),
        },
        "bits_before": {
            "mean": float(bits.mean()),
            "median": float(np.median(bits)),
            "share_above_20": float(np.mean(bits > HIGH_BITS)),
            "mean_low": float(tally.column("low").mean()),
            "share_above_33": float(np.mean(bits > WORLD_BITS)),
            "mean_measured": float(bits.mean()) - published,
            "mean_published": published,
            "mean_filled": float(tally.column("filled").mean()),
        },
        "unpriced_surfaces": len(tally.sums["unpriced"]),
        "unpriced": [
            {"surface": name, "sites": count, "reason": pricer.matcher.reason(name)} for name, count in listed
        ],
    }


def build_comparison(
    question: ComparisonConfig, tally: RunAggregate, live: pd.DataFrame, title: str | None
) -> Comparison:
    run, model, notes = question.run, question.pricer.model, notes_on(question, tally)
    policies, pairs = _policies_table(question, tally), _pairs_table(question, tally)
    pieces = [slice(start, start + _SITES_AT_ONCE) for start in range(0, tally.size, _SITES_AT_ONCE)]
    sites: Any = LargeTable(lambda: (_sites_rows(question, tally, rows) for rows in pieces))
    sites = sites if pieces[1:] and not len(live) else sites.whole()
    parties: Any = tally.parties if pieces[1:] else tally.parties.whole()
    if len(live):
        live = live.assign(unpriced_surfaces=live["site"].map(sites.groupby("site")["unpriced_surfaces"].first()))
        found = live.set_index(["site", "policy"]).reindex(pd.MultiIndex.from_frame(sites[["site", "policy"]]))
        # Where later visits read more, what the first ones showed can't stand beside the whole site's bits.
        same = found["bits_before"].to_numpy() == sites["bits_before"].to_numpy()
        sites["bits_observed"] = found["bits_observed"].where(same).to_numpy()
        if found["bits_before"][~same].notna().any():
            notes.append("A live run has fewer --visits, so its figures cover only the visits that both made.")
    sent, sources = tally.frame("sent"), dict(Counter(one.source for one in model.variables.values()).most_common())
    summary = {
        "format_version": 1,
        "fpgauge": version("fpgauge"),
        "title": title or run.manifest.get("title") or run.path.resolve().name,
        "cascade": question.cascade,
        "paper_apis": question.paper_apis,
        "sent": question.sent,
        "flows": {f"mean_{name}": float(tally.column(name).mean()) for name in _SENT} if question.traced else None,
        **_counts(tally, question.pricer),
        "policies": [row | _described(one) for row, one in zip(records(policies), question.policies, strict=True)],
        "pairs": records(pairs),
        "live": records(live_summary(live)),
        "model": {"name": model.name, "sha256": model.sha256, "sources": sources},
        "run": {key: value for key, value in run.manifest.items() if key != "watched_apis"},
        "other_model": tally.other_model,
        "model_notes": model.notes,
        "notes": notes,
    }
    return Comparison(
        sites,
        policies,
        pairs,
        tally.hosts,
        tally.failed,
        live,
        summary,
        parties,
        sent,
        ranked_recipients(sent) if question.traced else sent,
        tally.sources,
    )
