"""Charges the calls that Partytown makes for a third party's script to that script.

Partytown is a library that fetches a script as text and evaluates it in a worker. Such a script is *relayed*: when it
reads something that only a window has, the worker blocks on a request while Partytown's own frame does the read. So
the stack of the read shows only Partytown.
"""

from collections.abc import Callable

from fpgauge.common.hosts import same_site
from fpgauge.runs.records import ScriptRecord

from .events import ScriptParsedEvent
from .frames import Document, Stack
from .loads import Loads
from .scripts import ScriptTable, distinct_scripts
from .target import Target
from .urls import is_fetched, truncated_url

_SANDBOX_FRAME_PATH = "/partytown-sandbox"


class PartytownRelay:
    """Knows which scripts are relayed, and for which of them the window is reading."""

    def __init__(self, loads: Loads, scripts: ScriptTable, add_cap: Callable[[str], None]) -> None:
        self._loads = loads
        self._scripts = scripts
        self._add_cap = add_cap
        self._relayed_ids: set[int] = set()
        self._waiting_script: ScriptRecord | None = None
        """The relayed script for which the worker last asked the window."""

    def add_if_relayed(
        self, target: Target, event: ScriptParsedEvent, initiators: Stack, document: Document
    ) -> ScriptRecord | None:
        """Records evaluated code as an external script if it is a relayed one, and else returns None.

        It is relayed if it runs in a worker, and its `//# sourceURL` is a third party's URL that the same worker has
        fetched.
        """
        source_url = event["url"]
        if target.is_window or not initiators or not is_fetched(source_url):
            return None
        load = self._loads.worker_fetches.get(truncated_url(source_url))
        if load is None or load.target is not target or same_site(source_url, document.top_url):
            return None
        script = self._scripts.get_or_add(
            "external", load.final_url, event["hash"], initiators, document, load.redirects
        )
        self._relayed_ids.add(script.script_id)
        return script

    def note_request_to_window(self, stack: Stack) -> None:
        """Notes the stack on which the worker is about to block until the window has read something."""
        self._waiting_script = self._innermost_relayed(stack)

    def with_relayed_caller(self, stack: Stack, realm_kind: str) -> Stack:
        """If Partytown made a call, puts the relayed script that asked for it first. Other stacks stay as they are."""
        if not stack or _SANDBOX_FRAME_PATH not in stack[0].url:
            return stack
        self._add_cap("relayed")
        # In the worker the caller is further down the same stack. In the window it is whoever the worker waits for.
        caller = self._waiting_script if realm_kind == "window" else self._innermost_relayed(stack)
        return distinct_scripts((caller, *stack))

    def _innermost_relayed(self, stack: Stack) -> ScriptRecord | None:
        """The first relayed script on a stack, if it has one."""
        for script in stack:
            if script.script_id in self._relayed_ids:
                return script
        return None
