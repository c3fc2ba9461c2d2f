"""What the scripts of each host read on each site: `hosts.csv`, and the report's search by host."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.ownership import same_owner_scripts, with_owner_columns
from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import Effect
from fpgauge.analysis.statistics import DECIMALS
from fpgauge.common.arrays import Flags, distinct_rows
from fpgauge.lists.owners import Owners
from fpgauge.runs.columns import DictionaryColumn

HOST_COLUMNS = ["site", "host", "third_party", "bits_added", "bits_alone", "blocked"]


def host_rows(priced: PricedBatch, effects: Sequence[Effect], sampled_sites: Flags, owners: Owners | None) -> pa.Table:
    """Prices each script host that makes a priced read on one of the sampled sites.

    Returns:
        A row for each such site and host, with `HOST_COLUMNS`. `bits_alone` is the entropy of the host's own reads,
        and `bits_added` is what they add to the other hosts'. `blocked` has a digit for each policy: "10" says that
        the first policy removes all of the host's reading scripts there, and the second does not. With `owners`,
        the columns owner and same_owner follow.
    """
    batch = priced.batch
    hosts = batch.script_hosts
    marginals = priced.marginals(hosts.codes.astype(np.intp), sampled_sites)

    is_reading = np.zeros(len(batch.script_site), bool)
    is_reading[priced.priced_reads.script] = True
    scripts = np.flatnonzero(is_reading & sampled_sites[batch.script_site])

    # One integer stands for each (site, host). It leads from a script to its row.
    row_keys = pd.Index(marginals.site * len(hosts) + marginals.group)
    row_of_script = row_keys.get_indexer(pd.Index(batch.script_site[scripts] * len(hosts) + hosts.codes[scripts]))

    def holds_for_all_scripts(script_flags: Flags) -> Flags:
        exceptions = np.bincount(row_of_script, weights=~script_flags[scripts], minlength=len(row_keys))
        return np.asarray(exceptions == 0)

    is_blocked = np.zeros((len(row_keys), len(effects)), bool)
    for position, effect in enumerate(effects):
        is_blocked[:, position] = holds_for_all_scripts(effect.removal.removed_scripts)
    table = pa.table(
        {
            "site": batch.sites.take(marginals.site),
            "host": hosts.dictionary.take(marginals.group),
            "third_party": holds_for_all_scripts(batch.third_party_script),
            "bits_added": marginals.bits_added,
            "bits_alone": marginals.bits_alone,
            "blocked": _as_digits(is_blocked),
        }
    )
    if owners is None:
        return table
    domains = DictionaryColumn(marginals.group, hosts.dictionary).domains()
    has_other_owner = holds_for_all_scripts(~same_owner_scripts(owners, batch))
    return with_owner_columns(table, owners, domains.dictionary.take(domains.codes), ~has_other_owner)


def _as_digits(flags: Flags) -> pa.Array:
    """Spells each row of a 2-D array as a text such as "101". There are few distinct rows, and each is spelled once."""
    if not flags.size:
        return pa.array([""] * len(flags), pa.string())
    example_rows, example_of_row = distinct_rows(flags)
    texts = ["".join("1" if flag else "0" for flag in row) for row in flags[example_rows].tolist()]
    return pa.array(texts, pa.string()).take(example_of_row)


def rank_hosts(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the rows of `host_rows` up over the sites, as `hosts.csv`. The host that adds the most bits comes first."""
    by_host = rows.groupby("host", as_index=False)
    totals = by_host.agg(
        sites=("site", "size"),
        bits_added=("bits_added", "sum"),
        bits_alone=("bits_alone", "sum"),
    )
    if "owner" in rows:
        ownership = by_host.agg(owner=("owner", "first"), same_owner_sites=("same_owner", "sum"))
        totals["owner"] = ownership["owner"]
        totals["other_owner_sites"] = totals["sites"] - ownership["same_owner_sites"]
    # Round first, so that the order of a sum breaks no tie.
    totals = totals.round(DECIMALS)
    return totals.sort_values(["bits_added", "bits_alone", "host"], ascending=[False, False, True], ignore_index=True)
