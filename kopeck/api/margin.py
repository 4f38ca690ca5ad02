"""`kopeck margin`: initial margin by the methodology or by simulation."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from typing import Literal

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LoadedBook, as_run, load_run, run_pages
from margin.otc.parameters import ParameterSource
from margin.otc.planning.limits import limit_checks
from margin.otc.run import MarginRun
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import Findings, emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import Sources, as_source_list, load_market_data, source_paths
from marketdata.tables.sources import Source
from reports.otc import stress
from reports.otc.margin import FORMATS
from reports.result import Result


@emits_warnings
def margin(
    trades: TradeSource,
    market: MarketSource,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    attribution: bool = False,
    method: Literal["stb", "fhs"] = "stb",
    history: Sources | None = None,
    measure: Literal["var", "es"] = "var",
    confidence: float = 99.0,
    horizon: int = 2,
    window: int = 1000,
    long_end: str | None = None,
    workers: int | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Initial margin, requirement and security level by account, in roubles.

    Tables: `accounts`, `components` (clause 6.3), `deltas`, `fx_deltas` and, if asked for, `attribution`.
    With `limits` there is a table of that name, whose `stress_loss` is under `scenarios` if they are given.
    Without `params` the default parameters are used, and a warning says so.

    With `method="fhs"` market risk comes from filtered historical simulation instead: the value at risk or expected
    shortfall (`measure`) at `confidence` percent over `horizon` days, from the last `window` days of `history`,
    which defaults to the market's own files and is calibrated by `workers` processes. `long_end` is a curve of the
    history that moves the rouble overnight curve beyond its quotes; without it the methodology covers those tenors.
    """
    if method not in ("stb", "fhs") or (method == "fhs" and attribution):
        raise InputError("the method is stb or fhs, and attribution is for stb only")
    run = load_run(
        trades, market, params, collateral, date, model, reading, par="tickets", limits=limits, scenarios=scenarios
    )
    if method == "stb":
        unused = [uncoded("warning", "--history and --long-end are not used; add --method fhs to simulate")]
        return margin_result(run, attribution, () if history is None and long_end is None else unused)
    from margin.otc.history.estimation import HistorySettings
    from margin.otc.history.simulated_margin import simulated_margin

    paths = [] if history is None else as_source_list(history)
    data = run.inputs.data if history is None else load_market_data(paths, reading, keep_conflicts=True)
    settings = HistorySettings(confidence=confidence, horizon=horizon, window=window)
    found = simulated_margin(run, data, measure=measure, method=settings, long_end=long_end, workers=workers)
    return _result(run, "Initial margin by simulation", found, source_paths(paths))


def margin_result(run: MarginRun | LoadedBook, attribution: bool, notes: Sequence[Message] = ()) -> Result:
    """`margin` by the methodology, for a loaded book."""
    loaded = run if isinstance(run, LoadedBook) else run.loaded
    book, notes = loaded.book, [*loaded.notes, *notes]
    tables = {"accounts": book.accounts_table(), **book.margin_tables()}
    if attribution:
        tables["attribution"] = book.attribution_table()
        notes += book.attribution.notes
    return _result(as_run(loaded), "Initial margin", Findings(tables, notes, loaded.facts))


def _result(run: MarginRun, title: str, found: Findings, more_inputs: Sequence[object] = ()) -> Result:
    limits = limit_checks(run, run.accounts, found.tables["accounts"])
    tables = {**found.tables, **limits.tables}
    return Result(
        name="margin",
        title=title,
        tables=tables,
        facts=found.facts,
        remarks=[*found.notes, *limits.notes],
        shown=[name for name in ("accounts", "attribution", "simulation", "limits") if name in tables],
        formats=stress.FORMATS | FORMATS,
        pages=partial(run_pages, run),
        inputs=[*run.paths, *more_inputs],
    )
