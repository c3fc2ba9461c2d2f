"""What is read from other tools' archives, and for which site. No browser is needed."""

import base64
import hashlib
import io
import json
import random
import time
import zipfile

import brotli
import pytest
import zstandard
from warcio import StatusAndHeaders, WARCWriter

from fpgauge.crawler.traffic import Archive, ArchiveFolder
from fpgauge.crawler.traffic.content_codings import MAX_BODY_BYTES, decoded

SCRIPT = b"screen.width;" * 20


def warc(responses, date="2026-01-01T12:00:00Z"):
    """A WARC file with a response for each URL. A URL that ends in a slash is a page."""
    stream = io.BytesIO()
    writer = WARCWriter(stream, gzip=False)
    for url, body in responses.items():
        media_type = "text/html" if url.endswith("/") else "text/javascript"
        head = StatusAndHeaders("200 OK", [("Content-Type", media_type)], "HTTP/1.1")
        record = writer.create_warc_record(
            url, "response", io.BytesIO(body), len(body), http_headers=head, warc_headers_dict={"WARC-Date": date}
        )
        writer.write_record(record)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return stream.getvalue()


def wacz(responses, page_url):
    page_list = '{"format": "json-pages-1.0"}\n' + json.dumps({"url": page_url})
    return zipped({"archive/data.warc": warc(responses), "pages/pages.jsonl": page_list})


def bodies(folder, host):
    return {exchange.url: exchange.body for exchange in ArchiveFolder(folder).exchanges(host)}


def test_a_site_gets_what_it_leads_to_from_the_other_files_of_its_crawl(tmp_path):
    needed = {
        "https://a.test/": b"<script src=//tags.test/t.js></script>",
        "https://tags.test/t.js": b"load('https://cdn.' + 'tracker.test/fp.js')",
        "https://cdn.tracker.test/fp.js": SCRIPT,
    }
    for number, (url, body) in enumerate(needed.items()):
        (tmp_path / f"{9 - number}.warc").write_bytes(warc({f"https://other{number}.test/": b"", url: body}))
    assert bodies(tmp_path, "a.test") == {"https://other0.test/": b"", **needed}


def test_a_site_gets_its_home_page_from_the_file_before_the_one_that_starts_on_it(tmp_path):
    (tmp_path / "1.warc").write_bytes(warc({"https://a.test/": b"a", "https://b.test/": b"home"}))
    (tmp_path / "2.warc").write_bytes(warc({"https://b.test/next/": b"next"}))
    assert bodies(tmp_path, "b.test") == {"https://b.test/": b"home", "https://b.test/next/": b"next"}


def test_a_site_keeps_its_own_response_and_gets_nothing_from_another_crawl(tmp_path):
    own = {"https://a.test/": b"//t.test/own.js //t.test/late.js", "https://t.test/own.js": b"own"}
    (tmp_path / "own.warc").write_bytes(warc(own))
    (tmp_path / "same day.warc").write_bytes(warc({"https://t.test/own.js": b"other"}))
    (tmp_path / "late.warc").write_bytes(warc({"https://t.test/late.js": b"late"}, date="2026-02-01T12:00:00Z"))
    assert bodies(tmp_path, "a.test") == own


def test_a_wacz_file_belongs_to_the_pages_that_it_lists(tmp_path):
    (tmp_path / "a.wacz").write_bytes(wacz({"https://b.test/": b"frame", "https://a.test/": b"a"}, "https://a.test/"))
    (tmp_path / "b.wacz").write_bytes(wacz({"https://c.test/": b"", "https://b.test/": b"home"}, "https://b.test/"))
    assert bodies(tmp_path, "b.test")["https://b.test/"] == b"home"


def test_a_warc_file_belongs_to_its_first_page_and_not_to_a_script_before_it(tmp_path):
    (tmp_path / "a.warc").write_bytes(warc({"https://b.test/s.js": b"", "https://a.test/": b"a"}))
    later = warc({"https://c.test/s.js": b"", "https://b.test/": b"home"}, date="2026-02-01T12:00:00Z")
    (tmp_path / "b.warc").write_bytes(later)
    assert bodies(tmp_path, "b.test")["https://b.test/"] == b"home"


def test_a_bundle_of_wacz_files_is_read(tmp_path):
    inner = wacz({"https://a.test/": b"a"}, "https://a.test/")
    (tmp_path / "all.wacz").write_bytes(zipped({"one.wacz": inner}))
    assert bodies(tmp_path, "a.test") == {"https://a.test/": b"a"}


def test_a_post_in_a_warc_file_is_matched_by_its_body(tmp_path):
    with (tmp_path / "a.warc").open("wb") as stream:
        writer = WARCWriter(stream, gzip=False)
        for word in (b"menu", b"tags"):
            heads = {
                "request": StatusAndHeaders("POST /api HTTP/1.1", [], is_http_request=True),
                "response": StatusAndHeaders("200 OK", [], "HTTP/1.1"),
            }
            request, response = [
                writer.create_warc_record("https://a.test/api", kind, io.BytesIO(word), len(word), http_headers=head)
                for kind, head in heads.items()
            ]
            writer.write_request_response_pair(request, response)
    archive = Archive(ArchiveFolder(tmp_path).exchanges("a.test"))
    assert archive.find("POST", "https://a.test/api", b"tags").body == b"tags"


COMPRESSORS = {"br": lambda body: brotli.compress(body, quality=1), "zstd": zstandard.compress}


@pytest.mark.parametrize("coding", COMPRESSORS)
def test_a_compressed_body_is_complete_only_if_all_of_it_is_there(coding):
    compressed = COMPRESSORS[coding](SCRIPT)
    assert decoded(compressed, coding) == (SCRIPT, True)
    assert not decoded(compressed[:-3], coding).is_complete


@pytest.mark.parametrize("coding", COMPRESSORS)
def test_a_body_that_the_archive_has_decoded_passes_as_it_is(coding):
    assert decoded(SCRIPT, coding) == (SCRIPT, True)


def test_zstandard_may_come_in_several_frames():
    assert decoded(zstandard.compress(SCRIPT) * 3, "zstd") == (SCRIPT * 3, True)


@pytest.mark.parametrize("coding", COMPRESSORS)
def test_a_compression_bomb_is_cut_off(coding):
    result = decoded(COMPRESSORS[coding](bytes(3 * MAX_BODY_BYTES)), coding)
    assert not result.is_complete
    assert len(result.body) < 2 * MAX_BODY_BYTES


@pytest.mark.parametrize("coding", COMPRESSORS)
def test_a_large_script_is_decoded_quickly(coding):
    script = random.Random(0).randbytes(3 << 20).hex().encode()
    compressed = COMPRESSORS[coding](script)
    start = time.process_time()
    assert decoded(compressed, coding).body == script
    assert time.process_time() - start < 1


def har_exchanges(folder, *contents, request=None):
    """Read a HAR file with a script for each content."""
    entries = []
    for content in contents:
        response = {"status": 200, "content": {"mimeType": "text/javascript", **content}}
        entries.append({"request": {"url": "https://a.test/", **(request or {})}, "response": response})
    (folder / "a.har").write_text(json.dumps({"log": {"entries": entries}}))
    return ArchiveFolder(folder).exchanges("a.test")


@pytest.mark.parametrize("text", ["screen.width;", "<title>Café</title>", "track(12)", "true", "go"])
def test_plain_text_that_a_har_calls_base64_is_read_as_text(tmp_path, text):
    [exchange] = har_exchanges(tmp_path, {"text": text, "size": len(text.encode()), "encoding": "base64"})
    assert (exchange.body, exchange.is_complete) == (text.encode(), True)


@pytest.mark.parametrize("text", [base64.encodebytes(SCRIPT).decode(), base64.b64encode(SCRIPT).decode().rstrip("=")])
def test_base64_may_have_line_breaks_or_lack_its_padding(tmp_path, text):
    [exchange] = har_exchanges(tmp_path, {"text": text, "size": len(SCRIPT), "encoding": "base64"})
    assert exchange.body == SCRIPT


def test_a_faulty_entry_spoils_no_other(tmp_path, caplog):
    lost, intact = har_exchanges(tmp_path, {"text": 5}, {"_file": "absent.js"}, {"text": "screen.width"})
    assert not lost.is_complete
    assert intact.body == b"screen.width"
    assert "1 of its entries can't be read" in caplog.text


def test_a_hars_post_data_is_read_as_text_or_as_parameters(tmp_path):
    forms = [{"text": "ask=tags"}, {"params": [{"name": "ask", "value": "tags"}]}]
    as_text, as_parameters = [har_exchanges(tmp_path, {"text": ""}, request={"postData": form})[0] for form in forms]
    assert len(as_text.request_fields) == 1
    assert as_text.request_fields == as_parameters.request_fields


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "koi8-r"])
def test_a_script_gets_back_the_bytes_that_a_digest_names(tmp_path, encoding):
    text = "screen.width // ©"
    digest = base64.b64encode(hashlib.sha512(text.encode(encoding)).digest()).decode()
    manifest = {"text": '{"integrity": "sha512-' + digest.replace("/", "\\/") + '"}'}
    script = {"text": text, "mimeType": f"text/javascript; charset={encoding}"}
    assert har_exchanges(tmp_path, manifest, script)[1].body == text.encode(encoding)
