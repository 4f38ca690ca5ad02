"""Futures on an overnight rate: their own dates, their past fixings, and the average over a calendar month."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.curves.made_up import INTERPOLATIONS, quoted
from tests.messages import only

RUNNING = quoted(
    "SOFR", "FUTURE", {("2026-03-18", "2026-06-17"): 96.3, ("2026-06-17", "2026-09-16"): 96.8}, "2026-03-23"
)
PAST = pd.DataFrame({"date": ["2026-03-18", "2026-03-19", "2026-03-20"], "index": "SOFR", "rate": [3.65, 3.66, 3.64]})


def test_futures_that_meet_on_a_holiday_keep_their_91_days():
    prices = {("2024-03-20", "2024-06-19"): 94.7, ("2024-06-19", "2024-09-18"): 95.2}
    market = kopeck.load_market(quoted("SOFR", "FUTURE", prices, "2024-03-01"), model="ois")
    first, last = market.discount("SOFR", ["2024-03-20", "2024-09-18"])
    assert first / last == pytest.approx((1 + 0.053 * 91 / 360) * (1 + 0.048 * 91 / 360), abs=1e-12)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_running_future_compounds_its_fixings(interpolation):
    market = kopeck.load_market([RUNNING, PAST], model="ois", interpolation=interpolation)
    grown = (1 + 0.0365 / 360) * (1 + 0.0366 / 360) * (1 + 0.0364 * 3 / 360)
    assert market.discount("SOFR", "2026-06-17") == pytest.approx(grown / (1 + 0.037 * 91 / 360), abs=1e-11)


def test_a_running_future_without_a_fixing_is_left_out_with_a_warning():
    assert only(kopeck.curves([RUNNING, PAST[1:]], model="ois"), "quote-without-pillar").level == "warning"


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_future_on_a_calendar_month_averages_each_days_rate(interpolation):
    """July has begun, and ends on a Saturday. So August's first days take the rate of Friday, 31 July."""
    prices = {("2026-07-01", "2026-08-01"): 96.0, ("2026-08-01", "2026-09-01"): 96.2}
    past = pd.DataFrame({"date": ["2026-07-01", "2026-07-02"], "index": "SOFR", "rate": [4.1, 4.2]})
    files = [quoted("SOFR", "FUTURE", prices, "2026-07-06"), past]
    market = kopeck.load_market(files, model="ois", interpolation=interpolation)
    business = pd.bdate_range("2026-07-06", "2026-09-01")
    ahead = np.repeat(market.forward("SOFR", business[:-1], business[1:]), np.diff(business) // pd.Timedelta(days=1))
    daily = np.concatenate([[4.1, 4.2, 4.2, 4.2, 4.2], ahead])
    assert [daily[:31].mean(), daily[31:].mean()] == pytest.approx([4.0, 3.8], abs=1e-8)
