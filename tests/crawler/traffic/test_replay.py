"""Recording a crawl, and serving a later one from archives."""

import base64
import json
import time
from types import SimpleNamespace

import pytest

import fpgauge
from fpgauge.crawler.visiting.attach import Attacher
from support.web import Reply, Web, redirect

HOME_PAGE = """<p>café</p>
    <script src=//short.test/t></script>
    <iframe src=//ads.test/f></iframe>
    <script>
        new Worker('/w.js');
        new SharedWorker('/s.js');
        navigator.serviceWorker.register('/sw.js');
        fetch('/code?r=' + Math.random()).then((response) => response.text()).then(eval);
    </script>"""
# Six scripts read one API each.
PAGES = {
    "site.test/": redirect("https://www.site.test/home"),
    "www.site.test/home": Reply(
        HOME_PAGE.encode("cp1252"), headers={"Content-Type": "text/html; charset=windows-1252"}
    ),
    "short.test/t": redirect("https://tracker.test/t.js"),
    "tracker.test/t.js": "screen.width",
    "ads.test/f": "<script src=a.js></script>",
    "ads.test/a.js": "screen.height",
    "www.site.test/code": "screen.availTop",
    "www.site.test/w.js": "importScripts('/inner.js')",
    "www.site.test/inner.js": "navigator.platform",
    "www.site.test/s.js": "navigator.language",
    "www.site.test/sw.js": "navigator.userAgent",
}


@pytest.fixture(scope="module")
def crawls(tmp_path_factory):
    """A recorded crawl of PAGES, its replay with one more site, and what the server was asked for in the replay."""
    folder = tmp_path_factory.mktemp("runs")
    with Web(PAGES) as web:
        recorded = web.crawl(["site.test"], folder / "recorded", record=True, dwell=2)
        web.hits.clear()
        replayed = web.crawl(["site.test", "unrecorded.test"], folder / "replayed", replay=recorded.path, dwell=2)
    return SimpleNamespace(recorded=recorded, replayed=replayed, hits_in_replay=web.hits)


def logged_calls(run):
    return set(zip(run.calls.script_url, run.calls.api, run.calls.realm, strict=True))


def test_a_replay_fetches_nothing(crawls):
    assert crawls.hits_in_replay == []


def test_a_replay_logs_the_same_calls_as_its_recording(crawls):
    assert len(logged_calls(crawls.recorded)) == 6
    assert logged_calls(crawls.replayed) == logged_calls(crawls.recorded)


def test_a_site_without_a_recording_is_marked_so(crawls):
    visits = crawls.replayed.visits.set_index("site")
    assert visits.status.to_dict() == {"site.test": "ok", "unrecorded.test": "not_recorded"}


def test_a_replayed_page_keeps_its_encoding(crawls):
    visits = crawls.replayed.visits.set_index("site")
    assert visits.text["site.test"].strip() == "café"


def har_entry(url, **content):
    """An entry that keeps the Content-Encoding header though its body is decoded, as browsers write them."""
    headers = [{"name": "Content-Encoding", "value": "br"}]
    return {
        "request": {"method": "GET", "url": url},
        "response": {"status": 200, "headers": headers, "content": content},
    }


def test_another_tools_har_replays_and_nothing_else_is_fetched(tmp_path):
    with Web() as web:
        page = f"""<script src=/a.js></script>
            <script>
                fetch('http://127.0.0.1:{web.port}/x');
                new WebSocket('ws://127.0.0.1:{web.port}/y');
            </script>"""
        script = base64.b64encode(b"screen.width").decode()
        entries = [
            har_entry("http://old.test/", mimeType="text/html", text=page),
            har_entry("http://old.test/a.js", mimeType="text/javascript", text=script, encoding="base64"),
        ]
        har = json.dumps({"log": {"entries": entries}})
        (tmp_path / "any name.HAR").write_text(har, encoding="utf-8-sig")
        run = web.crawl(["old.test"], tmp_path / "run", replay=tmp_path, dwell=0.5)

    assert web.hits == []
    assert list(run.calls.api) == ["Screen.width"]
    assert list(run.calls.script_url) == ["http://old.test/a.js"]


def test_a_service_workers_script_is_replayed_even_when_the_crawler_is_slow(tmp_path, monkeypatch):
    pages = {
        "a.test/": "<script>navigator.serviceWorker.register('/w.js')</script>",
        "a.test/w.js": "navigator.platform",
    }
    with Web(pages) as web:
        recorded = web.crawl(["a.test"], tmp_path / "recorded", record=True)

    start = Attacher._start

    def start_service_workers_late(attacher, context, target):
        if target.type == "service_worker":
            time.sleep(0.5)
        start(attacher, context, target)

    monkeypatch.setattr(Attacher, "_start", start_service_workers_late)
    replayed = fpgauge.crawl(["a.test"], tmp_path / "replayed", replay=recorded.path, dwell=0.2)
    assert list(recorded.calls.realm) == ["service_worker"]
    assert list(replayed.calls.realm) == ["service_worker"]
