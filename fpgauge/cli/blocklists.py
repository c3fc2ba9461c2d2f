"""Commands that make blocklists, and manage the downloaded ones. A command's docstring is its help text."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fpgauge
from fpgauge.common.wording import counted

from .comparing import KeepDuplicatesOption
from .terminal import ModelOption, RunArgument, say, show, show_table

if TYPE_CHECKING:
    import pandas as pd

_MAX_SIGNATURES_SHOWN = 20


def optimize(
    run: RunArgument,
    size: Annotated[int, Option(metavar="N", help="The most entries.")],
    out: Annotated[Path, Option(metavar="LIST", help="The list to write. Its plot goes beside it.")],
    format: Annotated[str, Option(metavar="NAME", help="domains or abp.")] = "domains",
    allow: Annotated[Path | None, Option(metavar="FILE", help="Domains that must not be blocked.")] = None,
    third_party: Annotated[
        bool, Option("--third-party", help="Never list a host that serves a site's own scripts.")
    ] = False,
    against: Annotated[
        str | None, Option(metavar="POLICY", help="Also name the hosts that this policy misses most.")
    ] = None,
    model: ModelOption = None,
    keep_duplicates: KeepDuplicatesOption = False,
) -> None:
    """Choose the script hosts whose blocking removes the most bits."""
    blocklist = fpgauge.optimize(
        run,
        size,
        out,
        model=model,
        allow=allow,
        third_party=third_party,
        against=against,
        format=format,
        keep_duplicates=keep_duplicates,
    )
    sample = f"{blocklist.sites:,} sites, with {blocklist.bits_before:.2f} bits on average."
    search = "Every possible list was tried." if blocklist.exact else "The search was greedy, with exchanges."
    show(f"{sample} Gains are bits a site. {search}")
    show()

    shared_headers = [">Sites", "First party", ">Gain", ">Total"]
    show_table(["Host", *shared_headers, ">Held out"], _host_rows(blocklist.entries))
    if against:
        show_table(["Missed by the policy", *shared_headers], _host_rows(blocklist.missed))
    show(f"List: {out}")


def _host_rows(entries: "pd.DataFrame") -> list[list[object]]:
    """The rows to print for `Blocklist.entries` or `Blocklist.missed`."""
    rows = []
    for host, sites, first_party, *gains in entries.itertuples(index=False):
        rows.append([host, sites, "yes" if first_party else "", *gains])
    return rows


def signatures(
    run: RunArgument,
    out: Annotated[Path, Option(metavar="FILE", help="The list to write, for --policy signatures=FILE.")],
    min_bits: Annotated[float, Option(metavar="BITS", min=0, help="Only scripts that read at least so much.")] = 12,
    model: ModelOption = None,
    keep_duplicates: KeepDuplicatesOption = False,
) -> None:
    """Find the canvas strings that fingerprinters draw."""
    table = fpgauge.signatures(run, out, min_bits=min_bits, model=model, keep_duplicates=keep_duplicates)
    rows = _signature_rows(table.head(_MAX_SIGNATURES_SHOWN))
    if rows:
        show_table(["Signature", "", ">Sites", "Script host", ">Bits"], rows)
    new_count = len(table) - table["known"].sum()
    say(f"{counted(len(table), 'signature')} in {out}, {new_count:,} of them new.")


def _signature_rows(table: "pd.DataFrame") -> list[list[object]]:
    """The rows to print for a table from `fpgauge.signatures`. Only the first host of each is named."""
    rows = []
    for signature, sites, hosts, bits, known in table.itertuples(index=False):
        hosts_text = hosts[0]
        if len(hosts) > 1:
            hosts_text += f" and {len(hosts) - 1} more"
        rows.append([signature, "" if known else "new", len(sites), hosts_text, bits])
    return rows


def lists_update() -> None:
    """Download the lists afresh."""
    _show_lists(fpgauge.update_lists())


def lists_show() -> None:
    """Show which lists are downloaded, and where."""
    _show_lists(fpgauge.show_lists())


def _show_lists(table: "pd.DataFrame") -> None:
    """Prints two lines for each list in a table from `fpgauge.show_lists`."""
    for name, date, sha256, licence, path in table.itertuples(index=False):
        status = f"downloaded {date}, SHA-256 {sha256}" if date else "not downloaded yet"
        show(f"{name}: {status}")
        show(f"  {licence}; {path}")
