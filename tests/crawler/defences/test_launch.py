"""A browser that is launched with a defence runs it in every tab, or says quickly why it can't."""

import asyncio
from contextlib import asynccontextmanager

import pytest

import fpgauge
from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.defences import read_defence
from fpgauge.crawler.traffic import Archive, Exchange
from fpgauge.crawler.visiting import Browser
from fpgauge.runs.crawl_options import CrawlOptions
from support.defences import extension, script

HTML = (("content-type", "text/html"),)
PAGES = {
    "https://a.test/": """<iframe></iframe><iframe srcdoc=text></iframe>
        <iframe sandbox=allow-scripts srcdoc=text></iframe><iframe src=https://b.test/></iframe>""",
    "https://b.test/": "<iframe></iframe>",
}


@asynccontextmanager
async def page_with(defence, profile=None):
    """Launches a browser, and yields a tab that shows a.test."""
    browser = await Browser.launch(find_browser(), CrawlOptions(), defence, profile)
    try:
        archive = Archive([Exchange("GET", url, 200, HTML, html.encode()) for url, html in PAGES.items()])
        async with browser.tab(archive) as tab:
            await tab.page.goto("https://a.test/")
            yield tab
    finally:
        await browser.close()


def test_each_part_runs_once_in_every_frame_and_scripts_run_in_order(tmp_path):
    first = script(tmp_path / "first.js", "(window.ran ??= []).push('first')")
    second = script(tmp_path / "second.js", "ran.push('second')")
    folder = extension(tmp_path / "third", main="ran.push('third')")

    async def ran_in_each_frame():
        async with page_with(read_defence([folder], [first, second])) as tab:
            async with tab.page.expect_popup() as opened:
                await tab.page.evaluate("void open('')")
            popup = await opened.value
            return [await frame.evaluate("window.ran") for frame in [*tab.page.frames, popup]]

    assert asyncio.run(ran_in_each_frame()) == [["first", "second", "third"]] * 7
    assert sorted(path.name for path in folder.iterdir()) == ["main.js", "manifest.json"]


def test_a_second_launch_in_a_profile_is_a_restart_of_the_same_installation(tmp_path):
    worker = """
        async function note(event) {
            const { events = [] } = await chrome.storage.local.get();
            await chrome.storage.local.set({ events: [...events, event] });
        }
        chrome.runtime.onInstalled.addListener(() => note("installed"));
        chrome.runtime.onStartup.addListener(() => note("startup"));
    """
    content_script = "chrome.storage.local.get(({ events }) => document.title = events.join(' '))"
    defence = read_defence([extension(tmp_path / "diary", worker=worker, isolated=content_script)], [])

    async def events():
        async with page_with(defence, tmp_path / "profile") as tab:
            await tab.page.wait_for_function("document.title")
            return await tab.page.title()

    assert asyncio.run(events()) == "installed"
    assert asyncio.run(events()) == "installed startup"


BROKEN_EXTENSIONS = {
    "worker throws": ({"worker": "throw new Error('no settings')"}, "failed at its start: .*no settings"),
    "module throws": (
        {"worker": "null.settings", "background": {"service_worker": "worker.js", "type": "module"}},
        "failed at its start: .*TypeError",
    ),
    "module lacks an import": (
        {"worker": "import './gone.js'", "background": {"service_worker": "worker.js", "type": "module"}},
        "service worker of broken",
    ),
    "browser refuses the manifest": ({"version": "one"}, "refused the extension broken: .*version"),
}


@pytest.mark.parametrize("case", BROKEN_EXTENSIONS)
def test_an_extension_that_cannot_start_is_refused_with_the_cause_and_leaves_no_run(case, tmp_path):
    arguments, message = BROKEN_EXTENSIONS[case]
    folder = extension(tmp_path / "broken", **arguments)
    with pytest.raises(InputError, match=message):
        fpgauge.crawl(["a.test"], tmp_path / "run", extension=folder)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("source", "error"), [("let let = (", "SyntaxError"), ("missing()", "missing is not defined")])
def test_a_script_that_fails_is_refused_with_its_name_and_error(source, error, tmp_path):
    scripts = [script(tmp_path / "good.js", "1"), script(tmp_path / "bad.js", source)]
    with pytest.raises(InputError, match=f"bad.js failed: .*{error}"):
        fpgauge.crawl(["a.test"], tmp_path / "run", inject=scripts)
    assert not (tmp_path / "run").exists()
