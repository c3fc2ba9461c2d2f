"""One pass over a run, keeping a few numbers for each site and never all its calls."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.blocking.rule import OwnRule
from fpgauge.common.errors import InputError
from fpgauge.common.parallel import forked_map
from fpgauge.lists.verticals import VerticalNames, Verticals
from fpgauge.runs.folder import part_numbers
from fpgauge.runs.reader import count_visits

from .large_tables import LargeTable, Spool
from .on_cluster import count_on_cluster
from .part_aggregate import DETAILED_SITES, PartAggregate, PartCounter
from .sources import sources_table

FEWEST_VISITS_FOR_PROCESSES = 10_000


class RunAggregate:
    """Call `count`, then read the results. `sums` has those of every `PartAggregate`."""

    def __init__(self, question: ComparisonConfig, verticals: Verticals | None, thresholds: Mapping[str, int]) -> None:
        self._question, self.thresholds, self._total = question, thresholds, count_visits(question.run)
        self._placed = list(enumerate(part_numbers(question.run.path)))
        self._counter = PartCounter(question, verticals, thresholds, self._total, len(self._placed))
        self._columns: dict[Any, list[Any]] = defaultdict(list)
        self._tables: dict[str, list[Any]] = defaultdict(list)
        self._details: list[tuple[float, str, list[Any]]] = []
        self._parties = Spool()
        self.sums: dict[str, Any] = defaultdict(int)

    def _parts(self, scheduler: str | None) -> Iterator[PartAggregate]:
        run, policies, placed = self._question.run, self._question.policies, self._placed
        # A user's function may note what it sees, which in another process would be lost.
        here = self._total < FEWEST_VISITS_FOR_PROCESSES or any(
            isinstance(rule, OwnRule) for one in policies for rule in one.rules.values()
        )
        if scheduler is not None:
            return count_on_cluster(scheduler, self._counter, run.path, placed)
        return map(self._counter, placed) if here else forked_map(self._counter, placed)

    def count(self, progress: Callable[[int, int], None] | None, scheduler: str | None = None) -> Self:
        for part in self._parts(scheduler):
            self._add(part)
            if progress:
                progress(self.sums["visits"], self._total)
        if not self.size:
            causes = ", ".join(f"{n:,} {status}" for status, n in self.failed_visits.items()) or "it has no visits"
            raise InputError(f"No site of {self._question.run.path} loaded ({causes}), so there is nothing to price.")
        return self

    def _add(self, part: PartAggregate) -> None:
        for key, values in part.columns.items():
            self._columns[key].append(values)
        for name, table in part.tables.items():
            (self._parties if name == "parties" else self._tables[name]).append(table)
        self.sums |= {
            name: self.sums[name] + value if name in self.sums else value for name, value in part.sums.items()
        }
        self._details = sorted(self._details + part.details, key=lambda entry: -entry[0])[:DETAILED_SITES]

    def column(self, key: Any) -> Any:
        if len(self._columns[key]) > 1:
            self._columns[key] = [np.concatenate(self._columns[key])]
        return self._columns[key][0]

    def frame(self, name: str, *columns: str) -> pd.DataFrame:
        """`columns` are those of a table that may have no rows."""
        return (
            pa.concat_tables(self._tables[name]).to_pandas()
            if self._tables[name]
            else pd.DataFrame(columns=list(columns))
        )

    @property
    def size(self) -> int:
        return int(self.sums["sites"])

    @property
    def names(self) -> Any:
        return pa.concat_tables(self._tables["names"])["site"]

    @cached_property
    def failed(self) -> pd.DataFrame:
        """The visits that failed."""
        frame = self.frame("failed", "site", "url", "status", "error")
        return frame.assign(
            site_loaded=frame["site"].isin(self.frame("names", "site")["site"]) if len(frame) else False
        )

    @property
    def failed_visits(self) -> dict[str, int]:
        return dict(Counter(self.failed["status"]).most_common())

    @property
    def by_vertical(self) -> pd.DataFrame:
        """A row for each site in each of its verticals."""
        frame, spellings = self.frame("verticals", "vertical"), VerticalNames()
        return frame.assign(vertical=frame["vertical"].map(lambda name: spellings.split(name)[0]).astype(str))

    @property
    def hosts(self) -> pd.DataFrame:
        """Script hosts by the bits that they add, given the other scripts."""
        rows = self.frame("hosts", "site", "host", "bits_added", "bits_alone").groupby("host", as_index=False)
        totals = rows.agg(sites=("site", "size"), bits_added=("bits_added", "sum"), bits_alone=("bits_alone", "sum"))
        totals = totals.sort_values(["bits_added", "bits_alone", "host"], ascending=[False, False, True])
        return totals.reset_index(drop=True).round(9)

    @property
    def parties(self) -> LargeTable:
        return LargeTable(self._parties.__iter__)

    @property
    def sources(self) -> pd.DataFrame:
        sums = self.frame("sources", "policy", "by", "name", "third_party", "sites", "bits")
        return sources_table(sums, max(1, self.sums["sampled_for_sources"]))

    @property
    def details(self) -> dict[str, list[Any]]:
        """The scripts and surfaces of the sites with the most bits."""
        return {site: scripts for _, site, scripts in self._details}

    @property
    def other_model(self) -> dict[str, Any] | None:
        return self._counter.other_model.summary(self.sums)

    @property
    def sweep(self) -> pd.DataFrame | None:
        return self._counter.sweep.table(self.sums) if "swept" in self.sums else None
