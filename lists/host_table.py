"""The one reader of tables of hosts: site lists, verticals and domain lists."""

import logging
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.addresses import is_site, parse_address
from fpgauge.common.wording import counted
from fpgauge.inputs.rows import PADDING, SAMPLE_ROWS, SPACES, Row, Table

from .host_columns import find_layout, words_of

log = logging.getLogger(__name__)

Columns = str | Sequence[str] | None
SCHEMA = pa.schema({"line": pa.int64(), "host": pa.string(), "address": pa.string(), "category": pa.string()})
# Most cells are a host or an origin that is tidy already, and need no closer look.
_TIDY = r"^(https?://)?([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])?$"
_LONGEST_TIDY, _ROWS_AT_ONCE, _MOST_WARNINGS = 63, 1 << 12, 20


class HostTable:
    """Rows as batches of `SCHEMA`. The arguments are those of `find_layout`; `table` is the rows' file, if any."""

    def __init__(
        self,
        rows: Iterator[Row],
        name: str,
        table: Table | None,
        wanted: Columns = None,
        categories: str = "ignored",
        way_out: str = "--column {}",
    ) -> None:
        filled = ((number, [cell.strip(PADDING) for cell in cells]) for number, cells in rows)
        sample = list(islice((row for row in filled if any(row[1]) and not row[1][0].startswith("sep=")), SAMPLE_ROWS))
        self._spaced = table is not None and table.separator == SPACES
        # Where spaces divide the columns, the last may hold several words.
        width = max(2, min((len(cells) for _, cells in sample[-9:]), default=0)) if self._spaced else None
        named = [wanted] if isinstance(wanted, str) else wanted or ()
        self.layout = find_layout(
            [(number, cells[:width]) for number, cells in sample], name, named, categories, way_out
        )
        self.name, self._table, self.skipped = name, table, 0
        self._above = [cells for _, cells in sample[: self.layout.start]]
        self._rows = chain(sample[self.layout.start :], rows)

    def skip(self, number: int, text: str, reason: object) -> None:
        self.skipped += 1
        if self.skipped <= _MOST_WARNINGS:
            log.warning("%s, line %d skipped: %s: %.80r", self.name, number, reason, text)

    def _addresses(self, text: str) -> list[tuple[str, str]]:
        """Several hosts may share a cell, and a remark may follow one."""
        guess = self._table and self._table.text.guess
        if guess and not guess.is_sure_of(text):
            raise ValueError("its encoding is not certain; save the file as UTF-8")
        words = words_of(text)
        if len(words) > 1 and all(map(is_site, words)) and not ("?" in words[0] and is_site(text) and " " not in text):
            return list(map(parse_address, words))
        if (
            words
            and is_site(words[0])
            and not (is_site(text) and " " not in text)
            and not any("." in word for word in words[1:])
        ):
            return [parse_address(words[0])]
        return [parse_address(text.partition(" #")[0])]

    def _untidy(self, row: Row, text: str, category: str) -> Iterator[tuple[int, str, str, str]]:
        number, cells = row[0], [cell.strip(PADDING) for cell in row[1]]
        if not any(cells) or cells in self._above:
            return
        # A row may lack the other columns, and a line of hosts may have a bad one among them.
        texts = [text.strip(PADDING) or (cells[0] if len(cells) == 1 else "")]
        if self.layout.host is None and all("." in word for word in words_of(text)) and "?" not in text:
            texts = words_of(text)
        for one in texts:
            try:
                yield from ((number, *found, category) for found in self._addresses(one))
            except ValueError as reason:
                self.skip(number, one or " ".join(cells), reason)

    def _cells(self, rows: list[Row], at: int | None, to_end: bool = False) -> list[str]:
        if at is None or to_end:
            return [" ".join(cells[at:]) for _, cells in rows]
        return [cells[at] if at < len(cells) else "" for _, cells in rows]

    def batches(self) -> Iterator[pa.Table]:
        host, category = self.layout.host, self.layout.category
        to_end = self._spaced and category == len(self.layout.names) - 1
        while rows := list(islice(self._rows, _ROWS_AT_ONCE)):
            texts = pc.utf8_trim(pa.array(self._cells(rows, host), pa.string()), PADDING)
            kinds = pa.repeat("", len(rows))
            if category is not None:
                kinds = pc.utf8_trim(pa.array(self._cells(rows, category, to_end), pa.string()), PADDING)
            lower = pc.ascii_lower(texts)
            tidy = pc.and_(pc.match_substring_regex(lower, _TIDY), pc.less(pc.binary_length(lower), _LONGEST_TIDY))
            hosts = pc.replace_substring(pc.replace_substring(lower, "https://", ""), "http://", "")
            addresses = pc.if_else(pc.equal(hosts, lower), lower, pc.binary_join_element_wise(lower, "/", ""))
            batch = pa.table([pa.array([row[0] for row in rows]), hosts, addresses, kinds], schema=SCHEMA)
            odd = np.flatnonzero(~tidy.to_numpy(zero_copy_only=False))
            if len(odd):
                cells = zip(odd, texts.take(odd).to_pylist(), kinds.take(odd).to_pylist(), strict=True)
                mended = [found for at, text, kind in cells for found in self._untidy(rows[at], text, kind)]
                columns = list(zip(*mended, strict=True)) or [()] * len(SCHEMA)
                batch = pa.concat_tables([batch.filter(tidy), pa.table(columns, schema=SCHEMA)]).sort_by("line")
            yield batch

    def report(self, count: int, noun: str, merged: int) -> None:
        """Says what was read."""
        layout, title = self.layout, self.layout.title
        parts = [counted(count, noun) + (f" from column {title(layout.host)}" if layout.host is not None else "")]
        parts += [f"categories from column {title(layout.category)}"] if layout.category is not None else []
        parts += [f"{counted(layout.start, 'line')} of header"] * bool(layout.start)
        log.info(
            "%s: %s; %s skipped, %s merged.", self.name, ", ".join(parts), counted(self.skipped, "line"), f"{merged:,}"
        )
        for other in layout.others:
            log.warning("%s has other hosts in column %s, which is not read.", self.name, title(other))
