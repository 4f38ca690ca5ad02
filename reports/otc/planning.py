"""The reports of `what-if`, `hedge` and `forecast`: margin after orders or a market move, and on the coming days."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _, date_text
from reports.otc import stress
from reports.otc.daily import EXPLAIN_FORMATS
from reports.otc.risk import PRICE_FORMATS
from reports.parts import Chart, Grid, Heading, PagePart, Text, in_millions
from reports.plots import BLUE, GREY, RED, label_amounts, label_names, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WHAT_IF_FORMATS = {
    **PRICE_FORMATS,
    **EXPLAIN_FORMATS,
    **stress.FORMATS,
    "fx_rate": Format(decimals=4, label=N_("FX rate")),
    "spread": Format(N_("bp")),
}
_LADDER_FORMATS = dict.fromkeys(("before", "after", "change"), Format(N_("RUB per bump")))
_MAX_BARS = 10
FORECAST_FORMATS = stress.FORMATS | {
    "peak_im": Format(N_("RUB"), label=N_("peak IM")),
    "later_calls": ROUBLES,
    "vm": Format(label=N_("VM")),
}
_MAX_CHARTS, _MAX_DAY_LABELS = 6, 6


def _draw_before_and_after(accounts: pd.DataFrame, figure: "Figure") -> None:
    axes, at = figure.subplots(), np.arange(len(accounts))
    axes.barh(at - 0.2, accounts["im_before"], 0.4, color=GREY, label=_("before"))
    axes.barh(at + 0.2, accounts["im_after"], 0.4, color=BLUE, label=_("after"))
    label_names(axes.yaxis, [short_name(name) for name in accounts["account"]])
    axes.invert_yaxis()
    axes.set(title=_("Initial margin"), xlabel=_("RUB"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    label_amounts(axes.xaxis)


def what_if_pages(result: Report) -> Iterator[PagePart]:
    """Margin before and after, the orders, and the deltas that change. The largest changes come first."""
    accounts = result.accounts.sort_values("im_change", key=abs, ascending=False)
    yield in_millions(accounts, WHAT_IF_FORMATS)
    if len(accounts):
        yield Chart(partial(_draw_before_and_after, accounts.head(_MAX_BARS)), 1 + 0.3 * min(len(accounts), _MAX_BARS))
    for name, title in (("orders", _("Orders")), ("premiums", _("Strategies' premiums, leg by leg (clause 3.7)"))):
        if name in result and len(result[name]):
            yield Heading(title)
            yield in_millions(result[name].dropna(axis="columns", how="all"), WHAT_IF_FORMATS)
    yield from stress.stress_and_limit_parts(result)
    if "deltas" in result and len(changed := result.deltas[result.deltas["change"].abs() >= 0.005]):
        yield Heading(_("Deltas that change"))
        yield Grid(changed, max_rows=120, formats=_LADDER_FORMATS)


def _draw_forecast(account: str, days: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.plot(days["date"], days["im"], color=BLUE, marker=".", markersize=3, label=_("initial margin"))
    if len(days) <= _MAX_DAY_LABELS:  # Matplotlib would mark the hours of so few days.
        axes.set_xticks(days["date"], [date_text(day) for day in days["date"]])
    axes.bar(days["date"], days["call"], color=RED, width=0.8, label=_("call"))
    axes.set(
        title=short_name(account, 80), ylabel=_("RUB"), ylim=(0, 1.1 * max(days["im"].max(), days["call"].max(), 1))
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    label_amounts(axes.yaxis)


def forecast_pages(result: Report) -> Iterator[PagePart]:
    """Margin, calls and cash by day. The accounts with the largest calls come first."""
    accounts = result["accounts"].sort_values(["later_calls", "peak_im"], ascending=False)
    yield in_millions(accounts, FORECAST_FORMATS, 12)
    yield Heading(_("Where margin jumps"), 2)
    yield in_millions(result["jumps"], FORECAST_FORMATS, 30)
    yield from stress.stress_and_limit_parts(result)
    if len(accounts):
        yield Heading(_("Margin and calls by day"))
    for account in accounts["account"].head(_MAX_CHARTS):
        yield Chart(partial(_draw_forecast, account, result["days"][result["days"]["account"] == account]), 1.9)
    yield Heading(_("Net cash of all accounts, by currency"))
    yield Text(_("Settlements and variation margin, in each currency and positive when received."))
    net = result["cash"].groupby(["date", "currency"])["net"].sum().unstack(fill_value=0)
    yield Grid(net.reset_index(), 130)
