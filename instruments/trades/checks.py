"""What can be checked of trades without a market: terms that are missing, contradict each other, or have no use."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instruments.trades.table import (
    CAPS,
    FORWARDS,
    LAGS,
    LONGEST_LAG,
    NEEDS,
    NOTIONAL_SCHEDULE,
    ON_INDEX,
    OPTIONS,
    PERIODIC,
    PRICES,
    SWAPS,
    USES,
    as_categories,
    is_amortising,
    is_filled,
)
from marketdata.base.arrays import Mask, marked
from marketdata.base.errors import some
from marketdata.base.messages import uncoded
from marketdata.tables.columns import names_of, one_of
from marketdata.tables.table import Table

_OTHER_USES = {
    **dict.fromkeys(("stub", "roll", "lookback", "observation_shift", "lockout", "float_frequency"), PERIODIC),
    "fixed_frequency": SWAPS,
    "fixed_day_count": (*SWAPS, "FRA"),
    **dict.fromkeys(("float_day_count", "payment_lag"), (*PERIODIC, "FRA")),
    "index": (*ON_INDEX, "XCCY"),
    "pair": NEEDS["pair"],
    "fixing_date": ("NDF",),
    "fixing_rate": ("NDF", *OPTIONS),
    "exercised": OPTIONS,
    "settlement_currency": ("NDF", *ON_INDEX),
}
_OF_FIXED_LEG = ("fixed_frequency", "fixed_day_count")
_OF_FLOATING_LEG = ("float_frequency", "float_day_count", "lookback", "lockout")


def idle_terms(table: Table) -> Iterator[tuple[str, Mask]]:
    """Each column that some trades fill though their product has no use for it, with those trades."""
    for name, products in (USES | _OTHER_USES).items():
        if name in table.headers and (filled := is_filled(table, name)).any():
            cells = table[name]
            says_nothing = one_of(cells, "no") if isinstance(cells, pd.Categorical) else cells.astype(float) == 0
            unused = ~one_of(table["product"], *products) | _voided(table, name)
            if (idle := filled & ~says_nothing & unused).any():
                yield name, idle


def _voided(table: Table, name: str) -> Mask | bool:
    """The trades whose other terms leave a column nothing to act on."""
    if name == "observation_shift":
        return np.asarray(np.nan_to_num(table["lookback"]) == 0)
    if name in _OF_FLOATING_LEG:
        return ~is_filled(table, "index")
    if name not in _OF_FIXED_LEG:
        return False
    voided = is_filled(table, "second_index")
    if name == "fixed_day_count":  # A FRA's two rates accrue alike, on the floating one's if both are given.
        fras = np.flatnonzero(one_of(table["product"], "FRA") & is_filled(table, "float_day_count"))
        voided = voided | marked(
            fras[np.array(table[name][fras]) != np.array(table["float_day_count"][fras])], len(table)
        )
    return voided


def check_terms(table: Table) -> None:
    """Flag the terms that are missing, or that contradict each other. A forward that has a fixing becomes an NDF."""
    if "fixing_rate" in table.headers:
        _take_fixed_forwards_as_ndfs(table)
    product = table["product"]
    _check_sides(table)
    present = set(names_of(product))
    for name, products in NEEDS.items():
        if present.intersection(products):
            blank = one_of(product, *products) & ~is_filled(table, name)
            table.flag(blank, name, lambda at: f"is blank, but {product[at]} needs it")
    _check_figures(table)
    if "second_index" in table.headers:
        single = ~one_of(product, "XCCY", "BASIS", "") & is_filled(table, "second_index")
        table.flag(single, "second_index", "only an XCCY or a BASIS has a second floating leg")
    if "fixing_rate" in table.headers:
        delivered = one_of(product, "FXFWD", "FXFUT", "FXSWAP") & is_filled(table, "fixing_rate")
        table.flag(delivered, "fixing_rate", "this product is delivered; one that settles at a fixing is an NDF")
    if "amortisation" in table.headers or NOTIONAL_SCHEDULE in table.headers:
        _check_changing_notionals(table)
    if "XCCY" in present:
        _check_cross_currency_legs(table, one_of(product, "XCCY"))


def _take_fixed_forwards_as_ndfs(table: Table) -> None:
    """Many systems book both kinds as one product. Only an NDF has a fixing's date and its rate."""
    fixed = one_of(table["product"], "FXFWD") & is_filled(table, "fixing_date") & is_filled(table, "fixing_rate")
    if fixed.any():
        table.frame["product"] = table.arrays["product"] = as_categories(np.where(fixed, "NDF", table["product"]))
        trades = some(table["id"][fixed])
        table.notes.append(
            uncoded("warning", f"an FXFWD with a fixing_date and a fixing_rate is taken as an NDF: {trades}")
        )


def _check_sides(table: Table) -> None:
    product, pays = table["product"], one_of(table["side"], "pay", "receive")
    fixed = one_of(product, *SWAPS, "BASIS", "FRA")
    table.flag(fixed & ~pays, "side", "a swap's side is pay or receive, said of the fixed rate")
    bought = one_of(product, *FORWARDS, *OPTIONS, *CAPS)
    table.flag(bought & pays, "side", "the side of an FX trade or an option is buy or sell")


def _check_figures(table: Table) -> None:
    table.flag(table["notional"] <= 0, "notional", "must be above zero; the side gives the direction")
    for name in (name for name in PRICES if name in table.headers):
        if (wrong := table[name] <= 0).any():
            table.flag(wrong & ~one_of(table["product"], *ON_INDEX), name, "must be above zero")
    if "premium" in table.headers:
        owed = np.nan_to_num(table["premium"]) != 0
        table.flag(owed & ~is_filled(table, "premium_date"), "premium_date", "is blank; say when the premium is paid")
    for name in (name for name in LAGS if name in table.headers):
        wrong = is_filled(table, name) & ~np.isin(table[name], range(LONGEST_LAG + 1))
        table.flag(wrong, name, f"must be a whole number of business days from 0 to {LONGEST_LAG}")


def _check_changing_notionals(table: Table) -> None:
    amortising, scheduled = is_amortising(table), is_filled(table, NOTIONAL_SCHEDULE)
    single = ~one_of(table["product"], *PERIODIC, "")
    for name, changes in (("amortisation", amortising), (NOTIONAL_SCHEDULE, scheduled)):
        table.flag(changes & single, name, "only swaps, caps and floors amortise; book each part as a trade")
    table.flag(amortising & scheduled, "amortisation", "this trade has a notional schedule too; keep one of the two")


def _check_cross_currency_legs(table: Table, xccy: Mask) -> None:
    index, second, rate, foreign = (
        is_filled(table, name) for name in ("index", "second_index", "rate", "foreign_rate")
    )
    table.flag(
        xccy & ~index & ~foreign, "index", "is blank; give the floating index, or foreign_rate if both legs are fixed"
    )
    table.flag(xccy & index & foreign, "foreign_rate", "is for swaps with two fixed legs; with an index, use rate")
    table.flag(xccy & second & ~index, "index", "is blank; second_index needs a first")
    table.flag(xccy & ~second & ~rate, "rate", "is blank; give the fixed rate, or second_index if both legs float")
    table.flag(xccy & second & rate, "rate", "both legs float; put the leg's margin in second_spread")
    for name, floats in (("spread", index), ("second_spread", second)):
        table.flag(xccy & ~floats & (np.nan_to_num(table[name]) != 0), name, "this leg has no index")
