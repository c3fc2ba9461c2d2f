"""What a campaign asks of a crawler, and what it gets back. `LocalCrawler` and `ClusterCrawler` implement this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from fpgauge.crawler.probing import Findings, PopulationNumbers
from fpgauge.crawler.tracing import TraceJob
from fpgauge.crawler.traffic import Recording
from fpgauge.lists.sites import Site
from fpgauge.runs.records import OK, Session

Progress = Callable[[int, int], None]
"""Called with the number of sites done and the number of sites in all."""


@dataclass(frozen=True)
class BrowserFacts:
    """What a manifest says about the browser."""

    version: str
    sandboxed: bool
    absent_apis: list[str]
    """The catalogue's APIs that this browser lacks."""
    defence_warnings: tuple[str, ...] = ()
    """The errors that its extensions threw while they started."""


@dataclass(frozen=True)
class SiteOutcome:
    """A finished site, serialised and ready to be stored."""

    status: str
    """`ok` if any of its pages loaded, else the status of its first visit."""
    error: str
    journal_line: bytes
    """All of its records."""
    archive: bytes = b""
    """Its packed HAR file. Empty without --record."""

    @classmethod
    def of(cls, session: Session, archive: bytes = b"") -> "SiteOutcome":
        loaded_visits = [visit for visit in session.visits if visit.status == OK]
        visit = loaded_visits[0] if loaded_visits else session.visits[0]
        return cls(visit.status, visit.error, session.to_line(), archive)


class Crawler(Protocol):
    """Visits and traces sites. Several calls of `visit` or `trace` may be under way at once."""

    async def start(self) -> BrowserFacts:
        """Starts a browser, and describes it. Raises FpgaugeError if there is none that works."""

    async def probe(self, population: PopulationNumbers) -> Findings:
        """Probes the crawl's defence in the crawl's browser; see `run_probe`. Call `start` first."""

    async def capacity(self) -> int:
        """How many sites to keep under way. On a cluster, it changes as workers come and go."""

    async def visit(self, site: Site, replay: Recording | None) -> SiteOutcome:
        """Makes all visits to one site. A site that fails is an outcome, not an exception.

        Args:
            site: The site.
            replay: The recorded responses to serve it from. None fetches it from the network.
        """

    async def trace(self, job: TraceJob) -> bytes:
        """Makes all replays of one site, and returns its line for the trace's journal."""

    async def close(self) -> None:
        """Closes every browser."""
