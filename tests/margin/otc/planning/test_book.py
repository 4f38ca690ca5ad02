"""A loaded book: from a ledger, from many threads, and its grid of marginal margin."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import kopeck
from benchmarks import books
from tests.cases import MOEX, NCC, market_of, ois, trades
from tests.margin.otc.planning.test_limits import limits
from tests.margin.otc.planning.test_stress import roubles, scenarios
from tests.margin.otc.test_margin import PARAMS
from tests.messages import codes, only, problems_of


@pytest.fixture(scope="module")
def booked(tmp_path_factory):
    """A second day on which a coupon and a dollar forward are paid and a trade of a dollar pool has left."""
    ledger, market = tmp_path_factory.mktemp("desk") / "ledger.sqlite", books.market_tables("2020-09-11")
    forward = {"product": "FXFWD", "side": "buy", "notional": 1e6, "pair": "USDRUB", "fx_rate": 74, "pool": "USD"}
    book = trades(
        {
            "product": "IRS",
            "index": "MOSPRIME3M",
            "start": "2019-09-11",
            "end": "3Y",
            "side": "pay",
            "rate": 7,
            "notional": 1e9,
        },
        forward | {"end": "2020-09-11"},
        forward | {"end": "2021-03-11"},
        forward | {"end": "2021-06-11", "account": "GONE"},
    )
    for date, rows in (("2020-09-10", book), ("2020-09-11", book[:-1])):
        result = kopeck.daily(rows, market, PARAMS, ledger=ledger, date=date, collateral=roubles(2e7))
    return ledger, result.accounts


def test_planning_from_a_ledger_starts_where_daily_ended(booked):
    ledger, daily = booked
    book, before = kopeck.load_book(ledger=ledger), ledger.read_bytes()
    assert daily["due"][0] < -1e7
    columns = ["account", "im", "mtm", "due", "requirement", "security_level"]
    pd.testing.assert_frame_equal(book.margin().accounts[columns], daily[columns])
    answer = book.what_if("pay 1bn 2Y RUONIA", account="A").accounts
    assert answer["requirement_before"].tolist() == pytest.approx(daily["requirement"].tolist())
    assert book.stress(scenarios(("none", "RUB", "", 0))).scenarios["call"].tolist() == pytest.approx(
        daily["call"].tolist()
    )
    assert book.forecast(1).accounts["call"].tolist() == pytest.approx(daily["call"].tolist())
    assert ledger.read_bytes() == before


def test_cash_that_is_still_to_be_paid_moves_with_its_currency(booked):
    ledger, daily = booked
    after = kopeck.what_if(ledger=ledger, fx={"USD": 10}).accounts["requirement_after"]
    assert daily["account"][1] == "GONE"
    assert after[1] == pytest.approx(1.1 * daily["requirement"][1])


def test_a_ledger_stands_in_for_the_files_and_not_beside_them(booked, cli, tmp_path):
    trades(ois(start=None, rate=5)).assign(id="order").to_csv(tmp_path / "orders.csv", index=False)
    done = cli("what-if", tmp_path / "orders.csv", "--ledger", booked[0], "--json")
    assert done.tables["orders"]["id"].tolist() == ["order"]
    assert codes(problems_of(kopeck.stress, params=PARAMS, ledger=booked[0])) == ["ledger-with-files"]
    assert codes(problems_of(kopeck.forecast, trades(ois()))) == ["no-book"]


def test_twenty_threads_get_the_answers_of_one():
    def loaded():
        return kopeck.load_book(NCC / "trades.csv", market_of(NCC), PARAMS, limits=limits(("*", "dv01", 1e6)))

    tickets = [f"{side} {size}00m {size}Y RUONIA" for side in ("pay", "receive") for size in range(1, 8)]
    tickets += [f"buy {size}m USDRUB 6M call 80" for size in range(1, 7)]
    alone, shared = loaded(), loaded()
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda ticket: shared.what_if(ticket, account="HOUSE"), tickets))
    for ticket, answer in zip(tickets, answers, strict=True):
        expected = alone.what_if(ticket, account="HOUSE")
        assert all(answer[name].equals(expected[name]) for name in expected)


def test_each_cell_of_the_grid_is_the_what_if_of_its_ticket():
    book = kopeck.load_book(MOEX / "trades.csv", market_of(MOEX), MOEX / "params.toml")
    grid = book.marginal("HOUSE").marginal
    assert set(grid["side"]) == {"pay", "receive"}
    for row in grid[::9].itertuples(index=False):
        answer = book.what_if(f"{row.side} {row.notional:.0f} {row.tenor} {row[1]}", account="HOUSE")
        assert answer.accounts["im_change"].sum() == pytest.approx(row.im_change, abs=0.01)
        assert answer.orders["par_rate"][0] == pytest.approx(row.par_rate)
    assert only(problems_of(book.marginal, "HOUS"), "unknown-account").fields["fix"].fields == {"nearest": "HOUSE"}


def test_after_orders_a_cell_of_the_grid_is_what_its_ticket_adds_to_them():
    book, basket = kopeck.load_book(MOEX / "trades.csv", market_of(MOEX), MOEX / "params.toml"), ["pay 9bn 5Y KEYRATE"]
    grid = book.marginal("HOUSE", orders=basket).marginal
    without = book.what_if(basket, account="HOUSE").accounts["im_after"].sum()
    for row in grid[::9].itertuples(index=False):
        answer = book.what_if([*basket, f"{row.side} {row.notional:.0f} {row.tenor} {row[1]}"], account="HOUSE")
        assert answer.accounts["im_after"].sum() - without == pytest.approx(row.im_change, abs=0.01)


def test_an_empty_book_is_offered_the_usual_swaps():
    book = kopeck.load_book(trades(ois())[:0], market_of(MOEX), MOEX / "params.toml")
    grid = book.marginal().marginal
    assert set(grid["index"]) == {"KEYRATE", "RUONIA"}
    assert (grid["im_change"] > 0).all()


def test_a_book_prices_and_shows_curves_on_its_own_market():
    book = kopeck.load_book(trades(ois()), MOEX / "market", MOEX / "params.toml")
    assert book.curves().points.equals(kopeck.curves(market_of(MOEX)).points)
    assert book.price("pay 1bn 5Y KEYRATE 14").trades.equals(
        kopeck.price("pay 1bn 5Y KEYRATE 14", market_of(MOEX)).trades
    )
