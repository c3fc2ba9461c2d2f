"""Builds one site's records of visits, requests, scripts and calls from what another crawler logged."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from fpgauge.common.hosts import host_of, same_site
from fpgauge.runs.records import OK, Call, Request, ScriptRecord, Session, Visit

from .importer import CallAccount

_MAX_ERROR_LENGTH = 500
_MAX_REQUEST_URL_LENGTH = 2048


class _ScriptKey(NamedTuple):
    """What tells two scripts apart. Sources give only URLs, so all inline scripts of a frame are one."""

    url: str
    frame_url: str
    top_url: str


class _CallKey(NamedTuple):
    """Calls that are equal in all of these share one record, which counts them."""

    visit: int
    api: str
    args: str
    receiver: str
    stack_ids: tuple[int, ...]


class SessionBuilder:
    """Gathers one site's records. Start each visit with `begin_visit`, and then add what happened in it.

    Args:
        site: The site's host.
        account: The importer's account, which gets a note of each API that is called.

    Attributes:
        session: The records so far.
        top_url: The URL of the current top page. An importer may update it during a visit.
    """

    def __init__(self, site: str, account: CallAccount) -> None:
        self.session = Session(site)
        self.account = account
        self.top_url = ""
        self._scripts: dict[_ScriptKey, ScriptRecord] = {}
        self._calls: dict[_CallKey, Call] = {}

    def begin_visit(self, url: str, final_url: str = "", status: str = OK, error: str = "") -> Visit:
        """Starts the site's next visit.

        Args:
            url: The address that the crawler asked for.
            final_url: Where it ended up after redirects, if the source says.
            status: How the visit went, as docs/runs.md lists the statuses.
            error: What went wrong, if anything.

        Returns:
            The visit's record, which the importer may still change.
        """
        visit = Visit(
            site=self.session.site,
            url=url,
            status=status,
            visit=len(self.session.visits) + 1,
            final_url=final_url,
            error=error[:_MAX_ERROR_LENGTH],
        )
        self.session.visits.append(visit)
        self.top_url = final_url or url
        return visit

    @property
    def _visit(self) -> Visit:
        """The current visit."""
        return self.session.visits[-1]

    def mark_calls_incomplete(self) -> None:
        """Notes that the source lost some calls of the current visit, whose bits may therefore be too low."""
        self._visit.truncated = True
        self._visit.caps = ["calls"]

    def add_request(self, url: str, resource_type: str, initiator_url: str = "") -> None:
        """Adds a request to the current visit."""
        request = Request(
            site=self.session.site,
            url=url[:_MAX_REQUEST_URL_LENGTH],
            resource_type=resource_type.lower(),
            initiator_url=initiator_url,
            visit=self._visit.visit,
        )
        self.session.requests.append(request)

    def script(self, url: str, frame_url: str = "") -> ScriptRecord:
        """Finds a script's record, or adds one.

        Args:
            url: The script's URL. Code without a web address, as from `blob:`, counts as its frame's inline script.
            frame_url: The URL of its frame. A frame without a host, such as `about:blank`, counts as the top page.
        """
        if not host_of(frame_url):
            frame_url = self.top_url
        if not url.startswith(("http://", "https://")):
            url = frame_url

        key = _ScriptKey(url, frame_url, self.top_url)
        if key not in self._scripts:
            self._scripts[key] = self._add_script(url, frame_url)
        return self._scripts[key]

    def _add_script(self, url: str, frame_url: str) -> ScriptRecord:
        """Adds a new script. It is its own owner, since no source says which script loaded it."""
        script_id = len(self.session.scripts)
        is_inline = _without_fragment(url) == _without_fragment(frame_url)
        script = ScriptRecord(
            site=self.session.site,
            script_id=script_id,
            url=frame_url if is_inline else url,
            owner_id=script_id,
            kind="inline" if is_inline else "external",
            frame_url=frame_url,
            top_url=self.top_url,
        )
        self.session.scripts.append(script)
        return script

    def add_call(
        self,
        api: str,
        args: Sequence[Any] | None,
        stack: Sequence[ScriptRecord],
        count: int = 1,
        receiver: dict[str, Any] | None = None,
    ) -> None:
        """Adds calls of an API to the current visit.

        Args:
            api: The API, as the catalogue names it.
            args: The arguments, or None if the source doesn't record them.
            stack: The scripts on the stack, from the innermost outwards. The call is charged to the first.
            count: How many such calls there were.
            receiver: What is known of the object that was called, such as the size of a canvas.
        """
        stack_ids = tuple(dict.fromkeys(script.script_id for script in stack))
        key = _CallKey(self._visit.visit, api, _compact_json(args), _compact_json(receiver), stack_ids)
        if key not in self._calls:
            self._calls[key] = self._add_call_record(key, stack)
            self.account.imported_apis.add(api)
        self._calls[key].count += count

    def _add_call_record(self, key: _CallKey, stack: Sequence[ScriptRecord]) -> Call:
        """Adds the record for a new kind of call, with a count of 0."""
        caller = stack[0]
        call = Call(
            site=self.session.site,
            api=key.api,
            args=key.args,
            script_id=caller.script_id,
            script_url=caller.url,
            count=0,
            stack_ids=list(key.stack_ids),
            stack_urls=list(dict.fromkeys(script.url for script in stack)),
            frame_url=caller.frame_url,
            third_party=not same_site(caller.frame_url, caller.top_url),
            order=len(self.session.calls),
            receiver=key.receiver,
            visit=key.visit,
        )
        self.session.calls.append(call)
        return call


def _without_fragment(url: str) -> str:
    """A URL up to its `#`."""
    return url.partition("#")[0]


def _compact_json(value: Any) -> str:
    """JSON without spaces, as a run stores a call's arguments."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
