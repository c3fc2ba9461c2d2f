from .coarsening import Coarsener as Coarsener, can_coarsen as can_coarsen
from .columns import CodedColumn as CodedColumn, collect_columns as collect_columns
from .fitting import (
    STORED_DECIMALS as STORED_DECIMALS,
    fill_and_save as fill_and_save,
    fit_model as fit_model,
    fit_population as fit_population,
)
from .fonts import FontPrices as FontPrices
from .loading import load_model as load_model, other_population as other_population
from .pair_counts import CountedPair as CountedPair, count_pairs as count_pairs
from .population import (
    MAX_CELLS as MAX_CELLS,
    ObservedSurface as ObservedSurface,
    Population as Population,
    population_from_reports as population_from_reports,
)
from .reading import read_population as read_population
from .schema import (
    ALTERNATIVE_MODEL as ALTERNATIVE_MODEL,
    BROWSER_AND_PLATFORM as BROWSER_AND_PLATFORM,
    BUILT_IN as BUILT_IN,
    DEFAULT_MODEL as DEFAULT_MODEL,
    FILLED_HUB as FILLED_HUB,
    HUB as HUB,
    LATEST_MODEL as LATEST_MODEL,
    MEASURED as MEASURED,
    PUBLISHED as PUBLISHED,
    SECOND_MODEL as SECOND_MODEL,
    UNPRICED as UNPRICED,
    US as US,
    VOLATILE as VOLATILE,
    Counts as Counts,
    Model as Model,
    Pair as Pair,
    PublishedJoint as PublishedJoint,
    Variable as Variable,
)
