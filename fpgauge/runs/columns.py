"""The columns of one table of a part, as arrays that are read on first use.

Text columns repeat a few values many times, so they are *dictionary-encoded*: the *dictionary* holds each distinct
value once, and each row has a *code*, which is its value's position in the dictionary. Work on text is done once for
each distinct value, and the codes then spread the result over the rows.
"""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags, Ints

from .host_arrays import hosts_of_urls, last_labels, registrable_domains
from .reader import Part


@dataclass(frozen=True, eq=False)
class DictionaryColumn:
    """A dictionary-encoded column of text.

    The rows `a, b, a` have the dictionary `[a, b]` and the codes `[0, 1, 0]`. Note that `column[row]` takes a row, but
    `len(column)` counts the distinct values. The number of rows is `len(column.codes)`.
    """

    codes: NDArray[Any]
    """Shape (rows,). Each row's position in `dictionary`."""
    dictionary: pa.Array
    """Shape (distinct values,). It may hold values that no row has."""

    @classmethod
    def of(cls, array: pa.Array) -> "DictionaryColumn":
        """Makes a column from an Arrow array of text, which may already be dictionary-encoded."""
        encoded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
        return cls(encoded.indices.to_numpy(), encoded.dictionary)

    def __len__(self) -> int:
        """The number of distinct values, which every code is less than."""
        return len(self.dictionary)

    def __getitem__(self, row: int | np.intp) -> str:
        """The text of one row."""
        code = int(self.codes[row])
        return str(self.dictionary[code].as_py())

    @cached_property
    def values(self) -> list[str]:
        """The dictionary as a Python list, indexed by code."""
        return list(self.dictionary.to_pylist())

    @cached_property
    def endings(self) -> pa.Array:
        """Shape (distinct values,). For a column of hosts, the last two labels of each."""
        return last_labels(self.dictionary)

    def take(self, rows: Ints) -> "DictionaryColumn":
        """A column of only the given rows, with the same dictionary."""
        # A copy keeps the `values` and `endings` that are already cached, which a new object would work out again.
        subset = copy(self)
        object.__setattr__(subset, "codes", self.codes[rows])
        return subset

    def decode(self, codes: NDArray[Any]) -> list[str]:
        """The text that each of the given codes stands for."""
        return list(self.dictionary.take(codes).to_pylist())

    def is_in(self, values: Iterable[str] | pa.Array) -> Flags:
        """Shape (rows,). Flags the rows whose text is one of `values`."""
        wanted = values if isinstance(values, pa.Array) else pa.array(list(values), pa.string())
        return self.where(lambda dictionary: pc.is_in(dictionary, wanted))

    def where(self, test: Callable[[pa.Array], pa.Array]) -> Flags:
        """Shape (rows,). Flags the rows whose text passes a test.

        Args:
            test: Takes the dictionary, and returns an Arrow array with a boolean for each of its values.
        """
        value_passes = test(self.dictionary).to_numpy(zero_copy_only=False)
        return np.asarray(value_passes[self.codes], bool)

    def hosts(self) -> "DictionaryColumn":
        """For a column of URLs, the host of each row, spelled as `host_of` does."""
        return self._with_values(hosts_of_urls(self.dictionary))

    def domains(self) -> "DictionaryColumn":
        """For a column of hosts, the registrable domain of each row."""
        return self._with_values(registrable_domains(self.dictionary, self.endings))

    def _with_values(self, new_values: pa.Array) -> "DictionaryColumn":
        """The same rows with each value of the dictionary replaced. Values that become equal then share a code."""
        encoded = DictionaryColumn.of(new_values)
        return DictionaryColumn(encoded.codes[self.codes], encoded.dictionary)


class ListItems(NamedTuple):
    """A column of lists, flattened. The lists `[a, b], [], [c]` have the rows `0, 0, 2` and the values `a, b, c`."""

    rows: Ints
    """Shape (items,). The row whose list holds each item, in ascending order."""
    values: pa.Array
    """Shape (items,)."""


class TableColumns:
    """The rows of one table of a part, or a selection of them. Each column is read on first use, and then cached."""

    def __init__(self, part: Part, table: str) -> None:
        self._part = part
        self._table_name = table
        self._arrow_columns: dict[str, pa.Array] = {}
        self._text_columns: dict[str, DictionaryColumn] = {}
        self._kept_rows: Ints | None = None
        """Each row's position in the stored table. None while all rows are kept, in their stored order."""

    def load(self, *names: str) -> None:
        """Reads those of the named columns that are not cached. Reading several at once uses more than one core."""
        missing = [name for name in names if name not in self._arrow_columns]
        if not missing:
            return
        # Each chunk of a column comes with a dictionary of its own.
        table = self._part.read(self._table_name, missing, encoded=True).unify_dictionaries()
        if self._kept_rows is not None:
            table = table.take(self._kept_rows)
        for name in missing:
            self._arrow_columns[name] = table[name].combine_chunks()

    def keep(self, rows: Ints) -> None:
        """Keeps only the given rows, in the given order. This also holds for the columns that are read later."""
        self._kept_rows = rows if self._kept_rows is None else self._kept_rows[rows]
        self._arrow_columns = {name: column.take(rows) for name, column in self._arrow_columns.items()}
        self._text_columns.clear()

    def arrow(self, name: str) -> pa.Array:
        """Any column, as an Arrow array of shape (rows,). Text may be dictionary-encoded."""
        self.load(name)
        return self._arrow_columns[name]

    def array(self, name: str) -> NDArray[Any]:
        """A column as a numpy array of shape (rows,)."""
        return np.asarray(self.arrow(name).to_numpy(zero_copy_only=False))

    def text(self, name: str) -> DictionaryColumn:
        """A column of text."""
        if name not in self._text_columns:
            self._text_columns[name] = DictionaryColumn.of(self.arrow(name))
        return self._text_columns[name]

    def list_items(self, name: str) -> ListItems:
        """A column of lists, flattened into its items and the row of each."""
        column = self.arrow(name)
        rows = pc.list_parent_indices(column).to_numpy()
        return ListItems(rows, column.flatten())
