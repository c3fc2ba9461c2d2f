"""The same browser without the hooks: the oracle for what a page should see."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from fpgauge.crawler.browser.locate import find_browser
from fpgauge.crawler.browser.switches import switches
from fpgauge.runs.crawl_options import CrawlOptions


@contextmanager
def clean_browser(web, *rules):
    """Starts Chromium with the crawler's switches, but without its hooks.

    Args:
        web: The `Web` that every host name leads to.
        *rules: Host resolver rules that take precedence, such as "EXCLUDE 127.0.0.1".

    Yields:
        A browser of Playwright's sync API.
    """
    browser_args = tuple(web.browser_args(*rules))
    options = CrawlOptions(browser_args=browser_args, allow_private=True, announce_automation=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=switches(options))
        yield browser
        browser.close()
