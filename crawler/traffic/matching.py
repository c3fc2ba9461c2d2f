"""Finds the recorded response to a request, for a *replay*: a visit that is served from archives and fetches nothing.

A page seldom repeats its requests exactly: they hold times, random ids and the device's values. So the closest recorded
request is taken. But to run the wrong script is worse than to miss one, since only a miss is marked. So code is served
only if the two requests differ in none of the site's constants. docs/crawling.md has the rules, with examples.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Set
from dataclasses import replace
from http import HTTPStatus
from typing import NamedTuple

from .body_fields import BodyFields, body_fields, is_word
from .exchange import Exchange
from .jsonp import is_callback_parameter, with_requested_callback
from .site_constants import SiteConstants
from .url_parts import UrlParts

# Of all the parameter names in two queries, the share that both must have.
_MIN_SHARED_NAMES = 0.5
# A request that was not recorded as it is gets compared with at most this many, so that no page can stall a replay.
_MAX_COMPARISONS = 500
_CODE_RESOURCE_TYPES = ("script", "document")


class _ComparedRequest:
    """A request, recorded or new, in the parts that are compared."""

    def __init__(self, url: str, fields: BodyFields) -> None:
        self.url = url
        self.parts = UrlParts(url)
        self.fields = fields
        self.field_names = {field.name for field in fields}
        parameters = self.parts.parameters
        # A callback's name is often a counter, which says nothing of what is asked for.
        self.query_items = {item for item in parameters.items() if not is_callback_parameter(item[0])}


class _RecordedMatch(NamedTuple):
    """A recorded exchange, and its place in the recording."""

    position: int
    request: _ComparedRequest
    exchange: Exchange


class _Closeness(NamedTuple):
    """How well a recorded request fits a new one. The larger is the better, and earlier fields count first."""

    has_same_names: bool
    equal_words: int
    shared_field_names: float
    equal_values: int
    has_same_url: bool
    is_intact: bool


class Archive:
    """The recorded responses that one site's session may be served. It remembers which it has served.

    Args:
        exchanges: The site's recording, in the order in which its requests were made.
    """

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        recording = list(exchanges)
        self._constants = SiteConstants(recording)
        self._candidates_of_template: dict[tuple[str, str], list[_RecordedMatch]] = defaultdict(list)
        """By method and `UrlParts.template`."""
        self._candidates_of_request: dict[tuple[str, str, BodyFields], list[_RecordedMatch]] = defaultdict(list)
        """By method, whole URL and body."""
        self._times_served: Counter[tuple[int, ...]] = Counter()
        """By the positions of the exchanges that fitted a request equally well."""
        for position, exchange in enumerate(recording):
            request = _ComparedRequest(exchange.url, exchange.request_fields)
            candidate = _RecordedMatch(position, request, exchange)
            self._candidates_of_template[exchange.method, request.parts.template].append(candidate)
            self._candidates_of_request[exchange.method, request.url, request.fields].append(candidate)

    def find(self, method: str, url: str, body: bytes = b"", resource_type: str = "") -> Exchange | None:
        """Choose the response to a request.

        Responses that fit equally well are served in their recorded order, and then the last one again. So the answer
        depends on no other request than those that can't be told from this one.

        Args:
            method: The request's method.
            url: Its URL, without a fragment.
            body: Its body.
            resource_type: The browser's type in lower case, if it is known.

        Returns:
            The request with the response to serve, or None if the archive has none that fits.
        """
        request = _ComparedRequest(url, body_fields(body))
        wants_code = resource_type in _CODE_RESOURCE_TYPES
        closest = self._closest(self._candidates_for(method, request, wants_code), request, wants_code)
        if not closest:
            return None

        positions = tuple(candidate.position for candidate in closest)
        chosen = closest[min(self._times_served[positions], len(closest) - 1)]
        self._times_served[positions] += 1

        response_body = chosen.exchange.body
        if wants_code or chosen.exchange.is_script:
            recorded_parameters = chosen.request.parts.parameters
            response_body = with_requested_callback(response_body, recorded_parameters, request.parts.parameters)
        return replace(chosen.exchange, url=url, body=response_body, request_fields=request.fields)

    def _candidates_for(self, method: str, request: _ComparedRequest, wants_code: bool) -> list[_RecordedMatch]:
        """List the exchanges of the same request, or else of its endpoint, or else of paths with other random ids."""
        identical = self._candidates_of_request.get((method, request.url, request.fields))
        if identical:
            return identical[:_MAX_COMPARISONS]
        of_template = self._candidates_of_template.get((method, request.parts.template), [])
        of_endpoint = [other for other in of_template if other.request.parts.endpoint == request.parts.endpoint]
        if of_endpoint:
            return of_endpoint[:_MAX_COMPARISONS]

        compared = of_template[:_MAX_COMPARISONS]
        similar = [other for other in compared if self._differs_only_in_random_tokens(request, other)]
        is_code = wants_code or any(other.exchange.is_script for other in similar)
        endpoints = {other.request.parts.endpoint for other in similar}
        # If several paths gave different code, the tokens select it, even though no response spells them out.
        if is_code and len(endpoints) > 1 and len({_without_echo(other) for other in similar}) > 1:
            return []
        return similar

    def _differs_only_in_random_tokens(self, request: _ComparedRequest, candidate: _RecordedMatch) -> bool:
        """Tell whether each token in which two paths of one template differ was made up in the browser."""
        for requested, recorded in zip(request.parts.tokens, candidate.request.parts.tokens, strict=False):
            if requested == recorded:
                continue
            if requested.isalpha() and recorded.isalpha():
                return False
            if self._constants.includes(requested):
                return False
            if self._constants.includes(recorded, apart_from=candidate.exchange):
                return False
        return True

    def _closest(
        self, candidates: list[_RecordedMatch], request: _ComparedRequest, wants_code: bool
    ) -> list[_RecordedMatch]:
        """List the candidates that fit a request best, among those that may be served for it at all."""
        candidates_of_closeness = defaultdict(list)
        for candidate in candidates:
            candidates_of_closeness[_closeness(request, candidate)].append(candidate)

        for closeness in sorted(candidates_of_closeness, reverse=True):
            equally_close = candidates_of_closeness[closeness]
            allowed = [other for other in equally_close if self._may_serve(other, request, wants_code)]
            if allowed:
                return allowed
        return []

    def _may_serve(self, candidate: _RecordedMatch, request: _ComparedRequest, wants_code: bool) -> bool:
        """Tell whether a recorded query can stand for the requested one."""
        if candidate.request.url == request.url:
            return True
        location = candidate.exchange.header("location")
        if location and request.url.endswith(location):
            # It redirects to the requested URL, and so would go round for ever.
            return False
        requested = request.parts.parameters
        recorded = candidate.request.parts.parameters
        if _shared_share(requested.keys(), recorded.keys()) < _MIN_SHARED_NAMES:
            return False
        is_code = wants_code or candidate.exchange.is_script
        return not (is_code and self._constants.tell_apart(requested, recorded))


def _closeness(request: _ComparedRequest, candidate: _RecordedMatch) -> _Closeness:
    recorded = candidate.request
    equal_items = request.query_items & recorded.query_items
    equal_fields = request.fields & recorded.fields
    equal_word_count = sum(is_word(value) for _, value in equal_items) + sum(field.is_word for field in equal_fields)
    return _Closeness(
        has_same_names=request.parts.parameters.keys() == recorded.parts.parameters.keys(),
        equal_words=equal_word_count,
        shared_field_names=_shared_share(request.field_names, recorded.field_names),
        equal_values=len(equal_items) + len(equal_fields),
        has_same_url=request.url == recorded.url,
        is_intact=_is_intact(candidate.exchange),
    )


def _shared_share(first: Set[str], second: Set[str]) -> float:
    """Give the Jaccard index of two sets of names. Two empty sets are alike."""
    all_names = first | second
    return len(first & second) / len(all_names) if all_names else 1.0


def _is_intact(exchange: Exchange) -> bool:
    """Tell whether a response is complete, and is not an empty one of status 200."""
    is_empty_success = exchange.status == HTTPStatus.OK and not exchange.body
    return exchange.is_complete and not is_empty_success


def _without_echo(candidate: _RecordedMatch) -> bytes:
    """Give a response's body without the tokens of its own path."""
    body = candidate.exchange.body
    for token in candidate.request.parts.tokens:
        body = body.replace(token.encode(), b"")
    return body
