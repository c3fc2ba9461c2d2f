"""A request that dies with its document doesn't keep the visit waiting. The browser may report no end of it."""

import pytest

from fpgauge.crawler.recording import DefenceCode, Recorder, Target
from support.web import Web, never_answer

FRAME = "<iframe id=frame src=//other.test/frame></iframe>Some text"
PAGES = {
    "other.test/frame": "<script async src=/never.js></script><script>parent.postMessage('loading', '*')</script>",
    "other.test/never.js": never_answer,
    "other.test/next": "The next page",
    "leaves.test/": f"<script>onmessage = () => location.href = '//other.test/next'</script>{FRAME}",
    "removes.test/": f"<script>onmessage = () => frame.remove()</script>{FRAME}",
    "waits.test/": "<script>onload = () => import('//other.test/never.js')</script>Some text",
}


@pytest.fixture(scope="module")
def caps(tmp_path_factory):
    with Web(PAGES) as web:
        run = web.crawl(["leaves.test", "removes.test", "waits.test"], tmp_path_factory.mktemp("run"))
    return {visit.site: list(visit.caps) for visit in run.visits.itertuples()}


def test_a_script_of_a_page_that_was_left_is_not_waited_for(caps):
    assert caps["leaves.test"] == []


def test_a_script_of_a_removed_frame_is_not_waited_for(caps):
    assert caps["removes.test"] == []


def test_a_script_of_the_current_page_is_waited_for(caps):
    assert caps["waits.test"] == ["unsettled"]


def test_the_rest_of_a_document_that_was_left_is_not_waited_for():
    """Chromium sends these events on about 1 in 200 pages that navigate at once. No page can force that."""
    recorder = Recorder(hooks_hash="", defence=DefenceCode())
    target = Target("session", "top", "page", frame_id="top")
    recorder.frames.attach("top")
    for request_id, url in [("first", "https://a.test/"), ("second", "https://b.test/")]:
        request = {"requestId": request_id, "request": {"method": "GET", "url": url}, "initiator": {}}
        recorder.handlers["Network.requestWillBeSent"](target, {**request, "type": "Document", "frameId": "top"})
        recorder.handlers["Page.frameNavigated"](target, {"frame": {"id": "top", "url": url, "loaderId": request_id}})

    assert recorder.has_pending_code
    recorder.handlers["Network.loadingFinished"](target, {"requestId": "second"})
    assert not recorder.has_pending_code
