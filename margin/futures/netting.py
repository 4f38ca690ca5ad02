"""Net the positions of each account (4.1), and add up their results in each scenario (5.2, 5.4, 5.7.1 to 5.7.6).

Results are in roubles, and a loss is negative. They are arrays of rows by layers by points, as in `scenarios.py`.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from margin.futures.market import FuturesMarket
from margin.futures.scenarios import CURVES, RATE_LAYERS, TWIST_LAYERS, ScenarioPrices, exercise_values
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by, weighted_sums


@dataclass(frozen=True)
class NettingRules:
    """The choices that articles 3 to 5 leave to an account. Each array has one value per account."""

    half_calendar: Mask
    """4.4, 4.5: calendar spreads are half-netted."""
    half_netted: Mask
    """4.2.2: the account's sections are margined one by one, and only their losses are added."""
    spreads: Mask
    """5.6: the account's contracts are joined into spread groups."""
    exercise_periods: Floats
    """3.7: when exercise scenarios start. NaN takes the underlying's."""
    weight: Floats
    """5.7.11, 5.7.12: the weight of exercise risk."""
    window: bool
    """5.7.7: inter-contract spreads offset within the window, as for a settlement code."""
    concentration: bool = True
    """3.1: the concentration limits apply. They do for everything but base margins."""


def settlement_code_rules(count: int) -> NettingRules:
    """The rules of `count` settlement codes: full netting, and the full weight of exercise risk."""
    no = np.zeros(count, dtype=bool)
    return NettingRules(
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
class PositionRows(_Columns):
    """Positions and orders before netting. A bought quantity is positive, and prices are in points."""

    account: Ints
    section: Ints
    contract: Ints
    quantity: Floats
    price: Floats
    order: Mask
    somc_factor: Floats
    """SOMC(BA,7kk) of the row's section; zero at a level without the short-option minimum."""


def positions_at_settlement(
    market: FuturesMarket, account: Ints, contract: Ints, quantity: Floats, somc_factor: float = 0.0
) -> PositionRows:
    """Positions held at the settlement price."""
    return PositionRows(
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


def exercise_start(market: FuturesMarket, rules: NettingRules, account: Ints, contract: Ints) -> Floats:
    """3.7: the settlement periods before expiry from which exercise scenarios count, for each account and contract."""
    chosen = rules.exercise_periods[account]
    return np.where(np.isnan(chosen), market.exercise_periods[contract], chosen)


def net_positions(market: FuturesMarket, rows: PositionRows, rules: NettingRules) -> NetPositions:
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
    """5.2, 5.4, 5.7.2: the roubles gained by closing one contract of each leg, in each scenario.

    With `capped`, a bought option loses no more than its price.
    """
    bought = legs.quantity > 0
    results = values * np.where(bought, 1.0, -1.0)[:, None, None]
    results[:, CURVES] -= np.where(bought, legs.price, -legs.price)[:, None, None]
    results[legs.order] = _without_profit(results[legs.order])
    if capped:
        options = bought & market.is_option[legs.contract]
        results[options] = _cap_loss_at_price(results[options], legs.price[options])
    results *= market.point_value[legs.contract, None, None]
    return results


def _without_profit(results: Floats) -> Floats:
    """5.7.2: set the profit of orders to zero.

    A loss from a rate shift or a twist counts only where it exceeds the order's profit on its worst volatility curve.
    That profit is used only once, so a resting order loses as much as it would if it were filled.
    """
    profit = np.maximum(results[:, CURVES].min(axis=1, keepdims=True), 0)
    rates = results[:, RATE_LAYERS] + profit
    twists = results[:, TWIST_LAYERS] + np.clip(rates.min(axis=1, keepdims=True), 0, profit)
    return np.asarray(np.minimum(np.concatenate([results[:, CURVES], rates, twists], axis=1), 0))


def _cap_loss_at_price(results: Floats, price: Floats) -> Floats:
    """Assumption: a bought option loses no more than its price in the three scenario groups together.

    Each group is measured from the base curve, so their sum could be larger. The rate and twist losses are then scaled
    down.
    """
    room = np.maximum(results[:, CURVES].min(axis=1) + price[:, None], 0)
    loss = -sum(np.minimum(results[:, layers].min(axis=1), 0) for layers in (RATE_LAYERS, TWIST_LAYERS))
    scale = np.divide(room, loss, out=np.ones_like(room), where=loss > room)
    others = results[:, RATE_LAYERS.start :]
    others *= np.where(others < 0, scale[:, None], 1.0)
    return results


@dataclass(frozen=True)
class PositionGroups:
    """The groups in which net positions are added up: `futures`, then `netted`, then `parts`.

    A part is an account's intermonth spread, or a future outside the spread with its options. In a half-netted firm,
    each section has its own parts.
    """

    market: FuturesMarket
    held: NetPositions
    rules: NettingRules

    @cached_property
    def parts(self) -> Groups:
        """The positions grouped by part."""
        return group_by(self.held.underlying, self.held.account, self.held.spread, self.held.part)

    @cached_property
    def futures(self) -> Groups:
        """The positions grouped by part and future. The text calls these the groups of instruments."""
        return group_by(self.parts.of, self.market.future[self.held.contract])

    @cached_property
    def half(self) -> Mask:
        """Which of `futures` are half-netted.

        A calendar spread without IR is always half-netted, because with full netting it would cost almost nothing.
        """
        first = self.futures.first
        part = self.parts.of[first]
        unpriced_spread = ~self.market.has_ir[self.held.contract[first]] & (np.bincount(part)[part] > 1)
        return np.asarray(self.rules.half_calendar[self.held.account[first]] | unpriced_spread)

    @cached_property
    def netted(self) -> Groups:
        """The `futures` grouped by what nets in full: a whole part, or one half-netted future."""
        return group_by(self.parts.of[self.futures.first], np.arange(len(self.futures)) * self.half)

    @cached_property
    def part_of_netted(self) -> Ints:
        """The part of each of `netted`."""
        return self.parts.of[self.futures.first[self.netted.first]]


@dataclass(frozen=True)
class LegResults:
    """The roubles gained by closing one contract of each distinct leg. `leg` gives each position's leg."""

    leg: Ints
    results: Floats

    def sum_by(self, groups: Groups, counts: Floats, layers: slice) -> Floats:
        """Each group's total in the given layers, with `counts` contracts in each position."""
        return weighted_sums(groups, counts, self.leg, self.results[:, layers])


@dataclass(frozen=True)
class ScenarioResults:
    """5.7.1, 5.7.3: the results of the three scenario groups, in roubles, for each future with its options."""

    volatility: Floats
    rate: Floats
    twist: Floats
    """The sum of the losses of each option series. A series that gains adds nothing."""


def leg_results(prices: ScenarioPrices, held: NetPositions, values: Floats | None) -> LegResults:
    """5.2, 5.4, 5.7.2: each leg's results at the points of `values`, or at the exercise pairs if that is None."""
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


def sum_sorted_groups(groups: Groups, results: Floats) -> Floats:
    """Each group's total, for rows that are sorted by group. If each group has one row, nothing is copied."""
    return results if len(groups) == len(results) else groups.sum(results)


def scenario_results(grouping: PositionGroups, legs: LegResults) -> ScenarioResults:
    """5.7.3: a future and its options are summed in each scenario. Twists offset only within a series."""
    futures, count = grouping.futures, np.abs(grouping.held.quantity)
    options = np.flatnonzero(grouping.market.is_option[grouping.held.contract])
    series = group_by(futures.of[options], grouping.market.series[grouping.held.contract[options]])
    by_series = LegResults(legs.leg[options], legs.results).sum_by(series, count[options], TWIST_LAYERS)
    future = futures.of[options[series.first]]
    with_options, twist = group_by(future), np.zeros((len(futures), *by_series.shape[1:]))
    twist[future[with_options.first]] = sum_sorted_groups(with_options, np.minimum(by_series, 0, out=by_series))
    return ScenarioResults(legs.sum_by(futures, count, CURVES), legs.sum_by(futures, count, RATE_LAYERS), twist)


def apply_netting(grouping: PositionGroups, groups: ScenarioResults) -> Floats:
    """5.7.4 to 5.7.6: the result of each of `netted`, by volatility curve and point.

    Price and volatility results offset each other. Rate shifts and twists add only their losses, except that a
    half-netted future takes its own lowest rate result even if that is a gain.
    """
    netted = grouping.netted
    rate = np.minimum(groups.rate, np.where(grouping.half, np.inf, 0.0)[:, None, None])
    losses = sum_sorted_groups(netted, rate).min(axis=1)
    if grouping.market.is_option[grouping.held.contract].any():
        losses += sum_sorted_groups(netted, groups.twist).min(axis=1)
    return np.asarray(sum_sorted_groups(netted, groups.volatility) + losses[:, None])


def apply_half_netting(grouping: PositionGroups, results: Floats) -> Floats:
    """5.7.4: each part's sum of `netted` results, in which a half-netted future adds only its loss."""
    if not grouping.half.any():
        return results
    best = np.where(grouping.half[grouping.netted.first], 0.0, np.inf)
    return sum_sorted_groups(group_by(grouping.part_of_netted), np.minimum(results, best[:, None, None]))
