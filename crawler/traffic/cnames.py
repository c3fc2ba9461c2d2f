"""The CNAMEs of hosts, which the browser doesn't tell. They show a tracker that is cloaked as the first party."""

import asyncio
from contextlib import suppress

import dns.asyncresolver
import dns.exception
import dns.resolver

from fpgauge.common.hosts import is_address, normal_host
from fpgauge.crawler.options import VisitOptions

from .guard import is_private, remap, resolver_rules

LOOK_UP_SECONDS = 2.0
_MOST_REMEMBERED, _MOST_SILENCES = 20_000, 20


class Cnames:
    """Unless a server is named, it asks only about hosts that the browser itself would have looked up here."""

    def __init__(self, options: VisitOptions) -> None:
        self._resolver: dns.asyncresolver.Resolver | None = None
        self._rules = [] if options.resolver else resolver_rules(options.browser_args)
        self._asked: dict[str, asyncio.Task[list[str]]] = {}
        self._silences = 0
        if server := options.resolver_address():
            self._resolver = dns.asyncresolver.Resolver(configure=False)
            self._resolver.port, self._resolver.nameservers = server[1], [server[0]]
        elif not (options.resolver or options.replay or options.proxy):
            with suppress(dns.resolver.NoResolverConfiguration):
                self._resolver = dns.asyncresolver.Resolver()

    def of(self, host: str) -> "asyncio.Future[list[str]]":
        """The names that a host leads to, in order; none if they can't be learnt."""
        if host not in self._asked:
            if len(self._asked) >= _MOST_REMEMBERED:
                del self._asked[next(iter(self._asked))]
            self._asked[host] = asyncio.create_task(self._look_up(host))
        return asyncio.shield(self._asked[host])

    async def _look_up(self, host: str) -> list[str]:
        mapped = any(remap(host, port, self._rules)[0] != host for port in (80, 443))
        if not self._resolver or "." not in host or mapped or is_address(host) or is_private(host):
            return []
        # A server that has stopped answering must not slow down every site.
        if self._silences >= _MOST_SILENCES and self._silences % _MOST_SILENCES:
            self._silences += 1
            return []
        try:
            answer = await self._resolver.resolve(f"{host}.", raise_on_no_answer=False, lifetime=LOOK_UP_SECONDS)
        except (dns.exception.DNSException, OSError, ValueError) as error:
            self._silences += isinstance(error, dns.exception.Timeout)
            return []
        self._silences = 0
        return list(filter(None, (normal_host(str(link[0].target)) for link in answer.chaining_result.cnames)))
