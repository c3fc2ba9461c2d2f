"""A plan: which lists a phase hands out, and what a client with each list may report."""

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
_MAX_PLAN_BYTES = 64 * MEBIBYTE

MAX_NAMES_PER_CLIENT = 2000
"""The most names that a client reports in phase 1."""
MAX_VALUES_PER_CLIENT = 40
"""The most values that a client reports in phase 2 or 3."""

# These APIs give network addresses, and the hash of an address reveals as much as the address.
_ADDRESS_API_PREFIXES = ("RTCIceCandidate.", "RTCPeerConnection.localDescription")


def is_value_collected(entry: Entry) -> bool:
    """Whether the study collects an API's values: not if they are volatile, behind a prompt, or network addresses."""
    if entry.api.startswith(_ADDRESS_API_PREFIXES):
        return False
    if entry.no_price is None:
        return True
    return entry.no_price.kind != "volatile" and entry.no_price.key != "prompt"


def is_sampled(client: str, surface: str, probability: float) -> bool:
    """Whether a client reports a surface in phase 2. js/reporter.js must decide the same way.

    The draw is a hash of the client and the surface, so a surface that is read often gets no more chances.
    """
    digest = hashlib.sha256(f"{client}\n{surface}".encode()).digest()
    uniform_32_bits = int.from_bytes(digest[:4])
    return uniform_32_bits < probability * 2**32


@dataclass(frozen=True)
class Assignment:
    """One list that clients are given: every surface in phase 1, a family in phase 2, and some surfaces in phase 3."""

    surfaces: list[str] = field(default_factory=list)
    """Phase 3: the surfaces to report."""
    clients: int = 0
    """Phase 3: how many clients the list needs."""
    bits: float = 0.0
    """Phase 3: the sum of its surfaces' entropies."""
    family: str = ""
    """Phase 2: the catalogue's family of APIs to report."""
    probability: float = 1.0
    """Phase 2: the chance that a client reports each surface of the family."""

    def admits(self, phase: int, client: str, surface: str) -> bool:
        """Whether a client with this list may report a surface.

        Args:
            phase: The plan's phase: 1, 2 or 3.
            client: The client's id, which decides the surfaces that it is sampled for in phase 2.
            surface: The reported name.
        """
        entry = entry_of(surface)
        if phase == 3:
            if surface not in self.surfaces:
                return False
            # A plan made from a fitted model may list names that the catalogue lacks.
            return entry is None or is_value_collected(entry)
        if entry is None:
            return False
        if phase == 1:
            return True
        is_eligible = entry.family == self.family and is_value_collected(entry)
        return is_eligible and is_sampled(client, surface, self.probability)

    def cap(self, phase: int) -> int:
        """The most reports that one client with this list may make.

        Args:
            phase: The plan's phase: 1, 2 or 3.
        """
        cap_by_phase = {
            1: MAX_NAMES_PER_CLIENT,
            2: MAX_VALUES_PER_CLIENT,
            3: min(MAX_VALUES_PER_CLIENT, len(self.surfaces)),
        }
        return cap_by_phase[phase]


@dataclass(frozen=True)
class Plan:
    """The lists that the collector hands out in one phase. Make one with `plan`."""

    phase: int
    lists: list[Assignment]
    unfit: list[list[str]] = field(default_factory=list)
    """Phase 3: the pairs of surfaces that no list can hold, since their bits exceed the budget."""

    def to_json(self) -> str:
        """The plan as the text of its file. The database tells plans apart by this text."""
        return json.dumps({**FORMAT.header, **asdict(self)}, indent=1)

    def save(self, path: str | Path) -> None:
        """Writes the plan as JSON, for `serve`.

        Args:
            path: The file to write.

        Raises:
            InputError: If the file can't be written.
        """
        with saving(path) as stream:
            stream.write(self.to_json().encode() + b"\n")


def load_plan(source: str | Path | Plan) -> Plan:
    """Reads a plan and checks that a collector can run it.

    Args:
        source: The path of a plan's file, or a `Plan`, which is checked in the same way.

    Raises:
        InputError: If it is not a plan, has no list, or has a list that doesn't suit its phase.
    """
    if isinstance(source, Plan):
        name = "That"
        document = json.loads(source.to_json())
    else:
        name = str(source)
        document = read_json(source, _MAX_PLAN_BYTES)
    plan = FORMAT.decode(document, Plan, name)

    if not plan.lists or not all(_suits_phase(assignment, plan.phase) for assignment in plan.lists):
        raise InputError(f"{name} is not a plan with any lists. Make one with: {FORMAT.command}")
    too_long = [assignment for assignment in plan.lists if len(assignment.surfaces) > MAX_VALUES_PER_CLIENT]
    if too_long:
        log.warning(
            "%s has %s of over %d surfaces, the most that one client reports. Some of their pairs will lack clients.",
            name,
            counted(len(too_long), "list"),
            MAX_VALUES_PER_CLIENT,
        )
    return plan


def _suits_phase(assignment: Assignment, phase: int) -> bool:
    """Whether a list has the fields that its phase needs. No list suits an unknown phase."""
    if not 0 < assignment.probability <= 1:
        return False
    if phase == 2:
        return assignment.family in catalogue().families
    if phase == 3:
        return len(assignment.surfaces) > 0 and assignment.clients > 0
    return phase == 1
