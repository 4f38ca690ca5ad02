"""The one exception for bad input, and ways to raise several problems together."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from marketdata.base.messages import Message

MOST_PROBLEMS_SHOWN = 200


class InputError(ValueError):
    """The input cannot be used. The error lists every problem that was found, each with its place and likely fix.

    It is a `ValueError`. The command line prints it without a traceback, and exits with code 2.

    Parameters
    ----------
    problems : str, message or iterable of messages
        What is wrong. A problem that is given twice is kept once.

    Attributes
    ----------
    problems : tuple
        Each problem has a stable `code`, its raw values in `fields`, and its words in `message`. Its `file`, `row` and
        `column` say where it is; they are blank or None if that is not known. Rows are numbered as a spreadsheet shows
        them, so a DataFrame's first row is row 2.

    Examples
    --------
    >>> quotes = pd.DataFrame([{"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "tenor": "1Y"}])
    >>> try:
    ...     kopeck.curves(quotes.assign(quote="high"))
    ... except kopeck.InputError as error:
    ...     print([(each.code, each.row, each.column) for each in error.problems])
    [('bad-number', 2, 'quote')]
    """

    def __init__(self, problems: str | Message | Iterable[Message]) -> None:
        if isinstance(problems, str):
            problems = Message("input-error", "error", "{text}", {"text": problems})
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
    """A file is empty, or its format is not read. Such a file is skipped if it was only found in a folder."""


def refuse(problems: Sequence[Message]) -> None:
    """Raise InputError with all the problems, if there are any."""
    if problems:
        raise InputError(problems)


@contextmanager
def gathering(problems: list[Message]) -> Iterator[None]:
    """Add the block's problems to a list instead of stopping, so that they can be refused together."""
    try:
        yield
    except InputError as error:
        problems.extend(error.problems)


class StoppedByWarningError(InputError):
    """A run was asked to stop at a warning, and did so before it changed anything. It exits as an alarm does."""
