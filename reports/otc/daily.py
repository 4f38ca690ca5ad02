"""The daily report and the report of `explain`: why margin and NPV moved, the day's cash, and its events."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reports.formats import Format
from reports.language import N_, _, date_text
from reports.parts import Chart, Grid, Heading, PagePart, Text, in_millions
from reports.plots import BLUE, GREEN, RED, bars, label_amounts, label_names, short_amount, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EXPLAIN_FORMATS = {
    "npv_before": Format(N_("RUB"), label=N_("NPV before")),
    "npv_after": Format(N_("RUB"), label=N_("NPV after")),
    "npv_change": Format(N_("RUB"), label=N_("NPV change")),
}
_MAX_WATERFALLS, _FEW_ACCOUNTS = 3, 12
_MAX_FACTORS = 40
_WATERFALL_HEIGHT = 1.7
_LABELS = {"fx": N_("FX"), "npv_change": N_("NPV change")}
_MAX_LINES, _MAX_TICKS, _MAX_MARKERS = 8, 6, 40
_POOL_FORMATS = {"vm": Format(N_("pool currency"), label=N_("VM")), "interest": Format(N_("pool currency"))}


def _step_labels() -> dict[str, str]:
    """The name of each step of a waterfall, with one word on each line so that it fits under a bar."""
    labels = {
        "removed_trades": _("removed trades"),
        "time": _("time"),
        "rates": _("rates"),
        "fx": _("FX"),
        "volatility": _("vol"),
        "scenarios": _("history"),
        "parameters": _("params"),
        "events": _("events"),
        "new_trades": _("new trades"),
    }
    return {part: label.replace(" ", "\n") for part, label in labels.items()}


def _waterfall(axes: "Axes", parts: pd.Series, end: float, good_sign: int, title: str) -> None:
    """Draw the steps that lead to `end`, in roubles. A step with the sign `good_sign` is green.

    The axis spans the steps alone, since a day's change is small beside the level that it starts from.
    """
    levels = end - parts.sum() + np.append(0, parts.cumsum())
    padding = (np.ptp(levels) or abs(end) or 1) * 0.25
    floor = levels.min() - padding
    labels = [_("before"), *map(_step_labels().__getitem__, parts.index), _("after")]
    heights = np.array([levels[0] - floor, *parts, end - floor])
    colours = [BLUE, *(GREEN if good_sign * each >= 0 else RED for each in parts), BLUE]
    bottoms = np.array([floor, *levels[:-1], floor])
    bars(axes, heights, bottoms, colours)
    label_names(axes.xaxis, labels)
    axes.hlines(levels, np.arange(len(levels)), np.arange(len(levels)) + 1, color="grey", linewidth=0.5, zorder=0.9)
    amounts = [
        short_amount(round(levels[0])),
        *(short_amount(round(each), 3) for each in parts),
        short_amount(round(end)),
    ]
    tops = np.maximum(bottoms, bottoms + heights) + padding / 6
    for at, (top, amount) in enumerate(zip(tops, amounts, strict=True)):
        axes.text(at, top, amount, ha="center", fontsize=6)
    axes.set(
        title=title, xlim=(-0.6, len(labels) - 0.4), ylim=(floor, levels.max() + padding), ylabel=_("RUB (axis cut)")
    )
    axes.tick_params(axis="x", labelsize=6.5)
    axes.grid(axis="x", visible=False)
    label_amounts(axes.yaxis)


def _draw_waterfalls(name: str, parts: pd.DataFrame, im: float, npv: float, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    sums = parts.groupby("part", sort=False)[["im", "npv_rub"]].sum()
    _waterfall(left, sums["im"], im, -1, _("{name}: initial margin", name=name))
    _waterfall(right, sums["npv_rub"], npv, 1, _("{name}: NPV", name=name))


def total_waterfall(parts: pd.DataFrame, after: pd.DataFrame) -> Chart:
    """The waterfalls of all accounts together. `after` holds the later day's `im` and `npv_rub`."""
    return Chart(
        partial(_draw_waterfalls, _("All accounts"), parts, after["im"].sum(), after["npv_rub"].sum()),
        _WATERFALL_HEIGHT,
    )


def explain_parts(parts: pd.DataFrame, pnl: pd.DataFrame, after: pd.DataFrame) -> Iterator[PagePart]:
    """The accounts that moved most as waterfalls, then all as tables. `after` is indexed by account."""
    yield Text(
        _("One thing changes at a time, from left to right, and each step is a full run; so the parts add up exactly.")
    )
    changes = parts["im"].abs().groupby(parts["account"]).sum().sort_values(ascending=False)
    # A lone account's waterfall is that of the total, and among many accounts the tables below say more.
    for account in changes.index[:_MAX_WATERFALLS] if 1 < len(changes) <= _FEW_ACCOUNTS else ():
        end = after[["im", "npv_rub"]].reindex([account], fill_value=0).iloc[0]
        yield Chart(
            partial(
                _draw_waterfalls, short_name(account), parts[parts["account"] == account], end["im"], end["npv_rub"]
            ),
            _WATERFALL_HEIGHT,
        )
    for column, title in (("im", _("Change in initial margin")), ("npv_rub", _("Change in NPV"))):
        table = parts.pivot_table(column, "account", "part", aggfunc="sum", sort=False).loc[changes.index]
        table = table.assign(total=table.sum(axis=1))
        yield Heading(title, level=2)
        yield _in_roubles(table)
    if len(pnl):
        yield from _pnl_parts(pnl, changes.index)


def _in_roubles(table: pd.DataFrame) -> Grid:
    formats = {str(name): Format(N_("RUB"), label=_LABELS.get(name, "")) for name in table.columns}
    return Grid(table.reset_index(), formats=formats)


def _pnl_parts(pnl: pd.DataFrame, accounts: pd.Index) -> Iterator[PagePart]:
    table = pnl.pivot_table("amount", "account", "part", aggfunc="sum", sort=False, fill_value=0.0)
    table = table.loc[accounts.intersection(table.index, sort=False), table.columns.drop("flows", errors="ignore")]
    paid = pnl[pnl["part"] == "flows"].groupby("account")["amount"].sum().reindex(table.index, fill_value=0.0)
    gain = table.sum(axis=1)
    yield Heading(_("Profit and loss"), level=2)
    yield Text(_("A flow that is paid leaves the NPV, but is neither profit nor loss."))
    interest = pnl.groupby("account")["interest"].sum()
    yield _in_roubles(table.assign(profit=gain, flows=paid, npv_change=gain + paid, interest=interest))
    moves = pnl[pnl["part"].isin(("rates", "fx", "volatility"))]
    if len(moves):
        totals = moves.groupby(["part", "factor"])["amount"].sum().reset_index()
        yield Heading(_("Market moves by factor, for all accounts"), level=2)
        totals = totals.sort_values("amount", key=abs, ascending=False)
        yield Grid(totals, max_rows=_MAX_FACTORS, formats={"amount": Format(N_("RUB"))})


def explain_pages(result: Report) -> Iterator[PagePart]:
    """The report of `kopeck explain`."""
    yield in_millions(result.accounts, EXPLAIN_FORMATS)
    if len(result.explain):
        yield Heading(_("Why the figures moved"))
        after = result.accounts.set_index("account").rename(columns={"im_after": "im", "npv_after": "npv_rub"})
        yield total_waterfall(result.explain, after)
        yield from explain_parts(result.explain, result.pnl, after)


def daily_parts(result: Report) -> Iterator[PagePart]:
    """The sections that only a booked day has."""
    if len(result.explain):
        since = date_text(dt.date.fromisoformat(result.facts["previous_day"]))
        yield Heading(_("Why margin and NPV moved since {date}", date=since))
        yield from explain_parts(result.explain, result.pnl, result.accounts.set_index("account"))
    yield from history_parts(result)
    yield Heading(_("Cash and variation margin"))
    yield Text(_("Amounts are positive when the member receives them. Blank interest was not computed."))
    yield Heading(_("Cash by currency"), level=2)
    yield Grid(result.cash, max_rows=100)
    if len(result.funding):
        yield Heading(_("Cash posted against today's payments"), level=2)
        yield Grid(result.funding, max_rows=100)
    yield Heading(_("Variation margin by pool"), level=2)
    yield Grid(result.pools, max_rows=100, formats=_POOL_FORMATS)
    yield from _events(result)


def history_parts(result: Report, *, titled: bool = True) -> Iterator[PagePart]:
    """Margin and excess on each booked day, for the accounts with the largest margin."""
    if result.history["date"].nunique() > 1:
        largest = result.accounts.nlargest(_MAX_LINES, "im")["account"].tolist()
        if titled:
            yield Heading(_("Margin history"))
        titles = {"im": _("Initial margin"), "security_level": _("Excess, or call below zero")}
        yield Chart(partial(draw_history, result.history, largest, titles), 1.9)


def _events(result: Report) -> Iterator[PagePart]:
    changed = result.variation[
        result.variation["status"].isin(("new", "matured", "vanished", "terminated", "reduced", "transferred"))
    ]
    if len(changed):
        yield Heading(_("Trades that came, left or had an event"), level=2)
        yield Grid(changed[["id", "account", "pool", "status", "npv", "vm"]], max_rows=30, formats=_POOL_FORMATS)
    if len(result.amendments):
        yield Heading(_("Amended trades"), level=2)
        yield Grid(
            result.amendments, max_rows=30, formats={"npv_change": Format(N_("pool currency"), label=N_("NPV change"))}
        )
    if len(result.settlements):
        yield Heading(_("Coupons, premiums and notionals settled"), level=2)
        yield Grid(result.settlements, max_rows=30, formats={"amount": Format(N_("in currency"))})
    if "restated" in result:
        yield Heading(_("Restated days against what was booked"), level=2)
        yield Grid(result.restated, max_rows=100)


def draw_history(history: pd.DataFrame, accounts: list[str], titles: dict[str, str], figure: "Figure") -> None:
    """Draw two columns of roubles side by side, with a line for each account. `titles` names the columns."""
    dates = pd.DatetimeIndex(history["date"].unique())
    ticks, marker = range(0, len(dates), -(-len(dates) // _MAX_TICKS)), "o" if len(dates) < _MAX_MARKERS else ""
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        lines = [
            axes.plot(dates.get_indexer(pd.Index(rows["date"])), rows[column], marker=marker, markersize=3)[0]
            for rows in (history[history["account"] == account] for account in accounts)
        ]
        label_names(axes.xaxis, [date_text(dates[at]) for at in ticks], ticks)
        axes.set(title=title, ylabel=_("RUB"))
        label_amounts(axes.yaxis)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.legend(lines, [f" {short_name(name, 20)}" for name in accounts], loc="upper left", bbox_to_anchor=(1, 1))
