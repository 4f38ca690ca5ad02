"""`kopeck backtest`: hold each past day's margin against the result that then came."""

import datetime as dt
from concurrent.futures import Executor

from curves.model.files import Interpolations, ModelSource, model_path, with_curve_options
from instruments.trades.reading import TradeSource
from margin.otc.history import simulation
from margin.otc.history.backtest import Backtest
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import History, parse_stress_period
from marketdata.base.notes import emits_warnings
from marketdata.base.parallel import executor_for
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import Sources, as_source_list, load_market_data, source_paths
from reports.otc.history import BACKTEST_FORMATS, backtest_pages
from reports.result import Result


@emits_warnings
def backtest(
    history: Sources,
    *,
    curve: str | None = None,
    trades: TradeSource | None = None,
    confidence: float = 99.0,
    horizon: int = 2,
    window: int | None = None,
    decay: float = 1.0,
    stress: str | tuple[str | dt.date, str | dt.date] | None = None,
    measure: simulation.Measure = "var",
    warm_up: int = 250,
    long_end: str | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    reading: Reading = DEFAULT_READING,
    interpolation: Interpolations = None,
    given: bool = False,
) -> Result:
    """Roll both margin models through a history, estimating from the past alone. Tables: `summary`, `overall`, `days`.

    It runs on five standard books of `curve`, or on the accounts of `trades` as they stand on `date`, the history's
    last day. The first `warm_up` daily changes are only learnt from. The other options are those of `estimate` and
    `margin`. Days are spread over `workers` local processes, a Dask `scheduler`, or your own `executor`.
    """
    sources = as_source_list(history)
    method = HistorySettings(
        confidence=confidence, horizon=horizon, window=window, decay=decay, stress=parse_stress_period(stress)
    )
    test = Backtest(curve=curve, trades=trades, method=method, measure=measure, warm_up=warm_up, reading=reading)
    model = with_curve_options(model, interpolation, given)
    past = History(load_market_data(sources, reading, keep_conflicts=True), model, date, long_end)
    with executor_for(executor, scheduler, workers) as pool:
        found = test.through(past, pool)
    return Result(
        name="backtest",
        title="Backtest",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=["summary", "overall"],
        formats=BACKTEST_FORMATS,
        pages=backtest_pages,
        inputs=[*source_paths(sources), trades, model_path(model)],
    )
