"""Hagan and West's monotone convex curve, solved for all its pillars at once.

QuantLib solves one pillar at a time. Each pillar bends the curve before it, so on a steep curve its rounds may never
settle. Newton's method on all the forward rates does, and it gives the same curve where both succeed.
"""

from collections.abc import Sequence

import numpy as np

from curves.calibration.instruments import CalibrationInstrument, Trials
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints

_BUMP, _EXACT_BP, _MAX_ITERATIONS = 1e-8, 1e-9, 60
_STEP_SHARES = 0.5 ** np.arange(10)
"""The curve has kinks as a function of its forward rates, so a whole Newton step may make the fit worse."""


def solve_convex_monotone(today: int, instruments: Sequence[CalibrationInstrument], start: Curve) -> Curve:
    """Return the closest fit to instruments that are sorted by pillar. `start` is a curve that nearly fits them."""
    knots = np.array([today, *(each.pillar for each in instruments)])
    days = np.arange(today, knots[-1] + Trials.SPARE_DAYS)

    def residuals(forwards: Floats) -> Floats:
        trials = Trials(days, log_discounts(knots, forwards, days))
        return np.array([each.residual(trials) for each in instruments]).T

    forwards = -365 * np.diff(start.log_discount(knots)) / np.diff(knots)
    for _ in range(_MAX_ITERATIONS):
        tried = residuals(np.vstack([forwards, forwards + _BUMP * np.eye(len(forwards))]))
        if not np.isfinite(tried).all() or np.abs(tried[0]).max() < _EXACT_BP:
            break
        move = np.linalg.lstsq((tried[1:] - tried[0]).T / _BUMP, -tried[0], rcond=None)[0]
        candidates = forwards + _STEP_SHARES[:, None] * move
        errors = np.nan_to_num(np.linalg.norm(residuals(candidates), axis=1), nan=np.inf)
        if errors.min() >= np.linalg.norm(tried[0]):
            break
        forwards = candidates[errors.argmin()]
    nodes = np.arange(today, knots[-1] + 1)
    return Curve(nodes, log_discounts(knots, forwards[None], nodes)[0])


def log_discounts(knots: Ints, forwards: Floats, days: Ints) -> Floats:
    """Return a row of log discount factors at `days` for each row of average forward rates between the knots.

    This is the method of Hagan and West (2006), without the condition that forward rates stay positive.
    """
    widths = np.diff(knots)
    inner = (widths[1:] * forwards[:, :-1] + widths[:-1] * forwards[:, 1:]) / (widths[1:] + widths[:-1])
    first, last = (inner[:, :1], inner[:, -1:]) if len(widths) > 1 else (forwards, forwards)
    at_knots = np.hstack([1.5 * forwards[:, :1] - first / 2, inner, 1.5 * forwards[:, -1:] - last / 2])
    inside = np.minimum(days, knots[-1])
    period = np.minimum(np.searchsorted(knots, inside, side="right"), len(widths)) - 1
    share = (inside - knots[period]) / widths[period]
    bend = _integrated_gap((at_knots[:, :-1] - forwards)[:, period], (at_knots[:, 1:] - forwards)[:, period], share)
    before = np.cumsum(forwards * widths, axis=1) - forwards * widths
    total = before[:, period] + widths[period] * (forwards[:, period] * share + bend)
    return np.asarray(-(total + at_knots[:, -1:] * (days - inside)) / 365)


def _integrated_gap(g0: Floats, g1: Floats, x: Floats) -> Floats:
    """Integrate the forward rate less its average over the share `x` of a period. `g0` and `g1` are the end values."""
    with np.errstate(all="ignore"):
        rises_late, falls_early = (g1 + 2 * g0) * g0 < 0, (g0 + 2 * g1) * g1 < 0
        turn = np.select(
            [g0 * g1 > 0, rises_late], [g1 / (g0 + g1), (g1 + 2 * g0) / (g1 - g0)], default=3 * g1 / (g1 - g0)
        )
        level = np.select([g0 * g1 > 0, rises_late], [-g0 * g1 / (g0 + g1), g0], default=g1)
        early = (g0 - level) * (turn - np.maximum(turn - x, 0) ** 3 / turn**2) / 3
        late = (g1 - level) * np.maximum(x - turn, 0) ** 3 / (1 - turn) ** 2 / 3
        two_parabolas = level * x + np.nan_to_num(early) + np.nan_to_num(late)
    one_parabola = g0 * x * (1 - x) ** 2 - g1 * x**2 * (1 - x)
    shape = np.where((g0 * g1 > 0) | rises_late | falls_early, two_parabolas, one_parabola)
    return np.where(g0 * g1 == 0, 0.0, shape)
