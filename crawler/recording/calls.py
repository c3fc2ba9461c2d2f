"""The log of a site's calls to Web APIs. Equal calls share one row, which counts them."""

import json
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from fpgauge.runs.records import Call, Visit

from .defence_code import is_defences
from .frames import Document, Stack

# Both limits apply to one page load.
MAX_ROWS_PER_PAGE = 100_000
MAX_ROWS_PER_SCRIPT = 20_000

_RowKey = tuple[object, ...]


def _compact_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _row_key(call: Call) -> _RowKey:
    """The fields in which calls must be equal to share a row."""
    return (
        call.visit,
        call.page,
        call.api,
        call.args,
        call.receiver,
        *call.stack_ids,
        call.frame_url,
        call.third_party,
        call.realm,
        call.after_consent,
    )


class CallLog:
    """The calls of all of a site's page loads.

    Attributes:
        times: When each row was added, by `time.monotonic()`. A row's `order` is its index here.
        after_consent: Whether calls from here on come after the answer to a consent dialog.
        last_new_use_time: When a script last used an API that it had not yet used in its page load.
    """

    def __init__(self, add_cap: Callable[[str], None]) -> None:
        self._add_cap = add_cap
        self._rows: dict[_RowKey, Call] = {}
        self.times: list[float] = []
        self.after_consent = False
        self.last_new_use_time = 0.0

        # The rest is about the page load under way.
        self._visit = Visit(site="", url="")
        self._page_row_count = 0
        self._row_count_of_script: Counter[int] = Counter()
        self._uses: set[tuple[int, str]] = set()
        """Each pair of a script's id and an API that it has called."""

    @property
    def rows(self) -> list[Call]:
        """All rows, in the order in which they were added."""
        return list(self._rows.values())

    @property
    def page_has_calls(self) -> bool:
        """Whether the page load under way has logged any call."""
        return bool(self._uses)

    def begin(self, visit: Visit) -> None:
        """Starts a page load, with fresh limits."""
        self._visit = visit
        self._uses.clear()
        self._page_row_count = 0
        self._row_count_of_script.clear()

    def discard_page(self) -> None:
        """Drops the calls that the page load under way has made so far."""
        current_page = (self._visit.visit, self._visit.page)
        self._rows = {key: call for key, call in self._rows.items() if (call.visit, call.page) != current_page}
        self.begin(self._visit)

    def undo_consent(self) -> None:
        """Clears `after_consent` on every row, because the answer to the dialog has failed.

        Rows that differed only in that flag are merged into the earlier one, which frees the room of the later.
        """
        calls = self.rows
        self._rows = {}
        self.after_consent = False
        for call in calls:
            call.after_consent = False
            row = self._rows.setdefault(_row_key(call), call)
            if row is call:
                continue
            row.count += call.count
            if (call.visit, call.page) == (self._visit.visit, self._visit.page):
                self._page_row_count -= 1
                self._row_count_of_script[call.script_id] -= 1

    def add(
        self,
        api: str,
        args: object,
        stack: Stack,
        document: Document,
        realm_kind: str,
        receiver: object = None,
        count: int = 1,
    ) -> Call | None:
        """Logs a call.

        Args:
            api: The API's name, such as "Screen.width".
            args: The call's arguments, to be stored as JSON.
            stack: The scripts on the stack. The first is charged, so there must be one.
            document: The document that the call was made in.
            realm_kind: Such as "window" or "service_worker".
            receiver: What the hooks noted about the object that was called, to be stored as JSON.
            count: How many such calls were made.

        Returns:
            The row that counts the call, or None if it is a defence's own or there is no room for another row.
        """
        if is_defences(stack):
            return None
        charged_script = stack[0]
        distinct_urls = dict.fromkeys(script.url for script in stack)
        call = Call(
            site=self._visit.site,
            api=api,
            args=_compact_json(args),
            script_id=charged_script.script_id,
            script_url=charged_script.url,
            stack_ids=[script.script_id for script in stack],
            stack_urls=list(distinct_urls),
            frame_url=document.url,
            third_party=document.third_party,
            realm=realm_kind,
            receiver=_compact_json(receiver),
            visit=self._visit.visit,
            page=self._visit.page,
            after_consent=self.after_consent,
        )
        return self._add_to_row(call, count)

    def repeat(self, call: Call, count: int) -> None:
        """Logs `count` more calls like an earlier one. If consent was answered in between, they get another row."""
        self._add_to_row(replace(call, after_consent=self.after_consent), count)

    def _add_to_row(self, call: Call, count: int) -> Call | None:
        """Adds `count` to the row of calls like this one, and returns the row. None if there is no room for it."""
        key = _row_key(call)
        if key not in self._rows:
            if not self._has_room_for(call.script_id):
                self._add_cap("calls")
                return None
            self._start_row(key, call)
        row = self._rows[key]
        row.count += count
        return row

    def _has_room_for(self, script_id: int) -> bool:
        """Whether a script may add another row in this page load."""
        return self._row_count_of_script[script_id] < MAX_ROWS_PER_SCRIPT and self._page_row_count < MAX_ROWS_PER_PAGE

    def _start_row(self, key: _RowKey, call: Call) -> None:
        """Stores `call` as a new row with a count of zero."""
        self._page_row_count += 1
        self._row_count_of_script[call.script_id] += 1

        use = (call.script_id, call.api)
        if use not in self._uses:
            self._uses.add(use)
            self.last_new_use_time = time.monotonic()

        call.count = 0
        call.order = len(self.times)
        self._rows[key] = call
        self.times.append(time.monotonic())
