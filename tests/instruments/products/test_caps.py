"""Caps and floors. Today is 2020-09-10."""

import numpy as np
import pytest
import QuantLib as ql

import kopeck
from tests.cases import full_market, trades
from tests.instruments.markets import VOLATILITY_BP, cap_market, cap_tables, fixing, flows, npvs, settled
from tests.messages import only, problems_of

CAP = {"product": "CAP", "start": "2020-07-15", "end": "3Y", "side": "buy", "notional": 1e9, "index": "KEYRATE"}


@pytest.mark.parametrize("start", ["2020-02-17", "2021-02-17"])
@pytest.mark.parametrize("index", ["KEYRATE", "RUONIA", "RUONIAAVG", "MOSPRIME3M"])
def test_a_cap_less_a_floor_is_the_swap(index, start):
    book = trades(
        {"strike": 4.6},
        {"strike": 4.6, "product": "FLOOR"},
        {"rate": 4.6, "product": "IRS", "side": "pay", "fixed_frequency": "3M"},
        **CAP | {"index": index, "start": start, "float_frequency": "3M", "amortisation": "linear", "spread": 15},
    )
    cap, floor, swap = npvs(book)
    assert min(cap, floor) > 1e6
    assert cap - floor == pytest.approx(swap, abs=1e-10 * 1e9)


@pytest.mark.parametrize(
    ("start", "end"), [("2020-06-17", "2020-09-17"), ("2020-08-17", "2020-11-17"), ("2021-03-17", "2021-06-17")]
)
def test_a_periods_variance_is_that_of_the_fixings_still_to_come(start, end):
    """A Brownian rate has the covariance σ²·min(s, t), which is summed here hour by hour over the period's future."""
    first, last = ((np.datetime64(date) - np.datetime64("2020-09-10")).astype(int) for date in (start, end))
    hours = (np.arange(24 * max(first, 0), 24 * last) + 0.5) / 24 / 365
    later_or_same = 2 * np.arange(len(hours))[::-1] + 1
    deviation = VOLATILITY_BP / 1e4 * np.sqrt(hours @ later_or_same) / (24 * (last - first))
    book = trades(CAP | {"start": start, "end": end, "strike": 4.3})
    (coupon,) = (
        flows(book.assign(product="IRS", side="pay", rate=0, strike=None)).query("leg == 'floating'").itertuples()
    )
    strike = round(coupon.rate, 2)
    expected = ql.bachelierBlackFormula(ql.Option.Call, strike / 100, coupon.rate / 100, deviation, coupon.discount)
    assert npvs(book.assign(strike=strike))[0] == pytest.approx(expected * coupon.amount / coupon.rate * 100, rel=1e-4)


def test_a_caplet_that_has_fixed_pays_what_it_is_in_the_money_and_needs_no_volatility():
    terms = CAP | {"index": "MOSPRIME3M", "start": "2020-06-10", "end": "3M"}
    book = trades({"strike": 3}, {"strike": 9}, {"strike": 9, "product": "FLOOR", "side": "sell"}, **terms)
    rate, years = fixing("MOSPRIME3M", "2020-06-09"), 92 / 366
    expected = [1e9 * years * (rate - 0.03), 0, -1e9 * years * (0.09 - rate)]
    assert settled(book, "2020-09-09")["amount"].tolist() == pytest.approx(expected)
    assert npvs(book.assign(start="2020-08-10"), full_market())[1] == 0
    problems = problems_of(kopeck.price, book.assign(end="1Y"), full_market())
    assert only(problems, "missing-normal-volatility").fields["index"] == "MOSPRIME3M"


def test_its_deltas_to_volatility_add_up_to_a_move_of_the_quote_and_bear_margin():
    book = trades(CAP | {"strike": 5, "side": "sell"})
    moved = npvs(book, cap_tables(VOLATILITY_BP + 1))[0] - npvs(book)[0]
    vega = kopeck.risk(book, cap_market()).deltas.query("curve == 'NVOL:KEYRATE'")["delta"].sum()
    assert vega == pytest.approx(moved, rel=1e-3)
    components = kopeck.margin(book, cap_market()).components
    assert components[components["factor"] == "NVOL:KEYRATE"]["amount"].sum() > abs(vega)


def test_the_buyer_pays_the_premium():
    book = trades({}, {"premium": 5e6, "premium_date": "2020-09-11"}, **CAP, strike=5)
    assert np.diff(npvs(book))[0] == pytest.approx(-5e6 * cap_market().discount("XCCY", "2020-09-11"))
