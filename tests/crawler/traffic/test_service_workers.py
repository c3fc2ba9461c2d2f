"""Live blocking judges a request that goes through a service worker as what the page asked for."""

import pytest

from support.web import Web, redirect

TAKE_OVER = "oninstall = () => skipWaiting(); onactivate = (event) => event.waitUntil(clients.claim());"
PASS_ON = "onfetch = (event) => event.respondWith(fetch(event.request))"
FROM_CACHE = """
    oninstall = (event) => {
        skipWaiting();
        event.waitUntil(caches.open('c').then((cache) => cache.add('https://tracker.test/t.js')).catch(() => {}));
    };
    onfetch = (event) => event.respondWith(caches.match(event.request).then((hit) => hit || fetch(event.request)))"""
# The first page asks for the script as soon as the worker controls it.
HOME = """<script>
    navigator.serviceWorker.oncontrollerchange = () => {
        fetch('//tracker.test/data');
        const script = Object.assign(document.createElement('script'), {src: 'SOURCE'});
        script.onload = script.onerror = () => screen.height;
        document.head.append(script);
    };
    navigator.serviceWorker.register('/sw.js');
    </script><a href=/next>Next</a>"""
WORKER_AND_SOURCE = {
    "passes.test": (PASS_ON, "//tracker.test/script"),
    "redirects.test": (PASS_ON, "/hop"),
    "caches.test": (FROM_CACHE, "//tracker.test/t.js"),
}
PAGES = {
    "tracker.test/script": "screen.width",
    "tracker.test/t.js": "screen.width",
    "tracker.test/data": "{}",
    "redirects.test/hop": redirect("https://tracker.test/script"),
}
for name, (worker, source) in WORKER_AND_SOURCE.items():
    PAGES[f"{name}/"] = HOME.replace("SOURCE", source)
    PAGES[f"{name}/sw.js"] = TAKE_OVER + worker
    PAGES[f"{name}/next"] = (
        f"<script src={source}></script><script>fetch('//tracker.test/data'); screen.height</script>"
    )


@pytest.fixture(scope="module")
def crawled(tmp_path_factory):
    """The run, and the requests that reached the server."""
    with Web(PAGES) as web:
        run = web.crawl(list(WORKER_AND_SOURCE), tmp_path_factory.mktemp("run"), block="third-party", pages=2, dwell=1)
    return run, web.hits


def test_a_third_party_script_is_blocked_on_every_page(crawled):
    run, hits = crawled
    assert set(run.calls.api) == {"Screen.height"}
    assert set(run.calls.query("page == 2").site) == set(WORKER_AND_SOURCE)
    assert {"tracker.test/script", "tracker.test/t.js"}.isdisjoint(hits)


def test_a_request_for_data_is_not_taken_for_a_script(crawled):
    _, hits = crawled
    assert "tracker.test/data" in hits


def test_the_script_counts_as_blocked_and_not_as_missing(crawled):
    run, _ = crawled
    scripts = run.requests.query("page == 2 and resource_type == 'script' and not url.str.endswith('sw.js')")
    assert set(scripts.site[scripts.blocked]) == set(WORKER_AND_SOURCE)
    assert run.visits.missing_scripts.sum() == 0
