"""Markets on bumped quotes, and the Jacobian of zero rates to quotes."""

import pandas as pd
import pytest

import kopeck
from tests.cases import ois, trades
from tests.curves.analysis.test_lookups import market
from tests.curves.calibration.test_fx_carry import quotes
from tests.curves.made_up import ESTR, EURIBOR, fixed, quoted
from tests.messages import only, problems_of


def test_a_bump_moves_the_chosen_quotes_and_leaves_the_market_as_it_was():
    tickets = ["pay 1bn 2Y KEYRATE", "pay 1bn 1Y KEYRATE"]
    assert market().bump("KEYRATE", 10, tenor="24m").price(tickets)["par_rate"].tolist() == pytest.approx([13.85, 14.5])
    assert market().bump({"KEYRATE": -5, "RUONIA": 9}).price(tickets)["par_rate"].tolist() == pytest.approx(
        [13.7, 14.45]
    )
    assert market().price(tickets)["par_rate"].tolist() == pytest.approx([13.75, 14.5])
    offered = only(problems_of(market().bump, "KEYRATE", tenor="7Y"), "no-quotes-to-bump").fields["quotes"]
    assert "KEYRATE IRS 3Y" in offered
    assert only(problems_of(market().bump, "SOFR"), "no-quotes-to-bump").fields["name"] == "SOFR"


def test_a_bump_is_one_of_rate_for_a_future_and_moves_todays_fixing_with_its_quote():
    future = quoted("EURIBOR", "FUTURE", {("2026-06-17", "2026-09-17"): 97.8})
    files = [ESTR, EURIBOR, future, quoted("EURIBOR", "FIXING", {"3M": 2.1}), fixed("EURIBOR3M", 2.1)]
    bumped = kopeck.load_market(files, model="ois").bump("EURIBOR", 10)
    assert bumped.rate("EURIBOR3M", ["2026-03-04", "2026-06-17"], ["2026-06-04", "2026-09-17"]) == pytest.approx(
        [2.2, 2.3]
    )


def test_fx_quotes_move_by_pips_when_they_are_named():
    bumped = kopeck.load_market(quotes("2024-10-22")).bump("USDRUB", 100, instrument="FXSWAP")
    assert bumped.fx_forward("USDRUB", "2024-11-25") == pytest.approx(96 + 1.1 + 0.01)


def test_the_jacobian_turns_key_tenor_deltas_into_deltas_by_quote():
    book = trades(ois(product="IRS", index="KEYRATE", rate=12), ois(end="3Y", side="receive", notional=3e8))
    by_tenor = kopeck.risk(book, market()).deltas
    by_quote = kopeck.risk(book, market(), by="quote").deltas
    expected = by_quote.set_index(by_quote["curve"] + " " + by_quote["instrument"] + " " + by_quote["tenor"])["delta"]
    parts = [
        rows.set_index("tenor")["delta"] @ market().jacobian(curve).loc[rows["tenor"]]
        for curve, rows in by_tenor.groupby("curve")
    ]
    found = pd.concat(parts).groupby(level=0).sum()
    assert (found - expected).abs().max(skipna=False) < 0.02 * expected.abs().max()


def test_the_jacobian_of_a_deposit_is_its_derivative():
    deposit = kopeck.load_market(quoted("RUONIA", "DEPO", {("2026-03-02", "2027-03-02"): 15}))
    assert deposit.jacobian("RUONIA").iloc[:, 0].tolist() == pytest.approx([1 / 1.15] * 18)
