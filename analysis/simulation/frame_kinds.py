"""In which kind of frame each call was made, for defences that protect only some frames."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.blocking.changes import FRAME_KINDS, WINDOW, FrameKind
from fpgauge.common.arrays import Flags, Ints
from fpgauge.runs.batch import Batch
from fpgauge.runs.columns import DictionaryColumn

_WEB_URL = "^https?://"
_BLANK_URL = "^(about|blob|data|javascript):"


def is_surely_in_frames(batch: Batch, calls: Ints, frames: Collection[FrameKind]) -> Flags:
    """Tells which calls a change that is limited to some kinds of frame reaches.

    Args:
        batch: The batch.
        calls: Shape (n,): call rows.
        frames: The kinds of frame.

    Returns:
        Shape (n,): true if each kind that the call's frame may be of is among `frames`, or if it is a worker's.
    """
    may_be_of_kind = _possible_kinds(batch, calls)
    may_be_elsewhere = np.zeros(len(calls), bool)
    for kind in FRAME_KINDS:
        if kind not in frames:
            may_be_elsewhere |= may_be_of_kind[kind]
    is_in_window = batch.calls.text("realm").take(calls).is_in([WINDOW])
    return ~(is_in_window & may_be_elsewhere)


def _possible_kinds(batch: Batch, calls: Ints) -> dict[FrameKind, Flags]:
    """For each kind of frame, shape (calls,): whether the call may have been made in one."""
    scripts = batch.call_script[calls]
    frame_url = batch.calls.text("frame_url").take(calls)
    is_web_page = frame_url.where(lambda urls: pc.match_substring_regex(urls, _WEB_URL))
    is_blank = frame_url.where(lambda urls: pc.match_substring_regex(urls, _BLANK_URL))
    is_third_party = batch.calls.array("third_party")[calls]

    has_url_of_top = _are_equal(frame_url, batch.scripts.text("top_url").take(scripts))
    is_in_scripts_frame = _are_equal(frame_url, batch.scripts.text("frame_url").take(scripts))
    script_is_in_subframe = np.isin(scripts, batch.scripts.list_items("frame_chain").rows)

    # An imported run may have no frame's URL.
    is_unknown = ~is_web_page & ~is_blank
    is_first_party_page = is_web_page & ~is_third_party
    # A page can frame its own URL. And an imported run, which has no frame chains, can name one page by two URLs.
    may_be_top = has_url_of_top | (is_in_scripts_frame & ~script_is_in_subframe)
    may_be_subframe = ~has_url_of_top | (is_in_scripts_frame & script_is_in_subframe)
    return {
        "top": is_unknown | (is_first_party_page & may_be_top),
        "same_site": is_unknown | (is_first_party_page & may_be_subframe),
        # A defence may reach a blank frame only through its parent, so one in a third party's is of two kinds.
        "cross_site": is_unknown | is_third_party,
        "blank": is_unknown | is_blank,
    }


def _are_equal(first: DictionaryColumn, second: DictionaryColumn) -> Flags:
    """Shape (rows,): whether two columns, each with its own dictionary, have the same text."""
    positions = pc.index_in(first.dictionary.cast(pa.string()), second.dictionary.cast(pa.string()))
    code_in_second = np.asarray(positions.fill_null(-1))
    return np.asarray(code_in_second[first.codes] == second.codes)
