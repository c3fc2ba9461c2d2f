"""A crawl with a defence measures each site alike, and fails a visit during which the defence did not work."""

import asyncio
from contextlib import suppress

import psutil
import pytest

import fpgauge
from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.campaign import browser_pool
from fpgauge.crawler.defences import read_defence
from fpgauge.crawler.traffic import Archive, Exchange, guard, gzipped_har
from fpgauge.crawler.traffic.addresses import is_private
from fpgauge.crawler.visiting import Browser, visit_pages
from fpgauge.lists.sites import SiteList
from fpgauge.runs.crawl_options import CrawlOptions
from support.defences import block_rule, constant_getter, extension, redirect_rule, registering_worker, script
from support.web import Web

HTML = (("content-type", "text/html"),)
SPOOFED_CORES = 777
SPOOF = constant_getter("Navigator", "hardwareConcurrency", SPOOFED_CORES)
SHOWS_CORES = "<body><script>document.body.append('cores ', navigator.hardwareConcurrency)</script>"
PAGES = {f"{name}.test/": f"{SHOWS_CORES}<script src=https://t.test/track.js></script>" for name in "abc"}


def visits_of(run):
    return run.table("visits").set_index("site")


@pytest.fixture(scope="module")
def slow_learner(tmp_path_factory):
    """A crawl, one site at a time, with an extension that starts slowly, notes its sites, and unloads on b.test."""
    folder = tmp_path_factory.mktemp("slow")
    worker = f"""
        {registering_worker("spoof.js", delay_ms=2000)}
        chrome.windows.create({{ url: "https://t.test/welcome", incognito: chrome.extension.inIncognitoContext }});
        chrome.runtime.onMessage.addListener(() => {{ chrome.management.uninstallSelf(); }});
        chrome.runtime.onInstalled.addListener(() => {{ throw new Error("no welcome page"); }});
    """
    content_script = """
        const sayDone = () => { new Image().src = "/done"; };
        addEventListener("DOMContentLoaded", async () => {
            await chrome.storage.local.set({ [location.host]: true });
            const hosts = Object.keys(await chrome.storage.local.get());
            document.body.append(` knows [${hosts.filter(host => /^[abc][.]test$/.test(host))}]`);
            if (location.host !== "b.test") return sayDone();
            chrome.runtime.sendMessage("stop");
            // A content script outlives its extension, but loses its id.
            while (chrome.runtime?.id) await new Promise((resolve) => setTimeout(resolve, 50));
            sayDone();
        });
    """
    defence = extension(folder / "learner", worker=worker, isolated=content_script, files={"spoof.js": SPOOF})
    until = {site: [f"{site}/done"] for site in ("a.test", "b.test", "c.test")}
    with Web(PAGES) as web:
        return web.crawl(list(until), folder / "run", extension=defence, concurrency=1, until=until)


@pytest.mark.parametrize("site", ["a.test", "c.test"])
def test_a_slow_extension_is_active_on_the_first_site_and_after_a_failure(slow_learner, site):
    assert f"cores {SPOOFED_CORES}" in visits_of(slow_learner).loc[site, "text"]


@pytest.mark.parametrize("site", ["a.test", "c.test"])
def test_an_extension_remembers_nothing_of_other_sites(slow_learner, site):
    assert f"knows [{site}]" in visits_of(slow_learner).loc[site, "text"]


def test_an_extension_that_unloads_fails_only_that_visit(slow_learner):
    visits = visits_of(slow_learner)
    assert visits["status"].to_dict() == {"a.test": "ok", "b.test": "defence_failed", "c.test": "ok"}
    assert "learner stopped working" in visits.loc["b.test", "error"]


def test_the_run_names_its_defence_and_an_error_that_it_survived(slow_learner):
    assert slow_learner.manifest["defence"]["name"] == "learner"
    [note] = slow_learner.manifest["notes"]
    assert note.startswith("learner threw an error while it started")
    assert note.endswith("no welcome page")


def test_a_window_that_an_extension_opens_is_no_part_of_a_visit(slow_learner):
    assert not slow_learner.table("requests")["url"].str.contains("welcome").any()


def test_a_defended_run_keeps_thumbnails(slow_learner):
    assert visits_of(slow_learner).loc["a.test", "screenshot"]


@pytest.fixture(scope="module")
def replaced_browser(tmp_path_factory):
    """A crawl whose shared browser is retired after two sites. Its injected script throws on b.test."""
    folder = tmp_path_factory.mktemp("replaced")
    defence = {
        "extension": extension(folder / "static", main=SPOOF, rules=[block_rule("track.js")]),
        "inject": script(folder / "picky.js", "if (location.host === 'b.test') missing()"),
    }
    with Web(PAGES) as web, pytest.MonkeyPatch.context() as patch:
        patch.setattr(browser_pool, "MAX_SESSIONS_PER_BROWSER", 2)
        return web.crawl(["a.test", "b.test", "c.test"], folder / "run", concurrency=1, **defence)


@pytest.mark.parametrize("site", ["a.test", "c.test"])
def test_static_rules_and_scripts_are_active_on_the_first_site_of_each_browser(replaced_browser, site):
    requests = replaced_browser.table("requests")
    assert list(requests[requests["blocked"] & (requests["site"] == site)]["url"]) == ["https://t.test/track.js"]
    assert f"cores {SPOOFED_CORES}" in visits_of(replaced_browser).loc[site, "text"]


def test_an_injected_script_that_throws_in_the_top_page_fails_the_visit(replaced_browser):
    visit = visits_of(replaced_browser).loc["b.test"]
    assert visit["status"] == "defence_failed"
    assert visit["error"] == "The injected script picky.js failed: ReferenceError: missing is not defined"


def extension_processes():
    """The processes in which this test's browser runs extensions."""
    processes = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "--extension-process" in " ".join(process.cmdline()):
                processes.append(process)
    return processes


def test_a_crash_of_the_extension_in_a_context_fails_the_visit_and_retires_the_browser(tmp_path):
    defence = read_defence([extension(tmp_path / "fragile", worker="")], [])
    [site] = SiteList(["https://a.test/"], None, ())
    archive = Archive([Exchange("GET", "https://a.test/", 200, HTML, b"<p>Text</p>")])
    visits = []

    async def visit_before_and_after_a_crash():
        browser = await Browser.launch(find_browser(), CrawlOptions(dwell=0.5), defence)
        try:
            earlier_processes = extension_processes()
            async with browser.tab(archive) as tab:
                await visit_pages(browser, tab, site, 1, visits)
                for process in set(extension_processes()) - set(earlier_processes):
                    process.kill()
                await visit_pages(browser, tab, site, 2, visits)
            return browser.alive
        finally:
            await browser.close()

    is_alive = asyncio.run(visit_before_and_after_a_crash())
    assert [visit.status for visit in visits] == ["ok", "defence_failed"]
    assert not is_alive


# One loopback address stands in for the public internet.
PUBLIC_ADDRESS = "127.0.0.2"


def prying_extension(folder, private_web):
    """An extension that fetches from a public and a private server, in its worker and in its content script."""
    urls = ["http://public.test/own", f"http://127.0.0.1:{private_web.port}/private"]
    fetches = f"for (const url of {urls}) fetch(url).catch(() => {{}});"
    return extension(
        folder,
        worker=fetches,
        isolated=fetches,
        rules=[redirect_rule("track.js", "stand-in.js")],
        files={"stand-in.js": "document.body.append('stand-in')"},
    )


def test_the_guard_keeps_an_extension_from_private_addresses(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "is_private", lambda host: host != PUBLIC_ADDRESS and is_private(host))
    with Web() as private_web, Web({"a.test/": "<p>Text</p>"}, PUBLIC_ADDRESS) as public_web:
        defence = prying_extension(tmp_path / "prying", private_web)
        browser_args = public_web.browser_args("EXCLUDE 127.0.0.1")
        public_web.crawl(
            ["http://a.test/"], tmp_path / "run", extension=defence, browser_args=browser_args, allow_private=False
        )
    assert "public.test/own" in public_web.hits
    assert private_web.hits == []


def test_in_a_replay_an_extension_reaches_only_its_own_files(tmp_path):
    page = Exchange("GET", "http://a.test/", 200, HTML, b"<body><script src=/track.js></script>")
    archive = tmp_path / "a.har.gz"
    archive.write_bytes(gzipped_har([page], "2026-01-01"))
    with Web() as web:
        defence = prying_extension(tmp_path / "prying", web)
        run = web.crawl(["http://a.test/"], tmp_path / "run", extension=defence, replay=archive)
    assert list(run.table("visits")["text"]) == ["stand-in"]
    assert web.hits == []


def test_an_extension_that_could_replace_the_guard_is_refused(tmp_path):
    with pytest.raises(InputError, match='permission "proxy"'):
        fpgauge.crawl(["a.test"], tmp_path / "run", extension=extension(tmp_path / "vpn", permissions=["proxy"]))
