"""A discount curve as plain arrays, and the key tenors at which curves are shown and bumped."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from marketdata.base.arrays import Floats, Ints, read_only
from marketdata.base.days import add_months
from marketdata.base.words import tenor_length

KEY_TENORS = ("ON", "1W", "2W", "1M", "2M", "3M", "6M", "9M", *(f"{years}Y" for years in range(1, 11)))
"""The tenors at which deltas are taken (clause 2.3.1.1)."""
GRACE_DAYS = 7
"""A payment lag or a roll can carry a date this far past the last pillar; it still counts as quoted."""
_FAR_DAYS = 2.0**20
_KEY_MONTHS, _KEY_DAYS = np.array([tenor_length(tenor) for tenor in KEY_TENORS]).T


@lru_cache(maxsize=16)
def key_dates(today: int) -> Ints:
    """The valuation date plus each key tenor, unadjusted."""
    return read_only(np.asarray(add_months(today, _KEY_MONTHS) + _KEY_DAYS))


@dataclass(frozen=True, eq=False)
class Curve:
    """Log-linear discount factors. The first node is the valuation date; beyond the last the forward rate is flat.

    Dates are whole days, so with a node on each it holds any other interpolation exactly.
    """

    nodes: Ints
    log_discounts: Floats
    quoted_until: int | None = None
    """The last pillar, where a move has added nodes beyond it."""

    def __post_init__(self) -> None:
        read_only(self.nodes)
        read_only(self.log_discounts)

    @property
    def last_pillar(self) -> int:
        """The date beyond which the curve is extrapolated."""
        return self.quoted_until or int(self.nodes[-1])

    def times(self, gap: "Curve") -> "Curve":
        """Return the curve with another's forward rates added to its own. The other may start on an earlier day."""
        today = self.nodes[0]
        nodes = np.union1d(self.nodes, gap.nodes[gap.nodes > today])
        logs = self.log_discount(nodes) + (gap.log_discount(nodes) - gap.log_discount(today))
        return Curve(nodes, logs, self.last_pillar)

    def log_discount(self, days: ArrayLike) -> Floats:
        """Return the logarithm of the discount factor at these day numbers."""
        return np.asarray(np.interp(days, *self._extended))  # type: ignore[arg-type]

    @cached_property
    def _extended(self) -> tuple[Floats, Floats]:
        """The nodes and their values, with one more that carries the last forward rate beyond any date."""
        nodes, logs = self.nodes, self.log_discounts
        slope = (logs[-1] - logs[-2]) / (nodes[-1] - nodes[-2])
        return np.append(nodes, nodes[-1] + _FAR_DAYS), np.append(logs, logs[-1] + slope * _FAR_DAYS)

    def discount(self, days: ArrayLike) -> Floats:
        """Today's value of one unit paid on these dates."""
        return np.exp(self.log_discount(days))

    def zero(self, days: ArrayLike) -> Floats:
        """The continuous Act/365F zero rate, as a fraction. For the valuation date it is the first day's."""
        at = np.maximum(np.asarray(days), self.nodes[0] + 1)
        return np.asarray(-self.log_discount(at) * 365 / (at - self.nodes[0]))

    def growth(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The interest that one unit earns from `start` to `end`: DF(start) / DF(end) − 1."""
        return np.expm1(self.log_discount(start) - self.log_discount(end))
