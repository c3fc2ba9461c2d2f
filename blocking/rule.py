"""The base classes of rules. A *rule* picks the scripts of a batch to block, and can say why.

A `UrlRule` decides from the request alone, so a crawl can enforce it before the request is sent. Any other `Rule` goes
by what a script did once it ran. An `FunctionRule` wraps a user's function.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Flags, Ints
from fpgauge.common.hosts import with_host
from fpgauge.lists.downloads import ListFile
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import DictionaryColumn


class Rule(ABC):
    """Picks the scripts to block."""

    needs = ""
    """What a run must hold beyond script URLs, such as `records.DRAWN_TEXT`. An imported run may lack it."""
    files: tuple[ListFile, ...] = ()
    """The lists that the rule was read from."""
    notes: tuple[str, ...] = ()
    """Warnings for the user."""
    left_out: Mapping[str, int] | None = None
    """How many entries of its list are not applied, for each reason."""

    @abstractmethod
    def blocks(self, batch: Batch) -> Flags:
        """Shape (scripts,). Flags the scripts of a batch that the rule blocks."""

    @abstractmethod
    def why(self, batch: Batch, script_row: int) -> str:
        """Says why the rule blocks a script, or why it does not, as a clause such as `its host is not listed`."""


class UrlVerdict(NamedTuple):
    """What a `UrlRule` decides about one request."""

    refused: bool
    reason: str
    """A clause for `explain`, such as `listed as tracker.example`."""


@dataclass(frozen=True)
class ScriptRequests:
    """Requests that had to succeed for some scripts of a batch to run. Every column has shape (requests,)."""

    script_rows: Ints
    """The script that depends on each request."""
    urls: DictionaryColumn
    hosts: DictionaryColumn
    resource_type: str
    """The type of all these requests, as `UrlRule.judge` takes it."""
    initiators: DictionaryColumn | None = None
    """The document that made each request. None if that is always the script's own frame."""


class UrlRule(Rule):
    """A rule that a browser can apply to a request before it is sent. A subclass need only define `judge`."""

    reads_context = True
    """Whether `judge` looks at `frame_url` or `top_url`. If it does not, each URL is judged only once."""
    uncloaks = True
    """Whether a script is also judged under the CNAMEs of its host."""

    @abstractmethod
    def judge(self, url: str, resource_type: str, frame_url: str, top_url: str) -> UrlVerdict:
        """Decides whether to refuse one request.

        Args:
            url: What is requested. For inline code, the URL of its document.
            resource_type: Chromium's type in lower case, such as `script`, or `document` for a frame. The extra type
                `inline` stands for a document's own code.
            frame_url: The document that makes the request. For a frame, and for a frame's inline code, this is the
                document that holds the frame.
            top_url: The top page.
        """

    def may_refuse(self, hosts: DictionaryColumn) -> Flags:
        """Shape (rows,). A quick first test, which must flag at least every host that `judge` could refuse."""
        return np.ones(len(hosts.codes), bool)

    def blocks(self, batch: Batch) -> Flags:
        is_external = batch.scripts.text("kind").is_in(["external"])
        refused_inline = self.refused_among(batch, batch.is_blockable & ~is_external, "inline")
        refused_external = self.refused_among(batch, batch.is_blockable & is_external, "script")
        return refused_inline | refused_external

    def blocks_at_own_url(self, batch: Batch) -> Flags:
        """As `blocks`, but a script is not judged under its host's CNAMEs, nor at the redirects that led to it."""
        is_external = batch.scripts.text("kind").is_in(["external"])
        refused_inline = self._refused_at_own_url(batch, np.flatnonzero(batch.is_blockable & ~is_external), "inline")
        refused_external = self._refused_at_own_url(batch, np.flatnonzero(batch.is_blockable & is_external), "script")
        return refused_inline | refused_external

    def judge_own_url(self, batch: Batch, script_row: int) -> UrlVerdict:
        """Judges one script at its own URL, which for inline code is that of its document."""
        url = batch.scripts.text("url")[script_row]
        top_url = batch.scripts.text("top_url")[script_row]
        if batch.scripts.text("kind")[script_row] == "external":
            return self.judge(url, "script", batch.scripts.text("frame_url")[script_row], top_url)
        return self.judge(url, "inline", batch.parent_documents[script_row], top_url)

    def why(self, batch: Batch, script_row: int) -> str:
        direct_verdict = self.judge_own_url(batch, script_row)
        if direct_verdict.refused:
            return direct_verdict.reason

        url = batch.scripts.text("url")[script_row]
        frame_url = batch.scripts.text("frame_url")[script_row]
        top_url = batch.scripts.text("top_url")[script_row]
        is_external = batch.scripts.text("kind")[script_row] == "external"
        for hop in batch.scripts.arrow("redirects")[script_row].as_py():
            verdict = self.judge(hop, "script" if is_external else "inline", frame_url, top_url)
            if verdict.refused:
                return f"it was redirected from {hop}: {verdict.reason}"
        if self.uncloaks and is_external:
            for cname in batch.scripts.arrow("cnames")[script_row].as_py():
                verdict = self.judge(with_host(url, cname), "script", frame_url, top_url)
                if verdict.refused:
                    return f"its host is a CNAME of {cname}: {verdict.reason}"
        return direct_verdict.reason

    def refused_among(self, batch: Batch, candidates: Flags, resource_type: str) -> Flags:
        """Finds the scripts that are refused at their own URL, under a CNAME of their host, or at a redirect.

        Args:
            batch: The batch that holds the scripts.
            candidates: Shape (scripts,). Flags the scripts to judge.
            resource_type: The type to judge them as.

        Returns:
            Shape (scripts,). Only candidates are flagged.
        """
        refused = self._refused_at_own_url(batch, np.flatnonzero(candidates), resource_type)
        if self.uncloaks and resource_type == "script":
            script_rows, uncloaked_urls = batch.uncloaked
            if len(script_rows):
                requests = ScriptRequests(script_rows, uncloaked_urls, uncloaked_urls.hosts(), resource_type)
                refused |= self._scripts_with_refused_request(batch, requests)
        refused |= self.refused_in_list(batch, "redirects", resource_type)
        return refused & candidates

    def refused_in_list(self, batch: Batch, column: str, resource_type: str) -> Flags:
        """Shape (scripts,). Flags the scripts with a refused URL in the column `redirects` or `frame_chain`."""
        script_rows, listed_urls = batch.scripts.list_items(column)
        if not len(script_rows):
            return np.zeros(len(batch.script_site), bool)
        urls = DictionaryColumn.of(listed_urls)
        initiators = batch.frame_initiators if column == "frame_chain" else None
        requests = ScriptRequests(script_rows, urls, urls.hosts(), resource_type, initiators)
        return self._scripts_with_refused_request(batch, requests)

    def _refused_at_own_url(self, batch: Batch, script_rows: Ints, resource_type: str) -> Flags:
        """Shape (scripts,). Flags those of the given scripts whose own URL is refused."""
        initiators = None
        if resource_type == "inline" and self.reads_context and len(script_rows):
            # Inline code arrives with its document, which the document above it requested.
            initiators = batch.parent_documents.take(script_rows)
        urls = batch.scripts.text("url").take(script_rows)
        hosts = batch.script_hosts.take(script_rows)
        requests = ScriptRequests(script_rows, urls, hosts, resource_type, initiators)
        return self._scripts_with_refused_request(batch, requests)

    def _scripts_with_refused_request(self, batch: Batch, requests: ScriptRequests) -> Flags:
        """Shape (scripts,). Flags the scripts for which at least one of the requests is refused."""
        suspects = np.flatnonzero(self.may_refuse(requests.hosts))
        script_rows = requests.script_rows[suspects]
        columns = [requests.urls.take(suspects)]
        if self.reads_context:
            if requests.initiators is None:
                columns.append(batch.scripts.text("frame_url").take(script_rows))
            else:
                columns.append(requests.initiators.take(suspects))
            columns.append(batch.scripts.text("top_url").take(script_rows))
        request_is_refused = self._judge_rows(columns, requests.resource_type)

        refused = np.zeros(len(batch.script_site), bool)
        refused[script_rows[request_is_refused]] = True
        return refused

    def _judge_rows(self, columns: list[DictionaryColumn], resource_type: str) -> Flags:
        """Flags the refused rows of the columns [url], or [url, frame_url, top_url]. Equal rows are judged once."""
        group_of_row = _group_equal_rows(columns)
        # Groups are numbered in order of first appearance, so these rows are in the order of their groups.
        first_row_of_group = np.flatnonzero(~pd.Index(group_of_row).duplicated())
        texts = [column.decode(column.codes[first_row_of_group]) for column in columns]
        if self.reads_context:
            urls, frame_urls, top_urls = texts
        else:
            urls = texts[0]
            frame_urls = top_urls = [""] * len(urls)
        group_is_refused = [
            self.judge(url, resource_type, frame_url, top_url).refused
            for url, frame_url, top_url in zip(urls, frame_urls, top_urls, strict=True)
        ]
        return np.array(group_is_refused, bool)[group_of_row]


def _group_equal_rows(columns: list[DictionaryColumn]) -> Ints:
    """Shape (rows,). Gives two rows the same number exactly when they agree in every column."""
    group_of_row = np.zeros(len(columns[0].codes), np.intp)
    for column in columns:
        # Pack the group so far and this column's code into one integer, and number the distinct results from 0.
        packed = group_of_row * len(column.dictionary) + column.codes
        group_of_row = pd.factorize(packed)[0]
    return group_of_row


@dataclass(frozen=True)
class Script:
    """One script on one site, as it is shown to a policy of your own.

    For example, this policy blocks the third parties that export a canvas:

        def third_party_canvas(script):
            return script.third_party and any(api.endswith("toDataURL") for api, args in script.calls)

    Attributes:
        site: The listed host on which the script ran.
        url: The script's last URL, after any redirects.
        host: The host of `url`.
        kind: `external` for a fetched file, `inline` for code in a document, and so on; see docs/runs.md.
        sha256: The hash of its source text.
        third_party: Whether its host has another registrable domain than the top page.
        frame_url: The frame in which it ran.
        calls: Each distinct `(api, args)` that it called, with `args` as JSON text.
    """

    site: str
    url: str
    host: str
    kind: str
    sha256: str
    third_party: bool
    frame_url: str
    calls: tuple[tuple[str, str], ...]


class FunctionRule(Rule):
    """Blocks the scripts for which a user's function returns a true value."""

    def __init__(self, function: Callable[[Script], object]) -> None:
        self._function = function

    def blocks(self, batch: Batch) -> Flags:
        calls_of_script = _api_and_args_by_script(batch)
        text_columns = {name: batch.scripts.text(name) for name in ("site", "url", "kind", "sha256", "frame_url")}
        text_columns["host"] = batch.script_hosts

        blocked = np.zeros(len(batch.script_site), bool)
        for row in np.flatnonzero(batch.is_blockable).tolist():
            # This equals `column[row]`, but is quicker when every row is read.
            text_fields = {name: column.values[column.codes[row]] for name, column in text_columns.items()}
            distinct_calls = tuple(dict.fromkeys(calls_of_script.get(row, ())))
            is_third_party = bool(batch.third_party_script[row])
            script = Script(**text_fields, third_party=is_third_party, calls=distinct_calls)
            blocked[row] = bool(self._function(script))
        return blocked

    def why(self, batch: Batch, script_row: int) -> str:
        return "the function's own answer"


def _api_and_args_by_script(batch: Batch) -> dict[int, list[tuple[str, str]]]:
    """The `(api, args)` of every call, keyed by its script's row. For all calls, this is quicker than `ScriptCall`s."""
    api_column = batch.calls.text("api")
    args_column = batch.calls.text("args")
    apis = api_column.decode(api_column.codes)
    all_args = args_column.decode(args_column.codes)
    calls_of_script = defaultdict(list)
    for script_row, api, args in zip(batch.call_script.tolist(), apis, all_args, strict=True):
        calls_of_script[script_row].append((api, args))
    return calls_of_script
