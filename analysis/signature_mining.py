"""Finds canvas strings that may be fingerprinters' signatures, as Acar et al. did by hand."""

import io
import re
from collections import defaultdict
from pathlib import Path

import pandas as pd

from fpgauge.blocking import behaviour
from fpgauge.common.errors import InputError
from fpgauge.common.saving import saving
from fpgauge.common.wording import CONTROL_CHARACTERS, counted, printable
from fpgauge.lists.signatures import signature_line
from fpgauge.runs.batch import batches
from fpgauge.runs.reader import Run, load_run
from fpgauge.runs.records import DRAWN_TEXT

from .model import Model, load_model
from .pricing import PricedBatch, Pricer, Surfaces

# A chart labels more than this, or numbers an axis.
MOST_STRINGS, FEWEST_CHARACTERS, _MOST_NAMED = 5, 5, 5
_TICK = re.compile(r"\W{0,2}[\d.,:/ -]{1,10}\W?[kKM]?")
_COLUMNS = ["signature", "sites", "hosts", "bits", "known"]


def _signature(text: str) -> str:
    """The longest piece that one line of a file can hold. A signature matches any string that has it inside."""
    return max((piece.strip() for piece in re.split(f"[{CONTROL_CHARACTERS}]", text)), key=len)


def _mined(run: Run, model: Model, min_bits: float) -> pd.DataFrame:
    surfaces, ordinary = Surfaces(Pricer(model)), set[str]()
    seen: dict[str, set[tuple[str, str, float]]] = defaultdict(set)
    for batch in (batch for batch in batches(run) if batch.size):
        bits = PricedBatch.of(batch, surfaces).script_bits
        for script, calls in behaviour.drawing_calls(batch).items():
            texts = behaviour.drawn_texts(calls)
            chart = len(texts) > MOST_STRINGS or sum(bool(_TICK.fullmatch(text)) for text in texts) > 1
            if chart or not behaviour.fingerprints_canvas(batch, calls):
                ordinary.update(texts)
            elif bits[script] >= min_bits:
                where = (batch.site_names[batch.script_site[script]], batch.script_hosts[script], float(bits[script]))
                for signature in map(_signature, texts):
                    seen[signature].add(where)
    innocent, known = "\n".join(ordinary), behaviour.signatures().found_in
    rows = [
        (text, sorted(set(sites)), sorted(set(hosts)), max(worth), known(text) is not None)
        for text, (sites, hosts, worth) in ((text, zip(*places, strict=True)) for text, places in seen.items())
        if len(set(text)) >= FEWEST_CHARACTERS and (known(text) or text not in innocent)
    ]
    return pd.DataFrame(sorted(rows, key=lambda row: (-len(row[1]), row[0])), columns=_COLUMNS)


def _as_file(table: pd.DataFrame) -> str:
    def some(names: list[str], noun: str) -> str:
        return f"{counted(len(names), noun)}: {', '.join(names[:_MOST_NAMED])}{', ...' * (len(names) > _MOST_NAMED)}"

    text = io.StringIO()
    text.write("# Canvas strings that fingerprinters may draw. Read them before you block with signatures=FILE.\n")
    for signature, sites, hosts, bits, known in table.itertuples(index=False):
        facts = f"{'Known' if known else 'New'}; up to {bits:.1f} bits; {some(sites, 'site')}; {some(hosts, 'host')}"
        text.write(f"\n# {printable(facts)}\n")
        text.write(f"{signature_line(signature)}\n")
    return text.getvalue()


def signatures(
    run: str | Path | Run,
    out: str | Path | None = None,
    *,
    min_bits: float = 12,
    model: str | Path | Model | None = None,
) -> pd.DataFrame:
    """The strings that scripts of at least `min_bits` draw and read back: signature, sites, hosts, bits and known.

    With `out`, writes them in the form that the policy `signatures=FILE` reads.
    """
    run = load_run(run)
    if DRAWN_TEXT in run.manifest.get("lacks", ()):
        raise InputError(f"{run.path} has no record of {DRAWN_TEXT}, so it has no signatures to find.")
    table = _mined(run, load_model(model), min_bits)
    if out is not None:
        with saving(out) as stream:
            stream.write(_as_file(table).encode())
    return table
