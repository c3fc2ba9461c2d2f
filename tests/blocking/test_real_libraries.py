"""Real fingerprinting libraries and real lists."""

import pytest

import fpgauge
from support.outside import LIBRARIES, data_file, npm_file
from support.runs import BITS, CANVAS, after, script, site, write
from support.web import Web

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

# Where a library is served from. None is the site's own host, and fpcdn.io is on Disconnect's invasive list.
HOST_OF_PLACE = {"listed": "cdn.fpcdn.io", "own": None, "cdn": "plain-cdn.test"}
FINGERPRINTERS = {"fingerprintjs5", "fingerprintjs0", "thumbmark"}


@pytest.fixture(scope="module")
def sites_table(tmp_path_factory):
    """Crawls a site for each library and place, and gives `compare`'s table of sites, indexed by site and policy."""
    policies = {
        "disconnect": f"disconnect={data_file('disconnect/services.json')}",
        "acar": "acar",
        "signatures": "signatures",
        "heuristics": "heuristics",
        "third-party": "third-party",
    }
    sites = []
    pages = {}
    for name, library in LIBRARIES.items():
        for place, library_host in HOST_OF_PLACE.items():
            site_host = f"{name}-{place}.test"
            address = f"{library_host or site_host}/{name}.js"
            sites.append(site_host)
            pages[f"{site_host}/"] = library.page(f"//{address}")
            pages[address] = npm_file(library.bundle).read_bytes()
    until = {site_host: [f"{site_host}/done"] for site_host in sites}
    with Web(pages) as web:
        run = web.crawl(sites, tmp_path_factory.mktemp("run"), until=until, timeout=60)
    return fpgauge.compare(run, policies).sites.set_index(["site", "policy"])


@pytest.mark.parametrize("place", HOST_OF_PLACE)
@pytest.mark.parametrize("library", LIBRARIES)
def test_each_policy_blocks_what_it_should(sites_table, library, place):
    should_block = {
        "disconnect": place == "listed",
        "third-party": place != "own",
        "acar": library == "fingerprintjs0",
        "signatures": library in FINGERPRINTERS,
        "heuristics": library in FINGERPRINTERS,
    }
    rows = sites_table.loc[f"{library}-{place}.test"]
    assert (rows.scripts_blocked > 0).to_dict() == should_block
    for policy, is_blocked in should_block.items():
        expected_bits = 0 if is_blocked else rows.bits_before[policy]
        assert rows.bits_after[policy] == expected_bits, policy


@pytest.fixture(scope="module")
def bits_before(sites_table):
    # Every policy has the same bits before, so any one will do.
    return sites_table.xs("acar", level="policy").bits_before


def test_fingerprintjs_scores_far_above_jquery(bits_before):
    assert bits_before["fingerprintjs5-own.test"] > 40
    assert bits_before["jquery-own.test"] < 5


def test_an_exported_chart_costs_the_canvas(bits_before):
    assert bits_before["chart-own.test"] >= BITS[CANVAS]


ANALYTICS = "https://www.google-analytics.com/analytics.js"
HOTJAR = "https://static.hotjar.com/x.js"


def test_easyprivacy_blocks_listed_scripts_only_as_third_parties(tmp_path):
    list_path = data_file("filters/easyprivacy.txt")
    lines = list_path.read_text().splitlines()
    assert "||google-analytics.com^$script,third-party,xmlhttprequest" in lines
    assert "||hotjar.com^$third-party" in lines

    sessions = [
        site("a.test", script(ANALYTICS, CANVAS)),
        site("b.test", script(HOTJAR, CANVAS)),
        site("www.hotjar.com", script(HOTJAR, CANVAS)),
        site("c.test", script("https://cdn.test/app.js", CANVAS)),
    ]
    bits_after = after(write(tmp_path, sessions), f"filters={list_path}")
    assert bits_after == {"a.test": 0, "b.test": 0, "www.hotjar.com": BITS[CANVAS], "c.test": BITS[CANVAS]}


def test_an_exception_of_easyprivacy_spares_the_site_that_it_names(tmp_path):
    list_path = data_file("filters/easyprivacy.txt")
    lines = list_path.read_text().splitlines()
    exception = next(line for line in lines if line.startswith("@@||google-analytics.com/analytics.js$domain="))
    domain_option = exception.partition("domain=")[2].split(",")[0]
    spared_site = domain_option.split("|")[0]

    run = write(tmp_path, [site(spared_site, script(ANALYTICS, CANVAS))])
    policy = f"filters={list_path}"
    assert after(run, policy) == {spared_site: BITS[CANVAS]}
    assert exception in fpgauge.explain(run, spared_site, policy).verdicts.why[0]
