"""Serves the made-up web that web.toml describes, and writes its site list and blocklists.

Every host is `NAME.localhost`, which browsers resolve to this machine by themselves, so one server can answer for all.
A page is a list of entries, each of which becomes one HTML tag. The top of web.toml explains how entries are written.
"""

import json
import threading
import tomllib
from collections.abc import Callable
from contextlib import AbstractContextManager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any, NamedTuple

import msgspec

from fpgauge.instrumentation import read_js

_SCRIPT_NAMES = {path.name.removesuffix(".js") for path in files(__package__).joinpath("js").iterdir()}
# The scripts send what they collect to this path.
_BEACON_PATH = "/in"
_PAGE_TEMPLATE = """<!doctype html><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,">
<body style="font-family: sans-serif"><h1>{title}</h1>
<main style="background: #dde8f0; padding: 6em 2em">
<p>This page belongs to the made-up web of the fpgauge demonstration.
No such site exists.</p></main>
{tags}"""


class _DemoLayout(msgspec.Struct):
    """The content of web.toml. A host is named without `.localhost`."""

    trackers: list[str]
    """The hosts that every blocklist has."""
    advertisers: list[str]
    """The hosts that only the ad blocker's list has."""
    invasive: dict[str, list[str]]
    """The hosts of each company that Disconnect's list calls an invasive fingerprinter."""
    frames: dict[str, list[str]]
    """The entries of each host's page, for the hosts that appear only in frames."""
    sites: dict[str, dict[str, list[str]]]
    """For each vertical, the entries of each of its sites' pages."""


class _DemoResponse(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: str


class _DemoServer(ThreadingHTTPServer):
    """Listens on a free loopback port, and answers each request with `respond(host, path)`."""

    request_queue_size = 128

    def __init__(self, respond: Callable[[str, str], _DemoResponse]) -> None:
        super().__init__(("127.0.0.1", 0), _DemoRequestHandler)
        self.respond = respond

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Prints nothing: a browser that hangs up early is no error."""


class _DemoRequestHandler(BaseHTTPRequestHandler):
    """Answers GET and POST requests alike."""

    server: _DemoServer

    def do_GET(self) -> None:
        host = self.headers.get("Host", "").partition(".")[0]
        response = self.server.respond(host, self.path)
        self.send_response(response.status)
        self.send_header("Content-Type", f"{response.content_type}; charset=utf-8")
        self.end_headers()
        self.wfile.write(response.body.encode())

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Prints nothing, where the base class prints a line for each request."""


class DemoWeb(AbstractContextManager["DemoWeb"]):
    """The made-up web. It serves from a background thread until its `with` block ends."""

    def __init__(self) -> None:
        layout_text = files(__package__).joinpath("web.toml").read_text(encoding="utf-8")
        self._layout = msgspec.convert(tomllib.loads(layout_text), _DemoLayout)

        self._entries_of_host: dict[str, list[str]] = {}
        for sites_of_vertical in self._layout.sites.values():
            self._entries_of_host.update(sites_of_vertical)
        self._entries_of_host.update(self._layout.frames)

        self._server = _DemoServer(self._respond)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __exit__(self, *error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def site_list(self) -> str:
        """Returns the text of a CSV file with each site's URL and vertical."""
        lines = ["url,category\n"]
        for vertical, hosts in self._layout.sites.items():
            for host in hosts:
                lines.append(f"{self._origin(host)}/,{vertical}\n")
        return "".join(lines)

    def blocklists(self) -> dict[str, str]:
        """Returns the text of made-up lists in the formats of Disconnect, DuckDuckGo and EasyList, by file name."""
        trackers = self._layout.trackers
        # In the advertising category, each tracker is a company of its own.
        hosts_of_advertising_company = {host: [host] for host in trackers}
        disconnect_services = {
            "license": "Made up for the fpgauge demonstration.",
            "categories": {
                "FingerprintingInvasive": _disconnect_category(self._layout.invasive),
                "Advertising": _disconnect_category(hosts_of_advertising_company),
            },
        }
        duckduckgo_trackers = {f"{host}.localhost": {"default": "block"} for host in trackers}
        easylist_rules = [f"||{host}.localhost^\n" for host in trackers + self._layout.advertisers]
        return {
            "services.json": json.dumps(disconnect_services, indent=1),
            "entities.json": json.dumps({"entities": {}}, indent=1),
            "tds.json": json.dumps({"trackers": duckduckgo_trackers}, indent=1),
            "tracker-allowlist.json": json.dumps({"settings": {"allowlistedTrackers": {}}}, indent=1),
            "filters.txt": "".join(easylist_rules),
        }

    def _respond(self, host: str, path: str) -> _DemoResponse:
        """Answers a request. Every host serves every script and takes beacons. Any other path gives its page."""
        script_name = path[1:].removesuffix(".js")
        if script_name in _SCRIPT_NAMES:
            return _DemoResponse(HTTPStatus.OK, "text/javascript", read_js(__package__, script_name))
        if path.startswith(_BEACON_PATH):
            return _DemoResponse(HTTPStatus.OK, "text/plain", "ok")
        if host not in self._entries_of_host:
            return _DemoResponse(HTTPStatus.NOT_FOUND, "text/plain", "")

        title = host.replace("-", " ").title()
        tags = [self._tag(entry) for entry in self._entries_of_host[host]]
        page = _PAGE_TEMPLATE.format(title=title, tags="\n".join(tags))
        return _DemoResponse(HTTPStatus.OK, "text/html", page)

    def _tag(self, entry: str) -> str:
        """Turns an entry of web.toml into HTML: markup, an inline script, a frame or an external script."""
        if entry.startswith("<"):
            return entry

        resource, *loaded_resources = entry.split()
        if resource.startswith("inline:"):
            code = read_js(__package__, resource.removeprefix("inline:"))
            return f"<script>{code}</script>"
        if resource.endswith("/ad"):
            return f'<iframe src="{self._url(resource)}"></iframe>'
        # A script that loads others reads their URLs from its `data-load` attribute.
        loaded_urls = " ".join(self._url(loaded) for loaded in loaded_resources)
        return f'<script src="{self._url(resource)}" data-load="{loaded_urls}"></script>'

    def _url(self, resource: str) -> str:
        """Turns `tally/counter` into `http://tally.localhost:PORT/counter.js`, and `/layout` into `/layout.js`."""
        host, _, name = resource.partition("/")
        origin = self._origin(host) if host else ""
        extension = ".js" if name in _SCRIPT_NAMES else ""
        return f"{origin}/{name}{extension}"

    def _origin(self, host: str) -> str:
        return f"http://{host}.localhost:{self._server.server_port}"


def _disconnect_category(hosts_of_company: dict[str, list[str]]) -> list[dict[str, dict[str, list[str]]]]:
    """Builds a category of Disconnect's services.json: a list of `{company: {home page: [domains]}}`."""
    entries = []
    for company, hosts in hosts_of_company.items():
        home_page = f"http://{hosts[0]}.localhost/"
        domains = [f"{host}.localhost" for host in hosts]
        entries.append({company: {home_page: domains}})
    return entries
