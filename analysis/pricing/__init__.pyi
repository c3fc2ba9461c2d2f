from .attribution import attributed as attributed
from .matching import IS_FONT as IS_FONT, IS_UNPRICED as IS_UNPRICED, IS_VOLATILE as IS_VOLATILE
from .one_set import (
    SURFACE_COLUMNS as SURFACE_COLUMNS,
    Estimate as Estimate,
    describe as describe,
    entropy as entropy,
    estimate_fields as estimate_fields,
)
from .pricer import Pricer as Pricer, SurfaceSets as SurfaceSets
from .reads import Reads as Reads, Surfaces as Surfaces
from .sites import PricedBatch as PricedBatch, default_script_bits as default_script_bits
