"""FX dates and rates, and the calendars under them. All quotes are made up."""

import datetime as dt

import holidays
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from curves.inputs import MarketInputs
from marketdata.base.days import date_of, day
from marketdata.base.reading import DEFAULT_READING
from marketdata.calendars import production_calendar, quantlib_calendar
from tests.cases import trades

OVERNIGHT = {"SOFR": (4.7, 4.2), "ESTR": (3.2, 2.5), "RUONIA": (19, 20), "RUSFARCNY": (6, 5), "FR007": (2, 1.9)}
POINTS = {
    "EURUSD": {"1W": 0.00032, "1M": 0.00142, "1Y": 0.0185},
    "USDRUB": {"1M": 1.1, "1Y": 14},
    "CNYRUB": {"1M": 0.12, "1Y": 1.6},
    "USDCNY": {"1M": -0.016, "1Y": -0.17},
}
SPOTS = {"USDRUB": 96, "EURUSD": 1.0937, "CNYRUB": 13.6}
POOLS = ("RUB", "USD", "EUR", "CNY")


def quotes(date="2024-10-10", spots=SPOTS, points=POINTS):
    rows = [(name, "OIS", *each) for name, rates in OVERNIGHT.items() for each in zip(("1M", "1Y"), rates, strict=True)]
    rows += [(pair, "SPOT", "", rate) for pair, rate in spots.items()]
    rows += [(pair, "FXSWAP", *each) for pair, by_tenor in points.items() for each in by_tenor.items()]
    return pd.DataFrame(rows, columns=["curve", "instrument", "tenor", "quote"]).assign(date=date)


def snapshot(market, model=None):
    return MarketInputs.load(market, None, model, DEFAULT_READING).snapshot


@pytest.mark.parametrize(
    "spots",
    [SPOTS, {"EURRUB": 105, "EURUSD": 1.0937, "USDCNY": 7.07}, {"USDRUB": 96, "EURRUB": 105, "CNYRUB": 13.6}],
    ids=" ".join,
)
def test_every_quoted_spot_is_the_forward_for_its_date_in_every_pool(spots):
    market = kopeck.load_market(quotes("2024-10-22", spots))
    for pair, rate in spots.items():
        spot = "2024-10-23" if "RUB" in pair else "2024-10-24"
        assert [market.fx_forward(pair, spot, pool) for pool in POOLS] == pytest.approx([rate] * 4, abs=1e-10)


@pytest.mark.parametrize(("official", "dealt"), [("USDRUB", "CNYRUB"), ("CNYRUB", "USDRUB")])
def test_a_spot_beside_an_official_rate_holds_in_every_pool_and_leaves_the_cross_its_own_swaps(official, dealt):
    def market(*pairs):
        rows = quotes("2024-10-22")
        rows.loc[rows["curve"].isin(pairs) & (rows["instrument"] == "SPOT"), "instrument"] = "OFFICIAL"
        return kopeck.load_market(rows)

    one, both = market(official), market(official, dealt)
    assert [one.fx_forward(dealt, "2024-10-23", pool) for pool in POOLS] == pytest.approx([SPOTS[dealt]] * 4, abs=1e-10)
    assert one.discount("CNY@USD", ["1W", "1Y"]) == pytest.approx(both.discount("CNY@USD", ["1W", "1Y"]), abs=1e-12)


def test_short_swaps_run_on_their_own_days_in_every_pool():
    short = {"EURUSD": {"ON": 0.000045, "TN": 0.000135, "SN": 0.000046}, "USDRUB": {"ON": 0.04, "TN": 0.11}}
    points = POINTS | {pair: POINTS[pair] | each for pair, each in short.items()}
    market = kopeck.load_market(quotes("2024-10-24", points=points))
    outrights = {
        "EURUSD": {"10-24": 1.09352, "10-25": 1.093565, "10-28": 1.0937, "10-29": 1.093746, "11-04": 1.09402},
        "USDRUB": {"10-24": 95.96, "10-25": 96, "10-28": 96.11, "11-25": 97.1},
    }
    for pair, by_date in outrights.items():
        for pool in POOLS if pair == "EURUSD" else POOLS[:3]:  # The yuan's pool has USDRUB as a cross of two others.
            found = market.fx_forward(pair, [f"2024-{each}" for each in by_date], pool)
            assert found == pytest.approx(list(by_date.values()), abs=1e-9)


def test_a_us_holiday_on_the_first_day_does_not_delay_spot():
    market = quotes("2024-10-11")  # Monday is Columbus Day.
    assert date_of(snapshot(market).spot_date("EURUSD", day(dt.date(2024, 10, 11)))) == dt.date(2024, 10, 15)
    assert date_of(snapshot(market).spot_date("EURUSD", day(dt.date(2024, 10, 10)))) == dt.date(2024, 10, 15)
    found = kopeck.load_market(market).fx_forward("EURUSD", ["2024-10-15", "2024-10-22", "2024-11-15"], "USD")
    assert found == pytest.approx([1.0937, 1.09402, 1.09512], abs=1e-10)


def test_a_cross_needs_no_rouble_rate_in_its_own_pools():
    market = kopeck.load_market(quotes("2024-10-22", {"EURUSD": 1.0937}, {"EURUSD": POINTS["EURUSD"]}))
    for pool in ("USD", "EUR"):
        assert market.fx_forward("EURUSD", ["2024-10-24", "2024-10-31"], pool) == pytest.approx([1.0937, 1.09402])


def test_a_cross_that_loses_to_rouble_rates_is_named_where_the_book_has_both_currencies():
    market = quotes(spots=SPOTS | {"EURRUB": 105.8})
    for pair, rate, named in (("EURUSD", 1.09, True), ("USDRUB", 96, False)):
        book = trades(product="FXFWD", end="2024-12-02", side="buy", notional=1e6, pair=pair, fx_rate=rate)
        found = [each.fields for each in kopeck.price(book, market).remarks if each.code == "inconsistent-cross"]
        assert [(each["quote"], each["value"]) for each in found] == [("EURUSD SPOT", SPOTS["EURUSD"])] * named


def test_dollars_settle_on_good_friday():
    book = trades(product="FXFWD", end="2025-04-18", side="buy", notional=1e6, pair="USDRUB", fx_rate=100)
    assert set(kopeck.price(book, quotes(), cashflows=True).cashflows["payment_date"]) == {pd.Timestamp("2025-04-18")}


def test_libors_spot_counts_london_days():
    swaps = pd.DataFrame({"date": "2019-10-11", "curve": "USDLIBOR", "instrument": "IRS", "tenor": ["1Y"], "quote": 2})
    assert date_of(snapshot(swaps).index_spot("USDLIBOR3M", day(dt.date(2019, 10, 11)))) == dt.date(2019, 10, 15)


def test_an_earlier_days_rate_is_that_days_own():
    found = snapshot(pd.concat([quotes("2024-10-08", {"USDRUB": 90, "EURUSD": 1.1}), quotes()]))
    days = [day(dt.date(2024, 10, each)) for each in (8, 9, 10, 11)]
    np.testing.assert_allclose(found.fx_fixing("EURRUB", days), [99, np.nan, 96 * 1.0937, np.nan])
    alone = snapshot(quotes())
    assert np.isnan(alone.fx_fixing("USDRUB", days[:1])).all()
    assert alone.with_fx_fixings(found.observations).fx_fixing("USDRUB", days[:1]) == [90]


def test_china_has_its_working_weekends_and_next_years_holidays():
    china, interbank = snapshot(quotes()).calendars(["CHINA"]), ql.China(ql.China.IB)
    for date in pd.date_range("2025-01-01", "2026-12-31").date:
        assert china.is_business_day(day(date)) == interbank.isBusinessDay(ql.Date.from_date(date)), date
    assert not china.is_business_day([day(date) for date in holidays.country_holidays("CN", years=2027)]).any()


def test_a_weekend_is_the_sources_own():
    dates = pd.date_range("2026-01-01", "2026-12-31").date
    days, saudi, interbank = list(map(day, dates)), holidays.country_holidays("SA"), ql.China(ql.China.IB)
    assert production_calendar("SA").is_business_day(days).tolist() == list(map(saudi.is_working_day, dates))
    open_days = [interbank.isBusinessDay(ql.Date.from_date(date)) for date in dates]
    assert quantlib_calendar("China.IB").is_business_day(days).tolist() == open_days
    with pytest.raises(ValueError, match="does not cover every year"):
        quantlib_calendar("Russia.MOEX")
