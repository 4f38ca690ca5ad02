"""Progress reports from long jobs. They are dropped unless a `listener` is set, as the command line's progress bar
does.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

listener: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("listener", default=None)
"""Called with what is being done, the steps done, and the steps in all if that is known."""


def stage(doing: str, done: int = 0, total: int | None = None) -> None:
    """Report what is being done now, with the steps done and the steps in all if they are known."""
    if (listen := listener.get()) is not None:
        listen(doing, done, total)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the reports made within the block, so that one step of a long job does not replace that job's bar."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)


def track(items: Iterable[Item], doing: str, total: int) -> Iterator[Item]:
    """Yield the items, and report each one as a step of `doing`."""
    for done, item in enumerate(items):
        stage(doing, done, total)
        yield item
