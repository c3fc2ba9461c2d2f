"""`tables/sources.csv`: shares of a site's bits that add up."""

import pytest

import fpgauge
from support.runs import AUDIO, BITS, CANVAS, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

WIDTH = "Screen.width"


def bits_by_source(comparison, by, policy=""):
    sources = comparison.sources
    rows = sources[(sources.by == by) & (sources.policy == policy)]
    return rows.set_index("name").bits.to_dict()


@pytest.fixture(scope="module")
def shared_canvas(tmp_path_factory):
    """On one of two sites, a tracker reads the canvas and audio, and the site's own script the canvas."""
    tracker = script("https://t.test/t.js?id=1", CANVAS, CANVAS, AUDIO)
    own_script = script("https://a.test/a.js", CANVAS)
    run = write(tmp_path_factory.mktemp("run"), [site("a.test", tracker, own_script), site("b.test")])
    return fpgauge.compare(run, "third-party")


def test_an_api_has_the_mean_of_its_bits_over_the_sites(shared_canvas):
    assert bits_by_source(shared_canvas, "api") == pytest.approx({CANVAS: BITS[CANVAS] / 2, AUDIO: BITS[AUDIO] / 2})


def test_a_value_is_shared_evenly_by_the_scripts_that_read_it(shared_canvas):
    half_canvas = BITS[CANVAS] / 2
    expected = {"https://t.test/t.js": (half_canvas + BITS[AUDIO]) / 2, "https://a.test/a.js": half_canvas / 2}
    assert bits_by_source(shared_canvas, "script") == pytest.approx(expected)


def test_a_policy_leaves_the_whole_value_to_the_remaining_reader(shared_canvas):
    assert bits_by_source(shared_canvas, "party", "third-party") == pytest.approx({"a.test": BITS[CANVAS] / 2})


@pytest.fixture(scope="module")
def correlated_reads(tmp_path_factory):
    """One script reads the canvas, which is tied to nothing, and four surfaces that are tied to each other."""
    reads = [CANVAS, WIDTH, "Screen.availWidth", ("Fonts", ["calibri"]), ("Window.matchMedia", ["(min-width: 600px)"])]
    run = write(tmp_path_factory.mktemp("run"), [site("a.test", script("https://a.test/a.js", *reads))])
    return fpgauge.compare(run, ["mask=canvas", "browser=tor"])


def test_what_values_have_in_common_comes_off_those_values_only(correlated_reads):
    bits = bits_by_source(correlated_reads, "api")
    assert len(bits) == 5
    assert bits[CANVAS] == pytest.approx(BITS[CANVAS])
    assert bits[WIDTH] < 0.8 * fpgauge.entropy([WIDTH]).bits


def test_the_sources_add_up_to_the_sites_bits_under_each_policy(correlated_reads):
    sites = correlated_reads.sites
    bits_of_policy = {"": sites.bits_before[0], **sites.set_index("policy").bits_after}
    totals = correlated_reads.sources.groupby(["policy", "by"], as_index=False)[["bits", "share"]].sum()
    assert list(totals.bits) == pytest.approx([bits_of_policy[policy] for policy in totals.policy])
    assert list(totals.share) == pytest.approx([1] * 5)
