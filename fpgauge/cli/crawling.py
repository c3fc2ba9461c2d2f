"""The commands that make runs and take their tables out: demo, crawl, trace, export and import.

A command's docstring is its help. The options of `crawl` are declared in fpgauge/runs/crawl_options.py.
"""

import inspect
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import fpgauge
from fpgauge.runs.crawl_options import OPTIONS
from fpgauge.runs.option_declarations import DeclaredOption

from .flow_printing import say_trace_summary
from .printing import show_comparison
from .terminal import RunArgument, progress_bar, say


def _typer_option(option: DeclaredOption) -> Any:
    """A crawl option's flag and help, as Typer takes them."""
    return Option(option.flag, metavar=option.declaration.metavar, help=option.declaration.help)


def _typer_parameter(option: DeclaredOption) -> inspect.Parameter:
    """A crawl option as a command's parameter, such as `dwell: Annotated[float, Option("--dwell", ...)] = 3.0`."""
    value_type = option.item_type
    default = option.default
    if option.is_repeatable:
        value_type = list[value_type]  # type: ignore[valid-type]
        default = None
    annotation = Annotated[value_type, _typer_option(option)]  # type: ignore[valid-type]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _with_crawl_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces `**options` in a command's signature, from which Typer builds the flags, with each crawl option."""
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    parameters += [_typer_parameter(option) for option in OPTIONS.values()]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


Browser = Annotated[str | None, _typer_option(OPTIONS["browser"])]
BrowserArgs = Annotated[list[str] | None, _typer_option(OPTIONS["browser_args"])]
Concurrency = Annotated[int, _typer_option(OPTIONS["concurrency"])]
OutRun = Annotated[Path, Option(metavar="RUN", help="The run's folder.")]


@contextmanager
def _resumable(title: str) -> Iterator[Callable[[int, int], None]]:
    """Shows a progress bar, and on an interruption tells the user how to resume. Yields the bar's update function."""
    # A service manager stops a program with SIGTERM, which is handled as Ctrl-C is.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        with progress_bar(title) as progress:
            yield progress
    except KeyboardInterrupt:
        say("Interrupted. Finished sites are kept, and the same command goes on from there.")
        raise Exit(1) from None


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("fpgauge-demo"),
    live: Annotated[bool, Option("--live", help="Also crawl with two policies and a defence enforced.")] = False,
    browser: Browser = None,
) -> None:
    """Crawl, trace and compare a small made-up web, offline."""
    with progress_bar("Visiting") as progress:
        comparison = fpgauge.demo(out, live=live, browser=browser, progress=progress)
    show_comparison(comparison, out)


@_with_crawl_options
def crawl(
    sites: Annotated[
        str,
        Argument(metavar="SITES", help="Hosts or URLs: text, CSV, .xlsx or JSON, also packed; - for standard input."),
    ],
    out: OutRun,
    **options: Any,
) -> None:
    """Visit sites and log what their scripts read.

    The same command goes on with a run that was interrupted.
    """
    # Typer gives None for a repeatable flag that is absent, where the function's default is an empty tuple.
    given = {name: value for name, value in options.items() if value is not None}
    with _resumable("Crawling") as progress:
        fpgauge.crawl(sites, out, **given, progress=progress)


def trace(
    run: RunArgument,
    browser: Browser = None,
    browser_args: BrowserArgs = None,
    concurrency: Concurrency = 4,
    max_plays: Annotated[int, Option(metavar="N", help="The most replays of one site. More decide more.")] = 16,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Trace on this Dask cluster.")] = None,
) -> None:
    """Find which surfaces leave each page, and who gets them.

    It replays a run that was made with --record, offline. The same command goes on after an interruption.
    """
    with _resumable("Tracing") as progress:
        traced_run = fpgauge.trace(
            run,
            browser=browser,
            browser_args=browser_args or (),
            concurrency=concurrency,
            max_plays=max_plays,
            scheduler=scheduler,
            progress=progress,
        )
    say_trace_summary(traced_run)


def export(
    run: RunArgument,
    table: Annotated[str, Option(metavar="NAME", help="visits, scripts, calls, requests, flows or traces.")],
    format: Annotated[
        str | None, Option(metavar="NAME", help="jsonl, csv or parquet; else by --out's ending, or jsonl without one.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A file, in place of standard output.")] = None,
) -> None:
    """Write one table of a run as one file."""
    fpgauge.export(run, table, out, format=format)


def import_(
    tool: Annotated[str, Argument(metavar="TOOL", help="openwpm, blacklight or tracker-radar.")],
    source: Annotated[Path, Argument(metavar="SOURCE", help="Its database, folder or file.")],
    out: OutRun,
) -> None:
    """Make a run of another crawler's output."""
    run = fpgauge.import_run(tool, source, out)
    for note in run.manifest["notes"]:
        say(f"Note: {note}")
