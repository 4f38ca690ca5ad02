"""`kopeck curves`: the calibrated curves, each quote's residual, the key rate's path, and the smiles."""

import datetime as dt
from collections.abc import Iterator
from functools import partial

import pandas as pd

from curves.analysis.lookups import DatesOrTenors
from curves.analysis.overview import compare_findings, curve_findings
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.model.files import Interpolations, ModelSource, with_curve_options
from instruments.pricing.prices import run_facts
from kopeck.api.exhibits import market_exhibits
from kopeck.api.load_market import MarketSource, market_inputs
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.dates import as_date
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
) -> Result:
    """Build whatever the quotes allow. Tables: `points`, `quotes`, `smiles`, `fx_rates`, `summary` and `meetings`.

    `at` gives the dates or tenors of `points`, as a sequence or joined by commas; by default the key tenors.
    `compare` is another date in the same files: the tables gain its values and the change since, and `changes`
    sums them up. `interpolation` and `given` are as in `load_market`.
    """
    inputs = market_inputs(market, date, with_curve_options(model, interpolation, given), reading)
    other = None if compare is None else inputs.on(as_date(compare, "--compare"))
    return curves_result(inputs, inputs.build_all(), at=at, other=other)


def curves_result(
    inputs: MarketInputs,
    market: CalibratedMarket,
    *,
    at: DatesOrTenors | None = None,
    other: MarketInputs | None = None,
) -> Result:
    """For a market that is built already."""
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
        facts=run_facts(market.snapshot, **found.facts),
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
