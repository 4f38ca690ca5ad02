"""What must hold of any book's margin, and the clauses that the worked cases do not reach."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kopeck
from benchmarks import books
from curves.model.files import BUILT_IN, load_model
from instruments.pricing.scenarios import risk_factors
from margin.otc.collateral import Balances
from margin.otc.parameters import load_parameters
from tests.cases import EVERY_KIND, MOEX, NCC, full_market, market_of, ois, quotes_of, trades
from tests.messages import codes, only, problems_of

PARAMS = NCC / "params.toml"
OPPOSITE = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}
random_books = st.integers(0, 10**6).map(lambda seed: books.random_book(40, EVERY_KIND, accounts=3, seed=seed))


def margin(book, params=PARAMS, **options):
    return kopeck.margin(book, full_market(), params, **options)


@settings(max_examples=5)
@given(random_books)
def test_a_trade_and_its_mirror_have_no_margin(book):
    mirror = book.assign(id=book["id"] + "m", side=book["side"].map(OPPOSITE))
    assert margin(pd.concat([book, mirror])).accounts["im"].abs().max() < 1e-6


@settings(max_examples=5)
@given(random_books)
def test_row_order_changes_nothing_and_components_add_up(book):
    result, shuffled = margin(book), margin(book.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(result.accounts, shuffled.accounts, rtol=1e-12)
    assert result.components.groupby("account")["amount"].sum().tolist() == pytest.approx(
        result.accounts["im"].tolist(), rel=1e-12
    )


def test_per_trade_netting_keeps_a_closed_out_trades_margin(tmp_path):
    (tmp_path / "p.toml").write_text('model_error_netting = "trade"\n' + (MOEX / "params.toml").read_text())
    gross = kopeck.risk(trades(ois()), market_of(MOEX)).deltas["delta"].abs().sum()
    result = kopeck.margin(trades(ois(), ois(side="receive")), market_of(MOEX), tmp_path / "p.toml")
    assert result.components[["component", "amount"]].to_numpy().tolist() == [
        ["error_model", pytest.approx(3.3 * 0.481 * 2 * gross)]
    ]


def test_a_hedged_straddles_worst_shock_lies_inside_the_range():
    terms = {"end": "2020-12-09", "pair": "USDRUB"}
    book = trades(
        {"product": "STRADDLE", "side": "buy", "notional": 1e7, "strike": 76},
        {"product": "FXFWD", "side": "sell", "notional": 3e6, "fx_rate": 76},
        **terms,
    )
    loaded = kopeck.load_book(book, market_of(NCC), PARAMS)
    found = loaded.margin().components.query("factor == 'USD' and component == 'shift'")["amount"].item()

    def loss(move):
        return -loaded.what_if(fx={"USD": move}).accounts["npv_change"][0]

    coarse = {move: loss(move) for move in (-10, -5, 2, 2.5, 3, 3.5, 4, 10)}
    assert max(coarse[-10], coarse[10]) < 0 < max(coarse.values()) <= found < 1.01 * max(coarse.values())


def test_mark_to_market_and_collateral_at_the_central_rate():
    central = pd.DataFrame([{"date": "2020-09-10", "curve": "EURRUB", "instrument": "CENTRAL", "quote": 90}])
    book = trades(ois(start="2020-09-14", rate=5, pool="USD", vm_accumulated=-1000))
    collateral = pd.DataFrame({"account": "A", "currency": ["RUB", "EUR", "EUR"], "amount": [5e6, 6e4, 4e4]})
    market = kopeck.load_market([quotes_of(NCC), central])
    row = kopeck.margin(book, market, PARAMS, collateral=collateral).accounts.iloc[0]
    mtm = (kopeck.price(book, market).trades["npv"][0] + 1000) * 75.4
    assert (row["mtm"], row["risk_netting"], row["collateral"]) == pytest.approx((mtm, -0.1 * 90e5, 5e6 + 0.9 * 90e5))
    assert row["security_level"] == pytest.approx(5e6 + 0.9 * 90e5 - (row["im"] - mtm))


def test_the_price_limit():
    assert kopeck.within_price_limit([-50, 50, 50.01], 100, k=0.5).tolist() == [True, True, False]


def test_the_default_swap():
    dates = {"penalty_rate": 36.5, "start": "2026-03-06", "end": "2026-03-10"}  # 0.1% a day for four days.
    assert kopeck.default_swap(1000, fixing=80, central_rate=81, **dates) == pytest.approx(
        (80, 80 / 1.004, 80 / 1.004 - 80, 1000 * (80 - 80 / 1.004))
    )
    assert kopeck.default_swap(1000, central_rate=81, owed_in_roubles=True, **dates) == pytest.approx(
        (81, 81.324, 0.324, 324)
    )
    assert codes(problems_of(kopeck.default_swap, 1000, **dates)) == ["no-base-rate"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_default_parameters_cover_every_built_in_model(name):
    model, (parameters, _) = load_model(name, None), load_parameters(None)
    assert all(parameters.of_curve(factor, model).source for factor in risk_factors(model))
    assert set(model.currency) - {"RUB"} <= set(parameters.fx)


def test_default_parameters_come_with_warnings():
    result = kopeck.margin(MOEX / "trades.csv", market_of(MOEX))
    assert only(result, "default-parameters").level == "warning"
    assert "RUSFAR" in only(result, "placeholder-parameters").fields["factors"]


def test_what_is_due_enters_the_requirement():
    nothing, ten = np.zeros(1), np.full(1, 10.0)
    row = Balances(
        market_risk=3 * ten, liquidity_risk=nothing, mtm=60 * ten, due=-59 * ten, risk_netting=nothing, funds=nothing,
        placeholder_addon=nothing,
        npv=nothing,
    )  # fmt: skip
    assert (row.requirement.item(), row.security_level.item(), row.call.item()) == (30 - 600 + 590, -20, 20)


def test_collateral_without_trades_or_in_an_unknown_currency():
    collateral = pd.DataFrame({"account": ["A", "B"], "currency": "RUB", "amount": 1e6})
    idle = only(margin(trades(ois()), collateral=collateral), "collateral-without-trades")
    assert list(idle.fields["accounts"]) == ["B"]
    (unknown,) = problems_of(margin, trades(ois()), collateral=collateral.assign(currency=["RUB", "XYZ"]))
    assert (unknown.code, unknown.column, unknown.fields["name"]) == ("unknown-currency", "currency", "XYZ")
