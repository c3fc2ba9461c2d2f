"""With Disconnect's entities.json, a site's own CDN is told from a stranger. It stays a third party."""

import hashlib
import json

import pandas as pd
import pytest

import fpgauge
from fpgauge.lists.downloads import cached_path
from fpgauge.runs.records import Flow
from support.command import fpgauge_command
from support.figures import unrendered_figures
from support.outside import data_file
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, script, site, write
from support.traced_runs import traced_run

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

ENTITIES = {
    "Forum <b>": {"properties": ["Forum.test"], "resources": ["forum.test", "forumstatic.test"]},
    "Ads": {"properties": ["ads.test"], "resources": ["ads.test"]},
}
CDN = "https://www.forumstatic.test/app.js"
ALL_BITS = 2 * BITS[CANVAS] + 2 * BITS[ZONE] + BITS[AUDIO] + BITS[LANGUAGES]


def sessions():
    """A forum with its own script, its CDN and an advertiser; and an unlisted blog that embeds the forum."""
    forum = site(
        "www.forum.test", script("https://forum.test/", ZONE), script(CDN, CANVAS), script("https://ads.test/", AUDIO)
    )
    blog = site(
        "blog.test", script("https://blog.test/", ZONE), script(CDN, CANVAS), script("https://x.test/", LANGUAGES)
    )
    return [forum, blog]


def rows(table, *columns):
    return set(table[list(columns)].itertuples(index=False, name=None))


@pytest.fixture
def entities(tmp_path):
    path = tmp_path / "entities.json"
    path.write_text(json.dumps({"entities": ENTITIES}))
    return path


@pytest.fixture
def run(tmp_path):
    return write(tmp_path / "run", sessions(), part_size=1)


@pytest.fixture
def cached_entities(tmp_path, monkeypatch):
    """The path of the list in an empty cache."""
    monkeypatch.setenv("FPGAUGE_CACHE", str(tmp_path / "cache"))
    path = cached_path("entities.json")
    path.parent.mkdir(parents=True)
    return path


def test_a_cdn_has_the_same_owner_only_on_its_owners_site(run, entities):
    result = fpgauge.compare(run, "acar", entities=entities)
    assert rows(result.parties, "site", "party", "third_party", "owner", "same_owner") == {
        ("www.forum.test", "forum.test", False, "Forum <b>", True),
        ("www.forum.test", "forumstatic.test", True, "Forum <b>", True),
        ("www.forum.test", "ads.test", True, "Ads", False),
        ("blog.test", "blog.test", False, "", True),
        ("blog.test", "forumstatic.test", True, "Forum <b>", False),
        ("blog.test", "x.test", True, "", False),
    }
    assert ("www.forumstatic.test", 2, "Forum <b>", 1) in rows(
        result.hosts, "host", "sites", "owner", "other_owner_sites"
    )


def test_the_bits_are_divided_by_owner(run, entities):
    result = fpgauge.compare(run, "acar", entities=entities)
    bits = result.owners.set_index(["owner", "third_party", "same_owner"]).bits * 2
    assert bits.to_dict() == pytest.approx(
        {
            ("Forum <b>", False, True): BITS[ZONE],
            ("Forum <b>", True, True): BITS[CANVAS],
            ("Forum <b>", True, False): BITS[CANVAS],
            ("Ads", True, False): BITS[AUDIO],
            ("blog.test", False, True): BITS[ZONE],
            ("x.test", True, False): BITS[LANGUAGES],
        }
    )
    summary = result.summary["owners"]
    assert summary["share_first_party"] == pytest.approx(2 * BITS[ZONE] / ALL_BITS)
    assert summary["share_same_owner"] == pytest.approx(BITS[CANVAS] / ALL_BITS)
    assert summary["share_other_owner"] == pytest.approx((BITS[CANVAS] + BITS[AUDIO] + BITS[LANGUAGES]) / ALL_BITS)
    assert summary["list"]["sha256"] == hashlib.sha256(entities.read_bytes()).hexdigest()


def test_owners_change_no_other_figure(run, entities, cached_entities):
    without = fpgauge.compare(run, ["acar", "third-party"])
    with_owners = fpgauge.compare(run, ["acar", "third-party"], entities=entities)
    for name in ("sites", "parties", "hosts", "sources", "policies"):
        table = getattr(without, name)
        pd.testing.assert_frame_equal(getattr(with_owners, name)[table.columns], table, obj=name)
    assert without.summary["owners"] is None
    assert without.owners.empty


def test_recipients_are_told_apart_by_owner(tmp_path, entities):
    hosts = ["www.forum.test", "blog.test"]
    flows = [Flow(host, CANVAS, "forumstatic.test", CDN, CDN, "matched", top_url=f"https://{host}/") for host in hosts]
    run = traced_run(tmp_path / "run", sessions(), flows, hosts)
    result = fpgauge.compare(run, "acar", entities=entities)
    assert rows(result.sent, "site", "third_party", "same_owner") == {(hosts[0], True, True), (hosts[1], True, False)}
    assert rows(result.recipients, "owner", "third_party_sites", "other_owner_sites") == {("Forum <b>", 2, 1)}
    assert list(fpgauge.explain(run, hosts[0], entities=entities).recipients.same_owner) == [True]


def test_diff_names_the_owner_of_a_party_that_came(run, entities, tmp_path):
    earlier = write(tmp_path / "earlier", [site("www.forum.test")])
    parties = fpgauge.diff(earlier, run, entities=entities).parties
    assert ("forumstatic.test", "came", True) in rows(parties, "party", "change", "same_owner")


def test_a_customer_of_a_hosting_company_is_not_that_company(tmp_path):
    reddit = site("www.reddit.com", script("https://www.redditstatic.com/a.js", ZONE))
    amazon = site("www.amazon.com", script("https://d1.cloudfront.net/a.js", ZONE))
    blog = site("someone.blogspot.com", script("https://www.google-analytics.com/a.js", ZONE))
    run = write(tmp_path, [reddit, amazon, blog])
    parties = fpgauge.compare(run, "acar", entities=data_file("disconnect/entities.json")).parties
    assert list(parties.same_owner) == [True, False, False]


def test_the_cached_list_is_used_by_default(run, entities, cached_entities):
    cached_entities.write_bytes(entities.read_bytes())
    assert fpgauge.compare(run, "acar").summary["owners"]["share_same_owner"] > 0


def test_a_damaged_cached_list_is_passed_over_with_a_warning(run, cached_entities, caplog):
    cached_entities.write_text("{")
    assert fpgauge.compare(run, "acar").summary["owners"] is None
    assert "not grouped by owner" in caplog.text


def test_a_list_that_only_a_policy_reads_is_not_used(run, cached_entities):
    firefox = f"firefox={data_file('disconnect/services.json').parent}"
    assert fpgauge.compare(run, firefox).summary["owners"] is None


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"categories": {}}, "not shaped like"),
        ({"entities": {"Ads": {"properties": "ads.test"}}}, "not shaped like"),
        ({"entities": {}}, "lists no organisation"),
        ({"entities": {"": {"properties": ["ads.test"]}}}, "lists no organisation"),
    ],
)
def test_a_given_list_of_another_shape_is_refused(run, entities, document, message):
    entities.write_text(json.dumps(document))
    with pytest.raises(fpgauge.InputError, match=message):
        fpgauge.compare(run, "acar", entities=entities)


def test_a_site_that_reads_nothing_has_no_owners_to_show(tmp_path, entities):
    run = traced_run(tmp_path / "run", [site("a.test")], [], ["a.test"])
    assert fpgauge.compare(run, "acar", entities=entities).owners.empty
    assert fpgauge.explain(run, "a.test", entities=entities).scripts.empty


@pytest.mark.slow
def test_the_commands_and_the_report_name_the_owners(run, entities, tmp_path):
    out = tmp_path / "out"
    options = ["--entities", entities, "--model", "builtin-2"]
    compared = fpgauge_command(
        "compare", run.path, "--policy", "acar", "--out", out, *options, within=unrendered_figures
    )
    explained = fpgauge_command("explain", run.path, "www.forum.test", *options)
    page = (out / "report.html").read_text()
    assert f"{BITS[CANVAS] / ALL_BITS:.1%} from the site's own owner" in compared.stdout
    assert "third party, owned by Forum <b>, as the site is" in explained.stdout
    assert "Forum &lt;b&gt;, which owns 1 of these sites" in page
    assert hashlib.sha256(entities.read_bytes()).hexdigest() in page
    assert len(pd.read_csv(out / "owners.csv")) == 6
