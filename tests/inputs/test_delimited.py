"""The rules by which a text table's separator and header are guessed."""

import pytest

from fpgauge.inputs.delimited import SPACES, find_commented_header, guess_separator


@pytest.mark.parametrize(
    ("lines", "separator"),
    [
        pytest.param(["sep=;", "a.com,b.com"], ";", id="declared by Excel"),
        pytest.param(["1;a.com;x,y", "2;b.com;x,y,z"], ";", id="rows of equal width win"),
        pytest.param(["a.com;Food, drink"], ";", id="hosts break a tie"),
        pytest.param(["Sites", "March", "Draft", "1,a.com", "2,b.com"], ",", id="more titles than rows"),
        pytest.param(["https://a.com/?ids=1,2"], None, id="comma in a query"),
        pytest.param(["a.com News", "b.com Online shops"], SPACES, id="words"),
        pytest.param(["# rank, domain", "a.com # closed, for now"], None, id="comments and remarks don't count"),
    ],
)
def test_the_separator_is_guessed_from_the_first_lines(lines, separator):
    assert guess_separator(lines) == separator


@pytest.mark.parametrize(
    ("lines", "header"),
    [
        pytest.param(["# rank,domain", "1,a.com"], (1, ["rank", "domain"]), id="commented out"),
        pytest.param(["My sites", "#,domain", "1,a.com"], (2, ["#", "domain"]), id="column of row numbers"),
        pytest.param(["# 1,gone.com", "2,a.com"], None, id="row with a host"),
        pytest.param(["1,a.com", "# 2,gone", "3,b.com"], None, id="row among the data"),
    ],
)
def test_a_header_that_looks_like_a_comment_is_told_from_a_comment(lines, header):
    assert find_commented_header(lines, ",") == header
