"""The exchanges that one session has recorded, within the size limits of `--record`."""

from collections.abc import Callable
from dataclasses import replace

from fpgauge.inputs.text import MEBIBYTE

from .body_fields import BodyFields, body_fields
from .exchange import Exchange
from .paused import PausedRequest

MAX_RECORDED_BODY_BYTES = 32 * MEBIBYTE
_MAX_RECORDING_BYTES = 256 * MEBIBYTE


class ExchangeLog:
    """Keeps exchanges in the order of their requests, which a replay repeats. Responses may come in any order.

    Args:
        on_too_large: Called for each response that doesn't fit.
    """

    def __init__(self, on_too_large: Callable[[], None]) -> None:
        self._on_too_large = on_too_large
        self._fields_of_request: dict[str, BodyFields] = {}
        """By `PausedRequest.id`, in the order of the requests."""
        self._exchange_of_request: dict[str, Exchange] = {}
        self._total_bytes = 0

    @property
    def exchanges(self) -> list[Exchange]:
        """Each request that has got a response."""
        exchanges = []
        for request_id, fields in self._fields_of_request.items():
            if request_id in self._exchange_of_request:
                exchanges.append(replace(self._exchange_of_request[request_id], request_fields=fields))
        return exchanges

    def add_request(self, request: PausedRequest) -> None:
        """Keep a place for the response to a request."""
        self._fields_of_request[request.id] = body_fields(request.body)

    def add_response(self, request: PausedRequest, exchange: Exchange) -> None:
        """Store the response to a request, if it fits."""
        size = len(exchange.body)
        if size > MAX_RECORDED_BODY_BYTES or self._total_bytes + size > _MAX_RECORDING_BYTES:
            self._on_too_large()
            return
        self._total_bytes += size
        self._fields_of_request.setdefault(request.id, frozenset())
        self._exchange_of_request[request.id] = exchange
