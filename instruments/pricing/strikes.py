"""Strikes that are taken from the market: `atm`, and a delta such as `25d`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from curves.analysis.tables import option_terms
from curves.market import CalibratedMarket
from instruments.base.legs import Role
from instruments.base.product import TradeGroup
from instruments.base.ticket import ATM
from instruments.pricing.portfolio import Portfolio, build_portfolio
from instruments.pricing.pricer import Valuation
from instruments.products.caps import Cap
from instruments.trades.table import ONE_DELTA, STRIKE_WORDS, market_strike_cells
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.messages import problem
from marketdata.tables.columns import one_of

_DEEP_STRIKE = 1000.0
"""In percent. So far in the money, a cap or a floor has no time value left."""


def with_market_strikes(portfolio: Portfolio, market: CalibratedMarket) -> Portfolio:
    """Return the portfolio with a number in place of each `atm` and each delta.

    An FX option's `atm` is the strike of the straddle without delta. Deltas follow the model's convention, at the
    strike's own volatility. A cap's or a floor's `atm` is the strike at which the two are worth the same.
    """
    table = portfolio.table
    if not (cells := market_strike_cells(table)):
        return portfolio
    strikes, caps = {name: table[name].copy() for name in cells}, np.zeros(len(table), dtype=bool)
    for group in portfolio.groups:
        for name, where in cells.items():
            if len(own := group.trades[chosen := where[group.trades]]):
                if group.product.is_fx_option:
                    strikes[name][own] = _fx_strikes(group, name, group.expiry[chosen], table[name][own], market)
                else:
                    caps[own] = True
    for name, found in strikes.items():
        _refuse_unstruck(portfolio, name, cells[name] & np.isnan(found))
    if caps.any():
        strikes["strike"][caps] = _cap_strikes(portfolio, market, strikes, caps)[caps]
        _refuse_unstruck(portfolio, "strike", caps & ~np.isfinite(strikes["strike"]))
    struck = _with_strikes(portfolio, market, strikes)
    put, body, call = (struck.table[name] for name in ("put_strike", "strike", "call_strike"))
    table.flag(
        np.logical_or.reduce(list(cells.values())) & ((put > call) | (put > body) | (body > call)),
        next(iter(cells)),
        problem(
            "unordered-market-strikes",
            "on this market the strikes do not rise from the put's to the call's; check them",
        ),
    )
    table.raise_problems()
    return struck


def _refuse_unstruck(portfolio: Portfolio, column: str, unstruck: Mask) -> None:
    unknown = problem(
        "no-market-strike", "the option has expired, or the smile has no strike with this delta; give the strike"
    )
    portfolio.table.flag(unstruck, column, unknown)
    portfolio.table.raise_problems()


def _with_strikes(portfolio: Portfolio, market: CalibratedMarket, strikes: Mapping[str, Floats]) -> Portfolio:
    table, groups = portfolio.table.with_columns(strikes), list(portfolio.groups)
    built = build_portfolio(table, groups, market.snapshot, market.today, None, list(portfolio.notes))
    return replace(built, events=portfolio.events)


def _fx_strikes(group: TradeGroup, column: str, expiry: Ints, codes: Floats, market: CalibratedMarket) -> Floats:
    """The strikes that some codes of `STRIKE_WORDS` stand for. They are NaN where there is none."""
    pair, is_open = group.conventions.pair, expiry > market.today
    expiry = np.maximum(expiry, market.today + 1)
    forward, foreign = option_terms(market, pair, expiry, group.conventions.pool)
    smile = market.smiles[pair]
    logs = smile.pivots(expiry, *smile.at(expiry), foreign).middle.copy()
    if (at := codes != STRIKE_WORDS[ATM]).any():
        deltas = group.product.delta_sign(column) * np.round(codes[at] / ONE_DELTA) / 100
        logs[at] = smile.strike_at_delta(expiry[at], deltas, foreign[at])
    return np.where(is_open, forward * np.exp(logs), np.nan)


def _cap_strikes(portfolio: Portfolio, market: CalibratedMarket, strikes: Mapping[str, Floats], caps: Mask) -> Floats:
    """Deep in the money a cap is a swap, so its value is a line in the strike that is zero at the swap's par rate."""
    deep, values = np.where(one_of(portfolio.table["product"], Cap.name), -_DEEP_STRIKE, _DEEP_STRIKE), []
    for trial in (deep, 2 * deep):
        tried = _with_strikes(portfolio, market, {**strikes, "strike": np.where(caps, trial, strikes["strike"])})
        held, legs = tried.holdings, Valuation(tried, market).leg_values
        own = caps[held.trade] & (held.role == Role.FLOATING)
        values.append(np.bincount(held.trade[own], held.size[own] * legs[held.leg[own]], len(portfolio)))
    with np.errstate(all="ignore"):
        return np.asarray(deep * (1 - values[0] / (values[1] - values[0])))
