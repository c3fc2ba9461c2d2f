"""Finds the rule of a filter list that decides a request.

A list has tens of thousands of rules, so they are not all tried. Each rule is filed under a *key* that every request
which meets it must have, and a request is tried only against the rules under its own keys. There are four kinds:

    |tracker.example    the requested host, or a parent domain of it
    analytics           a whole word of the URL
    @news.example       the host of the document that makes the request, or a name that covers it
    #script             the type of the request

An *entity*, such as `google.*`, is a domain under any public suffix.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache

from fpgauge.common.hosts import host_and_parents, host_of, registrable_domain
from fpgauge.lists.filter_rules import FilterRule, HostCondition, compiled

MAX_URL_LENGTH = 8192
"""uBlock Origin looks no further into a URL."""

_SCHEME_AND_HOST = re.compile(r"^[^/]*//[^/?#:]*")
_WORD_IN_URL = re.compile("[0-9a-z%]+")
# A word of a pattern is a whole word of the URL only if the pattern has a separator, and no `*`, on both sides of it.
_WHOLE_WORD_IN_PATTERN = re.compile(r"(?<=[^0-9a-z%*])[0-9a-z%]+(?=[^0-9a-z%*])")
# A pattern that starts with a complete host, such as `||tracker.example^`.
_WHOLE_HOST_IN_PATTERN = re.compile(r"\|\|([0-9a-z_.-]*[a-z][0-9a-z_.-]*)[/^]")
# So many URLs have these words that they make poor keys.
_COMMON_WORDS = frozenset(("http", "https", "www", "com", "js", "net", "org", "min", "static", "cdn", "assets"))
_COMMON_WORD_PENALTY = 1 << 30
# What `^` stands for in a pattern: a character that can't be in a name, or the end of the URL.
_SEPARATOR_REGEX = r"(?:[^%.0-9a-z_-]|$)"


@lru_cache(1 << 14)
def _covering_names(host: str) -> frozenset[str]:
    """The entries of a list of domains that would cover a host: itself, its parent domains, and their entities.

    For `www.shop.com`, these are `www.shop.com`, `shop.com`, `com`, `www.shop.*` and `shop.*`.
    """
    names = set(host_and_parents(host))
    public_suffix = registrable_domain(host).partition(".")[2]
    if public_suffix:
        without_suffix = host.removesuffix(f".{public_suffix}")
        names.update(f"{name}.*" for name in host_and_parents(without_suffix))
    return frozenset(names)


@lru_cache(1 << 12)
def _regex_entries(entries: frozenset[str]) -> list[re.Pattern[str]]:
    """Compiles those entries of a list of domains that are regular expressions, which a leading slash marks."""
    return [compiled(entry.removeprefix("/")) for entry in entries if entry.startswith("/")]


def _is_listed(host: str, entries: frozenset[str]) -> bool:
    """Whether any domain, entity or regular expression of a list covers a host."""
    if not entries.isdisjoint(_covering_names(host)):
        return True
    return any(regex.search(host) for regex in _regex_entries(entries))


def _satisfies(host: str, restriction: HostCondition | None) -> bool:
    """Whether a host satisfies an option such as `domain=a.example|~b.a.example`. None stands for no such option."""
    if restriction is None:
        return True
    if restriction.included and not _is_listed(host, restriction.included):
        return False
    return not _is_listed(host, restriction.excluded)


def _regex_before_pattern(pattern: str) -> str:
    """A regular expression for what may stand in a URL before a pattern's first character, given its anchor."""
    if pattern.startswith("||."):
        # The scheme, and any beginning of the host.
        return r"[^:/]+://[^/?#]*?"
    if pattern.startswith("||"):
        # The scheme, and any subdomains or user name.
        return r"[^:/]+://(?:[^/?#]*[.@])??"
    if pattern.startswith("|"):
        return ""
    return ".*?"


@lru_cache(1 << 14)
def _pattern_as_regex(pattern: str) -> re.Pattern[str]:
    """Translates a pattern such as `||ads.example^*/pixel|` into a regular expression to `match` a URL against."""
    without_start_anchor = pattern.removeprefix("|").removeprefix("|")
    has_end_anchor = without_start_anchor.endswith("|")
    texts_between_stars = without_start_anchor.removesuffix("|").split("*")

    pieces = []
    for position, text in enumerate(texts_between_stars):
        before = _regex_before_pattern(pattern) if position == 0 else ".*?"
        pieces.append(before + re.escape(text).replace(r"\^", _SEPARATOR_REGEX))

    # Each piece but the last is an atomic group: it keeps its first match for good, so no URL can make the search slow.
    regex = "".join(f"(?>{piece})" for piece in pieces[:-1]) + pieces[-1]
    if has_end_anchor:
        regex += "$"
    return re.compile(regex)


def _normalise_scheme_and_host(url: str) -> str:
    """Puts a URL's scheme and host in lower case, and drops the host's final dot."""
    return _SCHEME_AND_HOST.sub(lambda match: match[0].lower().removesuffix("."), url)


class _FilterRequest:
    """A request, prepared for being tried against many rules. The arguments are those of `FilterEngine.decide`."""

    def __init__(self, url: str, filter_type: str, frame_url: str, top_url: str) -> None:
        self._host = host_of(url)
        self._frame_host = host_of(frame_url)
        self._top_host = host_of(top_url)
        self._filter_type = filter_type
        self._url = _normalise_scheme_and_host(url[:MAX_URL_LENGTH])
        self._lower_case_url = self._url.lower()

        host_keys = [f"|{domain}" for domain in host_and_parents(self._host)]
        word_keys = dict.fromkeys(_WORD_IN_URL.findall(self._lower_case_url))
        frame_keys = [f"@{name}" for name in sorted(_covering_names(self._frame_host))]
        self.keys = [*host_keys, *word_keys, *frame_keys, f"#{filter_type}"]

    @cached_property
    def _party_options(self) -> set[str]:
        """Which of the options `1p`, `3p`, `strict1p` and `strict3p` the request satisfies.

        The plain ones compare its registrable domain with that of its frame, and the strict ones compare the hosts.
        """
        same_domain = registrable_domain(self._host) == registrable_domain(self._frame_host)
        same_host = self._host == self._frame_host
        return {"1p" if same_domain else "3p", "strict1p" if same_host else "strict3p"}

    def meets(self, rule: FilterRule) -> bool:
        """Whether the request matches a rule's pattern and satisfies all its options."""
        options = rule.options
        if self._filter_type not in options.types:
            return False
        if not options.parties <= self._party_options:
            return False
        if not self._matches_pattern(rule):
            return False
        if options.denyallow and _is_listed(self._host, options.denyallow):
            return False
        return (
            _satisfies(self._frame_host, options.frame_hosts)
            and _satisfies(self._host, options.request_hosts)
            and _satisfies(self._top_host, options.top_hosts)
        )

    def _matches_pattern(self, rule: FilterRule) -> bool:
        """Whether the URL matches a rule's pattern, which is either `/a regular expression/` or in filter syntax."""
        if rule.is_regex:
            between_slashes = rule.pattern[1:-1]
            return compiled(between_slashes, rule.options.match_case).search(self._url) is not None
        return _pattern_as_regex(rule.pattern).match(self._lower_case_url) is not None


class _RuleIndex:
    """Filter rules, filed under their keys."""

    def __init__(self, rules: Iterable[FilterRule]) -> None:
        self._rules_of_key: dict[str, list[FilterRule]] = defaultdict(list)
        self._uses_of_word: Counter[str] = Counter(dict.fromkeys(_COMMON_WORDS, _COMMON_WORD_PENALTY))
        """How many rules are filed under each word. Common words start high, so that they are chosen last."""
        for rule in rules:
            for key in self._choose_keys(rule):
                self._rules_of_key[key].append(rule)

    def _choose_keys(self, rule: FilterRule) -> list[str]:
        """The narrowest keys to file a rule under. Every request that meets the rule has at least one of them."""
        host_match = _WHOLE_HOST_IN_PATTERN.match(rule.pattern)
        if host_match:
            return [f"|{host_match[1]}"]

        words = [] if rule.is_regex else _WHOLE_WORD_IN_PATTERN.findall(rule.pattern)
        if words:
            # Take the word with the fewest rules so far, and of those the longest.
            rarest_word = min(words, key=lambda word: (self._uses_of_word[word], -len(word)))
            self._uses_of_word[rarest_word] += 1
            return [rarest_word]

        frame_hosts = rule.options.frame_hosts
        if frame_hosts and frame_hosts.included and not _regex_entries(frame_hosts.included):
            return [f"@{host}" for host in frame_hosts.included]
        return [f"#{filter_type}" for filter_type in rule.options.types]

    def matches(self, request: _FilterRequest) -> Iterator[FilterRule]:
        """Yields the rules that a request meets, in the order of the request's keys."""
        for key in request.keys:
            for rule in self._rules_of_key.get(key, ()):
                if request.meets(rule):
                    yield rule

    def first_match(self, request: _FilterRequest) -> FilterRule | None:
        return next(self.matches(request), None)


class FilterEngine:
    """Decides requests by the rules of one or more filter lists."""

    def __init__(self, rules: Sequence[FilterRule]) -> None:
        self._blocking_rules = _RuleIndex(rule for rule in rules if not rule.exception)
        self._exceptions = _RuleIndex(rule for rule in rules if rule.exception)
        # Only an exception can have the type `document`.
        self._page_exceptions = _RuleIndex(rule for rule in rules if "document" in rule.options.types)

    def decide(self, url: str, filter_type: str, frame_url: str, top_url: str) -> FilterRule | None:
        """Finds the rule that decides a request.

        A blocking rule with `$important` comes first, then any exception, and then any other blocking rule.

        Args:
            url: What is requested.
            filter_type: The type of the request, as filter lists name it.
            frame_url: The document that makes the request.
            top_url: The top page.

        Returns:
            The rule that blocks the request, or the exception that spares it. None if no blocking rule matches.
        """
        request = _FilterRequest(url, filter_type, frame_url, top_url)
        blocking_rules = list(self._blocking_rules.matches(request))
        if not blocking_rules:
            return None
        for rule in blocking_rules:
            if rule.options.important:
                return rule
        exception = self._exceptions.first_match(request) or self._page_exception(frame_url, top_url)
        return exception or blocking_rules[0]

    def _page_exception(self, frame_url: str, top_url: str) -> FilterRule | None:
        """A `$document` exception for the frame or the top page. It spares all that they load, as in Adblock Plus."""
        distinct_pages = dict.fromkeys((frame_url, top_url))
        for page_url in distinct_pages:
            page_request = _FilterRequest(page_url, "document", frame_url=page_url, top_url=top_url)
            exception = self._page_exceptions.first_match(page_request)
            if exception:
                return exception
        return None
