"""Packed files read as plain ones do, within their limit."""

import gzip
import zipfile

import pytest

import fpgauge
from fpgauge.inputs.text import MEBIBYTE, read_lines
from support.tables import read_hosts, save_table


def test_a_gzip_file_is_unpacked(tmp_path):
    crux_list = "origin,rank\nhttps://example.com,1000\nhttps://bücher.de,1000\nhttp://news.co.uk,5000\n"
    path = save_table(tmp_path, gzip.compress(crux_list.encode()))

    assert read_hosts(path) == ["example.com", "xn--bcher-kva.de", "news.co.uk"]


def test_the_only_file_of_a_zip_archive_is_read(tmp_path):
    path = tmp_path / "tranco.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("top-1m.csv", "1,example.com\n2,xn--bcher-kva.de\n3,news.co.uk\n")

    assert read_hosts(path) == ["example.com", "xn--bcher-kva.de", "news.co.uk"]


def test_a_file_that_unpacks_past_its_limit_is_refused(tmp_path):
    line = b"a" * 999 + b"\n"
    path = save_table(tmp_path, gzip.compress(line * 2000))

    with pytest.raises(fpgauge.InputError, match="limit of 1 MiB"):
        list(read_lines(path, MEBIBYTE))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(b"\x1f\x8bbroken", "damaged", id="damaged gzip"),
        pytest.param(b"\x89PNG\0\0\0\rIHDR" + b"x" * 40, "not a text file", id="image"),
    ],
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, content, cause):
    path = save_table(tmp_path, content)

    with pytest.raises(fpgauge.InputError, match=cause):
        read_hosts(path)
