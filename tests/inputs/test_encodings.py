"""A legacy encoding is guessed, and a host that it leaves in doubt is never crawled."""

import pytest

from support.tables import ALPHA, read_categories, read_hosts, save_table


@pytest.mark.parametrize(
    ("encoding", "label", "category"),
    [
        pytest.param("shift_jis", "例え", "ニュース", id="Japanese"),
        pytest.param("gbk", "例子", "新闻", id="Chinese"),
        pytest.param("euc_kr", "예시", "뉴스 쇼핑", id="Korean"),
        pytest.param("cp1253", "δοκιμή", "Ειδήσεις", id="Greek"),
    ],
)
def test_a_legacy_encoding_is_guessed_from_one_row(tmp_path, encoding, label, category):
    path = save_table(tmp_path, f"domain,category\n{label}.example,{category}\n".encode(encoding))
    punycode_label = label.encode("idna").decode()

    assert read_categories(path) == {f"{punycode_label}.example": category}


def test_a_host_that_reads_two_ways_is_skipped_and_reported(tmp_path, caplog):
    path = save_table(tmp_path, f"{ALPHA}\n測試.example\n".encode("big5"))

    assert read_hosts(path) == [ALPHA]
    assert "line 2 skipped: its encoding is not certain" in caplog.text
