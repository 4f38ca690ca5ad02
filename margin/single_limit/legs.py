"""The rows of positions as legs: each with its asset, its forward rate and the roubles that it implies."""

import numpy as np
import pandas as pd

from margin.single_limit.assets import Assets
from margin.single_limit.tables import INTEREST_RATES, ORDERS
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some
from marketdata.base.grouping import group_by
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

_SAME_AMOUNT = 0.05


def name_trade_accounts(inputs: Inputs) -> None:
    """A what-if order without a trade account goes to its account's only one: a new one would net with nothing."""
    positions, orders = inputs["positions"], inputs["what_if"]
    for column in ("account", "trade_account"):
        inputs.warn_of_twins(column, positions, orders)
    if not len(orders) and not len(distinct_names(positions, "trade_account")):
        return
    pairs = positions.frame[["account", "trade_account"]].drop_duplicates().astype(object)
    owned = pairs.groupby("account")["trade_account"].agg(sorted).to_dict()
    if mixed := [account for account, each in owned.items() if "" in each and len(each) > 1]:
        inputs.warn(
            f"Some rows of {some(mixed)} name no trade account. They form one of their own, and net with no other."
        )
    choices = [owned.get(account, [""]) for account in orders.frame["account"]]
    typed = orders.frame["trade_account"].tolist()
    named = [each[0] if not name and len(each) == 1 else name for name, each in zip(typed, choices, strict=True)]
    new = np.array([name not in each for name, each in zip(named, choices, strict=True)], dtype=bool)
    blank = is_one_of(orders, "trade_account", "")
    orders.flag(new & blank, "trade_account", lambda at: f"is blank, and could be {some(choices[at])}; name one")
    alone = (new & ~blank) | ~is_one_of(orders, "account", *distinct_names(positions, "account"))
    if alone.any():
        listed = some(orders.frame["account"][alone].unique().tolist())
        inputs.note(f"What-if orders of {listed} stand alone, since no position is in their account or trade account.")
    orders.frame["trade_account"] = categorical(named)


def forward_terms(inputs: Inputs, legs: Table, assets: Assets, asset: Ints, day: Ints, today: int) -> Floats:
    """Each leg's forward points and three interest risk rates, as four rows, in roubles per unit (4.2, 6.2).

    Assumption: between two given dates they are linear in days, from zero today unless today is given.
    """
    forwards = inputs["forwards"]
    given = np.stack([numbers(forwards, column) for column in ("points", *INTEREST_RATES)])
    given_asset, given_day = assets.places(forwards), day_numbers(forwards)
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
        lambda at: f"forwards has no rate of {assets.name[asset[at]]} for {date_of(day[at])} or later; add that date",
    )
    if len(bare := np.unique(asset[later & ~quoted])):
        listed = some(assets.name[bare].tolist())
        inputs.warn(f"No forwards for {listed}: later settlements have no forward points and no interest risk.")
    wanted = asset * span + np.minimum(day, last[asset]) - today
    if len(between := np.unique(asset[~np.isin(wanted, stamps)])):
        listed = some(assets.name[between].tolist())
        inputs.warn(f"Assumption: forwards lacks some settlement dates of {listed}; they are interpolated in days.")
    return np.stack([np.interp(wanted, stamps[nodes], row) for row in values])


def legs_of(inputs: Inputs, table: Table, assets: Assets, today: int) -> pd.DataFrame:
    """A row for each claim (positive) or obligation, with `roubles` where its other leg is implied.

    A fixing (4.3) and a derivative after variation margin (4.4) are paid for at the forward rate; so is an order
    without a price. A date that has passed counts as today.
    """
    collateral, asset = is_one_of(table, "kind", "collateral"), assets.places(table)
    day = np.where(collateral, today, np.maximum(day_numbers(table), today))
    if overdue := int((~collateral & (day_numbers(table) < today)).sum()):
        inputs.warn(f"Settlement dates before {date_of(today)} count as due that day: {plural(overdue, 'row')}.")
    points, *interest = forward_terms(inputs, table, assets, asset, day, today)
    inputs.settle()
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
        listed = some(assets.name[np.unique(asset[far])].tolist())
        inputs.warn(f"A trade or an order in {listed} is priced far from the asset's price. Give roubles for one unit.")
    value = quantity * np.where(priced, own_price, forward)
    implied = ~(trade | collateral)
    if (trade & priced).any():
        implied |= _lack_rouble_legs(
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


def _lack_rouble_legs(inputs: Inputs, table: Table, value: Floats, priced: Mask, in_roubles: Mask, day: Ints) -> Mask:
    """The trades whose price implies their roubles: all with a price, unless rows in roubles already pay for them.

    `value` is each trade's, at its own price or else at the forward rate. A trade account's trades of one date are
    taken as paid for if they add up to about nothing. A what-if's are looked at by themselves.
    """
    proposed = np.arange(len(table)) >= len(inputs["positions"])
    same = group_by(category_codes(table, "account"), category_codes(table, "trade_account"), day, proposed)
    unpriced, due = same.sum(value * ~priced), same.sum(value * priced)
    has_both = (same.sum(in_roubles) > 0) & (same.sum(priced) > 0)
    paid = has_both & (np.abs(unpriced + due) < np.minimum(np.abs(unpriced), _SAME_AMOUNT * same.sum(np.abs(value))))
    unexplained = has_both & ~paid & (np.abs(unpriced) > _SAME_AMOUNT * same.sum(np.abs(value * ~priced)))

    def accounts(groups: Mask) -> str:
        return some(table.frame["account"].iloc[same.first[groups]].unique().tolist())

    if paid.any():
        inputs.note(f"Trades of {accounts(paid)} have both a price and rows in roubles that match it. The rows count.")
    if unexplained.any():
        inputs.warn(
            f"Trades of {accounts(unexplained)} imply their roubles by their price, and that date's rows in roubles "
            "count as well. If those are the same money, remove the rows or the prices."
        )
    return np.asarray(priced & ~paid[same.of])
