"""Reduces media queries to the features that they test and the breakpoints that they set.

In `(min-width: 768px)` the *feature* is `width` and the *breakpoint* is 768 pixels. Queries that split devices alike
get one spelling, the *comparison*: both that query and `(max-width: 767.98px)` give `<768`. A feature followed by its
comparison, `width<768`, is the *selector* in the surface's name, `CSS Media Features(width<768)`.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

SCRIPTED = "scripted"
"""Ends the selector of a breakpoint that a script asked about, as in `width<768, scripted`."""

MEDIA_RULE = re.compile(r"@media\b([^{};]{0,1000})\{", re.IGNORECASE)
"""Finds the start of an `@media` rule in CSS. Its group is the query."""

_VIEWPORT_SIZE = ("Window.innerWidth", "Window.innerHeight")
DIMENSIONS: dict[str, tuple[str, ...]] = {
    "width": ("Window.innerWidth",),
    "height": ("Window.innerHeight",),
    "aspect-ratio": _VIEWPORT_SIZE,
    "orientation": _VIEWPORT_SIZE,
    "device-width": ("Screen.width",),
    "device-height": ("Screen.height",),
    "device-aspect-ratio": ("Screen.width", "Screen.height"),
    "resolution": ("Window.devicePixelRatio",),
    "device-pixel-ratio": ("Window.devicePixelRatio",),
}
"""For each feature that depends on a number, the surface that gives that number, or the two whose ratio it is."""

_PIXELS_PER_UNIT = {
    "": 1,
    "px": 1,
    # In a media query an em is the browser's default font size, whatever the page's own.
    "em": 16,
    "rem": 16,
    "in": 96,
    "cm": 96 / 2.54,
    "mm": 96 / 25.4,
    "pt": 96 / 72,
    "pc": 16,
}
_RATIO_PER_UNIT = {"": 1, "dppx": 1, "x": 1, "dpi": 1 / 96, "dpcm": 2.54 / 96}

_MAX_FORMULA_LENGTH = 60
# Numbers that are equal on paper may differ in their last digits.
_PIXEL_DECIMALS = 6
_CUT_TOLERANCE = 1e-9

_OPERATOR_OF_BOUND = {"min": ">=", "max": "<="}
# `a < b` is `b > a`.
_SWAPPED_OPERATOR = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
# A condition and its negation split devices alike.
_NEGATED_OPERATOR = {">=": "<", ">": "<="}

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_COMMENT = re.compile(r"/\*.*?(\*/|$)", re.DOTALL)
_OPERATOR = re.compile(r"(<=|>=|[<>=:])")
# The text in an innermost pair of brackets. CSS closes those that are still open at the end.
_CONDITION = re.compile(r"\(([^()]*)(?:\)|$)")
# Such as `48em` or `16 / 9`.
_VALUE = re.compile(rf"(?P<number>{_NUMBER})(?P<unit>[a-z]*)(?:\s*/\s*(?P<denominator>{_NUMBER}))?")
_FEATURE_NAME = re.compile(
    r"""
    (?:-(?:webkit|moz|ms|o)-)?
    (?:(?P<bound>min|max)-+)?
    (?:moz-)?                       # Firefox's prefix comes second: min--moz-device-pixel-ratio
    (?P<feature>[a-z][a-z0-9-]*)
    """,
    re.VERBOSE,
)
_FUNCTION_CALL = re.compile(
    r"""
    (?<![\w-]) (?!(?:and|or|not)\() [a-z-]+                         # a name, such as calc
    \( (?: [^()]++ | \( (?: [^()]++ | \([^()]*\) )*+ \) )*+ \)      # brackets, up to three deep
    """,
    re.VERBOSE,
)
_SELECTOR = re.compile(
    rf"""
    (?P<feature>[a-z-]+)
    (?: (?P<operator><=|<|=) (?P<number>{_NUMBER}) | (?P<formula>\?.*?) )
    (?P<scripted>,[ ]{SCRIPTED})?
    """,
    re.VERBOSE,
)


class MediaCondition(NamedTuple):
    """One test that a media query makes."""

    feature: str
    """Without a vendor's prefix, `min-` or `max-`."""
    comparison: str
    """Such as `<768`, `<=2` or `=96`. It starts with `?` if the breakpoint can't be computed, and is empty if the
    feature takes no number."""


@dataclass(frozen=True)
class Breakpoint:
    """A breakpoint: the yes-or-no question that a media query asks about a number, such as the viewport's width."""

    dimensions: tuple[str, ...]
    """The surface that gives the number, or the two whose ratio it is."""
    cuts: tuple[float, ...]
    """Where the answer changes as the number grows: one place for `<` or `<=`, two for `=`, and none if unknown."""
    scripted: bool = False
    """Whether a script asked it. A script may choose its question by an earlier answer, as in a binary search."""
    formula: str = ""
    """If the cuts are unknown, the comparison's text. It tells such questions apart."""


def media_conditions(query: str) -> list[MediaCondition]:
    """List the tests that a media query makes.

    For example, `screen and (min-width: 600px) and (hover)` gives `[("width", "<600"), ("hover", "")]`.

    Args:
        query: A media query or a list of them. Any text is accepted, and parts that make no sense are skipped.

    Returns:
        Each distinct test, in the query's order. How they are combined (`and`, `or`, `not`) is ignored.
    """
    text = _COMMENT.sub(" ", query.lower())
    text = _FUNCTION_CALL.sub(_flatten_function_call, text)
    conditions = []
    for condition_text in _CONDITION.findall(text):
        conditions.extend(_parse_condition(condition_text))
    return list(dict.fromkeys(conditions))


def _flatten_function_call(call: re.Match[str]) -> str:
    """Turn `calc(3px + 2em)` into the one word `~calc3px+2em`, so that its brackets don't pass for a condition's."""
    return "~" + re.sub(r"[^\w.*/+-]", "", call[0])


def _parse_condition(text: str) -> list[MediaCondition]:
    """Parse the text in one pair of brackets, such as `hover`, `min-width: 2em` or `400px <= width <= 700px`."""
    # Operands and operators alternate, so the feature's name is token 0, or token 2 if a value comes first.
    tokens = [token.strip() for token in _OPERATOR.split(text)]
    name_index = 0
    name = _FEATURE_NAME.fullmatch(tokens[0])
    if name is None and len(tokens) > 2:
        name_index = 2
        name = _FEATURE_NAME.fullmatch(tokens[2])
    if name is None:
        return []

    feature = name["feature"]
    if feature not in DIMENSIONS or feature == "orientation":
        return [MediaCondition(feature, "")]

    comparisons = []
    has_value_before = name_index == 2
    if has_value_before:
        operator = _SWAPPED_OPERATOR.get(tokens[1], "=")
        comparisons.append(_spell_comparison(feature, operator, tokens[0]))

    has_value_after = len(tokens) > name_index + 2
    if has_value_after:
        written_operator = tokens[name_index + 1].replace(":", "=")
        operator = _OPERATOR_OF_BOUND.get(name["bound"], written_operator)
        comparisons.append(_spell_comparison(feature, operator, tokens[name_index + 2]))

    if not comparisons:
        # A bare `(width)` asks whether the width is not zero.
        comparisons.append(_spell_comparison(feature, ">", "0"))
    return [MediaCondition(feature, comparison) for comparison in comparisons]


def _spell_comparison(feature: str, operator: str, value_text: str) -> str:
    """Give the one spelling of `feature operator value`, which all comparisons that split devices alike share."""
    is_length = feature.endswith(("width", "height"))
    value = _parse_value(value_text, _PIXELS_PER_UNIT if is_length else _RATIO_PER_UNIT)
    if value is None:
        return f"?{operator}{value_text[:_MAX_FORMULA_LENGTH]}"

    operator = _NEGATED_OPERATOR.get(operator, operator)
    if not is_length or operator == "=":
        return f"{operator}{value:.15g}"

    # Sizes are whole pixels, so `< 767.5` and `<= 767` are both `<768`.
    pixels = round(value, _PIXEL_DECIMALS)
    if operator == "<":
        return f"<{math.ceil(pixels)}"
    return f"<{math.floor(pixels) + 1}"


def _parse_value(text: str, scale_of_unit: dict[str, float]) -> float | None:
    """Convert a value such as `48em` or `16 / 9` to pixels or a ratio. Give None unless that is a finite number."""
    match = _VALUE.fullmatch(text)
    if match is None or match["unit"] not in scale_of_unit:
        return None
    denominator = float(match["denominator"] or 1)
    if denominator == 0:
        return None
    value = float(match["number"]) * scale_of_unit[match["unit"]] / denominator
    return value if math.isfinite(value) else None


def parse_breakpoint(selector: str) -> Breakpoint | None:
    """Read back the breakpoint of a selector such as `width<768` or `resolution<=2, scripted`. None if it sets none."""
    if selector == "orientation":
        # A viewport is in landscape if its width over its height is more than 1.
        just_above_one = math.nextafter(1, 2)
        return Breakpoint(_VIEWPORT_SIZE, cuts=(just_above_one,))

    match = _SELECTOR.fullmatch(selector)
    if match is None or match["feature"] not in DIMENSIONS:
        return None
    dimensions = DIMENSIONS[match["feature"]]
    scripted = match["scripted"] is not None
    if match["formula"]:
        return Breakpoint(dimensions, cuts=(), scripted=scripted, formula=match["formula"])
    cuts = _cuts_of(match["operator"], float(match["number"]))
    return Breakpoint(dimensions, cuts, scripted)


def _cuts_of(operator: str, value: float) -> tuple[float, ...]:
    """Give the places where the answer to `x operator value` changes, each just to one side of the value."""
    just_below = value - _CUT_TOLERANCE
    just_above = value + _CUT_TOLERANCE
    if operator == "<":
        return (just_below,)
    if operator == "<=":
        return (just_above,)
    return (just_below, just_above)
