"""What a real defence was seen to block, as a rule over the run that was crawled without it.

`defended.py` works that out, once. This rule only looks it up. It keeps a hash of each fact and no text, so that it
stays small for millions of sites and can be sent to a cluster.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from fpgauge.common.arrays import Flags, Ints
from fpgauge.runs.batch import Batch
from fpgauge.runs.site_set import Hashes, hashes_of, is_among

from .rule import Rule


def _no_keys() -> Hashes:
    return np.zeros(0, np.uint64)


def keys_of(facts: Iterable[Sequence[object]]) -> Hashes:
    """Returns the key of each fact, such as `(site, script_id)`."""
    return hashes_of(["\n".join(map(str, fact)) for fact in facts])


def url_without_parameters(url: str) -> str:
    """Cuts a URL at its query, its fragment, or a `;` as in `/activity;ord=123`. Any of them may be a cache buster."""
    for separator in "#?;":
        url = url.partition(separator)[0]
    return url


@dataclass(eq=False)
class SeenBlocking(Rule):
    """Blocks the scripts that a defended crawl showed to be blocked. Each field is a sorted array of `keys_of`."""

    sites: Hashes = field(default_factory=_no_keys)
    """Each `(site,)` that loaded in both runs. Nothing is known of the others."""
    blocked: Hashes = field(default_factory=_no_keys)
    """Each `(site, script_id)` whose own request was blocked. Inline code comes with its frame's."""
    removed: Hashes = field(default_factory=_no_keys)
    """Those, and each that did not run because its frame, or what brought it in, was blocked."""
    calls_made_anyway: Hashes = field(default_factory=_no_keys)
    """Each `(site, script_id, api)` that had a removed script on its stack, but was called under the defence too."""
    refused_requests: Hashes = field(default_factory=_no_keys)
    """Each `(site, url)` of a flow whose request was blocked."""

    @classmethod
    def joined(cls, pieces: Sequence["SeenBlocking"]) -> "SeenBlocking":
        """Joins the findings on several parts, whose keys need not be sorted."""
        keys_of_field = {}
        for name in (column.name for column in fields(cls)):
            keys_of_field[name] = np.unique(np.concatenate([_no_keys(), *(getattr(piece, name) for piece in pieces)]))
        return cls(**keys_of_field)

    def covers(self, batch: Batch) -> Flags:
        """Shape (sites,). Flags the sites that loaded under the defence too."""
        return is_among(keys_of((site,) for site in batch.site_names), self.sites)

    def blocks(self, batch: Batch) -> Flags:
        return _scripts_among(batch, self.blocked)

    def removes(self, batch: Batch) -> Flags:
        """Shape (scripts,). Flags the blocked scripts, and those that did not run for want of them."""
        return _scripts_among(batch, self.removed)

    def were_made_anyway(self, batch: Batch, call_rows: Ints) -> Flags:
        """Shape (call rows,). Flags those of some calls that their script made under the defence too."""
        columns = [batch.calls.arrow(name).take(call_rows).to_pylist() for name in ("site", "script_id", "api")]
        return is_among(keys_of(zip(*columns, strict=True)), self.calls_made_anyway)

    def refuses_flows(self, batch: Batch) -> Flags:
        """Shape (flows,). Flags the flows whose request was blocked."""
        columns = [batch.flows.arrow(name).to_pylist() for name in ("site", "url")]
        return is_among(keys_of(zip(*columns, strict=True)), self.refused_requests)

    def why(self, batch: Batch, script_row: int) -> str:
        if self.blocks(batch)[script_row]:
            return "its request was blocked in the defended crawl"
        return "its request was not seen to be blocked"


def _scripts_among(batch: Batch, keys: Hashes) -> Flags:
    if not len(keys):
        return np.zeros(len(batch.script_site), bool)
    columns = [batch.scripts.arrow(name).to_pylist() for name in ("site", "script_id")]
    return is_among(keys_of(zip(*columns, strict=True)), keys)
