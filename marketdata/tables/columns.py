"""Text cells to the values of a column's kind."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base import words
from marketdata.base.arrays import Ints, Mask
from marketdata.base.days import NO_DAY, dates, day
from marketdata.base.errors import MOST_PROBLEMS_SHOWN, suggest
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import LARGEST_NUMBER, Reading
from marketdata.tables.cells import PADDING, Parsed, distinct, is_blank
from marketdata.tables.dates import date_order, parse_date, year_first_doubt
from marketdata.tables.numbers import parse_numbers
from marketdata.tables.schema import NUMBER_KINDS, Column

_TEXT = pd.api.types.pandas_dtype("str")
_DATE_KINDS = ("date", "date_or_tenor")
_TENOR = re.compile(r"\d+\s*[^\W\d]+\.?|\d+Y\d+M|\d+\s*[MМ]?\s*[XХ×]\s*\d+\s*[MМ]?", re.IGNORECASE)
# Our own CSV files put an apostrophe before text that a spreadsheet would run as a formula.
_FORMULA_GUARD = r"^'([=+\-@])"


@lru_cache(maxsize=64)
def categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    """The type of a column with these values. Making one takes longer than reading a short column."""
    kind = pd.CategoricalDtype(pd.Index(names, dtype=_TEXT, copy=False))
    vars(kind)["_names"] = names  # For `names_of`.
    return kind


def parse_columns(
    cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column], reading: Reading, typed: bool
) -> dict[str, Parsed]:
    """Every column that the file has. Each distinct cell is parsed once."""
    mixed = {name: _as_number_column(columns[name]) for name in cells if columns[name].kind == "number_or_choice"}
    numbers = {name: each for name, each in cells.items() if columns[name].kind in NUMBER_KINDS or name in mixed}
    ids = [name for name in cells if columns[name].kind == "id"]
    rest = [name for name in cells if name not in numbers and name not in ids]
    jobs: list[Callable[[], dict[str, Any]]] = [
        lambda: {name: distinct(cells[name]) for name in rest},
        lambda: (
            parse_numbers(numbers, {**columns, **mixed}, reading.decimal, typed)
            | {name: _ids(cells[name]) for name in ids}
        ),
    ]
    found, parsed = parallel_map(lambda job: job(), jobs, rows=max(map(len, cells.values()), default=0))
    parsed |= {name: _numbers_and_choices(parsed[name], column) for name, column in mixed.items()}
    encoded = {name: (codes, texts.to_pylist()) for name, (codes, texts) in found.items()}
    date_columns = [name for name in encoded if columns[name].kind in _DATE_KINDS]
    dated = [text for name in date_columns for text in encoded[name][1]]
    order = reading.date_order or date_order(dated)
    for name, (codes, texts) in encoded.items():
        parsed[name] = by_distinct(codes, texts, columns[name], order)
    if reading.date_order is None and (doubt := year_first_doubt(dated, order)):
        parsed[date_columns[0]] = replace(parsed[date_columns[0]], doubt=doubt)
    return parsed


def blank_column(column: Column, length: int) -> object:
    """The values of a column that the file does not have. They take no memory."""
    if column.kind in NUMBER_KINDS:
        return np.broadcast_to(np.nan, length)
    if column.kind == "date":
        return np.broadcast_to(np.datetime64("NaT", "s"), length)
    return pd.Categorical.from_codes(np.zeros(length, dtype=np.int8), dtype=categories(("",)), validate=False)


def with_blanks(frame: pd.DataFrame, columns: Iterable[Column], length: int) -> pd.DataFrame:
    """Just these columns of a frame, those that it lacks being blank."""
    filled = {each.name: frame[each.name] if each.name in frame else blank_column(each, length) for each in columns}
    return pd.DataFrame(filled, copy=False)


def names_of(cells: pd.Categorical) -> tuple[str, ...]:
    """A column's categories. They are kept on its type, since pandas is slow to list them."""
    kept = vars(cells.dtype)
    if "_names" not in kept:
        kept["_names"] = tuple(cells.categories.tolist())
    names: tuple[str, ...] = kept["_names"]
    return names


def one_of(cells: pd.Categorical, *values: str) -> Mask:
    """Whether each cell is one of the values; a blank is the empty string. Far quicker than `isin` on a short table."""
    wanted = set(values)
    chosen = [name in wanted for name in names_of(cells)]
    if len(set(chosen)) == 1:
        return np.full(len(cells), chosen[0])
    return np.array(chosen, dtype=bool).take(cells.codes)


def _as_number_column(column: Column) -> Column:
    """Each choice stands as a number too large for any cell to hold."""
    stand_ins = {choice: LARGEST_NUMBER * (at + 2) for at, choice in enumerate(column.choices)}
    return replace(column, named={spelling: stand_ins[choice] for spelling, choice in column.spellings.items()})


def _numbers_and_choices(parsed: Parsed, column: Column) -> Parsed:
    choice_of = {number: column.spellings[spelling] for spelling, number in column.named.items()}
    codes, numbers = pd.factorize(parsed.values + 0.0, use_na_sentinel=False)
    texts = ["" if math.isnan(number) else choice_of.get(number, repr(number)) for number in numbers.tolist()]
    others = f", or {' or '.join(column.choices)}"
    messages = tuple(text + others if "is not a number" in text else text for text in parsed.messages)
    return replace(parsed, values=_categorical(texts, codes), messages=messages)


def _categorical(texts: list[str], codes: Ints) -> pd.Categorical:
    """Each row's text by its code, with the categories sorted and each there once."""
    names = sorted(set(texts))
    place = {name: at for at, name in enumerate(names)}
    narrow = np.array([place[text] for text in texts], dtype=np.min_scalar_type(-len(names) - 1))
    return pd.Categorical.from_codes(narrow.take(codes), dtype=categories(tuple(names)), validate=False)


def _ids(cells: pa.ChunkedArray) -> Parsed:
    text = pc.utf8_trim(cells.fill_null(""), PADDING)
    if pc.any(pc.starts_with(text, "'")).as_py():
        text = pc.replace_substring_regex(text, _FORMULA_GUARD, r"\1")
    return Parsed(pd.array(text, dtype="str"), pc.equal(text, "").to_numpy())


def by_distinct(codes: Ints, texts: list[str], column: Column, order: str | None) -> Parsed:
    """A column of words, dates or tenors, from its distinct cells and each row's position among them."""
    parse = _parser(column, order)
    values, wrong = [], {}
    for position, text in enumerate(texts):
        try:
            values.append("" if _says_nothing(text, column) else parse(text))
        except ValueError as error:
            values.append("")
            wrong[position] = str(error)
    blank = np.array([value == "" for value in values], dtype=bool)
    if column.kind == "date":
        numbers = np.array([NO_DAY if value == "" else value for value in values], dtype=np.int64)
        return Parsed.spread(dates(numbers)[codes], blank, codes, wrong)
    return Parsed.spread(_categorical(list(map(str, values)), codes), blank, codes, wrong)


def _says_nothing(text: str, column: Column) -> bool:
    """A word such as `none` is a value in a column of names, or where it is one of the choices."""
    if not text or not is_blank(text, column.gaps):
        return not text
    return column.kind != "text" and words.word(text) not in column.spellings


def _parser(column: Column, order: str | None) -> Callable[[str], str | int]:
    unknown = count()

    def choice(text: str) -> str:
        code = words.code(text)
        for spelling in (words.word(text), words.word(code)) if column.choices else ():
            if spelling in column.spellings:
                return column.spellings[spelling]
        if column.kind == "choice":
            # Finding the nearest word is slow, and only the first problems are shown.
            mend = suggest(text, column.choices) if next(unknown) < MOST_PROBLEMS_SHOWN else "correct it"
            raise ValueError(f"unknown {column.name} {text!r}; {mend}")
        if not code:
            raise ValueError(f"{text!r} is not a name; correct it or leave the cell blank")
        return code

    def date_or_tenor(text: str) -> str:
        if _TENOR.fullmatch(text):
            return words.tenor(text)
        return parse_date(text, order).isoformat()

    parsers: dict[str, Callable[[str], str | int]] = {
        "text": lambda text: re.sub(_FORMULA_GUARD, r"\1", text),
        "code": choice,
        "choice": choice,
        "tenor": words.tenor,
        "date": lambda text: day(parse_date(text, order)),
        "date_or_tenor": date_or_tenor,
    }
    return parsers[column.kind]
