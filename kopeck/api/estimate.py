"""`kopeck estimate`: risk parameters from history."""

import datetime as dt
from collections.abc import Iterable
from concurrent.futures import Executor

from curves.model.files import Interpolations, ModelSource, model_path, with_curve_options
from margin.otc.history.estimation import HistorySettings, estimate_parameters
from margin.otc.history.histories import History, parse_stress_period
from margin.otc.parameter_text import parameter_text
from margin.otc.parameters import ParameterSource, load_parameters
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
    """Estimate clause 5.1's parameters from a history of quotes or curves, up to `date`.

    `curve` names curves or volatility factors, by default all with enough history; FX risk rates are estimated for
    every currency that has it. `window` keeps the latest days, `decay` weighs them, and `stress` is a period whose
    volatilities are a floor. `long_end` is a curve that moves the rouble overnight curve beyond its quotes.
    Liquidity limits come from `liquidity`, or from `params`, whose other entries are carried over.
    `interpolation` and `given` are as in `load_market`.

    Tables: `components`, `shapes` and `fx_rates`. `save` also writes the parameter file, `params.toml`.
    """
    sources, named = (
        as_source_list(history),
        [curve] if isinstance(curve, str) else None if curve is None else list(curve),
    )
    method = HistorySettings(
        confidence=confidence, horizon=horizon, window=window, decay=decay, stress=parse_stress_period(stress)
    )
    base = None if params is None else load_parameters(params)[0]
    model = with_curve_options(model, interpolation, given)
    past = History(load_market_data(sources, reading, keep_conflicts=True), model, date, long_end)
    with executor_for(executor, scheduler, workers) as pool:
        parameters, found = estimate_parameters(past, method, named=named, base=base, liquidity=liquidity, pool=pool)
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
