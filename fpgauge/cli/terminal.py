"""What all commands share: their common flags, and their ways to write to the terminal.

Results go to standard output, through the `show` functions. Messages and progress go to standard error, through `say`
and `progress_bar`. Text may come from a crawled page, so none of it is read as markup or as a terminal's escape code.
"""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from fpgauge.common.wording import counted, printable

if TYPE_CHECKING:
    import pandas as pd

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
ModelOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE", help="builtin-3 (the default), builtin-3-alt, builtin-2, us, builtin-1, or a model's file."
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="The table's column of hosts, or of categories, by name or number. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SmallSample = Annotated[
    bool, typer.Option("--small-sample", help="Keep the pairs that the sample rules omit, and correct their bias.")
]
Fill = Annotated[bool, typer.Option("--fill", help="Take missing surfaces from the built-in model, marked as filled.")]

# The width of a table that goes to a file or a pipe, where Rich would otherwise fold it to 80 columns.
_PIPED_TABLE_WIDTH = 240
_MAX_CELL_LENGTH = 400
_JSON_DECIMALS = 12
# Without a terminal to draw a bar on, progress is logged at each tenth of the work.
_LOGGED_PROGRESS_STEPS = 10

_stderr_console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False)


def say(message: str) -> None:
    """Prints a message on standard error, with its control characters spelled out."""
    _stderr_console.print(printable(message))


class MessageHandler(logging.Handler):
    """Prints log records on standard error. A warning, or anything worse, starts with `Note:`."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Note: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


def show(line: str = "") -> None:
    """Prints a line of a result on standard output, with its control characters spelled out."""
    print(printable(line))


def bits_range(low: float, high: float, unpriced: int) -> str:
    """Words an estimate of entropy, such as `8.55 to 14.46 bits, and 2 unpriced surfaces`.

    Args:
        low: The lower bound in bits. It is left out if it rounds to the same figure as `high`.
        high: The upper bound in bits.
        unpriced: How many surfaces were read that have no price.
    """
    low_text = f"{low:.2f}"
    high_text = f"{high:.2f}"
    text = f"{high_text} bits" if low_text == high_text else f"{low_text} to {high_text} bits"
    if unpriced:
        text += f", and {counted(unpriced, 'unpriced surface')}"
    return text


def rows_of(table: "pd.DataFrame") -> Iterable[Any]:
    """A table's rows as named tuples. They are typed as `Any`, because mypy can't know the type of each column."""
    return table.itertuples(index=False)


def describe_owner(row: Any) -> str:
    """Says who owns a third party, given its row of scripts or recipients. Empty if that is not known."""
    # The column exists only with a list of owners.
    owner = getattr(row, "owner", "")
    if not owner:
        return ""
    return f"owned by {owner}, as the site is" if row.same_owner else f"owned by {owner}"


def _frame_as_records(frame: "pd.DataFrame") -> object:
    """Turns a DataFrame into a list with a dict of plain Python values for each row."""
    return json.loads(frame.to_json(orient="records", double_precision=_JSON_DECIMALS))


def show_json(value: object) -> None:
    """Prints a value as JSON on standard output. A DataFrame within it becomes a list of objects, one for each row."""
    lenient_json = json.dumps(value, default=_frame_as_records)
    # Python writes NaN and Infinity, which are not JSON. Reading the text back turns them into None.
    strict_value = json.loads(lenient_json, parse_constant=lambda _name: None)
    print(json.dumps(strict_value, indent=2))


def _format_cell(value: object) -> str:
    """The text of one cell of a table. Floats get two decimals, and a missing value is a dash."""
    if isinstance(value, list):
        return ", ".join(_format_cell(item) for item in value)
    if isinstance(value, str):
        return printable(_shortened(value))
    # Comparing the text finds pandas's missing values without importing pandas.
    if value is None or str(value) in ("nan", "<NA>"):
        return "-"
    if isinstance(value, float):
        # Adding 0.0 turns -0.0 into 0.0, so that a tiny negative number is not shown as -0.00.
        rounded = round(value, 2) + 0.0
        return f"{rounded:.2f}"
    return f"{value:,}"


def _shortened(text: str) -> str:
    """Cuts text that is too long for a cell, and says how much is left out."""
    excess = len(text) - _MAX_CELL_LENGTH
    if excess <= 0:
        return text
    return f"{text[:_MAX_CELL_LENGTH]}… ({excess:,} more characters)"


def show_table(headers: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Prints a table on standard output, followed by an empty line.

    Args:
        headers: The columns' titles. A leading `>` is not shown, and aligns that column to the right.
        rows: The cells of each row: text, numbers, lists of these, or None. A row may be shorter than `headers`.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header.lstrip(">"), justify="right" if header.startswith(">") else "left", overflow="fold")
    for row in rows:
        cells = [_format_cell(value) for value in row]
        table.add_row(*cells)

    width = None if sys.stdout.isatty() else _PIPED_TABLE_WIDTH
    console = Console(width=width, markup=False, highlight=False, emoji=False)
    with console.capture() as capture:
        console.print(table)
    # Rich pads every line to the table's width.
    lines = [line.rstrip() for line in capture.get().splitlines()]
    print("\n".join(lines), end="\n\n")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Shows progress on standard error: a bar on a terminal, and otherwise a line at each tenth of the work.

    Args:
        title: What is being done, such as `Pricing`.

    Yields:
        A function to call with the number of items done and their total.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    has_terminal = _stderr_console.is_terminal
    columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=_stderr_console, transient=True, disable=not has_terminal) as bar:
        task = bar.add_task(title, total=None)
        last_logged_step = 0

        def update(done: int, total: int) -> None:
            nonlocal last_logged_step
            bar.update(task, completed=done, total=total)
            if has_terminal or not 0 < done < total:
                return
            step = done * _LOGGED_PROGRESS_STEPS // total
            if step != last_logged_step:
                last_logged_step = step
                say(f"{title} {done:,}/{total:,}")

        yield update
