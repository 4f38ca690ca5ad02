"""`kopeck explain`: why margin and NPV moved between two days of the ledger."""

import datetime as dt
import os

from margin.otc.ledger.explain import explain_days
from marketdata.base.notes import emits_warnings
from marketdata.tables.dates import as_date
from reports.otc.daily import EXPLAIN_FORMATS, explain_pages
from reports.result import Result


@emits_warnings
def explain(
    ledger: str | os.PathLike[str], *, start: str | dt.date | None = None, end: str | dt.date | None = None
) -> Result:
    """Explain why initial margin and NPV moved between two booked days.

    The trades, the date, the market and the parameters are changed one at a time, and the book is margined again
    after each change. The ledger is only read.

    Parameters
    ----------
    ledger : path
        A ledger that `daily` has booked at least two days in.
    start : str or date, optional
        The earlier day. By default it is the last day that is booked before `end`.
    end : str or date, optional
        The later day. By default it is the ledger's latest day.

    Returns
    -------
    Result
        All amounts are in roubles. A change is the later figure less the earlier one, and NPV is the member's.

        - `accounts`: each account's initial margin and NPV on both days, and their changes.
        - `explain(account, part, im, npv_rub)`: the parts add up exactly to those changes.
        - `pnl(account, part, factor, amount, interest)`: the change in NPV by carry, flows, curve, currency, volatility
          and events. `interest` is the interest on variation margin, which is in no NPV.

    Examples
    --------
    >>> result = kopeck.explain("kopeck-demo/ledger.sqlite")
    >>> result.explain["part"].unique().tolist()
    ['removed_trades', 'time', 'rates', 'fx', 'volatility', 'parameters', 'events', 'new_trades']
    >>> bool(abs(result.explain["im"].sum() - result.accounts["im_change"].sum()) < 0.01)
    True
    """
    found = explain_days(
        ledger, None if start is None else as_date(start, "start"), None if end is None else as_date(end, "end")
    )
    return Result(
        name="explain",
        title="Why margin moved",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=EXPLAIN_FORMATS,
        pages=explain_pages,
        inputs=[ledger],
    )
