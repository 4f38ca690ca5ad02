"""The parts that a PDF is laid out from: headings, paragraphs, tables and charts. Their text is never markup."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import Format, format_of
from reports.language import N_

if TYPE_CHECKING:
    from matplotlib.figure import Figure
MILLION = 1e6
_IN_MILLIONS = {"RUB": N_("RUB m"), "pool currency": N_("pool currency, m")}


@dataclass(frozen=True)
class Heading:
    """A section's title, or with `level` 2 a subsection's. It stays on the page of what follows it."""

    text: str
    level: int = 1
    new_page: bool = False


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Grid:
    """A table, cut after `max_rows` rows with a line that says so. With `total`, the last row is set in bold."""

    frame: pd.DataFrame
    max_rows: int = 60
    total: bool = False
    formats: Mapping[str, Format] = field(default_factory=dict)


@dataclass(frozen=True)
class Chart:
    """A plot as wide as the page and `height` inches high, which `draw` puts on an empty figure."""

    draw: Callable[["Figure"], None]
    height: float = 3.2


PagePart = Heading | Text | Grid | Chart


def in_millions(table: pd.DataFrame, formats: Mapping[str, Format], max_rows: int = Grid.max_rows) -> Grid:
    """The table with its amounts of money in millions, as a first page shows them."""
    money = {name: own for name in table.columns if (own := format_of(name, formats)).unit in _IN_MILLIONS}
    scaled = {name: replace(own, unit=_IN_MILLIONS[own.unit], decimals=2) for name, own in money.items()}
    return Grid(
        table.assign(**{name: table[name] / MILLION for name in money}), max_rows, formats={**formats, **scaled}
    )


def table_section(
    tables: Mapping[str, pd.DataFrame], name: str, title: str, text: str, max_rows: int = 40
) -> Iterator[PagePart]:
    """A heading, a line that says how to read the table, and the table without its blank columns.

    A table that is absent or has no rows gives nothing.
    """
    if name in tables and len(tables[name]):
        yield Heading(title)
        yield Text(text)
        yield Grid(tables[name].dropna(axis="columns", how="all"), max_rows)
