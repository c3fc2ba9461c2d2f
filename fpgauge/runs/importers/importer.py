"""The base class of the importers, and their account of what an import loses.

Other tools record less than fpgauge does. The run's manifest says what is missing, so that a result which depends on
it shows as unknown rather than as a false zero.
"""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from fpgauge.common.hosts import host_of, normalise_host
from fpgauge.common.wording import counted
from fpgauge.instrumentation import catalogue
from fpgauge.runs.records import BEHAVIOUR, CALL_ORDER, DRAWN_TEXT, FRAMES, PROVENANCE, Session

log = logging.getLogger(__name__)

HOOKS_FAILED = "hooks_failed"
"""The status of a visit whose calls were not logged properly. It gives no figure, rather than 0 bits."""

UNKNOWN_SCRIPT = "https://unknown.invalid/"
"""Stands for a script that the source doesn't name. It is a third party to every site."""

_MAX_WARNINGS = 20
_UNKNOWN_SYMBOLS_SHOWN = 5
_MAX_SHOWN_SYMBOL_LENGTH = 60


@dataclass
class CallAccount:
    """What became of a source's calls, over all of its sites."""

    imported_apis: set[str] = field(default_factory=set)
    """The APIs of which a call was imported."""
    unknown_symbols: Counter[str] = field(default_factory=Counter)
    """By the source's name for the API, how many calls were left out because the catalogue lacks it."""
    remarks: Counter[str] = field(default_factory=Counter)
    """How many calls each remark is about. A remark is the rest of a sentence that starts like `3 calls`."""

    def notes(self) -> list[str]:
        """The account as sentences for the user."""
        notes = []
        if self.unknown_symbols:
            commonest = self.unknown_symbols.most_common(_UNKNOWN_SYMBOLS_SHOWN)
            examples = ", ".join(f"{symbol[:_MAX_SHOWN_SYMBOL_LENGTH]} ({count:,})" for symbol, count in commonest)
            calls = counted(self.unknown_symbols.total(), "call")
            notes.append(f"{calls} left out, as the catalogue lacks their APIs: {examples}.")
        for remark, count in self.remarks.items():
            notes.append(f"{counted(count, 'call')} {remark}")
        return notes


class SourceGaps(TypedDict):
    """The keys of an imported run's manifest that say what its source can't show."""

    lacks: list[str]
    """The kinds of information that the source doesn't record, such as `PROVENANCE`."""
    watched_apis: list[str]
    """The APIs whose calls the source would have logged."""
    lacks_arguments: list[str]
    """The watched APIs whose surface depends on arguments that the source doesn't record."""
    notes: list[str]


class Importer(ABC):
    """Reads one other tool's output. A subclass sets the class attributes and implements `sessions`.

    Args:
        path: The file or folder that the user named.

    Attributes:
        account: What became of the calls read so far.
        notes: Further sentences for the manifest.
    """

    name: str
    """The tool's name, for messages and the manifest."""
    usage_hint: str
    """A sentence that tells the user which file or folder to give."""
    default_watched_apis: frozenset[str]
    """The APIs that the tool hooks with its default settings."""
    has_arguments = True
    """Whether the tool logs single calls with their arguments, rather than only counting them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.account = CallAccount()
        self.notes: list[str] = []
        self._skipped_count = 0

    @abstractmethod
    def sessions(self) -> Iterator[Session]:
        """Yields one session for each site, with all of the site's visits.

        Raises:
            InputError: The source can't be read as this tool's output.
        """

    def skip(self, record: object, reason: object) -> None:
        """Counts a damaged record, and warns about the first few."""
        self._skipped_count += 1
        if self._skipped_count <= _MAX_WARNINGS:
            log.warning("Skipped %s: %s", record, reason)

    def gaps(self) -> SourceGaps:
        """Says what the source can't show. Call it once all sessions have been read."""
        # A crawl may have been set up to hook more than the defaults.
        watched_apis = sorted(self.default_watched_apis | self.account.imported_apis)

        lacks = [PROVENANCE]
        lacks_arguments = []
        if not self.has_arguments:
            lacks += [DRAWN_TEXT, BEHAVIOUR, CALL_ORDER, FRAMES]
            lacks_arguments = [api for api in watched_apis if catalogue().entries[api].select]

        notes = [
            f"Imported from {self.name}, which watches {len(watched_apis)} of the catalogue's "
            f"{len(catalogue().entries)} APIs and doesn't tell a page's inline scripts apart. "
            "Its bits can't be set beside those of an fpgauge crawl."
        ]
        notes += self.notes
        notes += self.account.notes()
        if self._skipped_count:
            notes.append(f"The import skipped {counted(self._skipped_count, 'damaged record')}.")

        return SourceGaps(lacks=lacks, watched_apis=watched_apis, lacks_arguments=lacks_arguments, notes=notes)


def site_of(url: object) -> str | None:
    """The host of a source's URL, which may lack its scheme. None if the value is not a text with a valid host."""
    if not isinstance(url, str):
        return None
    if "://" not in url:
        url = f"//{url}"
    return normalise_host(host_of(url))
