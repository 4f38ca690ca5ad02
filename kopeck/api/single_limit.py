"""The Single Limit of settlement accounts on the securities, FX and commodities markets."""

import datetime as dt

from margin.single_limit.calculation import calculate
from margin.single_limit.tables import TABLES
from marketdata.base.days import day
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.inputs import Inputs, TableSources
from marketdata.tables.dates import as_date
from marketdata.tables.sources import Source
from reports.exchange.single_limit import FORMATS, pages
from reports.result import Result


@emits_warnings
def single_limit(
    tables: TableSources,
    *,
    date: str | dt.date | None = None,
    what_if: Source | None = None,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Compute each account's Single Limit: its mark-to-market less its risk, by NCC's methodology of 2018.

    Parameters
    ----------
    tables : path, mapping or list
        A folder, a workbook, a mapping of table names, or a list of files and DataFrames. It needs `positions`, and
        either `assets` or NCC's rates with the exchange's prices. `forwards` and `groups` are optional. A quantity is
        in units of the asset, and is positive for a claim. Prices are in roubles, and risk rates are in percent.
    date : str or date, optional
        The day of the calculation. By default it is the day of the exchange's latest prices.
    what_if : path or DataFrame, optional
        Orders to try.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous.

    Returns
    -------
    Result
        Amounts are in roubles. `accounts` and `trade_accounts` have the `single_limit` and its parts; a negative limit
        is a shortfall. `components` has the parts by asset, and `spreads` has the credit of each spread group. With
        orders, `what_if` says whether they would be accepted.

    Examples
    --------
    Ten made-up shares at 100 roubles, with a risk rate of 20%, give a limit of 800 roubles.

    >>> assets = pd.DataFrame([{"asset": "X", "price": 100, "s1": 20, "s2": 30, "s3": 40, "lk1": 50, "lk2": 90}])
    >>> held = pd.DataFrame([{"account": "A", "asset": "X", "quantity": 10, "date": "", "kind": "collateral"}])
    >>> result = kopeck.single_limit({"assets": assets, "positions": held}, date="2026-03-02")
    >>> result.accounts[["mtm", "market_risk", "single_limit"]]
          mtm  market_risk  single_limit
    0  1000.0        200.0         800.0
    """
    today = None if date is None else day(as_date(date))
    inputs = Inputs(tables, TABLES, reading, {"what_if": what_if})
    found = calculate(inputs, today)
    return Result(
        name="single-limit",
        title="Single Limit",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=[name for name in ("accounts", "what_if") if name in found.tables],
        formats=FORMATS,
        pages=pages,
        inputs=inputs.files,
    )
