"""One table in many file formats gives one result, and any bytes give a result or an InputError."""

import csv
import gzip
import io
import json
import random
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, strategies as st

import fpgauge
from fpgauge.analysis.model import read_population
from fpgauge.common.hosts import normalise_host
from fpgauge.lists.domains import read_domains
from fpgauge.lists.signatures import read_signatures
from fpgauge.lists.verticals import read_verticals
from support.cases import CASES
from support.tables import ALPHA, read_categories, read_hosts, save_table

SEEDS = range(4)
TABLES_PER_SEED = 50
DAMAGED_FILES_PER_SEED = 150
# Bytes and words that mean something to one of the readers.
MEANINGFUL_BYTES = [bytes([byte]) for byte in b'\n\n,;\t"#[]{}:\0\xff\xe9 /@|']
MEANINGFUL_WORDS = [b"\\ud800", b"null", b"a.test", b"sep=", b"topics"]


def in_random_format(rows, rng):
    """The bytes of a table whose first row is its header, with its columns shuffled, in a random file format."""
    column_order = rng.sample(range(len(rows[0])), len(rows[0]))
    rows = [[row[column] for column in column_order] for row in rows]

    file_format = rng.choice(["text", "text", "text", "xlsx", "json", "jsonl"])
    if file_format == "xlsx":
        return as_workbook(with_random_clutter(rows, rng))
    if file_format == "text":
        text = as_random_csv(with_random_clutter(rows, rng), rng)
    elif file_format == "json":
        text = json.dumps(as_records(rows), indent=rng.choice([None, 2]))
    else:
        text = "\n".join(json.dumps(record) for record in as_records(rows))

    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


def with_random_clutter(rows, rng):
    """Perhaps adds a title, a second row of header, and a blank row at the end."""
    if rng.random() < 0.5:
        group_headings = [f"Group {column}" for column in range(len(rows[0]))]
        rows = [group_headings, *rows]
    if rng.random() < 0.5:
        rows = [["A title"], [], *rows]
    if rng.random() < 0.5:
        rows = [*rows, []]
    return rows


def as_records(rows):
    header, *data = rows
    return [dict(zip(header, row, strict=True)) for row in data]


def as_workbook(rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def as_random_csv(rows, rng):
    stream = io.StringIO()
    writer = csv.writer(
        stream,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    )
    writer.writerows(rows)
    return stream.getvalue()


def random_site_table(category_by_host, rng):
    """Rows for some sites, with random headings, beside a column of numbers and one of names that mean nothing."""
    host_heading = rng.choice(["Domain", "WEBSITE URL", "Where"])
    category_heading = rng.choice(["category", "Industry"])
    host_template = rng.choice(["{}", "https://{}/", " {} "])

    rows = [[host_heading, category_heading, "#", "Company"]]
    for number, (host, category) in enumerate(category_by_host.items()):
        rows.append([host_template.format(host), category, str(number), f'"Firm" {number} Ltd.'])
    return rows


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_of_sites_reads_the_same_in_any_format(tmp_path, seed):
    rng = random.Random(seed)
    categories = ["News", "Top #1 shops", "Food, drink", "Bücher"]
    for _ in range(TABLES_PER_SEED):
        site_count = rng.randint(1, 6)
        category_by_host = {f"s{number}.example": rng.choice(categories) for number in range(site_count)}
        content = in_random_format(random_site_table(category_by_host, rng), rng)
        path = save_table(tmp_path, content)

        assert read_categories(path) == category_by_host, content
        assert list(read_domains(path)) == list(category_by_host), content
        verticals = read_verticals(path)
        assert {host: verticals.of(host)[0] for host in category_by_host} == category_by_host, content


@pytest.mark.parametrize("seed", SEEDS)
def test_a_population_reads_the_same_in_any_format(tmp_path, seed):
    rng = random.Random(seed)
    clients = [[f"Agent, {number % 4}", str(number % 2)] for number in range(8)]
    for _ in range(TABLES_PER_SEED):
        content = in_random_format([["navigator.userAgent", "Screen.width"], *clients], rng)

        columns = read_population(save_table(tmp_path, content))

        client_counts = {surface: len(column.codes) for surface, column in columns.items()}
        value_counts = {surface: len(column.values) for surface, column in columns.items()}
        assert client_counts == {"Navigator.userAgent": 8, "Screen.width": 8}, content
        assert value_counts == {"Navigator.userAgent": 4, "Screen.width": 2}, content


@pytest.mark.parametrize("seed", SEEDS)
def test_signatures_read_the_same_in_any_format(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(TABLES_PER_SEED):
        content = in_random_format([["Signature"], ["a, b <canvas>"], ['say "it"']], rng)

        assert read_signatures(save_table(tmp_path, content)) == ("a, b <canvas>", 'say "it"'), content


def randomly_damaged(content, rng):
    """Replaces up to five stretches of some bytes, each by something that a reader gives a meaning to."""
    damaged = bytearray(content)
    for _ in range(rng.randrange(6)):
        start = rng.randint(0, len(damaged))
        length = rng.choice([0, 0, 1, 30, 999])
        damaged[start : start + length] = rng.choice(MEANINGFUL_BYTES + MEANINGFUL_WORDS)
    return bytes(damaged)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_bytes_give_a_result_or_an_input_error(tmp_path, seed):
    rng = random.Random(seed)
    case_files = [path.read_bytes()[:600] for path in sorted(CASES.glob("*/*")) if path.is_file()]
    for _ in range(DAMAGED_FILES_PER_SEED):
        generated_file = in_random_format([["url", "category"], [ALPHA, "News"]], rng)
        content = randomly_damaged(rng.choice([*case_files, b"", generated_file]), rng)
        path = save_table(tmp_path, content)

        for read in (read_categories, read_domains, read_verticals, read_signatures, read_population):
            with suppress(fpgauge.InputError):
                assert read(path), content


NEARLY_AN_ADDRESS = st.from_regex(r"\A(https?://)?[a-zü.:\[\]@-]{1,9}\.de[/?,;]?\Z")


@given(st.lists(st.text() | NEARLY_AN_ADDRESS, max_size=6))
def test_any_text_gives_valid_hosts_or_an_error_that_names_the_file(tmp_path_factory, lines):
    path = save_table(tmp_path_factory.getbasetemp(), "\n".join(lines))

    for read in (read_hosts, read_domains):
        try:
            hosts = read(path)
        except fpgauge.InputError as error:
            assert str(path) in str(error)
        else:
            assert all(normalise_host(host) == host for host in hosts)
