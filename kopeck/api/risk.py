"""`kopeck risk`: deltas by key tenor or by quote."""

import datetime as dt

from curves.model.files import ModelSource
from instruments.pricing.risk_run import DeltasBy, risk_findings
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource, market_inputs
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from reports.otc.risk import RISK_FORMATS, risk_pages
from reports.result import Result


@emits_warnings
def risk(
    trades: TradeSource,
    market: MarketSource,
    *,
    by: DeltasBy = "tenor",
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Bump-and-reprice deltas by account, in roubles. Tables: `deltas` and `fx_deltas`.

    By `tenor`, a curve's zero rate moves by +1 bp around each key tenor while other curves stay. By `quote`, each
    market quote moves by `bump`, and all that depends on it is calibrated again.
    """
    inputs = market_inputs(market, date, model, reading)
    found = risk_findings(trades, inputs, reading, by)
    return Result(
        name="risk",
        title="Deltas",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=RISK_FORMATS,
        pages=risk_pages,
        inputs=[trades, *inputs.paths],
    )
