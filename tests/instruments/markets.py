"""Made-up markets for the tests of the products."""

from functools import cache

import pandas as pd

import kopeck
from benchmarks import books
from benchmarks.quantlib_book import CONVENTIONS, TODAY
from curves.calibration.build import build_market
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import resolve_portfolio
from instruments.trades.reading import read_trades
from kopeck.api.load_market import market_inputs
from marketdata.base.days import days
from tests.messages import problems_of

VOLATILITY_BP = 120
TABLES = books.market_tables()


def cap_tables(volatility=VOLATILITY_BP):
    """The example's first day, with one normal volatility for every index and expiry."""
    quotes = pd.DataFrame({"date": TODAY, "curve": [*CONVENTIONS, "RUONIAAVG"], "instrument": "NVOL", "tenor": "10Y"})
    return [*TABLES, quotes.assign(quote=volatility)]


@cache
def cap_market():
    return kopeck.load_market(cap_tables())


def npvs(book, market=None):
    return kopeck.price(book, market or cap_market()).trades["npv_rub"].to_numpy()


def flows(book, market=None):
    return kopeck.price(book, market or cap_market(), cashflows=True).cashflows


def fixing(index, date):
    """As a fraction: the latest on or before the date."""
    return TABLES[1].query("index == @index and date <= @date")["rate"].iloc[-1] / 100


def spots(**by_pair):
    """Earlier days' FX rates, from {date: rate} for each pair."""
    rows = [(date, pair, "SPOT", "", rate) for pair, rates in by_pair.items() for date, rate in rates.items()]
    return pd.DataFrame(rows, columns=["date", "curve", "instrument", "tenor", "quote"])


def snapshot_of(*more_tables):
    return market_inputs([*TABLES, *more_tables], None, None, kopeck.Reading()).snapshot


usual_snapshot = cache(snapshot_of)


def settled(book, since, *more_tables):
    """What a book paid after a date, up to the example's first day. No curve is built."""
    snapshot = snapshot_of(*more_tables) if more_tables else usual_snapshot()
    portfolio = resolve_portfolio(read_trades(book), snapshot, int(days(since)), snapshot.today)
    return settled_cashflows(portfolio, build_market(snapshot, []))


def faults(call, *arguments):
    """The column and the code of each problem that a call is refused for, as `rate blank-cell`."""
    return [f"{each.column} {each.code}".strip() for each in problems_of(call, *arguments)]
