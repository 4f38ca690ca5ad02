"""The rules that several exchange methodologies share: concentration tiers, the spread credit and the order check.

Concentration has three tiers. Level 1 applies up to the limit LK1, level 2 to the part up to LK2, and level 3 to the
rest (futures 3.1; Single Limit 5.5 and 6.4; stress collateral III, steps 2 and 5).

The spread credit is for opposite positions in assets that move together (Single Limit 7; stress collateral III, step
3).
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from marketdata.base.arrays import Floats, Mask
from marketdata.base.grouping import Groups
from marketdata.base.messages import problem
from marketdata.tables.exchange_columns import flag_below, numbers
from marketdata.tables.table import Table

HALF_KOPECK = 0.005


def tier_parts(position: Floats, lk1: Floats, lk2: Floats) -> Floats:
    """The part of each position's size in each level, as three rows, in the units of the limits."""
    size = np.abs(position)
    to_first, to_second = np.minimum(size, lk1), np.minimum(size, lk2)
    return np.stack([to_first, to_second - to_first, size - to_second])


def tier_shares(position: Floats, lk1: Floats, lk2: Floats) -> Floats:
    """The share of each position in each level, as three rows. They are all zero for no position."""
    return tier_parts(position, lk1, lk2) / np.where(position == 0, 1.0, np.abs(position))


def tiered_amount(position: Floats, lk1: Floats, lk2: Floats, rates: Floats) -> Floats:
    """Each part of a position times its level's rate, summed, with the position's sign. `rates` has three rows."""
    return np.asarray(np.sign(position) * (tier_parts(position, lk1, lk2) * rates).sum(axis=0))


def flag_unordered_tiers(table: Table, levels: Sequence[str]) -> None:
    """Record the rows whose rates or limits are negative, or fall from one level to the next."""
    flag_below(table, 0, *levels)
    for lower, higher in pairwise(levels):
        _flag_fall(table, lower, higher)


def _flag_fall(table: Table, lower: str, higher: str) -> None:
    low, high = numbers(table, lower), numbers(table, higher)
    table.flag(
        high < low,
        higher,
        lambda at: problem(
            "tiers-out-of-order",
            "{value:g} is below {lower}, which is {bound:g}; each tier must be at least as high as the one before",
            value=high[at],
            lower=lower,
            bound=low[at],
        ),
    )


def long_and_short(groups: Groups, risk: Floats) -> tuple[Floats, Floats]:
    """Each group's risk of long and of short positions, both positive. `risk` has its position's sign."""
    return groups.sum(np.maximum(risk, 0)), groups.sum(np.maximum(-risk, 0))


def spread_credit(long: Floats, short: Floats, rate: Floats) -> Floats:
    """The credit in roubles: twice `rate`, a fraction, times the smaller of the long and the short risk."""
    return 2 * rate * np.minimum(long, short)


def order_accepted(free_before: Floats, free_after: Floats) -> Mask:
    """Whether orders may be placed. Free funds, in roubles, must stay at zero or above, or at least not fall."""
    return free_after > np.minimum(free_before, 0) - HALF_KOPECK
