"""The days of a served ledger: each day's book, the statement of a period, and why margin moved."""

import datetime as dt
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeVar

from kopeck.api.book import Book
from kopeck.api.explain import explain
from kopeck.api.statement import statement
from margin.otc.ledger.storage import LedgerPath, open_ledger
from reports.result import Result

Answer = TypeVar("Answer")
_DAYS_KEPT = 2
"""How many other days stay loaded. Each takes the memory of a book."""
_RESULTS_KEPT = 16


class BookedDays:
    """What is read from the ledger is kept. When the ledger changes, a new one of these takes this one's place.

    `load` takes the keywords of `load_book`, and has the server's own as its defaults.
    """

    def __init__(self, ledger: LedgerPath, load: Callable[..., Book]) -> None:
        with open_ledger(ledger, writing=False) as opened:
            self.dates = opened.dates()
        self.day = _cached(partial(_load_day, load), _DAYS_KEPT)
        self.explain = _cached(partial(explain, ledger), _RESULTS_KEPT)
        self.statement = _cached(partial(statement, ledger), _RESULTS_KEPT)


def _load_day(load: Callable[..., Book], date: dt.date) -> tuple[Book, Result, Result]:
    """A booked day's book, margin and curves. A market or collateral that the server was given is for today only."""
    book = load(date=date, market=None, collateral=None)
    return book, book.margin(), book.curves()


def _cached(function: Callable[..., Answer], size: int) -> Callable[..., Answer]:
    """Keep the latest answers, and work out one at a time, so that requests that come together share the work."""
    lock, kept = threading.Lock(), lru_cache(size)(function)

    def answer(*arguments: object, **keywords: object) -> Answer:
        with lock:
            return kept(*arguments, **keywords)

    return answer
