"""The order in which sites are visited."""

from collections import Counter, deque
from collections.abc import Iterator

from fpgauge.common.hosts import registrable_domain
from fpgauge.lists.sites import Site

# The queue reads no further ahead in the list, which bounds its memory when many sites in a row share a domain.
_MAX_WAITING_SITES = 10_000


class SiteQueue:
    """Hands out sites in the list's order, but holds back those whose registrable domain is busy.

    Args:
        sites: The sites to visit.
        per_domain: A domain is busy while this many of its sites are under way.
    """

    def __init__(self, sites: Iterator[Site], per_domain: int) -> None:
        self._unread_sites = sites
        self._per_domain = per_domain
        self._under_way_by_domain: Counter[str] = Counter()
        self._waiting_by_domain: dict[str, deque[Site]] = {}
        self._waiting_count = 0

    def take(self) -> Site | None:
        """The next site that may start, or None if there is none at the moment. Call `done` when it has finished."""
        domain = self._free_waiting_domain()
        if domain is None:
            domain = self._read_until_free_domain()
        if domain is None:
            return None
        waiting = self._waiting_by_domain[domain]
        site = waiting.popleft()
        if not waiting:
            del self._waiting_by_domain[domain]
        self._waiting_count -= 1
        self._under_way_by_domain[domain] += 1
        return site

    def done(self, site: Site) -> None:
        """Makes room for another site of the same domain."""
        domain = registrable_domain(site.host)
        self._under_way_by_domain[domain] -= 1
        if self._under_way_by_domain[domain] == 0:
            del self._under_way_by_domain[domain]

    def _is_free(self, domain: str) -> bool:
        return self._under_way_by_domain[domain] < self._per_domain

    def _free_waiting_domain(self) -> str | None:
        """The first domain that has sites held back and is no longer busy."""
        for domain in self._waiting_by_domain:
            if self._is_free(domain):
                return domain
        return None

    def _read_until_free_domain(self) -> str | None:
        """Moves sites from the list to the waiting ones, until one's domain is not busy. Returns that domain."""
        while self._waiting_count < _MAX_WAITING_SITES:
            site = next(self._unread_sites, None)
            if site is None:
                return None
            domain = registrable_domain(site.host)
            self._waiting_by_domain.setdefault(domain, deque()).append(site)
            self._waiting_count += 1
            if self._is_free(domain):
                return domain
        return None
