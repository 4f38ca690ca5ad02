"""Key tenors bumped together give the deltas of bumping each alone."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from instruments.pricing import sensitivities
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, style_factors
from instruments.pricing.scenarios import Scenarios
from tests.cases import EVERY_KIND, trades
from tests.margin.otc.planning.test_forecast import FX, SWAP, capped_market


def test_combs_equal_single_bumps(monkeypatch):
    monkeypatch.setattr(sensitivities, "_FEWEST_PERIODS_PER_COMB", 1)
    swap = SWAP | {"start": "2020-09-14", "end": "12Y"}
    others = trades(
        FX
        | {
            "product": "NDF",
            "end": "2022-09-12",
            "fixing_date": "2022-09-05",
            "fx_rate": 80,
            "settlement_currency": "USD",
        },
        swap | {"product": "FRA", "index": "MOSPRIME3M", "start": "2022-08-22", "end": "3M"},
        swap | {"product": "OIS", "index": "RUONIA", "lookback": 5, "float_frequency": "3M"},
        swap | {"product": "OIS", "index": "SOFR", "float_frequency": "1M", "payment_lag": 10},
        swap | {"product": "OIS", "index": "RUONIA", "float_frequency": "1T", "start": "2022-01-10", "end": "5Y"},
        swap
        | {
            "product": "IRS",
            "index": "KEYRATE",
            "start": "2020-09-11",
            "float_frequency": "1M",
            "business_day": "none",
        },
        swap
        | {
            "product": "OIS",
            "index": "RUONIA",
            "start": "2020-09-13",
            "float_frequency": "1M",
            "business_day": "none",
            "lookback": 1,
        },
        swap
        | {
            "product": "IRS",
            "index": "MOSPRIME6M",
            "end": "2022-11-01",
            "stub_rate": "interpolated",
            "last_stub_rate": "5",
        },
        swap | {"product": "CAP", "index": "KEYRATE", "side": "buy", "rate": None, "strike": 6},
    )
    market = capped_market()._market
    book = pd.concat([others, books.random_book(200, EVERY_KIND)])
    valuation = Valuation(read_portfolio(book, market.snapshot), market)
    for block, accrual in valuation:
        alone = valuation.values(block, accrual, Scenarios.bumps(style_factors(block.style, market.model)))
        found, together = sensitivities.period_deltas(valuation, block, accrual), np.zeros_like(alone[:, 1:])
        together[found.period, found.column] = found.delta
        assert np.abs(together - (alone[:, 1:] - alone[:, :1])).max() == pytest.approx(0, abs=1e-12)


def test_options_bumped_in_runs_of_legs_have_the_deltas_of_the_whole_block(monkeypatch):
    """Some options were delivered before today, so some runs hold no period."""
    book = books.random_book(60, {("BF", "USDRUB"): 1, ("PUT", "USDRUB"): 1}).assign(account=lambda book: book["id"])
    book.loc[:9, "end"] = "2020-09-01"
    market = kopeck.load_market(books.market_tables())
    whole = kopeck.risk(book, market).deltas
    monkeypatch.setattr(sensitivities, "_OPTIONS_AT_A_TIME", 3)
    assert whole["account"].nunique() == 50
    pd.testing.assert_frame_equal(kopeck.risk(book, market).deltas, whole, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "thresholds",
    [
        {"pricing.sensitivities._FEW_CELLS": 0, "pricing.sensitivities.VALUES_AT_A_TIME": 1},
        {"pricing.sensitivities._FEW_CELLS": 0, "pricing.sensitivities._LEGS_AT_A_TIME": 0},
        {"base.cells._FEW_ROWS": 0},
    ],
)
def test_a_few_trades_are_margined_as_many_would_be(monkeypatch, thresholds):
    book, market = books.random_book(40, books.WITH_OPTIONS, accounts=3), kopeck.load_market(books.market_tables())
    few = kopeck.margin(book, market, books.PARAMETERS, attribution=True)
    for name, value in thresholds.items():
        monkeypatch.setattr(f"instruments.{name}", value)
    many = kopeck.margin(book, market, books.PARAMETERS, attribution=True)
    for table in ("accounts", "deltas", "fx_deltas", "attribution"):
        pd.testing.assert_frame_equal(many[table], few[table], rtol=0, atol=1e-4)
