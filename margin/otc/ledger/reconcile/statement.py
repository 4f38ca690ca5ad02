"""The clearing house's statement: its figures by day and account, or by trade."""

import numpy as np

from curves.model.model import RUB
from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.base.words import word
from marketdata.tables.names import CURRENCIES
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema, Unread
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

ITEMS = ("npv", "vm", "im", "requirement")
ACCOUNT_ITEMS = ("im", "requirement")
"""Those that only a whole account has, and only in roubles."""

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
"""Any other unread column may be a figure that the user believes was compared."""


def _in_roubles(item: str) -> list[str]:
    """An item's headers with the unit, such as `Начальная маржа, руб.`"""
    return [word(f"{name} {unit}") for name in (item, *_FIGURES[item]) for unit in _ROUBLE_WORDS]


STATEMENT = Schema(
    "statement",
    (
        Column("date", "date", True, _DATE, fallbacks=("дата торгов", "дата клиринга")),
        Column("account", "text", True, _ACCOUNT, warn_of_twins=True, fallbacks=("код раздела", "раздел")),
        Column("id", "id", aliases=_ID),
        Column("currency", "code", aliases=("pool", "ccy", "валюта", "пул", "валюта маржи"), choices=CURRENCIES),
        *(Column(item, "number", aliases=names, fallbacks=_in_roubles(item)) for item, names in _FIGURES.items()),
    ),
    unread=Unread(harmless=_HARMLESS, level="warning"),
)


def read_statement(source: Source | list[Sheet], reading: Reading = AS_FOUND) -> Table:
    """Rows with an `id` are trades; the others are accounts, or with a `currency` their pools."""
    table = read_table(source, STATEMENT, reading, _check)
    if not len(table):
        raise InputError(
            uncoded("error", "holds no rows; add the clearing house's figures under the header", table.name)
        )
    return table


def in_roubles(statement: Table) -> list[str]:
    """The items whose header says that they are in roubles, whatever the row's currency."""
    return [item for item in ITEMS if word(statement.headers.get(item, "")) in _in_roubles(item)]


def _check(table: Table) -> None:
    if not (given := [item for item in ITEMS if item in table.headers]):
        unread = f". Not read: {', '.join(table.ignored)}" if table.ignored else ""
        raise InputError(
            uncoded("error", f"has no figures; add any of the columns im, vm, npv, requirement{unread}", table.name)
        )
    unreadable = np.isin(table.rows, [problem.row for problem in table.problems if problem.row])
    blank = np.logical_and.reduce([np.isnan(table[item]) for item in given])
    table.flag(blank & ~unreadable, given[0], "the row has no figure; fill it in or remove it")
    foreign = ~table.frame["currency"].isin(("", RUB)) & (table.frame["id"] == "")
    for item in (item for item in ACCOUNT_ITEMS if item in given):
        table.flag(
            foreign & ~np.isnan(table[item]), item, "is the whole account's, in roubles; give it a row of its own"
        )
    keys = [key for key in ("date", "account", "currency", "id") if key in table.headers]
    table.flag_repeats(keys, "keep one of them, or add an id column if the rows are trades")
