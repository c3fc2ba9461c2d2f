"""Which of a page's links to follow, when a visit is to load several pages of a site."""

import hashlib
import re
from collections.abc import Collection, Iterable, Sequence
from urllib.parse import urlsplit

from fpgauge.common.hosts import host_of, registrable_domain, same_site
from fpgauge.crawler.recording import is_fetched

_FILE_EXTENSION = re.compile(r"\.(pdf|zip|gz|exe|dmg|apk|jpe?g|png|gif|svg|webp|mp[34]|csv|xml|ics|(doc|xls|ppt)x?)$")
# Senol et al. (2024) found fingerprinting on more sign-up and sign-in pages than home pages.
_SIGN_IN_OR_PAY = re.compile(
    r"(?<![a-z])"  # At the start of a word.
    r"(log.?[io]n|sign.?(in|up)|register|registration|join|(my.?)?account|check.?out|cart|basket"
    r"|anmeld|registrier|warenkorb|connexion|inscription|panier|iniciar.sesi|inloggen|winkelwagen)"
    r"(?!(?<=cart)[a-z]|(?<=join)[a-z])"  # But not "cartoon" or "joint".
    r"|登录|注册|ログイン|войти"
)
# Merely following such a link may change something.
_DESTRUCTIVE = re.compile(r"(log|sign).?(out|off)|unsubscribe|delete")


def page_of(url: str) -> str:
    """Returns a URL without its fragment, unless that is a single-page app's route, such as `#/cart` or `#!cart`."""
    base, _, fragment = url.partition("#")
    is_route = fragment.startswith(("/", "!")) and fragment.strip("/!")
    return url if is_route else base


def ranked_links(links: Iterable[Sequence[str]], home_url: str, known_pages: Collection[str]) -> list[str]:
    """Picks the links to further pages of a site, in the order in which to load them.

    Pages for signing in or paying come first. Otherwise the order is by each URL's hash, so that the chosen links are
    spread over the page, and are the same in every crawl.

    Args:
        links: The `[url, text]` of each link.
        home_url: The site's first page, whose registrable domain the links must have.
        known_pages: The pages to leave out, as `page_of` gives them.
    """
    home_page = page_of(home_url)
    pages: set[str] = set()
    preferred_pages: set[str] = set()
    for url, text in links:
        if not _is_page_of_site(url, home_url):
            continue
        page = page_of(url)
        words = _words_of_link(url, text)
        if page == home_page or page in known_pages or _DESTRUCTIVE.search(words):
            continue
        pages.add(page)
        if _SIGN_IN_OR_PAY.search(words):
            preferred_pages.add(page)
    other_pages = pages - preferred_pages
    return sorted(preferred_pages, key=_url_hash) + sorted(other_pages, key=_url_hash)


def _is_page_of_site(url: str, home_url: str) -> bool:
    """Whether a link stays on the site, and does not look like a file."""
    if not is_fetched(url) or not same_site(url, home_url):
        return False
    path = urlsplit(url).path.lower()
    return not _FILE_EXTENSION.search(path)


def _words_of_link(url: str, text: str) -> str:
    """A link's URL and text in lower case. The site's own domain is left out, as it is in all of its links."""
    without_scheme = url.partition("//")[2]
    without_domain = without_scheme.replace(registrable_domain(host_of(url)), "")
    return f"{without_domain} {text}".lower()


def _url_hash(url: str) -> bytes:
    return hashlib.sha256(url.encode(errors="replace")).digest()
