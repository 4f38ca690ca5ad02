"""The contract price limit (clause 5.3) and the swap with a defaulting member (clause 5.4.1)."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from curves.model.day_counts import year_fraction
from marketdata.base.arrays import Mask
from marketdata.base.days import day
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.tables.dates import as_date


def within_price_limit(npv: ArrayLike, im: ArrayLike, k: float) -> Mask:
    """Check contracts against the price limit of clause 5.3: |NPV| ≤ k · IM.

    Parameters
    ----------
    npv : float or array
        Each contract's value when it is struck. Its sign does not matter.
    im : float or array
        The initial margin of each contract alone, in the same currency as `npv`.
    k : float
        The largest allowed ratio of value to margin.

    Returns
    -------
    array of bool
        True for a contract within the limit.

    Examples
    --------
    >>> kopeck.within_price_limit([-40, 60], 100, k=0.5).tolist()
    [True, False]
    """
    return np.asarray(np.abs(np.asarray(npv, dtype=float)) <= k * np.asarray(im, dtype=float))


class DefaultSwap(NamedTuple):
    """The terms of a default swap. Rates and points are in roubles per unit, and the member's `cost` is in roubles."""

    near_rate: float
    far_rate: float
    points: float
    cost: float


def default_swap(
    amount: float,
    *,
    penalty_rate: float,
    start: str | dt.date,
    end: str | dt.date,
    fixing: float | None = None,
    central_rate: float | None = None,
    owed_in_roubles: bool = False,
) -> DefaultSwap:
    """Price the FX swap that rolls a defaulting member's obligation to a later date (clause 5.4.1).

    A member that owes the currency buys it at the near rate and sells it back at the far rate. A member that owes
    roubles does the opposite. The currency that is owed earns the penalty rate, and the other earns nothing.

    Parameters
    ----------
    amount : float
        The size of the swap, in units of the foreign currency. Its sign does not matter.
    penalty_rate : float
        In percent a year. The day count Act/365F is an assumption.
    start, end : str or date
        The dates of the near and the far exchange.
    fixing : float, optional
        The day's fixing, in roubles per unit. It is the near rate.
    central_rate : float, optional
        The near rate on a day without a fixing.
    owed_in_roubles : bool
        Whether the member owes roubles, and not the currency.

    Returns
    -------
    DefaultSwap
        A named tuple: `near_rate`, `far_rate` and their difference `points`, in roubles per unit, and `cost`, which is
        in roubles and positive when the member pays.

    Examples
    --------
    A rate of 36.5% a year is 0.1% a day.

    >>> swap = kopeck.default_swap(
    ...     1000, penalty_rate=36.5, start="2026-03-02", end="2026-03-03", fixing=80, owed_in_roubles=True
    ... )
    >>> round(swap.far_rate, 4), round(swap.cost, 2)
    (80.08, 80.0)
    """
    near = central_rate if fixing is None else fixing
    years = float(year_fraction("ACT/365F", day(as_date(start, "start")), day(as_date(end, "end"))))
    if near is None or not near > 0:
        raise InputError(
            problem(
                "no-base-rate", "a default swap needs a base rate above zero; give {arg.fixing} or {arg.central_rate}"
            )
        )
    if years <= 0:
        raise InputError(problem("swap-ends-before-start", "a default swap must end after it starts; check both dates"))
    growth = 1 + penalty_rate / 100 * years
    far = near * growth if owed_in_roubles else near / growth
    return DefaultSwap(near, far, far - near, abs(amount) * (far - near if owed_in_roubles else near - far))
