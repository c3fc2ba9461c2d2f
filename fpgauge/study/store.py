"""The study's SQLite database. It holds no address, and no time finer than the day, counted from 1970 in UTC.

Its tables:
    study           the salt with which clients hash their values
    plans           each plan that a collector has run
    clients         each client's plan, the index of its list in that plan, and its number of reports
    names           phase 1: a client read a surface on a site
    reports         phases 2 and 3: a client had a hashed value for a surface
    later_reports   for a client's second and later values of a surface, a `rank` that gives their order
"""

import hashlib
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format

from .plans import Plan

FORMAT = Format("study database", 2, "fpgauge study serve")
APPLICATION_ID = 0x66706761
"""Marks the file as fpgauge's. It is "fpga" in ASCII."""
KEPT_DAYS = 28

_SECONDS_PER_DAY = 86_400
_LOCK_TIMEOUT_SECONDS = 30
_ROWS_PER_BATCH = 100_000
_CLIENT_ID_BYTES = 16

# A new database is made as version 1, and then migrated like an old one.
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE study (salt TEXT NOT NULL);
INSERT INTO study VALUES (lower(hex(randomblob(16))));
CREATE TABLE plans (id INTEGER PRIMARY KEY, phase INTEGER NOT NULL, json TEXT NOT NULL UNIQUE);
CREATE TABLE clients (
    id TEXT PRIMARY KEY, plan INTEGER NOT NULL, list INTEGER NOT NULL, count INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
CREATE TABLE names (
    client TEXT, site TEXT, surface TEXT, day INTEGER NOT NULL, PRIMARY KEY (client, site, surface)
) WITHOUT ROWID;
CREATE TABLE reports (
    client TEXT, surface TEXT, value TEXT, day INTEGER NOT NULL, PRIMARY KEY (client, surface, value)
) WITHOUT ROWID;
COMMIT;
"""
# By format version, the script that takes a database to the next one.
_MIGRATIONS = {
    1: """BEGIN;
    CREATE TABLE later_reports (
        client TEXT, surface TEXT, value TEXT, day INTEGER NOT NULL, rank INTEGER, PRIMARY KEY (client, surface, value)
    ) WITHOUT ROWID;
    PRAGMA user_version = 2;
    COMMIT;"""
}


StoredRow = tuple[str, str, str, int]
NAME_COLUMNS = ("client", "site", "surface", "day")
REPORT_COLUMNS = ("client", "surface", "value", "day")


class SurfaceReport(NamedTuple):
    surface: str
    value_hash: str
    """Empty in phase 1."""


class Enrolment(NamedTuple):
    """A client's place in the running plan."""

    client: str
    list_index: int | None
    """An index into `Plan.lists`, or None if the client gets no list."""
    report_count: int


class Store(AbstractContextManager["Store"]):
    """An open study database. Leaving its `with` block closes it.

    Args:
        path: The SQLite file.
        plan: The plan whose lists to hand out. With one, the database is created or upgraded as needed. Without one,
            it must exist, and can only be read.
        clock: Gives the time, in seconds since 1970.

    Attributes:
        salt: The random text that this study's clients hash their values with.

    Raises:
        InputError: If the file is missing, is not a study database, or is of a newer format.
    """

    def __init__(self, path: str | Path, plan: Plan | None = None, clock: Callable[[], float] = time.time) -> None:
        self._path = path
        self._plan = plan
        self._clock = clock
        if plan is None and not Path(path).is_file():
            raise InputError(f"There is no study database {path}. `fpgauge study serve` makes one.")
        try:
            self._db = sqlite3.connect(path, timeout=_LOCK_TIMEOUT_SECONDS, check_same_thread=False)
            if plan is not None and self._is_empty():
                self._db.executescript(_SCHEMA)
            self._version = self._checked_version()
            self.salt: str = self._db.execute("SELECT salt FROM study").fetchone()[0]
            if plan is not None:
                self._prepare_for_writing()
                self._plan_id = self._register_plan(plan)
                self._clients_per_list = self._count_clients_per_list(plan)
        except sqlite3.Error as error:
            raise InputError(f"Can't use {path} as a study database: {error}.") from error

    def __exit__(self, *error: object) -> None:
        self._db.close()

    def assign(self, client: str | None) -> Enrolment:
        """Gives a client its list. Needs a plan.

        Args:
            client: The id that the client was given before, if it has one.

        Returns:
            For a client of this plan, the list that it already has. For a client that had a list for values under
            another plan, no list, so that phases 2 and 3 stay apart. For any other client, a new id and a list.
        """
        query = "SELECT plan, phase, list, count FROM clients JOIN plans ON plans.id = plan WHERE clients.id = ?"
        row = self._db.execute(query, (client,)).fetchone()
        if client and row is not None:
            plan_id, phase, list_index, report_count = row
            if plan_id == self._plan_id:
                return Enrolment(client, list_index, report_count)
            if phase > 1:
                return Enrolment(client, None, report_count)
        # A client of phase 1 gets a new id too, so that its values can't be joined to the sites that it was seen on.
        return self._enrol_new_client()

    def save_reports(self, client: str, site: str, reports: Sequence[SurfaceReport]) -> int | None:
        """Stores the reports that the client's list and cap allow, and returns once they are on disk. Needs a plan.

        Args:
            client: The client's id.
            site: The origin that the reports came from. Only phase 1 stores it.
            reports: What the client sent. Repeats are ignored.

        Returns:
            The client's number of reports so far, or None if it has no list in this plan.
        """
        assert self._plan is not None
        phase = self._plan.phase
        with self._db:
            # Take the write lock before reading the count, so that no other writer can change it in between.
            self._db.execute("BEGIN IMMEDIATE")
            query = "SELECT list, count FROM clients WHERE id = ? AND plan = ?"
            row = self._db.execute(query, (client, self._plan_id)).fetchone()
            if row is None:
                return None
            assignment = self._plan.lists[row[0]]
            report_count = int(row[1])

            for report in reports:
                if report_count >= assignment.cap(phase):
                    break
                if not assignment.admits(phase, client, report.surface):
                    continue
                if phase == 1:
                    is_stored = self._insert_name(client, site, report.surface)
                else:
                    is_stored = self._insert_value(client, report, phase, rank=report_count + 1)
                if is_stored:
                    report_count += 1
            self._db.execute("UPDATE clients SET count = ? WHERE id = ?", (report_count, client))
        return report_count

    def delete_old(self) -> None:
        """Overwrites the reports that are four weeks old, in the write-ahead log too. Needs a plan."""
        with self._db:
            for table in ("names", "reports", "later_reports"):
                self._db.execute(f"DELETE FROM {table} WHERE day <= ?", (self._last_expired_day(),))
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def share_of_clients_by_surface(self) -> dict[str, float]:
        """For each surface, the share of phase 1's clients on which it was read.

        Raises:
            InputError: If there are no reports of phase 1.
        """
        client_count = self._select_number("SELECT count(DISTINCT client) FROM names")
        if client_count == 0:
            raise InputError(f"{self._path} has no reports of phase 1.")
        rows = self._db.execute("SELECT surface, count(DISTINCT client) FROM names GROUP BY surface")
        return {surface: reading_clients / client_count for surface, reading_clients in rows}

    def recent_names(self) -> Iterator[list[StoredRow]]:
        """Phase 1's reports of the last four weeks, in batches. A row has `NAME_COLUMNS`."""
        return self._recent_rows("SELECT * FROM names WHERE day > ?")

    def recent_reports(self) -> Iterator[list[StoredRow]]:
        """The reported values of the last four weeks, in batches. A row has `REPORT_COLUMNS`.

        A client's values for one surface come in the order in which it sent them, since a model counts only the first.
        Version 1 kept no order within a day. There a checksum decides, which favours no value.
        """
        self._db.create_function("checksum", 1, _checksum, deterministic=True)
        # A first value has no rank, and NULL sorts first.
        rank = "NULL"
        if self._version > 1:
            rank = """
                SELECT rank FROM later_reports
                WHERE (client, surface, value) = (report.client, report.surface, report.value)
            """
        return self._recent_rows(f"""
            SELECT * FROM reports AS report WHERE day > ?
            ORDER BY client, surface, day, ({rank}), checksum(client || value)
        """)

    def _is_empty(self) -> bool:
        return self._select_number("SELECT count(*) FROM sqlite_master") == 0

    def _checked_version(self) -> int:
        """The file's format version, once it is known to be a study database that this release can read."""
        if self._select_number("PRAGMA application_id") != APPLICATION_ID:
            raise InputError(f"{self._path} is not a study database of fpgauge's.")
        version = self._select_number("PRAGMA user_version")
        FORMAT.check_version(version, self._path)
        return version

    def _prepare_for_writing(self) -> None:
        """Makes each commit durable and each deletion an overwrite, and upgrades the format."""
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;")
        while self._version < FORMAT.version:
            self._db.executescript(_MIGRATIONS[self._version])
            self._version += 1

    def _register_plan(self, plan: Plan) -> int:
        """The plan's id. A plan that ran before keeps its id, so its clients keep their lists after a restart."""
        plan_json = plan.to_json()
        with self._db:
            self._db.execute("INSERT OR IGNORE INTO plans VALUES (NULL, ?, ?)", (plan.phase, plan_json))
        return self._select_number("SELECT id FROM plans WHERE json = ?", plan_json)

    def _count_clients_per_list(self, plan: Plan) -> list[int]:
        query = "SELECT list, count(*) FROM clients WHERE plan = ? GROUP BY list"
        count_by_index = dict(self._db.execute(query, (self._plan_id,)))
        return [count_by_index.get(index, 0) for index in range(len(plan.lists))]

    def _enrol_new_client(self) -> Enrolment:
        """Gives a new id the list that has the smallest share of the clients that it needs."""
        assert self._plan is not None
        # Lists of phases 1 and 2 state no need, and so are handed out in turn.
        filled_shares = [
            client_count / max(1, assignment.clients)
            for client_count, assignment in zip(self._clients_per_list, self._plan.lists, strict=True)
        ]
        list_index = filled_shares.index(min(filled_shares))
        client = secrets.token_hex(_CLIENT_ID_BYTES)
        with self._db:
            self._db.execute("INSERT INTO clients VALUES (?, ?, ?, 0)", (client, self._plan_id, list_index))
        self._clients_per_list[list_index] += 1
        return Enrolment(client, list_index, report_count=0)

    def _insert_name(self, client: str, site: str, surface: str) -> bool:
        """Stores a report of phase 1, unless it is a repeat. Returns whether it did."""
        row = (client, site, surface, self._today())
        return self._db.execute("INSERT OR IGNORE INTO names VALUES (?, ?, ?, ?)", row).rowcount > 0

    def _insert_value(self, client: str, report: SurfaceReport, phase: int, rank: int) -> bool:
        """Stores a report of phase 2 or 3, unless it is a repeat or is not allowed. Returns whether it did."""
        query = "SELECT count(*) FROM reports WHERE client = ? AND surface = ?"
        has_earlier_value = self._select_number(query, client, report.surface) > 0
        # A second value of a surface would exceed phase 3's budget in bits.
        if phase == 3 and has_earlier_value:
            return False
        row = (client, report.surface, report.value_hash, self._today())
        is_new = self._db.execute("INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)", row).rowcount > 0
        if is_new and has_earlier_value:
            self._db.execute("INSERT OR REPLACE INTO later_reports VALUES (?, ?, ?, ?, ?)", (*row, rank))
        return is_new

    def _recent_rows(self, query: str) -> Iterator[list[StoredRow]]:
        """Runs a query whose one parameter is the last expired day, and yields its rows in batches."""
        cursor = self._db.execute(query, (self._last_expired_day(),))
        while rows := cursor.fetchmany(_ROWS_PER_BATCH):
            yield rows

    def _select_number(self, query: str, *parameters: object) -> int:
        return int(self._db.execute(query, parameters).fetchone()[0])

    def _today(self) -> int:
        return int(self._clock() // _SECONDS_PER_DAY)

    def _last_expired_day(self) -> int:
        return self._today() - KEPT_DAYS


def _checksum(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:4]
