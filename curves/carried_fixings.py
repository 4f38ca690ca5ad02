"""Overnight fixings that a vendor's sheet carries over days off.

An overnight rate compounds on the days on which it fixes, and runs at simple interest over the rest. Friday's
rate repeated for Saturday and Sunday would compound three times, so such rows are taken out.
"""

import numpy as np
import pandas as pd

from curves.fixings import NO_FIXINGS
from curves.model.calendars import Calendars
from curves.model.model import Model
from marketdata import kinds
from marketdata.base.arrays import Rows
from marketdata.base.days import date_of, days
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.calendars import FIRST_DAY, WEEKDAY
from marketdata.observations import conflicts_of

_FEWEST_WEEKEND_DAYS = 4
"""Fewer rates of their own on weekends may be real ones, of working days that the calendar lacks."""


def without_carried_fixings(observations: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, list[Message]]:
    """The observations, which are by date, without the compounded indices' repeats on days without a fixing."""
    kind = observations["instrument"]
    calendars = Calendars(model, observations[kind == kinds.WORKING_DAY])
    is_fixing = (kind == kinds.PAST_RATE).to_numpy()
    keep, notes = np.ones(len(observations), dtype=bool), []
    for name, among in observations[is_fixing].groupby("curve").indices.items():
        index = model.indices.get(str(name))
        if index is None or index.kind != "compounded":
            continue
        positions: Rows = np.flatnonzero(is_fixing)[among]
        rows, calendar = observations.iloc[positions], calendars(index.fixing_calendar or index.calendar)
        dates, rates = days(rows["date"]), rows["quote"].to_numpy()
        closed = ~calendar.is_business_day(dates)
        repeated = np.append(False, rates[1:] == rates[:-1]) & (np.array(conflicts_of(rows)) == "")
        if (repeated & closed).any():
            # Such a file also fills the few business days on which the index is known not to fix.
            carried = repeated & ~np.isin(dates, NO_FIXINGS.missing(index, calendar, dates))
            keep[positions[carried]] = False
            said = f"left out, as carried over to days on which {name} does not fix"
            notes.append(uncoded("note", f"{_fixings(rows[carried])} {said}"))
        if (own := closed & ~repeated & ~WEEKDAY[dates - FIRST_DAY]).sum() >= _FEWEST_WEEKEND_DAYS:
            said = f"stand on days off, so {name} compounds on those days too; remove them, or amend the calendar"
            notes.append(uncoded("warning", f"{_fixings(rows[own])} {said}"))
    return (observations if keep.all() else observations[keep]), notes


def _fixings(rows: pd.DataFrame) -> str:
    latest = [date_of(each) for each in days(rows["date"])[::-1]]
    return f"{some(rows['file'].unique().tolist())}: {plural(len(rows), 'fixing')} ({some(latest, 3)})"
