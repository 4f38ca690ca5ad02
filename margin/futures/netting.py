"""5.7.1 to 5.7.6: from net positions to each intermonth spread's result, by volatility curve and scenario."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from margin.futures.market import FuturesMarket
from margin.futures.scenarios import CURVES, RATE_LAYERS, TWIST_LAYERS, Valued, exercise_values
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by, weighted_sums


@dataclass(frozen=True)
class Rules:
    """What articles 3 to 5 let differ between accounts, a value for each account."""

    half_calendar: Mask
    """4.4, 4.5: calendar spreads are half-netted."""
    half_netted: Mask
    """4.2.2: the account's sections are worked out one by one."""
    spreads: Mask
    """5.6: spread groups are formed at all."""
    exercise_periods: Floats
    """3.7: when exercise scenarios start. NaN takes the underlying's."""
    weight: Floats
    """5.7.11, 5.7.12: the weight of exercise risk."""
    window: bool
    """5.7.7: inter-contract spreads offset within the window, as for a settlement code."""
    concentration: bool = True
    """3.1: the limits apply, as they do to all but base margins."""


def settlement_code_rules(count: int) -> Rules:
    """Full netting, and exercise risk in full."""
    no = np.zeros(count, dtype=bool)
    return Rules(
        half_calendar=no,
        half_netted=no,
        spreads=~no,
        exercise_periods=np.full(count, np.nan),
        weight=np.ones(count),
        window=True,
    )


@dataclass(frozen=True)
class _Columns:
    """Arrays of one length, from which rows can be picked."""

    def __getitem__(self, rows: Ints | Mask | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class GivenRows(_Columns):
    """Positions and orders as they were given. Bought is positive."""

    account: Ints
    section: Ints
    contract: Ints
    quantity: Floats
    price: Floats
    order: Mask
    somc_factor: Floats
    """SOMC(BA,7kk) of the row's section; zero at a level without the short-option minimum."""


def settled_rows(
    market: FuturesMarket, account: Ints, contract: Ints, quantity: Floats, somc_factor: float = 0.0
) -> GivenRows:
    """Positions held at the settlement price."""
    return GivenRows(
        account=account,
        section=account,
        contract=contract,
        quantity=quantity,
        price=market.price[contract],
        order=np.zeros(len(account), dtype=bool),
        somc_factor=np.full(len(account), somc_factor),
    )


@dataclass(frozen=True)
class NetPositions(_Columns):
    """Net positions, and orders by price and side, sorted by underlying, account, spread, part and future."""

    underlying: Ints
    spread: Ints
    account: Ints
    part: Ints
    """The section within a half-netted firm, and otherwise zero."""
    contract: Ints
    quantity: Floats
    price: Floats
    """An order's price, or the settlement price."""
    order: Mask
    accrued: Floats
    """Roubles gained between the positions' own prices and the settlement price."""
    exercised: Mask
    """Exercise scenarios apply to it."""
    somc_factor: Floats


def exercise_start(market: FuturesMarket, rules: Rules, account: Ints, contract: Ints) -> Floats:
    """3.7: the settlement periods before expiry from which exercise scenarios count, for each account and contract."""
    chosen = rules.exercise_periods[account]
    return np.where(np.isnan(chosen), market.exercise_periods[contract], chosen)


def net(market: FuturesMarket, rows: GivenRows, rules: Rules) -> NetPositions:
    """4.1, 4.2: sum each contract's positions within the account. An order never nets with a position."""
    account, contract, settlement = rows.account, rows.contract, market.price[rows.contract]
    spread = np.where(rules.spreads[account], market.intermonth[contract], market.future[contract])
    part = np.where(rules.half_netted[account], rows.section, 0)
    price = np.where(rows.order, rows.price, settlement)
    kind = np.where(rows.order, 1 + 2 * pd.factorize(price)[0] + (rows.quantity > 0), 0)
    same = group_by(market.underlying[contract], account, spread, part, market.future[contract], contract, kind)
    start = exercise_start(market, rules, account, contract)
    exercised = market.expires_early[contract] & (market.periods[contract] <= start)
    first = same.first
    return NetPositions(
        underlying=market.underlying[contract[first]],
        spread=spread[first],
        account=account[first],
        part=part[first],
        contract=contract[first],
        quantity=same.sum(rows.quantity),
        price=price[first],
        order=rows.order[first],
        accrued=same.sum(rows.quantity * (price - rows.price) * market.point_value[contract]),
        exercised=exercised[first],
        somc_factor=rows.somc_factor[first],
    )


def closing_results(market: FuturesMarket, legs: NetPositions, values: Floats, capped: bool = True) -> Floats:
    """5.2, 5.4, 5.7.2: roubles from closing one contract of each leg in each scenario, a loss being negative."""
    bought = legs.quantity > 0
    results = values * np.where(bought, 1.0, -1.0)[:, None, None]
    results[:, CURVES] -= np.where(bought, legs.price, -legs.price)[:, None, None]
    results[legs.order] = _without_profit(results[legs.order])
    if capped:
        options = bought & market.is_option[legs.contract]
        results[options] = _within_price(results[options], legs.price[options])
    results *= market.point_value[legs.contract, None, None]
    return results


def _without_profit(results: Floats) -> Floats:
    """5.7.2: an order's profit is zero. A rate or a twist counts as far as it outweighs the profit at that price.

    That is the profit on the worst curve, and it is spent once, so a resting order loses what it would if filled.
    """
    profit = np.maximum(results[:, CURVES].min(axis=1, keepdims=True), 0)
    rates = results[:, RATE_LAYERS] + profit
    twists = results[:, TWIST_LAYERS] + np.clip(rates.min(axis=1, keepdims=True), 0, profit)
    return np.asarray(np.minimum(np.concatenate([results[:, CURVES], rates, twists], axis=1), 0))


def _within_price(results: Floats, price: Floats) -> Floats:
    """Assumption: the three groups together take no more than its price from a bought option.

    Each is measured from the base curve, so their sum could; the rate and twist losses are scaled down to fit.
    """
    room = np.maximum(results[:, CURVES].min(axis=1) + price[:, None], 0)
    loss = -sum(np.minimum(results[:, layers].min(axis=1), 0) for layers in (RATE_LAYERS, TWIST_LAYERS))
    scale = np.divide(room, loss, out=np.ones_like(room), where=loss > room)
    others = results[:, RATE_LAYERS.start :]
    others *= np.where(others < 0, scale[:, None], 1.0)
    return results


@dataclass(frozen=True)
class Nesting:
    """How net positions gather, step by step: into futures with their options, into what nets, and into parts.

    A part is an account's intermonth spread or off-spread group, or within a half-netted firm a section's.
    """

    market: FuturesMarket
    held: NetPositions
    rules: Rules

    @cached_property
    def parts(self) -> Groups:
        """The positions by part."""
        return group_by(self.held.underlying, self.held.account, self.held.spread, self.held.part)

    @cached_property
    def futures(self) -> Groups:
        """The positions by part and future: the text's groups of instruments."""
        return group_by(self.parts.of, self.market.future[self.held.contract])

    @cached_property
    def half(self) -> Mask:
        """Which `futures` are half-netted. Without IR a netted calendar spread would cost next to nothing, so it is."""
        first = self.futures.first
        part = self.parts.of[first]
        unpriced_spread = ~self.market.has_ir[self.held.contract[first]] & (np.bincount(part)[part] > 1)
        return np.asarray(self.rules.half_calendar[self.held.account[first]] | unpriced_spread)

    @cached_property
    def netted(self) -> Groups:
        """The `futures` by what nets in full: a whole part, or under half-netting each future by itself."""
        return group_by(self.parts.of[self.futures.first], np.arange(len(self.futures)) * self.half)

    @cached_property
    def part_of_netted(self) -> Ints:
        """The part of each of `netted`."""
        return self.parts.of[self.futures.first[self.netted.first]]


@dataclass(frozen=True)
class LegResults:
    """Roubles from closing one contract, by distinct leg, layer and point, and each position's leg."""

    leg: Ints
    results: Floats

    def summed(self, groups: Groups, counts: Floats, layers: slice) -> Floats:
        """Each group's total in some layers, for so many contracts of each position."""
        return weighted_sums(groups, counts, self.leg, self.results[:, layers])


@dataclass(frozen=True)
class ThreeGroups:
    """5.7.1, 5.7.3: for each future with its options, roubles by layer and point."""

    volatility: Floats
    rate: Floats
    twist: Floats
    """Only losses, series by series."""


def leg_results(prices: Valued, held: NetPositions, values: Floats | None) -> LegResults:
    """5.2, 5.4, 5.7.2 at the points of some of `prices`' values, or without them at the exercise pairs."""
    same = group_by(held.contract, held.quantity > 0, held.order, pd.factorize(held.price)[0], held.exercised)
    legs = held[same.first]
    if values is not None:
        return LegResults(same.of, closing_results(prices.market, legs, values[legs.contract]))
    results = closing_results(prices.market, legs, prices.values[legs.contract])[:, :, prices.grid.pairs.price]
    expiring = legs[legs.exercised]
    results[legs.exercised] = closing_results(
        prices.market, expiring, exercise_values(prices, expiring.contract), capped=False
    )
    return LegResults(same.of, results)


def in_order_sum(groups: Groups, results: Floats) -> Floats:
    """Each group's total of rows that stand in the groups' order. Where no two share a group, nothing is copied."""
    return results if len(groups) == len(results) else groups.sum(results)


def three_groups(nesting: Nesting, legs: LegResults) -> ThreeGroups:
    """5.7.3: a future and its options are summed in each scenario. Twists offset only within a series."""
    futures, count = nesting.futures, np.abs(nesting.held.quantity)
    options = np.flatnonzero(nesting.market.is_option[nesting.held.contract])
    series = group_by(futures.of[options], nesting.market.series[nesting.held.contract[options]])
    by_series = LegResults(legs.leg[options], legs.results).summed(series, count[options], TWIST_LAYERS)
    future = futures.of[options[series.first]]
    with_options, twist = group_by(future), np.zeros((len(futures), *by_series.shape[1:]))
    twist[future[with_options.first]] = in_order_sum(with_options, np.minimum(by_series, 0, out=by_series))
    return ThreeGroups(legs.summed(futures, count, CURVES), legs.summed(futures, count, RATE_LAYERS), twist)


def netting(nesting: Nesting, groups: ThreeGroups) -> Floats:
    """5.7.4 to 5.7.6: price and volatility results offset within what nets; of rates and twists only losses add.

    A half-netted future takes its own lowest rate result as it is.
    """
    netted = nesting.netted
    rate = np.minimum(groups.rate, np.where(nesting.half, np.inf, 0.0)[:, None, None])
    losses = in_order_sum(netted, rate).min(axis=1)
    if nesting.market.is_option[nesting.held.contract].any():
        losses += in_order_sum(netted, groups.twist).min(axis=1)
    return np.asarray(in_order_sum(netted, groups.volatility) + losses[:, None])


def half_netting(nesting: Nesting, results: Floats) -> Floats:
    """5.7.4: each part's sum of `netted` results, in which a half-netted future adds only its loss."""
    if not nesting.half.any():
        return results
    best = np.where(nesting.half[nesting.netted.first], 0.0, np.inf)
    return in_order_sum(group_by(nesting.part_of_netted), np.minimum(results, best[:, None, None]))
