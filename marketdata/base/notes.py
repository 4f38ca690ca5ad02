"""How notes and warnings travel from a reader or a calculation to the user.

A calculation returns them in its `Findings`. A public function also issues its warnings through Python's `warnings`
module, for callers who never read the `notes` table.
"""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ParamSpec, Protocol, TypeVar

from marketdata.base.messages import Message, Text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Findings:
    """What a calculation returns: its tables by name, its notes and warnings, and facts for the `run` table."""

    tables: Mapping[str, "pd.DataFrame"]
    notes: Sequence[Message] = ()
    facts: Mapping[str, Text | str] = field(default_factory=dict)


def by_urgency(messages: Iterable[Message]) -> list[Message]:
    """The order for people: warnings about today, with the largest amount first; then standing warnings; then notes."""

    def rank(message: Message) -> tuple[int, float]:
        return (2, 0.0) if message.level == "note" else (int(message.standing), -(message.amount or 0.0))

    return sorted(dict.fromkeys(messages), key=rank)


_collected: ContextVar[list[Message] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_notes() -> Iterator[list[Message]]:
    """Collect the notes of every table that is read in the block, so that no reader can forget to pass them on."""
    collected: list[Message] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def emit_notes(notes: Iterable[Message]) -> None:
    """Add notes to the innermost `collect_notes` block, if there is one."""
    if (collected := _collected.get()) is not None:
        collected.extend(notes)


class KopeckWarning(UserWarning):
    """Something in the input may make a figure wrong, although the run could go on.

    Each row of a result's `notes` table whose level is `warning` is also issued through Python's `warnings` module in
    this category, with the same text. Filter the category to silence those warnings, or to turn them into errors.

    Examples
    --------
    >>> import warnings
    >>> quote = {"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "tenor": "1Y"}
    >>> quotes = pd.DataFrame([quote | {"quote": 14.0}, quote | {"quote": 14.5}])
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", kopeck.KopeckWarning)
    ...     result = kopeck.curves(quotes, reading=kopeck.Reading(prefer="last"))
    >>> caught[0].category is kopeck.KopeckWarning
    True
    >>> "preferred-values" in result.notes["code"].tolist()
    True
    """


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> Iterable[str]: ...


Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome", bound=_HasWarnings)
_in_public_function: ContextVar[bool] = ContextVar("within_a_public_function", default=False)


def emits_warnings(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a public function issue its result's warnings at its caller's line. Nested public calls stay silent."""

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
