"""A loaded book that follows its files: a change loads it again in the background, and a failure keeps the old one."""

import datetime as dt
import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from kopeck.api.load_book import Book
from marketdata.base.errors import InputError
from marketdata.base.notes import KopeckWarning
from reports.result import Result

POLL_SECONDS = 0.5
_RETRY_POLLS = 60
"""A failure may pass by itself, as when another run held the ledger, so it is tried again after this many polls."""
Stamps = frozenset[tuple[str, int, int, int]]
"""Each file's path, inode, size and time of change."""


class Loaded(NamedTuple):
    """A book with the answers that take no question. A request takes one of these and so never sees two books."""

    book: Book
    margin: Result
    curves: Result
    loaded_at: dt.datetime
    reload_problem: str = ""
    """Why the files as they now stand could not be loaded; empty if they were."""


class LiveBook:
    """`inputs` is whatever `load` reads; the paths among them, however nested, are watched while it is entered."""

    def __init__(self, load: Callable[[], Book], inputs: object) -> None:
        self._load, self._paths = load, list(_paths_in(inputs))
        self._stopped, self._watcher = threading.Event(), threading.Thread(target=self._watch, daemon=True)
        self._tried = self._stamps()
        self.loaded = self._loaded()

    def __enter__(self) -> Self:
        self._quiet = warnings.catch_warnings(action="ignore", category=KopeckWarning)  # The replies carry them.
        self._quiet.__enter__()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._watcher.join()
        self._quiet.__exit__(None, None, None)

    def _loaded(self) -> Loaded:
        book = self._load()
        return Loaded(book, book.margin(), book.curves(), dt.datetime.now(dt.UTC))

    def _watch(self) -> None:
        seen, polls = self._tried, 0
        while not self._stopped.wait(POLL_SECONDS):
            before, seen, polls = seen, self._stamps(), polls + 1
            again = self.loaded.reload_problem and polls % _RETRY_POLLS == 0
            if seen == before and (
                seen != self._tried or again
            ):  # A file that is still being written may be half a book.
                self._reload(seen)

    def _reload(self, stamps: Stamps) -> None:
        self._tried = stamps
        try:
            fresh = self._loaded()
        except Exception as error:  # The watcher must outlive any one failure, or the book would go stale in silence.
            if not isinstance(error, InputError):
                logging.getLogger("kopeck").exception("The book could not be loaded again")
            fresh = self.loaded._replace(reload_problem=str(error) or type(error).__name__)
        if self._stamps() == stamps:
            self.loaded = fresh

    def _stamps(self) -> Stamps:
        stamps = set()
        for path in self._paths:
            for file in path.rglob("*") if os.path.isdir(path) else [path]:  # noqa: PTH112  # It never raises.
                with suppress(OSError, ValueError):
                    stat = file.stat()
                    stamps.add((str(file), stat.st_ino, stat.st_size, stat.st_mtime_ns))
        return frozenset(stamps)


def _paths_in(inputs: object) -> Iterator[Path]:
    if isinstance(inputs, str | os.PathLike):
        text = os.fspath(inputs)
        yield from map(Path, filter(None, {text, text.partition("=")[2]}))  # A series may be given as NAME=file.
    elif isinstance(inputs, Mapping | list | tuple):
        for each in inputs.values() if isinstance(inputs, Mapping) else inputs:
            yield from _paths_in(each)
