"""How read-backs are judged in runs written by hand: older runs, other models, policies and flows."""

import pytest

import fpgauge
from fpgauge.runs.folder import part_numbers
from fpgauge.runs.records import Flow, Trace, journal_line
from fpgauge.runs.writer import write_run
from support.runs import AUDIO, BITS, CANVAS, after, draws, script, site, write

MODEL = "builtin-2"
URL = "https://a.test/a.js"
READ_PIXELS = "CanvasRenderingContext2D.getImageData"

SIZE = {"width": 300, "height": 150}
OLD_EXPORT = (CANVAS, [], SIZE)
WEBP_TEST = (CANVAS, ["image/webp"], {**SIZE, "drawn": []})
TEXT_EXPORT = (CANVAS, [], {**SIZE, "drawn": ["text"]})
ONE_PIXEL = (READ_PIXELS, [0, 0, 1, 1], {"drawn": ["rectangle"]})
SIGNATURE = draws("Cwm fjordbank glyphs vext quiz")
SAVE = "CanvasRenderingContext2D.save"
AUDIO_GRAPH = (
    "BaseAudioContext.createOscillator",
    "BaseAudioContext.createDynamicsCompressor",
    "OfflineAudioContext.startRendering",
)


@pytest.fixture(scope="module")
def identity_bits():
    return fpgauge.entropy(["Navigator.userAgent"], MODEL).bits


def run_of(folder, *calls):
    return write(folder, [site("a.test", script(URL, *calls))])


def bounds(run, model=MODEL):
    explanation = fpgauge.explain(run, "a.test", model=model)
    return explanation.bits_low, explanation.bits


@pytest.mark.parametrize(
    ("calls", "surface"),
    [
        pytest.param([OLD_EXPORT], CANVAS, id="an export of who knows what"),
        pytest.param([draws("Quarterly figures"), SAVE, OLD_EXPORT], CANVAS, id="a chart"),
        pytest.param([draws("🇺🇳"), draws("🇺\u200b🇳"), OLD_EXPORT], CANVAS, id="an emoji test"),
        pytest.param([SIGNATURE, (READ_PIXELS, [0, 0, 1, 1])], CANVAS, id="one pixel of a signature"),
        pytest.param([(CANVAS, [], {**SIZE, "drawn": ["hologram"]})], CANVAS, id="a mark of a later release"),
        pytest.param([(CANVAS, [], {**SIZE, "drawn": ""})], CANVAS, id="marks that are no list"),
        pytest.param([(CANVAS, [], [1])], CANVAS, id="a receiver that is no object"),
        pytest.param([AUDIO], AUDIO, id="samples of who knows what"),
        pytest.param([*AUDIO_GRAPH, "AnalyserNode.getByteFrequencyData"], AUDIO, id="a visualiser"),
        pytest.param([*AUDIO_GRAPH, (AUDIO, [0], {"sound": "other"})], AUDIO, id="another buffer than the rendered"),
    ],
)
def test_an_unproven_read_back_keeps_only_its_upper_bound(tmp_path, calls, surface):
    assert bounds(run_of(tmp_path, *calls)) == (0, BITS[surface])


@pytest.mark.parametrize(
    ("calls", "surface"),
    [
        pytest.param([SIGNATURE, SAVE, OLD_EXPORT], CANVAS, id="a signature"),
        pytest.param([draws("Pack my box with jugs"), OLD_EXPORT], CANVAS, id="the heuristic"),
        pytest.param([*AUDIO_GRAPH, AUDIO], AUDIO, id="an oscillator and a compressor"),
    ],
)
def test_an_older_run_proves_a_fingerprint_by_the_scripts_calls(tmp_path, calls, surface):
    assert bounds(run_of(tmp_path, *calls)) == (BITS[surface], BITS[surface])


def test_one_scripts_signature_proves_nothing_of_another_scripts_read(tmp_path):
    run = write(tmp_path, [site("a.test", script(URL, SIGNATURE), script("https://b.test/b.js", OLD_EXPORT))])
    assert bounds(run) == (0, BITS[CANVAS])


def test_a_feature_test_beside_a_fingerprint_does_not_lower_it(tmp_path, identity_bits):
    run = run_of(tmp_path, WEBP_TEST, SIGNATURE, TEXT_EXPORT)
    assert bounds(run) == pytest.approx((BITS[CANVAS], BITS[CANVAS] + identity_bits))


def test_drawing_across_frames_affects_only_its_own_site(tmp_path, identity_bits):
    sessions = [site("a.test", script(URL, WEBP_TEST, "Foreign Drawing")), site("b.test", script(URL, WEBP_TEST))]
    sites = fpgauge.compare(write(tmp_path, sessions), ["acar"], model=MODEL).sites.set_index("site")
    assert sites.bits_before.to_dict() == pytest.approx({"a.test": BITS[CANVAS], "b.test": identity_bits})


def test_under_the_default_model_a_feature_test_costs_the_user_agent_and_own_samples_nothing(tmp_path):
    run = run_of(tmp_path, WEBP_TEST, ONE_PIXEL, (AUDIO, [0], {"sound": "created"}))
    assert bounds(run, model=None) == (0, pytest.approx(fpgauge.entropy(["Navigator.userAgent"]).bits))


def test_builtin_1_prices_every_read_back_alike(tmp_path):
    assert bounds(run_of(tmp_path, WEBP_TEST), model="builtin-1") == (BITS[CANVAS], BITS[CANVAS])


def test_the_papers_method_prices_every_read_back_alike(tmp_path):
    assert after(run_of(tmp_path, ONE_PIXEL), "acar", model=MODEL, method="paper") == {"a.test": BITS[CANVAS]}


def test_the_papers_apis_include_a_plain_read_back(tmp_path, identity_bits):
    bits_after = after(run_of(tmp_path, ONE_PIXEL), "acar", model=MODEL, paper_apis=True)
    assert bits_after["a.test"] == pytest.approx(identity_bits)


@pytest.mark.parametrize("policy", ["mask=canvas", f"mask={CANVAS}", "browser=tor"])
def test_what_hides_the_canvas_hides_every_read_back(tmp_path, policy):
    run = run_of(tmp_path, WEBP_TEST, ONE_PIXEL, TEXT_EXPORT)
    assert after(run, policy, model=MODEL) == {"a.test": 0}


def test_hiding_the_user_agent_leaves_a_feature_test(tmp_path, identity_bits):
    bits_after = after(run_of(tmp_path, WEBP_TEST), "mask=Navigator.userAgent", model=MODEL)
    assert bits_after["a.test"] == pytest.approx(identity_bits)


def with_canvas_sent(run):
    """Adds a trace in which a.test is shown to send `toDataURL` to sink.test."""
    flow = Flow("a.test", CANVAS, "sink.test", "https://sink.test/", URL, "matched", script_id=0)
    with write_run(run.path) as writer:
        writer.save_manifest({**run.manifest, "trace": {"complete": True}})
        (part,) = part_numbers(run.path)
        writer.begin_trace(part)
        writer.append_trace(part, journal_line({"flows": [flow], "traces": [Trace("a.test", 4, 1, 1)]}))
        writer.seal_trace(part)
    return run.path


def test_a_flow_of_a_feature_test_sends_what_the_test_is_worth(tmp_path, identity_bits):
    result = fpgauge.compare(with_canvas_sent(run_of(tmp_path, WEBP_TEST)), ["acar"], model=MODEL)
    assert list(result.sites.bits_sent) == pytest.approx([identity_bits])
    assert list(result.recipients.bits) == pytest.approx([identity_bits], abs=0.001)


def test_a_flow_may_be_of_any_of_its_sites_read_backs(tmp_path, identity_bits):
    result = fpgauge.compare(with_canvas_sent(run_of(tmp_path, WEBP_TEST, TEXT_EXPORT)), ["acar"], model=MODEL)
    assert list(result.sites.bits_sent) == pytest.approx([BITS[CANVAS] + identity_bits])
    assert list(result.recipients.bits) == pytest.approx([BITS[CANVAS] + identity_bits])


@pytest.mark.parametrize("options", [{}, {"sent": True}])
def test_sending_or_sparing_an_unproven_read_back_does_not_prove_it(tmp_path, options):
    run = with_canvas_sent(run_of(tmp_path, OLD_EXPORT))
    sites = fpgauge.compare(run, ["acar", "mask=media"], model=MODEL, **options).sites
    lower_bounds = sites.filter(like="bits_low")
    assert lower_bounds.to_numpy().max() == 0
