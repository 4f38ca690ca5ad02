"""Turn the rows of positions into legs. A leg is a claim or an obligation in one asset on one date."""

import numpy as np
import pandas as pd

from margin.single_limit.assets import Assets
from margin.single_limit.tables import INTEREST_RATES, ORDERS
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.grouping import group_by
from marketdata.base.messages import Text, counted, format_list, note, problem, warning
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import (
    categorical,
    category_codes,
    day_numbers,
    distinct_names,
    is_one_of,
    numbers,
)
from marketdata.tables.table import Table

_MATCH_TOLERANCE = 0.05


def fill_trade_accounts(inputs: Inputs) -> None:
    """Put a what-if order that names no trade account into its account's only one.

    If the account has several, the order is refused. A new, blank trade account would net with nothing.
    """
    positions, orders = inputs["positions"], inputs["what_if"]
    for column in ("account", "trade_account"):
        inputs.warn_of_similar_names(column, positions, orders)
    if not len(orders) and not len(distinct_names(positions, "trade_account")):
        return
    pairs = positions.frame[["account", "trade_account"]].drop_duplicates().astype(object)
    owned = pairs.groupby("account")["trade_account"].agg(sorted).to_dict()
    if mixed := [account for account, each in owned.items() if "" in each and len(each) > 1]:
        inputs.notes.append(
            warning(
                "blank-trade-account",
                "some rows of {accounts} name no trade account. They form a trade account of their own, and net with "
                "no other",
                accounts=format_list(mixed),
            )
        )
    choices = [owned.get(account, [""]) for account in orders.frame["account"]]
    named_in_file = orders.frame["trade_account"].tolist()
    named = [
        each[0] if not name and len(each) == 1 else name for name, each in zip(named_in_file, choices, strict=True)
    ]
    new = np.array([name not in each for name, each in zip(named, choices, strict=True)], dtype=bool)
    blank = is_one_of(orders, "trade_account", "")
    orders.flag(
        new & blank,
        "trade_account",
        lambda at: problem(
            "blank-cell", "is blank, and could be {choices}; name one", choices=format_list(choices[at])
        ),
    )
    alone = (new & ~blank) | ~is_one_of(orders, "account", *distinct_names(positions, "account"))
    if alone.any():
        listed = format_list(orders.frame["account"][alone].unique().tolist())
        inputs.notes.append(
            note(
                "orders-stand-alone",
                "the what-if orders of {accounts} net with nothing, because their account or trade account has no "
                "positions",
                accounts=listed,
            )
        )
    orders.frame["trade_account"] = categorical(named)


def forward_terms(inputs: Inputs, legs: Table, assets: Assets, asset: Ints, day: Ints, today: int) -> Floats:
    """Each leg's forward points and three interest risk rates, as four rows, in roubles per unit (4.2, 6.2).

    Assumption: between two given dates they are linear in days, from zero today unless today is given.
    """
    forwards = inputs["forwards"]
    given = np.stack([numbers(forwards, column) for column in ("points", *INTEREST_RATES)])
    given_asset, given_day = assets.positions_of(forwards), day_numbers(forwards)
    live = (given_day >= today) & (given_asset >= 0) & (given_asset != assets.rouble)
    every = np.arange(len(assets.name))
    # One curve through all the assets' dates serves them all, since no leg lies beyond its own asset's last date.
    span = int(max(given_day.max(initial=today), day.max(initial=today))) - today + 1
    stamps = np.concatenate([given_asset[live] * span + given_day[live] - today, every * span])
    nodes = group_by(stamps).first
    values = np.pad(given[:, live], ((0, 0), (0, len(every))))[:, nodes]
    last = np.full(len(every), today)
    np.maximum.at(last, given_asset[live], given_day[live])

    quoted, later = np.isin(asset, given_asset), (day > last[asset]) & (asset != assets.rouble)
    legs.flag(
        later & quoted,
        "date",
        lambda at: problem(
            "no-forward-rate",
            "forwards has no rate of {asset} for {date} or later; add that date",
            asset=assets.name[asset[at]],
            date=date_of(day[at]),
        ),
    )
    if len(unquoted := np.unique(asset[later & ~quoted])):
        listed = format_list(assets.name[unquoted].tolist())
        inputs.notes.append(
            warning(
                "no-forwards",
                "there are no forwards for {assets}, so later settlements have no forward points and no interest risk",
                assets=listed,
            )
        )
    wanted = asset * span + np.minimum(day, last[asset]) - today
    if len(between := np.unique(asset[~np.isin(wanted, stamps)])):
        listed = format_list(assets.name[between].tolist())
        inputs.notes.append(
            warning(
                "forwards-interpolated",
                "forwards lacks some settlement dates of {assets}, so their rates are assumed to be linear in days",
                assets=listed,
            )
        )
    return np.stack([np.interp(wanted, stamps[nodes], row) for row in values])


def build_legs(inputs: Inputs, table: Table, assets: Assets, today: int) -> pd.DataFrame:
    """A row for each claim (a positive `quantity`) or obligation. `roubles` is the payment that it implies.

    A fixing (4.3), a derivative after variation margin (4.4) and an order without a price are paid for at the forward
    rate. A date that has passed counts as today.
    """
    collateral, asset = is_one_of(table, "kind", "collateral"), assets.positions_of(table)
    day = np.where(collateral, today, np.maximum(day_numbers(table), today))
    if overdue := int((~collateral & (day_numbers(table) < today)).sum()):
        inputs.notes.append(
            warning(
                "overdue-settlements",
                "settlement dates before {date} count as due on that day ({rows})",
                date=date_of(today),
                rows=counted("{n:,} row", "{n:,} rows", overdue),
            )
        )
    points, *interest = forward_terms(inputs, table, assets, asset, day, today)
    inputs.raise_problems()
    quantity, forward, trade = (
        numbers(table, "quantity"),
        assets.price[asset] + points,
        is_one_of(table, "kind", "trade"),
    )
    own_price = np.where(
        np.isnan(numbers(table, "order_price")), numbers(table, "price"), numbers(table, "order_price")
    )
    priced = ~np.isnan(own_price) & (trade | is_one_of(table, "kind", "order")) & (asset != assets.rouble)
    if (far := priced & (np.abs(np.log(np.where(priced, own_price, 1.0) / assets.price[asset])) > np.log(3))).any():
        listed = format_list(assets.name[np.unique(asset[far])].tolist())
        inputs.notes.append(
            warning(
                "price-far-from-market",
                "a trade or an order in {assets} is priced far from the asset's price; give the price in roubles for "
                "one unit",
                assets=listed,
            )
        )
    value = quantity * np.where(priced, own_price, forward)
    implied = ~(trade | collateral)
    if (trade & priced).any():
        implied |= _needs_rouble_leg(
            inputs, table, value * trade, trade & priced, trade & (asset == assets.rouble), day
        )
    return table.frame[["account", "trade_account"]].assign(
        asset=asset,
        days=day - today,
        quantity=quantity,
        forward=forward,
        roubles=np.where(implied, -value, 0.0),
        pledged=collateral,
        ordered=is_one_of(table, "kind", *ORDERS),
        **dict(zip(INTEREST_RATES, interest, strict=True)),
    )


def _needs_rouble_leg(inputs: Inputs, table: Table, value: Floats, priced: Mask, in_roubles: Mask, day: Ints) -> Mask:
    """Mark the trades with a price whose payment is not already there as a row in roubles.

    `value` is each trade's value in roubles, at its own price or else at the forward rate. A trade account's trades of
    one date count as paid for if they add up to about zero. What-if rows are checked apart from positions.
    """
    proposed = np.arange(len(table)) >= len(inputs["positions"])
    same = group_by(category_codes(table, "account"), category_codes(table, "trade_account"), day, proposed)
    unpriced, due = same.sum(value * ~priced), same.sum(value * priced)
    has_both = (same.sum(in_roubles) > 0) & (same.sum(priced) > 0)
    paid = has_both & (
        np.abs(unpriced + due) < np.minimum(np.abs(unpriced), _MATCH_TOLERANCE * same.sum(np.abs(value)))
    )
    unexplained = has_both & ~paid & (np.abs(unpriced) > _MATCH_TOLERANCE * same.sum(np.abs(value * ~priced)))

    def accounts(groups: Mask) -> Text:
        return format_list(table.frame["account"].iloc[same.first[groups]].unique().tolist())

    if paid.any():
        inputs.notes.append(
            note(
                "rouble-rows-used",
                "trades of {accounts} have both a price and rows in roubles that match it, so only those rows count",
                accounts=accounts(paid),
            )
        )
    if unexplained.any():
        inputs.notes.append(
            warning(
                "roubles-may-count-twice",
                "the prices of trades of {accounts} imply payments in roubles, and that date's rows in roubles count "
                "as well. If those are the same money, remove the rows or the prices",
                accounts=accounts(unexplained),
            )
        )
    return np.asarray(priced & ~paid[same.of])
