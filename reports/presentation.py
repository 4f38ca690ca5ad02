"""How the caller of a job wants it presented: options for every report that it makes, and a progress bar."""

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from marketdata.base.messages import Message, Text
from marketdata.base.progress import listener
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
    stop_on: Collection[str] = ()
    """The codes of the warnings that stop `daily` before it books, unless they are accepted."""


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


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show what the jobs within the block report, and clear it afterwards."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)

        def listen(stage: str, done: int, total: int | None) -> None:
            bar.tasks[0].total = total  # `update` cannot set it back to unknown.
            bar.update(task, description=stage, completed=done)

        token = listener.set(listen)
        try:
            yield
        finally:
            listener.reset(token)
