import base64
import gzip

import pytest

from fpgauge.crawler.tracing.decoding import decoded
from fpgauge.crawler.tracing.differential import Outcome
from fpgauge.crawler.tracing.experiments import TraitChange
from fpgauge.crawler.tracing.markers import Markers

WIDTH = "Screen.width"
CORES = "Navigator.hardwareConcurrency"
PLATFORM = "Navigator.platform"
FIRST_DEVICE = frozenset(TraitChange(trait, 1) for trait in (WIDTH, CORES, PLATFORM, "Fonts"))
SECOND_DEVICE = frozenset(TraitChange(trait, 2) for trait in (WIDTH, CORES, PLATFORM, "Fonts"))
MARKERS = Markers(FIRST_DEVICE | SECOND_DEVICE, baselines={}, fonts=["menlo", "arial black", "calibri"])

ENCODED = {
    "side-of-a-size": "2557x1439",
    "percent-encoded-twice": "w%253D2557",
    "hex": b"a,2557".hex(),
    "gzip-in-base64": base64.b64encode(gzip.compress(b'{"w":2557}')).decode(),
}


def rare_traits_in(text, baseline=""):
    return MARKERS.rare_traits([Outcome(FIRST_DEVICE, decoded(text))], baseline)


@pytest.mark.parametrize("encoding", ENCODED)
def test_a_marker_value_is_found_in_the_usual_encodings(encoding):
    assert rare_traits_in(ENCODED[encoding]) == {WIDTH}


@pytest.mark.parametrize("text", ["125579", "0.2557", "a2557f", "9c1a2557fe04", "56"])
def test_a_number_is_not_found_inside_another_or_a_hash_nor_a_short_one_at_all(text):
    assert rare_traits_in(text) == set()


def test_a_value_that_the_baseline_has_too_is_no_marker():
    assert rare_traits_in("article 2557, page 2", baseline="article 2557, page 1") == set()


def test_a_long_value_is_found_where_it_runs_into_its_neighbours():
    assert rare_traits_in("Safari/537.36MacIntelen-US") == {PLATFORM}


def test_a_list_of_probed_fonts_is_a_marker_and_one_font_is_not():
    assert rare_traits_in("Menlo;Arial Black;Calibri") == {"Fonts"}
    assert rare_traits_in("font-family: Menlo") == set()


@pytest.mark.parametrize(("on_second_device", "traits"), [("1", {CORES}), ("12", set())])
def test_a_short_number_counts_only_if_it_follows_both_devices(on_second_device, traits):
    outcomes = [Outcome(FIRST_DEVICE, "56"), Outcome(SECOND_DEVICE, on_second_device)]
    assert MARKERS.following_traits(outcomes, baseline="4") == traits


@pytest.mark.parametrize(("baseline", "is_explained"), [("1280", True), ("0", False)])
def test_a_marker_value_explains_a_slot_only_if_it_has_displaced_the_baselines_value(baseline, is_explained):
    assert MARKERS.explain(Outcome(FIRST_DEVICE, "2557"), baseline, frozenset({WIDTH})) == is_explained
