"""What a population's columns are called: where its header is, and which surface each name stands for."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from fpgauge.inputs.rows import PADDING
from fpgauge.instrumentation import catalogue, entry_of, spelled

log = logging.getLogger(__name__)

CLIENT_NAMES = ("client", "client_id", "clientid", "client id")
ROLES = (*CLIENT_NAMES, "day", "surface", "value")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_NICKNAMES = {
    **dict.fromkeys(("ua", "agent", "browser"), "Navigator.userAgent"),
    **dict.fromkeys(("cores", "cpus", "cpucores"), "Navigator.hardwareConcurrency"),
    **dict.fromkeys(("screen", "resolution", "width"), "Screen.width"),
    **dict.fromkeys(("timezone", "tz"), "Intl.DateTimeFormat.resolvedOptions"),
    **dict.fromkeys(("gpu", "renderer", "webglrenderer"), "WebGLRenderingContext.getParameter(37446)"),
    **{"os": "Navigator.platform", "platform": "Navigator.platform", "memory": "Navigator.deviceMemory"},
    **{"height": "Screen.height", "canvas": "HTMLCanvasElement.toDataURL", "audio": "AudioBuffer.getChannelData"},
}


@lru_cache(1 << 14)
def surface_named(title: str) -> str:
    """In the catalogue's spelling, also at the end of a path such as `data.window.navigator.userAgent`."""
    tail = spelled(".".join(title.split(".")[-2:]))
    return tail if entry_of(tail) and not entry_of(spelled(title)) else spelled(title)


def is_known(title: str) -> bool:
    return title.strip().lower() in ROLES or entry_of(surface_named(title.strip())) is not None


def suggestions(titles: Iterable[str]) -> dict[str, str]:
    """For each title that is near a surface's name, that name."""

    def plain(text: str) -> str:
        return re.sub("[^a-z]", "", text.lower())

    apis = sorted(catalogue().entries, key=lambda api: api.startswith(("Navigator.", "Screen.", "Window.")))
    known = {plain(text): api for api in apis for text in (api, api.rpartition(".")[2])} | _NICKNAMES
    near = {title: get_close_matches(plain(title.rpartition(".")[2]), known, 1, 0.8) for title in titles}
    return {title: known[found[0]] for title, found in near.items() if found}


def _describes(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row under the names gives units or questions: it has words where all other rows have numbers."""
    columns = [{other[at] for other in below if at < len(other)} - {""} for at in range(len(row))]
    numeric = [at for at, cells in enumerate(columns) if cells and all(map(_NUMBER.fullmatch, cells))]
    odd = all(row[at] and not _NUMBER.fullmatch(row[at]) and row[at] not in ("NA", "null") for at in numeric)
    return len(below) >= 7 and bool(numeric) and odd and not any(cell in columns[at] for at, cell in enumerate(row))


def find_header(lines: Sequence[Sequence[str]], name: str, literal: bool = False) -> tuple[list[str], int]:
    """The columns' names, and how many lines stand above the data. With `literal`, the first full row is the header."""
    rows = [[cell.strip(PADDING) for cell in cells] for cells in lines] or [[]]
    widths = Counter(len(row) for row in rows if any(row))
    width = max(widths, key=lambda size: (widths[size], size), default=1)
    # Titles, comments and blank lines above the header don't fill a row as it does.
    tabular = [at for at, row in enumerate(rows) if len(row) >= width and not row[0].startswith(("# ", "sep="))]
    at = next((at for at in tabular if sum(map(bool, rows[at])) >= min(width, 2)), tabular[0] if tabular else 0)
    if literal:
        return rows[at], at + 1
    choices = [(rows[at], at + 1)]
    for upper in range(max(0, at - 1), min(at + 5, len(rows) - 1)):
        # A group's name stands over the first of its columns.
        groups = [next(filter(None, rows[upper][column::-1]), "") for column in range(len(rows[upper + 1]))]
        lower = rows[upper + 1]
        joined = [f"{group}.{cell}" if cell else group for group, cell in zip(groups, lower, strict=False)]
        both = [one if is_known(one) else cell for one, cell in zip(joined, lower, strict=True)]
        choices += [(both, upper + 2)] * (len(lower) >= width)
    header, start = max(choices, key=lambda choice: len(set(filter(is_known, choice[0]))))
    if start < len(rows) and _describes(rows[start], rows[start + 1 :]):
        log.warning("%s, line %d is taken as part of the header: %.80s", name, start + 1, ", ".join(rows[start]))
        start += 1
    return header, start
