"""Listed sites that end on the same page count once."""

import json
import random

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.destinations import destination_of
from fpgauge.runs.records import Flow, Visit
from support.command import fpgauge_command
from support.figures import unrendered_figures
from support.runs import AUDIO, BITS, CANVAS, ZONE, defended_site, draws, script, site, write, write_defended
from support.traced_runs import traced_run
from support.web import Web, redirect

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

BRAND = "https://brand.test/"
TRACKER = "https://t.test/t.js"
POLICIES = ["acar", "third-party"]


def alias(host, final_url=BRAND, **visit_fields):
    """A site that ends on another page, where a tracker reads the canvas."""
    return site(host, script(TRACKER, draws("Cwm fjordbank glyphs"), CANVAS), final_url=final_url, **visit_fields)


def with_load(session, path, final_url, **visit_fields):
    """Adds a page load to a site."""
    url = f"https://{session.site}{path}"
    session.visits.append(Visit(session.site, url, final_url=final_url, **visit_fields))
    return session


def duplicates_of(result):
    return dict(zip(result.duplicates.site, result.duplicates.duplicate_of, strict=True))


def duplicates_in(folder, sessions, **manifest):
    return duplicates_of(fpgauge.compare(write(folder, sessions, part_size=2, **manifest), "acar"))


@pytest.mark.parametrize(
    "url",
    [
        "http://www.Brand.TEST",
        "https://brand.test.:443/#top",
        "https://brand.test/?utm_source=old&GCLID=1&hl=de",
        "https://brand.test/de/",
        "https://brand.test/en-US/index.html",
        "https://brand.test/ch/fr",
        "https://brand.test/#/",
    ],
)
def test_spellings_of_a_home_page_have_one_destination(url):
    assert destination_of(url) == "brand.test"


def test_different_pages_have_different_destinations():
    endings = ["/", "/a", "/A", "/b", "/hp", "/a/de", "/?shop=a", "/?shop=b", "/#/a", "/#!b", ":8443/", ".example/"]
    destinations = {destination_of(f"https://platform.test{ending}") for ending in endings}
    assert len(destinations) == len(endings)


def test_the_order_of_a_query_and_the_locale_of_an_inner_page_do_not_matter():
    assert destination_of("https://p.test/de/shop/?b=2&a=1") == destination_of("https://p.test/en/shop?a=1&b=2")


@pytest.mark.parametrize("url", ["", "about:blank", "https://[bad/", "https://a.test:port/", "blob:https://a.test/1"])
def test_what_is_not_a_page_has_no_destination(url):
    assert destination_of(url) is None


@pytest.mark.slow
def test_a_crawl_of_redirecting_domains_counts_their_site_once(tmp_path):
    pages = {
        "brand.test/": "<p>A shop with some text.<script>new Date().getTimezoneOffset()</script>",
        "brand-de.test/": redirect(BRAND),
        "brand-short.test/": redirect(f"{BRAND}?utm_source=short"),
        "brand-old.test/": f"<p>We have moved.<script>location.replace('{BRAND}')</script>",
        "plain.test/": "<p>Another shop with some text.",
    }
    with Web(pages) as web:
        run = web.crawl([page.removesuffix("/") for page in pages], tmp_path)
    once = fpgauge.compare(run, "acar")
    each = fpgauge.compare(run, "acar", keep_duplicates=True)
    assert duplicates_of(once) == dict.fromkeys(["brand-de.test", "brand-old.test", "brand-short.test"], "brand.test")
    assert once.summary["bits_before"]["mean"] == pytest.approx(BITS[ZONE] / 2)
    assert each.summary["bits_before"]["mean"] == pytest.approx(BITS[ZONE] * 4 / 5)


@pytest.mark.parametrize("part_size", [1, 3, None])
def test_every_figure_is_that_of_a_list_without_the_duplicates(tmp_path, part_size):
    distinct = [alias("brand.test"), site("b.test", script(TRACKER, AUDIO)), site("c.test", status="placeholder")]
    listed = [*distinct, alias("a.test", truncated=True), alias("z.test", f"{BRAND}de/"), alias("www.brand.test")]
    random.Random(part_size or 0).shuffle(listed)
    defended_sites = [defended_site(session.site, blocked=[TRACKER]) for session in listed]
    options = {"live": write_defended(tmp_path / "defended", defended_sites), "title": "A run"}

    result = fpgauge.compare(write(tmp_path / "listed", listed, part_size), POLICIES, **options)
    expected = fpgauge.compare(write(tmp_path / "distinct", distinct), POLICIES, **options)

    assert duplicates_of(result) == dict.fromkeys(["a.test", "www.brand.test", "z.test"], "brand.test")
    for name in ("sites", "parties", "live", "failed", "policies", "pairs", "hosts", "sources"):
        tables = [getattr(comparison, name) for comparison in (result, expected)]
        in_order = [table.sort_values(list(table.columns[:2]), ignore_index=True) for table in tables]
        pd.testing.assert_frame_equal(*in_order, obj=name)
    assert result.summary["sites"] == {**expected.summary["sites"], "duplicates": 3}
    assert result.summary["notes"][0].startswith("Left out 3 duplicates")
    assert result.summary["notes"][1:] == expected.summary["notes"]


def test_what_a_duplicate_sends_is_charged_to_no_site(tmp_path):
    sessions = [alias("a.test"), alias("brand.test")]
    flows = [Flow("a.test", CANVAS, "t.test", "https://t.test/", TRACKER, "matched", script_id=0)]
    result = fpgauge.compare(traced_run(tmp_path, sessions, flows, ["a.test", "brand.test"]), "acar")
    assert list(result.sites.bits_sent) == [0]
    assert result.recipients.empty


@pytest.mark.parametrize(
    ("hosts", "representative"),
    [
        (["a.test", "brand.test", "www.brand.test"], "www.brand.test"),
        (["a.test", "brand.test"], "brand.test"),
        (["b.test", "a.test", "c.test"], "a.test"),
    ],
)
def test_the_site_nearest_to_the_final_host_stands_for_the_others(tmp_path, hosts, representative):
    sessions = [alias(host, "https://www.brand.test/") for host in hosts]
    expected = dict.fromkeys(set(hosts) - {representative}, representative)
    assert duplicates_in(tmp_path / "forwards", sessions) == expected
    assert duplicates_in(tmp_path / "backwards", sessions[::-1]) == expected


def test_shops_on_one_platform_all_count(tmp_path):
    paths = {"platform.test": "", "a.test": "a", "b.test": "b", "c.test": "?shop=c", "old-a.test": "a/"}
    sessions = [alias(host, f"https://platform.test/{path}") for host, path in paths.items()]
    assert duplicates_in(tmp_path, sessions) == {"old-a.test": "a.test"}


def test_a_failed_site_is_no_duplicate_and_stands_for_none(tmp_path):
    sessions = [alias("brand.test", status="timeout"), alias("a.test", status="region_blocked"), alias("b.test")]
    assert duplicates_in(tmp_path, [*sessions, alias("c.test")]) == {"c.test": "b.test"}


def test_sites_without_a_final_url_are_no_duplicates(tmp_path):
    sessions = [alias("a.test", ""), alias("www.a.test", ""), alias("b.test", "about:blank"), alias("c.test", "data:,")]
    assert duplicates_in(tmp_path, sessions) == {}


def test_a_site_with_a_listed_page_of_its_own_counts(tmp_path):
    sessions = [
        with_load(alias("brand.test"), "/cart", f"{BRAND}cart", page=2),
        alias("home.test"),
        with_load(alias("both.test"), "/cart", f"{BRAND}cart", page=2),
        with_load(alias("more.test"), "/blog", "https://more.test/blog", page=2),
    ]
    assert duplicates_in(tmp_path, sessions) == {"home.test": "brand.test", "both.test": "brand.test"}


def test_followed_links_do_not_tell_sites_apart(tmp_path):
    sessions = [with_load(alias(host), f"/{host}", f"{BRAND}{host}", page=2) for host in ("a.test", "brand.test")]
    assert duplicates_in(tmp_path, sessions, options={"pages": 2}) == {"a.test": "brand.test"}


def test_the_first_visit_that_loaded_decides(tmp_path):
    returning = with_load(alias("a.test"), "/", f"{BRAND}welcome-back", visit=2)
    late = with_load(site("b.test", status="timeout"), "/", BRAND, visit=2)
    expected = {"a.test": "brand.test", "b.test": "brand.test"}
    assert duplicates_in(tmp_path, [returning, late, alias("brand.test")]) == expected


def test_diff_counts_a_pair_once_even_if_the_brand_itself_failed_in_one_run(tmp_path):
    quiet = [site(host, final_url=BRAND) for host in ("brand.test", "b.test", "a.test")]
    run_a = write(tmp_path / "a", [*quiet, site("other.test")])
    run_b = write(
        tmp_path / "b", [site("brand.test", status="timeout"), alias("a.test"), alias("b.test"), site("other.test")], 1
    )
    difference = fpgauge.diff(run_a, run_b)
    assert duplicates_of(difference) == {"b.test": "a.test"}
    assert list(difference.parties.site) == ["a.test"]
    assert difference.summary["delta_bits"]["mean"] == pytest.approx(BITS[CANVAS] / 2)
    assert fpgauge.diff(run_a, run_b, keep_duplicates=True).summary["sites"]["in_both"] == 3


def test_diff_keeps_a_site_that_is_a_duplicate_in_only_one_run(tmp_path):
    before = write(tmp_path / "a", [site("bought.test"), alias("brand.test")])
    after = write(tmp_path / "b", [alias("bought.test"), alias("brand.test")])
    assert list(fpgauge.diff(before, after).sites.site) == ["bought.test", "brand.test"]
    assert list(fpgauge.diff(after, before).sites.site) == ["bought.test", "brand.test"]


@pytest.fixture
def run(tmp_path):
    """Three names of one site, and two other sites whose tracker reads less."""
    others = [site(host, script("https://u.test/u.js", AUDIO)) for host in ("x.test", "y.test")]
    return write(tmp_path / "run", [alias("a.test"), alias("b.test"), alias("brand.test"), *others], part_size=2)


def test_duplicates_do_not_sway_the_choice_of_a_blocklist(run):
    assert list(fpgauge.optimize(run, 1).entries.host) == ["u.test"]
    assert list(fpgauge.optimize(run, 1, keep_duplicates=True).entries.host) == ["t.test"]


def test_a_signature_is_not_counted_on_duplicates(run):
    assert list(fpgauge.signatures(run, min_bits=1).sites) == [["brand.test"]]
    assert len(fpgauge.signatures(run, min_bits=1, keep_duplicates=True).sites[0]) == 3


def test_a_duplicate_is_explained_with_the_site_that_stands_for_it(run):
    explanation = fpgauge.explain(run, "a.test")
    assert explanation.bits == pytest.approx(BITS[CANVAS])
    assert explanation.duplicate_of == "brand.test"
    assert fpgauge.explain(run, "brand.test").duplicate_of is None


@pytest.mark.slow
def test_the_command_lists_the_duplicates_and_the_report_counts_them(run, tmp_path):
    out = tmp_path / "out"
    result = fpgauge_command("compare", run.path, "--policy", "acar", "--out", out, within=unrendered_figures)
    assert "3 sites loaded, 0 failed, 2 duplicates left out." in result.stdout
    assert pd.read_csv(out / "duplicates.csv").to_numpy().tolist() == [
        ["a.test", "brand.test", BRAND],
        ["b.test", "brand.test", BRAND],
    ]
    assert json.loads((out / "summary.json").read_text())["sites"]["duplicates"] == 2
    assert "data on 5 sites" in (out / "report.html").read_text()
