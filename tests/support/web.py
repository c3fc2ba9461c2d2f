"""A web on loopback with any host names, over HTTP and HTTPS.

For example:

    with Web({"a.test/": "<script src=/a.js></script>", "a.test/a.js": "screen.width"}) as web:
        run = web.crawl(["a.test"], tmp_path)
"""

import contextlib
import mimetypes
import ssl
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import trustme

import fpgauge
from support.dwelling import dwelling_until

# Stopping a server takes up to this long.
_SHUTDOWN_POLL_SECONDS = 0.05


@dataclass
class Reply:
    """A response. Its headers are added to the default ones, or replace them."""

    body: str | bytes = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


def redirect(url):
    """A response that redirects to a URL."""
    return Reply(status=302, headers={"Location": url})


def never_answer(request):
    """A page that keeps its request waiting until the web is closed."""
    request.server.web.closing.wait()


class Handler(BaseHTTPRequestHandler):
    """One request. A page that is a function gets this object, with the request's bytes in `body`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        content_length = int(self.headers.get("Content-Length", 0))
        self.body = self.rfile.read(content_length)
        host = self.headers["Host"].partition(":")[0].rstrip(".")
        path = urlsplit(self.path).path
        host_and_path = host + path

        web = self.server.web
        web.headers[host_and_path] = dict(self.headers)
        web.bodies[host_and_path] = self.body
        # This comes last, so that whoever waits for a hit finds its headers and body.
        web.hits.append(host_and_path)

        page = web.pages.get(host_and_path, Reply("missing", 404))
        if callable(page):
            page = page(self)
        if page is None:
            self.close_connection = True
        elif isinstance(page, Reply):
            self._send_reply(page, path)
        else:
            self._send_reply(Reply(page), path)

    do_POST = do_GET

    def _send_reply(self, reply, path):
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        mime_type = mimetypes.guess_type(path)[0] or "text/html"
        headers = {
            "Content-Type": f"{mime_type}; charset=utf-8",
            "Access-Control-Allow-Origin": "*",
            "Content-Length": len(body),
            **reply.headers,
        }
        self.send_response(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        """Keeps requests out of the tests' output."""


class Server(ThreadingHTTPServer):
    """One port of a `Web`."""

    request_queue_size = 256

    def __init__(self, web):
        super().__init__((web.address, 0), Handler)
        self.web = web

    def handle_error(self, request, client_address):
        """Keeps quiet about connections that the browser drops."""


class Web(contextlib.AbstractContextManager):
    """Serves pages from the moment that it is created until its `with` block ends.

    Attributes:
        pages: By `host/path`, without a query: text, bytes or a `Reply`. A page may also be a function of the request,
            which returns one of those, or None to hang up. Anything else is a 404.
        hits: The `host/path` of every request, in order.
        headers: The headers of the latest request for each `host/path`.
        bodies: The body of the latest request for each `host/path`.
        closing: An event that is set at the end, for pages that wait until then.
        address: The loopback address that it listens on.
        port: The port for HTTP.
        secure_port: The port for HTTPS, with a certificate that no browser trusts.
    """

    def __init__(self, pages=None, address="127.0.0.1"):
        self.pages = dict(pages or {})
        self.hits = []
        self.headers = {}
        self.bodies = {}
        self.closing = threading.Event()
        self.address = address

        http_server = Server(self)
        https_server = Server(self)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        trustme.CA().issue_cert("any.test").configure_cert(tls)
        # The handshake is left to each request's own thread, so that a silent client holds up no other.
        https_server.socket = tls.wrap_socket(https_server.socket, server_side=True, do_handshake_on_connect=False)
        self.port = http_server.server_address[1]
        self.secure_port = https_server.server_address[1]

        self._servers = [http_server, https_server]
        for server in self._servers:
            threading.Thread(target=server.serve_forever, args=(_SHUTDOWN_POLL_SECONDS,), daemon=True).start()

    def __exit__(self, *error):
        self.closing.set()
        for server in self._servers:
            server.shutdown()
            server.server_close()

    def browser_args(self, *leading_rules):
        """Chromium's switches that lead every host name here, and accept the certificate.

        Args:
            *leading_rules: Host resolver rules that take precedence, such as "MAP nowhere.test ~NOTFOUND".
        """
        http_rule = f"MAP *:80 {self.address}:{self.port}"
        https_rule = f"MAP * {self.address}:{self.secure_port}"
        rules = ", ".join([*leading_rules, http_rule, https_rule])
        return [f"--host-resolver-rules={rules}", "--ignore-certificate-errors"]

    def flags(self):
        """The flags with which the `crawl` command visits this web."""
        browser_flags = [f"--browser-arg={argument}" for argument in self.browser_args()]
        return ["--allow-private", "--dwell", "0.1", *browser_flags]

    def crawl(self, sites, out, until=None, **options):
        """Calls `fpgauge.crawl` on this web, with a short dwell unless `options` has another, and returns the run.

        With `until`, a dwell also lasts until some requests have arrived; see `dwelling_until`.
        """
        defaults = {"browser_args": self.browser_args(), "allow_private": True, "dwell": 0.2}
        with dwelling_until(self, until) if until else contextlib.nullcontext():
            return fpgauge.crawl(sites, out, **(defaults | options))
