"""The one volatility that gives each option's price: a cap's flat normal one, or an FX option's Black one."""

import numpy as np

from curves.model.day_counts import year_fraction
from curves.term_structures.caplets import flat_volatility, time_value
from curves.term_structures.volatility import black_deviation
from instruments.base.legs import Coupons, Vanillas
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.pricer import Valuation, capped_index
from instruments.pricing.scenarios import BASIS_POINT, Scenarios
from marketdata.base.arrays import Floats


def implied_volatilities(valuation: Valuation) -> Floats:
    """Each trade's implied volatility: in basis points a year for a cap or a floor, and in percent for an FX option.

    It is NaN for a trade without an open option, and for a strategy whose options have different volatilities.
    """
    portfolio, held = valuation.portfolio, valuation.portfolio.holdings
    of_leg, is_option = np.full(portfolio.leg_count, np.nan), np.zeros(portfolio.leg_count, dtype=bool)
    for block, accrual in valuation:
        if isinstance(block.style, Vanillas):
            of_leg[block.legs] = 100 * _black_volatilities(valuation, block, block.style)
        elif isinstance(block.style, Coupons) and capped_index(block.style) and accrual.slope.any():
            of_leg[block.legs] = _flat_volatilities(valuation, block, block.style, accrual) / BASIS_POINT
        else:
            continue
        is_option[block.legs] = True
    trade, volatility = held.trade[is_option[held.leg]], of_leg[held.leg[is_option[held.leg]]]
    found = np.full(len(portfolio), np.nan)
    found[trade] = volatility
    found[trade[~np.isclose(found[trade], volatility, rtol=1e-8)]] = np.nan
    return found


def _black_volatilities(valuation: Valuation, block: Block, style: Vanillas) -> Floats:
    options, days_left = valuation.expiries(block, style).options, block.end - valuation.market.today
    is_open, volatility = days_left > 0, np.full(len(days_left), np.nan)
    live = options.take(np.flatnonzero(is_open))
    volatility[is_open] = black_deviation(live.pivots, live.strike) / np.sqrt(days_left[is_open] / 365)
    return np.where(np.diff(block.members.indptr) > 0, block.members @ volatility, np.nan)


def _flat_volatilities(valuation: Valuation, block: Block, style: Coupons, accrual: Accrual) -> Floats:
    """The flat volatility of each leg of caplets, as a fraction. A cap and a floor of one strike share it."""
    years, members = year_fraction(style.day_count, block.start, block.end), block.members.tocoo()
    gain = valuation.coupons(block, style, accrual, Scenarios())[:, 0] - block.strike * years
    volatility, root_years = valuation.caplet_volatilities(block, style, accrual)
    weight = np.abs(members.data) * valuation.market.curve(style.discount).discount(block.pay)[members.col]
    leg, period, count = members.row, members.col, block.members.shape[0]
    gain, scale = weight * gain[period], weight * (years * root_years)[period]
    target = np.bincount(leg, time_value(gain, scale * volatility[period]), count).astype(float)
    highest = np.zeros(count)
    np.maximum.at(highest, leg, volatility[period] * (scale > 0))
    return np.where(np.bincount(leg, scale, count) > 0, flat_volatility(leg, gain, scale, target, highest), np.nan)
