import asyncio

import pytest

from fpgauge.crawler.visiting.attach import Attacher
from fpgauge.crawler.visiting.refresh import forwarding_delay
from support import capture_cases
from support.web import Web


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with Web(capture_cases.pages()) as web:
        run = web.crawl([f"{name}.test" for name in capture_cases.CASES], tmp_path_factory.mktemp("run"), dwell=1.5)
    return run.visits.set_index("site"), run.calls, run.scripts


@pytest.mark.parametrize("name", capture_cases.CASES)
def test_the_right_script_is_charged(run, name):
    visits, calls, _ = run
    visit, calls = visits.loc[f"{name}.test"], calls[calls.site == f"{name}.test"]
    assert (visit.status, visit.truncated) == ("ok", False)
    assert capture_cases.logged(calls) == capture_cases.expected(name)


def test_the_crawlers_own_code_is_no_script_of_the_site(run):
    kinds = run[2].groupby("site").kind.agg(sorted)
    assert [kinds[f"{name}.test"] for name in ("first-inline", "plain", "worker")] == [
        ["inline"],
        ["external"],
        ["external"] * 2,
    ]


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("5;url=/b", 5),
        (" 0.5, URL = 'b' ", 0),
        ("2 b", 2),
        ("5", None),
        ("5; url=/a#top", None),
        ("x;url=b", None),
        ("1;//[", None),
    ],
)
def test_only_a_refresh_to_another_page_forwards(text, delay):
    assert forwarding_delay(text, "https://a.test/a") == delay


@pytest.mark.parametrize(("late", "caps", "calls"), [(1, [], 1), (99, ["late_worker"], 0)])
def test_a_worker_that_outruns_the_hooks_is_visited_again_or_marked(tmp_path, monkeypatch, late, caps, calls):
    start, started = Attacher._start, []

    def slowly(attacher, context, target):
        if target.type == "service_worker" and len(started) < late:
            started.append(target)
            attacher.connection.send("Runtime.runIfWaitingForDebugger", session=target.session)
            asyncio.get_running_loop().call_later(1, start, attacher, context, target)
        else:
            start(attacher, context, target)

    monkeypatch.setattr(Attacher, "_start", slowly)
    monkeypatch.setattr("fpgauge.crawler.campaign.local.TRIES_FOR_A_LATE_WORKER", 2 if caps else 5)
    pages = {
        "a.test/": "<script>navigator.serviceWorker.register('/w.js')</script>",
        "a.test/w.js": "navigator.platform",
    }
    with Web(pages) as web:
        run = web.crawl(["a.test"], tmp_path, dwell=1.5)
    assert (list(run.visits.caps[0]), run.visits.truncated[0], len(run.calls)) == (caps, bool(caps), calls)
