"""Laying out only the periods near some payment dates."""

import numpy as np
import pytest

from curves.model.schedules import START_DAY, canonical_starts, periods
from marketdata.base.days import days
from marketdata.calendars import production_calendar


@pytest.mark.parametrize("months", [1, 3, 12])
@pytest.mark.parametrize("roll", [START_DAY, "EOM", "IMM", "10"])
@pytest.mark.parametrize("stub", ["short_front", "long_front", "short_back", "long_back"])
def test_a_window_spares_no_period_that_ends_in_it(stub, roll, months):
    random, calendar = np.random.default_rng(months), production_calendar("RU")
    after, until = days(["2024-12-28", "2025-03-31"]).tolist()
    start = after - random.integers(-60, 1200, 1500)
    end = start + random.integers(20, 1500, 1500)

    def in_window(found):
        return np.column_stack(found)[(found.end > after) & (found.end <= until)].tolist()

    whole = periods(calendar, start, end, months, stub=stub, roll=roll)
    shared = canonical_starts(start, end, months, after, stub)
    assert in_window(periods(calendar, shared, end, months, after, until, stub=stub, roll=roll)) == in_window(whole)
    covered = np.bincount(whole.schedule, whole.end - whole.start, len(start))
    assert covered.tolist() == (calendar.roll(end) - calendar.roll(start)).tolist()
