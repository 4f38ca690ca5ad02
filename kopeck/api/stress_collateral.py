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
    """Compute each member's daily excess risk and its weekly stress collateral, by NCC's methodology of 2018.

    Parameters
    ----------
    tables : path, mapping or list
        A folder, a workbook, a mapping of table names, or a list of files and DataFrames. It needs `positions`,
        `assets` and `markets`. `groups`, `transfers` and the market tables of `futures` are optional. A position is in
        units of the asset, and is positive if it is long. Prices are in roubles, and rates are in percent.
    on : str, date or a list of them, optional
        The calculation dates. By default they are every Tuesday, or the first settlement day after it.
    calls : bool, default True
        Whether to compute the calls, which need at least three days. For excess risk alone, one day is enough.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous.

    Returns
    -------
    Result
        Amounts are in roubles. `excess_risk` has a row for each day, member and market, and is negative for a loss
        beyond margin. `calls` has the `stress_collateral` to post. `risk_groups` has each group's worst scenario,
        `pool` has the effect of transfers, and `collateral_rates` has the assets' rates as stress collateral.

    Examples
    --------
    A made-up position worth 1,000 roubles falls by 5% more than its margin covers.

    >>> asset = {"asset": "X", "price": 100, "s1": 10, "s2": 15, "s3": 20, "lk1": 50, "lk2": 90}
    >>> held = {"date": "2026-03-02", "member": "M", "market": "fx", "account": "own", "kind": "house", "asset": "X"}
    >>> fund = {"market": "fx", "alfa": 10, "def": 2, "ccp_cap": 0, "fund_size": 0, "fix_req": 0, "min_step": 0}
    >>> tables = {
    ...     "assets": pd.DataFrame([asset]).assign(scen_up=5, scen_down=5),
    ...     "positions": pd.DataFrame([held]).assign(position=10, collateral=0),
    ...     "markets": pd.DataFrame([fund]),
    ... }
    >>> kopeck.stress_collateral(tables, calls=False).excess_risk["excess_risk"].round(2).tolist()
    [-50.0]
    """
    chosen = [day(as_date(each, "on")) for each in ([on] if isinstance(on, str | dt.date) else on)]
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
