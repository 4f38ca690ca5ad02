"""The ledger's records: each day's inputs and results, with checksums. docs/daily.md gives the format."""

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
from marketdata.base.messages import uncoded
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage
from marketdata.base.text import path_text
from marketdata.base.version import __version__

SCHEMA_VERSION = 2
APPLICATION_ID = 0x4B504B4C
HISTORY_COLUMNS = ("im", "mtm", "requirement", "collateral", "security_level", "npv_rub", "due")
_VERSION_1 = (
    "CREATE TABLE days (date TEXT PRIMARY KEY, version TEXT NOT NULL, model TEXT NOT NULL, parameters TEXT NOT NULL)",
    "CREATE TABLE tables (date TEXT NOT NULL, name TEXT NOT NULL, parquet BLOB NOT NULL, PRIMARY KEY (date, name))",
    "CREATE TABLE accounts (date TEXT NOT NULL, account TEXT NOT NULL, im REAL, mtm REAL, requirement REAL, "
    "collateral REAL, security_level REAL, npv_rub REAL, PRIMARY KEY (date, account))",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
# The requirement of a version 1 day counted nothing as due, so with zero it still is im − mtm − due.
_VERSION_2 = (
    "ALTER TABLE accounts ADD COLUMN due REAL DEFAULT 0",
    "ALTER TABLE days ADD COLUMN checksums TEXT",
    "PRAGMA user_version = 2",
)
_SETTINGS, _HISTORY = "sql:days", "sql:accounts"
"""The checksums of a day's rows in two SQL tables, which stand beside those of its Parquet tables."""


class DaySettings(NamedTuple):
    """What a day was booked by and under."""

    version: str
    model: dict[str, Any]
    parameters: dict[str, Any]


class Ledger:
    """An open ledger. Dates are ISO text. Whatever is read is checked, unless the file is still of version 1."""

    def __init__(self, connection: sqlite3.Connection, name: str, version: int) -> None:
        """`version` is the file's schema version; 0 for an empty file."""
        self._connection, self._run, self.name, self._version = connection, connection.execute, name, version

    def migrate(self) -> None:
        """Bring the file to today's schema, within the caller's transaction. No stored figure changes."""
        if self._version == SCHEMA_VERSION:
            return
        for statement in (*(() if self._version else _VERSION_1), *_VERSION_2):
            self._run(statement)
        for date in self.dates():
            blobs = self._run("SELECT name, parquet FROM tables WHERE date = ?", (date,))
            self._seal(date, {name: _checksum(blob) for name, blob in blobs})
        self._version = SCHEMA_VERSION

    def dates(self) -> list[str]:
        """The booked days, earliest first."""
        # Two records of the days are held against each other, so that damage cannot make one drop out unseen.
        dates = [date for (date,) in self._run("SELECT date FROM days ORDER BY date")]
        if dates != [date for (date,) in self._run("SELECT DISTINCT date FROM tables ORDER BY date")]:
            raise damaged(self.name, "the list of days")
        return dates

    @contextmanager
    def parsing(self, date: str) -> Iterator[None]:
        """Without checksums, the first sign of damage is that what was once accepted no longer is."""
        try:
            yield
        except InputError as error:
            if self._version > 1:
                raise
            raise damaged(self.name, f"the record of {date} ({error.problems[0].message})") from None

    def settings(self, date: str) -> DaySettings:
        """The product's version, the model and the parameters of a day."""
        row = self._settings_row(date)
        self._verify(date, _SETTINGS, _checksum(repr(row).encode()))
        try:
            _, version, model, parameters = row
            return DaySettings(version, json.loads(model), json.loads(parameters))
        except (TypeError, ValueError):
            raise self._damaged(date) from None

    def holds(self, date: str, name: str) -> bool:
        """Whether a day was booked with a table."""
        if self._version > 1:
            checksums = self._checksums(date)
            stored = {each for (each,) in self._run("SELECT name FROM tables WHERE date = ?", (date,))}
            if stored | {_SETTINGS, _HISTORY} != set(checksums):
                raise self._damaged(date)
            return name in stored
        return self._run("SELECT 1 FROM tables WHERE date = ? AND name = ?", (date, name)).fetchone() is not None

    def table(self, date: str, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """One of a day's input or result tables, or some of its columns."""
        row = self._run("SELECT parquet FROM tables WHERE date = ? AND name = ?", (date, name)).fetchone()
        blob = row[0] if row else None
        self._verify(date, name, _checksum(blob))
        try:
            file = pq.ParquetFile(pa.BufferReader(blob), page_checksum_verification=True)
            frame: pd.DataFrame = file.read(columns, use_pandas_metadata=True).to_pandas()
        except (pa.ArrowException, OSError, LookupError, TypeError, ValueError):
            raise self._damaged(date) from None
        return frame

    def history(self, until: str) -> pd.DataFrame:
        """Each account's figures on each day up to `until`."""
        rows = self._history_rows("date <= ?", until)
        by_date = {date: _rows_checksum(list(own)) for date, own in groupby(rows, itemgetter(0))}
        for date in {*by_date, *(date for date in self.dates() if date <= until)}:
            self._verify(date, _HISTORY, by_date.get(date, _rows_checksum([])))
        table = pd.DataFrame(rows, columns=["date", "account", *HISTORY_COLUMNS])
        return table.astype({"date": "datetime64[s]", "account": "str"} | dict.fromkeys(HISTORY_COLUMNS, float))

    def write(
        self, date: str, model: Mapping[str, Any], parameters: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> None:
        """Book a day, in place of what it held before."""
        for table in ("days", "tables", "accounts"):
            self._run(f"DELETE FROM {table} WHERE date = ?", (date,))
        self._run(
            "INSERT INTO days (date, version, model, parameters) VALUES (?, ?, ?, ?)",
            (date, __version__, json.dumps(model, default=str), json.dumps(parameters)),
        )
        frames, checksums = list(tables.values()), {}
        blobs = parallel_map(_parquet, frames, "Writing the ledger", max(map(len, frames)))
        for name, blob in zip(tables, blobs, strict=True):
            self._run("INSERT INTO tables (date, name, parquet) VALUES (?, ?, ?)", (date, name, blob))
            checksums[name] = _checksum(blob)
        columns = ("account", *HISTORY_COLUMNS)
        self._connection.executemany(
            f"INSERT INTO accounts (date, {', '.join(columns)}) VALUES (?{', ?' * len(columns)})",
            ((date, *row) for row in tables["accounts"][list(columns)].itertuples(index=False)),
        )
        self._seal(date, checksums)
        pa.default_memory_pool().release_unused()  # What comes next is numpy's, which could not use it.

    def _settings_row(self, date: str) -> Any:
        return self._run("SELECT date, version, model, parameters FROM days WHERE date = ?", (date,)).fetchone()

    def _history_rows(self, condition: str, date: str) -> list[tuple[Any, ...]]:
        columns = ", ".join("0.0" if name == "due" and self._version == 1 else name for name in HISTORY_COLUMNS)
        query = f"SELECT date, account, {columns} FROM accounts WHERE {condition} ORDER BY date, account"
        return self._run(query, (date,)).fetchall()

    def _seal(self, date: str, of_tables: Mapping[str, int | None]) -> None:
        """The rows are read back, so that their checksums are of what SQLite will give a reader."""
        of_rows = {
            _SETTINGS: _checksum(repr(self._settings_row(date)).encode()),
            _HISTORY: _rows_checksum(self._history_rows("date = ?", date)),
        }
        self._run("UPDATE days SET checksums = ? WHERE date = ?", (json.dumps({**of_tables, **of_rows}), date))

    def _checksums(self, date: str) -> dict[str, int]:
        row = self._run("SELECT checksums FROM days WHERE date = ?", (date,)).fetchone()
        try:
            return dict(json.loads(row[0]))
        except (TypeError, ValueError):
            raise self._damaged(date) from None

    def _verify(self, date: str, name: str, checksum: int | None) -> None:
        if checksum is None or (self._version > 1 and self._checksums(date).get(name) != checksum):
            raise self._damaged(date)

    def _damaged(self, date: str) -> InputError:
        return damaged(self.name, f"the record of {date}")


def damaged(file: str, what: str) -> InputError:
    """The refusal of a ledger that does not hold what was written to it."""
    return InputError(uncoded("error", f"{what} is damaged; restore the ledger from a backup", file))


def _checksum(data: object) -> int | None:
    """CRC-32; None for what is not bytes at all."""
    return zlib.crc32(data) if isinstance(data, bytes | memoryview) else None


def _rows_checksum(rows: Sequence[tuple[Any, ...]]) -> int | None:
    """Of rows that hold a date, an account and then numbers."""
    try:
        figures = np.array([row[2:] for row in rows], dtype="<f8")
        return _checksum("\0".join(row[1] for row in rows).encode() + figures.tobytes())
    except (TypeError, ValueError):
        return None


def _parquet(frame: pd.DataFrame) -> memoryview:
    """Only columns with few values get a dictionary: trying one on ids and amounts takes half of the time."""
    table, sink = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), pa.BufferOutputStream()
    few = [each.name for each in table.schema if each.name != "id" and not pa.types.is_floating(each.type)]
    pq.write_table(table, sink, compression="zstd", use_dictionary=few, write_statistics=False)
    return memoryview(sink.getvalue())


WAIT_SECONDS = 120
_NAP_SECONDS = 0.05
_UNWRITTEN_KIB = 512 * 1024
"""So much of a transaction stays in memory. Until it reaches the file, others can go on reading."""
_NOT_A_LEDGER = "is not a Kopeck ledger and was left untouched; give --ledger a ledger or a new file"
_HELD_BY_A_WRITER = "another run holds it; try again when that has ended"
_HELD_BY_A_READER = (
    "another program is reading it, such as an SQL viewer with an open cursor, so nothing was booked; "
    "close that and run again"
)
_SIGNS_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_TOOBIG)
"""Our statements are sound, so a plain error means a table or a column that is no longer there."""


class NoDayYetError(InputError):
    """The file is not there, or is empty, as a first run that failed or was killed leaves it."""


@contextmanager
def open_ledger(file: str | os.PathLike[str], writing: bool) -> Iterator[Ledger]:
    """One transaction: all that the block writes is booked together at its end, or none of it. Other writers wait.

    A writer makes or migrates the file within that transaction. A reader changes nothing.
    """
    path = Path(file)
    with _told_plainly(path), closing(_connect(path, writing)) as connection:
        _patiently(connection, "BEGIN IMMEDIATE" if writing else "BEGIN", path, _HELD_BY_A_WRITER)
        _patiently(connection, "SELECT count(*) FROM sqlite_master", path, _HELD_BY_A_WRITER)
        ledger = Ledger(connection, path_text(path), _schema_version(connection, path, writing))
        if writing:
            connection.execute(f"PRAGMA cache_size = -{_UNWRITTEN_KIB}")
            ledger.migrate()
        yield ledger
        _patiently(connection, "COMMIT", path, _HELD_BY_A_READER)


def _connect(path: Path, writing: bool) -> sqlite3.Connection:
    if writing:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise NoDayYetError(uncoded("error", "no such ledger; `kopeck daily` makes one", str(path)))
    # SQLite would take a file of one byte for an empty database.
    if path.is_dir() or (path.exists() and path.stat().st_size == 1):
        raise InputError(uncoded("error", _NOT_A_LEDGER, str(path)))
    return sqlite3.connect(path, timeout=0, isolation_level=None)


def _patiently(connection: sqlite3.Connection, statement: str, path: Path, held: str) -> None:
    """Wait for a lock here, since Ctrl-C is not heard while SQLite waits."""
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            connection.execute(statement).fetchall()
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY:
                raise
            if time.monotonic() > deadline:
                raise InputError(uncoded("error", f"the ledger cannot be used: {held}", str(path))) from None
            stage("Waiting for another program to let go of the ledger")
            time.sleep(_NAP_SECONDS)
        else:
            return


def _schema_version(connection: sqlite3.Connection, path: Path, writing: bool) -> int:
    """0 for an empty file."""
    queries = ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
    mark, version, tables = (int(connection.execute(query).fetchone()[0]) for query in queries)
    if not (mark or version or tables):
        if not writing:
            raise NoDayYetError(uncoded("error", "holds no day yet; run `kopeck daily` first", str(path)))
    elif mark != APPLICATION_ID:
        raise InputError(uncoded("error", _NOT_A_LEDGER, str(path)))
    elif version > SCHEMA_VERSION:
        text = f"is a version {version} ledger, from a newer Kopeck, and was left untouched; upgrade Kopeck"
        raise InputError(uncoded("error", text, str(path)))
    elif version < 1:
        raise damaged(str(path), "the file's header")
    return version


def _code(error: sqlite3.Error) -> int:
    """The primary result code. Python's own complaint of text that is not UTF-8 has none, and counts as damage."""
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)) & 0xFF


@contextmanager
def _told_plainly(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if _code(error) == sqlite3.SQLITE_NOTADB:
            raise InputError(uncoded("error", _NOT_A_LEDGER, str(path))) from None
        if _code(error) in _SIGNS_OF_DAMAGE:
            raise damaged(str(path), "the file") from None
        mend = "free some space" if _code(error) == sqlite3.SQLITE_FULL else "check the file and the disk"
        raise InputError(
            uncoded("error", f"the ledger cannot be used ({error}), and is as it was; {mend}", str(path))
        ) from None
    except UnicodeDecodeError:  # SQLite's own message quotes the damaged bytes.
        raise damaged(str(path), "the file") from None
    except OSError as error:
        raise InputError(
            uncoded("error", f"the ledger cannot be used ({error.strerror}); check the path", str(path))
        ) from None
