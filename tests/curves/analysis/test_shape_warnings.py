"""The exchange's own curves and quotes raise no warning about their shape, but a typing error in them does."""

from dataclasses import replace

import pandas as pd
import pytest

import kopeck
from curves.analysis.notes import market_notes
from curves.calibration.build import build_market
from curves.data.quotes import normalise_quotes, quotes_from_rows
from curves.inputs import MarketInputs
from marketdata.base.days import day
from tests.curves.made_up import RUONIA, quoted
from tests.messages import codes, only

SHAPE = {"forward-spike", "outlying-quote"}


def messages(snapshot, curves=None):
    market = build_market(snapshot, curves)
    assert market.calibrations
    assert not any(each.bad_quotes for each in market.failures.values())
    return market_notes(market, market.calibrations, market.fx)


def workbook(reference, date, model=None):
    spots = {"date": date, "curve": ["USDRUB", "EURRUB", "CNYRUB"], "instrument": "SPOT", "quote": [79, 92, 11.3]}
    files = [reference / "spfi" / f"quotes_{date}.xlsx", pd.DataFrame(spots)]
    return MarketInputs.load(files, date, model, kopeck.Reading()).snapshot


def test_no_day_of_the_published_curves_is_warned_of(reference):
    inputs = MarketInputs.load(reference / "spfi" / "curveDiscount.xlsx", None, None, kopeck.Reading())
    found = {}
    for date, rows in inputs.data.observations.groupby("date"):
        today = day(date.date())
        quotes = normalise_quotes(quotes_from_rows(rows), today, inputs.snapshot.model)
        found[date] = set(codes(messages(replace(inputs.snapshot, today=today, quotes=quotes))))
    assert len(found) == 138
    assert {date: each & SHAPE for date, each in found.items() if each & SHAPE} == {}
    assert "uneven-forwards" in found[pd.Timestamp("2025-09-15")]


@pytest.mark.parametrize("model", ["moex", "ncc-2020", "ois"])
@pytest.mark.parametrize("date", ["2025-09-01", "2025-11-01", "2026-01-05", "2026-03-02"])
def test_no_published_workbook_is_warned_of(reference, date, model):
    assert not SHAPE & set(codes(messages(workbook(reference, date, model))))


@pytest.mark.parametrize(
    ("name", "error"), [("FR007 IRS 3Y", 3), ("FR007 IRS 5Y", -2), ("RUSFARCNY OIS 1Y", 3), ("RUONIA OIS 3Y", 2)]
)
def test_one_wrong_digit_in_a_workbook_is_warned_of(reference, name, error):
    snapshot = workbook(reference, "2026-03-02")
    (quote,) = (each for each in snapshot.quotes if str(each) == name)
    found = only(messages(snapshot.with_quotes_moved({quote: error}), [quote.curve]), "forward-spike")
    assert quote.curve in [each.fields["curve"] for each in found.fields["spikes"]]


@pytest.mark.parametrize(
    ("curve", "instrument", "code"), [("FR007", "IRS", "uneven-forwards"), ("SOFR", "OIS", "forward-spike")]
)
def test_a_spike_that_is_ordinary_for_the_yuan_is_a_warning_in_another_currency(curve, instrument, code):
    """The forward rate from nine months to a year is about 14%, between 2% and 5%."""
    quotes = quoted(curve, instrument, {"6M": 2, "9M": 2, "1Y": 5, "2Y": 5})
    assert {"uneven-forwards", "forward-spike"} & set(codes(kopeck.curves([RUONIA, quotes]))) == {code}
