"""Lists of domains: one to a line, a column of a table, or a hosts file."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from fpgauge.common.addresses import is_site
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, host_of, normal_host
from fpgauge.common.wording import counted
from fpgauge.inputs.rows import Row, open_table
from fpgauge.inputs.text import MEBIBYTE

from .host_table import HostTable

log = logging.getLogger(__name__)

SPARED = "spared"
LARGEST_DOMAIN_LIST = 128 * MEBIBYTE
_SINK = re.compile(r"0\.0\.0\.0|127\.0\.[01]\.1|::1?|255\.255\.255\.255|f[ef][0-9a-f]{2}:.*")
_MACHINES_OWN = re.compile(r"localhost(\.localdomain)?|local|broadcasthost|ip6-.*|0\.0\.0\.0")
_WHOLE_DOMAIN = re.compile(r"(@@)?\|\|(?:\*\.)?([^/^$*|:\s]+)[\^/]?\|?(?:\$(?:all|important))?")
_FILTER = re.compile(r"^(?:@@|\||/[^/]|\[Adblock)|#[@?$%]*#|\$~?[a-z13][\w-]*(?:[=,]|$)")


class DomainSet:
    """Entries with a remark on each. An entry covers its subdomains; one with a path, only URLs under that."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self._entries = entries
        self._paths: dict[str, list[str]] = defaultdict(list)
        for entry in entries:
            if "/" in entry:
                self._paths[entry.partition("/")[0]].append(entry)

    @property
    def hosts(self) -> set[str]:
        return {entry.partition("/")[0] for entry in self._entries}

    def match(self, url: str) -> str | None:
        """The entry that covers a URL, with its remark."""
        path = "".join(url.split("/", 3)[3:])
        hosts = host_and_parents(host_of(url))
        for host in () if any(self._entries.get(host) == SPARED for host in hosts) else hosts:
            for entry in (host, *(entry for entry in self._paths.get(host, ()) if f"{host}/{path}".startswith(entry))):
                if entry in self._entries:
                    return f"{entry} ({self._entries[entry]})"
        return None


def _entries(rows: Iterator[Row], left_out: Counter[str], spared: set[str]) -> Iterator[Row]:
    """Hosts files and filter lists as plain rows. Of filters, only those that block a whole domain count."""
    for number, cells in rows:
        line = " ".join(cells).strip()
        words = line.partition("#")[0].split()
        if len(words) > 1 and (_SINK.fullmatch(words[0]) or (words[0] == "0" and all(map(is_site, words[1:])))):
            yield from ((number, [word]) for word in words[1:] if not _MACHINES_OWN.fullmatch(word.lower()))
        elif whole := _WHOLE_DOMAIN.fullmatch(line):
            spared.update([normal_host(whole[2]) or ""] * bool(whole[1]))
            yield number, [] if whole[1] else [whole[2]]
        elif _FILTER.search(cells[0].strip() if cells else ""):
            left_out["an exception" if line.startswith("@@") else "a rule for less than a whole domain"] += 1
        else:
            yield number, [re.sub(r"^\s*\*?\.|\^\s*$", "", cell) for cell in cells]


def read_domains(source: str | Path) -> dict[str, str]:
    """Each domain, with the line that it is on, or `SPARED` for an exception. `FILE#COLUMN` names a column.

    Of a URL, only the host counts. An entry without a scheme keeps its path.
    """
    path, column = split_column(source)
    left_out, spared, domains, rows = Counter[str](), set[str](), dict[str, str](), 0
    with open_table(path, LARGEST_DOMAIN_LIST) as file:
        if file.kind == "text" and any(line.startswith(("||", "@@")) for line in file.sample):
            file.separator = None
        table = HostTable(_entries(file.rows(), left_out, spared), file.name, file, column, way_out=f"{path}#{{}}")
        for batch in table.batches():
            rows += len(batch)
            for number, host, address in zip(*batch.drop_columns("category").to_pydict().values(), strict=True):
                under = "" if "://" in address else address.partition("/")[2]
                domains.setdefault(f"{host}/{under}" if under else host, f"line {number}")
    if not domains:
        advice = "Give a filter list as filters=FILE." if left_out or spared else "Give one to a line, or a hosts file."
        raise InputError(f"{file.name} lists no domain. {advice}")
    table.skipped += left_out.total()
    table.report(len(domains), "domain", rows - len(domains))
    for reason, count in left_out.items():
        log.warning("%s: %s left out, each %s. filters=FILE applies them.", file.name, counted(count, "line"), reason)
    return domains | dict.fromkeys(spared - {""}, SPARED)


def split_column(source: str | Path) -> tuple[str | Path, str | None]:
    path, mark, column = str(source).rpartition("#")
    return (path, column) if mark and not Path(source).exists() else (source, None)
