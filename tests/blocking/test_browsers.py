"""Browser presets: how their changes are priced, worked out by hand."""

import json
import math
from collections import Counter

import pytest

import fpgauge
from fpgauge.analysis.model.builtin import apify_tables
from fpgauge.blocking.kinds import BROWSERS
from fpgauge.blocking.presets import load_preset
from support.outside import data_file
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, after, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

CORES = "Navigator.hardwareConcurrency"
PIXELS = "CanvasRenderingContext2D.getImageData"


def run_of(folder, **apis_of_site):
    """A run with a site `NAME.test` for each keyword, on which one third-party script calls the given APIs."""
    sessions = [site(f"{name}.test", script("https://t.test/a.js", *apis)) for name, apis in apis_of_site.items()]
    return write(folder / "run", sessions)


def entropy_of_core_tiers():
    """The entropy, in the built-in population, of having at least 8 cores, fewer, or reporting none."""
    table = next(table for table in apify_tables() if CORES in table)
    users_in_tier = Counter()
    for cores_as_json, users in zip(table[CORES], table["count"], strict=True):
        cores = json.loads(cores_as_json)
        tier = int(cores) >= 8 if cores else cores
        users_in_tier[tier] += users
    shares = [users / users_in_tier.total() for users in users_in_tier.values()]
    return -sum(share * math.log2(share) for share in shares)


def test_a_mapped_value_costs_what_is_left_of_the_populations_counts(tmp_path):
    expected_bits = entropy_of_core_tiers()
    assert 0.3 < expected_bits < 1.1
    run = run_of(tmp_path, cores=[CORES], worker=[f"Worker{CORES}"])
    bits_after = after(run, "browser=firefox-strict:none")
    assert bits_after == pytest.approx({"cores.test": expected_bits, "worker.test": expected_bits})


@pytest.fixture(scope="module")
def noise_comparison(tmp_path_factory):
    run = run_of(tmp_path_factory.mktemp("noise"), export=[CANVAS, ZONE], pixels=[CANVAS, PIXELS], sound=[AUDIO])
    return fpgauge.compare(run, ["browser=firefox:none", "browser=brave:none", "acar"])


def row_of(comparison, host, policy):
    return comparison.sites.set_index(["site", "policy"]).loc[host, policy]


def test_canvas_noise_is_priced_as_hiding_and_as_averaged_away(noise_comparison):
    row = row_of(noise_comparison, "export.test", "browser=firefox:none")
    assert row.bits_after == pytest.approx(BITS[ZONE])
    assert row.bits_after_averaged == pytest.approx(BITS[ZONE] + BITS[CANVAS])


def test_audio_noise_is_priced_as_hiding_and_as_averaged_away(noise_comparison):
    row = row_of(noise_comparison, "sound.test", "browser=brave:none")
    assert row.bits_after == 0
    assert row.bits_after_averaged == BITS[AUDIO]


def test_noise_hides_nothing_if_another_api_gives_the_true_value(noise_comparison):
    row = row_of(noise_comparison, "pixels.test", "browser=firefox:none")
    assert row.bits_after == BITS[CANVAS]
    assert row.bits_after_averaged == BITS[CANVAS]


def test_the_notes_say_what_a_browsers_figure_rests_on(noise_comparison):
    notes = " ".join(noise_comparison.summary["notes"])
    assert "what Chromium's crawl saw" in notes
    assert "not checked by running: Brave." in notes


@pytest.mark.parametrize(
    ("browser", "apis", "surface_left"),
    [
        ("duckduckgo", ["Screen.width", "Screen.availWidth"], "Screen.width"),
        ("brave", [LANGUAGES], "Navigator.language"),
    ],
    ids=["available width", "languages"],
)
def test_a_value_that_becomes_another_costs_that_one(tmp_path, browser, apis, surface_left):
    bits_after = after(run_of(tmp_path, a=apis), f"browser={browser}:none")
    assert bits_after["a.test"] == pytest.approx(fpgauge.entropy([surface_left]).bits)


def test_tor_hides_the_zone_and_languages_and_part_of_the_screen(tmp_path):
    run = run_of(tmp_path, screen=["Screen.width", "Screen.availWidth"], languages=[LANGUAGES], zone=[ZONE])
    bits_after = after(run, "browser=tor")
    assert bits_after["zone.test"] == 0
    assert bits_after["languages.test"] == 0
    assert 0 < bits_after["screen.test"] < fpgauge.entropy(["Screen.width"]).bits - 1


def test_safari_hides_more_only_from_listed_scripts(tmp_path):
    services = {"categories": {"FingerprintingInvasive": [{"F": {"https://fpjs.io/": ["fpjs.io"]}}]}}
    (tmp_path / "services.json").write_text(json.dumps(services))
    listed = script("https://cdn.fpjs.io/a.js", CANVAS)
    unlisted = script("https://t.test/a.js", CANVAS)
    run = write(tmp_path / "run", [site("a.test", listed), site("b.test", listed, unlisted)])
    assert after(run, f"browser=safari:{tmp_path}") == {"a.test": 0, "b.test": BITS[CANVAS]}


@pytest.fixture
def analytics_run(tmp_path):
    analytics = script("https://www.google-analytics.com/analytics.js", ZONE)
    return write(tmp_path / "run", [site("s.test", analytics), site("google-analytics.com", analytics)])


@pytest.mark.parametrize(
    ("browser", "list_name"),
    [("brave", "filters/easyprivacy.txt"), ("firefox-strict", "disconnect")],
    ids=["brave", "firefox-strict"],
)
def test_a_strict_browser_blocks_analytics_only_as_a_third_party(analytics_run, browser, list_name):
    bits_after = after(analytics_run, f"browser={browser}:{data_file(list_name)}")
    assert bits_after == {"s.test": 0, "google-analytics.com": BITS[ZONE]}


def test_default_firefox_lets_analytics_run(analytics_run):
    bits_after = after(analytics_run, f"browser=firefox:{data_file('disconnect')}")
    assert bits_after["s.test"] == BITS[ZONE]


# Reports two cores to the scripts of the hosts in a list that lies beside the preset.
OWN_PRESET = f"""
[[change]]
surfaces = ["{CORES}"]
effect = "mapped"
values = [[0, 2]]
scripts = "domains=hosts.txt"
"""


def own_browser(folder, preset_text):
    """Writes a preset and its list, and returns the policy that names it."""
    (folder / "hosts.txt").write_text("t.test\n")
    (folder / "own.toml").write_text(preset_text)
    return f"browser={folder / 'own.toml'}"


def test_a_preset_of_your_own_applies_and_one_true_read_undoes_its_mapping(tmp_path):
    listed = script("https://t.test/a.js", CORES)
    unlisted = script("https://u.test/a.js", CORES)
    run = write(tmp_path / "run", [site("a.test", listed), site("b.test", listed, unlisted)])
    bits_after = after(run, own_browser(tmp_path, OWN_PRESET))
    assert bits_after == {"a.test": 0, "b.test": fpgauge.entropy([CORES]).bits}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("values", "valeus"), (CORES, "Navigator.cores"), ("[[0, 2]]", "[]")],
    ids=["unknown key", "unknown surface", "no values"],
)
def test_a_mistake_in_a_preset_names_its_file(tmp_path, right, wrong):
    run = run_of(tmp_path, a=[CORES])
    policy = own_browser(tmp_path, OWN_PRESET.replace(right, wrong))
    with pytest.raises(fpgauge.InputError, match=r"own\.toml"):
        after(run, policy)


def test_a_missing_list_says_how_to_get_it(tmp_path):
    run = run_of(tmp_path, a=[ZONE])
    with pytest.raises(fpgauge.FpgaugeError, match=r"extension-tds\.json and save it as .*browser=duckduckgo:none"):
        after(run, "browser=duckduckgo")


@pytest.mark.parametrize("model", ["builtin-1", "us"])
def test_no_preset_adds_bits_under_any_model(tmp_path, model):
    surfaces_without_arguments = [name for name in fpgauge.load_model().variables if "(" not in name]
    run = run_of(tmp_path, all=surfaces_without_arguments, one=["Screen.availHeight"])
    # Tor has no list to go without.
    policies = ["browser=tor" if name == "tor" else f"browser={name}:none" for name in BROWSERS]
    sites = fpgauge.compare(run, policies, model=model).sites
    assert (sites.bits_after <= sites.bits_after_averaged).all()
    assert (sites.bits_after_averaged <= sites.bits_before).all()


@pytest.mark.parametrize("name", BROWSERS)
def test_every_preset_has_a_version_and_a_source_for_each_change(name):
    preset = load_preset(name)
    assert preset.version
    assert [change for change in preset.changes if not change.source] == []
