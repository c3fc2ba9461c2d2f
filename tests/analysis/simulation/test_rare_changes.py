"""Changes and budgets in cases that random sites seldom reach, priced by hand."""

import json
import math

import pytest

import fpgauge
from fpgauge.analysis.pricing import Pricer
from fpgauge.analysis.simulation.answers import PolicyChanges
from fpgauge.blocking.policy import parse_policy
from fpgauge.runs.records import Flow
from support.runs import AUDIO, BITS, CANVAS, ZONE, after, script, site, write
from support.traced_runs import traced_run

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

TOP = "https://a.test/"
TRACKER = "https://tracker.test/t.js"
OWN_SCRIPT = "https://a.test/own.js"
PLATFORM = "Navigator.platform"
WIDTH = "Screen.width"
# Each of these says much about the screen's width, so their bound is lower with it than without.
SIZES = ["Window.outerHeight", "Window.devicePixelRatio", "Window.innerWidth"]


def preset(folder, *changes):
    """Writes a preset with some changes, and returns the policy that names it."""
    path = folder / "preset.json"
    path.write_text(json.dumps({"change": changes}))
    return f"browser={path}"


def replacing(surface, *becomes):
    return {"surfaces": [surface], "effect": "mapped", "becomes": becomes}


def one_site(folder, *calls):
    return write(folder / "run", [site("a.test", script(TRACKER, *calls))])


def fitted(folder, header, rows):
    """The model of a population in which each of some CSV rows is equally common."""
    path = folder / "clients.csv"
    path.write_text("\n".join([header, *rows * 8000]))
    return fpgauge.fit_model(path)


def test_a_site_that_just_fits_its_budget_keeps_all_though_its_first_reads_would_not_fit(tmp_path):
    whole_bits = fpgauge.entropy([*SIZES, WIDTH]).bits
    assert fpgauge.entropy(SIZES).bits > whole_bits
    assert after(one_site(tmp_path, *SIZES, WIDTH), f"budget={whole_bits}") == {"a.test": whole_bits}


def test_a_replacement_is_priced_on_past_a_surface_that_costs_nothing(tmp_path):
    policy = preset(tmp_path, replacing(AUDIO, "Window.scrollX", ZONE))
    assert after(one_site(tmp_path, AUDIO), policy) == {"a.test": BITS[ZONE]}


def test_the_replacement_of_a_blocked_read_lowers_the_bound_on_every_site_that_has_one(tmp_path):
    policy = preset(tmp_path, replacing(AUDIO, WIDTH), replacing(CANVAS, ZONE))
    sessions = [site("a.test", script(OWN_SCRIPT, CANVAS))]
    for host in ("b.test", "c.test", "d.test", "e.test"):
        sessions.append(site(host, script(f"https://{host}/own.js", *SIZES), script(TRACKER, AUDIO)))

    bits = after(write(tmp_path / "run", sessions), f"third-party+{policy}")

    assert list(bits.values()) == pytest.approx([BITS[ZONE]] + [fpgauge.entropy([*SIZES, WIDTH]).bits] * 4)


def test_a_policy_of_two_defences_is_also_priced_with_each_alone():
    changes = PolicyChanges(parse_policy("mask=canvas+coarsen=cores:4"), Pricer(fpgauge.load_model()))
    kinds = [[defence.kind for defence in defences] for defences in changes.partial_defences()]
    assert kinds == [["coarsen"], ["mask"]]


def test_the_note_names_every_change_that_the_model_can_not_price(tmp_path):
    policy = preset(tmp_path, replacing(ZONE, "Gamepad.id"), replacing(AUDIO, "Gamepad.id"))
    notes = fpgauge.compare(one_site(tmp_path, ZONE), policy).summary["notes"]
    assert any(f"can't price what {ZONE}, {AUDIO} would become" in note for note in notes)


def test_an_unknown_name_in_a_mask_is_refused_with_the_families(tmp_path):
    with pytest.raises(fpgauge.InputError, match=r"^mask: 'shoes' is no surface or family.* families are: .*canvas"):
        fpgauge.compare(one_site(tmp_path, ZONE), "mask=shoes")


def test_a_mask_can_name_a_variable_with_arguments_that_only_the_model_has(tmp_path):
    model = fitted(tmp_path, "Shoe.size(left)", ["38", "42"])
    assert after(one_site(tmp_path, PLATFORM), f"mask={PLATFORM},Shoe.size(left)", model=model) == {"a.test": 0}


def test_a_preset_can_extend_a_browser_named_in_any_letter_case(tmp_path):
    (tmp_path / "preset.toml").write_text('extends = "Tor"')
    assert after(one_site(tmp_path, ZONE), f"browser={tmp_path / 'preset.toml'}") == {"a.test": 0}


def test_a_mapped_change_without_a_mapping_is_refused(tmp_path):
    with pytest.raises(fpgauge.InputError, match="a mapped change needs one of values, steps and becomes"):
        fpgauge.compare(one_site(tmp_path, ZONE), preset(tmp_path, {"surfaces": [ZONE], "effect": "mapped"}))


@pytest.mark.parametrize("sent", [False, True])
def test_rounding_does_not_raise_the_lower_bound_of_a_breakpoint(tmp_path, sent):
    # A quarter of the true widths are below 500, and half of the rounded ones are, which would tell a whole bit.
    model = fitted(
        tmp_path, f"{WIDTH},{CANVAS}", [f"{width},{image}" for width in (400, 550, 900, 900) for image in "ab"]
    )
    true_bits = 2 - 0.75 * math.log2(3)
    # The canvas is unproven, so its one bit counts only in the upper bound.
    reader = script(OWN_SCRIPT, ("CSS Media Features", ["device-width", "<500"]), CANVAS)
    flows = []
    for surface in ("CSS Media Features(device-width<500)", CANVAS):
        flows.append(Flow("a.test", surface, "a.test", TOP, OWN_SCRIPT, "matched", "", 0, "xhr", TOP, TOP))
    run = traced_run(tmp_path / "run", [site("a.test", reader)], flows, ["a.test"])

    (row,) = fpgauge.compare(run, "coarsen=screen:300", model=model, sent=sent).sites.itertuples()

    assert (row.bits_low, row.bits_low_after) == pytest.approx((true_bits, true_bits))
    assert row.bits_after == pytest.approx(true_bits + 1)
