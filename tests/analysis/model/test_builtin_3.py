"""`builtin-3`: its figures from fpgen, which pairs it holds, and the alternative population that checks it."""

import hashlib
from importlib.resources import files

import pytest

import fpgauge
from fpgauge.analysis.model import builtin, can_coarsen, other_population
from support.outside import data_file, npm_file

MODEL = fpgauge.load_model("builtin-3")
ALTERNATIVE = other_population(MODEL)

AGENT = "Navigator.userAgent"
BROWSER = "Browser and Platform"
GPU_NAME = "WebGLRenderingContext.getParameter(37446)"
CORES = "Navigator.hardwareConcurrency"
AUDIO = "AudioBuffer.getChannelData"
CANVAS = "HTMLCanvasElement.toDataURL"
ZONE_NAME = "Temporal.Now.timeZoneId"
ZONE_OFFSET = "Date.getTimezoneOffset"
LANGUAGE = "Navigator.language"
LANGUAGES = "Navigator.languages"


def estimate(*surfaces):
    return fpgauge.entropy(surfaces, MODEL)


def pair_of(first, second):
    return next((pair for pair in MODEL.estimates if {pair.a, pair.b} == {first, second}), None)


# Worked out from fpgen's files apart from this code.
KNOWN_BITS = {
    "WebGLRenderingContext.getParameter(3379)": 0.84,
    "Window.matchMedia((hover: hover))": 0.23,
    "Window.matchMedia((prefers-color-scheme: dark))": 0.98,
    "Window.matchMedia((prefers-reduced-motion: reduce))": 0.40,
    ZONE_NAME: 5.68,
    ZONE_OFFSET: 3.58,
    LANGUAGE: 3.03,
    LANGUAGES: 5.53,
    AUDIO: 4.01,
    BROWSER: 2.81,
    "MemoryInfo.jsHeapSizeLimit": 1.98,
    "SpeechSynthesis.getVoices": 7.04,
    "Permissions.query(notifications)": 0.36,
}


@pytest.mark.parametrize("surface", KNOWN_BITS)
def test_a_read_costs_what_fpgen_measured(surface):
    assert estimate(surface).bits == pytest.approx(KNOWN_BITS[surface], abs=0.006)


@pytest.mark.parametrize(
    ("first", "second", "joint_bits", "shared_bits"),
    [(ZONE_NAME, LANGUAGES, 8.36, 0.93), (ZONE_OFFSET, LANGUAGE, 5.61, 0.74), (AUDIO, BROWSER, 5.19, 1.08)],
)
def test_a_pair_is_that_of_fpgen(first, second, joint_bits, shared_bits):
    pair = pair_of(first, second)
    assert MODEL.summed_bits([first, second]) - pair.plug_in == pytest.approx(joint_bits, abs=0.01)
    # The shuffles differ from those of the other calculation.
    assert pair.bits == pytest.approx(shared_bits, abs=0.02)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (LANGUAGE, GPU_NAME),
        (AUDIO, ZONE_NAME),
        (AGENT, AUDIO),
        ("Codecs", "WebGL Capabilities"),
        ("Permissions.query(gyroscope)", "Permissions.query(accelerometer)"),
        ("Navigator.platform", "Screen.width"),
    ],
)
def test_surfaces_of_two_branches_are_no_pair(first, second):
    assert pair_of(first, second) is None


@pytest.mark.parametrize(
    ("measured", "former_stand_in"),
    [("MemoryInfo.jsHeapSizeLimit", "Navigator.deviceMemory"), ("CSS Media Features(hover)", "Navigator.platform")],
)
def test_a_measured_surface_is_not_taken_to_be_decided_by_its_stand_in(measured, former_stand_in):
    both = estimate(measured, former_stand_in)
    assert "alias" not in list(both.tree.basis)
    assert both.bits > estimate(former_stand_in).bits + 0.1


def test_the_user_agent_shares_what_its_browser_and_platform_share():
    shared_bits = pair_of(AUDIO, BROWSER).bits
    assert estimate(AGENT, AUDIO).bits == pytest.approx(MODEL.summed_bits([AGENT, AUDIO]) - shared_bits)


def test_the_date_formats_options_hold_the_zone_and_the_language():
    options = estimate("Intl.DateTimeFormat.resolvedOptions")
    assert list(options.surfaces.bits) == pytest.approx([5.68, 3.03], abs=0.005)
    assert estimate("Intl.DateTimeFormat.resolvedOptions", ZONE_OFFSET, LANGUAGE).bits == options.bits


@pytest.mark.parametrize("model", [MODEL, ALTERNATIVE], ids=lambda model: model.name)
def test_the_file_holds_no_text_of_the_population(model):
    text = files("fpgauge.analysis.model").joinpath(f"{model.name}.json").read_text()
    assert [word for word in ("Mozilla", "NVIDIA", "Europe/", "en-US", "Microsoft") if word in text] == []


@pytest.mark.slow
def test_its_sources_rebuild_both_files(tmp_path):
    for rebuilt in builtin.build(npm_file("user-agents/dist/user-agents.json"), data_file("fpgen")):
        shipped = fpgauge.load_model(rebuilt.name)
        rebuilt.save(tmp_path / "model.json")
        saved = fpgauge.load_model(tmp_path / "model.json")
        for field in ("variables", "tables", "parts", "stand_in_of", "published_joints"):
            assert getattr(saved, field) == getattr(shipped, field)
        assert [(pair.a, pair.b) for pair in saved.estimates] == [(pair.a, pair.b) for pair in shipped.estimates]
        # Another release of numpy may shuffle differently.
        assert list(saved.pairs.bits) == pytest.approx(list(shipped.pairs.bits), abs=0.02)
        assert saved.fonts.curve == pytest.approx(shipped.fonts.curve, abs=0.1)


RELEASED_HASHES = {
    "builtin-2": "219537180c9e492b8d805b236902e3b5d394cc4a597439054f3c87118523ae61",
    "builtin-3": "b5c2d76f7fd3f65933f2388cd72ce29da8f066037a8cc4b14840e735f687dc33",
    "builtin-3-alt": "e9897831f4f8d1e1b4e470c254b5e47d03720db7202ad91a5a7f40ec9772e3b7",
}


@pytest.mark.parametrize("name", RELEASED_HASHES)
def test_a_released_model_never_changes(name):
    stored = files("fpgauge.analysis.model").joinpath(f"{name}.json").read_bytes()
    assert hashlib.sha256(stored).hexdigest() == fpgauge.load_model(name).sha256 == RELEASED_HASHES[name]


def test_it_is_the_default():
    assert fpgauge.load_model() is fpgauge.load_model("builtin") is MODEL


def test_the_other_population_has_the_same_variables():
    assert list(ALTERNATIVE.variables) == list(MODEL.variables)


@pytest.mark.parametrize(
    "surface",
    [
        *(AGENT, "Navigator.platform", "Navigator.vendor", "Navigator.doNotTrack", CORES, "Navigator.deviceMemory"),
        *("Screen.width", "Screen.availHeight", "Screen.colorDepth", "Window.innerWidth", "Window.devicePixelRatio"),
        *(LANGUAGE, LANGUAGES, ZONE_NAME, ZONE_OFFSET, GPU_NAME, CANVAS, AUDIO, "Fonts"),
    ],
)
def test_the_other_population_has_another_source_for_what_sites_commonly_read(surface):
    assert ALTERNATIVE.variables[surface].source != MODEL.variables[surface].source
    assert abs(ALTERNATIVE.variables[surface].bits - MODEL.variables[surface].bits) > 0.05


@pytest.mark.parametrize("name", ["builtin-3-alt", "builtin-2", "us", "builtin-1"])
def test_the_other_population_of_any_other_model_is_builtin_3(name):
    assert other_population(fpgauge.load_model(name)) is MODEL


@pytest.mark.parametrize("model", [MODEL, ALTERNATIVE], ids=lambda model: model.name)
def test_sizes_and_counts_can_be_coarsened(model):
    sizes = [
        f"{kind}{side}" for kind in ("Screen.avail", "Window.inner", "Window.outer") for side in ("Width", "Height")
    ]
    counts = [CORES, "Navigator.deviceMemory", "Navigator.maxTouchPoints", "Screen.colorDepth"]
    surfaces = ["Screen.width", "Screen.height", *sizes, *counts]
    assert [surface for surface in surfaces if not can_coarsen(model, surface)] == []


def test_a_model_whose_parts_do_not_fit_their_table_is_refused(tmp_path):
    MODEL.save(tmp_path / "model.json")
    text = (tmp_path / "model.json").read_text()
    (tmp_path / "model.json").write_text(text.replace('"codes":[0,', '"codes":[', 1))
    with pytest.raises(fpgauge.InputError, match="don't match its table"):
        fpgauge.load_model(tmp_path / "model.json")
