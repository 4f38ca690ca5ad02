"""The Vanna-Volga price of clause 3.5, for arrays of options.

Prices are undiscounted and per unit of the forward; strikes are logarithms of strike over forward.
Volatilities are fractions.
"""

from typing import NamedTuple

import numpy as np
import scipy  # `scipy.special` loads on first use, which a book without options is spared.

from marketdata.base.arrays import Floats

WING_DELTA = 0.25
_NEWTON_STEPS = 40


class Pivots(NamedTuple):
    """The strikes of the quoted put, straddle and call at an expiry, and the wings' costs."""

    deviation: Floats
    """σ·√T at the money."""
    put: Floats
    middle: Floats
    call: Floats
    put_cost: Floats
    """(C_MKT − C_BS) / vega at the put's strike, over the denominator of x_p."""
    call_cost: Floats


def black(strike: Floats, deviation: Floats, sign: Floats | float) -> Floats:
    """The Black-Scholes price of a call (`sign` 1) or a put (−1)."""
    d1 = deviation / 2 - strike / deviation
    return np.asarray(
        sign * (scipy.special.ndtr(sign * d1) - np.exp(strike) * scipy.special.ndtr(sign * (d1 - deviation)))
    )


def _vega(strike: Floats, deviation: Floats) -> Floats:
    """Return the Black-Scholes vega, up to a factor that cancels in the weights."""
    return np.exp(-0.5 * (deviation / 2 - strike / deviation) ** 2)


def strike_at_delta(delta: Floats, deviation: Floats, sign: Floats | float, premium_adjusted: bool) -> Floats:
    """The strike whose forward delta has this absolute size."""
    strike = deviation * (deviation / 2 - sign * scipy.special.ndtri(delta))
    if premium_adjusted:
        # Newton on ln(K/F · N(±d2)), which is concave: from the plain strike it closes in from one side.
        for _ in range(_NEWTON_STEPS):
            d2 = -sign * (strike / deviation + deviation / 2)
            hazard = np.exp(-0.5 * d2**2 - scipy.special.log_ndtr(d2)) / np.sqrt(2 * np.pi)
            strike = strike - (strike + scipy.special.log_ndtr(d2) - np.log(delta)) / (1 - sign * hazard / deviation)
    return np.asarray(strike)


def pivots(years: Floats, atm: Floats, rr: Floats, bf: Floats, wing_delta: Floats, premium_adjusted: bool) -> Pivots:
    """The 25-delta put, the delta-neutral straddle and the 25-delta call. A wing's volatility is ATM + BF ± RR/2."""
    deviation, put_deviation, call_deviation = (
        np.sqrt(years) * vol for vol in (atm, atm + bf - rr / 2, atm + bf + rr / 2)
    )
    put = strike_at_delta(wing_delta, put_deviation, -1, premium_adjusted)
    call = strike_at_delta(wing_delta, call_deviation, 1, premium_adjusted)
    middle = deviation**2 / (-2 if premium_adjusted else 2)
    put_cost = (black(put, put_deviation, -1) - black(put, deviation, -1)) / _vega(put, deviation)
    call_cost = (black(call, call_deviation, 1) - black(call, deviation, 1)) / _vega(call, deviation)
    width = call - put
    return Pivots(
        deviation, put, middle, call, put_cost / ((middle - put) * width), call_cost / ((call - middle) * width)
    )


def price(at: Pivots, strike: Floats, sign: Floats | float) -> Floats:
    """Return the Vanna-Volga price C_VV of a call (`sign` 1) or a put (−1), before the floor at intrinsic value.

    The straddle's own term is zero, since C_BS is taken at its volatility.
    """
    wings = at.put_cost * (strike - at.call) + at.call_cost * (strike - at.put)
    return black(strike, at.deviation, sign) + _vega(strike, at.deviation) * (strike - at.middle) * wings


def intrinsic(strike: Floats, sign: Floats | float) -> Floats:
    """What exercise at the forward would pay."""
    return np.maximum(-sign * np.expm1(strike), 0)
