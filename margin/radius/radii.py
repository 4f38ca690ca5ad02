"""The risk radius from day to day (5.2, 5.4), and the price bands built on it (5.1, 5.10 to 5.14).

Prices and radii are in each asset's own price units. A band is a pair: the upper end, and then the lower end.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from margin.radius.intraday import TIE_TOLERANCE, Session, Trigger, triggers
from margin.radius.prices import PriceHistory
from marketdata.base.arrays import Floats, Mask
from marketdata.tables.exchange_columns import numbers

Band = tuple[Floats, Floats]


def recalculation_limits(sp: Floats, rr: Floats, chor: Floats) -> Band:
    """5.1: the upper and lower recalculation limits, UR and LR."""
    return sp + rr / chor, sp - rr / chor


def forced_closing_prices(sp: Floats, rr: Floats) -> Band:
    """5.10: the upper and lower forced closing prices, UPC and LPC."""
    return sp + rr, np.maximum(sp - rr, 0)


def stress_range(sp: Floats, forced: Band, mr_stress: Floats) -> Band:
    """5.11: at least MR_stress, a fraction, each way, and never inside the forced closing prices."""
    return np.maximum(sp * (1 + mr_stress), forced[0]), np.minimum(sp * (1 - mr_stress), forced[1])


def absolute_limits(sp: Floats, up_coef: Floats, down_coef: Floats, min_step: Floats) -> Band:
    """5.12: the upper and lower absolute limits, UAL and DAL."""
    return sp * up_coef, np.maximum(sp * down_coef, min_step)


def widened_absolute_limits(limits: Band, growth: Floats, min_step: Floats) -> Band:
    """5.13 gives no formula. Assumption: each limit moves out by as much as the radius has grown."""
    return limits[0] + growth, np.maximum(limits[1] - growth, min_step)


def repo_range(sp: Floats, repo_coef: Floats) -> Band:
    """5.14: the admissible prices of a repo's first leg."""
    return (1 + repo_coef) * sp, (1 - repo_coef) * sp


class Radii(NamedTuple):
    """The radius RR on every row, and the intraday triggers, keyed by the row whose limits were reached."""

    rr: Floats
    triggers: dict[int, list[Trigger]]


class Coefficients(NamedTuple):
    """The clearing house's factors of 5.4, a value for each asset."""

    chor: Floats
    cexp: Floats
    cshr: Floats
    cond_exp: Floats
    cond_shr: Floats


def carried_radius(previous: Floats, change: Floats, widened: Mask, chor: Floats, cexp: Floats) -> Floats:
    """5.4.1: RR'. An intraday widening is kept only if the price then settled beyond the old limit."""
    return np.where(widened & (change > previous / chor * (1 + TIE_TOLERANCE)), cexp * previous, previous)


def next_radius(carried: Floats, floor: Floats, smallest: Floats, largest: Floats, terms: Coefficients) -> Floats:
    """5.4.2: widen if each of the last DaysExp changes was large, else shrink if all of DaysShr were small.

    `floor` is SP * MBIM. A window without its full number of changes is NaN, and fires nothing.
    """
    widen = smallest >= terms.cond_exp * carried / terms.chor * (1 - TIE_TOLERANCE)
    shrink = largest <= terms.cond_shr * carried / terms.chor * (1 + TIE_TOLERANCE)
    return np.asarray(np.maximum(floor, carried * np.where(widen, terms.cexp, np.where(shrink, terms.cshr, 1.0))))


def rolling_extreme(extreme: np.ufunc, values: Floats, window: Floats) -> Floats:
    """The minimum or maximum of each row's last `window` values, or NaN if one of them is.

    Two overlapping spans of a power of two cover any window, so the cost grows with its logarithm.
    """
    found, spans, width = np.full(len(values), np.nan), values.copy(), 1
    while width <= min(window.max(), len(values)):
        rows = np.flatnonzero((window >= width) & (window < 2 * width))
        found[rows] = extreme(spans[rows], spans[np.maximum(rows - (window[rows].astype(np.int64) - width), 0)])
        spans[width:] = extreme(spans[width:], spans[:-width])
        width *= 2
    return found


def radii(history: PriceHistory, sp: Floats, sessions: Mapping[int, Session]) -> Radii:
    """Compute every day's radius. Prices are converted to day0's units, so a split is no price change (3.6, 5.9)."""
    scale = history.scale
    price, expert = sp * scale, history.override("rr") * scale
    change = np.where(history.first, np.nan, np.abs(np.diff(price, prepend=0)))
    smallest = rolling_extreme(np.minimum, change, history.parameter("days_exp"))
    largest = rolling_extreme(np.maximum, change, history.parameter("days_shr"))
    terms = np.stack([numbers(history.assets, name) for name in Coefficients._fields])
    rr, widened, found = price * history.mbim(), np.zeros(len(sp), dtype=bool), {}  # 5.2
    has_orders = np.isin(np.arange(len(sp)), list(sessions))
    for step, rows in enumerate(history.rows_by_step):
        own, radius = Coefficients(*terms[:, history.asset[rows]]), rr[rows]
        if step:
            carried = carried_radius(rr[rows - 1], change[rows], widened[rows - 1], own.chor, own.cexp)
            radius = next_radius(carried, radius, smallest[rows], largest[rows], own)
        rr[rows] = np.where(np.isnan(expert[rows]), radius, expert[rows])  # 5.8
        for row in rows[has_orders[rows]].tolist():
            session, asset = sessions[row], Coefficients(*terms[:, history.asset[row]])
            half_band = float(rr[row] / asset.chor) / session.scale
            if fired := triggers(session, price[row] / session.scale, half_band, float(asset.cexp)):
                found[row], widened[row] = fired, True
    return Radii(rr / scale, found)
