"""Catch the levels of a compounded index that were given as its rates."""

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import days
from marketdata.base.messages import Message, uncoded

_FEWEST_DAYS = 6
_HIGHEST_RATE = 90.0
"""Percent. Indices start at 100 or more, or else at 1, and that of the euro once fell to 98."""
_HIGHEST_DAILY_GROWTH = 0.5 / 365


def level_notes(rows: pd.DataFrame) -> list[Message]:
    """A warning for each index of one file whose fixings look like levels."""
    fixings = rows[rows["instrument"] == kinds.PAST_RATE]
    notes = []
    for name, own in fixings.groupby("curve", sort=False) if len(fixings) else ():
        dates, first = np.unique(days(own["date"]), return_index=True)
        values = own["quote"].to_numpy()[first]
        if values.min() > _HIGHEST_RATE or _compounds(dates, values):
            what = f"the fixings of {name} ({values[0]:g} to {values[-1]:g}) look like an index's levels, not rates"
            notes.append(uncoded("warning", f"{own['file'].iloc[0]}: {what}; give the daily rates in percent"))
    return notes


def _compounds(dates: Ints, values: Floats) -> bool:
    """Whether the values rise a little every day, and over a weekend by as many days' worth."""
    if len(values) < _FEWEST_DAYS or values.min() <= 0:
        return False
    gaps, growth = np.diff(dates), np.diff(np.log(values))
    daily = growth / gaps
    if not 0 < daily.min() <= daily.max() < _HIGHEST_DAILY_GROWTH:
        return False
    return bool(np.abs(np.diff(np.log(daily))).sum() < np.abs(np.diff(np.log(growth))).sum() / 2)
