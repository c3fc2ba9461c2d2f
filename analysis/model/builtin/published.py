"""Figures from papers, for what no public population holds."""

from typing import NamedTuple

from ..loading import BERKE
from ..schema import HUB, PUBLISHED, Variable
from .fpgen import AUDIO, GPU_NAME, GPU_VENDOR, ZONE_NAME, ZONE_OFFSET

_GOMEZ_BOIX = "Gómez-Boix et al. 2018, table 3 (n = 2,067,942)"
_CHALISE = "Chalise et al. 2022 (n = 2,093)"
_HRASKA = "Hraška 2018, table 6.3 (n = 566,703)"

_CANVAS = "HTMLCanvasElement.toDataURL"
_LANGUAGES = "Navigator.languages"

# Gómez-Boix et al. found this many bits by probing this many fonts.
FONT_CAP_BITS = 6.904
FONT_CAP_FONTS = 66

VARIABLES = {
    _CANVAS: Variable(8.546, PUBLISHED, _GOMEZ_BOIX),
    # fpgen's sample rate is that of an offline context, which the page chooses.
    "BaseAudioContext.sampleRate": Variable(0.66, PUBLISHED, "Frola 2022 (n = 226,846)"),
    "WebGLRenderingContext.readPixels": Variable(4.30, PUBLISHED, "Mowery and Shacham 2012 (n = 300)"),
    "Navigator.cookieEnabled": Variable(0.0, PUBLISHED, _GOMEZ_BOIX),
}

ALTERNATIVE_VARIABLES = VARIABLES | {
    _CANVAS: Variable(6.109, PUBLISHED, _CHALISE),
    AUDIO: Variable(2.803, PUBLISHED, _CHALISE),
    ZONE_NAME: Variable(2.064, PUBLISHED, BERKE),
    # Berke et al. measured the zone's name, so the offset is worth at most this.
    ZONE_OFFSET: Variable(2.064, PUBLISHED, BERKE),
    _LANGUAGES: Variable(1.730, PUBLISHED, BERKE),
}


class JointFigure(NamedTuple):
    """The joint entropy that a paper found for some surfaces."""

    surfaces: tuple[str, ...]
    bits: float
    source: str


# Hraška's first attribute is the date format, which is taken as the offset and the language.
_HRASKA_FIRST = (ZONE_OFFSET, "Navigator.language", HUB, "Screen.availWidth", "Screen.availHeight")
_BERKE_ALL = (
    HUB,
    "Navigator.platform",
    _LANGUAGES,
    ZONE_NAME,
    "Screen.width",
    "Screen.height",
    "Screen.colorDepth",
    "Navigator.maxTouchPoints",
    "Navigator.hardwareConcurrency",
    "Navigator.deviceMemory",
    "WebGLRenderingContext.getParameter(7936)",
    "WebGLRenderingContext.getParameter(7937)",
    GPU_VENDOR,
    GPU_NAME,
)

JOINT_FIGURES = (
    JointFigure(_HRASKA_FIRST, 14.22, _HRASKA),
    JointFigure((*_HRASKA_FIRST, _CANVAS), 15.24, _HRASKA),
    JointFigure((*_HRASKA_FIRST, _CANVAS, GPU_NAME), 15.72, _HRASKA),
    JointFigure((*_HRASKA_FIRST, _CANVAS, GPU_NAME, "Navigator.doNotTrack", _LANGUAGES), 16.32, _HRASKA),
    JointFigure((_CANVAS, AUDIO), 6.699, _CHALISE),
    JointFigure(_BERKE_ALL, 12.101, BERKE),
)
