"""Pages that stand where no site is, or where a site refuses the visitor's region.

A *placeholder* is a parked or for-sale domain, a web server's default page, or an empty page. Each function returns
its evidence, such as "title: Welcome to nginx!", or an empty string. docs/crawling.md names the patterns' sources.
"""

import re
from urllib.parse import unquote

from fpgauge.common.hosts import host_of, registrable_domain

from .page_summary import PageSummary

# A page with more text than this has content of its own, whatever it says.
_MAX_NOTICE_TEXT = 1500
# Apache's default page on Debian explains the server's configuration at length.
_MAX_DEFAULT_PAGE_TEXT = 6000
_MAX_REFUSAL_LINKS = 15
# "Not available in your region" may be said of one embed. Unless it names the site, it must be nearly all there is.
_MAX_VAGUE_REFUSAL_TEXT = 300
_MAX_TITLE_LENGTH = 200
_QUOTED_LENGTH = 100

# Those services in MISP's warning list "parking-domain-ns" (CC0) that only park or sell domains. The list also has
# registrars and hosts of real sites, such as wordpress.com.
_PARKING_DOMAINS = frozenset(
    {
        "above.com",
        "afternic.com",
        "bodis.com",
        "brandbucket.com",
        "cashparking.com",
        "dan.com",
        "domainmarket.com",
        "fastpark.net",
        "parkingcrew.net",
        "parklogic.com",
        "perfectdomain.com",
        "sedo.com",
        "sedoparking.com",
        "smartname.com",
        "squadhelp.com",
        "undeveloped.com",
        "uniregistrymarket.link",
        "voodoo.com",
    }
)
_EMBEDDED_URL = re.compile(r"""<(?:script|i?frame)\b[^<>]{0,500}?\ssrc="((?:https?:)?//[^"]{1,500})""")

# In these patterns, a phrase must be a whole sentence. An article has such words inside its own sentences.
_THIS_DOMAIN = r"(this|the) (premium )?(domain( name)?|web ?page)"
_IS_ON_OFFER = r"(is|may be|might be) (now |currently )?(for sale|available for (sale|purchase))"
_IS_PARKED = r"(is|has been) (currently )?parked( free)?(,? (courtesy of|by|at|with) .{1,40})?"
_PARKING_NOTICE = re.compile(
    rf"{_THIS_DOMAIN} ({_IS_ON_OFFER}|{_IS_PARKED})|(buy|purchase|get) this domain( name)?|parked domain"
    r"|(this|the) domain( name)? has expired"
    r"|diese domain (steht zum verkauf|kaufen|ist geparkt)|ce (nom de )?domaine est (à vendre|en vente)"
    r"|este dominio (está|puede estar) (a la|en) venta|este domínio está à venda|questo dominio è in vendita"
    r"|(dit domein|deze domeinnaam) (is|staat) te koop|(этот )?домен прода[её]тся",
    re.IGNORECASE,
)
# What follows the domain's own name, as in "example.com is for sale".
_NOTICE_AFTER_NAME = rf"({_IS_ON_OFFER}|{_IS_PARKED}|has expired|steht zum verkauf|est à vendre|is te koop)"

# The titles of Apache, nginx on Amazon Linux, Tomcat, IIS and Plesk are among those of Rapid7's Recog (BSD-2-Clause).
_DEFAULT_TITLE = re.compile(
    r"welcome to (nginx( on \w+)?|openresty|tengine)!?|apache2 \w+ default page(: it works)?"
    r"|test page for the (nginx |apache )?http server( on .{1,40})?|(apache )?http server test page( powered by.*)?"
    r"|apache tomcat/[\d.]+|iis7|iis windows( server)?|microsoft internet information services 8"
    r"|default (parallels )?plesk (panel )?page|(web server.s|domain) default page|default web site page"
    r"|caddy works!|it works! apache httpd",
    re.IGNORECASE,
)
_APACHE_DEFAULT_TEXT = "It works!"

# Cloudflare's error 1009, and CloudFront's geographic restriction.
_VENDOR_REFUSAL = re.compile(
    r"has banned the country or region your IP address|configured to block access from your country", re.IGNORECASE
)
_APOLOGY = r"((we.re |we are )?sorry|unfortunately),? (but )?"
# A video or a product that is not available leaves the site itself open.
_THE_SITE = r"(this|our|the) (web ?site|site|service|page|content)"
_UNAVAILABLE = (
    r"(currently |temporarily )?(not (yet |currently )?(available|accessible)|unavailable|blocked|restricted)"
)
_THE_REGION = (
    r"(in|from|for|to) (your (current )?(country|region|location|area)( or region)?"
    r"|(visitors (in|from) )?(most european countries|the (eu|eea|european union|european economic area)))"
)
_REASON = r"( (yet|at this time|due to .{1,80}|because .{1,80}|for legal reasons))?"
_REFUSAL_NOTICE = re.compile(
    rf"({_APOLOGY})?(({_THE_SITE}|access( to {_THE_SITE})?) is )?{_UNAVAILABLE} {_THE_REGION}{_REASON}"
    rf"|({_APOLOGY})?{_THE_SITE} isn.t available {_THE_REGION}{_REASON}"
    rf"|access {_THE_REGION} (is|has been) (denied|blocked|restricted){_REASON}"
    r"|diese (web)?s(ei|i)te ist in (ihrem land|ihrer region) (leider )?nicht verfügbar"
    r"|ce site n.est pas (disponible|accessible) dans votre (pays|région)"
    r"|este sitio( web)? no está disponible en (tu|su) (país|región)",
    re.IGNORECASE,
)
_NAMES_THE_SITE = re.compile(r"site|seite|sitio|service|access ", re.IGNORECASE)
_SENTENCE_END = re.compile(r"[.!](?:\s+|$)|\n|\s[|–—-]\s")


def placeholder_evidence(page: PageSummary, requested_url: str) -> str:
    """What shows a page to be parked, for sale, or a web server's default.

    Args:
        page: What was read from it.
        requested_url: The URL that the page load began at.
    """
    title = page.title.strip()[:_MAX_TITLE_LENGTH]
    text = page.text.strip()
    if len(text) <= _MAX_DEFAULT_PAGE_TEXT and _DEFAULT_TITLE.fullmatch(title):
        return f"title: {title[:_QUOTED_LENGTH]}"
    if text == _APACHE_DEFAULT_TEXT and "<script" not in page.html:
        return f"text: {text}"

    host = host_of(requested_url).removeprefix("www.")
    final_domain = registrable_domain(host_of(page.url))
    is_services_own_site = registrable_domain(host) in _PARKING_DOMAINS
    if final_domain in _PARKING_DOMAINS and not is_services_own_site and host in unquote(page.url).lower():
        return f"it leads to its listing on {final_domain}"

    names_itself = re.compile(
        rf"(the domain( name)? )?(www\.)?{re.escape(host)} {_NOTICE_AFTER_NAME}", flags=re.IGNORECASE
    )
    # A marketplace's page can be long, but no site in use has such a title.
    if notice := _matching_sentence(names_itself, title):
        return f"title: {notice}"
    if len(text) > _MAX_NOTICE_TEXT:
        return ""
    for pattern in (names_itself, _PARKING_NOTICE):
        if notice := _matching_sentence(pattern, f"{title}\n{text}"):
            return f"text: {notice}"
    return "" if is_services_own_site else _embedded_parking_service(page)


def region_refusal_evidence(page: PageSummary) -> str:
    """What shows a page to refuse visitors from the crawler's country or region."""
    text = page.text.strip()
    if len(text) > _MAX_NOTICE_TEXT or len(page.links) > _MAX_REFUSAL_LINKS:
        return ""
    if phrase := _VENDOR_REFUSAL.search(text):
        return f"text: {phrase[0]}"
    notice = _matching_sentence(_REFUSAL_NOTICE, f"{page.title[:_MAX_TITLE_LENGTH]}\n{text}")
    if notice and (len(text) <= _MAX_VAGUE_REFUSAL_TEXT or _NAMES_THE_SITE.search(notice)):
        return f"text: {notice}"
    return ""


def _matching_sentence(pattern: re.Pattern[str], text: str) -> str:
    """The first sentence, line or part of a title that a pattern matches whole, or empty."""
    for sentence in _SENTENCE_END.split(text):
        words = " ".join(sentence.split())
        if pattern.fullmatch(words):
            return words[:_QUOTED_LENGTH]
    return ""


def _embedded_parking_service(page: PageSummary) -> str:
    """Says which parking service's script or frame a page holds, if any."""
    for url in _EMBEDDED_URL.findall(page.html):
        domain = registrable_domain(host_of("https://" + url.partition("//")[2]))
        if domain in _PARKING_DOMAINS:
            return f"it embeds {domain}"
    return ""
