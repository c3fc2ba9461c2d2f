"""Lists of domains to block, as plain lists, tables, hosts files and filter lists."""

import pytest

from fpgauge.lists.domains import DomainSet, read_domains
from support.cases import CASES
from support.tables import save_table

DOMAIN_LISTS = {
    "plain with a wildcard": "Tracker.test\n*.ads.test\n",
    "hosts file": "# hosts\n127.0.0.1 localhost\n::1 ip6-localhost\n0.0.0.0 tracker.test ads.test # both\n",
    "hosts file with tabs": "0.0.0.0\ttracker.test\n0.0.0.0\tads.test\n",
    "table": "note;Domain\r\nbad;tracker.test\r\nworse;ads.test\r\n",
}
FILTER_LISTS = {
    "exception and path": (CASES / "lists/filters-as-domains.txt").read_text(),
    "options and cosmetic rule": "[Adblock Plus 2.0]\n! Title\n||tracker.example^$all\n||cdn.example^$image,3p\nalpha.example##.ad\n",
    "entry with a path": "tracker.example\nalpha.example/pixel.js\n",
    "exception to a rule": "||example^\n||tracker.example^\n||cdn.example^\n@@||cdn.example^\n",
}


@pytest.mark.parametrize("shape", DOMAIN_LISTS)
def test_every_shape_of_list_gives_the_same_domains(tmp_path, shape):
    path = save_table(tmp_path, DOMAIN_LISTS[shape])

    assert list(read_domains(path)) == ["tracker.test", "ads.test"]


@pytest.mark.parametrize("shape", FILTER_LISTS)
def test_a_filter_list_as_domains_blocks_no_more_than_it_says(tmp_path, shape):
    path = save_table(tmp_path, FILTER_LISTS[shape])

    domains = DomainSet(read_domains(path))

    assert domains.match("https://a.tracker.example/a.js")
    assert not domains.match("https://cdn.example/a.js")
    assert not domains.match("https://alpha.example/a.js")
