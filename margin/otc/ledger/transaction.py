"""Open the ledger's SQLite file for one transaction, and say truly why it cannot be."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from margin.otc.ledger.storage import APPLICATION_ID, SCHEMA_VERSION, Ledger, damaged
from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.base.progress import stage
from marketdata.base.text import path_text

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
