"""What a user should know about a run that did not stop it."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ParamSpec, Protocol, TypeVar

from marketdata.base.messages import Message

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Findings:
    """Tables by name, what a user should know about them, and facts to add to the `run` table."""

    tables: Mapping[str, "pd.DataFrame"]
    notes: Sequence[Message] = ()
    facts: Mapping[str, str] = field(default_factory=dict)


_collected: ContextVar[list[Message] | None] = ContextVar("heard", default=None)


@contextmanager
def collect_notes() -> Iterator[list[Message]]:
    """Gather the notes of every table read in the block, so that no reader of a layout can forget to pass them on."""
    heard: list[Message] = []
    token = _collected.set(heard)
    try:
        yield heard
    finally:
        _collected.reset(token)


def emit_notes(notes: Iterable[Message]) -> None:
    """Hand notes to whoever is `listening`."""
    if (heard := _collected.get()) is not None:
        heard.extend(notes)


class KopeckWarning(UserWarning):
    """Something that may make a figure wrong. The same text stands in the result's `notes` table."""


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> Iterable[str]: ...


Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome", bound=_HasWarnings)
_in_public_function: ContextVar[bool] = ContextVar("within_a_public_function", default=False)


def emits_warnings(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a public function issue its outcome's warnings at the caller's line. One that it calls stays silent."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        nested, token = _in_public_function.get(), _in_public_function.set(True)
        try:
            outcome = function(*arguments, **keywords)
        finally:
            _in_public_function.reset(token)
        for message in () if nested else outcome.warnings:
            warnings.warn(message, KopeckWarning, stacklevel=2)
        return outcome

    return run
