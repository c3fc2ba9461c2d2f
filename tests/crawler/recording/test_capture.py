"""However a page reads a property, the call is logged, and the right script is charged."""

import asyncio
from typing import NamedTuple

import pandas as pd
import pytest

from fpgauge.crawler.visiting.attach import Attacher
from fpgauge.crawler.visiting.tab import wait_until
from support import capture_cases
from support.command import wait_for
from support.web import Web

pytestmark = pytest.mark.usefixtures("patient_crawler")


class Tables(NamedTuple):
    visits: pd.DataFrame
    calls: pd.DataFrame
    scripts: pd.DataFrame


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """One crawl of all cases."""
    sites = [f"{name}.test" for name in capture_cases.CASES]
    with Web(capture_cases.pages()) as web:
        run = web.crawl(sites, tmp_path_factory.mktemp("run"), dwell=1.5, timeout=120, allow_popups=True)
    return Tables(run.visits.set_index("site"), run.calls, run.scripts)


@pytest.mark.parametrize("name", capture_cases.CASES)
def test_the_right_script_is_charged(tables, name):
    site = f"{name}.test"
    visit = tables.visits.loc[site]
    calls = tables.calls[tables.calls.site == site]

    assert visit.status == "ok"
    assert not visit.truncated, visit.caps
    assert capture_cases.logged(calls) == capture_cases.expected(name)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        pytest.param("first-inline", ["inline"], id="inline"),
        pytest.param("plain", ["external"], id="external"),
        pytest.param("worker", ["external", "external"], id="worker"),
    ],
)
def test_the_crawlers_own_code_is_no_script_of_the_site(tables, name, kinds):
    scripts = tables.scripts[tables.scripts.site == f"{name}.test"]
    assert sorted(scripts.kind) == kinds


def crawl_a_service_worker(out, monkeypatch, late_worker_count):
    """Crawls a site whose first `late_worker_count` service workers get their hooks only after they have run."""
    real_start = Attacher._start
    late_starts = []
    pages = {
        "a.test/": "<script>navigator.serviceWorker.register('/w.js')</script>",
        "a.test/w.js": "navigator.platform; fetch('/ran').then(() => fetch('/done'))",
    }

    async def start_late(attacher, context, target):
        earlier_runs = web.hits.count("a.test/ran")
        attacher.connection.send("Runtime.runIfWaitingForDebugger", session=target.session)
        await wait_until(lambda: web.hits.count("a.test/ran") > earlier_runs)
        real_start(attacher, context, target)

    def start(attacher, context, target):
        if target.type == "service_worker" and len(late_starts) < late_worker_count:
            late_starts.append(asyncio.create_task(start_late(attacher, context, target)))
        else:
            real_start(attacher, context, target)

    def answer_once_hooked(request):
        wait_for(lambda: all(late_start.done() for late_start in late_starts))
        return ""

    monkeypatch.setattr(Attacher, "_start", start)
    with Web(pages | {"a.test/ran": answer_once_hooked}) as web:
        return web.crawl(["a.test"], out, until={"a.test": ["a.test/done"]})


def test_a_site_whose_worker_outruns_the_hooks_is_visited_again(tmp_path, monkeypatch):
    run = crawl_a_service_worker(tmp_path, monkeypatch, late_worker_count=1)

    assert list(run.visits.caps[0]) == []
    assert not run.visits.truncated[0]
    assert len(run.calls) == 1


def test_a_site_whose_worker_outruns_the_hooks_in_every_try_is_marked(tmp_path, monkeypatch):
    monkeypatch.setattr("fpgauge.crawler.campaign.local.MAX_TRIES_FOR_LATE_WORKER", 2)

    run = crawl_a_service_worker(tmp_path, monkeypatch, late_worker_count=99)

    assert list(run.visits.caps[0]) == ["late_worker"]
    assert run.visits.truncated[0]
    assert len(run.calls) == 0
