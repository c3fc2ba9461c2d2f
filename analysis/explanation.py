"""`explain`: one site, script by script."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import first_copies
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows
from fpgauge.blocking.policy import Policies, Policy
from fpgauge.common.addresses import parse_address
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part, Run, load_run, parts

from .model import Model, load_model
from .pricing import SURFACE_COLUMNS, PricedBatch, describe

_MOST_SUGGESTED = 20_000


@dataclass(frozen=True)
class Explanation:
    """Where a site's bits come from, and what each policy does about them."""

    site: str
    bits: float
    scripts: pd.DataFrame
    """script_id, url, kind, parent_url, bits_alone, bits_added (given the other scripts)"""
    reads: pd.DataFrame
    """script_id, surface, calls, and the surface's priced_as, bits, kind, filled and source"""
    policies: pd.DataFrame
    """policy, bits_after, unavailable"""
    verdicts: pd.DataFrame
    """policy, script_id, blocked, why"""
    bits_low: float = 0.0
    """The lower end of the range whose upper end is `bits`."""
    bits_sent: float | None = None
    """None without a trace, as the next two are empty."""
    recipients: pd.DataFrame = field(default_factory=pd.DataFrame)
    """recipient, third_party, bits, sure_bits (without what is unknown)"""
    flows: pd.DataFrame = field(default_factory=pd.DataFrame)


def _find(run: Run, text: str) -> Part:
    """The site's part, cut down to that site."""
    try:
        host = parse_address(text.strip())[0]
    except ValueError:
        host = text.strip().lower()
    alike: list[str] = []
    for part in parts(run):
        sites = part.read("visits", ["site"])["site"].unique().to_pylist()
        if host in sites:
            return part.where("site", lambda site: site == host)
        alike += [site for site in sites if abs(len(site) - len(host)) < 5][: _MOST_SUGGESTED - len(alike)]
    raise InputError(f"{run.path} has no site {host!r}.{did_you_mean(host, alike)}")


def _verdict(policy: Policy, priced: PricedBatch, effect: Effect, script: int) -> tuple[bool, str]:
    batch, removal = priced.batch, effect.removal
    if removal.blocked[script]:
        return True, "; ".join(
            rule.why(batch, script) for name, rule in policy.rules.items() if removal.by_rule[name][script]
        )
    if removal.gone[script]:
        parents = [parent for parent in batch.scripts.arrow("parent_ids")[script].as_py() if removal.gone[parent]]
        return (
            True,
            f"{batch.scripts.text('url')[parents[0]]} brought it in" if parents else "it or its frame is refused",
        )
    reasons = [rule.why(batch, script) for rule in policy.rules.values()]
    reasons = reasons if batch.is_code[script] or not reasons else ["it is not a script"]
    own = priced.priced_reads.script == script
    if lost := len(set(priced.priced_reads.surface[own]) - set(priced.priced_reads.surface[own & effect.kept])):
        causes = {
            "a blocked caller": removal.calls[priced.priced_reads.call[own]].any(),
            "the mask": policy.masks,
            "the browser": policy.browser,
            "the budget": policy.budget is not None,
        }
        reasons.append(
            f"it loses {lost} of its surfaces to {' or '.join(name for name, holds in causes.items() if holds)}"
        )
    return False, "; ".join(reasons) or "this policy blocks no script"


def explain(
    run: str | Path | Run,
    site: str,
    policies: Policies = (),
    *,
    model: str | Path | Model | None = None,
    cascade: bool = False,
) -> Explanation:
    """Which scripts of a site read what, what each adds, and why each policy does or doesn't block it."""
    question = ComparisonConfig(load_run(run), policies or (), (), load_model(model), cascade, paper_apis=False)
    batch = Batch(part := _find(question.run, site))
    if not batch.size:
        status, error = (batch.visits.text(name)[0] for name in ("status", "error"))
        raise InputError(f"{site} did not load ({status}: {error}), so it has no bits to explain.")
    priced = question.price(batch)
    effects = {one.policy: one.apply(priced) for one in question.simulations}
    first = first_copies(batch, list(effects.values()), np.arange(len(batch.script_site)))
    names = [priced.surfaces.names[number] for number in priced.reads.surface]
    reads = pd.DataFrame(
        {
            "script_id": first[priced.reads.script],
            "surface": names,
            "calls": batch.calls.array("count")[priced.reads.call],
        }
    )
    reads = reads.groupby(["script_id", "surface"], as_index=False, sort=False).sum().astype({"surface": object})
    facts = pd.DataFrame([describe(question.pricer, name) for name in dict.fromkeys(names)], columns=SURFACE_COLUMNS)
    shown = sorted(
        {
            *reads["script_id"],
            *(row for effect in effects.values() for row in first[effect.removal.blocked].tolist()),
        }
    )
    bits = pd.DataFrame(vars(priced.marginals(first))).set_index("group").reindex(shown, fill_value=0.0)
    texts = {name: [batch.scripts.text(name)[row] for row in shown] for name in ("url", "kind", "parent_url")}
    scripts = pd.DataFrame(
        {"script_id": shown, **texts, "bits_alone": bits["alone"].to_numpy(), "bits_added": bits["added"].to_numpy()}
    )
    after = [
        (one.name, effects[one].bits[0] if one in effects else np.nan, question.unavailable.get(one.name, ""))
        for one in question.policies
    ]
    verdicts = [
        (policy.name, row, *_verdict(policy, priced, effect, row))
        for policy, effect in effects.items()
        for row in shown
    ]
    sent: dict[str, Any] = {}
    if question.traced and (flows := Flows(priced)).traced.all():
        recipients, rows = (
            table.drop_columns("site").to_pandas() for table in (flows.recipients(), part.read("flows"))
        )
        sent = {"bits_sent": float(flows.bits()[0]), "recipients": recipients, "flows": rows}
    return Explanation(
        site=batch.site_names[0],
        bits=float(priced.bits[0]),
        scripts=scripts.sort_values(["bits_added", "bits_alone"], ascending=False, ignore_index=True),
        reads=reads.merge(facts.astype({"surface": object}), on="surface"),
        policies=pd.DataFrame(after, columns=["policy", "bits_after", "unavailable"]),
        verdicts=pd.DataFrame(verdicts, columns=["policy", "script_id", "blocked", "why"]),
        bits_low=float(priced.low_bits[0]),
        **sent,
    )
