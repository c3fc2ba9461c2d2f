"""Rules that go by a request's host: lists of domains, Disconnect's list as Firefox applies it, and third parties.

A request is *third party* if its host has another registrable domain than the top page. `blockers.py` has the rules
for the richer lists of content blockers.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, host_of, same_site
from fpgauge.lists.disconnect import read_entities, read_services
from fpgauge.lists.domains import DomainSet, read_domains, split_column
from fpgauge.lists.downloads import ListFile, cached
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import DictionaryColumn
from fpgauge.runs.host_arrays import last_labels

from .rule import UrlRule, UrlVerdict

NOT_LISTED = UrlVerdict(refused=False, reason="its host is not listed")
FIRST_PARTY = UrlVerdict(refused=False, reason="it is first party")


class ListedDomains(UrlRule):
    """Refuses everything from a listed domain or its subdomains, even on that domain's own site."""

    reads_context = False

    def __init__(self, domains: DomainSet, *paths: str | Path) -> None:
        """`paths` are the files that the domains were read from."""
        self._domains = domains
        self.files = tuple(ListFile.of(path) for path in paths)
        self._listed_endings = last_labels(pa.array(sorted(domains.hosts), pa.string()))
        self._has_single_label_entry = any("." not in host for host in domains.hosts)

    def may_refuse(self, hosts: DictionaryColumn) -> Flags:
        # An entry covers only hosts that share its last two labels, unless it has just one, such as `localhost`.
        if self._has_single_label_entry:
            return super().may_refuse(hosts)
        return hosts.where(lambda _dictionary: pc.is_in(hosts.endings, self._listed_endings))

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        entry = self._domains.match(url)
        if not entry:
            return NOT_LISTED
        return UrlVerdict(refused=True, reason=f"listed as {entry}")


def domains(path: str) -> ListedDomains:
    """The rule for `domains=FILE`. The path may end in `#COLUMN`, to choose a table's column."""
    file_path = split_column(path)[0]
    return ListedDomains(DomainSet(read_domains(path)), file_path)


def _services_path(path: str) -> Path:
    """Disconnect's `services.json`: the given file, the one in the given folder, or without a path the download."""
    if not path:
        return cached("services.json")
    if Path(path).is_dir():
        return Path(path, "services.json")
    return Path(path)


def disconnect(path: str) -> ListedDomains:
    """The rule for `disconnect[=FILE]`: the domains that Disconnect lists as invasive fingerprinters."""
    services_path = _services_path(path)
    services = read_services(services_path)
    return ListedDomains(DomainSet(services.invasive), services_path)


class _SiteOwner(NamedTuple):
    """A company in Disconnect's `entities.json`."""

    name: str
    resource_domains: frozenset[str]
    """The domains that it may load from on its own sites."""


class Firefox(ListedDomains):
    """Disconnect's list as Firefox applies it: only to third parties, and never on the sites of the tracker's owner."""

    reads_context = True
    uncloaks = False

    def __init__(self, folder: str, strict: bool = False) -> None:
        """Reads Disconnect's two files.

        Args:
            folder: The folder with `services.json` and `entities.json`. If it is empty, the downloads are used.
            strict: Whether to block what strict tracking protection does. `DisconnectServices` has both selections.
        """
        if folder and not Path(folder).exists():
            raise InputError(f"firefox needs a folder with services.json and entities.json; there is no {folder}.")
        services_path = _services_path(folder)
        entities_path = services_path.with_name("entities.json") if folder else cached("entities.json")
        services = read_services(services_path)
        blocked_domains = services.strict if strict else services.firefox
        super().__init__(DomainSet(blocked_domains), services_path, entities_path)
        self._invasive_domains = DomainSet(services.invasive)

        self._owners_of_site: dict[str, list[_SiteOwner]] = defaultdict(list)
        for name, entity in read_entities(entities_path).items():
            owner = _SiteOwner(name, entity.resources)
            for site in entity.properties:
                self._owners_of_site[site].append(owner)

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        listing = super().judge(url, resource_type, frame_url, top_url)
        if not listing.refused:
            # `disconnect` would block an invasive fingerprinter, so say why Firefox does not.
            invasive_entry = self._invasive_domains.match(url)
            if invasive_entry:
                reason = f"{invasive_entry} is in no tracking category, or honours Do Not Track"
                return UrlVerdict(refused=False, reason=reason)
            return listing
        if same_site(url, top_url):
            return UrlVerdict(refused=False, reason=f"{listing.reason}, but it is first party")
        owner_name = self._common_owner(url, top_url)
        if owner_name is not None:
            return UrlVerdict(refused=False, reason=f"{listing.reason}, but {owner_name} owns the page too")
        return listing

    def _common_owner(self, url: str, top_url: str) -> str | None:
        """The name of a company that owns both the top page and the requested host, or None."""
        request_domains = host_and_parents(host_of(url))
        for site in host_and_parents(host_of(top_url)):
            for owner in self._owners_of_site.get(site, ()):
                if not owner.resource_domains.isdisjoint(request_domains):
                    return owner.name
        return None


def strict_firefox(folder: str) -> Firefox:
    """The rule for `firefox-strict[=DIR]`."""
    return Firefox(folder, strict=True)


class ThirdParty(UrlRule):
    """Refuses third parties' scripts, and their frames, which would bring scripts of their own."""

    uncloaks = False

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        carries_code = resource_type in ("script", "inline", "document")
        if carries_code and host_of(url) and not same_site(url, top_url):
            return UrlVerdict(refused=True, reason=f"{host_of(url)} is a third party to {host_of(top_url)}")
        return FIRST_PARTY

    def blocks(self, batch: Batch) -> Flags:
        # The batch already knows which scripts are third party, so only the redirects need `judge`.
        redirected_by_third_party = self.refused_in_list(batch, "redirects", "script")
        return np.asarray(batch.is_blockable & (batch.third_party_script | redirected_by_third_party))


class OnlyThirdParty(UrlRule):
    """Applies another rule, but spares the requests to the top page's own site."""

    def __init__(self, rule: UrlRule) -> None:
        self._rule = rule
        self.files = rule.files
        self.notes = rule.notes
        self.left_out = rule.left_out
        self.uncloaks = rule.uncloaks

    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        verdict = self._rule.judge(url, resource_type, frame_url, top_url)
        if verdict.refused and same_site(url, top_url):
            return UrlVerdict(refused=False, reason=f"{verdict.reason}, but it is first party")
        return verdict
