"""The ledger's SQLite file: its transactions, and each day's records with their checksums.

docs/daily.md gives the format.
"""

import datetime as dt
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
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
SCHEMA_VERSION = 2
APPLICATION_ID = 0x4B504B4C
HISTORY_COLUMNS = ("im", "mtm", "requirement", "collateral", "security_level", "npv_rub", "due")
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
)
"""The entry at position n holds the statements that bring a file from schema n to schema n + 1."""
_SETTINGS, _HISTORY = "sql:days", "sql:accounts"
"""The names of the checksums of a day's rows in two SQL tables. The other checksums are named after Parquet tables."""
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


class Ledger:
    """An open ledger. Every record that is read is checked against its checksum, except in a file of schema 1."""

    def __init__(self, connection: sqlite3.Connection, name: str, schema: int) -> None:
        """`name` is the file as messages show it. `schema` is its schema version, or 0 for an empty file."""
        self._connection, self.name, self._schema = connection, name, schema

    def migrate(self) -> None:
        """Bring the file to the current schema, within the caller's transaction. No stored figure changes."""
        for statements in _MIGRATIONS[self._schema :]:
            for statement in statements:
                self._execute(statement)
        if self._schema == 1:
            for date in self.dates():
                blobs = self._execute("SELECT name, parquet FROM tables WHERE date = ?", date)
                self._write_checksums(date, {name: _checksum(blob) for name, blob in blobs})
        self._schema = SCHEMA_VERSION

    def dates(self) -> list[dt.date]:
        """The booked days, earliest first."""
        # Two tables list the days. They are compared, so that damage cannot make a day disappear silently.
        dates = self._execute("SELECT date FROM days ORDER BY date").fetchall()
        if dates != self._execute("SELECT DISTINCT date FROM tables ORDER BY date").fetchall():
            raise _damaged(self.name, phrase("the list of days"))
        return [self._parse_date(date) for (date,) in dates]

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
        try:
            _, version, model, parameters = row
            return DaySettings(version, json.loads(model), json.loads(parameters))
        except (TypeError, ValueError):
            raise self._damaged(date) from None

    def has_table(self, date: dt.date, name: str) -> bool:
        """Whether a day was booked with a table of this name."""
        stored = {each for (each,) in self._execute("SELECT name FROM tables WHERE date = ?", date)}
        if self._schema > 1 and stored | {_SETTINGS, _HISTORY} != set(self._checksums(date)):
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

    def write(
        self, date: dt.date, model: Mapping[str, Any], parameters: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> None:
        """Store a day's settings and tables, in place of any that the day had before."""
        for table in ("days", "tables", "accounts"):
            self._execute(f"DELETE FROM {table} WHERE date = ?", date)
        settings = __version__, json.dumps(model, default=str), json.dumps(parameters)
        self._execute("INSERT INTO days (date, version, model, parameters) VALUES (?, ?, ?, ?)", date, *settings)
        frames, checksums = list(tables.values()), {}
        blobs = parallel_map(_to_parquet, frames, "Writing the ledger", max(map(len, frames)))
        for name, blob in zip(tables, blobs, strict=True):
            self._execute("INSERT INTO tables (date, name, parquet) VALUES (?, ?, ?)", date, name, blob)
            checksums[name] = _checksum(blob)
        columns = ("account", *HISTORY_COLUMNS)
        self._connection.executemany(
            f"INSERT INTO accounts (date, {', '.join(columns)}) VALUES (?{', ?' * len(columns)})",
            ((date.isoformat(), *row) for row in tables["accounts"][list(columns)].itertuples(index=False)),
        )
        self._write_checksums(date, checksums)
        pa.default_memory_pool().release_unused()  # numpy does the next work, and cannot use Arrow's free memory.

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


@contextmanager
def open_ledger(file: LedgerPath, writing: bool) -> Iterator[Ledger]:
    """Open a ledger for one transaction. Either all that the block writes is booked at its end, or none of it is.

    A writer creates or migrates the file within that transaction, and other writers wait. A reader changes nothing.
    """
    path = Path(file)
    with _as_input_errors(path), closing(_connect(path, writing)) as connection:
        _execute_when_unlocked(connection, "BEGIN IMMEDIATE" if writing else "BEGIN", path)
        _execute_when_unlocked(connection, "SELECT count(*) FROM sqlite_master", path)
        ledger = Ledger(connection, path_text(path), _schema_version(connection, path, writing))
        if writing:
            connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            ledger.migrate()
        yield ledger
        _execute_when_unlocked(connection, "COMMIT", path)


def _connect(path: Path, writing: bool) -> sqlite3.Connection:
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
