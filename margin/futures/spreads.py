"""Each intermonth spread's result at each price scenario (5.7.3 to 5.7.6, 5.7.9).

Two charges are applied on the way. With concentration (3.1), the part of a position beyond LK1 is revalued over ±MR2,
and the part beyond LK2 over ±MR3. The short-option minimum (5.4.1) is the least that uncovered sold options cost.
"""

from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from margin.exchange_rules import tier_shares
from margin.futures.netting import (
    LegResults,
    NetPositions,
    NettingRules,
    PositionGroups,
    ScenarioResults,
    apply_half_netting,
    apply_netting,
    leg_results,
    scenario_results,
    sum_sorted_groups,
)
from margin.futures.scenarios import CURVES, DOWN_AND_UP, RATE_LAYERS, TIERS, TWIST_LAYERS, ScenarioGrid, ScenarioPrices
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by
from marketdata.base.progress import track

_CHUNK_CELLS = 2**19


def may_be_concentrated(prices: ScenarioPrices, held: NetPositions) -> Mask:
    """Mark the positions whose account would exceed the underlying's LK1 if nothing offset."""
    limit = prices.market.lk1[held.contract]
    if np.isinf(limit).all():
        return np.zeros(len(limit), dtype=bool)
    same = group_by(held.underlying, held.account, held.part)
    gross = same.sum(np.abs(held.quantity) * prices.largest_sizes[held.contract])
    return np.asarray(gross[same.of] > limit)


def position_sizes(prices: ScenarioPrices, grouping: PositionGroups, groups: ScenarioResults) -> Floats:
    """Each part's size in units of the underlying, from its results at `tier_values`.

    Assumption: the size is the largest of four figures. Three are the part's worst loss divided by that of one future,
    in each of the three ranges. The fourth is its losing delta at the MR3 prices. So neither a worthless hedge nor a
    far sold option can hide a position.
    """
    market, held, futures = prices.market, grouping.held, grouping.futures
    order_gap = held.quantity * (market.price[held.contract] - held.price) * market.point_value[held.contract]
    at_settlement = groups.volatility - futures.sum(np.minimum(order_gap, 0))[:, None, None]
    unit = prices.unit_losses[held.contract[futures.first], None]
    in_units = ScenarioResults(at_settlement / unit, groups.rate / unit, groups.twist / unit)
    by_loss = -apply_half_netting(grouping, apply_netting(grouping, in_units)).min(axis=(1, 2))

    gain = (held.quantity * market.lot[held.contract])[:, None] * prices.widest_deltas[held.contract] * DOWN_AND_UP
    gain = grouping.netted.sum(futures.sum(np.where(held.order[:, None], np.minimum(gain, 0), gain)))
    by_delta = -apply_half_netting(grouping, gain[:, None]).min(axis=(1, 2))
    return np.asarray(np.maximum(np.maximum(by_loss, by_delta), 0))


def concentration_shares(prices: ScenarioPrices, grouping: PositionGroups, groups: ScenarioResults) -> Floats:
    """Each part's share in each tier, as three rows. An underlying's spread and off-spread groups share its limits."""
    held, first = grouping.held, grouping.parts.first
    same = group_by(held.underlying[first], held.account[first], held.part[first])
    # Rounding keeps a position that is exactly at a limit within it.
    size = np.round(same.sum(position_sizes(prices, grouping, groups)), 6)[same.of]
    contract = held.contract[first]
    shares = tier_shares(size, prices.market.lk1[contract], prices.market.lk2[contract])
    shares[0, size == 0] = 1.0
    return shares


def with_concentration(results: Floats, shares: Floats) -> Floats:
    """Reduce results at `tier_values` to results at the price scenarios over ±MR1, with concentration.

    At each end of the range, the upper tiers move on to MR2 and MR3 if that loses more. The worst scenario gets the sum
    of each tier's share of its own worst result, which for options may lie inside the tier's range.
    """
    rows, curves, points = results.shape
    by_tier = results.reshape(rows, curves, TIERS, points // TIERS)
    blended, lowered = np.einsum("rctp,tr->rcp", by_tier, shares), by_tier[:, :, 0].copy()
    for end in (0, -1):
        np.minimum(lowered[:, :, end], blended[:, :, end], out=lowered[:, :, end])
    worst_by_tier = np.minimum.accumulate(by_tier.min(axis=1).min(axis=2), axis=1)  # A range holds the narrower ones.
    curve, price = np.divmod(blended.reshape(rows, -1).argmin(axis=1), points // TIERS)
    at_worst = np.arange(rows), curve, price
    lowered[at_worst] = np.minimum(lowered[at_worst], (worst_by_tier * shares.T).sum(axis=1))
    return lowered


class UncoveredOptions(NamedTuple):
    """The positions that hold sold options which nothing covers."""

    row: Ints
    contracts: Floats
    """How many of its contracts are uncovered."""
    minimum: Floats
    """SOMC(BA,7kk) * SOMC(BA) * P * MR1 for all of them, in roubles."""


def uncovered_options(grouping: PositionGroups) -> UncoveredOptions:
    """Find the sold options that nothing covers (5.4.1).

    Bought options of the same series and type cover first. Then the future does: a long one for calls, and a short one
    for puts.

    Assumptions: cover is shared among the strikes in proportion; a sell order counts as sold; an order never covers.
    """
    market, held, futures = grouping.market, grouping.held, grouping.futures
    contract, side = held.contract, market.side[held.contract]
    sold = np.maximum(-held.quantity, 0) * (side != 0)
    series, types = group_by(futures.of, side, market.series[contract]), group_by(futures.of, side)
    bought = series.sum(np.maximum(held.quantity, 0) * ~held.order)
    left = sold * _share_left(series.sum(sold), bought)[series.of]
    covering_futures = side * futures.sum(held.quantity * ((side == 0) & ~held.order))[futures.of]
    count = left * _share_left(types.sum(left), np.maximum(covering_futures[types.first], 0))[types.of]
    each = market.somc[contract] * market.price[market.future[contract]] * market.mr[0, contract]
    minimum = held.somc_factor * count * each * market.point_value[contract]
    row = np.flatnonzero(minimum > 0)
    return UncoveredOptions(row, count[row], minimum[row])


def _share_left(sold: Floats, cover: Floats) -> Floats:
    return np.maximum(sold - cover, 0) / np.where(sold > 0, sold, 1.0)


def shortfall_to_minimum(
    grouping: PositionGroups, uncovered: UncoveredOptions, legs: LegResults
) -> tuple[Ints, Floats]:
    """The loss that must be added to uncovered calls, and to uncovered puts, to reach the minimum.

    It returns positions in `grouping.futures`, and for each the roubles by curve and point, which are zero or negative.
    The shortfall is found before other positions are added, so their margin does not absorb it.
    """
    held, row = grouping.held, uncovered.row
    future = grouping.futures.of[row]
    types = group_by(future, grouping.market.side[held.contract[row]])
    results = LegResults(legs.leg[row], legs.results).sum_by(types, uncovered.contracts, slice(None))
    worst_shifts = sum(np.minimum(results[:, layers].min(axis=1), 0) for layers in (RATE_LAYERS, TWIST_LAYERS))
    accrued = types.sum(held.accrued[row] * uncovered.contracts / -held.quantity[row])
    own = results[:, CURVES] + (worst_shifts + accrued[:, None])[:, None]
    short = np.minimum(-types.sum(uncovered.minimum)[:, None, None] - own, 0)
    by_future = group_by(future[types.first])
    return future[types.first[by_future.first]], by_future.sum(short)


@dataclass(frozen=True)
class SpreadResults:
    """The results of each account's spreads, with a row per spread and a column per price scenario.

    A future outside the intermonth spread, with its options, also has a row.
    """

    account: Ints
    spread: Ints
    contract: Ints
    """One of its contracts, for the underlying's parameters."""
    options: Mask
    """Whether it holds an option."""
    plain: Floats
    """The worst result without exercise scenarios, in roubles with the FX premium."""
    exercised: Floats
    """The worst result with them."""
    curve: Ints
    """The volatility curve behind `plain`."""
    exercise_curve: Ints
    exercise_pair: Ints
    """Where `exercised` is the lower, the curve and the grid's pair behind it."""
    concentrated: Mask
    """Whether a concentration limit is exceeded."""
    far: Mask
    """Whether `plain` comes from a far price."""
    at_minimum: Mask
    """Whether the short-option minimum adds to `plain`."""
    minimum: Floats
    """The short-option minimum, in roubles with the FX premium."""


class _Revaluation(NamedTuple):
    """The results of some positions at one set of points."""

    groups: ScenarioResults
    """The results from the settlement prices or the orders' own prices, without the short-option minimum."""
    netted: Floats
    """The results of `PositionGroups.netted`, with accrued variation margin and the short-option minimum."""
    raised: Mask
    """The parts and points at which the minimum adds to the loss on every curve."""


class _WorstExercise(NamedTuple):
    """The worst result over exercise scenarios and curves at each price scenario, and where it occurs."""

    result: Floats
    curve: Ints
    pair: Ints


def spread_results(prices: ScenarioPrices, held: NetPositions, rules: NettingRules) -> SpreadResults:
    """The results of every spread of every account.

    The work is done in chunks, to limit memory. A chunk holds all of an account's positions in an underlying.
    """
    starts = group_by(held.underlying, held.account).first
    size = max(_CHUNK_CELLS // prices.values[0].size, 1)
    edges = [*starts[np.unique(starts // size, return_index=True)[1]].tolist(), len(held.account)]
    spans = track(pairwise(edges), "Scenarios", len(edges) - 1)
    chunks = [_chunk_results(prices, PositionGroups(prices.market, held[start:stop], rules)) for start, stop in spans]
    return SpreadResults(
        *(np.concatenate([getattr(each, field.name) for each in chunks]) for field in fields(SpreadResults))
    )


def _chunk_results(prices: ScenarioPrices, grouping: PositionGroups) -> SpreadResults:
    market, held, parts = prices.market, grouping.held, grouping.parts
    spreads = group_by(held.underlying, held.account, held.spread)
    owners, uncovered = group_by(spreads.of[parts.first]), uncovered_options(grouping)
    revalued = _revalue(prices, grouping, prices.values, uncovered)
    by_part = apply_half_netting(grouping, revalued.netted)
    concentrated = _apply_concentration(prices, grouping, by_part)
    far = _apply_far_prices(prices, grouping, by_part, uncovered)
    results = _sum_of_parts(grouping, by_part, owners)
    plain = results.min(axis=1)
    exercise = _worst_exercise(prices, grouping, spreads)

    contract = held.contract[spreads.first]
    premium = 1 + market.r[contract]  # 6.1
    return SpreadResults(
        account=held.account[spreads.first],
        spread=held.spread[spreads.first],
        contract=contract,
        options=spreads.sum(market.is_option[held.contract]) > 0,
        plain=plain * premium[:, None],
        exercised=np.minimum(plain, exercise.result) * premium[:, None],
        curve=results.argmin(axis=1).astype(np.int8),
        exercise_curve=exercise.curve,
        exercise_pair=exercise.pair,
        concentrated=owners.sum(concentrated) > 0,
        far=owners.sum(far) > 0,
        at_minimum=owners.sum(revalued.raised) > 0,
        minimum=np.bincount(spreads.of[uncovered.row], uncovered.minimum, len(spreads)) * premium,
    )


def _revalue(
    prices: ScenarioPrices, grouping: PositionGroups, values: Floats | None, uncovered: UncoveredOptions | None = None
) -> _Revaluation:
    legs = leg_results(prices, grouping.held, values)
    groups, uncovered = scenario_results(grouping, legs), uncovered or uncovered_options(grouping)
    volatility = groups.volatility + grouping.futures.sum(grouping.held.accrued)[:, None, None]
    raised = np.zeros((len(grouping.parts), groups.volatility.shape[2]), dtype=bool)
    if len(uncovered.row):
        future, short = shortfall_to_minimum(grouping, uncovered, legs)
        volatility[future] += short
        at, point = np.nonzero(short.max(axis=1))
        raised[grouping.parts.of[grouping.futures.first[future[at]]], point] = True
    return _Revaluation(groups, apply_netting(grouping, replace(groups, volatility=volatility)), raised)


def _apply_concentration(prices: ScenarioPrices, grouping: PositionGroups, by_part: Floats) -> Mask:
    """3.1: lower the results of the parts beyond LK1 in place, and return which parts those are.

    Tiers are blended before half-netting drops a profit, because a gain at MR1 offsets what the upper tiers lose.
    """
    concentrated = np.zeros(len(by_part), dtype=bool)
    if grouping.rules.concentration and (rows := may_be_concentrated(prices, grouping.held)).any():
        large, parts = PositionGroups(prices.market, grouping.held[rows], grouping.rules), rows[grouping.parts.first]
        revalued = _revalue(prices, large, prices.tier_values_for(large.held.contract))
        shares = concentration_shares(prices, large, revalued.groups)
        by_part[parts] = apply_half_netting(large, with_concentration(revalued.netted, shares[:, large.part_of_netted]))
        concentrated[parts] = shares[0] < 1
    return concentrated


def _apply_far_prices(
    prices: ScenarioPrices, grouping: PositionGroups, by_part: Floats, uncovered: UncoveredOptions
) -> Mask:
    """Make each end of the range lose at least as much as its far price. Return where that changed a loss."""
    binds, ends = np.zeros(by_part[:, 0].shape, dtype=bool), [0, -1]
    if prices.grid.far_prices:
        far = apply_half_netting(grouping, _revalue(prices, grouping, prices.far_values, uncovered).netted)
        binds[:, ends] = far.min(axis=1) < np.minimum(by_part[:, :, ends].min(axis=1), 0) * (1 + 1e-12)
        by_part[:, :, ends] = np.minimum(by_part[:, :, ends], np.where(far < 0, far, np.inf))
    return binds


def _sum_of_parts(grouping: PositionGroups, by_part: Floats, owners: Groups) -> Floats:
    """5.7.9: the sections of a half-netted firm add only their losses."""
    half_netted = grouping.rules.half_netted[grouping.held.account[grouping.parts.first]]
    if half_netted.any():
        by_part = np.minimum(by_part, np.where(half_netted, 0.0, np.inf)[:, None, None])
    return sum_sorted_groups(owners, by_part)


def _worst_exercise(prices: ScenarioPrices, grouping: PositionGroups, spreads: Groups) -> _WorstExercise:
    """3.7.3 for the spreads that hold an option near its expiry. Exercise scenarios take no concentration."""
    shape, held = (len(spreads), prices.grid.prices), grouping.held
    worst = _WorstExercise(np.full(shape, np.inf), np.zeros(shape, dtype=np.int8), np.zeros(shape, dtype=np.int16))
    if (near := spreads.sum(held.exercised) > 0).any():
        rows = near[spreads.of]
        expiring = PositionGroups(prices.market, held[rows], grouping.rules)
        by_part = apply_half_netting(expiring, _revalue(prices, expiring, None).netted)
        results = _sum_of_parts(expiring, by_part, group_by(spreads.of[rows][expiring.parts.first]))
        worst.result[near], worst.curve[near], worst.pair[near] = _by_price(results, prices.grid)
    return worst


def _by_price(results: Floats, grid: ScenarioGrid) -> _WorstExercise:
    """The worst pair of each price scenario. The pairs of one price scenario are adjacent, so each is a slice."""
    lowest, rows = results.min(axis=1), np.arange(len(results))[:, None]
    spans = pairwise(np.searchsorted(grid.pairs.price, np.arange(grid.prices + 1)))
    pair = np.column_stack([start + lowest[:, start:stop].argmin(axis=1) for start, stop in spans])
    return _WorstExercise(lowest[rows, pair], results[rows, :, pair].argmin(axis=2), pair)
