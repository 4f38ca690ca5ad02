"""The report of `statement`: a period's margin, profit and cash, and the trail of its bookings."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _, date_text
from reports.parts import Chart, Grid, Heading, PagePart, Text, in_millions
from reports.plots import label_amounts, label_names, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
_MAX_LINES, _MAX_TICKS, _MAX_MARKERS, _MAX_ROWS = 8, 4, 40, 300


def statement_pages(result: Report) -> Iterator[PagePart]:
    """The report of `kopeck statement`."""
    summary = result["summary"].sort_values("peak_im", ascending=False)
    yield Text(_("Profit is variation margin, settlements and interest, each at the spot rate of its day."))
    yield in_millions(summary, FORMATS)
    if result.days["date"].nunique() > 1:
        yield Chart(partial(_draw_period, result.days, summary["account"].tolist()[:_MAX_LINES]), 2.6)
    yield Heading(_("Cash over the period"))
    yield Text(_("Each amount is in its own currency, and is positive when the member receives it."))
    yield Grid(result.cash, _MAX_ROWS)
    yield Heading(_("Day by day, for all accounts"))
    totals = result.days.groupby("date", as_index=False)[["im", "call", *_CASH]].sum()
    yield Grid(totals, _MAX_ROWS, formats=_IN_ROUBLES)
    if len(result.restated):
        yield Heading(_("Restated days against what was booked"))
        yield Grid(result.restated.drop(columns=["run_at", "user"]), _MAX_ROWS)
    yield Heading(_("Bookings"))
    yield Text(_("The ledger keeps a replaced booking whole. Time and user are blank where an earlier release booked."))
    yield Grid(result.bookings, _MAX_ROWS)


def _draw_period(days: pd.DataFrame, accounts: list[str], figure: "Figure") -> None:
    days = days.assign(pnl=days[_CASH].sum(axis=1).groupby(days["account"]).cumsum())
    dates = pd.DatetimeIndex(days["date"].unique())
    ticks, marker = range(0, len(dates), -(-len(dates) // _MAX_TICKS)), "o" if len(dates) < _MAX_MARKERS else ""
    titles = {"im": _("Initial margin"), "pnl": _("Profit since the start of the period")}
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        lines = [
            axes.plot(dates.get_indexer(pd.Index(rows["date"])), rows[column], marker=marker, markersize=3)[0]
            for rows in (days[days["account"] == account] for account in accounts)
        ]
        label_names(axes.xaxis, [date_text(dates[at]) for at in ticks], ticks)
        axes.set(title=title, ylabel=_("RUB"))
        label_amounts(axes.yaxis)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.legend(lines, [f" {short_name(name, 20)}" for name in accounts], loc="upper left", bbox_to_anchor=(1, 1))
