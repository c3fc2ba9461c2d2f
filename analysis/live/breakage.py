"""What blocking breaks: a blocked visit against an unblocked one, judged by how two unblocked ones differ."""

import base64
import io
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from PIL import Image

from fpgauge.runs.reader import Part
from fpgauge.runs.records import OK

# How far past the noise a share of text or pixels must be to count.
MARGIN = 0.05
_VISIBLE_STEP = 16
MEASURES = ("new_errors", "failed_loads", "lost_text", "changed_pixels")


@dataclass(frozen=True)
class PageState:
    """How one visit to a site's first page went."""

    status: str
    errors: frozenset[str]
    failures: frozenset[str]
    text: str
    screenshot: str


def page_states(part: Part, sites: Collection[str] | None = None) -> dict[str, list[PageState]]:
    """Each site's visits, in order. Requests that the policy itself refused are no failures."""
    first_page = pc.field("page") == 1
    columns = ["site", "visit", "page", "status", "page_errors", "text", "screenshot"]
    visits = part.read("visits", columns).filter(first_page).sort_by("visit").to_pylist()
    requests = part.read("requests", ["site", "visit", "page", "url", "status", "error", "blocked"])
    # A request that is cut off when the page is left has not failed.
    broke = (pc.field("status") >= 400) | ~pc.field("error").isin(["", "net::ERR_ABORTED"])
    failures: dict[tuple[str, int], set[str]] = {}
    for row in requests.filter(first_page & broke & ~pc.field("blocked")).to_pylist():
        if not row["url"].endswith("/favicon.ico"):
            failures.setdefault((row["site"], row["visit"]), set()).add(row["url"].partition("?")[0])
    found: dict[str, list[PageState]] = {}
    for row in visits:
        if sites is None or row["site"] in sites:
            errors = frozenset(re.sub(r"\d+", "0", error) for error in row["page_errors"])
            failed = frozenset(failures.get((row["site"], row["visit"]), ()))
            found.setdefault(row["site"], []).append(
                PageState(row["status"], errors, failed, row["text"], row["screenshot"])
            )
    return found


def lost_text(before: str, after: str) -> float:
    """The share of the words that are gone."""
    words = Counter(before.split())
    return (words - Counter(after.split())).total() / words.total() if words else 0.0


def changed_pixels(before: str, after: str) -> float:
    """The share of two thumbnails' pixels that differ visibly; NaN without both."""
    if not (before and after):
        return math.nan
    first, second = (np.asarray(Image.open(io.BytesIO(base64.b64decode(text))), np.int16) for text in (before, after))
    return float(np.mean(np.abs(first - second).max(axis=2) > _VISIBLE_STEP))


def _difference(before: PageState, after: PageState) -> tuple[float, ...]:
    return (
        len(after.errors - before.errors),
        len(after.failures - before.failures),
        lost_text(before.text, after.text),
        changed_pixels(before.screenshot, after.screenshot),
    )


def breakage(unblocked: list[PageState], blocked: list[PageState]) -> dict[str, object]:
    """Each measure, its noise (NaN with only one unblocked visit), and whether any is past its noise."""
    loaded = [state for state in unblocked if state.status == OK]
    live = next((state for state in blocked if state.status == OK), blocked[0])
    unknown = (math.nan,) * len(MEASURES)
    found = _difference(loaded[0], live) if loaded and live.status == OK else unknown
    noise = _difference(*loaded[:2]) if len(loaded) > 1 else unknown
    limits = np.nan_to_num(noise) + np.array([0, 0, MARGIN, MARGIN])
    return {
        "live_status": live.status,
        **dict(zip(MEASURES, found, strict=True)),
        **{f"{name}_noise": value for name, value in zip(MEASURES, noise, strict=True)},
        "broken": bool(loaded and live.status != OK) or bool((np.array(found) > limits).any()),
    }
