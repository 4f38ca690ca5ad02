"""Size a few par swaps so that they flatten a ladder of deltas, by least squares.

Swaps are taken one at a time, each time the one that leaves the flattest ladder. Then those that the later ones have
made needless are dropped.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from instruments.pricing.pricer import Valuation
from instruments.pricing.sensitivities import Sensitivities
from marketdata.base.arrays import Floats

_WORTH_A_TRADE = 0.002
"""A swap must remove at least this part of the ladder's size, which is the root of its deltas' summed squares."""
_SIZE_PENALTY = 0.01
"""While swaps are chosen, this part of each one's own deltas counts as left over. Without it, two nearly equal swaps
would be dealt against each other in huge sizes for a small gain."""


def flattening_notionals(
    ladders: Mapping[str, Floats], candidates: Valuation, hedged_on: Mapping[str, str], most: int | None
) -> Floats:
    """Return each candidate's signed notional. At most `most` of them are not zero.

    `ladders` has the deltas by curve, in roubles per bp at each key tenor. Each candidate has a notional of 1. Only the
    curves in `hedged_on` count, and the deltas of those that have the same value there are added up.
    """
    risk = Sensitivities(candidates)
    by_curve = risk.deltas(candidates.portfolio.weights, risk.factors).swapaxes(0, 1)
    units = _netted(dict(zip(risk.factors, by_curve, strict=True)), hedged_on, by_curve[0])
    ladder, sizes = _netted(ladders, hedged_on, by_curve[0, 0]), np.linalg.norm(units, axis=1)
    units = units / sizes[:, None]
    products, overlaps = units @ units.T + _SIZE_PENALTY**2 * np.eye(len(units)), units @ ladder

    def removed(swaps: Sequence[int]) -> float:
        """By how much these swaps, at their best sizes, lower the sum of squares."""
        own = np.array(swaps, dtype=int)
        return float(overlaps[own] @ np.linalg.solve(products[np.ix_(own, own)], overlaps[own]))

    chosen, least = list[int](), _WORTH_A_TRADE**2 * float(ladder @ ladder)
    while len(chosen) < min(most or len(units), len(units)):
        larger = max(([*chosen, each] for each in range(len(units)) if each not in chosen), key=removed)
        if removed(larger) - removed(chosen) <= least:
            break
        chosen = larger
        while len(chosen) > 1:
            smaller = max(([each for each in chosen if each != out] for out in chosen), key=removed)
            if removed(chosen) - removed(smaller) > least / 2:  # A lower bar than for taking one, so the search ends.
                break
            chosen = smaller
    notionals = np.zeros(len(units))
    notionals[chosen] = np.linalg.lstsq(units[chosen].T, -ladder, rcond=None)[0] / sizes[chosen]
    return notionals


def _netted(deltas: Mapping[str, Floats], hedged_on: Mapping[str, str], like: Floats) -> Floats:
    """The ladders of the curves that are traded, end to end along the last axis. Each has the shape of `like`."""
    sums = {curve: np.zeros_like(like) for curve in hedged_on.values()}
    for name in (name for name in deltas if name in hedged_on):
        sums[hedged_on[name]] += deltas[name]
    return np.concatenate(list(sums.values()), axis=-1)
