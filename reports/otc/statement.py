"""The report of `statement`: a period's margin, profit and cash, and the trail of its bookings."""

from collections.abc import Iterator
from functools import partial

from reports.formats import ROUBLES, Format
from reports.language import N_, _
from reports.otc.daily import draw_history
from reports.parts import Chart, Grid, Heading, PagePart, Text, in_millions
from reports.report import Report

FORMATS = {
    "average_im": Format(N_("RUB"), label=N_("average IM")),
    "peak_im": Format(N_("RUB"), label=N_("peak IM")),
    "pnl": Format(N_("RUB"), label=N_("profit")),
    "vm": Format(label=N_("VM")),
    "run_at": Format(label=N_("run at")),
    "user": Format(label=N_("user")),
    "version": Format(label=N_("Kopeck")),
    "replaced": Format(label=N_("replaced")),
    "quantlib": Format(label=N_("QuantLib")),
    "holidays": Format(label=N_("holidays")),
    "booking": Format(label=N_("booking")),
}
_CASH = ["vm", "settlements", "interest"]
_IN_ROUBLES = {"vm": Format(N_("RUB"), label=N_("VM")), "settlements": ROUBLES, "interest": ROUBLES}
_MAX_LINES, _MAX_ROWS = 8, 300


def statement_pages(result: Report) -> Iterator[PagePart]:
    """The report of `kopeck statement`."""
    summary = result["summary"].sort_values("peak_im", ascending=False)
    yield Text(_("Profit is variation margin, settlements and interest, each at the spot rate of its day."))
    yield in_millions(summary, FORMATS)
    if result.days["date"].nunique() > 1:
        days = result.days.assign(pnl=result.days[_CASH].sum(axis=1).groupby(result.days["account"]).cumsum())
        titles = {"im": _("Initial margin"), "pnl": _("Profit since the start of the period")}
        yield Chart(partial(draw_history, days, summary["account"].tolist()[:_MAX_LINES], titles), 2.2)
    yield Heading(_("Cash over the period"))
    yield Text(_("Each amount is in its own currency, and is positive when the member receives it."))
    yield Grid(result.cash, _MAX_ROWS)
    yield Heading(_("Day by day, for all accounts"))
    totals = result.days.drop(columns="account").groupby("date", as_index=False).sum()
    yield Grid(totals, _MAX_ROWS, formats=_IN_ROUBLES)
    if len(result.restated):
        yield Heading(_("Restated days against what was booked"))
        yield Grid(result.restated.drop(columns=["run_at", "user"]), _MAX_ROWS)
    yield Heading(_("Bookings"))
    yield Text(_("The ledger keeps a replaced booking whole. Time and user are blank where an earlier release booked."))
    yield Grid(result.bookings, _MAX_ROWS)
