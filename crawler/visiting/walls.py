"""Whether what loaded is the site's own page. The crawler names a wall, and never tries to get past one."""

import re
from urllib.parse import unquote, urlsplit

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.browser import Json
from fpgauge.crawler.statuses import VisitFailed

# A page with more text or links than this has content of its own, whatever else it holds.
_LONGEST_WALL_TEXT, _MOST_WALL_LINKS = 1000, 15
_LONGEST_GATE_TEXT = 6000
_HEADERS = {"cf-mitigated": "challenge", "x-amzn-waf-action": "challenge|captcha", "x-vercel-mitigated": "challenge"}
_TITLES = re.compile(
    r"(just a moment|attention required|access denied|pardon our interruption|are you a (robot|human)|robot check"
    r"|verif(y|ying) (that )?you are (a )?human|human verification|checking your browser.*|ddos-guard|bot verification"
    r"|access to this page has been denied|request rejected|robot or human|making sure you.re not a bot"
    r"|vercel security checkpoint|radware (bot manager )?captcha.*|sucuri website firewall|challenge "
    r"validation)\W*($|[|–—-] )",
    re.IGNORECASE,
)
_TEXTS = re.compile(
    r"enable js and disable any ad ?blocker|press (&|and) hold.{0,40}(human|bot)|incapsula incident id"
    r"|the requested url was rejected|unusual traffic from your computer|make sure you.re not a robot"
    r"|enable javascript and cookies to continue|verify(ing)? (that )?you are (a )?human|errors\.edgesuite\.net",
    re.IGNORECASE | re.DOTALL,
)
# What each vendor's wall is built from. The tags that they put on ordinary pages are not among these.
_MARKUP = {
    "DataDome": r"captcha-delivery\.com",
    "HUMAN": r"px-captcha|captcha\.px-c(dn|loud)\.net",
    "Imperva": r"<iframe[^>]*_Incapsula_Resource",
    "Akamai": r"sec-if-cpt-container|/_sec/(cp_challenge|verify)|bm-verify",
    "Cloudflare": r"_cf_chl_opt|/cdn-cgi/challenge-platform/h/\w+/orchestrate",
    "AWS WAF": r"gokuProps|awsWafCookieDomainList[\s\S]*challenge-container",
    "Radware": r"(validate|captcha)\.perfdrive\.com",
}
_ONLY_ON_EMPTY_PAGES = {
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


def check_response(response: Json) -> None:
    headers = {name.lower(): value for name, value in response.get("headers", {}).items()}
    for name, signs in _HEADERS.items():
        if re.search(signs, headers.get(name, "")):
            raise VisitFailed("bot_wall", f"{name}: {headers[name][:100]}")
    if response.get("status", 0) >= 400:
        raise VisitFailed("http_error", f"HTTP {response['status']}")
    kind = response.get("mimeType", "")
    if kind and not kind.startswith("text/") and "xml" not in kind:
        raise VisitFailed("not_a_page", f"the address answers with {kind[:100]}")


def _bot_wall(page: Json) -> str:
    title, text = page["title"].strip()[:200], page["text"].strip()
    if len(text) >= _LONGEST_WALL_TEXT:
        return ""
    if _TITLES.match(title):
        return f"title: {title[:100]}"
    if len(page["links"]) > _MOST_WALL_LINKS or page["password"]:
        return ""
    signs = [*_MARKUP.items(), *(() if text else _ONLY_ON_EMPTY_PAGES.items())]
    vendor = next((name for name, sign in signs if re.search(sign, page["markup"])), "")
    return f"{vendor}'s challenge" if vendor else f"text: {said[0][:100]}" if (said := _TEXTS.search(text)) else ""


def check_page(page: Json, response: Json, asked: str) -> None:
    """`page` is what js/page.js's `summarise` gives, for a visit that began at the URL `asked`."""
    if wall := _bot_wall(page):
        raise VisitFailed("bot_wall", wall)
    check_response(response)
    host, site = host_of(page["url"]), host_of(asked)
    if host.removeprefix("www.") == site.removeprefix("www.") or len(page["text"]) > _LONGEST_GATE_TEXT:
        return
    # A site that has moved has no need to be told the way back.
    leads_back = registrable_domain(site) in unquote(unquote(urlsplit(page["url"]).query)).lower()
    if _CONSENT_HOST.match(host) or _CONSENT_WORDS.search(
        page["title"] + page["text"][:300] * leads_back * (not page["password"])
    ):
        raise VisitFailed("consent_wall", f"it leads to a consent page on {host}")
    if (_LOGIN_HOST.match(host) and (page["fields"] or leads_back)) or (page["password"] and leads_back):
        raise VisitFailed("login_wall", f"it leads to a sign-in page on {host}")
