"""Text cells to dates, with the order of day and month worked out from the whole table."""

import datetime as dt
import re
from collections.abc import Iterable

from marketdata.base.days import FIRST_YEAR, LAST_YEAR
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, argument, phrase, problem, warning

_MONTHS = (
    "jan янв", "feb фев", "mar мар", "apr апр", "may май мая", "jun июн",
    "jul июл", "aug авг", "sep сен", "oct окт", "nov ноя", "dec дек",
)  # fmt: skip
_MONTH_OF = {name: number for number, names in enumerate(_MONTHS, start=1) for name in names.split()}
_TIME = re.compile(r"(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AP]M)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})([-./])(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d)")
_SHORT = re.compile(r"\d\d([-/])\d\d\1\d\d(?!\d)")
_NAMED = re.compile(r"(?:(\d\d?)[-\s./]*([^\W\d]{3,})|([^\W\d]{3,})[-\s./]*(\d\d?)\b)[-\s.,/]*(\d{4}|\d\d)")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


def infer_date_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy` if the dates with slashes prove one of them, else None."""
    proofs = set()
    for text in texts:
        if "/" in text and (found := _YEAR_LAST.match(text)):
            first, second = int(found[1]), int(found[3])
            if min(first, second) <= 12 < max(first, second):
                proofs.add("dmy" if first > 12 else "mdy")
    return proofs.pop() if len(proofs) == 1 else None


def year_first_warning(texts: Iterable[str], order: str | None) -> Message | None:
    """A warning if every date such as `21-03-10` could also be read with its year first."""
    short = [text for text in texts if _SHORT.match(text)]
    try:
        differing = [text for text in short if parse_date(text, "ymd") != parse_date(text, order)]
    except InputError:
        return None
    if not differing:
        return None
    return warning(
        "ambiguous-year",
        "{text!r} is read as {read}, but could be {other}; write the year in full, or give {arg.date_order:dmy}, "
        "{arg.date_order:mdy} or {arg.date_order:ymd}",
        text=differing[0],
        read=parse_date(differing[0], order),
        other=parse_date(differing[0], "ymd"),
    )


def parse_date(text: str, order: str | None = None) -> dt.date:
    """Parse one date, or raise InputError.

    With points or dashes the day comes first. With slashes, `order` must be `dmy` or `mdy` unless only one reading is a
    date.
    """
    bare = text if _YEAR_FIRST.fullmatch(text) else _TIME.sub("", text).removesuffix(".").removesuffix("г").strip()
    parts = _year_month_day(bare, order)
    if parts is None:
        raise InputError(problem("bad-date", "{text!r} is not a date; write it as 2026-03-02 or 02.03.2026", text=text))
    year, month, day = parts
    try:
        date = dt.date(year if year > 99 else year + (1900 if year >= FIRST_YEAR % 100 else 2000), month, day)
    except ValueError:
        raise InputError(
            problem("bad-date", "there is no such date as {text!r}; check the day and the month", text=text)
        ) from None
    if not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise InputError(
            problem(
                "date-out-of-range",
                "{text!r} is outside the years {first} to {last}; check the year",
                text=text,
                first=FIRST_YEAR,
                last=LAST_YEAR,
            )
        )
    return date


def as_date(value: str | dt.date, name: str | Text = "date") -> dt.date:
    """The date that was given as an argument. `name` is the argument's name in Python, or a phrase for it."""
    text = value.isoformat() if isinstance(value, dt.date) else str(value).strip()
    try:
        return parse_date(text)
    except InputError as error:
        (found,) = error.problems
        if found.code == "ambiguous-date":  # The option `date_order` applies to files only.
            found = problem(
                "ambiguous-date", "{text!r} could have the day or the month first; write it as 2026-03-02", text=text
            )
        label = argument(name) if isinstance(name, str) and name.isidentifier() else name
        raise InputError(found.within(phrase("{name}: {message}", name=label))) from None


def _year_month_day(text: str, order: str | None) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[3]), int(found[4])
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if order == "ymd" and len(found[4]) == 2:
            return first, second, year
        if order in (None, "ymd") and found[2] == "/":
            if first != second and max(first, second) <= 12:
                raise InputError(
                    problem(
                        "ambiguous-date",
                        "{text!r} could have the day or the month first; say which with {arg.date_order:dmy} or "
                        "{arg.date_order:mdy}",
                        text=text,
                    )
                )
            order = "dmy" if first > 12 else "mdy"
        return (year, first, second) if order == "mdy" and found[2] != "." else (year, second, first)
    if found := _NAMED.fullmatch(text):
        month = _MONTH_OF.get((found[2] or found[3])[:3].lower())
        return None if month is None else (int(found[5]), month, int(found[1] or found[4]))
    if re.fullmatch(r"\d{8}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        date = _EXCEL_EPOCH + dt.timedelta(int(text[:5]))
        return date.year, date.month, date.day
    return None
