"""Simulation keeps a margin for what its history cannot see, and more history takes nothing out of it."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation
from kopeck.api.loading import load_inputs
from kopeck.api.margin_options import with_margin_model
from margin.otc.history import simulated_margin
from marketdata.base.reading import DEFAULT_READING
from tests.cases import EVERY_KIND, MOEX, NCC, full_market, market_of, ois, quotes_of, trades
from tests.margin.otc.history.made_up import history, moves
from tests.messages import codes, only, problems_of

NOT_SIMULATED = {"tenors-not-simulated", "factors-not-simulated"}
DOLLAR_CURVE = {"date": "2026-03-02", "curve": "USD@RUB", "tenor": "1Y", "zero": 5}
SLOPE = trades(ois(end="5Y", side="receive", notional=1e9), ois(end="10Y", notional=0.66e9))


def simulated(book, *histories, market=None, **options):
    return kopeck.margin(book, market or market_of(MOEX), method="fhs", history=histories, workers=1, **options)


def to_two_years(past):
    return past[past["tenor"].isin(KEY_TENORS[:10])]


def test_the_methodology_covers_the_slope_beyond_the_history():
    past = to_two_years(history(moves(150)))
    result = simulated(SLOPE, past)
    assert result.accounts["im"].item() == pytest.approx(result.accounts["im_stb"].item(), rel=0.15)
    long_end = only(result, "tenors-not-simulated")
    assert (long_end.level, long_end.fields["curve"], long_end.fields["tenor"]) == ("warning", "RUONIA", "3Y")
    inside = simulated(trades(ois(end="1Y")), past)
    assert inside.components["factor"].tolist() == ["FHS"]
    assert NOT_SIMULATED.isdisjoint(codes(inside))


def test_a_curve_that_follows_keeps_the_long_ends_margin_too():
    book = SLOPE.assign(product="IRS", index="KEYRATE")
    ruonia, key_rate = (to_two_years(history(moves(150), name)) for name in ("RUONIA", "KEYRATE"))
    for histories in ([ruonia], [key_rate], [ruonia, key_rate]):
        row = simulated(book, *histories).accounts.iloc[0]
        assert row["im"] > 0.85 * row["im_stb"]


def test_a_long_end_gives_what_the_whole_history_would():
    whole = history(moves(150))
    result = simulated(SLOPE, to_two_years(whole), whole.assign(curve="OFZ"), long_end="ofz")
    assert result.accounts["im"].item() == pytest.approx(simulated(SLOPE, whole).accounts["im"].item(), rel=1e-9)
    assert NOT_SIMULATED.isdisjoint(codes(result))


def test_a_longer_history_of_one_factor_leaves_the_others_in():
    forward = {"product": "FXFWD", "end": "2026-06-03", "side": "buy", "notional": 1e6, "pair": "USDRUB", "fx_rate": 80}
    dates, walk = pd.bdate_range(end="2026-03-02", periods=400), np.exp(moves(400)[:, 0].cumsum() / 1e3)
    spots = pd.DataFrame({"date": dates, "curve": "USDRUB", "instrument": "SPOT", "quote": 80 * walk})
    swaps = spots.tail(1).assign(instrument="FXSWAP", tenor="6M", quote=4.0)
    market = kopeck.load_market([quotes_of(MOEX), spots.tail(1), swaps])
    book, ruonia = trades(ois(), forward | {"account": "B"}), history(moves(120))
    alone, both = (simulated(book, *each, market=market) for each in ([ruonia], [ruonia, spots]))
    assert both.accounts["im"][0] == pytest.approx(alone.accounts["im"][0])
    assert both.simulation.query("account == 'A'").set_index("factors")["scenarios"].to_dict() == {
        "USD": 398,
        "RUONIA": 119,
    }


def test_a_short_history_of_a_spread_adds_only_the_spread():
    """The key rate moves exactly as RUONIA does, so a basis has no risk, however the days are parted."""
    basis, ruonia = trades(ois(), ois(product="IRS", index="KEYRATE", side="receive")), history(moves(400))
    key_rate = ruonia.tail(18 * 121).assign(curve="KEYRATE")
    result = simulated(basis, ruonia, key_rate)
    assert result.simulation["factors"].tolist() == ["RUONIA", "KEYRATE"]
    assert result.accounts["im"].item() == pytest.approx(
        simulated(basis, ruonia, ruonia.assign(curve="KEYRATE")).accounts["im"].item()
    )


def test_the_simulations_arguments_are_not_passed_over_by_the_methodology():
    book, market = trades(ois()), market_of(MOEX)
    assert codes(problems_of(kopeck.margin, book, market, confidence=99.5, horizon=5)) == ["unused-argument"]
    assert only(kopeck.margin(book, market, long_end="OFZ"), "unused-simulation-options").level == "warning"
    assert codes(problems_of(kopeck.margin, book, market, method="var")) == ["unknown-method"]


def test_orders_are_simulated_as_the_combined_book_is():
    """The second order brings in a factor that the book does not have, and the third opens an account."""
    past = [history(moves(150)), history(moves(150)[::-1], "KEYRATE")]
    rows = trades(ois(), ois(end="5Y", side="receive"), ois(product="IRS", index="KEYRATE"), ois(account="NEW"))
    loaded = load_inputs(rows[:1], market_of(MOEX), None, None, None, None, DEFAULT_READING, every_curve=True)
    book = with_margin_model(loaded, {"method": "fhs", "history": past, "workers": 1}, DEFAULT_READING).book
    after = book.with_orders(Valuation(read_portfolio(rows[1:], book.market.snapshot), book.market))
    assert after.balances.im == pytest.approx(simulated(rows, *past).accounts["im"].to_numpy(), rel=1e-9)


def mixed_book(params, measure):
    """RUONIA is simulated to two years and the dollar in full. The other factors keep the methodology's margin."""
    rows = books.random_book(30, EVERY_KIND, accounts=2, seed=3)
    days, walk = pd.bdate_range(end="2020-09-10", periods=301), np.exp(moves(301)[::-1, 0].cumsum() / 1e3)
    ruonia = to_two_years(history(moves(300), last="2020-09-10"))
    past = [ruonia, pd.DataFrame({"date": days, "curve": "USDRUB", "instrument": "SPOT", "quote": 75 * walk})]
    loaded = load_inputs(rows, full_market(), params, None, None, None, DEFAULT_READING)
    return with_margin_model(
        loaded, {"method": "fhs", "history": past, "measure": measure, "workers": 1}, DEFAULT_READING
    ).book


@pytest.mark.parametrize(("measure", "fx_risk"), [("var", "as_printed"), ("es", "net_of_vm")])
def test_shares_add_up_and_savings_are_those_of_the_book_without_the_trade(measure, fx_risk):
    book = mixed_book(kopeck.Parameters(NCC / "params.toml").with_values({"fx_risk": fx_risk}), measure)
    rows, im = book.positions.netting.row, book.margin.im
    assert book.margin.liquidity_risk.any()
    assert np.bincount(rows, book.attribution.share) == pytest.approx(im, rel=1e-9)
    without = [book.select(np.arange(len(rows)) != trade).margin.im[row] for trade, row in enumerate(rows)]
    assert book.attribution.saved == pytest.approx(im[rows] - without, abs=0.01)


def test_a_large_accounts_savings_are_never_understated(monkeypatch):
    exact = mixed_book(NCC / "params.toml", "es").attribution
    monkeypatch.setattr(simulated_margin, "MOST_TRADES_ON_ALL_SCENARIOS", 5)
    quick = mixed_book(NCC / "params.toml", "es").attribution
    assert quick.share == pytest.approx(exact.share)
    assert (quick.saved >= exact.saved - 0.01).all()
    assert np.median(quick.saved - exact.saved) < 0.01
    assert codes(quick.notes) == ["margin-saved-on-worst-scenarios"]


def test_notes_say_when_the_history_is_short_and_calmer_than_nccs_risk_rate():
    """A made-up dollar that moves by 0.5% a day cannot lose NCC's 15% in two days."""
    days = pd.bdate_range(end="2026-03-02", periods=400)
    spots = pd.DataFrame({"date": days, "curve": "USDRUB", "instrument": "SPOT", "quote": np.resize([80.4, 80], 400)})
    market = [MOEX / "market", spots.tail(1), pd.DataFrame([DOLLAR_CURVE])]
    forward = trades(product="FXFWD", pair="USDRUB", end="2026-03-10", side="buy", notional=1e6, fx_rate=80)
    short, long = (kopeck.margin(forward, market, method="fhs", history=spots.tail(n), workers=1) for n in (150, 400))
    lacking = 0.15 * long.fx_deltas["delta_rub"].item() - long.accounts["market_risk"].item()
    assert only(long, "simulation-below-risk-rates").fields["amount"] == pytest.approx(lacking)
    assert only(short, "few-scenarios").fields["count"] == 148
    assert "few-scenarios" not in codes(long)
