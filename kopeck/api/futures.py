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
    multiplier: float = 1.0,
) -> Result:
    """Compute the initial margin of exchange-traded futures and options, by NCC's methodology of 2019.

    Parameters
    ----------
    tables : path, mapping or list
        A folder, a workbook, a mapping of table names, or a list of files and DataFrames. The exchange's futures table
        and positions with `contract, quantity` are enough. `contracts`, `underlyings`, `key_terms` and NCC's tables
        give the whole calculation. A bought quantity is positive, prices are in points, and rates are in percent.
    date : str or date, optional
        The day of the settlement prices. By default it is the day that the files give.
    what_if : path or DataFrame, optional
        Orders to try, with the columns of positions.
    price_scenarios, exercise_scenarios : int, default 21 and 11
        How many scenarios of each kind there are.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous.
    clearings_a_day : {2, 1}, default 2
        The exchange announced one clearing a day from 2026-03-23. This rule and the next two are not in the 2019 text.
    mr1_additions : mapping, optional
        Percentage points to add to MR1 for single futures, as NCC's notices list them, such as ``{"SRZ6": 2}``.
    far_prices : bool, default False
        Whether the loss at one far price each way sets a floor. The rule is inferred from the published option margins
        of one underlying on one day.
    multiplier : float, default 1
        A broker's factor on the margins of accounts. Base margins stay the clearing house's own.

    Returns
    -------
    Result
        Margins are positive amounts in roubles. `base_margins` has those of one contract bought and sold. `accounts`
        has `im` for each section, firm and settlement code. `groups`, `worst_scenarios`, `profiles` and `near_expiry`
        explain it, and `limits` has each section's free funds. With orders, there are also `what_if` and
        `order_checks`.

    Examples
    --------
    A made-up future at 1,000 points of 1 rouble has a margin rate of 10%, so three contracts need 300 roubles.

    >>> future = {"id": "F", "underlying": "U", "type": "future", "expiry": "2026-06-18", "price": 1000}
    >>> tables = {
    ...     "contracts": pd.DataFrame([future]).assign(step=1, step_value=1, lot=1),
    ...     "underlyings": pd.DataFrame([{"underlying": "U", "spot": 1000, "mr1": 10, "mr2": 15, "mr3": 20}]),
    ...     "key_terms": pd.DataFrame([{"underlying": "U", "days": 30, "ir": 0}]),
    ...     "positions": pd.DataFrame([{"contract": "F", "quantity": 3}]),
    ... }
    >>> tables["underlyings"][["lk1", "lk2"]] = 100, 200
    >>> kopeck.futures(tables, date="2026-03-02").accounts[["level", "im"]]
                 level     im
    0          section  300.0
    1             firm  300.0
    2  settlement_code  300.0
    """
    rules = LaterRules(clearings_a_day, {} if mr1_additions is None else mr1_additions, far_prices)
    grid = ScenarioGrid(price_scenarios, exercise_scenarios, far_prices)
    today = None if date is None else day(as_date(date))
    inputs = Inputs(tables, TABLES, reading, {"what_if": what_if})
    found = calculate(inputs, today, grid, rules, multiplier)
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
