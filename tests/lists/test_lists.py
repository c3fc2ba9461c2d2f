import gzip
import json
import zipfile

import pytest
from hypothesis import given, strategies as st

import fpgauge
from fpgauge.common.hosts import normal_host, registrable_domain
from fpgauge.inputs import text
from fpgauge.lists import downloads
from fpgauge.lists.disconnect import read_services
from fpgauge.lists.domains import read_domains
from fpgauge.lists.sites import SiteList
from fpgauge.lists.verticals import read_verticals
from support.outside import data_file
from support.web import Reply, Web

HOSTS = ["example.com", "xn--bcher-kva.de", "news.co.uk"]
SHAPES = {
    "plain": "example.com\nbücher.de\nnews.co.uk\n",
    "tranco": "1,example.com\n2,xn--bcher-kva.de\n3,news.co.uk\n",
    "crux": "origin,rank\nhttps://example.com,1000\nhttps://bücher.de,1000\nhttp://news.co.uk,5000\n",
    "majestic": "GlobalRank,TldRank,Domain,TLD,IDN_Domain\n1,1,example.com,com,other.com\n2,1,bücher.de,de,x.de\n3,1,news.co.uk,uk,y.uk\n",
    "radar": "rank,domain,categories\n1,example.com,News;Search\n2,bücher.de,Shopping\n3,news.co.uk,\n",
    "spreadsheet": 'My sites;\r\n;\r\nRank;Site\r\n1;" EXAMPLE.com."\r\n\r\n2;BÜCHER.de\r\n3;example.com\r\n4;news.co.uk\r\n',
    "error cell": "#N/A,example.com\n#REF!,bücher.de\n3,news.co.uk\n",
    "comments": "# a list\nexample.com # first\n\nbücher.de\nnews.co.uk",
}


def hosts(path, **options):
    return [site.host for site in SiteList(path, **options)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_list_gives_the_same_sites(tmp_path, shape, encoding):
    (tmp_path / "list").write_bytes(SHAPES[shape].encode(encoding))
    assert hosts(tmp_path / "list") == HOSTS


def test_packed_lists_and_a_limit(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(SHAPES["crux"].encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("top-1m.csv", SHAPES["tranco"])
    assert hosts(tmp_path / "a.csv.gz") == hosts(tmp_path / "a.zip") == HOSTS
    assert hosts(tmp_path / "a.zip", limit=2) == HOSTS[:2]


def test_invalid_lines_are_reported_by_number(tmp_path, caplog):
    (tmp_path / "list").write_text(
        "a.test\nbad-.example\nfile:///etc/hosts\nchrome://version\njavascript:alert(1)\nb.test"
    )
    assert hosts(tmp_path / "list") == ["a.test", "b.test"]
    assert [record.args[1] for record in caplog.records] == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "lists no site"), (b"\x1f\x8bbroken", "damaged"), (b"\x89PNG\0\0\0\rIHDR" + b"x" * 40, "not a text file")],
)
def test_a_bad_list_names_the_cause(tmp_path, content, cause):
    (tmp_path / "list").write_bytes(content)
    with pytest.raises(fpgauge.InputError, match=cause):
        hosts(tmp_path / "list")


def test_a_file_that_unpacks_past_its_limit_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress((b"a" * 999 + b"\n") * 2000))
    with pytest.raises(fpgauge.InputError, match="limit of 1 MiB"):
        list(text.read_lines(tmp_path / "bomb.gz", text.MEBIBYTE))


@given(st.lists(st.text() | st.from_regex(r"\A(https?://)?[a-zü.:\[\]@-]{1,9}\.de[/?,;]?\Z"), max_size=6))
def test_any_text_gives_valid_hosts_or_a_clear_error(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_text("\n".join(lines), encoding="utf-8")
    for read in (hosts, read_domains):
        try:
            assert all(normal_host(host) == host for host in read(path))
        except fpgauge.InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("host", "domain"),
    [("a.b.co.uk", "b.co.uk"), ("x.github.io", "x.github.io"), ("a.b.test", "b.test"), ("127.0.0.1", "127.0.0.1")],
)
def test_registrable_domains(host, domain):
    assert registrable_domain(host) == domain


@pytest.mark.parametrize(
    "content",
    [
        "Tracker.test\n*.ads.test\n",
        "# hosts\n127.0.0.1 localhost\n::1 ip6-localhost\n0.0.0.0 tracker.test ads.test # both\n",
        "0.0.0.0\ttracker.test\n0.0.0.0\tads.test\n",
        "note;Domain\r\nbad;tracker.test\r\nworse;ads.test\r\n",
    ],
)
def test_domain_lists_and_hosts_files(tmp_path, content):
    (tmp_path / "list").write_text(content)
    assert list(read_domains(tmp_path / "list")) == ["tracker.test", "ads.test"]


def test_disconnects_real_files():
    today = read_services(data_file("disconnect/services.json"))
    assert len(today.invasive) == 380 and len(today.firefox) <= 180 and {"e", "f"}.isdisjoint(today.invasive)
    assert len(read_services(data_file("disconnect/services-2024-02-22.json")).invasive) == 146
    assert len(read_services(data_file("disconnect/services-2020-07-old-category.json")).invasive) > 20


def test_a_bad_download_never_replaces_a_good_copy(tmp_path, monkeypatch):
    good = json.dumps({"categories": {"FingerprintingInvasive": [{"T": {"https://t.test/": ["t.test"]}}]}})
    monkeypatch.setenv("FPGAUGE_CACHE", str(tmp_path))
    monkeypatch.setattr(downloads, "DOWNLOAD_SECONDS", 0.5)
    with pytest.raises(fpgauge.FpgaugeError, match=r"Get it from .*services\.json.*disconnect=FILE"):
        downloads.cached("services.json")
    with Web({"127.0.0.1/services.json": good}) as web:
        monkeypatch.setenv("FPGAUGE_DISCONNECT_URL", f"http://127.0.0.1:{web.port}")
        assert downloads.cached("services.json") == downloads.cached("services.json") and len(web.hits) == 1
        for bad in ("<html>Sign in</html>", good[:30], "{}", Reply(good, 500), lambda request: web.closing.wait()):
            web.pages["127.0.0.1/services.json"] = bad
            with pytest.raises(fpgauge.FpgaugeError, match="Could not download"):
                fpgauge.update_lists()
    assert downloads.cached_path("services.json").read_text() == good


def test_verticals_from_a_table(tmp_path):
    (tmp_path / "v").write_text('Vertical;Site\nNews;WWW.a.test\n"news;Sport";https://b.test/\n', encoding="utf-16")
    verticals = read_verticals(tmp_path / "v")
    assert [verticals.of(site) for site in ("a.test", "www.b.test", "c.test")] == [["News"], ["News", "Sport"], []]


def test_verticals_from_the_real_topics_list():
    verticals = read_verticals(data_file("topics/override_list.tsv"))
    assert "News" in verticals.of("www.nytimes.com")
    assert verticals.of("not-in-the-list.test") == []
