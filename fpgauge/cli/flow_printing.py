"""Prints what leaves a page: that part of `explain`, and the summary at the end of `trace`.

The evidence gives two figures, and they are always worded as `X shown, Y possible`. The form `X to Y` is kept for the
model's lower and upper bound, so that a reader can't take one kind of range for the other.
"""

from __future__ import annotations

import math
import shlex
from typing import TYPE_CHECKING, Any

from fpgauge.common.wording import counted

from .terminal import describe_owner, rows_of, say, show

if TYPE_CHECKING:
    import pandas as pd

    from fpgauge import Explanation, Run

_BITS_WIDTH = len("10.00 bits")


def show_what_is_sent(explanation: Explanation, with_undecided: bool) -> None:
    """Prints the bits that a traced site sends, and a paragraph for each recipient.

    Args:
        explanation: What `fpgauge.explain` returned for a traced site.
        with_undecided: Whether to list the undecided values and every surface. Otherwise those values are only counted.
    """
    if explanation.sent_values.empty:
        show("The trace found nothing that it sends.")
        return

    before_policies = " before any policy" if len(explanation.policies) else ""
    show(
        f"What it sends{before_policies}: {explanation.bits_sent_sure:.2f} bits shown, "
        f"{explanation.bits_sent:.2f} possible, of the {explanation.bits:.2f} that it reads."
    )
    show("  Shown: a replay found the value in a request (matched), or the request changed with it (differential).")
    show("  Possible: that, and the undecided values, which the trace could not rule out.")
    show("  Both are upper bounds under the model, like the top of the first line's range.")
    show("  A value's bits are for it alone. Values overlap, so they don't add up.")

    recipients = explanation.recipients.sort_values(["sure_bits", "bits", "recipient"], ascending=[False, False, True])
    for recipient in rows_of(recipients):
        values = explanation.sent_values[explanation.sent_values["recipient"] == recipient.recipient]
        show()
        show(f"{_recipient_heading(recipient)}: {recipient.sure_bits:.2f} bits shown, {recipient.bits:.2f} possible")
        _show_values(values, with_undecided)


def _recipient_heading(recipient: Any) -> str:
    """Such as `sink.example (third party, owned by Sink)`, given a row of `Explanation.recipients`."""
    if not recipient.third_party:
        return f"{recipient.recipient} (first party)"
    remarks = ["third party"]
    if owner := describe_owner(recipient):
        remarks.append(owner)
    return f"{recipient.recipient} ({', '.join(remarks)})"


def _show_values(values: pd.DataFrame, with_undecided: bool) -> None:
    """Prints one recipient's rows of `Explanation.sent_values`: the shown ones, then the others or their number."""
    # These are imported late, so that the commands that explain nothing start quickly.
    from fpgauge.analysis.simulation import summarize_by_api
    from fpgauge.runs.records import EVIDENCE, UNKNOWN

    is_undecided = values["evidence"] == UNKNOWN
    # A value can be shown by one surface and undecided by another, as the language is by the whole list of languages.
    is_partly_shown = is_undecided & values["value"].isin(values["value"][~is_undecided])
    values = values.assign(label=values["value"].mask(is_partly_shown, "more of " + values["value"]))
    shown = values[~is_undecided]
    undecided = values[is_undecided]

    printed = values if with_undecided else shown
    label_width = max(map(len, printed["label"]), default=0)
    evidence_width = max(map(len, EVIDENCE))

    def show_value(row: Any) -> None:
        bits = "unpriced" if math.isnan(row.bits) else f"{row.bits:.2f} bits"
        evidence = "undecided" if row.evidence == UNKNOWN else row.evidence
        surfaces = row.surfaces if with_undecided else summarize_by_api(row.surfaces)
        columns = [row.label.ljust(label_width), bits.rjust(_BITS_WIDTH), evidence.ljust(evidence_width)]
        show(f"    {'  '.join(columns)}  {', '.join(surfaces)}")

    for row in rows_of(shown):
        show_value(row)
    if with_undecided:
        for reason in undecided["reason"].unique():
            show(f"  Not ruled out: {reason}" if reason else "  Not ruled out:")
            for row in rows_of(undecided[undecided["reason"] == reason]):
                show_value(row)
    elif len(undecided):
        show(f"    {counted(len(undecided), 'undecided value')} hidden (--all)")


def say_trace_summary(run: Run) -> None:
    """Says on standard error how many surfaces a trace showed to be sent, ruled out and left undecided."""
    # These are imported late, so that the commands that trace nothing start quickly.
    from fpgauge.runs.reader import parts
    from fpgauge.runs.records import UNKNOWN

    traces = run.table("traces")
    surface_count = int(traces["surfaces"].sum())
    decided_count = int(traces["decided"].sum())
    shown_count = 0
    for part in parts(run):
        flows = part.read("flows", ["site", "surface", "evidence"]).to_pandas()
        sure_flows = flows[flows["evidence"] != UNKNOWN]
        shown_count += len(sure_flows.drop_duplicates(["site", "surface"]))

    say(f"{counted(len(traces), 'site')} traced in {counted(int(traces['plays'].sum()), 'replay')}.")
    if surface_count:
        say(f"Of {counted(surface_count, 'surface')} read, counting each once for each site:")
        outcomes = {
            "shown to be sent": shown_count,
            "ruled out": decided_count - shown_count,
            "undecided, which count as possibly sent": surface_count - decided_count,
        }
        width = len(f"{surface_count:,}")
        for outcome, count in outcomes.items():
            say(f"  {count:>{width},} {outcome}")
    folder = shlex.quote(str(run.path))
    say(f"Next: fpgauge explain {folder} SITE, or fpgauge compare {folder} --sent --out DIR")
