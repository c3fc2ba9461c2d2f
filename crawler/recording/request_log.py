"""The rows of a site's `requests` table, from the events of CDP's Network domain."""

from collections.abc import Callable
from http import HTTPStatus

from fpgauge.runs.records import Request, Visit

from .defence_code import DefenceCode, is_defences, is_extension_url
from .events import LoadingFailedEvent, LoadingFinishedEvent, RequestEvent, ResponseEvent
from .frames import Document, Frames, Stack
from .loads import BLOCKED_BY_CLIENT, Load, Loads
from .main_frame import MainFrameProgress
from .provenance import Provenance
from .target import Target
from .urls import is_fetched, truncated_url
from .workers import PendingWorkers

MAX_LOADS_PER_PAGE = 10_000
_ABORTED = "net::ERR_ABORTED"
_ERROR_PAGE_URL = "chrome-error://chromewebdata/"


class RequestLog:
    """The requests of all of a site's page loads.

    Attributes:
        rows: One for each request, and one more for each redirect that it followed.
    """

    def __init__(
        self,
        frames: Frames,
        loads: Loads,
        provenance: Provenance,
        main_frame: MainFrameProgress,
        workers: PendingWorkers,
        defence: DefenceCode,
        add_cap: Callable[[str], None],
    ) -> None:
        self._frames = frames
        self._loads = loads
        self._provenance = provenance
        self._main_frame = main_frame
        self._workers = workers
        self._defence = defence
        self._add_cap = add_cap
        self._defence_request_ids: set[str] = set()
        self._preflight_of_request: dict[str, Request] = {}
        self._visit = Visit(site="", url="")
        self.rows: list[Request] = []

    def begin(self, visit: Visit) -> None:
        """Starts a page load."""
        self._visit = visit
        self._preflight_of_request.clear()

    def on_request(self, target: Target, event: RequestEvent) -> None:
        """Logs a new request, or the next hop of one that was redirected."""
        request_id = event["requestId"]
        known_load = self._loads.by_id.get(request_id)
        if known_load and (known_load.has_stand_in or self._leads_to_stand_in(event)):
            self._loads.note_stand_in(request_id)
            self._workers.stop_waiting_for(known_load.first_url)
            return

        frame_id = event.get("frameId") or target.frame_id
        document = target.document or self._frames.document(frame_id)
        resource_type = event.get("type", "Other").lower()
        is_main_navigation = resource_type == "document" and frame_id == self._frames.main_id
        initiators = self._provenance.stacks.of_request(target, event["initiator"])
        if not is_main_navigation:
            if known_load is None and self._is_defences_own(event, resource_type, initiators, document):
                self._leave_out(request_id)
                return
            if not self._admit(event["request"]["url"], resource_type, document):
                return

        if known_load is None:
            # The cause is looked at again when a document commits, and when a script of unknown cause is compiled.
            needs_second_look = resource_type == "document" or not initiators
            load = Load(target, frame_id, initiators, cdp_initiator=event["initiator"] if needs_second_look else {})
            self._loads.by_id[request_id] = load
            if is_main_navigation:
                self._main_frame.navigations.append(load)

        row = self._new_row(event, resource_type, initiators, document)
        self._loads.add_hop(request_id, row, event.get("redirectResponse"))
        self.rows.append(row)
        if "requestId" in event["initiator"]:
            self._preflight_of_request[event["initiator"]["requestId"]] = row

    def on_response(self, target: Target, event: ResponseEvent) -> None:
        """Stores a request's HTTP status."""
        self._loads.note_response(event)

    def on_finished(self, target: Target, event: LoadingFinishedEvent) -> None:
        """Stops waiting for a request."""
        self._loads.note_end(event["requestId"])

    def on_failed(self, target: Target, event: LoadingFailedEvent) -> None:
        """Stores a request's error, and marks the visit if that leaves the page without some of its code."""
        load = self._loads.note_failure(event)
        if load is None:
            return
        self._workers.stop_waiting_for(load.first_url)
        if self._is_worker_refused_by_extension(load, event):
            self._loads.note_failure({**event, "errorText": BLOCKED_BY_CLIENT})

        if self._is_unexpected_failure(load, event) and self._would_have_run_code(load, event):
            self._visit.missing_scripts += 1
            self._add_cap("missing_scripts")

        # A refused frame's error page can commit before it is attached, and must not pass for the site's content.
        is_subframe = event["type"] == "Document" and load.frame_id != self._frames.main_id
        if is_subframe and not load.response and not event.get("canceled"):
            self._frames.navigate(load.frame_id, _ERROR_PAGE_URL, initiators=(), redirects=[])

    def on_shared_worker_ended(self, target: Target) -> None:
        """Fails the request for a shared worker's script, if it is still under way. The browser reports no failure."""
        # That request has the same id as the worker.
        if target.id in self._loads.unfinished_ids:
            self.on_failed(target, {"requestId": target.id, "type": "Other", "errorText": _ABORTED, "canceled": True})

    def leave_out_defences_worker(self, url: str) -> None:
        """Takes back the request for the script of a defence's worker, which may be reported before its cause is."""
        load = self._loads.find(url)
        if load and not is_fetched(url):
            self._remove_row(load.hops[0])

    def _remove_row(self, removed: Request) -> None:
        self.rows = [row for row in self.rows if row is not removed]

    def _leads_to_stand_in(self, event: RequestEvent) -> bool:
        """Whether an extension has redirected a request to something that no server sends."""
        redirect = event.get("redirectResponse")
        if not self._defence.has_extensions or not redirect or is_fetched(event["request"]["url"]):
            return False
        # A server could send this header too, but then the response has its address.
        is_extensions = redirect["headers"].get("Non-Authoritative-Reason") == "WebRequest API"
        return is_extensions and not redirect.get("remoteIPAddress")

    def _is_defences_own(self, event: RequestEvent, resource_type: str, initiators: Stack, document: Document) -> bool:
        """Whether a defence made a request for itself, or it is a later hop or the preflight of such a request."""
        related_ids = {event["requestId"], event["initiator"].get("requestId")}
        url = event["request"]["url"]
        if is_extension_url(url) or not related_ids.isdisjoint(self._defence_request_ids):
            return True
        # A server's code in the site's document is the site's, since a defence may only have held it back.
        if resource_type in ("script", "document") and is_fetched(url) and not document.is_defences:
            return False
        # The request for a worker's script has no stack, but the hooks have reported who named its URL.
        return is_defences(initiators or self._provenance.initiators.of_url(url) or document.initiators)

    def _leave_out(self, request_id: str) -> None:
        """Keeps a defence's request out of the log. Its preflight may have been reported first."""
        self._defence_request_ids.add(request_id)
        preflight = self._preflight_of_request.pop(request_id, None)
        if preflight:
            self._remove_row(preflight)

    def _admit(self, url: str, resource_type: str, document: Document) -> bool:
        """Whether to log a request other than the main frame's navigation. One past the limit gives the visit a cap."""
        if document.is_browser_page:
            return False
        if url.startswith("data:") and resource_type not in ("script", "document"):
            return False
        if len(self._loads.by_id) >= MAX_LOADS_PER_PAGE:
            self._add_cap("requests")
            return False
        return True

    def _new_row(self, event: RequestEvent, resource_type: str, initiators: Stack, document: Document) -> Request:
        """The row for one hop. Its status and error are filled in by later events."""
        initiator_url = initiators[0].url if initiators else truncated_url(event["initiator"].get("url", ""))
        # A frame that is navigating still shows its old document.
        frame_url = truncated_url(event.get("documentURL", "")) if resource_type == "document" else document.url
        return Request(
            site=self._visit.site,
            url=truncated_url(event["request"]["url"]),
            resource_type=resource_type,
            initiator_url=initiator_url,
            method=event["request"]["method"],
            frame_url=frame_url,
            visit=self._visit.visit,
            page=self._visit.page,
        )

    def _is_worker_refused_by_extension(self, load: Load, event: LoadingFailedEvent) -> bool:
        """Whether an extension has blocked a worker's own script.

        The browser reports any failure of such a script as ERR_ABORTED. But extensions see a request before the
        crawler's interceptor does, so one that they block never gets there.
        """
        if not self._defence.has_extensions or event["errorText"] != _ABORTED:
            return False
        is_worker_script = load.hops[0].resource_type == "script" and event["type"] == "Other"
        return is_worker_script and is_fetched(load.final_url) and not self._loads.was_intercepted(load.final_url)

    def _is_unexpected_failure(self, load: Load, event: LoadingFailedEvent) -> bool:
        """Whether a request failed by accident: it was not cancelled, blocked or answered with an HTTP error."""
        if load in self._main_frame.navigations:
            # That is told by the visit's status.
            return False
        was_blocked = event.get("blockedReason") or "BLOCKED" in load.error
        is_http_error = load.status >= HTTPStatus.BAD_REQUEST
        return not (event.get("canceled") or was_blocked or is_http_error)

    def _would_have_run_code(self, load: Load, event: LoadingFailedEvent) -> bool:
        """Whether a request was for a script, a frame or a worker."""
        if event["type"] in ("Script", "Document"):
            return True
        # A worker's script can have the type "other", as an icon has. But the hooks have reported its URL.
        return load.hops[-1].resource_type == "other" and bool(self._provenance.initiators.of_url(load.first_url))
