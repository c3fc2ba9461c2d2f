"""DuckDuckGo's allowlist: the requests that its extension lets through although its tracker list blocks them.

It is matched as by shared/js/background/allowlisted-trackers.js, in duckduckgo-privacy-extension 2026.8.6.
"""

import re
from pathlib import Path

from fpgauge.common.hosts import host_and_parents, host_of
from fpgauge.lists.downloads import MissingList, cached
from fpgauge.lists.duckduckgo import AllowlistRule, read_allowlist
from fpgauge.lists.filter_rules import RuleNotApplied, compiled

FILE_NAME = "tracker-allowlist.json"
_ALL_SITES = "<all>"
_PATH_OF_URL = re.compile(r"[^/]*//[^/?#]*(?P<path>[^?#;]*)")


def find_allowlist(tracker_list_path: str) -> Path | None:
    """The allowlist that goes with a tracker list, or None if it is not at hand.

    Args:
        tracker_list_path: The user's own tracker list. Its allowlist is looked for beside it, and never downloaded. If
            this is empty, the allowlist is the download.
    """
    if tracker_list_path:
        path = Path(tracker_list_path).with_name(FILE_NAME)
        return path if path.is_file() else None
    try:
        return cached(FILE_NAME)
    except MissingList:
        return None


class Allowlist:
    """Finds the rule that lets a request through.

    Attributes:
        unusable_rule_count: How many rules were left out because their regular expression can't be read.
    """

    def __init__(self, path: Path | None) -> None:
        """Reads the allowlist at `path`. Without one, nothing is let through."""
        stored_rules = read_allowlist(path) if path else {}
        self._rules_of_domain: dict[str, list[AllowlistRule]] = {}
        self.unusable_rule_count = 0
        for domain, rules in stored_rules.items():
            usable_rules = [rule for rule in rules if _is_usable(rule)]
            self._rules_of_domain[domain] = usable_rules
            self.unusable_rule_count += len(rules) - len(usable_rules)

    def allowing_rule(self, url: str, top_url: str) -> str | None:
        """The text of the rule that lets a URL load on a page, or None."""
        rule = self._first_match(url)
        if rule is None:
            return None
        # The first rule that matches the URL decides, even if it is for other sites.
        if _ALL_SITES in rule.domains or any(site in rule.domains for site in host_and_parents(host_of(top_url))):
            return rule.rule
        return None

    def _first_match(self, url: str) -> AllowlistRule | None:
        """The first rule that matches a URL, among those for the longest listed domain that covers its host."""
        host = host_of(url)
        listed_domains = [domain for domain in host_and_parents(host) if domain in self._rules_of_domain]
        parts = _PATH_OF_URL.match(url)
        if not listed_domains or parts is None:
            return None
        host_and_path = host + parts["path"]
        for rule in self._rules_of_domain[listed_domains[0]]:
            if compiled(rule.rule).search(host_and_path):
                return rule
        return None


def _is_usable(rule: AllowlistRule) -> bool:
    try:
        compiled(rule.rule)
    except RuleNotApplied:
        return False
    return True
