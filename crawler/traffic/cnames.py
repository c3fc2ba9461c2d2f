"""Looks up the CNAMEs of hosts, which the browser doesn't tell.

A CNAME is a DNS alias. It exposes a *cloaked* tracker, one that is served under a name of the first party:
`metrics.shop.example` may be an alias of `shop.tracker.example`.
"""

import asyncio

import dns.asyncresolver
import dns.exception
import dns.resolver

from fpgauge.common.hosts import is_ip_address, normalise_host
from fpgauge.runs.crawl_options import CrawlOptions

from .addresses import ResolverRules, is_private

_LOOK_UP_SECONDS = 2.0
_MAX_CACHED_HOSTS = 20_000
# After this many timeouts without an answer between them, only one look-up in this many is tried.
_MAX_TIMEOUTS = 20
_WEB_PORTS = (80, 443)


class CnameResolver:
    """Looks up CNAMEs for one browser, and caches them.

    Unless the user names a DNS server, it asks only about hosts that the browser itself would have looked up on this
    machine. So it asks nothing in a replay or behind a proxy, and nothing about a host that the browser remaps.

    Args:
        options: The crawl's options. Its `resolver`, `replay`, `proxy` and `browser_args` are used.
    """

    def __init__(self, options: CrawlOptions) -> None:
        self._resolver = _choose_resolver(options)
        self._rules = ResolverRules(() if options.resolver else options.browser_args)
        self._look_ups: dict[str, asyncio.Task[list[str]]] = {}
        self._unanswered = 0
        """How many look-ups have timed out or been skipped since the last answer."""

    def of(self, host: str) -> "asyncio.Future[list[str]]":
        """Start looking up a host's CNAMEs, or join the look-up that was started before.

        Returns:
            A future of the names that the host leads to, in order. The list is empty if there are none, or if they
            can't be learnt. Cancelling the future leaves the look-up running for other callers.
        """
        if host not in self._look_ups:
            if len(self._look_ups) >= _MAX_CACHED_HOSTS:
                oldest_host = next(iter(self._look_ups))
                del self._look_ups[oldest_host]
            self._look_ups[host] = asyncio.create_task(self._look_up(host))
        return asyncio.shield(self._look_ups[host])

    async def _look_up(self, host: str) -> list[str]:
        """Ask the DNS server for a host's chain of CNAMEs. Any failure gives an empty list."""
        if not self._is_public_name(host) or self._resolver is None:
            return []

        # A server that has stopped answering must not slow down every site.
        server_seems_down = self._unanswered >= _MAX_TIMEOUTS
        is_due_for_retry = self._unanswered % _MAX_TIMEOUTS == 0
        if server_seems_down and not is_due_for_retry:
            self._unanswered += 1
            return []

        try:
            # The final dot keeps the system's search domains from being appended.
            answer = await self._resolver.resolve(f"{host}.", raise_on_no_answer=False, lifetime=_LOOK_UP_SECONDS)
        except dns.exception.Timeout:
            self._unanswered += 1
            return []
        except (dns.exception.DNSException, OSError, ValueError):
            return []
        self._unanswered = 0

        names = [normalise_host(str(records[0].target)) for records in answer.chaining_result.cnames]
        return [name for name in names if name]

    def _is_public_name(self, host: str) -> bool:
        """Tell whether a host is a name that public DNS could know, and that the browser doesn't remap."""
        for port in _WEB_PORTS:
            mapped_host, _ = self._rules.remap(host, port)
            if mapped_host != host:
                return False
        return "." in host and not is_ip_address(host) and not is_private(host)


def _choose_resolver(options: CrawlOptions) -> dns.asyncresolver.Resolver | None:
    """Give a client of the user's DNS server or else of the system's, or None if nothing is to be looked up."""
    server = options.resolver_address()
    if server:
        address, port = server
        resolver = dns.asyncresolver.Resolver(configure=False)
        resolver.port = port
        resolver.nameservers = [address]
        return resolver

    # The only `--resolver` without an address is "none".
    if options.resolver or options.replay or options.proxy:
        return None
    try:
        return dns.asyncresolver.Resolver()
    except dns.resolver.NoResolverConfiguration:
        return None
