"""The report of `stress`, and the summary of stress losses and limits that other reports share."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _, number_text
from reports.parts import MILLION, Chart, Grid, Heading, PagePart, Text, in_millions
from reports.plots import label_names, short_amount, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = {
    "npv_change": Format(N_("RUB"), label=N_("NPV change")),
    "loss": ROUBLES,
    "due": ROUBLES,
    "used": Format("%", 1),
    "move": Format(decimals=2),
}
_MAX_ON_FIRST_PAGE, _MAX_ACCOUNTS, _MAX_SCENARIOS, _MAX_MULTIPLES = 5, 10, 24, 5


class _HeatMap(NamedTuple):
    title: str
    amounts: pd.DataFrame
    """Roubles, with a row for each scenario and a column for each account."""
    colours: str


def stress_and_limit_parts(result: Report) -> Iterator[PagePart]:
    """The largest stress losses and the limits that are most used, if the result has those tables."""
    if "worst_scenarios" in result and len(worst := result["worst_scenarios"].sort_values("loss", ascending=False)):
        yield Heading(_("Worst stress scenario"), 2)
        yield in_millions(worst, FORMATS, _MAX_ON_FIRST_PAGE)
    if "limits" in result:
        limits = result["limits"].sort_values(["breached", "used"], ascending=False, na_position="first")
        yield Heading(_("Limits"), 2)
        max_rows = max(_MAX_ON_FIRST_PAGE, min(int(limits["breached"].sum()), 60))
        limits[["value", "limit"]] /= MILLION
        yield Grid(limits, max_rows, formats=FORMATS | dict.fromkeys(("value", "limit"), Format(N_("millions"))))


def _draw_heat_maps(maps: Sequence[_HeatMap], figure: "Figure") -> None:
    """Draw the maps side by side, with the scenarios' names before the first."""
    row = figure.subplots(1, len(maps), squeeze=False)[0]
    for axes, each in zip(row, maps, strict=True):
        _draw_cells(axes, each)
        accounts, scenarios = each.amounts.columns, each.amounts.index.tolist() if axes is row[0] else []
        label_names(axes.xaxis, [short_name(name, 110 // len(accounts) // len(maps)) for name in accounts])
        label_names(axes.yaxis, [short_name(name, 52) for name in scenarios])
        axes.set(title=each.title)
        axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=7)
        axes.spines[:].set_visible(False)
        axes.grid(visible=False)


def _draw_cells(axes: "Axes", heat_map: _HeatMap) -> None:
    """Each account is coloured on its own scale, so that a small one's worst scenario shows too."""
    values = heat_map.amounts.to_numpy()
    shares = values / np.maximum(np.abs(values).max(axis=0), 1)
    axes.imshow(shares, cmap=heat_map.colours, vmin=-1.25, vmax=1.25, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(shares[row, column]) > 0.75 else "black"
        axes.text(column, row, short_amount(round(value)), ha="center", va="center", color=ink, fontsize=7)


def _heat_maps(scenarios: pd.DataFrame, accounts: list[str]) -> Iterator[PagePart]:
    """Heat maps of the first few accounts, under the scenarios that cost them most, in the order of the file."""
    shown = scenarios[scenarios["account"].isin(accounts[:_MAX_ACCOUNTS])]
    losses = (-shown["loss"]).clip(upper=0).groupby(shown["scenario"], sort=False).sum()
    names = losses.index[losses.rank(method="first") <= _MAX_SCENARIOS]
    if len(accounts) > _MAX_ACCOUNTS or len(losses) > len(names):
        yield Text(_("The maps show the accounts and scenarios that cost most. The CSV files hold all of them."))

    def amounts(column: str) -> pd.DataFrame:
        return shown.pivot(index="scenario", columns="account", values=column).loc[names, accounts[:_MAX_ACCOUNTS]]

    maps = [
        _HeatMap(_("Loss, RUB"), amounts("loss"), "RdBu_r"),
        _HeatMap(_("Margin call, RUB"), amounts("call"), "RdBu_r"),
    ]
    for row in [maps] if len(accounts) <= _MAX_ACCOUNTS // 2 else [[each] for each in maps]:
        yield Chart(partial(_draw_heat_maps, row), 0.6 + 0.16 * len(names))


def stress_pages(result: Report) -> Iterator[PagePart]:
    """Each account's worst case, the heat maps, the moves that use up its excess, and what the scenarios are."""
    worst = result["worst"].sort_values(["call", "loss"], ascending=False)
    yield Heading(_("The worst scenario of each account"))
    yield in_millions(worst, FORMATS, 12)
    yield from stress_and_limit_parts(result)
    if len(worst):
        yield Heading(_("Scenarios by account"))
        yield from _heat_maps(result["scenarios"], worst["account"].tolist())
    yield Heading(_("Reverse stress"))
    yield Text(_("The smallest move of one factor that uses up an account's excess. A blank means that none does."))
    reverse = result["reverse"]
    is_scenario = reverse["kind"] == "scenario"
    place = is_scenario.groupby(reverse["account"]).cumsum()
    if (place > _MAX_MULTIPLES).any():
        yield Text(_("Only the {count} most dangerous scenarios of each account are listed.", count=_MAX_MULTIPLES))
    yield Grid(reverse[place <= _MAX_MULTIPLES].drop(columns="kind"))
    yield Heading(_("What the scenarios move"))
    yield Grid(_moves_in_words(result["moves"]), 120)


def _moves_in_words(moves: pd.DataFrame) -> pd.DataFrame:
    """One row for each scenario and source."""
    units = {"bp": _("bp"), "%": "%", "points": _("points")}
    texts = [
        " ".join(filter(None, (factor, tenor, number_text(f"{shift:+g}"), units[unit])))
        for factor, tenor, shift, unit in moves[["factor", "tenor", "shift", "unit"]].to_numpy()
    ]
    moves = moves.assign(shifts=texts)
    joined = moves.groupby(["scenario", "source"], sort=False)["shifts"].agg("; ".join)
    return joined.reset_index()[["scenario", "shifts", "source"]]
