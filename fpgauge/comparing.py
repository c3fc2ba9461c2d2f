"""The public functions `compare` and `diff`. Each joins the steps that `fpgauge.analysis` holds."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from fpgauge.analysis.aggregation import aggregate_run, family_min_surfaces
from fpgauge.analysis.compare import Comparison, build_comparison
from fpgauge.analysis.difference import Difference, build_difference
from fpgauge.analysis.duplicates import Duplicates, find_duplicates
from fpgauge.analysis.live import live_table
from fpgauge.analysis.model import Model, load_model
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.blocking.policy import Policies
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_output_folder
from fpgauge.lists.owners import find_owners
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
    method: str = "default",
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
    keep_duplicates: bool = False,
    entities: str | Path | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Estimates the entropy that each site of a run reads, before and after each policy.

    Args:
        run: A run, or its folder.
        policies: One policy, a list of them, or a dict that names them. A policy is a text such as
            `"disconnect+acar"`, a function of a `Script` that is true for those to block, or a list of these to
            combine. By default `disconnect`, `acar` and `signatures`; with `live`, the live runs' own.
        out: A folder for the tables, the figures and the report. Without it nothing is written.
        model: A model, its file, or the name of a built-in one.
        method: `"paper"` runs the experiment of Bacis et al. with nothing added: equation 1 alone over the paper's
            APIs, and blocking by where a script is hosted. It takes only policies that block scripts.
        cascade: Also remove what a blocked script would have loaded or called.
        paper_apis: Count only the APIs of the paper's list, and canvas read-back.
        verticals: A table of sites and their verticals, or the Topics override list. By default the site list's
            category column is used.
        taxonomy: The Topics taxonomy, if it is not beside that list.
        min_vertical_sites: The smallest vertical to draw. By default 50 sites.
        thresholds: For some families, how many surfaces a page load must read to count in `surface-frequency`.
        live: Runs of the same sites that were crawled with `block=`, to check the predictions against; or with
            `extension=` or `inject=`, to compare that defence with the policies.
        title: The report's title.
        sent: Count only the reads that leave the page. The run must be traced.
        column: The columns of `verticals` that hold the hosts or the verticals, by name or number.
        keep_duplicates: Also count the sites that end on the same page as another listed site.
        entities: Disconnect's `entities.json`, to group parties by owner too. By default the cached one, if any.
        scheduler: The address of a Dask cluster to do the work on.
        progress: Called with the visits done and the visits in all.

    Returns:
        The tables and the summary. The summary's notes are also logged as warnings.

    Raises:
        InputError: A file or a policy can't be read, `out` can't be written, no site of the run loaded, or the method
            is unknown or has no meaning for a policy or an option.
        FpgaugeError: A list can't be downloaded, or a worker or the cluster failed.
    """
    live_sources = [live] if isinstance(live, RunSource) else live
    live_runs = [load_run(source) for source in live_sources]
    if out is not None:
        check_output_folder(out)
    # This comes before the policies, which may download the list. No figure may depend on which are compared.
    owners = find_owners(entities)
    config = ComparisonConfig(
        load_run(run),
        policies,
        load_model(model),
        method=method,
        live_runs=live_runs,
        cascade=cascade,
        paper_apis=paper_apis,
        sent=sent,
        owners=owners,
    )
    if not config.policies:
        raise InputError("Give at least one policy to compare.")
    site_verticals = None if verticals is None else read_verticals(verticals, taxonomy, column)
    min_surfaces = family_min_surfaces(thresholds)

    duplicates = Duplicates.none() if keep_duplicates else find_duplicates([config.run])
    aggregate = aggregate_run(config, duplicates, site_verticals, min_surfaces, scheduler, progress)
    comparison = build_comparison(config, aggregate, live_table(config, duplicates.sites), title)

    if out is not None:
        # Matplotlib is slow to import, and only a written report needs it.
        from fpgauge.analysis.report import write_comparison

        write_comparison(comparison, aggregate, Path(out), min_vertical_sites, min_surfaces)
    _log_notes(comparison.summary["notes"])
    return comparison


def diff(
    run_a: RunSource,
    run_b: RunSource,
    out: str | Path | None = None,
    *,
    model: str | Path | Model | None = None,
    keep_duplicates: bool = False,
    entities: str | Path | None = None,
) -> Difference:
    """Finds what changed from one crawl to another, on the sites that loaded in both.

    Args:
        run_a: The earlier run, or its folder.
        run_b: The later one. A change is its figure less that of `run_a`.
        out: A folder for the tables and the figures. Without it nothing is written.
        model: A model, its file, or the name of a built-in one.
        keep_duplicates: Also count the sites that, in both runs, end on the same page as another listed site.
        entities: Disconnect's `entities.json`, to group parties by owner too. By default the cached one, if any.

    Returns:
        The tables and the summary. The summary's notes are also logged as warnings.

    Raises:
        InputError: A run or a file can't be read, `out` can't be written, or no site loaded in both runs.
    """
    if out is not None:
        check_output_folder(out)
    owners = find_owners(entities)
    difference = build_difference(load_run(run_a), load_run(run_b), load_model(model), keep_duplicates, owners)
    if out is not None:
        # Matplotlib is slow to import, and only written figures need it.
        from fpgauge.analysis.report import write_difference

        write_difference(difference, Path(out))
    _log_notes(difference.summary["notes"])
    return difference


def _log_notes(notes: Sequence[str]) -> None:
    for note in notes:
        log.warning("%s", note)
