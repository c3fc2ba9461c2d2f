"""Archives of other tools, with all that they can lack."""

import gzip
import io
import json
import zipfile

import brotli
import pytest
from hypothesis import given, strategies as st
from warcio import StatusAndHeaders, WARCWriter

import fpgauge
from fpgauge.crawler.traffic.archive_files import read_archive
from support.clean_browser import clean_browser
from support.web import Web

# Each archive holds the first three scripts whole, each in its own way. It has part of the fourth, and lacks the last.
SCRIPT_NAMES = ("width", "height", "top", "cut", "absent")
PAGE = "".join(f"<script src=/{name}.js></script>" for name in SCRIPT_NAMES)
APIS_OF_WHOLE_SCRIPTS = ["Screen.width", "Screen.height", "Screen.availTop"]


def media_type_of(path):
    return "text/javascript" if path.endswith(".js") else "text/html"


def in_one_chunk(body):
    """A body in HTTP's chunked transfer coding."""
    return b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)


def make_warc(host, *, compressed):
    """A WARC file of PAGE behind a redirect, with a script in Brotli, one in chunked gzip, and one as a revisit."""
    stream = io.BytesIO()
    writer = WARCWriter(stream, gzip=compressed)

    def write_response(path, body, *headers, status="200 OK"):
        head = StatusAndHeaders(status, [("Content-Type", media_type_of(path)), *headers], "HTTP/1.1")
        record = writer.create_warc_record(f"https://{host}/{path}", "response", io.BytesIO(body), http_headers=head)
        writer.write_record(record)
        return record

    write_response("", b"", ("Location", "/home"), status="301 Moved")
    write_response("home", PAGE.encode())
    write_response("width.js", brotli.compress(b"screen.width"), ("Content-Encoding", "br"))

    chunked_gzip = in_one_chunk(gzip.compress(b"screen.height"))
    write_response("height.js", chunked_gzip, ("Transfer-Encoding", "chunked"), ("Content-Encoding", "gzip"))

    original = write_response("original.js", b"screen.availTop")
    revisit = writer.create_revisit_record(
        f"https://{host}/top.js",
        digest=original.rec_headers.get_header("WARC-Payload-Digest"),
        refers_to_uri=f"https://{host}/original.js",
        refers_to_date="2020-01-01T00:00:00Z",
    )
    writer.write_record(revisit)

    write_response("cut.js", b"screen.availLeft;", ("Content-Length", "900"))
    return stream.getvalue()


def make_har(host):
    """A HAR file of PAGE, with a script from the cache, one of a stated size, and one of an unknown size."""

    def entry(path, status, **content):
        return {
            "request": {"url": f"https://{host}/{path}"},
            "response": {"status": status, "content": {"mimeType": media_type_of(path), **content}},
        }

    entries = [
        entry("", 200, text=PAGE),
        entry("width.js", 304, text="screen.width"),
        entry("height.js", 200, text="screen.height", size=13),
        entry("top.js", 200, text="screen.availTop", size=-1),
        entry("cut.js", 200, text="screen.availLeft;", size=900),
        entry("absent.js", 200, size=900),
    ]
    return json.dumps({"log": {"entries": entries}}).encode()


SITES = ["warc.test", "gzip.test", "wacz.test", "har.test"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A replay of one site from each format."""
    folder = tmp_path_factory.mktemp("archives")
    (folder / "a.warc").write_bytes(make_warc("warc.test", compressed=False))
    (folder / "b.WARC.gz").write_bytes(make_warc("gzip.test", compressed=True))
    with zipfile.ZipFile(folder / "c.wacz", "w") as archive:
        archive.writestr("archive/data.warc.gz", make_warc("wacz.test", compressed=True))
    (folder / "d.har").write_bytes(make_har("har.test"))
    return fpgauge.crawl(SITES, folder / "run", replay=folder, dwell=0.2)


@pytest.mark.parametrize("site", SITES)
def test_only_whole_scripts_are_replayed(run, site):
    calls = run.calls[run.calls.site == site]
    assert list(calls.api) == APIS_OF_WHOLE_SCRIPTS


def test_a_script_that_is_cut_short_or_absent_counts_as_missing(run):
    assert list(run.visits.missing_scripts) == [2] * len(SITES)


def test_a_comparison_notes_the_missing_scripts(run):
    notes = fpgauge.compare(run, "acar").summary["notes"]
    assert "(8 in all)" in notes[0]


def test_playwrights_zip_replays(tmp_path):
    pages = {"a.test/": "<script src=/a.js></script>", "a.test/a.js": "screen.width"}
    recording = tmp_path / "a.har.zip"
    with Web(pages) as web, clean_browser(web) as browser:
        context = browser.new_context(record_har_path=recording)
        context.new_page().goto("https://a.test/")
        context.close()

    run = fpgauge.crawl(["a.test"], tmp_path / "run", replay=recording, dwell=0.2)
    assert list(run.calls.api) == ["Screen.width"]
    assert run.visits.missing_scripts[0] == 0


INTACT_ARCHIVES = {
    "warc": make_warc("a.test", compressed=False),
    "gzip": make_warc("a.test", compressed=True),
    "har": make_har("a.test"),
}


@pytest.mark.parametrize("intact", INTACT_ARCHIVES.values(), ids=INTACT_ARCHIVES)
@given(st.data())
def test_a_damaged_archive_gives_exchanges_or_a_clear_error(tmp_path_factory, intact, data):
    damage_start = data.draw(st.integers(0, len(intact)))
    inserted = data.draw(st.binary(max_size=4))
    removed_length = data.draw(st.sampled_from([1, 50, 9999]))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(intact[:damage_start] + inserted + intact[damage_start + removed_length :])

    try:
        exchanges = read_archive(path).exchanges
    except fpgauge.InputError as error:
        assert str(path) in str(error)
    else:
        assert all(exchange.status >= 200 for exchange in exchanges)
