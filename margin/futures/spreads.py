"""5.7.3 to 5.7.6 and 5.7.9: from net positions to each intermonth spread's result at each price scenario."""

from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from margin.exchange_rules import tier_shares
from margin.futures.netting import (
    LegResults,
    Nesting,
    NetPositions,
    Rules,
    ThreeGroups,
    half_netting,
    in_order_sum,
    leg_results,
    netting,
    three_groups,
)
from margin.futures.scenarios import CURVES, DOWN_AND_UP, RATE_LAYERS, TIERS, TWIST_LAYERS, ScenarioGrid, Valued
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by
from marketdata.base.progress import track


def may_be_concentrated(prices: Valued, held: NetPositions) -> Mask:
    """The positions of those accounts and underlyings that would exceed LK1 if nothing offset."""
    limit = prices.market.lk1[held.contract]
    if np.isinf(limit).all():
        return np.zeros(len(limit), dtype=bool)
    same = group_by(held.underlying, held.account, held.part)
    gross = same.sum(np.abs(held.quantity) * prices.largest_sizes[held.contract])
    return np.asarray(gross[same.of] > limit)


def position_sizes(prices: Valued, nesting: Nesting, groups: ThreeGroups) -> Floats:
    """Each part's size in units of the underlying, from its results at `tier_values`.

    Assumption: it is the largest of the worst loss over one future's, in each of the three ranges, and of the delta
    at the MR3 prices that adds to the loss. So neither a worthless hedge nor a far sold option hides a position.
    """
    market, held, futures = prices.market, nesting.held, nesting.futures
    order_gap = held.quantity * (market.price[held.contract] - held.price) * market.point_value[held.contract]
    at_settlement = groups.volatility - futures.sum(np.minimum(order_gap, 0))[:, None, None]
    unit = prices.unit_losses[held.contract[futures.first], None]
    in_units = ThreeGroups(at_settlement / unit, groups.rate / unit, groups.twist / unit)
    by_loss = -half_netting(nesting, netting(nesting, in_units)).min(axis=(1, 2))

    gain = (held.quantity * market.lot[held.contract])[:, None] * prices.widest_deltas[held.contract] * DOWN_AND_UP
    gain = nesting.netted.sum(futures.sum(np.where(held.order[:, None], np.minimum(gain, 0), gain)))
    by_delta = -half_netting(nesting, gain[:, None]).min(axis=(1, 2))
    return np.asarray(np.maximum(np.maximum(by_loss, by_delta), 0))


def shares_of_tiers(prices: Valued, nesting: Nesting, groups: ThreeGroups) -> Floats:
    """Each part's share in each tier, as three rows. An underlying's spread and off-spread groups share its limits."""
    held, first = nesting.held, nesting.parts.first
    same = group_by(held.underlying[first], held.account[first], held.part[first])
    size = np.round(same.sum(position_sizes(prices, nesting, groups)), 6)[
        same.of
    ]  # A position at a limit is within it.
    contract = held.contract[first]
    shares = tier_shares(size, prices.market.lk1[contract], prices.market.lk2[contract])
    shares[0, size == 0] = 1.0
    return shares


def with_concentration(results: Floats, shares: Floats) -> Floats:
    """Results at `tier_values`, by row, curve and point, brought down to the price scenarios over ±MR1.

    At each end of the range the upper tiers go on to MR2 and MR3, if that loses more. The worst scenario gets the
    sum of each tier's share of its own worst result, which for options may lie inside its range.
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


class Uncovered(NamedTuple):
    """The positions that hold sold options which nothing covers."""

    row: Ints
    contracts: Floats
    """How many of its contracts are uncovered."""
    minimum: Floats
    """SOMC(BA,7kk) * SOMC(BA) * P * MR1 for all of them, in roubles."""


def uncovered_options(nesting: Nesting) -> Uncovered:
    """Bought options of the same series and type cover first, then the future: long for calls, short for puts.

    Assumptions: cover is shared among the strikes in proportion; a sell order counts as sold; no order covers.
    """
    market, held, futures = nesting.market, nesting.held, nesting.futures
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
    return Uncovered(row, count[row], minimum[row])


def _share_left(sold: Floats, cover: Floats) -> Floats:
    return np.maximum(sold - cover, 0) / np.where(sold > 0, sold, 1.0)


def short_of_minimum(nesting: Nesting, uncovered: Uncovered, legs: LegResults) -> tuple[Ints, Floats]:
    """What each future's uncovered calls, and its puts, must lose on top of their own result to reach the minimum.

    Returns those of `nesting.futures`, and roubles by curve and point for each; zero or negative. It is found before
    anything else is summed with them, so the margin of other positions does not absorb it.
    """
    held, row = nesting.held, uncovered.row
    future = nesting.futures.of[row]
    types = group_by(future, nesting.market.side[held.contract[row]])
    results = LegResults(legs.leg[row], legs.results).summed(types, uncovered.contracts, slice(None))
    worst_shifts = sum(np.minimum(results[:, layers].min(axis=1), 0) for layers in (RATE_LAYERS, TWIST_LAYERS))
    accrued = types.sum(held.accrued[row] * uncovered.contracts / -held.quantity[row])
    own = results[:, CURVES] + (worst_shifts + accrued[:, None])[:, None]
    short = np.minimum(-types.sum(uncovered.minimum)[:, None, None] - own, 0)
    by_future = group_by(future[types.first])
    return future[types.first[by_future.first]], by_future.sum(short)


_CELLS_AT_A_TIME = 2**19


@dataclass(frozen=True)
class Spreads:
    """A row for each intermonth spread or off-spread group of each account, and a column for each price scenario."""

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


class _Revalued(NamedTuple):
    """Some positions at one set of points."""

    groups: ThreeGroups
    """From the settlement prices or the orders' own, and without the short-option minimum."""
    netted: Floats
    """With what has accrued and with the minimum, by `Nesting.netted`, curve and point."""
    raised: Mask
    """The parts and points at which the minimum adds to the loss on every curve."""


class _Exercise(NamedTuple):
    """At each price scenario, the worst of its exercise scenarios and curves, and which that is."""

    result: Floats
    curve: Ints
    pair: Ints


def spread_results(prices: Valued, held: NetPositions, rules: Rules) -> Spreads:
    """Work in chunks that each hold all of an account's positions in an underlying, so that memory stays flat."""
    starts = group_by(held.underlying, held.account).first
    size = max(_CELLS_AT_A_TIME // prices.values[0].size, 1)
    edges = [*starts[np.unique(starts // size, return_index=True)[1]].tolist(), len(held.account)]
    spans = track(pairwise(edges), "Scenarios", len(edges) - 1)
    chunks = [_chunk(prices, Nesting(prices.market, held[start:stop], rules)) for start, stop in spans]
    return Spreads(*(np.concatenate([getattr(each, field.name) for each in chunks]) for field in fields(Spreads)))


def _chunk(prices: Valued, nesting: Nesting) -> Spreads:
    market, held, parts = prices.market, nesting.held, nesting.parts
    spreads = group_by(held.underlying, held.account, held.spread)
    owners, uncovered = group_by(spreads.of[parts.first]), uncovered_options(nesting)
    revalued = _revalued(prices, nesting, prices.values, uncovered)
    by_part = half_netting(nesting, revalued.netted)
    concentrated = _apply_concentration(prices, nesting, by_part)
    far = _apply_far_prices(prices, nesting, by_part, uncovered)
    results = _sum_of_parts(nesting, by_part, owners)
    plain = results.min(axis=1)
    exercise = _worst_exercise(prices, nesting, spreads)

    contract = held.contract[spreads.first]
    premium = 1 + market.r[contract]  # 6.1
    return Spreads(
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


def _revalued(prices: Valued, nesting: Nesting, values: Floats | None, uncovered: Uncovered | None = None) -> _Revalued:
    legs = leg_results(prices, nesting.held, values)
    groups, uncovered = three_groups(nesting, legs), uncovered or uncovered_options(nesting)
    volatility = groups.volatility + nesting.futures.sum(nesting.held.accrued)[:, None, None]
    raised = np.zeros((len(nesting.parts), groups.volatility.shape[2]), dtype=bool)
    if len(uncovered.row):
        future, short = short_of_minimum(nesting, uncovered, legs)
        volatility[future] += short
        at, point = np.nonzero(short.max(axis=1))
        raised[nesting.parts.of[nesting.futures.first[future[at]]], point] = True
    return _Revalued(groups, netting(nesting, replace(groups, volatility=volatility)), raised)


def _apply_concentration(prices: Valued, nesting: Nesting, by_part: Floats) -> Mask:
    """3.1: lower the results of the parts beyond LK1, and say which they are.

    Tiers are blended before half-netting drops a profit, since a gain at MR1 offsets what the upper tiers lose.
    """
    concentrated = np.zeros(len(by_part), dtype=bool)
    if nesting.rules.concentration and (rows := may_be_concentrated(prices, nesting.held)).any():
        large, parts = Nesting(prices.market, nesting.held[rows], nesting.rules), rows[nesting.parts.first]
        revalued = _revalued(prices, large, prices.tier_values_for(large.held.contract))
        shares = shares_of_tiers(prices, large, revalued.groups)
        by_part[parts] = half_netting(large, with_concentration(revalued.netted, shares[:, large.part_of_netted]))
        concentrated[parts] = shares[0] < 1
    return concentrated


def _apply_far_prices(prices: Valued, nesting: Nesting, by_part: Floats, uncovered: Uncovered) -> Mask:
    """The later rule: each end of the range loses at least what its far price does. Returns where that is more."""
    binds, ends = np.zeros(by_part[:, 0].shape, dtype=bool), [0, -1]
    if prices.grid.far_prices:
        far = half_netting(nesting, _revalued(prices, nesting, prices.far_values, uncovered).netted)
        binds[:, ends] = far.min(axis=1) < np.minimum(by_part[:, :, ends].min(axis=1), 0) * (1 + 1e-12)
        by_part[:, :, ends] = np.minimum(by_part[:, :, ends], np.where(far < 0, far, np.inf))
    return binds


def _sum_of_parts(nesting: Nesting, by_part: Floats, owners: Groups) -> Floats:
    """5.7.9: the sections of a half-netted firm add only their losses."""
    half_netted = nesting.rules.half_netted[nesting.held.account[nesting.parts.first]]
    if half_netted.any():
        by_part = np.minimum(by_part, np.where(half_netted, 0.0, np.inf)[:, None, None])
    return in_order_sum(owners, by_part)


def _worst_exercise(prices: Valued, nesting: Nesting, spreads: Groups) -> _Exercise:
    """3.7.3 for the spreads that hold an option near its expiry. Exercise scenarios take no concentration."""
    shape, held = (len(spreads), prices.grid.prices), nesting.held
    worst = _Exercise(np.full(shape, np.inf), np.zeros(shape, dtype=np.int8), np.zeros(shape, dtype=np.int16))
    if (near := spreads.sum(held.exercised) > 0).any():
        rows = near[spreads.of]
        expiring = Nesting(prices.market, held[rows], nesting.rules)
        by_part = half_netting(expiring, _revalued(prices, expiring, None).netted)
        results = _sum_of_parts(expiring, by_part, group_by(spreads.of[rows][expiring.parts.first]))
        worst.result[near], worst.curve[near], worst.pair[near] = _by_price(results, prices.grid)
    return worst


def _by_price(results: Floats, grid: ScenarioGrid) -> _Exercise:
    """The pairs of one price scenario stand side by side, so each is a slice."""
    lowest, rows = results.min(axis=1), np.arange(len(results))[:, None]
    spans = pairwise(np.searchsorted(grid.pairs.price, np.arange(grid.prices + 1)))
    pair = np.column_stack([start + lowest[:, start:stop].argmin(axis=1) for start, stop in spans])
    return _Exercise(lowest[rows, pair], results[rows, :, pair].argmin(axis=2), pair)
