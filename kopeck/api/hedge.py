"""`kopeck hedge`: the few trades that cut an account's margin most."""

import datetime as dt
from collections.abc import Iterable

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_run
from margin.otc.parameters import ParameterSource
from margin.otc.planning.hedge import hedges
from margin.otc.run import MarginRun
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.sources import Source
from reports.otc.what_if import FORMATS as WHAT_IF_FORMATS
from reports.otc.what_if import what_if_pages
from reports.result import Result


@issuing_warnings
def hedge(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    account: str | None = None,
    most: int = 5,
    pool: str = "RUB",
    curves: str | Iterable[str] | None = None,
    collateral: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
) -> Result:
    """At `most` a few par swaps and FX forwards in `pool` that cut an account's margin most; by default the largest.

    `curves` (`--with`) names the indices, curves or pairs to hedge with; by default they are the account's own.
    With a `ledger` in place of trades, market and parameters, it starts from the latest day there.
    Tables: `orders`, in the trades format, and `accounts`, before and after them.
    """
    run = load_run(
        trades, market, params, collateral, date, model, reading, every_curve=True, par="tickets", ledger=ledger
    )
    return hedge_result(run, account, most, pool, curves)


def hedge_result(
    run: MarginRun, account: str | None, most: int, pool: str, curves: str | Iterable[str] | None = None
) -> Result:
    """`hedge` for a loaded book."""
    named = [curves] if isinstance(curves, str) else list(curves or ())
    found = hedges(run, account=account, most=most, pool=pool, curves=named)
    return Result(
        name="hedge",
        title="Hedges",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=WHAT_IF_FORMATS,
        pages=what_if_pages,
        inputs=run.paths,
    )
