"""Daily excess risk and weekly stress collateral."""

import datetime as dt
from collections.abc import Sequence

from margin.stress_derivatives import TABLES, calculate
from marketdata.base.days import day
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.inputs import Inputs, TableSources
from marketdata.tables.dates import as_date
from reports.exchange.stress_collateral import FORMATS, pages
from reports.result import Result


@emits_warnings
def stress_collateral(
    tables: TableSources,
    *,
    on: str | dt.date | Sequence[str | dt.date] = (),
    calls: bool = True,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Each member's daily excess risk, negative for a loss, and the stress collateral called for it, in roubles.

    `tables` is a folder, a workbook, a mapping or a list of files and DataFrames: `positions`, `assets`, `markets` and
    optionally `groups`, `transfers` and the futures methodology's tables. With `on`, calls are given for those dates
    instead of for every Tuesday. Without `calls` only excess risk is worked out, for which one day is enough.
    """
    chosen = [day(as_date(each, "a calculation date")) for each in ([on] if isinstance(on, str | dt.date) else on)]
    inputs = Inputs(tables, TABLES, reading)
    found = calculate(inputs, chosen if calls else None)
    return Result(
        name="stress-collateral",
        title="Stress collateral",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=["calls", "excess_risk"] if calls else ["excess_risk"],
        formats=FORMATS,
        pages=pages,
        inputs=inputs.files,
    )
