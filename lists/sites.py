"""Site lists: Tranco, Umbrella, CrUX, Majestic, Cloudflare Radar, a table of one's own, or a host or URL to a line."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.errors import InputError
from fpgauge.inputs.rows import open_table
from fpgauge.inputs.text import MEBIBYTE

from .host_table import SCHEMA, Columns, HostTable

LARGEST_SITE_LIST = 1024 * MEBIBYTE


@dataclass(frozen=True)
class Site:
    """A host, and the addresses listed for it. One without a scheme is tried over HTTPS and HTTP."""

    host: str
    addresses: tuple[str, ...]
    category: str = ""


def _first_sites(table: HostTable, limit: int | None) -> pa.Table:
    batches, seen = [SCHEMA.empty_table()], set[str]()
    for batch in table.batches():
        batches.append(batch)
        if limit is not None:
            seen.update(batch["host"].to_pylist())
            if len(seen) > limit:
                break
    return pa.concat_tables(batches).drop_columns("line")


class SiteList:
    """The distinct sites of a list, in its order. Rows of one host are merged."""

    def __init__(self, source: str | Path | Iterable[str], limit: int | None = None, column: Columns = None) -> None:
        if isinstance(source, str) and re.match("https?://", source):
            raise InputError(
                f"SITES is a file that lists sites. For one site: echo {source} | fpgauge crawl - --out RUN"
            )
        if isinstance(source, str | Path):
            with open_table(source, LARGEST_SITE_LIST) as file:
                table = HostTable(file.rows(), file.name, file, column, "named")
                rows = _first_sites(table, limit)
        else:
            table = HostTable(((number, [text]) for number, text in enumerate(source, 1)), "the site list", None)
            rows = _first_sites(table, limit)
        if not len(rows):
            raise InputError(f"{table.name} lists no site. Give one host or URL to a line, such as example.com.")
        hosts = rows["host"].cast(pa.large_string()).combine_chunks().dictionary_encode()
        self._hosts = hosts.dictionary[:limit]
        self._rows = rows.append_column("site", hosts.indices).filter(pc.field("site") < len(self._hosts))
        if len(self._rows) > len(self._hosts):
            self._rows = self._rows.sort_by("site")
        self._left = np.ones(len(self._hosts), bool)
        table.report(len(self), "site", len(self._rows) - len(self))

    def _among(self, hosts: Iterable[str]) -> pa.Array:
        return pc.is_in(self._hosts, pa.array(list(hosts), pa.large_string()))

    def discard(self, hosts: Iterable[str]) -> None:
        """Takes sites off the list."""
        self._left &= ~self._among(hosts).to_numpy(zero_copy_only=False)

    def listed(self, hosts: Iterable[str]) -> set[str]:
        return set(self._hosts.filter(self._among(hosts)).to_pylist())

    def __len__(self) -> int:
        return int(self._left.sum())

    def __iter__(self) -> Iterator[Site]:
        rows = (
            row for batch in self._rows.to_batches(1 << 12) for row in zip(*batch.to_pydict().values(), strict=True)
        )
        for number, group in groupby(rows, key=lambda row: row[3]):
            if self._left[number]:
                hosts, addresses, categories, _ = zip(*group, strict=True)
                yield Site(hosts[0], tuple(dict.fromkeys(addresses)), ";".join(filter(None, dict.fromkeys(categories))))
