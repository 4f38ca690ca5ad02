"""A derived book must give the figures of a book that is built anew from the same inputs."""

import datetime as dt
import gc
import weakref

import numpy as np
import pandas as pd
import pytest

from benchmarks import books
from curves.scenarios.shifts import Ladder, shift_market
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation
from kopeck.api.loading import load_inputs
from margin.otc.book import Book, DayStart
from marketdata.base.reading import DEFAULT_READING
from tests.cases import EVERY_KIND, NCC, full_market, trades

PARAMS = NCC / "params.toml"
COLLATERAL = pd.DataFrame({"account": "IDLE", "currency": ["RUB", "USD"], "amount": [5e6, 2e5]})
READINGS = [{}, {"model_error_netting": "trade", "fx_risk": "net_of_vm"}]
MOVE = {"RUB": Ladder((150.0,)), "USDRUB": Ladder((12.0,))}


def load(rows, collateral=COLLATERAL, **settings):
    book = load_inputs(rows, full_market(), PARAMS, collateral, None, None, DEFAULT_READING, every_curve=True).book
    parameters = book.parameters.model_copy(update=settings)
    return Book(book.valuation, parameters, book.start, book.collateral)


def priced(rows, book):
    return Valuation(read_portfolio(rows, book.market.snapshot), book.market)


def assert_same_balances(found, expected):
    rows = found.accounts.get_indexer(expected.accounts)
    np.testing.assert_allclose(np.array(found.balances)[:, rows], expected.balances, rtol=1e-9, atol=1e-3)


@pytest.fixture(scope="module")
def rows():
    return books.random_book(60, EVERY_KIND, accounts=3, seed=7).assign(vm_accumulated=1e4)


@pytest.mark.parametrize("settings", READINGS)
def test_orders_added_in_two_steps_give_the_combined_book(rows, settings):
    # The copies share expiry dates with the book and with each other, so they net with both.
    first = rows[:20].assign(id=rows["id"][:20] + "a", notional=rows["notional"][:20] / 2)
    second = rows[10:30].assign(id=rows["id"][10:30] + "b")
    first.loc[:4, "account"], second.loc[25:, "account"] = "A NEW ONE", "IDLE"
    book = load(rows, **settings)
    after = book.with_orders(priced(first, book)).with_orders(priced(second, book))
    combined = load(pd.concat([rows, first, second]), **settings)

    assert after.accounts.tolist() == [*book.accounts, "A NEW ONE"]
    assert_same_balances(after, combined)
    order = after.accounts.get_indexer(combined.accounts)
    for name in ("vm", "vm_received", "due"):
        found, expected = getattr(after, name), getattr(combined, name)
        assert found.keys() == expected.keys()
        assert all(found[currency][order] == pytest.approx(expected[currency]) for currency in expected)
    assert after.margin.im == pytest.approx(after.balances.im)
    assert after.attribution.share == pytest.approx(combined.attribution.share, abs=1e-3)
    assert_same_balances(book, load(rows, **settings))


@pytest.mark.parametrize("settings", READINGS)
def test_a_moved_market_gives_the_book_priced_on_that_market(rows, settings):
    book = load(rows, **settings)
    market = shift_market(book.market, MOVE)
    valuation = Valuation(book.trades, market)
    anew = Book(valuation, book.parameters, book.start, book.collateral)
    assert_same_balances(book.with_market(market), anew)
    assert_same_balances(next(book.with_markets([market], "Testing")), anew)
    assert np.abs(anew.balances.mtm - book.balances.mtm).max() > 1e5


def test_other_parameters_keep_the_deltas(rows):
    book, anew = load(rows), load(rows, **READINGS[1])
    derived = book.with_parameters(anew.parameters)
    assert_same_balances(derived, anew)
    assert derived.positions.risk.curves is book.positions.risk.curves


@pytest.mark.parametrize("settings", READINGS)
def test_some_of_the_trades(rows, settings):
    kept = np.arange(len(rows)) % 3 > 0
    book, fewer = load(rows, **settings), load(rows[kept], **settings)
    assert_same_balances(book.select(kept), fewer)
    assert_same_balances(book.with_trades(fewer.valuation), fewer)


def test_cash_due_enters_the_requirement_and_moves_with_its_currency(rows):
    book = load(rows)
    cash = pd.DataFrame({"account": ["GONE"], "currency": ["USD"], "vm": [300.0], "due": [-1000.0]})
    owing = book.with_start(DayStart.from_previous_day(book.valuation, book.valuation.npv, cash))
    gone = owing.row_of["GONE"]
    assert owing.balances.call[gone] == pytest.approx(700 * 75.4)
    assert owing.with_market(shift_market(book.market, MOVE)).balances.call[gone] == pytest.approx(700 * 75.4 * 1.12)
    assert not owing.settled().balances.mtm.any()


def test_a_later_date_pays_the_flows_and_meets_the_calls():
    forward = {"product": "FXFWD", "side": "buy", "notional": 1e6, "pair": "USDRUB", "fx_rate": 74}
    book = load(trades(forward | {"end": "2020-09-14"}), collateral=None)
    friday, monday = book.on(dt.date(2020, 9, 13)), book.on(dt.date(2020, 9, 14))

    assert (friday.date, book.on(book.date)) == (dt.date(2020, 9, 11), book)
    assert friday.balances.funds == pytest.approx(book.balances.call)
    assert {currency: due.item() for currency, due in monday.due.items()} == {"USD": 1e6, "RUB": -74e6}
    assert (monday.balances.im.item(), monday.balances.mtm.item()) == (0, pytest.approx(-friday.balances.npv.item()))


def test_a_derived_book_is_freed_without_the_garbage_collector(rows):
    """Explains and forecasts derive many books in turn, and each may take hundreds of megabytes."""
    book = load(rows)
    gc.disable()
    try:
        moved = book.with_market(shift_market(book.market, MOVE))
        assert moved.balances.im.any()
        assert moved.positions.trade_exposure.deltas.any()
        deltas = weakref.ref(moved.positions.risk)
        del moved
        assert deltas() is None
    finally:
        gc.enable()
