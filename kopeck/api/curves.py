"""`kopeck curves`: the calibrated curves, each quote's residual, the key rate's path, and the smiles."""

import datetime as dt
from collections.abc import Iterator
from functools import partial

import pandas as pd

from curves.analysis.curve_history import curve_history
from curves.analysis.lookups import DatesOrTenors
from curves.analysis.overview import compare_findings, curve_findings
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.model.files import Interpolations, ModelSource, model_path, with_curve_options
from curves.scenarios.key_rate_path import PathSource, path_inputs
from instruments.pricing.prices import run_facts
from kopeck.api.exhibits import market_exhibits
from kopeck.api.load_market import Market, MarketSource, market_inputs
from marketdata.base.errors import InputError
from marketdata.base.messages import argument, format_list, problem
from marketdata.base.notes import emits_warnings
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import as_source_list, load_market_data, source_paths
from marketdata.tables.dates import as_date
from reports.otc.curve_history import curve_history_pages
from reports.otc.market import FORMATS, calibration_pages
from reports.parts import PagePart
from reports.report import Report
from reports.result import Result


@emits_warnings
def curves(
    market: MarketSource,
    *,
    at: DatesOrTenors | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
    compare: str | dt.date | None = None,
    interpolation: Interpolations = None,
    given: bool = False,
    path: PathSource | None = None,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
) -> Result:
    """Calibrate every curve that the quotes allow, and show how each quote was used.

    Parameters
    ----------
    market : path, DataFrame, a sequence of them, or Market
        Files, folders or tables of market data, or a loaded market.
    at : str, date or a sequence of them, optional
        The dates or tenors of the table `points`. A string may join several with commas. The default is the key tenors.
    date : str or date, optional
        The valuation date. By default it is the latest date of the quotes.
    model : str, path or dict, optional
        ``ncc-2020``, ``moex``, ``ois``, a TOML file, or a dict with the keys of such a file. The default is
        ``ncc-2020`` before 2023-07-01, and ``moex`` from then on.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous, and which file to prefer where they disagree.
    compare : str or date, optional
        Another date in the same files. The tables gain that date's values and the change since then.
    interpolation : str, sequence of str or mapping, optional
        ``log_linear``, ``linear_zero``, ``log_cubic``, ``convex_monotone`` or ``meetings`` for every curve. To choose
        for one curve, write ``KEYRATE=meetings`` or ``{"KEYRATE": "meetings"}``. By default the model decides.
    given : bool, default False
        Whether discount factors or zero rates in the files are used even for a curve that has quotes.
    path : dict, path or DataFrame, optional
        Your own view of the key rate, in percent by meeting, as in ``{"2026-03-20": 14.5}``, or a table of
        `meeting, rate`. The key rate's forwards become those levels; see `Market.with_path`.
    start, end : str or date, optional
        With either, the result is the history of the days between them, both included. The other one defaults to the
        first or the last day of the quotes. They do not go with `date`, `compare` or `path`.

    Returns
    -------
    Result
        Rates and volatilities are in percent, and columns that end in ``_bp`` are in basis points. The tables are:

        - `points`: each curve's `discount` factor, `zero` rate and one-day `forward` rate, continuous and Act/365F.
        - `quotes`: each quote's residual (the curve's rate less the quote), or the `reason` why it is not used.
        - `smiles`: each pair's `atm`, `rr` and `bf` by tenor, with the three strikes.
        - `fx_rates`: roubles per unit of each currency as quoted, for today, and for valuing collateral.
        - `summary`: each curve's fit, five zero rates, interpolation and source.
        - `meetings`: the rate that the market expects after each coming meeting of the central bank. With
          `path`, `rate` follows your path and `market_rate` is the market's.
        - `changes`, only with `compare`: the change of the summary's zero rates.

        With `start` or `end` the tables are instead:

        - `history`: the table `points` of each `date`, with the figures that `curves` gives on that date.
        - `meetings`: the rate that the market expected on each `date` after each coming meeting.
        - `skipped`: each `date` that did not calibrate, with the `reason`. A warning names these days too.

    Examples
    --------
    >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
    >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
    >>> kopeck.curves(quotes).quotes[["tenor", "quote", "used"]]
      tenor  quote  used
    0    1Y   15.0  True
    1    2Y   14.0  True
    """
    model = with_curve_options(model, interpolation, given)
    if start is not None or end is not None:
        _refuse_with_range(date=date, compare=compare, path=path)
        first, last = (None if each is None else as_date(each, name) for each, name in ((start, "start"), (end, "end")))
        return _history_result(market, model, reading, first, last, at)
    inputs = market_inputs(market, date, model, reading)
    other = None if compare is None else inputs.on(as_date(compare, "compare"))
    inputs = path_inputs(inputs, path, reading)
    return curves_result(inputs, inputs.build_all(), at=at, other=other)


def _refuse_with_range(**arguments: object) -> None:
    if given := [argument(name) for name, value in arguments.items() if value is not None]:
        raise InputError(
            problem(
                "one-date-with-range",
                "{arg.start} and {arg.end} give the history of many days, so leave out {names}",
                names=format_list(given),
            )
        )


def _history_result(
    market: MarketSource,
    model: ModelSource,
    reading: Reading,
    start: dt.date | None,
    end: dt.date | None,
    at: DatesOrTenors | None,
) -> Result:
    if isinstance(market, Market):
        inputs = market_inputs(market, None, model, reading)
        inputs.refuse_path()
        history, paths = curve_history(inputs.data, inputs.model_source, start, end, at), inputs.paths
    else:
        stage("Reading the market")
        sources = as_source_list(market)
        data, paths = (
            load_market_data(sources, reading, keep_conflicts=True),
            (*source_paths(sources), model_path(model)),
        )
        history = curve_history(data, model, start, end, at)
    tables, facts = history.found.tables, run_facts(history.last.snapshot)
    del facts["date"]
    return Result(
        name="curves",
        title="History of curves",
        tables=tables,
        facts={**history.found.facts, **facts},
        remarks=history.found.notes,
        shown=[name for name, table in tables.items() if len(table)],
        formats=FORMATS,
        pages=partial(curve_history_pages, history.quoted),
        inputs=paths,
    )


def curves_result(
    inputs: MarketInputs,
    market: CalibratedMarket,
    *,
    at: DatesOrTenors | None = None,
    other: MarketInputs | None = None,
) -> Result:
    """Return the result of `curves` for a market that is calibrated already. `other` is the date to compare."""
    found, other_market = curve_findings(inputs, market, at), None
    if other is not None:
        other_market = other.build_all()
        found = compare_findings(found, curve_findings(other, other_market, at), other.date)
    with_points = at is not None or len(market.calibrations) <= 3
    shown = ["summary", "changes", *["points"] * with_points, "meetings"]
    return Result(
        name="curves",
        title="Curves",
        tables=found.tables,
        facts=run_facts(market.snapshot, **{name: str(value) for name, value in found.facts.items()}),
        remarks=found.notes,
        shown=[name for name in shown if len(found.tables.get(name, ()))],
        formats=FORMATS,
        pages=partial(_pages, market, other_market, inputs.data.files),
        inputs=inputs.paths,
    )


def _pages(
    market: CalibratedMarket, other: CalibratedMarket | None, files: pd.DataFrame, result: Report
) -> Iterator[PagePart]:
    beside = market_exhibits(other, files) if other else None
    return calibration_pages(result, market_exhibits(market, files)._replace(compared=beside))
