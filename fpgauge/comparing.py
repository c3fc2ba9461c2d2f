"""The public way to compare: ask, tally the run, check against live runs, answer, and write the report."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from fpgauge.analysis.aggregation import RunAggregate, family_thresholds
from fpgauge.analysis.compare import Comparison, build_comparison
from fpgauge.analysis.difference import Difference, difference
from fpgauge.analysis.live import live_table
from fpgauge.analysis.model import Model, load_model
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.blocking.policy import Policies
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_output_folder
from fpgauge.lists.verticals import read_verticals
from fpgauge.runs.reader import Run, load_run

log = logging.getLogger(__name__)

RunSource = str | Path | Run


def compare(
    run: RunSource,
    policies: Policies | None = None,
    out: str | Path | None = None,
    *,
    model: str | Path | Model | None = None,
    cascade: bool = False,
    paper_apis: bool = False,
    verticals: str | Path | None = None,
    taxonomy: str | Path | None = None,
    min_vertical_sites: int | None = None,
    thresholds: Mapping[str, int] | None = None,
    live: RunSource | Sequence[RunSource] = (),
    title: str | None = None,
    sent: bool = False,
    column: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Prices each site of a run before and after each policy. With `out`, writes the tables, figures and report there.

    A policy is a text such as `"disconnect+acar"`, a function of a `Script` that is true for those to block, or
    a list of these to combine. A dict gives them names. The other arguments are the flags of `fpgauge compare`.
    """
    lives = [load_run(one) for one in ([live] if isinstance(live, RunSource) else live)]
    if out is not None:
        check_output_folder(out)
    question = ComparisonConfig(load_run(run), policies, lives, load_model(model), cascade, paper_apis, sent)
    if not question.policies:
        raise InputError("Give at least one policy to compare.")
    known = read_verticals(verticals, taxonomy, column) if verticals is not None else None
    tally = RunAggregate(question, known, family_thresholds(thresholds)).count(progress, scheduler)
    result = build_comparison(question, tally, live_table(question), title)
    if out is not None:
        from fpgauge.analysis.report import write_comparison

        write_comparison(result, tally, Path(out), min_vertical_sites)
    for note in result.summary["notes"]:
        log.warning("%s", note)
    return result


def diff(
    run_a: RunSource, run_b: RunSource, out: str | Path | None = None, *, model: str | Path | Model | None = None
) -> Difference:
    """What changed from one crawl to another, on the sites that loaded in both. With `out`, writes the tables and plots
    there.
    """
    if out is not None:
        check_output_folder(out)
    result = difference(load_run(run_a), load_run(run_b), load_model(model))
    if out is not None:
        from fpgauge.analysis.report import write_difference

        write_difference(result, Path(out))
    for note in result.summary["notes"]:
        log.warning("%s", note)
    return result
