"""Declare the columns of the exchange methodologies' tables, get them as arrays, and check their values.

Each `flag_` function records its problems in the table, and ignores blank cells.
"""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import days
from marketdata.base.grouping import group_by, in_force
from marketdata.base.messages import Message, Phrase, Text, format_list, phrase, problem, suggest, warning
from marketdata.base.words import normalize_code, normalize_word
from marketdata.tables.columns import category_dtype, one_of
from marketdata.tables.schema import Column, Kind, UnreadColumns
from marketdata.tables.table import Table

POSITION_EXTRAS = UnreadColumns(
    harmless=(r"(^|_)(id|isin|name|shortname|название|наименование)$", "^entry_"), level="warning"
)
"""An unread column of positions may hold what changes them, unless it only describes them."""


def required(kind: Kind, names: str) -> list[Column]:
    """Required columns of one kind. `names` is separated by spaces."""
    return [Column(name, kind, required=True) for name in names.split()]


def optional(kind: Kind, names: str) -> list[Column]:
    """Columns of one kind that may be absent or blank. `names` is separated by spaces."""
    return [Column(name, kind) for name in names.split()]


def name_column(name: str, *aliases: str, needed: bool = False) -> Column:
    """A column of names that group rows, such as accounts. Similar names in it get a warning."""
    return Column(name, "text", required=needed, aliases=aliases, groups_rows=True)


def yes_or_no(name: str) -> Column:
    """An optional column whose cells are `yes` or `no`, in any usual spelling."""
    return Column(name, "choice", choices={"yes": ("y", "true", "1", "да"), "no": ("n", "false", "0", "нет")})


def numbers(table: Table, column: str, blank: float = np.nan) -> Floats:
    """A number column, with `blank` in its empty cells."""
    values: Floats = table.frame[column].to_numpy(dtype=float)
    return values if np.isnan(blank) else np.where(np.isnan(values), blank, values)


def fractions(table: Table, columns: Sequence[str]) -> Floats:
    """Percent columns as fractions (17% is 0.17), with one row of the array for each column."""
    return np.stack([numbers(table, column) for column in columns]) / 100


def day_numbers(table: Table, column: str = "date") -> Ints:
    """A date column as day numbers."""
    return days(table.frame[column])


def category_codes(table: Table, column: str) -> Ints:
    """A text column as numbers that keep its alphabetical order."""
    return np.asarray(_categorical_of(table, column).codes, dtype=np.int64)


def is_one_of(table: Table, column: str, *values: str) -> Mask:
    """Whether each cell of a text column is one of the values. A blank is the empty string."""
    return one_of(_categorical_of(table, column), *values)


def distinct_names(table: Table, column: str) -> pd.Index:
    """The distinct names in a text column, in alphabetical order."""
    text = _categorical_of(table, column)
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
    """The position of each cell of a text column among the known names, or -1 if it is not among them."""
    text, place = _categorical_of(table, column), {name: at for at, name in enumerate(known.tolist())}
    return np.array([place.get(name, -1) for name in text.categories.tolist()], dtype=np.int64)[
        category_codes(table, column)
    ]


def is_currency(table: Table, column: str, currency: str) -> Mask:
    """Whether each cell names the currency, in any case."""
    return is_one_of(
        table,
        column,
        *(name for name in _categorical_of(table, column).categories.tolist() if normalize_code(name) == currency),
    )


def categorical(texts: ArrayLike) -> "pd.Categorical":
    """Texts as a Categorical with sorted categories, which is how a table holds a text column."""
    at, distinct = pd.factorize(np.asarray(texts, dtype=object), sort=True)
    return pd.Categorical.from_codes(at, dtype=category_dtype(tuple(map(str, distinct))))


def with_names_replaced(table: Table, column: str, new_names: Mapping[str, str]) -> "pd.Categorical":
    """A text column with some names replaced. A new name may be one that the column already has."""
    each = categorical([new_names.get(name, name) for name in _categorical_of(table, column).categories.tolist()])
    return pd.Categorical.from_codes(each.codes[category_codes(table, column)], dtype=each.dtype)


def rows_in_force(table: Table, name: str, today: int, or_earliest: bool = False) -> Mask:
    """Whether each row is the latest for its `name` that is undated, or dated `today` or earlier.

    With `or_earliest`, a name that has only later rows takes the earliest of them.
    """
    keys, day = category_codes(table, name), day_numbers(table)
    until = (
        np.maximum(pd.Series(day).groupby(keys).transform("min"), today) if or_earliest else np.full(len(day), today)
    )
    return np.equal(in_force(keys, np.asarray(until), keys, day), np.arange(len(keys)))


def _categorical_of(table: Table, column: str) -> "pd.Categorical":
    return cast("pd.Categorical", table.frame[column].array)


_SIDE_HEADERS = {"side", "direction", "buy_sell", "сторона", "направление"}


def flag_unknown(table: Table, column: str, known: pd.Index, home: Text | str, rows: Mask | bool = True) -> None:
    """Flag the filled cells, among `rows`, that are not in `known`. `home` names the table that defines them."""

    def message(at: int) -> Message:
        text = table.frame[column].iloc[at]
        unknown = problem(
            "unknown-name", "unknown {name} {text!r}: add it to {table}", name=column, text=text, table=home
        )
        return unknown.within(phrase("{message}, or {fix}", fix=suggest(text, known))) if len(known) else unknown

    table.flag((positions_in(table, column, known) < 0) & ~is_one_of(table, column, "") & rows, column, message)


def flag_below(table: Table, least: float, *columns: str) -> None:
    """Flag the cells under a bound."""
    for column in columns:
        _flag_numbers(table, column, numbers(table, column) < least, phrase("must be at least {least:g}", least=least))


def flag_outside(table: Table, least: float, most: float, *columns: str) -> None:
    """Flag the cells outside a range, which includes its ends."""
    for column in columns:
        values = numbers(table, column)
        _flag_numbers(
            table,
            column,
            (values < least) | (values > most),
            phrase("must be from {least:g} to {most:g}", least=least, most=most),
        )


def flag_not_positive(table: Table, *columns: str) -> None:
    """Flag the cells that are zero or negative."""
    for column in columns:
        _flag_numbers(table, column, numbers(table, column) <= 0, phrase("must be above zero"))


def flag_not_count(table: Table, least: int, *columns: str) -> None:
    """Flag the cells that are not whole numbers from `least` up."""
    for column in columns:
        values = numbers(table, column, least)
        _flag_numbers(
            table,
            column,
            (values < least) | (values % 1 != 0),
            phrase("must be a whole number, at least {least}", least=least),
        )


def flag_inconsistent(table: Table, keys: Sequence[Ints], owner: str, *columns: str) -> None:
    """Flag the rows whose `columns` differ from those of the first row with the same keys."""
    groups = group_by(*keys)
    for column in columns:
        _flag_changes(table, groups.first[groups.of], owner, column)


def _flag_changes(table: Table, first: Ints, owner: str, column: str) -> None:
    frame, value = table.frame, category_codes(table, column)

    def message(at: int) -> Message:
        return problem(
            "inconsistent-rows",
            "{owner} {text!r} has {name} {earlier!r} on row {row}; correct one of the rows, or give the two "
            "different names",
            owner=owner,
            text=frame[owner].iloc[at],
            name=column,
            earlier=frame[column].iloc[first[at]],
            row=int(table.rows[first[at]]),
        )

    table.flag(value != value[first], column, message)


def flag_dated_repeats(table: Table, name: str) -> None:
    """Flag the rows that repeat a name, or in a table with dates a name on one date."""
    table.flag_repeats(["date", name] if table.frame["date"].notna().any() else [name])


def flag_unread_side(table: Table, column: str = "quantity") -> None:
    """Flag an unread column of sides if no amount in `column` is negative, since sales would count as purchases."""
    sides = [header for header in table.ignored if normalize_word(header) in _SIDE_HEADERS]
    if sides and not (numbers(table, column) < 0).any():
        unread = problem(
            "unread-side",
            "is not read, so sales would count as purchases; give what is sold a negative {name}, and remove or "
            "rename this column",
            name=column,
        )
        table.problems.append(unread.at(table.name, None, sides[0]))


def warn_of_fractions(table: Table, column: str) -> None:
    """Warn of risk rates under 1%. A rate typed as 0.17 for 17% would make the margin a hundred times too small."""
    rates = numbers(table, column)
    if small := table.rows[(rates > 0) & (rates < 1)].tolist():
        fraction = warning(
            "rate-under-one-percent",
            "{name} is under 1% on row {rows}. It is read in percent, so write 17 for 17%",
            name=column,
            rows=format_list(small),
        )
        table.notes.append(fraction.at(table.name))


def _flag_numbers(table: Table, column: str, wrong: Mask, rule: Phrase) -> None:
    def message(at: int) -> Message:
        value = float(table.frame[column].iloc[at])
        return problem("out-of-range", "{rule}, not {value:g}; check the cell and its unit", rule=rule, value=value)

    table.flag(wrong, column, message)
