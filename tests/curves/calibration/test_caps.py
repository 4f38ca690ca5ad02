"""Caplet volatilities that are stripped from brokers' flat ones, a smile by strike, and implied volatilities."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from curves.calibration.quantlib import evaluation_date
from curves.history import factor_history
from curves.model.files import load_model
from curves.term_structures.curve import KEY_TENORS
from marketdata.base.days import days
from marketdata.load import load_market_data
from tests.cases import ois, trades
from tests.curves.made_up import ESTR, EURIBOR, KEYRATE, RUONIA, TODAY, fixed, quoted
from tests.messages import codes, only, problems_of

CURVES = [RUONIA, KEYRATE, fixed("KEYRATE", 15.5)]
GRID = {
    ("1Y", 12): 230, ("1Y", 14): 200, ("1Y", 17): 240,
    ("18M", 12): 240, ("18M", "ATM"): 212, ("18M", 17): 250,
    ("3Y", 11): 265, ("3Y", 14): 230, ("3Y", 17): 255,
}  # fmt: skip


def volatilities(grid, curve="KEYRATE", instrument="CAPVOL"):
    rows = pd.DataFrame([(*key, value) for key, value in grid.items()], columns=["tenor", "strike", "quote"])
    return rows.assign(date=TODAY, curve=curve, instrument=instrument)


def cap(end, strike, index="KEYRATE", **changes):
    return ois(product="CAP", side="buy", index=index, end=end, rate=None, strike=strike) | changes


@cache
def stripped():
    return kopeck.load_market([*CURVES, volatilities(GRID)])


def test_each_quoted_cap_reprices_at_its_flat_volatility():
    """The other market has one volatility for every caplet, which is what a flat volatility means."""
    for (tenor, strike), flat in list(GRID.items())[::2]:
        level = kopeck.load_market([*CURVES, quoted("KEYRATE", "NVOL", {"1Y": flat})])
        book = trades(cap(tenor, 14.1 if strike == "ATM" else strike))
        if strike == "ATM":
            swap = level.price(trades(ois(product="IRS", index="KEYRATE", end=tenor, fixed_frequency="3M")))
            book["strike"] = swap["par_rate"][0]
        assert stripped().price(book)["npv"][0] == pytest.approx(level.price(book)["npv"][0], abs=0.01)


@pytest.mark.parametrize(("index", "interpolation"), [("KEYRATE", "meetings"), ("RUONIA", "log_cubic")])
def test_the_implied_volatility_of_a_quoted_cap_or_floor_is_its_quote(index, interpolation):
    grid = {key: value for key, value in GRID.items() if key[1] != "ATM"} | {("1M", 15): 150, ("3M", 15): 170}
    market = kopeck.load_market([*CURVES, volatilities(grid, index)], interpolation=interpolation)
    book = trades(*(cap(*key, index, product=product) for key in grid for product in ("CAP", "FLOOR")), ois())
    implied = market.price(book, greeks=True)["implied_vol"]
    assert implied[:-1].tolist() == pytest.approx(np.repeat(list(grid.values()), 2), abs=1e-6)
    assert np.isnan(implied.iloc[-1])


def test_on_a_term_rate_the_caplets_are_those_of_quantlibs_stripper():
    """QuantLib interpolates flat volatilities, so there is a quote for each caplet and neither side interpolates."""
    months, strikes = range(6, 25, 3), [1.5, 2.25, 3.0]
    flat = np.array([[60 + month + 12 * abs(strike - 2.2) for strike in strikes] for month in months])
    grid = {(f"{month}M", strike): flat[i, j] for i, month in enumerate(months) for j, strike in enumerate(strikes)}
    market = kopeck.load_market([ESTR, EURIBOR, volatilities(grid, "EURIBOR")], model="ois")
    with evaluation_date(int(days(TODAY))):
        projection, discount = (ql.YieldTermStructureHandle(market.to_quantlib(each)) for each in ("EURIBOR", "ESTR"))
        tenors, rates = [ql.Period(month, ql.Months) for month in months], [each / 100 for each in strikes]
        matrix, act365 = ql.Matrix((flat / 1e4).tolist()), ql.Actual365Fixed()
        surface = ql.CapFloorTermVolSurface(0, ql.TARGET(), ql.ModifiedFollowing, tenors, rates, matrix, act365)
        theirs = ql.OptionletStripper1(
            surface, ql.Euribor3M(projection), ql.nullDouble(), 1e-12, 100, discount, ql.Normal
        )
        expected = np.array([theirs.optionletVolatilities(at) for at in range(len(months))])
        expiries = days([each.ISO() for each in theirs.optionletFixingDates()])
    ours = market._market.normal_volatilities["EURIBOR3M"].at(expiries[:, None], np.array(rates))
    assert 1e4 * ours == pytest.approx(1e4 * expected, abs=1e-3)


def test_a_smile_of_caplets_is_linear_in_the_strike_and_flat_outside():
    smile = volatilities({("1Y", 12): 240, ("1Y", 16): 200}, instrument="NVOL")
    book = trades(cap("2Y", 13), cap("2Y", 18), cap("2Y", 14, spread=100))
    assert kopeck.price(book, [*CURVES, smile], greeks=True).trades["implied_vol"].tolist() == pytest.approx(
        [230, 200, 230]
    )


def test_an_fx_option_has_the_black_volatility_of_its_strike():
    fx = pd.DataFrame({"instrument": ["SPOT", "FXSWAP", "ATM", "RR", "BF"], "quote": [80, 8, 20, 4, 1]})
    market = kopeck.load_market([RUONIA, fx.assign(date=TODAY, curve="USDRUB", tenor=["", *["1Y"] * 4])])
    found = market.price(["buy 1m USDRUB 6M call 95", "buy 1m USDRUB 6M put 75"], greeks=True)["implied_vol"]
    assert found.tolist() == pytest.approx(market.volatility("USDRUB", "6M", strike=[95, 75]), abs=0.01)


def test_a_quoted_cap_has_vega_to_its_own_quote_alone():
    deltas = kopeck.risk(trades(cap("18M", 17)), stripped(), by="quote").deltas.query("instrument == 'CAPVOL'")
    (own,) = deltas[deltas["delta"].abs() > 0.01].itertuples()
    up, down = (stripped().bump("KEYRATE", bp, instrument="CAPVOL").price(trades(cap("18M", 17))) for bp in (0.1, -0.1))
    assert (own.tenor, own.strike) == ("18M", 17)
    assert own.delta == pytest.approx((up["npv"][0] - down["npv"][0]) / 0.2, rel=1e-5)


def test_margin_stress_the_forecast_and_the_ledger_use_the_stripped_surface(tmp_path):
    book, ledger = trades(cap("2Y", 16.5, side="sell")), tmp_path / "ledger.sqlite"
    price = stripped().price(book, greeks=True).iloc[0]
    margin = kopeck.margin(book, stripped())
    up, down = (
        kopeck.load_book(book, stripped()).what_if(rates={"NVOL": bp}).accounts["npv_change"][0] for bp in (1, -1)
    )
    assert (up - down) / 2 == pytest.approx(price["vega"], rel=1e-9)
    assert margin.deltas.query("curve == 'NVOL:KEYRATE'")["delta"].sum() == pytest.approx(up, rel=2e-3)
    scenario = pd.DataFrame({"scenario": ["up"], "factor": "NVOL:KEYRATE", "shift": 1})
    assert kopeck.stress(book, stripped(), scenarios=scenario).scenarios["npv_change"][0] == pytest.approx(up)
    assert kopeck.forecast(book, stripped()).accounts["peak_im"][0] >= 0.99 * margin.accounts["im"][0]
    for date, more in (("2026-03-02", 0), ("2026-03-03", 5)):
        quotes = volatilities(GRID).assign(quote=lambda rows, more=more: rows["quote"] + more)
        kopeck.daily(book, [*(each.assign(date=date) for each in (RUONIA, KEYRATE, quotes)), CURVES[2]], ledger=ledger)
        if not more:
            again = kopeck.load_book(ledger=ledger).margin().accounts
            assert again["im"][0] == pytest.approx(margin.accounts["im"][0], abs=1e-6)
    parts = kopeck.explain(ledger=ledger).pnl.set_index("part")["amount"]
    assert parts["volatility"] == pytest.approx(5 * price["vega"], rel=0.05)


def test_a_strike_beside_another_instrument_is_warned_of():
    assert only(kopeck.curves(RUONIA.assign(strike=14)), "unused-strike").level == "warning"


def test_the_quotes_table_keeps_the_strikes_and_loads_back():
    table = kopeck.curves(stripped()).quotes
    book = trades(cap("2Y", 16.5))
    assert table["used"].all()
    assert kopeck.price(book, [table, CURVES[2]]).trades["npv"][0] == pytest.approx(stripped().price(book)["npv"][0])


@pytest.mark.parametrize(
    ("quotes", "code"),
    [
        (volatilities({("1Y", 14): 900, ("15M", 14): 100}), "cap-below-shorter-caps"),
        (volatilities({("1Y", 0.14): 200}), "implausible-strike"),
        (volatilities({("1Y", 1400): 200}), "implausible-strike"),
        (volatilities({("1Y", "ATM+50"): 200}), "bad-strike"),
        (volatilities({("1Y", 14): 2.0}), "implausible-volatility"),
        (volatilities({("1Y", 14): 200}).assign(start="2026-06-01"), "unexpected-start"),
        (pd.concat([volatilities(GRID), quoted("KEYRATE", "NVOL", {"1Y": 200})]), "mixed-cap-volatilities"),
    ],
)
def test_bad_quotes_are_refused(quotes, code):
    assert codes(problems_of(kopeck.load_market, [*CURVES, quotes])) == [code]


@pytest.mark.parametrize(
    ("today", "end", "decision", "certain"),
    [
        ("2026-03-23", "2026-04-27", [], True),
        ("2026-03-23", "2026-04-28", [], False),
        ("2026-03-20", "2026-04-24", [], False),
        ("2026-03-20", "2026-04-24", [fixed("KEYRATE", 15, "2026-03-23")], True),
        ("2028-03-23", "2028-04-24", [], False),
    ],
)
def test_a_caplet_that_no_undecided_meeting_can_reach_has_no_volatility(today, end, decision, certain):
    files = [
        each.assign(date=today) for each in (RUONIA, KEYRATE, fixed("KEYRATE", 15), volatilities({("1Y", 15): 200}))
    ]
    market = kopeck.load_market([*files, *decision], interpolation="KEYRATE=meetings")
    result = kopeck.price(trades(cap(end, 15, start=f"{today[:8]}24")), market, greeks=True)
    if certain:
        assert result.trades.loc[0, ["npv", "vega"]].tolist() == pytest.approx([0, 0], abs=0.01)
        assert only(result, "caplets-without-meeting")
    else:
        assert result.trades["vega"][0] > 100


def test_a_history_of_flat_volatilities_gives_the_level_at_the_money():
    rows = [("2026-03-02", 0), ("2026-03-03", 5)]
    grids = [volatilities({("1Y", "ATM"): 200 + more, ("1Y", 17): 260}).assign(date=date) for date, more in rows]
    data = load_market_data([*grids, *(each.assign(date=date) for each in CURVES[:2] for date, _ in rows)])
    series, _ = factor_history(data.observations, load_model("moex", None), ["RUONIA"], None)
    assert 1e4 * series["NVOL:KEYRATE"].values[:, KEY_TENORS.index("6M")] == pytest.approx([200, 205])
