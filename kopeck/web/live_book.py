"""A loaded book that follows its files: a change loads it again in the background, and a failure keeps the old one."""

import datetime as dt
import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from kopeck.api.book import Book
from kopeck.web.booked_days import BookedDays
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.notes import KopeckWarning
from marketdata.tables.dates import as_date
from reports.presentation import Presentation, presentation
from reports.result import Result

POLL_SECONDS = 0.5
_RETRY_POLLS = 60
"""A failure may pass by itself, as when another run held the ledger, so it is tried again after this many polls."""
_STOP_SECONDS = 2
"""How long to wait for a loading in progress. It only reads, so it may be left unfinished."""
FileStates = frozenset[tuple[str, int, int, int]]
"""Each file's path, inode, size and time of change."""


class LoadedBook(NamedTuple):
    """A book with its margin and its curves. A request uses one of these throughout, so it never sees two books."""

    book: Book
    margin: Result
    curves: Result
    loaded_at: dt.datetime
    presentation: Presentation
    """The options of whoever started the server, such as the warnings that they accept."""
    reload_error: Exception | None = None
    """Why the files could not be loaded after their latest change, or None if they were."""
    booked_days: BookedDays | None = None
    """The ledger's days, if the book comes from one."""

    @property
    def ledger(self) -> BookedDays:
        """The ledger's days, for a question that only a ledger can answer."""
        if self.booked_days is None:
            raise InputError(
                problem("no-ledger-served", "only a ledger has other days; start the server with {arg.ledger}")
            )
        return self.booked_days

    def on(self, date: str | None) -> "LoadedBook":
        """The book of a booked date. Without a date it is this book. An estimate is not its date's booked day."""
        if date is None:
            return self
        day, facts = as_date(date, "date"), self.margin.facts
        if str(day) == facts["date"] and "estimate" not in facts:
            return self
        book, margin, curves = self.ledger.day(day)
        return self._replace(book=book, margin=margin, curves=curves)


class LiveBook:
    """Inside a `with` block it watches every path in `inputs`, which are the things that `load` reads.

    If they are the keywords of `load_book` and name a ledger, `load` must also take other values of those keywords.
    """

    def __init__(self, load: Callable[..., Book], inputs: object) -> None:
        self._keywords: Mapping[str, Any] = inputs if isinstance(inputs, Mapping) else {}
        self._load, self._paths, self._presentation = load, list(_paths_in(inputs)), presentation()
        self._stopped, self._watcher = threading.Event(), threading.Thread(target=self._watch, daemon=True)
        self._tried = self._file_states()
        self.loaded = self._load_book()

    def __enter__(self) -> Self:
        self._quiet = warnings.catch_warnings(action="ignore", category=KopeckWarning)  # The replies carry them.
        self._quiet.__enter__()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._watcher.join(_STOP_SECONDS)
        self._quiet.__exit__(None, None, None)

    def _load_book(self) -> LoadedBook:
        given = {name: value for name, value in self._keywords.items() if value is not None}
        booked = BookedDays(given["ledger"], self._load) if "ledger" in given else None
        # Only a day that is named brings the limits and scenarios that it was booked with.
        latest = {"date": booked.dates[-1]} if booked and booked.dates and not {"date", "market"} & set(given) else {}
        book = self._load(**latest)
        return LoadedBook(book, book.margin(), book.curves(), dt.datetime.now(dt.UTC), self._presentation, None, booked)

    def _watch(self) -> None:
        seen, polls = self._tried, 0
        while not self._stopped.wait(POLL_SECONDS):
            before, seen, polls = seen, self._file_states(), polls + 1
            is_settled = seen == before  # A file that is still being written may hold half a book.
            retry = self.loaded.reload_error is not None and polls % _RETRY_POLLS == 0
            if is_settled and (seen != self._tried or retry):
                self._reload(seen)

    def _reload(self, states: FileStates) -> None:
        self._tried = states
        try:
            fresh = self._load_book()
        except Exception as error:  # The watcher must outlive any one failure, or the book would go stale in silence.
            if not isinstance(error, InputError):
                logging.getLogger("kopeck").exception("The book could not be loaded again")
            fresh = self.loaded._replace(reload_error=error.with_traceback(None))
        if self._file_states() == states:
            self.loaded = fresh

    def _file_states(self) -> FileStates:
        states = set()
        for path in self._paths:
            for file in path.rglob("*") if os.path.isdir(path) else [path]:  # noqa: PTH112  # It never raises.
                with suppress(OSError, ValueError):
                    stat = file.stat()
                    states.add((str(file), stat.st_ino, stat.st_size, stat.st_mtime_ns))
            # In WAL mode a booking changes only SQLite's log. A mere reader makes an empty one, which is no change.
            with suppress(OSError, ValueError):
                if (stat := (log := Path(f"{os.path.realpath(path)}-wal")).stat()).st_size:
                    states.add((str(log), stat.st_ino, stat.st_size, stat.st_mtime_ns))
        return frozenset(states)


def _paths_in(inputs: object) -> Iterator[Path]:
    if isinstance(inputs, str | os.PathLike):
        text = os.fspath(inputs)
        yield from map(Path, filter(None, {text, text.partition("=")[2]}))  # A series may be given as NAME=file.
    elif isinstance(inputs, Mapping | list | tuple):
        for each in inputs.values() if isinstance(inputs, Mapping) else inputs:
            yield from _paths_in(each)
