"""Turns the records of a JSON or JSON Lines file into the rows of a table, with the records' keys as its header."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from fpgauge.common.addresses import is_host_or_url

from .cells import SAMPLE_ROWS, Row
from .json_records import flattened, json_records, json_text

# Records may leave keys out, so the header is collected from many of them.
_RECORDS_SEARCHED_FOR_KEYS = 50 * SAMPLE_ROWS
_MAX_KEYS = 200
# An object maps hosts to something if this many of its first keys all have a dot.
_KEYS_CHECKED_FOR_HOSTS = 10


def json_rows(blocks: Iterator[str], name: str) -> Iterator[Row]:
    """Reads JSON or JSON Lines as a table.

    Args:
        blocks: The file's text, in blocks of whole lines.
        name: What to call the file in a message.

    Yields:
        The header as row 0, which is empty if no record is an object. Then one row for each record.

    Raises:
        InputError: The JSON is not valid, or is one value that is too large.
    """
    records = _flat_records(blocks, name)
    sample = list(islice(records, _RECORDS_SEARCHED_FOR_KEYS))
    keys = _keys_of([record for _, record in sample])

    # With its dot, a nested key such as `site.name` would look like a host.
    header = [key.replace(".", " ") for key in keys]
    yield 0, header
    for number, record in chain(sample, records):
        yield number, _cells_of(record, keys)


def _flat_records(blocks: Iterator[str], name: str) -> Iterator[tuple[int, Any]]:
    """Yields the file's numbered records, with nested objects flattened."""
    for number, record in json_records(blocks, name, _records_in_document):
        if isinstance(record, dict):
            record = flattened(record, is_leaf=lambda _: False)
        yield number, record


def _keys_of(records: list[Any]) -> list[str]:
    """The keys of those records that are objects, in the order of their first use."""
    keys: dict[str, None] = {}
    for record in records:
        if isinstance(record, dict):
            keys.update(dict.fromkeys(record))
    return list(keys)[:_MAX_KEYS]


def _cells_of(record: Any, keys: list[str]) -> list[str]:
    """Makes a row of an object's values under the keys, of an array's items, or of a single value."""
    if isinstance(record, dict):
        return [_cell_text(record.get(key)) for key in keys]
    if isinstance(record, list):
        return [_cell_text(item) for item in record]
    return [_cell_text(record)]


def _cell_text(value: Any) -> str:
    """A value as a cell's text. An array's items are joined by `;`, as several categories in one cell are."""
    if value is None:
        return ""
    if isinstance(value, list):
        return ";".join(map(json_text, value))
    return json_text(value)


def _records_in_document(document: Any) -> list[Any]:
    """Finds the records in a file that is one JSON value, by the shape of that value."""
    # ["a.com", "b.com"], or an array of arrays or of objects.
    if isinstance(document, list):
        return document
    if not isinstance(document, dict):
        return [document]

    # {"a.com": "News"}, or {"a.com": {"rank": 1}}.
    first_keys = islice(document, _KEYS_CHECKED_FOR_HOSTS)
    if document and all("." in key for key in first_keys):
        return [_record_of_host(host, details) for host, details in document.items()]

    # {"News": ["a.com"], "Shopping": ["b.com"]}.
    arrays = [value for value in document.values() if isinstance(value, list)]
    if len(arrays) > 1 and len(arrays) == len(document):
        return _records_of_categories(document)

    # {"date": "2026-01-01", "sites": ["a.com", "b.com"]}.
    if len(arrays) == 1 and _is_wrapper(document, arrays[0]):
        return arrays[0]
    return [document]


def _record_of_host(host: str, details: Any) -> dict[str, Any]:
    """Makes a record of one item of a map from hosts to their details, or to their categories."""
    if isinstance(details, dict):
        return {"site": host, **details}
    return {"site": host, "category": details}


def _records_of_categories(sites_by_category: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Makes a record for each site of each category."""
    records = []
    for category, sites in sites_by_category.items():
        for site in sites:
            records.append({"category": category, "site": site})
    return records


def _is_wrapper(document: dict[str, Any], array: list[Any]) -> bool:
    """Whether an object only wraps its one array of records, rather than being a record itself.

    `{"site": "a.com", "tags": ["News"]}` is a record, since it names a site. But `{"source": "tranco-list.eu",
    "sites": ["a.com"]}` is a wrapper, since its array's first item has a dot, and so may be a site too.
    """
    names_a_site = any(isinstance(value, str) and is_host_or_url(value) for value in document.values())
    if not names_a_site:
        return True
    return len(array) > 0 and "." in str(array[0])
