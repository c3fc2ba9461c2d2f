"""What stands between a page and the network: the guard, live blocking, and archives for replay."""

from .cnames import Cnames as Cnames
from .exchange import Exchange as Exchange
from .guard import Guard as Guard
from .har import packed_har as packed_har
from .intercept import Blocker as Blocker, Interceptor as Interceptor, Outgoing as Outgoing
from .replay import Archive as Archive, ArchiveFolder as ArchiveFolder
