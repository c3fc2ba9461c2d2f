"""The wording of parked pages and refusals is recognised, and the same words on a real page are not.

test_walls.py crawls some of these pages in a browser.
"""

import pytest

from fpgauge.crawler.visiting.page_summary import PageSummary
from fpgauge.crawler.visiting.placeholders import placeholder_evidence, region_refusal_evidence

URL = "https://www.site.test/"
ARTICLE = "Words of an article. " * 100


def page(**fields):
    return PageSummary(**{"url": URL, **fields})


@pytest.mark.parametrize(
    "summary",
    [
        page(title="Site.test is for sale | Big Domains", text=ARTICLE),
        page(text="The domain site.test may be for sale. Click here to inquire."),
        page(text="site.test\nThis Web page is parked FREE, courtesy of Registrar.com.\nRelated searches"),
        page(text="THIS DOMAIN HAS EXPIRED!"),
        page(text="Diese Domain steht zum Verkauf!"),
        page(url="https://sedo.com/search/details/?domain=site.test", text=ARTICLE),
        page(html='<frameset><frame name="main" src="//sedoparking.com/site.test"></frameset>'),
        page(title="Apache2 Ubuntu Default Page: It works", text=ARTICLE),
        page(title="IIS Windows Server"),
        page(text="It works!"),
    ],
)
def test_a_placeholder_is_recognised(summary):
    assert placeholder_evidence(summary, URL)


@pytest.mark.parametrize(
    "summary",
    [
        page(title="This domain is for sale", text=f"This domain is for sale. {ARTICLE}"),
        page(title="Domain parking", text='A parked page says "this domain is for sale" and shows adverts.'),
        page(title="other.test is for sale", text="Our weekly list of names."),
        page(title="Welcome to nginx! What that page means", text="It works! Now configure it."),
        page(title="Bakery", text="This house is for sale. Our van is parked at the market."),
        page(text="This web page has expired. Please sign in again."),
        page(html='<a href="https://sedo.com/">Our sponsor</a>'),
        page(url="https://www.afternic.com/", text="Sell your domains"),
    ],
)
def test_a_real_page_with_similar_words_is_no_placeholder(summary):
    assert placeholder_evidence(summary, URL) == ""


@pytest.mark.parametrize(
    "text",
    [
        "Sorry, this service isn’t available in your country yet.",
        "Unfortunately, our website is currently unavailable in most European countries. We are engaged on the issue.",
        "403 ERROR\nThe Amazon CloudFront distribution is configured to block access from your country.",
        "Access from your location has been blocked",
        "Diese Seite ist in Ihrem Land nicht verfügbar.",
    ],
)
def test_a_refusal_by_region_is_recognised(text):
    assert region_refusal_evidence(page(text=text))


@pytest.mark.parametrize(
    "summary",
    [
        page(text="Our band\nThis video is not available in your country."),
        page(text="We play on Fridays. " * 20 + "\nThis content is not available in your region."),
        page(text="Some products are not available in your region."),
        page(text=f"This site is not available in your region. {ARTICLE}"),
        page(text="Lamp\nNot available in your region", links=[[f"{URL}{number}", "Lamp"] for number in range(20)]),
    ],
)
def test_a_page_that_withholds_only_a_part_is_no_refusal(summary):
    assert region_refusal_evidence(summary) == ""
