"""The earlier built-in models, `builtin-2` above all: their figures, and what sets of surfaces cost with them."""

from collections import Counter

import pytest
from scipy import stats

import fpgauge
from fpgauge.analysis.pricing import IS_UNPRICED, Pricer
from fpgauge.instrumentation import catalogue, entry_of, link_chain

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

MODEL = fpgauge.load_model("builtin-2")

AGENT = "Navigator.userAgent"
PLATFORM = "Navigator.platform"
WIDTH = "Screen.width"
HEIGHT = "Screen.height"
RENDERER = "WebGLRenderingContext.getParameter(37446)"
CANVAS = "HTMLCanvasElement.toDataURL"
AUDIO = "AudioBuffer.getChannelData"
ZONE_OFFSET = "Date.getTimezoneOffset"
ZONE_NAME = "Intl.DateTimeFormat.resolvedOptions"
LANGUAGE = "Navigator.language"
LANGUAGES = "Navigator.languages"
BROWSER_AND_SCREEN = [AGENT, PLATFORM, WIDTH, HEIGHT]

# Worked out from the two sources apart from this code.
KNOWN_BITS = {
    AGENT: 3.39,
    PLATFORM: 1.52,
    WIDTH: 4.37,
    HEIGHT: 4.43,
    "Navigator.hardwareConcurrency": 3.11,
    "Navigator.deviceMemory": 2.21,
    "Navigator.maxTouchPoints": 0.91,
    RENDERER: 6.97,
    "WebGLRenderingContext.getParameter(37445)": 2.61,
    "Fonts": 5.22,
    "Window.innerWidth": 5.14,
    "Window.innerHeight": 7.04,
}


def bits(*surfaces):
    return fpgauge.entropy(surfaces).bits


@pytest.fixture(scope="module")
def pairs():
    return MODEL.pairs.set_index(["a", "b"])


@pytest.mark.parametrize("surface", KNOWN_BITS)
def test_an_entropy_is_that_of_its_source(surface):
    assert round(MODEL.variables[surface].bits, 2) == KNOWN_BITS[surface]


def test_a_pair_is_that_of_its_source_less_the_bias(pairs):
    pair = pairs.loc[AGENT, RENDERER]
    assert pair.plug_in == pytest.approx(1.97, abs=0.01)
    assert pair.plug_in - pair.bits == pytest.approx(0.66, abs=0.01)


def test_a_bound_lies_above_the_plug_in_bound_and_its_interval_holds_both(pairs):
    tree_edges = [(AGENT, PLATFORM), (AGENT, WIDTH), (WIDTH, HEIGHT)]
    estimate = fpgauge.entropy(BROWSER_AND_SCREEN)
    plug_in_bound = estimate.naive_bits - pairs.plug_in[tree_edges].sum()
    assert estimate.naive_bits == pytest.approx(13.71, abs=0.01)
    assert plug_in_bound == pytest.approx(7.00, abs=0.01)
    low, high = estimate.interval
    assert low < 7.00 < estimate.bits < high


def test_only_pairs_that_were_observed_are_edges():
    for pair in MODEL.estimates:
        assert {pair.a, pair.b} != {PLATFORM, WIDTH}
        assert MODEL.variables[pair.a].kind == "measured"
        assert MODEL.variables[pair.b].kind == "measured"


def test_each_entry_has_a_price_or_a_stated_reason():
    pricer = Pricer(MODEL)
    unpriced = [api for api in catalogue().entries if pricer.matcher.price_code(api) == IS_UNPRICED]
    unexplained = [api for api in unpriced if not entry_of(link_chain(api)[-1]).no_price]
    assert unexplained == []


def test_aliases_cost_once():
    assert bits(AGENT, "WorkerNavigator.userAgent", "Navigator.appVersion") == bits(AGENT)


def test_codecs_cost_as_much_as_the_platform():
    assert bits("HTMLMediaElement.canPlayType(video/mp4)", "MediaSource.isTypeSupported(x)") == bits(PLATFORM)


def test_all_ways_to_read_a_canvas_cost_once():
    assert bits("HTMLCanvasElement.toBlob", "OffscreenCanvasRenderingContext2D.getImageData") == 8.546


def test_one_breakpoint_costs_less_than_the_whole_width():
    assert bits("Window.matchMedia((min-device-width: 3px))") < bits("screen.WIDTH")


def test_known_fonts_cost_the_entropy_of_the_answers():
    fonts = MODEL.fonts
    mask = sum(1 << fonts.names.index(name) for name in ("calibri", "menlo"))
    clients_by_answer = Counter()
    for pattern, count in zip(fonts.patterns, fonts.counts, strict=True):
        clients_by_answer[pattern & mask] += count
    expected = stats.entropy(list(clients_by_answer.values()), base=2)
    assert bits("Fonts(Calibri)", "Fonts(Menlo)") == pytest.approx(expected)


def test_more_fonts_cost_more_up_to_the_cap():
    known = [f"Fonts({name})" for name in MODEL.fonts.names]
    unknown = [f"Fonts(other {n})" for n in range(300)]
    assert 0 < bits(unknown[0]) < bits(*unknown[:10]) < bits(*known)
    assert bits(*known) == pytest.approx(5.22, abs=0.005)
    assert bits(*known, *unknown) == pytest.approx(6.904)


def test_each_surface_says_what_kind_of_figure_it_has():
    estimate = fpgauge.entropy(["Window.scrollX", "Gamepad.id", WIDTH, AUDIO])
    assert list(estimate.surfaces.kind) == ["volatile", "unpriced", "measured", "published"]
    assert estimate.unpriced == ["Gamepad.id"]
    assert estimate.measured_bits == pytest.approx(4.37, abs=0.005)
    assert estimate.published_bits == pytest.approx(5.4, abs=0.005)


def test_a_misspelt_surface_is_refused_with_a_suggestion():
    with pytest.raises(fpgauge.InputError, match=r"Did you mean 'Screen\.width'"):
        fpgauge.entropy(["Screen.widht"])


def test_the_hub_lowers_a_bound():
    estimate = fpgauge.entropy([PLATFORM, "Navigator.vendor", "Navigator.userAgentData", "Navigator.deviceMemory"])
    assert estimate.hubs == [AGENT]
    assert estimate.bits < estimate.chow_liu_bits <= estimate.naive_bits
    sum_with_hub = estimate.naive_bits + MODEL.variables[AGENT].bits
    assert estimate.bits == pytest.approx(sum_with_hub - estimate.tree.shared_bits.sum())


def test_a_webgl_constant_may_be_typed_in_hex():
    estimate = fpgauge.entropy(["WebGL2RenderingContext.getParameter(0x9246)"])
    assert estimate.naive_bits == pytest.approx(6.97, abs=0.005)


@pytest.mark.parametrize("surface", [LANGUAGE, "Intl.NumberFormat.resolvedOptions"])
def test_the_language_alone_costs_its_own_figure(surface):
    assert bits(surface) == pytest.approx(1.25, abs=0.005)


def test_the_list_of_languages_covers_the_language():
    both = fpgauge.entropy([LANGUAGE, LANGUAGES])
    assert both.bits == bits(LANGUAGES) == 5.918
    assert both.published_bits == 5.918
    assert list(both.tree.basis) == ["alias"]


def test_the_date_formats_options_cover_the_offset_and_the_language():
    assert bits(ZONE_NAME) == pytest.approx(3.338 + bits(LANGUAGE))
    assert bits(ZONE_NAME, ZONE_OFFSET, LANGUAGE, "Date.toString") == bits(ZONE_NAME)
    assert fpgauge.entropy([ZONE_NAME, ZONE_OFFSET]).published_bits == 3.338


def test_the_language_shares_bits_with_the_user_agent():
    assert bits(LANGUAGE, AGENT) < bits(LANGUAGE) + bits(AGENT) - 0.05


def test_what_the_gpu_decides_costs_the_gpu_once_and_adds_nothing_to_the_lower_bound():
    members = ("getParameter(0xD33)", "getExtension(a)", "getSupportedExtensions")
    estimate = fpgauge.entropy([f"WebGL2RenderingContext.{member}" for member in members])
    assert estimate.bits == bits(RENDERER)
    assert estimate.bits_low == 0
    assert estimate.unpriced == []


def test_the_lower_bound_is_what_one_source_saw_together():
    assert fpgauge.entropy([WIDTH, HEIGHT]).bits_low == pytest.approx(4.79, abs=0.005)
    assert fpgauge.entropy([AGENT, "Navigator.hardwareConcurrency"]).bits_low > 5


def test_published_figures_do_not_add_up_in_the_lower_bound():
    assert fpgauge.entropy([CANVAS, LANGUAGES, AGENT]).bits_low == 8.546
    assert fpgauge.entropy([AGENT, AUDIO, ZONE_OFFSET]).bits_low == 5.4


def test_the_us_model_differs_in_time_zone_and_languages():
    assert fpgauge.entropy([ZONE_OFFSET], "US").bits == 2.064
    assert fpgauge.entropy([LANGUAGES], "US").bits == 1.730
    assert fpgauge.entropy(BROWSER_AND_SCREEN, "us").bits == bits(*BROWSER_AND_SCREEN)


def test_builtin_1_keeps_its_published_hash():
    assert fpgauge.load_model("builtin-1").sha256 == "49eb4a892dd2a54c150eccf53121574f0e5c282f592eefe0901bc093e77601d5"


BUILTIN_1_BITS = {
    LANGUAGE: 5.918,
    ZONE_NAME: 3.338,
    "Window.matchMedia((max-width: 600px))": 5.14,
    "SpeechSynthesis.getVoices": 0,
    "CSS Media Features(orientation)": 0,
    "HTMLMediaElement.canPlayType(a)": 1.52,
}


@pytest.mark.parametrize("surface", BUILTIN_1_BITS)
def test_builtin_1_prices_a_surface_by_the_legacy_rules(surface):
    assert fpgauge.entropy([surface], "builtin-1").bits == pytest.approx(BUILTIN_1_BITS[surface], abs=0.005)


def test_builtin_1_keeps_its_bound_on_all_surfaces():
    model = fpgauge.load_model("builtin-1")
    assert fpgauge.entropy(model.variables, model).bits == pytest.approx(74.9, abs=0.05)


@pytest.mark.parametrize(("name", "expected"), [("builtin-1", True), ("built-in", True), ("builtin", False)])
def test_only_builtin_1_has_legacy_rules_under_either_name(name, expected):
    model = fpgauge.load_model(name)
    assert model.legacy_rules is expected
    assert model.first_rules is expected


def test_an_unknown_model_is_refused_with_the_built_in_names():
    with pytest.raises(fpgauge.InputError, match="builtin-3, builtin-3-alt, builtin-2, us, builtin-1"):
        fpgauge.load_model("builtin-9")
