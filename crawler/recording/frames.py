"""Which document each frame shows, and whose it is."""

from dataclasses import dataclass, field

from fpgauge.common.hosts import host_of, same_site
from fpgauge.runs.records import ScriptRecord

LONGEST_URL = 2048
Stack = tuple[ScriptRecord, ...]


def is_fetched(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def short(url: str) -> str:
    """A URL fit for a table: a `data:` URL can be megabytes long."""
    return url[: 100 if url.startswith("data:") else LONGEST_URL]


@dataclass(eq=False)
class Document:
    """A document, as seen when it was committed."""

    url: str
    origin_url: str
    """Its own URL if it was fetched; else that of the document it inherits from."""
    top_url: str
    makers: Stack = ()
    """The scripts that brought it in."""
    names: set[str] = field(default_factory=set)
    """Every URL that it has had, which is what V8 calls its inline scripts."""
    chain: tuple[str, ...] = ()
    """Every URL that had to load for it to exist, below the top page: its own, its ancestors' and their redirects."""
    parents: tuple[str, ...] = ()
    """For each of `chain`, the document that asked for it."""
    inserted: set[tuple[tuple[str, str], ...]] = field(default_factory=set)
    """The conditions of each media rule that a script put into it."""

    @property
    def third_party(self) -> bool:
        return bool(host_of(self.origin_url)) and not same_site(self.origin_url, self.top_url)

    @property
    def browsers_own(self) -> bool:
        """Error pages and viewers run scripts too."""
        return self.url.startswith(("chrome", "devtools:"))


@dataclass(eq=False)
class Frame:
    """A frame or window. The parent of a pop-up is its opener."""

    parent: "Frame | None"
    makers: Stack
    document: Document


class Frames:
    """The frames of one browser context."""

    def __init__(self) -> None:
        self._frames: dict[str, Frame] = {}
        self.main_id = ""

    def attach(self, frame_id: str, parent_id: str = "", makers: Stack = ()) -> Frame:
        if frame_id not in self._frames:
            self.main_id = self.main_id or frame_id
            parent = self._frames.get(parent_id) or self._frames.get(self.main_id)
            above = parent.document if parent else Document("", "", "")
            makers = makers or above.makers
            self._frames[frame_id] = Frame(
                parent,
                makers,
                Document(
                    "about:blank", above.origin_url, above.top_url, makers, chain=above.chain, parents=above.parents
                ),
            )
        return self._frames[frame_id]

    def navigate(self, frame_id: str, url: str, navigators: Stack, redirects: list[str]) -> None:
        frame = self.attach(frame_id)
        if frame.parent is None:
            frame.document = Document(short(url), short(url), short(url), (), {url})
            return
        above = frame.parent.document
        origin_url = short(url) if is_fetched(url) else above.origin_url
        chain = (*above.chain, *redirects, *([short(url)] if is_fetched(url) else []))
        parents = (*above.parents, *[above.origin_url] * (len(chain) - len(above.chain)))
        frame.document = Document(
            short(url), origin_url, above.top_url, (*navigators, *frame.makers), {url}, chain, parents
        )

    def document(self, frame_id: str) -> Document:
        """A frame's document; the top page's if the frame is unknown."""
        return (self._frames.get(frame_id) or self.attach(self.main_id)).document

    def parent_document(self, frame_id: str) -> Document:
        frame = self._frames.get(frame_id)
        return frame.parent.document if frame and frame.parent else self.document(self.main_id)
