"""Finds which surfaces leave a page, and for whom, by replaying the page's archive as other devices.

docs/flows.md has the method. The modules use these terms:

- A *trait* is a group of surfaces that change together, such as every way to read the screen's width (traits.py).
- A *replay* loads a site from its archive (replaying.py). Its *experiment* says which traits take the values of another
  device (experiments.py, devices.py). The *baseline* changes none.
- A *field* is one part of a request, such as a query parameter. A *channel* is the requests of one type, from one
  script, to one recipient (fields.py).
- A *watched text* is one that the page gave to a hash or an encoder. If a request's hash was made from it, it is that
  hash's *source* (sources.py).
- A *slot* is a stretch of a field or a watched text that differs between replays (slots.py).
- A *marker value* is a changed trait's value, recognised in a slot (markers.py).
- A *sweep* takes a loaded page past each media query of its style sheets (sweep.py).
- A *verdict* is the evidence that a channel carries a trait, or may (verdicts.py, doubts.py).
- A *flow* is a row of the result: a surface that a channel carries (flows.py, style_flows.py).

tracer.py goes round this loop: make a replay (evidence.py), compare all replays so far (comparing.py, differential.py,
reach.py), and choose the next (review.py, planning.py).
"""

from .fields import without_query as without_query
from .job import ANY_HASH as ANY_HASH, ScriptIds as ScriptIds, TraceJob as TraceJob
from .replaying import ReplayResult as ReplayResult, ReplaySetup as ReplaySetup, replay_site as replay_site
from .tracer import MIN_REPLAYS as MIN_REPLAYS, trace_site as trace_site
