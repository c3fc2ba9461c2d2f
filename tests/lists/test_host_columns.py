"""How the columns of hosts and of categories are chosen, and when the user must choose."""

import pytest

import fpgauge
from fpgauge.lists.domains import read_domains
from fpgauge.lists.verticals import read_verticals
from support.tables import ALPHA, BETA, read_categories, read_hosts, save_table


@pytest.fixture
def ambiguous_table(tmp_path):
    """A table with two columns of different hosts, and two of names."""
    rows = ["Site,Homepage,Owner,Kind", f"Alpha.com,https://{ALPHA},Ann,News", f"Beta.com,https://{BETA},Bo,Shopping"]
    return save_table(tmp_path, "\n".join(rows))


@pytest.mark.parametrize(
    ("content", "category"),
    [
        pytest.param(f"1,3.5M,192.0.2.1,{ALPHA}", "", id="a known suffix beats numbers and IP addresses"),
        pytest.param(f"{ALPHA},https://www.{ALPHA}/,1", "", id="the first of two columns that agree"),
        pytest.param(f"site,Category rank,Main category\n{ALPHA},7,News", "News", id="a loose heading needs names"),
        pytest.param(f"site,Company\n{ALPHA},Acme", "", id="a site list takes no unheaded categories"),
    ],
)
def test_columns_are_chosen_by_what_they_hold(tmp_path, content, category):
    assert read_categories(save_table(tmp_path, content)) == {ALPHA: category}


def test_a_heading_decides_between_columns_of_hosts_and_the_other_is_reported(tmp_path, caplog):
    path = save_table(tmp_path, f"referrer,domain\n{BETA},{ALPHA}\n")

    assert read_hosts(path) == [ALPHA]
    assert "other hosts in column 'referrer'" in caplog.text


def test_two_possible_columns_of_hosts_are_both_named(ambiguous_table):
    with pytest.raises(fpgauge.InputError, match=r"'Site' and 'Homepage'.*--column"):
        read_hosts(ambiguous_table)


def test_two_possible_columns_of_verticals_are_both_named(ambiguous_table):
    with pytest.raises(fpgauge.InputError, match="'Owner' and 'Kind'"):
        read_verticals(ambiguous_table, column="Homepage")


def test_a_column_can_be_named_in_any_case(ambiguous_table):
    assert read_hosts(ambiguous_table, column="homepage") == [ALPHA, BETA]


def test_hosts_and_categories_can_both_be_named_by_number_or_heading(ambiguous_table):
    assert read_categories(ambiguous_table, column=["2", "Kind"]) == {ALPHA: "News", BETA: "Shopping"}


def test_a_domain_list_names_its_column_after_a_hash(ambiguous_table):
    assert list(read_domains(f"{ambiguous_table}#Homepage")) == [ALPHA, BETA]


def test_a_mistyped_column_gets_a_suggestion(ambiguous_table):
    with pytest.raises(fpgauge.InputError, match="Did you mean 'homepage'"):
        read_hosts(ambiguous_table, column="homepge")


@pytest.mark.parametrize(
    ("content", "column"),
    [
        pytest.param("a.com,192.0.2.1\nb.com,192.0.2.2\n", 2, id="IP addresses"),
        pytest.param("a.com,3.5M\nb.com,1.2K\n", 2, id="amounts"),
        pytest.param("192.0.2.1\ta.com\n192.0.2.2\tb.com\n", 1, id="IP addresses first"),
        pytest.param("a.com report.pdf\nb.com scan.png\n", 2, id="file names after a space"),
        pytest.param("a.com,192.0.2.1\nb.com,\n", 2, id="in some rows only"),
        pytest.param("a.com,b.com,3.5M\nb.com,a.com,1.2K\n", 3, id="beside two columns of names"),
    ],
)
def test_without_a_header_a_column_that_only_looks_like_hosts_gives_no_sites(tmp_path, caplog, content, column):
    assert read_hosts(save_table(tmp_path, content)) == ["a.com", "b.com"]
    assert f"column {column} is not read" in caplog.text


@pytest.mark.parametrize("detail", ["192.0.2.1", "3.5M"])
def test_a_single_row_with_a_detail_gives_one_site(tmp_path, detail):
    assert read_hosts(save_table(tmp_path, f"a.com,{detail}")) == ["a.com"]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param("a.com, 192.0.2.1, b.com", id="on one line"),
        pytest.param("a.com\n192.0.2.1\nb.com\n", id="one to a line"),
        pytest.param("a.com,192.0.2.1\n192.0.2.1,b.com\n", id="in any column"),
        pytest.param("a.com,b.com,192.0.2.1\nb.com,a.com\n", id="at the end of a longer line"),
    ],
)
def test_an_ip_address_in_a_plain_list_is_a_site(tmp_path, content):
    assert sorted(read_hosts(save_table(tmp_path, content))) == ["192.0.2.1", "a.com", "b.com"]


@pytest.mark.parametrize("file_name", ["{x}.csv", "{}.csv", "open{.csv"])
def test_an_ambiguous_domain_list_is_named_as_it_is_spelled(ambiguous_table, file_name):
    path = ambiguous_table.rename(ambiguous_table.with_name(file_name))
    with pytest.raises(fpgauge.InputError) as refusal:
        read_domains(path)
    assert f"as in {path}#'Homepage'" in str(refusal.value)
