"""A confirmation's terms: known dates and amounts, faulty cells, and the ledger. All data is made up."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from benchmarks.quantlib_book import TODAY, calendar_of, date_of
from instruments.pricing.portfolio import resolve_portfolio
from instruments.trades.reading import read_trades
from marketdata.base.days import days
from tests.cases import ois, trades
from tests.instruments.markets import cap_market, faults, fixing, flows, npvs, settled, usual_snapshot
from tests.messages import codes, only

EURIBOR = {"product": "IRS", "pool": "EUR", "side": "pay", "notional": 1e8, "index": "EURIBOR3M", "rate": 2.2}
QUOTES = [("ESTR", "OIS", 2), ("EURIBOR", "IRS", 2.2), ("SOFR", "OIS", 3.7), ("RUONIA", "OIS", 14)]
EURIBOR_FIXINGS = {"EURIBOR1M": 1.9, "EURIBOR3M": 2.1, "EURIBOR6M": 2.4}


def market_on(date, *more, model="ois"):
    rows = [(curve, kind, tenor, quote) for curve, kind, quote in QUOTES for tenor in ("1Y", "3Y")]
    rows += [("EURRUB", "SPOT", "", 90), ("USDRUB", "SPOT", "", 80)]
    quotes = pd.DataFrame(rows, columns=["curve", "instrument", "tenor", "quote"]).assign(date=date)
    return kopeck.load_market([quotes, *more], model=model, date=date)


@cache
def march():
    fixings = pd.DataFrame({"date": "2026-02-23", "index": list(EURIBOR_FIXINGS), "rate": EURIBOR_FIXINGS.values()})
    return market_on("2026-03-02", fixings)


def leg(row, name="floating", market=None):
    return flows(trades(row), market or march()).query("leg == @name")


def dates_of(rows):
    return " ".join(f"{date:%m-%d}" for date in (rows["start"].iloc[0], *rows["end"]))


@pytest.mark.parametrize(
    ("start", "end", "terms", "expected"),
    [
        (
            "2026-03-04",
            "2027-02-26",
            {"first_regular_start": "2026-04-15", "last_regular_end": "2027-01-15"},
            "03-04 04-15 07-15 10-15 01-15 02-26",
        ),
        ("2026-03-10", "2027-03-16", {"stub": "short_back", "roll": 16}, "03-10 03-16 06-16 09-16 12-16 03-16"),
        ("2026-03-16", "2027-03-19", {"stub": "short_front", "roll": 16}, "03-16 06-16 09-16 12-16 03-16 03-19"),
        ("2026-03-13", "2027-03-15", {"stub": "short_front"}, "03-13 03-16 06-15 09-15 12-15 03-15"),
        ("2026-03-13", "2027-03-15", {}, "03-13 06-15 09-14 12-14 03-15"),
        ("2026-03-04", "2027-03-04", {"float_frequency": "P100Y", "stub": "long_front"}, "03-04 03-04"),
        ("2026-03-04", "2027-03-04", {"float_frequency": "100Y", "stub": "long_back"}, "03-04 03-04"),
    ],
)
def test_the_dates_of_stubs(start, end, terms, expected):
    assert dates_of(leg(EURIBOR | {"start": start, "end": end} | terms)) == expected


@pytest.mark.parametrize(
    ("calendar", "end", "paid", "length"),
    [
        ("FEDWIRE", "2026-04-03", "2026-04-07", 30),
        ("usny", "2026-04-01", "2026-04-03", 28),
        ("SOFR + FEDWIRE", "2026-04-03", "2026-04-08", 33),
    ],
)
def test_dollars_settle_on_good_friday(calendar, end, paid, length):
    row = ois(index="SOFR", pool="USD", start="2026-03-04", end=end, notional=1e8, rate=3.7, calendar=calendar)
    (coupon,) = leg(row, "fixed").itertuples()
    assert (coupon.payment_date, coupon.amount) == (pd.Timestamp(paid), pytest.approx(-1e8 * 0.037 * length / 360))


@pytest.mark.parametrize(
    ("cell", "rate"), [("interpolated", 1.9 + 0.2 * (54 - 28) / (89 - 28)), ("2.05%", 2.05), ("", 2.4)]
)
def test_the_rate_of_a_stub(cell, rate):
    row = EURIBOR | {"index": "EURIBOR6M", "start": "2026-02-25", "end": "2027-04-20", "stub_rate": cell}
    assert leg(row)["amount"].iloc[0] == pytest.approx(1e8 * rate / 100 * 54 / 360, abs=1e-6)


def test_a_stub_below_the_shortest_tenor_takes_its_fixing_with_a_warning():
    row = EURIBOR | {"start": "2026-02-25", "end": "2027-03-10", "stub_rate": "interpolated"}
    result = kopeck.price(trades(row), march(), cashflows=True)
    assert only(result, "stub-outside-tenors").fields["index"] == "EURIBOR1M"
    assert result.cashflows.query("leg == 'floating'")["rate"].iloc[0] == pytest.approx(1.9)


def test_a_caplet_on_an_agreed_stub_rate_has_no_time_value():
    row = {"product": "CAP", "index": "KEYRATE", "side": "buy", "notional": 1e8, "strike": 4, "stub_rate": 5}
    first = leg(row | {"start": "2021-02-01", "end": "2021-09-15"}, "caplet", cap_market()).iloc[0]
    assert (first["status"], first["amount"]) == ("fixed", pytest.approx(1e8 * 0.01 * 42 / 365))


@pytest.mark.parametrize("term", [{"rate_cut_off": 5}, {"Rate cut-off": 5}, {"rate cutoff": 5}, {"lockout": 4}])
def test_a_rate_cut_off_of_five_uses_the_fixing_of_five_days_before_the_end(term):
    days = pd.bdate_range("2026-07-01", "2026-07-31")
    fixings = pd.DataFrame(
        {"date": days, "index": "RUONIA", "rate": np.select([days < "2026-07-27", days == "2026-07-27"], [16, 14], 12)}
    )
    row = ois(start="2026-07-01", end="2026-08-03") | term
    assert leg(row, market=market_on("2026-08-03", fixings))["amount"].item() == pytest.approx(14_175_975.13, abs=0.005)


def test_a_day_without_a_fixing_does_not_compound():
    """RUONIA did not fix on Saturday 2024-12-28, so the fixing of the 27th earns simple interest for 13 days."""
    days = pd.bdate_range("2024-12-02", "2024-12-27").union(pd.bdate_range("2025-01-09", "2025-01-31"))
    market = market_on("2025-01-31", pd.DataFrame({"date": days, "index": "RUONIA", "rate": 21}))
    growth = (1 + 0.21 / 366) * (1 + 0.21 * (5 / 366 + 8 / 365)) * (1 + 0.21 / 365)
    for terms in (
        {"start": "2024-12-26", "end": "2025-01-10"},
        {"start": "2024-12-27", "end": "2025-01-13", "lookback": 1, "observation_shift": "yes"},
    ):
        rate = leg(ois(payment_lag=25, **terms), market=market)["rate"].item()
        assert rate == pytest.approx(100 * (growth - 1) / (6 / 366 + 9 / 365), abs=1e-10)


@pytest.mark.parametrize("index", ["RUONIA", "RUONIAAVG"])
@pytest.mark.parametrize(("lookback", "cut_off"), [(0, 1), (2, 1), (0, 3), (2, 3)])
def test_an_overnight_coupon_between_days_off(index, lookback, cut_off):
    """From a Sunday to a Saturday. The Fridays before them count for one day each."""
    start, end, calendar = date_of("2020-07-12"), date_of("2020-08-15"), calendar_of("RU")
    days = list(calendar.businessDayList(start - 9, end))
    interest = [
        fixing("RUONIA", days[min(at, len(days) - cut_off) - lookback].ISO())
        * (min(until, end) - max(day, start))
        / 366
        for at, (day, until) in enumerate(zip(days, [*days[1:], end], strict=True))
        if until > start
    ]
    expected = np.prod(1 + np.array(interest)) - 1 if index == "RUONIA" else sum(interest)
    row = ois(index=index, start=start.ISO(), end=end.ISO(), rate=4, lookback=lookback, rate_cut_off=cut_off)
    paid = settled(trades(row | {"business_day": "none"}), "2020-08-01").query("leg == 'floating'")
    assert paid["amount"].item() == pytest.approx(1e9 * expected, abs=0.001)


@pytest.mark.parametrize("terms", [{}, {"lookback": 2}])
def test_an_averaged_rate_is_projected_over_days_off_too(terms):
    """Periods that end on a Saturday and on a Sunday have one and two thirds of that weekend's interest."""
    rows = [{"end": f"2021-04-{day}"} for day in (16, 17, 18, 19)]
    book = trades(*rows, **ois(index="KEYRATE", start="2021-02-07", rate=4, business_day="none", **terms))
    steps = np.diff(flows(book).query("leg == 'floating'")["amount"])
    assert steps == pytest.approx(steps[0], rel=1e-9)
    assert 1e9 * 0.03 / 365 < steps[0] < 1e9 * 0.06 / 365


def test_a_basis_swap_gives_its_stub_rate_and_steps_to_the_leg_on_index():
    row = {"product": "BASIS", "index": "KEYRATE", "second_index": "MOSPRIME3M", "side": "pay", "notional": 1e8}
    row |= {"start": "2021-02-01", "end": "2021-09-15"}
    plain, own = flows(trades(row)), flows(trades(row, stub_rate=6, spread_schedule="2021-06-15=-25"))
    moved = (own["rate"] - plain["rate"]).groupby(own["leg"]).agg(list)
    assert moved["second_floating"] == pytest.approx([0, 0, 0])
    assert moved["floating"][1:] == pytest.approx([0, -0.25])
    assert own.query("leg == 'floating'")["rate"].iloc[0] == pytest.approx(6)


def test_the_second_leg_has_its_own_stub_rates_and_steps():
    row = EURIBOR | {"product": "BASIS", "rate": None, "second_index": "EURIBOR6M", "stub_rate": 2.05}
    row |= {"start": "2026-02-25", "end": "2027-10-20", "second_stub_rate": "interpolated"}
    row |= {"second_last_stub_rate": 3, "second_spread_schedule": "2027-04-20=-25"}
    own = leg(row, "second_floating")
    assert own["amount"].iloc[0] == pytest.approx(-1e6 * (1.9 + 0.2 * (54 - 28) / (89 - 28)) * 54 / 360, abs=1e-6)
    assert own["amount"].iloc[-1] == pytest.approx(-1e6 * 2.75 * 183 / 360, abs=1e-6)
    assert leg(row)["rate"].iloc[0] == pytest.approx(2.05)


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({}, "2021-01-19"),
        ({"calendar": "RU"}, "2021-01-18"),
        ({"business_day": "preceding"}, "2021-01-15"),
        ({"business_day": "none"}, "2021-01-19"),
    ],
)
def test_an_fx_trade_follows_its_own_calendar(terms, paid):
    """18 January 2021 was a holiday in New York, and a working day in Moscow."""
    row = {"pair": "USDRUB", "side": "buy", "notional": 1e6, "fx_rate": 76, "end": "2021-01-18"} | terms
    swap = {"product": "FXSWAP", "start": "2021-01-18", "end": "2021-06-15", "near_rate": 75}
    found = flows(trades(*(row | each for each in ({"product": "FXFWD"}, {"product": "NDF"}, swap))))
    assert found.groupby("id")["payment_date"].min().tolist() == [pd.Timestamp(paid)] * 3


SWAP = ois(start="2020-09-15", end="2022-09-15", rate=4.5)


@pytest.mark.parametrize(
    ("terms", "fault"),
    [
        ({"rate_cut_off": 5, "lockout": 4}, "rate_cut_off two-lockouts"),
        ({"rate_cut_off": 2, "index": "MOSPRIME3M"}, "rate_cut_off needs-overnight-rate"),
        ({"float_payment_lag": 1.5}, "float_payment_lag bad-lag"),
        ({"calendar": "RU+TOKYO"}, "calendar unknown-calendar"),
        ({"calendar": "RU+"}, "calendar unknown-calendar"),
        ({"business_day": "nearest"}, "business_day unknown-choice"),
        ({"fixed_frequency": "2W"}, "fixed_frequency unknown-choice"),
        ({"fixed_frequency": "0M"}, "fixed_frequency unknown-choice"),
        ({"first_regular_start": "2019-09-15"}, "first_regular_start regular-date-outside-trade"),
        ({"first_regular_start": "2020-11-15"}, "first_regular_start irregular-periods"),
        (
            {"first_regular_start": "2022-01-15", "last_regular_end": "2021-01-15"},
            "last_regular_end regular-dates-reversed",
        ),
        (
            {"last_regular_end": "2021-09-15", "fixed_frequency": "1T", "float_frequency": "1T"},
            "last_regular_end irregular-periods",
        ),
        ({"stub_rate": "interpolated"}, "stub_rate no-tenors-to-interpolate"),
        ({"stub_rate": "soon"}, "stub_rate bad-number"),
        ({"stub_rate": 0.045}, "stub_rate rate-as-decimal"),
        ({"last_stub_rate": 4, "float_frequency": "1T"}, "last_stub_rate no-last-stub"),
        ({"rate_schedule": "15.09.2021=5"}, "rate_schedule bad-schedule"),
        ({"rate_schedule": "2021-09-15=0.05"}, "rate_schedule rate-as-decimal"),
        ({"rate_schedule": "2021-09-15=500"}, "rate_schedule rate-in-basis-points"),
        ({"rate_schedule": "2023-09-15=5"}, "rate_schedule step-after-end"),
        ({"spread_schedule": "2021-09-15=5;2021-09-15=6"}, "spread_schedule duplicate-step"),
    ],
)
def test_faulty_terms_are_refused(terms, fault):
    assert faults(npvs, trades(SWAP | terms)) == [fault]


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"rate_schedule": "2021-03-15=5"}, "step-inside-period"),
        ({"rate_schedule": "2019-09-15=5"}, "step-before-trade"),
        ({"spread_schedule": "2021-09-15=0.002"}, "spread-may-be-decimal"),
        ({"strike_schedule": "2021-09-15=5"}, "unused-term"),
        ({"payment_lag": 2, "fixed_payment_lag": 0, "float_payment_lag": 1}, "unused-term"),
        ({"stub": "short_back", "end": "2021-10-18", "stub_rate": 5}, "stub-rate-at-front"),
    ],
)
def test_doubtful_terms_get_a_warning(terms, code):
    assert codes(kopeck.price(trades(SWAP | terms), cap_market()), "warning") == [code]


def test_a_forward_names_the_terms_that_it_ignores():
    row = {"product": "FXFWD", "pair": "USDRUB", "end": "2021-01-18", "side": "buy", "notional": 1e6, "fx_rate": 76}
    terms = {"second_stub_rate": 5, "rate_schedule": "x", "last_regular_end": TODAY}
    result = kopeck.price(trades(row | terms), cap_market())
    assert {each.fields["column"] for each in result.remarks if each.code == "unused-term"} == set(terms)
    assert result.trades["npv_rub"].to_numpy() == npvs(trades(row))


@pytest.mark.parametrize(
    "terms",
    [
        {"stub": "short_front", "roll": 3},
        {"stub": "short_back", "roll": 27, "last_stub_rate": 5},
        {"first_regular_start": "2019-03-31", "last_regular_end": "2020-03-31", "business_day": "following"},
    ],
)
def test_each_coupon_is_paid_in_exactly_one_month(terms):
    row = ois(start="2019-02-11", end="2020-06-22", rate=6, rate_schedule="2020-01-01=5", fixed_frequency="3M", **terms)
    table, months = read_trades(trades(row)), days(pd.date_range("2019-01-31", "2020-07-31", freq="ME")).tolist()

    def paid(after, until):
        blocks = resolve_portfolio(table, usual_snapshot(), after, until).blocks
        return [period for block in blocks for period in zip(block.start, block.end, block.pay, strict=True)]

    by_month = [period for window in pairwise(months) for period in paid(*window)]
    assert len(by_month) >= 9
    assert sorted(by_month) == sorted(paid(months[0], months[-1]))


def test_stepped_swaps_with_two_stubs_through_the_ledger(tmp_path):
    """Their first stub ends on 2020-09-15, and is paid that day."""
    terms = {"start": "2020-08-03", "end": "2021-10-20", "first_regular_start": "2020-09-15", "rate": 4}
    terms |= {"last_regular_end": "2021-09-15", "fixed_frequency": "3M", "float_frequency": "3M", "payment_lag": 0}
    terms |= {
        "rate_schedule": "2020-09-15=4.5;2021-03-15=5",
        "stub_rate": 4.3,
        "calendar": "RU",
        "business_day": "none",
    }
    book = trades({"index": "KEYRATE", "product": "IRS"}, {"spread_schedule": "2020-12-15=20"}, **ois(**terms))
    ledger, net = tmp_path / "ledger.sqlite", 1e9 * (0.043 - 0.04) * 43 / 366

    def day(rows, date):
        return kopeck.daily(rows, books.EXAMPLE / "market", books.PARAMETERS, ledger=ledger, date=date)

    day(book, "2020-09-14")
    forecast = kopeck.forecast(ledger=ledger, days=2)
    assert forecast.cash["settlements"].tolist() == pytest.approx([2 * net, 0], abs=0.01)
    second = day(book, "2020-09-15")
    assert second.amendments.empty
    assert second.settlements.groupby("id")["amount"].sum().tolist() == pytest.approx([net, net], abs=0.01)
    pnl = kopeck.explain(ledger=ledger).pnl.groupby("part")["amount"].sum()
    assert pnl["flows"] == pytest.approx(-2 * net, abs=0.01)
    third = day(book.assign(rate_schedule=["2020-09-15=4.5;2021-03-15=5.1", terms["rate_schedule"]]), "2020-09-16")
    (amended,) = third.amendments.itertuples()
    assert (amended.id, amended.terms.split()[0]) == ("X0", "rate_schedule")
    # It pays 0.1% more for 219 days. These coupons are paid within 14 months, and rates are under 5%.
    assert 0.94 < amended.npv_change / (-1e9 * 0.001 * 219 / 365) < 1
