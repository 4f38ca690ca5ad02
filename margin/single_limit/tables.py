"""The input tables of the Single Limit, and the checks that need only one table."""

import numpy as np

from margin.exchange_rules import flag_unordered_tiers
from marketdata.base.messages import counted, note, problem
from marketdata.inputs import TableSet
from marketdata.publishers.exchange_tables import ISS_SECURITIES, PRICE_HISTORY, SECURITY_RATES
from marketdata.tables.exchange_columns import (
    POSITION_EXTRAS,
    flag_dated_repeats,
    flag_not_positive,
    flag_outside,
    flag_unread_side,
    is_currency,
    is_one_of,
    name_column,
    numbers,
    optional,
    required,
    warn_of_fractions,
    with_names_replaced,
    yes_or_no,
)
from marketdata.tables.schema import Column, Schema
from marketdata.tables.table import Table

RATES, LIMITS, INTEREST_RATES = ("s1", "s2", "s3"), ("lk1", "lk2"), ("ir1", "ir2", "ir3")
ORDERS = ("order", "fixing_order")
_KINDS = {
    "trade": ("сделка",),
    "collateral": ("обеспечение",),
    "order": ("заявка",),
    "fixing": ("fix", "fix_trade", "fixing_trade"),
    "fixing_order": ("fix_order",),
    "derivative": (),
}
_CLASSES = {"security": ("share", "bond"), "currency": ("fx",), "metal": ("precious_metal",), "commodity": ()}
_LEG = [
    name_column("account", needed=True),
    *required("text", "asset"),
    *required("number", "quantity"),
    name_column("trade_account"),
    *optional("number", "order_price price"),
]

_SCHEMAS = {
    "positions": Schema(
        "single-limit positions",
        [
            *_LEG,
            Column("date", "date", required=True, gaps=True),
            Column("kind", "choice", required=True, choices=_KINDS),
        ],
        unread=POSITION_EXTRAS,
    ),
    "assets": Schema(
        "single-limit assets",
        [
            *required("text", "asset"),
            *optional("number", "price"),
            *optional("percent", "s1 s2 s3"),
            *optional("number", "lk1 lk2"),
            name_column("group"),
            yes_or_no("eligible"),
            Column("class", "choice", aliases=("asset_class",), choices=_CLASSES),
        ],
    ),
    "forwards": Schema(
        "single-limit forwards",
        [*required("text", "asset"), *required("date", "date"), *required("number", "points ir1 ir2 ir3")],
    ),
    "groups": Schema("single-limit groups", [name_column("group", needed=True), *required("percent", "credit")]),
    "what_if": Schema(
        "single-limit what-if orders",
        [*_LEG, *required("date", "date"), Column("kind", "choice", choices=_KINDS)],
        unread=POSITION_EXTRAS,
    ),
}


def _check_rates(table: Table) -> None:
    flag_unordered_tiers(table, RATES)
    flag_unordered_tiers(table, LIMITS)
    warn_of_fractions(table, "s1")


def _check_assets(assets: Table) -> None:
    assets.flag_repeats(["asset"])
    flag_not_positive(assets, "price")
    assets.flag(
        is_currency(assets, "asset", "RUB") & (numbers(assets, "price", 1) != 1),
        "price",
        problem("rouble-price-not-one", "must be 1 for RUB"),
    )
    _check_rates(assets)


def _check_published_rates(table: Table) -> None:
    flag_dated_repeats(table, "asset")
    _check_rates(table)


def _check_forwards(forwards: Table) -> None:
    forwards.flag_repeats(["asset", "date"])
    flag_unordered_tiers(forwards, INTEREST_RATES)


def _check_groups(groups: Table) -> None:
    groups.flag_repeats(["group"])
    flag_outside(groups, 0, 100, "credit")


def _check_legs(legs: Table) -> None:
    collateral, in_roubles = is_one_of(legs, "kind", "collateral"), is_currency(legs, "asset", "RUB")
    undated = legs.frame["date"].isna().to_numpy() & ~collateral
    legs.flag(
        undated,
        "date",
        problem("no-settlement-date", "a settlement date is needed; only collateral may be without one"),
    )
    debt = collateral & (numbers(legs, "quantity") < 0) & ~in_roubles
    legs.flag(
        debt,
        "quantity",
        problem("negative-collateral", "collateral cannot be negative; enter an obligation as a trade"),
    )
    only_for_orders = problem(
        "order-price-without-order",
        "is only for the kind order. A trade has a price, or its roubles as a row of their own, and a fixing settles "
        "at the forward rate",
    )
    priced = numbers(legs, "order_price", 0) != 0
    legs.flag(priced & ~is_one_of(legs, "kind", "order"), "order_price", only_for_orders)
    flag_not_positive(legs, "order_price")
    price, takes_price = numbers(legs, "price"), is_one_of(legs, "kind", "trade", "order")
    legs.flag(
        takes_price & ~in_roubles & (price <= 0),
        "price",
        problem("price-not-positive", "must be above zero; the quantity carries the sign"),
    )
    if unused := int((~np.isnan(price) & ~takes_price).sum()):
        legs.notes.append(
            note(
                "unused-prices",
                "a price is used only for trades and orders, so it is ignored in {rows} of {file}",
                rows=counted("{n:,} other row", "{n:,} other rows", unused),
                file=legs.name,
            )
        )
    implied = in_roubles & ~is_one_of(legs, "kind", "trade", "collateral", "")
    legs.flag(
        implied,
        "asset",
        problem("implied-rouble-leg", "the roubles of an order, a fixing or a derivative are implied; remove this row"),
    )
    flag_unread_side(legs)


def _check_what_if(orders: Table) -> None:
    orders.frame["kind"] = with_names_replaced(orders, "kind", {"": "order"})
    _check_legs(orders)


TABLES = TableSet(
    _SCHEMAS,
    checks={
        "positions": _check_legs,
        "what_if": _check_what_if,
        "assets": _check_assets,
        "forwards": _check_forwards,
        "groups": _check_groups,
        SECURITY_RATES: _check_published_rates,
    },
    publications=(SECURITY_RATES, ISS_SECURITIES, PRICE_HISTORY),
)
