"""Whether what loaded is the site's own page.

A *wall* is a page that stands in its place: a challenge for bots, or a consent or sign-in page on another host. The
crawler names a wall in the visit's status, and never tries to get past one.
"""

import re
from http import HTTPStatus
from urllib.parse import parse_qsl, unquote, urlsplit

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.recording import HttpResponse
from fpgauge.crawler.statuses import PLACEHOLDER, REGION_BLOCKED, VisitFailed

from .page_summary import PageSummary
from .placeholders import placeholder_evidence, region_refusal_evidence

# A page with more text or links than this has content of its own, whatever else it holds.
_BOT_WALL_TEXT_LIMIT = 1000
_MAX_BOT_WALL_LINKS = 15
_MAX_CONSENT_OR_LOGIN_WALL_TEXT = 6000
# A page with links to more pages of its own host than this is a site that one can browse.
_MAX_OWN_PAGES_OF_A_WALL = 15
# How much of a title or a text is searched, and how much of what a page says is quoted in the visit's error.
_SEARCHED_TITLE_LENGTH = 200
_SEARCHED_CONSENT_TEXT_LENGTH = 300
_QUOTED_LENGTH = 100

# For each response header that announces a challenge, a pattern for its value.
_CHALLENGE_HEADERS = {
    "cf-mitigated": "challenge",
    "x-amzn-waf-action": "challenge|captcha",
    "x-vercel-mitigated": "challenge",
}
_BOT_WALL_TITLE = re.compile(
    r"(just a moment|attention required|access denied|pardon our interruption|are you a (robot|human)|robot check"
    r"|verif(y|ying) (that )?you are (a )?human|human verification|checking your browser.*|ddos-guard|bot verification"
    r"|access to this page has been denied|request rejected|robot or human|making sure you.re not a bot"
    r"|vercel security checkpoint|radware (bot manager )?captcha.*|sucuri website firewall|challenge validation)"
    # The phrase must be the whole title, or its first part, as in "Attention Required! | Cloudflare".
    r"\W*($|[|–—-] )",
    re.IGNORECASE,
)
_BOT_WALL_TEXT = re.compile(
    r"enable js and disable any ad ?blocker|press (&|and) hold.{0,40}(human|bot)|incapsula incident id"
    r"|the requested url was rejected|unusual traffic from your computer|make sure you.re not a robot"
    r"|enable javascript and cookies to continue|verify(ing)? (that )?you are (a )?human|errors\.edgesuite\.net",
    re.IGNORECASE | re.DOTALL,
)
# What each vendor's wall is built from. The tags that they put on ordinary pages are not among these.
_VENDOR_MARKUP = {
    "DataDome": r"captcha-delivery\.com",
    "HUMAN": r"px-captcha|captcha\.px-c(dn|loud)\.net",
    "Imperva": r"<iframe[^>]*_Incapsula_Resource",
    "Akamai": r"sec-if-cpt-container|/_sec/(cp_challenge|verify)|bm-verify",
    "Cloudflare": r"_cf_chl_opt|/cdn-cgi/challenge-platform/h/\w+/orchestrate",
    "AWS WAF": r"gokuProps|awsWafCookieDomainList[\s\S]*challenge-container",
    "Radware": r"(validate|captcha)\.perfdrive\.com",
}
# These show a wall only on a page that has no text at all.
_VENDOR_MARKUP_OF_EMPTY_PAGES = {
    "Imperva": "_Incapsula_Resource",
    "Kasada": r"KPSDK[\s\S]*/ips\.js",
    "F5": r"/TSPD/[\s\S]*Please enable JavaScript",
}

_CONSENT_HOST = re.compile(r"(consents?|guce|myprivacy|cookie-?wall|cookies?|gdpr|cmp|privacy)[.-]")
_CONSENT_WORDS = re.compile(
    r"cookie|consent|before you continue|privacy (choices|settings|gate)|einwilligung", re.IGNORECASE
)
_LOGIN_HOST = re.compile(
    r"(log-?[io]n|sign-?in|sso|auth\d?|accounts?|id|idp|identity|passport|adfs)[.-]|.*\.(okta|auth0|onelogin)\.com$"
)
# Query parameters that say where a visitor came from, and not where to send them.
_ATTRIBUTION_PARAMETER = re.compile(r"utm_\w+|ref|referr?er|source|src|via|redirected_?from", re.IGNORECASE)
_RETURN_PARAMETER = re.compile(r"return|next|continue|redir|callback|dest|target|goto|done|back|ur[il]", re.IGNORECASE)


def check_page(page: PageSummary, response: HttpResponse | None, requested_url: str) -> None:
    """Checks that a loaded page is the site's own.

    Args:
        page: What was read from it.
        response: The response that brought it, if one was seen.
        requested_url: The URL that the page load began at.

    Raises:
        VisitFailed: It is a wall, a placeholder, a refusal by region, an HTTP error, or a file that is no page.
    """
    # A refusal by region may have a bot wall's title, such as "Access denied", so it is looked for first.
    if evidence := region_refusal_evidence(page):
        raise VisitFailed(REGION_BLOCKED, evidence)
    _check_not_refused_by_law(response)
    if evidence := _bot_wall_evidence(page):
        raise VisitFailed("bot_wall", evidence)
    check_response(response)
    if evidence := placeholder_evidence(page, requested_url):
        raise VisitFailed(PLACEHOLDER, evidence)

    host = host_of(page.url)
    requested_host = host_of(requested_url)
    is_same_host = host.removeprefix("www.") == requested_host.removeprefix("www.")
    if is_same_host or len(page.text) > _MAX_CONSENT_OR_LOGIN_WALL_TEXT:
        return
    # A wall is told where to send the visitor afterwards. A site that has moved has no need to be told the way back.
    leads_back = _has_return_address(page.url, requested_host)
    if _is_consent_wall(page, host, leads_back):
        raise VisitFailed("consent_wall", f"it leads to a consent page on {host}")
    if _is_login_wall(page, host, leads_back):
        raise VisitFailed("login_wall", f"it leads to a sign-in page on {host}")


def check_response(response: HttpResponse | None) -> None:
    """Raises VisitFailed if a document's response is a challenge, an HTTP error, or a file that is no page."""
    if response is None:
        return
    _check_not_refused_by_law(response)
    headers = {name.lower(): value for name, value in response["headers"].items()}
    for name, pattern in _CHALLENGE_HEADERS.items():
        value = headers.get(name, "")
        if re.search(pattern, value):
            raise VisitFailed("bot_wall", f"{name}: {value[:_QUOTED_LENGTH]}")
    if response["status"] >= HTTPStatus.BAD_REQUEST:
        raise VisitFailed("http_error", f"HTTP {response['status']}")
    mime_type = response["mimeType"]
    if mime_type and not mime_type.startswith("text/") and "xml" not in mime_type:
        raise VisitFailed("not_a_page", f"the address answers with {mime_type[:_QUOTED_LENGTH]}")


def _check_not_refused_by_law(response: HttpResponse | None) -> None:
    """Raises VisitFailed for HTTP 451, with which sites refuse the visitors from a jurisdiction."""
    if response and response["status"] == HTTPStatus.UNAVAILABLE_FOR_LEGAL_REASONS:
        raise VisitFailed(REGION_BLOCKED, f"HTTP {response['status']}")


def _bot_wall_evidence(page: PageSummary) -> str:
    """What shows a page to be a challenge for bots, such as "title: Just a moment...". Empty if nothing does."""
    text = page.text.strip()
    if len(text) >= _BOT_WALL_TEXT_LIMIT:
        return ""
    title = page.title.strip()[:_SEARCHED_TITLE_LENGTH]
    if _BOT_WALL_TITLE.match(title):
        return f"title: {title[:_QUOTED_LENGTH]}"
    if len(page.links) > _MAX_BOT_WALL_LINKS or page.has_password_field:
        return ""

    vendor_patterns = list(_VENDOR_MARKUP.items())
    if not text:
        vendor_patterns.extend(_VENDOR_MARKUP_OF_EMPTY_PAGES.items())
    for vendor, pattern in vendor_patterns:
        if re.search(pattern, page.html):
            return f"{vendor}'s challenge"

    phrase = _BOT_WALL_TEXT.search(text)
    return f"text: {phrase[0][:_QUOTED_LENGTH]}" if phrase else ""


def _has_return_address(url: str, site_host: str) -> bool:
    """Whether a URL's query says to go back to a site, as `?next=https%3A%2F%2Fsite.com` does, even encoded twice.

    `?utm_source=site.com` and `?from=site.com` only say where the visitor came from.
    """
    domain = registrable_domain(site_host)
    for name, value in parse_qsl(urlsplit(url).query, keep_blank_values=True):
        parameter = unquote(f"{name}={value}").lower()
        if domain not in parameter or _ATTRIBUTION_PARAMETER.fullmatch(name):
            continue
        if "//" in parameter or _RETURN_PARAMETER.search(name):
            return True
    return False


def _is_browsable(page: PageSummary, host: str) -> bool:
    """Whether a page links to many others on its host, as a home page does. One page in many languages counts once."""
    own_paths = {urlsplit(url).path for url, _ in page.links if host_of(url) == host}
    return len(own_paths) > _MAX_OWN_PAGES_OF_A_WALL


def _is_consent_wall(page: PageSummary, host: str, leads_back: bool) -> bool:
    """Whether a page on another host than the site's asks for consent."""
    if _CONSENT_HOST.match(host):
        return True
    if _is_browsable(page, host):
        return False
    # An ordinary page or a sign-in page may speak of cookies in a banner, so its text counts only if it is neither.
    words = page.title
    if leads_back and not page.has_password_field:
        words += page.text[:_SEARCHED_CONSENT_TEXT_LENGTH]
    return bool(_CONSENT_WORDS.search(words))


def _is_login_wall(page: PageSummary, host: str, leads_back: bool) -> bool:
    """Whether a page on another host than the site's asks the visitor to sign in."""
    if not _LOGIN_HOST.match(host):
        return page.has_password_field and leads_back
    # Such a name may mean something else: `id.` is also Indonesia.
    if _is_browsable(page, host):
        return page.has_password_field or (leads_back and page.has_sign_in_field)
    return leads_back or page.has_sign_in_field
