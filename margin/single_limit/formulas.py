"""The Single Limit's formulas (articles 3 to 7), and their sums by trade account and asset.

Amounts are in roubles. Positions are in units of the asset, and a claim is positive.
"""

import numpy as np
import pandas as pd

from margin.exchange_rules import long_and_short, spread_credit, tiered_amount
from margin.single_limit.assets import Assets
from margin.single_limit.tables import INTEREST_RATES
from marketdata.base.arrays import Floats, Mask
from marketdata.base.grouping import group_by


def counted_collateral(collateral: Floats, traded: Floats, eligible: Mask) -> Floats:
    """4.5, first rule: ineligible collateral counts only as far as it covers the net obligation under trades."""
    return np.where(eligible, collateral, collateral - np.maximum(np.minimum(traded + collateral, collateral), 0))


def unrecorded_claim(due_trades: Floats, due_orders: Floats, eligible: Mask, is_currency_or_metal: Mask) -> Floats:
    """4.5, second rule: the units of an ineligible asset, due today, that the mark-to-market leaves out.

    They are the net claim under trades in a currency or metal, and the claims under orders in any asset.
    """
    return np.where(eligible, 0.0, np.where(is_currency_or_metal, np.maximum(due_trades, 0), 0.0) + due_orders)


def collateral_netted_today(counted: Floats, due_today: Floats) -> Floats:
    """4.2: the collateral that meets today's obligation. The rest has no forward points or interest risk."""
    return np.asarray(np.clip(counted, 0, np.maximum(-due_today, 0)))


def mark_to_market(position: Floats, forward_rate: Floats) -> Floats:
    """4.2: one date's net position at that date's forward rate."""
    return position * forward_rate


def market_risk(position: Floats, price: Floats, rates: Floats, lk1: Floats, lk2: Floats) -> Floats:
    """5.3 to 5.5: the net position over all dates at its tiers' rates. It keeps the position's sign, for 7.3."""
    return tiered_amount(position, lk1, lk2, rates) * price


def dated_interest_risk(position: Floats, rates: Floats, lk1: Floats, lk2: Floats) -> Floats:
    """6.3, 6.4: one date's signed term, with rates in roubles per unit. An asset's risk is the size of their sum."""
    return tiered_amount(position, lk1, lk2, rates)


def single_limit(mtm: Floats, market: Floats, interest: Floats, credit: Floats) -> Floats:
    """3.5: the mark-to-market less the portfolio's risk. A negative limit is a shortfall."""
    return mtm - (market + interest - credit)


def with_rouble_legs(legs: pd.DataFrame, assets: Assets) -> pd.DataFrame:
    """The legs, followed by a leg in roubles for each payment that they imply."""
    paid = legs[legs["roubles"] != 0]
    if paid.empty:
        return legs
    no_risk = dict.fromkeys(INTEREST_RATES, 0.0)
    return pd.concat([legs, paid.assign(asset=assets.rouble, quantity=paid["roubles"], forward=1.0, **no_risk)])


def components_by_asset(legs: pd.DataFrame, assets: Assets) -> pd.DataFrame:
    """Articles 4 to 6 for each `owner` and `asset` of the legs, in that order. Market risk has the position's sign."""
    owner, asset, days, quantity, pledged, ordered = (
        legs[name].to_numpy() for name in ("owner", "asset", "days", "quantity", "pledged", "ordered")
    )
    dates = group_by(owner, asset, days)
    owner, asset, due = owner[dates.first], asset[dates.first], days[dates.first] == 0
    held, traded = group_by(owner, asset), dates.sum(quantity * ~pledged)
    collateral, own_asset = held.sum(dates.sum(quantity * pledged)), asset[held.first]
    counted = counted_collateral(collateral, held.sum(traded), assets.eligible[own_asset])
    unrecorded = due * unrecorded_claim(
        dates.sum(quantity * ~(pledged | ordered)),
        dates.sum(np.maximum(quantity, 0) * ordered),
        assets.eligible[asset],
        assets.is_currency_or_metal[asset],
    )
    netted = due * collateral_netted_today(counted[held.of], traded)
    value = mark_to_market(traded + netted - unrecorded, legs["forward"].to_numpy()[dates.first])
    rates = np.stack([legs[name].to_numpy()[dates.first] for name in INTEREST_RATES])
    interest = dated_interest_risk(traded + netted, rates, assets.lk1[asset], assets.lk2[asset])

    position, price = held.sum(traded) + counted, assets.price[own_asset]
    risk = market_risk(position, price, assets.rates[:, own_asset], assets.lk1[own_asset], assets.lk2[own_asset])
    return pd.DataFrame(
        {
            "owner": owner[held.first],
            "asset": own_asset,
            "net_position": position,
            "not_counted": collateral - counted + held.sum(unrecorded),
            "mtm": held.sum(value) + mark_to_market(counted - held.sum(netted), price),
            "market_risk": risk,
            "interest_risk": np.abs(held.sum(interest)),
            "orders_counted": held.sum(dates.sum(quantity * ordered)) * (own_asset != assets.rouble),
        },
        copy=False,
    )


def spread_credits(held: pd.DataFrame, assets: Assets) -> pd.DataFrame:
    """Article 7: the long risk, the short risk and the credit of each spread group of each trade account."""
    grouped = assets.group[held["asset"].to_numpy()] >= 0
    owner, asset, risk = (held[name].to_numpy()[grouped] for name in ("owner", "asset", "market_risk"))
    groups = group_by(owner, assets.group[asset])
    group, (long, short) = assets.group[asset[groups.first]], long_and_short(groups, risk)
    return pd.DataFrame(
        {
            "owner": owner[groups.first],
            "group": assets.group_name[group],
            "long_risk": long,
            "short_risk": short,
            "spread_credit": spread_credit(long, short, assets.credit_rate[group]),
        }
    )
