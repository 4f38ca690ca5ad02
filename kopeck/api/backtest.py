"""`kopeck.backtest`: compare each past day's margin with the result that followed."""

import datetime as dt
from concurrent.futures import Executor

from curves.model.files import Interpolations, ModelSource, model_path, with_curve_options
from instruments.trades.reading import TradeSource, with_events
from margin.otc.history import simulation
from margin.otc.history.backtest import Backtest
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import History, parse_stress_period
from marketdata.base.notes import emits_warnings
from marketdata.base.parallel import executor_for
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import Sources, as_source_list, load_market_data, source_paths
from marketdata.tables.dates import as_date
from marketdata.tables.sources import Source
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
    volatility_floor: float = 0.0,
    warm_up: int = 250,
    long_end: str | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    interpolation: Interpolations = None,
    given: bool = False,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
) -> Result:
    """Test both margin models on a history: compare each past day's margin with the result that followed.

    Each day's parameters are estimated from earlier days alone. The book does not age.

    Parameters
    ----------
    history : path, DataFrame or a list of them
        The quotes, finished curves and FX rates of many days.
    curve : str, optional
        Test five standard books of par swaps on this curve. Give either `curve` or `trades`.
    trades : path or DataFrame, optional
        Test each account of these trades, as it stands on `date`.
    confidence : float, default 99
        The one-sided confidence level, in percent.
    horizon : int, default 2
        The close-out period, in days of the history.
    window, decay, stress, long_end
        How each day's parameters are estimated, as in `estimate`.
    measure : {"var", "es"}, default "var"
        Whether the simulation takes the value at risk or the expected shortfall.
    volatility_floor : float, default 0
        In the simulation, each key tenor's volatility for a day is at least this percentage of the root mean square of
        all its moves up to that day.
    warm_up : int, default 250
        How many daily changes are used only for estimation before the first day that is tested.
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    date : str or date, optional
        The last day of the history to use. By default it is the latest one.
    model, interpolation, given, reading
        How the files are read and the curves are built, as in `load_market`.
    workers, scheduler, executor
        Where the days are computed, as in `estimate`.
    start, end : str or date, optional
        The first and the last day to test, such as those of a crisis. By default they are the earliest and the latest
        that the history allows.

    Returns
    -------
    Result
        `days` has each day's `margin`, `result` (negative for a loss) and `breach`, for each model and book. Amounts
        are in roubles, or in the curve's currency for standard books. `summary` has the breach rate in percent and the
        coverage tests of each model and book. `overall` has a row for each model. With `trades` and a `start` or an
        `end`, `cash_need` has each account's `peak`: the most that a day's margin and the losses so far add up to.

    Examples
    --------
    The history here is made up: a flat curve that moves up and down by 10 basis points.

    >>> days = pd.bdate_range(end="2026-03-02", periods=110)
    >>> rows = [(day, tenor, 14 + at % 2 / 10) for at, day in enumerate(days) for tenor in ("1Y", "10Y")]
    >>> history = pd.DataFrame(rows, columns=["date", "tenor", "zero"]).assign(curve="RUONIA")
    >>> kopeck.backtest(history, curve="RUONIA", warm_up=105).overall[["model", "days", "breaches"]]
      model  days  breaches
    0   stb    15         0
    1   fhs    15         0
    """
    trades = with_events(trades, events)
    sources = as_source_list(history)
    settings = HistorySettings(
        confidence=confidence,
        horizon=horizon,
        window=window,
        decay=decay,
        stress=parse_stress_period(stress),
        volatility_floor=volatility_floor,
    )
    first, last = (None if day is None else as_date(day, name) for day, name in ((start, "start"), (end, "end")))
    test = Backtest(
        curve=curve,
        trades=trades,
        settings=settings,
        measure=measure,
        warm_up=warm_up,
        reading=reading,
        start=first,
        end=last,
    )
    model = with_curve_options(model, interpolation, given)
    past = History(load_market_data(sources, reading, keep_conflicts=True), model, date, long_end)
    with executor_for(executor, scheduler, workers) as pool:
        found = test.run(past, pool)
    return Result(
        name="backtest",
        title="Backtest",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=[name for name in ("summary", "overall", "cash_need") if name in found.tables],
        formats=BACKTEST_FORMATS,
        pages=backtest_pages,
        inputs=[*source_paths(sources), trades, model_path(model)],
    )
