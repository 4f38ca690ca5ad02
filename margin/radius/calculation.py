"""The whole radius calculation: daily parameters, intraday changes, collateral values and the bands' coverage."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from margin.radius.intraday import TIE_TOLERANCE, Session, build_sessions, format_time
from margin.radius.prices import PriceHistory, build_price_history, execution_prices, settlement_prices
from margin.radius.radii import (
    Band,
    Radii,
    absolute_limits,
    forced_closing_prices,
    radii,
    recalculation_limits,
    repo_range,
    stress_range,
    widened_absolute_limits,
)
from margin.radius.tables import check
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, date_of, dates
from marketdata.base.grouping import group_by
from marketdata.base.messages import format_list, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, is_currency, is_one_of, numbers, positions_in
from marketdata.tables.table import Table

LONG_PAUSE = 3
"""A break of this many weekdays without a price is reported (5.5)."""
SPLIT_LIKE = 3.0
"""A price that changes by this factor in a day looks like a split."""


def collateral_values(table: Table, history: PriceHistory, sp: Floats) -> pd.DataFrame:
    """Article 6: the value of collateral in US dollars, before any discount.

    A security is worth Q * SP * FXRate (6.1). A currency is worth Q * FXRate, where the rate is its SP in dollars
    (6.2). A row without a date is valued on the last day of the prices.
    """
    assets, dollars = history.assets, is_currency(table, "asset", "USD")
    day = np.where(day_numbers(table) == NO_DAY, history.day.max(), day_numbers(table))
    asset = positions_in(table, "asset", history.names)
    held_as_cash = dollars | is_one_of(assets, "kind", "currency")[asset]
    in_dollars = (is_one_of(assets, "currency", "") | is_currency(assets, "currency", "USD"))[asset]
    needs_rate = ~np.where(held_as_cash, dollars, in_dollars)
    price_row = history.latest(asset, day)
    rate_row = history.latest(
        np.where(held_as_cash, asset, positions_in(assets, "currency", history.names)[asset]), day
    )
    unpriced = (~held_as_cash & (price_row < 0)) | (needs_rate & (rate_row < 0))
    table.flag(
        unpriced,
        "asset",
        problem(
            "collateral-without-price",
            "the asset or its currency has no price on or before this date; add one to prices",
        ),
    )
    price, rate = np.where(held_as_cash, 1.0, sp[price_row]), np.where(needs_rate, sp[rate_row], 1.0)
    quantity = numbers(table, "quantity")
    owners = {name: table.frame[name].astype("str") for name in ("account", "asset")}
    amounts = {"quantity": quantity, "sp": price, "fx_rate": rate, "value": quantity * price * rate}
    return pd.DataFrame({"date": dates(day), **owners, **amounts})


def _in_previous_units(history: PriceHistory, sp: Floats) -> Floats:
    return sp * history.scale / np.roll(history.scale, 1)


def outside_band(history: PriceHistory, sp: Floats, band: Band) -> Mask:
    """Whether each row's price is outside the band that the day before had set."""
    price, (upper, lower) = _in_previous_units(history, sp), (np.roll(end, 1) for end in band)
    return np.asarray(~history.first & ((price > upper * (1 + TIE_TOLERANCE)) | (price < lower * (1 - TIE_TOLERANCE))))


def coverage(history: PriceHistory, outside: Mapping[str, Mask]) -> pd.DataFrame:
    """For each asset and band, the days on which the price was outside, and their share in percent."""
    assets = group_by(history.asset)
    tested = assets.sum(~history.first).astype(np.int64)
    table = pd.DataFrame({"asset": history.names[history.asset[assets.first]], "days": tested})
    for name, rows in outside.items():
        table[f"left_{name}"] = assets.sum(rows).astype(np.int64)
        table[f"left_{name}_pct"] = 100 * table[f"left_{name}"] / np.maximum(tested, 1)
    return table


def breaches(history: PriceHistory, sp: Floats, forced: Band, rows: Mask) -> pd.DataFrame:
    """The days outside the previous forced closing prices, with those prices in the day's own units."""
    at = np.flatnonzero(rows)
    split = history.scale[at - 1] / history.scale[at]
    previous, upper, lower = (each[at - 1] * split for each in (sp, *forced))
    return history.table(at, sp=sp[at], previous_sp=previous, lpc=lower, upc=upper, move=100 * (sp[at] / previous - 1))


def pauses(history: PriceHistory) -> pd.DataFrame:
    """5.5: breaks of three or more weekdays without a price, for which the clearing house may raise MBIM."""
    at = np.flatnonzero(~history.first & (np.diff(history.day, prepend=0) > LONG_PAUSE))
    start, end = ((history.day[at - back] + back).astype("datetime64[D]") for back in (1, 0))
    missed = np.busday_count(start, end)
    return history.table(at[missed >= LONG_PAUSE], weekdays_missed=missed[missed >= LONG_PAUSE])


def looks_like_split(history: PriceHistory, sp: Floats) -> Mask:
    """Whether a price is several times the day before's, or a small part of it, with no split to say why."""
    ratio = _in_previous_units(history, sp) / np.roll(sp, 1)
    return np.asarray(~history.first & ((ratio >= SPLIT_LIKE) | (ratio <= 1 / SPLIT_LIKE)))


def calculate(inputs: Inputs) -> Findings:
    """Compute every result table."""
    history = build_price_history(inputs, check(inputs))
    sessions = build_sessions(inputs, history)
    stage("Radii")
    sp = settlement_prices(history)
    execution, collateral = execution_prices(history, sp), collateral_values(inputs["collateral"], history, sp)
    inputs.raise_problems()
    found = radii(history, sp, sessions)
    bands = _bands(history, history.asset, sp, found.rr)
    limit = np.where(history.has_value("kind", "currency"), np.nan, found.rr)  # 5.10: L, which a currency lacks.
    ends = {"band": ("ur", "lr"), "forced": ("upc", "lpc"), "stress": ("upc_stress", "lpc_stress")}
    outside = {name: outside_band(history, sp, (bands[upper], bands[lower])) for name, (upper, lower) in ends.items()}
    intraday = _intraday(history, sp, found, sessions)
    if jumps := np.flatnonzero(looks_like_split(history, sp)).tolist():
        days = [
            phrase("{asset} on {date}", asset=history.names[history.asset[row]], date=date_of(history.day[row]))
            for row in jumps
        ]
        inputs.notes.append(
            warning(
                "possible-split",
                "the price changes threefold or more for {days}; if that is a split, enter it in overrides",
                days=format_list(days),
            )
        )
    if again := intraday["asset"][intraday["trigger"] == 2].unique().tolist():
        inputs.notes.append(
            warning(
                "second-intraday-trigger",
                "a second intraday trigger for {assets} calls for an expert's decision (5.7.2); see the table intraday",
                assets=format_list(again),
            )
        )
    parameters = history.table(slice(None), sp=sp, rr=found.rr, **bands, limit=limit)
    tables = {
        "parameters": parameters,
        "latest": parameters[np.roll(history.first, -1)].reset_index(drop=True),
        "coverage": coverage(history, outside),
        "breaches": breaches(history, sp, (bands["upc"], bands["lpc"]), outside["forced"]),
        "intraday": intraday,
        "pauses": pauses(history),
        "execution_prices": execution,
        "collateral": collateral,
    }
    return inputs.findings(tables, {"from": str(date_of(history.day.min())), "date": str(date_of(history.day.max()))})


def _bands(history: PriceHistory, asset: Ints, sp: Floats, rr: Floats) -> dict[str, Floats]:
    def term(name: str) -> Floats:
        return numbers(history.assets, name)[asset]

    forced = forced_closing_prices(sp, rr)
    pairs = {
        ("ur", "lr"): recalculation_limits(sp, rr, term("chor")),
        ("upc", "lpc"): forced,
        ("upc_stress", "lpc_stress"): stress_range(sp, forced, term("mr_stress") / 100),
        ("ual", "dal"): absolute_limits(sp, term("up_coef"), term("down_coef"), term("min_step")),
        ("repo_high", "repo_low"): repo_range(sp, term("repo_coef")),
    }
    return {name: end for names, band in pairs.items() for name, end in zip(names, band, strict=True)}


def _intraday(history: PriceHistory, sp: Floats, found: Radii, sessions: Mapping[int, Session]) -> pd.DataFrame:
    """5.7, 5.13: the parameters in force from each trigger. A second one leaves those of the first."""
    fired = [(row, count, each) for row in sorted(found.triggers) for count, each in enumerate(found.triggers[row], 1)]
    rows = np.array([row for row, _, _ in fired], dtype=np.int64)
    asset, split = history.asset[rows], history.scale[rows] / [sessions[row].scale for row in rows]
    price, before = sp[rows] * split, found.rr[rows] * split
    rr = before * numbers(history.assets, "cexp")[asset]
    bands, min_step = _bands(history, asset, price, rr), numbers(history.assets, "min_step")[asset]
    bands["ual"], bands["dal"] = widened_absolute_limits((bands["ual"], bands["dal"]), rr - before, min_step)
    return history.table(
        rows,
        date=dates([sessions[row].day for row in rows]),
        time=pd.array([format_time(each.time) for *_, each in fired], dtype="str"),
        side=pd.array(["buy" if each.side > 0 else "sell" for *_, each in fired], dtype="str"),
        trigger=np.array([count for _, count, _ in fired], dtype=np.int64),
        sp=price,
        rr=rr,
        **{name: bands[name] for name in ("ur", "lr", "upc", "lpc", "ual", "dal")},
    )
