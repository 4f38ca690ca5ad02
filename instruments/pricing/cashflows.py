"""Tables of cash flows: those that make up a price, and those that were paid between two dates."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.day_counts import year_fraction
from instruments.base.legs import (
    CAPLETS,
    FRA_LEGS,
    Conversions,
    Coupons,
    Payments,
    Payoff,
    Role,
    Style,
    Vanillas,
    is_upfront,
)
from instruments.pricing.accruals import Accrual, compute_accruals
from instruments.pricing.blocks import Block
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, period_payoff
from instruments.pricing.scenarios import Scenarios
from instruments.products import products_with
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import NO_DAY, dates
from marketdata.tables.columns import one_of

_NAME_OF_ROLE = {
    **dict.fromkeys((Role.FIXED, Role.FOREIGN_FIXED), "fixed"),
    **dict.fromkeys((Role.FLOATING, Role.SPREAD), "floating"),
    **dict.fromkeys((Role.SECOND_FLOATING, Role.SECOND_SPREAD), "second_floating"),
    **dict.fromkeys((Role.NOTIONAL, Role.FAR_PRICE), "notional"),
    Role.PREMIUM: "premium",
    Role.FEE: "fee",
    Role.OPTION: "call",
}
_LEG_NAMES = ["fixed", "floating", "second_floating", "caplet", "floorlet", "notional", "settlement"]
_LEG_NAMES += ["put", "call", "premium", "fee"]
"""The names in the `leg` column, in the order in which a trade's flows of one day are listed."""
_LEG_OF_ROLE = np.array([_LEG_NAMES.index(_NAME_OF_ROLE[role]) for role in Role])
_SETTLED_NET = products_with(lambda product: product.settles_net)
_KEYS = ["trade", "pay", "leg", "currency", "start", "end", "strike"]
_AGGREGATIONS = {
    **dict.fromkeys(("notional", "amount", "pv_rub"), "sum"),
    **dict.fromkeys(("years", "index_rate", "projected", "discount"), "max"),
}


class _UnitFlows(NamedTuple):
    """What one unit of each of a block's periods pays in one currency."""

    currency: str
    amount: Floats
    listed: Mask
    coupon: Floats
    """The interest that the index accrues. It differs from `amount` for a FRA, a cap and a floor."""


def cashflow_table(valuation: Valuation) -> pd.DataFrame:
    """Every flow to come, positive when received. `pv_rub` adds up to each trade's `npv_rub`, and `pv` to its `npv`.

    The amount of an option, a caplet or a floorlet that is still open is its value carried to the payment date.
    """
    market, parts = valuation.market, []
    for block, accrual in valuation:
        for unit in _projected_flows(valuation, block, accrual):
            discount = market.curve(_discount_curve(block.style, unit.currency)).discount(block.pay)
            value = unit.amount * discount * market.fx[unit.currency]
            parts.append(_trade_flows(valuation.portfolio, block, unit, accrual.slope != 0, discount, value))
    flows, trade = _combine_flows(valuation.portfolio, parts)
    flows.insert(len(flows.columns) - 1, "pv", flows["pv_rub"] / valuation.pool_rates[trade])
    return flows


def settled_cashflows(portfolio: Portfolio, market: CalibratedMarket) -> pd.DataFrame:
    """The flows of a portfolio whose payment window ends by today, positive when received.

    An option that was exercised delivers both its currencies.
    """
    blocks, parts = [block for block in portfolio.blocks if len(block.pay)], []
    for block, accrual in zip(blocks, compute_accruals(blocks, market.snapshot)[0], strict=True):
        nothing = np.zeros(len(block.pay))
        parts += [
            _trade_flows(portfolio, block, unit, nothing > 0, nothing, nothing)
            for unit in _settled_flows(block, accrual)
        ]
    return _combine_flows(portfolio, parts)[0].drop(columns=["status", "discount", "pv_rub"])


def scheduled_cashflows(portfolio: Portfolio) -> pd.DataFrame:
    """The dates of a portfolio's coupons and payments, which need no market. Only a fixed flow has its amount."""
    parts = []
    for block in portfolio.blocks:
        if isinstance(style := block.style, Coupons | Payments) and len(block.pay):
            every, nothing = np.ones(len(block.pay)), np.zeros(len(block.pay))
            amount = year_fraction(style.day_count, block.start, block.end) if isinstance(style, Coupons) else every
            unit = _UnitFlows(style.currency, amount, every > 0, nothing)
            parts.append(_trade_flows(portfolio, block, unit, nothing > 0, nothing, nothing))
    flows = _combine_flows(portfolio, parts)[0][["id", "leg", "currency", "start", "end", "payment_date", "amount"]]
    return flows.assign(amount=flows["amount"].where(flows["leg"].isin(("fixed", "notional", "premium"))))


def _settled_flows(block: Block, accrual: Accrual) -> Iterator[_UnitFlows]:
    """The flows as fixings have settled them."""
    style, known, every = block.style, accrual.known, np.ones(len(block.pay), dtype=bool)
    if isinstance(style, Vanillas):
        if (delivered := known != 0).any():
            yield _UnitFlows(style.pair[:3], block.sign * known, delivered, known)
            yield _UnitFlows(style.pair[3:], -block.sign * known * block.strike, delivered, known)
    elif isinstance(style, Coupons):
        yield _UnitFlows(style.currency, period_payoff(block, style, known[:, None])[:, 0], every, known)
    else:
        yield _UnitFlows(_payment_currency(style), known, every, known)


def _projected_flows(valuation: Valuation, block: Block, accrual: Accrual) -> Iterator[_UnitFlows]:
    """The flows as the market projects them."""
    market, style, listed = valuation.market, block.style, np.ones(len(block.pay), dtype=bool)
    if isinstance(style, Vanillas):
        yield from _settled_flows(block, accrual)
        listed = accrual.slope != 0
    coupon = (
        valuation.coupons(block, style, accrual, Scenarios())[:, 0] if isinstance(style, Coupons) else accrual.known
    )
    value, currency = valuation.values(block, accrual, Scenarios())[:, 0], _payment_currency(style)
    amount = value / market.curve(style.discount).discount(block.pay) / market.fx[currency]
    yield _UnitFlows(currency, amount, listed, coupon)


def _payment_currency(style: Style) -> str:
    if isinstance(style, Vanillas):
        return style.pair[3:]
    return style.paid_in if isinstance(style, Conversions) else style.currency


def _discount_curve(style: Style, currency: str) -> str:
    return style.foreign_discount if isinstance(style, Vanillas) and currency == style.pair[:3] else style.discount


def _trade_flows(
    portfolio: Portfolio, block: Block, unit: _UnitFlows, projected: Mask, discount: Floats, value: Floats
) -> pd.DataFrame:
    """A row for each period of each trade's leg in the block. The figures are given for one unit of each period."""
    held, style = portfolio.holdings, block.style
    rows, period, share = _held_periods(portfolio, block, unit.listed)
    size, role = held.size[rows] * share, held.role[rows]
    flows = {
        "trade": held.trade[rows],
        "pay": block.pay[period],
        "leg": _leg_codes(portfolio, block, rows, period),
        "currency": unit.currency,
        "start": block.start[period] if isinstance(style, Coupons) else NO_DAY,
        "end": block.end[period] if isinstance(style, Coupons | Vanillas) else NO_DAY,
        "strike": block.strike[period] if isinstance(style, Vanillas) else 0.0,
        **dict.fromkeys(("notional", "years", "index_rate"), np.nan),
        "amount": size * held.rate[rows] * unit.amount[period],
        "projected": projected[period],
        "discount": discount[period],
        "pv_rub": size * held.rate[rows] * value[period],
    }
    if isinstance(style, Coupons):
        years = year_fraction(style.day_count, block.start, block.end)[period]
        counted_elsewhere = np.isin(role, (Role.SPREAD, Role.SECOND_SPREAD)) | (style.payoff is Payoff.FRA_FIXED)
        flows |= {"notional": np.where(counted_elsewhere, 0, size), "years": years}
        if style.payoff in (*CAPLETS, *FRA_LEGS):
            flows["index_rate"] = unit.coupon[period] / np.where(years > 0, years, np.nan)
    return pd.DataFrame(flows)


def _held_periods(portfolio: Portfolio, block: Block, listed: Mask) -> tuple[Ints, Rows, Floats]:
    """For each listed period of each holding in the block: the holding, the period, and its share of the notional."""
    leg = portfolio.holdings.leg
    first, stop = np.searchsorted(leg, np.array([block.legs.start, block.legs.stop], dtype=leg.dtype))
    own = leg[first:stop] - block.first_leg
    paying = np.flatnonzero(np.diff(block.members.indptr)[own])
    members = block.members[own[paying]]
    keep = listed[members.indices]
    return np.repeat(first + paying, np.diff(members.indptr))[keep], members.indices[keep], members.data[keep]


def _leg_codes(portfolio: Portfolio, block: Block, rows: Ints, period: Rows) -> Ints:
    """Each flow's position in `_LEG_NAMES`. The legs of a product that settles net all get one name."""
    held, style = portfolio.holdings, block.style
    if isinstance(style, Vanillas):
        return np.where(block.sign[period] > 0, _LEG_NAMES.index("call"), _LEG_NAMES.index("put"))
    if isinstance(style, Coupons) and style.payoff in CAPLETS:
        return np.full(len(rows), _LEG_NAMES.index(style.payoff.name.lower()))
    net = one_of(portfolio.table["product"][held.trade[rows]], *_SETTLED_NET) & ~is_upfront(held.role[rows])
    return np.where(net, _LEG_NAMES.index("settlement"), _LEG_OF_ROLE[held.role[rows]])


def _combine_flows(portfolio: Portfolio, parts: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, np.ndarray]:
    """Add each spread to its floating coupon, and label the rows. Returns the table and each row's trade."""
    empty = pd.DataFrame(
        {name: np.zeros(0, dtype=int if name in _KEYS else float) for name in (*_KEYS, *_AGGREGATIONS)}
    )
    filled = [part for part in parts if len(part)]
    flows = pd.concat(filled or [empty], ignore_index=True).groupby(_KEYS, as_index=False).agg(_AGGREGATIONS)
    trade, notional = flows["trade"].to_numpy(), flows["notional"].where(flows["years"].notna())
    rate = flows["index_rate"].fillna(flows["amount"] / (notional * flows["years"].where(flows["years"] > 0)))
    table = {
        "id": portfolio.trades["id"].array[trade],
        "account": pd.Series(portfolio.table["account"][trade]).astype("str"),
        "leg": pd.array(_LEG_NAMES, dtype="str")[flows["leg"].to_numpy()],
        "currency": flows["currency"].astype("str"),
        "start": dates(flows["start"]),
        "end": dates(flows["end"]),
        "payment_date": dates(flows["pay"]),
        "notional": notional.abs(),
        "rate": 100 * rate,
        "amount": flows["amount"],
        "status": np.where(flows["projected"], "projected", "fixed"),
        "discount": flows["discount"],
        "pv_rub": flows["pv_rub"],
    }
    return pd.DataFrame(table), trade
