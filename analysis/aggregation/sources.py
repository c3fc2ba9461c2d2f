"""`tables/sources.csv`: where a run's bits come from, by API, script and party, and what each policy leaves to whom.

Each site's bits are divided among its reads, so the sources' bits add up to the site's. `owners.csv` adds the same
parts up by the owner of each script's domain.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.ownership import same_owner_scripts
from fpgauge.analysis.pricing import PricedBatch, Reads, bits_by_read
from fpgauge.analysis.simulation import Effect
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.owners import Owners
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import DictionaryColumn

# In the `policy` column, this stands for the sites as they were crawled.
NO_POLICY = ""
_KEY_COLUMNS = ["policy", "by", "name", "third_party"]
SOURCE_COLUMNS = [*_KEY_COLUMNS, "sites", "bits"]
_OWNER_KEY_COLUMNS = ["owner", "third_party", "same_owner"]
OWNER_COLUMNS = [*_OWNER_KEY_COLUMNS, "sites", "bits"]
# A mean over many sites can be tiny, so this table keeps more decimals than the others.
_DECIMALS = 12


class SourceSums(NamedTuple):
    """The bits of one batch's sites, summed by their source."""

    sources: pa.Table
    """With `SOURCE_COLUMNS`: by party, script and API before any policy, and by party after each."""
    owners: pa.Table | None
    """With `OWNER_COLUMNS`, before any policy. None without a list of owners."""


@dataclass(frozen=True)
class _Attribution:
    """The reads that one policy leaves, and each read's part of its site's bits."""

    policy: str
    reads: Reads
    bits: Floats
    """Shape (reads,)."""

    def sum_by(self, by: str, names: DictionaryColumn, third_party: Flags | None) -> pa.Table:
        """Adds the reads' bits up by source.

        Args:
            by: What kind of source it is: "party", "script" or "api".
            names: The source of each read.
            third_party: Whether each read is a third party's. A name can be either, on different sites, and then gets
                two rows. None leaves the column empty.
        """
        # One integer stands for each (name, third_party).
        keys = names.codes.astype(np.intp) * 2
        if third_party is not None:
            keys += third_party
        source_keys, sites, bits = self._sum_by_key(keys)
        source_count = len(source_keys)
        is_third_party = pa.nulls(source_count, pa.bool_()) if third_party is None else source_keys % 2 == 1
        return pa.table(
            {
                "policy": pa.repeat(self.policy, source_count),
                "by": pa.repeat(by, source_count),
                "name": names.dictionary.take(source_keys // 2),
                "third_party": is_third_party,
                "sites": sites,
                "bits": bits,
            }
        )

    def sum_by_owner(self, batch: Batch, owners: Owners) -> pa.Table:
        """Adds the reads' bits up by the owner of their script's domain. An unlisted domain stands for its owner."""
        scripts = self.reads.script
        domains = batch.script_domains
        listed_names = owners.names_of(domains.dictionary)
        names = DictionaryColumn.of(pc.if_else(pc.equal(listed_names, ""), domains.dictionary, listed_names))

        # One integer stands for each (owner, third_party, same_owner).
        shape = (max(1, len(names)), 2, 2)
        key_columns = (names.codes[domains.codes], batch.third_party_script, same_owner_scripts(owners, batch))
        keys = np.ravel_multi_index([column[scripts].astype(np.intp) for column in key_columns], shape)
        source_keys, sites, bits = self._sum_by_key(keys)
        name, third_party, same_owner = np.unravel_index(source_keys, shape)
        return pa.table(
            {
                "owner": names.dictionary.take(name),
                "third_party": third_party == 1,
                "same_owner": same_owner == 1,
                "sites": sites,
                "bits": bits,
            }
        )

    def _sum_by_key(self, key_of_read: Ints) -> tuple[Ints, Ints, Floats]:
        """The distinct keys, and for each the number of its sites and the sum of its reads' bits."""
        source_of_read, source_keys = pd.factorize(key_of_read)
        source_count = len(source_keys)
        site_source_pairs = pd.unique(self.reads.site * source_count + source_of_read)
        source_of_pair = site_source_pairs % max(1, source_count)
        sites = np.bincount(source_of_pair, minlength=source_count)
        bits = np.bincount(source_of_read, weights=self.bits, minlength=source_count).astype(float)
        return source_keys, sites, bits


def _attribute(priced: PricedBatch, policy: str, counted_reads: Flags, site_bits: Floats) -> _Attribution:
    """Divides each site's bits among those of its priced reads that are counted."""
    reads = priced.priced_reads[counted_reads]
    api_of_read = priced.batch.calls.text("api").codes[reads.call].astype(np.intp)
    return _Attribution(policy, reads, bits_by_read(priced.surfaces, reads, api_of_read, site_bits))


def source_sums(priced: PricedBatch, effects: Mapping[str, Effect], owners: Owners | None) -> SourceSums:
    """Sums the bits of a batch's sites by their source.

    Args:
        priced: The batch.
        effects: The result of each policy on it, by the policy's name.
        owners: The list of owners, if any.
    """
    batch = priced.batch
    every_read = np.ones(len(priced.priced_reads.site), bool)

    before = _attribute(priced, NO_POLICY, every_read, priced.bits)
    scripts = before.reads.script
    third_party = batch.third_party_script[scripts]
    script_urls = _without_query(batch.scripts.text("url"))
    tables = [
        before.sum_by("party", batch.script_domains.take(scripts), third_party),
        before.sum_by("script", script_urls.take(scripts), third_party),
        before.sum_by("api", batch.calls.text("api").take(before.reads.call), None),
    ]
    for policy, effect in effects.items():
        is_counted = effect.kept & effect.is_known[priced.priced_reads.site]
        after = _attribute(priced, policy, is_counted, np.where(effect.is_known, effect.bits, 0))
        scripts = after.reads.script
        tables.append(after.sum_by("party", batch.script_domains.take(scripts), batch.third_party_script[scripts]))
    by_owner = None if owners is None else before.sum_by_owner(batch, owners)
    return SourceSums(pa.concat_tables(tables), by_owner)


def _without_query(urls: DictionaryColumn) -> DictionaryColumn:
    """Cuts each URL at its `?` or `#`, so that one script with many queries is one source."""
    distinct_urls = pc.replace_substring_regex(urls.dictionary, "(?s)[?#].*", "")
    return DictionaryColumn.of(distinct_urls).take(urls.codes)


def sources_table(sums: pd.DataFrame, site_counts: Mapping[str, int]) -> pd.DataFrame:
    """Joins the `source_sums` of all parts.

    Args:
        sums: Their rows.
        site_counts: How many sites they cover, for each policy and for `NO_POLICY`.

    Returns:
        A row for each source with any bits. `bits` is the mean over the sites, and `share` adds up to 1 for each
        `policy` and `by`.
    """
    sums = sums.astype({"third_party": "boolean"})
    table = sums.groupby(_KEY_COLUMNS, as_index=False, dropna=False).sum()
    total_bits = table.groupby(["policy", "by"])["bits"].transform("sum")
    table["share"] = (table["bits"] / total_bits).round(_DECIMALS)
    table["bits"] = (table["bits"] / table["policy"].map(site_counts).astype(float)).round(_DECIMALS)
    table = table[table["bits"] > 0]
    return table.sort_values(["policy", "by", "bits", "name"], ascending=[True, True, False, True], ignore_index=True)


def owners_table(sums: pd.DataFrame, site_count: int) -> pd.DataFrame:
    """Joins the `SourceSums.owners` of all parts, which cover `site_count` sites.

    Returns:
        A row for each owner as a first party, as a third party on its own sites, and on others' sites, where it has any
        bits. `bits` is the mean over the sites, and `share` adds up to 1.
    """
    sums = sums.astype({"third_party": bool, "same_owner": bool, "sites": int, "bits": float})
    table = sums.groupby(_OWNER_KEY_COLUMNS, as_index=False).sum()
    table["share"] = (table["bits"] / table["bits"].sum()).round(_DECIMALS)
    table["bits"] = (table["bits"] / site_count).round(_DECIMALS)
    table = table[table["bits"] > 0]
    return table.sort_values(["bits", *_OWNER_KEY_COLUMNS], ascending=[False, True, True, True], ignore_index=True)
