"""Which column of a table has its hosts, and which their categories: by what they hold, and by their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fpgauge.common.addresses import is_site, parse_address
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import has_known_suffix, is_address, is_public_suffix, registrable_domain
from fpgauge.common.wording import did_you_mean
from fpgauge.inputs.rows import Row

_HOST_NAMES = ("url", "origin", "domain", "site", "host", "hostname", "website", "domainname", "homepage", "link")
_CATEGORY_NAMES = ("vertical", "category", "categorie", "topic", "industry", "sector")
# Majestic's list spells each host twice.
_SECOND_SPELLINGS = ("idndomain", "idntld")
_NOT_A_NAME = re.compile(r"[-+$€£]?\d[\d\s.,:/TZ+-]*[%kKMB]?|n/?a|null|true|false|-|#\S+", re.IGNORECASE)
_MOST_TITLES, _MOST_COLUMNS, _AGREEMENT = 20, 200, 0.8


@dataclass(frozen=True)
class Layout:
    """`host` is None where every cell is one. `start` counts the rows above the data."""

    host: int | None
    category: int | None = None
    start: int = 0
    names: tuple[str, ...] = ()
    others: tuple[int, ...] = ()
    """The other columns that hold hosts."""

    def title(self, column: int) -> str:
        return repr(self.names[column]) if column < len(self.names) and self.names[column] else str(column + 1)


def _plain(title: str) -> str:
    return re.sub("[^a-z]", "", title.lower()).removesuffix("s")


def words_of(cell: str) -> list[str]:
    """A comma in a URL's path is part of it, unless another URL follows."""
    if re.fullmatch(r"(?:https?://)?[^\s,;|/\"']+/(?!\S*[,;|]https?://)\S*", cell, re.IGNORECASE):
        return [cell]
    return [word for word in re.split(r"""[\s,;|"']+""", cell.partition(" #")[0]) if word]


def _host(cell: str) -> str:
    """The first host in a cell that starts with one."""
    first = next((text for text in (cell, *words_of(cell[:300])[:1]) if is_site(text)), "")
    return first and parse_address(first)[0]


def _is_surely(host: str) -> bool:
    """`3.5M`, `report.pdf` and `co.uk` are spelled as hosts too."""
    return bool(host) and has_known_suffix(host) and not is_public_suffix(host)


def _is_numeric(host: str) -> bool:
    return bool(host) and is_address(host)


def _is_any(host: str) -> bool:
    return bool(host)


def _is_bad_host(cell: str) -> bool:
    return bool(re.fullmatch(r"\S+[.:][^\s\d]\S*", cell))


class _Sample:
    def __init__(self, rows: Sequence[Row], name: str) -> None:
        self.name, self.width = name, min(_MOST_COLUMNS, max((len(cells) for _, cells in rows), default=1))
        self.rows = [(cells + [""] * self.width)[: self.width] for _, cells in rows]
        self.hosts = [list(map(_host, row)) for row in self.rows]
        self.start = self._first_data_row()
        above = self.rows[: self.start]
        # A title has one cell, and a header has one or two rows with more.
        self.header = [row for row in above if sum(map(bool, row)) >= min(2, self.width)][-2:] or above[-1:]
        self.data, self.hosts = self.rows[self.start :], self.hosts[self.start :]

    def _first_data_row(self) -> int:
        plain = [not any(hosts) for hosts in self.hosts[:_MOST_TITLES]]
        named = [at for at, row in enumerate(self.rows[:5]) if plain[at] and set(map(_plain, row)) & {*_HOST_NAMES}]
        # A title may hold a host. A header that comes again after whole rows is from a second file.
        start = named[0] if named and not any(is_site(cell) for row in self.rows[: named[0]] for cell in row) else 0
        while start < len(plain) and plain[start] and not any(map(_is_bad_host, self.rows[start])):
            start += 1
        return start if start < len(plain) else 0

    def titles(self, column: int) -> list[str]:
        return [row[column] for row in reversed(self.header) if row[column]]

    def layout(self, host: int | None = None, category: int | None = None, others: Sequence[int] = ()) -> Layout:
        names = tuple(next(iter(self.titles(column)), "") for column in range(self.width))
        return Layout(host, category, self.start, names, tuple(others))

    def named(self, columns: Sequence[int], names: Sequence[str], exactly: bool = False) -> list[int]:
        """In the order of the names."""
        plain = {at: list(map(_plain, self.titles(at))) for at in columns}
        found = (
            at for name in names for at in columns for one in plain[at] if name == one or (name in one and not exactly)
        )
        return list(dict.fromkeys(found))

    def chosen(self, text: str) -> int:
        titles = {title.casefold(): at for at in range(self.width) for title in (str(at + 1), *self.titles(at))}
        if text.strip().casefold() not in titles:
            known = ", ".join(map(self.layout().title, range(self.width)))
            raise InputError(f"{self.name} has no column {text!r}.{did_you_mean(text, titles)} It has {known}.")
        return titles[text.strip().casefold()]

    def host_columns(self) -> list[int]:
        """Those with about as many hosts as the best."""
        columns = [at for at in range(self.width) if not set(map(_plain, self.titles(at))) & {*_SECOND_SPELLINGS}]
        for counts in (_is_surely, _is_numeric, _is_any):
            votes = {at: sum(counts(row[at]) for row in self.hosts) for at in columns}
            if most := max(votes.values(), default=0):
                return [at for at in columns if votes[at] >= _AGREEMENT * most]
        return self.named(columns, _HOST_NAMES)[:1] or [0]

    def agree(self, columns: Sequence[int]) -> bool:
        same = sum(len({registrable_domain(row[at]) for at in columns if row[at]}) <= 1 for row in self.hosts)
        return same >= _AGREEMENT * len(self.hosts)

    def has_names(self, column: int) -> bool:
        cells = [(row[column], hosts[column]) for row, hosts in zip(self.data, self.hosts, strict=True) if row[column]]
        return 2 * sum(not (_NOT_A_NAME.fullmatch(cell) or _is_surely(host)) for cell, host in cells) > len(cells)

    def only(self, columns: Sequence[int], what: str, way_out: str) -> int:
        if len(columns) > 1:
            titles = [self.layout().title(at) for at in sorted(columns)]
            raise InputError(
                f"{self.name}: columns {', '.join(titles[:-1])} and {titles[-1]} could each be the {what}. "
                f"Name the right one, as in {way_out.format(titles[-1])}."
            )
        return columns[0]


def find_layout(rows: Sequence[Row], name: str, wanted: Sequence[str], categories: str, way_out: str) -> Layout:
    """From a table's first rows. `wanted` has the columns that the user named, each of hosts or of categories.

    `categories` is `ignored`, `named` (by the header) or `needed`. `way_out` shows how to name a column.
    """
    sample = _Sample(rows, name)
    chosen, holding = list(map(sample.chosen, wanted)), sample.host_columns()
    hosts = [
        at
        for at in chosen
        if categories == "ignored" or any(_is_surely(row[at]) for row in sample.hosts) or at in holding
    ]
    all_hosts = [
        all(host for cell, host in zip(*pair, strict=True) if cell)
        for pair in zip(sample.data, sample.hosts, strict=True)
    ]
    if not (chosen or categories == "needed" or (sample.width > 1 and sample.named(holding, _HOST_NAMES))):
        has_header = any(sum(map(bool, row)) > 1 for row in sample.header) and sample.width > 1
        if sample.width == 1 or (not has_header and 2 * sum(all_hosts) > len(all_hosts)):
            return sample.layout()
    if not hosts:
        hosts = sample.named(holding, _HOST_NAMES) or holding
        hosts = hosts[:1] if sample.agree(hosts) else hosts
    host = sample.only(hosts, "hosts", way_out)
    rest = [at for at in range(sample.width) if at != host]
    found = [at for at in chosen if at != host]
    if categories != "ignored":
        names = [at for at in rest if sample.has_names(at)]
        found = found or sample.named(rest, _CATEGORY_NAMES, exactly=True)[:1] or sample.named(names, _CATEGORY_NAMES)
        found = found or (names if categories == "needed" and any(map(any, sample.hosts)) else [])
    others = [at for at in holding if at != host and not chosen and not sample.agree([host, at])]
    return sample.layout(host, sample.only(found, "categories", way_out) if found else None, others)
