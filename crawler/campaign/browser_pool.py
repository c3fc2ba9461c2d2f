"""The browsers of one machine.

All sites under way share the *current* browser. It is *retired* when it dies or has served enough sessions: new sites
then go to a new browser, and the retired one is closed when its last site has finished.

An extension's storage and rules are shared by all contexts of its browser. So if it can keep state, each site gets a
browser of its own, where the extension is newly installed. No result then depends on the order of the sites.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fpgauge.common.errors import FpgaugeError
from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.visiting import Browser
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.runs.crawl_options import CrawlOptions

MAX_SESSIONS_PER_BROWSER = 200
"""Retiring a browser frees the memory that it and Playwright have piled up."""


class BrowserPool:
    """Launches, lends and closes browsers.

    Attributes:
        version: The version of the browser that was launched last.
        executable: Its path.
    """

    def __init__(self, options: CrawlOptions, defence: DefenceFiles, visitor: VisitorProfile) -> None:
        self.version = ""
        self._options = options
        self._defence = defence
        self._visitor = visitor
        self.executable = ""
        self._current: Browser | None = None
        self._sessions_of_current = 0
        # For each open browser, how many sites are using it.
        self._borrowers: Counter[Browser] = Counter()
        self._launch_lock = asyncio.Lock()
        self._exclusive_lock = asyncio.Lock()

    async def start(self) -> Browser:
        """Launches the browser for the first session, and returns it to be looked at."""
        async with self._launch_lock:
            return self._current or await self._replace_current()

    @asynccontextmanager
    async def browser_for_session(self) -> AsyncIterator[Browser]:
        """Lends a browser for one session: the current one, or one of its own if the defence can keep state."""
        if self._defence.can_keep_state:
            browser = await self._unused_browser()
        else:
            browser = await self._shared_browser()
        async with self._lending(browser):
            yield browser

    @asynccontextmanager
    async def exclusive_browser(self) -> AsyncIterator[Browser]:
        """Lends a new browser that no other site uses, and closes it afterwards. There is only one at a time."""
        async with self._exclusive_lock:
            browser = await self._launch()
            async with self._lending(browser):
                yield browser

    def retire(self, browser: Browser) -> None:
        """Gives a browser no more sessions."""
        if browser is self._current:
            self._current = None

    async def close(self) -> None:
        """Closes every browser. The pool can be used again, and then launches a new one."""
        browsers = list(self._borrowers)
        self._current = None
        self._borrowers = Counter()
        await asyncio.gather(*(browser.close() for browser in browsers))

    async def _shared_browser(self) -> Browser:
        """The current browser, after replacing it if it is due."""
        async with self._launch_lock:
            browser = self._current
            if browser is None or not browser.alive or self._sessions_of_current >= MAX_SESSIONS_PER_BROWSER:
                browser = await self._replace_current()
            self._sessions_of_current += 1
            return browser

    async def _unused_browser(self) -> Browser:
        """A browser that has seen no site, and is never the current one: the one that `start` left, or a new one."""
        browser = self._current
        self._current = None
        return browser or await self._launch()

    async def _replace_current(self) -> Browser:
        self._current = None
        await self._close_unused()
        self._current = await self._launch()
        self._sessions_of_current = 0
        self._borrowers[self._current] = 0
        return self._current

    async def _launch(self) -> Browser:
        if not self.executable:
            self.executable = await asyncio.to_thread(find_browser, self._options.browser)
        launch = partial(Browser.launch, self.executable, self._options, self._defence, visitor=self._visitor)
        try:
            browser = await launch()
        except FpgaugeError:
            has_launched_before = bool(self.version)
            if not has_launched_before:
                raise
            # A crawl may launch thousands of browsers, and one accident should not end it.
            browser = await launch()
        self.version = browser.version
        return browser

    @asynccontextmanager
    async def _lending(self, browser: Browser) -> AsyncIterator[None]:
        """Keeps a browser open while it is borrowed, and then closes the browsers that are no longer needed."""
        self._borrowers[browser] += 1
        try:
            yield
        finally:
            self._borrowers[browser] -= 1
        await self._close_unused()

    async def _close_unused(self) -> None:
        # Other tasks change the counts while a browser closes, so the search starts afresh each time.
        while browser := self._find_unused():
            del self._borrowers[browser]
            await browser.close()

    def _find_unused(self) -> Browser | None:
        """A browser that is not the current one, and that no site is using."""
        for browser, borrowers in self._borrowers.items():
            if borrowers == 0 and browser is not self._current:
                return browser
        return None
