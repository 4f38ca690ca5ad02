"""Deltas by meeting and by trade, and Greeks in a trade's own currency."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.curves.made_up import INTERPOLATIONS, KEYRATE, RUONIA, fixed, quoted

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
FX = pd.concat([quoted("USDRUB", "SPOT", {"": 90.0}), quoted("USDRUB", "FXSWAP", {"6M": 5.4, "1Y": 10.5})])
SOFR = quoted("SOFR", "OIS", {"1Y": 2.1, "2Y": 2.0})
BOOK = [
    "pay 1bn 2Y KEYRATE 14 account=A",
    "rec 3bn 6M RUONIA 15 account=A",
    "buy 10m USDRUB 9M 97 account=B",
    "pay 10m 2Y SOFR 2 pool=USD account=B",
]


@cache
def market(interpolation="log_linear"):
    return kopeck.load_market([RUONIA, KEYRATE, SOFR, FX, fixed("KEYRATE", 15.0)], interpolation=interpolation)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_meetings_delta_is_that_of_the_days_until_the_next_one(interpolation):
    # The rouble leg is one payment, of 970 million on 2 September. Its value falls by 1 bp a year of each interval.
    deltas = kopeck.risk("buy 10m USDRUB 2026-09-02 97", market(interpolation), by="meeting").deltas
    assert deltas["tenor"].tolist()[:3] == ["before", "2026-03-20", "2026-04-24"]
    assert deltas["tenor"].iloc[-1] == "after"
    bounds = np.array(["2026-03-02", "2026-03-23", "2026-04-27", "2026-06-22", "2026-07-27", "2026-09-02"], "M8[D]")
    paid = kopeck.price("buy 10m USDRUB 2026-09-02 97", market(interpolation), cashflows=True).cashflows
    expected = paid.query("currency == 'RUB'")["pv_rub"].item() * np.expm1(-1e-4 * np.diff(bounds).astype(int) / 365)
    assert deltas["delta"].tolist() == pytest.approx([*expected, *[0] * (len(deltas) - 5)], abs=1e-4)


@pytest.mark.parametrize("path", [None, {"2026-04-24": 13.0}])
def test_the_deltas_by_meeting_add_up_to_a_parallel_move(path):
    deltas = kopeck.risk(BOOK[:2], market(), by="meeting", path=path).deltas
    dv01 = kopeck.price(BOOK[:2], market(), greeks=True, path=path).trades["dv01"]
    assert deltas["delta"].sum() == pytest.approx(dv01.sum(), abs=2e-4 * dv01.abs().sum())


@pytest.mark.parametrize("by", ["tenor", "quote", "meeting"])
def test_a_trades_deltas_are_those_of_a_book_that_holds_it_alone(by):
    found = kopeck.risk(BOOK, market(), by=by, per_trade=True)
    assert list(found.trade_deltas.columns[:5]) == ["id", "account", "curve", "tenor", "delta"]
    pd.testing.assert_frame_equal(found.deltas, kopeck.risk(BOOK, market(), by=by).deltas, atol=1e-5)
    for number in (1, 3):
        alone = kopeck.risk(BOOK[number - 1], market(), by=by).deltas.query("abs(delta) > 0.001")
        own = found.trade_deltas.query(f"id == 'ticket-{number}' and abs(delta) > 0.001")[alone.columns]
        pd.testing.assert_frame_equal(own.reset_index(drop=True), alone.reset_index(drop=True), atol=1e-4)


def test_greeks_are_in_the_trades_own_currency_too_and_need_no_rouble_rate():
    trades = market().price(BOOK, greeks=True)
    assert trades["currency"].tolist() == ["RUB", "RUB", "USD", "USD"]
    rate = market().fx_forward("USDRUB", market().date)
    assert (trades["dv01_ccy"] * [1, 1, rate, rate]).tolist() == pytest.approx(trades["dv01"].tolist())
    alone = kopeck.price(BOOK[3], SOFR, model="moex", greeks=True).trades.iloc[0]
    assert np.isnan(alone["dv01"])
    assert alone["dv01_ccy"] == pytest.approx(trades["dv01_ccy"][3])
    assert alone["dv01_ccy"] == pytest.approx(10e6 * 2 * 1e-4, rel=0.02)
