"""Recognises a table of results of FingerprintJS or ThumbmarkJS, and turns its columns into surfaces.

Both libraries give a nested object of *components*, which reaches this module flattened into columns such as
`components.platform.value`. A *location* says where under `components` a surface's value is. Everything below a
location is one value, and a location that ends in `[0]` picks an item of a list.
"""

import json
import logging
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .columns import CodedColumn
from .names import is_known_title, surface_of_title

log = logging.getLogger(__name__)

FINGERPRINTJS = {
    "Navigator.hardwareConcurrency": "hardwareConcurrency.value",
    "Navigator.platform": "platform.value",
    "Navigator.deviceMemory": "deviceMemory.value",
    "Navigator.vendor": "vendor.value",
    "Navigator.plugins": "plugins.value",
    "Navigator.languages": "languages.value",
    "Navigator.pdfViewerEnabled": "pdfViewerEnabled.value",
    "Navigator.language": "languages.value[0]",
    "Navigator.oscpu": "osCpu.value",
    "Navigator.cookieEnabled": "cookiesEnabled.value",
    "Navigator.maxTouchPoints": "touchSupport.value.maxTouchPoints",
    "Screen.colorDepth": "colorDepth.value",
    "Screen.width": "screenResolution.value[0]",
    "Screen.height": "screenResolution.value[1]",
    "Intl.DateTimeFormat.resolvedOptions": "timezone.value",
    "HTMLCanvasElement.toDataURL": "canvas.value",
    "AudioBuffer.getChannelData": "audio.value",
    "Fonts": "fonts.value",
    "WebGLRenderingContext.getParameter(7936)": "webGlBasics.value.vendor",
    "WebGLRenderingContext.getParameter(37445)": "webGlBasics.value.vendorUnmasked",
    "WebGLRenderingContext.getParameter(7937)": "webGlBasics.value.renderer",
    "WebGLRenderingContext.getParameter(37446)": "webGlBasics.value.rendererUnmasked",
    "CSS Media Features(color-gamut)": "colorGamut.value",
    "CSS Media Features(dynamic-range)": "hdr.value",
    "CSS Media Features(prefers-reduced-motion)": "reducedMotion.value",
    "CSS Media Features(prefers-contrast)": "contrast.value",
    "CSS Media Features(forced-colors)": "forcedColors.value",
    "CSS Media Features(monochrome)": "monochrome.value",
    "NavigatorUAData.getHighEntropyValues(architecture)": "userAgentData.value.architecture",
    "NavigatorUAData.getHighEntropyValues(bitness)": "userAgentData.value.bitness",
    "NavigatorUAData.getHighEntropyValues(model)": "userAgentData.value.model",
    "NavigatorUAData.getHighEntropyValues(platformVersion)": "userAgentData.value.platformVersion",
}
THUMBMARKJS = {
    "Navigator.platform": "system.platform",
    "Navigator.productSub": "system.productSub",
    "Navigator.hardwareConcurrency": "system.hardwareConcurrency",
    "Navigator.cookieEnabled": "system.cookieEnabled",
    "Navigator.userAgent": "system.useragent",
    "Navigator.deviceMemory": "hardware.deviceMemory",
    "Navigator.language": "locales.languages",
    "Navigator.maxTouchPoints": "screen.maxTouchPoints",
    "Navigator.plugins": "plugins.plugins",
    "Screen.colorDepth": "screen.colorDepth",
    "Intl.DateTimeFormat.resolvedOptions": "locales.timezone",
    "HTMLCanvasElement.toDataURL": "canvas",
    "AudioBuffer.getChannelData": "audio.sampleHash",
    "Fonts": "fonts",
    "WebGLRenderingContext.getParameter(7936)": "hardware.videocard.vendor",
    "WebGLRenderingContext.getParameter(37445)": "hardware.videocard.vendorUnmasked",
    "WebGLRenderingContext.getParameter(7937)": "hardware.videocard.renderer",
    "WebGLRenderingContext.getParameter(37446)": "hardware.videocard.rendererUnmasked",
    "WebGLRenderingContext.readPixels": "webgl",
}


@dataclass(frozen=True, eq=False)
class _FingerprintLibrary:
    name: str
    locations: dict[str, str]
    """Each surface's location."""
    caution: str
    """What a user should know about figures that come from this library."""


_LIBRARIES = (
    _FingerprintLibrary(
        "FingerprintJS",
        FINGERPRINTJS,
        "It doesn't tell the screen's sides apart, so the longer is taken as the width.",
    ),
    _FingerprintLibrary(
        "ThumbmarkJS",
        THUMBMARKJS,
        "It leaves out what is unstable in a browser, and those clients count as not observed.",
    ),
)

_PATH_TO_COMPONENTS = re.compile(r"^(.*\.)?(components|fingerprintData)\.")
# What the libraries give beside their components.
_RESULT_METADATA = re.compile(r"(^|\.)(visitorId|confidence|version|thumbmark|info|elapsed|error)(\.|$)")
# A member of any of FingerprintJS's components, such as `math.value.acos`.
_COMPONENT_MEMBER = re.compile(r"\w+\.(value|duration|error)(\.|$)")
_UNDEFINED = "undefined"


def translate_library_results(columns: dict[str, CodedColumn], table_name: str) -> dict[str, CodedColumn]:
    """Replaces a library's components with the surfaces in them. Any other table is returned as it is.

    Columns that already name a surface or a role stay, and the rest are dropped, with a warning for those that the
    library did not write. Its `visitorId` can't serve as the client, since it is a hash of the values, which equal
    devices share.
    """
    components = {_PATH_TO_COMPONENTS.sub("", title): column for title, column in columns.items()}
    surfaces_by_library = {
        library: _read_surfaces(library, components) for library in _LIBRARIES if _is_result_of(library, columns)
    }
    if not surfaces_by_library:
        return columns

    library = max(surfaces_by_library, key=lambda candidate: len(surfaces_by_library[candidate]))
    log.info(
        "%s holds results of %s. Parts that match no surface are left out. %s",
        table_name,
        library.name,
        library.caution,
    )
    library_surfaces = surfaces_by_library[library]
    title_of_known = {surface_of_title(title): title for title in columns if is_known_title(title)}
    kept_titles = {name: title for name, title in title_of_known.items() if name not in library_surfaces}

    left_out = [title for title in columns if title not in kept_titles.values() and not _is_written_by(library, title)]
    if left_out:
        log.warning(
            "%s holds results of %s, so these other columns are left out: %.200s",
            table_name,
            library.name,
            ", ".join(left_out),
        )
    known_columns = {name: columns[title] for name, title in kept_titles.items()}
    return known_columns | library_surfaces


def _is_result_of(library: _FingerprintLibrary, titles: Collection[str]) -> bool:
    """Whether a table has columns at a library's locations, and not just by chance."""
    paths = {_PATH_TO_COMPONENTS.sub("", title) for title in titles}
    # `canvas` or `screen.colorDepth` could be in any table.
    distinctive_locations = [
        location for location in library.locations.values() if "." in location and not is_known_title(location)
    ]
    match_count = len(paths.intersection(distinctive_locations))
    if match_count != 1:
        return match_count > 1

    # So could a single `platform.value`. It counts if the table has the library's structure, or nothing else to lose.
    has_structure = any(_PATH_TO_COMPONENTS.match(title) or title.endswith(".duration") for title in titles)
    unknown_titles = [title for title in titles if not is_known_title(title)]
    return has_structure or len(unknown_titles) == 1


def _is_written_by(library: _FingerprintLibrary, title: str) -> bool:
    """Whether a column is part of a library's result, and not one that the user added."""
    if _PATH_TO_COMPONENTS.match(title) or _RESULT_METADATA.search(title):
        return True
    # These are the components of a table that holds nothing around them.
    paths = [location.partition("[")[0] for location in library.locations.values()]
    is_at_a_location = any(title == path or title.startswith(f"{path}.") for path in paths)
    return is_at_a_location or _COMPONENT_MEMBER.match(title) is not None


def _read_surfaces(library: _FingerprintLibrary, components: dict[str, CodedColumn]) -> dict[str, CodedColumn]:
    """A column for each of the library's surfaces that the table has."""
    surfaces = {}
    for surface, location in library.locations.items():
        column = _column_at(location, components)
        if column is not None:
            surfaces[surface] = column
    return surfaces


def _column_at(location: str, components: dict[str, CodedColumn]) -> CodedColumn | None:
    """Each client's value at a location, or None if the table has nothing there."""
    path, _, list_index = location.rstrip("]").partition("[")
    parts = [column for title, column in components.items() if title == path or title.startswith(f"{path}.")]
    if not parts:
        return None
    column = _combined(parts)
    if list_index:
        column = column.map_values(lambda text: _list_item(text, int(list_index)))
    component = path.partition(".")[0]
    return _with_undefined_values(column, component, components)


def _combined(parts: list[CodedColumn]) -> CodedColumn:
    """One column with a value for each combination of the parts' values. It is empty where all parts are."""
    if len(parts) == 1:
        return parts[0]
    rows = np.stack([part.codes for part in parts], axis=1)
    combinations, combination_of_row = np.unique(rows, axis=0, return_inverse=True)
    codes = combination_of_row.ravel()

    # Combinations are sorted, so the empty one has code 0 if it occurs. If it doesn't, code 0 must stay free.
    has_empty_combination = len(combinations) > 0 and not combinations[0].any()
    if has_empty_combination:
        value_count = len(combinations) - 1
    else:
        value_count = len(combinations)
        codes = codes + 1
    return CodedColumn(codes, [str(number) for number in range(value_count)])


def _list_item(json_list: str, index: int) -> str:
    """One item of a JSON list, as text, or `undefined` if there is none. Whole numbers count from the largest down."""
    try:
        items = json.loads(json_list)
        # FingerprintJS sorts the screen's sides as text, so 900 would come before 1700.
        if all(str(item).isdigit() for item in items):
            items = sorted(items, key=int, reverse=True)
        item = items[index]
        return item if isinstance(item, str) else json.dumps(item)
    except (ValueError, LookupError, TypeError, RecursionError):
        return _UNDEFINED


def _with_undefined_values(column: CodedColumn, component: str, components: dict[str, CodedColumn]) -> CodedColumn:
    """Fills in `undefined` where a component ran without error but has no value.

    JSON drops a value that is undefined, yet that is an answer too: it shows that the browser lacks the API.
    FingerprintJS gives every component that ran a `duration`, and one that failed an `error`.
    """
    durations = components.get(f"{component}.duration")
    if durations is None:
        return column
    failed = np.zeros(len(column.codes), bool)
    for title, other_column in components.items():
        if title.startswith(f"{component}.error"):
            failed |= other_column.codes > 0

    is_undefined = (durations.codes > 0) & (column.codes == 0) & ~failed
    undefined_code = len(column.values) + 1
    codes = np.where(is_undefined, undefined_code, column.codes.astype(int))
    return CodedColumn(codes, [*column.values, _UNDEFINED])
