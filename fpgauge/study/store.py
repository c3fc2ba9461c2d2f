"""The study's database. It holds no address, and no time finer than the day."""

import hashlib
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format

from .plans import Plan

APPLICATION_ID, FORMAT = 0x66706761, Format("study database", 2, "fpgauge study serve")
KEPT_DAYS = 28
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
# Each script takes a database to the next version.
_MIGRATIONS = {
    1: """BEGIN;
    CREATE TABLE later_reports (
        client TEXT, surface TEXT, value TEXT, day INTEGER NOT NULL, rank INTEGER, PRIMARY KEY (client, surface, value)
    ) WITHOUT ROWID;
    PRAGMA user_version = 2;
    COMMIT;"""
}

Report = tuple[str, str]
"""A surface and the hash of its value, which is empty in phase 1."""


class Store(AbstractContextManager["Store"]):
    """Opens a study; with a plan, creates it if need be and hands out that plan's lists."""

    def __init__(self, path: str | Path, plan: Plan | None = None, clock: Callable[[], float] = time.time) -> None:
        self._path, self._clock, self._plan = path, clock, plan
        if plan is None and not Path(path).is_file():
            raise InputError(f"There is no study database {path}. `fpgauge study serve` makes one.")
        try:
            self._db = sqlite3.connect(path, timeout=30, check_same_thread=False)
            self._open()
        except sqlite3.Error as error:
            raise InputError(f"Can't use {path} as a study database: {error}.") from error

    def __exit__(self, *error: object) -> None:
        self._db.close()

    def _one(self, query: str, *values: object) -> int:
        return int(self._db.execute(query, values).fetchone()[0])

    def _open(self) -> None:
        db = self._db
        if self._plan and not self._one("SELECT count(*) FROM sqlite_master"):
            db.executescript(_SCHEMA)
        if self._one("PRAGMA application_id") != APPLICATION_ID:
            raise InputError(f"{self._path} is not a study database of fpgauge's.")
        self._version = self._one("PRAGMA user_version")
        FORMAT.check_version(self._version, self._path)
        self.salt: str = db.execute("SELECT salt FROM study").fetchone()[0]
        if self._plan:
            db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;")
            while self._version < FORMAT.version:
                db.executescript(_MIGRATIONS[self._version])
                self._version += 1
            with db:
                db.execute("INSERT OR IGNORE INTO plans VALUES (NULL, ?, ?)", (self._plan.phase, self._plan.to_json()))
            self._plan_id = self._one("SELECT id FROM plans WHERE json = ?", self._plan.to_json())
            given = dict(
                db.execute("SELECT list, count(*) FROM clients WHERE plan = ? GROUP BY list", (self._plan_id,))
            )
            self._given = [given.get(at, 0) for at in range(len(self._plan.lists))]

    @property
    def _today(self) -> int:
        return int(self._clock() // 86400)

    def delete_old(self) -> None:
        """Overwrites the reports of four weeks ago, in the write-ahead log too."""
        with self._db:
            for table in ("names", "reports", "later_reports"):
                self._db.execute(f"DELETE FROM {table} WHERE day <= ?", (self._today - KEPT_DAYS,))
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def assign(self, client: str | None) -> tuple[str, int | None, int]:
        """A client's id, list and count.

        One that reported values under another plan gets no list: phases stay apart.
        """
        assert self._plan
        query = "SELECT plan, phase, list, count FROM clients JOIN plans ON plans.id = plan WHERE clients.id = ?"
        plan, phase, position, count = self._db.execute(query, (client,)).fetchone() or (None, 1, None, 0)
        if client and (plan == self._plan_id or phase > 1):
            return client, position if plan == self._plan_id else None, count
        lists = self._plan.lists
        position = min(range(len(lists)), key=lambda at: self._given[at] / max(1, lists[at].clients))
        # A new id keeps the values that follow apart from the sites that phase 1 saw.
        client = secrets.token_hex(16)
        with self._db:
            self._db.execute("INSERT INTO clients VALUES (?, ?, ?, 0)", (client, self._plan_id, position))
        self._given[position] += 1
        return client, position, 0

    def take(self, client: str, site: str, reports: Sequence[Report]) -> int | None:
        """Stores what the client's list and cap allow, durably. Gives its count, or None if it has no list."""
        assert self._plan
        db, phase = self._db, self._plan.phase
        with db:
            db.execute("BEGIN IMMEDIATE")
            row = db.execute(
                "SELECT list, count FROM clients WHERE id = ? AND plan = ?", (client, self._plan_id)
            ).fetchone()
            if row is None:
                return None
            own, count = self._plan.lists[row[0]], int(row[1])
            for surface, value in reports:
                if count >= own.cap(phase) or not own.admits(phase, client, surface):
                    continue
                earlier = self._one("SELECT count(*) FROM reports WHERE client = ? AND surface = ?", client, surface)
                # A second value of a surface would pass phase 3's budget.
                if phase == 3 and earlier:
                    continue
                table, fields = ("names", (site, surface)) if phase == 1 else ("reports", (surface, value))
                row = (client, *fields, self._today)
                count += (new := db.execute(f"INSERT OR IGNORE INTO {table} VALUES (?, ?, ?, ?)", row).rowcount)
                if new and earlier:
                    db.execute("INSERT OR REPLACE INTO later_reports VALUES (?, ?, ?, ?, ?)", (*row, count))
            db.execute("UPDATE clients SET count = ? WHERE id = ?", (count, client))
        return count

    def usage(self) -> dict[str, float]:
        """The share of phase 1's clients on which each surface was read."""
        clients = self._one("SELECT count(DISTINCT client) FROM names")
        if not clients:
            raise InputError(f"{self._path} has no reports of phase 1.")
        counts = self._db.execute("SELECT surface, count(DISTINCT client) FROM names GROUP BY surface")
        return {surface: count / clients for surface, count in counts}

    def rows(self, table: str) -> Iterator[list[tuple[str, str, str, int]]]:
        """`names` or `reports` of the last four weeks, a piece at a time. A client's values come in their order.

        Version 1 kept no order within a day. There a checksum decides, which favours no value.
        """
        self._db.create_function("lot", 1, lambda text: hashlib.sha256(text.encode()).digest()[:4], deterministic=True)
        query = f"SELECT {table}.* FROM {table} WHERE day > ?"
        if table == "reports":
            later = (
                "SELECT rank FROM later_reports WHERE (client, surface, value) = (own.client, own.surface, own.value)"
            )
            order = f"day, ({later if self._version > 1 else 'NULL'}), lot(client || value)"
            query = f"SELECT * FROM reports AS own WHERE day > ? ORDER BY client, surface, {order}"
        cursor = self._db.execute(query, (self._today - KEPT_DAYS,))
        return iter(lambda: cursor.fetchmany(100_000), [])
