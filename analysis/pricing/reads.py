"""Turns the calls of a batch into reads of numbered surfaces.

Most calls read one surface. Some read none or several: `matchMedia` reads one for each feature that its query tests.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from fpgauge.common.arrays import Flags, Ints, factorize, spans
from fpgauge.instrumentation import catalogue, plain_read_back, surfaces_of
from fpgauge.runs.batch import Batch

from .read_backs import judge_read_backs
from .surfaces import SurfaceIndex

_MAX_CACHED_ARGUMENTS = 1 << 17
_cached_surfaces_of = lru_cache(_MAX_CACHED_ARGUMENTS)(surfaces_of)


@dataclass(frozen=True)
class Reads:
    """One entry for each surface that each call of a batch reads. Every array has shape (reads,)."""

    call: Ints
    """The call's row in the batch."""
    site: Ints
    """The number of the call's site in the batch."""
    script: Ints
    """The number of the call's script in the batch."""
    surface: Ints
    """The surface's number in `SurfaceIndex`."""
    is_unproven: Flags
    """Flags the read-backs that are not known to be a fingerprint. They add nothing to the lower bound."""

    def __getitem__(self, rows: Ints | Flags) -> "Reads":
        """Some of the reads, chosen by row number or by mask."""
        if rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return Reads(self.call[rows], self.site[rows], self.script[rows], self.surface[rows], self.is_unproven[rows])


class _CallKinds(NamedTuple):
    """A batch's calls, grouped into *kinds*: all calls of one kind read the same surfaces."""

    kind_of_call: Ints
    """Shape (calls,)."""
    surface_names: list[list[str]]
    """For each kind, the surfaces that it reads."""


def reads_of(batch: Batch, surfaces: SurfaceIndex, paper_only: bool = False) -> Reads:
    """Lists the reads of a batch, in the order of its calls.

    Args:
        batch: The batch.
        surfaces: The index that numbers the surfaces. New ones are added to it.
        paper_only: Whether to keep only the paper's APIs and canvas read-backs.
    """
    kinds = _call_kinds(batch)
    call_is_unproven = np.zeros(len(kinds.kind_of_call), bool)
    if not surfaces.pricer.model.legacy_rules:
        read_backs = judge_read_backs(batch)
        kinds = _with_plain_kinds(batch, kinds, read_backs.plain)
        call_is_unproven[read_backs.unproven] = True

    kind_of_call, surface_names = kinds
    numbers_by_kind = [surfaces.read_by(tuple(names), paper_only) for names in surface_names]

    # The surface numbers of all kinds in one array, in which those of kind i start at `starts[i]`.
    surface_numbers = np.array(list(chain.from_iterable(numbers_by_kind)), np.intp)
    surface_counts = np.array([len(numbers) for numbers in numbers_by_kind], np.intp)
    starts = np.append(0, np.cumsum(surface_counts))

    if (surface_counts[kind_of_call] == 1).all():
        # Each call is one read, so the batch's own arrays can be used without copying.
        return Reads(
            call=np.arange(len(kind_of_call)),
            site=batch.call_site,
            script=batch.call_script,
            surface=surface_numbers[starts[kind_of_call]],
            is_unproven=call_is_unproven,
        )

    positions, call_of_read = spans(starts, kind_of_call)
    return Reads(
        call=call_of_read,
        site=batch.call_site[call_of_read],
        script=batch.call_script[call_of_read],
        surface=surface_numbers[positions],
        is_unproven=call_is_unproven[call_of_read],
    )


def _call_kinds(batch: Batch) -> _CallKinds:
    """Groups a batch's calls by API, and also by arguments where those select the API's answer."""
    apis = batch.calls.text("api")
    args = batch.calls.text("args")
    api_selects = np.array([_selects_by_arguments(api) for api in apis.values], bool)

    # First comes one kind for each API. That of a selecting API reads nothing, as its calls are all moved below.
    kind_of_call = apis.codes.astype(np.intp)
    surface_names: list[list[str]] = []
    for api, selects in zip(apis.values, api_selects, strict=True):
        surface_names.append([] if selects else [api])

    # Then comes one kind for each distinct pair of a selecting API and its arguments.
    selecting_calls = np.flatnonzero(api_selects[kind_of_call])
    args_count = max(1, len(args))
    pair_of_call, pair_keys = factorize(kind_of_call[selecting_calls] * args_count + args.codes[selecting_calls])
    kind_of_call[selecting_calls] = len(apis) + pair_of_call
    api_codes, args_codes = np.divmod(pair_keys, args_count)
    for api_code, args_json in zip(api_codes.tolist(), args.decode(args_codes), strict=True):
        surface_names.append(_cached_surfaces_of(apis.values[api_code], args_json))
    return _CallKinds(kind_of_call, surface_names)


def _with_plain_kinds(batch: Batch, kinds: _CallKinds, plain_calls: Ints) -> _CallKinds:
    """Moves the plain read-backs, given as call rows, into one new kind for each of their APIs."""
    apis = batch.calls.text("api")
    api_codes, new_kind_of_call = np.unique(apis.codes[plain_calls], return_inverse=True)
    kind_of_call = kinds.kind_of_call.copy()
    kind_of_call[plain_calls] = len(kinds.surface_names) + new_kind_of_call
    new_names = [[plain_read_back(api)] for api in apis.decode(api_codes)]
    return _CallKinds(kind_of_call, kinds.surface_names + new_names)


def _selects_by_arguments(api: str) -> bool:
    """Whether an API's arguments are part of its surface's name, as for WebGL's `getParameter`."""
    entry = catalogue().entries.get(api)
    return entry is not None and bool(entry.select)
