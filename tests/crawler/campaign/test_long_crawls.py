"""Kills, resumes, retries and a cluster: no finished site is lost or doubled."""

import json
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import psutil
import pytest

import fpgauge
from fpgauge.blocking.presets import load_preset
from fpgauge.crawler.campaign import browser_pool
from support.command import COMMAND, code_that_enters, fpgauge_command, wait_for
from support.defences import extension
from support.undefended_trial import sharing_undefended_trial
from support.web import Reply, Web, never_answer

SITES = [f"site{number}.test" for number in range(10)]
PAGE = "<script>screen.width</script>"
PAGES = {f"{site}/": PAGE for site in SITES}


def count_stored_sites(run_folder):
    """The lines of a run's journals, one for each finished site."""
    return sum(path.read_bytes().count(b"\n") for path in run_folder.glob("journal-*"))


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until_ended(processes):
    wait_for(lambda: not any(is_running(process) for process in processes))


def browsers_of(parent):
    """The main process of each browser that a process has started."""
    browsers = []
    for process in parent.children(recursive=True):
        try:
            command_line = " ".join(process.cmdline())
        except psutil.Error:
            continue  # It ended while it was being looked at.
        if "--remote-debugging-port=0" in command_line and "--type=" not in command_line:
            browsers.append(process)
    return browsers


def assert_each_stored_once(run, sites):
    """Each site must have one visit, which loaded, and the one call of its page."""
    assert sorted(run.visits.site) == sorted(sites)
    assert set(run.visits.status) == {"ok"}
    assert sorted(run.calls.site) == sorted(sites)


@pytest.mark.parametrize("kill_signal", [signal.SIGKILL, signal.SIGINT], ids=["SIGKILL", "SIGINT"])
def test_the_same_command_resumes_after_a_kill(tmp_path, kill_signal):
    site_list = tmp_path / "sites.txt"
    site_list.write_text("\n".join(SITES))
    out = tmp_path / "run"
    # One site hangs, so the crawl is still going when it is killed.
    with Web({**PAGES, "site4.test/": never_answer}) as web:
        args = ["crawl", site_list, "--out", out, "--concurrency", "2", "--timeout", "300", *web.flags()]
        # If the tests run as a shell's background job, the crawler would inherit that SIGINT is ignored.
        restore_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        crawler = subprocess.Popen([*COMMAND, *args], stderr=subprocess.PIPE, text=True, preexec_fn=restore_sigint)
        wait_for(lambda: count_stored_sites(out) >= 5)

        # While the crawl is going, its run can be read but not written.
        with pytest.raises(fpgauge.InputError, match="Another process"):
            web.crawl(SITES, out)
        unfinished = fpgauge.compare(out, "third-party")
        assert len(unfinished.sites) >= 5
        assert "not finished" in unfinished.summary["notes"][0]

        children = psutil.Process(crawler.pid).children(recursive=True)
        crawler.send_signal(kill_signal)
        _, stderr = crawler.communicate(timeout=60)
        assert "Traceback" not in stderr
        assert crawler.returncode != 0
        wait_until_ended(children)

        web.pages |= PAGES
        assert fpgauge_command(*args).returncode == 0
    assert_each_stored_once(fpgauge.load_run(out), SITES)
    for site in unfinished.sites.site:
        assert web.hits.count(f"{site}/") == 1


def test_the_sites_of_a_browser_that_dies_are_visited_again_and_browsers_retire(tmp_path, monkeypatch):
    monkeypatch.setattr(browser_pool, "MAX_SESSIONS_PER_BROWSER", 4)
    browser_pids = set()

    def kill_browsers_on_first_visit(request):
        if request.server.web.hits.count("site1.test/") == 1:
            for browser in browsers_of(psutil.Process()):
                # A process that the browser has only just forked looks like it, and may be gone already.
                with suppress(psutil.NoSuchProcess):
                    browser.kill()
        return PAGE

    def note_browsers(request):
        browser_pids.update(browser.pid for browser in browsers_of(psutil.Process()))
        return PAGE

    pages = dict.fromkeys(PAGES, note_browsers)
    pages["site1.test/"] = kill_browsers_on_first_visit
    with Web(pages) as web:
        run = web.crawl(SITES, tmp_path, concurrency=2)
    assert_each_stored_once(run, SITES)
    assert web.hits.count("site1.test/") == 2
    assert len(browser_pids) >= 3
    assert browsers_of(psutil.Process()) == []


def test_a_full_disk_loses_nothing(tmp_path):
    sites = SITES[:4]
    saved_journal = tmp_path / "saved"

    def fill_disk_after_two_sites(done, total):
        if done >= 2 and not saved_journal.exists():
            journal = next(tmp_path.glob("journal-*"))
            journal.rename(saved_journal)
            journal.symlink_to("/dev/full")

    with Web(PAGES) as web:
        with pytest.raises(fpgauge.FpgaugeError, match="No space left"):
            web.crawl(sites, tmp_path, concurrency=1, progress=fill_disk_after_two_sites)
        # The journal comes back as a full disk would leave it, with half a line at its end.
        journal = next(tmp_path.glob("journal-*"))
        saved_journal.replace(journal)
        journal.write_bytes(journal.read_bytes() + b'{"visits":[{"site":"half')
        run = web.crawl(sites, tmp_path)
    assert_each_stored_once(run, sites)
    assert web.hits.count("site0.test/") == 1


def test_a_resume_refuses_other_options_and_retries_failures_only_on_request(tmp_path):
    with Web({**PAGES, "site1.test/": Reply(PAGE, 503)}) as web:
        web.crawl(SITES[:2], tmp_path)
        web.pages |= PAGES

        with pytest.raises(fpgauge.InputError, match=r"--dwell was 0\.2 and is now 1"):
            web.crawl(SITES[:2], tmp_path, dwell=1)

        resumed = web.crawl(SITES[:3], tmp_path, concurrency=1)
        assert Counter(resumed.visits.status) == {"ok": 2, "http_error": 1}

        retried = web.crawl(SITES[:3], tmp_path, retry_failed=True, timeout=50)
        assert_each_stored_once(retried, SITES[:3])


@contextmanager
def dask_cluster(folder):
    """Starts a scheduler and two workers on loopback. Yields the scheduler's address and the workers' processes."""
    from distributed import Client

    dask = [sys.executable, "-m", "dask"]
    scheduler_file = folder / "scheduler.json"
    flags = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    flags += ["--scheduler-file", scheduler_file]
    scheduler = subprocess.Popen([*dask, "scheduler", "--port", "0", *flags], stderr=subprocess.DEVNULL)
    workers = []
    try:
        for name in ("worker-a", "worker-b"):
            (folder / name).mkdir()
            command = [*dask, "worker", "--no-nanny", "--nthreads", "2", *flags]
            command += ["--preload", code_that_enters(sharing_undefended_trial)]
            workers.append(subprocess.Popen(command, cwd=folder / name, stderr=subprocess.DEVNULL))
        with Client(scheduler_file=scheduler_file) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, [psutil.Process(worker.pid) for worker in workers]
    finally:
        for process in (scheduler, *workers):
            process.kill()
            process.wait()


VISITOR_STEPS = """
async def steps(page):
    await page.evaluate("document.body.append([document.cookie, navigator.platform, navigator.language, Date()])")
"""


def crawl_as_visitor(web, folder, scheduler):
    """Crawls the first site with steps that write what the page knows of the visitor into its text."""
    files = folder / "visitor-files"
    files.mkdir()
    cookie = {"name": "member", "value": "yes", "domain": SITES[0], "path": "/"}
    (files / "state.json").write_text(json.dumps({"cookies": [cookie]}))
    (files / "steps.py").write_text(VISITOR_STEPS)
    return web.crawl(
        SITES[:1],
        folder / "visitor",
        scheduler=scheduler,
        device="iPhone 15",
        locale="en-GB",
        timezone="Asia/Tokyo",
        storage_state=files / "state.json",
        steps=files / "steps.py",
        progress=lambda done, total: shutil.rmtree(files, ignore_errors=True),
    )


@dataclass
class ClusterWork:
    cluster_run: fpgauge.Run
    """All sites, crawled on a cluster of which one worker was killed on the way."""
    local_run: fpgauge.Run
    """The first two sites, crawled on this machine."""
    traced_run: fpgauge.Run
    """The local run, after the cluster has traced it."""
    defended_run: fpgauge.Run
    """One site, crawled on the cluster with an extension whose files were deleted as the crawl began."""
    visitor_run: fpgauge.Run
    """The first site, crawled on the cluster as a visitor whose files were deleted as the crawl began."""
    children_of_killed_worker: list
    surviving_worker: psutil.Process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with dask_cluster(folder) as (scheduler, [doomed_worker, surviving_worker]):
        orphans = []

        def kill_worker_after_three_sites(done, total):
            if done >= 3 and not orphans:
                # The other worker may have done all three while this one was starting.
                wait_for(lambda: browsers_of(doomed_worker))
                orphans.extend(doomed_worker.children(recursive=True))
                doomed_worker.kill()

        with Web(PAGES) as web:
            cluster_run = web.crawl(
                SITES, folder / "remote", scheduler=scheduler, record=True, progress=kill_worker_after_three_sites
            )
            local_run = web.crawl(SITES[:2], folder / "local", record=True)
            shield = extension(folder / "shield", isolated="onload = () => document.body.append('shielded')")
            # With no switch for the browser, this crawl's probe can share its trial without the defence.
            web.pages["localhost/"] = PAGE
            defended_run = web.crawl(
                [f"http://localhost:{web.port}/"],
                folder / "defended",
                browser_args=(),
                scheduler=scheduler,
                extension=shield,
                progress=lambda done, total: shutil.rmtree(shield, ignore_errors=True),
            )
            visitor_run = crawl_as_visitor(web, folder, scheduler)
        traced_run = fpgauge.trace(local_run, scheduler=scheduler)
        yield ClusterWork(cluster_run, local_run, traced_run, defended_run, visitor_run, orphans, surviving_worker)


def test_a_cluster_that_loses_a_worker_stores_each_site_and_archive_once(cluster):
    assert cluster.children_of_killed_worker, "the worker was not killed while it had a browser"
    assert_each_stored_once(cluster.cluster_run, SITES)
    archives = list(cluster.cluster_run.path.glob("har/*"))
    assert len(archives) == len(SITES)


def test_a_cluster_runs_an_extension_without_its_files(cluster):
    assert list(cluster.defended_run.table("visits").text) == ["shielded"]


def test_a_cluster_is_the_visitor_without_its_files(cluster):
    (text,) = cluster.visitor_run.table("visits").text
    assert text.startswith("member=yes,iPhone,en-GB,")
    assert "GMT+0900" in text


def test_a_cluster_probes_the_extension_and_finds_that_it_changes_nothing(cluster):
    preset = load_preset(cluster.defended_run.path / "defence.toml")
    assert preset.measured.sha256 == cluster.defended_run.manifest["defence"]["sha256"]
    assert (preset.changes, preset.leaks, preset.unknowns, preset.about) == ([], [], [], "")


@pytest.mark.parametrize("table", ["calls", "scripts"])
def test_a_cluster_gives_the_rows_of_a_local_crawl(cluster, table):
    def shared_sites_as_csv(run):
        rows = run.table(table)
        rows = rows[rows.site.isin(SITES[:2])]
        return rows.sort_values("site").to_csv(index=False)

    assert shared_sites_as_csv(cluster.cluster_run) == shared_sites_as_csv(cluster.local_run)


def test_a_cluster_gives_the_manifest_of_a_local_crawl(cluster):
    assert {**cluster.cluster_run.manifest, "started": ""} == {**cluster.local_run.manifest, "started": ""}


def test_a_cluster_traces_a_run(cluster):
    traces = cluster.traced_run.table("traces")
    counts = traces[["plays", "surfaces", "decided"]].to_numpy().tolist()
    # The pages send nothing, which the baseline and the two other devices are enough to show.
    assert counts == [[3, 1, 1], [3, 1, 1]]


def test_a_cluster_leaves_no_browser_running(cluster):
    wait_until_ended(cluster.children_of_killed_worker)
    wait_for(lambda: not any(is_running(child) for child in cluster.surviving_worker.children()))
