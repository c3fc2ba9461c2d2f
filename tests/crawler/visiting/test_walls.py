"""A page that stands in for the site gets a status, and an ordinary page that resembles one does not."""

from typing import NamedTuple

import pytest

from support.cases import CASE_PAGES
from support.web import Reply, Web, redirect


class HomePage(NamedTuple):
    """A site that answers with this page."""

    html: str | Reply
    status: str


class Redirection(NamedTuple):
    """A site that redirects to a page on another host. In the URL, HOST stands for the site's own."""

    url: str
    html: str
    status: str


ARTICLE = "<p>Words of an article. " * 60
SHOP = "<p>We use cookies. <button>Accept</button><input type=search><input type=email>" + "".join(
    f"<a href=/product{number}>Product</a>" for number in range(20)
)
FOR_SALE = "<title>Buy this domain</title><h1>This domain name is for sale</h1><script>screen.width</script>"
HOME_PAGES = {
    "denied-title": HomePage("<title>Access to this page has been denied</title><div id=px-captcha></div>", "bot_wall"),
    "press-and-hold": HomePage("<p>Press &amp; Hold to confirm you are a human (and not a bot).", "bot_wall"),
    "imperva": HomePage("<iframe src='/_Incapsula_Resource?CWUDNSAI=9'></iframe>", "bot_wall"),
    "akamai": HomePage("<div id=sec-if-cpt-container></div>", "bot_wall"),
    "kasada": HomePage("<script>window.KPSDK={}</script><script src=/a/b/ips.js></script>", "bot_wall"),
    "cloudflare": HomePage("<title>Attention Required! | Cloudflare</title>", "bot_wall"),
    "similar-title": HomePage("<title>Just a moment of your time</title>", "ok"),
    "vendor-tags": HomePage(
        "<p>Welcome<script src=//js.datadome.co/tags.js></script><script src='/_Incapsula_Resource?SWJIYLWA=1'></script>",
        "ok",
    ),
    "article-about-walls": HomePage(f"<title>Access denied</title>{ARTICLE} on captcha-delivery.com", "ok"),
    "parked": HomePage(FOR_SALE, "placeholder"),
    "default-server": HomePage("<title>Welcome to nginx!</title><h1>Welcome to nginx!</h1>", "placeholder"),
    "empty": HomePage("\n", "placeholder"),
    "only-a-word": HomePage("Hello", "ok"),
    "only-a-canvas": HomePage("<canvas></canvas>", "ok"),
    "only-a-script-that-removes-itself": HomePage("<script>document.currentScript.remove()</script>", "ok"),
    "region": HomePage("<h1>This site is not available in your region.</h1>", "region_blocked"),
    "legal-reasons": HomePage(Reply(status=451), "region_blocked"),
    "country-banned": HomePage(
        Reply("<title>Access denied</title>The owner has banned the country or region your IP address is in", 403),
        "region_blocked",
    ),
}
REDIRECTIONS = {
    "to-consent-host": Redirection("https://consent.portal.test/", "<p>Choose", "consent_wall"),
    "to-consent-text": Redirection(
        "https://gate.test/?next=https%3A%2F%2FHOST%2F", "<p>We use cookies.<button>Agree</button>", "consent_wall"
    ),
    "to-login-host": Redirection("https://login.portal.test/", "<input type=email>", "login_wall"),
    "to-password-form": Redirection("https://portal.test/?return=HOST", "<input type=password>", "login_wall"),
    "moved": Redirection("https://new-name.test/", "<title>Shop</title><p>We use cookies.<input type=password>", "ok"),
    "to-market": Redirection("https://market.test/?domain=HOST", FOR_SALE, "placeholder"),
    "to-region": Redirection("https://de.shop.test/?from=https://HOST/", SHOP, "ok"),
    "to-small-region": Redirection("https://small.test/?utm_source=HOST", "<p>We use cookies.", "ok"),
    "to-indonesia": Redirection("https://id.shop.test/", SHOP, "ok"),
    "to-small-indonesia": Redirection("https://id.small.test/?from=HOST", "<p>Toko<input name=q>", "ok"),
}
EXPECTED_STATUS = {f"{name}.test": case.status for name, case in (HOME_PAGES | REDIRECTIONS).items()}
EXPECTED_STATUS["wall.test"] = "bot_wall"  # One of the case pages.


@pytest.fixture(scope="module")
def status_of_site(tmp_path_factory):
    pages = dict(CASE_PAGES)
    for name, home_page in HOME_PAGES.items():
        pages[f"{name}.test/"] = home_page.html
    for name, redirection in REDIRECTIONS.items():
        pages[f"{name}.test/"] = redirect(redirection.url.replace("HOST", f"{name}.test"))
        host_and_path = redirection.url.removeprefix("https://").partition("?")[0]
        pages[host_and_path] = redirection.html
    with Web(pages) as web:
        run = web.crawl(list(EXPECTED_STATUS), tmp_path_factory.mktemp("run"), dwell=0)
    assert set(run.visits.site) == set(EXPECTED_STATUS)
    return run.visits.set_index("site").status


@pytest.mark.parametrize("site", EXPECTED_STATUS)
def test_walls_get_a_status_and_look_alikes_do_not(status_of_site, site):
    assert status_of_site[site] == EXPECTED_STATUS[site]


def test_the_final_url_and_the_http_status_are_of_the_same_page(tmp_path):
    pages = {"a.test/": "<meta http-equiv=refresh content='1; url=/gone'><p>Moved", "a.test/gone": Reply(status=410)}
    with Web(pages | {"b.test/": "Text"}) as web:
        run = web.crawl(["https://a.test/", "b.test"], tmp_path, dwell=0)
    visit = run.visits.set_index("site").loc["a.test"]
    assert (visit.final_url, visit.http_status) == ("https://a.test/gone", 410)
