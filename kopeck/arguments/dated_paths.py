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
_SHORTHANDS = {"%F": _ISO, "%D": "%m/%d/%y", "%h": "%b"}
_DIRECTIVE = re.compile(r"%[-#_0]?(.?)")
_OF_A_DATE = set("YymdejbBaAuwUWGVCgxFDh%")
"""The directives of `strftime` that give a part of a date, and not of a time."""
_TRIAL_DAYS = [dt.date(2026, 1, 1) + dt.timedelta(days) for days in range(400)]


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


def check_fields(path: str, name: str, *, is_output: bool, folder: Path = Path()) -> None:
    """Refuse braces that would not be filled with the date. `name` is the flag or key that has the path.

    An input may be filed by the month or the year. An output must name the day, or one report would replace another.
    """
    forms = [form or _ISO for form in _FIELD.findall(path)]
    directives = [_DIRECTIVE.findall(form) for form in forms]
    has_other_braces = re.search(r"\{[^}]*\}", _FIELD.sub("", path)) is not None
    if has_other_braces and not is_output:  # They may be part of an existing file's name.
        has_other_braces = not glob.glob(_wildcard(path), root_dir=folder)  # noqa: PTH207
    is_date = all(each and set(each) <= _OF_A_DATE for each in directives)
    if has_other_braces or not is_date or (is_output and forms and not _names_the_day(path)):
        raise InputError(
            problem(
                "bad-date-field",
                "{name} has braces that do not give the day in {path!r}; write {{date}} or {{date:%Y-%m-%d}}",
                name=name,
                path=path,
            )
        )


def latest_date(inputs: Mapping[str, Any]) -> dt.date | None:
    """The latest date for which any dated input exists, or None if no input is dated.

    It is not the latest date for which all of them exist. If one of the evening's files is late, the run must stop,
    and not book yesterday again.
    """
    values = [each for value in inputs.values() for each in (value if isinstance(value, list) else [value])]
    patterns = [SERIES_NAME.sub("", str(each)) for each in values if has_date(each)]
    daily = [pattern for pattern in patterns if _names_the_day(pattern)]
    if patterns and not daily:
        raise InputError(
            problem("no-dated-file", "{patterns} does not name a day; give {arg.date}", patterns=format_list(patterns))
        )
    found = [date for pattern in daily for date in existing_dates(pattern)]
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
    texts, forms = pieces[::2], [_for_strptime(form or _ISO) for form in pieces[1::2]]
    for path in glob.iglob(_wildcard(pattern)):  # noqa: PTH207  # The pattern may be absolute.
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


def _names_the_day(path: str) -> bool:
    """Whether no two days give the same path."""
    try:
        return len({fill_date(path, day) for day in _TRIAL_DAYS}) == len(_TRIAL_DAYS)
    except ValueError:  # Windows refuses a directive that it does not know.
        return False


def _for_strptime(form: str) -> str:
    """The same form in the directives that `strptime` knows. It reads a number with or without its leading zero."""
    return _DIRECTIVE.sub(lambda each: _SHORTHANDS.get(f"%{each[1]}", f"%{each[1].replace('e', 'd')}"), form)


def _wildcard(pattern: str) -> str:
    """A pattern for `glob`, with a star for each run of directives."""
    pieces = _FIELD.split(pattern)
    stars = [re.sub(r"(%.)+", "*", _for_strptime(form or _ISO)) for form in pieces[1::2]]
    return "".join(glob.escape(text) + star for text, star in zip(pieces[::2], [*stars, ""], strict=True))
