"""Signatures: strings that known fingerprinting scripts draw on a canvas."""

import logging
import re
import string
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.rows import Table, open_table, split_line
from fpgauge.inputs.text import MEBIBYTE, lines_of

log = logging.getLogger(__name__)

_HEADER = re.compile(r"\s*signatures?\s*", re.IGNORECASE)

# Acar et al., "The Web Never Forgets" (CCS 2014), table 1.
ACAR_SIGNATURES = (
    "Cwm fjordbank glyphs vext quiz",
    "http://valve.github.io",
    "http://admicro.vn/",
    "Centillion",
    "http://www.plentyoffish.com",
    "http://api.gonorthleads.com",
    f"{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+/",
)

LATER_SIGNATURES = (
    "Cwm fjordbank gly 😃",  # FingerprintJS 3 to 5
    "Cwm fjordbank 😃 gly",  # FingerprintJS, 2020 and 2021
    "ClientJS,org <canvas> 1.0",
    "BrowserLeaks,com <canvas> 1.0",
    "Random Text WMwmil10Oo",  # ThumbmarkJS
    "<@nv45. F1n63r,Pr1n71n6!",  # Akamai
    "m,Ev!xV67BaU> eh2m<f3AG3@",  # Akamai
    "PayPal.com, <!@#$%>",
    "PR flacks quiz gym: TV DJ box when? ☠",  # MaxMind
    # Firefox's, from FillText in dom/canvas/CanvasRenderingContext2D.cpp at 0665f9a. It also knows "M", "E", "g" and
    # "Ry", which any page may draw, and longer forms of some of these.
    "Hel$&?6%",  # Imperva
    "<@nv45. ",
    "Cañvas FP 😎 12345",
    "❤️🤪🎉👋",  # hCaptcha
    "SomeCanvasFingerPrint.65@345876",
    "Browser,Signal <canvas> 2.0",  # Signifyd
    "@Browsers~%fingGPRint$&,<canvas>",  # Signifyd
    "Soft Ruddy Foothold 2",  # Akamai
    "!H71JCaj)]# 1@#",  # Akamai
    "oubrg5h56e@!$3t4",
    "IaID,org <canvas> 1.0",
    "conviva",
    "-0.5753861119575491",
    "0.8178819121159085",
    "Cwm fjordbank",
    "iO0A",  # Forter
    "clientgear.com <canvas> 1.0",
)
# These count only as all of a drawn string.
WHOLE_SIGNATURES = frozenset({"conviva"})


def _cells(table: Table) -> list[str]:
    """Text is one signature to a line, since they hold any separator, unless a header names their column."""
    if table.kind == "text":
        lines = [line.strip() for block in table.blocks for line in lines_of(block)]
        lines = [line for line in lines if line and not f"{line} ".startswith("# ")]
        for separator in "\t,;":
            rows = [split_line(line, separator) for line in lines]
            if any(len(row) > 1 and _HEADER.fullmatch(cell) for row in rows[:3] for cell in row):
                break
        else:
            quoted = (re.fullmatch(r'"((?:[^"]|"")+)"[,;]*', line) for line in lines)
            rows = [[found[1].replace('""', '"') if found else line] for line, found in zip(lines, quoted, strict=True)]
    else:
        rows = [cells for _, cells in table.rows() if any(cells)]
    heads = (
        (at + 1, column)
        for at, row in enumerate(rows[:3])
        for column, cell in enumerate(row)
        if _HEADER.fullmatch(cell)
    )
    start, column = next(heads, (0, 0))
    return [row[column] for row in rows[start:] if column < len(row) and row[column].strip()]


def read_signatures(path: str | Path) -> tuple[str, ...]:
    """One signature to a line, or a table's column named `signature`. A line that starts with `# ` is a comment."""
    with open_table(path, MEBIBYTE) as table:
        signatures = tuple(dict.fromkeys(_cells(table)))
    if not signatures:
        raise InputError(f"{path} holds no signature. Give one drawn string to a line.")
    log.info("%s: %s.", table.name, counted(len(signatures), "signature"))
    return signatures


def signature_line(signature: str) -> str:
    """In quotes, where it could be taken for something else."""
    return '"' + signature.replace('"', '""') + '"' if re.search(r'^#|["\t,;|]', signature) else signature
