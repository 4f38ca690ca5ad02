"""`kopeck statement`: margin, calls and cash over a period of the ledger, with the trail of its bookings."""

import datetime as dt
import os

from margin.otc.ledger.period import period_statement
from marketdata.base.notes import emits_warnings
from marketdata.tables.dates import as_date
from reports.otc.statement import FORMATS, statement_pages
from reports.result import Result


@emits_warnings
def statement(
    ledger: str | os.PathLike[str], *, start: str | dt.date | None = None, end: str | dt.date | None = None
) -> Result:
    """Sum up a period of the ledger: each account's margin, calls, cash and profit, and who booked what.

    The figures are those that the ledger holds now, after any restatement. Nothing is priced again, and the ledger is
    only read.

    Parameters
    ----------
    ledger : path
        A ledger that `daily` has booked.
    start : str or date, optional
        The first day of the period, which need not be a booked day. By default it is the ledger's first day.
    end : str or date, optional
        The last day of the period. By default it is the ledger's latest day.

    Returns
    -------
    Result
        Cash and profit are positive when the member receives them.

        - `summary(account, average_im, peak_im, peak_date, pnl)`, in roubles. The average is over the account's rows
          in `days`, and `pnl` is the sum of their `vm`, `settlements` and `interest`.
        - `days(date, account, im, call, vm, settlements, interest)`, in roubles at each day's `SPOT`. If liquidity
          limits are made up, `placeholder_addon` is the part of `im` that comes from them.
        - `cash(account, currency, vm, settlements, interest, net)`: the period's totals, each in its own currency.
        - `bookings(date, run_at, user, version, replaced, quantlib, holidays, booking)`: every booking of these days.
        - `restated`: each figure of these days that a correction changed, with the booking that changed it.

    Examples
    --------
    >>> result = kopeck.statement("kopeck-demo/ledger.sqlite")
    >>> result.days["date"].nunique()
    5
    >>> bool(result.summary["peak_im"].max() == result.days["im"].max())
    True
    """
    found = period_statement(
        ledger, None if start is None else as_date(start, "start"), None if end is None else as_date(end, "end")
    )
    return Result(
        name="statement",
        title="Statement for a period",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=["summary", "cash", *(["restated"] if len(found.tables["restated"]) else [])],
        formats=FORMATS,
        pages=statement_pages,
        inputs=[ledger],
    )
