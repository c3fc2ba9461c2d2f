"""What the crawler reads from a page once it has loaded."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class PageSummary:
    """The result of `summarisePage` in js/page.js. The defaults stand for a page that has not been read."""

    url: str = ""
    """Its `location.href`, which a script may have changed since the document was fetched."""
    title: str = ""
    text: str = ""
    """The start of its visible text."""
    html: str = ""
    """The start of its markup. Empty if the page has too much text to be a bot wall or a placeholder."""
    refresh: str = ""
    """The content of its `<meta http-equiv=refresh>`, such as "5; url=/next"."""
    has_content: bool = False
    """Whether its body has text, or any element but scripts."""
    has_password_field: bool = False
    has_sign_in_field: bool = False
    """Whether it has a field for a name, an address or a password. A search box is none."""
    is_blank: bool = False
    """Whether it has no text, no title, no script and no other element that could show or load anything."""
    links: list[list[str]] = field(default_factory=list)
    """The `[url, text]` of each link, with those in frames of the same origin."""
