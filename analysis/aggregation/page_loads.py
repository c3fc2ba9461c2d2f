"""Shares of a site's page loads. They stand where the paper takes a share of a site's sessions."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.runs.batch import Batch


@dataclass(frozen=True)
class PageLoads:
    """The pages of a batch that loaded, numbered from 0. A site has several with `--visits` or `--pages`."""

    batch: Batch
    site_of_load: Ints
    """Shape (page loads,)."""

    @classmethod
    def of(cls, batch: Batch) -> Self:
        """Numbers the page loads of a batch. If each site has just one, it gets the site's number."""
        site_of_load = batch.visit_site[batch.visit_loaded]
        if len(site_of_load) == batch.site_count:
            site_of_load = np.arange(batch.site_count)
        return cls(batch, site_of_load)

    def __len__(self) -> int:
        return len(self.site_of_load)

    def of_calls(self, calls: Ints) -> Ints:
        """Returns the number of the page load in which each of some calls was made."""
        batch = self.batch
        if len(self) == batch.site_count:
            return batch.call_site[calls]
        load_keys = [self.site_of_load]
        call_keys = [batch.call_site[calls]]
        for column in ("visit", "page"):
            load_keys.append(batch.visits.array(column)[batch.visit_loaded])
            call_keys.append(batch.calls.array(column)[calls])
        loads = pd.MultiIndex.from_arrays(load_keys)
        return np.asarray(loads.get_indexer(pd.MultiIndex.from_arrays(call_keys)))

    def share_by_site(self, is_counted: Flags) -> Floats:
        """Turns a flag for each page load into the share of each site's loads that have it. Shape (sites,)."""
        counted_loads = np.bincount(self.site_of_load, weights=is_counted)
        all_loads = np.bincount(self.site_of_load)
        return np.asarray(counted_loads / all_loads)

    def share_with_any(self, calls: Ints) -> Floats:
        """Returns the share of each site's page loads that made at least one of some calls. Shape (sites,)."""
        calls_in_load = np.bincount(self.of_calls(calls), minlength=len(self))
        return self.share_by_site(calls_in_load > 0)
