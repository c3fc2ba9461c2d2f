"""Finds which surfaces leave a page, and for whom, by replaying the page's archive as other devices.

docs/flows.md has the method. The modules use these terms:

- A *trait* is a group of surfaces that change together, such as every way to read the screen's width (traits.py).
- A *replay* loads a site from its archive, with some traits changed to those of another device (devices.py,
  replaying.py). The *baseline* replay changes none.
- A *field* is one part of a request, such as a query parameter. A *channel* is the requests of one type, from one
  script, to one recipient (fields.py).
- A *marker value* is a changed trait's value, rare enough to be recognised in a field (markers.py).
- A *verdict* is the evidence that a channel carries a trait, or may (verdicts.py, doubts.py).
- A *flow* is a row of the result: a surface that a channel carries (flows.py).

tracer.py chooses the replays of one site, with the help of group_testing.py.
"""

from .fields import without_query as without_query
from .job import ANY_HASH as ANY_HASH, ScriptIds as ScriptIds, TraceJob as TraceJob
from .replaying import ReplayResult as ReplayResult, replay_site as replay_site
from .tracer import MIN_REPLAYS as MIN_REPLAYS, trace_site as trace_site
