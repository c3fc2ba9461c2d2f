"""Several visits to a site, and several pages in each visit."""

import pytest

import fpgauge
from support.cases import CASE_PAGES
from support.web import Web, redirect

# What tracker.test/read.js of the case pages reads.
TRACKER_SURFACES = {"Screen.width", "Screen.height", "Navigator.hardwareConcurrency", "Navigator.deviceMemory"}
PAGES = {
    **CASE_PAGES,
    # The sign-in link is tried first, and leads to another site.
    "leaves.test/": "<a href=/login>Partner</a><a href=/about>About</a>",
    "leaves.test/login": redirect("https://delayed.test/"),
    "leaves.test/about": "<script>screen.width</script>",
    # Only the last link is for signing in, though others have "cart", "log" and "in" in them.
    "shop.test/": (
        "<a href=/a>a</a>"
        "<a href=/b>b</a>"
        "<a href=/cartoons>cartoons</a>"
        "<a href=/blog-index>blog-index</a>"
        "<a href=/logout>logout</a>"
        "<a href=/#top>#top</a>"
        "<a href=/u/1>Sign in</a>"
    ),
    "shop.test/u/1": "<script src=//tracker.test/read.js></script>",
    # Two links are to the site's own pages. The script reads something only when it has run before.
    "deep.test/": (
        "<a href=/a>a</a>"
        "<a href=//www.deep.test/b#x>b</a>"
        "<a href=//elsewhere.test/>c</a>"
        "<a href=/x.pdf>d</a>"
        "<script>localStorage.seen ? screen.height : localStorage.seen = 1</script>"
    ),
    "deep.test/a": "<script>screen.width</script>",
    "www.deep.test/b": "<script>screen.availTop</script>",
}


@pytest.fixture(scope="module")
def two_page_run(tmp_path_factory):
    sites = ["hash.test", "frameset.test", "leaves.test", "shop.test"]
    with Web(PAGES) as web:
        return web.crawl(sites, tmp_path_factory.mktemp("run"), pages=2)


@pytest.fixture(scope="module")
def two_visit_run(tmp_path_factory):
    with Web(PAGES) as web:
        return web.crawl(["deep.test"], tmp_path_factory.mktemp("run"), visits=2, pages=5)


def surfaces_read(run, site):
    return set(fpgauge.explain(run, site).reads.surface)


def test_a_route_in_the_fragment_is_a_page_of_its_own(two_page_run):
    assert surfaces_read(two_page_run, "hash.test") == {"Screen.width", "Navigator.hardwareConcurrency"}


def test_links_within_frames_are_followed(two_page_run):
    assert surfaces_read(two_page_run, "frameset.test") == TRACKER_SURFACES


def test_a_link_for_signing_in_comes_first(two_page_run):
    assert surfaces_read(two_page_run, "shop.test") == TRACKER_SURFACES


def test_a_link_that_leaves_the_site_is_not_priced_and_another_takes_its_place(two_page_run):
    visits = two_page_run.visits.query("site == 'leaves.test'")
    assert list(visits.status) == ["ok", "off_site", "ok"]
    assert surfaces_read(two_page_run, "leaves.test") == {"Screen.width"}


def test_each_visit_loads_the_sites_own_pages(two_visit_run):
    visits = two_visit_run.visits
    assert sorted(zip(visits.visit, visits.url, strict=True)) == [
        (1, "https://deep.test/"),
        (1, "https://deep.test/a"),
        (1, "https://www.deep.test/b"),
        (2, "https://deep.test/"),
        (2, "https://deep.test/a"),
        (2, "https://www.deep.test/b"),
    ]


def test_each_visit_has_its_own_calls_and_the_storage_of_those_before(two_visit_run):
    visits_of_api = two_visit_run.calls.groupby("api").visit.agg(list).to_dict()
    assert visits_of_api == {"Screen.width": [1, 2], "Screen.availTop": [1, 2], "Screen.height": [2]}
