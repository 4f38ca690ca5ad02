"""Settlement prices, the risk radius and the limits built on it."""

from margin.radius.calculation import calculate
from margin.radius.tables import TABLES
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.inputs import Inputs, TableSources
from reports.exchange.radius import FORMATS, pages
from reports.result import Result


@emits_warnings
def radius(tables: TableSources, *, reading: Reading = DEFAULT_READING) -> Result:
    """Each asset's daily risk parameters, in its own price units, and how often the next price left its bands.

    `tables` is a folder, a workbook, a mapping or a list of files and DataFrames: `assets`, `prices` or a price history
    for each asset, and optionally `overrides`, `orders` and `collateral`.
    """
    inputs = Inputs(tables, TABLES, reading)
    found = calculate(inputs)
    return Result(
        name="radius",
        title="Risk radius",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=("latest", "coverage", "intraday", "collateral"),
        formats=FORMATS,
        pages=pages,
        inputs=inputs.files,
    )
