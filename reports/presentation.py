"""How the caller of a job wants it presented: options for every report that it makes, and a progress bar."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from marketdata.base.messages import Message, Text
from reports.language import Language


class Presentation(NamedTuple):
    """Options that reach every report, even one that is written deep inside a job such as `daily`."""

    lang: Language = "en"
    """The language of the PDF."""
    facts: Mapping[str, str | Text] = {}
    """Facts to add to the `run` table, such as the name of the desk file."""
    accept: Collection[str] = ()
    """The codes of the warnings that become notes."""
    remarks: Sequence[Message] = ()
    """The caller's own warnings and notes, which follow those of the job."""


_current: ContextVar[Presentation | None] = ContextVar("presentation", default=None)


def presentation() -> Presentation:
    """The presentation that is in force."""
    return _current.get() or Presentation()


@contextmanager
def presenting(chosen: Presentation) -> Iterator[None]:
    """Reports made within the block take this presentation."""
    token = _current.set(chosen)
    try:
        yield
    finally:
        _current.reset(token)
