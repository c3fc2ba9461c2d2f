"""What stands between a page and the network: the guard, live blocking, and archives for replay."""

from .cnames import CnameResolver as CnameResolver
from .exchange import Exchange as Exchange
from .guard import Guard as Guard
from .har import gzipped_har as gzipped_har
from .intercept import Blocker as Blocker, Interceptor as Interceptor, OutgoingRequest as OutgoingRequest
from .replay import Archive as Archive, ArchiveFolder as ArchiveFolder
