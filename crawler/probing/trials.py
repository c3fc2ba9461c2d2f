"""The loads that the probe makes in one browser: with the defence, or without it."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.visiting import Browser, Emulation
from fpgauge.instrumentation import routes
from fpgauge.runs.crawl_options import CrawlOptions

from .devices import DEVICES, ProbeDevice, no_emulation
from .effects import AnswerSeries, Occasion
from .readings import Reading, Spot, visitor
from .site import SECOND_HOST, ProbeSite, ReadingPlan

# These switches stand for another machine. The user's come after them, and so win, as they would over a real one.
_OTHER_MACHINE_ARGS = (
    "--user-agent=Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0",
    "--accept-lang=is-IS,fo-FO",
    "--screen-info={2557x1439 colorDepth=30}",
    "--window-size=1949,1163",
    "--force-device-scale-factor=1.5",
)
# The browser heeds these on Linux.
_OTHER_MACHINE_ENVIRONMENT = {"TZ": "Pacific/Chatham", "LANGUAGE": "de"}


@dataclass(frozen=True)
class BrowserSetup:
    """A browser, and all that is added to it."""

    executable: str
    browser_args: tuple[str, ...] = ()
    defence: DefenceFiles | None = None


@dataclass(frozen=True)
class Trial:
    """Readings of every route in every place."""

    on_devices: Sequence[Reading]
    """One for each device. The first reads each route twice."""
    repeats: dict[Occasion, Reading]
    """Further loads on the first device."""

    def series(self, spot: Spot) -> AnswerSeries:
        """Picks out the answers of one route in one place."""
        repeats: dict[Occasion, str] = {"read": self.on_devices[0].last_answer(spot)}
        for occasion, reading in self.repeats.items():
            repeats[occasion] = reading.first_answer(spot)
        return AnswerSeries([reading.first_answer(spot) for reading in self.on_devices], repeats)


class TrialRunner:
    """Makes loads in one setup. Each method starts the browser anew.

    Args:
        setup: The browser, with or without a defence.
        site: The probe's site, which is all that the browser can reach.
        profile: An empty folder, in which the browser and its extensions keep their state between starts.

    Attributes:
        browser_version: Known once a browser has started.
    """

    def __init__(self, setup: BrowserSetup, site: ProbeSite, profile: Path) -> None:
        self._setup = setup
        self._site = site
        self._profile = profile
        self._every_route = ReadingPlan(range(len(routes())))
        self.browser_version = ""

    async def on_emulated_devices(self) -> Trial:
        """Reads on each device, and on the first one again on each occasion. The second start is a new installation."""
        first_device, *other_devices = [device.emulation() for device in DEVICES]
        async with self._browser(self._profile) as browser:
            first_reading, repeats = await self._read_repeatedly(browser, first_device, self._every_route)
            other_readings = [await self._read(browser, device, self._every_route) for device in other_devices]
        async with self._browser() as browser:
            repeats["start"] = await self._read(browser, first_device, self._every_route)
        return Trial([first_reading, *other_readings], repeats)

    async def after_restart(self) -> Reading:
        """Reads on the first device in the installation that `on_emulated_devices` began with."""
        async with self._browser(self._profile) as browser:
            return await self._read(browser, DEVICES[0].emulation(), self._every_route)

    async def on_devices(self, devices: Sequence[ProbeDevice], plan: ReadingPlan) -> list[Reading]:
        """Reads some routes once on each of some devices."""
        async with self._browser(self._profile) as browser:
            return [await self._read(browser, device.emulation(), plan) for device in devices]

    async def without_emulation(self) -> Trial:
        """Reads on this machine as it is, on each occasion, and then on what switches can make of another machine."""
        plan = replace(self._every_route, waits_for_layout=True)
        async with self._browser() as browser:
            first_reading, repeats = await self._read_repeatedly(browser, no_emulation(), plan)
        async with self._browser() as browser:
            repeats["start"] = await self._read(browser, no_emulation(), plan)
        async with self._browser(as_other_machine=True) as browser:
            other_reading = await self._read(browser, no_emulation(), plan)
        return Trial([first_reading, other_reading], repeats)

    @asynccontextmanager
    async def _browser(self, profile: Path | None = None, as_other_machine: bool = False) -> AsyncIterator[Browser]:
        """Starts the browser, with a fresh profile unless it is given one."""
        setup = self._setup
        leading_args = _OTHER_MACHINE_ARGS if as_other_machine else ()
        environment = _OTHER_MACHINE_ENVIRONMENT if as_other_machine else {}
        options = CrawlOptions(
            # The site's switches come last, so that none of the user's can open the network.
            browser_args=(*leading_args, *setup.browser_args, *self._site.browser_args),
            allow_private=True,
            announce_automation=True,
            resolver="none",
        )
        browser = await Browser.launch(setup.executable, options, setup.defence, profile, environment)
        browser.stop_recording()
        self.browser_version = browser.version
        try:
            yield browser
        finally:
            await browser.close()

    async def _read(self, browser: Browser, emulation: Emulation, plan: ReadingPlan) -> Reading:
        async with visitor(browser, self._site, emulation) as tab:
            return await tab.read(plan)

    async def _read_repeatedly(
        self, browser: Browser, emulation: Emulation, plan: ReadingPlan
    ) -> tuple[Reading, dict[Occasion, Reading]]:
        """Reads twice in one page, then in a second page of that site, and then on another site."""
        async with visitor(browser, self._site, emulation) as tab:
            first_reading = await tab.read(replace(plan, rounds=2))
            second_page = await tab.read(plan)
            second_site = await tab.read(plan, SECOND_HOST)
        return first_reading, {"page": second_page, "site": second_site}
