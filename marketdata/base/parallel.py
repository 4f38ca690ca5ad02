"""The one way to run work in parallel: `parallel_map`, on threads or on an executor that the caller names.

The library never forks its caller's process, because a fork can deadlock in a program that has threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from typing import TypeVar

from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.progress import listener, track

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 4
_ROWS_WORTH_THREADS = 10_000
_CONNECT_SECONDS = 10


def parallel_map(
    work: Callable[[Piece], Outcome],
    pieces: Sequence[Piece],
    doing: str = "",
    rows: int = 0,
    executor: Executor | None = None,
) -> Iterator[Outcome]:
    """The outcome of `work` on each piece, in the order of the pieces. `doing` labels the progress bar.

    With an `executor`, the pieces go to it, and must be picklable if it has processes. Otherwise threads are used when
    the pieces have enough `rows` in all to repay them: array work releases the interpreter's lock.
    """
    threads = min(os.cpu_count() or 1, _MOST_THREADS) if rows >= _ROWS_WORTH_THREADS else 1
    with ExitStack() as stack:
        if len(pieces) < 2 or (executor is None and threads == 1):
            outcomes: Iterator[Outcome] = map(work, pieces)
        elif executor is None:
            pool = ThreadPoolExecutor(threads)
            stack.callback(pool.shutdown, cancel_futures=True)
            outcomes = pool.map(_in_callers_context(work), pieces)
        else:
            futures = [executor.submit(work, piece) for piece in pieces]
            stack.callback(lambda: [future.cancel() for future in futures])
            outcomes = (future.result() for future in futures)
        yield from track(outcomes, doing, len(pieces)) if doing else outcomes


def _in_callers_context(work: Callable[[Piece], Outcome]) -> Callable[[Piece], Outcome]:
    """A thread must keep the caller's language, and must not draw a progress bar of its own."""
    context = copy_context()
    context.run(listener.set, None)
    return lambda piece: context.copy().run(work, piece)


@contextmanager
def executor_for(executor: Executor | None, scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    """The caller's own executor, a Dask cluster's, or `workers` threads. None means the calling thread alone."""
    if workers is not None and workers < 1:
        raise InputError(problem("bad-workers", "{arg.workers} must be 1 or more, not {workers}", workers=workers))
    if executor is not None:
        yield executor
    elif scheduler is not None:
        with _dask_executor(scheduler) as cluster:
            yield cluster
    elif workers in (None, 1):
        yield None
    else:
        with ThreadPoolExecutor(workers) as pool:
            yield pool


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        missing = problem("dask-missing", '{arg.scheduler} needs Dask; install the extra with pip install ".[dask]"')
        raise InputError(missing) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        silent = problem(
            "no-scheduler",
            "no Dask scheduler answers at {address} ({cause}); start one, or leave out {arg.scheduler}",
            address=address,
            cause=str(error),
        )
        raise InputError(silent) from None
    with client:
        yield client.get_executor(pure=False)
