"""Which values of a Refresh header or tag lead to another page."""

import pytest

from fpgauge.crawler.visiting.refresh import forwarding_delay


@pytest.mark.parametrize(
    ("refresh", "delay"),
    [
        pytest.param("5;url=/b", 5, id="plain"),
        pytest.param(" 0.5, URL = 'b' ", 0, id="fraction-comma-and-quotes"),
        pytest.param("2 b", 2, id="without-url-keyword"),
        pytest.param("5", None, id="reload"),
        pytest.param("5; url=/a#top", None, id="same-page"),
        pytest.param("x;url=b", None, id="no-number"),
        pytest.param("1;//[", None, id="invalid-url"),
    ],
)
def test_only_a_refresh_to_another_page_forwards(refresh, delay):
    assert forwarding_delay(refresh, "https://a.test/a") == delay
