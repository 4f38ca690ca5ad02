"""Currency risk by full revaluation (clause 2.3.1.4). Amounts are in roubles; a shock δ makes the rate X·(1 + δ)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from instruments.pricing.sensitivities import DELTA_SHOCK, FxPositions
from marketdata.base.arrays import Floats, Ints

_TOLERANCE = 2e-9
_GOLDEN = (3 - 5**0.5) / 2
_MOST_STEPS = 100
# A point just inside each end shows a minimum that hides in the outermost step.
_GRID = np.concatenate([[-1, -1 + 1e-6], np.linspace(-1, 1, 41)[1:-1], [1 - 1e-6, 1]])
_COARSE_POINTS = [0, 1, 6, 11, 16, 21, 26, 31, 36, 41, 42]
"""The coarse grid has both ends with their neighbours, and every fifth step between."""
OPTIONS_ON_THE_FULL_GRID = 2000
"""With more distinct options in one currency, the coarse grid is used where the caller allows it."""


@dataclass(frozen=True, eq=False)
class FxRevaluation:
    """Some rows' gains as one currency's rouble rate moves within its risk rate."""

    shocks: Floats
    """A grid of relative moves, from minus to plus the risk rate."""
    profile: Floats
    """Rows by `shocks`: the gain."""
    bumped: Floats
    """Each row's gain for a shock of 0.01%."""
    change: Callable[[Ints, Floats], Floats]
    """Takes rows and a shock for each, and gives their gains."""

    @classmethod
    def of(cls, positions: FxPositions, risk_rate: float, *, quick: bool = False) -> "FxRevaluation":
        """Revalue positions. `risk_rate` is in percent. With `quick`, many options are revalued in 8 steps, not 40."""
        coarse = quick and positions.held.shape[1] > OPTIONS_ON_THE_FULL_GRID
        shocks = (_GRID[_COARSE_POINTS] if coarse else _GRID) * risk_rate / 100
        profile = positions.profile(np.append(shocks, DELTA_SHOCK))
        return cls(shocks, profile[:, :-1], profile[:, -1], positions.change)

    @classmethod
    def of_cash(cls, funds: Floats, risk_rate: float) -> "FxRevaluation":
        """Revalue rows that hold only cash in the currency. `funds` is its value in roubles."""
        return cls._linear(funds, _GRID * risk_rate / 100)

    @classmethod
    def _linear(cls, funds: Floats, shocks: Floats) -> "FxRevaluation":
        return cls(shocks, np.outer(funds, shocks), funds * DELTA_SHOCK, lambda rows, at: funds[rows] * at)

    def __getitem__(self, rows: Ints) -> "FxRevaluation":
        """Select rows, in any order and any number of times. Row −1 is empty."""
        real = rows >= 0
        profile, bumped = np.zeros((len(rows), len(self.shocks))), np.zeros(len(rows))
        profile[real], bumped[real] = self.profile[rows[real]], self.bumped[rows[real]]

        def change(asked: Ints, shocks: Floats) -> Floats:
            changes, there = np.zeros(len(asked)), real[asked]
            changes[there] = self.change(rows[asked[there]], shocks[there])
            return changes

        return FxRevaluation(self.shocks, profile, bumped, change)

    def plus(self, other: "FxRevaluation", times: float = 1.0) -> "FxRevaluation":
        """Add `times` each row of `other` to the same row. If either has the coarse grid, so has the sum."""
        if len(self.shocks) != len(other.shocks):
            return self._on_coarse_grid().plus(other._on_coarse_grid(), times)
        profile, bumped = self.profile + times * other.profile, self.bumped + times * other.bumped
        return FxRevaluation(
            self.shocks, profile, bumped, lambda rows, at: self.change(rows, at) + times * other.change(rows, at)
        )

    def _on_coarse_grid(self) -> "FxRevaluation":
        points = _COARSE_POINTS if len(self.shocks) == len(_GRID) else slice(None)
        return FxRevaluation(self.shocks[points], self.profile[:, points], self.bumped, self.change)

    def with_cash(self, funds: Floats) -> "FxRevaluation":
        """Add cash in the currency to each row. `funds` is its value in roubles, and it gains δ · `funds`."""
        return self.plus(self._linear(funds, self.shocks))

    def delta(self, rate: float) -> Floats:
        """Each row's position in units of the currency, P.Delta[FX]. `rate` is today's roubles per unit."""
        return self.bumped / (rate * DELTA_SHOCK)

    def worst(self, refine: bool = True) -> tuple[Floats, Floats]:
        """Each row's worst loss, IM[MarketRisk][FX], and the shock that gives it. The loss is never negative.

        With options the worst shock can lie inside the range, so every dip on the grid is refined.
        """
        at = self.profile.argmin(axis=1)
        lowest, shock = self.profile[np.arange(len(at)), at], self.shocks[at]
        if not refine:
            return np.maximum(-lowest, 0), shock
        left, middle, right = self.profile[:, :-2], self.profile[:, 1:-1], self.profile[:, 2:]
        # A dip of less than a thousandth of a kopeck is rounding.
        rows, dips = np.nonzero((middle <= left) & (middle < right) & (left + right - 2 * middle > 1e-5))
        if len(rows):
            around = dips + np.arange(3)[:, None]
            points, values = refine_minima(
                lambda asked, at: self.change(rows[asked], at), self.shocks[around], self.profile[rows, around]
            )
            better = np.flatnonzero(values < lowest[rows])
            better = better[np.argsort(-values[better])]  # Of a row's dips, the deepest is written last.
            lowest[rows[better]], shock[rows[better]] = values[better], points[better]
        return np.maximum(-lowest, 0), shock


def refine_minima(function: Callable[[Ints, Floats], Floats], points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Find the lowest point of each of many brackets, and its value.

    `points` and `values` have three rows, left, middle and right, with the middle lowest. `function` takes some
    brackets and a point for each. A step is parabolic while the steps keep shrinking, and else a golden section.
    SciPy's elementwise minimiser does the same, but one call of it takes longer than the rest of a what-if.
    """
    points, values = points.copy(), values.copy()
    last, before_last = np.full((2, points.shape[1]), np.inf)
    for _ in range(_MOST_STEPS):
        if not len(at := np.flatnonzero(points[2] - points[0] > 3 * _TOLERANCE)):
            break
        left, right = points[0, at] - points[1, at], points[2, at] - points[1, at]
        rise_left, rise_right = values[0, at] - values[1, at], values[2, at] - values[1, at]
        bend, wider = 2 * (right * rise_left - left * rise_right), np.where(right > -left, right, left)
        step = np.divide(right**2 * rise_left - left**2 * rise_right, bend, out=np.zeros(len(at)), where=bend > 0)
        step = np.where(np.abs(step) < before_last[at] / 2, step, _GOLDEN * wider)
        step = np.where(np.abs(step) < _TOLERANCE, np.copysign(_TOLERANCE, wider), step)
        before_last[at], last[at] = last[at], np.abs(step)

        point = points[1, at] + step
        value = function(at, point)
        lower, near_end = value < values[1, at], np.where(step > 0, 2, 0)
        # A lower point takes the middle, which becomes the far end; any other becomes the near end.
        for array, new in ((points, point), (values, value)):
            array[np.where(lower, 2 - near_end, near_end), at] = np.where(lower, array[1, at], new)
            array[1, at[lower]] = new[lower]
    return points[1], values[1]
