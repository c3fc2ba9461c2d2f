"""Parses one line of a filter list into a `FilterRule`. `filter_rules` defines the terms."""

import re
from dataclasses import replace
from functools import lru_cache

from fpgauge.common.hosts import normalise_host

from .filter_rules import TYPES, FilterRule, HostCondition, Options, RuleNotApplied, compiled

# A `$` starts the options only if an option's name follows, since a regular expression may hold one too.
_OPTIONS_START = re.compile(r"\$(?=~?[a-zA-Z13_][\w-]*(?:[=,]|$))")
_UNESCAPED_COMMA = re.compile(r"(?<!\\),")
_BARE_HOST = re.compile(r"[\da-z][\da-z_-]*(?:\.[\da-z_-]*[\da-z])*\.[\da-z-]*[\da-z]")
_ANCHORED_HOST = re.compile(r"\|\|([^/^*|:]+)")
# Bars separate the entries of a list of hosts, except inside an entry that is a /regular expression/.
_HOST_LIST_ENTRY = re.compile(r"~?/(?:\\.|[^/\\])+/|[^|]+")

_NO_OPTIONS = Options()
_OPTION_ALIASES = {
    "xmlhttprequest": "xhr",
    "subdocument": "frame",
    "css": "stylesheet",
    "beacon": "ping",
    "doc": "document",
    "object-subrequest": "object",
    "mp4": "media",
    "domain": "from",
    "first-party": "1p",
    "third-party": "3p",
    "strict-first-party": "strict1p",
    "strict-third-party": "strict3p",
}
_OPPOSITE_PARTY = {"1p": "3p", "3p": "1p", "strict1p": "strict3p", "strict3p": "strict1p"}
# Written like types of request, but about something else: whole pages, pop-ups, WebRTC, hiding, inline fonts.
_NON_REQUEST_TYPES = frozenset(
    {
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
    }
)
# A rule with one of these changes a request or its response, and blocks nothing.
_MODIFYING_OPTIONS = frozenset(
    {"redirect-rule", "removeparam", "queryprune", "replace", "urlskip", "uritransform", "permissions"}
)
# These leave a rule as it is. The first three answer in the place of the request, which is blocked all the same.
# `reason` and a run of underscores say nothing about requests.
_IGNORED_OPTION = re.compile("redirect|rewrite|empty|reason|_+")
_REASON_BY_UNSUPPORTED_OPTION = {
    "csp": "it sets a content security policy",
    "inline-script": "it sets a content security policy",
    "header": "it goes by a header",
    "responseheader": "it goes by a header",
    "requestheader": "it goes by a header",
    "ipaddress": "it goes by the server's address",
    "cname": "it turns off the look-up of CNAMEs",
}


def parse_rule(line: str) -> FilterRule:
    """Parses a rule about requests.

    Args:
        line: The rule, such as `||tracker.example^$script,3p`. It must not be a comment or a cosmetic rule.

    Raises:
        LeftOut: The rule is not valid, or is not one that fpgauge applies.
    """
    is_exception = line.startswith("@@")
    body = line.removeprefix("@@")

    options_start = _OPTIONS_START.search(body) if "$" in body else None
    if options_start:
        pattern = body[: options_start.start()]
        options = _parse_options(body[options_start.end() :], is_exception)
    elif len(body) >= 2:
        pattern = body
        options = _NO_OPTIONS
    else:
        raise RuleNotApplied("it can't be parsed")

    rule = FilterRule(line, pattern, is_exception, options)
    if rule.is_regex:
        # Compiled here only so that a bad expression leaves the rule out.
        compiled(pattern[1:-1], options.match_case)
    else:
        rule.pattern = _normal_pattern(pattern)
    return rule


def _normal_pattern(pattern: str) -> str:
    """Spells a pattern that is not a regular expression as URLs are matched: in lower case, its host in punycode."""
    has_white_space = " " in pattern or "\t" in pattern
    is_only_anchors = pattern != "" and pattern.strip("|") == ""
    if has_white_space or is_only_anchors:
        raise RuleNotApplied("it can't be parsed")

    # `tracker.example` means that host and its subdomains, not that text anywhere in a URL.
    if _BARE_HOST.fullmatch(pattern):
        return f"||{pattern}^"

    if not pattern.isascii():
        anchored = _ANCHORED_HOST.match(pattern)
        if anchored:
            host = normalise_host(anchored[1]) or anchored[1]
            pattern = f"||{host}{pattern[anchored.end() :]}"
    return pattern.lower()


@lru_cache(maxsize=1 << 12)
def _parse_options(text: str, is_exception: bool) -> Options:
    """Parses what follows a rule's `$`, such as `script,~third-party,domain=a.example`."""
    options = _NO_OPTIONS
    named_types: set[str] = set()
    negated_types: set[str] = set()

    for option in _UNESCAPED_COMMA.split(text):
        typed_name, _, value = option.strip().partition("=")
        is_negated = typed_name.startswith("~")
        name = typed_name.lstrip("~").lower()
        name = _OPTION_ALIASES.get(name, name)

        if name in TYPES or name in _NON_REQUEST_TYPES:
            if is_negated:
                negated_types.add(name)
            else:
                named_types.add(name)
        elif name == "all":
            named_types |= TYPES
        elif name in _OPPOSITE_PARTY:
            party = _OPPOSITE_PARTY[name] if is_negated else name
            options = replace(options, parties=options.parties | {party})
        else:
            options = _with_option(options, name, value, is_exception)

    return replace(options, types=_request_types(named_types, negated_types, is_exception))


def _with_option(options: Options, name: str, value: str, is_exception: bool) -> Options:
    """Adds one option that is neither a type nor a party, or raises `RuleNotApplied` if it rules the whole rule out."""
    if name == "from":
        return replace(options, frame_hosts=_parse_hosts(value))
    if name == "to":
        return replace(options, request_hosts=_parse_hosts(value))
    if name == "top":
        return replace(options, top_hosts=_parse_hosts(value))
    if name == "denyallow":
        return replace(options, denyallow=_parse_hosts(value).included)
    if name == "important":
        # On an exception, the option is ignored.
        return replace(options, important=not is_exception)
    if name == "match-case":
        return replace(options, match_case=True)
    if name == "badfilter":
        return replace(options, badfilter=True)
    if name == "method":
        if not _includes_get(value):
            raise RuleNotApplied("it is for another method than GET")
        return options

    # An exception with `redirect` only cancels another rule's redirect. It lets no request through.
    if name in _MODIFYING_OPTIONS or (is_exception and name == "redirect"):
        raise RuleNotApplied("it changes a request without blocking it", harmless=True)
    if _IGNORED_OPTION.fullmatch(name):
        return options
    raise RuleNotApplied(_REASON_BY_UNSUPPORTED_OPTION.get(name, f"the option {name[:20]!r} is unknown"))


def _request_types(named_types: set[str], negated_types: set[str], is_exception: bool) -> frozenset[str]:
    """Works out the types of request that a rule applies to, or raises `RuleNotApplied` if there are none."""
    types = frozenset(named_types)
    # `~script` means every type but scripts.
    if negated_types & TYPES:
        types |= TYPES - negated_types
    if not types:
        return TYPES

    # An exception for a `document` spares all that the page loads. Top pages themselves are never blocked here.
    applicable_types = TYPES | {"document"} if is_exception else TYPES
    types &= applicable_types
    if not types:
        raise RuleNotApplied("it is only for pop-ups, top pages or hiding", harmless=True)
    return types


def _includes_get(value: str) -> bool:
    """Whether a `method=` option covers GET. Its value, such as `get|post` or `~post`, is written like a host list."""
    methods = _parse_hosts(value)
    if "get" in methods.excluded:
        return False
    return not methods.included or "get" in methods.included


def _parse_hosts(value: str) -> HostCondition:
    """Parses a list of hosts such as `a.example|~shop.a.example|google.*`."""
    entries = _HOST_LIST_ENTRY.findall(value)
    if not entries:
        raise RuleNotApplied("it has an empty list of domains")

    wanted = set()
    excluded = set()
    for entry in entries:
        normal_entry = _normal_host_entry(entry.lstrip("~"))
        if entry.startswith("~"):
            excluded.add(normal_entry)
        else:
            wanted.add(normal_entry)
    return HostCondition(frozenset(wanted), frozenset(excluded))


def _normal_host_entry(entry: str) -> str:
    """Spells an entry of a list of hosts as `HostCondition` stores it."""
    if entry.startswith("/"):
        regex = compiled(entry[1:-1])
        return f"/{regex.pattern}"
    if entry.isascii():
        return entry.strip().lower()
    return normalise_host(entry) or entry
