"""A day off that a later decree will transfer."""

import datetime as dt

import holidays
import pandas as pd
import pytest

import kopeck
from marketdata.base.days import day
from marketdata.base.messages import problem
from marketdata.calendars import joint_calendar, production_calendar, quantlib_calendar
from tests.cases import ois, trades
from tests.messages import only, problems_of

MISSING = problem("missing-fixings", "")


@pytest.mark.skipif("2028-11-06" in holidays.country_holidays("RU"), reason="holidays now has the decree for 2028")
def test_a_missing_fixing_beyond_the_known_transfers_names_the_calendar_change():
    # 4 November 2028 is a Saturday, so by article 112 of the Labour Code the next Monday is a day off.
    book = trades(ois(start="2028-11-02", end="1Y", rate=13))
    quotes = pd.DataFrame(
        {"date": "2028-11-08", "curve": "RUONIA", "instrument": "OIS", "tenor": ["3M", "1Y", "2Y", "3Y"], "quote": 13}
    )
    fixings = pd.DataFrame({"date": ["2028-11-02", "2028-11-03", "2028-11-07"], "index": "RUONIA", "rate": 13})
    found = only(problems_of(kopeck.price, book, [quotes, fixings]), "missing-fixings")
    assert (found.fields["year"], found.fields["change"]) == (2027, "RU,2028-11-06,holiday")
    change = pd.DataFrame([found.fields["change"].split(",")], columns=["calendar", "date", "status"])
    assert kopeck.price(book, [quotes, fixings, change]).trades["npv"].item() == pytest.approx(178_955.77, abs=0.005)


def test_only_a_year_without_a_decree_gets_the_hint():
    russia, target = production_calendar("RU"), quantlib_calendar("TARGET")
    known, far = day(dt.date(2026, 11, 5)), day(dt.date(2060, 11, 5))
    assert russia.with_transfer_hint(MISSING, known) is MISSING
    assert target.with_transfer_hint(MISSING, far) is MISSING
    china = joint_calendar([target, production_calendar("CN").named("CHINA")])
    assert china.with_transfer_hint(MISSING, far).fields["change"] == "CHINA,2060-11-05,holiday"
