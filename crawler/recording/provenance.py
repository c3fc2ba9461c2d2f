"""Decides who owns each piece of code that V8 compiles, and which scripts brought it in.

Code comes in three ways:

- *Evaluated* code has no URL: `eval`, `new Function`, or a string given to a timer.
- *Inline* code is a `<script>` or a handler attribute within markup, which either a server sent or a script wrote.
- *Loaded* code has a URL of its own, which is either fetched or a `blob:` or `data:` URL.

docs/capture.md has the resulting rules, under "Who is charged".
"""

from collections.abc import Callable
from dataclasses import replace

from fpgauge.runs.records import ScriptRecord

from .defence_code import DEFENCE, UNCLAIMED, is_defences
from .events import ScriptParsedEvent
from .frames import Document, Stack
from .initiators import InitiatorIndex
from .loads import Load, Loads
from .partytown import PartytownRelay
from .scripts import ScriptTable, distinct_scripts
from .stacks import StackResolver
from .target import Target
from .urls import is_fetched, truncated_url

MAX_COMPILED_PER_PAGE = 200_000


def _is_inline(target: Target, event: ScriptParsedEvent, document: Document) -> bool:
    """Whether code is part of markup: it is named after its document, or starts in the middle of a file."""
    if not target.is_window:
        return False
    return event["embedderName"] in document.known_urls or event["startLine"] > 0 or event["startColumn"] > 0


def _owner_of_defences_eval(target: Target, event: ScriptParsedEvent, frame_id: str) -> ScriptRecord:
    """`DEFENCE` if the site can't have asked for the code that a defence evaluates, and else `UNCLAIMED`."""
    caller_id = event["stackTrace"]["callFrames"][0]["scriptId"]
    if caller_id in target.isolated_script_ids:
        return DEFENCE
    # A frame in its parent's process can be called into before it has any code of its own.
    is_out_of_reach = frame_id == target.id or not target.is_window
    site_has_run = event["executionContextId"] in target.site_context_ids
    return DEFENCE if is_out_of_reach and not site_has_run else UNCLAIMED


class Provenance:
    """Joins what the debugger, the network and the hooks say about where code came from.

    Attributes:
        scripts: The site's script records.
        stacks: Finds the owners of the code on a stack.
        initiators: What the hooks reported about generated code and URLs.
        partytown: Handles the scripts that Partytown runs in a worker.
    """

    def __init__(self, loads: Loads, add_cap: Callable[[str], None]) -> None:
        self._loads = loads
        self._add_cap = add_cap
        self._compiled_count = 0
        self.scripts = ScriptTable(add_cap)
        self.stacks = StackResolver()
        self.initiators = InitiatorIndex(add_cap)
        self.partytown = PartytownRelay(loads, self.scripts, add_cap)

    @property
    def page_has_code(self) -> bool:
        """Whether any of the site's code has been compiled in this page load."""
        return self._compiled_count > 0

    def new_page(self) -> None:
        """Starts a page load."""
        self._compiled_count = 0
        self.stacks.new_page()
        self.initiators.new_page()

    def add_compiled_code(self, target: Target, event: ScriptParsedEvent, frame_id: str, document: Document) -> None:
        """Gives some of the site's code a record and an owner.

        Args:
            target: Where V8 compiled it.
            event: V8's report.
            frame_id: The frame that it runs in, or that its worker seems to belong to.
            document: That frame's document.
        """
        self._compiled_count += 1
        if self._compiled_count > MAX_COMPILED_PER_PAGE:
            self._add_cap("provenance")
            return

        # The event's `url` can be forged with a sourceURL comment; the embedder's name can't.
        url = event.get("embedderName", "")
        running_scripts = self.stacks.of_trace(target, event.get("stackTrace"))
        if not target.is_window:
            if url and target.document is None:
                target.document = self._document_of_worker(url, fallback=document)
            document = target.document or document

        if self._is_stand_in(url, frame_id):
            self.stacks.note_defence_script(target, event)
            self.stacks.note_owner_of_url(url, DEFENCE)
            return

        if not url and self._is_evaluated_by_defence(target, event, running_scripts):
            owner = _owner_of_defences_eval(target, event, frame_id)
        elif not url:
            owner = self._add_evaluated(target, event, running_scripts, document)
        elif _is_inline(target, event, document):
            # A handler is compiled when it first fires, under whichever script fired it. So the stack means nothing.
            owner = self._add_inline(url, event["hash"], document)
        else:
            owner = self._add_loaded(url, event["hash"], running_scripts, frame_id, document)
            self.stacks.note_owner_of_url(url, owner)
        self.stacks.note_owner(target, event, owner)
        if owner is not DEFENCE:
            target.site_context_ids.add(event["executionContextId"])

    def _is_stand_in(self, url: str, frame_id: str) -> bool:
        """Whether an extension has sent this code. V8 names it after the URL that the page asked for."""
        load = self._loads.find(url, frame_id)
        return load is not None and load.has_stand_in

    def _is_evaluated_by_defence(self, target: Target, event: ScriptParsedEvent, running_scripts: Stack) -> bool:
        """Whether a defence's code compiles some text, and no script of the site is known to be behind that."""
        if running_scripts and not is_defences(running_scripts):
            return False
        return self.stacks.is_called_by_defence(target, event.get("stackTrace"))

    def _document_of_worker(self, script_url: str, fallback: Document) -> Document:
        """A copy of the document that started a worker, whose initiators are the scripts that started the worker."""
        load = self._loads.find(script_url)
        # The hooks reported the URL that the page gave, before any redirect.
        requested_url = load.first_url if load and is_fetched(script_url) else script_url
        report = self.initiators.report_of_url(requested_url)
        if report is None:
            return replace(fallback)
        return replace(report.document, initiators=report.initiators)

    def _add_evaluated(
        self, target: Target, event: ScriptParsedEvent, running_scripts: Stack, document: Document
    ) -> ScriptRecord:
        """Records code that has no URL, and returns its owner."""
        initiators = running_scripts or self.initiators.of_code(event["hash"])
        relayed_script = self.partytown.add_if_relayed(target, event, initiators, document)
        if relayed_script:
            return relayed_script
        owner = self._add_generated("eval", "", event["hash"], initiators, document)
        if not initiators:
            self.stacks.note_orphan(owner)
        return owner

    def _add_inline(self, document_url: str, source_hash: str, document: Document) -> ScriptRecord:
        """Records code within markup, and returns its owner: the script that wrote the markup, or else itself."""
        writers = self.initiators.of_code(source_hash)
        if not writers and not is_fetched(document.url):
            # No server sent this document, so whoever generated it wrote all of its code.
            writers = self.initiators.of_url(document_url) or document.initiators
        if writers:
            return self._add_generated("written", "", source_hash, writers, document)
        return self.scripts.get_or_add("inline", document.origin_url, source_hash, document.initiators, document)

    def _add_loaded(
        self, url: str, source_hash: str, running_scripts: Stack, frame_id: str, document: Document
    ) -> ScriptRecord:
        """Records code that has a URL of its own, and returns its owner."""
        load = self._loads.find(url, frame_id)
        if is_defences(running_scripts):
            # The defence may only have wrapped `importScripts`. The request has the whole stack.
            running_scripts = ()
        loaders = running_scripts or self._initiators_of_load(load)
        if is_fetched(url):
            return self._add_external(url, source_hash, loaders, load, document)

        # The script that created a blob: or data: URL owns the code, so it comes before any that only loaded it.
        initiators = distinct_scripts((*self.initiators.of_url(url), *loaders))
        if not initiators and not is_fetched(document.url):
            initiators = document.initiators
        scheme = url.partition(":")[0]
        return self._add_generated(scheme, truncated_url(url), source_hash, initiators, document)

    def _initiators_of_load(self, load: Load | None) -> Stack:
        """The scripts behind a request, including one that was not yet known when it was sent."""
        if load is None:
            return ()
        # A module's imports are requested before V8 reports the module itself.
        return load.initiators or self.stacks.of_request(load.target, load.cdp_initiator)

    def _add_external(
        self, url: str, source_hash: str, loaders: Stack, load: Load | None, document: Document
    ) -> ScriptRecord:
        """Records a fetched script under the URL at the end of its redirects. It owns itself."""
        if load:
            requested_url = load.first_url
            final_url = load.final_url
            redirects = load.redirects
        else:
            requested_url = url
            final_url = truncated_url(url)
            redirects = []
        initiators = loaders or self.initiators.of_url(requested_url) or document.initiators
        script = self.scripts.get_or_add("external", final_url, source_hash, initiators, document, redirects)
        self.stacks.note_owner_of_url(final_url, script)
        return script

    def _add_generated(
        self, kind: str, url: str, source_hash: str, initiators: Stack, document: Document
    ) -> ScriptRecord:
        """Records generated code, and returns its owner: the innermost of its initiators.

        Without initiators the code owns itself, under the URL of its document.
        """
        if not initiators:
            return self.scripts.get_or_add(kind, document.origin_url, source_hash, document.initiators, document)
        owner = initiators[0]
        if owner is not DEFENCE:
            self.scripts.get_or_add(kind, url, source_hash, initiators, document, owner=owner)
        return owner
