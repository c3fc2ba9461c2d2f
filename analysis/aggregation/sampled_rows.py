"""The rows of a part's sampled sites, cut out so that those of many parts can be priced as one batch.

Pricing a batch has a fixed cost, however few its sites. In a run of millions, a part has only a handful in the sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from fpgauge.blocking.cascade import Removal
from fpgauge.common.arrays import Flags, Ints
from fpgauge.runs.batch import NO_SITE, Batch
from fpgauge.runs.columns import TableColumns
from fpgauge.runs.reader import PartInMemory
from fpgauge.runs.records import SCHEMAS

# The tables of a batch, each with the columns that are left behind: they are slow to read, and no price needs them.
_COLUMNS_LEFT_OUT = {
    "visits": ("url", "final_url", "error", "page_errors", "text", "screenshot"),
    "scripts": (),
    "calls": ("script_url", "stack_urls"),
    "flows": (),
    "traces": (),
}


@dataclass(frozen=True)
class SampledRows:
    """Some sites, with what each policy removes from them."""

    site_names: list[str]
    tables: dict[str, pa.Table]
    """By name. Scripts and calls are in the order in which `batch` has them."""
    removals: list[Removal]
    """One for each policy. They come along so that no rule, such as a user's function, judges a script twice."""

    @classmethod
    def cut_from(cls, batch: Batch, removals: Sequence[Removal], is_sampled: Flags) -> Self:
        """Copies some sites out of a batch. `is_sampled` has shape (sites,)."""
        rows_of_table = {}
        for name in _COLUMNS_LEFT_OUT:
            site_of_row = batch.site_numbers(getattr(batch, name))
            rows_of_table[name] = np.flatnonzero((site_of_row != NO_SITE) & is_sampled[site_of_row])
        # A batch numbers its sites as its visits first name them, and sorts its scripts by that number.
        visit_rows = rows_of_table["visits"]
        rows_of_table["visits"] = visit_rows[np.argsort(batch.visit_site[visit_rows], kind="stable")]

        return cls(
            site_names=batch.sites.filter(is_sampled).to_pylist(),
            tables={name: _copy_rows(batch, name, rows) for name, rows in rows_of_table.items()},
            removals=[_narrowed(removal, rows_of_table["scripts"], rows_of_table["calls"]) for removal in removals],
        )

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Joins one or more pieces, of which no two have the same site."""
        removals_by_policy = zip(*(piece.removals for piece in pieces), strict=True)
        return cls(
            site_names=[name for piece in pieces for name in piece.site_names],
            tables={name: pa.concat_tables(piece.tables[name] for piece in pieces) for name in _COLUMNS_LEFT_OUT},
            removals=[_joined_removals(removals) for removals in removals_by_policy],
        )

    def batch(self) -> Batch:
        """Returns the sites as a batch of their own."""
        return Batch(PartInMemory(self.tables))


def _copy_rows(batch: Batch, table: str, rows: Ints) -> pa.Table:
    """Some rows of one of a batch's tables. Text is decoded, so that they don't hold on to the whole dictionaries."""
    schema = pa.schema(field for field in SCHEMAS[table] if field.name not in _COLUMNS_LEFT_OUT[table])
    if not len(rows):
        return schema.empty_table()
    all_rows: TableColumns = getattr(batch, table)
    all_rows.load(*schema.names)
    return pa.table({name: all_rows.arrow(name) for name in schema.names}).take(rows).cast(schema)


def _narrowed(removal: Removal, script_rows: Ints, call_rows: Ints) -> Removal:
    return Removal(
        by_rule={rule: scripts[script_rows] for rule, scripts in removal.by_rule.items()},
        blocked=removal.blocked[script_rows],
        removed_scripts=removal.removed_scripts[script_rows],
        removed_calls=removal.removed_calls[call_rows],
    )


def _joined_removals(pieces: Sequence[Removal]) -> Removal:
    return Removal(
        by_rule={rule: np.concatenate([piece.by_rule[rule] for piece in pieces]) for rule in pieces[0].by_rule},
        blocked=np.concatenate([piece.blocked for piece in pieces]),
        removed_scripts=np.concatenate([piece.removed_scripts for piece in pieces]),
        removed_calls=np.concatenate([piece.removed_calls for piece in pieces]),
    )
