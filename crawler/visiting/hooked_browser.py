"""One Chromium process: launched by Playwright, and watched over the second connection of `attach.py`."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from playwright.async_api import (
    Browser as PlaywrightBrowser,
    BrowserContext,
    BrowserType,
    Error as PlaywrightError,
    Page,
    ProxySettings,
    async_playwright,
)

from fpgauge.common.errors import FpgaugeError
from fpgauge.crawler.browser import (
    Json,
    ProtocolError,
    debugging_url,
    dropped_switches,
    identity_without_headless,
    is_root,
    prepare_profile,
    switches,
    temporary_profile,
)
from fpgauge.crawler.defences import MAX_ERROR_LENGTH, TRIAL_URL, DefenceError, DefenceFiles, keep_installed, one_line
from fpgauge.crawler.recording import InjectedScript
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.traffic import Archive, Blocker, CnameResolver, Exchange, Guard, Interceptor
from fpgauge.crawler.visitors import VisitorError, VisitorProfile
from fpgauge.instrumentation import crawl_hooks
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.option_values import redact

from .attach import Attacher
from .tab import Tab, wait_until

# How long the browser may take to open or close a context or a page, to start, and to exit.
CONTEXT_TIMEOUT_SECONDS = 30.0
LAUNCH_TIMEOUT_SECONDS = 120.0
EXIT_TIMEOUT_SECONDS = 60.0
# Loading a storage state takes a page load for each of its origins.
SECONDS_PER_STORED_ORIGIN = 1.0
MAX_POPUPS = 10

# The self-test's page is served from memory, and starts one realm of each of these kinds.
_SELF_TEST_REALM_KINDS = ("window", "dedicated_worker", "worklet")
_SELF_TEST_URL = "https://fpgauge.invalid/"
_SELF_TEST_HTML = (
    b"<script>const empty = 'data:text/javascript,'; new Worker(empty); CSS.paintWorklet.addModule(empty)</script>"
)
_HTML_HEADERS = (("content-type", "text/html"),)
# The browser loads content scripts in the background, so the first pages may come too early for them.
_MAX_TRIALS = 20
_SECONDS_BETWEEN_TRIALS = 0.25


@dataclass(frozen=True)
class Emulation:
    """The device that a replay or a probe passes for.

    Attributes:
        context: Keyword arguments for Playwright's `new_context`, such as `viewport`.
        locale: Such as "de-DE". Empty for the browser's own.
        make_script: Gives the script that substitutes the device's other values in each realm. Its argument is the
            secret with which a script can send messages to the recorder.
        commands: More CDP commands for each frame and worker, with their parameters. A target may not know some.
    """

    context: dict[str, Any]
    locale: str = ""
    make_script: Callable[[str], str] | None = None
    commands: Mapping[str, Json] = field(default_factory=dict)


class Browser:
    """A running Chromium that hands out a fresh context for each site. Get one from `Browser.launch`.

    Attributes:
        options: How sites are visited.
        cnames: Looks up and remembers the CNAMEs of hosts.
        sandboxed: Whether Chromium's sandbox is on.
        absent: The APIs of the catalogue that this browser lacks, sorted.
        defence: What runs in each of its tabs. Without a defence it has no parts.
        visitor: Who each of its tabs passes for.
    """

    _process: PlaywrightBrowser
    _profile: Path

    def __init__(self, options: CrawlOptions, defence: DefenceFiles, visitor: VisitorProfile) -> None:
        self.options = options
        self.defence = defence
        self.visitor = visitor
        self.cnames = CnameResolver(options)
        self.sandboxed = False
        self.absent: list[str] = []
        self._attacher = Attacher(crawl_hooks())
        self._attacher.keeps_bodies = options.record and not options.replay
        self._attacher.visitor_script = visitor.script()
        self._attacher.visitor_commands = visitor.commands()
        self._guard_failures: Mapping[str, VisitFailed] = {}
        self._environment: dict[str, str | float | bool] = {**os.environ, **visitor.environment()}
        self._cleanup = AsyncExitStack()
        # Entered first, so that the profile folders are removed last, once the browser has exited.
        self._profile_cleanup = self._cleanup.enter_context(ExitStack())

    @classmethod
    async def launch(
        cls,
        executable: str,
        options: CrawlOptions,
        defence: DefenceFiles | None = None,
        profile: Path | None = None,
        environment: Mapping[str, str] | None = None,
        visitor: VisitorProfile | None = None,
    ) -> "Browser":
        """Starts a browser, checks that the hooks work in it, and waits until its defence is active.

        Args:
            executable: The path of Chromium or Chrome.
            options: How sites are visited.
            defence: The extensions and scripts to run in every tab.
            profile: A folder of the caller's to keep the browser's data in. Launching with it again, after `close`, is
                a restart of the same installation. By default a temporary folder is used.
            environment: Variables to set for the browser, besides those of this process.
            visitor: Who to pass for. By default the browser is itself.

        Returns:
            The browser, which the caller must `close`.

        Raises:
            FpgaugeError: It did not start, or did not take the hooks.
            DefenceError: The defence did not start in it.
            VisitorError: It has no display to show itself on, or refuses the time zone or the storage state.
        """
        browser = cls(options, defence or DefenceFiles(), visitor or VisitorProfile())
        browser._environment.update(environment or {})
        problem = "did not start as a Chromium"
        try:
            async with asyncio.timeout(LAUNCH_TIMEOUT_SECONDS):
                await browser._start(executable, profile)
                problem = "did not take the hooks"
                await browser._attach()
                await browser._self_test()
            problem = "stopped answering while the defence started"
            await browser._start_defence()
        except BaseException as error:
            await browser.close()
            if isinstance(error, PlaywrightError) and (fault := _visitor_fault(str(error), options)):
                # Playwright's message may quote the storage state.
                raise VisitorError(fault) from None
            # A TimeoutError is an OSError.
            if isinstance(error, PlaywrightError | ProtocolError | OSError):
                raise FpgaugeError(f"{executable} {problem}: {_launch_error_text(error)}") from error
            raise
        return browser

    @property
    def version(self) -> str:
        """Such as "140.0.7339.16"."""
        return self._process.version

    @property
    def alive(self) -> bool:
        """Whether both connections to the browser are still open, and no extension has been found to have stopped."""
        is_connected = self._process.is_connected() and not self._attacher.connection.closed.is_set()
        return is_connected and not self._attacher.extensions.has_failed

    @property
    def defence_warnings(self) -> list[str]:
        """The errors that its extensions threw while they started, and survived."""
        return self._attacher.extensions.warnings

    @asynccontextmanager
    async def tab(
        self, archive: Archive | None, blocker: Blocker | None = None, emulation: Emulation | None = None
    ) -> AsyncIterator[Tab]:
        """Opens a blank page in a new browser context, and closes the context afterwards.

        Args:
            archive: What answers every request, or None to use the network.
            blocker: What decides which requests to refuse, for live blocking.
            emulation: The device to pass for.

        Yields:
            The tab. What it has recorded can still be read after it is closed.

        Raises:
            TimeoutError, ProtocolError, playwright.async_api.Error: The browser has died or stopped answering.
            DefenceError: An extension did not start in the new context.
        """
        context_id = ""
        context_options = self.visitor.context_options() | (emulation.context if emulation else {})
        origin_count = self.visitor.storage.origin_count if self.visitor.storage else 0
        async with asyncio.timeout(CONTEXT_TIMEOUT_SECONDS + origin_count * SECONDS_PER_STORED_ORIGIN):
            context = await self._process.new_context(accept_downloads=False, **context_options)
        try:
            async with asyncio.timeout(CONTEXT_TIMEOUT_SECONDS):
                page = await context.new_page()
                context_id = await _browser_context_id(page)
                # Any round trip will do: by its answer, the second connection has heard of the new page.
                await self._attacher.connection.send("Browser.getVersion")
                tab = Tab(
                    page=page,
                    context=self._attacher.contexts[context_id],
                    connection=self._attacher.connection,
                    guard_failures=self._guard_failures,
                    is_replay=archive is not None,
                    extensions=self._attacher.extensions,
                )
                tab.context.has_tab = True
                if archive or blocker or self.options.record or self.defence.extensions:
                    await self._intercept_requests(tab, archive, blocker)
                if emulation:
                    self._emulate(tab, emulation)
                await self._attacher.inject_defence(tab.context, tab.main_target)
            await self._attacher.extensions.wait_until_active_in(context_id)
            context.on("page", lambda popup: _close_excess_popup(context, popup))
            yield tab
        finally:
            with suppress(PlaywrightError, TimeoutError):
                async with asyncio.timeout(CONTEXT_TIMEOUT_SECONDS):
                    await context.close()
            self._attacher.release(context_id)

    def stop_recording(self) -> None:
        """Leaves the hooks out of all later tabs, which then log nothing. The probe's page reports by itself."""
        self._attacher.records = False

    async def replace_page(self, tab: Tab) -> None:
        """Gives a tab a new page in place of one that may hang. Its context keeps its cookies and storage."""
        async with asyncio.timeout(CONTEXT_TIMEOUT_SECONDS):
            context = tab.page.context
            for page in context.pages:
                await page.close()
            # The next frame to be attached becomes the main one.
            tab.recorder.frames.main_id = ""
            tab.context.crashed.clear()
            tab.page = await context.new_page()
            await wait_until(lambda: tab.recorder.frames.main_id)

    async def close(self) -> None:
        """Ends the browser, its Playwright driver and its guard, and removes its profile."""
        await self._cleanup.aclose()

    async def _start(self, executable: str, profile: Path | None) -> None:
        """Starts the guard, Playwright's driver and the browser's process."""
        options = self.options
        proxy = options.proxy_settings()
        arguments = self.visitor.switches() + switches(options, with_extensions=bool(self.defence.extensions))
        if not options.replay and not options.allow_private:
            proxy = await self._start_guard(proxy)
        # Each browser has its own driver, so that retiring it frees what Playwright has piled up.
        playwright = await self._cleanup.enter_async_context(async_playwright())
        launch_process = partial(self._launch_process, playwright.chromium, executable, proxy)

        has_user_agent = any(argument.startswith("--user-agent=") for argument in arguments)
        device = self.visitor.device
        if device or not (options.announce_automation or has_user_agent):
            identity = await identity_without_headless(executable, partial(launch_process, arguments))
            if device:
                identity = device.identity(identity)
            self._attacher.identity = identity
            arguments.append(f"--user-agent={identity['userAgent']}")
        if profile and self.defence.extensions:
            self._cleanup.callback(keep_installed, profile)
        self._process = await launch_process(arguments, profile)
        self._cleanup.push_async_callback(self._close_process)

    async def _start_guard(self, user_proxy: ProxySettings | None) -> ProxySettings:
        """Starts the relay that keeps pages from private addresses, and returns the settings that route through it."""
        upstream_server = user_proxy["server"] if user_proxy else None
        guard = Guard(upstream_server, self.options.browser_args)
        guard_server = await guard.start()
        self._cleanup.push_async_callback(guard.close)
        self._guard_failures = guard.failures
        # Without "<-loopback>", Chromium sends requests for loopback addresses past any proxy.
        return {**(user_proxy or {}), "server": guard_server, "bypass": "<-loopback>"}

    async def _launch_process(
        self,
        chromium: BrowserType,
        executable: str,
        proxy: ProxySettings | None,
        arguments: list[str],
        profile: Path | None = None,
    ) -> PlaywrightBrowser:
        """Starts the browser in a profile, by default a fresh one, and with its sandbox if that works here."""
        if profile:
            prepare_profile(profile)
        self._profile = profile or self._profile_cleanup.enter_context(temporary_profile(executable))
        launch = partial(
            chromium.launch_persistent_context,
            self._profile,
            executable_path=executable,
            args=arguments,
            headless=not self.options.headed,
            env=self._environment,
            ignore_default_args=dropped_switches(self.options, with_extensions=bool(self.defence.extensions)),
            proxy=proxy,
            handle_sigint=False,
        )
        default_context = None
        if not is_root() and "--no-sandbox" not in arguments:
            # The sandbox also needs user namespaces, which only trying shows.
            with suppress(PlaywrightError):
                default_context = await launch(chromium_sandbox=True)
        self.sandboxed = default_context is not None
        if default_context is None:
            default_context = await launch()
        assert default_context.browser
        return default_context.browser

    async def _attach(self) -> None:
        """Opens the second connection."""
        url = await debugging_url(self._profile)
        await self._attacher.connect(url)
        self._cleanup.push_async_callback(self._attacher.connection.close)

    async def _self_test(self) -> None:
        """Loads a page of our own, to prove that the hooks run and to learn which APIs this browser lacks."""
        page = Exchange("GET", _SELF_TEST_URL, 200, _HTML_HEADERS, _SELF_TEST_HTML)
        async with self.tab(Archive([page])) as tab:
            await tab.page.goto(_SELF_TEST_URL)
            # Each kind of realm gets an entry when its hooks are ready.
            absent_apis = tab.recorder.hook_messages.absent_apis
            await wait_until(lambda: len(absent_apis) == len(_SELF_TEST_REALM_KINDS) or tab.recorder.fault)
            if tab.recorder.fault:
                raise ProtocolError(tab.recorder.fault)
            absent_everywhere = set.intersection(*absent_apis.values())
            self.absent = sorted(absent_everywhere)

    async def _start_defence(self) -> None:
        """Installs the defence, and tries out the parts of it that run in a page without being asked to."""
        defence = self.defence
        if self.options.replay or not self.options.allow_private:
            defence.check_keeps_to_proxy()
        code = self._attacher.defence_code
        code.has_extensions = bool(defence.extensions)
        scripts = [InjectedScript(script.name, script.source) for script in defence.scripts]
        code.add_scripts(scripts, self._attacher.hooks.secret)
        await self._attacher.extensions.install(defence.extensions, self._profile)
        if scripts or any(extension.manifest.content_scripts for extension in defence.extensions):
            await self._try_defence()

    async def _try_defence(self) -> None:
        """Loads an empty page until every extension's content scripts run in it. No injected script may throw there."""
        page = Exchange("GET", TRIAL_URL, 200, _HTML_HEADERS, b"<!doctype html>")
        async with self.tab(Archive([page])) as tab:
            for _ in range(_MAX_TRIALS):
                try:
                    async with asyncio.timeout(CONTEXT_TIMEOUT_SECONDS):
                        await tab.page.goto(TRIAL_URL, timeout=0)
                        attributes = await tab.call_page_js("rootAttributeNames")
                except (TimeoutError, PlaywrightError) as error:
                    reason = _launch_error_text(error)
                    raise DefenceError(f"An empty page did not load with {self.defence.name}: {reason}") from error
                if tab.recorder.injection_error:
                    raise DefenceError(one_line(tab.recorder.injection_error, MAX_ERROR_LENGTH))
                lacking = self._attacher.extensions.lacking_content_scripts(attributes)
                if not lacking:
                    return
                await asyncio.sleep(_SECONDS_BETWEEN_TRIALS)
        raise DefenceError(f"The browser does not run the content scripts of {lacking[0]}.")

    async def _intercept_requests(self, tab: Tab, archive: Archive | None, blocker: Blocker | None) -> None:
        """Has each request of a new tab paused, so that it can be blocked, replayed or recorded.

        With an extension, the pause also shows that the extension has let the request pass.
        """
        tab.context.interceptor = Interceptor(
            tab.connection, tab.recorder, blocker, archive, self.options.record, self.cnames
        )
        # The page was set up before there was an interceptor. Later targets get this command from the attacher.
        await tab.connection.send("Fetch.enable", session=tab.main_target.session)

    def _emulate(self, tab: Tab, emulation: Emulation) -> None:
        """Makes a new tab pass for another device, and in a replay has its requests kept for the tracer."""
        context = tab.context
        if context.interceptor:
            context.interceptor.outgoing = []
        if emulation.make_script:
            context.device_script = emulation.make_script(self._attacher.hooks.secret)
            tab.recorder.note_crawler_code(context.device_script)
        context.locale = emulation.locale
        context.device_commands = emulation.commands
        self._attacher.emulate_device(context, tab.main_target)

    async def _close_process(self) -> None:
        """Asks the browser to exit. It may have died already, so a failure is ignored."""
        # Playwright raises a bare Exception when its driver has died.
        with suppress(Exception):
            async with asyncio.timeout(EXIT_TIMEOUT_SECONDS):
                await self._process.close()


def _launch_error_text(error: Exception) -> str:
    """The first line of an error, without any proxy password. A timeout has no text of its own."""
    first_line = str(error).partition("\n")[0]
    return redact(first_line) or "it did not answer in time"


def _visitor_fault(message: str, options: CrawlOptions) -> str:
    """Explains an error of Playwright's that the visitor's options have caused. Empty for any other error."""
    if options.headed and ("XServer" in message or "Missing X server" in message):
        return "--headed needs a display, and the browser found none. Set DISPLAY, or start the command with xvfb-run."
    if "Error setting storage state" in message:
        return f"The browser refuses a cookie or an origin in {options.storage_state}. Save the state again."
    if "Invalid timezone ID" in message:
        return f"The browser does not know the time zone {options.timezone}. Name another with the same time."
    return ""


async def _browser_context_id(page: Page) -> str:
    """CDP's id for the context of a page, which Playwright's own API does not tell."""
    session = await page.context.new_cdp_session(page)
    answer = await session.send("Target.getTargetInfo")
    await session.detach()
    context_id: str = answer["targetInfo"]["browserContextId"]
    return context_id


async def _close_excess_popup(context: BrowserContext, popup: Page) -> None:
    """Closes a new pop-up if the site already has as many as are allowed."""
    popup_count = len(context.pages) - 1
    if popup_count > MAX_POPUPS:
        with suppress(PlaywrightError):
            await popup.close()
