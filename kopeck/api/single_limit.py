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
    """Each account's mark-to-market less its risk, in roubles. A negative limit is a shortfall.

    `tables` is a folder, a workbook, a mapping or a list of files and DataFrames: `positions`; `assets`, or NCC's rates
    and the exchange's prices; and optionally `forwards` and `groups`. `date` is by default that of the exchange's
    latest prices. `what_if` holds orders to try.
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
