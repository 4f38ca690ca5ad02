"""`kopeck stress`: the whole call under each scenario, and the moves that would use up each excess."""

import datetime as dt

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_run
from margin.otc.parameters import ParameterSource
from margin.otc.planning.stress import stress_findings
from margin.otc.run import MarginRun
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.sources import Source
from reports.otc.stress import FORMATS, stress_pages
from reports.result import Result


@issuing_warnings
def stress(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    scenarios: Source | None = None,
    collateral: Source | None = None,
    limits: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
) -> Result:
    """Revalue the book under each scenario and margin it again. `scenarios` replaces the built-in ones.

    Tables: `scenarios`, each account's `worst`, `reverse`, `moves` and, if they are given, `limits`. The other
    arguments are those of `load_book`.
    """
    run = load_run(
        trades, market, params, collateral, date, model, reading, par="tickets", limits=limits, scenarios=scenarios,
        ledger=ledger,
    )  # fmt: skip
    return stress_result(run)


def stress_result(run: MarginRun) -> Result:
    """`stress` for a loaded book."""
    found = stress_findings(run)
    return Result(
        name="stress",
        title="Stress test",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=[name for name in ("worst", "scenarios", "reverse", "limits") if name in found.tables],
        formats=FORMATS,
        pages=stress_pages,
        inputs=run.paths,
    )
