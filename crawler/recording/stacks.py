"""Turns the stacks that V8 reports into the scripts that are charged for them.

Two kinds of script on a stack are passed over:

- An *orphan* is evaluated code with no known initiator, as in `Promise.resolve(text).then(eval)`.
- A *callback wrapper*, such as an error monitor, replaces functions like `setTimeout` and calls each callback from a
  function of its own. It is then on the stack of every task without being its cause.

So is a defence's code. A stack is the defence's only if none of the site's scripts is on it, or scheduled its task.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

from fpgauge.runs.records import ScriptRecord

from .defence_code import DEFENCE, UNCLAIMED
from .events import CallFrame, RequestInitiator, ScriptParsedEvent, StackTrace
from .frames import Stack
from .scripts import distinct_scripts
from .target import CodePosition, CompiledScript, Target
from .urls import truncated_url

# How V8 describes a task that a MutationObserver or a message listener gets. Whoever caused it chose no callback.
_OBSERVED_CAUSES = frozenset({"attributes", "characterData", "childList", "postMessage"})


def _is_sites(owner: ScriptRecord) -> bool:
    return owner is not DEFENCE and owner is not UNCLAIMED


def _site_scripts(owners: Iterable[ScriptRecord]) -> Stack:
    return distinct_scripts(owner for owner in owners if _is_sites(owner))


def _defence_if_outermost(owners: Sequence[ScriptRecord]) -> Stack:
    """The stack for owners, innermost first, of which none is the site's. It is empty unless the defence began it."""
    return (DEFENCE,) if owners and owners[-1] is DEFENCE else ()


def _depth_of_defence_start(target: Target, frames: Sequence[CallFrame]) -> int | None:
    """How many frames of a stack belong to a defence's script that is just starting, if one is.

    When a page adds a blank frame, the defence starts in it at once, on top of the page's stack. So does a stand-in
    that a worker gets from `importScripts`.
    """
    if not target.defence_starts:
        return None
    for depth, (frame, caller) in enumerate(pairwise(frames), start=1):
        if not frame["functionName"] and (frame["scriptId"], CodePosition.of(caller)) in target.defence_starts:
            return depth
    return None


class StackResolver:
    """Knows the owner of each piece of compiled code, by its V8 id, its URL and its hash."""

    def __init__(self) -> None:
        self._owner_of_id_and_url: dict[tuple[str, str], ScriptRecord] = {}
        self._owner_of_url: dict[str, ScriptRecord] = {}
        self._owner_of_hash: dict[str, ScriptRecord] = {}
        self._orphan_ids: set[int] = set()
        self._wrapper_pairs: set[tuple[int, int]] = set()
        """The script ids of a callback wrapper and of a script whose callbacks it wraps."""

    def new_page(self) -> None:
        """Starts a page load. Orphans and wrappers are remembered, as their script ids hold for the whole site."""
        self._owner_of_id_and_url.clear()
        self._owner_of_url.clear()
        self._owner_of_hash.clear()

    def note_owner(self, target: Target, event: ScriptParsedEvent, owner: ScriptRecord) -> None:
        """Notes who is charged for some code that V8 has compiled."""
        url = truncated_url(event["url"])
        target.scripts[event["scriptId"]] = CompiledScript(url, owner)
        self._owner_of_id_and_url[event["scriptId"], url] = owner
        self._owner_of_hash[event["hash"]] = owner

    def note_defence_script(self, target: Target, event: ScriptParsedEvent) -> None:
        """Notes a script that the browser runs for a defence, and the code that it has interrupted, if any."""
        self.note_owner(target, event, DEFENCE)
        trace = event.get("stackTrace")
        if trace and trace["callFrames"]:
            target.defence_starts.add((event["scriptId"], CodePosition.of(trace["callFrames"][0])))

    def is_called_by_defence(self, target: Target, trace: StackTrace | None) -> bool:
        """Whether the innermost frame of a stack is in a defence's code, or in code that a defence evaluated."""
        if not trace or not trace["callFrames"]:
            return False
        owner = self._owner_of_call_frame(target, trace["callFrames"][0])
        return owner is not None and not _is_sites(owner)

    def note_owner_of_url(self, url: str, owner: ScriptRecord) -> None:
        """Notes who is charged for the code that was loaded from a URL."""
        self._owner_of_url[truncated_url(url)] = owner

    def note_orphan(self, script: ScriptRecord) -> None:
        """Notes that a script is to be charged only if no other can be found."""
        self._orphan_ids.add(script.script_id)

    def note_wrapped_callback(self, stack: Stack) -> None:
        """Notes the stack on which a callback reached the browser through a replaced function such as `setTimeout`.

        Each script on it counts as a wrapper for the scripts further out, which called it.
        """
        script_ids = [script.script_id for script in stack]
        self._wrapper_pairs.update(combinations(script_ids, 2))

    def of_trace(self, target: Target, trace: StackTrace | None) -> Stack:
        """Returns the scripts on a stack that a target reported.

        If it has no known script but orphans, the stack that scheduled the task is tried, and so on. If none of those
        has one either, the innermost orphans are returned, or else `DEFENCE` if the defence began the work.
        """
        orphans: Stack = ()
        all_owners: list[ScriptRecord] = []
        while trace:
            start_depth = _depth_of_defence_start(target, trace["callFrames"])
            frames = trace["callFrames"][:start_depth]
            owners = [owner for frame in frames if (owner := self._owner_of_call_frame(target, frame))]
            scripts = _site_scripts(owners)
            non_orphans = tuple(script for script in scripts if script.script_id not in self._orphan_ids)
            if non_orphans:
                return self._without_wrappers(non_orphans)
            if not orphans:
                orphans = scripts
            all_owners += owners

            trace = trace.get("parent")
            was_only_observed = trace is not None and trace.get("description") in _OBSERVED_CAUSES
            if start_depth or (was_only_observed and _defence_if_outermost(all_owners)):
                break
        return orphans or _defence_if_outermost(all_owners)

    def of_request(self, target: Target, initiator: RequestInitiator) -> Stack:
        """Returns the scripts behind a request."""
        # A static import has no stack. It names only the URL of the importing module.
        if initiator.get("type") == "script" and "stack" not in initiator:
            importer = self._owner_of_url.get(truncated_url(initiator.get("url", "")))
            return (importer,) if importer else ()
        return self.of_trace(target, initiator.get("stack"))

    def of_sources(self, sources: Iterable[Sequence[str]]) -> Stack:
        """Finds the scripts on a stack that the injected hooks captured. Unknown scripts are left out.

        Args:
            sources: `[file name, hash of the source]` for each call frame.
        """
        owners = []
        for file_name, source_hash in sources:
            # V8 withholds the hash of a cross-origin script from the page, so it is found by its URL.
            owner = self._owner_of_hash.get(source_hash) or self._owner_of_url.get(truncated_url(file_name))
            if owner:
                owners.append(owner)
        return _site_scripts(owners) or _defence_if_outermost(owners)

    def _owner_of_call_frame(self, target: Target, frame: CallFrame) -> ScriptRecord | None:
        """The owner of the code that a call frame is in; None if it is unknown or nobody is charged for it."""
        url = truncated_url(frame["url"])
        script = target.scripts.get(frame["scriptId"])
        if script is not None:
            if script.url == url:
                return script.owner
            # V8 leaves a data: URL out of a stack.
            if not url and script.url.startswith("data:"):
                return script.owner
        # A pop-up shares its opener's process but not its target, so another target may have reported the code.
        return self._owner_of_id_and_url.get((frame["scriptId"], url))

    def _without_wrappers(self, stack: Stack) -> Stack:
        """Drops each script that wraps the callbacks of a script further in, since it did not cause the call."""
        if not self._wrapper_pairs:
            return stack
        causes = []
        for depth, script in enumerate(stack):
            is_wrapper = any((script.script_id, inner.script_id) in self._wrapper_pairs for inner in stack[:depth])
            if not is_wrapper:
                causes.append(script)
        return tuple(causes)
