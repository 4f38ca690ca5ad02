"""`{date}` in a desk file's paths. It stands for a day as 2026-12-18, or in another form such as `{date:%Y%m%d}`."""

import datetime as dt
import glob
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, problem

SERIES_NAME = re.compile(r"^[\w@:]+=")
"""What may stand before a path of market data, as in `RUONIA=rates.csv`."""
_FIELD = re.compile(r"\{date(?::([^}]+))?\}")
_ISO = "%Y-%m-%d"


def fill_date(value: Any, date: dt.date) -> Any:
    """A path, or each path of a list, with the date in its fields."""
    if isinstance(value, list):
        return [fill_date(each, date) for each in value]
    if not has_date(value):
        return value
    return type(value)(_FIELD.sub(lambda field: format(date, field[1] or _ISO), str(value)))


def has_date(value: object) -> bool:
    """Whether a path, or any path of a list, has a date field."""
    return isinstance(value, Path | str | list) and _FIELD.search(str(value)) is not None


def latest_date(inputs: Mapping[str, Any]) -> dt.date | None:
    """The latest date for which any dated input exists, or None if no input is dated.

    It is not the latest date for which all of them exist. If one of the evening's files is late, the run must stop,
    and not book yesterday again.
    """
    values = [each for value in inputs.values() for each in (value if isinstance(value, list) else [value])]
    patterns = [SERIES_NAME.sub("", str(each)) for each in values if has_date(each)]
    found = [date for pattern in patterns for date in existing_dates(pattern)]
    if patterns and not found:
        raise InputError(
            problem(
                "no-dated-file",
                "no file of any date fits {patterns}; check the desk file's paths",
                patterns=format_list(patterns),
            )
        )
    return max(found, default=None)


def existing_dates(pattern: str) -> Iterator[dt.date]:
    """The dates for which a path with date fields names a file or a folder that exists."""
    # Splitting on the field's one group leaves text at the even places and date forms at the odd ones.
    pieces = _FIELD.split(pattern)
    texts, forms = pieces[::2], [form or _ISO for form in pieces[1::2]]
    stars = [re.sub(r"(%.)+", "*", form) for form in forms]
    wildcard = "".join(glob.escape(text) + star for text, star in zip(texts, [*stars, ""], strict=True))
    for path in glob.iglob(wildcard):  # noqa: PTH207  # The pattern may be absolute.
        if found := re.fullmatch("(.+)".join(map(re.escape, texts)), path):
            # A form may stand twice, in a folder's name and a file's, but strptime takes each part once.
            parts = dict(zip(forms, found.groups(), strict=True))
            for form in ("|".join(parts), *parts):
                try:
                    date = dt.datetime.strptime(parts.get(form) or "|".join(parts.values()), form).date()
                except (ValueError, re.error):
                    continue
                if fill_date(pattern, date) == path:
                    yield date
