"""Each period's bump-and-reprice deltas (clause 2.3.1.2), without valuing it under bumps that cannot reach it.

A period's value rests on its curves between its first and last dates alone, and so on a few neighbouring key tenors.
Key tenors further apart than that are bumped together, as the teeth of a comb: the period feels just one of them.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from curves.curve import key_dates
from curves.snapshot import Snapshot
from instruments.pricing.accruals import Accrual
from instruments.pricing.payoffs import fixing_span
from instruments.pricing.pricer import Valuation, capped_index, currency_of, factors_of
from instruments.pricing.scenarios import BASIS_POINT, TENORS, Scenarios
from instruments.products.blocks import Block
from instruments.products.legs import DAY_BY_DAY, Coupons
from marketdata.base.arrays import Floats, Ints, read_only

# Running sums leave rounding dust in periods that a bump does not reach. One day's true delta is 3e-7 a unit.
_DUST = 1e-14
_SPACINGS = (2, 3, TENORS)
"""Between a comb's teeth, in key tenors. The last bumps each tenor alone."""
_WORTH_A_COMB, _PERIODS_AT_A_TIME = 500, 20_000


class PeriodDeltas(NamedTuple):
    """The deltas that are not zero, in roubles per +1 bp on one unit, in no order."""

    period: Ints
    column: Ints
    """A factor's place in `factors_of` the style × the number of key tenors + the key tenor's place."""
    delta: Floats


def bumped_periods(valuation: Valuation, block: Block, accrual: Accrual) -> PeriodDeltas:
    """Those of a block that has periods."""
    market, found = valuation.market, []
    factors, dust = factors_of(block.style, market.model), _DUST * market.fx[currency_of(block.style)]
    first, reach = _reach(block, market.snapshot)
    for spacing, periods in _by_comb(reach):
        combs = Scenarios(1 + spacing * len(factors), dict(zip(factors, _combs(spacing, len(factors)), strict=True)))
        values = valuation.values(block.periods(periods), accrual.take(periods), combs)
        change = (values[:, 1:] - values[:, :1]).ravel()
        cells = np.flatnonzero(np.abs(change) > dust)
        # For each first tenor and each column of the combs, the one tooth that a period feels.
        lowest, (factor, comb) = np.arange(TENORS)[:, None], np.divmod(np.arange(combs.count - 1), spacing)
        felt = factor * TENORS + (lowest + (comb - lowest) % spacing) % TENORS
        found.append((periods.repeat(combs.count - 1)[cells], felt[first[periods]].ravel()[cells], change[cells]))
    return PeriodDeltas(*map(np.concatenate, zip(*found, strict=True)))


def _reach(block: Block, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """The first key tenor that each period can feel, and how many."""
    style, keys = block.style, key_dates(snapshot.today)
    fixed = isinstance(style, Coupons) and not style.rate_index
    earliest = block.pay if fixed else np.minimum(block.start, block.pay)
    if isinstance(style, Coupons) and (style.observation != DAY_BY_DAY or capped_index(style)):  # They look back.
        earliest = np.minimum(earliest, fixing_span(block, style, snapshot)[0])
    latest = block.pay if fixed else np.maximum(block.end, block.pay)
    if isinstance(style, Coupons) and style.rate_index:
        index = snapshot.model.indices[style.rate_index]
        latest = np.maximum(latest, snapshot.projected_until(index, block.start, block.end))
    first = np.maximum(np.searchsorted(keys, earliest, side="right") - 1, 0)
    return first, np.minimum(np.searchsorted(keys, latest), TENORS - 1) - first + 1


def _by_comb(reach: Ints) -> Iterator[tuple[int, Ints]]:
    """The finest comb that each period allows, unless too few share it to repay a valuation of their own."""
    left = np.arange(len(reach))
    for spacing in _SPACINGS:
        fits = reach[left] <= spacing
        if spacing == TENORS or fits.sum() >= _WORTH_A_COMB:
            periods, left = left[fits], left[~fits]
            for start in range(0, len(periods), _PERIODS_AT_A_TIME):
                yield spacing, periods[start : start + _PERIODS_AT_A_TIME]


@lru_cache(maxsize=32)
def _combs(spacing: int, factors: int) -> list[Floats]:
    """For each factor, key tenors by columns: no move, and then each factor's combs in turn."""
    teeth, columns = np.arange(TENORS)[:, None] % spacing, np.arange(1 + spacing * factors)
    return [read_only(BASIS_POINT * (columns == 1 + spacing * at + teeth)) for at in range(factors)]
