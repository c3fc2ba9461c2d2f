"""Acts on the hooks' "made" messages, which report that a script is about to create something.

The hooks in `instrumentation/js/crawl` send each as a kind and a text, and the debugger adds the stack.

    kind          text                                                   for example from
    "code"        JavaScript that will be compiled later                 setTimeout("..."), an onclick attribute
    "url"         the URL of a script, which may be relative             script.src = ...
    "blob"        a new blob: URL                                        URL.createObjectURL
    "worker"      the URL of a worker's script                           new Worker, serviceWorker.register
    "markup"      a whole piece of HTML                                  innerHTML
    "written"     HTML that may stop in the middle of an element         document.write
    "css"         CSS with an @media rule                                insertRule
    "style"       a number for a new <style> element                     createElement("style")
    "style-text"  that number, a space, and CSS that the element gained  style.textContent = ...

Of two more kinds, only the stack counts. With "callback", a replaced function such as `setTimeout` passes a callback on
to the browser; see stacks.py. With "relay", Partytown's worker asks the window to read something; see partytown.py.
"""

from functools import partial
from weakref import WeakKeyDictionary

from .defence_code import is_defences
from .frames import Document, Stack
from .markup import MarkupScanner
from .media_queries import MediaQueryLog
from .provenance import Provenance
from .request_log import RequestLog
from .target import Realm
from .workers import PendingWorkers


class MadeReportHandler:
    """Passes each report to the part of the recorder that needs it."""

    def __init__(
        self, provenance: Provenance, media_queries: MediaQueryLog, workers: PendingWorkers, requests: RequestLog
    ) -> None:
        self._provenance = provenance
        self._media_queries = media_queries
        self._workers = workers
        self._requests = requests
        self._write_scanners: WeakKeyDictionary[Document, MarkupScanner] = WeakKeyDictionary()
        """For each document, the scanner that has seen all of its `document.write` calls."""

    def handle(self, realm: Realm, initiators: Stack, kind: str, text: str) -> None:
        """Acts on a report from the hooks, or on something that was found in reported markup."""
        document = realm.document
        match kind:
            case "code":
                self._provenance.initiators.note_code(text, initiators)
            case "url" | "blob":
                self._provenance.initiators.note_url(text, initiators, document)
            case "worker":
                self._provenance.initiators.note_url(text, initiators, document)
                if is_defences(initiators):
                    self._requests.leave_out_defences_worker(text)
                else:
                    self._workers.expect(text)
            case "markup":
                scanner = MarkupScanner(on_found=partial(self.handle, realm, initiators))
                scanner.scan(text)
            case "written":
                self._scan_written(realm, initiators, text)
            case "css":
                self._media_queries.add_inserted_css(text, initiators, document)
            case "style":
                realm.style_initiators[text] = initiators
            case "style-text":
                # An observer sees the text only afterwards, so the rules go to the scripts that created the element.
                style_number, _, css = text.partition(" ")
                creators = realm.style_initiators.get(style_number, ())
                self._media_queries.add_inserted_css(css, creators, document)
            case "callback":
                self._provenance.stacks.note_wrapped_callback(initiators)
            case "relay":
                self._provenance.partytown.note_request_to_window(initiators)

    def _scan_written(self, realm: Realm, initiators: Stack, markup: str) -> None:
        """Goes on scanning a document's written markup. An element belongs to the scripts that write its end."""
        on_found = partial(self.handle, realm, initiators)
        scanner = self._write_scanners.setdefault(realm.document, MarkupScanner(on_found))
        scanner.on_found = on_found
        scanner.scan(markup)
