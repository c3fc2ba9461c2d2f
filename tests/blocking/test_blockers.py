"""Filter lists, DuckDuckGo's list and Privacy Badger's seed, and trackers behind a CNAME."""

import itertools
import json
import random
import socket
import threading
from contextlib import contextmanager
from typing import NamedTuple

import dns.message
import dns.rrset
import pytest

import fpgauge
from fpgauge.blocking.blockers import Badger, DuckDuckGo, Filters
from support.cases import CASES
from support.outside import data_file
from support.runs import BITS, CANVAS, READ_CANVAS, after, script, site, write
from support.ubo import PageRequest, requests_from, ubo_blocks
from support.web import Web

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")


def refuses(rule, address, page="s.test", resource_type="script"):
    """Whether a rule refuses a request that the top page makes. Both are given without `https://`."""
    page_url = f"https://{page}/"
    return rule.judge(f"https://{address}", resource_type, page_url, page_url).refused


def save(path, content):
    """Writes text, or anything else as JSON, and returns the path as text."""
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return str(path)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("alpha.example", ["all", "from", "to", "entity", "everywhere"]),
        ("beta.example", ["all", "from", "to", "entity", "firefox-only", "rule", "everywhere"]),
        ("gamma.example", []),
    ],
    ids=["alpha", "beta", "gamma"],
)
def test_a_list_in_ublock_origins_syntax_is_applied(page, expected):
    rule = Filters(CASES / "lists/ublock-syntax.txt")
    names = ["all", "from", "to", "entity", "firefox-only", "rule", "everywhere", "cdn"]
    refused_names = [name for name in names if refuses(rule, f"{name}.example/a.js", page)]
    assert refused_names == expected


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("||a.example^\n||b.example^ \\\n", id="last line"),
        pytest.param("||a.example^\r\n||b.example^ \\", id="last line without a newline"),
        pytest.param("||a.example^ \\\n||b.example^\n", id="before another rule"),
        pytest.param("! Saved in C: \\\n||a.example^\n||b.example^\n", id="in a comment"),
        pytest.param("||a.example^\n||b.example^$domain=x.test| \\\n    y.test| \\\n    s.test \\\n", id="continued"),
    ],
)
def test_a_backslash_at_the_end_of_a_line_loses_no_rule(tmp_path, text):
    rule = Filters(save(tmp_path / "list.txt", text))
    assert [name for name in "abc" if refuses(rule, f"{name}.example/a.js")] == ["a", "b"]


MIXED_RULES = r"""
||a.example^$script,domain=shop.*|~deals.shop.co.uk
||b.example^$important
@@||b.example^
||c.example^$3p
||c.example^$third-party,badfilter
/\/d\d+\.js$/$script,strict3p
||e.example^$~script
*$image,1p,strict3p
f.example
||g.example/*/x^*.js|
||h.example^$script,method=post
||i.example^$script,redirect=noopjs
||j.example^$removeparam=x
*$script,to=k.*|~sub.k.com,from=/^news\d/
/Upper/$match-case
!#if !env_firefox && ext_ublock
||l.example^
!#else
||m.example^
!#endif
"""


def disagreements_with_ublock(folder, list_text, requests):
    """The requests that `filters=` and uBlock Origin's engine decide differently."""
    ublock_answers = ubo_blocks(list_text, requests)
    # Agreement would show little if nearly all requests had the same answer.
    share_blocked = sum(ublock_answers) / len(ublock_answers)
    assert 0.1 < share_blocked < 0.99

    rule = Filters(save(folder / "list.txt", list_text))
    disagreements = []
    for request, ublock_blocks in zip(requests, ublock_answers, strict=True):
        verdict = rule.judge(request.url, request.resource_type, request.page_url, request.page_url)
        if verdict.refused != ublock_blocks:
            disagreements.append(request)
    return disagreements


def test_filters_agree_with_ublock_origin_on_each_kind_of_rule(tmp_path):
    pages = ["https://z.shop.com/", "https://deals.shop.co.uk/", "https://news1.example/", "https://q.example/Upper"]
    urls = [f"https://{letter}.example/d1.js?x=1" for letter in "abcefhijlm"]
    urls += [
        "https://sub.k.com/",
        "https://k.org/",
        "https://g.example/1/x/a.js",
        "https://g.example/1/xy/a.js",
        "https://z.shop.com/d22.js",
        "https://q.example/upper",
        *pages,
    ]
    combinations = itertools.product(urls, ["script", "image", "document"], pages)
    requests = [PageRequest(*combination) for combination in combinations]
    assert disagreements_with_ublock(tmp_path, MIXED_RULES, requests) == []


def test_filters_agree_with_ublock_origin_on_easyprivacy(tmp_path):
    list_text = data_file("filters/easyprivacy.txt").read_text()
    requests = requests_from(list_text, random.Random(1), share=0.1)
    disagreements = disagreements_with_ublock(tmp_path, list_text, requests)
    assert len(disagreements) <= 0.001 * len(requests), disagreements[:5]


@pytest.fixture
def list_with_includes(tmp_path):
    """A list with one usable rule, in an included file that includes the list in turn."""
    folder = tmp_path / "lists"
    folder.mkdir()
    save(tmp_path / "outside.txt", "||outside.example^")
    save(folder / "more.txt", "||inside.example^\n!#include list.txt")
    lines = [
        "!#include more.txt",
        # These four can't be applied.
        "!#include ../outside.txt",
        "||a.example^$nonsense",
        "/(/",
        "||b.example^$header=x",
        # This one only hides an element.
        "a.example##.ad",
    ]
    return save(folder / "list.txt", "\n".join(lines))


def test_included_files_are_followed_only_within_the_lists_folder(list_with_includes):
    rule = Filters(list_with_includes)
    assert refuses(rule, "inside.example/")
    assert not refuses(rule, "outside.example/")


def test_a_rule_with_an_unknown_option_is_not_applied(list_with_includes):
    assert not refuses(Filters(list_with_includes), "a.example/")


def test_the_rules_that_are_left_out_are_counted_by_reason(tmp_path, list_with_includes):
    run = write(tmp_path / "run", [site("s.test")])
    summary = fpgauge.compare(run, f"filters={list_with_includes}").summary
    count_of_reason = summary["policies"][0]["rules_left_out"]
    assert list(count_of_reason.values()) == [1] * 5
    (note,) = [note for note in summary["notes"] if "1 rule applied, and 4 left out" in note]
    assert "'nonsense'" in note


def test_a_pages_url_cannot_make_a_rule_slow(tmp_path):
    rule = Filters(save(tmp_path / "list.txt", "a*a*a*a*a*a*a*a*a*a*b"))
    assert not refuses(rule, "t.test/" + "a" * 100_000)


@pytest.fixture
def duckduckgo(tmp_path):
    tracker_rules = [
        {"rule": r"t\.test/free", "action": "ignore"},
        {"rule": r"t\.test/some", "exceptions": {"domains": ["spared.test"], "types": ["script"]}},
    ]
    tracker_list = {
        "trackers": {
            "t.test": {"default": "block", "rules": tracker_rules},
            "cdn.test": {"default": "ignore", "rules": [{"rule": r"cdn\.test/fp"}]},
        },
        "domains": {"t.test": "T", "own.test": "T"},
        "cnames": {"m.s.test": "x.t.test"},
    }
    return DuckDuckGo(save(tmp_path / "list.txt", tracker_list))


DUCKDUCKGO_ADDRESSES = [
    "a.t.test/",
    "t.test/free",
    "t.test/some",
    "cdn.test/",
    "cdn.test:8443/fp.js",
    "m.s.test/",
    "not-t.test/",
]


def test_duckduckgo_goes_by_rules_defaults_and_cnames(duckduckgo):
    refused = [address for address in DUCKDUCKGO_ADDRESSES if refuses(duckduckgo, address)]
    assert refused == ["a.t.test/", "t.test/some", "cdn.test:8443/fp.js", "m.s.test/"]


def test_duckduckgo_spares_a_tracker_on_its_owners_sites(duckduckgo):
    refused = [address for address in DUCKDUCKGO_ADDRESSES if refuses(duckduckgo, address, "www.own.test")]
    assert refused == ["cdn.test:8443/fp.js"]


def test_an_exception_of_duckduckgos_needs_both_its_site_and_its_type(duckduckgo):
    assert not refuses(duckduckgo, "t.test/some", "www.spared.test", "script")
    assert refuses(duckduckgo, "t.test/some", "spared.test", "image")


def test_duckduckgos_real_list_blocks_analytics_except_where_it_says():
    rule = DuckDuckGo(str(data_file("duckduckgo/extension-tds.json")))
    analytics = "www.google-analytics.com/analytics.js"
    assert refuses(rule, analytics, "s.test")
    assert not refuses(rule, analytics, "raspberrypi.org")


@pytest.fixture
def badger(tmp_path):
    seed = {
        "action_map": {
            "t.test": {"heuristicAction": "block"},
            "ok.t.test": {"heuristicAction": "cookieblock"},
            "seen.test": {"heuristicAction": "allow"},
            "cdn.test": {"heuristicAction": "cookieblock"},
            "polite.test": {"heuristicAction": "block", "dnt": True},
        },
        "fp_scripts": {"cdn.test": {"/fp.js": 1}},
    }
    save(tmp_path / "cname_domains.json", {"m.s.test": "t.test"})
    return Badger(save(tmp_path / "list.txt", seed))


@pytest.mark.parametrize(
    ("address", "is_refused"),
    [
        pytest.param("a.t.test/", True, id="subdomain of a blocked domain"),
        pytest.param("ok.t.test/", False, id="cookieblock outranks block"),
        pytest.param("seen.test/", False, id="allowed"),
        pytest.param("cdn.test/", False, id="only loses its cookies"),
        pytest.param("cdn.test/fp.js?v=1", True, id="known fingerprinter"),
        pytest.param("polite.test/", False, id="honours Do Not Track"),
        pytest.param("a.polite.test/", True, id="subdomain of one that honours Do Not Track"),
        pytest.param("m.s.test/", True, id="CNAME of a blocked domain"),
    ],
)
def test_privacy_badger_follows_its_seed(badger, address, is_refused):
    assert refuses(badger, address) == is_refused


def test_privacy_badger_spares_the_first_party(badger):
    assert not refuses(badger, "a.t.test/", page="t.test")


def test_another_list_is_refused_as_a_seed(tmp_path):
    path = save(tmp_path / "list.txt", {"trackers": {}})
    with pytest.raises(fpgauge.InputError, match="not shaped like Privacy Badger"):
        Badger(path)


CLOAKED_NAME = "metrics.shop.test."
CLOAKED_RECORDS = [
    (CLOAKED_NAME, "CNAME", "shop.Tracker.test."),
    ("shop.tracker.test.", "CNAME", "edge.cdn.test."),
    ("edge.cdn.test.", "A", "127.0.0.1"),
]


def dns_answer(query_bytes):
    """Answers a DNS query: the cloaked name through two CNAMEs, and any other name directly, with loopback."""
    response = dns.message.make_response(dns.message.from_wire(query_bytes))
    name = str(response.question[0].name)
    records = CLOAKED_RECORDS if name == CLOAKED_NAME else [(name, "A", "127.0.0.1")]
    for owner, record_type, value in records:
        response.answer.append(dns.rrset.from_text(owner, 60, "IN", record_type, value))
    return response.to_wire()


@contextmanager
def dns_server():
    """Serves `dns_answer` on a loopback port, and yields its address."""

    def serve():
        while True:
            query_bytes, client = server.recvfrom(512)
            if not query_bytes:
                return
            server.sendto(dns_answer(query_bytes), client)

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        host, port = server.getsockname()
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"{host}:{port}"
        finally:
            # An empty datagram ends the thread.
            server.sendto(b"", (host, port))
            thread.join()


class CloakedCrawls(NamedTuple):
    """A site whose tracker is cloaked as the first party, crawled without and then with a policy that lists it."""

    policy: str
    baseline: fpgauge.Run
    live: fpgauge.Run


@pytest.fixture(scope="module")
def cloaked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloaked")
    pages = {
        "shop.test/": "<script src=//metrics.shop.test/t.js></script><script src=/own.js></script>",
        "shop.test/own.js": "0",
        "metrics.shop.test/t.js": READ_CANVAS,
    }
    policy = "filters=" + save(folder / "list.txt", "||tracker.test^$third-party")
    with dns_server() as resolver, Web(pages) as web:
        baseline = web.crawl(["shop.test"], folder / "run", resolver=resolver)
        live = web.crawl(["shop.test"], folder / "live", resolver=resolver, block=policy)
    return CloakedCrawls(policy, baseline, live)


def test_a_crawl_records_the_cnames_of_a_scripts_host(cloaked):
    cnames_of_url = cloaked.baseline.scripts.set_index("url").cnames
    assert list(cnames_of_url["https://metrics.shop.test/t.js"]) == ["shop.tracker.test", "edge.cdn.test"]
    assert list(cnames_of_url["https://shop.test/own.js"]) == []
    assert sum(len(cnames) > 0 for cnames in cnames_of_url) == 1


def test_lists_match_a_cloaked_tracker(cloaked, tmp_path):
    domains_policy = "domains=" + save(tmp_path / "domains.txt", "tracker.test")
    assert after(cloaked.baseline, cloaked.policy) == {"shop.test": 0}
    assert after(cloaked.baseline, domains_policy) == {"shop.test": 0}


def test_third_party_takes_a_cloaked_tracker_for_the_first_party(cloaked):
    assert after(cloaked.baseline, "third-party") == {"shop.test": BITS[CANVAS]}


def test_explain_names_the_cname_that_matched(cloaked):
    verdicts = fpgauge.explain(cloaked.baseline, "shop.test", cloaked.policy).verdicts
    assert "CNAME of shop.tracker.test" in verdicts.why[0]


def test_a_cloaked_tracker_is_blocked_live(cloaked):
    requests = cloaked.live.requests
    assert list(requests.url[requests.blocked]) == ["https://metrics.shop.test/t.js"]


def test_an_alias_to_a_content_network_blocks_nothing(tmp_path):
    aliased = script("https://www.s.test/a.js", CANVAS, cnames=["s.cdn.test"])
    run = write(tmp_path / "run", [site("s.test", aliased)])
    policy = "filters=" + save(tmp_path / "list.txt", "||tracker.test^")
    assert after(run, policy) == {"s.test": BITS[CANVAS]}
