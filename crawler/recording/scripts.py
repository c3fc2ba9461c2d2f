"""The rows of a site's `scripts` table."""

from collections.abc import Callable, Iterable, Sequence

from fpgauge.runs.records import ScriptRecord

from .defence_code import DEFENCE
from .frames import Document, Stack
from .urls import is_fetched

MAX_SCRIPTS_PER_SITE = 20_000


def distinct_scripts(scripts: Iterable[ScriptRecord | None]) -> Stack:
    """Keeps the first appearance of each script, and drops each None."""
    script_of_id = {script.script_id: script for script in scripts if script}
    return tuple(script_of_id.values())


class ScriptTable:
    """The scripts of all of a site's page loads. The same code, brought in the same way, has one record."""

    def __init__(self, add_cap: Callable[[str], None]) -> None:
        self._add_cap = add_cap
        self._records: dict[tuple[object, ...], ScriptRecord] = {}

    @property
    def records(self) -> list[ScriptRecord]:
        """All records, in the order of their `script_id`. Their `site` is yet to be filled in."""
        return list(self._records.values())

    def get_or_add(
        self,
        kind: str,
        url: str,
        source_hash: str,
        initiators: Stack,
        document: Document,
        redirects: Sequence[str] = (),
        owner: ScriptRecord | None = None,
    ) -> ScriptRecord:
        """Returns the record of a script or style sheet, and adds it if it is new.

        Args:
            kind: Such as "external", "inline" or "eval". docs/runs.md lists them.
            url: Its URL, at the end of any redirects.
            source_hash: The SHA-256 of its text, or empty.
            initiators: The scripts that brought it in.
            document: The document that it ran in.
            redirects: The URLs that redirected to `url`.
            owner: The script that its calls are charged to, if that is another.

        Returns:
            The record. If the table is full, that of `owner`, or else of whoever is charged for the document.
            In a document that a defence fetched for itself it is `DEFENCE`, and nothing is added.
        """
        if document.is_defences and is_fetched(document.url):
            return DEFENCE
        initiators = tuple(script for script in initiators if script is not DEFENCE)
        parent_ids = [script.script_id for script in distinct_scripts(initiators)]
        key = (
            kind,
            url,
            source_hash,
            tuple(parent_ids),
            document.origin_url,
            document.top_url,
            document.frame_chain,
            tuple(redirects),
        )
        if key in self._records:
            return self._records[key]

        # A document is what everything else falls back on, so it gets a record even in a full table.
        if len(self._records) >= MAX_SCRIPTS_PER_SITE and kind != "document":
            self._add_cap("provenance")
            return owner or self.owner_of_document(document)

        script_id = len(self._records)
        record = ScriptRecord(
            site="",
            script_id=script_id,
            url=url,
            owner_id=owner.script_id if owner else script_id,
            kind=kind,
            sha256=source_hash,
            redirects=list(redirects),
            parent_url=initiators[0].url if initiators else "",
            parent_ids=parent_ids,
            frame_url=document.origin_url,
            top_url=document.top_url,
            frame_chain=list(document.frame_chain),
            frame_parents=list(document.frame_parents),
        )
        self._records[key] = record
        return record

    def owner_of_document(self, document: Document) -> ScriptRecord:
        """Returns who is charged for what happens in a document while no script is on the stack.

        That is the script that generated the document, if one did, and else a record for the document's own markup.
        """
        if document.initiators and not is_fetched(document.url):
            return document.initiators[0]
        return self.get_or_add(
            kind="document",
            url=document.origin_url,
            source_hash="",
            initiators=document.initiators,
            document=document,
        )

    def stack_or_document(self, stack: Stack, document: Document) -> Stack:
        """Returns `stack`, or if it is empty, a stack of only the document's owner."""
        return stack or (self.owner_of_document(document),)
