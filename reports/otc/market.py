"""The report of `curves`, and the plots of curves, smiles and calibration residuals that other reports share."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from marketdata.kinds import OUTRIGHT_RATES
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


def _draw_curves(market: MarketTables, currency: str, figure: "Figure | SubFigure") -> None:
    """The zero and forward rates of one currency's curves.

    A cross-currency quote is a rate in one of two currencies, so it is drawn only beside the curve of that one.
    """
    zero, forward = figure.subplots(1, 2)
    rates = market.quotes[market.quotes["used"] & market.quotes["instrument"].isin(OUTRIGHT_RATES)]
    for name, curve in market.lines[market.lines["currency"] == currency].groupby("curve", sort=False):
        colour = colour_of(str(name))
        zero.plot(curve["years"], curve["zero"], label=str(name), color=colour)
        forward.plot(curve["years"], curve["forward"], color=colour, linewidth=1)
        own = rates[rates["curve"] == name]
        own = own[(own["instrument"] != "XCCY") | ((own["quote"] - curve["zero"].median()).abs() < 3)]
        years = (own["pillar"] - pd.Timestamp(market.date)).dt.days / 365
        zero.plot(years, own["quote"], "o", markersize=2.5, color=colour)
        if market.compared:
            other = market.compared.lines[market.compared.lines["curve"] == name]
            zero.plot(other["years"], other["zero"], color=colour, **_COMPARED)
            forward.plot(other["years"], other["forward"], color=colour, **_COMPARED)
    if market.compared:
        zero.plot([], [], color=GREY, label=date_text(market.compared.date), **_COMPARED)
    title = _("{currency} zero rates (continuous), with quotes as dots", currency=currency)
    zero.set(title=title, xlabel=_("years"), ylabel="%")
    forward.set(title=_("{currency} one-day forward rates", currency=currency), xlabel=_("years"), ylabel="%")
    forward.legend(*zero.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))


def _draw_path(meetings: pd.DataFrame, market: MarketTables, figure: "Figure | SubFigure") -> None:
    """One currency's rates by meeting, with the first curve's changes written at its steps."""
    axes = figure.subplots()
    for position, (name, path) in enumerate(meetings.dropna(subset="rate").groupby("curve", sort=False)):
        colour, today = colour_of(str(name)), path["rate"].iloc[0] - path["change_bp"].iloc[0] / 100
        starts = [pd.Timestamp(market.date), *path["effective"]]
        dates = pd.DatetimeIndex([*starts, starts[-1] + pd.Timedelta(days=30)])
        axes.step(dates, [today, *path["rate"], path["rate"].iloc[-1]], where="post", color=colour, label=str(name))
        if market.compared and "rate_compared" in path:
            other = [*path["rate_compared"], path["rate_compared"].iloc[-1]]
            axes.step(dates[1:], other, where="post", color=colour, **_COMPARED)
        for start, rate, change in zip(path["effective"], path["rate"], path["change_bp"], strict=True):
            if position == 0:
                axes.annotate(f"{change:+z.0f}", (start, rate), (3, 3), textcoords="offset points", color=colour)
    if market.compared:
        axes.plot([], [], color=GREY, label=date_text(market.compared.date), **_COMPARED)
    axes.set(title=_("The rate that the quotes imply after each meeting, with its change in bp"), ylabel="%")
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
    currencies = meetings["curve"].map(dict(zip(market.lines["curve"], market.lines["currency"], strict=True)))
    by_currency = meetings[meetings["rate"].notna()].groupby(currencies, sort=False)
    return [partial(_draw_path, part, market) for _currency, part in by_currency]


def market_figure(market: MarketTables, meetings: pd.DataFrame, names: Sequence[str] = ()) -> "Figure":
    """One row of plots for each currency's path by meeting, one for its curves, and one for each smile.

    `names` are the curves and pairs to draw; by default all.
    """
    if names:
        lines, smiles = market.lines["curve"].isin(names), market.smiles["pair"].isin(names)
        market = market._replace(lines=market.lines[lines], smiles=market.smiles[smiles])
    rows = _paths(meetings, market)
    rows += [partial(_draw_curves, market, currency) for currency in market.lines["currency"].unique()]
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
    """Curves with their quotes, smiles, and how well the quotes reprice. `compact` makes the charts lower."""
    scale = 0.65 if compact else 1.0
    if market.lines.empty:
        return
    yield Heading(_("Curves"))
    yield Text(
        _("Dots are par quotes, paid yearly or at the end; at high rates they stand above a continuous zero rate.")
    )
    for currency in market.lines["currency"].unique():
        yield Chart(partial(_draw_curves, market, currency), scale * _CURVES_HEIGHT)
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
    yield Heading(_("What the market expects of each meeting"))
    priced, read = (", ".join(meetings["curve"][meetings["prices_book"] == each].unique()) for each in (True, False))
    if priced:
        yield Text(_("Trades on {curves} are priced on the path shown.", curves=priced))
    if read:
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
