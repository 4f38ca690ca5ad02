"""The reports of `estimate` and `backtest`."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import Format
from reports.language import N_, _, number_text
from reports.parts import Chart, Grid, Heading, PagePart, Text, in_millions
from reports.plots import BLUE, COLOURS, GREY, RED, label_amounts, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATE_FORMATS = {
    "sigma": Format(N_("bp a day"), 3),
    "explained": Format(N_("% of variance")),
    "risk_rate": Format("%"),
    **dict.fromkeys(("shift", "twist", "butterfly"), Format(decimals=4)),
}
BACKTEST_FORMATS = {
    "breach_rate": Format("%"),
    "kupiec_p": Format(decimals=4, label=N_("Kupiec p")),
    "christoffersen_p": Format(decimals=4, label=N_("Christoffersen p")),
    "average_margin": Format(N_("RUB"), 0),
    "largest_rise": Format(N_("% in 30 days"), 0),
    "average_breach": Format(N_("× margin"), 1),
    "worst_breach": Format(N_("× margin"), 1),
    "peak": Format(N_("RUB"), 0),
    "largest_shortfall": Format(N_("RUB"), 0),
}
_MAX_PORTFOLIOS = 12


def _draw_shapes(shapes: pd.DataFrame, components: pd.DataFrame, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2, width_ratios=(3, 1))
    names = {"shift": _("shift"), "twist": _("twist"), "butterfly": _("butterfly")}
    explained = components.dropna(subset="explained")
    for name in explained["component"]:
        left.plot(shapes["tenor"], shapes[name], marker="o", markersize=3, label=names[name])
    left.axhline(0, color="black", linewidth=0.6)
    left.set(title=_("{curve}: shapes", curve=short_name(shapes["curve"].iloc[0])), ylim=(-1.1, 1.1))
    left.legend(loc="upper left", bbox_to_anchor=(1, 1))
    shares = [*explained["explained"], max(100 - explained["explained"].sum(), 0)]
    labels = [*explained["component"].map(names), _("the rest")]
    right.bar_label(
        right.bar(labels, shares, color=[*COLOURS[:3], GREY]), fmt=lambda share: number_text(f"{share:.1f}")
    )
    right.set(title=_("Variance explained"), ylabel="%", ylim=(0, 112))


def estimate_pages(result: Report) -> Iterator[PagePart]:
    """Each curve's shapes, explained variance and sigmas."""
    for name, shapes in result.shapes.groupby("curve", sort=False):
        components = result.components[result.components["curve"] == name]
        yield Heading(str(name))
        yield Chart(partial(_draw_shapes, shapes, components), 2.4)
        yield Grid(components)
    if len(result.fx_rates):
        yield Heading(_("Currency risk rates"))
        yield Grid(result.fx_rates)


def _draw_days(days: pd.DataFrame, figure: "Figure") -> None:
    both = figure.subplots(1, 2, sharey=True)
    for axes, (model, rows) in zip(both, days.groupby("model", sort=False), strict=True):
        breaches = rows[rows["breach"]]
        axes.plot(rows["date"], rows["result"], ".", markersize=1.5, color=GREY, label=_("result"))
        axes.plot(rows["date"], -rows["margin"], color=BLUE, linewidth=0.9, label=_("−margin"))
        axes.plot(breaches["date"], breaches["result"], "x", markersize=4, color=RED, label=_("breach"))
        name = short_name(rows["portfolio"].iloc[0])
        title = _(
            "{portfolio}, {model}: breached on {breaches} of {days} days",
            portfolio=name,
            model=str(model).upper(),
            breaches=len(breaches),
            days=len(rows),
        )
        axes.set(title=title)
    # Crisis days are a hundred times an ordinary one, so beyond the usual margin the scale is logarithmic.
    usual = 10 ** len(str(int(days["margin"].median()))) / 10
    both[0].set_yscale("symlog", linthresh=usual)
    both[0].set(ylabel=_("RUB"))
    low, high = both[0].get_ylim()
    ticks = [0, *(sign * usual * 10**power for power in range(6) for sign in (-1, 1))]
    both[0].set_yticks([tick for tick in ticks if low <= tick <= high])
    both[0].minorticks_off()
    label_amounts(both[0].yaxis)
    both[1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def backtest_pages(result: Report) -> Iterator[PagePart]:
    """The summary, then margin against results for each portfolio."""
    yield from (in_millions(table, BACKTEST_FORMATS) for table in (result.overall, result.summary))
    yield Text(
        _("A p-value under 0.05 says that breaches are too many or too few (Kupiec), or come in runs (Christoffersen).")
    )
    yield Text(_("The size of a breach is its loss as a multiple of that day's margin; its shortfall is the excess."))
    if "cash_need" in result:
        yield Heading(_("Peak cash need"))
        yield Text(_("The most that a day's margin and the losses since the first day add up to."))
        yield in_millions(result["cash_need"], BACKTEST_FORMATS)
    yield Heading(_("Margin against the result that followed"))
    for name in result.summary["portfolio"].unique()[:_MAX_PORTFOLIOS]:
        yield Chart(partial(_draw_days, result.days[result.days["portfolio"] == name]), 2.3)
