"""Columns of the exchange methodologies' tables: declaring them, and taking them as arrays."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import days
from marketdata.base.errors import some, suggest
from marketdata.base.grouping import group_by, in_force
from marketdata.base.messages import Text, uncoded
from marketdata.base.words import normalize_code, normalize_word
from marketdata.tables.columns import category_dtype, one_of
from marketdata.tables.schema import Column, Kind, UnreadColumns
from marketdata.tables.table import Table

POSITION_EXTRAS = UnreadColumns(
    harmless=(r"(^|_)(id|isin|name|shortname|название|наименование)$", "^entry_"), level="warning"
)
"""An unread column of positions may hold what changes them, unless it only describes them."""


def required(kind: Kind, names: str) -> list[Column]:
    """Columns of one kind that must be there and filled."""
    return [Column(name, kind, required=True) for name in names.split()]


def optional(kind: Kind, names: str) -> list[Column]:
    """Columns of one kind that may be absent or blank."""
    return [Column(name, kind) for name in names.split()]


def name_column(name: str, *aliases: str, needed: bool = False) -> Column:
    """Names that group rows, such as accounts. Two that only look alike get a warning."""
    return Column(name, "text", required=needed, aliases=aliases, groups_rows=True)


def yes_or_no(name: str) -> Column:
    """An optional switch."""
    return Column(name, "choice", choices={"yes": ("y", "true", "1", "да"), "no": ("n", "false", "0", "нет")})


def numbers(table: Table, column: str, blank: float = np.nan) -> Floats:
    """A number column, with `blank` in its empty cells."""
    values: Floats = table.frame[column].to_numpy(dtype=float)
    return values if np.isnan(blank) else np.where(np.isnan(values), blank, values)


def fractions(table: Table, columns: Sequence[str]) -> Floats:
    """Percent columns as fractions, a row for each."""
    return np.stack([numbers(table, column) for column in columns]) / 100


def day_numbers(table: Table, column: str = "date") -> Ints:
    """A date column as day numbers."""
    return days(table.frame[column])


def category_codes(table: Table, column: str) -> Ints:
    """A text column as numbers that keep its alphabetical order."""
    return np.asarray(_text(table, column).codes, dtype=np.int64)


def is_one_of(table: Table, column: str, *values: str) -> Mask:
    """Whether each cell of a text column is one of the values. A blank is the empty string."""
    return one_of(_text(table, column), *values)


def distinct_names(table: Table, column: str) -> pd.Index:
    """The distinct names in a text column, in alphabetical order."""
    text = _text(table, column)
    every = text.categories.tolist()
    found: pd.Index = pd.Index([every[at] for at in np.flatnonzero(np.bincount(text.codes)) if every[at]], dtype="str")
    return found


def distinct_names_in(tables: Sequence[Table], column: str) -> pd.Index:
    """The distinct names in several tables' column."""
    found: pd.Index = pd.Index(
        sorted({name for table in tables for name in distinct_names(table, column)}), dtype="str"
    )
    return found


def positions_in(table: Table, column: str, known: pd.Index) -> Ints:
    """Where each cell of a text column stands among the known names; -1 if it does not."""
    text, place = _text(table, column), {name: at for at, name in enumerate(known.tolist())}
    return np.array([place.get(name, -1) for name in text.categories.tolist()], dtype=np.int64)[
        category_codes(table, column)
    ]


def is_currency(table: Table, column: str, currency: str) -> Mask:
    """Whether each cell names the currency, in any case."""
    return is_one_of(
        table, column, *(name for name in _text(table, column).categories.tolist() if normalize_code(name) == currency)
    )


def categorical(texts: ArrayLike) -> "pd.Categorical":
    """Texts as a column that the functions above can take."""
    at, distinct = pd.factorize(np.asarray(texts, dtype=object), sort=True)
    return pd.Categorical.from_codes(at, dtype=category_dtype(tuple(map(str, distinct))))


def with_names_replaced(table: Table, column: str, new_names: Mapping[str, str]) -> "pd.Categorical":
    """A text column with some names replaced, also by others that it has."""
    each = categorical([new_names.get(name, name) for name in _text(table, column).categories.tolist()])
    return pd.Categorical.from_codes(each.codes[category_codes(table, column)], dtype=each.dtype)


def rows_in_force(table: Table, name: str, today: int, or_earliest: bool = False) -> Mask:
    """The latest row of each name that is dated today or earlier, or not dated; failing that, perhaps its earliest."""
    keys, day = category_codes(table, name), day_numbers(table)
    until = (
        np.maximum(pd.Series(day).groupby(keys).transform("min"), today) if or_earliest else np.full(len(day), today)
    )
    return np.equal(in_force(keys, np.asarray(until), keys, day), np.arange(len(keys)))


def _text(table: Table, column: str) -> "pd.Categorical":
    return cast("pd.Categorical", table.frame[column].array)


_SIDE_HEADERS = {"side", "direction", "buy_sell", "сторона", "направление"}


def flag_unknown(table: Table, column: str, known: pd.Index, home: Text | str, rows: Mask | bool = True) -> None:
    """Record the filled cells, among `rows`, that name nothing in the table called `home`."""

    def message(at: int) -> str:
        name = table.frame[column].iloc[at]
        return f"unknown {column} {name!r}: add it to {home}" + (f", or {suggest(name, known)}" if len(known) else "")

    table.flag((positions_in(table, column, known) < 0) & ~is_one_of(table, column, "") & rows, column, message)


def flag_below(table: Table, least: float, *columns: str) -> None:
    """Record the cells under a bound."""
    for column in columns:
        _flag_numbers(table, column, numbers(table, column) < least, f"must be at least {least:g}")


def flag_outside(table: Table, least: float, most: float, *columns: str) -> None:
    """Record the cells outside a range, which includes its ends."""
    for column in columns:
        values = numbers(table, column)
        _flag_numbers(table, column, (values < least) | (values > most), f"must be from {least:g} to {most:g}")


def flag_not_positive(table: Table, *columns: str) -> None:
    """Record the cells that are zero or negative."""
    for column in columns:
        _flag_numbers(table, column, numbers(table, column) <= 0, "must be above zero")


def flag_not_count(table: Table, least: int, *columns: str) -> None:
    """Record the cells that are not whole numbers from `least` up."""
    for column in columns:
        values = numbers(table, column, least)
        _flag_numbers(table, column, (values < least) | (values % 1 != 0), f"must be a whole number, at least {least}")


def flag_inconsistent(table: Table, keys: Sequence[Ints], owner: str, *columns: str) -> None:
    """Record the rows whose `columns` differ from those of the first row with the same keys."""
    groups = group_by(*keys)
    for column in columns:
        _flag_changes(table, groups.first[groups.of], owner, column)


def _flag_changes(table: Table, first: Ints, owner: str, column: str) -> None:
    frame, value = table.frame, category_codes(table, column)

    def message(at: int) -> str:
        earlier = f"{column} {frame[column].iloc[first[at]]!r} on row {table.rows[first[at]]}"
        return f"{owner} {frame[owner].iloc[at]!r} has {earlier}; correct one of the rows, or name the two apart"

    table.flag(value != value[first], column, message)


def flag_dated_repeats(table: Table, name: str) -> None:
    """Record the rows that repeat a name, or in a table with dates a name on one date."""
    table.flag_repeats(["date", name] if table.frame["date"].notna().any() else [name])


def flag_unread_side(table: Table, column: str = "quantity") -> None:
    """Record a column of sides beside amounts that have no sign."""
    sides = [header for header in table.ignored if normalize_word(header) in _SIDE_HEADERS]
    if sides and not (numbers(table, column) < 0).any():
        mend = f"give what is sold a negative {column}, and remove or rename this column"
        table.problems.append(
            uncoded("error", f"is not read, so sales would count as purchases; {mend}", table.name, None, sides[0])
        )


def warn_of_fractions(table: Table, column: str) -> None:
    """A risk rate typed as 0.17 for 17% would make the margin a hundred times too small."""
    rates = numbers(table, column)
    if small := table.rows[(rates > 0) & (rates < 1)].tolist():
        mend = "It is read in percent, so write 17 for 17%"
        table.notes.append(uncoded("warning", f"{table.name}, row {some(small)}: {column} is under 1%. {mend}."))


def _flag_numbers(table: Table, column: str, wrong: Mask, rule: str) -> None:
    table.flag(wrong, column, lambda at: f"{rule}, not {table.frame[column].iloc[at]:g}; check the cell and its unit")
