"""Columns of text as integer codes, so that a table of millions of rows fits in memory."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fpgauge.common.errors import InputError
from fpgauge.inputs.json_records import json_text

Codes = NDArray[Any]
"""Integers that stand for values. They are often of the smallest type that holds them, so widen them for arithmetic."""


@dataclass(frozen=True)
class CodedColumn:
    """A column of text. The cells "a", "", "b", "a" are the codes [1, 0, 2, 1] with the values ["a", "b"]."""

    codes: Codes
    """Shape (rows,). Code 0 is an empty cell, and code i the text `values[i - 1]`."""
    values: list[str]

    def map_values(self, convert: Callable[[str], str]) -> "CodedColumn":
        """The column with each value converted. Values that become equal get one code."""
        converted = np.array([convert(value) for value in self.values], object)
        new_index_of_value, new_values = pd.factorize(converted)
        new_code_of_code = np.append(0, new_index_of_value + 1)
        return CodedColumn(new_code_of_code[self.codes], list(new_values))


class _CodedBatch(NamedTuple):
    """The rows of one Arrow batch that are not empty."""

    row_count: int
    codes_by_title: dict[str, Codes]


def collect_columns(batches: Iterable[pa.RecordBatch], table_name: str) -> dict[str, CodedColumn]:
    """Joins Arrow batches into coded columns. Empty rows, and columns without a title, are dropped.

    Args:
        batches: The table's rows. A column that a batch lacks is empty in that batch's rows.
        table_name: What to call the table in a message.

    Returns:
        Each column by its title.

    Raises:
        InputError: If two columns of a batch have the same title.
    """
    codebooks: dict[str, dict[str, int]] = {}
    coded_batches = [_encode_batch(batch, codebooks, table_name) for batch in batches]

    columns = {}
    for title, codebook in codebooks.items():
        pieces = []
        for batch in coded_batches:
            empty_cells = np.zeros(batch.row_count, np.uint8)
            # Popping frees each piece once it is joined, so that the table is never in memory twice.
            pieces.append(batch.codes_by_title.pop(title, empty_cells))
        columns[title] = CodedColumn(np.concatenate(pieces), list(codebook))
    return columns


def _encode_batch(batch: pa.RecordBatch, codebooks: dict[str, dict[str, int]], table_name: str) -> _CodedBatch:
    """Encodes each column with its codebook, a map from text to code, which grows by the texts that are new."""
    titles = [title.strip() for title in batch.schema.names]
    for title, count in Counter(titles).items():
        if title and count > 1:
            raise InputError(f"{table_name} has two columns named {title!r}.")

    codes_by_title = {}
    row_has_value = np.zeros(len(batch), bool)
    for title, array in zip(titles, batch.columns, strict=True):
        if title:
            codes = _encode_array(array, codebooks.setdefault(title, {}))
            codes_by_title[title] = codes
            row_has_value |= codes > 0

    if not row_has_value.all():
        codes_by_title = {title: codes[row_has_value] for title, codes in codes_by_title.items()}
    return _CodedBatch(int(row_has_value.sum()), codes_by_title)


def _encode_array(array: pa.Array, codebook: dict[str, int]) -> Codes:
    """Each cell's code in `codebook`, to which new texts are added. A null or blank cell gets 0."""
    dictionary_array = _dictionary_encoded(array)
    distinct_texts = dictionary_array.dictionary.cast(pa.large_string()).to_pylist()
    code_of_text = [
        codebook.setdefault(text, len(codebook) + 1) if text and text.strip() else 0 for text in distinct_texts
    ]

    # Null cells point to one more entry, whose code is 0.
    code_of_text.append(0)
    text_of_cell = dictionary_array.indices.cast(pa.int32()).fill_null(len(distinct_texts)).to_numpy()
    codes: Codes = np.array(code_of_text, np.min_scalar_type(len(codebook)))[text_of_cell]
    return codes


def _dictionary_encoded(array: pa.Array) -> pa.DictionaryArray:
    """The array as its distinct values and an index for each cell. NaN becomes null, and a list or struct JSON text."""
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), None, array)
    if pa.types.is_nested(array.type) or pa.types.is_null(array.type) or "binary" in str(array.type):
        texts = [None if value is None else json_text(value) for value in array.to_pylist()]
        array = pa.array(texts, pa.string())
    return array.dictionary_encode()
