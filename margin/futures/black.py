"""Black's formula without discounting (3.3). `side` is +1 for a call and -1 for a put; prices are in points."""

import numpy as np
from scipy.special import ndtr

from marketdata.base.arrays import Floats

MAX_DEVIATION = 12.0
"""A deviation is volatility times the square root of time. At this one, an option is worth its upper bound."""
_BISECTIONS = 60


def black(side: Floats, future: Floats, strike: Floats, deviation: Floats) -> Floats:
    """An option's value. `deviation` is volatility times the root of time; at zero the value is intrinsic."""
    d1 = _d1(future, strike, deviation)
    return np.asarray(side * (future * ndtr(side * d1) - strike * ndtr(side * (d1 - deviation))))


def delta(side: Floats, future: Floats, strike: Floats, deviation: Floats) -> Floats:
    """The number of futures that one bought option acts like."""
    return np.asarray(side * ndtr(side * _d1(future, strike, deviation)))


def implied_deviation(side: Floats, future: Floats, strike: Floats, price: Floats) -> Floats:
    """The deviation that gives each price. It is zero for a price with no time value.

    Bisection is used, because a settlement price one step above intrinsic value has too little vega for Newton's
    method.
    """
    low, high = np.zeros(len(price)), np.full(len(price), MAX_DEVIATION)
    for _ in range(_BISECTIONS if len(price) else 0):
        middle = (low + high) / 2
        cheap = black(side, future, strike, middle) < price
        low, high = np.where(cheap, middle, low), np.where(cheap, high, middle)
    return np.where(price > np.maximum(side * (future - strike), 0), low, 0.0)


def _d1(future: Floats, strike: Floats, deviation: Floats) -> Floats:
    """A scenario can take the future to zero or below, where only intrinsic value is left."""
    return np.asarray(np.log(np.maximum(future / strike, 1e-200)) / np.maximum(deviation, 1e-100) + deviation / 2)
