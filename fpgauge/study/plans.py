"""A plan: which lists a phase hands out, and what a client with each may report."""

import hashlib
import json
import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.saving import saving
from fpgauge.common.wording import counted
from fpgauge.inputs.text import MEBIBYTE, read_json
from fpgauge.instrumentation import Entry, catalogue, entry_of

log = logging.getLogger(__name__)

FORMAT = Format("plan", 1, "fpgauge study plan --phase N --out FILE")
MOST_VALUES, MOST_NAMES = 40, 2000
# A hash of an address is as good as the address.
_HOLD_ADDRESSES = ("RTCIceCandidate.", "RTCPeerConnection.localDescription")


def has_value(entry: Entry) -> bool:
    """Whether an API's values are collected: not if they are volatile, behind a prompt, or network addresses."""
    excluded = entry.no_price is not None and (entry.no_price.kind == "volatile" or entry.no_price.key == "prompt")
    return not excluded and not entry.api.startswith(_HOLD_ADDRESSES)


def is_sampled(client: str, surface: str, probability: float) -> bool:
    """One draw for each client and surface, so that a surface that is read often gets no more chances."""
    return int.from_bytes(hashlib.sha256(f"{client}\n{surface}".encode()).digest()[:4]) < probability * 2**32


@dataclass(frozen=True)
class Assignment:
    """One list: every surface in phase 1, a family in phase 2, and some surfaces in phase 3."""

    surfaces: list[str] = field(default_factory=list)
    clients: int = 0
    """How many clients phase 3 needs for it."""
    bits: float = 0.0
    """The sum of its surfaces' entropies, in phase 3."""
    family: str = ""
    probability: float = 1.0

    def admits(self, phase: int, client: str, surface: str) -> bool:
        entry = entry_of(surface)
        if phase == 3:
            return surface in self.surfaces and (entry is None or has_value(entry))
        if entry is None or phase == 1:
            return entry is not None
        return entry.family == self.family and has_value(entry) and is_sampled(client, surface, self.probability)

    def cap(self, phase: int) -> int:
        return {1: MOST_NAMES, 2: MOST_VALUES, 3: min(MOST_VALUES, len(self.surfaces))}[phase]


@dataclass(frozen=True)
class Plan:
    phase: int
    lists: list[Assignment]
    unfit: list[list[str]] = field(default_factory=list)
    """The pairs that no list can hold within the budget."""

    def to_json(self) -> str:
        return json.dumps({**FORMAT.header, **asdict(self)}, indent=1)

    def save(self, path: str | Path) -> None:
        with saving(path) as stream:
            stream.write(self.to_json().encode() + b"\n")


def load_plan(source: str | Path | Plan) -> Plan:
    name = "That" if isinstance(source, Plan) else source
    data = json.loads(source.to_json()) if isinstance(source, Plan) else read_json(source, 64 * MEBIBYTE)
    plan = FORMAT.decode(data, Plan, name)

    def valid(one: Assignment) -> bool:
        by_phase = {1: True, 2: one.family in catalogue().families, 3: bool(one.surfaces) and one.clients > 0}
        return 0 < one.probability <= 1 and by_phase.get(plan.phase, False)

    if not (plan.lists and all(map(valid, plan.lists))):
        raise InputError(f"{name} is not a plan with any lists. Make one with: {FORMAT.command}")
    if long := [one for one in plan.lists if len(one.surfaces) > MOST_VALUES]:
        log.warning(
            "%s has %s of over %d surfaces, the most that one client reports. Some of their pairs will lack clients.",
            *(name, counted(len(long), "list"), MOST_VALUES),
        )
    return plan
