"""`explain`: one site, script by script."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.blocking.changes import MASK
from fpgauge.blocking.defended import defended_run_notes
from fpgauge.blocking.policy import Policies, Policy
from fpgauge.common.addresses import parse_address
from fpgauge.common.arrays import Ints
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.lists.owners import Owners, find_owners
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part, Run, load_run, parts

from .duplicates import find_duplicates
from .model import Model, load_model
from .ownership import same_owner_scripts
from .pricing import SURFACE_COLUMNS, PricedBatch, describe
from .simulation import SENT_VALUE_COLUMNS, ComparisonConfig, Effect, Flows, Recipients, first_copies

log = logging.getLogger(__name__)

# For a misspelt site, so many names of about its length are searched for a suggestion.
_MAX_CANDIDATES = 20_000
_MAX_LENGTH_DIFFERENCE = 4


@dataclass(frozen=True)
class Explanation:
    """Where a site's bits come from, and what each policy does about them."""

    site: str
    bits: float
    """The upper bound of the entropy that the site reads."""
    scripts: pd.DataFrame
    """script_id, url, kind, parent_url, bits_alone, bits_added (given the other scripts), third_party; with a list of
    owners, also owner and same_owner"""
    reads: pd.DataFrame
    """script_id, surface, calls, and the surface's priced_as, bits, kind, filled and source"""
    policies: pd.DataFrame
    """policy, bits_after, unavailable, bits_low_after (the lower bound of what the policy leaves), and
    bits_after_switched (the upper bound if trackers switch to the routes that it leaves open)"""
    verdicts: pd.DataFrame
    """policy, script_id, blocked, why"""
    bits_low: float = 0.0
    """The lower end of the range whose upper end is `bits`."""
    bits_sent: float | None = None
    """The entropy that the site may send: what was shown, and what could not be ruled out. If the site was not traced,
    this and `bits_sent_sure` are None, and `recipients`, `flows` and `sent_values` are empty."""
    recipients: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The site's rows of `sent.csv`: recipient, third_party, bits (that it may get), sure_bits (that it was shown to
    get), sure_values and undecided_values; with a list of owners, also owner and same_owner"""
    flows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The site's rows of the run's `flows` table."""
    duplicate_of: str | None = None
    """If the site is a duplicate, the site that `compare` counts in its place. The figures here are still its own."""
    owners_list: dict[str, str] | None = None
    """The name, sha256 and date modified of the list of owners, if one was used."""
    bits_sent_sure: float | None = None
    """The entropy that the site was shown to send. Like `bits_sent`, it is an upper bound under the model."""
    sent_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The flows grouped by what they reveal, shown ones first: recipient, value (such as `screen width`), evidence,
    bits (of that row alone, NaN if unpriced), surfaces (a list), and for `unknown` the reason"""


class Verdict(NamedTuple):
    """Whether a policy keeps one script from running, and the reason in words."""

    blocked: bool
    why: str


def explain(
    run: str | Path | Run,
    site: str,
    policies: Policies = (),
    *,
    model: str | Path | Model | None = None,
    cascade: bool = False,
    entities: str | Path | None = None,
) -> Explanation:
    """Shows which scripts of a site read what, what each adds, and why each policy does or doesn't block it.

    Args:
        run: A run, or its folder.
        site: A host name, or a URL on that host.
        policies: As `compare` takes them. None by default.
        model: A model, its file, or the name of a built-in one.
        cascade: Also remove what a blocked script would have loaded or called.
        entities: Disconnect's `entities.json`, to group parties by owner too. By default the cached one, if any.

    Returns:
        The site's figures and tables. A script that ran in several frames is listed once.

    Raises:
        InputError: The run has no such site, the site did not load, or a policy or a file can't be read.
    """
    owners = find_owners(entities)
    config = ComparisonConfig(load_run(run), policies or (), load_model(model), cascade=cascade)
    part = _find_site(config.run, site)
    batch = Batch(part)
    if not batch.site_count:
        status = batch.visits.text("status")[0]
        error = batch.visits.text("error")[0]
        raise InputError(f"{site} did not load ({status}: {error}), so it has no bits to explain.")

    for note in defended_run_notes(config.run):
        log.warning("%s", note)

    priced = config.price(batch)
    effects = {simulation.policy: simulation.apply(priced, switching=True) for simulation in config.simulations}
    all_scripts = np.arange(len(batch.script_site))
    first_copy = first_copies(batch, list(effects.values()), all_scripts)
    listed_scripts = _reading_or_blocked_scripts(priced, effects, first_copy)

    explanation = Explanation(
        site=batch.site_names[0],
        bits=float(priced.bits[0]),
        scripts=_scripts_table(priced, first_copy, listed_scripts, owners),
        reads=_reads_table(priced, first_copy),
        policies=_policies_table(config, effects),
        verdicts=_verdicts_table(priced, effects, listed_scripts),
        bits_low=float(priced.bits_low[0]),
        duplicate_of=_representative(config.run, batch.site_names[0]),
        owners_list=None if owners is None else asdict(owners.file),
    )
    if config.traced:
        return _with_flows(explanation, Flows(priced), part, owners)
    return explanation


def _find_site(run: Run, site: str) -> Part:
    """The part of the run that holds a site, cut down to that site."""
    try:
        host = parse_address(site.strip())[0]
    except ValueError:
        host = site.strip().lower()

    candidates: list[str] = []
    for part in parts(run):
        names = part.site_names().to_pylist()
        if host in names:
            return part.where("site", lambda name: name == host)
        candidates += [name for name in names if abs(len(name) - len(host)) <= _MAX_LENGTH_DIFFERENCE]
        del candidates[_MAX_CANDIDATES:]
    raise InputError(f"{run.path} has no site {host!r}.{did_you_mean(host, candidates)}")


def _representative(run: Run, site: str) -> str | None:
    """The site that counts in place of a duplicate. None if the site is no duplicate."""
    duplicates = find_duplicates([run]).table
    representatives = duplicates["duplicate_of"][duplicates["site"] == site]
    return next(iter(representatives), None)


def _reading_or_blocked_scripts(priced: PricedBatch, effects: Mapping[Policy, Effect], first_copy: Ints) -> list[int]:
    """The scripts worth listing. `first_copy` maps each script to the one that stands for it."""
    scripts = set(first_copy[priced.reads.script].tolist())
    for effect in effects.values():
        scripts.update(first_copy[effect.removal.blocked].tolist())
    return sorted(scripts)


def _scripts_table(
    priced: PricedBatch, first_copy: Ints, listed_scripts: list[int], owners: Owners | None
) -> pd.DataFrame:
    """`Explanation.scripts`. The script that adds the most comes first."""
    marginals = priced.marginals(first_copy)
    bits = pd.DataFrame({"bits_alone": marginals.bits_alone, "bits_added": marginals.bits_added}, index=marginals.group)
    # A script without a priced read has no marginals.
    bits = bits.reindex(listed_scripts, fill_value=0.0)

    table = pd.DataFrame({"script_id": listed_scripts})
    for name in ("url", "kind", "parent_url"):
        column = priced.batch.scripts.text(name)
        table[name] = [column[script] for script in listed_scripts]
    table["bits_alone"] = bits["bits_alone"].to_numpy()
    table["bits_added"] = bits["bits_added"].to_numpy()
    batch = priced.batch
    table["third_party"] = batch.third_party_script[listed_scripts]
    if owners is not None:
        domains = batch.script_domains
        table["owner"] = owners.names_of(domains.dictionary.take(domains.codes[listed_scripts])).to_pandas()
        table["same_owner"] = same_owner_scripts(owners, batch)[listed_scripts]
    return table.sort_values(["bits_added", "bits_alone"], ascending=False, ignore_index=True)


def _reads_table(priced: PricedBatch, first_copy: Ints) -> pd.DataFrame:
    """`Explanation.reads`: a row for each script and surface."""
    reads = priced.reads
    surface_of_read = [priced.surfaces.names[surface] for surface in reads.surface]
    calls = pd.DataFrame(
        {
            "script_id": first_copy[reads.script],
            "surface": surface_of_read,
            "calls": priced.batch.calls.array("count")[reads.call],
        }
    )
    call_counts = calls.groupby(["script_id", "surface"], as_index=False, sort=False).sum()

    descriptions = [describe(priced.surfaces.pricer, surface) for surface in dict.fromkeys(surface_of_read)]
    prices = pd.DataFrame(descriptions, columns=SURFACE_COLUMNS)
    # If the site reads nothing, pandas gives the two empty columns different types, and refuses to merge them.
    return call_counts.astype({"surface": object}).merge(prices.astype({"surface": object}), on="surface")


def _policies_table(config: ComparisonConfig, effects: Mapping[Policy, Effect]) -> pd.DataFrame:
    rows = []
    for policy in config.policies:
        effect = effects.get(policy)
        if effect is None or effect.bits_switched is None:
            rows.append((policy.name, np.nan, config.unavailable[policy.name], np.nan, np.nan))
        else:
            rows.append((policy.name, effect.bits[0], "", effect.bits_low[0], effect.bits_switched[0]))
    return pd.DataFrame(rows, columns=["policy", "bits_after", "unavailable", "bits_low_after", "bits_after_switched"])


def _verdicts_table(priced: PricedBatch, effects: Mapping[Policy, Effect], listed_scripts: list[int]) -> pd.DataFrame:
    rows = []
    for policy, effect in effects.items():
        for script in listed_scripts:
            verdict = _verdict(policy, priced, effect, script)
            rows.append((policy.name, script, verdict.blocked, verdict.why))
    return pd.DataFrame(rows, columns=["policy", "script_id", "blocked", "why"])


def _verdict(policy: Policy, priced: PricedBatch, effect: Effect, script: int) -> Verdict:
    """A script is blocked by a rule, or removed by the cascade, or it runs."""
    batch = priced.batch
    removal = effect.removal
    if removal.blocked[script]:
        matching_rules = [rule for name, rule in policy.rules.items() if removal.by_rule[name][script]]
        return Verdict(True, "; ".join(rule.why(batch, script) for rule in matching_rules))

    if removal.removed_scripts[script]:
        # The batch holds one site, so a script's id is its number.
        parents = batch.scripts.arrow("parent_ids")[script].as_py()
        gone_parents = [parent for parent in parents if removal.removed_scripts[parent]]
        if gone_parents:
            parent_url = batch.scripts.text("url")[gone_parents[0]]
            return Verdict(True, f"{parent_url} brought it in")
        return Verdict(True, "it or its frame is refused")

    if policy.rules and not batch.is_blockable[script]:
        reasons = ["it is not a script"]
    else:
        reasons = [rule.why(batch, script) for rule in policy.rules.values()]
    loss = _describe_lost_surfaces(policy, priced, effect, script)
    if loss:
        reasons.append(loss)
    return Verdict(False, "; ".join(reasons) or "this policy blocks no script")


def _describe_lost_surfaces(policy: Policy, priced: PricedBatch, effect: Effect, script: int) -> str:
    """Says how many surfaces a script that still runs can no longer read, and to what. Empty if it loses none."""
    reads = priced.priced_reads
    is_own_read = reads.script == script
    lost_surfaces = set(reads.surface[is_own_read]) - set(reads.surface[is_own_read & effect.kept])
    if not lost_surfaces:
        return ""

    causes = []
    if effect.removal.removed_calls[reads.call[is_own_read]].any():
        causes.append("a blocked caller")
    if any(defence.kind == MASK for defence in policy.defences):
        causes.append("the mask")
    if policy.browser:
        causes.append("the browser")
    if policy.budget is not None:
        causes.append("the budget")
    return f"it loses {len(lost_surfaces)} of its surfaces to {' or '.join(causes)}"


def _with_flows(explanation: Explanation, flows: Flows, part: Part, owners: Owners | None) -> Explanation:
    """Adds what the site sends, if the trace has reached it."""
    if not flows.is_traced[0]:
        site = explanation.site
        log.warning("The trace has not reached %s, so what it sends is not known. Run fpgauge trace again.", site)
        return explanation

    recipients = Recipients(flows)
    (sent_values,) = recipients.values(sites=np.array([0])).values()
    return replace(
        explanation,
        bits_sent=float(flows.bits_sent[0]),
        bits_sent_sure=float(flows.bits_sent_sure[0]),
        sent_values=pd.DataFrame(map(asdict, sent_values), columns=SENT_VALUE_COLUMNS),
        recipients=recipients.table(owners).drop_columns("site").to_pandas(),
        flows=part.read("flows").drop_columns("site").to_pandas(),
    )
