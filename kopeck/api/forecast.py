"""`kopeck forecast`: margin, calls and cash of the coming days."""

import datetime as dt

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_run
from margin.otc.parameters import ParameterSource
from margin.otc.planning.forecast import forecast_findings
from margin.otc.run import MarginRun
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.sources import Source
from reports.otc.forecast import FORMATS, forecast_pages
from reports.result import Result


@issuing_warnings
def forecast(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    days: int = 10,
    collateral: Source | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
) -> Result:
    """Roll the book forward for `days` business days, with today's forwards coming true.

    Tables: `accounts`, `days`, `cash`, `jumps` and, if they are given, `limits`. Earlier calls are taken as met in
    roubles, and interest on margin is left out. The other arguments are those of `load_book`.
    """
    run = load_run(
        trades, market, params, collateral, date, model, reading, every_curve=True, par="tickets", limits=limits,
        scenarios=scenarios, ledger=ledger,
    )  # fmt: skip
    return forecast_result(run, days)


def forecast_result(run: MarginRun, days: int) -> Result:
    """`forecast` for a loaded book."""
    found = forecast_findings(run, days)
    return Result(
        name="forecast",
        title="Forecast",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=[name for name in found.tables if name != "cash"],
        formats=FORMATS,
        pages=forecast_pages,
        inputs=run.paths,
    )
