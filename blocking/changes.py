"""The one model of a defence: a list of changes to the answers that scripts get.

A *change* has a scope (which surfaces, in which realms, for which scripts) and an effect. The policies `mask`,
`coarsen` and `browser` all become such lists, and `fpgauge.analysis.simulation` applies them in one place.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from fpgauge.common.errors import InputError

# The effects. Noise changes the true value a little, so a tracker may average it away. A random answer has nothing to
# do with the true value.
LEFT = "left"
CONSTANT = "constant"
MAPPED = "mapped"
NOISE = "noise"
RANDOM = "random"

# The kinds of policy term that make a defence.
MASK = "mask"
COARSEN = "coarsen"
BROWSER = "browser"

Realm = Literal["window", "dedicated_worker", "shared_worker", "service_worker", "worklet"]
"""Where a script runs, as a run's `calls` table records it. Every frame is a `window`."""
WINDOW: Realm = "window"

FrameKind = Literal["top", "same_site", "cross_site", "blank"]
"""The top page, a frame of its site or of another, or a frame at `about:blank`, `about:srcdoc`, `blob:` or `data:`."""
FRAME_KINDS: tuple[FrameKind, ...] = get_args(FrameKind)

COARSENINGS = {
    "screen": ("Screen.width", "Screen.height", "Screen.availWidth", "Screen.availHeight"),
    "window": ("Window.innerWidth", "Window.innerHeight", "Window.outerWidth", "Window.outerHeight"),
    "cores": ("Navigator.hardwareConcurrency",),
    "memory": ("Navigator.deviceMemory",),
}
"""The surfaces that each name in a `coarsen=` term stands for."""
_ROUNDED_DOWN = ("screen", "window")
_MAX_AMOUNT_DIGITS = 9

# A comma separates two masks, unless it is inside a surface's brackets.
_MASK_SEPARATOR = re.compile(r",(?![^(]*\))")


class Change(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What a defence does to some reads. A preset's `[[change]]` has these keys."""

    effect: Literal["left", "constant", "mapped", "noise", "random"]
    source: str = ""
    """Where the fact is from."""
    surfaces: tuple[str, ...] = ()
    """Surfaces, APIs or families. Each takes in every other way to the same value."""
    apis: tuple[str, ...] = ()
    """Surfaces or APIs that stand only for themselves.

    An API takes in all its selectors, unless it is written with empty brackets: `Date.toLocaleString()` leaves
    `Date.toLocaleString(locale)`. A media feature, as in `CSS Media Features(width)`, takes in all its breakpoints.
    `Window.matchMedia(width)` means only those that are asked through `matchMedia`.
    """
    realms: tuple[Realm, ...] = ()
    """Only reads in these realms are meant. By default, those in all."""
    scripts: str = ""
    """A policy: only the scripts that it would block are meant."""
    values: tuple[tuple[float, float], ...] = ()
    """From each first number upwards, the second is reported."""
    steps: tuple[tuple[float, Annotated[float, Meta(gt=0)]], ...] = ()
    """From each first number upwards, a value is rounded down to a multiple of the second."""
    becomes: tuple[str, ...] = ()
    """The surfaces that the reported value is made from."""
    checked: bool = False
    """Whether the change was seen in the real browser."""
    frames: tuple[FrameKind, ...] = ()
    """Of the reads in the realm `window`, only those in these kinds of frame are meant. By default, those in all."""
    varies: Literal["", "read", "page", "site", "start"] = ""
    """For noise, how often it is drawn anew: with each read, page, site or start of the browser. It has no price."""

    def __post_init__(self) -> None:
        if not self.surfaces and not self.apis:
            raise ValueError("a change needs surfaces or apis")
        mappings = [mapping for mapping in (self.values, self.steps, self.becomes) if mapping]
        expected_count = 1 if self.effect == MAPPED else 0
        if len(mappings) != expected_count:
            raise ValueError("a mapped change needs one of values, steps and becomes, and no other takes any")

    @property
    def spares_frames(self) -> bool:
        """Whether the change leaves some kind of frame alone."""
        return bool(self.frames) and set(self.frames) != set(FRAME_KINDS)

    @property
    def holds_everywhere(self) -> bool:
        """Whether the change holds in every realm and frame, and for every script."""
        return not self.scripts and not self.realms and not self.spares_frames

    @property
    def maps_numbers(self) -> bool:
        """Whether the reported value is a number that `reported` computes from the true one."""
        return bool(self.values or self.steps)

    def reported(self, value: float) -> float:
        """The number that a script is told in place of the true `value`. Below the first range, it is the true one."""
        reached = [number for start, number in sorted(self.values or self.steps) if value >= start]
        if not reached:
            return value
        if self.values:
            return reached[-1]
        step = reached[-1]
        return math.floor(value / step) * step


@dataclass(frozen=True, eq=False)
class Defence:
    """Changes of which the first that fits a read holds. A read passes through each of its policy's defences."""

    kind: str
    """`MASK`, `COARSEN` or `BROWSER`."""
    name: str
    """What messages call it: the masked name, the coarsening as typed, or the preset's file."""
    changes: Sequence[Change]


def parse_masks(argument: str) -> list[Defence]:
    """Returns a defence for each name in the argument of a `mask=` term, such as `canvas,Screen.width`."""
    names = [name.strip() for name in _MASK_SEPARATOR.split(argument)]
    return [Defence(MASK, name, [Change("constant", surfaces=(name,))]) for name in names if name]


def parse_coarsenings(argument: str) -> list[Defence]:
    """Returns a defence for each item in the argument of a `coarsen=` term, such as `screen:100,cores:4`.

    Raises:
        InputError: An item has an unknown name, or its amount is not a whole number above 0.
    """
    defences = []
    for item in argument.split(","):
        name, _, digits = item.strip().lower().partition(":")
        is_amount = digits.isdecimal() and 0 < len(digits.lstrip("0")) <= _MAX_AMOUNT_DIGITS
        if name not in COARSENINGS or not is_amount:
            raise InputError(
                f"coarsen can't read {item!r}. Give screen:STEP, window:STEP, cores:CAP or memory:CAP, "
                "such as coarsen=screen:100,cores:4."
            )
        amount = int(digits)
        if name in _ROUNDED_DOWN:
            change = Change("mapped", surfaces=COARSENINGS[name], steps=((-math.inf, amount),))
        else:
            change = Change("mapped", surfaces=COARSENINGS[name], values=((amount, amount),))
        defences.append(Defence(COARSEN, f"{name}:{amount}", [change]))
    return defences
