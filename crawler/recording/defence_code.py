"""Tells a defence's code from the site's. Nothing that a defence does for itself is charged to the site.

The defence's code gets the owner `DEFENCE`, which is in no table. What that code generates then gets the same owner, in
the way that any generated code gets its maker's. docs/capture.md has the resulting rules.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fpgauge.runs.records import ScriptRecord

from .markup import sha256

DEFENCE = ScriptRecord(site="", script_id=-1, url="", owner_id=-1)
"""The owner of a defence's code. A stack has it only if it has no script of the site."""
UNCLAIMED = ScriptRecord(site="", script_id=-2, url="", owner_id=-2)
"""The owner of code that a defence has evaluated, perhaps for the page.

V8 reports only the innermost caller of `eval`, so a defence's own use of it looks like a page's call through its
wrapper. Each later stack decides: the code is the defence's if the defence is at the bottom.
"""


def is_defences(stack: Sequence[ScriptRecord]) -> bool:
    """Whether a stack, or a list of initiators, is the defence's."""
    return bool(stack) and stack[0] is DEFENCE


def is_extension_url(url: str) -> bool:
    """Whether a URL names a file of an extension."""
    return url.startswith("chrome-extension:")


class InjectedScript(NamedTuple):
    """A script of `--inject`."""

    name: str
    """The file's name, for messages."""
    source: str


class DefenceCode:
    """The code of one browser's defence that has no URL, and so is known by its hash.

    Attributes:
        has_extensions: Whether the browser runs any.
        for_each_document: What to run at the start of each document, in order, for `--inject`.
    """

    def __init__(self) -> None:
        self.has_extensions = False
        self.for_each_document: list[str] = []
        self._name_of_script_hash: dict[str, str] = {}
        self._function_hashes: set[str] = set()

    def add_scripts(self, scripts: Sequence[InjectedScript], secret: str) -> None:
        """Has scripts run in every later tab. `secret` is a text that no page knows."""
        if not scripts:
            return
        # When V8 compiles this empty script, the others have all run to their end or thrown.
        end_marker = InjectedScript(name="", source="")
        for script in [*scripts, end_marker]:
            # With the secret's hash in it, a page can't compile code that passes for this.
            code = f"{script.source}\n// {sha256(secret)}"
            self.for_each_document.append(code)
            self._name_of_script_hash[sha256(code)] = script.name

    def add_function(self, code: str) -> None:
        """Notes code that an extension's worker is about to run in a page's own world."""
        self._function_hashes.add(sha256(code))

    def script_name(self, source_hash: str) -> str:
        """The name of the injected script with this hash. Empty for the end marker, and for any other code."""
        return self._name_of_script_hash.get(source_hash, "")

    def includes(self, source_hash: str) -> bool:
        """Whether the code with this hash is an injected script or function."""
        return source_hash in self._name_of_script_hash or source_hash in self._function_hashes
