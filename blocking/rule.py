"""What every rule is: something that picks scripts to block, and can say why."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Flags, Ints
from fpgauge.common.hosts import with_host
from fpgauge.lists.downloads import ListFile
from fpgauge.runs.batch import Batch, DictionaryColumn


class Rule(ABC):
    needs = ""
    """What a run must hold beyond script URLs; an imported one may lack it."""
    files: tuple[ListFile, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: Mapping[str, int] | None = None
    """How many of its list's rules are not applied, by reason."""

    @abstractmethod
    def blocks(self, batch: Batch) -> Flags:
        """Which of a batch's scripts it blocks."""

    @abstractmethod
    def why(self, batch: Batch, script: int) -> str:
        """Why it blocks a script, or why not."""


@dataclass(frozen=True)
class UrlLoads:
    """Requests of one kind: each with its script's row in a batch."""

    rows: Ints
    urls: DictionaryColumn
    hosts: DictionaryColumn
    kind: str
    askers: DictionaryColumn | None = None
    """The documents that asked, where they are not the scripts' own frames."""


class UrlRule(Rule):
    """A rule that a browser can apply to a request before it is sent."""

    reads_context = True
    """Whether the frame or the top page bears on the answer."""
    uncloaks = True
    """Whether a script is also judged under its host's CNAMEs."""

    @abstractmethod
    def judge(self, url: str, kind: str, frame_url: str, top_url: str) -> tuple[bool, str]:
        """Whether to refuse a request, and why. `kind` is a resource type, or `inline` for a document's own code.

        `frame_url` is the document that asks: for a frame and its own code, the one that holds the frame.
        """

    def may_refuse(self, hosts: DictionaryColumn) -> Flags:
        """A quick test that passes at least every host that `judge` would refuse."""
        return np.ones(len(hosts.codes), bool)

    def refused(self, batch: Batch, loads: UrlLoads) -> Ints:
        """The script rows of the loads that it refuses. Equal loads are judged once."""
        chosen = np.flatnonzero(self.may_refuse(loads.hosts))
        columns = [(loads.urls, loads.urls.codes[chosen])]
        if self.reads_context:
            context = (batch.scripts.text("frame_url"), batch.scripts.text("top_url"))
            columns += [(text, text.codes[loads.rows[chosen]]) for text in context]
            columns[1] = (loads.askers, loads.askers.codes[chosen]) if loads.askers is not None else columns[1]
        which = np.zeros(len(chosen), np.intp)
        for text, codes in columns:
            which = pd.factorize(which * len(text) + codes)[0]
        examples = np.flatnonzero(~pd.Index(which).duplicated())
        texts = [text.pick(codes[examples]) for text, codes in columns] + [[""] * len(examples)] * 2
        answers = [self.judge(url, loads.kind, frame, top)[0] for url, frame, top in zip(*texts[:3], strict=True)]
        return np.asarray(loads.rows[chosen[np.array(answers, bool)[which]]])

    def refused_among(self, batch: Batch, wanted: Flags, kind: str) -> Flags:
        """Which of some scripts are refused, at their own URL or at a redirect on the way."""
        rows, urls, hosts = np.flatnonzero(wanted), batch.scripts.text("url"), batch.script_hosts
        askers = batch.frame_holders.take(rows) if kind == "inline" and self.reads_context and len(rows) else None
        own = UrlLoads(rows, urls.take(rows), hosts.take(rows), kind, askers)
        refused = np.zeros(len(wanted), bool)
        refused[self.refused(batch, own)] = True
        if self.uncloaks and kind == "script" and len((cloaked := batch.uncloaked)[0]):
            rows = self.refused(batch, UrlLoads(cloaked[0], cloaked[1], cloaked[1].hosts(), kind))
            refused[rows] = True
        return (refused | self.refused_items(batch, "redirects", kind)) & wanted

    def refused_items(self, batch: Batch, column: str, kind: str) -> Flags:
        """Which scripts have a refused URL in a column of lists."""
        rows, items = batch.scripts.items(column)
        refused = np.zeros(len(batch.script_site), bool)
        if len(rows):
            urls = DictionaryColumn.of(items)
            askers = batch.chain_askers if column == "frame_chain" else None
            refused[self.refused(batch, UrlLoads(rows, urls, urls.hosts(), kind, askers))] = True
        return refused

    def blocks(self, batch: Batch) -> Flags:
        fetched = batch.scripts.text("kind").among(["external"])
        inline = self.refused_among(batch, batch.is_code & ~fetched, "inline")
        return inline | self.refused_among(batch, batch.is_code & fetched, "script")

    def why(self, batch: Batch, script: int) -> str:
        url, kind, frame, top = (batch.scripts.text(name)[script] for name in ("url", "kind", "frame_url", "top_url"))
        how = ("script", frame) if kind == "external" else ("inline", batch.frame_holders[script])
        refused, reason = self.judge(url, *how, top)
        for hop in () if refused else batch.scripts.arrow("redirects")[script].as_py():
            if (answer := self.judge(hop, "script", frame, top))[0]:
                return f"it was redirected from {hop}: {answer[1]}"
        for name in batch.scripts.arrow("cnames")[script].as_py() if self.uncloaks and not refused else ():
            if (answer := self.judge(with_host(url, name), "script", frame, top))[0]:
                return f"its host is a CNAME of {name}: {answer[1]}"
        return reason


@dataclass(frozen=True)
class Script:
    """What a policy of your own is shown. `calls` holds each distinct (api, args), with args as JSON text."""

    site: str
    url: str
    host: str
    kind: str
    sha256: str
    third_party: bool
    """Whether its host has another registrable domain than the top page."""
    frame_url: str
    calls: tuple[tuple[str, str], ...]


class OwnRule(Rule):
    """A user's function of a script. A true answer blocks it."""

    def __init__(self, function: Callable[[Script], object]) -> None:
        self._function = function

    def blocks(self, batch: Batch) -> Flags:
        calls = batch.calls_of(np.arange(len(batch.call_script)))
        texts = {name: batch.scripts.text(name) for name in ("site", "url", "kind", "sha256", "frame_url")}
        texts["host"] = batch.script_hosts
        blocked = np.zeros(len(batch.script_site), bool)
        for row in np.flatnonzero(batch.is_code).tolist():
            own = tuple(dict.fromkeys((api, args) for _, api, args in calls.get(row, ())))
            fields = {name: text.values[text.codes[row]] for name, text in texts.items()}
            blocked[row] = bool(
                self._function(Script(**fields, third_party=bool(batch.third_party_script[row]), calls=own))
            )
        return blocked

    def why(self, batch: Batch, script: int) -> str:
        return "the function's own answer"
