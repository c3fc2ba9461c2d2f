"""Reads the list of sites to crawl.

It may be Tranco's, Umbrella's, CrUX's, Majestic's or Cloudflare Radar's, a table of the user's own, or one host or URL
to a line. A *site* is a host. Several URLs of one host are pages of one site.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.errors import InputError
from fpgauge.inputs.rows import open_table
from fpgauge.inputs.text import MEBIBYTE

from .host_columns import CategoryUse, ColumnNames, ColumnRequest
from .host_table import ENTRY_SCHEMA, HostTable

_MAX_FILE_BYTES = 1024 * MEBIBYTE
# Iterating turns this many entries into Python objects at a time.
_ENTRIES_PER_BATCH = 1 << 12


@dataclass(frozen=True)
class Site:
    """One site of a list."""

    host: str
    addresses: tuple[str, ...]
    """The distinct addresses that are listed for the host. One without a scheme is tried over HTTPS and HTTP."""
    category: str = ""
    """Its verticals, joined by `;`."""


class SiteList:
    """The distinct sites of a list, in the list's order. The rows of one host are merged into one `Site`.

    The sites are kept as Arrow columns, and become objects only as they are iterated over.

    Args:
        source: A file, or `-` for standard input, or the hosts and URLs themselves.
        limit: Keep only this many sites from the top of the list.
        column: The file's column of hosts, of categories or both, by heading or number. By default they are guessed.

    Raises:
        InputError: The file is unreadable or ambiguous, or the list has no valid site.
    """

    def __init__(
        self, source: str | Path | Iterable[str], limit: int | None = None, column: ColumnNames = None
    ) -> None:
        table, entries = _read_source(source, limit, column)
        if len(entries) == 0:
            raise InputError(f"{table.name} lists no site. Give one host or URL to a line, such as example.com.")

        # Number the sites in the order of their first entries.
        encoded_hosts = entries["host"].cast(pa.large_string()).combine_chunks().dictionary_encode()
        entries = entries.append_column("site_index", encoded_hosts.indices)
        hosts = encoded_hosts.dictionary[:limit]
        entries = entries.filter(pc.field("site_index") < len(hosts))

        # Bring the entries of each site together. If every site has one entry, they are in order already.
        merged_count = len(entries) - len(hosts)
        if merged_count > 0:
            entries = entries.sort_by("site_index")

        self._entries: pa.Table = entries
        # These two have one item for each site index.
        self._hosts: pa.Array = hosts
        self._is_kept = np.ones(len(hosts), bool)
        table.log_summary(len(hosts), "site", merged_count)

    def discard(self, hosts: Iterable[str]) -> None:
        """Takes sites off the list, such as those that a resumed crawl has done. Other hosts are ignored."""
        is_discarded = self._is_among(hosts).to_numpy(zero_copy_only=False)
        self._is_kept &= ~is_discarded

    def listed(self, hosts: Iterable[str]) -> set[str]:
        """Those of some hosts that the list has, whether or not they have been discarded since."""
        listed_hosts = self._hosts.filter(self._is_among(hosts))
        return set(listed_hosts.to_pylist())

    def _is_among(self, hosts: Iterable[str]) -> pa.Array:
        """For each site index, whether the site is one of the given hosts."""
        return pc.is_in(self._hosts, pa.array(list(hosts), pa.large_string()))

    def __len__(self) -> int:
        """The number of sites that have not been discarded."""
        return int(self._is_kept.sum())

    def __iter__(self) -> Iterator[Site]:
        """Yields the sites that have not been discarded."""
        for site_index, site_entries in groupby(self._entry_tuples(), key=itemgetter(0)):
            if not self._is_kept[site_index]:
                continue
            # Turn the site's entries into columns.
            _, hosts, addresses, categories = zip(*site_entries, strict=True)
            distinct_addresses = tuple(dict.fromkeys(addresses))
            distinct_categories = [category for category in dict.fromkeys(categories) if category]
            yield Site(hosts[0], distinct_addresses, ";".join(distinct_categories))

    def _entry_tuples(self) -> Iterator[tuple[int, str, str, str]]:
        """Yields each entry's site index, host, address and category."""
        for batch in self._entries.to_batches(_ENTRIES_PER_BATCH):
            columns = batch.to_pydict()
            yield from zip(columns["site_index"], columns["host"], columns["address"], columns["category"], strict=True)


def _read_source(
    source: str | Path | Iterable[str], limit: int | None, column: ColumnNames
) -> tuple[HostTable, pa.Table]:
    """Reads a file or an iterable of addresses, and gives its reader and its entries."""
    if isinstance(source, str) and re.match("https?://", source):
        raise InputError(f"SITES is a file that lists sites. For one site: echo {source} | fpgauge crawl - --out RUN")

    if isinstance(source, str | Path):
        with open_table(source, _MAX_FILE_BYTES) as file:
            request = ColumnRequest(column, CategoryUse.OPTIONAL)
            table = HostTable(file.rows(), file.name, request, file)
            return table, _read_entries(table, limit)

    rows = ((line_number, [text]) for line_number, text in enumerate(source, 1))
    table = HostTable(rows, "the site list", ColumnRequest())
    return table, _read_entries(table, limit)


def _read_entries(table: HostTable, limit: int | None) -> pa.Table:
    """Reads a table's entries, and stops after the batch that brings it past `limit` distinct hosts."""
    batches = [ENTRY_SCHEMA.empty_table()]
    seen_hosts: set[str] = set()
    for batch in table.batches():
        batches.append(batch)
        if limit is not None:
            seen_hosts.update(batch["host"].to_pylist())
            if len(seen_hosts) > limit:
                break
    return pa.concat_tables(batches).drop_columns("line")
