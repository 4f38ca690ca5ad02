"""The trades table: its products and columns, and how its cells are read back."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from instruments.trades import spellings
from marketdata.base.arrays import Ints, Mask
from marketdata.tables.columns import categories, one_of, with_blanks
from marketdata.tables.names import CURRENCIES, INDICES
from marketdata.tables.schema import Column, Schema
from marketdata.tables.table import Table

RATE_SWAPS = ("OIS", "IRS")
SWAPS = (*RATE_SWAPS, "XCCY")
"""Those that may have a fixed leg."""
CAPS = ("CAP", "FLOOR")
ON_INDEX = (*RATE_SWAPS, "BASIS", "FRA", *CAPS)
"""Products in the one currency of their `index`. All others have a `pair`."""
PERIODIC = (*SWAPS, "BASIS", *CAPS)
"""Products with a schedule of periods."""
FORWARDS = ("FXSWAP", "FXFWD", "FXFUT", "NDF")
OPTIONS = ("CALL", "PUT", "STRADDLE", "RR", "BF")
LONGEST_LAG = 30
NOTIONAL_SCHEDULE = "notional_schedule"
LAGS = ("payment_lag", "lookback", "lockout")
"""The columns that count business days."""

TRADES = Schema(
    "trades",
    (
        Column("id", "id", True, spellings.ID_HEADERS, fallbacks=spellings.OTHER_ID_HEADERS),
        Column("account", "text", True, ("счет", "портфель", "расчетный код"), warn_of_twins=True),
        Column("product", "choice", True, ("продукт", "тип", "тип сделки", "инструмент"), spellings.PRODUCTS),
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
        Column("fixed_frequency", "choice", aliases=("периодичность фикс.",), choices=spellings.FREQUENCIES),
        Column(
            "float_frequency",
            "choice",
            aliases=("floating frequency", "периодичность плав."),
            choices=spellings.FREQUENCIES,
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
        Column("lockout", "number", aliases=("lockout days", "lock out", "rate cut off", "rate cutoff", "локаут")),
        Column("fixing_date", "date", aliases=("дата фиксинга", "дата фиксации")),
        Column("fixing_rate", "number", aliases=("курс фиксинга", "курс фиксации")),
        Column("settlement_currency", "code", aliases=("settlement ccy", "валюта расчетов"), choices=CURRENCIES),
        Column("exercised", "choice", aliases=("исполнен", "опцион исполнен"), choices=spellings.EXERCISES),
    ),
    vague=dict.fromkeys(("frequency", "периодичность"), "fixed_frequency or float_frequency")
    | dict.fromkeys(("day_count", "daycount", "база", "база_начисления"), "fixed_day_count or float_day_count"),
)
# The products that need a column. `index` and `rate` are needed by some cross-currency swaps only.
NEEDS = {
    "index": ON_INDEX,
    "second_index": ("BASIS",),
    "rate": (*RATE_SWAPS, "FRA"),
    "pair": ("XCCY", *FORWARDS, *OPTIONS),
    "fx_rate": ("XCCY", *FORWARDS),
    "near_rate": ("FXSWAP",),
    "strike": ("CALL", "PUT", "STRADDLE", "BF", *CAPS),
    "call_strike": ("RR", "BF"),
    "put_strike": ("RR", "BF"),
}
USES = {name: NEEDS[name] for name in ("fx_rate", "near_rate", "strike", "call_strike", "put_strike")} | {
    "rate": (*SWAPS, "FRA"),
    "spread": PERIODIC,
    "foreign_rate": ("XCCY",),
    "second_spread": ("XCCY", "BASIS"),
}
"""The products that use each column of figures."""
PRICES = ("fx_rate", "near_rate", "strike", "call_strike", "put_strike", "fixing_rate")
"""FX rates, but for the `strike` of a cap or a floor."""


def is_filled(table: Table, name: str) -> Mask:
    """Whether each trade has something in a column."""
    if name not in table.headers:
        return np.zeros(len(table), dtype=bool)
    cells = table[name]
    if isinstance(cells, pd.Categorical):
        return ~one_of(cells, "")
    if cells.dtype.kind in "fM":
        return ~np.asarray(np.isnan(cells))
    return np.asarray(pc.not_equal(arrow_text(cells), "").to_numpy(zero_copy_only=False))


def is_amortising(table: Table) -> Mask:
    """Whether each trade's `amortisation` repays anything."""
    if "amortisation" not in table.headers:
        return np.zeros(len(table), dtype=bool)
    return ~one_of(table["amortisation"], "", "bullet", "0.0")


def arrow_text(cells: Any) -> pa.Array:
    """A column of text in any of pandas' forms, as Arrow's. A blank is the empty string."""
    text = pa.array(cells, from_pandas=True)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return text.cast(pa.large_string()).fill_null("")


def restore_trades(frame: pd.DataFrame, name: str, rows: Ints) -> Table:
    """Trades that were read and checked before, from their frame as it was stored, or as `pd.concat` joined several."""
    columns = {}
    for column in (column for column in TRADES.columns if column.name in frame):
        cells = frame[column.name]
        if column.kind == "id":
            cells = pd.Series(pd.array(arrow_text(cells), dtype="str"), frame.index)
        elif column.kind in ("text", "code", "choice", "date_or_tenor"):
            cells = pd.Series(as_categories(cells), frame.index)
        columns[column.name] = cells.reset_index(drop=True)
    filled = with_blanks(pd.DataFrame(columns, copy=False), TRADES.columns, len(rows))
    return Table(name, filled, rows, {column: column for column in columns})


def as_categories(cells: Any) -> pd.Categorical:
    """Text as the reader gives it. The ledger's first schema holds `start` as dates, which become ISO text."""
    if isinstance(cells, pd.Categorical):
        return cells
    codes, values = pd.factorize(cells)
    texts = [value if isinstance(value, str) else pd.Timestamp(value).date().isoformat() for value in values]
    names, merged = np.unique(np.array([*texts, ""] if (codes < 0).any() else texts, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(merged[codes], dtype=categories(tuple(names)), validate=False)


def find_positions(ids: pd.Series, others: pd.Series) -> Ints:
    """Where each id first stands among `others`; −1 if it does not."""
    found = pc.index_in(pa.array(ids, pa.large_string()), value_set=pa.array(others, pa.large_string()))
    return np.array(found.fill_null(-1), dtype=np.int64)


def order_rows(table: Table) -> pd.DataFrame:
    """The columns that any trade fills, in the usual order. Saved as it is, it reads back as the same trades."""
    filled = [each.name for each in TRADES.columns if each.required or is_filled(table, each.name).any()]
    return pd.DataFrame({name: _plain(table[name]) for name in filled})


def _plain(cells: object) -> object:
    return cells.astype("str") if isinstance(cells, pd.Categorical) else cells


def changed_terms(before: Table, after: Table, at: Ints) -> dict[str, Mask]:
    """By column, the later day's trades whose term differs. `at` is each one's position in `before`, or −1.

    Recording a fixing or an exercise is an event in a trade's life, not a change of its terms.
    """
    known, found = at >= 0, {}
    terms = {*before.headers, *after.headers} - {"id", "vm_accumulated"} if known.any() else set()
    for name in (column.name for column in TRADES.columns if column.name in terms):
        changed = known & _differs(before[name], after[name], np.maximum(at, 0))
        if name == "fixing_rate":
            changed &= is_filled(before, name)[at]
        elif name == "exercised":
            changed &= one_of(before[name], "yes")[at]
        if changed.any():
            found[name] = changed
    return found


def _differs(old: Any, new: Any, at: Ints) -> Mask:
    if all(cells.dtype.kind in "fM" for cells in (old, new)):
        return np.asarray((old[at] != new) & ~(np.isnan(old)[at] & np.isnan(new)))
    if all(isinstance(cells, pd.Categorical) or cells.dtype.kind == "M" for cells in (old, new)):
        old, new = as_categories(old), as_categories(new)
        return np.asarray(new.categories.get_indexer(old.categories)[old.codes[at]] != new.codes)
    return np.asarray(pc.not_equal(arrow_text(old).take(at), arrow_text(new)).to_numpy(zero_copy_only=False))


positions_in = find_positions  # noqa  # forwarded
table_of = restore_trades  # noqa  # forwarded
