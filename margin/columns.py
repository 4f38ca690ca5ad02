"""Columns of the exchange methodologies' tables: declaring them, taking them as arrays, and checking them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from margin.grouping import group_by
from marketdata.arrays import Floats, Ints, Mask
from marketdata.days import days
from marketdata.errors import suggest
from marketdata.tables.schema import Column, Kind
from marketdata.tables.table import Table
from marketdata.words import code


def required(kind: Kind, names: str) -> list[Column]:
    """Columns of one kind that must be there and filled."""
    return [Column(name, kind, required=True) for name in names.split()]


def optional(kind: Kind, names: str) -> list[Column]:
    """Columns of one kind that may be absent or blank."""
    return [Column(name, kind) for name in names.split()]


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


def codes(table: Table, column: str) -> Ints:
    """A text column as numbers that keep its alphabetical order."""
    return np.asarray(table.frame[column].cat.codes, dtype=np.int64)


def among(table: Table, column: str, *values: str) -> Mask:
    """Whether each cell of a text column is one of the values. A blank is the empty string."""
    return np.asarray(table.frame[column].isin(values), dtype=bool)


def names(table: Table, column: str) -> pd.Index:
    """The distinct names in a text column, in alphabetical order."""
    found: pd.Index = table.frame[column].cat.categories[np.flatnonzero(np.bincount(codes(table, column)))]
    return found[found != ""]


def places(table: Table, column: str, known: pd.Index) -> Ints:
    """Where each cell of a text column stands among the known names; -1 if it does not."""
    return np.asarray(known.get_indexer(table.frame[column].cat.categories), dtype=np.int64)[codes(table, column)]


def spelt(table: Table, column: str, currency: str) -> Mask:
    """Whether each cell names the currency, in any case."""
    return among(table, column, *(name for name in table.frame[column].cat.categories if code(name) == currency))


def flag_unknown(table: Table, column: str, known: pd.Index, home: str, rows: Mask | bool = True) -> None:
    """Record the filled cells, among `rows`, that name nothing in the table called `home`."""

    def message(at: int) -> str:
        name = table.frame[column].iloc[at]
        return f"unknown {column} {name!r}: add it to {home}" + (f", or {suggest(name, known)}" if len(known) else "")

    table.flag((places(table, column, known) < 0) & ~among(table, column, "") & rows, column, message)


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


def flag_two_values(table: Table, keys: Sequence[Ints], owner: str, column: str) -> None:
    """Record the rows whose `column` differs from that of the first row with the same keys."""
    groups, frame = group_by(*keys), table.frame
    first, value = groups.first[groups.of], codes(table, column)

    def message(at: int) -> str:
        earlier = f"{column} {frame[column].iloc[first[at]]!r} on row {table.rows[first[at]]}"
        return f"{owner} {frame[owner].iloc[at]!r} has {earlier}; correct one of the rows, or name the two apart"

    table.flag(value != value[first], column, message)


def _flag_numbers(table: Table, column: str, wrong: Mask, rule: str) -> None:
    table.flag(wrong, column, lambda at: f"{rule}, not {table.frame[column].iloc[at]:g}; check the cell and its unit")
