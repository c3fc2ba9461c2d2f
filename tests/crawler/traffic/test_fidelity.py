"""Recording changes nothing that a crawl finds, and a replay either runs what the recorded visit ran or is marked."""

import base64
import gzip
import hashlib
import json
import random
import shutil
import time
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

import fpgauge
from support.web import Web

TRACKER = "screen.width; // ©"
# A frame whose document is open keeps `load` from firing, so the crawler waits for the tracker on any machine.
HEAD = """<p>Text</p><iframe></iframe><script>
    frames[0].document.open();
    let finish = () => frames[0].document.close();
    onunhandledrejection = finish;
    const load = (src, onload) => document.head.append(Object.assign(document.createElement('script'), {src, onload}));
    const track = () => load('https://tracker.test/t.js', finish);
    const random = () => Math.random().toString().slice(2, 14);
    const post = (url, body, headers) => fetch(url, {method: 'POST', body, headers}).then((reply) => reply.json());
</script>"""


def page(code):
    return f"{HEAD}<script>{code}</script>"


def held_open(body, media_type="text/html"):
    """A response whose body never ends."""

    def respond(request):
        request.send_response(200)
        request.send_header("Content-Type", media_type)
        request.end_headers()
        request.wfile.write(body.encode())
        request.server.web.closing.wait()

    return respond


def jsonp(request):
    callback = parse_qs(urlsplit(request.path).query)["callback"][0]
    return f"{callback}({{nonce: {random.random()}}})"


def slow_for_tags(request):
    if b"tags" in request.body:
        time.sleep(0.3)
    return json.dumps({"track": b"tags" in request.body})


def with_integrity(script):
    digest = base64.b64encode(hashlib.sha384(script).digest()).decode()
    return f"<meta charset=utf-8><p>Text</p><script src=/t.js integrity=sha384-{digest}></script>"


# Each of these sites runs the tracker.
HOME_PAGES = {
    "open-fetch.test": page("fetch('/feed').then((reply) => reply.body.getReader().read()).then(track)"),
    "open-events.test": page("new EventSource('/feed').onmessage = track"),
    "open-page.test": held_open(page("finish = () => stop(); track()") + " " * 2000),
    "jsonp.test": page("const name = 'f' + random(); window[name] = track; load('/data.js?callback=' + name)"),
    "posts.test": page(
        """const ask = (what) => post('/api', JSON.stringify({what, id: random()}));
        ask('tags').then((answer) => answer.track && track());
        ask('menu');"""
    ),
    "forwards.test": "<script>location = '/next'</script>",
    "loses-data.test": page("post('/api', 'tags').then(track)"),
    "loses-read.test": page("post('/api', 'tags').then(() => screen.height).finally(track).catch(() => {})"),
}
PAGES = {
    **{f"{host}/": home_page for host, home_page in HOME_PAGES.items()},
    "tracker.test/t.js": TRACKER,
    "open-fetch.test/feed": held_open("{}", "application/json"),
    "open-events.test/feed": held_open("data: 1\n\n", "text/event-stream"),
    "jsonp.test/data.js": jsonp,
    "posts.test/api": slow_for_tags,
    "forwards.test/next": page("track()"),
    "loses-data.test/api": "{}",
    "loses-read.test/api": "{}",
}
DAMAGED_SITES = ["loses-data.test", "loses-read.test"]
INTACT_SITES = [host for host in HOME_PAGES if host not in DAMAGED_SITES]

# These are replayed from HAR files as Playwright writes them: with scripts as text, and without preflights.
FOREIGN_RESPONSES = {
    "preflight.test": {
        "/": page("post('https://api.test/', '{}', {'X-Client': 'web'}).then(track)"),
        "https://api.test/": "{}",
        "https://tracker.test/t.js": TRACKER,
    },
    "bom.test": {"/": with_integrity(TRACKER.encode("utf-8-sig")), "/t.js": TRACKER},
    "latin.test": {"/": with_integrity(TRACKER.encode("latin-1")), "/t.js": TRACKER},
    "garbled.test": {"/": with_integrity(TRACKER.encode("latin-1")), "/t.js": TRACKER.replace("©", "\ufffd")},
}


def foreign_har(host):
    entries = []
    for address, text in FOREIGN_RESPONSES[host].items():
        url = f"https://{host}{address}" if address.startswith("/") else address
        content = {"mimeType": "text/javascript" if url.endswith(".js") else "text/html", "text": text}
        headers = [{"name": "Access-Control-Allow-Origin", "value": "*"}]
        request = {"method": "POST" if "api" in url else "GET", "url": url}
        entries.append({"request": request, "response": {"status": 200, "headers": headers, "content": content}})
    return json.dumps({"log": {"entries": entries}})


def drop_posts(path):
    har = json.loads(gzip.decompress(path.read_bytes()))
    har["log"]["entries"] = [entry for entry in har["log"]["entries"] if entry["request"]["method"] != "POST"]
    path.write_bytes(gzip.compress(json.dumps(har).encode()))


@pytest.fixture(scope="module")
def crawls(tmp_path_factory):
    """A recorded crawl, and one replay of its archives and of the foreign ones."""
    folder = tmp_path_factory.mktemp("fidelity")
    options = {"dwell": 0.1, "screenshots": False}
    hosts = list(HOME_PAGES)
    with Web(PAGES) as web:
        recorded = web.crawl(hosts, folder / "recorded", record=True, **options)

    archives = shutil.copytree(recorded.path / "har", folder / "archives")
    for host in DAMAGED_SITES:
        drop_posts(next(archives.rglob(f"{host}*")))
    for host in FOREIGN_RESPONSES:
        (archives / f"{host}.har").write_text(foreign_har(host))
    replayed = fpgauge.crawl([*hosts, *FOREIGN_RESPONSES], folder / "replayed", replay=archives, **options)
    return SimpleNamespace(recorded=recorded, replayed=replayed)


def apis(run, site):
    return set(run.calls[run.calls.site == site].api)


def visit(run, site):
    return run.visits.set_index("site").loc[site]


@pytest.mark.parametrize("site", INTACT_SITES)
def test_a_recorded_crawl_finds_the_tracker(crawls, site):
    assert visit(crawls.recorded, site).status == "ok"
    assert apis(crawls.recorded, site) == {"Screen.width"}


@pytest.mark.parametrize("site", [*INTACT_SITES, "preflight.test", "bom.test", "latin.test"])
def test_a_replay_finds_the_tracker_and_reports_no_loss(crawls, site):
    assert apis(crawls.replayed, site) == {"Screen.width"}
    assert {"ran_less", "missing_scripts"}.isdisjoint(visit(crawls.replayed, site).caps)


def test_a_page_that_was_still_open_replays_as_cut_short(crawls):
    assert "cut_short" in visit(crawls.replayed, "open-page.test").caps


@pytest.mark.parametrize("site", DAMAGED_SITES)
def test_a_replay_that_runs_less_is_marked_though_no_script_failed_to_load(crawls, site):
    replayed = visit(crawls.replayed, site)
    assert apis(crawls.replayed, site) < apis(crawls.recorded, site)
    assert replayed.missing_scripts == 0
    assert replayed.truncated
    assert "ran_less" in replayed.caps


def test_a_script_that_fails_its_integrity_check_counts_as_missing(crawls):
    assert apis(crawls.replayed, "garbled.test") == set()
    assert visit(crawls.replayed, "garbled.test").missing_scripts == 1


def test_a_comparison_notes_the_replays_that_ran_less(crawls):
    notes = fpgauge.compare(crawls.replayed, "acar").summary["notes"]
    assert any(note.startswith("On 2 sites, the replay lacks") for note in notes)
