"""Names what a defence does to one route in one place, from the answers with and without it."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .readings import ERROR_MARK, NO_ANSWER

Occasion = Literal["read", "page", "site", "start"]
"""When a route is read again on one device: at once, after a reload, on another site, or after a restart."""
NumberPairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class RouteEffect:
    """What a defence does to a route. Apart from `reason`, the fields are those of a preset's change."""

    kind: Literal["left", "constant", "mapped", "noise", "unknown"]
    varies: Occasion | Literal[""] = ""
    values: NumberPairs = ()
    steps: NumberPairs = ()
    becomes: tuple[str, ...] = ()
    reason: str = ""
    """Why an effect is unknown."""

    @property
    def protects(self) -> bool:
        """Whether a script learns less than the true value."""
        return self.kind not in ("left", "unknown")


def unknown(reason: str) -> RouteEffect:
    """An effect that could not be classified, and so counts as left."""
    return RouteEffect("unknown", reason=reason)


LEFT = RouteEffect("left")
CONSTANT = RouteEffect("constant")
UNTABULATED = unknown("the answer is changed, but still differs between devices")
"""A fixed function of the device. It becomes `mapped` if that function can be learnt."""
STARTS_LATE = unknown("a page's first script gets the true value, since the defence starts too late")
UNRELIABLE = unknown("it gives the true value some of the time")
PER_INSTALLATION = unknown("the change differs between installations but survives a restart, so it is an identifier")


@dataclass(frozen=True)
class AnswerSeries:
    """The answers of one route in one place, in one browser."""

    on_devices: Sequence[str]
    """The first answer on each device."""
    repeats: dict[Occasion, str]
    """Further answers on the first device, from the most frequent occasion to the rarest."""

    @property
    def varies(self) -> Occasion | None:
        """The most frequent occasion on which the first device got another answer, or None if it never did."""
        for occasion, answer in self.repeats.items():
            if answer != self.on_devices[0]:
                return occasion
        return None


def classify(true: AnswerSeries, defended: AnswerSeries) -> RouteEffect:
    """Compares a route's answers without a defence and with it. In doubt, the effect is unknown.

    Args:
        true: The answers without the defence.
        defended: The answers with it, on the same devices and occasions.
    """
    if defended == true and true.varies is None:
        return LEFT
    if any(NO_ANSWER in (*series.on_devices, *series.repeats.values()) for series in (true, defended)):
        return unknown("it did not always answer")
    if true.varies is not None:
        return unknown("its answer varies even without the defence")
    if defended.varies is not None:
        return _classify_varying(true, defended, defended.varies)

    if len(set(defended.on_devices)) > 1:
        return UNTABULATED
    true_value_was_varied = len(set(true.on_devices)) > 1
    if true_value_was_varied or is_refusal(defended.on_devices[0]):
        return CONSTANT
    return unknown("the answer is changed, but the probe can't vary the true value, to see whether it still matters")


def _classify_varying(true: AnswerSeries, defended: AnswerSeries, occasion: Occasion) -> RouteEffect:
    """One device got different answers. That is noise, unless the defence was simply not always at work."""
    if defended.on_devices == true.on_devices and occasion == "read":
        return STARTS_LATE

    # Slight noise hits the true value now and then, but it also gives more than one other.
    first_device_answers = {defended.on_devices[0], *defended.repeats.values()}
    changed_answers = first_device_answers - {true.on_devices[0]}
    if len(changed_answers) < 2:
        return UNRELIABLE
    return RouteEffect("noise", varies=occasion)


def is_refusal(answer: str) -> bool:
    """Whether an answer says that the API is gone or forbidden."""
    return answer.startswith(ERROR_MARK) or answer in ("undefined", "null")


def number_in(answer: str) -> float | None:
    """The finite number that an answer spells, or None if it is anything else."""
    try:
        value = json.loads(answer)
    except ValueError:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return None
    return value
