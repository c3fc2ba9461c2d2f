"""Tells which *verticals* a site belongs to: categories of sites, such as News or Shopping.

They come from a table of sites and names, or from the override list of Chrome's Topics API. That list gives each host
the IDs of its topics, and the *taxonomy* gives each ID a path such as `/News/Local`, whose first level is the vertical.
"""

import logging
import re
from collections import defaultdict
from itertools import chain, islice
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.cells import Row
from fpgauge.inputs.rows import open_table
from fpgauge.inputs.text import MEBIBYTE, source_name

from .host_columns import CategoryUse, ColumnNames, ColumnRequest
from .host_table import HostTable

log = logging.getLogger(__name__)

_MAX_FILE_BYTES = 256 * MEBIBYTE
_MAX_TAXONOMY_BYTES = MEBIBYTE
_ROWS_SEARCHED_FOR_TOPICS_HEADER = 20

# The Topics list has a space for each of these, so `my-shop.com` is listed as `my shop com`.
_TOPICS_PUNCTUATION = re.compile(r"[-_.+]")
# Chrome takes these prefixes off a host before it looks the host up. Two labels must remain, as in `web.de`.
_TOPICS_PREFIXES = re.compile(r"^(?:(?:www\d*|web|ftp|wap|home|m|mobile|amp|w)\.(?=.*\.))+")
# An ID and a path, with any quotes and separators around them: `350<tab>/Arts & Entertainment/Celebrities`.
_TAXONOMY_LINE = re.compile(r'\W*(?P<id>\d+)\W*?/(?P<first_level>[^/|"\t\n;]+)')


class VerticalNames:
    """Gives one spelling, the first that it sees, to names of verticals that differ only in case or spacing."""

    def __init__(self) -> None:
        self._spelling_by_folded_name: dict[str, str] = {}

    def split(self, cell: str) -> list[str]:
        """Splits a cell into its distinct verticals, so that `News; news;Sport` gives `News` and `Sport`."""
        spellings = []
        for typed_name in cell.split(";"):
            name = " ".join(typed_name.split())
            if name:
                spellings.append(self._spelling_by_folded_name.setdefault(name.casefold(), name))
        return list(dict.fromkeys(spellings))


class Verticals:
    """Looks up the verticals of sites.

    Args:
        verticals_by_key: The verticals of each listed host.
        is_topics_list: Whether the keys are hosts as the Topics list spells them, rather than plain hosts.
    """

    def __init__(self, verticals_by_key: dict[str, list[str]], is_topics_list: bool) -> None:
        self._verticals_by_key = verticals_by_key
        self._is_topics_list = is_topics_list

    def of(self, site: str) -> list[str]:
        """The distinct verticals of a site's host, with or without `www.`. Empty if the site is not listed."""
        for key in self._keys_to_try(site):
            if key in self._verticals_by_key:
                return list(dict.fromkeys(self._verticals_by_key[key]))
        return []

    def _keys_to_try(self, site: str) -> list[str]:
        """The keys that a site may be listed under, the best first."""
        without_www = site.removeprefix("www.")
        if self._is_topics_list:
            without_prefixes = _TOPICS_PREFIXES.sub("", site)
            return [_topics_key(without_prefixes), _topics_key(without_www)]
        return [site, without_www, f"www.{without_www}"]


def _topics_key(host: str) -> str:
    """Spells a host as the Topics list does."""
    return _TOPICS_PUNCTUATION.sub(" ", host)


def read_verticals(path: str | Path, taxonomy: str | Path | None = None, column: ColumnNames = None) -> Verticals:
    """Reads a table of sites and their verticals, or the Topics API's `override_list.tsv`.

    Args:
        path: The table or the Topics list. Which of the two it is shows in its first rows.
        taxonomy: For the Topics list, its taxonomy. By default, the file named `taxonomy*` beside the list.
        column: For a table, its column of hosts, of verticals or both, by heading or number. The rest is guessed.

    Raises:
        InputError: A file is unreadable or ambiguous, no site has a vertical, or the taxonomy doesn't fit the list.
    """
    with open_table(path, _MAX_FILE_BYTES) as file:
        remaining_rows = file.rows()
        first_rows = list(islice(remaining_rows, _ROWS_SEARCHED_FOR_TOPICS_HEADER))

        header_index = _find_topics_header(first_rows)
        if header_index is None:
            request = ColumnRequest(column, CategoryUse.REQUIRED)
            table = HostTable(chain(first_rows, remaining_rows), file.name, request, file)
            return _read_table(table)

        data_rows = chain(first_rows[header_index + 1 :], remaining_rows)
        filled_rows = [(line_number, cells) for line_number, cells in data_rows if any(cells)]
        vertical_by_topic = _read_taxonomy(taxonomy or _taxonomy_beside(Path(path)))
        return _read_topics_list(filled_rows, vertical_by_topic, source_name(path))


def _read_table(table: HostTable) -> Verticals:
    """Collects each site's verticals from all of its rows."""
    verticals_by_host: dict[str, list[str]] = defaultdict(list)
    names = VerticalNames()
    entry_count = 0
    for batch in table.batches():
        entry_count += len(batch)
        for host, cell in zip(batch["host"].to_pylist(), batch["category"].to_pylist(), strict=True):
            verticals_by_host[host] += names.split(cell)

    if not any(verticals_by_host.values()):
        raise InputError(f"{table.name} gives no site a vertical. It needs two columns: site,vertical.")
    site_count = len(verticals_by_host)
    table.log_summary(site_count, "site", merged_count=entry_count - site_count)
    return Verticals(verticals_by_host, is_topics_list=False)


def _find_topics_header(first_rows: list[Row]) -> int | None:
    """The index of the Topics list's header among a file's first rows, or None if the file is another table.

    The Topics list's second column is headed `topics` and holds IDs. Another table may have names under that heading.
    """
    second_cells = [cells[1] if len(cells) > 1 else "" for _, cells in first_rows]
    has_topic_ids = any(re.match(r"\s*\d", cell) for cell in second_cells)
    if not has_topic_ids:
        return None
    for index, cell in enumerate(second_cells):
        if cell.strip().lower() == "topics":
            return index
    return None


def _taxonomy_beside(topics_list: Path) -> Path:
    """Finds a file such as `taxonomy.tsv` in the folder of the Topics list."""
    candidates = sorted(topics_list.parent.glob("[Tt]axonomy*"))
    if not candidates:
        raise InputError(f"{topics_list} is a Topics list. Put its taxonomy.tsv beside it, or name it with --taxonomy.")
    return candidates[0]


def _read_taxonomy(path: str | Path) -> dict[str, str]:
    """Maps each topic's ID to its vertical, which is the first level of its path."""
    vertical_by_topic = {}
    with open_table(path, _MAX_TAXONOMY_BYTES) as table:
        # The cells are joined again, since a topic's name may hold the separator, as in `/Food, drink`.
        separator = table.separator or "\t"
        for _, cells in table.rows():
            topic = _TAXONOMY_LINE.match(separator.join(cells))
            if topic:
                vertical_by_topic[topic["id"]] = topic["first_level"].strip()
    if not vertical_by_topic:
        raise InputError(f"{path} is not a Topics taxonomy: it has no line with an ID and a path such as /News.")
    return vertical_by_topic


def _read_topics_list(rows: list[Row], vertical_by_topic: dict[str, str], name: str) -> Verticals:
    """Collects each host's verticals from the rows below the Topics list's header."""
    verticals_by_key = {}
    # For each line with topics that the taxonomy lacks: its number, and the first such topic.
    misfits: list[tuple[int, str]] = []
    for line_number, (host, *topic_cells) in rows:
        topics = re.findall(r"\d+", ",".join(topic_cells))
        key = _topics_key(host.strip().lower())
        verticals_by_key[key] = [vertical_by_topic[topic] for topic in topics if topic in vertical_by_topic]

        unknown_topics = [topic for topic in topics if topic not in vertical_by_topic]
        if unknown_topics:
            misfits.append((line_number, unknown_topics[0]))

    # Chrome's own list has a test row with retired topics, so that row and 1% of the rows may misfit. More misfits
    # mean that the taxonomy is of another version.
    max_misfits = 1 + len(rows) // 100
    if len(misfits) > max_misfits:
        line_number, topic = misfits[0]
        raise InputError(
            f"{name} doesn't fit this taxonomy: {len(misfits):,} lines have topics that it lacks, "
            f"such as {topic} on line {line_number}. Name the right one with --taxonomy."
        )
    log.info("%s: %s of the Topics list.", name, counted(len(verticals_by_key), "host"))
    return Verticals(verticals_by_key, is_topics_list=True)
