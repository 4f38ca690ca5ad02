"""`kopeck reconcile`: compare the clearing house's statement with the ledger."""

import os

from instruments.fpml.files import is_fpml
from margin.otc.ledger.reconcile.breaks import reconcile_statement
from margin.otc.ledger.reconcile.report import read_report_statement
from margin.otc.ledger.reconcile.statement import read_statement
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.otc.reconcile import FORMATS, reconcile_pages
from reports.result import Result

_SHOWN = ("summary", "breaks")
_SHOWN_WITH_FIT = ("summary", "fit", "fit_errors")


@emits_warnings
def reconcile(
    statement: Source,
    ledger: str | os.PathLike[str],
    *,
    fit: bool = False,
    tolerance: float = 1.0,
    reading: Reading = DEFAULT_READING,
) -> Result:
    """Compare the clearing house's statement with the ledger as it was booked.

    Parameters
    ----------
    statement : path or DataFrame
        The columns `date, account` and any of `im, vm, npv, requirement`. A row with an `id` is a trade, and its
        figures are in its pool's currency. Any other row is an account, in roubles. A `currency` column overrides
        both. `vm` is the day's, and `vm` and `npv` are positive when the member receives them.
        It may also be the exchange's clearing report, or a folder or ZIP archive of them.
    ledger : path
        The ledger that `daily` keeps. It is only read.
    fit : bool
        Also find the scale on each curve's `f` and each currency's risk rate that best reproduces their margins.
    tolerance : float
        The largest difference, in roubles, that is not a break.
    reading : Reading
        How to read a file whose dates, decimals or encoding are ambiguous.

    Returns
    -------
    Result
        - `summary`: the number of figures that were compared and of breaks, by date and item.
        - `breaks(date, account, id, item, ours, theirs, difference, currency, difference_rub, cause)`: what one side
          lacks, and then the differences, largest first. A difference is ours less theirs, and a cause is a hint.
        - With `fit`: `fit` has each scale and its uncertainty in percent, `fit_errors` has the errors in percent, and
          `fit_margins` has their margins beside ours. `save` then writes the scaled parameters as `params.toml`.

    Examples
    --------
    Make a statement from the ledger's own margins, with the first of them 1,000 roubles higher:

    >>> booked = kopeck.explain("kopeck-demo/ledger.sqlite")
    >>> statement = booked.accounts[["account", "im_after"]].rename(columns={"im_after": "im"})
    >>> statement["date"] = booked.run["date"][0]
    >>> statement.loc[0, "im"] += 1000
    >>> breaks = kopeck.reconcile(statement, "kopeck-demo/ledger.sqlite").breaks
    >>> breaks["item"].tolist(), breaks["difference"].round(2).tolist()
    (['im'], [-1000.0])
    """
    if isinstance(statement, str | os.PathLike) and is_fpml(statement):
        theirs = read_report_statement(statement, ledger, reading)
    else:
        theirs = read_statement(statement, reading)
    found, fitted = reconcile_statement(theirs, ledger, tolerance, fit)
    return Result(
        name="reconcile",
        title="Reconciliation with the statement",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        shown=_SHOWN_WITH_FIT if fit else _SHOWN,
        formats=FORMATS,
        pages=reconcile_pages,
        inputs=[statement, ledger, fitted and fitted.base_file],
        documents={"params.toml": fitted.toml} if fitted else {},
    )
