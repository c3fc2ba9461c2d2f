"""Where a run's bits come from, by API, script and party, and what each policy leaves with each party."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.pricing import PricedBatch, Reads, attributed
from fpgauge.analysis.simulation import Effect
from fpgauge.common.arrays import Flags, Floats, distinct_rows
from fpgauge.runs.batch import DictionaryColumn

_KEYS = ["policy", "by", "name", "third_party"]


def _summed(names: DictionaryColumn, third: Flags | None, reads: Reads, parts: Floats, **labels: str) -> Any:
    """`names` and `third` have a row for each read."""
    which, keys = pd.factorize(names.codes.astype(np.intp) * 2 + (0 if third is None else third))
    sites = np.bincount(pd.unique(reads.site * len(keys) + which) % max(1, len(keys)), minlength=len(keys))
    columns = {
        **{key: pa.repeat(label, len(keys)) for key, label in labels.items()},
        "name": names.dictionary.take(keys // 2),
        "third_party": pa.nulls(len(keys), pa.bool_()) if third is None else keys % 2 == 1,
    }
    return pa.table({**columns, "sites": sites, "bits": np.bincount(which, parts, len(keys)).astype(float)})


def source_sums(priced: PricedBatch, effects: Mapping[str, Effect], chosen: Flags) -> Any:
    """For the `chosen` sites of a batch. A script is its URL without the query."""
    batch, tables, apis = priced.batch, [], priced.batch.calls.text("api")
    urls, counted = batch.scripts.text("url"), chosen[priced.priced_reads.site]
    bare = DictionaryColumn.of(pc.replace_substring_regex(urls.dictionary, "(?s)[?#].*", ""))
    cases = {"": (counted, priced.bits)} | {name: (one.kept & counted, one.bits) for name, one in effects.items()}
    for policy, (rows, bits) in cases.items():
        reads = priced.priced_reads[rows]
        parts = attributed(priced.surfaces, reads, apis.codes[reads.call].astype(np.intp), bits)
        third = batch.third_party_script[reads.script]
        tables.append(_summed(batch.script_parties.take(reads.script), third, reads, parts, policy=policy, by="party"))
        if not policy:
            scripts = bare.take(urls.codes[reads.script])
            tables.append(_summed(scripts, third, reads, parts, policy=policy, by="script"))
            tables.append(_summed(apis.take(reads.call), None, reads, parts, policy=policy, by="api"))
    return pa.concat_tables(tables)


def sources_table(sums: pd.DataFrame, sites: int) -> pd.DataFrame:
    """`bits` is the mean over the sites, and `share` adds up to 1 for each `policy` and `by`."""
    table = sums.astype({"third_party": "boolean"}).groupby(_KEYS, as_index=False, dropna=False).sum()
    totals = table.groupby(["policy", "by"])["bits"].transform("sum")
    table = table.assign(bits=(table["bits"] / sites).round(12), share=(table["bits"] / totals).round(12))
    table = table[table["bits"] > 0].sort_values(["policy", "by", "bits", "name"], ascending=[True, True, False, True])
    return table.reset_index(drop=True)


def host_rows(priced: PricedBatch, effects: Mapping[str, Effect], chosen: Flags) -> Any:
    """For the `chosen` sites, each script host that reads something of worth.

    `blocked` has a 1 for each policy that blocks all of the host's scripts that do.
    """
    batch, hosts = priced.batch, priced.batch.script_hosts
    found = priced.marginals(hosts.codes.astype(np.intp), chosen)
    reading = np.zeros(len(batch.script_site), bool)
    reading[priced.priced_reads.script] = True
    scripts = np.flatnonzero(reading & chosen[batch.script_site])
    keys = pd.Index(found.site * len(hosts) + found.group)
    rows = keys.get_indexer(pd.Index(batch.script_site[scripts] * len(hosts) + hosts.codes[scripts]))
    tests = [batch.third_party_script, *(effect.removal.gone for effect in effects.values())]
    always = np.column_stack([np.bincount(rows, ~test[scripts], len(keys)) == 0 for test in tests])
    examples, which = distinct_rows(always)
    marks = pa.array(["".join("01"[flag] for flag in row[1:]) for row in always[examples].tolist()], pa.string())
    columns = {"site": batch.sites.take(found.site), "host": hosts.dictionary.take(found.group)}
    figures = {"third_party": always[:, 0], "bits_added": found.added, "bits_alone": found.alone}
    return pa.table({**columns, **figures, "blocked": marks.take(which)})
