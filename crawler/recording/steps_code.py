"""Tells the code that Playwright runs in a page for the user's steps from the site's own.

Playwright's helpers reach V8 as code with no URL and no stack. But so does a site's `fetch(...).then(eval)`. Such code
is therefore *undecided* at first, and belongs to no one:

- It is Playwright's once its function `evaluate` compiles more code, as that is how `page.evaluate` works. So is
  whatever Playwright's code compiles.
- It is the site's once it acts with none of Playwright's code on the stack.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from .events import CallFrame, ScriptParsedEvent, StackTrace
from .frames import Document
from .provenance import Provenance
from .target import Target

_EVALUATING_FUNCTION = "evaluate"
# The helper behind locators is built, with nothing else on the stack, by a constructor whose name ends so.
_HELPER_CLASS = "InjectedScript"


class _UndecidedCode(NamedTuple):
    """What `Provenance` needs, should the code turn out to be the site's."""

    event: ScriptParsedEvent
    frame_id: str
    document: Document


class StepsCode:
    """Sorts the code without a URL in one browser context.

    Attributes:
        is_active: Whether steps have begun in the page load under way. Until then, all such code is the site's.
    """

    def __init__(self, provenance: Provenance) -> None:
        self.is_active = False
        self._provenance = provenance
        self._undecided: WeakKeyDictionary[Target, dict[str, _UndecidedCode]] = WeakKeyDictionary()

    def claims(self, target: Target, event: ScriptParsedEvent, frame_id: str, document: Document) -> bool:
        """Whether newly compiled code is Playwright's, or may be. The caller adds it to `crawler_script_ids` if so."""
        if not self.is_active or event.get("embedderName"):
            return False
        undecided = self._undecided.setdefault(target, {})
        trace = event.get("stackTrace")
        if not trace or not trace["callFrames"]:
            # The hooks have announced a string that the site gave to a timer.
            if self._provenance.initiators.of_code(event["hash"]):
                return False
            undecided[event["scriptId"]] = _UndecidedCode(event, frame_id, document)
            return True

        compiler = trace["callFrames"][0]
        if compiler["functionName"] == _EVALUATING_FUNCTION:
            undecided.pop(compiler["scriptId"], None)
        self.review(target, trace)
        return compiler["scriptId"] in target.crawler_script_ids

    def review(self, target: Target, trace: StackTrace | None) -> None:
        """Gives the site the undecided code on a stack, unless Playwright is behind that stack."""
        undecided = self._undecided.get(target)
        if not undecided or not trace:
            return
        frames = trace["callFrames"]
        for frame in frames:
            if frame["functionName"].endswith(_HELPER_CLASS):
                undecided.pop(frame["scriptId"], None)
        if any(_is_playwrights(target, frame, undecided) for frame in frames):
            return
        for frame in frames:
            if code := undecided.pop(frame["scriptId"], None):
                target.crawler_script_ids.discard(frame["scriptId"])
                self._provenance.add_compiled_code(target, code.event, code.frame_id, code.document)


def _is_playwrights(target: Target, frame: CallFrame, undecided: dict[str, _UndecidedCode]) -> bool:
    return frame["scriptId"] in target.crawler_script_ids and frame["scriptId"] not in undecided
