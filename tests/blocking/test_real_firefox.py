"""The presets of Firefox and Tor Browser, held against a real Firefox that poses as two different devices.

Every surface of a change marked `checked` must behave as the change says, and every other surface that is probed must
be the same as without protections.
"""

from functools import cache

import pytest

from fpgauge.blocking.kinds import BROWSERS
from fpgauge.blocking.presets import load_preset
from fpgauge.instrumentation import PART_OF, SAME_AS, link_chain
from support.firefox import PROTECTION_PREFS, Device, read_in_firefox
from support.firefox_probes import ABSENT, PROBES

GECKO_PRESETS = ("firefox", "firefox-strict", "tor")
PLATFORM = "Navigator.platform"

# The flags of Firefox's preferences for pointers.
COARSE_POINTER = 1
FINE_POINTER = 2
HOVER = 4

DEVICES = [
    Device(
        screen=(1366, 768),
        window=(1310, 730),
        zone="Asia/Tokyo",
        prefs={
            "dom.maxtouchpoints.testing.value": 10,
            "intl.accept_languages": "ja,en",
            "media.cubeb.force_sample_rate": 48000,
            "ui.allPointerCapabilities": FINE_POINTER | HOVER,
            "ui.primaryPointerCapabilities": FINE_POINTER | HOVER,
            "webgl.override-unmasked-renderer": "NVIDIA GeForce RTX 4070/PCIe/SSE2",
            "webgl.override-unmasked-vendor": "NVIDIA Corporation",
        },
    ),
    # An upright touch screen of 960 by 1440 CSS pixels, whose user has changed every setting.
    Device(
        screen=(2880, 4320),
        window=(700, 1210),
        zone="Europe/Paris",
        prefs={
            "browser.display.document_color_use": 0,
            "dom.maxtouchpoints.testing.value": 1,
            "dom.quotaManager.temporaryStorage.fixedLimit": 2**20,
            "gfx.color_management.hdr.force_enabled": True,
            "intl.accept_languages": "fr,de",
            "layout.css.devPixelsPerPx": "3",
            "media.cubeb.force_sample_rate": 96000,
            "media.webspeech.synth.test": True,
            "pdfjs.disabled": True,
            "privacy.donottrackheader.enabled": True,
            "privacy.globalprivacycontrol.enabled": True,
            "ui.allPointerCapabilities": COARSE_POINTER,
            "ui.invertedColors": 1,
            "ui.prefersReducedMotion": 1,
            "ui.prefersReducedTransparency": 1,
            "ui.primaryPointerCapabilities": COARSE_POINTER,
            "ui.systemUsesDarkTheme": 1,
            "ui.useAccessibilityTheme": 1,
            "webgl.override-unmasked-renderer": "AMD Radeon RX 6700 XT",
            "webgl.override-unmasked-vendor": "AMD",
        },
    ),
]


def webgl(constant):
    return f"WebGLRenderingContext.getParameter({constant})"


# Where the two devices can't be made to differ, equal answers prove nothing. Such a surface must give the answer that
# Firefox's source holds for Linux.
ANSWER_IN_SOURCE = {
    "Navigator.vendor": "",
    "Navigator.productSub": "20100101",
    "Navigator.oscpu": "Linux x86_64",
    "Navigator.appVersion": "5.0 (X11)",
    "Navigator.hardwareConcurrency": 4,
    "WorkerNavigator.hardwareConcurrency": 4,
    "Navigator.getGamepads": 0,
    "Screen.availLeft": 0,
    "Screen.availTop": 0,
    "Screen.left": 0,
    "Screen.top": 0,
    "Screen.colorDepth": 24,
    "Screen.pixelDepth": 24,
    "AudioContext.baseLatency": 0,
    "AudioContext.outputLatency": 0.025,
    "AudioDestinationNode.maxChannelCount": 2,
    "CSS Media Features(color-gamut)": "srgb",
    "CSS Media Features(dynamic-range)": "standard",
    "CSS Media Features(monochrome)": 0,
    "CSS Media Features(transform-3d)": True,
    "WebGLRenderingContext.getExtension(WEBGL_debug_renderer_info)": True,
    "WebGLRenderingContext.getExtension(WEBGL_debug_shaders)": False,
    webgl(7936): "Mozilla",
    webgl(7938): "WebGL 1.0",
    webgl(35724): "WebGL GLSL ES 1.0",
    webgl(3379): 2048,
    webgl(3386): [4096, 4096],
    webgl(33901): [1, 63],
    webgl(33902): [1, 1],
    webgl(34024): 2048,
    webgl(34076): 2048,
    webgl(34921): 16,
    webgl(34930): 8,
    webgl(35660): 8,
    webgl(35661): 16,
    webgl(36347): 256,
    webgl(36348): 8,
    webgl(36349): 224,
}

# The HTML standard's names, in its order.
PDF_PLUGINS = [
    "PDF Viewer",
    "Chrome PDF Viewer",
    "Chromium PDF Viewer",
    "Microsoft Edge PDF Viewer",
    "WebKit built-in PDF",
]
# For a surface that becomes another, the answer that each value of that other one gives. Without an entry, it is a copy.
ANSWER_BY_SOURCE_VALUE = {
    "Navigator.plugins": {True: PDF_PLUGINS, False: []},
    "Navigator.mimeTypes": {True: ["application/pdf", "text/pdf"], False: []},
    "ScreenOrientation.type": {"landscape": "landscape-primary", "portrait": "portrait-primary"},
    "ScreenOrientation.angle": {"landscape": 0, "portrait": 90},
}


@cache
def answers_under(protection):
    """Maps each surface to the list of its answers on the two devices."""
    first, second = [read_in_firefox(protection, device) for device in DEVICES]
    return {surface: [first[surface], second[surface]] for surface in PROBES}


def change_for(surface, preset_name):
    """The first change of a preset that names a surface or a value that it is taken from, or None."""
    values = link_chain(surface, (SAME_AS, PART_OF))
    for change in load_preset(preset_name).changes:
        if surface in change.apis or not set(values).isdisjoint(change.surfaces):
            return change
    return None


def cases(*effects):
    """Each (preset, surface, change) in which a checked change with one of the effects decides a probed surface."""
    found = []
    for name in GECKO_PRESETS:
        for surface in PROBES:
            change = change_for(surface, name)
            if change and change.checked and kind_of(change) in effects:
                found.append(pytest.param(name, surface, change, id=f"{name}: {surface}"))
    return found


def kind_of(change):
    """A change's effect, with `mapped` told apart by how it maps."""
    if change.becomes == (PLATFORM,):
        return "by platform"
    for kind in ("becomes", "values", "steps"):
        if getattr(change, kind):
            return kind
    return change.effect


@pytest.mark.parametrize("name", BROWSERS)
def test_every_surface_of_a_checked_change_is_tested_here(name):
    tested = set()
    if name in GECKO_PRESETS:
        tested = {(change_for(surface, name), surface) for surface in PROBES}
    untested = []
    for change in load_preset(name).changes:
        for surface in (*change.surfaces, *change.apis):
            if change.checked and (change, surface) not in tested:
                untested.append(surface)
    assert untested == []


@pytest.mark.parametrize("name", BROWSERS)
def test_only_a_preset_that_is_run_says_that_it_was_checked(name):
    assert bool(load_preset(name).checked_against) == (name in PROTECTION_PREFS)


@pytest.mark.parametrize("name", GECKO_PRESETS)
def test_a_change_that_is_not_checked_says_why(name):
    unchecked = [change for change in load_preset(name).changes if not change.checked]
    assert [change for change in unchecked if "Not checked: " not in change.source] == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "surface", "change"), cases("constant", "by platform"))
def test_a_constant_is_the_same_on_both_devices(name, surface, change):
    first, second = answers_under(name)[surface]
    true_first, true_second = answers_under("off")[surface]
    assert first == second
    if surface == "Navigator.userAgent":
        version = first.rpartition("/")[2]
        assert first == f"Mozilla/5.0 (X11; Linux x86_64; rv:{version}) Gecko/20100101 Firefox/{version}"
    elif surface in ANSWER_IN_SOURCE:
        assert first == ANSWER_IN_SOURCE[surface]
    else:
        assert first == ABSENT or true_first != true_second


@pytest.mark.slow
@pytest.mark.parametrize(("name", "surface", "change"), cases("noise", "random"))
def test_a_randomised_read_back_differs_between_profiles_that_draw_alike(name, surface, change):
    first, second = answers_under(name)[surface]
    true_first, true_second = answers_under("off")[surface]
    assert true_first == true_second
    # Tor hides a canvas from `VideoFrame` by removing that API.
    assert first == second == ABSENT or len({first, second, true_first}) == 3


@pytest.mark.slow
@pytest.mark.parametrize(("name", "surface", "change"), cases("becomes"))
def test_a_surface_that_becomes_another_follows_from_it(name, surface, change):
    # Any further surface that it becomes is the platform, which is Linux on both devices.
    expected = answers_under(name)[change.becomes[0]]
    assert expected[0] != expected[1]
    if surface in ANSWER_BY_SOURCE_VALUE:
        expected = [ANSWER_BY_SOURCE_VALUE[surface][value] for value in expected]
    assert answers_under(name)[surface] == expected


@pytest.mark.slow
@pytest.mark.parametrize(("name", "surface", "change"), cases("values"))
def test_a_mapped_number_is_the_one_in_the_presets_table(name, surface, change):
    assert answers_under(name)[surface] == [change.reported(value) for value in answers_under("off")[surface]]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "surface", "change"), cases("steps"))
def test_a_letterboxed_size_is_a_multiple_of_its_step(name, surface, change):
    # A new window is opened at a round size, so the true size is unknown. The answer must be round already.
    sizes = answers_under(name)[surface]
    true_sizes = answers_under("off")[surface]
    assert sizes == [change.reported(size) for size in sizes]
    assert true_sizes != [change.reported(size) for size in true_sizes]


@pytest.mark.slow
@pytest.mark.parametrize("name", GECKO_PRESETS)
def test_what_a_preset_leaves_is_the_same_as_without_protections(name):
    changes = {surface: change_for(surface, name) for surface in PROBES}
    left = [surface for surface, change in changes.items() if change is None or change.effect == "left"]
    protected = {surface: answers_under(name)[surface] for surface in left}
    assert protected == {surface: answers_under("off")[surface] for surface in left}
