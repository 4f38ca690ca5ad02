"""The ledger's SQLite file: its transactions, each day's records with their checksums, and the trail of bookings.

docs/guides/audit.md gives the format.
"""

import datetime as dt
import getpass
import hashlib
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from importlib import metadata
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marketdata.base.errors import InputError
from marketdata.base.messages import Phrase, phrase, problem
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage
from marketdata.base.reading import path_text
from marketdata.base.version import __version__

LedgerPath = str | os.PathLike[str]
SCHEMA_VERSION = 3
APPLICATION_ID = 0x4B504B4C
HISTORY_COLUMNS = ("im", "mtm", "requirement", "collateral", "security_level", "npv_rub", "due")
CASH_COLUMNS = ("account", "currency", "vm", "settlements", "interest", "net")
RESTATED_COLUMNS = ("date", "account", "item", "currency", "booked", "restated", "difference")
_BOOKING_COLUMNS = ("booking", "date", "run_at", "user", "version", "quantlib", "holidays")
WAIT_SECONDS = 120
_RETRY_SECONDS = 0.05
_CACHE_KIB = 512 * 1024
"""This much of a transaction stays in memory. Until it reaches the file, other programs can go on reading."""

_MIGRATIONS = (
    (
        "CREATE TABLE days (date TEXT PRIMARY KEY, version TEXT NOT NULL, model TEXT NOT NULL, "
        "parameters TEXT NOT NULL)",
        "CREATE TABLE tables (date TEXT NOT NULL, name TEXT NOT NULL, parquet BLOB NOT NULL, PRIMARY KEY (date, name))",
        "CREATE TABLE accounts (date TEXT NOT NULL, account TEXT NOT NULL, im REAL, mtm REAL, requirement REAL, "
        "collateral REAL, security_level REAL, npv_rub REAL, PRIMARY KEY (date, account))",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    (
        # The requirement of a schema 1 day counted nothing as due, so with zero it still is im − mtm − due.
        "ALTER TABLE accounts ADD COLUMN due REAL DEFAULT 0",
        "ALTER TABLE days ADD COLUMN checksums TEXT",
        "PRAGMA user_version = 2",
    ),
    (
        "ALTER TABLE days ADD COLUMN extras TEXT",
        "CREATE TABLE blobs (digest TEXT PRIMARY KEY, data BLOB NOT NULL)",
        "CREATE TABLE cash (date TEXT NOT NULL, account TEXT NOT NULL, currency TEXT NOT NULL, vm REAL, "
        "settlements REAL, interest REAL, net REAL, PRIMARY KEY (date, account, currency))",
        "CREATE TABLE bookings (booking INTEGER PRIMARY KEY, date TEXT NOT NULL, run_at TEXT, user TEXT, "
        "version TEXT NOT NULL, quantlib TEXT, holidays TEXT, checksum INTEGER)",
        "CREATE TABLE restated (booking INTEGER NOT NULL, date TEXT NOT NULL, account TEXT NOT NULL, "
        "item TEXT NOT NULL, currency TEXT NOT NULL, booked REAL, restated REAL, difference REAL, "
        "PRIMARY KEY (booking, date, account, item, currency))",
        "CREATE TABLE replaced_days (booking INTEGER PRIMARY KEY, model TEXT NOT NULL, parameters TEXT NOT NULL, "
        "extras TEXT, checksums TEXT)",
        "CREATE TABLE replaced_tables (booking INTEGER NOT NULL, name TEXT NOT NULL, parquet BLOB NOT NULL, "
        "PRIMARY KEY (booking, name))",
        "PRAGMA user_version = 3",
    ),
)
"""The entry at position n holds the statements that bring a file from schema n to schema n + 1."""
_SETTINGS, _EXTRAS, _HISTORY, _CASH = _OF_ROWS = "sql:days", "sql:extras", "sql:accounts", "sql:cash"
"""The names of the checksums of a day's rows in SQL tables. The other checksums are named after Parquet tables."""
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_TOOBIG)
"""Our statements are valid SQL, so a plain SQLITE_ERROR means that a table or a column is no longer there."""

_NOT_A_LEDGER = problem(
    "not-a-ledger", "is not a Kopeck ledger and was left untouched; give {arg.ledger} a ledger or a new file"
)
_LOCKED_BY_WRITER = problem(
    "ledger-locked", "the ledger cannot be used because another run holds it; try again when that run has ended"
)
_LOCKED_BY_READER = problem(
    "ledger-being-read",
    "nothing was booked because another program is reading the ledger, such as an SQL viewer with an open cursor; "
    "close that program and run again",
)


class EmptyLedgerError(InputError):
    """The file does not exist, or it holds no day because its first run failed or was killed."""


class DaySettings(NamedTuple):
    """The version of Kopeck that booked a day, and the market model and risk parameters that it used."""

    version: str
    model: dict[str, Any]
    parameters: dict[str, Any]
    extras: dict[str, Any]
    """Other settings, by name. A day that was booked before schema 3 has none."""


class Ledger:
    """An open ledger. Every record that is read is checked against its checksum, except in a file of schema 1."""

    def __init__(self, connection: sqlite3.Connection, name: str, schema: int) -> None:
        """`name` is the file as messages show it. `schema` is its schema version, or 0 for an empty file."""
        self._connection, self.name, self._schema = connection, name, schema
        self._dates: list[dt.date] | None = None

    def migrate(self) -> None:
        """Bring the file to the current schema, within the caller's transaction. No stored figure changes."""
        for statements in _MIGRATIONS[self._schema :]:
            for statement in statements:
                self._execute(statement)
        if self._schema == 1:
            for date in self.dates():
                blobs = self._execute("SELECT name, parquet FROM tables WHERE date = ?", date)
                self._write_checksums(date, {name: _checksum(blob) for name, blob in blobs})
        if self._schema < 3:
            for date, version in self._execute("SELECT date, version FROM days ORDER BY date").fetchall():
                self._add_booking(date, None, None, version, None, None)
        self._schema = SCHEMA_VERSION

    def dates(self) -> list[dt.date]:
        """The booked days, earliest first."""
        if self._dates is None:
            # Two tables list the days. They are compared, so that damage cannot make a day disappear silently.
            dates = self._execute("SELECT date FROM days ORDER BY date").fetchall()
            if dates != self._execute("SELECT DISTINCT date FROM tables ORDER BY date").fetchall():
                raise _damaged(self.name, phrase("the list of days"))
            self._dates = [self._parse_date(date) for (date,) in dates]
        return list(self._dates)

    @contextmanager
    def parsing(self, date: dt.date) -> Iterator[None]:
        """Report invalid settings in a file of schema 1 as damage: they were valid once, and have no checksum."""
        try:
            yield
        except InputError as error:
            if self._schema > 1:
                raise
            record = phrase("the record of {date} ({cause})", date=date, cause=error.problems[0].at(""))
            raise _damaged(self.name, record) from None

    def settings(self, date: dt.date) -> DaySettings:
        """The settings that a day was booked with."""
        row = self._settings_row(date)
        self._verify(date, _SETTINGS, _checksum(repr(row).encode()))
        extras = self._extras(date) if self._schema > 2 else None
        if extras is not None or (self._schema > 2 and _EXTRAS in self._checksums(date)):
            self._verify(date, _EXTRAS, _checksum(repr(extras).encode()))
        try:
            _, version, model, parameters = row
            return DaySettings(version, json.loads(model), json.loads(parameters), json.loads(extras or "{}"))
        except (TypeError, ValueError):
            raise self._damaged(date) from None

    def has_table(self, date: dt.date, name: str) -> bool:
        """Whether a day was booked with a table of this name."""
        stored = {each for (each,) in self._execute("SELECT name FROM tables WHERE date = ?", date)}
        if self._schema > 1 and stored != set(self._checksums(date)).difference(_OF_ROWS):
            raise self._damaged(date)
        return name in stored

    def table(self, date: dt.date, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """One of a day's input or result tables, or some of its columns."""
        row = self._execute("SELECT parquet FROM tables WHERE date = ? AND name = ?", date, name).fetchone()
        blob = row[0] if row else None
        self._verify(date, name, _checksum(blob))
        try:
            file = pq.ParquetFile(pa.BufferReader(blob), page_checksum_verification=True)
            frame: pd.DataFrame = file.read(columns, use_pandas_metadata=True).to_pandas()
        except (pa.ArrowException, OSError, LookupError, TypeError, ValueError):
            raise self._damaged(date) from None
        return frame

    def history(self, until: dt.date = dt.date.max) -> pd.DataFrame:
        """Each account's `HISTORY_COLUMNS`, in roubles, on each booked day up to and including `until`."""
        rows = self._history_rows("date <= ?", until)
        checksums = {self._parse_date(date): _rows_checksum(list(own)) for date, own in groupby(rows, itemgetter(0))}
        for date in {*checksums, *(date for date in self.dates() if date <= until)}:
            self._verify(date, _HISTORY, checksums.get(date, _rows_checksum([])))
        table = pd.DataFrame(rows, columns=["date", "account", *HISTORY_COLUMNS])
        return table.astype({"date": "datetime64[s]", "account": "str"} | dict.fromkeys(HISTORY_COLUMNS, float))

    def blob(self, digest: str) -> bytes:
        """The data that `write_blob` stored under this digest."""
        row = self._execute("SELECT data FROM blobs WHERE digest = ?", digest).fetchone()
        if not row or not isinstance(row[0], bytes) or hashlib.sha256(row[0]).hexdigest() != digest:
            raise _damaged(self.name, phrase("the file"))
        return row[0]

    def write_blob(self, data: bytes) -> str:
        """Store data that many days share, only once. Return its SHA-256 digest, for a day to keep in its extras."""
        digest = hashlib.sha256(data).hexdigest()
        self._execute("INSERT OR IGNORE INTO blobs (digest, data) VALUES (?, ?)", digest, data)
        return digest

    def write(
        self,
        date: dt.date,
        model: Mapping[str, Any],
        parameters: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        extras: Mapping[str, Any] | None = None,
    ) -> int:
        """Store a day's settings and tables, and return the booking's number. `extras` must be fit for JSON.

        If the day was booked before, that booking is kept whole among the replaced ones.
        """
        self._set_aside(date)
        settings = __version__, json.dumps(model, default=str), json.dumps(parameters), json.dumps(extras or {})
        self._execute(
            "INSERT INTO days (date, version, model, parameters, extras) VALUES (?, ?, ?, ?, ?)", date, *settings
        )
        frames, checksums = list(tables.values()), {}
        blobs = parallel_map(_to_parquet, frames, "Writing the ledger", max(map(len, frames)))
        for name, blob in zip(tables, blobs, strict=True):
            self._execute("INSERT INTO tables (date, name, parquet) VALUES (?, ?, ?)", date, name, blob)
            checksums[name] = _checksum(blob)
        self._insert("accounts", "date", date.isoformat(), tables["accounts"][["account", *HISTORY_COLUMNS]])
        self._write_checksums(date, checksums | {_EXTRAS: _checksum(repr(self._extras(date)).encode())})
        if "cash" in tables:
            self.write_cash(date, tables["cash"])
        if (pool := pa.default_memory_pool()).backend_name != "system":
            pool.release_unused()  # numpy does the next work, and cannot use the free memory of Arrow's own allocator.
        now = dt.datetime.now().astimezone().isoformat(timespec="seconds")
        return self._add_booking(date, now, _user(), __version__, *map(package_version, ("QuantLib", "holidays")))

    # The SQL table `cash`

    def dates_without_cash(self) -> list[dt.date]:
        """The days of an earlier schema whose cash is not yet in the SQL table. Only a migration leaves any."""
        query = "SELECT date FROM days WHERE instr(checksums, ?) = 0 ORDER BY date"
        return [self._parse_date(date) for (date,) in self._execute(query, _CASH).fetchall()]

    def write_cash(self, date: dt.date, cash: pd.DataFrame) -> None:
        """Copy a day's table `cash` to the SQL table of that name."""
        self._insert("cash", "date", date.isoformat(), cash[list(CASH_COLUMNS)])
        checksums = self._checksums(date) | {_CASH: _checksum(repr(self._cash_rows(date)).encode())}
        self._execute("UPDATE days SET checksums = ? WHERE date = ?", json.dumps(checksums), date)

    def verify_cash(self, date: dt.date) -> None:
        """Refuse the ledger if a day's rows in the SQL table `cash` are no longer those that were booked."""
        if self._schema > 2 and _CASH in self._checksums(date):
            self._verify(date, _CASH, _checksum(repr(self._cash_rows(date)).encode()))

    def _cash_rows(self, date: dt.date) -> list[Any]:
        query = f"SELECT {', '.join(CASH_COLUMNS)} FROM cash WHERE date = ? ORDER BY account, currency"
        return self._execute(query, date).fetchall()

    # The trail of bookings

    def bookings(self) -> pd.DataFrame:
        """Every booking in the order in which it was made, with its `_BOOKING_COLUMNS` and whether it was `replaced`.

        Of a day that was booked before schema 3, only the date and the version of Kopeck are known.
        """
        if self._schema < 3:
            days = enumerate(self.dates(), 1)
            rows = [(at, str(date), None, None, self.settings(date).version, None, None) for at, date in days]
        else:
            stored = self._execute(f"SELECT {', '.join(_BOOKING_COLUMNS)}, checksum FROM bookings ORDER BY booking")
            rows = [self._verified_booking(at, row) for at, row in enumerate(stored.fetchall(), 1)]
            (replaced,) = self._execute("SELECT count(*) FROM replaced_days").fetchone()
            if len(rows) != len(self.dates()) + replaced:
                raise _damaged(self.name, phrase("the list of bookings"))
        table = pd.DataFrame(rows, columns=_BOOKING_COLUMNS).fillna(dict.fromkeys(_BOOKING_COLUMNS[2:], ""))
        table = table.astype({"date": "datetime64[s]"} | dict.fromkeys(_BOOKING_COLUMNS[2:], "str"))
        return table.assign(replaced=table.duplicated("date", keep="last"))

    def restated(self, booking: int) -> pd.DataFrame:
        """The figures of booked days that a booking changed, with the `RESTATED_COLUMNS`."""
        table = pd.DataFrame(self._restated_rows(booking) if self._schema > 2 else [], columns=RESTATED_COLUMNS)
        kinds = ["datetime64[s]", "str", "str", "str", "float", "float", "float"]
        return table.astype(dict(zip(RESTATED_COLUMNS, kinds, strict=True)))

    def restating_bookings(self) -> pd.DataFrame:
        """The rows of `bookings` that changed some figure of a booked day."""
        numbers = self._execute("SELECT DISTINCT booking FROM restated").fetchall() if self._schema > 2 else []
        bookings = self.bookings()
        return bookings[bookings["booking"].isin([number for (number,) in numbers])]

    def write_restated(self, booking: int, table: pd.DataFrame) -> None:
        """Record the figures of booked days that a booking changed."""
        rows = table[list(RESTATED_COLUMNS)].assign(date=table["date"].dt.strftime("%Y-%m-%d"))
        self._insert("restated", "booking", booking, rows)
        self._seal_booking(booking)

    def _set_aside(self, date: dt.date) -> None:
        """Move a day's records, if it has any, to the tables of replaced bookings."""
        if date in self.dates():
            (booking,) = self._execute("SELECT max(booking) FROM bookings WHERE date = ?", date).fetchone()
            if booking is None:
                raise _damaged(self.name, phrase("the list of bookings"))
            for table, columns in (("days", "model, parameters, extras, checksums"), ("tables", "name, parquet")):
                self._execute(
                    f"INSERT INTO replaced_{table} SELECT ?, {columns} FROM {table} WHERE date = ?", booking, date
                )
            for table in ("days", "tables", "accounts", "cash"):
                self._execute(f"DELETE FROM {table} WHERE date = ?", date)
        self._dates = sorted({*self.dates(), date})

    def _add_booking(self, *values: object) -> int:
        statement = f"INSERT INTO bookings ({', '.join(_BOOKING_COLUMNS[1:])}) VALUES (?, ?, ?, ?, ?, ?)"
        booking = self._execute(statement, *values).lastrowid
        assert booking is not None
        self._seal_booking(booking)
        return booking

    def _seal_booking(self, booking: int) -> None:
        row = self._execute(f"SELECT {', '.join(_BOOKING_COLUMNS)} FROM bookings WHERE booking = ?", booking).fetchone()
        self._execute("UPDATE bookings SET checksum = ? WHERE booking = ?", self._booking_checksum(row), booking)

    def _booking_checksum(self, row: tuple[Any, ...]) -> int | None:
        return _checksum(repr((row, self._restated_rows(row[0]))).encode())

    def _verified_booking(self, number: int, row: tuple[Any, ...]) -> Any:
        """A row of `bookings` without its checksum. The numbers have no gaps, so a deleted row is noticed too."""
        if row[0] != number or row[-1] != self._booking_checksum(row[:-1]):
            raise _damaged(self.name, phrase("the list of bookings"))
        return row[:-1]

    def _restated_rows(self, booking: int) -> list[Any]:
        query = f"SELECT {', '.join(RESTATED_COLUMNS)} FROM restated WHERE booking = ? ORDER BY rowid"
        return self._execute(query, booking).fetchall()

    # Statements and checksums

    def _insert(self, table: str, key: str, value: object, rows: pd.DataFrame) -> None:
        """Add a frame's rows to an SQL table, each with `value` in the column `key`."""
        self._connection.executemany(
            f"INSERT INTO {table} ({key}, {', '.join(rows.columns)}) VALUES (?{', ?' * rows.shape[1]})",
            ((value, *row) for row in rows.itertuples(index=False)),
        )

    def _extras(self, date: dt.date) -> Any:
        row = self._execute("SELECT extras FROM days WHERE date = ?", date).fetchone()
        return row[0] if row else None

    def _execute(self, statement: str, *values: object) -> sqlite3.Cursor:
        """Run one statement. Dates are stored as ISO text."""
        return self._connection.execute(
            statement, [value.isoformat() if isinstance(value, dt.date) else value for value in values]
        )

    def _parse_date(self, text: str) -> dt.date:
        try:
            return dt.date.fromisoformat(text)
        except (TypeError, ValueError):
            raise _damaged(self.name, phrase("the list of days")) from None

    def _settings_row(self, date: dt.date) -> Any:
        return self._execute("SELECT date, version, model, parameters FROM days WHERE date = ?", date).fetchone()

    def _history_rows(self, condition: str, date: dt.date) -> list[tuple[Any, ...]]:
        columns = ", ".join("0.0" if name == "due" and self._schema == 1 else name for name in HISTORY_COLUMNS)
        query = f"SELECT date, account, {columns} FROM accounts WHERE {condition} ORDER BY date, account"
        return self._execute(query, date).fetchall()

    def _write_checksums(self, date: dt.date, of_tables: Mapping[str, int | None]) -> None:
        # The rows are read back, so that their checksums are of the values that SQLite will give a reader.
        of_rows = {
            _SETTINGS: _checksum(repr(self._settings_row(date)).encode()),
            _HISTORY: _rows_checksum(self._history_rows("date = ?", date)),
        }
        self._execute("UPDATE days SET checksums = ? WHERE date = ?", json.dumps({**of_tables, **of_rows}), date)

    def _checksums(self, date: dt.date) -> dict[str, int]:
        row = self._execute("SELECT checksums FROM days WHERE date = ?", date).fetchone()
        try:
            return dict(json.loads(row[0]))
        except (TypeError, ValueError):
            raise self._damaged(date) from None

    def _verify(self, date: dt.date, name: str, checksum: int | None) -> None:
        if checksum is None or (self._schema > 1 and self._checksums(date).get(name) != checksum):
            raise self._damaged(date)

    def _damaged(self, date: dt.date) -> InputError:
        return _damaged(self.name, phrase("the record of {date}", date=date))


@cache
def package_version(name: str) -> str | None:
    """The installed version of a package that a day's figures depend on, or None if it does not say."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _user() -> str | None:
    """The operating system's name for the user. A container's user may have none."""
    try:
        return path_text(getpass.getuser())
    except (KeyError, OSError, ImportError):
        return None


@contextmanager
def open_ledger(file: LedgerPath, writing: bool, *, dry_run: bool = False) -> Iterator[Ledger]:
    """Open a ledger for one transaction. Either all that the block writes is booked at its end, or none of it is.

    A writer creates or migrates the file within that transaction, and other writers wait. A reader changes nothing.
    In a `dry_run` the writer sees what it writes, but all of it is rolled back, and no file is created.
    """
    path = Path(file)
    with _as_input_errors(path), closing(_connect(path, writing, dry_run)) as connection:
        _execute_when_unlocked(connection, "BEGIN IMMEDIATE" if writing else "BEGIN", path)
        _execute_when_unlocked(connection, "SELECT count(*) FROM sqlite_master", path)
        ledger = Ledger(connection, path_text(path), _schema_version(connection, path, writing))
        if writing:
            connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            ledger.migrate()
        yield ledger
        _execute_when_unlocked(connection, "ROLLBACK" if dry_run else "COMMIT", path)


def _connect(path: Path, writing: bool, dry_run: bool) -> sqlite3.Connection:
    if dry_run and not path.exists():
        return sqlite3.connect(":memory:", isolation_level=None)
    if writing:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise EmptyLedgerError(problem("no-ledger", "there is no such ledger; `kopeck daily` makes one").at(str(path)))
    # SQLite would take a file of one byte for an empty database.
    if path.is_dir() or (path.exists() and path.stat().st_size == 1):
        raise InputError(_NOT_A_LEDGER.at(str(path)))
    return sqlite3.connect(path, timeout=0, isolation_level=None)


def _execute_when_unlocked(connection: sqlite3.Connection, statement: str, path: Path) -> None:
    """Retry a statement until the file is free. SQLite's own timeout is not used, because it ignores Ctrl-C."""
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            connection.execute(statement).fetchall()
        except sqlite3.OperationalError as error:
            if _result_code(error) != sqlite3.SQLITE_BUSY:
                raise
            if time.monotonic() > deadline:
                # Only a commit has to wait for readers.
                locked = _LOCKED_BY_READER if statement == "COMMIT" else _LOCKED_BY_WRITER
                raise InputError(locked.at(str(path))) from None
            stage("Waiting for another program to release the ledger")
            time.sleep(_RETRY_SECONDS)
        else:
            return


def _schema_version(connection: sqlite3.Connection, path: Path, writing: bool) -> int:
    """The file's schema version, or 0 if it is empty. A file that this Kopeck cannot use is refused."""
    queries = ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
    application, version, tables = (int(connection.execute(query).fetchone()[0]) for query in queries)
    if not (application or version or tables):
        if not writing:
            raise EmptyLedgerError(problem("empty-ledger", "holds no day yet; run `kopeck daily` first").at(str(path)))
    elif application != APPLICATION_ID:
        raise InputError(_NOT_A_LEDGER.at(str(path)))
    elif version > SCHEMA_VERSION:
        newer = problem(
            "newer-ledger",
            "is a version {version} ledger from a newer Kopeck, and was left untouched; upgrade Kopeck",
            version=version,
        )
        raise InputError(newer.at(str(path)))
    elif version < 1:
        raise _damaged(str(path), phrase("the file's header"))
    return version


def _result_code(error: sqlite3.Error) -> int:
    """SQLite's primary result code. Python's own error for text that is not UTF-8 has none, and counts as damage."""
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)) & 0xFF


@contextmanager
def _as_input_errors(path: Path) -> Iterator[None]:
    """Turn the errors of SQLite and of the file system into messages that say what to do."""
    try:
        yield
    except sqlite3.Error as error:
        code = _result_code(error)
        if code == sqlite3.SQLITE_NOTADB:
            raise InputError(_NOT_A_LEDGER.at(str(path))) from None
        if code in _DAMAGE_CODES:
            raise _damaged(str(path), phrase("the file")) from None
        fix = phrase("free some space") if code == sqlite3.SQLITE_FULL else phrase("check the file and the disk")
        raise _unusable(path, str(error), fix) from None
    except UnicodeDecodeError:  # SQLite's own message quotes the damaged bytes.
        raise _damaged(str(path), phrase("the file")) from None
    except OSError as error:
        raise _unusable(path, str(error.strerror), phrase("check the path")) from None


def _unusable(path: Path, cause: str, fix: Phrase) -> InputError:
    unusable = problem(
        "ledger-unusable", "the ledger cannot be used ({cause}) and was not changed; {fix}", cause=cause, fix=fix
    )
    return InputError(unusable.at(str(path)))


def _damaged(file: str, part: Phrase) -> InputError:
    """The refusal of a ledger that no longer holds what was written to it."""
    damaged = problem("ledger-damaged", "{part} is damaged; restore the ledger from a backup", part=part)
    return InputError(damaged.at(file))


def _checksum(data: object) -> int | None:
    """The CRC-32 of some bytes, or None if damage has left a value that is not bytes."""
    return zlib.crc32(data) if isinstance(data, bytes | memoryview) else None


def _rows_checksum(rows: Sequence[tuple[Any, ...]]) -> int | None:
    """The checksum of rows that each hold a date, an account and then numbers."""
    try:
        figures = np.array([row[2:] for row in rows], dtype="<f8")
        return _checksum("\0".join(row[1] for row in rows).encode() + figures.tobytes())
    except (TypeError, ValueError):
        return None


def _to_parquet(frame: pd.DataFrame) -> memoryview:
    table, sink = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), pa.BufferOutputStream()
    # Only columns with few values get a dictionary. Trying one on ids and amounts would take half of the time.
    repetitive = [each.name for each in table.schema if each.name != "id" and not pa.types.is_floating(each.type)]
    pq.write_table(table, sink, compression="zstd", use_dictionary=repetitive, write_statistics=False)
    return memoryview(sink.getvalue())
