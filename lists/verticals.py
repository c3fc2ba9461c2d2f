"""Which verticals a site belongs to: from a table, or from the Topics API's override list."""

import logging
import re
from collections import defaultdict
from itertools import chain, islice
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.rows import Row, open_table
from fpgauge.inputs.text import MEBIBYTE, source_name

from .host_table import Columns, HostTable

log = logging.getLogger(__name__)

LARGEST_VERTICALS = 256 * MEBIBYTE
_TOPICS_SEPARATORS = re.compile(r"[-_.+]")
# Chrome takes these off a host before it looks the host up.
_TOPICS_PREFIX = re.compile(r"^(?:(?:www\d*|web|ftp|wap|home|m|mobile|amp|w)\.(?=.*\.))+")


class VerticalNames:
    """Gives one spelling to names that differ only in case or spacing."""

    def __init__(self) -> None:
        self._spellings: dict[str, str] = {}

    def split(self, cell: str) -> list[str]:
        names = filter(None, (" ".join(name.split()) for name in cell.split(";")))
        return list(dict.fromkeys(self._spellings.setdefault(name.casefold(), name) for name in names))


class Verticals:
    def __init__(self, by_key: dict[str, list[str]], topics: bool) -> None:
        self._by_key, self._topics = by_key, topics

    def of(self, site: str) -> list[str]:
        bare = site.removeprefix("www.")
        keys = [site, bare, f"www.{bare}"]
        if self._topics:
            keys = [_TOPICS_SEPARATORS.sub(" ", host) for host in (_TOPICS_PREFIX.sub("", site), bare)]
        return next((list(dict.fromkeys(self._by_key[key])) for key in keys if key in self._by_key), [])


def _taxonomy(overrides: Path, path: str | Path | None) -> dict[str, str]:
    path = path or next(iter(sorted(overrides.parent.glob("[Tt]axonomy*"))), None)
    if path is None:
        raise InputError(f"{overrides} is a Topics list. Put its taxonomy.tsv beside it, or name it with --taxonomy.")
    with open_table(path, MEBIBYTE) as table:
        rows = [
            re.match(r'\W*(\d+)\W*?/([^/|"\t\n;]+)', (table.separator or "\t").join(cells)) for _, cells in table.rows()
        ]
    first_levels = {row[1]: row[2].strip() for row in rows if row}
    if not first_levels:
        raise InputError(f"{path} is not a Topics taxonomy: it has no line with an ID and a path such as /News.")
    return first_levels


def _topics(rows: list[Row], path: str | Path, first_levels: dict[str, str]) -> Verticals:
    by_key, unknown = {}, []
    for number, (key, *cells) in rows:
        ids = re.findall(r"\d+", ",".join(cells))
        unknown += [(number, topic) for topic in ids if topic not in first_levels][:1]
        by_key[_TOPICS_SEPARATORS.sub(" ", key.strip().lower())] = [
            first_levels[topic] for topic in ids if topic in first_levels
        ]
    # Chrome's own list has a test row with retired topics. Many such rows mean another version of the taxonomy.
    if len(unknown) > 1 + len(rows) // 100:
        number, topic = unknown[0]
        raise InputError(
            f"{source_name(path)} doesn't fit this taxonomy: {len(unknown):,} lines have topics that it lacks, "
            f"such as {topic} on line {number}. Name the right one with --taxonomy."
        )
    log.info("%s: %s of the Topics list.", source_name(path), counted(len(by_key), "host"))
    return Verticals(by_key, topics=True)


def read_verticals(path: str | Path, taxonomy: str | Path | None = None, column: Columns = None) -> Verticals:
    by_site: dict[str, list[str]] = defaultdict(list)
    names, count = VerticalNames(), 0
    with open_table(path, LARGEST_VERTICALS) as file:
        rows = file.rows()
        sample = list(islice(rows, 20))
        header = next(
            (at for at, (_, cells) in enumerate(sample) if cells[1:2] and cells[1].strip().lower() == "topics"), None
        )
        if header is not None and any(re.match(r"\s*\d", cell) for _, cells in sample for cell in cells[1:2]):
            listed = [row for row in chain(sample[header + 1 :], rows) if any(row[1])]
            return _topics(listed, path, _taxonomy(Path(path), taxonomy))
        table = HostTable(chain(sample, rows), file.name, file, column, "needed")
        for batch in table.batches():
            count += len(batch)
            for host, cell in zip(batch["host"].to_pylist(), batch["category"].to_pylist(), strict=True):
                by_site[host] += names.split(cell)
    if not any(by_site.values()):
        raise InputError(f"{file.name} gives no site a vertical. It needs two columns: site,vertical.")
    table.report(len(by_site), "site", count - len(by_site))
    return Verticals(by_site, topics=False)
