"""The stress collateral report: the calls, daily excess risk, and where it comes from."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, NC_, _, translate_term
from reports.parts import Chart, Grid, Heading, PagePart, Text, table_section
from reports.plots import BLUE, ORANGE, RED, panel_rows, panels, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = {
    **dict.fromkeys(("excess_risk", "stress_collateral", "tail_average", "house", "clients"), ROUBLES),
    **dict.fromkeys(("profile", "position", "collateral", "position_before", "collateral_before"), Format(N_("units"))),
    **{f"s{level}_stress": Format("%", label=f"S{level} stress") for level in (1, 2, 3)},
    **{f"lower_limit{level}": Format(N_("RUB"), label=f"lower limit {level}") for level in (1, 2, 3)},
    "stress_loss": ROUBLES,
    "margin_against": Format(N_("RUB"), label=N_("margin against it")),
    "fix_req": Format(N_("RUB"), label=N_("FixREQ")),
    "mut_buffer": Format(N_("RUB"), label=N_("MutBuffer")),
    "risk_req": Format(N_("RUB"), label=N_("RiskREQ")),
}
_MAX_PANELS = 6


def pages(result: Report) -> Iterator[PagePart]:
    """The parts of the PDF, in their order."""
    rule = _("The average of the worse half of the period's daily losses, less FixREQ and MutBuffer, rounded down.")
    yield from table_section(result, "calls", _("Calls"), rule)
    excess, groups = result["excess_risk"], result["risk_groups"]
    worst = excess.sort_values("excess_risk").drop_duplicates(["member", "market"]).head(_MAX_PANELS)
    height = 0.3 + 1.9 * panel_rows(len(worst))
    yield Heading(_("Daily stress loss"))
    yield Text(_("The loss in the worst scenarios, of the house and of the clients that fall short, and their margin."))
    yield Chart(partial(_losses, worst, excess), height)
    yield Heading(_("Daily excess risk"))
    yield Text(_("Stress losses beyond margin, for the members and markets with the largest. Negative is a loss."))
    yield Chart(partial(_excess, worst, excess, result.tables.get("calls")), height)
    yield Heading(_("Risk groups on the last day"))
    yield Text(_("Each group's worst scenario. Clients count only by their shortfalls."))
    last = groups[groups["date"] == excess["date"].max()].drop(columns="date").sort_values("excess_risk")
    yield Grid(last.assign(scenario=last["scenario"].map(partial(translate_term, context="direction"))), 40)
    moved = _("Positions and collateral before and after profile transfers.")
    yield from table_section(result, "pool", _("Unified Pool"), moved)
    yield from table_section(
        result, "collateral_rates", _("Assets as stress collateral"), _("Rates and the prices they leave.")
    )


def _losses(members: pd.DataFrame, excess: pd.DataFrame, figure: "Figure") -> None:
    for plot, member in _member_panels(members, excess, figure):
        own = _rows_of(excess, member)
        plot.bar(own["date"], own["stress_loss"], color=RED, alpha=0.45, label=_("stress loss"))
        plot.bar(own["date"], own["margin_against"], width=0.35, color=BLUE, label=_("margin against it"))


def _excess(members: pd.DataFrame, excess: pd.DataFrame, calls: pd.DataFrame | None, figure: "Figure") -> None:
    for plot, member in _member_panels(members, excess, figure):
        own = _rows_of(excess, member)
        plot.bar(own["date"], own["excess_risk"], color=BLUE, alpha=0.35, label=_("excess risk"))
        if calls is not None:
            own = _rows_of(calls, member)
            plot.plot(own["date"], -own["tail_average"], "D", color=ORANGE, label=_("tail average"))
            plot.plot(own["date"], -own["stress_collateral"], "o", color=RED, label=_("stress collateral, as a loss"))


def _member_panels(members: pd.DataFrame, excess: pd.DataFrame, figure: "Figure") -> Iterator[tuple["Axes", pd.Series]]:
    """A panel to draw on for each member and market. One legend follows the last."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    markets = {
        "fx": translate_term(NC_("market", "FX"), "market"),
        "securities": _("securities"),
        "derivatives": _("derivatives"),
    }
    plots, padding = panels(figure, len(members)), pd.Timedelta(days=3)
    for plot, (_row, member) in zip(plots, members.iterrows(), strict=True):
        yield plot, member
        plot.set(title=f"{short_name(member['member'])}, {markets[member['market']]}", ylabel=_("RUB"))
        plot.set_xlim(excess["date"].min() - padding, excess["date"].max() + padding)  # Days, never hours.
        plot.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))  # type: ignore[no-untyped-call]
        plot.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    figure.legend(*plots[0].get_legend_handles_labels(), loc="lower center", ncols=3)


def _rows_of(table: pd.DataFrame, member: pd.Series) -> pd.DataFrame:
    own: pd.DataFrame = table[(table["member"] == member["member"]) & (table["market"] == member["market"])]
    return own
