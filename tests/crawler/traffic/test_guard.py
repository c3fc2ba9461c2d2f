"""The private-address guard, and proxies. Every address that a page aims at is a server of the test's own."""

import asyncio
import base64
import os
from types import SimpleNamespace

import pytest

import fpgauge
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.traffic import guard
from fpgauge.crawler.traffic.addresses import is_private
from support.command import fpgauge_command
from support.dwelling import dwelling_until
from support.web import Reply, Web, redirect

# One loopback address stands in for the public internet.
PUBLIC_ADDRESS = "127.0.0.2"


def prying_pages(private_port):
    """Public pages that try each kind of connection to a private server: by its address, and by two names."""
    private_hosts = [f"127.0.0.1:{private_port}", f"localhost:{private_port}", f"inside.test:{private_port}"]
    script = f"""
        for (const host of {private_hosts}) {{
            fetch(`http://${{host}}/fetch`, {{mode: 'no-cors'}});
            new WebSocket(`ws://${{host}}/socket`);
            if (self.document) {{
                const frame = document.createElement('iframe');
                frame.src = `http://${{host}}/frame`;
                document.body.append(frame);
            }}
        }}"""
    return {
        "public.test/": """<body>
            <script src=pry.js></script>
            <script>new Worker('pry.js'); screen.width</script>
            <img src=/hop>""",
        "public.test/pry.js": script,
        "public.test/hop": redirect(f"http://{private_hosts[0]}/hop"),
        "bounce.test/": redirect(f"http://{private_hosts[0]}/top"),
    }


def crawl_prying_sites(out, *, allow_private):
    """Crawl the prying pages, an unknown host and the private server itself. Give the visits and that server's hits."""
    with (
        pytest.MonkeyPatch.context() as patch,
        Web() as private_web,
        Web(prying_pages(private_web.port), PUBLIC_ADDRESS) as public_web,
    ):
        patch.setattr(guard, "is_private", lambda host: host != PUBLIC_ADDRESS and is_private(host))
        browser_args = public_web.browser_args(
            "MAP inside.test 127.0.0.1",
            "EXCLUDE 127.0.0.1",
            "EXCLUDE localhost",
            "MAP nowhere.test ~NOTFOUND",
        )
        sites = [
            "http://public.test/",
            "bounce.test",
            "https://nowhere.test",
            f"http://127.0.0.1:{private_web.port}/listed",
        ]
        awaited = ["127.0.0.1/fetch", "127.0.0.1/socket"] if allow_private else []
        with dwelling_until(private_web, {"public.test": awaited}):
            run = public_web.crawl(sites, out, browser_args=browser_args, allow_private=allow_private, dwell=1.5)
    return SimpleNamespace(visits=run.visits.set_index("site"), private_hits=private_web.hits)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    return crawl_prying_sites(tmp_path_factory.mktemp("run"), allow_private=False)


def test_the_guard_lets_nothing_reach_a_private_address(guarded):
    assert guarded.private_hits == []


def test_a_visits_status_says_why_the_guard_did_not_connect(guarded):
    assert guarded.visits.status.to_dict() == {
        "public.test": "ok",
        "bounce.test": "private_address",
        "nowhere.test": "dns_error",
        "127.0.0.1": "private_address",
    }
    assert "--allow-private" in guarded.visits.error["127.0.0.1"]


def test_a_connection_that_takes_too_long_is_said_to_have_timed_out(monkeypatch):
    async def never_resolve(host, port):
        await asyncio.Event().wait()

    monkeypatch.setattr(guard, "_resolve", never_resolve)
    monkeypatch.setattr(guard, "_CONNECT_SECONDS", 0)

    with pytest.raises(VisitFailed, match=r"slow\.test: timed out"):
        asyncio.run(guard.Guard(upstream=None, browser_args=[])._connect("slow.test", 80))


def test_each_kind_of_connection_reaches_a_private_address_when_allowed(tmp_path):
    unguarded = crawl_prying_sites(tmp_path, allow_private=True)
    paths_hit = {hit.partition("/")[2] for hit in unguarded.private_hits}
    assert paths_hit >= {"fetch", "socket", "frame", "hop", "top", "listed"}


def test_a_listed_private_address_names_the_flag_and_works_with_it(tmp_path):
    command = ["crawl", "-", "--out", tmp_path, "--dwell", "0"]
    with Web({"localhost/": "<script>screen.width</script>"}) as web:
        site = f"localhost:{web.port}"

        refused = fpgauge_command(*command, input=site)
        assert refused.returncode == 1
        assert web.hits == []
        assert "--allow-private" in refused.stderr
        if os.geteuid() == 0:
            assert "sandbox is off" in refused.stderr

        allowed = fpgauge_command(*command, "--allow-private", input=site)
        assert allowed.returncode == 0
    assert list(fpgauge.load_run(tmp_path).visits.status) == ["ok"]


@pytest.fixture(scope="module", params=[False, True], ids=["guarded", "allow_private"])
def proxied(request, tmp_path_factory):
    """A crawl through a proxy that needs a password, of a page that fetches from a private address."""
    allow_private = request.param
    credentials = base64.b64encode(b"ann:s3cr@t").decode()

    def page_behind_password(http_request):
        if http_request.headers.get("Proxy-Authorization") != f"Basic {credentials}":
            return Reply(status=407, headers={"Proxy-Authenticate": "Basic realm=proxy"})
        return f"<script>screen.width; fetch('http://127.0.0.1:{proxy.port}/private')</script>"

    awaited = {"public.test": ["127.0.0.1/private"] if allow_private else []}
    with Web({"public.test/": page_behind_password}) as proxy, dwelling_until(proxy, awaited):
        run = fpgauge.crawl(
            ["http://public.test/"],
            tmp_path_factory.mktemp("run"),
            proxy=f"http://ann:s3cr%40t@127.0.0.1:{proxy.port}",
            dwell=0.5,
            allow_private=allow_private,
        )
    return SimpleNamespace(run=run, proxy=proxy, allow_private=allow_private)


def test_a_page_loads_through_a_proxy_with_a_password(proxied):
    assert list(proxied.run.calls.api) == ["Screen.width"]


def test_a_proxy_is_asked_for_a_private_address_only_when_allowed(proxied):
    was_asked = "127.0.0.1/private" in proxied.proxy.hits
    assert was_asked == proxied.allow_private


def test_a_proxys_password_is_not_stored(proxied):
    assert proxied.run.manifest["options"]["proxy"] == f"http://127.0.0.1:{proxied.proxy.port}"
    assert "s3cr" not in (proxied.run.path / "manifest.json").read_text()


PRIVATE_HOSTS = {
    "loopback": "127.9.9.9",
    "10/8": "10.0.0.1",
    "172.16/12": "172.16.0.1",
    "192.168/16": "192.168.1.1",
    "link-local": "169.254.0.1",
    "carrier-grade NAT": "100.64.0.1",
    "unspecified": "0.0.0.0",
    "multicast": "224.0.0.1",
    "IPv6 loopback": "::1",
    "IPv6 link-local with a zone": "fe80::1%eth0",
    "IPv6 unique local": "fc00::1",
    "IPv4-mapped": "::ffff:10.0.0.1",
    "NAT64": "64:ff9b::a00:1",
    "under localhost": "a.localhost.",
}


@pytest.mark.parametrize("host", PRIVATE_HOSTS.values(), ids=PRIVATE_HOSTS)
def test_a_host_off_the_public_internet_is_private(host):
    assert is_private(host)


@pytest.mark.parametrize("host", ["172.32.0.1", "2606:4700::1", "example.com", "localhost.example.com"])
def test_a_public_address_or_an_ordinary_name_is_not_private(host):
    assert not is_private(host)
