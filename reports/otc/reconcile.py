"""The report of `reconcile`: a statement against the ledger, and the parameters that are fitted to it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _
from reports.parts import MILLION, Chart, Grid, Heading, PagePart, Text
from reports.plots import BLUE, GREY, ORANGE, colour_of, label_amounts, label_names
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = {
    "difference_rub": Format(N_("RUB"), label=N_("difference")),
    "largest": Format(N_("RUB"), label=N_("largest difference")),
    "scale": Format(decimals=4),
    **dict.fromkeys(("before", "after"), Format(decimals=4)),
    **dict.fromkeys(("uncertainty", "mean_error", "worst_error"), Format("%")),
    **dict.fromkeys(("unscaled", "fitted", "day_left_out", "account_left_out"), ROUBLES),
}
_MAX_BREAKS, _MAX_POINTS = 150, 2000


def reconcile_pages(result: Report) -> Iterator[PagePart]:
    """What was compared, the fit if there is one, and the breaks."""
    totals = result.summary.groupby(["of", "item"], sort=False).agg(
        {"compared": "sum", "breaks": "sum", "largest": "max"}
    )
    yield Heading(_("What was compared"))
    largest = Format(N_("RUB m"), 3, N_("largest difference"))
    yield Grid(totals.assign(largest=totals["largest"] / MILLION).reset_index(), formats={"largest": largest})
    if "fit" in result:
        yield from _fit(result)
    yield Heading(_("Breaks"))
    yield Text(
        _("What one side lacks comes first, then the largest. A difference is ours less theirs; a cause is a hint.")
    )
    yield Grid(result.breaks.drop(columns="difference_rub"), max_rows=_MAX_BREAKS)


def _fit(result: Report) -> Iterator[PagePart]:
    held = result.fit[result.fit["uncertainty"].notna()]
    yield Heading(_("Parameters fitted to the statement"))
    yield Chart(partial(_draw_fit, held, result.fit_margins), max(2.8, 0.8 + 0.14 * len(held)))
    yield Heading(_("Error against the statement's margins"), level=2)
    yield Text(_("A day or an account that is left out is predicted by a fit that never saw it."))
    yield Grid(result.fit_errors)
    yield Heading(_("Scales on each curve's f and each currency's risk rate"), level=2)
    yield Grid(held)


def _draw_fit(scales: pd.DataFrame, margins: pd.DataFrame, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    _draw_scales(left, scales)
    _draw_errors(right, margins.iloc[:: -(-len(margins) // _MAX_POINTS)])


def _draw_scales(axes: "Axes", scales: pd.DataFrame) -> None:
    for at, row in enumerate(scales.to_dict("records")):
        colour, reach = colour_of(row["factor"]), np.exp(row["uncertainty"] / 100)
        axes.plot([row["scale"] / reach, row["scale"] * reach], [at, at], color=colour)
        axes.plot(row["scale"], at, "o", color=colour, markerfacecolor=colour if row["determined"] else "white")
    axes.axvline(1, color="black", linewidth=0.6)
    label_names(axes.yaxis, scales["factor"].tolist())
    axes.set(ylim=(len(scales) - 0.5, -0.5), title=_("Scale and its uncertainty; hollow if not determined"))


def _draw_errors(axes: "Axes", margins: pd.DataFrame) -> None:
    for column, colour, label in (
        ("unscaled", GREY, _("before the fit")),
        ("account_left_out", ORANGE, _("account left out")),
        ("fitted", BLUE, _("fitted")),
    ):
        if margins[column].notna().any():
            error = 100 * (margins[column] / margins["theirs"] - 1)
            axes.plot(margins["theirs"], error, "o", markersize=3, color=colour, label=label)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(title=_("Our margin against theirs, %"), xlabel=_("their margin, RUB"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    label_amounts(axes.xaxis)
