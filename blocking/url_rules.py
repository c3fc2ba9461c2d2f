"""Rules that go by a request's URL."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, host_of, same_site
from fpgauge.lists.disconnect import read_entities, read_services
from fpgauge.lists.domains import DomainSet, read_domains, split_column
from fpgauge.lists.downloads import ListFile, cached
from fpgauge.runs.batch import Batch, DictionaryColumn, last_labels

from .rule import UrlRule


class Listed(UrlRule):
    """Everything from a listed domain, first party too."""

    reads_context = False

    def __init__(self, domains: DomainSet, *files: str | Path) -> None:
        self._domains, self.files = domains, tuple(map(ListFile.of, files))
        self._endings = last_labels(pa.array(sorted(domains.hosts), pa.string()))
        self._has_bare_label = any("." not in host for host in domains.hosts)

    def may_refuse(self, hosts: DictionaryColumn) -> Flags:
        if self._has_bare_label:
            return super().may_refuse(hosts)
        return hosts.where(lambda _: pc.is_in(hosts.endings, self._endings))

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        entry = self._domains.match(url)
        return (True, f"listed as {entry}") if entry else (False, "its host is not listed")


def _services_file(given: str) -> Path:
    if not given:
        return cached("services.json")
    return Path(given, "services.json") if Path(given).is_dir() else Path(given)


def disconnect(given: str) -> Listed:
    path = _services_file(given)
    return Listed(DomainSet(read_services(path).invasive), path)


def domains(path: str) -> Listed:
    return Listed(DomainSet(read_domains(path)), split_column(path)[0])


class Firefox(Listed):
    """Invasive fingerprinters that also track, or with `strict` all trackers, outside their owner's sites."""

    reads_context, uncloaks = True, False

    def __init__(self, given: str, strict: bool = False) -> None:
        if given and not Path(given).exists():
            raise InputError(f"firefox needs a folder with services.json and entities.json; there is no {given}.")
        path = _services_file(given)
        entities = cached("entities.json") if not given else path.with_name("entities.json")
        services = read_services(path)
        super().__init__(DomainSet(services.strict if strict else services.firefox), path, entities)
        self._invasive = DomainSet(services.invasive)
        self._owners: dict[str, list[tuple[str, frozenset[str]]]] = {}
        for name, entity in read_entities(entities).items():
            for site in entity.properties:
                self._owners.setdefault(site, []).append((name, entity.resources))

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        listed, reason = super().judge(url, kind, frame_url, top_url)
        if not listed:
            entry = self._invasive.match(url)
            return False, f"{entry} is in no tracking category, or honours Do Not Track" if entry else reason
        if same_site(url, top_url):
            return False, f"{reason}, but it is first party"
        hosts = host_and_parents(host_of(url))
        for site in host_and_parents(host_of(top_url)):
            for owner, resources in self._owners.get(site, ()):
                if not resources.isdisjoint(hosts):
                    return False, f"{reason}, but {owner} owns the page too"
        return True, reason


def strict_firefox(given: str) -> Firefox:
    return Firefox(given, strict=True)


class ThirdParty(UrlRule):
    """Scripts from other sites, and the frames that would bring their own."""

    uncloaks = False

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        if kind in ("script", "inline", "document") and host_of(url) and not same_site(url, top_url):
            return True, f"{host_of(url)} is a third party to {host_of(top_url)}"
        return False, "it is first party"

    def blocks(self, batch: Batch) -> Flags:
        return np.asarray(batch.is_code & (batch.third_party_script | self.refused_items(batch, "redirects", "script")))


class OnlyThirdParty(UrlRule):
    """Another rule, but never on the top page's own site."""

    def __init__(self, rule: UrlRule) -> None:
        self._rule, self.files, self.notes, self.left_out = rule, rule.files, rule.notes, rule.left_out
        self.uncloaks = rule.uncloaks

    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        refused, reason = self._rule.judge(url, kind, frame_url, top_url)
        return (False, f"{reason}, but it is first party") if refused and same_site(url, top_url) else (refused, reason)
