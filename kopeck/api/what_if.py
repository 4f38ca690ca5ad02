"""`kopeck what-if`: margin before and after orders or a market move."""

import datetime as dt
from collections.abc import Mapping

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_book import load_book
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource
from margin.otc.parameters import ParameterSource
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.sources import Source
from reports.result import Result


@issuing_warnings
def what_if(
    trades: TradeSource | None = None,
    orders: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    rates: Mapping[str, float] | None = None,
    fx: Mapping[str, float] | None = None,
    volatility: float = 0.0,
    account: str | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
) -> Result:
    """Margin before and after proposed orders (clause 2.2), a market move, or both.

    `orders` is a table, a dict, a ticket or a list of them; those that name no account go to `account`. `rates`
    shifts a currency's curves or one curve in basis points, as `{"RUB": 100}`. `fx` moves a currency's rouble rate
    in percent, and `volatility` the ATM quotes in points. The other arguments are those of `load_book`.

    Tables: `accounts`, `orders` (clause 5.3), `premiums`, `deltas` and, if they are given, `limits`.
    """
    book = load_book(
        trades, market, params, collateral=collateral, limits=limits, scenarios=scenarios, ledger=ledger, date=date,
        model=model, reading=reading,
    )  # fmt: skip
    return book.what_if(orders, account=account, rates=rates, fx=fx, volatility=volatility)
