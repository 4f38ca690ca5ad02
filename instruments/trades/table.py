"""The trades table: its columns, and how trades that were read are restored, compared and written as orders."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from instruments.base.cells import APPLIED_EVENTS, NOTIONAL_SCHEDULE, arrow_text, as_categories, is_filled
from instruments.base.ticket import ATM, PAR
from instruments.products import PRODUCTS, has_trait
from instruments.trades import spellings
from instruments.trades.event_table import EVENTS
from marketdata.base.arrays import Ints, Mask
from marketdata.base.messages import phrase
from marketdata.base.reading import DEFAULT_READING
from marketdata.tables.columns import blank_column, one_of, parse_columns, with_blank_columns
from marketdata.tables.schema import CURRENCIES, INDICES, Column, Schema, UnreadColumns
from marketdata.tables.table import Table

AT_PAR = math.inf
"""The number that `par` is read as. It is infinite, so that no figure can come of a trade that was not struck."""
STRIKE_COLUMNS = ("strike", "call_strike", "put_strike")
ONE_DELTA = 1e100
STRIKE_WORDS = {ATM: 100 * ONE_DELTA} | {f"{delta}d": delta * ONE_DELTA for delta in range(1, 100)}
"""The strikes that are taken from the market, each with the number that it is read as. No cell holds so large a one."""
LAG_COLUMNS = ("payment_lag", "fixed_payment_lag", "float_payment_lag", "lookback", "lockout", "rate_cut_off")
"""The columns that count business days."""
LONGEST_LAG = 30
FX_RATE_COLUMNS = ("fx_rate", "near_rate", "strike", "call_strike", "put_strike", "fixing_rate")
"""The columns that hold an FX rate on a product that has a pair."""
PAR_COLUMNS = frozenset(name for each in PRODUCTS.values() for name in (*each.par_columns, *each.par_forward_columns))
"""The columns in which some product takes `par`."""
USED_BY = {
    name: tuple(product.name for product in PRODUCTS.values() if name in product.columns)
    for name in {name for product in PRODUCTS.values() for name in product.columns}
}
"""For each column that not every trade has, the names of the products that use it."""
NOT_TERMS = frozenset(("id", "vm_accumulated", "termination_date", "termination_fee", "status", APPLIED_EVENTS))
"""The columns in which a change is no amendment."""
_PRODUCT_CHOICES = {name: product.spellings for name, product in PRODUCTS.items()}

TRADES = Schema(
    "trades",
    (
        Column("id", "id", True, spellings.ID_HEADERS, fallbacks=spellings.OTHER_ID_HEADERS),
        Column("account", "text", True, ("счет", "портфель", "расчетный код"), groups_rows=True),
        Column("product", "choice", True, ("продукт", "тип", "тип сделки", "инструмент"), _PRODUCT_CHOICES),
        Column("pool", "code", aliases=("csa", "пул", "валюта маржи"), choices=CURRENCIES),
        Column("trade_date", "date", aliases=("дата сделки", "дата заключения")),
        Column("start", "date_or_tenor", aliases=("start date", "effective date", "начало", "дата начала")),
        Column("end", "date_or_tenor", True, spellings.END_HEADERS, fallbacks=spellings.OTHER_END_HEADERS),
        Column("side", "choice", True, ("direction", "сторона", "направление"), spellings.SIDES),
        Column("notional", "number", True, ("nominal", "номинал", "сумма"), fallbacks=("номинальная сумма",)),
        Column("index", "code", aliases=("индекс",), choices=INDICES, fallbacks=spellings.OTHER_INDEX_HEADERS),
        Column("rate", "percent", aliases=spellings.RATE_HEADERS, fallbacks=spellings.OTHER_RATE_HEADERS),
        Column("spread", "bp", aliases=("спред", "спрэд", "спред к индексу")),
        Column("pair", "code", aliases=("currency pair", "пара", "валютная пара")),
        Column("fx_rate", "number", aliases=("far rate", "курс", "дальний курс")),
        Column("near_rate", "number", aliases=("ближний курс", "курс первой части")),
        Column("strike", "number", aliases=("страйк",)),
        Column("call_strike", "number", aliases=("страйк колл",)),
        Column("put_strike", "number", aliases=("страйк пут",)),
        Column("premium", "number", aliases=("премия",)),
        Column("premium_currency", "code", aliases=("premium ccy", "валюта премии"), choices=CURRENCIES),
        Column("premium_date", "date", aliases=("дата премии",)),
        Column("vm_accumulated", "number", aliases=spellings.VM_HEADERS),
        Column(
            "fixed_frequency",
            "choice",
            aliases=("периодичность фикс.",),
            choices=spellings.FREQUENCIES,
            other_choice=spellings.other_frequency,
        ),
        Column(
            "float_frequency",
            "choice",
            aliases=("floating frequency", "периодичность плав."),
            choices=spellings.FREQUENCIES,
            other_choice=spellings.other_frequency,
        ),
        Column("fixed_day_count", "choice", aliases=("база фикс.",), choices=spellings.DAY_COUNTS),
        Column("float_day_count", "choice", aliases=("floating day count", "база плав."), choices=spellings.DAY_COUNTS),
        Column("payment_lag", "number", aliases=("pay lag", "payment delay", "отсрочка платежа")),
        Column("foreign_rate", "percent"),
        Column("second_index", "code", aliases=("второй индекс",), choices=INDICES),
        Column("second_spread", "bp", aliases=("второй спред",)),
        Column(
            "amortisation", "number_or_choice", aliases=("amortization", "амортизация"), choices=spellings.AMORTISATIONS
        ),
        Column(NOTIONAL_SCHEDULE, "id", aliases=("график номинала",)),
        Column("stub", "choice", aliases=("stub type", "stub convention", "неполный период"), choices=spellings.STUBS),
        Column("roll", "choice", aliases=("roll day", "roll convention", "день ролла"), choices=spellings.ROLLS),
        Column("lookback", "number", aliases=("lookback days", "look back", "лукбэк", "сдвиг ставки")),
        Column(
            "observation_shift",
            "choice",
            aliases=("obs shift", "observation period shift", "сдвиг периода наблюдения"),
            choices=spellings.YES_OR_NO,
        ),
        Column("lockout", "number", aliases=("lockout days", "lock out", "локаут")),
        Column("fixing_date", "date", aliases=("дата фиксинга", "дата фиксации")),
        Column("fixing_rate", "number", aliases=("курс фиксинга", "курс фиксации")),
        Column("settlement_currency", "code", aliases=("settlement ccy", "валюта расчетов"), choices=CURRENCIES),
        Column("exercised", "choice", aliases=("исполнен", "опцион исполнен"), choices=spellings.EXERCISES),
        Column("first_regular_start", "date", aliases=("first regular period start date",)),
        Column("last_regular_end", "date", aliases=("last regular period end date",)),
        Column(
            "stub_rate",
            "number_or_choice",
            aliases=("first stub rate", "initial stub rate"),
            choices=spellings.STUB_RATES,
            number_kind="percent",
        ),
        Column(
            "last_stub_rate",
            "number_or_choice",
            aliases=("final stub rate",),
            choices=spellings.STUB_RATES,
            number_kind="percent",
        ),
        Column("second_stub_rate", "number_or_choice", choices=spellings.STUB_RATES, number_kind="percent"),
        Column("second_last_stub_rate", "number_or_choice", choices=spellings.STUB_RATES, number_kind="percent"),
        Column("calendar", "text", aliases=("calendars", "business centers", "business centres", "календарь")),
        Column(
            "business_day",
            "choice",
            aliases=("business day convention", "правило переноса"),
            choices=spellings.BUSINESS_DAYS,
        ),
        Column("fixed_payment_lag", "number", aliases=("отсрочка платежа фикс.",)),
        Column("float_payment_lag", "number", aliases=("floating payment lag", "отсрочка платежа плав.")),
        Column("rate_schedule", "id", aliases=("график ставки",)),
        Column("spread_schedule", "id", aliases=("график спреда",)),
        Column("second_spread_schedule", "id", aliases=("график второго спреда",)),
        Column("strike_schedule", "id", aliases=("график страйка",)),
        Column("rate_cut_off", "number", aliases=("rate cutoff", "rate cut off days", "rate cutoff days")),
        Column("termination_date", "date", aliases=("unwind date", "дата расторжения", "дата прекращения")),
        Column("termination_fee", "number", aliases=("unwind fee", "плата за расторжение", "сумма расторжения")),
        Column("status", "text", aliases=("trade status", "deal status", "статус", "статус сделки")),
        Column(APPLIED_EVENTS, "text"),
        *dict.fromkeys(column for product in PRODUCTS.values() for column in product.new_columns),
    ),
    vague=dict.fromkeys(("frequency", "периодичность"), phrase("fixed_frequency or float_frequency"))
    | dict.fromkeys(("day_count", "daycount", "база", "база_начисления"), phrase("fixed_day_count or float_day_count")),
)


NOTIONALS = Schema(
    "notionals",
    (
        Column("id", "id", True, ("trade id", "deal id", "номер", "номер сделки", "№ сделки", "сделка")),
        Column("date", "date", True, ("from", "effective date", "дата", "дата изменения")),
        Column("notional", "number", True, ("nominal", "outstanding", "номинал", "остаток", "остаток номинала")),
    ),
    unread=UnreadColumns(level="warning"),  # A rate beside a notional belongs in `rate_schedule`.
)
"""The table of notional schedules. Each row gives a trade's notional from its date on."""


_WORDS = dict.fromkeys(PAR_COLUMNS, {PAR: AT_PAR}) | dict.fromkeys(STRIKE_COLUMNS, STRIKE_WORDS)  # noqa: RUF024
INPUT_COLUMNS = {
    column.name: replace(column, named=_WORDS[column.name]) if column.name in _WORDS else column
    for column in TRADES.columns
}
INPUT_SCHEMA = replace(
    TRADES, columns=tuple(INPUT_COLUMNS.values()), unread=spellings.TRADES_UNREAD, companions=(EVENTS, NOTIONALS)
)
"""The table as users give it: with `par` among its numbers, and with rules for the columns that are not read."""


@lru_cache(maxsize=4)
def blank_columns(length: int) -> Mapping[str, Any]:
    """Every column of a table of this length in which no cell is filled."""
    return {name: blank_column(column, length) for name, column in INPUT_COLUMNS.items()}


def typed_columns(cells: Mapping[str, Any], length: int) -> dict[str, Any]:
    """Every column as the reader would give it, from arrays of numbers, dates and names that are valid."""
    numbers = {name: each for name, each in cells.items() if each.dtype == np.float64}
    texts = {name: _as_text(each) for name, each in cells.items() if name not in numbers}
    parsed = parse_columns(texts, INPUT_COLUMNS, DEFAULT_READING, typed=True)
    return {**blank_columns(length), **numbers, **{name: each.values for name, each in parsed.items()}}


def _as_text(cells: Any) -> pa.ChunkedArray:
    plain = cells.astype("datetime64[D]") if cells.dtype.kind == "M" else np.asarray(cells, dtype=object)
    return pa.chunked_array([pa.array(plain, from_pandas=True).cast(pa.string())])


def par_cells(table: Table) -> dict[str, Mask]:
    """The columns in which some trades say `par`, each with a mask of those trades."""
    found = {name: table[name] == AT_PAR for name in table.headers if name in PAR_COLUMNS}
    return {name: where for name, where in found.items() if where.any()}


def market_strike_cells(table: Table) -> dict[str, Mask]:
    """The columns in which some trades say `atm` or give a delta, each with a mask of those trades."""
    found = {name: table[name] >= ONE_DELTA for name in STRIKE_COLUMNS if name in table.headers}
    return {name: where for name, where in found.items() if where.any()}


def par_is_forward(table: Table, column: str) -> Mask:
    """Whether `par` in this column would mean, for each trade, the market's outright FX rate for its start."""
    return has_trait(table, lambda product: column in product.par_forward_columns)


def restore_trades(frame: pd.DataFrame, name: str, rows: Ints) -> Table:
    """The table of trades that were read and checked before.

    `frame` is their frame as it was stored, or several such frames joined by `pd.concat`.
    """
    columns = {}
    for column in (column for column in TRADES.columns if column.name in frame):
        cells = frame[column.name]
        if column.kind == "id":
            cells = pd.Series(pd.array(arrow_text(cells), dtype="str"), frame.index)
        elif column.kind in ("text", "code", "choice", "date_or_tenor"):
            cells = pd.Series(as_categories(cells), frame.index)
        columns[column.name] = cells.reset_index(drop=True)
    filled = with_blank_columns(pd.DataFrame(columns, copy=False), TRADES.columns, len(rows))
    return Table(name, filled, rows, {column: column for column in columns})


def order_rows(table: Table) -> pd.DataFrame:
    """The trades as the rows of an orders file, with only the columns that some trade fills.

    If the frame is saved as it is, it reads back as the same trades.
    """
    filled = [each.name for each in TRADES.columns if each.required or is_filled(table, each.name).any()]
    return pd.DataFrame({name: _without_categories(table[name]) for name in filled if name != APPLIED_EVENTS})


def _without_categories(cells: object) -> object:
    return cells.astype("str") if isinstance(cells, pd.Categorical) else cells


def changed_terms(before: Table, after: Table, at: Ints) -> dict[str, Mask]:
    """For each column, a mask of the trades in `after` whose cell differs from that in `before`.

    `at` gives each trade's position in `before`, or −1 for a new trade. Recording a fixing or an exercise is an event
    in a trade's life, and does not count as a change.
    """
    known, found = at >= 0, {}
    terms = {*before.headers, *after.headers} - NOT_TERMS if known.any() else set()
    for name in (column.name for column in TRADES.columns if column.name in terms):
        changed = known & _cells_differ(before[name], after[name], np.maximum(at, 0))
        if name == "fixing_rate":
            changed &= is_filled(before, name)[at]
        elif name == "exercised":
            changed &= one_of(before[name], "yes")[at]
        if changed.any():
            found[name] = changed
    return found


def _cells_differ(old: Any, new: Any, at: Ints) -> Mask:
    if all(cells.dtype.kind in "fM" for cells in (old, new)):
        return np.asarray((old[at] != new) & ~(np.isnan(old)[at] & np.isnan(new)))
    if all(isinstance(cells, pd.Categorical) or cells.dtype.kind == "M" for cells in (old, new)):
        old, new = as_categories(old), as_categories(new)
        return np.asarray(new.categories.get_indexer(old.categories)[old.codes[at]] != new.codes)
    return np.asarray(pc.not_equal(arrow_text(old).take(at), arrow_text(new)).to_numpy(zero_copy_only=False))
