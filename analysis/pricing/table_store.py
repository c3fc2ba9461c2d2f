"""Lets several pricers share what they have counted from a table that their models have in common."""

from fpgauge.analysis.model import Counts

from .cells import CellTable
from .joints import JointTable


class TableStore:
    """Gives the same `CellTable` or `JointTable`, with its cached entropies, each time that it is asked for one.

    A coarsened model has most of its tables in common with the true one. Tables are told apart by their identity,
    which stays unique because each stored object keeps its table alive.
    """

    def __init__(self) -> None:
        self._cell_tables: dict[int, CellTable] = {}
        self._joint_tables: dict[tuple[int, frozenset[tuple[str, int]]], JointTable] = {}

    def cell_table(self, table: Counts) -> CellTable:
        """`CellTable(table)`."""
        if id(table) not in self._cell_tables:
            self._cell_tables[id(table)] = CellTable(table)
        return self._cell_tables[id(table)]

    def joint_table(self, table: Counts, position: dict[str, int]) -> JointTable:
        """`JointTable(table, position)`."""
        key = (id(table), frozenset(position.items()))
        if key not in self._joint_tables:
            self._joint_tables[key] = JointTable(table, position)
        return self._joint_tables[key]
