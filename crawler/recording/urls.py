"""Small questions about URLs, and the form in which they are stored."""

MAX_URL_LENGTH = 2048
MAX_DATA_URL_LENGTH = 100


def is_fetched(url: str) -> bool:
    """Whether a URL's content comes from a server, unlike that of `about:blank` or a `blob:` or `data:` URL."""
    return url.startswith(("http://", "https://"))


def truncated_url(url: str) -> str:
    """Cuts a URL to a length that is fit for a table: a `data:` URL can be megabytes long."""
    if url.startswith("data:"):
        return url[:MAX_DATA_URL_LENGTH]
    return url[:MAX_URL_LENGTH]


def without_fragment(url: str) -> str:
    """Removes the `#fragment` of a URL."""
    return url.partition("#")[0]
