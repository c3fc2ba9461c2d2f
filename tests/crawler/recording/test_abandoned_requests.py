"""A request that dies with its document doesn't keep the visit waiting. The browser may report no end of it."""

import pytest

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
