"""Each trade's Greeks and its carry, by full revaluation. docs/guides/tickets.md gives their units."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from curves.calibration.build import build_market
from curves.data.fixings import NO_FIXINGS, Fixings
from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB
from curves.scenarios.ageing import aged_quotes
from curves.scenarios.forward import forward_markets
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from instruments.pricing.pricer import Valuation
from instruments.pricing.scenarios import BASIS_POINT, KEY_TENOR_COUNT, Scenarios
from instruments.pricing.sensitivities import DELTA_SHOCK
from marketdata.base.arrays import Floats

_PERCENT = 0.01
_ROUNDING = 1e-10
"""Gains up and down that cancel to this share of their size differ only by rounding, so the trade is linear."""
_UP_AND_DOWN = np.array([1.0, -1.0])


def rate_greeks(valuation: Valuation) -> tuple[Floats, Floats]:
    """`dv01`, the gain in roubles when all zero rates rise by 1 bp, and `rate_gamma`, its change over 1 bp."""
    up, down = _parallel_shift_gains(valuation, valuation.market.calibrations)
    return up, up + down


def vega(valuation: Valuation) -> Floats:
    """The gain in roubles per point of an FX option's ATM volatility, or per bp of a cap's normal volatility."""
    market = valuation.market
    atm = [smile_factors(pair)[0] for pair in market.smiles]
    normal = [normal_volatility_factor(index) for index in market.normal_volatilities]
    total = np.zeros(len(valuation.portfolio))
    for factors, unit in ((atm, _PERCENT), (normal, BASIS_POINT)):
        if factors:
            up, down = _parallel_shift_gains(valuation, factors)
            total += (up - down) / 2 * unit / BASIS_POINT
    return total


def fx_greeks(valuation: Valuation) -> tuple[np.ndarray, Floats, Floats]:
    """Each trade's foreign currency, its `fx_delta` in units of it, and `gamma`, the delta's change over a 1% rise.

    The currency is the pair's first, or the index's. The delta is that of clause 2.3.2.
    """
    portfolio, market = valuation.portfolio, valuation.market
    currencies = np.full(len(portfolio), "", dtype=object)
    delta, gamma = np.zeros((2, len(portfolio)))
    by_currency: dict[str, list[np.ndarray]] = {}
    for group in portfolio.groups:
        by_currency.setdefault(group.currencies(market.model)[0], []).append(group.trades)
    for currency, parts in by_currency.items():
        trades = np.concatenate(parts)
        if currency != RUB and currency in market.fx:
            up, down = _gains(valuation, Scenarios(2, fx={currency: DELTA_SHOCK * _UP_AND_DOWN}))[:, trades]
            step = DELTA_SHOCK * market.fx[currency]
            currencies[trades], delta[trades] = currency, up / step
            bend = np.where(np.abs(up + down) < _ROUNDING * np.abs(up), 0.0, up + down)
            gamma[trades] = bend / step * _PERCENT / DELTA_SHOCK
    return currencies, delta, gamma


def _parallel_shift_gains(valuation: Valuation, factors: Iterable[str]) -> Floats:
    """Each trade's gain in roubles when these factors rise by 1 bp at every tenor, and when they fall by 1 bp."""
    shift = np.tile(BASIS_POINT * _UP_AND_DOWN, (KEY_TENOR_COUNT, 1))
    return _gains(valuation, Scenarios(2, dict.fromkeys(factors, shift)))


def _gains(valuation: Valuation, scenarios: Scenarios) -> Floats:
    """The gains in roubles, as scenario columns by trades. Each distinct leg is revalued only once."""
    weights = valuation.portfolio.weights
    every_leg = sparse.csr_array(sparse.identity(weights.shape[1], format="csr"))
    return np.asarray(weights @ valuation.results(every_leg, scenarios)).T


def carry(valuation: Valuation) -> Floats:
    """Each trade's gain in roubles over one business day if the quotes do not change.

    It comes from accrual, roll-down and time decay, and includes the flows that are paid on the way.
    """
    # The portfolio keeps today's layout, so a flow that falls due tomorrow still counts, undiscounted.
    return Valuation(valuation.portfolio, _next_day_market(valuation.market)).npv_rub - valuation.npv_rub


def _next_day_market(market: CalibratedMarket) -> CalibratedMarket:
    """The curves calibrated again on the next rouble business day, to the same quotes. A path keeps its gap."""
    snapshot = market.snapshot
    tomorrow = int(snapshot.rouble_calendar.advance(market.today, 1))
    fixings = {**snapshot.fixings, **dict(_fixings_until(market, tomorrow))}
    quotes = aged_quotes(market.without_path(), tomorrow)
    built = build_market(replace(snapshot, today=tomorrow, quotes=quotes, fixings=fixings), market.calibrations)
    # Currencies that have no rouble rate keep the stand-ins that the valuation gave them.
    stand_ins = {currency: built.crosses.get(currency, rate) for currency, rate in market.fx.items()}
    return replace(built, fx=FrozenMap(stand_ins | dict(built.fx))).with_path(market.path)


def _fixings_until(market: CalibratedMarket, tomorrow: int) -> Iterator[tuple[str, Fixings]]:
    """Each index's fixings, with today's rate repeated. Where today's is not known, it is the curve's."""
    snapshot, today = market.snapshot, market.today
    (forward,) = forward_markets(replace(market, fx=FrozenMap({RUB: 1.0})), np.array([tomorrow]))
    for name, projected in forward.snapshot.fixings.items():
        index = market.model.indices[name]
        in_advance = index.kind in ("term", "weekly")
        known = snapshot.fixings_of(name) if in_advance else snapshot.fixings.get(name, NO_FIXINGS)
        has_fixed = today in known.dates or (index.in_force_until_changed and len(known.dates) > 0)
        # Tomorrow's term fixing is a quote of tomorrow's curve, so it is there only if today's was.
        days = np.arange(today, tomorrow + (has_fixed and (in_advance or index.in_force_until_changed)))
        days = np.intersect1d(days, snapshot.fixing_calendar(index).business_days, assume_unique=True)
        rates = (known if has_fixed else projected).in_force(days)
        if index.in_force_until_changed:  # A decision that takes effect tomorrow is the one that the curve expects.
            rates = np.where(days == tomorrow, projected.in_force(days), rates)
        past = known.before(today)
        yield name, Fixings(np.append(past.dates, days), np.append(past.rates, rates))
