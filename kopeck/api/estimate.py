"""`kopeck estimate`: risk parameters from history."""

import datetime as dt
from collections.abc import Iterable
from concurrent.futures import Executor

from curves.model.files import Interpolations, ModelSource, model_path, with_curve_options
from margin.otc.history.estimation import HistorySettings, estimate_parameters
from margin.otc.history.histories import History, parse_stress_period
from margin.otc.parameters import ParameterSource, load_parameters, parameter_text
from marketdata.base.notes import emits_warnings
from marketdata.base.parallel import executor_for
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import Sources, as_source_list, load_market_data, source_paths
from reports.otc.history import ESTIMATE_FORMATS, estimate_pages
from reports.result import Result

_HEADING = """Risk parameters estimated by Kopeck from history. They are not NCC's.
A key listed under `placeholders` is not estimated: set it yourself."""


@emits_warnings
def estimate(
    history: Sources,
    *,
    curve: str | Iterable[str] | None = None,
    confidence: float = 99.0,
    horizon: int = 2,
    window: int | None = None,
    decay: float = 1.0,
    stress: str | tuple[str | dt.date, str | dt.date] | None = None,
    long_end: str | None = None,
    liquidity: float | None = None,
    params: ParameterSource = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    reading: Reading = DEFAULT_READING,
    interpolation: Interpolations = None,
    given: bool = False,
) -> Result:
    """Estimate the risk parameters of clauses 5.1 and 5.2 from a history of quotes or curves.

    The estimates are your own, and are not NCC's parameters.

    Parameters
    ----------
    history : path, DataFrame or a list of them
        The quotes, finished curves and FX rates of many days.
    curve : str or list of str, optional
        The curves or volatility factors to estimate. By default they are all that have enough history. An FX risk
        rate is estimated for every currency that has enough.
    confidence : float, default 99
        The one-sided confidence level, in percent.
    horizon : int, default 2
        The close-out period, in days of the history.
    window : int, optional
        Use only this many of the latest daily changes.
    decay : float, default 1
        Each day's weight relative to the next day's, from 0.8 to 1.
    stress : str or pair of dates, optional
        A period, such as "2014-12-01:2015-02-28", whose volatilities are a floor.
    long_end : str, optional
        A curve of the history, such as "OFZ", whose moves the rouble overnight curve takes beyond its own quotes.
    liquidity : float, optional
        Each curve's liquidity limit: the roubles of scenario result that can be hedged in a day.
    params : path, Parameters or dict, optional
        Parameters whose liquidity limits, and whose entries that are not estimated, are kept.
    date : str or date, optional
        The last day of the history to use. By default it is the latest one.
    model, interpolation, given, reading
        How the files are read and the curves are built, as in `load_market`.
    workers : int, optional
        The number of threads over which the days are spread. By default there is one.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    executor : concurrent.futures.Executor, optional
        Your own executor to use instead, such as a pool of processes.

    Returns
    -------
    Result
        `components` has each curve's `sigma` in basis points a day, the variance `explained` in percent, and the
        multiplier `f`. `shapes` has the shift, twist and butterfly at each key tenor. `fx_rates` has each currency's
        `risk_rate` in percent. `Result.save` also writes the parameter file, `params.toml`.

    Examples
    --------
    The history here is made up: a flat curve that moves up and down by 10 basis points.

    >>> days = pd.bdate_range(end="2026-03-02", periods=70)
    >>> rows = [(day, tenor, 14 + at % 2 / 10) for at, day in enumerate(days) for tenor in ("1Y", "10Y")]
    >>> history = pd.DataFrame(rows, columns=["date", "tenor", "zero"]).assign(curve="RUONIA")
    >>> components = kopeck.estimate(history, liquidity=1e8).components
    >>> components.loc[:0, ["curve", "component", "sigma"]].round(2)
        curve component  sigma
    0  RUONIA     shift   10.0
    """
    sources, named = (
        as_source_list(history),
        [curve] if isinstance(curve, str) else None if curve is None else list(curve),
    )
    settings = HistorySettings(
        confidence=confidence, horizon=horizon, window=window, decay=decay, stress=parse_stress_period(stress)
    )
    base = None if params is None else load_parameters(params)[0]
    model = with_curve_options(model, interpolation, given)
    past = History(load_market_data(sources, reading, keep_conflicts=True), model, date, long_end)
    with executor_for(executor, scheduler, workers) as pool:
        parameters, found = estimate_parameters(past, settings, named=named, base=base, liquidity=liquidity, pool=pool)
    return Result(
        name="estimate",
        title="Estimated risk parameters",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=["components", "fx_rates"],
        formats=ESTIMATE_FORMATS,
        pages=estimate_pages,
        inputs=[*source_paths(sources), params, model_path(model)],
        documents={"params.toml": parameter_text(parameters, _HEADING)},
    )
