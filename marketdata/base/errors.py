"""The one exception for bad input, and the wording that its messages share."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from marketdata.base.messages import Message, uncoded

MOST_PROBLEMS_SHOWN = 200


class InputError(ValueError):
    """Input that cannot be used. `problems` lists all that was found; the command line exits with 2."""

    def __init__(self, problems: str | Message | Iterable[Message]) -> None:
        if isinstance(problems, str):
            problems = uncoded("error", problems)
        self.problems = (problems,) if isinstance(problems, Message) else tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = [f"{len(self.problems)} problems:", *(f"  {each}" for each in self.problems[:MOST_PROBLEMS_SHOWN])]
        if len(self.problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"  and {len(self.problems) - MOST_PROBLEMS_SHOWN} more")
        return "\n".join(lines)


class NoTableError(InputError):
    """A file that is empty, or in a format that is not read. One that merely lies in a folder can be passed over."""


def refuse(problems: Sequence[Message]) -> None:
    """Raise all the problems in one go, if there are any."""
    if problems:
        raise InputError(problems)


@contextmanager
def gathering(problems: list[Message]) -> Iterator[None]:
    """Add the block's problems to a list instead of stopping, so that they can be refused together."""
    try:
        yield
    except InputError as error:
        problems.extend(error.problems)


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest known one, or else the list of them."""
    by_upper = {str(name).upper(): str(name) for name in known}
    near = difflib.get_close_matches(word.upper(), by_upper, n=1, cutoff=0.7)
    return f"did you mean {by_upper[near[0]]}?" if near else f"use one of {some(list(by_upper.values()), 20)}"


def some(names: Collection[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(str(name) for name in islice(names, most))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def plural(count: int, noun: str) -> str:
    """`1 trade`, `2 trades`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
