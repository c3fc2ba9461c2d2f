"""Decides which column of a table holds its hosts, and which their categories.

A column that the user names always wins. Otherwise what the columns hold decides, and their headings break ties. If
two columns could still be meant, the user is asked, since a wrong guess would silently crawl the wrong sites.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import has_known_suffix, is_ip_address, is_public_suffix, registrable_domain
from fpgauge.common.wording import did_you_mean

from .table_sample import HOST_HEADINGS, TableSample, count_filled

# Headings are compared without a final s, so `categorie` stands for `Categories`.
_CATEGORY_HEADINGS = ("vertical", "category", "categorie", "topic", "industry", "sector")
# Majestic's list spells each host a second time, under `IDN_Domain` and `IDN_TLD`.
_SECOND_SPELLING_HEADINGS = ("idndomain", "idntld")
# A column is a candidate for the hosts if it holds at least this share of as many as the best column does.
_MIN_SHARE_OF_BEST_COLUMN = 0.8
# Columns name the same sites if their registrable domains are equal in at least this share of the rows.
_MIN_SHARE_OF_AGREEING_ROWS = 0.8
_NUMBER_OR_PLACEHOLDER = re.compile(
    r"""
      [-+$€£]? \d [\d\s.,:/TZ+-]* [%kKMB]?    # a number, price or date: 12, $3.5M, 40%, 2024-01-01T12:00Z
    | n/?a | null | true | false | -
    | \#\S+                                   # a rank or a spreadsheet's error: #1, #REF!
    """,
    re.IGNORECASE | re.VERBOSE,
)

ColumnNames = str | Sequence[str] | None
"""The columns that a user named, each by its heading or by its number from 1."""


class CategoryUse(Enum):
    """Whether a kind of list has a column of categories."""

    IGNORED = auto()
    """It has none, like a domain list."""
    OPTIONAL = auto()
    """It has one only if the header or the user says so, like a site list."""
    REQUIRED = auto()
    """It needs one, like a table of verticals, so a column of names is taken even without a heading."""


@dataclass(frozen=True)
class ColumnRequest:
    """What the reader of a list wants from a table."""

    named_by_user: ColumnNames = None
    """The column of hosts, that of categories, or both in any order."""
    categories: CategoryUse = CategoryUse.IGNORED
    before_column_name: str = "--column "
    """What the user types before a column's name. The message about an ambiguous table shows it."""


@dataclass(frozen=True)
class TableLayout:
    """Where a table's hosts and categories are."""

    host_column: int | None
    """None for a plain list, in which every cell outside `detail_columns` is a host."""
    category_column: int | None = None
    unread_host_columns: tuple[int, ...] = ()
    """Columns that hold different hosts, which the user is warned about."""
    detail_columns: tuple[int, ...] = ()
    """The columns of a plain list that only describe a row's host, and are not read. See `_detail_columns`."""


def find_layout(sample: TableSample, request: ColumnRequest, name: str) -> TableLayout:
    """Finds the columns of hosts and of categories.

    Args:
        sample: The table's first rows.
        request: What is wanted from the table.
        name: What to call the table in a message.

    Raises:
        InputError: A column that the user named is missing, or several columns could be meant.
    """
    user_columns = _user_columns(sample, request.named_by_user, name)
    host_rich_columns = _host_rich_columns(sample)

    needs_columns = bool(user_columns) or request.categories is CategoryUse.REQUIRED
    if not needs_columns and _is_plain_list(sample, host_rich_columns):
        return TableLayout(host_column=None, detail_columns=_detail_columns(sample))

    def only_one(candidates: list[int], role: str) -> int:
        """The one candidate for a role. If there are several, the user must choose."""
        if len(candidates) == 1:
            return candidates[0]
        *earlier_labels, last_label = (sample.label(column) for column in sorted(candidates))
        raise InputError(
            f"{name}: columns {', '.join(earlier_labels)} and {last_label} could each be the {role}. "
            f"Name the right one, as in {request.before_column_name}{last_label}."
        )

    host_candidates = _host_candidates(sample, user_columns, host_rich_columns, request.categories)
    host_column = only_one(host_candidates, "hosts")

    category_candidates = _category_candidates(sample, user_columns, host_column, request.categories)
    category_column = only_one(category_candidates, "categories") if category_candidates else None

    # If the column was guessed, the user is to be warned about other columns with different hosts.
    unread_host_columns = []
    if not user_columns:
        for column in host_rich_columns:
            if not _name_the_same_sites(sample, [host_column, column]):
                unread_host_columns.append(column)
    return TableLayout(host_column, category_column, tuple(unread_host_columns))


def _user_columns(sample: TableSample, column_names: ColumnNames, table_name: str) -> list[int]:
    """Looks up the columns that the user named, or raises `InputError` for one that the table lacks."""
    if isinstance(column_names, str):
        column_names = [column_names]

    column_by_name = {}
    for column in range(sample.width):
        column_by_name[str(column + 1)] = column
        for heading in sample.headings(column):
            column_by_name[heading.casefold()] = column

    columns = []
    for typed_name in column_names or ():
        key = typed_name.strip().casefold()
        if key not in column_by_name:
            suggestion = did_you_mean(typed_name, column_by_name)
            labels = ", ".join(sample.label(column) for column in range(sample.width))
            raise InputError(f"{table_name} has no column {typed_name!r}.{suggestion} It has {labels}.")
        columns.append(column_by_name[key])
    return columns


def _is_certain_host(host: str) -> bool:
    """Whether a cell's host is surely a site's name. `3.5M`, `report.pdf` and `co.uk` are only spelled like one."""
    return host != "" and has_known_suffix(host) and not is_public_suffix(host)


def _is_ip_address(host: str) -> bool:
    """Whether a cell's host is an IP address."""
    return host != "" and is_ip_address(host)


def _is_any_host(host: str) -> bool:
    """Whether a cell has anything that is spelled like a host."""
    return host != ""


def _host_rich_columns(sample: TableSample) -> list[int]:
    """Finds the columns that hold about as many hosts as the best one. There is always at least one."""
    all_columns = range(sample.width)
    second_spellings = sample.columns_headed(_SECOND_SPELLING_HEADINGS, all_columns, exactly=True)
    columns = [column for column in all_columns if column not in second_spellings]

    # Weaker evidence counts only if no column has stronger. So in `1,3.5M,192.0.2.1,a.com`, the last column wins.
    for counts_as_host in (_is_certain_host, _is_ip_address, _is_any_host):
        host_counts = {column: sum(map(counts_as_host, sample.hosts_in(column))) for column in columns}
        best_count = max(host_counts.values(), default=0)
        if best_count > 0:
            return [column for column in columns if host_counts[column] >= _MIN_SHARE_OF_BEST_COLUMN * best_count]

    # The sample has no host at all. Go by the heading, or take the first column, whose rows will be reported.
    headed_columns = sample.columns_headed(HOST_HEADINGS, columns)
    return [headed_columns[0]] if headed_columns else [0]


def _is_plain_list(sample: TableSample, host_rich_columns: list[int]) -> bool:
    """Whether the table is just hosts, perhaps several to a line as in `a.com, b.com`, rather than columns."""
    if sample.width == 1:
        return True

    # A header shows that the columns differ, as in `site,competitor`.
    has_host_heading = len(sample.columns_headed(HOST_HEADINGS, host_rich_columns)) > 0
    has_several_headings = any(count_filled(row) > 1 for row in sample.header)
    if has_host_heading or has_several_headings:
        return False

    rows_of_only_hosts = 0
    for cells, hosts in zip(sample.data, sample.hosts, strict=True):
        if count_filled(hosts) == count_filled(cells):
            rows_of_only_hosts += 1
    return rows_of_only_hosts > len(sample.data) / 2


def _detail_columns(sample: TableSample) -> tuple[int, ...]:
    """Finds the columns that stand beside a column of domain names, and are only spelled like hosts.

    In `a.com,192.0.2.1` or `a.com,3.5M`, the second cell is the site's address or its traffic, and not another site.
    """
    name_counts = [sum(map(_is_certain_host, sample.hosts_in(column))) for column in range(sample.width)]
    name_columns = [column for column, count in enumerate(name_counts) if count > len(sample.data) / 2]
    # A single line of several names, such as `a.com, 192.0.2.1, b.com`, shows no columns.
    is_one_line_list = len(sample.data) == 1 and len(name_columns) > 1
    if not name_columns or is_one_line_list:
        return ()

    columns = []
    for column, name_count in enumerate(name_counts):
        host_count = count_filled(sample.hosts_in(column))
        # Beside several columns of names, a column that most rows lack is just the end of the longer lines.
        is_ragged_end = len(name_columns) > 1 and host_count <= len(sample.data) / 2
        if name_count < host_count / 2 and not is_ragged_end:
            columns.append(column)
    return tuple(columns)


def _host_candidates(
    sample: TableSample, user_columns: list[int], host_rich_columns: list[int], categories: CategoryUse
) -> list[int]:
    """Narrows down the columns that could be the hosts. There is always at least one."""
    # `--column` doesn't say what a column is for. A named column is taken for the hosts if it holds some, or if this
    # kind of list has no categories.
    user_host_columns = []
    for column in user_columns:
        has_hosts = column in host_rich_columns or any(map(_is_certain_host, sample.hosts_in(column)))
        if has_hosts or categories is CategoryUse.IGNORED:
            user_host_columns.append(column)
    if user_host_columns:
        return user_host_columns

    # Under `domain,referrer`, both columns hold hosts, and the heading decides.
    candidates = sample.columns_headed(HOST_HEADINGS, host_rich_columns) or host_rich_columns
    # In `a.com,https://www.a.com/`, either column will do.
    if _name_the_same_sites(sample, candidates):
        return [candidates[0]]
    return candidates


def _name_the_same_sites(sample: TableSample, columns: list[int]) -> bool:
    """Whether some columns hold one registrable domain in nearly every row. A cell without a host agrees with any."""
    agreeing_rows = 0
    for hosts in sample.hosts:
        domains = {registrable_domain(hosts[column]) for column in columns if hosts[column]}
        if len(domains) <= 1:
            agreeing_rows += 1
    return agreeing_rows >= _MIN_SHARE_OF_AGREEING_ROWS * len(sample.hosts)


def _category_candidates(
    sample: TableSample, user_columns: list[int], host_column: int, categories: CategoryUse
) -> list[int]:
    """Narrows down the columns that could be the categories. There may be none."""
    if categories is CategoryUse.IGNORED:
        return []

    user_category_columns = [column for column in user_columns if column != host_column]
    if user_category_columns:
        return user_category_columns

    # A heading that is just `Category` decides, whatever its column holds.
    other_columns = [column for column in range(sample.width) if column != host_column]
    exactly_headed = sample.columns_headed(_CATEGORY_HEADINGS, other_columns, exactly=True)
    if exactly_headed:
        return [exactly_headed[0]]

    # A longer heading needs a column of names too, which tells `Main category` from `Category rank`.
    name_columns = [column for column in other_columns if _holds_names(sample, column)]
    loosely_headed = sample.columns_headed(_CATEGORY_HEADINGS, name_columns)
    if loosely_headed:
        return loosely_headed

    # Without a heading, names might as well be those of companies. They are taken only where categories must be.
    has_any_host = any(any(hosts) for hosts in sample.hosts)
    if categories is CategoryUse.REQUIRED and has_any_host:
        return name_columns
    return []


def _holds_names(sample: TableSample, column: int) -> bool:
    """Whether most filled cells of a column are names such as `News`, rather than numbers, dates or hosts."""
    filled_count = 0
    name_count = 0
    for cells, hosts in zip(sample.data, sample.hosts, strict=True):
        cell = cells[column]
        if not cell:
            continue
        filled_count += 1
        if not _NUMBER_OR_PLACEHOLDER.fullmatch(cell) and not _is_certain_host(hosts[column]):
            name_count += 1
    return name_count > filled_count / 2
