"""Every interpolation crossed with every sensitivity."""

import pandas as pd
import pytest

import kopeck
from tests.cases import ois, trades
from tests.curves.made_up import INTERPOLATIONS, RUONIA, fixed, quoted

CLOSE = quoted("RUONIA", "OIS", {"1Y": 15.0, "2Y": 14.5, "3Y": 14.0, "4Y": 13.75, "5Y": 13.6})
"""The forward rates of the last three years are close, so that `convex_monotone` is far from linear."""


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_sensitivities_agree_with_each_other_and_with_recalibration(interpolation):
    market, book = kopeck.load_market(CLOSE, interpolation=interpolation), trades(ois(end="42M"))

    def slope(figure, tenor=None):
        up, down = (figure(market.bump("RUONIA", bp, tenor=tenor)) for bp in (0.002, -0.002))
        return (up - down) / 0.004

    def npv(moved):
        return moved.price(book)["npv"][0]

    by_quote = kopeck.risk(book, market, by="quote").deltas.set_index("tenor")["delta"]
    assert by_quote.sum() == pytest.approx(slope(npv), rel=1e-4)
    assert by_quote["4Y"] == pytest.approx(slope(npv, "4Y"), rel=1e-4)
    zeros = slope(lambda moved: 100 * moved.zero("RUONIA", ["9M", "3Y", "4Y"]))
    assert market.jacobian("RUONIA").sum(axis=1)[["9M", "3Y", "4Y"]].tolist() == pytest.approx(zeros, rel=1e-4)
    dv01 = market.price(book, greeks=True)["dv01"][0]
    assert kopeck.risk(book, market).deltas["delta"].sum() == pytest.approx(dv01, rel=1e-3)
    assert by_quote.sum() == pytest.approx(dv01 / 1.14, rel=0.02)  # A zero rate is ln(1 + the par rate).


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_dated_quote_that_begins_today_gives_its_own_swap_no_carry(interpolation):
    quotes = quoted("RUONIA", "OIS", {("2026-03-23", "2026-04-27"): 15, "1Y": 14.5}, "2026-03-23")
    book = trades(ois(start="2026-03-23", end="2026-04-27", rate=15, notional=1e10))
    found = kopeck.load_market(quotes, interpolation=interpolation).price(book, greeks=True)
    assert found.loc[0, ["npv", "carry"]].tolist() == pytest.approx([0, 0], abs=0.01)


def test_dated_fx_points_from_spot_give_their_forward_no_jump():
    spot = pd.DataFrame({"date": ["2026-03-02"], "curve": "USDRUB", "instrument": "SPOT", "quote": 80})
    points = quoted("USDRUB", "FXSWAP", {("2026-03-03", "2026-06-02"): 3.0, "1Y": 6.0})
    found = kopeck.price("buy 1m USDRUB 2026-06-02 83", [RUONIA, spot, points], greeks=True).trades
    assert found["carry"][0] == pytest.approx(-3.0 / 91 * 1e6, rel=0.05)  # Spot stays, and a day's points run off.


def test_on_the_eve_of_a_decision_todays_overnight_quote_is_not_carried_past_it():
    rates = {("2026-03-23", "2026-04-27"): 15, "6M": 14.9}
    files = [
        quoted("RUONIA", "OIS", {"6M": 15}),
        quoted("KEYRATE", "IRS", rates),
        quoted("KEYRATE", "FIXING", {"ON": 16}),
    ]
    market = kopeck.load_market(
        [each.assign(date="2026-03-20") for each in (*files, fixed("KEYRATE", 16))], interpolation="KEYRATE=meetings"
    )
    book = trades(ois(product="IRS", index="KEYRATE", start="2026-03-25", end="2026-04-01", rate=15, notional=1e10))
    assert market.price(book, greeks=True)["carry"][0] == pytest.approx(0, abs=0.01)
