"""`fpgauge.optimize`: chooses a blocklist, then writes it and its plot."""

import logging
from pathlib import Path
from typing import NamedTuple

from fpgauge.analysis.duplicates import Duplicates, find_duplicates
from fpgauge.analysis.model import Model, load_model
from fpgauge.analysis.optimize import Blocklist, choose_blocklist
from fpgauge.blocking.policy import PolicySpec
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_not_overwritten, saving
from fpgauge.lists.domains import read_domains
from fpgauge.runs.reader import Run, load_run

log = logging.getLogger(__name__)


class _BlocklistSyntax(NamedTuple):
    """How one format of list writes a comment and an entry."""

    comment_prefix: str
    entry_template: str


_SYNTAX_OF_FORMAT = {
    "domains": _BlocklistSyntax(comment_prefix="#", entry_template="{host}"),
    "abp": _BlocklistSyntax(comment_prefix="!", entry_template="||{host}^"),
}


def optimize(
    run: str | Path | Run,
    size: int,
    out: str | Path | None = None,
    *,
    model: str | Path | Model | None = None,
    allow: str | Path | None = None,
    third_party: bool = False,
    against: PolicySpec | None = None,
    format: str = "domains",
    keep_duplicates: bool = False,
) -> Blocklist:
    """Chooses the script hosts whose blocking removes the most bits from a run.

    An entry covers its subdomains. A large run is sampled down to about 20,000 sites.

    Args:
        run: A run, or its folder.
        size: The most entries that the list may have.
        out: Where to write the list. For `list.txt`, a plot of its gains goes beside it as `list-gain.png`, `.svg`
            and `.csv`. By default, nothing is written.
        model: A model, a model's file, or the name of a built-in one. By default, the current built-in model.
        allow: A list of domains that no entry may cover.
        third_party: Whether to leave out every host that covers a site's own scripts.
        against: A policy that blocks scripts. The result then also names the hosts that this policy misses most.
        format: `domains` for one host to a line, or `abp` for `||host^` rules.
        keep_duplicates: Also count the sites that end on the same page as another listed site.

    Returns:
        The entries, most useful first, with the bits that each removes.

    Raises:
        InputError: An argument is not valid, a file can't be read, or no site of the run loaded.
    """
    if size < 1:
        raise InputError(f"--size must be at least 1, not {size}.")
    if format not in _SYNTAX_OF_FORMAT:
        raise InputError(f"Unknown format {format!r}. Choose domains or abp.")
    check_not_overwritten(allow, out)

    allowed_domains = set() if allow is None else _read_allowed_domains(allow)
    run = load_run(run)
    duplicates = Duplicates.none() if keep_duplicates else find_duplicates([run])
    for note in duplicates.notes():
        log.warning("%s", note)
    blocklist = choose_blocklist(run, duplicates.sites, size, load_model(model), allowed_domains, third_party, against)
    if out is not None:
        _write_list(blocklist, Path(out), _SYNTAX_OF_FORMAT[format])
        _write_gain_plot(blocklist, Path(out))
    return blocklist


def _read_allowed_domains(path: str | Path) -> set[str]:
    """Reads a list of domains. An entry with a path, such as `cdn.test/lib`, allows its whole host."""
    return {entry.partition("/")[0] for entry in read_domains(path)}


def _write_list(blocklist: Blocklist, path: Path, syntax: _BlocklistSyntax) -> None:
    """Writes a comment that says where the list comes from, and then one entry to a line."""
    lines = [f"{syntax.comment_prefix} Chosen by fpgauge optimize on {blocklist.sites:,} sites"]
    for host in blocklist.entries["host"]:
        lines.append(syntax.entry_template.format(host=host))
    text = "\n".join(lines) + "\n"
    with saving(path) as stream:
        stream.write(text.encode())


def _write_gain_plot(blocklist: Blocklist, list_path: Path) -> None:
    """Writes the plot of the gains beside the list, unless the list went to a pipe or a device."""
    from fpgauge.analysis.report import gain_curve, save_chart

    if list_path.is_file():
        save_chart(gain_curve, blocklist.entries, list_path.with_name(f"{list_path.stem}-gain"))
