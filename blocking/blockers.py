"""The lists of content blockers, each applied as its owner applies it."""

from collections import Counter
from pathlib import Path

from fpgauge.common.hosts import host_and_parents, host_of, same_site, with_host
from fpgauge.common.wording import counted
from fpgauge.lists.badger import read_cnames, read_seed
from fpgauge.lists.downloads import ListFile, cached
from fpgauge.lists.duckduckgo import Condition, read_trackers
from fpgauge.lists.filter_rules import TYPES, LeftOut, compiled
from fpgauge.lists.filters import read_filters

from .filter_engine import LONGEST_URL, FilterEngine
from .rule import UrlRule

_FILTER_TYPES = {"inline": "frame", "document": "frame", "fetch": "xhr", "eventsource": "xhr", "beacon": "ping"}
_EXTENSION_TYPES = {"inline": "sub_frame", "document": "sub_frame", "xhr": "xmlhttprequest", "fetch": "xmlhttprequest"}
# Of a host's and its parents' actions, the one that stands latest here holds.
_BADGER_ORDER = {"allow": 1, "block": 2, "cookieblock": 3, "dnt": 4}


def _tallied(reasons: Counter[str]) -> str:
    return "; ".join(f"{count:,}: {reason}" for reason, count in reasons.most_common())


class Filters(UrlRule):
    """Lists in the syntax of Adblock Plus and uBlock Origin. One list's exceptions hold for the others."""

    def __init__(self, *paths: str | Path) -> None:
        found = read_filters(paths)
        self._engine, self.files = FilterEngine(found.rules), tuple(map(ListFile.of, found.files))
        self.left_out = dict(found.left_out + found.no_effect)
        if found.left_out:
            example = found.examples[found.left_out.most_common(1)[0][0]]
            self.notes = (
                f"{', '.join(Path(path).name for path in paths)}: {counted(len(found.rules), 'rule')} applied, and "
                f"{found.left_out.total():,} left out ({_tallied(found.left_out)}), such as {example[:80]}",
            )

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        if kind == "inline" and url == top_url:
            return False, "filters don't block the top page"
        kind = _FILTER_TYPES.get(kind, kind if kind in TYPES else "other")
        rule = self._engine.decide(url, kind, frame_url, top_url) if host_of(url) else None
        if rule is None:
            return False, "no rule matches"
        return not rule.exception, f"the {'exception' if rule.exception else 'rule'} {rule.text}"


def filters(given: str) -> Filters:
    return Filters(*([given] if Path(given[:4000]).exists() else (Path(one).expanduser() for one in given.split(","))))


def easylist(given: str) -> Filters:
    return filters(given) if given else Filters(cached("easylist.txt"), cached("easyprivacy.txt"))


def _meets(condition: Condition, kind: str, top_url: str) -> bool:
    return (condition.types is None or _EXTENSION_TYPES.get(kind, kind) in condition.types) and (
        condition.domains is None or any(host in condition.domains for host in host_and_parents(host_of(top_url)))
    )


class DuckDuckGo(UrlRule):
    """The first rule of a tracker that matches decides, else its default. An owner's own sites may load it."""

    def __init__(self, given: str) -> None:
        path = given or cached("extension-tds.json")
        self._list, self.files, reasons = read_trackers(path), (ListFile.of(path),), Counter[str]()
        for tracker in self._list.trackers.values():
            for rule in list(tracker.rules):
                try:
                    compiled(rule.rule)
                    if rule.action not in ("block", "ignore"):
                        raise LeftOut("it is for click-to-load", harmless=True)
                except LeftOut as why:
                    tracker.rules.remove(rule)
                    reasons[why.reason] += 1
        self.left_out = dict(reasons)
        self.notes = (f"{Path(path).name}: rules left out ({_tallied(reasons)}).",) if reasons else ()

    def _owner(self, url: str) -> str | None:
        return next(filter(None, map(self._list.domains.get, host_and_parents(host_of(url)))), None)

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        if kind == "inline" and url == top_url:
            return False, "it is the top page"
        for host in (host_of(url), self._list.cnames.get(host_of(url), "")):
            if domain := next((one for one in host_and_parents(host) if one in self._list.trackers), None):
                return self._judge(domain, with_host(url[:LONGEST_URL], host), kind, top_url)
        return False, "its host is not listed"

    def _judge(self, domain: str, url: str, kind: str, top_url: str) -> tuple[bool, str]:
        tracker, owner = self._list.trackers[domain], self._owner(url)
        if same_site(url, top_url) or (owner and owner == self._owner(top_url)):
            return False, f"listed as {domain}, but its owner owns the page too"
        for rule in tracker.rules:
            if compiled(rule.rule).search(url) and (rule.options is None or _meets(rule.options, kind, top_url)):
                if rule.action == "ignore" or (rule.exceptions and _meets(rule.exceptions, kind, top_url)):
                    return False, f"listed as {domain}, but spared by the rule {rule.rule}"
                return True, f"listed as {domain} ({owner}), with the rule {rule.rule}"
        return tracker.default == "block", f"listed as {domain} ({owner}), whose default is to {tracker.default}"


class Badger(UrlRule):
    """Third parties that the seed blocks, and its known fingerprinters on hosts that only lose their cookies."""

    notes = ("Privacy Badger's seed doesn't say which domains have one owner, so it may block too much here.",)

    def __init__(self, given: str) -> None:
        beside = [path for path in [Path(given).with_name("cname_domains.json")] if path.is_file()]
        self._seed, self.files = read_seed(given), tuple(map(ListFile.of, [Path(given), *beside]))
        self._cnames = read_cnames(beside[0]) if beside else {}

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        host = self._cnames.get(host_of(url), host_of(url))
        if not host or same_site(f"https://{host}/", top_url):
            return False, "it is first party"
        actions = [
            (found.userAction or ("dnt" if found.dnt and domain == host else found.heuristicAction), domain)
            for domain in host_and_parents(host)
            if (found := self._seed.action_map.get(domain))
        ]
        action, domain = max(actions, key=lambda one: _BADGER_ORDER.get(one[0], 5 * bool(one[0])), default=("", ""))
        path = "/" + "".join(url.partition("?")[0].split("/", 3)[3:])
        if action.endswith("cookieblock") and kind == "script" and path in self._seed.fp_scripts.get(host, ()):
            return True, f"{host}{path} is a known fingerprinter"
        if not action:
            return False, "its host is not listed"
        return action in ("block", "user_block"), f"{domain} has the action {action}"
