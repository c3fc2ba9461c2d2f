"""The second figure of a policy that changes values: the bits left if trackers switch to the routes that stay open."""

import json
from itertools import count

import pytest

import fpgauge
from fpgauge.analysis.simulation.changed_bits import ChangedPrices
from support.command import fpgauge_command
from support.figures import unrendered_figures
from support.outside import data_file
from support.runs import AUDIO, CANVAS, LANGUAGES, ZONE, script, site, write

TRACKER = "https://tracker.test/t.js"
OWN_SCRIPT = "https://a.test/own.js"
ZONE_NAME = "Intl.DateTimeFormat.resolvedOptions"
TEMPORAL = "Temporal.Now.timeZoneId"
CORES = "Navigator.hardwareConcurrency"
WORKER_CORES = "WorkerNavigator.hardwareConcurrency"
LANGUAGE = "Navigator.language"
MEASURED = {"measured": {"sha256": "ab"}}


def entropy(*surfaces):
    return fpgauge.entropy(surfaces).bits


@pytest.fixture
def compare(tmp_path):
    """Compares one policy on one site. A dict among its terms stands for a preset with those keys."""
    numbers = count()

    def compare_one_site(scripts, *terms):
        folder = tmp_path / str(next(numbers))
        session = site("a.test", *scripts)
        for call in session.calls:
            call.frame_url = "https://a.test/"
        run = write(folder, [session])
        texts = []
        for term in terms:
            if isinstance(term, dict):
                (folder / "preset.json").write_text(json.dumps(term))
                term = f"browser={folder / 'preset.json'}"
            texts.append(term)
        return fpgauge.compare(run, "+".join(texts))

    return compare_one_site


def both_figures(comparison):
    (row,) = comparison.sites.itertuples()
    return pytest.approx((row.bits_after, row.bits_after_switched), abs=1e-7)


def leaks_of(comparison):
    return {(leak["surface"], leak["route"]) for leak in comparison.summary["policies"][0]["leaks"]}


def constant(**scope):
    return {"change": [{"effect": "constant", **scope}]}


@pytest.mark.parametrize(
    ("call", "term"),
    [
        (LANGUAGE, f"mask={LANGUAGE}"),
        (ZONE, f"mask={ZONE}"),
        ("HTMLCanvasElement.toBlob", "mask=HTMLCanvasElement.toBlob"),
        (CANVAS, "browser=firefox:none"),
        (CORES, "browser=duckduckgo:none"),
        (CORES, constant(surfaces=[CORES], frames=["top", "same_site", "cross_site"])),
        (LANGUAGES, constant(apis=[LANGUAGES, "WorkerNavigator.languages"])),
        ("Screen.width", constant(apis=["Screen.width", "Window.matchMedia(device-width)"])),
        (("Window.matchMedia", ["(min-aspect-ratio: 3/2)"]), constant(apis=["Window.matchMedia"])),
        (CORES, {"change": [{"apis": [CORES], "effect": "mapped", "values": [[0, 2]]}]}),
    ],
    ids=[
        "a finer list",
        "a finer value",
        "an alias",
        "pixels in place of an export",
        "a worker",
        "a blank frame",
        "a header",
        "a style sheet",
        "a style sheet's ratio",
        "the unmapped number",
    ],
)
def test_a_changed_read_is_true_again_by_an_open_route(compare, call, term):
    comparison = compare([script(TRACKER, call)], term)
    bits_before = comparison.sites.bits_before[0]
    assert bits_before > 0
    assert both_figures(comparison) == (0, bits_before)


@pytest.mark.parametrize(
    ("call", "term"),
    [
        (ZONE, f"mask={ZONE_NAME}"),
        (CANVAS, "mask=canvas"),
        (("Fonts", ["Calibri"]), "mask=Fonts(calibri)"),
        (("CSS Media Features", ["orientation"]), "mask=Window.innerWidth,Window.innerHeight"),
        (("WebGLRenderingContext.getParameter", [37446]), "mask=WebGLRenderingContext.getParameter(37446)"),
        ("Screen.width", "coarsen=screen:100"),
        ("Navigator.deviceMemory", "browser=firefox:none"),
        (LANGUAGES, "browser=brave:none"),
    ],
)
def test_without_a_leak_the_two_figures_are_equal_and_nothing_is_priced_twice(compare, monkeypatch, call, term):
    pricings = []
    price = ChangedPrices.bits
    monkeypatch.setattr(ChangedPrices, "bits", lambda *arguments: pricings.append(1) or price(*arguments))

    (row,) = compare([script(TRACKER, call)], term).sites.itertuples()

    assert row.bits_after_switched == row.bits_after < row.bits_before
    # A browser with noise is priced once more, for its averaged figure.
    assert len(pricings) == (2 if term.startswith("browser") else 1)


def test_a_read_becomes_the_part_that_is_left_open(compare):
    changes = [{"surfaces": [ZONE], "effect": "left"}, {"surfaces": [ZONE_NAME], "effect": "constant"}]
    comparison = compare([script(TRACKER, TEMPORAL)], {"change": changes})
    assert entropy(ZONE) < entropy(TEMPORAL)
    assert both_figures(comparison) == (0, entropy(ZONE))


def test_a_tracker_takes_no_more_than_it_reads_today(compare):
    comparison = compare([script(TRACKER, LANGUAGE)], f"mask={LANGUAGE},{ZONE}")
    assert both_figures(comparison) == (0, entropy(LANGUAGE))


def test_a_route_is_open_only_if_each_defence_leaves_it_open(compare):
    in_windows = constant(apis=[CORES])
    reads = [script(TRACKER, CORES)]
    assert both_figures(compare(reads, in_windows)) == (0, entropy(CORES))
    assert both_figures(compare(reads, in_windows, f"mask={WORKER_CORES}")) == (0, 0)


def test_a_blocked_script_stays_blocked(compare):
    comparison = compare(
        [script(TRACKER, ZONE), script(OWN_SCRIPT, LANGUAGE)], "third-party", f"mask={ZONE},{LANGUAGE}"
    )
    assert both_figures(comparison) == (0, entropy(LANGUAGE))


def test_switching_trackers_stay_within_a_budget(compare):
    comparison = compare([script(TRACKER, ZONE, LANGUAGE, AUDIO)], f"mask={ZONE},{LANGUAGE},media", "budget=4")
    assert entropy(ZONE) < 4 < entropy(ZONE, LANGUAGE)
    assert both_figures(comparison) == (0, entropy(ZONE))


def test_a_change_for_certain_scripts_closes_its_routes_for_those(compare):
    changes = [
        {"surfaces": [CORES], "effect": "constant", "scripts": "third-party"},
        {"apis": [CORES], "effect": "constant"},
    ]
    assert both_figures(compare([script(TRACKER, CORES)], {"change": changes})) == (0, 0)
    assert both_figures(compare([script(OWN_SCRIPT, CORES)], {"change": changes})) == (0, entropy(CORES))


def test_a_measured_preset_has_only_the_leaks_that_it_lists(compare):
    preset = {**MEASURED, **constant(apis=[ZONE, CORES], realms=["window"])}
    leak = {"surface": TEMPORAL, "realms": ["window"], "frames": ["blank"], "code": "Temporal.Now.timeZoneId()"}
    reads = [script(TRACKER, ZONE, CORES)]

    leaking = compare(reads, {**preset, "leak": [leak]})

    assert both_figures(compare(reads, preset)) == (0, 0)
    assert both_figures(leaking) == (0, entropy(ZONE))
    assert leaking.summary["policies"][0]["leaks"] == [{**leak, "route": "", "bits": entropy(TEMPORAL)}]


def test_a_route_that_the_probe_could_not_classify_counts_as_open(compare):
    unknown = {"surface": WORKER_CORES, "realms": ["service_worker"], "reason": "it did not always answer"}
    preset = {**MEASURED, **constant(apis=[CORES]), "unknown": [unknown]}
    assert both_figures(compare([script(TRACKER, CORES)], preset)) == (0, entropy(CORES))


def test_a_listed_leak_may_be_a_route_of_its_own_and_another_defence_may_close_it(compare):
    preset = {**MEASURED, **constant(apis=[CORES]), "leak": [{"surface": CORES, "route": "timing"}]}
    assert leaks_of(compare([script(TRACKER, CORES)], preset)) == {(CORES, "timing")}
    assert both_figures(compare([script(TRACKER, CORES)], preset, f"mask={CORES}")) == (0, 0)


def test_a_measured_preset_leaves_open_the_values_that_it_does_not_touch(compare):
    comparison = compare([script(TRACKER, LANGUAGE)], {**MEASURED, **constant(apis=[CORES])}, f"mask={LANGUAGE}")
    assert both_figures(comparison) == (0, entropy(LANGUAGE))


def test_a_leak_of_an_unknown_surface_is_refused(compare):
    with pytest.raises(fpgauge.InputError, match=r"preset\.json: 'Navigator\.cores' is no surface"):
        compare([script(TRACKER, CORES)], {**constant(apis=[CORES]), "leak": [{"surface": "Navigator.cores"}]})


PIXEL_COPIES = {(CANVAS, "a WebGL texture"), ("VideoFrame.copyTo", "")}
IMAGE_DATA = {(f"{kind}CanvasRenderingContext2D.getImageData", "") for kind in ("", "Offscreen")}
COLOUR_QUERIES = {("CSS Media Features(color)", route) for route in ("matchMedia", "a style sheet")}


@pytest.mark.parametrize(
    ("browser", "leaks"),
    [
        ("firefox:none", PIXEL_COPIES | IMAGE_DATA),
        ("firefox-strict:none", PIXEL_COPIES | IMAGE_DATA),
        ("tor", set()),
        ("brave:none", set()),
        ("duckduckgo:none", {(WORKER_CORES, ""), ("WorkerNavigator.deviceMemory", ""), *COLOUR_QUERIES}),
        ("safari:{}", PIXEL_COPIES),
    ],
)
def test_each_browser_has_the_leaks_that_the_manual_gives(compare, browser, leaks):
    policy = f"browser={browser.format(data_file('disconnect/services.json'))}"
    assert leaks_of(compare([script(TRACKER, ZONE)], policy)) == leaks


def test_policies_that_only_block_have_no_second_figure(compare):
    comparison = compare([script(TRACKER, ZONE)], "third-party")
    assert "bits_after_switched" not in comparison.sites
    assert "mean_bits_after_switched" not in comparison.policies


def test_the_terminal_and_the_report_give_both_figures_and_the_leaks_as_text(tmp_path):
    run = write(tmp_path / "run", [site("a.test", script(TRACKER, CORES))])
    leak = {"surface": WORKER_CORES, "route": "<b>\x1b", "realms": ["shared_worker"], "code": "</code><script>1"}
    (tmp_path / "own.json").write_text(json.dumps({**MEASURED, **constant(apis=[CORES]), "leak": [leak]}))
    policy = f"browser={tmp_path / 'own.json'}"

    options = ["--policy", policy, "--out", tmp_path / "out"]
    printed = fpgauge_command("compare", run.path, *options, within=unrendered_figures).stdout
    explained = fpgauge_command("explain", run.path, "a.test", "--policy", policy).stdout

    bits = f"{entropy(CORES):.2f}"
    page = (tmp_path / "out" / "report.html").read_text()
    assert ["0.00", bits, "1"] in [line.split()[-3:] for line in printed.splitlines()]
    assert f"{WORKER_CORES}, by <b>\\u001b (shared workers)" in printed
    assert f"0.00 bits, or {bits} if its scripts switch" in explained
    assert f"{bits} by its leaks" in page
    assert "own (measured, changes only)" in page
    assert "&lt;/code&gt;&lt;script&gt;1" in page
