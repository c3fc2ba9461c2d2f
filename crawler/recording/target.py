"""What is known about a target: a page, a frame in another process, or a worker."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fpgauge.runs.records import Call, ScriptRecord

from .events import CallFrame
from .frames import Document, Stack

REALM_OF_TARGET_TYPE = {
    "page": "window",
    "iframe": "window",
    "worker": "dedicated_worker",
    "shared_worker": "shared_worker",
    "service_worker": "service_worker",
    "worklet": "worklet",
    "paint_worklet": "worklet",
}
"""For each type of target that gets the hooks, the kind of realm that its calls are stored under."""


@dataclass(eq=False)
class Realm:
    """One copy of the hooks. It numbers things in its messages, and those numbers mean something only within it."""

    document: Document
    calls: dict[int, Call | None] = field(default_factory=dict)
    """The row of the call log for each call number. None if a cap kept the call out of the log."""
    style_initiators: dict[str, Stack] = field(default_factory=dict)
    """The scripts that created each `<style>` element, by the element's number."""


class CodePosition(NamedTuple):
    """Where a call frame stands."""

    script_id: str
    line: int
    column: int

    @classmethod
    def of(cls, frame: CallFrame) -> "CodePosition":
        return cls(frame["scriptId"], frame["lineNumber"], frame["columnNumber"])


class CompiledScript(NamedTuple):
    """A piece of code that V8 has compiled."""

    url: str
    """The name that stacks show for it, truncated."""
    owner: ScriptRecord | None
    """None if nobody is charged for it, as for the hooks themselves."""


@dataclass(eq=False)
class Target:
    """A target that the crawler is attached to. V8's ids for scripts and contexts mean something only within it."""

    session: str
    """The CDP session that commands for it are sent to."""
    id: str
    type: str
    """A key of `REALM_OF_TARGET_TYPE`."""
    frame_id: str
    """Its own frame, or for a worker the frame that it seems to belong to."""
    document: Document | None = None
    """For a worker, the document that started it, once the worker's first script is known. None for a window."""
    frame_of_context: dict[int, str] = field(default_factory=dict)
    """The frame id of each execution context that the page's scripts run in."""
    scripts: dict[str, CompiledScript] = field(default_factory=dict)
    """By V8's script id."""
    realms: dict[int, Realm] = field(default_factory=dict)
    """By execution context id."""
    crawler_script_ids: set[str] = field(default_factory=set)
    """V8's ids for the code that the crawler evaluated in the page's world. Its reads are not the page's."""
    extension_context_ids: set[int] = field(default_factory=set)
    """The isolated worlds of extensions' content scripts."""
    isolated_script_ids: set[str] = field(default_factory=set)
    """V8's ids for the code in those worlds, which a page can't call."""
    site_context_ids: set[int] = field(default_factory=set)
    """The execution contexts in which some of the site's code has been compiled."""
    starting_script_of_context: dict[int, str] = field(default_factory=dict)
    """The name of the `--inject` script whose top level is running in an execution context, or empty."""
    defence_starts: set[tuple[str, CodePosition]] = field(default_factory=set)
    """V8's id for a script of the defence, and the position of other code that was running when the script started."""
    has_hooks: bool = False
    """Whether V8 has compiled the hooks here."""

    @property
    def realm_kind(self) -> str:
        """The `realm` column of its calls, such as "window" or "service_worker"."""
        return REALM_OF_TARGET_TYPE[self.type]

    @property
    def is_window(self) -> bool:
        """Whether it is a page or a frame, and not a worker or worklet."""
        return self.realm_kind == "window"
