"""Spread independent pieces of work over threads or forks, which share what is in memory."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

from marketdata.base.progress import listener, track

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")
Aside = TypeVar("Aside")
_MOST_THREADS, _ROWS_WORTH_THREADS = 4, 10_000
_ROWS_WORTH_FORKS = 20_000
_inherited: list[Callable[[], Any]] = []
"""In a fork, the pieces of work that it was born with."""
_on_interrupt: list[Any] = []
"""In a fork, its parent's handler of Ctrl-C."""
_forks_aside: list[Future[Any]] = []
"""The work that `beside_a_fork` has out."""


def fork_safe_lock() -> "threading.RLock":
    """A lock that no worker inherits held: a fork waits until no other thread is within it."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock


def start_worker() -> None:
    """A forked worker must not draw its parent's progress bar, nor wait for a thread that it does not have."""
    listener.set(None)
    if sys.version_info < (3, 12):  # Until then, each cached property has one lock for all its instances.
        for each in gc.get_objects():
            if type(each) is cached_property:
                vars(each)["lock"] = threading.RLock()


def in_threads(work: Callable[[Piece], Outcome], pieces: Sequence[Piece], doing: str, rows: int) -> Iterator[Outcome]:
    """For array work on `rows` rows in all, which releases the interpreter's lock. The outcomes come in order."""
    if rows < _ROWS_WORTH_THREADS or _cores() == 1:
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(_cores()) as pool:
        yield from track(pool.map(work, pieces), doing, len(pieces))


def in_forks(work: Callable[[Piece], Outcome], pieces: Sequence[Piece], doing: str, rows: int) -> Iterator[Outcome]:
    """As `in_threads`, for work of many short steps, between which threads would only queue for the lock.

    A fork shares what is in memory, so only the outcomes are pickled. Threads serve where forking is not safe: off
    Linux, in a thread of a server, and in another pool's worker. If a fork is killed, as the system does when memory
    runs short, this process does the rest.
    """
    if len(pieces) < 2 or not _may_fork(rows):
        yield from in_threads(work, pieces, doing, rows)
        return
    done = 0
    with suppress(BrokenExecutor), _forks([partial(work, piece) for piece in pieces]) as pool:
        for outcome in track(pool.map(_do_inherited, range(len(pieces))), doing, len(pieces)):
            yield outcome
            done += 1
    yield from map(work, pieces[done:])


def beside_a_fork(aside: Callable[[], Aside], main: Callable[[], Outcome], rows: int) -> tuple[Aside, Outcome]:
    """As `side_by_side`, with `aside` in a fork: all that comes back of it is its outcome, or its error.

    Where forking is not safe the two take turns, since each may use every core by threads of its own. So they do
    if the fork is killed.
    """
    if not _may_fork(rows):
        return aside(), main()
    with _forks([aside]) as pool:
        _forks_aside.append(started := pool.submit(_do_inherited, 0))
        try:
            outcome = main()
        finally:
            _forks_aside.remove(started)
    return aside() if isinstance(started.exception(), BrokenExecutor) else started.result(), outcome


def _may_fork(rows: int) -> bool:
    if sys.platform != "linux" or rows < _ROWS_WORTH_FORKS or _cores() == 1:
        return False
    import multiprocessing

    return threading.current_thread() is threading.main_thread() and multiprocessing.parent_process() is None


def _forks(jobs: Sequence[Callable[[], Any]]) -> Executor:
    """A pool whose workers inherit the jobs, and are asked for one by `_do_inherited`."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    return ProcessPoolExecutor(min(_cores(), len(jobs)), multiprocessing.get_context("fork"), _start_fork, (jobs,))


def _start_fork(jobs: Sequence[Callable[[], Any]]) -> None:
    start_worker()
    _inherited.extend(jobs)
    _on_interrupt.append(signal.signal(signal.SIGINT, signal.SIG_IGN) or signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A fork whose parent was killed would wait for work for ever, and keep the book's memory."""
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do_inherited(at: int) -> Any:
    """Ctrl-C stops a job. An idle fork ignores it, or it would print a traceback."""
    signal.signal(signal.SIGINT, _on_interrupt[0])
    try:
        return _inherited[at]()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _cores() -> int:
    """Those that this process may spread its work over. A fork is one of several, and keeps to its own."""
    taken = sum(not each.done() for each in _forks_aside)
    return 1 if _inherited else max(min((os.cpu_count() or 1) - taken, _MOST_THREADS), 1)


def side_by_side(aside: Callable[[], Aside], main: Callable[[], Outcome], rows: int) -> tuple[Aside, Outcome]:
    """Two pieces of array work on `rows` rows, the first on a thread of its own where that repays it."""
    if rows < _ROWS_WORTH_THREADS or _cores() == 1:
        return aside(), main()
    with ThreadPoolExecutor(1) as pool:
        started, outcome = pool.submit(aside), main()
        return started.result(), outcome
