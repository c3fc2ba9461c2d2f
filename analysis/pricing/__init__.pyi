from .attribution import bits_by_read as bits_by_read
from .description import SURFACE_COLUMNS as SURFACE_COLUMNS, describe as describe
from .estimate import Estimate as Estimate, entropy as entropy, estimate_fields as estimate_fields
from .matching import (
    IS_BREAKPOINT as IS_BREAKPOINT,
    IS_FONT as IS_FONT,
    IS_UNPRICED as IS_UNPRICED,
    IS_VOLATILE as IS_VOLATILE,
)
from .paper import PaperBatch as PaperBatch, PaperPricer as PaperPricer, PaperSurfaceIndex as PaperSurfaceIndex
from .pricer import Pricer as Pricer
from .reads import Reads as Reads
from .sets import SurfaceSets as SurfaceSets
from .sites import PricedBatch as PricedBatch, default_script_bits as default_script_bits
from .supersets import (
    NO_SWITCH as NO_SWITCH,
    SwitchedReads as SwitchedReads,
    bits_of_part as bits_of_part,
    lowest_bits as lowest_bits,
    restoring_switch_count as restoring_switch_count,
    restoring_switches as restoring_switches,
)
from .surfaces import SurfaceIndex as SurfaceIndex, in_paper as in_paper
from .table_store import TableStore as TableStore
