"""Initial margin for exchange-traded futures and options."""

import datetime as dt
from collections.abc import Mapping

from margin.futures.calculation import calculate
from margin.futures.later_rules import CLEARINGS_A_DAY, LaterRules
from margin.futures.scenarios import ScenarioGrid
from margin.futures.tables import TABLES
from marketdata.base.days import day
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.inputs import Inputs, TableSources
from marketdata.tables.dates import as_date
from marketdata.tables.sources import Source
from reports.exchange.futures import FORMATS, pages, shown
from reports.result import Result


@emits_warnings
def futures(
    tables: TableSources,
    *,
    date: str | dt.date | None = None,
    what_if: Source | None = None,
    price_scenarios: int = ScenarioGrid.prices,
    exercise_scenarios: int = ScenarioGrid.exercises,
    reading: Reading = DEFAULT_READING,
    clearings_a_day: int = CLEARINGS_A_DAY,
    mr1_additions: Mapping[str, float] | None = None,
    far_prices: bool = False,
) -> Result:
    """Base margins of every contract, and the margin of each section, firm and settlement code, in roubles.

    `tables` is a folder, a workbook, a mapping or a list of files and DataFrames. The exchange's futures table and a
    list of `contract, quantity` are enough; `contracts`, `underlyings`, `key_terms` and NCC's tables give the whole
    calculation. `date` is the day of the settlement prices, by default the files' own. `what_if` holds orders in the
    form of positions.

    Three rules that are not in the 2019 text are off by default:

    - `clearings_a_day=1`: announced by the exchange from 2026-03-23.
    - `mr1_additions={"SRZ6": 2}`: percentage points added to MR1 for single expiries, as NCC's notices list them.
    - `far_prices=True`: a floor at one far price each way, inferred from one underlying's option margins on one day.
    """
    rules = LaterRules(clearings_a_day, {} if mr1_additions is None else mr1_additions, far_prices)
    grid = ScenarioGrid(price_scenarios, exercise_scenarios, far_prices)
    today = None if date is None else day(as_date(date))
    inputs = Inputs(tables, TABLES, reading, {"what_if": what_if})
    found = calculate(inputs, today, grid, rules)
    return Result(
        name="futures",
        title="Initial margin for futures and options",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=shown(found.tables),
        formats=FORMATS,
        pages=pages,
        inputs=inputs.files,
    )
