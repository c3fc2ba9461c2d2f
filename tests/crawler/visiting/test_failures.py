"""A site that fails gets a named status, and harms no other."""

import socket
from dataclasses import replace

import pytest

import fpgauge
from fpgauge.crawler.visiting import hooked_browser, page_load
from support.web import Reply, Web, never_answer, redirect

READ_PAGE = "<script>screen.width</script>"


def endless_page(request):
    """Sends the start of a page, and never the rest."""
    request.send_response(200)
    request.send_header("Content-Type", "text/html")
    request.end_headers()
    request.wfile.write(READ_PAGE.encode() + b" " * 4096)
    never_answer(request)


def hang_up(request):
    return None


PAGES = {
    "fine.test/": READ_PAGE,
    "spins.test/": f"{READ_PAGE}<script>while (1) {{}}</script>",
    "spins-later.test/": f"{READ_PAGE}<script>onload = () => setTimeout(() => {{ while (1) {{}} }})</script>",
    "hoards.test/": f"{READ_PAGE}<script>const all = []; for (;;) all.push(new Array(1e6).fill(0.5))</script>",
    "endless.test/": endless_page,
    "blank.test/": "<script src=/never.js></script><p>Behind a script",
    "blank.test/never.js": never_answer,
    "password.test/": Reply(READ_PAGE, 401, {"WWW-Authenticate": "Basic realm=x"}),
    "bare-404.test/": Reply("<script>screen.height</script>", 404),
    "www.bare-404.test/": READ_PAGE,
    "loop.test/": redirect("/"),
    "script-loop.test/": "<script>location.replace('?' + Math.random())</script>",
    "dialogs.test/": f"<script>alert(1); confirm(2); prompt(3); onbeforeunload = (e) => e.preventDefault(); debugger</script>{READ_PAGE}",
    "popups.test/": f"<script>for (let i = 0; i < 3; i++) open('/pop')</script>{READ_PAGE}",
    "popups.test/pop": "<script>alert(1)</script>",
    "download.test/": Reply("data", headers={"Content-Disposition": "attachment; filename=left-behind.bin"}),
    "empty.test/": Reply(status=204),
    "forbidden.test/": Reply(READ_PAGE, 403),
    "unavailable.test/": Reply("", 503),
    "wall.test/": "<title>Just a moment...</title>Checking your browser",
    "hangs-up.test/": hang_up,
    "www.hangs-up.test/": hang_up,
    "www.only-www.test/": READ_PAGE,
    "only-http.test/": READ_PAGE,
}
# A site without a page above answers 404, unless the fixture keeps it from being reached.
EXPECTED_STATUS = {
    "fine.test": "ok",
    "spins.test": "timeout",
    "spins-later.test": "timeout",
    "hoards.test": "crashed",
    "endless.test": "ok",
    "blank.test": "timeout",
    "password.test": "http_error",
    "bare-404.test": "ok",
    "all-404.test": "http_error",
    "loop.test": "redirect_loop",
    "script-loop.test": "redirect_loop",
    "dialogs.test": "ok",
    "popups.test": "ok",
    "download.test": "download",
    "empty.test": "not_a_page",
    "forbidden.test": "http_error",
    "unavailable.test": "http_error",
    "wall.test": "bot_wall",
    "hangs-up.test": "connection_error",
    "nowhere.test": "dns_error",
    "refuses.test": "connection_refused",
    "only-www.test": "ok",
    "only-http.test": "ok",
}
TIMEOUT_SECONDS = 12


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One crawl of all sites."""
    with Web(PAGES) as web, socket.socket() as unused_socket, pytest.MonkeyPatch.context() as patch:
        # A busy machine may not load the usual 20 documents of script-loop.test within the timeout.
        patch.setattr(page_load, "MAX_DOCUMENTS", 8)
        # A port that is bound but not listening refuses connections.
        unused_socket.bind(("127.0.0.1", 0))
        refusing_address = f"127.0.0.1:{unused_socket.getsockname()[1]}"
        resolver_rules = [
            "MAP *nowhere.test ~NOTFOUND",
            "MAP only-www.test ~NOTFOUND",
            f"MAP *refuses.test {refusing_address}",
            f"MAP *only-http.test:443 {refusing_address}",
        ]
        # With a small heap, hoards.test runs out of memory soon.
        browser_args = [*web.browser_args(*resolver_rules), "--js-flags=--max-old-space-size=64"]
        # The pages that spin come last, so that they don't starve the others of the processor.
        sites = sorted(EXPECTED_STATUS, key=lambda site: EXPECTED_STATUS[site] == "timeout")
        out = tmp_path_factory.mktemp("run")
        return web.crawl(
            sites, out, browser_args=browser_args, timeout=TIMEOUT_SECONDS, concurrency=3, allow_popups=True
        )


def status_of_site(run):
    return run.visits.set_index("site").status.to_dict()


def test_each_failure_has_its_status(run):
    assert status_of_site(run) == EXPECTED_STATUS


def test_no_visit_lasts_much_longer_than_the_timeout(run):
    assert run.visits.seconds.max() < TIMEOUT_SECONDS + 4


def test_exactly_the_failed_visits_have_an_error_message(run):
    visits = run.visits
    assert set(visits.site[visits.error != ""]) == set(visits.site[visits.status != "ok"])


def test_a_bare_domain_is_reached_on_www_or_over_http(run):
    final_url = run.visits.set_index("site").final_url
    assert final_url["only-www.test"] == "https://www.only-www.test/"
    assert final_url["only-http.test"] == "http://only-http.test/"


def test_the_calls_of_a_404_page_are_dropped_when_the_site_is_on_www(run):
    calls = run.calls.query("site == 'bare-404.test'")
    assert list(calls.api) == ["Screen.width"]


def test_calls_before_a_failure_are_kept(run):
    assert {"spins.test", "hoards.test", "forbidden.test"} <= set(run.calls.site)


def test_failed_sites_are_counted_but_not_priced(run):
    comparison = fpgauge.compare(run, "acar")
    loaded_sites = {site for site, status in EXPECTED_STATUS.items() if status == "ok"}
    assert set(comparison.sites.site) == loaded_sites
    assert comparison.summary["visits"]["failed"]["timeout"] == 3


def test_a_download_leaves_no_file(run):
    visible_files = run.path.rglob("[!.]*.*")
    assert {path.suffix for path in visible_files} == {".json", ".parquet"}


def test_a_bad_certificate_is_named_and_a_crawl_with_no_site_is_an_error(tmp_path):
    with Web(PAGES) as web:
        browser_args = web.browser_args()
        browser_args.remove("--ignore-certificate-errors")
        with pytest.raises(fpgauge.FpgaugeError, match="No site loaded"):
            web.crawl(["https://fine.test/"], tmp_path, browser_args=browser_args)
    assert list(fpgauge.load_run(tmp_path).visits.status) == ["tls_error"]


def test_a_failed_page_does_not_spoil_the_rest_of_its_session(tmp_path):
    pages = {"a.test/spin": PAGES["spins.test/"], "a.test/next": "<script>screen.height</script>"}
    with Web(pages) as web:
        run = web.crawl(["https://a.test/spin", "https://a.test/next"], tmp_path, timeout=5)
    assert list(run.visits.status) == ["timeout", "ok"]
    assert list(fpgauge.explain(run, "a.test").reads.surface) == ["Screen.height"]


def test_hooks_that_fail_fail_the_visit(tmp_path, monkeypatch):
    # On one site, this runs before the hooks, and leaves them unable to wrap the members of Navigator.
    sabotage = "if (globalThis.document && location.hostname === 'frozen.test') Object.freeze(Navigator.prototype);"
    real_hooks = hooked_browser.crawl_hooks()
    sabotaged_hooks = replace(real_hooks, source=f"{sabotage}\n{real_hooks.source}")
    monkeypatch.setattr(hooked_browser, "crawl_hooks", lambda: sabotaged_hooks)

    with Web({"fine.test/": READ_PAGE, "frozen.test/": READ_PAGE}) as web:
        run = web.crawl(["fine.test", "frozen.test"], tmp_path)

    assert status_of_site(run) == {"fine.test": "ok", "frozen.test": "hooks_failed"}
