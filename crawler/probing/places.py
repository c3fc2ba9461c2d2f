"""The places in which the probe reads: each kind of frame and of worker, since a defence may reach only some."""

from typing import NamedTuple


class Place(NamedTuple):
    """A frame or a worker that the probe's page opens."""

    name: str
    """Its key in js/places.js."""
    realm: str
    """As in a run's `calls` table."""
    frame_kind: str
    """For a window, as in a preset's `frames`. Otherwise empty."""
    description: str


TOP = Place("top", "window", "top", "the top page")
BLANK_FRAME = Place("blank_frame", "window", "blank", "a blank frame")
DEDICATED_WORKER = Place("dedicated_worker", "dedicated_worker", "", "a dedicated worker")

PLACES = (
    TOP,
    Place("same_site_frame", "window", "same_site", "a frame of the same site"),
    Place("cross_site_frame", "window", "cross_site", "a frame of another site"),
    BLANK_FRAME,
    Place("data_frame", "window", "blank", "a data: frame"),
    DEDICATED_WORKER,
    Place("shared_worker", "shared_worker", "", "a shared worker"),
    Place("service_worker", "service_worker", "", "a service worker"),
    Place("worklet", "worklet", "", "a worklet"),
)
