"""Curves that are exported to QuantLib, and a market that is read beyond its quotes."""

import warnings

import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from curves.calibration.quantlib import evaluation_date
from marketdata.base.days import days
from tests.cases import trades
from tests.curves.made_up import ESTR, EURIBOR, RUONIA, TODAY, quoted
from tests.messages import codes, problems_of

SOFR = quoted("SOFR", "OIS", {"1Y": 3.5, "2Y": 3.35})


def handle(market, curve):
    return ql.YieldTermStructureHandle(market.to_quantlib(curve, "projection"))


@pytest.mark.parametrize("model", ["moex", "ois"])
def test_quantlibs_swaps_reprice_the_quotes(model):
    market = kopeck.load_market([SOFR, ESTR, EURIBOR], model=model)
    with evaluation_date(int(days(TODAY))):
        dollar = ql.MakeOIS(ql.Period("2Y"), ql.Sofr(handle(market, "SOFR")), 0.03, paymentLag=2, settlementDays=2)
        euribor, estr = ql.Euribor3M(handle(market, "EURIBOR")), handle(market, "ESTR")
        euro = ql.MakeVanillaSwap(ql.Period("5Y"), euribor, 0.03, discountingTermStructure=estr)
        assert [100 * dollar.fairRate(), 100 * euro.fairRate()] == pytest.approx([3.35, 2.6], abs=1e-6)


def test_a_curve_on_another_basis_warns_unless_its_use_is_given():
    market = kopeck.load_market(SOFR, model="moex")
    with pytest.warns(kopeck.KopeckWarning):
        assert market.to_quantlib("SOFR").discount(1.0) == handle(market, "SOFR").discount(1.0)
    discount = market.to_quantlib("SOFR", "discount").discount(1.0)
    assert discount == pytest.approx(market.discount("SOFR", "1Y"), abs=1e-14)
    assert codes(problems_of(market.to_quantlib, "SOFR", "forward")) == ["bad-choice"]


def test_a_given_curve_on_another_basis_projects_the_same_overnight_rate():
    market = kopeck.load_market(quoted("SOFR", "ZERO", {"1Y": 3.5}), model="moex")
    with evaluation_date(int(days(TODAY))):
        theirs = ql.Sofr(handle(market, "SOFR")).fixing(ql.Date(2, 6, 2026))
    assert 100 * theirs == pytest.approx(market.rate("SOFR", "2026-06-02", "2026-06-03"), abs=1e-5)


def test_reading_beyond_the_last_quote_warns():
    fx = pd.DataFrame({"instrument": ["SPOT", "FXSWAP", "ATM", "RR", "BF"], "quote": [80, 8, 20, 4, 1]})
    market = kopeck.load_market([RUONIA, fx.assign(date=TODAY, curve="USDRUB", tenor=["", *["1Y"] * 4])])
    for read in (
        lambda at: market.discount("RUONIA", ["1M", at]),
        lambda at: market.zero("RUONIA", at),
        lambda at: market.forward("RUONIA", "1M", at),
        lambda at: market.rate("RUONIA", "1M", at),
        lambda at: market.fx_forward("USDRUB", at),
        lambda at: market.volatility("USDRUB", at),
    ):
        with pytest.warns(kopeck.KopeckWarning):
            read("4Y")
        with warnings.catch_warnings(action="error"):
            read("1Y")


def test_a_market_without_roubles_prices_a_cross_under_ois():
    spot = pd.DataFrame({"date": [TODAY], "curve": "EURUSD", "instrument": "SPOT", "quote": 1.18})
    files = [quoted("SOFR", "OIS", {"1Y": 3.6, "2Y": 3.6}), quoted("ESTR", "OIS", {"1Y": 2.0, "2Y": 2.0}), spot]
    terms = {"product": "FXFWD", "pool": "USD", "end": "2027-03-04", "side": "buy", "notional": 1e7, "fx_rate": 1.19}
    found = kopeck.price(trades(terms, pair="EURUSD"), files, model="ois").trades
    assert found["par_fx_rate"][0] == pytest.approx(1.18 * (1 + 0.036 * 365 / 360) / (1 + 0.02 * 365 / 360))
