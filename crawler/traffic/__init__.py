"""What stands between a page and the network: the guard, live blocking, and archives for replay."""

from .body_fields import without_values as without_values
from .cnames import CnameResolver as CnameResolver
from .exchange import Exchange as Exchange
from .guard import Guard as Guard
from .har import gzipped_har as gzipped_har
from .intercept import Blocker as Blocker, Interceptor as Interceptor, OutgoingRequest as OutgoingRequest
from .matching import Archive as Archive
from .replay import ArchiveFolder as ArchiveFolder
