"""The report of `curves`, and the plots of curves, smiles and calibration residuals that other reports share."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from reports.formats import PERCENT, Format
from reports.language import N_, _, date_text, translate_term
from reports.parts import Chart, Grid, Heading, PagePart, Text
from reports.plots import COLOURS, GREY, colour_of, label_names, new_figure
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_IN_PERCENT = {
    **{f"zero_{tenor}": f"zero {tenor.upper()}" for tenor in ("3m", "1y", "2y", "5y", "10y")},
    **{name: name for name in ("zero", "forward", "rate")},
}
FORMATS = {
    "market_rate": Format("%", 4, N_("market's rate")),
    **{name: Format("%", 4, label) for name, label in _IN_PERCENT.items()},
    **{f"{name}_change_bp": Format(N_("bp"), 1, f"{label} change") for name, label in _IN_PERCENT.items()},
    **{name: Format("%", 3, name.upper()) for name in ("atm", "rr", "bf")},
    **{
        name: Format(N_("RUB"), 4)
        for name in ("fx_forward", "put_strike", "atm_strike", "call_strike", "spot", "today", "central")
    },
    **dict.fromkeys(("zero_compared", "forward_compared", "rate_compared"), PERCENT),
    **{f"{name}_{how}": Format(decimals=4) for name in ("quote", "spot") for how in ("compared", "change")},
    **{f"discount_{how}": Format(decimals=9) for how in ("compared", "change")},
    "worst_residual_bp": Format(N_("bp"), 9, N_("worst residual")),
    "residual_bp": Format(N_("bp"), 9, N_("residual")),
    "change_bp": Format(N_("bp"), 1, N_("change")),
}
_CURVES_HEIGHT, _SMILE_HEIGHT, _PATH_HEIGHT = 3.0, 2.8, 2.6
_MOST_CURVES, _HIDDEN_WITHIN = 4, 0.01
"""Two lines hide each other if they are mostly within this part of the chart's height."""
_COMPARED: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "alpha": 0.7}


class MarketTables(NamedTuple):
    """The tables that a market's plots are drawn from, and the files that it was built from."""

    date: dt.date
    lines: pd.DataFrame
    quotes: pd.DataFrame
    smiles: pd.DataFrame
    fx_rates: pd.DataFrame
    discounting: pd.DataFrame
    files: pd.DataFrame
    compared: "MarketTables | None" = None
    """The tables of another date, which are drawn with dashed lines."""


def _curve_groups(market: MarketTables) -> list[tuple[str, list[str]]]:
    """Each currency with the curves that share a chart. A curve that another one would hide goes on a further chart."""
    groups = []
    for currency, lines in market.lines.groupby("currency", sort=False):
        curves = {str(name): each for name, each in lines.groupby("curve", sort=False)}
        closest, charts = _HIDDEN_WITHIN * np.ptp(lines["zero"]), list[list[str]]()
        for name, line in curves.items():
            apart = (each for each in charts if all(_distance(line, curves[other]) > closest for other in each))
            if (chart := next((each for each in apart if len(each) < _MOST_CURVES), None)) is None:
                charts.append(chart := [])
            chart.append(name)
        groups += [(str(currency), chart) for chart in charts]
    return groups


def _distance(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """The median gap between two curves' zero rates, in percent, over the years that both have."""
    years = np.linspace(0, min(first["years"].max(), second["years"].max()), 50)
    one, other = (np.interp(years, each["years"], each["zero"]) for each in (first, second))
    return float(np.median(np.abs(one - other)))


def _draw_curves(market: MarketTables, currency: str, names: Sequence[str], figure: "Figure | SubFigure") -> None:
    """The zero rates of some curves of one currency, and beside them their forward rates."""
    zero, forward = figure.subplots(1, 2)
    for name in names:
        curve, colour = market.lines[market.lines["curve"] == name], colour_of(name)
        zero.plot(curve["years"], curve["zero"], label=name, color=colour)
        forward.plot(curve["years"], curve["forward"], color=colour, linewidth=1)
        if market.compared:
            other = market.compared.lines[market.compared.lines["curve"] == name]
            zero.plot(other["years"], other["zero"], color=colour, **_COMPARED)
            forward.plot(other["years"], other["forward"], color=colour, **_COMPARED)
    if market.compared:
        zero.plot([], [], color=GREY, label=date_text(market.compared.date), **_COMPARED)
    title = _("{currency} zero rates (continuous)", currency=currency)
    zero.set(title=title, xlabel=_("years"), ylabel="%")
    forward.set(title=_("{currency} one-day forward rates", currency=currency), xlabel=_("years"), ylabel="%")
    forward.legend(*zero.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))


def _draw_path(path: pd.DataFrame, market: MarketTables, figure: "Figure | SubFigure") -> None:
    """One curve's rates by meeting, with the changes written at its steps. A user's path has the market's beside it."""
    axes, name = figure.subplots(), str(path["curve"].iloc[0])
    colour, today = colour_of(name), path["rate"].iloc[0] - path["change_bp"].iloc[0] / 100
    starts = [pd.Timestamp(market.date), *path["effective"]]
    dates = pd.DatetimeIndex([*starts, starts[-1] + pd.Timedelta(days=30)])
    is_own = "market_rate" in path and not path["market_rate"].equals(path["rate"])
    label = _("{curve} on your path", curve=name) if is_own else name
    axes.step(dates, [today, *path["rate"], path["rate"].iloc[-1]], where="post", color=colour, label=label)
    if is_own:
        quoted = [today, *path["market_rate"], path["market_rate"].iloc[-1]]
        axes.step(dates, quoted, where="post", color="black", linestyle=":", label=_("the market's path"))
    if market.compared and "rate_compared" in path:
        other = [*path["rate_compared"], path["rate_compared"].iloc[-1]]
        axes.step(dates[1:], other, where="post", color=colour, label=date_text(market.compared.date), **_COMPARED)
    for start, rate, change in zip(path["effective"], path["rate"], path["change_bp"], strict=True):
        axes.annotate(f"{change:+z.0f}", (start, rate), (3, 3), textcoords="offset points", color=colour)
    implied = _("The rate that the quotes imply after each meeting, with its change in bp")
    axes.set(title=_("Your path beside the market's, with your changes in bp") if is_own else implied, ylabel="%")
    axes.margins(y=0.1)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_smile(market: MarketTables, pair: str, figure: "Figure | SubFigure") -> None:
    axes = figure.subplots()
    by_tenor = market.smiles[market.smiles["pair"] == pair].groupby("tenor", sort=False)
    for colour, (tenor, smile) in zip(COLOURS, by_tenor, strict=False):
        axes.plot(smile["strike"], smile["volatility"], label=str(tenor), color=colour)
        quoted = smile[smile["quoted"]]
        axes.plot(quoted["strike"], quoted["volatility"], "o", markersize=3.5, color=colour)
        if market.compared:
            other = market.compared.smiles
            other = other[(other["pair"] == pair) & (other["tenor"] == tenor)]
            axes.plot(other["strike"], other["volatility"], color=colour, **_COMPARED)
    title = _("{pair} Vanna-Volga smiles; dots are the 25-delta put, the straddle and the 25-delta call", pair=pair)
    axes.set(title=title, xlabel=_("strike, RUB"), ylabel=_("implied volatility, %"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _paths(meetings: pd.DataFrame, market: MarketTables) -> list[Callable[["Figure | SubFigure"], None]]:
    """A chart for each curve, because the steps of one currency's curves would hide each other."""
    drawn = meetings[meetings["rate"].notna() & meetings["curve"].isin(market.lines["curve"])]
    return [partial(_draw_path, path, market) for _curve, path in drawn.groupby("curve", sort=False)]


def market_figure(market: MarketTables, meetings: pd.DataFrame, names: Sequence[str] = ()) -> "Figure":
    """A row of plots for each path by meeting, for each currency's curves, and for each smile.

    `names` are the curves and pairs to draw; by default all.
    """
    if names:
        lines, smiles = market.lines["curve"].isin(names), market.smiles["pair"].isin(names)
        market = market._replace(lines=market.lines[lines], smiles=market.smiles[smiles])
    rows = _paths(meetings, market)
    rows += [partial(_draw_curves, market, *group) for group in _curve_groups(market)]
    rows += [partial(_draw_smile, market, pair) for pair in market.smiles["pair"].unique()]
    with new_figure(_CURVES_HEIGHT * max(len(rows), 1)) as figure:
        for draw, part in zip(rows, figure.subfigures(max(len(rows), 1), squeeze=False).ravel(), strict=False):
            draw(part)
    return figure


def _draw_residuals(used: pd.DataFrame, figure: "Figure") -> None:
    axes, floor = figure.subplots(), 1e-13
    names = list(dict.fromkeys(used["curve"]))
    for at, name in enumerate(names):
        residuals = used["residual_bp"].to_numpy()[used["curve"] == name]
        axes.plot([at] * len(residuals), abs(residuals).clip(min=floor), "o", markersize=3, color=colour_of(name))
    axes.axhline(1e-6, color="grey", linestyle="--", linewidth=0.8)
    label_names(axes.xaxis, [name.replace(" ", "\n") for name in names])
    axes.set(
        yscale="log",
        ylim=(floor / 3, 1e-5),
        ylabel=_("|residual|, bp"),
        title=_("Each used quote, repriced on its curve; the dashed line is the limit"),
    )
    axes.yaxis.set_major_formatter(lambda value, _position: f"{value:.0e}")
    axes.minorticks_off()


def market_parts(market: MarketTables, *, compact: bool = False) -> Iterator[PagePart]:
    """Curves, smiles, and how well the quotes reprice. `compact` makes the charts lower."""
    scale = 0.65 if compact else 1.0
    if market.lines.empty:
        return
    yield Heading(_("Curves"))
    for group in _curve_groups(market):
        yield Chart(partial(_draw_curves, market, *group), scale * _CURVES_HEIGHT)
    if len(market.smiles):
        yield Heading(_("Smiles"))
        for pair in market.smiles["pair"].unique():
            yield Chart(partial(_draw_smile, market, pair), scale * _SMILE_HEIGHT)
    fitted = market.quotes[market.quotes["pillar"].notna()]
    if fitted["used"].any():
        yield Heading(_("Calibration residuals"))
        yield Chart(partial(_draw_residuals, fitted[fitted["used"]]), scale * 2.4)
    if not fitted["used"].all():
        yield Heading(_("Quotes left out"), level=2)
        columns = ["curve", "instrument", "tenor", "pillar", "quote", "residual_bp", "reason"]
        yield Grid(fitted.loc[~fitted["used"], columns])


def input_parts(market: MarketTables) -> Iterator[PagePart]:
    """The files, the FX rates, and the model's discounting."""
    yield Heading(_("Inputs and model"))
    yield Grid(market.files)
    if len(market.fx_rates):
        yield Grid(market.fx_rates, formats=FORMATS)
    yield Heading(_("The curve that discounts each currency in each pool"), level=2)
    pools = [str(name) for name in market.discounting.columns if str(name).endswith(" pool")]
    labels = {name: Format(label=_("{pool} pool", pool=name.removesuffix(" pool"))) for name in pools}
    yield Grid(market.discounting, formats=labels)


def _meeting_parts(meetings: pd.DataFrame, market: MarketTables) -> Iterator[PagePart]:
    is_own = "market_rate" in meetings
    yield Heading(_("Your path for the key rate") if is_own else _("What the market expects of each meeting"))
    priced, read = (", ".join(meetings["curve"][meetings["prices_book"] == each].unique()) for each in (True, False))
    if is_own:
        yield Text(_("The rouble curves below follow your path. The market's rate is what the quotes imply."))
    elif priced:
        yield Text(_("Trades on {curves} are priced on the path shown.", curves=priced))
    if read and not is_own:
        yield Text(
            _(
                "The path of {curves} is for reading only: trades are priced on the curve below, of the same quotes.",
                curves=read,
            )
        )
    yield from (Chart(draw, _PATH_HEIGHT) for draw in _paths(meetings, market))
    yield Grid(meetings.drop(columns="prices_book"))


def calibration_pages(result: Report, market: MarketTables) -> Iterator[PagePart]:
    """The calibration report."""
    if len(result.meetings):
        yield from _meeting_parts(result.meetings, market)
        yield Heading(_("Summary"))
    # In other reports a `source` is a user's text, so it is translated only here.
    sources = result.summary["source"].map(partial(translate_term, context="source"))
    yield Grid(result.summary.drop(columns="currency").assign(source=sources))
    if market.compared:
        yield Heading(_("The change since {date}", date=date_text(market.compared.date)))
        yield Grid(result.changes)
    yield from market_parts(market)
    if len(result.smiles):
        yield Heading(_("Smile quotes and strikes"))
        yield Grid(result.smiles)
    yield Heading(_("Quotes"))
    yield Text(_("Rates are in percent, a basis in basis points, and FX swap points in the pair's second currency."))
    yield Grid(result.quotes.drop(columns=["quoted_under", "date"]).dropna(axis="columns", how="all"), max_rows=600)
    yield from input_parts(market._replace(fx_rates=result.fx_rates))
