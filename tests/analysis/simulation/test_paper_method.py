"""`compare --method paper`: its options, its rules one by one, and a policy that raises a site's bits."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.model import Model, Pair, Variable
from fpgauge.common.errors import InputError
from support.command import fpgauge_command
from support.runs import BITS, CANVAS, after, draws, script, site, write

USER_AGENT = "Navigator.userAgent"
PLATFORM = "Navigator.platform"
SEVEN_SURFACES = [
    PLATFORM,
    "Navigator.vendor",
    "Navigator.userAgentData",
    "Navigator.plugins",
    "Navigator.deviceMemory",
    "Navigator.hardwareConcurrency",
    "Screen.width",
]
LEAVES = [PLATFORM, "Navigator.vendor", "Navigator.deviceMemory", "Screen.width"]
TEXTURE_SIZE = "WebGLRenderingContext.getParameter(3379)"
GPU_NAME = "WebGLRenderingContext.getParameter(37446)"


def model_of(bits_of_surface, pairs=()):
    """A model with these entropies. Each pair is (surface, surface, mutual information)."""
    variables = {name: Variable(bits, "measured", "a test", n=10**6, k=9) for name, bits in bits_of_surface.items()}
    estimates = [Pair(first, second, 10**6, bits, bits) for first, second, bits in pairs]
    return Model("by hand", variables, estimates)


def paper_bits(tmp_path, model, *calls):
    """The bits of a site with one script, which makes these calls."""
    run = write(tmp_path, [site("a.test", script("https://a.test/a.js", *calls))])
    return after(run, "acar", model=model, method="paper")["a.test"]


@pytest.fixture
def seven_surfaces_run(tmp_path):
    return write(tmp_path / "run", [site("a.test", script("https://a.test/a.js", *SEVEN_SURFACES))])


@pytest.mark.parametrize(("method", "bits"), [("paper", 16.39), ("PaPeR", 16.39), ("default", 13.13)])
def test_seven_surfaces_without_the_user_agent_get_no_hub_in_the_paper(seven_surfaces_run, method, bits):
    bits_after = after(seven_surfaces_run, "acar", model="builtin-2", method=method, paper_apis=True)
    assert bits_after == {"a.test": pytest.approx(bits, abs=0.005)}


@pytest.mark.parametrize(("typed", "meant"), [("papr", "paper"), ("Defualt", "default")])
def test_a_mistyped_method_gets_a_suggestion(seven_surfaces_run, typed, meant):
    with pytest.raises(InputError, match=f"no method '{typed}'. Did you mean '{meant}'"):
        fpgauge.compare(seven_surfaces_run, "acar", method=typed)


@pytest.mark.parametrize("policy", ["mask=canvas", "acar+coarsen=screen:100", "budget=9", "browser=tor"])
def test_a_policy_that_changes_answers_is_refused(seven_surfaces_run, policy):
    with pytest.raises(InputError, match=re.escape(f"only blocks scripts, so it can't apply {policy}.")):
        fpgauge.compare(seven_surfaces_run, ["acar", policy], method="paper")


@pytest.mark.parametrize("option", ["cascade", "sent", "live"])
def test_an_option_that_the_paper_lacks_is_refused(seven_surfaces_run, option):
    value = seven_surfaces_run if option == "live" else True
    with pytest.raises(InputError, match=f"--method paper .* can't be used with --{option}"):
        fpgauge.compare(seven_surfaces_run, "acar", method="paper", **{option: value})


def test_every_canvas_read_back_costs_the_highest_figure_once(tmp_path):
    model = model_of({f"{CANVAS}(text)": 7, f"{CANVAS}(shapes)": 3})
    read_backs = [CANVAS, ("CanvasRenderingContext2D.getImageData", [0, 0, 1, 1]), "HTMLCanvasElement.toBlob"]
    assert paper_bits(tmp_path, model, *read_backs) == 7


@pytest.mark.parametrize(("others", "bits"), [({PLATFORM: 2}, 2), ({}, 0.5)])
def test_a_codec_costs_the_platform_in_a_model_that_has_it(tmp_path, others, bits):
    model = model_of({"HTMLMediaElement.canPlayType(video/mp4)": 0.5, **others})
    assert paper_bits(tmp_path, model, ("HTMLMediaElement.canPlayType", ["video/mp4"])) == bits


def test_a_surface_with_only_a_stand_in_price_is_listed_as_unpriced(tmp_path):
    run = write(tmp_path, [site("a.test", script("https://a.test/", ("WebGLRenderingContext.getParameter", [3379])))])
    summary = fpgauge.compare(run, "acar", model="builtin-2", method="paper").summary
    (unpriced,) = summary["unpriced"]
    assert unpriced["surface"] == TEXTURE_SIZE
    assert "takes no stand-in price" in unpriced["reason"]


def test_a_stand_in_link_is_no_edge_of_the_tree(tmp_path):
    model = model_of({TEXTURE_SIZE: 1, GPU_NAME: 6})
    calls = [("WebGLRenderingContext.getParameter", [constant]) for constant in (3379, 37446)]
    assert paper_bits(tmp_path, model, *calls) == 7


def test_a_function_of_a_surface_costs_that_surface_if_it_has_no_figure(tmp_path):
    assert paper_bits(tmp_path, model_of({"Navigator.plugins": 2}), "Plugin.name", "Navigator.mimeTypes") == 2


def test_an_omitted_pair_shares_nothing(tmp_path):
    model = model_of({PLATFORM: 2, USER_AGENT: 3})
    omitted_pair = Pair(PLATFORM, USER_AGENT, n=50, plug_in=2, bits=None, omitted="too few clients")
    assert paper_bits(tmp_path, replace(model, estimates=[omitted_pair]), PLATFORM, USER_AGENT) == 5


@pytest.mark.parametrize("tie", [{"cnames": ["x.tracker.test"]}, {"redirects": ["https://tracker.test/hop"]}])
@pytest.mark.parametrize(("kind", "entry"), [("domains", "tracker.test"), ("filters", "||tracker.test^")])
def test_only_the_default_method_blocks_a_script_that_is_hosted_elsewhere(tmp_path, tie, kind, entry):
    run = write(tmp_path / "run", [site("a.test", script("https://cdn.test/t.js", CANVAS, **tie))])
    (tmp_path / "list.txt").write_text(entry)
    policy = f"{kind}={tmp_path / 'list.txt'}"
    bits = [after(run, policy, model="builtin-2", method=method)["a.test"] for method in ("default", "paper")]
    assert bits == [0, BITS[CANVAS]]


def test_inline_code_is_hosted_by_its_document(tmp_path):
    run = write(tmp_path / "run", [site("a.test", script("https://tracker.test/frame", CANVAS, kind="inline"))])
    (tmp_path / "list.txt").write_text("tracker.test")
    assert after(run, f"domains={tmp_path / 'list.txt'}", method="paper") == {"a.test": 0}


def test_the_order_under_another_population_is_checked_by_the_same_method(tmp_path):
    tracker = script("https://t.test/t.js", *SEVEN_SURFACES)
    run = write(tmp_path, [site("a.test", tracker)])
    summary = fpgauge.compare(run, ["third-party", "acar"], model="builtin-2", method="paper").summary
    assert summary["other_model"]["bits_removed"][0]["other"] == pytest.approx(16.39, abs=0.005)


@pytest.fixture(scope="module")
def raised(tmp_path_factory):
    """The folder of a comparison in which blocking the user agent raises 20 sites from 28 bits to 40.

    The user agent has 20 bits. Each of four others has 10, and shares 8 with it. Their chain bound, 8 + 8 − 20, is
    below 0. So all five cost 20 + 4 × 2, and the four alone 4 × 10.
    """
    folder = tmp_path_factory.mktemp("raised")
    model = model_of({USER_AGENT: 20} | dict.fromkeys(LEAVES, 10), [(USER_AGENT, leaf, 8) for leaf in LEAVES])
    model.save(folder / "model.json")
    tracker = script("https://t.test/t.js", USER_AGENT, draws("Total"))
    sessions = [site(f"s{number}.test", tracker, script(f"https://s{number}.test/", *LEAVES)) for number in range(20)]
    write(folder / "run", sessions)

    options = ["--method", "Paper", "--model", "model.json", "--policy", "third-party", "--policy", "acar"]
    process = fpgauge_command("compare", "run", *options, "--out", "out", cwd=folder)
    assert process.returncode == 0, process.stderr
    return folder / "out"


@pytest.fixture(scope="module")
def raised_summary(raised):
    return json.loads((raised / "summary.json").read_text())


@pytest.mark.slow
class TestAPolicyThatRaisesBits:
    def test_the_sites_keep_the_higher_figure(self, raised):
        sites = pd.read_csv(raised / "sites.csv").query("policy == 'third-party'")
        columns = ["bits_low", "bits_before", "bits_after", "delta_bits"]
        assert sites[columns].drop_duplicates().to_numpy().tolist() == [[0, 28, 40, 12]]

    def test_a_note_says_so_for_that_policy_alone(self, raised_summary):
        (note,) = [note for note in raised_summary["notes"] if "raises" in note]
        assert note.startswith("third-party raises the bits of 20 sites, by up to 12.00.")

    def test_the_intervals_hold_the_rise(self, raised_summary):
        policy = raised_summary["policies"][0]
        (pair,) = raised_summary["pairs"]
        assert policy["mean_delta_low"] <= 12 <= policy["mean_delta_high"] + 1e-6
        assert pair["mean_low"] <= 12 <= pair["mean_high"]

    def test_the_rise_is_not_counted_as_bits_removed(self, raised, raised_summary):
        bits_removed = pd.read_csv(raised / "policy-cost.csv").bits_removed[0]
        assert (bits_removed, raised_summary["policies"][0]["bits_per_script"]) == (-12, -12)

    def test_the_host_adds_less_than_nothing(self, raised):
        hosts = pd.read_csv(raised / "hosts.csv").set_index("host")
        assert hosts.bits_added["t.test"] == -12 * 20

    def test_a_party_can_read_more_than_its_site(self, raised):
        assert pd.read_csv(raised / "parties.csv").bits.max() == 40

    def test_the_plot_has_a_bucket_for_the_raised_sites(self, raised):
        buckets = pd.read_csv(raised / "delta-entropy-1-third-party.csv")
        assert buckets.query("change != 0")[["from_bits", "change"]].to_numpy().tolist() == [[28, -1], [40, 1]]

    def test_no_bar_of_the_report_overflows(self, raised):
        widths = re.findall(r"width:([\d.]+)%", (raised / "report.html").read_text().partition("<main>")[2])
        assert max(map(float, widths)) == 100

    def test_the_summary_the_footer_and_the_methods_paragraph_name_the_method(self, raised, raised_summary):
        assert raised_summary["method"] == "paper"
        assert "Method: paper." in (raised / "delta-entropy.svg").read_text()
        assert "We repeated the experiment of Bacis et al." in (raised / "report.html").read_text()
