"""Checks of the exchange methodologies' tables. Each records its problems with the table, and passes over blanks."""

from collections.abc import Sequence

import pandas as pd

from marketdata.base.arrays import Ints, Mask
from marketdata.base.errors import some, suggest
from marketdata.base.grouping import group_by
from marketdata.base.messages import uncoded
from marketdata.base.words import word
from marketdata.tables.as_arrays import among, codes, numbers, places
from marketdata.tables.table import Table

_SIDE_HEADERS = {"side", "direction", "buy_sell", "сторона", "направление"}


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


def flag_two_values(table: Table, keys: Sequence[Ints], owner: str, *columns: str) -> None:
    """Record the rows whose `columns` differ from those of the first row with the same keys."""
    groups = group_by(*keys)
    for column in columns:
        _flag_changes(table, groups.first[groups.of], owner, column)


def _flag_changes(table: Table, first: Ints, owner: str, column: str) -> None:
    frame, value = table.frame, codes(table, column)

    def message(at: int) -> str:
        earlier = f"{column} {frame[column].iloc[first[at]]!r} on row {table.rows[first[at]]}"
        return f"{owner} {frame[owner].iloc[at]!r} has {earlier}; correct one of the rows, or name the two apart"

    table.flag(value != value[first], column, message)


def flag_dated_repeats(table: Table, name: str) -> None:
    """Record the rows that repeat a name, or in a table with dates a name on one date."""
    table.flag_repeats(["date", name] if table.frame["date"].notna().any() else [name])


def flag_unread_side(table: Table, column: str = "quantity") -> None:
    """Record a column of sides beside amounts that have no sign."""
    sides = [header for header in table.ignored if word(header) in _SIDE_HEADERS]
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
