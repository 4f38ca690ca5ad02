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
    """Compute each asset's settlement price, risk radius and price limits, day by day.

    The methodology is that of the International Trading System.

    Parameters
    ----------
    tables : path, mapping or list
        A folder, a workbook, a mapping of table names, or a list of files and DataFrames. It needs `assets`, and either
        `prices` or a price history for each asset. `overrides`, `orders` and `collateral` are optional. `mbim` and
        `mr_stress` are in percent.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous.

    Returns
    -------
    Result
        `parameters` has each day's settlement price `sp`, radius `rr` and bands, in the asset's own price units, and
        `latest` has the last day's. `coverage` and `breaches` show how often the next price left the bands. `intraday`,
        `pauses` and `execution_prices` list single events. `collateral` has values in US dollars.

    Examples
    --------
    On the first day the radius is MBIM, here a made-up 10%, of the price.

    >>> terms = {"asset": "X", "mbim": 10, "mr_stress": 30, "chor": 2, "cexp": 1.5, "cshr": 0.9, "min_step": 0.01}
    >>> terms |= {"days_exp": 2, "days_shr": 3, "cond_exp": 0.8, "cond_shr": 0.3}
    >>> terms |= {"up_coef": 2, "down_coef": 0.5, "repo_coef": 0.2}
    >>> prices = pd.DataFrame([{"date": "2026-03-02", "asset": "X", "last": 200}])
    >>> kopeck.radius({"assets": pd.DataFrame([terms]), "prices": prices}).latest[["sp", "rr", "upc", "lpc"]]
          sp    rr    upc    lpc
    0  200.0  20.0  220.0  180.0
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
