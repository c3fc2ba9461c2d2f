"""A policy as the crawler enforces it, for `crawl --block`.

URL rules judge each request as it is made. The other rules go by what a script does, which is known only after it has
run. So they are applied to an earlier crawl of the same sites, the *baseline*, and the scripts that they block on a
site there are blocked on that site again.
"""

import hashlib
import json
import logging
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.runs.batch import Batch, batches
from fpgauge.runs.reader import Run, load_run

from .behaviour import ScriptBits
from .policy import parse_policy
from .rule import Rule, UrlRule

log = logging.getLogger(__name__)


def _without_query(url: str) -> str:
    return url.partition("?")[0]


class _BaselineScripts:
    """The scripts that were blocked in the baseline, in a form that finds them again in a new crawl.

    An external script is found by its URL without the query, because the query may be a cache buster. But a query may
    also select another script, so a full URL that the baseline showed to be harmless is spared.
    """

    def __init__(self) -> None:
        self._blocked_paths: set[tuple[str, str]] = set()
        """Pairs of a site and a URL without its query."""
        self._spared_urls: set[tuple[str, str]] = set()
        """Pairs of a site and a full URL."""
        self._inline_hashes: dict[str, set[str]] = defaultdict(set)
        """For each site, the hashes of its blocked scripts that are not external files."""

    def learn(self, baseline: Run, rules: dict[str, Rule]) -> None:
        """Applies the rules to the baseline, and remembers what they block."""
        for name, rule in rules.items():
            if rule.needs in baseline.manifest.get("lacks", ()):
                raise InputError(f"{baseline.path} has no record of {rule.needs}, which {name} needs.")
        for batch in batches(baseline):
            blocked_by_rule = [rule.blocks(batch) for rule in rules.values()]
            blocked = np.logical_or.reduce(blocked_by_rule) & batch.is_blockable
            self._remember_blocked(batch, blocked)
            self._remember_harmless_queries(batch, blocked)

    def _remember_blocked(self, batch: Batch, blocked: Flags) -> None:
        """Notes the path of each blocked external script, and the hash of each other blocked script."""
        scripts = batch.scripts
        for row in np.flatnonzero(blocked):
            site = scripts.text("site")[row]
            if scripts.text("kind")[row] == "external":
                url = scripts.text("url")[row]
                self._blocked_paths.add((site, _without_query(url)))
            else:
                self._inline_hashes[site].add(scripts.text("sha256")[row])

    def _remember_harmless_queries(self, batch: Batch, blocked: Flags) -> None:
        """Notes the full URLs that share a blocked script's path, but were themselves never blocked on that site."""
        sites = batch.scripts.text("site")
        urls = batch.scripts.text("url")
        is_external = batch.scripts.text("kind").is_in(["external"])
        site_has_blocked_script = batch.any_by_site(batch.script_site, blocked)
        candidates = is_external & ~blocked & site_has_blocked_script[batch.script_site]
        for row in np.flatnonzero(candidates):
            if (sites[row], _without_query(urls[row])) in self._blocked_paths:
                self._spared_urls.add((sites[row], urls[row]))
        # A URL that ran more than once is not spared if any of those scripts was blocked.
        for row in np.flatnonzero(blocked):
            self._spared_urls.discard((sites[row], urls[row]))

    def sha256(self) -> str:
        """A hash of all that was learnt. Two baselines with the same hash block the same scripts."""
        inline_scripts = [(site, digest) for site, digests in self._inline_hashes.items() for digest in digests]
        learnt = [sorted(self._blocked_paths), sorted(self._spared_urls), sorted(inline_scripts)]
        return hashlib.sha256(json.dumps(learnt).encode()).hexdigest()

    def blocks_url(self, site: str, url: str) -> bool:
        """Whether a URL is that of an external script to block on this site."""
        path_is_blocked = (site, _without_query(url)) in self._blocked_paths
        return path_is_blocked and (site, url) not in self._spared_urls

    def inline_hashes(self, site: str) -> Collection[str]:
        """The hashes of the inline scripts to block on this site."""
        return self._inline_hashes.get(site, ())


class LiveBlocker:
    """Tells the crawler which requests to refuse and which inline scripts to remove. It is the crawler's `Blocker`.

    Attributes:
        uncloaks: Whether any rule judges CNAMEs, so that the crawler must look them up before a script loads.
        description: The policy's text, the lists that it read and what its baseline taught, for the run's manifest.
    """

    def __init__(self, text: str, baseline: str | Path | Run | None, script_bits: ScriptBits) -> None:
        """Builds the policy, and reads the baseline if the policy needs one.

        Args:
            text: The policy's text.
            baseline: An earlier run of the same sites, or its folder. Only rules that go by behaviour need it.
            script_bits: Gives the bits that each script reads by itself, for `entropy=` rules.

        Raises:
            InputError: If the policy does more than block, or the baseline that it needs is missing or lacks data.
        """
        policy = parse_policy(text)
        policy.measure_with(script_bits)
        if not policy.blocks_only:
            raise InputError(
                "mask, coarsen, budget and browser change answers, so they can only be simulated, with compare."
            )
        for rule in policy.rules.values():
            for note in rule.notes:
                log.warning("%s", note)

        self.description: dict[str, Any] = {"policy": text, "lists": [asdict(file) for file in policy.files]}
        self._url_rules = [rule for rule in policy.rules.values() if isinstance(rule, UrlRule)]
        self.uncloaks = any(rule.uncloaks for rule in self._url_rules)

        self._baseline_scripts = _BaselineScripts()
        behaviour_rules = {name: rule for name, rule in policy.rules.items() if not isinstance(rule, UrlRule)}
        if behaviour_rules:
            if baseline is None:
                first_name = next(iter(behaviour_rules))
                raise InputError(
                    f"{first_name} goes by what scripts do, which is only known once they have run. "
                    "Crawl without --block first, and name that run with --baseline RUN."
                )
            self._baseline_scripts.learn(load_run(baseline), behaviour_rules)
            self.description["baseline_sha256"] = self._baseline_scripts.sha256()

    def refuses(self, site: str, url: str, resource_type: str, frame_url: str, top_url: str) -> bool:
        """Whether to refuse a request made while visiting `site`. The other arguments are those of `UrlRule.judge`."""
        if resource_type != "document" and self._baseline_scripts.blocks_url(site, url):
            return True
        return any(rule.judge(url, resource_type, frame_url, top_url).refused for rule in self._url_rules)

    def refuses_uncloaked(self, url: str, frame_url: str, top_url: str) -> bool:
        """Whether to refuse a script, given its URL with the host replaced by one of the host's CNAMEs."""
        uncloaking_rules = [rule for rule in self._url_rules if rule.uncloaks]
        return any(rule.judge(url, "script", frame_url, top_url).refused for rule in uncloaking_rules)

    def inline_scripts_to_remove(self, site: str, url: str) -> Collection[str] | None:
        """Says which inline scripts to remove from a document.

        Args:
            site: The site that is being visited.
            url: The document's URL.

        Returns:
            The SHA-256 hashes of the scripts to remove, or None to remove all of them.
        """
        if any(rule.judge(url, "inline", frame_url=url, top_url=url).refused for rule in self._url_rules):
            return None
        return self._baseline_scripts.inline_hashes(site)
