"""However a page reads a property, the call is logged, and the right script is charged."""

import asyncio
from typing import NamedTuple

import pandas as pd
import pytest

from fpgauge.crawler.visiting.attach import Attacher
from support import capture_cases
from support.web import Web


class Tables(NamedTuple):
    visits: pd.DataFrame
    calls: pd.DataFrame
    scripts: pd.DataFrame


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """One crawl of all cases."""
    sites = [f"{name}.test" for name in capture_cases.CASES]
    with Web(capture_cases.pages()) as web:
        run = web.crawl(sites, tmp_path_factory.mktemp("run"), dwell=1.5, allow_popups=True)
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


def let_service_workers_outrun_the_hooks(monkeypatch, worker_count):
    """The first `worker_count` service workers are resumed at once, and get their hooks only a second later."""
    real_start = Attacher._start
    late_workers = []

    def start(attacher, context, target):
        if target.type != "service_worker" or len(late_workers) >= worker_count:
            real_start(attacher, context, target)
            return
        late_workers.append(target)
        attacher.connection.send("Runtime.runIfWaitingForDebugger", session=target.session)
        asyncio.get_running_loop().call_later(1, real_start, attacher, context, target)

    monkeypatch.setattr(Attacher, "_start", start)


def crawl_a_service_worker(out):
    pages = {
        "a.test/": "<script>navigator.serviceWorker.register('/w.js')</script>",
        "a.test/w.js": "navigator.platform",
    }
    with Web(pages) as web:
        return web.crawl(["a.test"], out, dwell=1.5)


def test_a_site_whose_worker_outruns_the_hooks_is_visited_again(tmp_path, monkeypatch):
    let_service_workers_outrun_the_hooks(monkeypatch, worker_count=1)

    run = crawl_a_service_worker(tmp_path)

    assert list(run.visits.caps[0]) == []
    assert not run.visits.truncated[0]
    assert len(run.calls) == 1


def test_a_site_whose_worker_outruns_the_hooks_in_every_try_is_marked(tmp_path, monkeypatch):
    let_service_workers_outrun_the_hooks(monkeypatch, worker_count=99)
    monkeypatch.setattr("fpgauge.crawler.campaign.local.MAX_TRIES_FOR_LATE_WORKER", 2)

    run = crawl_a_service_worker(tmp_path)

    assert list(run.visits.caps[0]) == ["late_worker"]
    assert run.visits.truncated[0]
    assert len(run.calls) == 0
