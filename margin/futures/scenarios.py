"""Article 3: the scenarios, and each contract's value in them.

Values are arrays of contracts by layers by points, in each contract's own points. The layers are the three groups
of 5.7.1: the value on each volatility curve, then what a rate scenario down and up adds to the base curve's value,
then what each of two twists adds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from margin.futures.black import black, delta
from margin.futures.later_rules import FAR_MOVES, FAR_WEIGHT
from margin.futures.market import FuturesMarket
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import argument, problem

CURVES, RATE_LAYERS, TWIST_LAYERS = slice(None, -4), slice(-4, -2), slice(-2, None)
TIERS = 3
DOWN_AND_UP = np.array([-1.0, 1.0])
_MAX_SCENARIOS = 101


class ExercisePairs(NamedTuple):
    """3.5.1: each price scenario with each exercise scenario at most half a range from it and from today."""

    price: Ints
    """The position of each pair's price scenario. The pairs are sorted by it."""
    exercise_move: Floats


@dataclass(frozen=True)
class ScenarioGrid:
    """3.6: how many scenarios there are. A move of 1 is MR1 times the spot."""

    prices: int = 21
    exercises: int = 11
    far_prices: bool = False

    def __post_init__(self) -> None:
        for name, count in (("price_scenarios", self.prices), ("exercise_scenarios", self.exercises)):
            if not isinstance(count, int | np.integer) or not 2 <= count <= _MAX_SCENARIOS:
                raise InputError(
                    problem(
                        "bad-scenario-count",
                        "{argument} must be a whole number from 2 to {most}, not {value!r}",
                        argument=argument(name),
                        most=_MAX_SCENARIOS,
                        value=count,
                    )
                )

    @cached_property
    def moves(self) -> Floats:
        """3.1: equally spaced price scenarios."""
        return (2 * np.arange(self.prices) - (self.prices - 1.0)) / (self.prices - 1)

    @cached_property
    def pairs(self) -> ExercisePairs:
        """The pairs of a price and an exercise scenario."""
        exercise = (np.arange(self.exercises) - (self.exercises - 1) / 2) / (self.exercises - 1)
        price, near = np.nonzero(np.abs(self.moves[:, None] - exercise) <= 0.5 + 1e-12)
        return ExercisePairs(price, exercise[near])


@dataclass(frozen=True)
class ScenarioPrices:
    """Every contract's value in the scenarios. Each array is computed once, and is shared by all accounts."""

    market: FuturesMarket
    grid: ScenarioGrid

    @cached_property
    def values(self) -> Floats:
        """The values at the price scenarios over ±MR1, from the lowest price to the highest."""
        return scenario_values(self.market, self.grid.moves)

    @cached_property
    def tier_values(self) -> Floats:
        """The values at the price scenarios over ±MR1, then over ±MR2, then over ±MR3."""
        wider = (scenario_values(self.market, self.grid.moves, tier) for tier in range(1, TIERS))
        return np.concatenate([self.values, *wider], axis=2)

    def tier_values_for(self, contracts: Ints) -> Floats:
        """`tier_values` for these contracts. Futures do not depend on volatility, so they need one curve only."""
        return self.tier_values if self.market.is_option[contracts].any() else self._base_curve_tier_values

    @cached_property
    def _base_curve_tier_values(self) -> Floats:
        return np.hstack([self.tier_values[:, self.base_curve, None], self.tier_values[:, RATE_LAYERS.start :]])

    @cached_property
    def far_values(self) -> Floats:
        """The values under the far-price rule, at two points: down and up.

        Each is today's price plus a part of the change in value at the far price, on the base volatility curve.
        """
        market, moves = self.market, np.array(FAR_MOVES)
        base = scenario_values(market, moves)[:, self.base_curve]
        values = np.zeros((*self.values.shape[:2], len(moves)))
        price = market.price[:, None]
        values[:, CURVES] = (price + (base - price) * FAR_WEIGHT / np.abs(moves))[:, None]
        return values

    @cached_property
    def widest_deltas(self) -> Floats:
        """The delta of one bought contract, in futures, at -MR3 and at +MR3, as two columns."""
        market = self.market
        options, deltas = np.flatnonzero(market.is_option), np.ones((len(market.id), 2))
        prices = future_prices(market, options, DOWN_AND_UP, tier=TIERS - 1)
        side, strike, deviation = (each[options, None] for each in (market.side, market.strike, market.deviation))
        deltas[options] = delta(side, prices, strike, deviation)
        return deltas

    @cached_property
    def unit_losses(self) -> Floats:
        """The worst loss in roubles on one unit of the underlying, by contract and point of `tier_values`.

        It is the loss of the contract's future over that point's whole range: of a bought future where the price falls,
        and of a sold one where it rises.
        """
        market, count = self.market, self.grid.prices
        by_tier = self.tier_values.reshape(len(market.id), -1, TIERS, count)
        lowest, highest = by_tier[..., 0][market.future], by_tier[..., -1][market.future]
        price = market.price[market.future, None]
        bought = price - lowest[:, self.base_curve] - lowest[:, RATE_LAYERS].min(axis=1)
        sold = highest[:, self.base_curve] + highest[:, RATE_LAYERS].max(axis=1) - price
        points = np.where(self.grid.moves < 0, bought[:, :, None], sold[:, :, None]).reshape(len(price), -1)
        return np.asarray(points * (market.point_value[market.future] / market.lot)[:, None])

    @cached_property
    def largest_sizes(self) -> Floats:
        """The most units of the underlying that one contract can count as against the concentration limits."""
        market, values = self.market, self.tier_values
        change = np.abs(values[:, CURVES] - market.price[:, None, None]).max(axis=1)
        change += np.abs(values[:, RATE_LAYERS]).max(axis=1) + np.abs(values[:, TWIST_LAYERS]).max(axis=1)
        return np.asarray(np.maximum((change / self.unit_losses).max(axis=1) * market.point_value, market.lot))

    @property
    def base_curve(self) -> int:
        """The layer of the curve at today's volatility."""
        return int(self.values[:, CURVES].shape[1] // 2)


def price_shifts(market: FuturesMarket, contracts: Ints, moves: Floats, tier: int = 0) -> Floats:
    """3.1: moves as shifts of the future's price, in points: move * MR * Spot, at a tier from 0 to 2."""
    widening = np.where(moves < 0, market.scen_down[contracts, None], market.scen_up[contracts, None])
    return np.asarray(moves * (market.mr[tier, contracts, None] + widening) * market.spot[contracts, None])


def future_prices(market: FuturesMarket, contracts: Ints, moves: Floats, tier: int = 0) -> Floats:
    """The price of each contract's future after each move."""
    return np.asarray(market.price[market.future[contracts], None] + price_shifts(market, contracts, moves, tier))


def after_rate_scenarios(prices: Floats, rate_shift: Floats) -> Floats:
    """3.2: F * exp(-IR * t) and F * exp(+IR * t), as two layers."""
    return np.asarray(prices[:, None, :] * np.exp(DOWN_AND_UP[:, None] * rate_shift[:, None, None]))


def volatility_factors(market: FuturesMarket) -> Floats:
    """3.3: VolatNum factors from 1 - VR to 1 + VR. Where an underlying has fewer than another, its ends repeat."""
    half = market.volat_num[:, None] // 2
    most = int(half[market.is_option].max(initial=0))
    return np.asarray(1 + market.vr[:, None] * np.clip(np.arange(-most, most + 1), -half, half) / np.maximum(half, 1))


def twist_factors(market: FuturesMarket, options: Ints) -> Floats:
    """3.4: each option's volatility factors in the two twists.

    Assumption: the tilt is zero at the money, and grows evenly to VVR at a strike one price range away.
    """
    distance = market.strike[options] - market.price[market.future[options]]
    tilt = np.clip(distance / (market.mr[0, options] * market.spot[options]), -1, 1)
    return np.asarray(1 + DOWN_AND_UP * (market.vvr[options] * tilt)[:, None])


def monotone_in_strike(market: FuturesMarket, options: Ints, prices: Floats, values: Floats) -> Floats:
    """3.3: raise values so that no option is worth less than one of its series further out of the money.

    Puts are compared with calls through put-call parity. The call and the put of a strike are raised by the same
    amount, so parity still holds. `prices` are those of the futures in the same scenarios.
    """
    raised, forward = values.copy(), prices - market.strike[options, None, None]
    by_strike = np.lexsort((market.strike[options], market.series[options]))
    for rows in np.split(by_strike, np.flatnonzero(np.diff(market.series[options[by_strike]])) + 1):
        calls = values[rows] + forward[rows] * (market.side[options[rows], None, None] < 0)
        puts = calls - forward[rows]
        highest_call_above, highest_put_below = np.maximum.accumulate(calls[::-1])[::-1], np.maximum.accumulate(puts)
        raised[rows] += np.maximum(highest_call_above - calls, highest_put_below - puts)
    return raised


def scenario_values(market: FuturesMarket, moves: Floats, tier: int = 0) -> Floats:
    """Every contract's values after each move, by layer, in its own points."""
    every = np.arange(len(market.id))
    prices = future_prices(market, every, moves, tier)
    factors, shifted = volatility_factors(market), after_rate_scenarios(prices, market.rate_shift)
    values = np.zeros((len(every), factors.shape[1] + 4, len(moves)))
    values[:, CURVES], values[:, RATE_LAYERS] = prices[:, None], shifted - prices[:, None]
    if len(options := np.flatnonzero(market.is_option)):
        values[options] = _option_values(market, options, prices[options, None], shifted[options], factors[options])
    return values


def _option_values(market: FuturesMarket, options: Ints, prices: Floats, shifted: Floats, factors: Floats) -> Floats:
    side, strike, deviation = (each[options, None, None] for each in (market.side, market.strike, market.deviation))
    scales = np.hstack([factors, twist_factors(market, options)])[:, :, None]
    plain = black(side, prices, strike, deviation * scales)
    base, derived = plain[:, factors.shape[1] // 2, None], monotone_in_strike(market, options, prices, plain)
    curves = np.where(factors[:, :, None] == 1, base, derived[:, : factors.shape[1]])
    twists = (derived[:, TWIST_LAYERS] - base) * (market.vvr[options, None, None] > 0)
    return np.concatenate([curves, black(side, shifted, strike, deviation) - base, twists], axis=1)


def exercise_values(prices: ScenarioPrices, options: Ints) -> Floats:
    """3.7.3: the options' values at the grid's pairs. One in the money has become a future opened at the strike.

    Assumption: one exactly at the money becomes half a future, which keeps put-call parity.
    """
    market, pairs = prices.market, prices.grid.pairs
    side, strike = market.side[options, None], market.strike[options, None]
    futures = side * np.heaviside(side * (future_prices(market, options, pairs.exercise_move) - strike), 0.5)
    closing = future_prices(market, options, prices.grid.moves[pairs.price])
    shifts = after_rate_scenarios(closing, market.rate_shift[options]) - closing[:, None]
    values = np.zeros((len(options), prices.values.shape[1], len(pairs.price)))
    values[:, CURVES], values[:, RATE_LAYERS] = (futures * (closing - strike))[:, None], futures[:, None] * shifts
    return values
