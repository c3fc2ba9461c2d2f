"""Verticals from a user's table, and from the Topics API's list."""

import json

import pytest

from fpgauge.lists.verticals import read_verticals
from support.cases import CASES
from support.outside import data_file
from support.tables import ALPHA, BETA, save_table

TABLES_WITHOUT_HEADER = {
    "among numbers and dates": f"1,{ALPHA},2024-01-01,News\n2,{BETA},2024-01-02,Online shops\n",
    "separated by spaces": f"{ALPHA} News\n{BETA} Online shops\n",
    "JSON by host": json.dumps({ALPHA: "News", BETA: ["Online shops"]}),
    "JSON by vertical": json.dumps({"News": [ALPHA], "Online shops": [BETA]}),
}


def test_a_table_matches_sites_with_or_without_www_and_spells_each_vertical_one_way(tmp_path):
    content = 'Vertical;Site\nNews;WWW.a.test\n"news;Sport";https://b.test/\n'

    verticals = read_verticals(save_table(tmp_path, content.encode("utf-16")))

    assert verticals.of("a.test") == ["News"]
    assert verticals.of("www.b.test") == ["News", "Sport"]
    assert verticals.of("c.test") == []


@pytest.mark.parametrize(
    ("file_name", "vertical_of_beta"),
    [("rank-between.csv", "Shopping"), ("numbered.csv", "Shopping"), ("hash-in-name.csv", "Top #1 shops")],
)
def test_a_table_that_people_bring_gives_its_verticals(file_name, vertical_of_beta):
    verticals = read_verticals(CASES / "verticals" / file_name)

    assert verticals.of(ALPHA) == ["News"]
    assert verticals.of(BETA) == [vertical_of_beta]


@pytest.mark.parametrize("shape", TABLES_WITHOUT_HEADER)
def test_verticals_are_found_without_a_header(tmp_path, shape):
    verticals = read_verticals(save_table(tmp_path, TABLES_WITHOUT_HEADER[shape]))

    assert verticals.of(ALPHA) == ["News"]
    assert verticals.of(BETA) == ["Online shops"]


@pytest.fixture
def small_topics_list(tmp_path):
    (tmp_path / "taxonomy.tsv").write_text("ID\tTopic\n1\t/News/Local\n2\t/Games\n")
    return read_verticals(save_table(tmp_path, "domain\ttopics\nalpha example\t1\nweb de\t2\n"))


@pytest.mark.parametrize("prefix", ["www2", "m", "mobile", "web", "amp", "w", "wap", "ftp", "home", "www.m"])
def test_a_host_is_looked_up_in_topics_without_the_prefixes_that_chrome_strips(small_topics_list, prefix):
    assert small_topics_list.of(f"{prefix}.{ALPHA}") == ["News"]


def test_a_prefix_that_is_the_sites_own_name_is_kept(small_topics_list):
    assert small_topics_list.of("web.de") == ["Games"]


def test_the_real_topics_list_gives_verticals():
    verticals = read_verticals(data_file("topics/override_list.tsv"))

    assert "News" in verticals.of("www.nytimes.com")
    assert verticals.of("not-in-the-list.test") == []
