"""What a quant does with a loaded market: rates, bumps, the Jacobian, and two dates side by side."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.cases import ois, refusal, trades
from tests.curves.calibration.test_fx_dates import quotes
from tests.curves.made_up import ESTR, EURIBOR, KEYRATE, RUONIA, fixed, quoted
from tests.messages import only, problems_of

KEY_RATES = pd.concat([fixed("KEYRATE", 16, "2025-12-22"), fixed("KEYRATE", 15.5, "2026-02-16")])


@cache
def market():
    return kopeck.load_market([RUONIA, KEYRATE, KEY_RATES])


def test_a_key_rate_coupon_is_an_average_where_the_forward_compounds():
    assert market().rate("KEYRATE", "2026-03-03", "2026-06-03") == pytest.approx(15.0, abs=1e-9)
    assert market().forward("KEYRATE", "2026-03-03", "2026-06-03") > 15.25
    assert market().rate("RUONIA", "2026-03-03", ["2026-09-03", "2027-03-03"]) == pytest.approx([14.8, 14.5])


def test_a_coupon_that_has_begun_takes_the_fixings():
    tonight = market().forward("KEYRATE", "2026-03-02", "2026-03-03")
    expected = (16 * 14 + 15.5 * 14 + tonight) / 29
    assert market().rate("ключевая ставка", "2026-02-02", "2026-03-03") == pytest.approx(expected, abs=1e-9)
    assert "unknown index" in refusal(market().rate, "KEYRAT", "1M", "2M")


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
    assert deposit.jacobian("RUONIA").iloc[:, 0].tolist() == pytest.approx([1e4 * np.log(1.1501 / 1.15)] * 18)


def test_two_dates_side_by_side(tmp_path):
    before = [each.assign(date="2026-02-27", quote=each["quote"] + 0.25) for each in (RUONIA, KEYRATE)]
    result = kopeck.curves([RUONIA, KEYRATE, KEY_RATES, *before], compare="2026-02-27")
    alone = kopeck.curves([*before, KEY_RATES])
    assert result.quotes["quote_change"].tolist() == pytest.approx([-0.25] * 11)
    assert result.points["zero_change_bp"].tolist() == pytest.approx(
        100 * (result.points["zero"] - alone.points["zero"])
    )
    assert result.meetings["rate_compared"].tolist() == alone.meetings["rate"].tolist()
    assert (
        result.changes["zero_1y_change_bp"].tolist() == result.points.query("tenor == '1Y'")["zero_change_bp"].tolist()
    )
    assert result.save(tmp_path)[-1].stat().st_size > 10_000
    found = only(problems_of(kopeck.curves, RUONIA, compare="2026-02-26"), "no-quotes-on-date")
    assert str(found.fields["date"]) == "2026-02-26"


def test_a_market_shows_its_curves_and_the_path():
    assert all(text in shown for text in ("RUONIA", "2026-03-20") for shown in (str(market()), market()._repr_html_()))
