"""The error for a visitor that only a browser can show to be impossible."""

from fpgauge.common.errors import InputError


class VisitorError(InputError):
    """The browser can't be the visitor: it has no display, or refuses the time zone or the storage state."""
