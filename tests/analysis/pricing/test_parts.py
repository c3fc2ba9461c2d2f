"""A read costs what its answer can hold: at most log2 k for k answers, and many parts no more than their whole."""

import math
import random
from dataclasses import replace

import pytest

import fpgauge
from fpgauge.analysis.model import Counts, Model, Variable
from fpgauge.analysis.model.schema import PartAnswers
from fpgauge.instrumentation import catalogue, link_chain
from support.runs import after, script, site, write

LATEST = fpgauge.load_model("builtin-3")
AGENT = "Navigator.userAgent"
WEBGL = "WebGL Capabilities"
GPU_NAME = "WebGLRenderingContext.getParameter(37446)"

# A model like a user's own, which has none of the parts and prices them by the catalogue's stand-ins.
WITHOUT_PARTS = replace(fpgauge.load_model("builtin-2"), name="one's own")
MODELS = [LATEST, fpgauge.load_model("builtin-3-alt"), WITHOUT_PARTS]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)


def bits(*surfaces, model=LATEST):
    return fpgauge.entropy(surfaces, model).bits


def parameters(*constants):
    return [f"WebGLRenderingContext.getParameter({constant})" for constant in constants]


# How many answers each surface can give, by its specification.
CONTEXTS = ("WebGLRenderingContext", "WebGL2RenderingContext", "WebGL2ComputeRenderingContext")
EXTENSIONS = ("WEBGL_compressed_texture_astc", "ext_disjoint_timer_query", "KHR_parallel_shader_compile", "made_up")
MEDIA_TYPES = ('video/mp4; codecs="hvc1.1.6.L93.B0"', "video/ogg;codecs=theora", "video/x-matroska", "audio/made-up")
YES_OR_NO_FEATURES = (
    *("hover", "any-hover", "prefers-color-scheme", "prefers-reduced-motion", "forced-colors", "inverted-colors"),
    *("dynamic-range", "color", "color-index", "monochrome", "transform-3d", "transition", "update", "overflow-block"),
    *("orientation", "width<768", "device-height<900", "resolution<=1"),
)
ANSWERS = {
    **{f"{context}.getExtension({name})": 2 for context in CONTEXTS for name in EXTENSIONS},
    **{f"HTMLMediaElement.canPlayType({media_type})": 3 for media_type in MEDIA_TYPES},
    **{f"MediaSource.isTypeSupported({media_type})": 2 for media_type in MEDIA_TYPES},
    **{f"MediaRecorder.isTypeSupported({media_type})": 2 for media_type in MEDIA_TYPES},
    **{f"CSS Media Features({feature})": 2 for feature in YES_OR_NO_FEATURES},
    "CSS Media Features(pointer)": 3,
    "CSS Media Features(any-pointer)": 4,
    'AudioDecoder.configure({"codec":"opus"})': 2,
    'MediaCapabilities.decodingInfo({"type":"file"})': 5,
    'MediaCapabilities.encodingInfo({"type":"record"})': 5,
    "Navigator.bluetooth": 2,
    "Navigator.canShare": 2,
    "Navigator.cookieEnabled": 2,
    "Navigator.pdfViewerEnabled": 2,
    "Navigator.webdriver": 2,
    "Navigator.globalPrivacyControl": 3,
    "Navigator.doNotTrack": 4,
    "NavigatorUAData.mobile": 2,
    "NavigatorUAData.getHighEntropyValues(wow64)": 2,
    "WorkerNavigator.serial": 2,
    "WorkerNavigator.usb": 2,
    "Screen.touchSupport": 2,
    "ScreenOrientation.angle": 4,
    "ScreenOrientation.type": 4,
    "Window.orientation": 4,
    "InputDeviceCapabilities.firesTouchEvents": 2,
    "WheelEvent.deltaMode": 3,
    "WebGLCompressedTextureASTC.getSupportedProfiles": 3,
    "Notification.permission": 3,
    "Permissions.query(idle-detection)": 4,
    "Date.getHours": 24,
}
# Those that are priced as another surface, and whose answer is a text, a list or a number, or depends on arguments
# that are no part of the surface.
MANY_ANSWERS = (
    *("getParameter", "getShaderPrecisionFormat", "getSupportedExtensions", "getInternalformatParameter"),
    *("GPUAdapter.", "isPointInPath", "Text Metrics", "getLayoutMap", "Screen.left", "Screen.top", "jsHeapSizeLimit"),
    *("baseLatency", "getVoices", "getSupportedConstraints", "getCapabilities", "MediaRecorder.mimeType"),
    *("FeaturePolicy.features", "formFactors", "(plain)"),
)


def test_every_surface_with_a_stand_in_has_its_answers_counted_here():
    counted = {*ANSWERS, *(surface.partition("(")[0] for surface in ANSWERS)}
    uncounted = []
    for surface in (*catalogue().entries, *catalogue().links):
        has_stand_in = link_chain(surface) != link_chain(surface, ["same_as", "part_of"])
        if has_stand_in and surface not in counted and not any(text in surface for text in MANY_ANSWERS):
            uncounted.append(surface)
    assert uncounted == []


@every_model
def test_a_read_with_k_answers_costs_at_most_log_k(model):
    priced = fpgauge.entropy(ANSWERS, model).surfaces.set_index("surface").bits
    too_dear = [surface for surface, count in ANSWERS.items() if priced[surface] > math.log2(count) + 1e-9]
    assert too_dear == []


def test_every_measured_yes_or_no_part_costs_at_most_a_bit():
    parts = [surface for records in LATEST.parts.values() for record in records for surface in record.surfaces]
    yes_or_no = [surface for surface in parts if "getExtension" in surface or "isTypeSupported" in surface]
    assert len(yes_or_no) > 300
    assert fpgauge.entropy(yes_or_no, LATEST).surfaces.bits.max() <= 1


@every_model
@pytest.mark.parametrize("seed", range(4))
def test_reads_together_cost_at_most_the_log_of_their_combinations(model, seed):
    chosen = random.Random(seed).sample(sorted(ANSWERS), 4)
    assert bits(*chosen, model=model) <= math.log2(math.prod(ANSWERS[surface] for surface in chosen)) + 1e-9


@pytest.mark.parametrize(
    ("model", "template", "whole"),
    [
        (LATEST, "WebGL2RenderingContext.getExtension(x{})", WEBGL),
        (LATEST, "HTMLMediaElement.canPlayType(video/x{})", "Codecs"),
        (WITHOUT_PARTS, "WebGLRenderingContext.getExtension(x{})", GPU_NAME),
        (WITHOUT_PARTS, "MediaSource.isTypeSupported(video/x{})", "Navigator.platform"),
    ],
)
def test_many_parts_cost_their_whole_and_no_more(model, template, whole):
    parts = [template.format(number) for number in range(40)]
    assert bits(*parts, model=model) == bits(whole, model=model) == bits(whole, *parts, model=model)


def test_all_webgl_1_parameters_but_the_gpus_names_cost_their_joint_entropy():
    # The parameters that vary, and LINE_WIDTH for all those that tell only whether WebGL works.
    varying = parameters(2849, 2963, 2968, 3379, 3386, 3408, 3411, 3412, 3413, 7936, 7937, 7938, 32936, 32937, 33901)
    varying += parameters(
        33902, 34024, 34076, 34467, 34921, 34930, 35660, 35661, 35724, 36004, 36005, 36347, 36348, 36349
    )
    estimate = fpgauge.entropy(varying, LATEST)
    assert estimate.bits == estimate.bits_low == pytest.approx(3.72, abs=0.005)


def test_each_kind_of_webgl_context_has_its_own_figure():
    assert bits("WebGLRenderingContext.getParameter(33902)") == pytest.approx(0.768, abs=0.001)
    assert bits("WebGL2RenderingContext.getParameter(0x846E)") == pytest.approx(0.508, abs=0.001)


@pytest.mark.parametrize(
    ("spelling", "measured"),
    [
        (
            "WebGLRenderingContext.getExtension(ext_CLIP_control)",
            "WebGLRenderingContext.getExtension(EXT_clip_control)",
        ),
        ("MediaSource.isTypeSupported(audio/mp4;codecs=ec-3)", 'MediaSource.isTypeSupported(audio/mp4; codecs="ec-3")'),
    ],
)
def test_a_part_is_found_in_any_spelling_that_the_browser_takes(spelling, measured):
    assert bits(spelling) == bits(spelling, measured) == bits(measured) < 1


def test_a_call_whose_arguments_were_not_recorded_costs_the_whole():
    assert bits("WebGLRenderingContext.getExtension(?)") == bits(WEBGL)


def test_an_apis_presence_adds_nothing_to_the_user_agent():
    assert bits("Navigator.bluetooth", "WorkerNavigator.usb") == 2
    assert bits("Navigator.bluetooth", "WorkerNavigator.usb", AGENT) == bits(AGENT)


@pytest.mark.parametrize("name", ["builtin-2", "us"])
def test_a_released_model_still_charges_the_whole_stand_in(name):
    assert bits("WebGLRenderingContext.getExtension(x)", model=name) == pytest.approx(6.97, abs=0.005)


# 400 clients, evenly spread over four values of the whole. The GPU's name tells the first part, and not the second.
HIGH_BIT, LOW_BIT = parameters(3379, 3386)
BY_HAND = Model(
    name="by hand",
    variables={
        WEBGL: Variable(2.0, "measured", "a test", 400, 4),
        GPU_NAME: Variable(1.0, "measured", "a test", 400, 2),
    },
    estimates=[],
    tables=[Counts({WEBGL: [0, 1, 2, 3], GPU_NAME: [0, 0, 1, 1]}, [100] * 4, {})],
    parts={WEBGL: [PartAnswers([HIGH_BIT], [0, 0, 1, 1]), PartAnswers([LOW_BIT], [0, 1, 0, 1])]},
)


@pytest.mark.parametrize(
    ("surfaces", "expected"),
    [
        ([HIGH_BIT], 1),
        ([HIGH_BIT, LOW_BIT], 2),
        # Each client's answer is predicted from the 199 others with its GPU, and half a client for the prior.
        ([HIGH_BIT, GPU_NAME], 1 - math.log2(199.5 / 200)),
        ([LOW_BIT, GPU_NAME], 2),
    ],
)
def test_measured_parts_cost_their_entropy_given_what_else_is_read(surfaces, expected):
    assert bits(*surfaces, model=BY_HAND) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("constants", "expected"),
    [([3379], 1), ([3379, 3386], 2), ([3379, 37446], 1), ([3386, 37446], 2), ([3379, 3386, 37446], 2)],
)
def test_the_papers_method_takes_each_measured_part_as_a_node_of_the_tree(tmp_path, constants, expected):
    calls = [("WebGLRenderingContext.getParameter", [constant]) for constant in constants]
    run = write(tmp_path, [site("a.test", script("https://a.test/a.js", *calls))])
    assert after(run, "acar", model=BY_HAND, method="paper")["a.test"] == pytest.approx(expected)
