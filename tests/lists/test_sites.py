"""Site lists, in the shapes that their publishers and other people give them."""

import json
import logging

import pytest

import fpgauge
from fpgauge.lists.sites import SiteList
from support.cases import CASES
from support.tables import ALPHA, BETA, read_categories, read_hosts, save_table

HOSTS = ["example.com", "xn--bcher-kva.de", "news.co.uk"]
LISTS_OF_HOSTS = {
    "plain": "example.com\nbücher.de\nnews.co.uk\n",
    "tranco": "1,example.com\n2,xn--bcher-kva.de\n3,news.co.uk\n",
    "crux": "origin,rank\nhttps://example.com,1000\nhttps://bücher.de,1000\nhttp://news.co.uk,5000\n",
    "majestic": "GlobalRank,TldRank,Domain,TLD,IDN_Domain\n1,1,example.com,com,other.com\n2,1,bücher.de,de,x.de\n3,1,news.co.uk,uk,y.uk\n",
    "radar": "rank,domain,categories\n1,example.com,News;Search\n2,bücher.de,Shopping\n3,news.co.uk,\n",
    "spreadsheet": 'My sites;\r\n;\r\nRank;Site\r\n1;" EXAMPLE.com."\r\n\r\n2;BÜCHER.de\r\n3;example.com\r\n4;news.co.uk\r\n',
    "error cell": "#N/A,example.com\n#REF!,bücher.de\n3,news.co.uk\n",
    "comments": "# a list\nexample.com # first\n\nbücher.de\nnews.co.uk",
}
LISTS_OF_ALPHA_AND_BETA = {
    "on one line": f"{ALPHA} {BETA}",
    "repeated on a shared line": f"{ALPHA}\n{ALPHA}; {BETA}\n",
    "title and note": f"Top sites, from tranco-list.eu\n{ALPHA}\n{BETA} (closed)\n",
    "remark": f"{ALPHA} #first\n{BETA}\n",
    "numbers spelled like hosts": f"visits,site\n3.5M,{ALPHA}\n12.1k,{BETA}\n",
    "beside IP addresses": f"domain,ip\n{ALPHA},192.0.2.1\n{BETA},192.0.2.2\n",
    "cell of two lines": f'note,url\n"see\nother.example",{ALPHA}\nnone,{BETA}\n',
    "stray quote": f'"{ALPHA}\n"{BETA}"\n',
    "title that starts with a host": f"other.example audit,\nRank,Domain\n1,{ALPHA}\n2,{BETA}\n",
    "two columns that agree": f"domain,url\n{ALPHA},https://{ALPHA}/\n{BETA},https://{BETA}/\n",
    "JSON in a wrapper": json.dumps({"date": "2026-01-01", "sites": [ALPHA, BETA]}, indent=1),
    "quoted": f'"{ALPHA}"\n"{BETA}"\n',
    "JSON Lines": f'["{ALPHA}"]\n["{BETA}"]\n',
}
CATEGORIES_BY_CASE_FILE = {
    "company-first.csv": {ALPHA: "News", BETA: "Shopping"},
    "numbered.csv": {ALPHA: "News", BETA: "Shopping"},
    "name-called-site.csv": {ALPHA: "News", BETA: "Shopping"},
    "one-line.txt": {ALPHA: "", BETA: ""},
    "array.json": {ALPHA: "", BETA: ""},
    "row-for-each-category.csv": {ALPHA: "News;Sport", BETA: "Shopping"},
    "cp1251.csv": {"xn--e1afmkfd.example": "Новости", BETA: "Магазины"},
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("shape", LISTS_OF_HOSTS)
def test_every_shape_of_list_gives_the_same_sites_in_every_encoding(tmp_path, shape, encoding):
    path = save_table(tmp_path, LISTS_OF_HOSTS[shape].encode(encoding))

    assert read_hosts(path) == HOSTS


@pytest.mark.parametrize("shape", LISTS_OF_ALPHA_AND_BETA)
def test_an_untidy_list_gives_just_its_sites(tmp_path, shape):
    path = save_table(tmp_path, LISTS_OF_ALPHA_AND_BETA[shape])

    assert read_hosts(path) == [ALPHA, BETA]


@pytest.mark.parametrize("file_name", CATEGORIES_BY_CASE_FILE)
def test_a_list_that_people_bring_gives_its_sites_and_categories(file_name):
    assert read_categories(CASES / "sites" / file_name) == CATEGORIES_BY_CASE_FILE[file_name]


def test_a_limit_keeps_the_first_sites(tmp_path):
    path = save_table(tmp_path, LISTS_OF_HOSTS["tranco"])

    assert read_hosts(path, limit=2) == HOSTS[:2]


@pytest.mark.parametrize("url_path", ["x,b.html", "story;page.example", "it's.html", "?to=1,https://beta.example"])
def test_a_url_is_never_split_into_hosts(url_path):
    url = f"https://{ALPHA}/{url_path}"

    (site,) = SiteList([url])

    assert site.addresses == (url,)


def test_invalid_lines_are_skipped_and_reported_by_number(tmp_path, caplog):
    lines = ["a.test", "bad-.example", "file:///etc/hosts", "chrome://version", "javascript:alert(1)", "b.test"]
    path = save_table(tmp_path, "\n".join(lines))

    assert read_hosts(path) == ["a.test", "b.test"]
    reported_line_numbers = [record.args[1] for record in caplog.records]
    assert reported_line_numbers == [2, 3, 4, 5]


def test_a_note_that_may_hold_a_second_host_is_reported(caplog):
    assert read_hosts([ALPHA, "a.test or b.test"]) == [ALPHA]
    assert "line 2 skipped" in caplog.text


def test_an_empty_list_is_refused(tmp_path):
    with pytest.raises(fpgauge.InputError, match="lists no site"):
        SiteList(save_table(tmp_path, ""))


def test_the_columns_and_counts_that_were_read_are_logged(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    content = f"Domain,Category\n{ALPHA},News\n{ALPHA},Sport\nbad-.example,x\n{BETA},Shopping\n"

    SiteList(save_table(tmp_path, content))

    assert "2 sites from column 'Domain', categories from column 'Category'" in caplog.text
    assert "1 line skipped, 1 merged" in caplog.text
