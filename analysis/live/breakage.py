"""What blocking breaks: a blocked visit against an unblocked one, judged by how two unblocked ones differ."""

import base64
import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from PIL import Image

from fpgauge.runs.reader import Part
from fpgauge.runs.records import OK

# How far past the noise a share of text or pixels must be to count.
MARGIN = 0.05
# A pixel has changed visibly if one of its colours differs by more than this, of 255.
_VISIBLE_STEP = 16


@dataclass(frozen=True)
class PageState:
    """How one visit to a site's first page went."""

    status: str
    errors: frozenset[str]
    """Uncaught errors, with each number in them set to 0, since numbers often differ between visits."""
    failed_urls: frozenset[str]
    """The requests that failed, without their queries."""
    text: str
    screenshot: str
    """A thumbnail in base64, or empty."""


class PageChange(NamedTuple):
    """How a later visit to a page differs from an earlier one. NaN is unknown."""

    new_errors: float = math.nan
    failed_loads: float = math.nan
    lost_text: float = math.nan
    """The share of the words that are gone."""
    changed_pixels: float = math.nan
    """The share of the thumbnail's pixels that differ."""


_MARGINS = PageChange(new_errors=0, failed_loads=0, lost_text=MARGIN, changed_pixels=MARGIN)


@dataclass(frozen=True)
class Breakage:
    """Whether blocking broke one site, and the evidence."""

    live_status: str
    change: PageChange
    """From an unblocked visit to the blocked one."""
    noise: PageChange
    """From one unblocked visit to another. Unknown if there was only one."""
    broken: bool

    def columns(self) -> dict[str, object]:
        """Returns the site's cells in `live.csv`."""
        noise_columns = {f"{name}_noise": value for name, value in self.noise._asdict().items()}
        return {"live_status": self.live_status, **self.change._asdict(), **noise_columns, "broken": self.broken}


def page_states(part: Part, sites: Collection[str] | None = None) -> dict[str, list[PageState]]:
    """Returns the state of each site's first page, for each of its visits in order. `sites` picks some of them."""
    columns = ["site", "visit", "page", "status", "page_errors", "text", "screenshot"]
    first_pages = part.read("visits", columns).filter(pc.field("page") == 1).sort_by("visit")
    failed_urls_of_visit = _failed_urls(part)

    states: dict[str, list[PageState]] = {}
    for visit in first_pages.to_pylist():
        if sites is not None and visit["site"] not in sites:
            continue
        state = PageState(
            status=visit["status"],
            errors=frozenset(re.sub(r"\d+", "0", error) for error in visit["page_errors"]),
            failed_urls=frozenset(failed_urls_of_visit[visit["site"], visit["visit"]]),
            text=visit["text"],
            screenshot=visit["screenshot"],
        )
        states.setdefault(visit["site"], []).append(state)
    return states


def _failed_urls(part: Part) -> defaultdict[tuple[str, int], set[str]]:
    """For each site and visit, the requests of its first page that failed, unless the policy itself refused them."""
    requests = part.read("requests", ["site", "visit", "page", "url", "status", "error", "blocked"])
    has_error_status = pc.field("status") >= 400
    # A request that is aborted when the page is left has not failed.
    has_network_error = ~pc.field("error").isin(["", "net::ERR_ABORTED"])
    has_failed = (has_error_status | has_network_error) & ~pc.field("blocked")

    failed_urls: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
    for request in requests.filter((pc.field("page") == 1) & has_failed).to_pylist():
        # The browser asks for the icon by itself, and not on every visit.
        if not request["url"].endswith("/favicon.ico"):
            url_without_query = request["url"].partition("?")[0]
            failed_urls[request["site"], request["visit"]].add(url_without_query)
    return failed_urls


def lost_text(before: str, after: str) -> float:
    """Returns the share of the words of `before` that are not in `after`. Repeated words count each time."""
    words_before = Counter(before.split())
    if not words_before:
        return 0.0
    lost_words = words_before - Counter(after.split())
    return lost_words.total() / words_before.total()


def changed_pixels(before: str, after: str) -> float:
    """Returns the share of two base64 thumbnails' pixels that differ visibly, or NaN if either is missing."""
    if not before or not after:
        return math.nan
    colour_differences = np.abs(_pixels(before) - _pixels(after))
    largest_difference = colour_differences.max(axis=2)
    return float(np.mean(largest_difference > _VISIBLE_STEP))


def _pixels(thumbnail: str) -> NDArray[np.int16]:
    """Decodes to shape (height, width, colours). The numbers are signed, so that they can be subtracted."""
    image = Image.open(io.BytesIO(base64.b64decode(thumbnail)))
    return np.asarray(image, np.int16)


def _page_change(before: PageState, after: PageState) -> PageChange:
    return PageChange(
        new_errors=len(after.errors - before.errors),
        failed_loads=len(after.failed_urls - before.failed_urls),
        lost_text=lost_text(before.text, after.text),
        changed_pixels=changed_pixels(before.screenshot, after.screenshot),
    )


def judge_breakage(unblocked: Sequence[PageState], blocked: Sequence[PageState]) -> Breakage:
    """Judges one site. It is broken if it no longer loads, or if some change is past its noise.

    Args:
        unblocked: Its visits without blocking.
        blocked: Its visits with blocking, at least one. The first that loaded is judged.
    """
    baselines = [state for state in unblocked if state.status == OK]
    live = next((state for state in blocked if state.status == OK), blocked[0])

    noise = PageChange()
    if len(baselines) > 1:
        noise = _page_change(baselines[0], baselines[1])
    if not baselines or live.status != OK:
        return Breakage(live.status, PageChange(), noise, broken=bool(baselines))

    change = _page_change(baselines[0], live)
    # Unknown noise counts as none, and an unknown change is past no limit.
    limits = np.nan_to_num(noise) + np.array(_MARGINS)
    is_past_limit = np.array(change) > limits
    return Breakage(live.status, change, noise, broken=bool(is_past_limit.any()))
