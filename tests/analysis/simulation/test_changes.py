"""Masks, coarsenings and presets on sites that are small enough to price by hand."""

import json
import math
from dataclasses import replace

import pytest

import fpgauge
from fpgauge.analysis.model import Coarsener
from fpgauge.blocking.changes import parse_coarsenings
from support.runs import AUDIO, BITS, CANVAS, ZONE, script, site, write

MODEL = "builtin-2"
TRACKER = "https://tracker.test/t.js"
OWN_SCRIPT = "https://a.test/own.js"
CORES = "Navigator.hardwareConcurrency"
PLATFORM = "Navigator.platform"
GET_PARAMETER = "WebGLRenderingContext.getParameter"
ORIENTATION = ("CSS Media Features", ["orientation"])


def entropy(*surfaces):
    return fpgauge.entropy(surfaces, MODEL).bits


@pytest.fixture
def compare(tmp_path):
    """Compares policies on one site. A list of changes stands for a preset that has them."""

    def compare_one_site(scripts, *policies, realms=()):
        texts = []
        for number, policy in enumerate(policies):
            if isinstance(policy, list):
                path = tmp_path / f"preset-{number}.json"
                path.write_text(json.dumps({"change": policy}))
                policy = f"browser={path}"
            texts.append(policy)
        session = site("a.test", *scripts)
        for call, realm in zip(session.calls, realms, strict=False):
            call.realm = realm
        return fpgauge.compare(write(tmp_path / "run", [session]), texts, model=MODEL)

    return compare_one_site


def bits_after(comparison):
    return list(comparison.sites.bits_after)


def test_two_coarsenings_of_one_size_leave_the_coarser_in_either_order(compare):
    policies = ["coarsen=screen:500+coarsen=screen:10", "coarsen=screen:10+coarsen=screen:500", "coarsen=screen:500"]
    comparison = compare([script(TRACKER, "Screen.width", "Screen.height")], *policies)
    assert bits_after(comparison) == pytest.approx([2.56] * 3, abs=0.005)


@pytest.mark.parametrize(
    ("stand_in", "policies"),
    [
        ("MemoryInfo.jsHeapSizeLimit", ["coarsen=memory:4", "mask=Navigator.deviceMemory"]),
        ("ScreenOrientation.type", ["coarsen=screen:5000", "mask=Screen.width,Screen.height"]),
    ],
)
def test_a_surface_that_is_only_priced_as_another_keeps_its_bits_when_that_one_changes(compare, stand_in, policies):
    comparison = compare([script(TRACKER, stand_in)], *policies)
    assert bits_after(comparison) == pytest.approx([entropy(stand_in)] * 2)


def test_strict_firefox_leaves_no_more_than_default_firefox(compare):
    reads = ["Screen.height", "Screen.availHeight", PLATFORM, ("Fonts", ["Calibri"])]
    default, strict = bits_after(
        compare([script(TRACKER, *reads)], "browser=firefox:none", "browser=firefox-strict:none")
    )
    assert strict <= default


def test_a_removed_surface_still_ties_the_others_together(compare):
    # Each of these three says much about the screen's width, and less about the other two.
    kept = ["Window.outerHeight", "Window.devicePixelRatio", "Window.innerWidth"]
    scripts = [script(OWN_SCRIPT, *kept), script(TRACKER, "Screen.width", CANVAS)]
    assert entropy(*kept, "Screen.width") < entropy(*kept)

    comparison = compare(scripts, "third-party", "mask=canvas,Screen.width")

    assert bits_after(comparison) == pytest.approx([entropy(*kept, "Screen.width")] * 2)


def test_a_budget_is_charged_the_rounded_value(compare):
    comparison = compare(
        [script(TRACKER, "Window.outerHeight", AUDIO)], "browser=tor+budget=7", "browser=tor+mask=media"
    )
    with_budget, rounded_height = bits_after(comparison)
    assert 0 < with_budget < entropy("Window.innerHeight")
    assert with_budget == pytest.approx(rounded_height)


def test_a_budget_is_not_charged_a_hidden_value(compare):
    comparison = compare([script(TRACKER, CANVAS, AUDIO, ZONE)], "mask=canvas+budget=6")
    assert bits_after(comparison) == pytest.approx([BITS[AUDIO]])


def test_only_what_blocking_removes_is_credited_to_the_blocked_scripts(compare):
    scripts = [script(TRACKER, AUDIO), script("https://cdn.test/idle.js"), script(OWN_SCRIPT, CANVAS)]
    policies = compare(scripts, "third-party+mask=canvas").policies
    assert policies.mean_delta[0] == pytest.approx(-BITS[AUDIO] - BITS[CANVAS])
    assert policies.bits_per_script[0] == pytest.approx(BITS[AUDIO] / 2)


@pytest.mark.parametrize(
    ("realm", "is_hidden"), [("window", True), ("shared_worker", True), ("dedicated_worker", False), ("worklet", False)]
)
def test_a_change_holds_only_in_its_realms(compare, realm, is_hidden):
    change = {"surfaces": [ZONE], "realms": ["window", "shared_worker"], "effect": "constant"}
    comparison = compare([script(TRACKER, ZONE)], [change], realms=[realm])
    assert bits_after(comparison) == [0 if is_hidden else BITS[ZONE]]


def test_one_realm_with_the_true_number_undoes_its_mapping(compare):
    change = {"surfaces": [CORES], "realms": ["window"], "effect": "mapped", "values": [[0, 2]]}
    scripts = [script(TRACKER, CORES, "WorkerNavigator.hardwareConcurrency")]
    comparison = compare(scripts, [change], realms=["window", "dedicated_worker"])
    assert bits_after(comparison) == pytest.approx([entropy(CORES)])


def test_an_unknown_realm_is_refused(compare):
    with pytest.raises(fpgauge.InputError, match="iframe"):
        compare([script(TRACKER, ZONE)], [{"surfaces": [ZONE], "realms": ["iframe"], "effect": "constant"}])


def test_the_first_change_that_fits_holds(compare):
    changes = [{"apis": [AUDIO], "effect": "left"}, {"surfaces": ["media", "canvas"], "effect": "constant"}]
    assert bits_after(compare([script(TRACKER, AUDIO, CANVAS)], changes)) == [BITS[AUDIO]]


def test_a_change_to_an_api_leaves_its_aliases(compare):
    policies = [{"apis": [CANVAS], "effect": "random"}], [{"surfaces": [CANVAS], "effect": "random"}]
    assert bits_after(compare([script(TRACKER, "HTMLCanvasElement.toBlob")], *policies)) == [BITS[CANVAS], 0]


def test_noise_that_is_averaged_away_lets_the_next_change_hold(compare):
    changes = [
        {"surfaces": [AUDIO, CANVAS], "effect": "noise"},
        {"surfaces": [AUDIO], "effect": "constant"},
        {"surfaces": [ZONE], "effect": "random"},
    ]
    (row,) = compare([script(TRACKER, AUDIO, CANVAS, ZONE)], changes).sites.itertuples()
    assert (row.bits_after, row.bits_after_averaged) == (0, BITS[CANVAS])


def test_a_replaced_answer_costs_what_it_is_made_from_and_nothing_for_sure(compare):
    change = {"surfaces": ["Navigator.userAgent"], "effect": "mapped", "becomes": [PLATFORM, "Window.scrollX"]}
    (row,) = compare([script(TRACKER, "Navigator.userAgent")], [change]).sites.itertuples()
    assert row.bits_after == pytest.approx(entropy(PLATFORM))
    assert row.bits_low_after == 0


def test_each_replacement_that_would_cost_more_is_left_out_by_itself(compare):
    changes = [
        {"surfaces": [ZONE], "effect": "mapped", "becomes": [CANVAS]},
        {"surfaces": [AUDIO], "effect": "mapped", "becomes": [PLATFORM]},
    ]
    assert bits_after(compare([script(TRACKER, ZONE, AUDIO)], changes)) == pytest.approx([entropy(ZONE, PLATFORM)])


def test_a_replacement_is_made_from_the_mapped_number(compare):
    replacing = {"surfaces": [AUDIO], "effect": "mapped", "becomes": [CORES]}
    mapping = {"surfaces": [CORES], "effect": "mapped", "values": [[0, 2]]}
    policies = [replacing, mapping], [replacing, {**mapping, "realms": ["worklet"]}]
    assert bits_after(compare([script(TRACKER, AUDIO)], *policies)) == pytest.approx([0, entropy(CORES)])


def test_a_ratio_is_hidden_only_once_both_its_sizes_are(compare):
    policies = ["mask=Window.innerWidth", "mask=Window.innerWidth+mask=Window.innerHeight"]
    comparison = compare([script(TRACKER, ORIENTATION)], *policies)
    assert bits_after(comparison) == [comparison.sites.bits_before[0], 0]


@pytest.mark.parametrize(
    "mapping", [{"becomes": ["Gamepad.id"]}, {"values": [[0, 1]]}], ids=["unpriced replacement", "no numbers"]
)
def test_a_change_that_the_model_can_not_price_keeps_the_bits_with_a_note(compare, mapping):
    comparison = compare([script(TRACKER, ZONE)], [{"surfaces": [ZONE], "effect": "mapped", **mapping}])
    assert bits_after(comparison) == [BITS[ZONE]]
    assert any(f"can't price what {ZONE} would become" in note for note in comparison.summary["notes"])


def test_the_lower_bound_after_a_policy_is_that_of_the_reads_left(compare):
    scripts = [script(TRACKER, "Screen.width"), script(OWN_SCRIPT, PLATFORM)]
    sites = compare(scripts, "third-party", "mask=screen").sites
    assert list(sites.bits_low_after) == pytest.approx([entropy(PLATFORM)] * 2)


def test_functions_with_one_name_all_block(compare):
    scripts = [script(f"https://{host}.test/s.js", api) for host, api in (("x", CANVAS), ("y", AUDIO), ("z", ZONE))]
    functions = tuple(lambda script, host=host: script.host == f"{host}.test" for host in "xyz")
    assert bits_after(compare(scripts, functions)) == [0]


def test_each_site_spends_its_budget_in_its_own_order(tmp_path):
    orders = [(AUDIO, ZONE), (ZONE, AUDIO)] * 10
    sessions = [site(f"s{number}.test", script(TRACKER, *apis)) for number, apis in enumerate(orders)]
    comparison = fpgauge.compare(write(tmp_path, sessions), "budget=6", model=MODEL)
    assert bits_after(comparison) == [BITS[first] for first, _ in orders]


@pytest.mark.parametrize("amount", ["0", "00", "-4", "4.5", "1234567890", ""])
def test_a_coarsening_needs_a_whole_amount_of_up_to_nine_digits(amount):
    with pytest.raises(fpgauge.InputError, match="coarsen can't read"):
        parse_coarsenings(f"cores:{amount}")


@pytest.mark.parametrize(
    ("text", "true_value", "reported"),
    [("screen:100", 1366, 1300), ("cores:4", 16, 4), ("cores:4", 2, 2), ("Memory:0123456789", 8, 8)],
)
def test_a_size_is_rounded_down_and_a_count_is_capped(text, true_value, reported):
    (defence,) = parse_coarsenings(text)
    (change,) = defence.changes
    assert change.reported(true_value) == reported


@pytest.fixture(scope="module")
def model_of_cores(tmp_path_factory):
    """Four equally common numbers of cores. The platform tells whether a client has more than 4."""
    path = tmp_path_factory.mktemp("cores") / "clients.csv"
    path.write_text(f"{CORES},{PLATFORM}\n" + "2,phone\n4,phone\n8,desktop\n16,desktop\n" * 8000)
    return fpgauge.fit_model(path)


def test_a_coarsened_model_has_the_figures_of_the_reported_numbers(model_of_cores):
    capped = Coarsener(model_of_cores).coarsened({CORES: lambda cores: min(cores, 4)})
    # A quarter report 2, and the rest 4. Of the phones, half do.
    bits = 2 - 0.75 * math.log2(3)
    assert capped.variables[CORES].bits == pytest.approx(bits)
    assert capped.variables[CORES].k == 2
    assert capped.estimates[0].bits == pytest.approx(bits - 0.5)


def test_a_coarsening_of_what_the_model_lacks_is_refused(model_of_cores, tmp_path):
    run = write(tmp_path, [site("a.test", script(TRACKER, CORES))])
    with pytest.raises(fpgauge.InputError, match=r"the model lacks Navigator\.deviceMemory"):
        fpgauge.compare(run, "coarsen=memory:4", model=model_of_cores)


def test_a_coarsening_of_a_surface_without_its_counts_is_refused(model_of_cores, tmp_path):
    run = write(tmp_path, [site("a.test", script(TRACKER, CORES))])
    with pytest.raises(fpgauge.InputError, match=f"no counts of numbers for {CORES}"):
        fpgauge.compare(run, "coarsen=cores:4", model=replace(model_of_cores, tables=[]))


@pytest.mark.parametrize(("api", "vendor_is_left"), [(GET_PARAMETER, False), (f"{GET_PARAMETER}(37446)", True)])
def test_a_change_can_name_a_whole_api_or_one_of_its_surfaces(compare, api, vendor_is_left):
    scripts = [script(TRACKER, (GET_PARAMETER, [37445]), (GET_PARAMETER, [37446]))]
    comparison = compare(scripts, [{"apis": [api], "effect": "constant"}])
    assert bits_after(comparison) == pytest.approx([entropy(f"{GET_PARAMETER}(37445)") if vendor_is_left else 0])
