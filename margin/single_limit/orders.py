"""Find which resting orders, if they were filled, would leave the lowest Single Limit.

A holding is a trade account's position in one asset. For each holding, either its buy orders or its sell orders count.
Assumption: all the orders of that side count, except those that would raise the limit. So an order never raises a
limit. Each candidate set of fills is tried with the methodology's own formulas.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.single_limit.assets import Assets
from margin.single_limit.formulas import components_by_asset
from margin.single_limit.tables import INTEREST_RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by

_MAX_COMBINED_ORDERS = 6
_MIN_COST = 1e-7
"""An order that lowers the limit by fewer roubles than this changes it only by rounding, and is left out."""


class Fills(NamedTuple):
    """Candidate sets of fills, with a row for each order in each candidate."""

    candidate: Ints
    """The candidate's number. The numbers start at zero and have no gaps."""
    order: Ints
    """The order's row in the legs."""
    share: Floats
    """How much of the order fills, above 0 and up to 1."""


def candidate_fills(legs: pd.DataFrame, holdings: Groups, assets: Assets) -> Fills:
    """Every combination of a side's orders if there are few, or else those that may give the lowest limit."""
    order = np.flatnonzero(legs["ordered"])
    side = group_by(holdings.of[order], legs["quantity"].to_numpy()[order] > 0).of
    few = np.bincount(side)[side] <= _MAX_COMBINED_ORDERS
    found = [_combinations(order[few], group_by(side[few]))]
    if not few.all():
        found += _ladders(legs, holdings, order[~few], group_by(side[~few]), assets)
    candidate, order, share = (np.concatenate(each) for each in zip(*found, strict=True))
    source = np.repeat(np.arange(len(found)), [len(each.candidate) for each in found])
    return Fills(group_by(source, candidate).of, order, share)


def repeat_with_index(counts: Ints) -> tuple[Ints, Ints]:
    """Repeat each position by its count, and number its repeats. [2, 1] gives [0, 0, 1] and [0, 1, 0]."""
    place = np.repeat(np.arange(len(counts)), counts)
    return place, np.arange(len(place)) - (np.cumsum(counts) - counts)[place]


def _combinations(order: Ints, sides: Groups) -> Fills:
    """A side with n orders has 2 ** n - 1 candidates. The bits of a candidate's number say which orders fill."""
    bit = _sum_before(sides, np.ones(len(order)), np.zeros(len(order))).astype(np.int64)
    candidates = 2 ** np.bincount(sides.of) - 1
    tried, number = repeat_with_index(candidates[sides.of])
    fills = ((number + 1) >> bit[tried]) & 1 == 1
    candidate = (np.cumsum(candidates) - candidates)[sides.of[tried]] + number
    return Fills(candidate[fills], order[tried[fills]], np.ones(fills.sum()))


def _ladders(legs: pd.DataFrame, holdings: Groups, order: Ints, sides: Groups, assets: Assets) -> list[Fills]:
    """The candidates for a side that has many orders.

    For any number of units filled, the worst case is that the least profitable orders fill first, and the last one in
    part. The limit is then linear between the orders' ends and the kinks of the formulas. So it is lowest at a kink, or
    where the next order would gain more than the risk of a unit. Interest risk may add to an order's gain or reduce it,
    at any of its three rates, and each case ranks the orders again.
    """
    orders = legs.iloc[order]
    asset, size = orders["asset"].to_numpy(), orders["quantity"].abs().to_numpy()
    direction = np.sign(orders["quantity"].to_numpy())
    unrecorded = ~assets.eligible[asset] & (direction > 0) & (orders["days"] == 0).to_numpy()  # 4.5
    gain = direction * orders["forward"].to_numpy() * ~unrecorded + orders["roubles"].to_numpy() / size
    risks = _unit_risks(asset, direction, assets)
    kinks = direction * _units_to_kinks(legs, holdings, assets)[:, holdings.of[order]]
    seen: list[Floats] = []
    found = []
    for sign, rate in product((-1, 1), INTEREST_RATES):
        ranked = gain + sign * orders[rate].to_numpy()
        before = _sum_before(sides, size, ranked)
        for units in (*(sides.sum(size * (ranked < risk))[sides.of] for risk in risks), *kinks):
            share = np.clip((units - before) / size, 0, 1).round(12)
            mark = sides.sum(share * np.sqrt(order + 2))  # A checksum, to drop repeated candidates.
            fills = (share > 0) & (np.reshape(seen, (-1, len(sides))) != mark).all(axis=0)[sides.of]
            seen.append(mark)
            found.append(Fills(sides.of[fills], order[fills], share[fills]))
    return found


def _unit_risks(asset: Ints, direction: Floats, assets: Assets) -> Floats:
    """The roubles that one more unit can take from the limit, with a row for each case.

    The cases are each tier's market risk with either sign, in full or less the spread credit; and the unit's price,
    where it frees or uses ineligible collateral (4.5).
    """
    credit = np.append(assets.credit_rate, 0.0)[assets.group[asset]]
    rates = np.vstack([assets.rates[:, asset], assets.rates[:, asset] * (1 - 2 * credit)])
    return np.asarray(np.vstack([rates, -rates, direction * ~assets.eligible[asset]]) * assets.price[asset])


def _units_to_kinks(legs: pd.DataFrame, holdings: Groups, assets: Assets) -> Floats:
    """For each holding, as rows, the units to buy until its trades net to zero or it stands at LK1 or LK2."""
    asset, standing = legs["asset"].to_numpy()[holdings.first], legs["quantity"] * ~legs["ordered"]
    traded, collateral = holdings.sum(standing * ~legs["pledged"]), holdings.sum(standing * legs["pledged"])
    limits = np.stack([assets.lk1[asset], assets.lk2[asset]])
    return np.asarray(
        np.vstack([-traded, limits - traded - collateral * assets.eligible[asset], -limits - traded - collateral])
    )


def _sum_before(sides: Groups, amounts: Floats, rank: Floats) -> Floats:
    """For each order, the sum of the amounts of its side's orders that rank before it. Ties go by row."""
    by_rank, before = np.lexsort((rank, sides.of)), np.empty(len(amounts))
    before[by_rank] = pd.Series(amounts[by_rank]).groupby(sides.of[by_rank]).cumsum().to_numpy()
    return before - amounts


def worst_fills(legs: pd.DataFrame, assets: Assets) -> Floats:
    """The share of each leg that counts in the limit. It is 1 for every leg that is not an order."""
    ordered, owner = (legs["ordered"] & (legs["quantity"] != 0)).to_numpy(), legs["owner"].to_numpy()
    counts = np.where(ordered, 0.0, 1.0)
    if not ordered.any():
        return counts
    rows = np.flatnonzero(np.isin(owner, owner[ordered]))
    own = legs.iloc[rows].assign(ordered=ordered[rows])
    holdings = group_by(own["owner"], own["asset"])
    unfilled = own.assign(quantity=own["quantity"] * ~own["ordered"], roubles=0.0)
    fills = candidate_fills(own, holdings, assets)
    holding = holdings.of[fills.order[group_by(fills.candidate).first]]
    filled = _results_if_filled(own, unfilled, holdings, fills, holding, assets)
    chosen = _worst_candidates(components_by_asset(unfilled, assets), filled, holding, assets)[fills.candidate]
    counts[rows[fills.order[chosen]]] = fills.share[chosen]
    return counts


def _results_if_filled(
    legs: pd.DataFrame, unfilled: pd.DataFrame, holdings: Groups, fills: Fills, holding: Ints, assets: Assets
) -> pd.DataFrame:
    """The components of each candidate's holding after its fills. The orders' roubles are added to `mtm`."""
    same = group_by(holdings.of, unfilled["days"], unfilled["pledged"])
    netted = unfilled.iloc[same.first].assign(quantity=same.sum(unfilled["quantity"]), ordered=False)
    count = np.bincount(holdings.of[same.first])
    candidate, number = repeat_with_index(count[holding])
    standing = netted.iloc[(np.cumsum(count) - count)[holding[candidate]] + number].assign(owner=candidate)
    orders = legs.iloc[fills.order]
    held = components_by_asset(
        pd.concat([standing, orders.assign(owner=fills.candidate, quantity=orders["quantity"] * fills.share)]), assets
    )
    return held.assign(mtm=held["mtm"] + np.bincount(fills.candidate, orders["roubles"] * fills.share, len(held)))


def _worst_candidates(unfilled: pd.DataFrame, filled: pd.DataFrame, holding: Ints, assets: Assets) -> Mask:
    """Mark the candidates, at most one for each holding, that together leave the lowest limit.

    A spread group's risk less its credit is the larger of two sums. In one, the long side counts in full and the short
    side at 1 - 2 * credit. The other is the reverse. Within each sum the assets are independent, so both are tried.
    """
    asset = unfilled["asset"].to_numpy()
    groups = group_by(unfilled["owner"], np.where(assets.group[asset] < 0, -1 - asset, assets.group[asset]))
    totals, picks = [], []
    for full_side in (1.0, -1.0):
        standing = _limit_contribution(unfilled, full_side, assets)
        change = _limit_contribution(filled, full_side, assets) - standing[holding]
        by_cost = np.lexsort((change, holding))
        worst = by_cost[np.diff(holding[by_cost], prepend=-1) != 0]
        worst = worst[change[worst] < -_MIN_COST]
        standing[holding[worst]] += change[worst]
        totals.append(groups.sum(standing))
        picks.append(worst)
    lower, chosen = np.argmin(totals, axis=0)[groups.of[holding]], np.zeros(len(filled), dtype=bool)
    for at, worst in enumerate(picks):
        chosen[worst[lower[worst] == at]] = True
    return chosen


def _limit_contribution(held: pd.DataFrame, full_side: float, assets: Assets) -> Floats:
    """What each holding adds to the limit, if its spread group's `full_side` is the larger."""
    risk, credit = held["market_risk"].to_numpy(), np.append(assets.credit_rate, 0.0)[assets.group[held["asset"]]]
    weight = np.where(risk * full_side > 0, 1.0, 1 - 2 * credit)
    return np.array(held["mtm"] - held["interest_risk"] - weight * np.abs(risk), dtype=float)
