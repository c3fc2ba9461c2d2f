"""The workers that a page has asked for and that have not yet started. A visit waits for them."""

from .urls import truncated_url


class PendingWorkers:
    """Workers and worklets, by the URLs of their scripts."""

    def __init__(self) -> None:
        self._pending_urls: set[str] = set()
        self._requested_urls: set[str] = set()
        self._dedicated_urls: set[str] = set()

    @property
    def any_pending(self) -> bool:
        """Whether some worker's script has neither been compiled nor failed to load."""
        return bool(self._pending_urls)

    def new_page(self) -> None:
        """Starts a page load, which does not wait for the workers of the one before."""
        self._pending_urls.clear()
        # A dedicated worker ends with its page, so asking for it again starts a new one.
        self._requested_urls -= self._dedicated_urls
        self._dedicated_urls.clear()

    def note_dedicated(self, url: str) -> None:
        """Notes that a script has been compiled in a dedicated worker."""
        self._dedicated_urls.add(truncated_url(url))

    def expect(self, url: str) -> None:
        """Waits for a worker, but only the first time that the site asks for its URL.

        Asking again for a shared or service worker starts nothing new.
        """
        url = truncated_url(url)
        if url not in self._requested_urls:
            self._requested_urls.add(url)
            self._pending_urls.add(url)

    def stop_waiting_for(self, url: str) -> None:
        """Notes that a script has been compiled in a worker, or has failed to load."""
        self._pending_urls.discard(truncated_url(url))
