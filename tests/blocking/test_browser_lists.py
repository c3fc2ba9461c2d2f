"""Which entries of their lists Firefox and DuckDuckGo really block."""

import json

import pytest

import fpgauge
from fpgauge.blocking.blockers import DuckDuckGo
from fpgauge.blocking.url_rules import Firefox
from fpgauge.lists.disconnect import read_services
from support.outside import data_file
from support.runs import ZONE, script, site, write
from support.web import Web


def refuses(rule, url, site="a.test"):
    top_url = f"https://{site}/"
    return rule.judge(url, "script", top_url, top_url).refused


DOMAINS_OF_CATEGORY = {
    "Advertising": ["ads.test"],
    "Analytics": ["analytics.test"],
    "Social": ["social.test"],
    "Email": ["email.test"],
    "EmailAggressive": ["aggressive.test"],
    "Content": ["content.test", "invasive-content.test", "twimg.com"],
    "ConsentManagers": ["consent.test"],
    "Cryptomining": ["miner.test"],
    "FingerprintingInvasive": ["invasive-content.test", "only-invasive.test"],
}


def domains_that_firefox_blocks(folder, strict):
    categories = {name: [{name: {"https://home.test/": domains}}] for name, domains in DOMAINS_OF_CATEGORY.items()}
    categories["Email"].append({"Polite": {"https://polite.test/": ["polite.test"], "dnt": "eff"}})
    (folder / "services.json").write_text(json.dumps({"categories": categories}))
    (folder / "entities.json").write_text(json.dumps({"entities": {}}))
    firefox = Firefox(str(folder), strict)
    domains = {"polite.test"}.union(*DOMAINS_OF_CATEGORY.values())
    return {domain for domain in domains if refuses(firefox, f"https://{domain}/a.js")}


def test_default_firefox_blocks_cryptominers_and_tracking_fingerprinters(tmp_path):
    assert domains_that_firefox_blocks(tmp_path, strict=False) == {"miner.test", "invasive-content.test"}


def test_strict_firefox_adds_four_categories_and_mozillas_social_trackers(tmp_path):
    by_default = {"miner.test", "invasive-content.test"}
    added = {"ads.test", "analytics.test", "social.test", "email.test", "twimg.com"}
    assert domains_that_firefox_blocks(tmp_path, strict=True) == by_default | added


def test_strict_firefox_lets_googles_content_load():
    firefox = Firefox(str(data_file("disconnect")), strict=True)
    urls = [
        "https://www.gstatic.com/recaptcha/releases/1/recaptcha__en.js",
        "https://www.youtube.com/iframe_api",
        "https://ajax.googleapis.com/ajax/libs/jquery/3.7.1/jquery.min.js",
        "https://www.google-analytics.com/analytics.js",
    ]
    assert [url for url in urls if refuses(firefox, url)] == ["https://www.google-analytics.com/analytics.js"]


@pytest.mark.parametrize("name", ["services.json", "services-2024-02-22.json", "services-2020-07-old-category.json"])
def test_strict_firefox_blocks_all_that_the_default_does(name):
    services = read_services(data_file(f"disconnect/{name}"))
    assert services.firefox.keys() < services.strict.keys()


TRACKER_LIST = {"trackers": {"t.test": {"default": "block"}}, "cnames": {"alias.a.test": "t.test"}}
ALLOWLIST_RULES = [
    {"rule": "t.test/everywhere.js", "domains": ["<all>"]},
    {"rule": "t.test/shop/", "domains": ["shop.test"]},
    {"rule": "t.test/shop/shadowed.js", "domains": ["<all>"]},
    {"rule": "video.t.test/.*/player.js", "domains": ["<all>"]},
]


def allowlist_of(rules, **fields):
    return json.dumps({"settings": {"allowlistedTrackers": {"t.test": {"rules": rules}}}, **fields})


def save_lists(folder, allowlist_text=None):
    """Saves the tracker list, with an allowlist beside it if one is given, and returns the tracker list's path."""
    if allowlist_text is not None:
        (folder / "tracker-allowlist.json").write_text(allowlist_text)
    (folder / "tds.json").write_text(json.dumps(TRACKER_LIST))
    return str(folder / "tds.json")


ALLOWLIST_CASES = {
    "on all sites": ("https://t.test/everywhere.js", "a.test", False),
    "from a subdomain": ("https://cdn.t.test/everywhere.js", "a.test", False),
    "with a port and a query": ("https://t.test:8443/everywhere.js?v=1", "a.test", False),
    "behind a CNAME": ("https://alias.a.test/everywhere.js", "a.test", False),
    "by a pattern": ("https://video.t.test/v2/player.js", "a.test", False),
    "on a named site": ("https://t.test/shop/a.js", "www.shop.test", False),
    "on a site whose name ends alike": ("https://t.test/shop/a.js", "workshop.test", True),
    "after a rule for another site": ("https://t.test/shop/shadowed.js", "a.test", True),
    "from the parent of a named host": ("https://t.test/v2/player.js", "a.test", True),
    "named only in the query": ("https://t.test/a.js?from=t.test/everywhere.js", "a.test", True),
    "named only in the parameters": ("https://t.test/a.js;t.test/everywhere.js", "a.test", True),
}


@pytest.mark.parametrize(("url", "site", "refused"), ALLOWLIST_CASES.values(), ids=ALLOWLIST_CASES)
def test_duckduckgo_lets_through_what_its_allowlist_names(tmp_path, url, site, refused):
    duckduckgo = DuckDuckGo(save_lists(tmp_path, allowlist_of(ALLOWLIST_RULES)))
    assert refuses(duckduckgo, url, site) == refused


def test_a_disabled_allowlist_lets_nothing_through(tmp_path):
    duckduckgo = DuckDuckGo(save_lists(tmp_path, allowlist_of(ALLOWLIST_RULES, state="disabled")))
    assert refuses(duckduckgo, "https://t.test/everywhere.js")


def test_a_rule_of_the_allowlist_that_cannot_be_read_is_counted(tmp_path):
    duckduckgo = DuckDuckGo(save_lists(tmp_path, allowlist_of([{"rule": "t.test/(", "domains": ["<all>"]}])))
    assert duckduckgo.left_out == {"it is in the allowlist, and can't be read": 1}


def test_an_allowlist_of_another_shape_is_refused(tmp_path):
    with pytest.raises(fpgauge.InputError, match=r"tracker-allowlist\.json"):
        DuckDuckGo(save_lists(tmp_path, '{"settings": []}'))


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serves DuckDuckGo's tracker list to an empty cache."""
    with Web({"127.0.0.1/extension-tds.json": json.dumps(TRACKER_LIST)}) as web:
        monkeypatch.setenv("FPGAUGE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("FPGAUGE_DUCKDUCKGO_URL", f"http://127.0.0.1:{web.port}")
        yield web


def outcome_of(folder, policy):
    """Whether a policy blocks an allowlisted script, and whether the result says that it lacked the allowlist."""
    run = write(folder / "run", [site("a.test", script("https://t.test/everywhere.js", ZONE))])
    comparison = fpgauge.compare(run, [policy])
    notes = " ".join(comparison.summary["notes"])
    return {"blocked": comparison.sites.bits_after[0] == 0, "noted": "allowlist is not at hand" in notes}


def test_the_allowlist_is_downloaded_with_the_tracker_list(tmp_path, mirror):
    mirror.pages["127.0.0.1/tracker-allowlist.json"] = allowlist_of(ALLOWLIST_RULES)
    assert outcome_of(tmp_path, "browser=duckduckgo") == {"blocked": False, "noted": False}


def test_an_allowlist_that_cannot_be_downloaded_gives_a_note(tmp_path, mirror):
    assert outcome_of(tmp_path, "browser=duckduckgo") == {"blocked": True, "noted": True}


def test_your_own_tracker_list_needs_no_allowlist_and_no_network(tmp_path, mirror):
    assert outcome_of(tmp_path, f"browser=duckduckgo:{save_lists(tmp_path)}") == {"blocked": True, "noted": True}
    assert mirror.hits == []
