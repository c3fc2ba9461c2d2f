"""Browser presets: their prices by hand, and their facts against a real Firefox."""

import json
import math
from collections import Counter

import pytest

import fpgauge
from fpgauge.analysis.model.builtin import apify_tables
from fpgauge.blocking.kinds import BROWSERS
from fpgauge.blocking.presets import load_preset
from support.firefox import read_in_firefox
from support.outside import data_file
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, after, script, site, write

CORES, PIXELS = "Navigator.hardwareConcurrency", "CanvasRenderingContext2D.getImageData"


def run_of(tmp_path, **reads):
    return write(
        tmp_path / "run", [site(f"{name}.test", script("https://t.test/a.js", *apis)) for name, apis in reads.items()]
    )


def test_a_mapped_value_costs_what_is_left_of_the_populations_counts(tmp_path):
    table = next(table for table in apify_tables() if CORES in table)
    cells = Counter()
    for text, count in zip(table[CORES], table["count"], strict=True):
        cells[json.loads(text) and int(json.loads(text)) >= 8] += count
    expected = -sum(n / cells.total() * math.log2(n / cells.total()) for n in cells.values())
    found = after(run_of(tmp_path, cores=[CORES], worker=[f"Worker{CORES}"]), "browser=firefox-strict:none")
    assert 0.3 < expected < 1.1 and found == pytest.approx({"cores.test": expected, "worker.test": expected})


def test_noise_is_priced_both_ways_and_only_where_it_is_added(tmp_path):
    run = run_of(tmp_path, export=[CANVAS, ZONE], pixels=[CANVAS, PIXELS], sound=[AUDIO])
    result = fpgauge.compare(run, ["browser=firefox:none", "browser=brave:none", "acar"])
    both = result.sites.set_index(["site", "policy"])[["bits_after", "bits_after_averaged"]]
    assert list(both.loc["export.test", "browser=firefox:none"]) == pytest.approx(
        [BITS[ZONE], BITS[ZONE] + BITS[CANVAS]]
    )
    assert list(both.loc["pixels.test", "browser=firefox:none"]) == [BITS[CANVAS]] * 2
    assert list(both.loc["sound.test", "browser=brave:none"]) == [0, BITS[AUDIO]]
    notes = " ".join(result.summary["notes"])
    assert "what Chromium's crawl saw" in notes and "not checked by running: Brave." in notes


def test_a_value_that_becomes_another_costs_that_one(tmp_path):
    run = run_of(tmp_path, screen=["Screen.width", "Screen.availWidth"], tongues=[LANGUAGES], zone=[ZONE])
    width, language = (fpgauge.entropy([name]).bits for name in ("Screen.width", "Navigator.language"))
    assert after(run, "browser=duckduckgo:none")["screen.test"] == pytest.approx(width)
    assert after(run, "browser=brave:none")["tongues.test"] == pytest.approx(language)
    tor = after(run, "browser=tor")
    assert tor["zone.test"] == tor["tongues.test"] == 0 < tor["screen.test"] < width - 1


def test_safari_hides_more_only_from_listed_scripts(tmp_path):
    listed, other = "https://cdn.fpjs.io/a.js", "https://t.test/a.js"
    services = {"categories": {"FingerprintingInvasive": [{"F": {"https://fpjs.io/": ["fpjs.io"]}}]}}
    (tmp_path / "services.json").write_text(json.dumps(services))
    sites = [site("a.test", script(listed, CANVAS)), site("b.test", script(listed, CANVAS), script(other, CANVAS))]
    assert after(write(tmp_path / "run", sites), f"browser=safari:{tmp_path}") == {"a.test": 0, "b.test": BITS[CANVAS]}


def test_brave_spares_the_first_party_and_strict_firefox_blocks_analytics(tmp_path):
    url = "https://www.google-analytics.com/analytics.js"
    run = write(tmp_path / "run", [site(host, script(url, ZONE)) for host in ("s.test", "google-analytics.com")])
    spared = {"s.test": 0, "google-analytics.com": BITS[ZONE]}
    assert after(run, f"browser=brave:{data_file('filters/easyprivacy.txt')}") == spared
    assert after(run, f"browser=firefox-strict:{data_file('disconnect')}") == spared
    assert after(run, f"browser=firefox:{data_file('disconnect')}")["s.test"] == BITS[ZONE]


def test_a_preset_of_your_own_and_one_true_read_undoes_a_mapping(tmp_path):
    (tmp_path / "hosts.txt").write_text("t.test\n")
    text = f'[[change]]\nsurfaces = ["{CORES}"]\neffect = "mapped"\nvalues = [[0, 2]]\nscripts = "domains=hosts.txt"\n'
    (tmp_path / "own.toml").write_text(text)
    scripts = script("https://t.test/a.js", CORES), script("https://u.test/a.js", CORES)
    run = write(tmp_path / "run", [site("a.test", scripts[0]), site("b.test", *scripts)])
    assert after(run, f"browser={tmp_path / 'own.toml'}") == {"a.test": 0, "b.test": fpgauge.entropy([CORES]).bits}
    for wrong, said in (("values", "valeus"), (CORES, "Navigator.cores"), ("[[0, 2]]", "[]")):
        (tmp_path / "own.toml").write_text(text.replace(wrong, said))
        with pytest.raises(fpgauge.InputError, match=r"own\.toml"):
            after(run, f"browser={tmp_path / 'own.toml'}")


def test_a_missing_list_says_how_to_get_it(tmp_path):
    with pytest.raises(fpgauge.FpgaugeError, match=r"extension-tds\.json and save it as .*browser=duckduckgo:none"):
        after(run_of(tmp_path, a=[ZONE]), "browser=duckduckgo")


@pytest.mark.parametrize("model", ["builtin-1", "us"])
def test_every_preset_has_sources_and_adds_no_bits_under_any_model(tmp_path, model):
    run = run_of(
        tmp_path, all=[name for name in fpgauge.load_model().variables if "(" not in name], one=["Screen.availHeight"]
    )
    policies = [f"browser={name}{':none' * (name != 'tor')}" for name in BROWSERS]
    sites = fpgauge.compare(run, policies, model=model).sites
    assert (sites.bits_after <= sites.bits_after_averaged).all() and (
        sites.bits_after_averaged <= sites.bits_before
    ).all()
    assert all(change.source and load_preset(name).version for name in BROWSERS for change in load_preset(name).changes)


DEVICES = [
    {"screen": (1680, 1050), "window": (1310, 870), "cores": 1, "touch_points": 10, "zone": "Asia/Tokyo", "languages": "ja,en", "sample_rate": 48000},
    {"screen": (2560, 1440), "window": (2230, 1210), "cores": 2, "touch_points": 1, "zone": "Europe/Paris", "languages": "fr,de", "sample_rate": 96000},
]  # fmt: skip


@pytest.fixture(scope="module")
def unprotected():
    return [read_in_firefox("off", **device) for device in DEVICES]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["firefox", "firefox-strict", "tor"])
def test_the_preset_says_what_a_real_firefox_does(name, unprotected):
    protected, changes = [read_in_firefox(name, **device) for device in DEVICES], load_preset(name).changes
    same_value = {PIXELS: CANVAS, ZONE: "Intl.DateTimeFormat.resolvedOptions", "Navigator.language": LANGUAGES}
    assert unprotected[0][CANVAS] == unprotected[1][CANVAS] and unprotected[0][ZONE] != unprotected[1][ZONE]
    tried = set()
    for surface in protected[0]:
        off, on = ([seen[surface] for seen in both] for both in (unprotected, protected))
        change = next(
            (one for one in changes if surface in one.apis or same_value.get(surface, surface) in one.surfaces), None
        )
        tried.add(change)
        if change is None:
            assert on == off, surface
        elif not change.checked:
            continue
        elif change.effect in ("noise", "random"):
            assert len({*on, *off}) == 3, surface
        elif change.effect == "constant" or change.becomes == ("Navigator.platform",):
            assert on[0] == on[1], surface
        elif change.becomes:
            assert on == [seen[change.becomes[0]] for seen in protected], surface
        elif change.values:
            assert on == list(map(change.reported, off)), surface
        else:
            # A new window is opened at a round size, so only the result can be checked.
            assert on == list(map(change.reported, on)) != off, surface
    assert tried >= {change for change in changes if change.checked}
