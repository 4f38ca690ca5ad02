"""The risk radius report: each price within its bands, and how often it left them."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import Format
from reports.language import N_, _
from reports.parts import Chart, Heading, PagePart, Text, table_section
from reports.plots import BLUE, GREY, ORANGE, RED, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BANDS = {"band": N_("left LR to UR"), "forced": N_("left LPC to UPC"), "stress": N_("left the stress range")}
_SYMBOLS = ("sp", "rr", "ur", "lr", "upc", "lpc", "ual", "dal")
FORMATS = {
    **{name: Format(decimals=4, label=name.upper()) for name in _SYMBOLS},
    **{f"{name}_stress": Format(decimals=4, label=f"{name.upper()} stress") for name in ("upc", "lpc")},
    **dict.fromkeys(("repo_high", "repo_low", "limit", "execution_price", "market_price"), Format(decimals=4)),
    **{f"left_{name}": Format(N_("days"), label=label) for name, label in _BANDS.items()},
    **{f"left_{name}_pct": Format("%", label=N_("share")) for name in _BANDS},
    "previous_sp": Format(decimals=4, label=N_("previous SP")),
    "fx_rate": Format(N_("USD"), 6, N_("FX rate")),
    "move": Format("%"),
    "value": Format(N_("USD")),
}
_MAX_PLOTS = 6
_LOG_SCALE_FROM = 8


def pages(result: Report) -> Iterator[PagePart]:
    """The parts of the PDF, in their order."""
    yield from table_section(result, "latest", _("The latest parameters"), _("In each asset's own price units."))
    yield from table_section(
        result, "coverage", _("Coverage"), _("How often the next settlement price left each band.")
    )
    parameters, breaches = result["parameters"], result["breaches"]
    yield Heading(_("Price within its bands"))
    yield Text(_("Each band is drawn on the day that it was set. The assets with the most breaches come first."))
    for asset in result["coverage"].nlargest(_MAX_PLOTS, "left_forced")["asset"]:
        own = (table[table["asset"] == asset] for table in (parameters, breaches))
        yield Chart(partial(_bands, asset, *own), 2.7)
    triggers = _("The first trigger of a day widens the radius; a second is left to an expert.")
    yield from table_section(result, "intraday", _("Intraday widening"), triggers)
    yield from table_section(
        result, "breaches", _("Breaches"), _("Days outside the previous day's forced closing prices.")
    )
    pause = _("MBIM may be raised for a pause of three days or more.")
    yield from table_section(result, "pauses", _("Pauses in trading"), pause)
    review = _("Review marks a market price over 10% away.")
    yield from table_section(result, "execution_prices", _("Execution prices"), review)
    yield from table_section(result, "collateral", _("Collateral"), _("Value before any discount."))


def _bands(asset: str, days: pd.DataFrame, breaches: pd.DataFrame, figure: "Figure") -> None:
    plot = figure.add_subplot(title=short_name(asset), ylabel=_("price"))
    for lower, upper, colour, shade, label in (
        ("lpc_stress", "upc_stress", GREY, 0.15, _("stress range")),
        ("lpc", "upc", ORANGE, 0.3, _("LPC to UPC")),
        ("lr", "ur", BLUE, 0.25, _("LR to UR")),
    ):
        plot.fill_between(days["date"], days[lower], days[upper], color=colour, alpha=shade, linewidth=0, label=label)
    plot.plot(days["date"], days["sp"], color=BLUE, linewidth=0.9, marker="." if len(days) < 40 else "", label="SP")
    plot.plot(breaches["date"], breaches["sp"], "o", color=RED, markersize=3.5, label=_("breach"))
    if days["sp"].max() > _LOG_SCALE_FROM * days["sp"].min():
        plot.set(yscale="log", ylim=(days["sp"].min() / 2, days["sp"].max() * 2))
        plot.yaxis.set_major_formatter("{x:,g}")
        plot.minorticks_off()
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1))
