"""The clearing house's statement: its figures by day and account, or by trade."""

import numpy as np

from curves.model.model import RUB
from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, phrase, problem
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.base.words import normalize_word
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

ITEMS = ("npv", "vm", "im", "requirement")
ACCOUNT_ITEMS = ("im", "requirement")
"""The items that only a whole account has. They are always in roubles."""

_ID = ("trade id", "deal id", "trade", "номер", "номер сделки", "№ сделки", "сделка", "код сделки", "id сделки")
_DATE = ("report date", "valuation date", "дата", "дата отчета", "дата расчета", "дата оценки", "отчетная дата")
_ACCOUNT = ("счет", "портфель", "расчетный код", "номер счета", "код счета", "код портфеля")
_IM = ("initial margin", "начальная маржа", "гарантийное обеспечение", "го", "размер го", "нм")
_VM = ("variation margin", "вариационная маржа", "вармаржа", "вар. маржа", "вм")
_NPV = ("pv", "value", "стоимость", "чистая приведенная стоимость", "справедливая стоимость", "расчетная стоимость")
_REQUIREMENT = (
    "margin requirement", "требование", "требования", "маржинальное требование", "маржинальные требования",
    "требование к обеспечению", "требование по обеспечению", "сумма требования",
)  # fmt: skip
_FIGURES = {"im": _IM, "vm": _VM, "npv": _NPV, "requirement": _REQUIREMENT}
_ROUBLE_WORDS = ("rub", "rur", "руб", "в руб", "в рублях")
_HARMLESS = (
    "date|product|member|notional|status|collateral|interest|excess|call",
    "дата|продукт|инструмент|участник|номинал|статус|^обеспечение$|процент",
)
"""Headers that may be left unread. Any other unread column may be a figure that the user believes was compared."""


def _rouble_headers(item: str) -> list[str]:
    """The headers of an item that name roubles as its unit, such as `Начальная маржа, руб.`"""
    return [normalize_word(f"{name} {unit}") for name in (item, *_FIGURES[item]) for unit in _ROUBLE_WORDS]


STATEMENT = Schema(
    "statement",
    (
        Column("date", "date", True, _DATE, fallbacks=("дата торгов", "дата клиринга")),
        Column("account", "text", True, _ACCOUNT, groups_rows=True, fallbacks=("код раздела", "раздел")),
        Column("id", "id", aliases=_ID),
        Column("currency", "code", aliases=("pool", "ccy", "валюта", "пул", "валюта маржи"), choices=CURRENCIES),
        *(Column(item, "number", aliases=names, fallbacks=_rouble_headers(item)) for item, names in _FIGURES.items()),
    ),
    unread=UnreadColumns(harmless=_HARMLESS, level="warning"),
)


def read_statement(source: Source | list[Sheet], reading: Reading = DEFAULT_READING) -> Table:
    """Read a statement. A row with an `id` is a trade. Any other row is an account or, with a `currency`, a pool."""
    table = read_table(source, STATEMENT, reading, _check)
    if not len(table):
        empty = problem("empty-statement", "holds no rows; add the clearing house's figures under the header")
        raise InputError(empty.at(table.name))
    return table


def rouble_items(statement: Table) -> list[str]:
    """The items whose header says that they are in roubles, whatever the row's currency is."""
    return [item for item in ITEMS if normalize_word(statement.headers.get(item, "")) in _rouble_headers(item)]


def _check(table: Table) -> None:
    if not (given := [item for item in ITEMS if item in table.headers]):
        empty = problem("statement-without-figures", "has no figures; add any of the columns im, vm, npv, requirement")
        if table.ignored:
            empty = empty.within(phrase("{message}. Not read: {columns}", columns=format_list(table.ignored, 30)))
        raise InputError(empty.at(table.name))
    unreadable = np.isin(table.rows, [each.row for each in table.problems if each.row])
    blank = np.logical_and.reduce([np.isnan(table[item]) for item in given])
    no_figure = problem("row-without-figure", "the row has no figure; fill it in or remove it")
    table.flag(blank & ~unreadable, given[0], no_figure)
    foreign_pool = ~table.frame["currency"].isin(("", RUB)) & (table.frame["id"] == "")
    not_of_pool = problem(
        "account-figure-on-pool", "this figure belongs to the whole account and is in roubles; give it a row of its own"
    )
    for item in (item for item in ACCOUNT_ITEMS if item in given):
        table.flag(foreign_pool & ~np.isnan(table[item]), item, not_of_pool)
    keys = [key for key in ("date", "account", "currency", "id") if key in table.headers]
    table.flag_repeats(keys, phrase("keep one of them, or add an id column if the rows are trades"))
