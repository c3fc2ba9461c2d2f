"""Reads and matches lists of domains to block: one to a line, a column of a table, a hosts file or a filter list.

An *entry* is a domain, which covers its subdomains, or a domain with a path, such as `cdn.example/fp/`, which covers
only the URLs under that path.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.addresses import is_host_or_url
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, host_of, normalise_host
from fpgauge.common.wording import counted
from fpgauge.inputs.cells import Row
from fpgauge.inputs.rows import open_table
from fpgauge.inputs.text import MEBIBYTE

from .host_columns import ColumnRequest
from .host_table import HostTable

log = logging.getLogger(__name__)

SPARED = "spared"
"""The note on an entry that is an exception: no other entry blocks its domain or the subdomains."""

_MAX_FILE_BYTES = 128 * MEBIBYTE

# The addresses that start the lines of a hosts file: null, loopback, broadcast, and IPv6's link-local and multicast.
_HOSTS_FILE_ADDRESS = re.compile(r"0\.0\.0\.0|127\.0\.[01]\.1|::1?|255\.255\.255\.255|f[ef][0-9a-f]{2}:.*")
# A hosts file also has the names of the machine itself, which are not meant to be blocked.
_LOCAL_NAME = re.compile(r"localhost(\.localdomain)?|local|broadcasthost|ip6-.*|0\.0\.0\.0")
_WHOLE_DOMAIN_RULE = re.compile(
    r"""
    (?P<exception> @@ )?
    \|\| (?: \*\. )? (?P<domain> [^/^$*|:\s]+ ) [\^/]? \|?    # ||tracker.example^
    (?: \$ (?: all | important ) )?                           # options that don't narrow the rule
    """,
    re.VERBOSE,
)
_FILTER_SYNTAX = re.compile(
    r"""
      ^ (?: @@ | \| | /[^/] | \[Adblock )     # an exception, an anchor, a path or a regex, or the list's title
    | \# [@?$%]* \#                           # a cosmetic rule
    | \$ ~? [a-z13] [\w-]* (?: [=,] | $ )     # options
    """,
    re.VERBOSE,
)
# What lists put around a domain to cover its subdomains, as every entry does here: `*.a.com`, `.a.com`, `a.com^`.
_WILDCARD_MARKS = re.compile(r"^\s*\*?\.|\^\s*$")


class DomainSet:
    """Matches URLs against a list's entries.

    Args:
        note_by_entry: Each entry, with a note to show beside it, such as its line or its owner, or with `SPARED`.
    """

    def __init__(self, note_by_entry: Mapping[str, str]) -> None:
        self._note_by_entry = note_by_entry
        self._path_entries_by_host: dict[str, list[str]] = defaultdict(list)
        for entry in note_by_entry:
            if "/" in entry:
                self._path_entries_by_host[_host_of_entry(entry)].append(entry)

    @property
    def hosts(self) -> set[str]:
        """The hosts of all entries, without their paths."""
        return {_host_of_entry(entry) for entry in self._note_by_entry}

    def match(self, url: str) -> str | None:
        """Finds the entry that covers a URL. That of the longest host wins.

        Returns:
            The entry with its note, such as `tracker.example (line 3)`. None if there is none, or the URL is spared.
        """
        hosts = host_and_parents(host_of(url))
        if any(self._note_by_entry.get(host) == SPARED for host in hosts):
            return None

        for host in hosts:
            if host in self._note_by_entry:
                return self._with_note(host)
            for entry in self._path_entries_by_host.get(host, ()):
                if f"{host}/{_after_host(url)}".startswith(entry):
                    return self._with_note(entry)
        return None

    def _with_note(self, entry: str) -> str:
        """An entry, with its note in brackets."""
        return f"{entry} ({self._note_by_entry[entry]})"


def _host_of_entry(entry: str) -> str:
    """An entry without its path."""
    return entry.partition("/")[0]


def _after_host(url: str) -> str:
    """What follows the third slash of a URL: `fp/a.js?v=1` for `https://cdn.example/fp/a.js?v=1`."""
    parts = url.split("/", 3)
    return parts[3] if len(parts) == 4 else ""


class _BlocklistTranslator:
    """Rewrites the lines of hosts files and filter lists as plain rows of domains, and notes what doesn't fit.

    Attributes:
        excepted_domains: The domains of exceptions such as `@@||cdn.example^`, as they were written.
        left_out: How many filter rules of each kind could not be rewritten.
    """

    def __init__(self) -> None:
        self.excepted_domains: list[str] = []
        self.left_out: Counter[str] = Counter()

    def plain_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yields a row for each domain of a hosts file or a filter list. Other rows only lose their wildcard marks."""
        for line_number, cells in rows:
            line = " ".join(cells).strip()
            words = line.partition("#")[0].split()

            if len(words) > 1 and _is_hosts_file_line(words):
                for name in words[1:]:
                    if not _LOCAL_NAME.fullmatch(name.lower()):
                        yield line_number, [name]
            elif rule := _WHOLE_DOMAIN_RULE.fullmatch(line):
                if rule["exception"]:
                    self.excepted_domains.append(rule["domain"])
                else:
                    yield line_number, [rule["domain"]]
            elif cells and _FILTER_SYNTAX.search(cells[0].strip()):
                kind = "an exception" if line.startswith("@@") else "a rule for less than a whole domain"
                self.left_out[kind] += 1
            else:
                yield line_number, [_WILDCARD_MARKS.sub("", cell) for cell in cells]


def _is_hosts_file_line(words: list[str]) -> bool:
    """Whether a line's words are an address and the names that are sent there, as in `0.0.0.0 a.com b.com`."""
    if _HOSTS_FILE_ADDRESS.fullmatch(words[0]):
        return True
    # `0` is short for 0.0.0.0, but may also be a number in a table's row.
    return words[0] == "0" and all(is_host_or_url(word) for word in words[1:])


def read_domains(source: str | Path) -> dict[str, str]:
    """Reads a list of domains.

    Of a URL, only the host counts, but an entry without a scheme keeps its path. Of a filter list, only the rules and
    exceptions for a whole domain count.

    Args:
        source: A file, or `FILE#COLUMN` to name a table's column by its heading or number.

    Returns:
        Each entry with a note, as `DomainSet` takes them. The note is like `line 3`, or `SPARED` for an exception.

    Raises:
        InputError: The file is unreadable or ambiguous, or lists no domain.
    """
    path, column = split_column(source)
    translator = _BlocklistTranslator()
    with open_table(path, _MAX_FILE_BYTES) as file:
        # The bars and commas in a filter list's rules don't separate columns.
        if file.kind == "text" and any(line.startswith(("||", "@@")) for line in file.sample):
            file.separator = None
        request = ColumnRequest(column, before_column_name=f"{path}#")
        table = HostTable(translator.plain_rows(file.rows()), file.name, request, file)
        note_by_entry, merged_count = _collect_entries(table)

    if not note_by_entry:
        is_filter_list = translator.left_out or translator.excepted_domains
        advice = "Give a filter list as filters=FILE." if is_filter_list else "Give one to a line, or a hosts file."
        raise InputError(f"{file.name} lists no domain. {advice}")

    table.skipped_count += translator.left_out.total()
    table.log_summary(len(note_by_entry), "domain", merged_count)
    for kind, count in translator.left_out.items():
        log.warning("%s: %s left out, each %s. filters=FILE applies them.", file.name, counted(count, "line"), kind)

    for domain in translator.excepted_domains:
        host = normalise_host(domain)
        if host:
            note_by_entry[host] = SPARED
    return note_by_entry


def _collect_entries(table: HostTable) -> tuple[dict[str, str], int]:
    """Gives each distinct entry with the note of its first line, and the number of entries that were repeats."""
    note_by_entry: dict[str, str] = {}
    entry_count = 0
    for batch in table.batches():
        entry_count += len(batch)
        columns = batch.select(["line", "host", "address"]).to_pydict()
        for line_number, host, address in zip(columns["line"], columns["host"], columns["address"], strict=True):
            # `https://a.com/x` is a URL, and stands for its host. `a.com/x` is an entry with a path.
            path = "" if "://" in address else address.partition("/")[2]
            entry = f"{host}/{path}" if path else host
            note_by_entry.setdefault(entry, f"line {line_number}")
    return note_by_entry, entry_count - len(note_by_entry)


class FileAndColumn(NamedTuple):
    """The two parts of `FILE#COLUMN`."""

    path: str | Path
    column: str | None


def split_column(source: str | Path) -> FileAndColumn:
    """Splits `FILE#COLUMN` at its last `#`. The column is None if there is no `#`, or a file has that whole name."""
    path, hash_mark, column = str(source).rpartition("#")
    if hash_mark and not Path(source).exists():
        return FileAndColumn(path, column)
    return FileAndColumn(source, None)
