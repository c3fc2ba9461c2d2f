"""`signatures`: finds the canvas strings that may be fingerprinters' signatures, as Acar et al. (2014) did by hand.

A signature is a string that a fingerprinting script draws on a canvas, and that no ordinary script draws.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path

import pandas as pd

from fpgauge.blocking import behaviour
from fpgauge.common.errors import InputError
from fpgauge.common.saving import saving
from fpgauge.common.wording import CONTROL_CHARACTERS, counted, printable
from fpgauge.lists.signatures import signature_line
from fpgauge.runs.batch import Batch, batches
from fpgauge.runs.reader import Run, load_run
from fpgauge.runs.records import DRAWN_TEXT

from .duplicates import Duplicates, find_duplicates
from .model import Model, load_model
from .pricing import PricedBatch, Pricer, SurfaceIndex

log = logging.getLogger(__name__)

# A script that draws more strings than this is taken for a chart.
_MAX_STRINGS = 5
# A number on a chart's axis, such as "1,000", "$20k" or "12:30".
_AXIS_LABEL = re.compile(r"\W{0,2}[\d.,:/ -]{1,10}\W?[kKM]?")
# A string with fewer distinct characters would match too much.
_MIN_DISTINCT_CHARACTERS = 5
_MAX_NAMES_IN_A_COMMENT = 5


@dataclass(frozen=True)
class Candidate:
    """A row of the result: a string, and where fingerprinting scripts drew it."""

    signature: str
    sites: list[str]
    hosts: list[str]
    """The hosts of the scripts that drew it."""
    bits: float
    """The most that any of those scripts reads."""
    known: bool
    """Whether the built-in signatures match it already."""


@dataclass
class _Sightings:
    """Where one string was drawn by scripts that behave like fingerprinters."""

    sites: set[str] = field(default_factory=set)
    hosts: set[str] = field(default_factory=set)
    bits: float = 0.0


def signatures(
    run: str | Path | Run,
    out: str | Path | None = None,
    *,
    min_bits: float = 12,
    model: str | Path | Model | None = None,
    keep_duplicates: bool = False,
) -> pd.DataFrame:
    """Finds the strings that high-entropy scripts draw on a canvas and read back, and that no other script draws.

    Args:
        run: A run, or its folder.
        out: A file to write them to, in the form that the policy `signatures=FILE` reads.
        min_bits: Only scripts whose own reads are worth so many bits count.
        model: A model, its file, or the name of a built-in one.
        keep_duplicates: Also count the sites that end on the same page as another listed site.

    Returns:
        A row for each string, the one on the most sites first: signature, sites, hosts, bits and known.

    Raises:
        InputError: The run was imported from a crawler that does not record drawn text, or a file can't be read.
    """
    run = load_run(run)
    if DRAWN_TEXT in run.manifest.get("lacks", ()):
        raise InputError(f"{run.path} has no record of {DRAWN_TEXT}, so it has no signatures to find.")
    duplicates = Duplicates.none() if keep_duplicates else find_duplicates([run])
    for note in duplicates.notes():
        log.warning("%s", note)
    candidates = _find_candidates(batches(run, duplicates.sites), load_model(model), min_bits)
    if out is not None:
        with saving(out) as stream:
            stream.write(_signatures_file(candidates).encode())
    columns = [column.name for column in fields(Candidate)]
    return pd.DataFrame([astuple(candidate) for candidate in candidates], columns=columns)


def _find_candidates(run_batches: Iterable[Batch], model: Model, min_bits: float) -> list[Candidate]:
    sightings_of_string, ordinary_strings = _collect_drawn_strings(run_batches, model, min_bits)
    # A signature matches any string that holds it, so the ordinary strings are searched as one text.
    ordinary_text = "\n".join(ordinary_strings)
    built_in = behaviour.signatures()

    candidates = []
    for string, sightings in sightings_of_string.items():
        is_known = built_in.found_in(string) is not None
        is_distinctive = len(set(string)) >= _MIN_DISTINCT_CHARACTERS
        if is_distinctive and (is_known or string not in ordinary_text):
            sites = sorted(sightings.sites)
            hosts = sorted(sightings.hosts)
            candidates.append(Candidate(string, sites, hosts, sightings.bits, is_known))
    return sorted(candidates, key=lambda candidate: (-len(candidate.sites), candidate.signature))


def _collect_drawn_strings(
    run_batches: Iterable[Batch], model: Model, min_bits: float
) -> tuple[dict[str, _Sightings], set[str]]:
    """Returns the strings that fingerprinters of at least `min_bits` draw, and those that ordinary scripts draw."""
    surfaces = SurfaceIndex(Pricer(model))
    sightings_of_string: dict[str, _Sightings] = defaultdict(_Sightings)
    ordinary_strings: set[str] = set()
    for batch in run_batches:
        if not batch.site_count:
            continue
        script_bits = PricedBatch.of(batch, surfaces).script_bits
        for script, calls in behaviour.drawing_calls(batch).items():
            strings = behaviour.drawn_texts(calls)
            if _looks_like_a_chart(strings) or not behaviour.fingerprints_canvas(batch, calls):
                ordinary_strings.update(strings)
            elif script_bits[script] >= min_bits:
                for string in strings:
                    sightings = sightings_of_string[_longest_printable_piece(string)]
                    sightings.sites.add(batch.site_names[batch.script_site[script]])
                    sightings.hosts.add(batch.script_hosts[script])
                    sightings.bits = max(sightings.bits, float(script_bits[script]))
    return sightings_of_string, ordinary_strings


def _looks_like_a_chart(strings: Collection[str]) -> bool:
    """A chart library also draws text and reads it back, but it draws many labels, or numbers an axis."""
    axis_labels = [string for string in strings if _AXIS_LABEL.fullmatch(string)]
    return len(strings) > _MAX_STRINGS or len(axis_labels) > 1


def _longest_printable_piece(string: str) -> str:
    """The longest piece between control characters, since a signature must fit on one line of a file."""
    pieces = re.split(f"[{CONTROL_CHARACTERS}]", string)
    return max((piece.strip() for piece in pieces), key=len)


def _signatures_file(candidates: Sequence[Candidate]) -> str:
    """Each signature on a line, under a comment that says where it was seen."""
    lines = ["# Canvas strings that fingerprinters may draw. Read them before you block with signatures=FILE."]
    for candidate in candidates:
        facts = [
            "Known" if candidate.known else "New",
            f"up to {candidate.bits:.1f} bits",
            _count_and_name(candidate.sites, "site"),
            _count_and_name(candidate.hosts, "host"),
        ]
        lines += ["", f"# {printable('; '.join(facts))}", signature_line(candidate.signature)]
    return "\n".join(lines) + "\n"


def _count_and_name(names: Sequence[str], noun: str) -> str:
    """For example "2 sites: a.test, b.test". A long list ends in "..."."""
    shown = list(names[:_MAX_NAMES_IN_A_COMMENT])
    if len(names) > len(shown):
        shown.append("...")
    return f"{counted(len(names), noun)}: {', '.join(shown)}"
