"""`kopeck price`: NPVs, Greeks and cash flows."""

import datetime as dt

from curves.model.files import ModelSource
from instruments.pricing.price_run import price_findings
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource, market_inputs
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from reports.otc.risk import PRICE_FORMATS, price_pages
from reports.result import Result


@emits_warnings
def price(
    trades: TradeSource,
    market: MarketSource,
    *,
    cashflows: bool = False,
    greeks: bool = False,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Each trade's NPV to the member. `trades` is a file, a DataFrame, a dict, a ticket, or a list of these.

    Tables: `trades`, `premiums` (clause 3.7), `cashflows` if asked for, and `orders`, the terms of what was typed by
    hand or struck at `par`. `greeks` adds `dv01`, `fx_delta`, `gamma`, `vega`, `carry` and `rate_gamma` to `trades`.
    """
    inputs = market_inputs(market, date, model, reading)
    found = price_findings(trades, inputs, reading, cashflows=cashflows, greeks=greeks)
    return Result(
        name="price",
        title="Prices",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=PRICE_FORMATS,
        pages=price_pages,
        inputs=[trades, *inputs.paths],
    )
