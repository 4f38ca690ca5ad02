"""Spread pieces of work that can be pickled over local processes, a Dask cluster, or any executor."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager

from marketdata.base.errors import InputError
from marketdata.base.parallel import Outcome, Piece, start_worker
from marketdata.base.progress import track

_CONNECT_SECONDS = 10


@contextmanager
def executor_for(executor: Executor | None, scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    """The caller's own executor, a Dask cluster's, or local processes. None means this process alone."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; give 1 or more")
    if executor is not None:
        yield executor
    elif scheduler is not None:
        with _dask_executor(scheduler) as cluster:
            yield cluster
    elif (count := workers or min(os.cpu_count() or 1, 16)) == 1:
        yield None
    else:
        from concurrent.futures import ProcessPoolExecutor

        with ProcessPoolExecutor(count, initializer=start_worker) as pool:
            yield pool


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install the extra with pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one, or leave --scheduler out"
        ) from None
    with client:
        yield client.get_executor(pure=False)


def each_piece(
    work: Callable[[Piece], Outcome], pieces: Sequence[Piece], executor: Executor | None, doing: str
) -> list[Outcome]:
    """The outcomes in the order of the pieces, wherever each was worked out."""
    if executor is None or len(pieces) < 2:
        return [work(piece) for piece in track(pieces, doing, len(pieces))]
    futures = [executor.submit(work, piece) for piece in pieces]
    try:
        return [future.result() for future in track(futures, doing, len(futures))]
    finally:
        for future in futures:
            future.cancel()
