"""The guard: a relay that keeps pages away from private addresses.

The browser is told to use the guard as its proxy, so every connection passes here: those of frames, workers, redirects
and WebSockets too. The guard connects to the very address that it checked, so a name can't be rebound in between.
If the user has a proxy of their own, the *upstream* proxy, the guard stands between the browser and that.
"""

import asyncio
import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from fpgauge.crawler import statuses
from fpgauge.crawler.statuses import VisitFailed

from .addresses import ResolverRules, is_private

_CONNECT_SECONDS = 30.0
# How long to wait for one of a host's addresses while it has others to try.
_SECONDS_PER_ADDRESS = 5
_MAX_FAILURES_KEPT = 2000
_MAX_HTTP_HEAD_BYTES = 2**20
_CHUNK_BYTES = 2**16
_DEFAULT_HTTP_PORTS = {"http": 80, "https": 443}
_DEFAULT_SOCKS_PORT = 1080
_CONTENT_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)", re.IGNORECASE)

# The messages of SOCKS 5 (RFC 1928). Each starts with the version, 5.
_SOCKS_OFFER_NO_AUTHENTICATION = b"\x05\x01\x00"
_SOCKS_ACCEPT_NO_AUTHENTICATION = b"\x05\x00"
# A reply is the version, a code, a reserved byte, and the proxy's own address: here IPv4 0.0.0.0, port 0.
_SOCKS_NO_ADDRESS = b"\x01" + bytes(6)
_SOCKS_GRANTED = b"\x05\x00\x00" + _SOCKS_NO_ADDRESS
_SOCKS_REFUSED = b"\x05\x02\x00" + _SOCKS_NO_ADDRESS


class _Peer(NamedTuple):
    """One open connection of the guard: to the browser, to a server, or to the upstream proxy."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter


class _SocksRequest(NamedTuple):
    """The browser's request for a connection. `raw` is the message as it was sent."""

    host: str
    port: int
    raw: bytes


class _HttpHead(NamedTuple):
    """The request line and headers of a request to an HTTP proxy. `raw` is them as they were sent."""

    method: str
    host: str
    raw: bytes


class Guard:
    """A proxy on loopback that refuses private addresses. It speaks HTTP if the upstream proxy does, and else SOCKS.

    Args:
        upstream: The URL of the user's own proxy, or None to connect directly.
        browser_args: The browser's switches. The guard applies their `--host-resolver-rules`, which a browser with a
            proxy leaves to the proxy.

    Attributes:
        failures: By host, why the guard's latest attempt to connect failed. The browser learns only that its proxy
            failed, so a visit's status is taken from here. Only recent hosts are kept.
    """

    def __init__(self, upstream: str | None, browser_args: Sequence[str]) -> None:
        self._upstream = urlsplit(upstream) if upstream else None
        self._speaks_http = upstream is not None and upstream.startswith("http")
        self._rules = ResolverRules(browser_args)
        self._serving: set[asyncio.Task[None]] = set()
        self.failures: dict[str, VisitFailed] = {}

    async def start(self) -> str:
        """Listen on a free port of loopback.

        Returns:
            The URL to give the browser as its proxy.
        """
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0, limit=_MAX_HTTP_HEAD_BYTES)
        _, port = self._server.sockets[0].getsockname()
        scheme = "http" if self._speaks_http else "socks5"
        return f"{scheme}://127.0.0.1:{port}"

    async def close(self) -> None:
        """Stop listening, and end all connections."""
        self._server.close()
        for task in self._serving:
            task.cancel()
        await asyncio.gather(*self._serving, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve a new connection from the browser, in a task that `close` can cancel."""
        task = asyncio.create_task(self._serve(_Peer(reader, writer)))
        self._serving.add(task)
        task.add_done_callback(self._serving.discard)

    async def _serve(self, browser: _Peer) -> None:
        """Serve one connection until it ends. One that is broken, malformed or refused is simply closed."""
        try:
            with suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError, VisitFailed):
                if self._speaks_http:
                    await self._serve_http(browser)
                else:
                    await self._serve_socks(browser)
        finally:
            browser.writer.close()

    async def _serve_socks(self, browser: _Peer) -> None:
        """Connect to the host that the browser asks for, unless it is private, and relay bytes both ways."""
        request = await _receive_socks_request(browser)
        try:
            remote = await self._connect(request.host, request.port)
        except VisitFailed:
            browser.writer.write(_SOCKS_REFUSED)
            return

        try:
            if self._upstream:
                # The upstream proxy's reply to the request is then relayed like any other bytes.
                remote.writer.write(_SOCKS_OFFER_NO_AUTHENTICATION)
                await remote.reader.readexactly(len(_SOCKS_ACCEPT_NO_AUTHENTICATION))
                remote.writer.write(request.raw)
            else:
                browser.writer.write(_SOCKS_GRANTED)
            await asyncio.gather(_relay(browser, remote), _relay(remote, browser))
        finally:
            remote.writer.close()

    async def _serve_http(self, browser: _Peer) -> None:
        """Pass the browser's requests to the upstream HTTP proxy, until one is for a private host."""
        head = await _receive_http_head(browser)
        proxy = await self._connect(head.host, port=0)
        relaying_responses = asyncio.create_task(_relay(proxy, browser))
        try:
            while True:
                body = await browser.reader.readexactly(_body_length(head))
                proxy.writer.write(head.raw + body)
                if head.method == "CONNECT":
                    # The connection is a tunnel to that one host from here on.
                    await _relay(browser, proxy)
                    return

                # The browser may reuse the connection for a request to another host.
                head = await _receive_http_head(browser)
                if is_private(head.host):
                    self._remember_failure(head.host, _private_address_failure(head.host))
                    return
        finally:
            relaying_responses.cancel()
            proxy.writer.close()

    async def _connect(self, host: str, port: int) -> _Peer:
        """Open the connection that leads to a host: to the upstream proxy if there is one, which ignores `port`.

        Raises:
            VisitFailed: If the host is private or can't be reached. The failure is also kept in `failures`.
        """
        self.failures.pop(host, None)
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                if self._upstream:
                    return await _connect_to_proxy(self._upstream, host)
                return await self._connect_directly(host, port)
        except VisitFailed as refusal:
            failure = refusal
        except (OSError, UnicodeError) as error:
            status = statuses.PROXY_ERROR if self._upstream else statuses.status_of_socket_error(error)
            # A TimeoutError has no text.
            failure = VisitFailed(status, f"{host}: {str(error) or 'timed out'}")
        self._remember_failure(host, failure)
        raise failure

    async def _connect_directly(self, requested_host: str, requested_port: int) -> _Peer:
        """Resolve a host and connect to it, unless any of its addresses is private."""
        host, port = self._rules.remap(requested_host, requested_port)
        # A rule such as `MAP a.test ~NOTFOUND` makes a look-up fail.
        if host.startswith(("~", "^")) and host.endswith("notfound"):
            raise socket.gaierror("no such host")
        if is_private(host):
            raise _private_address_failure(requested_host)

        addresses = await _resolve(host, port)
        if any(is_private(address) for address in addresses):
            raise _private_address_failure(requested_host)

        for address in addresses[:-1]:
            with suppress(OSError):
                streams = await asyncio.wait_for(asyncio.open_connection(address, port), _SECONDS_PER_ADDRESS)
                return _Peer(*streams)
        streams = await asyncio.open_connection(addresses[-1], port)
        return _Peer(*streams)

    def _remember_failure(self, host: str, failure: VisitFailed) -> None:
        """Keep a copy of a failure, without its traceback, and forget the oldest if there are too many."""
        self.failures[host] = VisitFailed(failure.status, str(failure))
        if len(self.failures) > _MAX_FAILURES_KEPT:
            oldest_host = next(iter(self.failures))
            del self.failures[oldest_host]


def _private_address_failure(host: str) -> VisitFailed:
    """Make the error for a host that the guard refuses."""
    return VisitFailed(statuses.PRIVATE_ADDRESS, f"{host} is a private address; pass --allow-private to crawl it")


async def _connect_to_proxy(proxy: SplitResult, requested_host: str) -> _Peer:
    """Connect to the upstream proxy, unless the host that the browser wants from it is plainly private."""
    # A name is left for the proxy to resolve: looking it up here would leak it.
    if is_private(requested_host):
        raise _private_address_failure(requested_host)
    port = proxy.port or _DEFAULT_HTTP_PORTS.get(proxy.scheme, _DEFAULT_SOCKS_PORT)
    streams = await asyncio.open_connection(proxy.hostname, port, ssl=proxy.scheme == "https")
    return _Peer(*streams)


async def _resolve(host: str, port: int) -> list[str]:
    """Look up a host's addresses, and list those of IPv4 first."""
    ipv4_addresses = []
    other_addresses = []
    results = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    for family, _, _, _, socket_address in results:
        if family == socket.AF_INET:
            ipv4_addresses.append(str(socket_address[0]))
        else:
            other_addresses.append(str(socket_address[0]))
    return ipv4_addresses + other_addresses


async def _receive_socks_request(browser: _Peer) -> _SocksRequest:
    """Answer the browser's SOCKS greeting, and read which host and port it wants."""
    _version, method_count = await browser.reader.readexactly(2)
    await browser.reader.readexactly(method_count)
    browser.writer.write(_SOCKS_ACCEPT_NO_AUTHENTICATION)

    # The version, the command, a reserved byte, the type of address, and the length of the host's name.
    # Chromium always sends the host as a name, even if it is an address.
    header = await browser.reader.readexactly(5)
    name = await browser.reader.readexactly(header[-1])
    port = await browser.reader.readexactly(2)
    return _SocksRequest(host=name.decode().strip("[]"), port=int.from_bytes(port), raw=header + name + port)


async def _receive_http_head(browser: _Peer) -> _HttpHead:
    """Read the next request up to its body."""
    raw = await browser.reader.readuntil(b"\r\n\r\n")
    method, target, _ = raw.decode("latin-1").split(" ", 2)
    # The target of CONNECT is `host:port`, and that of any other method a whole URL.
    url = f"//{target}" if method == "CONNECT" else target
    return _HttpHead(method, urlsplit(url).hostname or "", raw)


def _body_length(head: _HttpHead) -> int:
    """Give a request's Content-Length, or 0 if it has none."""
    match = _CONTENT_LENGTH.search(head.raw)
    return int(match[1]) if match else 0


async def _relay(source: _Peer, destination: _Peer) -> None:
    """Copy bytes one way until the source ends or either side fails, and then close the destination."""
    with suppress(OSError):
        while chunk := await source.reader.read(_CHUNK_BYTES):
            destination.writer.write(chunk)
            await destination.writer.drain()
    destination.writer.close()
