"""The traps that users of curve libraries fall into."""

import datetime as dt
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from curves.calibration.build import build_market
from curves.inputs import MarketInputs
from marketdata.base.reading import DEFAULT_READING
from tests.cases import MOEX, NCC, fixings_of, market_of, ois, quotes_of, trades, with_quote
from tests.messages import codes, only, problems_of


def flat(date, rate, curve="RUONIA", tenors=("1W", "1M", "6M", "1Y", "2Y", "5Y", "10Y"), instrument="OIS"):
    return pd.DataFrame({"date": date, "curve": curve, "instrument": instrument, "tenor": tenors, "quote": rate})


def test_markets_of_different_dates_live_side_by_side_across_threads():
    inputs = [flat(f"2026-03-{day:02}", 10 + day) for day in (2, 3, 4, 5, 6, 10)]

    def discounts(quotes):
        return kopeck.load_market(quotes).discount("RUONIA", ["1Y", "10Y"]).tolist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(discounts, inputs * 2)) == [discounts(each) for each in inputs] * 2


def test_the_callers_quantlib_state_is_left_as_it_was():
    settings, index = ql.Settings.instance(), ql.Sofr()
    settings.evaluationDate, settings.enforcesTodaysHistoricFixings = ql.Date(5, 5, 2015), True
    index.addFixing(ql.Date(4, 5, 2015), 0.01)
    try:
        changes = pd.DataFrame({"calendar": ["TARGET", "RU"], "date": "2020-10-14", "status": "holiday"})
        structure = kopeck.load_market([quotes_of(NCC), changes]).to_quantlib("ESTR")
        assert (settings.evaluationDate, settings.enforcesTodaysHistoricFixings) == (ql.Date(5, 5, 2015), True)
        assert index.timeSeries().dates() == (ql.Date(4, 5, 2015),)
        assert ql.TARGET().isBusinessDay(ql.Date(14, 10, 2020))
        assert structure.referenceDate() == ql.Date(10, 9, 2020)
    finally:
        settings.resetEvaluationDate()
        settings.enforcesTodaysHistoricFixings = False
        index.clearFixings()


def test_a_market_is_picklable_and_immutable():
    market = market_of(NCC)
    assert pickle.loads(pickle.dumps(market)).discount("XCCY", "5Y") == market.discount("XCCY", "5Y")
    with pytest.raises(ValueError, match="read-only"):
        market._market.curve("XCCY").log_discounts[1] = 0
    with pytest.raises(TypeError):
        market._market.fx["USD"] = 1


def test_a_users_holiday_moves_that_market_alone():
    def first_pillar(*more):
        return str(kopeck.curves([flat("2026-03-02", 15), *more]).quotes["pillar"][0].date())

    assert first_pillar(pd.DataFrame([{"calendar": "RU", "date": "2026-03-10", "status": "holiday"}])) == "2026-03-11"
    assert first_pillar() == "2026-03-10"


def missing_fixings(book, market):
    found = [each.fields for each in problems_of(kopeck.price, book, market) if each.code == "missing-fixings"]
    return {each["index"]: str(each["dates"]) for each in found}


def test_missing_fixings_come_in_one_message_by_index_and_range():
    fixings = fixings_of(MOEX)
    gone = fixings["date"].between("2026-01-19", "2026-01-30") | (
        (fixings["date"] == "2026-02-10") & (fixings["index"] == "RUSFAR")
    )
    missing = missing_fixings(MOEX / "trades.csv", [quotes_of(MOEX), fixings[~gone]])
    assert missing["RUONIA"] == "2026-01-19 to 2026-01-30"
    assert missing["RUSFAR"] == "2026-01-19 to 2026-01-30, 2026-02-10"


def test_the_key_rate_may_list_changes_only_and_warns_when_stale():
    fixings = fixings_of(MOEX).query("index == 'KEYRATE'")
    book, changes = pd.read_csv(MOEX / "trades.csv").query("index == 'KEYRATE'"), fixings[fixings["rate"].diff() != 0]
    assert kopeck.price(book, [quotes_of(MOEX), changes]).trades["npv"].tolist() == pytest.approx(
        kopeck.price(book, market_of(MOEX)).trades["npv"].tolist()
    )
    assert only(kopeck.price(book, [quotes_of(MOEX), fixings.iloc[:-20]]), "stale-fixing").fields["index"] == "KEYRATE"


def test_sofr_needs_no_fixing_on_good_friday():
    fixings = pd.DataFrame({"date": ["2026-04-01", "2026-04-02", "2026-04-06"], "index": "SOFR", "rate": 3.6})
    book = trades(ois(index="SOFR", pool="USD", start="2026-04-01", end="2026-04-07", rate=0, notional=1e6))
    flows = kopeck.price(book, [flat("2026-04-07", 3.6, "SOFR"), fixings], cashflows=True, model="ois").cashflows
    assert flows["amount"].sum() == pytest.approx(1e6 * ((1 + 0.036 / 360) ** 2 * (1 + 0.036 * 4 / 360) - 1), abs=1e-6)


def test_a_working_saturday_counts_in_schedules_and_fixings():
    book = trades(ois(start="2025-10-31", end="1Y"), ois(start="2025-10-01", end="1M", index="KEYRATE", product="IRS"))
    friday_only = pd.DataFrame({"date": ["2025-10-31"], "index": "RUONIA", "rate": 16})
    assert missing_fixings(book[:1], [flat("2025-11-05", 16), friday_only]) == {"RUONIA": "2025-11-01"}
    quotes = pd.concat([flat("2025-09-30", 16), flat("2025-09-30", 16, "KEYRATE", ("1Y",), "IRS")])
    assert set(kopeck.price(book[1:], quotes, cashflows=True).cashflows["payment_date"]) == {pd.Timestamp("2025-11-01")}


@pytest.mark.parametrize(
    ("date", "spot", "end"), [("2026-01-05", "2026-01-12", "2026-01-19"), ("2025-11-01", "2025-11-05", "2025-11-12")]
)
def test_a_holiday_or_a_working_saturday_as_valuation_date(date, spot, end):
    assert kopeck.load_market(flat(date, 16)).forward("RUONIA", spot, end) == pytest.approx(16, abs=1e-9)


def test_no_end_of_month_rule():
    """Spot is 27 February, the month's last business day. Two months on is 27 April, not the 30th."""
    quotes = flat("2026-02-26", 15, tenors=("2M", "1Y"))
    assert kopeck.load_market(quotes).forward("RUONIA", "2026-02-27", "2026-04-27") == pytest.approx(15, abs=1e-9)
    assert kopeck.price(trades(ois(start="2026-02-27", end="2M")), quotes, cashflows=True).cashflows["end"][
        0
    ] == pd.Timestamp("2026-04-27")


def test_two_quotes_on_one_pillar_are_both_named():
    result = kopeck.curves(flat("2025-12-25", [16, 16.1, 16], tenors=("1W", "2W", "1M")))
    assert result.quotes["used"].tolist() == [False, True, True]
    fields = only(result, "quote-without-pillar").fields
    assert (fields["quote"], fields["curve"]) == ("RUONIA OIS 1W", "RUONIA")
    assert fields["reason"].fields == {"date": dt.date(2026, 1, 12), "other": "RUONIA OIS 2W"}


@pytest.mark.parametrize("rate", [150, 0.0, -0.75, -5])
@pytest.mark.parametrize("curve", ["RUONIA", "KEYRATE"])
def test_extreme_rates_calibrate(curve, rate):
    quotes = pd.concat([flat("2026-03-02", rate), flat("2026-03-02", rate, "KEYRATE", ("3M", "1Y", "5Y"), "IRS")])
    book = trades(ois(index=curve, product="IRS", end="5Y", payment_lag=0))
    assert kopeck.price(book, quotes).trades["par_rate"][0] == pytest.approx(rate, abs=1e-8)


@pytest.mark.parametrize(
    ("case", "quote", "value", "code", "field", "expected"),
    [
        (MOEX, ("RUONIA", "OIS", "1Y"), 0.146, "quote-as-decimal", "percent", 14.6),
        (MOEX, ("KEYRATE", "IRS", "10Y"), 1360, "quote-in-basis-points", "percent", 13.6),
        (NCC, ("XCCY", "FXSWAP", "TN"), 75, "quote-in-pips", "points", 0.0075),
        (NCC, ("XCCY", "FXSWAP", "9M"), 21971, "quote-in-pips", "points", 2.1971),
        (NCC, ("USDRUB", "ATM", "1Y"), 0.14157, "quote-as-decimal", "percent", 14.157),
        (NCC, ("USDRUB", "RR", "1Y"), 40, "negative-wing-volatility", "quote", "USDRUB RR 1Y"),
        (MOEX, ("RUONIA", "OIS", "10Y"), 60, "calibration-failed", "value", 60),
    ],
)
def test_a_quote_in_the_wrong_unit_is_named(case, quote, value, code, field, expected):
    found = only(problems_of(kopeck.curves, with_quote(quotes_of(case), *quote, value)), code)
    assert (found.fields["quote"], found.column) == (" ".join(quote), "quote")
    assert found.fields[field] == pytest.approx(expected)


def test_a_whole_curve_or_its_fixings_in_decimals():
    quotes, fixings = quotes_of(MOEX), fixings_of(MOEX)
    assert set(codes(problems_of(kopeck.curves, quotes.assign(quote=quotes["quote"] / 100)))) == {"quote-as-decimal"}
    problems = problems_of(kopeck.price, MOEX / "trades.csv", [quotes, fixings.assign(rate=fixings["rate"] / 100)])
    assert set(codes(problems)) == {"fixing-as-decimal"}


def test_an_averaged_leg_is_summed_day_by_day():
    """Telescopic dates would give ln(DF ratio), about a basis point less at 18%."""
    market = kopeck.load_market(pd.concat([flat("2026-05-29", 18), flat("2026-05-29", 18, "KEYRATE", ("3M",), "IRS")]))
    days = pd.bdate_range("2026-06-01", "2026-09-01").drop(pd.Timestamp("2026-06-12"))
    discounts = market.discount("KEYRATE", days)
    assert (discounts[:-1] / discounts[1:] - 1).sum() * 365 / 92 == pytest.approx(0.18, abs=1e-12)
    assert np.log(discounts[0] / discounts[-1]) * 365 / 92 < 0.18 - 0.5e-4


def test_the_model_says_whether_spot_is_todays_rate():
    assert market_of(NCC).fx_forward("USDRUB", "2020-09-10") == 75.4
    rolled = kopeck.load_market(quotes_of(NCC), model="ois")
    assert rolled.fx_forward("USDRUB", "2020-09-11") == pytest.approx(75.4, rel=1e-14)
    assert rolled.fx_forward("USDRUB", "2020-09-10") == pytest.approx(
        75.4 * (1 + 0.000824 / 360) / (1 + 0.041481 / 366), rel=1e-12
    )


def test_a_quote_far_from_its_neighbours_gets_a_warning():
    assert market_of(NCC).warnings == market_of(MOEX).warnings == ()
    market = kopeck.load_market(with_quote(quotes_of(MOEX), "RUONIA", "OIS", "2W", 51.25))
    found = only(kopeck.curves(market), "outlying-quote")
    assert (found.fields["quote"], found.fields["value"]) == ("RUONIA OIS 2W", 51.25)
    assert market.warnings == (str(found),)


@pytest.mark.parametrize("model", ["ois", "moex"])
def test_every_day_around_the_new_year_calibrates(model):
    quotes = flat("2020-12-20", [4.1, 4.2, 4.3, 4.4], tenors=("1W", "2W", "1M", "1Y"))
    first = MarketInputs.load(quotes, None, model, DEFAULT_READING).snapshot
    for today in range(first.today, first.today + 24):
        fits = build_market(replace(first, today=today), ["RUONIA"]).calibrations["RUONIA"].fits
        residuals = [abs(fit.residual_bp) for fit in fits if not fit.exclusion]
        assert len(residuals) >= 3
        assert max(residuals) < 1e-6


def test_a_steep_curve_from_near_zero_is_no_slip():
    market = kopeck.load_market(flat("2021-06-01", [0.02, 1.35, 1.75], "SOFR", ("1Y", "10Y", "30Y")), model="ois")
    assert market.forward("SOFR", "2021-06-03", "2022-06-03") == pytest.approx(0.02)


def test_an_earlier_days_fixing_quote_serves_as_its_fixing():
    quotes = pd.concat(
        [quotes_of(NCC), quotes_of(NCC).assign(date="2020-09-11", quote=lambda each: each["quote"] + 0.01)]
    )
    book = trades(ois(product="IRS", index="MOSPRIME3M", start="2020-09-11", rate=5))
    assert kopeck.price(book, quotes, cashflows=True).cashflows["rate"][0] == pytest.approx(4.7505)
