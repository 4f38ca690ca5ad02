"""Each Greek against a finite difference of prices on moved quotes, and deltas by quote."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.model.files import ModelChoice
from marketdata.base.words import tenor_years
from tests.cases import MOEX, NCC, fixings_of, market_of, quotes_of
from tests.instruments.quote_rows import quotes_table
from tests.messages import codes, problems_of

TICKETS = ["pay 1bn 5Y KEYRATE 5", "rec 10m 2Y SOFR 0.5", "buy 10m USDRUB 1Y 77", "sell 5m USDRUB 6M call 80"]


@cache
def greeks():
    """The trades, dated so that they stay the same on any day, and their Greeks."""
    priced = kopeck.price([f"{each} account=T{at}" for at, each in enumerate(TICKETS)], market_of(NCC), greeks=True)
    return priced["orders"], priced.trades


@cache
def book():
    return kopeck.load_book(greeks()[0], market_of(NCC), NCC / "params.toml")


def gain(**move):
    return book().what_if(**move).accounts["npv_change"].to_numpy()


def npv(orders, quotes, fixings):
    return kopeck.price(orders, [quotes, fixings]).trades["npv_rub"].to_numpy()


def test_dv01_and_its_gamma():
    up, down = (gain(rates={"RUB": each, "USD": each}) for each in (1, -1))
    assert greeks()[1]["dv01"].tolist() == pytest.approx(up, rel=1e-7)
    wide = (gain(rates={"RUB": 10, "USD": 10}) + gain(rates={"RUB": -10, "USD": -10})) / 100
    assert greeks()[1]["rate_gamma"].tolist() == pytest.approx(wide, rel=1e-3)
    assert up[0] > 4e5 > 0 > down[0]


def test_fx_delta_and_gamma():
    spot = quotes_of(NCC).query("curve == 'USDRUB' and instrument == 'SPOT'")["quote"].item()
    up, down, step = gain(fx={"USD": 0.1}), gain(fx={"USD": -0.1}), 0.001 * spot
    found = greeks()[1]
    assert found["fx_currency"].tolist() == ["", "USD", "USD", "USD"]
    assert found["fx_delta"].tolist() == pytest.approx((up - down) / (2 * step), rel=1e-3)
    assert found["gamma"].tolist() == pytest.approx((up + down) / step**2 * 0.01 * spot, rel=1e-3, abs=1e-2)
    assert found["gamma"][3] < -1e5


def test_vega():
    quotes = quotes_of(NCC)
    up, down = (
        npv(greeks()[0], quotes.assign(quote=quotes["quote"] + each * (quotes["instrument"] == "ATM")), fixings_of(NCC))
        for each in (0.1, -0.1)
    )
    assert greeks()[1]["vega"].tolist() == pytest.approx((up - down) / 0.2, rel=1e-3)
    assert greeks()[1]["vega"][3] < -5e5


def test_carry_is_tomorrows_price_on_todays_quotes_with_the_flows_paid():
    due = {"id": "due", "account": "A", "product": "FXFWD", "side": "buy", "notional": 1e6, "pair": "USDRUB"}
    due |= {"end": "2020-09-11", "fx_rate": 70}
    running = {"side": "pay", "notional": 1e9, "start": "2020-09-09", "end": "1Y", "index": "RUONIA", "rate": 4}
    orders, quotes = [greeks()[0], running, due], quotes_of(NCC)
    fixings = pd.concat([fixings_of(NCC), pd.DataFrame([{"date": "2020-09-10", "index": "RUONIA", "rate": 4.4}])])
    fixings = fixings.drop_duplicates(["date", "index"], keep="last")
    today = kopeck.price(orders, [quotes, fixings], greeks=True).trades
    tomorrow = npv(orders, quotes.assign(date="2020-09-11"), fixings)
    spot = quotes.query("curve == 'USDRUB' and instrument == 'SPOT'")["quote"].item()
    paid = np.array([0, 0, 0, 0, 0, 1e6 * (spot - 70)])
    assert today["carry"].tolist() == pytest.approx(tomorrow + paid - today["npv_rub"], abs=0.01)
    assert today["carry"].abs().min() > 1


def test_carry_needs_no_fixing_of_today():
    running = "pay 1bn 2026-03-02x1Y RUONIA"
    fixings = fixings_of(MOEX).query("date < '2026-03-02'")
    market = kopeck.load_market([quotes_of(MOEX), fixings])
    projected = pd.DataFrame(
        [{"date": "2026-03-02", "index": "RUONIA", "rate": market.forward("RUONIA", market.date, "ON")}]
    )
    found, expected = (
        kopeck.price(running, each, greeks=True).trades["carry"][0]
        for each in (market, [quotes_of(MOEX), fixings, projected])
    )
    assert found == pytest.approx(expected, abs=0.01)


def test_deltas_by_quote_are_sorted_by_curve_and_tenor():
    shuffled = quotes_of(MOEX).query("tenor in ['3M', '9M', '1Y', '2Y', '10Y']").sample(frac=1, random_state=1)
    deltas = kopeck.risk("pay 1bn 2Y KEYRATE", shuffled, by="quote").deltas
    keys = list(zip(deltas["curve"], map(tenor_years, deltas["tenor"]), strict=True))
    assert keys == sorted(keys)
    largest = deltas.loc[deltas["delta"].abs().idxmax()]
    assert (largest["curve"], largest["tenor"]) == ("KEYRATE", "2Y")
    # A swap struck at a quote gains its annuity times that quote's move, and nothing from the others.
    prices = kopeck.price(["pay 1bn 2Y KEYRATE 14", "pay 1bn 2Y KEYRATE 14.01"], shuffled).trades["npv"]
    assert largest["delta"] == pytest.approx(prices[0] - prices[1], rel=1e-6)
    assert deltas["delta"].abs().sum() == pytest.approx(largest["delta"], rel=1e-5)


RUONIA = [("RUONIA", "OIS", "6M", 15), ("RUONIA", "OIS", "1Y", 14.5), ("RUONIA", "OIS", "2Y", 14)]
CAPS = [("KEYRATE", "IRS", "1Y", 14.6), ("KEYRATE", "IRS", "2Y", 14.1), ("KEYRATE", "NVOL", "1Y", 200)]
KINDS = {
    "a cap": ("buy 1bn 2Y KEYRATE cap 14", [*RUONIA, *CAPS]),
    "dated, deposits and futures": (
        "pay 1bn 1Y RUONIA 14 amortisation=linear float_frequency=3M",
        [
            ("RUONIA", "DEPO", "1M", 15),
            ("RUONIA", "FUTURE", "2026-06-17/2026-09-16", 85.5),
            ("RUONIA", "OIS", "2026-09-16/2027-03-17", 14),
        ],
    ),
    "basis": (
        "pay 1bn 2Y RUONIA+10bp vs RUSFAR3M",
        [*RUONIA, ("RUSFAR3M", "BASIS", "1Y", 20), ("RUSFAR3M", "BASIS", "2Y", 30)],
    ),
    "given": ("pay 1bn 18M RUONIA 14", [("RUONIA", "DISCOUNT", "1Y", 0.87), ("RUONIA", "DISCOUNT", "2Y", 0.77)]),
}
UNDER = ("linear_zero", "log_cubic", "convex_monotone", "meetings")


@pytest.mark.parametrize(("kind", "interpolation"), [*zip(KINDS, UNDER, strict=True), ("a cap", "meetings")])
def test_deltas_by_quote_equal_prices_on_edited_quotes(kind, interpolation):
    (ticket, rows), model = KINDS[kind], ModelChoice(interpolation=(interpolation,))
    key_rate = pd.DataFrame({"date": ["2026-03-02"], "index": "KEYRATE", "rate": 15.5})
    quotes = quotes_table(rows)
    deltas = kopeck.risk(ticket, [quotes, key_rate], by="quote", model=model).deltas
    assert len(deltas) == len(quotes)
    base = kopeck.price(ticket, [quotes, key_rate], model=model, greeks=True).trades.iloc[0]
    assert abs(base["carry"]) < 2 * abs(base["dv01"]) + 1e5
    for row in deltas.itertuples():
        own = (quotes[["curve", "instrument", "comment"]] == [row.curve, row.instrument, row.tenor]).all(axis=1)
        edited = (quotes.assign(quote=quotes["quote"] + part * row.bump * own) for part in (0.01, -0.01))
        up, down = (kopeck.price(ticket, [each, key_rate], model=model).trades["npv"][0] for each in edited)
        assert row.delta == pytest.approx((up - down) / 0.02, abs=0.01)
    assert deltas.loc[deltas["instrument"] == "NVOL", "delta"].sum() == pytest.approx(base["vega"], rel=1e-3)


def test_a_decimal_rate_is_caught_on_given_curves():
    problems = problems_of(kopeck.price, "pay 1bn 1Y RUONIA 0.14", quotes_table(KINDS["given"][1]))
    assert codes(problems) == ["rate-as-decimal"]


def test_eurusd_prices_in_its_own_pools_without_a_rouble_rate():
    rows = [("SOFR", "OIS", "1Y", 4.2), ("ESTR", "OIS", "1Y", 2.5), ("EURUSD", "SPOT", "", 1.0937)]
    rows += [("EURUSD", "FXSWAP", "1W", 0.00032), ("EURUSD", "FXSWAP", "1Y", 0.0185)]
    quotes = quotes_table(rows, "2024-10-03")
    tickets = [f"buy 100m EURUSD 1W {rate} pool={pool}" for pool in ("USD", "EUR") for rate in ("1.09402", "par")]
    priced = kopeck.price(tickets, quotes, greeks=True)
    assert priced.trades["npv"].abs().max() < 0.05e-4 * 100e6
    assert priced["orders"]["fx_rate"].tolist() == pytest.approx([1.0937 + 0.00032] * 4, abs=0.05e-4)
    assert priced.trades["fx_delta"].tolist() == pytest.approx([100e6] * 4, rel=2e-3)
    assert priced.trades[["npv_rub", "dv01", "carry"]].isna().all(axis=None)
    assert "missing-fx-rate" in codes(problems_of(kopeck.price, "buy 100m EURUSD 1W", quotes))
