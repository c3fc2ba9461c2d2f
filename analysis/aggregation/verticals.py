"""The figures of each site that the charts by vertical are made from. A vertical is a kind of site, such as News."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fpgauge.analysis.pricing import IS_VOLATILE, PricedBatch
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import catalogue, entry_of, link_chain
from fpgauge.lists.verticals import VerticalNames, Verticals
from fpgauge.runs.batch import Batch

from .page_loads import PageLoads

# The paper gives no values. These are above what a page needs for layout or for one feature test.
_DEFAULT_MIN_SURFACES = {"screen": 4, "gpu": 2, "fonts": 5, "media": 2, "browser": 2}
_NO_FAMILY = -1

PARTY_COLUMNS = ["first_party_frame", "third_party_frame", "first_party_script", "third_party_script"]


class VerticalRows(NamedTuple):
    """A batch's sites by vertical."""

    table: pa.Table
    """A row for each site in each of its verticals: vertical, bits, `PARTY_COLUMNS`, and a share for each family."""
    site_count: int
    """How many sites have a vertical."""


def family_min_surfaces(overrides: Mapping[str, int] | None) -> dict[str, int]:
    """Says how many surfaces of each family a page load must read to count as reading that family.

    Args:
        overrides: The counts that the user gave with `--threshold`, by family in any letter case.

    Returns:
        A count for every family, in the catalogue's order.

    Raises:
        InputError: A family is unknown, or a count is below 1.
    """
    min_surfaces = {family: _DEFAULT_MIN_SURFACES.get(family, 1) for family in catalogue().families}
    for family, count in (overrides or {}).items():
        if family.lower() not in min_surfaces or count < 1:
            families = ", ".join(min_surfaces)
            raise InputError(f"A threshold needs a count of at least 1 and one of these families: {families}.")
        min_surfaces[family.lower()] = count
    return min_surfaces


def vertical_rows(
    priced: PricedBatch, verticals: Verticals | None, min_surfaces: Mapping[str, int]
) -> VerticalRows | None:
    """Computes a batch's figures by vertical.

    Args:
        priced: The batch.
        verticals: The user's table of verticals. Without one, the site list's categories are used.
        min_surfaces: A result of `family_min_surfaces`.

    Returns:
        None if no site of the batch has a vertical.
    """
    if verticals:
        verticals_of_site = [verticals.of(site) for site in priced.batch.site_names]
    else:
        verticals_of_site = _listed_categories(priced.batch)
    row_counts = [len(names) for names in verticals_of_site]
    if not any(row_counts):
        return None

    vertical_of_row = [name for names in verticals_of_site for name in names]
    site_of_row = np.repeat(np.arange(priced.batch.site_count), row_counts)
    figures: dict[str, NDArray[np.floating]] = {
        "bits": priced.bits,
        **_party_bits(priced),
        **_family_shares(priced, min_surfaces),
    }
    columns = {name: values[site_of_row] for name, values in figures.items()}
    table = pa.table({"vertical": pa.array(vertical_of_row).dictionary_encode(), **columns})
    return VerticalRows(table, site_count=int(np.count_nonzero(row_counts)))


def _listed_categories(batch: Batch) -> list[list[str]]:
    """Each site's verticals, from the category column of the site list. Empty if the list had none."""
    categories = batch.visits.text("category")
    if not any(categories.values):
        return []
    # Each cell keeps its own spelling until `with_one_spelling` has seen the whole run's.
    verticals_of_category = [VerticalNames().split(category) for category in categories.values]
    category_of_site = np.zeros(batch.site_count, np.intp)
    category_of_site[batch.visit_site[batch.visit_loaded]] = categories.codes[batch.visit_loaded]
    return [verticals_of_category[category] for category in category_of_site]


def with_one_spelling(verticals: pd.Series) -> pd.Series:
    """Spells alike the verticals that differ only in letter case. The spelling that sorts first wins."""
    names = VerticalNames()
    spelling_of = {spelling: names.split(spelling)[0] for spelling in sorted(verticals.unique())}
    return verticals.map(spelling_of).astype(str)


def _party_bits(priced: PricedBatch) -> dict[str, Floats]:
    """What the first and the third parties read, told apart by the frame as in the paper, and by the script's host."""
    reads = priced.priced_reads
    in_third_party_frame = priced.batch.calls.array("third_party")[reads.call]
    by_third_party_script = priced.batch.third_party_script[reads.script]
    return {
        "first_party_frame": priced.bits_with_only(~in_third_party_frame, restore=False),
        "third_party_frame": priced.bits_with_only(in_third_party_frame, restore=False),
        "first_party_script": priced.bits_with_only(~by_third_party_script, restore=False),
        "third_party_script": priced.bits_with_only(by_third_party_script, restore=False),
    }


def _family_number(surface: str) -> int:
    """The position of a surface's family in the catalogue."""
    entry = entry_of(surface) or entry_of(link_chain(surface)[-1])
    if entry is None:
        return _NO_FAMILY
    return catalogue().families.index(entry.family)


def _family_shares(priced: PricedBatch, min_surfaces: Mapping[str, int]) -> dict[str, NDArray[np.float32]]:
    """For each family, the share of each site's page loads that read enough of its surfaces.

    Volatile surfaces, such as the battery's level, don't count.
    """
    surfaces = priced.surfaces
    family_of_surface = np.where(surfaces.price_codes == IS_VOLATILE, _NO_FAMILY, surfaces.map_names(_family_number))
    has_family = family_of_surface != _NO_FAMILY
    reads = priced.reads[has_family[priced.reads.surface]]
    loads = PageLoads.of(priced.batch)

    # Keep each (page load, surface) once.
    surface_count = max(1, len(family_of_surface))
    pairs = pd.unique(loads.of_calls(reads.call) * surface_count + reads.surface)
    load_of_pair, surface_of_pair = np.divmod(pairs, surface_count)

    # Count them into a grid of shape (page loads, families).
    family_count = len(min_surfaces)
    cell_of_pair = load_of_pair * family_count + family_of_surface[surface_of_pair]
    surfaces_read = np.bincount(cell_of_pair, minlength=len(loads) * family_count).reshape(len(loads), family_count)

    shares = {}
    for column, (family, minimum) in enumerate(min_surfaces.items()):
        shares[family] = loads.share_by_site(surfaces_read[:, column] >= minimum).astype(np.float32)
    return shares
