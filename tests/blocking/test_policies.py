"""Each policy on runs written by hand. Expected bits are sums of published figures."""

import json

import pytest

import fpgauge
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, after, draws, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

TRACKER = "https://tracker.test/t.js"
OWN = "https://a.test/own.js"
CONTEXT = "CanvasRenderingContext2D"


def bits_with_only(*surfaces):
    return sum(BITS[surface] for surface in surfaces)


def organisation(*domains, **flags):
    """An entry of a category in Disconnect's `services.json`."""
    return {"Org": {"https://org.test/": list(domains), **flags}}


@pytest.fixture
def lists(tmp_path):
    """A folder with Disconnect's two files, a hosts file and a filter list, which all block the same scripts."""
    categories = {
        "FingerprintingInvasive": [
            organisation("tracker.test", "only-invasive.test", "d1.cloudfront.net"),
            organisation("polite.test", dnt="eff"),
        ],
        "Advertising": [organisation("tracker.test", "polite.test", "ads.test")],
    }
    entities = {"Org": {"properties": ["sister.test"], "resources": ["tracker.test"]}}
    hosts_lines = ["0.0.0.0 tracker.test", "0.0.0.0 only-invasive.test d1.cloudfront.net polite.test"]
    filter_lines = [
        "||tracker.test^",
        "||only-invasive.test^$script",
        "||d1.cloudfront.net^",
        "||polite.test^",
        "||ads.test^$image",
    ]
    (tmp_path / "services.json").write_text(json.dumps({"categories": categories}))
    (tmp_path / "entities.json").write_text(json.dumps({"entities": entities}))
    (tmp_path / "a+b.txt").write_text("\n".join(hosts_lines) + "\n")
    (tmp_path / "rules.txt").write_text("\n".join(filter_lines) + "\n")
    return tmp_path


def blocked_cases(folder, policy, scripts, domain="a.test"):
    """Runs each script alone on a subdomain of `domain`, and returns the keys of those that the policy blocks."""
    name_of_site = {f"n{index}.{domain}": name for index, name in enumerate(scripts)}
    run = write(folder / "run", [site(host, scripts[name]) for host, name in name_of_site.items()])
    sites = fpgauge.compare(run, policy).sites
    assert list(sites.site) == list(name_of_site)
    return {name_of_site[host] for host in sites.site[sites.scripts_blocked > 0]}


each_list_policy = pytest.mark.parametrize(
    "policy",
    ["disconnect={}/services.json", "domains={}/a+b.txt", "filters={}/rules.txt"],
    ids=["disconnect", "domains", "filters"],
)


@each_list_policy
def test_an_entry_covers_its_subdomains_and_nothing_else(lists, policy):
    covered = ["CDN.Tracker.test.:8443", "d1.cloudfront.net", "user@tracker.test"]
    not_covered = [
        "nottracker.test",
        "tracker.test.example",
        "d2.cloudfront.net",
        "ads.test",
        "e",
        "f",
        "tracker.test@x.test",
    ]
    scripts = {host: script(f"https://{host}/t.js", CANVAS) for host in covered + not_covered}
    assert blocked_cases(lists, policy.format(lists), scripts) == set(covered)


@each_list_policy
def test_a_script_is_blocked_if_any_hop_of_its_redirects_is(lists, policy):
    scripts = {"redirected": script("https://cdn.test/t.js", CANVAS, redirects=["https://short.test/", TRACKER])}
    assert blocked_cases(lists, policy.format(lists), scripts) == {"redirected"}


def test_firefox_blocks_only_the_fingerprinters_that_also_track(lists):
    hosts = ["tracker.test", "only-invasive.test", "polite.test", "ads.test"]
    scripts = {host: script(f"https://{host}/t.js") for host in hosts}
    assert blocked_cases(lists, f"firefox={lists}", scripts) == {"tracker.test"}


@pytest.mark.parametrize("domain", ["tracker.test", "sister.test"], ids=["its own site", "its owner's site"])
def test_firefox_spares_a_tracker_at_home(lists, domain):
    assert blocked_cases(lists, f"firefox={lists}", {"tracker": script(TRACKER)}, domain) == set()


def test_disconnect_blocks_a_tracker_on_its_own_site_too(lists):
    assert blocked_cases(lists, f"disconnect={lists}", {"tracker": script(TRACKER)}, "tracker.test") == {"tracker"}


def test_a_surface_stays_while_any_script_reads_it(tmp_path):
    tracker = script(TRACKER, CANVAS, AUDIO)
    own_canvas_reader = script(OWN, f"{CONTEXT}.getImageData")
    run = write(tmp_path, [site("a.test", tracker, own_canvas_reader)])
    (row,) = fpgauge.compare(run, "third-party").sites.itertuples()
    assert row.bits_before == 13.946
    assert row.bits_after == 8.546
    assert row.delta_bits == -5.4


@pytest.mark.parametrize(
    ("policy", "surfaces_left"),
    [
        pytest.param("acar", [AUDIO, ZONE], id="acar"),
        pytest.param("signatures", [ZONE], id="built-in signatures"),
        pytest.param("signatures={}/own.txt", [CANVAS, ZONE], id="own signatures"),
    ],
)
def test_signatures_take_one_inline_script_and_go_by_the_drawn_text(tmp_path, policy, surfaces_left):
    page = "https://a.test/"
    strokes_later_signature = (f"Offscreen{CONTEXT}.strokeText", ["Cwm fjordbank gly 😃"])
    measures_signature = (f"{CONTEXT}.measureText", ["Centillion"])
    old_fingerprinter = script(page, draws("Cwm fjordbank glyphs vext quiz, 😃"), CANVAS, kind="inline")
    new_fingerprinter = script(page, strokes_later_signature, AUDIO, kind="inline")
    harmless = script(page, draws("Cwm"), measures_signature, ZONE, kind="inline")
    run = write(tmp_path / "run", [site("a.test", old_fingerprinter, new_fingerprinter, harmless)])
    (tmp_path / "own.txt").write_text("# mine\ngly 😃\n", "utf-16")
    assert after(run, policy.format(tmp_path))["a.test"] == pytest.approx(bits_with_only(*surfaces_left))


TEN_CHARACTERS = draws("0123456789")
RED = (f"{CONTEXT}.fillStyle", ["red"])
BLUE = (f"{CONTEXT}.fillStyle", ["blue"])
EXPORT = (CANVAS, [], {"width": 300, "height": 150})
WEBRTC_OFFER = ["RTCPeerConnection.createDataChannel", "RTCPeerConnection.createOffer"]
AUDIO_WITHOUT_OSCILLATOR = [
    "BaseAudioContext.createDynamicsCompressor",
    "BaseAudioContext.destination",
    "OfflineAudioContext.startRendering",
    "OfflineAudioContext.oncomplete",
]


def measures_in_fonts(numbers, method, text):
    return [("Fonts", [f"font {number}", method, text]) for number in numbers]


FINGERPRINTING_CALLS = {
    "ten characters": [TEN_CHARACTERS, EXPORT],
    "two colours": [draws("ab"), RED, BLUE, (f"{CONTEXT}.getImageData", [0, 0, 16, 16])],
    "50 fonts": measures_in_fonts(range(50), "offsetWidth", "mmm"),
    "WebRTC with a listener": [*WEBRTC_OFFER, ("RTCPeerConnection.addEventListener", ["icecandidate"])],
    "audio": ["BaseAudioContext.createOscillator", *AUDIO_WITHOUT_OSCILLATOR],
}
HARMLESS_CALLS = {
    "nine characters in one colour": [draws("012345678"), RED, EXPORT],
    "narrow canvas": [TEN_CHARACTERS, (CANVAS, [], {"width": 15, "height": 99})],
    "small area": [TEN_CHARACTERS, (f"{CONTEXT}.getImageData", [0, 0, 16, 15])],
    "uses save": [TEN_CHARACTERS, EXPORT, f"{CONTEXT}.save"],
    "49 fonts for one text": [
        *measures_in_fonts([0], "measureText", "other"),
        *measures_in_fonts(range(1, 50), "measureText", "mmm"),
    ],
    "WebRTC without candidates": WEBRTC_OFFER,
    "audio without an oscillator": AUDIO_WITHOUT_OSCILLATOR,
}


@pytest.fixture(scope="module")
def blocked_by_heuristics(tmp_path_factory):
    scripts = {case: script(OWN, *calls) for case, calls in (FINGERPRINTING_CALLS | HARMLESS_CALLS).items()}
    return blocked_cases(tmp_path_factory.mktemp("heuristics"), "heuristics", scripts)


@pytest.mark.parametrize("case", FINGERPRINTING_CALLS)
def test_the_heuristics_block_a_script_that_meets_their_criteria(blocked_by_heuristics, case):
    assert case in blocked_by_heuristics


@pytest.mark.parametrize("case", HARMLESS_CALLS)
def test_the_heuristics_spare_a_script_that_misses_one_criterion(blocked_by_heuristics, case):
    assert case not in blocked_by_heuristics


@pytest.fixture
def cascading_run(tmp_path):
    """A site on which the tracker reads nothing itself, but all other scripts except the last depend on it."""
    scripts = [
        script(TRACKER),
        script("https://cdn.test/child.js", parent_ids=[0]),
        script("https://cdn.test/grandchild.js", CANVAS, parent_ids=[1]),
        script("https://a.test/wrapper.js", AUDIO, stack=[0]),
        script("https://cdn.test/framed.js", LANGUAGES, frame_chain=["https://tracker.test/frame"]),
        script(OWN, ZONE),
    ]
    return write(tmp_path / "run", [site("a.test", *scripts)])


def test_without_the_cascade_only_a_blocked_scripts_own_calls_go(lists, cascading_run):
    assert after(cascading_run, f"disconnect={lists}")["a.test"] == pytest.approx(bits_with_only(*BITS))


def test_the_cascade_removes_what_would_never_have_run(lists, cascading_run):
    assert after(cascading_run, f"disconnect={lists}", cascade=True)["a.test"] == BITS[ZONE]


def test_explain_says_how_the_cascade_reached_each_script(lists, cascading_run):
    explanation = fpgauge.explain(cascading_run, "A.test", f"disconnect={lists}", cascade=True)
    reason_of_script = explanation.verdicts.set_index("script_id").why
    assert reason_of_script[0] == "listed as tracker.test (Org)"
    assert reason_of_script[2] == "https://cdn.test/child.js brought it in"
    assert "a blocked caller" in reason_of_script[3]
    assert reason_of_script[5] == "its host is not listed"


SURFACES_LEFT_BY_POLICY = {
    "mask=canvas": [AUDIO, ZONE, LANGUAGES],
    "MASK=Locale,AudioBuffer.getChannelData": [CANVAS],
    "mask=Intl.DateTimeFormat.resolvedOptions": [AUDIO, CANVAS, LANGUAGES],
    "budget=0": [],
    "budget=13": [AUDIO],
    "budget=13.946": [AUDIO, CANVAS],
    "budget=99": [AUDIO, CANVAS, ZONE, LANGUAGES],
    "third-party+budget=12": [CANVAS, ZONE],
    "third-party + mask=canvas": [ZONE, LANGUAGES],
}


@pytest.mark.parametrize("policy", SURFACES_LEFT_BY_POLICY)
def test_masks_budgets_and_combinations_leave_the_right_surfaces(tmp_path, policy):
    reading_site = site("a.test", script(TRACKER, AUDIO), script(OWN, CANVAS, CANVAS, ZONE, LANGUAGES))
    run = write(tmp_path, [reading_site, site("b.test")])
    expected_bits = bits_with_only(*SURFACES_LEFT_BY_POLICY[policy])
    assert after(run, policy) == pytest.approx({"a.test": expected_bits, "b.test": 0})


def test_a_function_is_a_policy_alone_or_combined(tmp_path):
    def loud(script):
        return script.third_party and (AUDIO, "[]") in script.calls

    scripts = [script(TRACKER, AUDIO), script("https://cdn.test/", CANVAS), script(OWN, ZONE)]
    run = write(tmp_path, [site("a.test", *scripts)])
    comparison = fpgauge.compare(run, [loud, [loud, "mask=canvas"]])
    bits_after = comparison.sites.set_index("policy").bits_after.to_dict()
    assert bits_after == pytest.approx({"loud": bits_with_only(CANVAS, ZONE), "loud+mask=canvas": bits_with_only(ZONE)})


MESSAGE_FOR_WRONG_POLICY = {
    "disconect": "Did you mean 'disconnect'",
    "acar+": "no policy ''",
    "filters": "filters=FILE",
    "acar=x": "as acar",
    "domains=missing.txt": "Can't read missing.txt",
    "budget=-1": "at least 0",
    "mask=canvass": "Did you mean 'canvas'",
    "coarsen=screen": "screen:STEP",
}


@pytest.mark.parametrize("policy", MESSAGE_FOR_WRONG_POLICY)
def test_a_wrong_policy_gets_a_message(tmp_path, policy):
    run = write(tmp_path, [site("a.test")])
    with pytest.raises(fpgauge.InputError, match=MESSAGE_FOR_WRONG_POLICY[policy]):
        fpgauge.compare(run, policy)


def test_a_list_or_mask_that_matches_nothing_gets_a_note(lists):
    run = write(lists / "run", [site("a.test", script(OWN, CANVAS))])
    notes = fpgauge.compare(run, f"disconnect={lists}+mask=gpu").summary["notes"]
    assert "matches no script" in notes[0]
    assert "matches nothing" in notes[1]


@pytest.fixture
def gpu_and_canvas_run(tmp_path):
    reads_gpu = ("WebGL2RenderingContext.getParameter", [37446])
    reader = script(OWN, reads_gpu, CANVAS, "HTMLCanvasElement.toBlob", "Window.scrollX")
    return write(tmp_path, [site("a.test", reader)])


@pytest.mark.parametrize(
    "gpu_spelling", ["WebGLRenderingContext.getParameter(0x9246)", "webgl2renderingcontext.getparameter(37446.0)"]
)
def test_only_the_name_in_a_mask_that_changes_nothing_gets_a_note(gpu_and_canvas_run, gpu_spelling):
    comparison = fpgauge.compare(gpu_and_canvas_run, f"mask={gpu_spelling},Window.scrollX")
    assert list(comparison.sites.bits_after) == [BITS[CANVAS]]
    (note,) = comparison.summary["notes"]
    assert note.startswith("mask=Window.scrollX ")


def test_masking_one_of_several_ways_to_a_value_gets_a_note(gpu_and_canvas_run):
    notes = fpgauge.compare(gpu_and_canvas_run, "mask=HTMLCanvasElement.toBlob").summary["notes"]
    assert "in other ways too" in notes[0]
