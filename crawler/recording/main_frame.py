"""How far the tab's main frame has come in loading a page.

A *navigation* is a request for a new document. It *commits* when that document replaces the one in the frame. One page
load can have several of each, since a page may send its visitor on.
"""

from typing import NamedTuple

from .loads import Load


class Commit(NamedTuple):
    """A document that the main frame has shown."""

    url: str
    load: Load | None
    """None if no request was seen for it, as for `about:blank`."""


class MainFrameProgress:
    """The navigations of the main frame.

    Attributes:
        navigations: Its requests for a document in this page load, in order.
        commits: The documents that it has shown in this page load, in order.
        committed_loader_ids: CDP's `loaderId` of every document that it has shown, in any page load.
        load_fired: Whether its latest document has fired `load`.
        stopped_loading: Whether its latest document has stopped loading. After `window.stop()`, `load` never fires.
    """

    def __init__(self) -> None:
        self.navigations: list[Load] = []
        self.commits: list[Commit] = []
        self.committed_loader_ids: set[str] = set()
        self.load_fired = False
        self.stopped_loading = False

    @property
    def latest_navigation(self) -> Load | None:
        """The latest request for a document, which may not have committed."""
        return self.navigations[-1] if self.navigations else None

    @property
    def committed_load(self) -> Load | None:
        """The request that brought the latest document, if there is such a document and request."""
        return self.commits[-1].load if self.commits else None

    def new_page(self) -> None:
        """Starts a page load."""
        self.navigations = []
        self.commits = []

    def note_commit(self, url: str, load: Load | None, loader_id: str) -> None:
        """Notes that a new document has begun to load."""
        self.commits.append(Commit(url, load))
        self.committed_loader_ids.add(loader_id)
        self.load_fired = False
        self.stopped_loading = False

    def note_stopped_loading(self) -> None:
        """Notes that the frame has stopped loading, unless a later navigation has yet to commit."""
        if not self.commits:
            return
        load = self.committed_load
        if load is None or load is self.latest_navigation:
            self.stopped_loading = True
