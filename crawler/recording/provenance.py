"""Who is answerable for each piece of code, and who brought it in."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from urllib.parse import urljoin

from fpgauge.common.hosts import same_site
from fpgauge.crawler.browser import Json
from fpgauge.runs.records import ScriptRecord

from .frames import Document, Stack, is_fetched, short
from .markup import sha256
from .network import Load, Loads
from .target import Target

MOST_SCRIPTS = 20_000
MOST_PARSED = 200_000


def distinct(scripts: Iterable[ScriptRecord | None]) -> Stack:
    return tuple({script.script_id: script for script in scripts if script}.values())


class Provenance:
    """Turns V8's scripts into the session's. Every stack that it gives out holds owners only, innermost first."""

    def __init__(self, loads: Loads, cap: Callable[[str], None]) -> None:
        self._loads, self._cap = loads, cap
        self.scripts: dict[tuple[object, ...], ScriptRecord] = {}
        self._parsed = 0
        self._anywhere: dict[tuple[str, str], ScriptRecord | None] = {}
        self._by_url: dict[str, ScriptRecord] = {}
        self._by_hash: dict[str, ScriptRecord] = {}
        self._code_makers: dict[str, Stack] = {}
        self._url_makers: dict[str, tuple[Stack, Document]] = {}
        self._orphans: set[int] = set()
        self._relayed_ids: set[int] = set()
        self._passes_on: set[tuple[int, int]] = set()

    def new_page(self) -> None:
        self._parsed = 0
        for table in (self._anywhere, self._by_url, self._by_hash, self._code_makers, self._url_makers):
            table.clear()

    def made(self, kind: str, text: str, makers: Stack, document: Document) -> None:
        """Notes that scripts made some code, or named the address of some."""
        if not makers:
            return
        if len(self._code_makers) + len(self._url_makers) >= MOST_PARSED:
            self._cap("provenance")
        elif kind == "code":
            self._code_makers[sha256(text)] = makers
        elif text.startswith(("blob:", "data:")):
            # Whoever made a blob's URL made the code, whoever goes on to load it.
            earlier = self._url_makers.get(sha256(text), ((), document))[0] if text.startswith("blob:") else ()
            self._url_makers[sha256(text)] = (distinct((*earlier, *makers)), document)
        else:
            with suppress(ValueError):
                self._url_makers[sha256(urljoin(document.origin_url, text.strip()).partition("#")[0])] = (
                    makers,
                    document,
                )

    def passed_on(self, stack: Stack) -> None:
        """Notes that a callback reached the browser through a replaced function, by way of these scripts."""
        self._passes_on.update(combinations([script.script_id for script in stack], 2))

    def _without_wrappers(self, stack: Stack) -> Stack:
        """A script that calls back one whose callbacks it passes on did not cause the call."""
        return tuple(
            script
            for at, script in enumerate(stack)
            if not any((script.script_id, inner.script_id) in self._passes_on for inner in stack[:at])
        )

    def makers_of_url(self, url: str) -> Stack:
        return self._url_makers.get(sha256(url.partition("#")[0] if is_fetched(url) else url), ((), None))[0]

    def stack(self, target: Target, trace: Json | None) -> Stack:
        """The scripts on a stack. If it names nobody answerable, those that scheduled the task come first."""
        unowned: Stack = ()
        while trace:
            scripts = distinct(self._of_frame(target, frame) for frame in trace["callFrames"])
            owned = tuple(script for script in scripts if script.script_id not in self._orphans)
            if owned:
                return self._without_wrappers(owned) if self._passes_on else owned
            unowned = unowned or scripts
            trace = trace.get("parent")
        return unowned

    def named(self, sources: Iterable[list[str]]) -> Stack:
        """The scripts on a stack of file names and hashes. V8 withholds the hash of a cross-origin script."""
        return distinct(self._by_hash.get(digest) or self._by_url.get(short(name)) for name, digest in sources)

    def initiators(self, target: Target, initiator: Json) -> Stack:
        """The scripts behind a request. A static import names only the importing module's URL."""
        if initiator.get("type") == "script" and "stack" not in initiator:
            return distinct([self._by_url.get(short(initiator.get("url", "")))])
        return self.stack(target, initiator.get("stack"))

    def _of_frame(self, target: Target, frame: Json) -> ScriptRecord | None:
        name, owner = target.scripts.get(frame["scriptId"], (None, None))
        # V8 leaves a data: URL out of a stack.
        if name == short(frame["url"]) or (name and name.startswith("data:") and not frame["url"]):
            return owner
        # A pop-up shares its opener's process, but not its session.
        return self._anywhere.get((frame["scriptId"], short(frame["url"])))

    def parsed(self, target: Target, event: Json, frame_id: str, document: Document) -> None:
        """Registers a script that V8 compiled."""
        self._parsed += 1
        if self._parsed > MOST_PARSED:
            self._cap("provenance")
            return
        # `url` can be forged with a sourceURL comment; the embedder's name can't.
        name, digest = event.get("embedderName", ""), event["hash"]
        compilers = self.stack(target, event.get("stackTrace"))
        if not target.is_window:
            document = self._worker_document(target, name, document)
        inline = target.is_window and (name in document.names or event["startLine"] > 0 or event["startColumn"] > 0)
        if not name:
            makers = compilers or self._code_makers.get(digest, ())
            owner = self._relayed(target, event, makers, document) or self._generated(
                "eval", "", digest, makers, document
            )
        elif inline:
            # A handler is compiled when it first fires, under whichever script fired it: `compilers` means nothing.
            makers = self._code_makers.get(digest, ())
            if not makers and not is_fetched(document.url):
                makers = self.makers_of_url(name) or document.makers
            if makers:
                owner = self._generated("written", "", digest, makers, document)
            else:
                owner = self.intern("inline", document.origin_url, digest, document.makers, document)
        else:
            owner = self._loaded(name, digest, compilers, self._loads.find(frame_id, name), document)
            self._by_url[short(name)] = owner
        self._by_hash[digest] = owner
        target.scripts[event["scriptId"]] = (short(event["url"]), owner)
        self._anywhere[event["scriptId"], short(event["url"])] = owner

    def _relayed(self, target: Target, event: Json, makers: Stack, document: Document) -> ScriptRecord | None:
        """A third party's script that a worker fetched as text and runs under its own address, as Partytown does."""
        load = (
            None if target.is_window or not is_fetched(event["url"]) else self._loads.fetched.get(short(event["url"]))
        )
        if not (load and makers and load.target is target) or same_site(event["url"], document.top_url):
            return None
        script = self.intern("external", load.hops[-1].url, event["hash"], makers, document, load.redirects)
        self._relayed_ids.add(script.script_id)
        return script

    def relayed_in(self, stack: Stack) -> Stack:
        return tuple(script for script in stack if script.script_id in self._relayed_ids)[:1]

    def _worker_document(self, target: Target, name: str, guess: Document) -> Document:
        if target.document is None and name:
            load = self._loads.find("", name)
            first_url = load.hops[0].url if load and is_fetched(name) else name
            makers, document = self._url_makers.get(sha256(first_url), (guess.makers, guess))
            target.document = replace(document, makers=makers)
        return target.document or guess

    def _loaded(self, name: str, digest: str, importers: Stack, load: Load | None, document: Document) -> ScriptRecord:
        # A module's imports are requested before V8 reports the module itself.
        makers = importers or (load.makers or self.initiators(load.target, load.initiator) if load else ())
        if not is_fetched(name):
            makers = distinct((*self.makers_of_url(name), *makers))
            makers = makers or (() if is_fetched(document.url) else document.makers)
            return self._generated(name.partition(":")[0], short(name), digest, makers, document)
        makers = makers or self.makers_of_url(load.hops[0].url if load else name) or document.makers
        url, redirects = (load.hops[-1].url, load.redirects) if load else (short(name), [])
        owner = self.intern("external", url, digest, makers, document, redirects)
        self._by_url[url] = owner
        return owner

    def _generated(self, kind: str, url: str, digest: str, makers: Stack, document: Document) -> ScriptRecord:
        if makers:
            self.intern(kind, url, digest, makers, document, owner=makers[0])
            return makers[0]
        script = self.intern(kind, document.origin_url, digest, document.makers, document)
        if kind == "eval":
            self._orphans.add(script.script_id)
        return script

    def intern(
        self,
        kind: str,
        url: str,
        digest: str,
        makers: Stack,
        document: Document,
        redirects: list[str] | None = None,
        owner: ScriptRecord | None = None,
    ) -> ScriptRecord:
        """The session's one record of a script."""
        parents = [script.script_id for script in distinct(makers)]
        key = (
            kind,
            url,
            digest,
            tuple(parents),
            document.origin_url,
            document.top_url,
            document.chain,
            tuple(redirects or ()),
        )
        if key not in self.scripts:
            if len(self.scripts) >= MOST_SCRIPTS and kind != "document":
                self._cap("provenance")
                return owner or self.of_document(document)
            number = len(self.scripts)
            self.scripts[key] = ScriptRecord(
                site="",
                script_id=number,
                url=url,
                owner_id=owner.script_id if owner else number,
                kind=kind,
                sha256=digest,
                redirects=redirects or [],
                parent_url=makers[0].url if makers else "",
                parent_ids=parents,
                frame_url=document.origin_url,
                top_url=document.top_url,
                frame_chain=list(document.chain),
                frame_parents=list(document.parents),
            )
        return self.scripts[key]

    def of_document(self, document: Document) -> ScriptRecord:
        """Who is charged when no script is on the stack."""
        if document.makers and not is_fetched(document.url):
            return document.makers[0]
        return self.intern("document", document.origin_url, "", document.makers, document)
