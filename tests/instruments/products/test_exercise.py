"""An option is decided once, at its expiry date's rate. Today is 2020-09-10, and USDRUB 75.4."""

import datetime as dt
from dataclasses import replace

import pandas as pd
import pytest

import kopeck
from benchmarks import books
from curves.calibration.build import build_market
from curves.market import FrozenMap
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from tests.cases import full_market, trades
from tests.instruments.markets import flows, npvs, settled, spots, usual_snapshot
from tests.messages import only, problems_of

YESTERDAY = spots(USDRUB={"2020-09-09": 77.0})


def option(product, end="2020-09-10", **terms):
    return {"product": product, "end": end, "side": "buy", "notional": 5e7, "pair": "USDRUB"} | terms


def forward(side, rate, notional=5e7):
    return option("FXFWD", "2020-09-11", side=side, fx_rate=rate, notional=notional)


def margins(book):
    accounts = kopeck.margin(book.assign(account=book["id"]), full_market(), books.PARAMETERS).accounts
    return accounts["im"].tolist()


def test_on_its_expiry_an_option_becomes_a_forward_or_nothing():
    book = trades(option("PUT", strike=76), forward("sell", 76), option("CALL", strike=75.5, side="sell"))
    prices = kopeck.price(book, full_market()).trades
    assert prices["npv"].tolist() == pytest.approx([prices["npv"][1], prices["npv"][1], 0], abs=1e-4)
    assert prices["flags"].tolist() == ["exercised", "", "lapsed"]
    put, outright, call = margins(book)
    assert (put, call) == (pytest.approx(outright, rel=1e-9), 0)
    assert flows(book).query("id != 'X1'")[["currency", "amount"]].to_numpy().tolist() == [["RUB", 38e8], ["USD", -5e7]]


def test_a_strategy_is_decided_leg_by_leg():
    book = trades(option("BF", strike=73, call_strike=75, put_strike=70), option("RR", call_strike=80, put_strike=76))
    delivered = trades(forward("buy", 73, 2.5e7), forward("sell", 75, 2.5e7), forward("buy", 76))
    long_call, short_call, short_put = npvs(delivered)
    assert npvs(book) == pytest.approx([long_call + short_call, short_put], abs=1e-5)


def test_delivery_follows_the_expiry_dates_rate_and_not_todays():
    book = trades(option("CALL", "2020-09-09", strike=76), option("PUT", "2020-09-09", strike=76))
    paid = settled(book, "2020-09-09", YESTERDAY)
    assert paid[["id", "currency", "amount"]].to_numpy().tolist() == [["X0", "RUB", -38e8], ["X0", "USD", 5e7]]


@pytest.mark.parametrize(
    ("terms", "dollars"), [({"exercised": "да"}, 5e7), ({"exercised": "no"}, 0), ({"fixing_rate": 76.01}, 5e7)]
)
def test_the_trade_itself_may_say_what_became_of_it(terms, dollars):
    paid = settled(trades(option("CALL", "2020-09-09", strike=76, **terms)), "2020-09-09")
    assert paid.query("currency == 'USD'")["amount"].sum() == dollars


def test_without_a_rate_it_is_refused_only_while_the_delivery_counts():
    book = trades(option("STRADDLE", "2020-09-09", strike=76, exercised="yes"))
    missing = only(problems_of(settled, book, "2020-09-09"), "missing-fx-fixing").fields
    assert (missing["pair"], list(missing["dates"])) == ("USDRUB", [dt.date(2020, 9, 9)])
    assert kopeck.price(book, full_market()).trades["flags"].tolist() == ["matured"]
    assert settled(book.assign(end="2020-09-08"), "2020-09-09").empty


def test_the_column_wins_over_the_rate_with_a_warning_and_counts_only_from_expiry():
    book = trades(option("CALL", strike=70), option("CALL", "2020-12-10", strike=70))
    result = kopeck.price(book.assign(exercised="no"), full_market())
    assert result.trades["npv"].tolist() == [0, npvs(book)[1]]
    assert only(result, "exercise-contradicts-rate").fields["exercised"] == "no"


def test_on_a_moved_market_an_option_stays_as_it_was_decided():
    snapshot = usual_snapshot()
    portfolio = read_portfolio(
        trades(option("CALL", strike=75.5), option("PUT", strike=76), forward("sell", 76)), snapshot
    )
    today = Valuation(portfolio, build_market(snapshot, required_curves(portfolio, snapshot.model)))
    assert today.npv[1] > 0
    call, put, outright = today.on(replace(today.market, fx=FrozenMap({"RUB": 1.0, "USD": 90.0}))).npv
    assert (call, put) == (0, pytest.approx(outright))
    assert put < 0


def test_a_shock_does_not_decide_an_option_again():
    book = pd.concat([trades(option("CALL", strike=75.5)), trades(option("PUT", strike=75.5), account="B", id="P")])
    deltas = kopeck.risk(book, full_market()).fx_deltas
    assert deltas["account"].tolist() == ["B"]
    assert deltas["delta"].item() == pytest.approx(-5e7, rel=1e-4)


def test_a_straddle_that_is_exercised_has_not_lapsed():
    straddle = {"product": "STRADDLE", "end": "2020-09-10", "side": "buy", "notional": 1e6, "pair": "USDRUB"}
    assert kopeck.price(trades(straddle, strike=70), full_market()).trades["flags"].tolist() == ["exercised"]
