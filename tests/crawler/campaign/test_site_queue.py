from fpgauge.crawler.campaign.site_queue import SiteQueue
from fpgauge.lists.sites import Site


def test_a_busy_registrable_domain_waits_its_turn():
    hosts = ("a.big.co.uk", "b.big.co.uk", "c.big.co.uk", "other.co.uk")
    big_a, big_b, big_c, other = [Site(host, (host,)) for host in hosts]
    queue = SiteQueue(iter([big_a, big_b, big_c, other]), per_domain=2)

    assert queue.take() == big_a
    assert queue.take() == big_b
    assert queue.take() == other
    assert queue.take() is None

    queue.done(big_a)
    assert queue.take() == big_c
    assert queue.take() is None
