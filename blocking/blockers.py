"""Rules for the lists of content blockers: filter lists, DuckDuckGo's tracker list, and Privacy Badger's seed.

Each list is applied in the way that its own blocker applies it. The files are read by `fpgauge.lists`.
"""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.hosts import host_and_parents, host_of, same_site, with_host
from fpgauge.common.wording import counted
from fpgauge.lists.badger import read_cnames, read_seed
from fpgauge.lists.downloads import ListFile, cached
from fpgauge.lists.duckduckgo import Condition, TrackerRule, read_trackers
from fpgauge.lists.filter_rules import TYPES, RuleNotApplied, compiled
from fpgauge.lists.filters import FilterList, read_filters

from .allowlist import Allowlist, find_allowlist
from .filter_engine import MAX_URL_LENGTH, FilterEngine
from .rule import UrlRule, UrlVerdict
from .url_rules import FIRST_PARTY, NOT_LISTED

# The resource types for which filter lists have another name.
_FILTER_TYPE_OF_RESOURCE = {
    "inline": "frame",
    "document": "frame",
    "fetch": "xhr",
    "eventsource": "xhr",
    "beacon": "ping",
}
# The resource types for which browser extensions, and so DuckDuckGo's list, have another name.
_EXTENSION_TYPE_OF_RESOURCE = {
    "inline": "sub_frame",
    "document": "sub_frame",
    "xhr": "xmlhttprequest",
    "fetch": "xmlhttprequest",
}
# Of the actions for a host and its parent domains, Privacy Badger takes the one with the highest rank.
_BADGER_ACTION_RANKS = {"": 0, "allow": 1, "block": 2, "cookieblock": 3, "dnt": 4}
# Any other action is one that the user chose, such as `user_block`.
_BADGER_USER_ACTION_RANK = 5

_MAX_EXAMPLE_LENGTH = 80
# Linux limits a whole path to 4,096 bytes.
_MAX_PATH_LENGTH = 4000


def _describe_counts(reasons: Counter[str]) -> str:
    """Lists reasons with their counts, commonest first: `3: it goes by a header; 1: it can't be parsed`."""
    return "; ".join(f"{count:,}: {reason}" for reason, count in reasons.most_common())


class Filters(UrlRule):
    """Applies filter lists in the syntax of Adblock Plus and uBlock Origin. One list's exceptions hold for all."""

    def __init__(self, *paths: str | Path) -> None:
        filter_list = read_filters(paths)
        self._engine = FilterEngine(filter_list.rules)
        self.files = tuple(ListFile.of(path) for path in filter_list.files)
        self.left_out = dict(filter_list.left_out + filter_list.no_effect)
        if filter_list.left_out:
            self.notes = (_left_out_note(filter_list, paths),)

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        if resource_type == "inline" and url == top_url:
            return UrlVerdict(refused=False, reason="filters don't block the top page")
        rule = None
        if host_of(url):
            rule = self._engine.decide(url, _filter_type(resource_type), frame_url, top_url)
        if rule is None:
            return UrlVerdict(refused=False, reason="no rule matches")
        if rule.exception:
            return UrlVerdict(refused=False, reason=f"the exception {rule.text}")
        return UrlVerdict(refused=True, reason=f"the rule {rule.text}")


def _filter_type(resource_type: str) -> str:
    """What filter lists call a resource type."""
    if resource_type in _FILTER_TYPE_OF_RESOURCE:
        return _FILTER_TYPE_OF_RESOURCE[resource_type]
    return resource_type if resource_type in TYPES else "other"


def _left_out_note(filter_list: FilterList, paths: tuple[str | Path, ...]) -> str:
    """Tells the user how many rules could not be applied and why, with an example of the commonest reason."""
    file_names = ", ".join(Path(path).name for path in paths)
    commonest_reason, _count = filter_list.left_out.most_common(1)[0]
    example = filter_list.examples[commonest_reason][:_MAX_EXAMPLE_LENGTH]
    return (
        f"{file_names}: {counted(len(filter_list.rules), 'rule')} applied, and "
        f"{filter_list.left_out.total():,} left out ({_describe_counts(filter_list.left_out)}), such as {example}"
    )


def filters(argument: str) -> Filters:
    """The rule for `filters=FILE,...`. Commas separate the files, unless the whole argument names one."""
    if Path(argument[:_MAX_PATH_LENGTH]).exists():
        return Filters(argument)
    paths = [Path(path).expanduser() for path in argument.split(",")]
    return Filters(*paths)


def easylist(argument: str) -> Filters:
    """The rule for `easylist[=FILE]`: the user's own copies, or else the downloads of EasyList and EasyPrivacy."""
    if argument:
        return filters(argument)
    return Filters(cached("easylist.txt"), cached("easyprivacy.txt"))


class DuckDuckGo(UrlRule):
    """Applies DuckDuckGo's tracker list.

    Each listed domain is a *tracker*, with rules for particular URLs and a default action. The first rule that matches
    decides, or else the default. A tracker may always load on the sites of its own owner, and where the allowlist says.
    """

    def __init__(self, path: str) -> None:
        """Reads the list from `path`, or the downloaded `extension-tds.json` if that is empty.

        The allowlist is the one beside `path`, or else the download. If it is not at hand, a note says so.
        """
        list_path = path or cached("extension-tds.json")
        self._list = read_trackers(list_path)
        self.files = (ListFile.of(list_path),)

        allowlist_path = find_allowlist(path)
        self._allowlist = Allowlist(allowlist_path)
        if allowlist_path:
            self.files += (ListFile.of(allowlist_path),)
        else:
            self.notes += (_missing_allowlist_note(Path(list_path)),)

        reasons = self._drop_unusable_rules()
        if self._allowlist.unusable_rule_count:
            reasons["it is in the allowlist, and can't be read"] = self._allowlist.unusable_rule_count
        self.left_out = dict(reasons)
        if reasons:
            self.notes += (f"{Path(list_path).name}: rules left out ({_describe_counts(reasons)}).",)

    def _drop_unusable_rules(self) -> Counter[str]:
        """Removes the rules that can't be applied from the list, and counts them by reason."""
        reasons = Counter[str]()
        for tracker in self._list.trackers.values():
            for rule in list(tracker.rules):
                reason = _why_unusable(rule)
                if reason is not None:
                    tracker.rules.remove(rule)
                    reasons[reason] += 1
        return reasons

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        if resource_type == "inline" and url == top_url:
            return UrlVerdict(refused=False, reason="it is the top page")
        requested_host = host_of(url)
        uncloaked_host = self._list.cnames.get(requested_host, "")
        for host in (requested_host, uncloaked_host):
            tracker_domain = self._tracker_domain(host)
            if tracker_domain:
                tracker_url = with_host(url[:MAX_URL_LENGTH], host)
                verdict = self._judge_tracker(tracker_domain, tracker_url, resource_type, top_url)
                return self._after_allowlist(verdict, url[:MAX_URL_LENGTH], tracker_url, top_url)
        return NOT_LISTED

    def _after_allowlist(self, verdict: UrlVerdict, url: str, uncloaked_url: str, top_url: str) -> UrlVerdict:
        """Overturns a refusal if the allowlist has the request, under its own host or under that host's CNAME."""
        if not verdict.refused:
            return verdict
        rule = self._allowlist.allowing_rule(url, top_url) or self._allowlist.allowing_rule(uncloaked_url, top_url)
        if rule is None:
            return verdict
        return UrlVerdict(refused=False, reason=f"{verdict.reason}, but the allowlist has {rule}")

    def _tracker_domain(self, host: str) -> str | None:
        """The longest listed domain that covers a host, or None."""
        for domain in host_and_parents(host):
            if domain in self._list.trackers:
                return domain
        return None

    def _owner(self, url: str) -> str | None:
        """The company that owns a URL's host, or None if the list does not say."""
        for domain in host_and_parents(host_of(url)):
            owner = self._list.domains.get(domain)
            if owner:
                return owner
        return None

    def _judge_tracker(self, tracker_domain: str, url: str, resource_type: str, top_url: str) -> UrlVerdict:
        """Judges a request to a listed tracker: by its owner, then by its rules, and then by its default."""
        tracker = self._list.trackers[tracker_domain]
        listed = f"listed as {tracker_domain}"
        owner = self._owner(url)
        if same_site(url, top_url) or (owner is not None and owner == self._owner(top_url)):
            return UrlVerdict(refused=False, reason=f"{listed}, but its owner owns the page too")

        for rule in tracker.rules:
            if not compiled(rule.rule).search(url):
                continue
            if rule.options is not None and not _meets_condition(rule.options, resource_type, top_url):
                continue
            is_excepted = rule.exceptions is not None and _meets_condition(rule.exceptions, resource_type, top_url)
            if rule.action == "ignore" or is_excepted:
                return UrlVerdict(refused=False, reason=f"{listed}, but spared by the rule {rule.rule}")
            return UrlVerdict(refused=True, reason=f"{listed} ({owner}), with the rule {rule.rule}")

        reason = f"{listed} ({owner}), whose default is to {tracker.default}"
        return UrlVerdict(refused=tracker.default == "block", reason=reason)


def _missing_allowlist_note(list_path: Path) -> str:
    """Tells the user what a result lacks without DuckDuckGo's allowlist, and how to supply it."""
    return (
        "DuckDuckGo's allowlist is not at hand, so more is blocked here than its extension blocks. Save "
        f"features/tracker-allowlist.json of github.com/duckduckgo/privacy-configuration beside {list_path.name}."
    )


def _why_unusable(rule: TrackerRule) -> str | None:
    """Why a rule of DuckDuckGo's list can't be applied; None if it can."""
    try:
        compiled(rule.rule)
    except RuleNotApplied as error:
        return error.reason
    if rule.action not in ("block", "ignore"):
        return "it is for click-to-load"
    return None


def _meets_condition(condition: Condition, resource_type: str, top_url: str) -> bool:
    """Whether a request is of a type, and on a site, that a condition in DuckDuckGo's list names. None means any."""
    extension_type = _EXTENSION_TYPE_OF_RESOURCE.get(resource_type, resource_type)
    if condition.types is not None and extension_type not in condition.types:
        return False
    if condition.domains is None:
        return True
    return any(domain in condition.domains for domain in host_and_parents(host_of(top_url)))


class _DomainAction(NamedTuple):
    """What Privacy Badger does to a domain, such as `block` or `cookieblock`. The action is empty if it has none."""

    domain: str
    action: str


class Badger(UrlRule):
    """Applies Privacy Badger's seed, which is what the extension has learnt before it is installed.

    It refuses the third parties whose action is to block. A host whose action is `cookieblock` only loses its cookies,
    except that the seed's known fingerprinting scripts on it are refused.
    """

    notes = ("Privacy Badger's seed doesn't say which domains have one owner, so it may block too much here.",)

    def __init__(self, path: str) -> None:
        """Reads `seed.json` from `path`, and `cname_domains.json` if that is in the same folder."""
        cnames_path = Path(path).with_name("cname_domains.json")
        self._seed = read_seed(path)
        self.files = (ListFile.of(path),)
        self._cnames: dict[str, str] = {}
        if cnames_path.is_file():
            self.files += (ListFile.of(cnames_path),)
            self._cnames = read_cnames(cnames_path)

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        requested_host = host_of(url)
        host = self._cnames.get(requested_host, requested_host)
        if not host or same_site(f"https://{host}/", top_url):
            return FIRST_PARTY
        domain, action = self._deciding_action(host)
        if not action:
            return NOT_LISTED
        if action.endswith("cookieblock") and resource_type == "script":
            path = _path_of(url)
            if path in self._seed.fp_scripts.get(host, ()):
                return UrlVerdict(refused=True, reason=f"{host}{path} is a known fingerprinter")
        return UrlVerdict(refused=action in ("block", "user_block"), reason=f"{domain} has the action {action}")

    def _deciding_action(self, host: str) -> _DomainAction:
        """The highest-ranking action among a host and its parent domains. Of equals, the longest domain's."""
        candidates = []
        for domain in host_and_parents(host):
            entry = self._seed.action_map.get(domain)
            if entry is None:
                continue
            if entry.userAction:
                action = entry.userAction
            elif entry.dnt and domain == host:
                # A promise to honour Do Not Track holds for that very host, and not for its subdomains.
                action = "dnt"
            else:
                action = entry.heuristicAction
            candidates.append(_DomainAction(domain, action))
        return max(candidates, key=_badger_rank, default=_DomainAction(domain="", action=""))


def _badger_rank(candidate: _DomainAction) -> int:
    return _BADGER_ACTION_RANKS.get(candidate.action, _BADGER_USER_ACTION_RANK)


def _path_of(url: str) -> str:
    """A URL from the slash after its host up to its query: `/a/b.js` for `https://x.example/a/b.js?v=1`."""
    without_query = url.partition("?")[0]
    # The pieces are the scheme, nothing, the host, and the rest.
    pieces = without_query.split("/", 3)
    has_path = len(pieces) == 4
    return f"/{pieces[-1]}" if has_path else "/"
