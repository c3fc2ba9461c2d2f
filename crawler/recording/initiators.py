"""Remembers which scripts generated some code or named a URL, until the browser compiles or loads it.

By then those scripts may have left the stack. For example, the string given to `setTimeout` is compiled only when the
timer fires. So the hooks report each such step just before it happens, and the report is kept here.
"""

from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urljoin

from .frames import Document, Stack
from .markup import sha256
from .scripts import distinct_scripts
from .urls import is_fetched, without_fragment

MAX_REPORTS_PER_PAGE = 200_000


class UrlReport(NamedTuple):
    """Which scripts named a URL, and in which document."""

    initiators: Stack
    document: Document


class InitiatorIndex:
    """The reports of one page load. Code and URLs are kept by their hashes, since either can be megabytes long."""

    def __init__(self, add_cap: Callable[[str], None]) -> None:
        self._add_cap = add_cap
        self._by_code_hash: dict[str, Stack] = {}
        self._by_url_hash: dict[str, UrlReport] = {}

    def new_page(self) -> None:
        """Forgets every report."""
        self._by_code_hash.clear()
        self._by_url_hash.clear()

    def note_code(self, code: str, initiators: Stack) -> None:
        """Notes that scripts generated some code."""
        if initiators and self._check_room():
            self._by_code_hash[sha256(code)] = initiators

    def note_url(self, url: str, initiators: Stack, document: Document) -> None:
        """Notes that scripts named the URL of a script, frame or worker. It may be relative to `document`."""
        if not initiators or not self._check_room():
            return
        if url.startswith("blob:"):
            # Whoever created a blob's URL generated the code, whoever goes on to load it. So the earlier stays first.
            initiators = distinct_scripts((*self.of_url(url), *initiators))
        elif url.startswith("data:"):
            initiators = distinct_scripts(initiators)
        else:
            try:
                url = without_fragment(urljoin(document.origin_url, url.strip()))
            except ValueError:
                return
        self._by_url_hash[sha256(url)] = UrlReport(initiators, document)

    def of_code(self, source_hash: str) -> Stack:
        """Returns the scripts that generated the code with this hash, or an empty stack."""
        return self._by_code_hash.get(source_hash, ())

    def of_url(self, url: str) -> Stack:
        """Returns the scripts that named an absolute URL, or an empty stack."""
        if is_fetched(url):
            url = without_fragment(url)
        report = self.report_of_url(url)
        return report.initiators if report else ()

    def report_of_url(self, url: str) -> UrlReport | None:
        """Returns the report for exactly this absolute URL."""
        return self._by_url_hash.get(sha256(url))

    def _check_room(self) -> bool:
        """Whether another report fits. If not, the visit gets a cap."""
        if len(self._by_code_hash) + len(self._by_url_hash) >= MAX_REPORTS_PER_PAGE:
            self._add_cap("provenance")
            return False
        return True
