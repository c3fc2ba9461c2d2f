"""Which reads a run's calls count as, and which policies a run has the reads for."""

import pytest

import fpgauge
from fpgauge.analysis.pricing.surfaces import in_paper
from fpgauge.blocking.policy import parse_policy
from support.runs import BITS, CANVAS, ZONE, after, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")


def test_the_papers_apis_include_canvas_read_backs():
    assert in_paper("Screen.width") is True
    assert in_paper("HTMLCanvasElement.toBlob") is True
    assert in_paper("Date.toString") is False


def test_only_the_papers_apis_are_priced_on_request(tmp_path):
    reader = script("https://a.test/a.js", "OffscreenCanvas.convertToBlob", "Date.toString")
    run = write(tmp_path, [site("a.test", reader)])

    assert after(run, "acar", paper_apis=True) == {"a.test": BITS[CANVAS]}


@pytest.fixture
def media_query_run(tmp_path):
    """A site with one query that tests two features, and one that tests none."""
    two_features = ("Window.matchMedia", ["(min-width: 601px) and (min-height: 700px)"])
    no_feature = ("Window.matchMedia", ["print"])
    return write(tmp_path, [site("a.test", script("https://a.test/a.js", two_features, no_feature))])


def test_a_call_may_read_no_surface_or_several(media_query_run):
    reads = fpgauge.explain(media_query_run, "a.test").reads

    assert sorted(reads.surface) == [
        "CSS Media Features(height<700, scripted)",
        "CSS Media Features(width<601, scripted)",
    ]


def test_a_breakpoint_is_masked_by_its_own_name_or_by_its_dimension(media_query_run):
    policy = "mask=CSS Media Features(width<601, scripted)+mask=Window.innerHeight"

    assert after(media_query_run, policy) == {"a.test": 0}


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        pytest.param("acar", "Tool data has no record of drawn text", id="signatures"),
        pytest.param("budget=3", "Tool data has no record of call order", id="budget"),
        pytest.param("mask=fonts", "Tool data has no record of these surfaces", id="mask of an unwatched API"),
        pytest.param(f"mask={ZONE}", "", id="mask of a watched API"),
        pytest.param("third-party", "", id="third-party"),
    ],
)
def test_a_policy_is_unavailable_if_an_imported_run_lacks_what_it_needs(tmp_path, policy, reason):
    sessions = [site("a.test", script("https://t.test/t.js", ZONE))]
    run = write(tmp_path, sessions, source="Tool", lacks=["drawn text", "call order"], watched_apis=[ZONE])

    assert fpgauge.compare(run, policy).policies.unavailable[0] == reason


def test_a_plus_inside_a_surfaces_name_does_not_split_a_policy():
    defences = parse_policy("mask=Fonts(a+b),gpu+mask=audio").defences
    assert [defence.name for defence in defences] == ["Fonts(a+b)", "gpu", "audio"]


@pytest.mark.parametrize("policy", ["budget=inf", "budget=-1", "budget=nan"])
def test_a_budget_must_be_a_finite_number_of_bits(policy):
    with pytest.raises(fpgauge.InputError, match="number of bits"):
        parse_policy(policy)
