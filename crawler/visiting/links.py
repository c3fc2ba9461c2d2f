"""Which of a page's links to follow."""

import hashlib
import re
from collections.abc import Collection, Iterable, Sequence
from urllib.parse import urlsplit

from fpgauge.common.hosts import host_of, registrable_domain, same_site
from fpgauge.crawler.recording import is_fetched

_FILE_ENDING = re.compile(r"\.(pdf|zip|gz|exe|dmg|apk|jpe?g|png|gif|svg|webp|mp[34]|csv|xml|ics|(doc|xls|ppt)x?)$")
# Senol et al. (2024) found fingerprinting on more sign-up and sign-in pages than home pages.
_SIGN_IN = re.compile(
    r"(?<![a-z])(log.?[io]n|sign.?(in|up)|register|registration|join|(my.?)?account|check.?out|cart|basket|anmeld|registrier|warenkorb"
    r"|connexion|inscription|panier|iniciar.sesi|inloggen|winkelwagen)(?!(?<=cart)[a-z]|(?<=join)[a-z])|登录|注册|ログイン|войти"
)
_UNDOING = re.compile(r"(log|sign).?(out|off)|unsubscribe|delete")


def page_of(url: str) -> str:
    """A fragment names a place on a page, unless it is a single-page app's route."""
    base, _, fragment = url.partition("#")
    return url if fragment.startswith(("/", "!")) and fragment.strip("/!") else base


def ranked_links(links: Iterable[Sequence[str]], page_url: str, taken: Collection[str]) -> list[str]:
    """From URLs and their texts, the site's own pages: those for signing in or paying, then by their hash, so that
    they are spread over the page and the same in every crawl."""
    wanted: dict[str, bool] = {}
    for url, text in links:
        if is_fetched(url) and same_site(url, page_url) and not _FILE_ENDING.search(urlsplit(url).path.lower()):
            said = f"{url.partition('//')[2].replace(registrable_domain(host_of(url)), '')} {text}".lower()
            if (page := page_of(url)) not in taken and page != page_of(page_url) and not _UNDOING.search(said):
                wanted[page] = wanted.get(page, False) or bool(_SIGN_IN.search(said))
    return sorted(wanted, key=lambda page: (not wanted[page], hashlib.sha256(page.encode(errors="replace")).digest()))
