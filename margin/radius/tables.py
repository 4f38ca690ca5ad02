"""The input tables of the risk radius, and the checks that need no calculation."""

import numpy as np
import pandas as pd

from marketdata.base.messages import counted, format_list, note, phrase, problem, warning
from marketdata.inputs import Inputs, TableSet
from marketdata.publishers.exchange_tables import PRICE_HISTORY, assign_history_asset, blank_untraded_days, is_sparse
from marketdata.tables.exchange_columns import (
    category_codes,
    day_numbers,
    distinct_names,
    flag_below,
    flag_not_count,
    flag_not_positive,
    flag_outside,
    flag_unknown,
    is_currency,
    is_one_of,
    name_column,
    numbers,
    optional,
    required,
    warn_of_fractions,
    yes_or_no,
)
from marketdata.tables.schema import Column, Schema
from marketdata.tables.table import Table

_KINDS = {"security": ("share", "etf"), "foreign": ("foreign_security",), "currency": ("fx",)}
_PRICES = ("bid", "ask", "lp", "underlying_close", "market_price")
ONE_DAY_OVERRIDES = ("sp", "rr", "split", "execution_price")
_DATED = [*required("date", "date"), *required("text", "asset")]

_SCHEMAS = {
    "prices": Schema(
        "radius prices",
        [
            *_DATED,
            Column("last", "number", required=True, aliases=("close",), gaps=True),
            *(Column(name, "number", gaps=True) for name in (*_PRICES, "volume")),
        ],
    ),
    "assets": Schema(
        "radius assets",
        [
            *required("text", "asset"),
            *required("percent", "mbim mr_stress"),
            *required("number", "chor cexp cshr days_exp days_shr cond_exp cond_shr up_coef down_coef min_step"),
            *required("fraction", "repo_coef"),
            Column("kind", "choice", choices=_KINDS),
            Column("b", "percent"),
            *optional("number", "time_exp etf_coef"),
            *optional("text", "rm_start rm_end currency"),
            Column("execution", "choice", choices={"sp": (), "lp": (), "underlying": ()}),
        ],
    ),
    "overrides": Schema(
        "radius overrides",
        [*_DATED, *optional("number", " ".join(ONE_DAY_OVERRIDES)), Column("mbim", "percent"), Column("until", "date")],
    ),
    "orders": Schema(
        "radius order log",
        [
            *_DATED,
            Column("side", "choice", required=True, choices={"buy": ("b", "bid"), "sell": ("s", "ask", "offer")}),
            *required("number", "price"),
            *required("text", "placed"),
            Column("removed", "text"),
            yes_or_no("hidden"),
        ],
    ),
    "collateral": Schema(
        "radius collateral",
        [
            name_column("account", needed=True),
            *required("text", "asset"),
            *required("number", "quantity"),
            Column("date", "date"),
        ],
    ),
}


def check(inputs: Inputs) -> Table:
    """Raise all that is wrong with the tables and between them. Returns the prices, with any price histories'."""
    inputs.require("prices", "assets")
    assets, overrides, orders, collateral = (inputs[name] for name in ("assets", "overrides", "orders", "collateral"))
    known, histories = distinct_names(assets, "asset"), inputs.published(PRICE_HISTORY)
    for file in histories:
        assign_history_asset(file.table, file.name, known)
    prices = inputs.joined(inputs["prices"], *(each.table for each in histories))
    if histories:
        prices = inputs.joined(_from_first_trades(inputs, prices))
    watched = is_one_of(assets, "asset", *distinct_names(orders, "asset")) & ~is_one_of(assets, "kind", "currency")
    for column in ("b", "time_exp"):
        assets.flag(
            watched & np.isnan(numbers(assets, column)),
            column,
            problem("intraday-parameter-needed", "is needed for an asset in orders; fill it in"),
        )
    for table in (prices, overrides, orders):
        flag_unknown(table, "asset", known, "assets")
    flag_unknown(collateral, "asset", known, "assets", ~is_currency(collateral, "asset", "USD"))
    inputs.raise_problems()
    if len(unused := known.difference(distinct_names(prices, "asset"))):
        inputs.notes.append(
            warning(
                "assets-without-prices",
                "these assets have no prices, so they get no parameters: {assets}",
                assets=format_list(unused),
            )
        )
    return prices


def _from_first_trades(inputs: Inputs, prices: Table) -> Table:
    """Drop the days of a published history before the first trade, unless an expert has set a price."""
    overrides, asset, day = inputs["overrides"], category_codes(prices, "asset"), day_numbers(prices)
    traded = pd.Series(np.where(np.isnan(numbers(prices, "last")), np.inf, day)).groupby(asset).transform("min")
    early = (day < traded.to_numpy()) & np.isfinite(traded.to_numpy()) & (np.arange(len(day)) >= len(inputs["prices"]))
    early &= ~is_one_of(prices, "asset", *overrides.frame["asset"][overrides.frame["sp"].notna()])
    if not early.any():
        return prices
    listed = format_list(prices.frame["asset"][early].unique().tolist())
    inputs.notes.append(
        note(
            "days-before-first-trade",
            "the days before the first trade in {assets} are left out ({days})",
            assets=listed,
            days=counted("{n:,} day", "{n:,} days", int(early.sum())),
        )
    )
    return prices.take(~early)


def _check_prices(prices: Table) -> None:
    if "volume" in prices.headers:
        blank_untraded_days(prices, numbers(prices, "volume", 0))
    flag_not_positive(prices, "last", *_PRICES)
    if len(crossed := np.flatnonzero(numbers(prices, "bid") > numbers(prices, "ask"))):
        rows, first = counted("{n:,} row", "{n:,} rows", len(crossed)), prices.place(crossed[0])
        prices.notes.append(
            warning(
                "crossed-quotes", "the bid is above the ask ({rows}); the first is in {place}", rows=rows, place=first
            )
        )
    if not prices.problems and is_sparse(prices):
        prices.notes.append(
            warning(
                "sparse-prices",
                "the prices in {file} are a week or more apart, but each row counts as one trading day",
                file=prices.name,
            )
        )


def _check_assets(assets: Table) -> None:
    assets.flag_repeats(["asset"])
    flag_not_positive(assets, "mbim", "chor", "cshr", "cond_exp", "etf_coef")
    flag_below(assets, 1, "cexp", "up_coef")
    flag_below(assets, 0, "mr_stress", "cond_shr", "min_step", "time_exp")
    flag_outside(assets, 0, 1, "cshr", "down_coef", "repo_coef")
    flag_outside(assets, 0, 100, "b")
    flag_not_count(assets, 1, "days_exp", "days_shr")
    warn_of_fractions(assets, "mbim")
    no_ratio = is_one_of(assets, "execution", "underlying") & np.isnan(numbers(assets, "etf_coef"))
    assets.flag(
        no_ratio, "etf_coef", problem("no-etf-ratio", "is needed to price an ETF from its underlying; fill it in")
    )
    currencies = pd.Index(assets.frame["asset"][is_one_of(assets, "kind", "currency")].astype("str")).unique()
    flag_unknown(
        assets, "currency", currencies, phrase("assets with the kind currency"), ~is_currency(assets, "currency", "USD")
    )


def _check_overrides(overrides: Table) -> None:
    overrides.flag_repeats(["asset", "date"], phrase("put a day's decisions on one row"))
    flag_not_positive(overrides, *ONE_DAY_OVERRIDES, "mbim")
    until = overrides.frame["until"]
    overrides.flag(
        until < overrides.frame["date"],
        "until",
        problem("override-ends-before-start", "is before the row's date; check both"),
    )
    overrides.flag(
        until.notna() & overrides.frame["mbim"].isna(),
        "until",
        problem("until-without-mbim", "gives only the last day of an mbim; give an mbim, or clear this cell"),
    )


def _check_history(history: Table) -> None:
    flag_not_positive(history, "last")
    history.flag_repeats(["asset", "date"], phrase("keep one board's rows"))


TABLES = TableSet(
    _SCHEMAS,
    checks={
        "prices": _check_prices,
        "assets": _check_assets,
        "overrides": _check_overrides,
        "orders": lambda orders: flag_not_positive(orders, "price"),
        "collateral": lambda collateral: flag_below(collateral, 0, "quantity"),
        PRICE_HISTORY: _check_history,
    },
    publications=(PRICE_HISTORY,),
)
