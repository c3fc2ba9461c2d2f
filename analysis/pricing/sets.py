"""Sets of surfaces in the form that `Pricer` takes: arrays with one row for each set."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpgauge.common.arrays import DistinctRows, Flags, Floats, Ints, distinct_rows, factorize


@dataclass(frozen=True)
class SurfaceSets:
    """Many sets of surfaces, such as one for each site. `SurfaceIndex.sets` builds them from reads."""

    members: Flags
    """Shape (sets, variables): True where a set reads a variable in full."""
    font_bits: Floats
    """Shape (sets,): what each set's font probes are worth by themselves."""
    breakpoints: NDArray[Any]
    """Shape (sets,), of objects: a frozenset of each set's breakpoints and parts, or None if it has none."""

    @classmethod
    def of(cls, members: Flags) -> "SurfaceSets":
        """Makes sets that have no font probes and no breakpoints.

        Args:
            members: Shape (sets, variables): True where a set reads a variable.
        """
        set_count = len(members)
        return cls(members, font_bits=np.zeros(set_count), breakpoints=np.full(set_count, None))

    @classmethod
    def concatenated(cls, pieces: list["SurfaceSets"]) -> "SurfaceSets":
        """Joins the rows of one or more pieces, in order."""
        return cls(
            members=np.concatenate([piece.members for piece in pieces]),
            font_bits=np.concatenate([piece.font_bits for piece in pieces]),
            breakpoints=np.concatenate([piece.breakpoints for piece in pieces]),
        )

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, rows: Ints | Flags) -> "SurfaceSets":
        """A copy of some of the sets, chosen by row number or by mask."""
        return SurfaceSets(self.members[rows], self.font_bits[rows], self.breakpoints[rows])

    def differs_from(self, other: "SurfaceSets") -> Flags:
        """Shape (sets,): whether each set differs from the same row of `other`."""
        members_differ = (self.members != other.members).any(axis=1)
        fonts_differ = self.font_bits != other.font_bits
        breakpoints_differ = self.breakpoints != other.breakpoints
        return np.asarray(members_differ | fonts_differ | breakpoints_differ)

    def distinct(self) -> DistinctRows:
        """Groups the sets that are equal."""
        # Equal frozensets get equal codes, and None gets -1.
        rows_with_breakpoints = np.flatnonzero(self.breakpoints)
        codes, _ = factorize(self.breakpoints[rows_with_breakpoints])
        breakpoint_codes = np.full(len(self), -1)
        breakpoint_codes[rows_with_breakpoints] = codes
        return distinct_rows(self.members, self.font_bits, breakpoint_codes)
