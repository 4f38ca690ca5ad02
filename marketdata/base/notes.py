"""What a user should know about a run that did not stop it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from marketdata.base.messages import Message

_HEARD: ContextVar[list[Message] | None] = ContextVar("heard", default=None)


@contextmanager
def listening() -> Iterator[list[Message]]:
    """Gather the notes of every table read in the block, so that no reader of a layout can forget to pass them on."""
    heard: list[Message] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


def tell(notes: Iterable[Message]) -> None:
    """Hand notes to whoever is `listening`."""
    if (heard := _HEARD.get()) is not None:
        heard.extend(notes)
