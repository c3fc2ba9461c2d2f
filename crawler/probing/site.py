"""The probe's own site: an HTTPS server on loopback, whose pages read routes in each place.

It uses HTTPS and ordinary host names, because many extensions skip `localhost`, or run on secure pages only.
"""

import json
import ssl
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import trustme

from fpgauge.instrumentation import read_js, routes, shared_objects

from .places import PLACES, Place

FIRST_HOST = "probe-one.test"
SECOND_HOST = "probe-two.test"
_FRAME_HOST = "probe-frame.test"
_HOSTS = (FIRST_HOST, SECOND_HOST, _FRAME_HOST)
ANSWERS = "fpgaugeAnswers"
"""The top page's global that holds the promise of every place's answers."""

_SHUTDOWN_POLL_SECONDS = 0.05
_HTML = "text/html; charset=utf-8"
_JAVASCRIPT = "text/javascript; charset=utf-8"

# How each kind of worker gets the port that it answers on. `reply` is the handler for the message that brings it.
_LISTENING_CODE = {
    "dedicated_worker": "addEventListener('message', reply);",
    "shared_worker": "addEventListener('connect', (event) => { event.ports[0].onmessage = reply; });",
    "service_worker": "addEventListener('message', (event) => event.waitUntil(reply(event)));",
    "worklet": (
        "registerProcessor('reader', class extends AudioWorkletProcessor {"
        " constructor() { super(); this.port.onmessage = reply; } process() { return false; } });"
    ),
}


@dataclass(frozen=True)
class ReadingPlan:
    """What one load of the page reads."""

    route_numbers: Sequence[int]
    """Positions in `fpgauge.instrumentation.routes()`."""
    places: Sequence[Place] = PLACES
    rounds: int = 1
    """How many times each route is read in each place."""
    waits_for_layout: bool = False
    """Whether even the top page waits until it has its size. It needs to only if that size is not emulated."""


class ProbeSite(AbstractContextManager["ProbeSite"]):
    """Serves from a background thread until its `with` block ends."""

    def __init__(self) -> None:
        self._server = _ProbeServer()
        threading.Thread(target=self._server.serve_forever, args=(_SHUTDOWN_POLL_SECONDS,), daemon=True).start()

    def __exit__(self, *error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    @property
    def browser_args(self) -> tuple[str, ...]:
        """The switches that let a browser reach this site, and nothing else."""
        own_rules = [f"MAP {host} 127.0.0.1:{self._server.server_port}" for host in _HOSTS]
        # The last rule covers bare IP addresses too.
        rules = ", ".join([*own_rules, "MAP * ~NOTFOUND"])
        return (
            f"--host-resolver-rules={rules}",
            "--no-proxy-server",
            "--webrtc-ip-handling-policy=disable_non_proxied_udp",
            "--ignore-certificate-errors",
        )

    def url_for(self, plan: ReadingPlan, host: str = FIRST_HOST) -> str:
        """The address of a new page that reads as `plan` says. No two share a worker or a cached file."""
        self._server.plans.append(plan)
        return f"https://{host}/{len(self._server.plans) - 1}/page"


class _ProbeServer(ThreadingHTTPServer):
    """Listens on a free loopback port, with a certificate that is made for the occasion."""

    request_queue_size = 128

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _ProbeRequestHandler)
        self.plans: list[ReadingPlan] = []
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        trustme.CA().issue_cert(*_HOSTS).configure_cert(tls)
        # Each connection's own thread shakes hands, so that an idle connection holds up no other.
        self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Prints nothing: a browser that hangs up early is no error."""


class _ProbeRequestHandler(BaseHTTPRequestHandler):
    """Serves `/headers`, and for plan N: `/N/page`, `/N/frame` and `/N/REALM.js`."""

    server: _ProbeServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/headers":
            headers = {name.lower(): value for name, value in self.headers.items()}
            self._reply("application/json", json.dumps(headers))
            return

        plan_number, _, name = path.removeprefix("/").partition("/")
        if not plan_number.isdecimal() or int(plan_number) >= len(self.server.plans):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        plan = self.server.plans[int(plan_number)]
        realm = name.removesuffix(".js")
        if name == "page":
            self._reply(_HTML, _top_page(plan, folder=f"/{plan_number}"))
        elif name == "frame":
            self._reply(_HTML, _frame_page(plan))
        elif realm in _LISTENING_CODE:
            self._reply(_JAVASCRIPT, _worker_script(plan, realm))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _reply(self, content_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Prints nothing, where the base class prints a line for each request."""


@cache
def _js(name: str) -> str:
    return read_js(__package__, name)


def _reading_code(plan: ReadingPlan, realm: str, waits_for_layout: bool = False) -> str:
    """A JavaScript expression that reads a plan's routes in a kind of realm, and gives the promise of the answers."""
    route_lines = []
    for number in plan.route_numbers:
        route = routes()[number]
        if realm in route.realms:
            route_lines.append(f"{number}: async (shared) => {route.shared_code},")

    maker_lines = []
    for name, code in shared_objects().items():
        keyword = "async " if "await " in code else ""
        maker_lines.append(f"{name}: {keyword}() => {code},")

    lines = [
        "(() => {",
        _js("reader"),
        "const routes = {",
        *route_lines,
        "};",
        "const makers = {",
        *maker_lines,
        "};",
        f"const waitsForLayout = {json.dumps(waits_for_layout)};",
        f"return readRoutes({{ routes, makers, waitsForLayout, rounds: {plan.rounds} }});",
        "})()",
    ]
    return "\n".join(lines)


def _html_with(script: str) -> str:
    """A page whose first script is `script`. It is inline, so a defence gets no more time than on any real page."""
    return f'<!doctype html><title>fpgauge</title><link rel="icon" href="data:,"><body><script>{script}</script>'


def _top_page(plan: ReadingPlan, folder: str) -> str:
    reading_code = _reading_code(plan, "window", plan.waits_for_layout)
    settings = {
        "places": [place.name for place in plan.places],
        "folder": folder,
        "otherSite": f"https://{_FRAME_HOST}",
        "windowCode": reading_code,
    }
    lines = [
        _js("reader"),
        _js("places"),
        f"globalThis.{ANSWERS} = readPlaces({{ ...{json.dumps(settings)}, readHere: () => {reading_code} }});",
    ]
    return _html_with("\n".join(lines))


def _frame_page(plan: ReadingPlan) -> str:
    # A frame in a process of its own learns its size from a message, and has none until then.
    reading_code = _reading_code(plan, "window", waits_for_layout=True)
    return _html_with(f"{reading_code}.then((rounds) => parent.postMessage({{ rounds }}, '*'));")


def _worker_script(plan: ReadingPlan, realm: str) -> str:
    lines = [
        f"const answers = {_reading_code(plan, realm)};",
        "const reply = async (event) => event.ports[0].postMessage(await answers);",
        _LISTENING_CODE[realm],
    ]
    return "\n".join(lines)
