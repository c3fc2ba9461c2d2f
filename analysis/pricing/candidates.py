"""Candidate bounds: the different ways to bound the entropy of one set of surfaces, of which the lowest is its price.

A candidate is worth equation 1 over its `members`, plus its `extra_bits` for whatever is priced outside the tree. A
set has several candidates for two reasons:

- Font probes, breakpoints and parts reveal only some of a variable. They tell no more than they do alone, and no more
  than the whole variable does. So they can go into `extra_bits`, or their whole variable can go into `members`.
- Equation 1 is not monotone, and the bound of a superset holds for the set too. So adding a *hub*, a variable such as
  the user agent that shares much with many others, can lower the bound.

`Pricer.candidates` lists them.
"""

from dataclasses import dataclass

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints


@dataclass
class CandidateBounds:
    """The candidate bounds of many sets, with one row for each candidate."""

    set_row: Ints
    """Shape (candidates,): the row, in the `SurfaceSets` being priced, of the set that each candidate bounds."""
    members: Flags
    """Shape (candidates, variables): the variables in each candidate's tree."""
    extra_bits: Floats
    """Shape (candidates,): the bits that are added outside the tree."""

    def copy_of(self, rows: Ints) -> "CandidateBounds":
        """Copies some candidates, to be changed and then passed to `extend`."""
        return CandidateBounds(self.set_row[rows], self.members[rows], self.extra_bits[rows])

    def extend(self, others: "CandidateBounds") -> None:
        """Appends more candidates."""
        if len(others.set_row) == 0:
            return
        self.set_row = np.concatenate([self.set_row, others.set_row])
        self.members = np.concatenate([self.members, others.members])
        self.extra_bits = np.concatenate([self.extra_bits, others.extra_bits])
