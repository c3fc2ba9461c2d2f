"""Finds the rule of a filter list that decides a request. Only rules that share a host or a word with it are tried."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache

from fpgauge.common.hosts import host_and_parents, host_of, registrable_domain
from fpgauge.lists.filter_rules import FilterRule, Hosts, compiled

# uBlock Origin looks no further.
LONGEST_URL = 8192
_WORD = re.compile("[0-9a-z%]+")
_WHOLE_WORD = re.compile(r"(?<=[^0-9a-z%*])[0-9a-z%]+(?=[^0-9a-z%*])")
_WHOLE_HOST = re.compile(r"\|\|([0-9a-z_.-]*[a-z][0-9a-z_.-]*)[/^]")
_COMMON = frozenset(("http", "https", "www", "com", "js", "net", "org", "min", "static", "cdn", "assets"))


@lru_cache(1 << 14)
def _names(host: str) -> frozenset[str]:
    """What covers a host in a list of domains: its parents, and their entities."""
    suffix = registrable_domain(host).partition(".")[2]
    entities = host_and_parents(host.removesuffix(f".{suffix}")) if suffix else []
    return frozenset([*host_and_parents(host), *(f"{entity}.*" for entity in entities)])


@lru_cache(1 << 12)
def _regexes(entries: frozenset[str]) -> list[re.Pattern[str]]:
    return [compiled(entry[1:]) for entry in entries if entry.startswith("/")]


def _listed(entries: frozenset[str], host: str) -> bool:
    return not entries.isdisjoint(_names(host)) or any(regex.search(host) for regex in _regexes(entries))


def _allows(hosts: Hosts | None, host: str) -> bool:
    return hosts is None or ((not hosts.wanted or _listed(hosts.wanted, host)) and not _listed(hosts.excluded, host))


@lru_cache(1 << 14)
def _as_regex(pattern: str) -> re.Pattern[str]:
    """Each piece between stars takes its first match for good, so no URL can make the search slow."""
    start = r"[^:/]+://(?:[^/?#]*[.@])??" if pattern.startswith("||") else "" if pattern.startswith("|") else ".*?"
    start = r"[^:/]+://[^/?#]*?" if pattern.startswith("||.") else start
    body = pattern.removeprefix("|").removeprefix("|")
    pieces = [re.escape(one).replace(r"\^", r"(?:[^%.0-9a-z_-]|$)") for one in body.removesuffix("|").split("*")]
    pieces = [start + pieces[0], *(f".*?{piece}" for piece in pieces[1:])]
    return re.compile("".join(f"(?>{piece})" for piece in pieces[:-1]) + pieces[-1] + "$" * body.endswith("|"))


class Query:
    """`kind` is a type of the lists, and `frame_url` the document that asks."""

    def __init__(self, url: str, kind: str, frame_url: str, top_url: str) -> None:
        self.host, self.frame_host, self.top_host = host_of(url), host_of(frame_url), host_of(top_url)
        self.url = re.sub(r"^[^/]*//[^/?#:]*", lambda start: start[0].lower().removesuffix("."), url[:LONGEST_URL])
        self.kind, self.lower = kind, self.url.lower()
        self.keys = [*(f"|{host}" for host in host_and_parents(self.host)), *dict.fromkeys(_WORD.findall(self.lower))]
        self.keys += [*(f"@{name}" for name in sorted(_names(self.frame_host))), f"#{kind}"]

    @cached_property
    def parties(self) -> set[str]:
        own = registrable_domain(self.host) == registrable_domain(self.frame_host)
        return {"1p" if own else "3p", "strict1p" if self.host == self.frame_host else "strict3p"}

    def meets(self, rule: FilterRule) -> bool:
        options = rule.options
        return bool(
            self.kind in options.types
            and options.parties <= self.parties
            and (
                compiled(rule.pattern[1:-1], options.match_case).search(self.url)
                if rule.is_regex
                else _as_regex(rule.pattern).match(self.lower)
            )
            and _allows(options.sources, self.frame_host)
            and _allows(options.targets, self.host)
            and _allows(options.tops, self.top_host)
            and not (options.spared and _listed(options.spared, self.host))
        )


class _Index:
    def __init__(self, rules: Iterable[FilterRule]) -> None:
        self._rules: dict[str, list[FilterRule]] = defaultdict(list)
        self._used: Counter[str] = Counter(dict.fromkeys(_COMMON, 1 << 30))
        for rule in rules:
            for key in self._keys(rule):
                self._rules[key].append(rule)

    def _keys(self, rule: FilterRule) -> Iterable[str]:
        """A request that meets the rule has one of these among its own keys."""
        if host := _WHOLE_HOST.match(rule.pattern):
            return [f"|{host[1]}"]
        if not rule.is_regex and (words := _WHOLE_WORD.findall(rule.pattern)):
            self._used[word := min(words, key=lambda word: (self._used[word], -len(word)))] += 1
            return [word]
        sources = rule.options.sources.wanted if rule.options.sources else frozenset()
        return (
            [f"@{host}" for host in sources]
            if sources and not _regexes(sources)
            else [f"#{kind}" for kind in rule.options.types]
        )

    def matches(self, request: Query) -> Iterator[FilterRule]:
        return (rule for key in request.keys for rule in self._rules.get(key, ()) if request.meets(rule))


class FilterEngine:
    def __init__(self, rules: Sequence[FilterRule]) -> None:
        self._blocks = _Index(rule for rule in rules if not rule.exception)
        self._exceptions = _Index(rule for rule in rules if rule.exception)
        self._pages = _Index(rule for rule in rules if "document" in rule.options.types)

    def decide(self, url: str, kind: str, frame_url: str, top_url: str) -> FilterRule | None:
        """The rule that blocks a request, or the exception that spares it.

        An exception with `$document` spares all that a page loads, as in Adblock Plus.
        """
        request = Query(url, kind, frame_url, top_url)
        blocks = list(self._blocks.matches(request))
        if not blocks or (blocks := sorted(blocks, key=lambda rule: not rule.options.important))[0].options.important:
            return next(iter(blocks), None)
        spared = next(self._exceptions.matches(request), None)
        for page in () if spared else dict.fromkeys((frame_url, top_url)):
            spared = spared or next(self._pages.matches(Query(page, "document", page, top_url)), None)
        return spared or blocks[0]
