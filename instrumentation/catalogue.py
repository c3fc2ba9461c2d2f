"""Loads catalogue.toml: which Web APIs are hooked, in which family, and what each is priced as.

A *surface* is an API together with the arguments that select its answer; see surfaces.py. A *link* ties a surface to
another one whose price can stand in for its own.
"""

import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

FONTS = "Fonts"
"""The API under which font probes are logged, however the page made them."""
MEDIA_FEATURES = "CSS Media Features"
"""The API under which the conditions of media queries are logged."""
FOREIGN_DRAWING = "Foreign Drawing"
"""The API under which it is logged that one frame's functions were used on another frame's canvas."""

SAME_AS = "same_as"
"""A link to a surface that gives the same value, as from `WorkerNavigator.platform` to `Navigator.platform`."""
PART_OF = "part_of"
"""A link to a surface that this one is a function of, as from `Navigator.language` to `Navigator.languages`."""
PRICED_AS = "priced_as"
"""A link to a surface that decides this one in practice, as from a limit of the GPU to the GPU's name."""
LINK_KINDS = (SAME_AS, PART_OF, PRICED_AS)


class SurfaceLink(NamedTuple):
    """A link from one surface to another."""

    kind: str
    """One of `LINK_KINDS`."""
    target: str
    """The surface that it leads to."""


@dataclass(frozen=True)
class NoPriceReason:
    """Why an API has no price."""

    key: str
    """Its name in the catalogue's `[reasons]`, such as "battery"."""
    kind: str
    """Either "volatile" (the API is worth 0 bits) or "unpriced" (its worth is unknown)."""
    text: str
    """The explanation that users are shown."""


@dataclass(frozen=True)
class Entry:
    """One Web API of the catalogue."""

    api: str
    """Such as "Navigator.userAgent"."""
    family: str
    """Such as "screen" or "gpu"."""
    paper: bool = False
    """Whether it is in the paper's list of APIs."""
    hook: str = "read"
    """How its calls are logged: see `hookEntry` in js/core/hooks.js. "elsewhere" means that other code logs them."""
    args: str = ""
    """A letter for each argument, saying how the browser converts an object: see `spyFor` in js/core/arguments.js."""
    select: int | str = 0
    """What joins the surface's name: this many arguments, or "each", "name", "font" or "media"; see `surfaces_of`."""
    same_as: str | None = None
    """Where its `SAME_AS` link leads, if it has one."""
    part_of: str | None = None
    """Where its `PART_OF` link leads, if it has one."""
    priced_as: str | None = None
    """Where its `PRICED_AS` link leads, if it has one."""
    also: Sequence[str] = ()
    """The other values that its answer holds, such as "locale"; see `implied_surfaces`."""
    codec: bool = False
    """Whether it tells which codecs are supported. Such an API is priced as the platform."""
    no_price: NoPriceReason | None = None
    """Why it has no price, if it has none."""


@dataclass(frozen=True)
class Catalogue:
    """The contents of catalogue.toml."""

    entries: Mapping[str, Entry]
    """By the API's name, in the file's order."""
    links: Mapping[str, SurfaceLink]
    """The links of single surfaces, by the surface's name. They take precedence over the link of the API's entry."""
    families: tuple[str, ...]
    sha256: str
    """Of the file's text. A run stores it, so any edit of the file, even of a comment, makes another catalogue."""


@cache
def catalogue() -> Catalogue:
    """Load the catalogue that ships with this release. The file is read only once."""
    text = files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")
    document = tomllib.loads(text)
    return Catalogue(
        entries=_read_entries(document),
        links=_read_links(document),
        families=tuple(document["families"]),
        sha256=hashlib.sha256(text.encode()).hexdigest(),
    )


def _read_entries(document: Mapping[str, Any]) -> dict[str, Entry]:
    """Make an entry of each line under `[families]`."""
    reasons = {key: NoPriceReason(key, **fields) for key, fields in document["reasons"].items()}
    entries = {}
    for family, fields_of_api in document["families"].items():
        for api, fields in fields_of_api.items():
            if "no_price" in fields:
                fields = {**fields, "no_price": reasons[fields["no_price"]]}
            entries[api] = Entry(api, family, **fields)
    return entries


def _read_links(document: Mapping[str, Any]) -> dict[str, SurfaceLink]:
    """Collect the links of single surfaces, from the table of each kind of link and from `[gpu_limits]`."""
    links = {}
    for kind in LINK_KINDS:
        for surface, target in document[kind].items():
            links[surface] = SurfaceLink(kind, target)

    gpu_limits = document["gpu_limits"]
    for constant in gpu_limits["constants"]:
        surface = f"WebGLRenderingContext.getParameter({constant})"
        links[surface] = SurfaceLink(PRICED_AS, gpu_limits[PRICED_AS])
    return links
