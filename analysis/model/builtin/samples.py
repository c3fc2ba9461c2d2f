"""What every source is turned into: tables of surfaces that were observed together."""

from dataclasses import dataclass, replace

import pandas as pd

COUNT = "count"
"""The column that holds the number of clients in each row."""


@dataclass(frozen=True)
class Sample:
    """Some clients of one source, with their values for surfaces that were observed together."""

    source: str
    rows: pd.DataFrame
    """A column of text for each surface, and then `COUNT`."""

    @property
    def surfaces(self) -> list[str]:
        return [column for column in self.rows.columns if column != COUNT]

    @property
    def client_count(self) -> int:
        return int(self.rows[COUNT].sum())

    def clients_by_value(self, surface: str) -> "pd.Series[int]":
        """The number of clients with each of a surface's values, in the order of the values' texts."""
        return self.rows.groupby(surface)[COUNT].sum()

    def only(self, surfaces: list[str]) -> "Sample":
        """The same clients, with only some of the surfaces."""
        return replace(self, rows=self.rows[[*surfaces, COUNT]])

    def with_values(self, surface: str, values: "pd.Series[str]") -> "Sample":
        """The same clients, with other values for one surface."""
        return replace(self, rows=self.rows.assign(**{surface: values}))
