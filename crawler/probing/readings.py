"""Loads the probe's page in a browser, and collects the answers."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from playwright.async_api import Error as PlaywrightError

from fpgauge.common.errors import FpgaugeError
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.visiting import Browser, Emulation, Tab

from .places import Place
from .site import ANSWERS, FIRST_HOST, ProbeSite, ReadingPlan

# Two answers that js/reader.js gives for a route without a value.
NO_ANSWER = "!no answer"
ERROR_MARK = "!threw "
# The page gives up on a place well before this.
_LOAD_TIMEOUT_SECONDS = 60

_PageResult = dict[str, list[dict[int, str]] | str]
"""By place: for each round, the answer of each route's number; or why the place could not be read."""


class UnreadablePage(FpgaugeError):
    """The probe's page did not load or run. Its one argument is the cause."""

    def __str__(self) -> str:
        return f"The probe's page could not be read ({self.args[0]}). Perhaps the defence blocks it, or all scripts."


class Spot(NamedTuple):
    """One route in one place."""

    route_number: int
    """A position in `fpgauge.instrumentation.routes()`."""
    place: Place


@dataclass
class Reading:
    """What one load of the page read."""

    answers: dict[Spot, list[str]] = field(default_factory=dict)
    """The text of each round's answer: JSON, a hash of it, `NO_ANSWER`, or `ERROR_MARK` and an error's name."""
    failures: dict[Place, str] = field(default_factory=dict)
    """For each place where nothing could be read, the reason."""

    def first_answer(self, spot: Spot) -> str:
        """The answer that the place's first script got."""
        return self.answers.get(spot, [NO_ANSWER])[0]

    def last_answer(self, spot: Spot) -> str:
        """The answer of the last round."""
        return self.answers.get(spot, [NO_ANSWER])[-1]


@dataclass(frozen=True)
class Visitor:
    """A tab that passes for one device. Its loads share cookies and storage, as one person's would."""

    tab: Tab
    site: ProbeSite

    async def read(self, plan: ReadingPlan, host: str = FIRST_HOST) -> Reading:
        """Loads a page of the probe's site from `host`, and returns what it read."""
        async with asyncio.timeout(_LOAD_TIMEOUT_SECONDS):
            await self.tab.page.goto(self.site.url_for(plan, host), wait_until="domcontentloaded", timeout=0)
            result_of_place = await self._result_of_page()

        reading = Reading()
        for place in plan.places:
            result = result_of_place.get(place.name, "it gave no result")
            if isinstance(result, str):
                reading.failures[place] = result
                continue
            for answers_of_round in result:
                for number, answer in answers_of_round.items():
                    reading.answers.setdefault(Spot(number, place), []).append(answer)
        return reading

    async def _result_of_page(self) -> _PageResult:
        """Waits for the answers. Playwright's `evaluate` would use the page's `eval`, which a defence can replace."""
        params = {"expression": ANSWERS, "awaitPromise": True, "returnByValue": True}
        answer = await self.tab.connection.send("Runtime.evaluate", params, self.tab.main_target.session)
        try:
            return msgspec.convert(answer["result"].get("value"), _PageResult, str_keys=True)
        except msgspec.ValidationError as error:
            raise UnreadablePage("its script did not run to its end") from error


@asynccontextmanager
async def visitor(browser: Browser, site: ProbeSite, emulation: Emulation) -> AsyncIterator[Visitor]:
    """Opens a tab in a fresh browser context.

    Raises:
        UnreadablePage: The page did not load or run, or the browser stopped answering.
    """
    try:
        async with browser.tab(archive=None, emulation=emulation) as tab:
            yield Visitor(tab, site)
    except (PlaywrightError, ProtocolError, TimeoutError) as error:
        cause = str(error).partition("\n")[0] or "it did not finish in time"
        raise UnreadablePage(cause) from error
