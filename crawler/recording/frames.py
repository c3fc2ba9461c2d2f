"""Which document each frame shows, and which site that document belongs to.

The *top page* is the document in the tab's main frame.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

from fpgauge.common.hosts import host_of, same_site
from fpgauge.runs.records import ScriptRecord

from .defence_code import DEFENCE, is_defences, is_extension_url
from .urls import is_fetched, truncated_url

Stack = tuple[ScriptRecord, ...]
"""The owners of the code on a JavaScript stack, innermost first."""

MediaConditions = tuple[tuple[str, str], ...]
"""The features and tests of one media query, such as `(("width", "<768"), ("hover", ""))`."""


@dataclass(eq=False)
class Document:
    """A document, as seen when it was committed."""

    url: str
    origin_url: str
    """Its own URL if it was fetched. An `about:blank`, `srcdoc`, `blob:` or `data:` document inherits its parent's."""
    top_url: str
    """The URL of the top page that it is part of."""
    initiators: Stack = ()
    """The scripts that navigated its frame, then those that created the frame."""
    known_urls: set[str] = field(default_factory=set)
    """Every URL that it has had, in full. V8 names an inline script after the URL that its document has then."""
    frame_chain: tuple[str, ...] = ()
    """Every URL below the top page that had to load for it to exist: its ancestors', its own, and their redirects."""
    frame_parents: tuple[str, ...] = ()
    """For each URL of `frame_chain`, the `origin_url` of the document that requested it."""
    inserted_media_rules: set[MediaConditions] = field(default_factory=set)
    """The conditions of each `@media` rule that a script put into it."""

    @property
    def third_party(self) -> bool:
        """Whether its registrable domain differs from the top page's."""
        has_host = bool(host_of(self.origin_url))
        return has_host and not same_site(self.origin_url, self.top_url)

    @property
    def is_defences(self) -> bool:
        """Whether a defence brought it in for itself, or it is inside such a document."""
        return is_defences(self.initiators)

    @property
    def is_browser_page(self) -> bool:
        """Whether it is one of Chromium's own error pages or viewers, or an extension's page, which run scripts too."""
        return self.url.startswith(("chrome", "devtools:"))


@dataclass(eq=False)
class Frame:
    """A frame or a window."""

    parent: "Frame | None"
    """None for the main frame. The parent of a pop-up is its opener."""
    initiators: Stack
    """The scripts that created it, or else those that brought in its parent's document."""
    document: Document


class Frames:
    """The frames of one browser context, by their CDP ids.

    Attributes:
        main_id: The id of the main frame. While it is empty, the next new frame becomes the main one.
    """

    def __init__(self) -> None:
        self._frames: dict[str, Frame] = {}
        self.main_id = ""

    def attach(self, frame_id: str, parent_id: str = "", initiators: Stack = ()) -> Frame:
        """Returns a frame, and adds it with a blank document if it is new.

        Args:
            frame_id: The frame's id.
            parent_id: The id of its parent or opener. If that is unknown, the main frame stands in.
            initiators: The scripts that created the frame.
        """
        if frame_id in self._frames:
            return self._frames[frame_id]
        if not self.main_id:
            self.main_id = frame_id

        parent = self._frames.get(parent_id) or self._frames.get(self.main_id)
        parent_document = parent.document if parent else Document(url="", origin_url="", top_url="")
        initiators = initiators or parent_document.initiators
        blank_document = Document(
            url="about:blank",
            origin_url=parent_document.origin_url,
            top_url=parent_document.top_url,
            initiators=initiators,
            frame_chain=parent_document.frame_chain,
            frame_parents=parent_document.frame_parents,
        )
        frame = Frame(parent, initiators, blank_document)
        self._frames[frame_id] = frame
        return frame

    def navigate(
        self, frame_id: str, url: str, initiators: Stack, redirects: list[str], is_stand_in: bool = False
    ) -> None:
        """Gives a frame a new document.

        Args:
            frame_id: The frame's id.
            url: The URL of the new document.
            initiators: The scripts that started the navigation.
            redirects: The URLs that redirected to `url`, in order.
            is_stand_in: Whether a defence put this document in place of the one that was asked for.
        """
        frame = self.attach(frame_id)
        stored_url = truncated_url(url)
        if frame.parent is None:
            frame.document = Document(url=stored_url, origin_url=stored_url, top_url=stored_url, known_urls={url})
            return

        parent_document = frame.parent.document
        if is_fetched(url):
            origin_url = stored_url
            requested_urls = [*redirects, stored_url]
        else:
            origin_url = parent_document.origin_url
            requested_urls = redirects
        if is_stand_in or is_extension_url(url):
            initiators = (DEFENCE,)
        elif is_defences(initiators):
            # A frame of the site stays the site's wherever a defence sends it.
            initiators = ()
        requested_by = [parent_document.origin_url for _ in requested_urls]
        frame.document = Document(
            url=stored_url,
            origin_url=origin_url,
            top_url=parent_document.top_url,
            initiators=(*initiators, *frame.initiators),
            known_urls={url},
            frame_chain=(*parent_document.frame_chain, *requested_urls),
            frame_parents=(*parent_document.frame_parents, *requested_by),
        )

    def document(self, frame_id: str) -> Document:
        """Returns the document of a frame, or the top page if the frame is unknown."""
        frame = self._frames.get(frame_id) or self.attach(self.main_id)
        return frame.document

    def is_within(self, frame_id: str, outer_id: str, window_ids: Collection[str]) -> bool:
        """Whether a frame is another one, or nested in it.

        Args:
            frame_id: The frame in question.
            outer_id: The other frame.
            window_ids: The top frames of the tab and its pop-ups. A pop-up is not within its opener.
        """
        outer_frame = self._frames.get(outer_id)
        windows = [self._frames.get(window_id) for window_id in window_ids]
        frame = self._frames.get(frame_id)
        while frame is not None:
            if frame is outer_frame:
                return True
            if frame in windows:
                return False
            frame = frame.parent
        return False

    def parent_document(self, frame_id: str) -> Document:
        """Returns the document of a frame's parent, or the top page if the frame is unknown or has no parent."""
        frame = self._frames.get(frame_id)
        if frame and frame.parent:
            return frame.parent.document
        return self.document(self.main_id)
