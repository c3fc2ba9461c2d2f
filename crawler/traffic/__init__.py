"""What stands between a page and the network: the guard, live blocking, and archives for replay."""

from .archive_folder import ArchiveFolder as ArchiveFolder
from .body_fields import without_values as without_values
from .body_watcher import KEEP_BODIES as KEEP_BODIES
from .cnames import CnameResolver as CnameResolver
from .exchange import Exchange as Exchange
from .fidelity import (
    Recording as Recording,
    activities_of as activities_of,
    mark_pages_that_ran_less as mark_pages_that_ran_less,
)
from .guard import Guard as Guard
from .har import gzipped_har as gzipped_har
from .intercept import Blocker as Blocker, Interceptor as Interceptor, OutgoingRequest as OutgoingRequest
from .matching import Archive as Archive
