"""One Chromium process: launched by Playwright, and watched over a second connection."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from playwright.async_api import Browser as Process, BrowserContext, Error as PlaywrightError, Page, async_playwright

from fpgauge.common.errors import FpgaugeError
from fpgauge.crawler.browser import (
    Json,
    ProtocolError,
    debugging_url,
    is_root,
    quiet_identity,
    switches,
    temporary_profile,
)
from fpgauge.crawler.options import VisitOptions, redact
from fpgauge.crawler.recording import sha256
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.traffic import Archive, Blocker, Cnames, Exchange, Guard, Interceptor
from fpgauge.instrumentation import crawl_hooks, replay_script

from .attach import Attacher
from .tab import Tab, until

CALL_SECONDS = 30.0
MOST_POPUPS = 10
_PROBE_URL = "https://fpgauge.invalid/"
_PROBE_PAGE = (
    b"<script>const empty = 'data:text/javascript,'; new Worker(empty); CSS.paintWorklet.addModule(empty)</script>"
)
_PROBE_REALMS = ("window", "dedicated_worker", "worklet")


@dataclass(frozen=True)
class Emulation:
    """The device of a replay: Playwright's options for a context, a locale, and the settings of `replay_script`."""

    context: dict[str, Any]
    locale: str
    device: dict[str, Any]


class Browser:
    """Hands out a fresh context for each site."""

    _process: Process
    _profile: Path

    def __init__(self, options: VisitOptions) -> None:
        self.options, self.cnames = options, Cnames(options)
        self._attacher = Attacher(crawl_hooks())
        self._cleanup = AsyncExitStack()
        self._profiles = self._cleanup.enter_context(ExitStack())
        self._unreached: Mapping[str, VisitFailed] = {}
        self.sandboxed = False
        self.absent: list[str] = []

    @classmethod
    async def launch(cls, executable: str, options: VisitOptions) -> "Browser":
        browser = cls(options)
        problem = "did not start as a Chromium"
        try:
            async with asyncio.timeout(4 * CALL_SECONDS):
                await browser._start(executable)
                problem = "did not take the hooks"
                await browser._attacher.connect(await debugging_url(browser._profile))
                browser._cleanup.push_async_callback(browser._attacher.connection.close)
                await browser._probe()
        except BaseException as error:
            await browser.close()
            if isinstance(error, PlaywrightError | ProtocolError | OSError):
                raise FpgaugeError(f"{executable} {problem}: {_reason(error)}") from error
            raise
        return browser

    async def _start(self, executable: str) -> None:
        options, proxy = self.options, self.options.proxy_settings()
        arguments = switches(options)
        if not (options.replay or options.allow_private):
            guard = Guard(proxy["server"] if proxy else None, options.browser_args)
            proxy = {**(proxy or {}), "server": await guard.start(), "bypass": "<-loopback>"}
            self._cleanup.push_async_callback(guard.close)
            self._unreached = guard.failures
        # Each browser has its own driver, so that retiring it frees what Playwright has piled up.
        playwright = await self._cleanup.enter_async_context(async_playwright())
        start = partial(
            playwright.chromium.launch_persistent_context, executable_path=executable, proxy=proxy, handle_sigint=False
        )

        async def launch() -> Process:
            self._profile, first = self._profiles.enter_context(temporary_profile(executable)), None
            if not is_root() and "--no-sandbox" not in arguments:
                with suppress(PlaywrightError):
                    first = await start(self._profile, args=arguments, chromium_sandbox=True)
            self.sandboxed = first is not None
            first = first or await start(self._profile, args=arguments)
            assert first.browser
            return first.browser

        if not (options.announce_automation or any(argument.startswith("--user-agent=") for argument in arguments)):
            self._attacher.identity = await quiet_identity(executable, launch)
            arguments.append(f"--user-agent={self._attacher.identity['userAgent']}")
        self._process = await launch()
        self._cleanup.push_async_callback(self._close_process)

    @property
    def version(self) -> str:
        return self._process.version

    @property
    def alive(self) -> bool:
        return self._process.is_connected() and not self._attacher.connection.closed.is_set()

    async def _probe(self) -> None:
        """Loads a page of our own, to prove the hooks and to learn what this browser has and says."""
        page = Exchange("GET", _PROBE_URL, 200, (("content-type", "text/html"),), _PROBE_PAGE)
        async with self.tab(Archive([page])) as tab:
            await tab.page.goto(_PROBE_URL)
            await until(lambda: len(tab.recorder.absent) == len(_PROBE_REALMS) or tab.recorder.fault)
            if tab.recorder.fault:
                raise ProtocolError(tab.recorder.fault)
            self.absent = sorted(set.intersection(*tab.recorder.absent.values()))

    @asynccontextmanager
    async def tab(
        self, archive: Archive | None, blocker: Blocker | None = None, emulation: Emulation | None = None
    ) -> AsyncIterator[Tab]:
        """A page in a new context, which is closed afterwards."""
        context_id = ""
        async with asyncio.timeout(CALL_SECONDS):
            context = await self._process.new_context(
                accept_downloads=False, **(emulation.context if emulation else {})
            )
        try:
            async with asyncio.timeout(CALL_SECONDS):
                page = await context.new_page()
                context_id = (await _target_info(page))["browserContextId"]
                await self._attacher.connection.send("Browser.getVersion")
                tab = Tab(
                    page, self._attacher.contexts[context_id], self._attacher.connection, self._unreached, bool(archive)
                )
                if archive or blocker or self.options.record:
                    tab.context.interceptor = Interceptor(
                        tab.connection, tab.recorder, blocker, archive, self.options.record, self.cnames
                    )
                    await tab.connection.send("Fetch.enable", session=tab.main.session)
                if emulation and tab.context.interceptor and archive:
                    script = replay_script(emulation.device, self._attacher.hooks.secret)
                    tab.context.replay_script, tab.context.locale, tab.context.interceptor.outgoing = (
                        script,
                        emulation.locale,
                        [],
                    )
                    tab.recorder.own_code.add(sha256(script))
                    self._attacher.disguise(tab.context, tab.main)
            context.on("page", lambda popup: _limit_popups(context, popup))
            yield tab
        finally:
            with suppress(PlaywrightError, TimeoutError):
                async with asyncio.timeout(CALL_SECONDS):
                    await context.close()
            self._attacher.release(context_id)

    async def renew(self, tab: Tab) -> None:
        """Replaces a page that may hang, keeping its context's cookies and storage."""
        async with asyncio.timeout(CALL_SECONDS):
            context = tab.page.context
            for page in context.pages:
                await page.close()
            tab.recorder.frames.main_id = ""
            tab.context.crashed.clear()
            tab.page = await context.new_page()
            await until(lambda: tab.recorder.frames.main_id)

    async def close(self) -> None:
        await self._cleanup.aclose()

    async def _close_process(self) -> None:
        # Playwright raises a bare Exception when its driver has died.
        with suppress(Exception):
            async with asyncio.timeout(2 * CALL_SECONDS):
                await self._process.close()


def _reason(error: Exception) -> str:
    return redact(str(error).partition("\n")[0]) or "it did not answer in time"


async def _target_info(page: Page) -> Json:
    session = await page.context.new_cdp_session(page)
    info: Json = (await session.send("Target.getTargetInfo"))["targetInfo"]
    await session.detach()
    return info


async def _limit_popups(context: BrowserContext, popup: Page) -> None:
    if len(context.pages) > MOST_POPUPS + 1:
        with suppress(PlaywrightError):
            await popup.close()
