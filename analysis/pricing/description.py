"""Says how one surface is priced: as which variable, at how many bits, and from what source."""

import math
from typing import TypedDict

from fpgauge.analysis.model import MEASURED, UNPRICED, VOLATILE
from fpgauge.instrumentation import FONTS, Breakpoint

from .matching import IS_BREAKPOINT, IS_FONT, IS_VOLATILE, VariablePart
from .pricer import Pricer
from .surfaces import SurfaceIndex


class SurfaceDescription(TypedDict):
    """A row of `Estimate.surfaces`."""

    surface: str
    priced_as: str
    """The variable that prices the surface, or two for a breakpoint on a ratio. Empty if it has no price."""
    bits: float
    """What the surface is worth by itself. NaN if it is unpriced."""
    kind: str
    """`measured`, `published`, `volatile` or `unpriced`."""
    filled: bool
    """Whether the figure was filled in from the built-in model."""
    source: str
    """Where the figure comes from, or why there is none."""


SURFACE_COLUMNS = list(SurfaceDescription.__annotations__)


def describe(pricer: Pricer, surface: str) -> SurfaceDescription:
    """Says how a surface is priced.

    Args:
        pricer: The pricer of the model to use.
        surface: A surface's name, such as `Fonts(calibri)`.
    """
    code = pricer.matcher.price_code(surface)
    if code >= 0:
        return _describe_variable(pricer, surface, variable_name=pricer.names[code])
    if code == IS_FONT:
        return _describe_font_probe(pricer, surface)
    media_breakpoint = pricer.matcher.breakpoint_of(surface)
    if isinstance(media_breakpoint, VariablePart):
        return _describe_part(pricer, surface, media_breakpoint)
    if code == IS_BREAKPOINT and media_breakpoint:
        return _describe_breakpoint(pricer, surface, media_breakpoint)

    is_volatile = code == IS_VOLATILE
    return SurfaceDescription(
        surface=surface,
        priced_as="",
        bits=0.0 if is_volatile else math.nan,
        kind=VOLATILE if is_volatile else UNPRICED,
        filled=False,
        source=pricer.matcher.no_price_reason(surface),
    )


def _describe_variable(pricer: Pricer, surface: str, variable_name: str) -> SurfaceDescription:
    """Describes a surface that costs a whole variable of the model."""
    variable = pricer.model.variables[variable_name]
    source = variable.source
    if variable.n:
        source += f" (n = {variable.n:,})"
    return SurfaceDescription(
        surface=surface,
        priced_as=variable_name,
        bits=variable.bits,
        kind=variable.kind,
        filled=variable.filled,
        source=source,
    )


def _describe_part(pricer: Pricer, surface: str, part: VariablePart) -> SurfaceDescription:
    """Describes a part of a variable, with the source of that variable."""
    description = _describe_variable(pricer, surface, variable_name=part.whole)
    part_alone = SurfaceIndex(pricer).set_of_names([surface])
    description["bits"] = pricer.bits(part_alone)[0]
    if part.record is None:
        description["source"] = f"the most that its {round(2**part.most_bits)} possible answers can tell"
    else:
        description["source"] = f"a part, on {description['source']}"
    return description


def _describe_font_probe(pricer: Pricer, surface: str) -> SurfaceDescription:
    """Describes a probe for one font, which the font formula prices."""
    probe_alone = SurfaceIndex(pricer).set_of_names([surface])
    return SurfaceDescription(
        surface=surface,
        priced_as=FONTS,
        bits=probe_alone.font_bits[0],
        kind=MEASURED,
        filled=pricer.model.variables[FONTS].filled,
        source="the font formula",
    )


def _describe_breakpoint(pricer: Pricer, surface: str, media_breakpoint: Breakpoint) -> SurfaceDescription:
    """Describes a breakpoint, with the source of its first dimension."""
    first_dimension = pricer.matcher.price_code(media_breakpoint.dimensions[0])
    variable = pricer.model.variables[pricer.names[first_dimension]]
    breakpoint_alone = SurfaceIndex(pricer).set_of_names([surface])
    return SurfaceDescription(
        surface=surface,
        priced_as=" / ".join(media_breakpoint.dimensions),
        bits=pricer.bits(breakpoint_alone)[0],
        kind=MEASURED,
        filled=variable.filled,
        source=f"a threshold, on {variable.source}",
    )
