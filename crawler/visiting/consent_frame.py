"""Runs the consent scripts in an isolated world of one frame, and does for them what no script can.

That is to reach closed shadow roots, and to see the element of a cross-site frame in its parent.
"""

import gzip
import json
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from fpgauge.crawler.browser import Json, ProtocolError
from fpgauge.crawler.recording import Target
from fpgauge.instrumentation import read_js

from .tab import Tab

MAX_CLOSED_ROOTS = 200
"""How many closed shadow roots one search of a frame opens."""

# The bundle is one function call. Its own start-up code runs from this comment to its end.
_BUNDLE_STARTUP_COMMENT = "// playwright/content.ts"
_BUNDLE_END = "\n})();"

# Describes each element of an array with its shadow root, open or closed, and without its children.
_WITH_SHADOW_ROOTS = {
    "serialization": "deep",
    "maxDepth": 2,
    "additionalParameters": {"maxNodeDepth": 0, "includeShadowTree": "all"},
}


@cache
def _engine() -> str:
    """Autoconsent's bundle, with our scripts in place of its start-up code, and so within its scope."""
    bundle = files(__package__).joinpath("autoconsent", "autoconsent.playwright.js").read_text(encoding="utf-8")
    library = bundle[: bundle.rindex(_BUNDLE_STARTUP_COMMENT)]
    return library + read_js(__package__, "consent-phrases", "consent-dialogs", "consent") + _BUNDLE_END


@cache
def _rules() -> list[Json]:
    """All of autoconsent's rules."""
    compressed = files(__package__).joinpath("autoconsent", "rules.json.gz").read_bytes()
    rule_file = json.loads(gzip.decompress(compressed))
    return list(rule_file["autoconsent"])


@cache
def _languages() -> list[dict[str, list[str]]]:
    """For each language of consent_phrases.toml, the words of each role."""
    tables = tomllib.loads(files(__package__).joinpath("consent_phrases.toml").read_text(encoding="utf-8"))
    shared_table = tables.pop("any")
    languages = []
    for table in tables.values():
        words_of_role: dict[str, list[str]] = {}
        for role, words in [*table.items(), *shared_table.items()]:
            words_of_role.setdefault(role, []).extend(words.split(", "))
        languages.append(words_of_role)
    return languages


def _may_apply(rule: Json, url: str, is_top: bool) -> bool:
    """Whether a rule is worth sending to a frame. Autoconsent decides there whether it applies."""
    run_context = rule.get("runContext", {})
    if not is_top and not run_context.get("frame"):
        return False
    try:
        return bool(re.search(run_context.get("urlPattern") or "", url))
    except re.error:
        # The pattern is written for JavaScript.
        return True


def start_script(action: str, url: str, is_top: bool) -> str:
    """The JavaScript that sets up `fpgaugeConsent` in a frame, unless it is there already.

    Args:
        action: "accept" or "reject".
        url: The URL of the frame's document.
        is_top: Whether that is the top page.
    """
    rules = [rule for rule in _rules() if _may_apply(rule, url, is_top)]
    arguments = json.dumps([action, rules, _languages()])
    return f"if (!Object.hasOwn(globalThis, 'fpgaugeConsent')) {{ {_engine()}; fpgaugeConsent.start(...{arguments}) }}"


def page_contexts(tab: Tab) -> dict[str, tuple[Target, int]]:
    """For each frame's id, its target and the execution context of the page's own scripts."""
    # A frame has had a context for each of its documents, and the last one listed is that of the current document.
    context_of_frame = {}
    for target in tab.recorder.targets.values():
        for context_id, frame_id in target.frame_of_context.items():
            context_of_frame[frame_id] = (target, context_id)
    return context_of_frame


@dataclass(frozen=True)
class ConsentFrame:
    """A frame in which js/consent.js is running. Its methods raise ProtocolError once the document is gone."""

    tab: Tab
    action: str
    frame_id: str
    target: Target
    page_context_id: int
    """The execution context of the page's own scripts."""
    isolated_context_id: int
    """The execution context of js/consent.js."""

    @classmethod
    async def start(cls, tab: Tab, frame_id: str, action: str) -> "ConsentFrame":
        """Starts js/consent.js in a frame, unless an earlier search has done so."""
        contexts = page_contexts(tab)
        if frame_id not in contexts:
            raise ProtocolError("the frame is gone")
        target, page_context_id = contexts[frame_id]
        isolated_context_id = await tab.isolated_world(target, frame_id)
        frame = cls(tab, action, frame_id, target, page_context_id, isolated_context_id)

        is_started = await frame._evaluate_isolated("Object.hasOwn(globalThis, 'fpgaugeConsent')")
        if not is_started:
            url = tab.recorder.frames.document(frame_id).url
            await frame._evaluate_isolated(start_script(action, url, frame.is_top))
        return frame

    @property
    def is_top(self) -> bool:
        """Whether it is the tab's main frame."""
        return self.frame_id == self.tab.recorder.frames.main_id

    async def run_step(self, step: str) -> Any:
        """Runs one of the `STEPS` of js/consent.js, and returns its result, or None if it threw.

        Some rules ask a question of the page's own world, such as whether a library's global exists. So the step gives
        a message `{id, code}` for each question, which must be replied to, and at last the message `{result}`.
        """
        message = await self._evaluate_isolated(f"fpgaugeConsent.run('{step}')")
        while "code" in message:
            is_true = await self._ask_page(message["code"])
            reply = json.dumps([message["id"], is_true])
            message = await self._evaluate_isolated(f"fpgaugeConsent.reply({reply})")
        return message["result"]

    async def open_closed_roots(self) -> None:
        """Hands the document's closed shadow roots to js/consent.js, one level of nesting after the other."""
        room = MAX_CLOSED_ROOTS
        while room:
            root_ids = await self._unopened_root_ids()
            if not root_ids:
                return
            for root_id in root_ids[:room]:
                await self._call_with_node("addClosedRoot", root_id)
                room -= 1

    async def place(self) -> str:
        """Where the frame is in the top page.

        Returns:
            "apart" if it floats over the page, "inline" if it is embedded in it, "hidden", or "advert". The top page
            itself is "apart", and a pop-up window is "hidden".
        """
        if self.is_top:
            return "apart"
        parent_id = await self._parent_id()
        if parent_id is None:
            return "hidden"
        parent = await ConsentFrame.start(self.tab, parent_id, self.action)
        owner = await parent._send("DOM.getFrameOwner", {"frameId": self.frame_id})
        place = str(await parent._call_with_node("placeOfFrame", owner["backendNodeId"]))
        if parent.is_top or place in ("hidden", "advert"):
            return place
        return await parent.place()

    async def _parent_id(self) -> str | None:
        answer = await self._send("Page.getFrameTree", {})
        trees = [answer["frameTree"]]
        while trees:
            tree = trees.pop()
            if tree["frame"]["id"] == self.frame_id:
                parent_id: str | None = tree["frame"].get("parentId")
                return parent_id
            trees.extend(tree.get("childFrames", ()))
        raise ProtocolError("the frame is gone")

    async def _unopened_root_ids(self) -> list[int]:
        """The `backendNodeId` of each closed shadow root whose host js/consent.js can see, but not its content."""
        params = {
            "expression": "fpgaugeConsent.possibleHosts()",
            "contextId": self.isolated_context_id,
            "serializationOptions": _WITH_SHADOW_ROOTS,
        }
        answer = await self._send("Runtime.evaluate", params)
        if "exceptionDetails" in answer:
            return []
        hosts = answer["result"]["deepSerializedValue"]["value"]
        roots = [host["value"].get("shadowRoot") for host in hosts]
        return [root["value"]["backendNodeId"] for root in roots if root]

    async def _call_with_node(self, function_name: str, backend_node_id: int) -> Any:
        """Calls a function of `fpgaugeConsent` with a DOM node, and returns its result."""
        node_params = {"backendNodeId": backend_node_id, "executionContextId": self.isolated_context_id}
        node = await self._send("DOM.resolveNode", node_params)
        call_params = {
            "functionDeclaration": f"function () {{ return fpgaugeConsent.{function_name}(this) }}",
            "objectId": node["object"]["objectId"],
            "returnByValue": True,
        }
        answer = await self._send("Runtime.callFunctionOn", call_params)
        return answer["result"].get("value")

    async def _send(self, method: str, params: Json) -> Json:
        return await self.tab.connection.send(method, params, self.target.session)

    async def _evaluate_isolated(self, expression: str) -> Any:
        return await self.tab.evaluate(self.target, self.isolated_context_id, expression)

    async def _ask_page(self, expression: str) -> bool:
        """Whether an expression is true in the page's own world. What it reads there is not charged to the page."""
        code = f"(async () => {{ try {{ return Boolean(await {expression}) }} catch {{ return false }} }})()"
        self.tab.recorder.note_crawler_code(code)
        value = await self.tab.evaluate(self.target, self.page_context_id, code)
        return value is True
