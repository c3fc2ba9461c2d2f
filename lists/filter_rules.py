"""One rule of a filter list: its pattern and its options."""

import re
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

from fpgauge.common.hosts import normal_host

TYPES = frozenset(
    ("script", "image", "stylesheet", "object", "xhr", "frame", "font", "media", "websocket", "ping", "other")
)
_ALIASES = {
    **{"xmlhttprequest": "xhr", "subdocument": "frame", "css": "stylesheet", "beacon": "ping", "doc": "document"},
    **{"object-subrequest": "object", "third-party": "3p", "first-party": "1p", "domain": "from", "mp4": "media"},
    **{"strict-first-party": "strict1p", "strict-third-party": "strict3p"},
}
_OTHER_TYPES = frozenset(
    [
        "document",
        "popup",
        "popunder",
        "webrtc",
        "generichide",
        "ghide",
        "elemhide",
        "ehide",
        "specifichide",
        "shide",
        "inline-font",
    ]
)
_MODIFIERS = frozenset(
    ["redirect-rule", "removeparam", "queryprune", "replace", "urlskip", "uritransform", "permissions"]
)
_UNAPPLIED = {
    **dict.fromkeys(("csp", "inline-script"), "it sets a content security policy"),
    **dict.fromkeys(("header", "responseheader", "requestheader"), "it goes by a header"),
    "ipaddress": "it goes by the server's address",
    "cname": "it turns off the look-up of CNAMEs",
}
# These answer in the request's place, or say nothing.
_IGNORED = re.compile("redirect|rewrite|empty|reason|_+")
_OTHER_PARTY = str.maketrans("13", "31")
_OPTIONS = re.compile(r"\$(?=~?[a-zA-Z13_][\w-]*(?:[=,]|$))")
_BARE_HOST = re.compile(r"[\da-z][\da-z_-]*(?:\.[\da-z_-]*[\da-z])*\.[\da-z-]*[\da-z]")


class LeftOut(Exception):
    """Why a rule is not applied. A harmless one would block no request anyway."""

    def __init__(self, reason: str, harmless: bool = False) -> None:
        self.reason, self.harmless = reason, harmless


@dataclass(frozen=True, slots=True)
class Hosts:
    """A list of hosts, entities such as `google.*` and regular expressions, some of them excluded."""

    wanted: frozenset[str] = frozenset()
    excluded: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Options:
    types: frozenset[str] = TYPES
    parties: frozenset[str] = frozenset()
    sources: Hosts | None = None
    targets: Hosts | None = None
    tops: Hosts | None = None
    spared: frozenset[str] = frozenset()
    important: bool = False
    match_case: bool = False
    badfilter: bool = False


@dataclass(slots=True)
class FilterRule:
    text: str
    pattern: str
    exception: bool
    options: Options

    @property
    def is_regex(self) -> bool:
        return len(self.pattern) > 2 and self.pattern[0] == self.pattern[-1] == "/"

    @property
    def withdraws(self) -> bool:
        return self.options.badfilter

    @property
    def meaning(self) -> tuple[str, bool, Options]:
        return self.pattern, self.exception, replace(self.options, badfilter=False)


@lru_cache(1 << 12)
def compiled(regex: str, match_case: bool = False) -> re.Pattern[str]:
    """A list's regular expression, which is JavaScript's."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return re.compile(re.sub(r"\(\?<(?=\w)", "(?P<", regex), re.ASCII | (0 if match_case else re.IGNORECASE))
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise LeftOut("its regular expression can't be read") from error


def _hosts(value: str) -> Hosts:
    items = re.findall(r"~?/(?:\\.|[^/\\])+/|[^|]+", value)
    if not items:
        raise LeftOut("it has an empty list of domains")

    def plain(item: str) -> str:
        if item.startswith("/"):
            return f"/{compiled(item[1:-1]).pattern}"
        return item.strip().lower() if item.isascii() else normal_host(item) or item

    return Hosts(*(frozenset(plain(one.lstrip("~")) for one in items if (one[0] == "~") == no) for no in (False, True)))


@lru_cache(1 << 12)
def _options(text: str, exception: bool) -> Options:
    options, wanted, refused = Options(), set[str](), set[str]()
    for item in re.split(r"(?<!\\),", text):
        typed, _, value = item.strip().partition("=")
        negated, name = typed.startswith("~"), typed.lstrip("~").lower()
        name = _ALIASES.get(name, name)
        if name in TYPES or name in _OTHER_TYPES:
            (refused if negated else wanted).add(name)
        elif name == "all":
            wanted |= TYPES
        elif name in ("1p", "3p", "strict1p", "strict3p"):
            options = replace(options, parties=options.parties | {name.translate(_OTHER_PARTY) if negated else name})
        elif name == "from":
            options = replace(options, sources=_hosts(value))
        elif name == "to":
            options = replace(options, targets=_hosts(value))
        elif name == "top":
            options = replace(options, tops=_hosts(value))
        elif name == "denyallow":
            options = replace(options, spared=_hosts(value).wanted)
        elif name == "important":
            options = replace(options, important=not exception)
        elif name == "match-case":
            options = replace(options, match_case=True)
        elif name == "badfilter":
            options = replace(options, badfilter=True)
        elif name == "method":
            methods = _hosts(value)
            if "get" in methods.excluded or (methods.wanted and "get" not in methods.wanted):
                raise LeftOut("it is for another method than GET")
        elif name in _MODIFIERS or (exception and name == "redirect"):
            raise LeftOut("it changes a request without blocking it", harmless=True)
        elif not _IGNORED.fullmatch(name):
            raise LeftOut(_UNAPPLIED.get(name, f"the option {name[:20]!r} is unknown"))
    if refused & TYPES:
        wanted |= TYPES - refused
    types = frozenset((wanted or TYPES) & (TYPES | {"document"} if exception else TYPES))
    if not types:
        raise LeftOut("it is only for pop-ups, top pages or hiding", harmless=True)
    return replace(options, types=types)


def parse_rule(line: str) -> FilterRule:
    """Raises `LeftOut`."""
    exception = line.startswith("@@")
    pattern, options = line[2 * exception :], _options("_", exception)
    if "$" in pattern and (start := _OPTIONS.search(pattern)):
        pattern, options = pattern[: start.start()], _options(pattern[start.end() :], exception)
    elif len(pattern) < 2:
        raise LeftOut("it can't be parsed")
    rule = FilterRule(line, pattern, exception, options)
    if rule.is_regex:
        compiled(pattern[1:-1], options.match_case)
    elif " " in pattern or "\t" in pattern or pattern.strip("|") == "" != pattern:
        raise LeftOut("it can't be parsed")
    elif _BARE_HOST.fullmatch(pattern):
        rule.pattern = f"||{pattern}^"
    elif not pattern.isascii() and (host := re.match(r"\|\|([^/^*|:]+)", pattern)):
        rule.pattern = f"||{normal_host(host[1]) or host[1]}{pattern[host.end() :]}".lower()
    else:
        rule.pattern = pattern.lower()
    return rule
