"""A caplet under Bachelier's model: when its rate fixes, how much it can still vary, and its time value."""

import numpy as np
import scipy

from curves.data.snapshot import Snapshot, first_undecided_day
from marketdata.base.arrays import Floats, Ints, Rows

_MAX_ITERATIONS, _TOLERANCE, _HIGHEST_VOLATILITY = 200, 1e-13, 10.0


def fixing_dates(snapshot: Snapshot, name: str, start: Ints, end: Ints, lookback: int = 0) -> tuple[Ints, Ints]:
    """The dates on which each coupon's rate begins to be known and is wholly known. Its option expires then."""
    index = snapshot.model.indices[name]
    calendar = snapshot.fixing_calendar(index)
    if index.kind in ("compounded", "averaged"):
        last, lag = end, lookback
    else:
        weeks = (end - start - 1) // 7 if index.kind == "weekly" else 0
        last, lag = start + 7 * weeks, index.spot_lag
    return calendar.advance(start, -lag), calendar.advance(last, -lag)


def certain_until(snapshot: Snapshot, name: str) -> int:
    """Return the day up to which an index cannot move.

    That is today, except for a policy rate whose curve steps at meetings: it waits for the next undecided one.
    """
    index = snapshot.model.indices[name]
    if index.in_force_until_changed and index.curve and snapshot.model.interpolation_of(index.curve) == "meetings":
        return first_undecided_day(snapshot, name)
    return snapshot.today


def variance_years(snapshot: Snapshot, name: str, first: Ints, last: Ints) -> Floats:
    """The variance of an index's rate that is averaged from `first` to `last`, for a volatility of one.

    It grows in full until the averaging begins. From then on only the share of the period that is still to fix can
    move, which adds a third of the time left, times the square of that share (Lyashenko and Mercurio, 2019).
    """
    today = snapshot.today
    before, left = np.maximum(first - today, 0), np.maximum(last - np.maximum(first, today), 0)
    years = (before + left / 3 * (left / np.maximum(last - first, 1)) ** 2) / 365
    return np.where(last > certain_until(snapshot, name), years, 0.0)


def time_value(gain: Floats, deviation: Floats) -> Floats:
    """The mean of max(G, 0) less its intrinsic value, for a normal G with this mean and standard deviation."""
    distance = np.abs(gain) / np.maximum(deviation, 1e-100)
    return np.asarray(deviation * (_density(distance) - distance * scipy.special.ndtr(-distance)))


def _density(distance: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * distance**2) / np.sqrt(2 * np.pi))


def flat_volatility(cap: Rows, gain: Floats, scale: Floats, target: Floats, guess: Floats) -> Floats:
    """Return for each cap the one normal volatility at which its caplets' time values add up to `target`.

    `cap` is each caplet's position among the caps. `gain` is its forward payoff before the floor at zero, and `scale`
    its standard deviation for a volatility of one; both are discounted. A cap without time value keeps its `guess`.
    """
    volatility, solvable = np.array(guess, dtype=float), target > 0
    for _ in range(_MAX_ITERATIONS):
        deviation = scale * volatility[cap]
        value = np.bincount(cap, time_value(gain, deviation), len(target))
        vega = np.bincount(cap, scale * _density(gain / np.maximum(deviation, 1e-100)), len(target))
        # Time value is convex in the volatility, so after the first step Newton's method falls steadily to the root.
        step = np.clip((target - value) / np.maximum(vega, 1e-200), -volatility, _HIGHEST_VOLATILITY) * solvable
        volatility += step
        if np.abs(step).max(initial=0) < _TOLERANCE:
            break
        open_caplets = (solvable := np.abs(step) >= _TOLERANCE)[cap]
        cap, gain, scale = cap[open_caplets], gain[open_caplets], scale[open_caplets]
    return volatility
