"""Logs the `@media` rules of style sheets as calls, since a rule reads a media feature just as `matchMedia` does.

Rules come in two ways. The hooks report those that a script inserts, as it does so. The others are read from the
browser at the end of a page load.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from fpgauge.instrumentation import MEDIA_FEATURES, MEDIA_RULE, SCRIPTED, media_conditions
from fpgauge.runs.records import ScriptRecord

from .calls import CallLog
from .defence_code import DEFENCE
from .events import MediaQueryInForce, StyleSheetHeader
from .frames import Document, Frames, MediaConditions, Stack
from .loads import Loads
from .scripts import ScriptTable
from .urls import is_fetched


def _conditions_of(query: str) -> MediaConditions:
    return tuple(media_conditions(query))


def _was_created_by_script(header: StyleSheetHeader) -> bool:
    """Whether a sheet that was not fetched is a script's: it is neither part of markup nor at a URL of its own."""
    is_part_of_markup = header["startLine"] or header["startColumn"]
    has_own_url = header["sourceURL"].startswith(("data:", "blob:"))
    return not is_part_of_markup and not has_own_url


class MediaQueryLog:
    """Charges each `@media` rule to the script that inserted it, or else to its style sheet or document."""

    def __init__(self, frames: Frames, loads: Loads, scripts: ScriptTable, calls: CallLog) -> None:
        self._frames = frames
        self._loads = loads
        self._scripts = scripts
        self._calls = calls

    def add_inserted_css(self, css: str, initiators: Stack, document: Document) -> None:
        """Logs the rules in some CSS that scripts put into a document."""
        queries = MEDIA_RULE.findall(css)
        conditions = [_conditions_of(query) for query in queries]
        # A script can search for a size with style rules too: one at a time, and never the same one twice.
        may_be_a_search = len(queries) == 1 and conditions[0] not in document.inserted_media_rules
        self._add_queries(queries, initiators, document, scripted=may_be_a_search)
        document.inserted_media_rules.update(conditions)

    def add_style_sheets(
        self, queries: Iterable[MediaQueryInForce], headers: Mapping[str, StyleSheetHeader], target_frame_id: str
    ) -> None:
        """Logs the rules that are in force in a target, except those that scripts inserted.

        Args:
            queries: The browser's answer to `CSS.getMediaQueries`.
            headers: The known style sheets, by their ids.
            target_frame_id: The target's frame, which stands in for that of an unknown sheet.
        """
        texts_of_sheet: dict[tuple[str, str], list[str]] = defaultdict(list)
        for query in queries:
            sheet_id = query.get("styleSheetId", "")
            source_url = query.get("sourceURL", "")
            texts_of_sheet[sheet_id, source_url].append(query["text"])

        for (sheet_id, source_url), texts in texts_of_sheet.items():
            header = headers.get(sheet_id)
            if header:
                self._add_style_sheet(texts, header["sourceURL"], header["frameId"], header)
            else:
                self._add_style_sheet(texts, source_url, target_frame_id, header=None)

    def _add_style_sheet(self, queries: list[str], url: str, frame_id: str, header: StyleSheetHeader | None) -> None:
        """Logs the queries of one sheet, except those that were logged when a script inserted them."""
        document = self._frames.document(frame_id)
        if document.is_browser_page:
            return
        owner = self._record_of_fetched_sheet(url, frame_id, document)
        if owner is None:
            if header and _was_created_by_script(header):
                return
            owner = self._scripts.owner_of_document(document)
        if header and header.get("isMutable"):
            queries = [query for query in queries if _conditions_of(query) not in document.inserted_media_rules]
        self._add_queries(queries, (owner,), document)

    def _record_of_fetched_sheet(self, url: str, frame_id: str, document: Document) -> ScriptRecord | None:
        """The record of a style sheet that came in a request of its own; None for any other sheet."""
        # A <style> element has the URL of its document.
        if not is_fetched(url) or url in document.known_urls:
            return None
        load = self._loads.find(url, frame_id)
        if load is None:
            return None
        if load.has_stand_in:
            return DEFENCE
        return self._scripts.get_or_add(
            kind="stylesheet",
            url=load.final_url,
            source_hash="",
            initiators=load.initiators or document.initiators,
            document=document,
            redirects=load.redirects,
        )

    def _add_queries(self, queries: Iterable[str], stack: Stack, document: Document, scripted: bool = False) -> None:
        """Logs a call for each condition, with arguments such as `["hover"]` or `["width", "<768", "scripted"]`."""
        for query, count in Counter(queries).items():
            for feature, test in media_conditions(query):
                args = [feature]
                if test:
                    args.append(test)
                    if scripted:
                        args.append(SCRIPTED)
                charged_stack = self._scripts.stack_or_document(stack, document)
                self._calls.add(MEDIA_FEATURES, args, charged_stack, document, "window", count=count)
