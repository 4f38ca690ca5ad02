"""Under simulation, each planning command gives what a full run of `margin` gives."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import Scenarios
from kopeck.api.loading import load_inputs
from margin.otc.history import simulated_margin
from margin.otc.history.simulation import filtered
from marketdata.base.reading import DEFAULT_READING
from tests.cases import MOEX, market_of, ois, trades
from tests.margin.otc.history.made_up import history, moves
from tests.messages import codes, only, problems_of

CHANGES = moves(150)
PAST = history(CHANGES)
FHS = {"method": "fhs", "history": PAST, "workers": 1}
BOOK = trades(ois(end="2Y", notional=1e9, account="A"), ois(end="5Y", side="receive", notional=1e9, account="B"))


def im(book, market=None, **options):
    return kopeck.margin(book, market or market_of(MOEX), **FHS | options).accounts["im"].to_numpy()


def flat_curve(zero):
    return pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "tenor": KEY_TENORS, "zero": zero})


@pytest.mark.parametrize("ticket", ["receive 400m 3Y RUONIA", "pay 400m 3Y KEYRATE"])
def test_a_what_if_equals_a_full_run_even_if_its_order_changes_the_simulated_days(ticket):
    past = {"history": [PAST, history(moves(120, seed=1), "KEYRATE")]}
    book = kopeck.load_book(BOOK, market_of(MOEX), **FHS | past)
    answer = book.what_if(ticket, account="A").accounts
    assert answer["im_before"].to_numpy() == pytest.approx(im(BOOK, **past), rel=1e-9)
    both = [BOOK, book.basket(ticket, account="A")]
    full = kopeck.margin(both, market_of(MOEX), **FHS | past).accounts
    assert answer["im_after"].to_numpy() == pytest.approx(full["im"].to_numpy(), rel=1e-9)
    assert answer["npv_change"].to_numpy() == pytest.approx([0, 0], abs=1e4)
    assert (answer["im_change"][1] != 0) == ("KEYRATE" in ticket)


def test_only_a_stress_adds_its_move_to_the_history():
    hike = pd.DataFrame({"scenario": ["hike"], "factor": "RUB", "shift": 300})
    book = kopeck.load_book(BOOK, [flat_curve(14)], **FHS)
    stressed, moved = book.stress(hike), book.what_if(rates={"RUB": 300}).accounts["im_after"].to_numpy()
    lived_through = history(np.vstack([CHANGES, np.full((2, 18), 150)]))
    expected = im(BOOK, [flat_curve(17)], history=lived_through)
    assert stressed.scenarios["im"].to_numpy() == pytest.approx(expected, rel=1e-8)
    assert moved == pytest.approx(im(BOOK, [flat_curve(17)]), rel=1e-8)
    assert (expected > 5 * moved).all()


def test_a_reverse_stress_counts_the_margin_that_its_own_move_adds():
    collateral = pd.DataFrame({"account": ["A"], "currency": "RUB", "amount": 5e7})
    book = kopeck.load_book(BOOK[:1], [flat_curve(14)], collateral=collateral, **FHS)

    def stress(shift):
        return book.stress(pd.DataFrame({"scenario": ["move"], "factor": "RUB", "shift": shift}))

    move = stress(1).reverse.query("factor == 'RUB'")["move"].item()
    assert stress(move).worst["security_level"].item() == pytest.approx(0, abs=2e5)


def test_hedges_cut_the_simulated_margin_and_a_forecast_keeps_todays_scenarios():
    book = kopeck.load_book(BOOK, market_of(MOEX), **FHS)
    hedges = book.hedge(account="B", most=2)
    before, after = hedges.accounts[["im_before", "im_after"]].to_numpy()[0]
    assert after < 0.02 * before
    assert [before, after] == pytest.approx([im(BOOK)[1], im([BOOK, hedges.orders])[1]], rel=1e-6)
    assert book.forecast(1).days["im"].to_numpy() == pytest.approx(im(BOOK), rel=0.01)


def test_the_worst_days_are_those_of_the_history():
    changes = np.tile(np.resize([1.0, -1.0], 150)[:, None], 18)
    changes[60], changes[100] = -9, -5
    past = history(changes)
    result = kopeck.margin(BOOK[:1], market_of(MOEX), **FHS | {"history": past, "horizon": 1})
    worst, days = result.worst_days, past["date"].unique()
    assert worst["date"][:2].tolist() == [days[61], days[101]]
    assert worst["rank"].tolist() == list(range(1, 11))
    assert worst["loss"][worst["sets_margin"]].tolist() == pytest.approx(result.accounts["market_risk"].tolist())


def test_the_floor_remembers_a_crisis_that_has_left_the_window():
    known = np.concatenate([np.full(100, 7.0), np.resize([1.0, -1.0], 100)])[:, None]
    # The root mean square of all the moves is the root of (49 + 1) / 2, which is 5. The window's volatility is 1.
    assert filtered(known, 1, 100, 60) == pytest.approx(3 * known[100:])
    assert filtered(known, 1, 100, 10) == pytest.approx(known[100:])
    assert (im(BOOK, volatility_floor=200) > 1.5 * im(BOOK)).all()


def test_options_that_cannot_be_used_are_refused_or_named():
    market = market_of(MOEX)
    only(problems_of(kopeck.forecast, BOOK, market, volatility_floor=50), "unused-argument")
    only(problems_of(kopeck.load_book, BOOK, market, **FHS, volatility_floor=0.5), "bad-volatility-floor")
    assert "unused-simulation-options" in codes(kopeck.load_book(BOOK, market, history=PAST).margin())
    with pytest.raises(TypeError, match="'metod'"):
        kopeck.hedge(BOOK, market, metod="fhs")


def test_a_key_rate_swap_under_many_scenarios_is_valued_as_under_each_one_alone():
    book = trades(ois(product="IRS", index="KEYRATE", end="10Y", notional=1e9))
    valuation = load_inputs(book, market_of(MOEX), None, None, None, None, DEFAULT_READING).book.valuation
    shifts = np.random.default_rng(0).normal(0, 0.002, (18, 100)) + np.linspace(-0.02, 0.02, 100)
    scenarios, legs = Scenarios(100, {"KEYRATE": shifts}), valuation.portfolio.weights
    day_by_day = [valuation.results(legs, scenarios.columns(slice(at, at + 1))).item() for at in (0, 50, 99)]
    assert valuation.results(legs, scenarios)[0, [0, 50, 99]] == pytest.approx(day_by_day, rel=1e-7)


def test_a_large_books_shares_add_up_with_large_and_small_accounts(monkeypatch):
    book = trades(*(ois(end=f"{at + 1}Y", notional=1e9, account=name) for at, name in enumerate("ABBBCDDD")))
    exact = kopeck.margin(book, market_of(MOEX), attribution=True, **FHS)
    for name, value in {"_LARGE_BOOK": 5, "_MOST_IN_A_LARGE_BOOK": 2, "_TAIL_TRADES_AT_A_TIME": 2}.items():
        monkeypatch.setattr(simulated_margin, name, value)
    quick = kopeck.margin(book, market_of(MOEX), attribution=True, **FHS)
    assert only(quick, "margin-saved-on-worst-scenarios").fields["most"] == 2
    pd.testing.assert_frame_equal(quick.attribution, exact.attribution, rtol=1e-9)
    shares = quick.attribution.groupby("account")["margin_share"].sum()
    assert shares.tolist() == pytest.approx(quick.accounts["im"].tolist())
