"""The columns that a table should have, how its header is found in a sheet, and the usual names of indices and
currencies.
"""

import difflib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from marketdata.base.messages import Text
from marketdata.base.reading import MAX_ROWS
from marketdata.base.words import normalize_word

Kind = Literal[
    "id",
    "text",
    "code",
    "choice",
    "number",
    "percent",
    "bp",
    "fraction",
    "number_or_percent",
    "date",
    "tenor",
    "date_or_tenor",
    "number_or_choice",
]
"""`id` and `text` stay as typed (`id` for values that are all different). `code` is capitals without punctuation.
`percent`, `bp` and `fraction` are numbers in that unit, into which a cell with a % sign is converted.
`number_or_percent` is for a column whose unit differs by row: 15 and 15% both read as 15, and the table gains the
column `<name>_in_percent`, which says where the sign stood.
`number_or_choice` is held as text: a choice, or the number as Python writes it."""

NUMBER_KINDS = ("number", "percent", "bp", "fraction", "number_or_percent")

_UNIT_WORDS = {"percent": ("pct", "percent", "pct_годовых"), "bp": ("bp", "bps", "б_п", "бп")}
_SCALE_WORDS = {"pct", "percent", "bp", "bps", "б_п", "бп", "k", "m", "mm", "mln", "mn", "bn", "тыс", "млн", "млрд"}
_NOT_MISSPELLINGS = {
    *("role", "exercise", "sub", "lockup", "strategy", "spot_rate", "spotrate"),
    *("business_date", "businessdate", "fixed_payment_date", "float_payment_date"),
}
"""Headers that are close to a column's name, but are words in their own right."""
_CURRENCY_WORDS = {"rub", "usd", "eur", "cny", "chf", "руб"}


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. A `required` column must be present and filled, but with `gaps` its cells may be blank or
    `#N/A`.
    """

    name: str
    kind: Kind
    required: bool = False
    aliases: Sequence[str] = ()
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each value with its other spellings. A `choice` takes no other value; a `code` takes any."""
    gaps: bool = False
    named: Mapping[str, float] = field(default_factory=dict)
    """Words that a number column takes, each with the value that stands for it."""
    groups_rows: bool = False
    """Whether this `text` column has names that group rows, such as accounts. Similar names then get a warning."""
    fallbacks: Sequence[str] = ()
    """Headers that stand for it only where none of its other names does; otherwise they are unread columns."""
    number_kind: Kind = "number"
    """The kind of the numbers in a `number_or_choice` column."""
    other_choice: Callable[[str], str | None] | None = None
    """For choices that are too many to list: it gives the value of a cell that is not in `choices`, or None."""
    unless: str = ""
    """A column that lifts `required` in a table that has it. The reader then checks the blank cells itself."""

    @cached_property
    def headers(self) -> tuple[str, ...]:
        """Every header that stands for this column, as `normalize_word` spells it."""
        return self._header_spellings((self.name, *self.aliases, *self.fallbacks))

    def rank(self, header: str) -> int:
        """How well a normalised header matches: 0 for the column's own name, 1 for an alias and 2 for a fallback."""
        return 0 if header == self.name else 1 if header in self._header_spellings((self.name, *self.aliases)) else 2

    def _header_spellings(self, names: Sequence[str]) -> tuple[str, ...]:
        units = _UNIT_WORDS.get(self.kind, ())
        return tuple(
            key
            for name in map(normalize_word, names)
            for key in (name, name.replace("_", ""), *(f"{name}_{u}" for u in units))
        )

    @cached_property
    def spellings(self) -> dict[str, str]:
        """The value that each spelling stands for."""
        return {normalize_word(each): value for value, others in self.choices.items() for each in (value, *others)}


@dataclass(frozen=True)
class UnreadColumns:
    """What happens to a filled column that a schema does not read. Patterns match the normalised header."""

    refused: Mapping[str, Text | str] = field(default_factory=dict)
    """Patterns, each with the term of a payoff that it names, such as `a barrier`."""
    harmless: Sequence[str] = ()
    """Patterns that get only a note, as comments and traders' names do in any table."""
    level: Literal["warning", "note"] = "note"
    """The level of the message about any other unread column."""
    absent: Collection[str] = ()
    """Normalised cells, such as `no`, which say that a row has no such term. They are not refused."""


@dataclass(frozen=True)
class Schema:
    """A kind of table.

    In a `guarded` table, unread columns and title rows are refused or named. A publisher's layout is not guarded,
    because it has its other columns by design.
    """

    name: str
    columns: Sequence[Column]
    guarded: bool = True
    vague: Mapping[str, Text | str] = field(default_factory=dict)
    """Headers that could mean several columns, each with the columns to use instead."""
    unread: UnreadColumns = field(default_factory=UnreadColumns)
    companions: Sequence["Schema"] = ()
    """Tables that may stand on other sheets of the same workbook. The caller reads them from `Table.companions`."""
    max_rows: int = MAX_ROWS
    """A longer table is refused before its cells are parsed."""

    @cached_property
    def headers(self) -> dict[str, Column]:
        """The column that each header stands for."""
        return {header: column for column in self.columns for header in column.headers}

    def header_row(self, head: Sequence[Sequence[str]]) -> tuple[int, list[Column]]:
        """The position of the row that looks most like the header, and the required columns that it lacks."""
        best: tuple[int, int, list[Column]] = (-1, 0, [column for column in self.columns if column.required])
        for position, row in enumerate(head):
            names = {self.headers[key].name for key in map(normalize_word, row) if key in self.headers}
            missing = [
                column for column in self.columns if column.required and not names & {column.name, column.unless}
            ]
            if names and not missing:
                return position, []
            if len(names) > best[0]:
                best = (len(names), position, missing)
        return best[1], best[2]

    def fits(self, head: Sequence[Sequence[str]]) -> bool:
        """Whether a sheet that starts with these rows has every required column."""
        return not self.header_row(head)[1]

    def intended_column(self, header: str) -> Column | None:
        """The column that an unknown header probably means: one that it misspells, or the same in another unit."""
        if (key := normalize_word(header)) in _NOT_MISSPELLINGS:
            return None
        for name, column in self.headers.items():
            if key.startswith(f"{name}_") and key[len(name) + 1 :] in _SCALE_WORDS | _CURRENCY_WORDS:
                return column
        alike = [name for name in self.headers if name[0] == key[:1] or name[1:] in (key, key[1:])]
        near = difflib.get_close_matches(key, [name for name in alike if name[0] == key[:1] or len(name) > 4], 1, 0.75)
        return self.headers[near[0]] if near and _is_misspelling(key, near[0]) else None


def _is_misspelling(key: str, name: str) -> bool:
    """Whether `key` misspells `name`, as `fixing_dat` does `fixing_date`. `fixing_source` only shares a word."""
    if abs(len(name) - len(key)) > 2:
        return False
    first, _, rest = key.partition("_")
    if not rest or not name.startswith(first):
        return True
    own_rest = name.removeprefix(first).lstrip("_")
    is_abbreviation = own_rest.startswith(rest)
    return not own_rest or is_abbreviation or difflib.SequenceMatcher(None, rest, own_rest).ratio() >= 0.6


INDICES = {
    "RUONIA": ("руониа", "руония", "RUONIA Comp.", "RUONIA Index", "RUONIA O/N"),
    "RUONIAAVG": ("RUONIA Avg.", "RUONIA Average", "руониа средняя"),
    "RUSFAR": ("русфар", "RusFar RUB O/N", "RUSFAR O/N", "RUSFAR ON"),
    "RUSFAR3M": ("RUSFAR RUB 3m", "русфар 3м"),
    "RUSFARCNY": ("RUSFARCNY Comp.",),
    "KEYRATE": ("ключевая ставка", "ключевая", "кс", "RUB KeyRate", "CBR key rate"),
    "MOSPRIME": ("моспрайм",),
    "MOSPRIME3M": ("моспрайм 3м", "моспрайм3м"),
    "SOFR": ("SOFR Comp.",),
    "ESTR": ("ESTR Comp.", "ESTER"),
    "FEDFUND": ("fed funds", "fedfunds", "EFFR"),
    "FR007": ("FR007 CNY 1w",),
    **{f"EURIBOR{months}M": (f"Euribor EUR {months}m",) for months in (1, 3, 6)},
}
FIXED_INDICES = {name: others for name, others in INDICES.items() if name != "RUONIAAVG"} | {
    "RUONIA": (*INDICES["RUONIA"], "RUONIAAVG", *INDICES["RUONIAAVG"])
}
"""In a table of fixings: RUONIA averaged and RUONIA compounded accrue on the same overnight rates."""
CURRENCIES = {
    "RUB": ("RUR", "руб", "рубль", "рубли"),
    "USD": ("доллар", "доллар сша"),
    "EUR": ("евро",),
    "CNY": ("юань", "китайский юань"),
    "CHF": ("франк", "швейцарский франк"),
}
DATE = Column("date", "date", required=True, aliases=("дата", "dates", "as of", "valuation date"))
