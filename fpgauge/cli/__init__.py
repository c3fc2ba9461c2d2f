"""The command line. Each command parses its flags, calls one public function, and prints the result.

Every command's module is imported at start-up, so none of them may import numpy or pandas at its top.
"""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from fpgauge.common.errors import FpgaugeError, InputError

from . import blocklists, comparing, crawling, models, probing, study
from .terminal import MessageHandler, say

_EXIT_FAILURE = 1
_EXIT_WRONG_INPUT = 2
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def _new_group(help_text: str) -> typer.Typer:
    """An empty group of commands, with plain help and plain tracebacks."""
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        rich_markup_mode=None,
        add_completion=False,
        pretty_exceptions_enable=False,
    )


def _add_command(group: typer.Typer, name: str, function: Callable[..., None], epilog: str | None = None) -> None:
    """Makes a function a command. Its docstring is the command's help, and `epilog` follows the list of flags."""
    # Left to itself, Click would cut the summary short in the group's list of commands.
    summary = (function.__doc__ or "").partition("\n")[0]
    register = group.command(name, short_help=summary, epilog=epilog)
    register(function)


app = _new_group(
    "Measure how many bits of fingerprinting entropy sites ask for, and how many a blocking policy removes.\n\n"
    "Start with `fpgauge demo`. Then `fpgauge crawl SITES --out RUN` and `fpgauge compare RUN --out DIR`."
)
_add_command(app, "demo", crawling.demo)
_add_command(app, "crawl", crawling.crawl)
_add_command(app, "trace", crawling.trace)
_add_command(app, "probe", probing.probe)
_add_command(app, "compare", comparing.compare, epilog=comparing.policies_help())
_add_command(app, "diff", comparing.diff)
_add_command(app, "explain", comparing.explain, epilog=comparing.policies_help())
_add_command(app, "optimize", blocklists.optimize)
_add_command(app, "signatures", blocklists.signatures)
_add_command(app, "export", crawling.export)
_add_command(app, "import", crawling.import_)
_add_command(app, "entropy", models.entropy)

_model_group = _new_group("Fit and show population models.")
_add_command(_model_group, "fit", models.fit)
_add_command(_model_group, "show", models.show)
app.add_typer(_model_group, name="model")

_lists_group = _new_group("Manage the downloaded lists.")
_add_command(_lists_group, "update", blocklists.lists_update)
_add_command(_lists_group, "show", blocklists.lists_show)
app.add_typer(_lists_group, name="lists")

_study_group = _new_group("Run or simulate the paper's field study.")
_add_command(_study_group, "plan", study.plan)
_add_command(_study_group, "simulate", study.simulate)
_add_command(_study_group, "client", study.client)
_add_command(_study_group, "serve", study.serve)
_add_command(_study_group, "aggregate", study.aggregate)
app.add_typer(_study_group, name="study")


def _print_version(flag_given: bool) -> None:
    """Prints the version and ends the program, if `--version` was given."""
    if flag_given:
        from importlib.metadata import version

        print(f"fpgauge {version('fpgauge')}")
        raise typer.Exit


_VersionFlag = Annotated[
    bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
]


@app.callback()
def _declare_global_flags(_: _VersionFlag = False) -> None:
    """Declares the flags that come before a command. Each acts through its own callback."""


def _collect_garbage_rarely() -> None:
    """Keeps the garbage collector from searching the objects that imports make, both as they load and at exit.

    That search is a fifth of a quick command's time.
    """
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _set_up_output() -> None:
    """Sends the package's log to standard error, and has standard output escape what its encoding lacks."""
    logger = logging.getLogger("fpgauge")
    logger.handlers[:] = [MessageHandler()]
    logger.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def main() -> None:
    """Runs the command that the program's arguments name. Exits with 2 for wrong input, and 1 for any other failure."""
    _collect_garbage_rarely()
    _set_up_output()
    try:
        app(prog_name="fpgauge")
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python flushes standard output at exit, which would fail once more.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
    except (FpgaugeError, OSError, MemoryError) as error:
        # A MemoryError usually has no message.
        message = str(error) or "out of memory"
        say(f"Error: {message}")
        sys.exit(_EXIT_WRONG_INPUT if isinstance(error, InputError) else _EXIT_FAILURE)
