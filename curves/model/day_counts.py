"""Day-count fractions for arrays of dates."""

import numpy as np
from numpy.typing import ArrayLike

from marketdata.base.arrays import Floats
from marketdata.base.days import day_of_month, first_of, month_of
from marketdata.calendars import EVERY_DAY, FIRST_DAY

DAY_COUNTS = ("ACT/ACT", "ACT/360", "ACT/365F", "30E/360", "30/360")

_MONTH = month_of(EVERY_DAY)
_YEAR = _MONTH // 12
_YEAR_START = first_of(12 * _YEAR)
_PART_OF_YEAR = (EVERY_DAY - _YEAR_START) / (first_of(12 * _YEAR + 12) - _YEAR_START)
_DAY = day_of_month(EVERY_DAY)
_DAYS_30E = 30 * _MONTH + np.minimum(_DAY, 30)


def year_fraction(day_count: str, start: ArrayLike, end: ArrayLike) -> Floats:
    """Years from `start` to `end`. ACT/ACT is the ISDA rule, and 30/360 the bond basis."""
    first, last = np.asarray(start) - FIRST_DAY, np.asarray(end) - FIRST_DAY
    if day_count == "ACT/ACT":
        return np.asarray((_YEAR[last] - _YEAR[first]) + (_PART_OF_YEAR[last] - _PART_OF_YEAR[first]))
    if day_count == "30E/360":
        return np.asarray((_DAYS_30E[last] - _DAYS_30E[first]) / 360)
    if day_count == "30/360":
        # A 31st at the end counts as the 30th only if the start is a 30th or a 31st too.
        return np.asarray((_DAYS_30E[last] - _DAYS_30E[first] + ((_DAY[last] == 31) & (_DAY[first] < 30))) / 360)
    return np.asarray((last - first) / {"ACT/360": 360, "ACT/365F": 365}[day_count])
