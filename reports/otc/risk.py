"""The reports of `price` and `risk`, and the delta ladders that the margin report shares."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _, date_text, translate_term
from reports.parts import MILLION, Chart, Grid, Heading, PagePart, in_millions
from reports.plots import GREY, bars, colour_of, label_amounts, label_names, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PRICE_FORMATS = {
    "par_fx_rate": Format(decimals=4, label=N_("par FX rate")),
    "strike": Format(decimals=4),
    "notional": Format(decimals=0),
    "pv": Format(N_("pool currency"), label=N_("PV")),
    "pv_rub": Format(N_("RUB"), label=N_("PV")),
    **dict.fromkeys(("fx_rate", "near_rate"), Format(decimals=4)),
    "par_spread": Format(N_("bp")),
    "terminal_value": Format(N_("as exported"), label=N_("terminal's value")),
    "dv01": Format(N_("RUB per bp"), label=N_("DV01")),
    "fx_delta": Format(N_("units"), 0, N_("FX delta")),
    "gamma": Format(N_("units per 1%"), 0),
    "vega": ROUBLES,
    "carry": Format(N_("RUB a day")),
    "rate_gamma": Format(N_("RUB per bp²")),
    "fx_currency": Format(label=N_("FX")),
    "implied_vol": Format(N_("% or bp"), 2, N_("implied volatility")),
    "dv01_ccy": Format(N_("own currency"), label=N_("DV01")),
    "rate_gamma_ccy": Format(N_("own currency"), label=N_("rate gamma")),
    "vega_ccy": Format(N_("own currency"), label=N_("vega")),
    "carry_ccy": Format(N_("own currency"), label=N_("carry")),
}
RISK_FORMATS = {"delta_rub": Format(N_("RUB"), label=N_("value")), "bump": Format(decimals=4)}
DELTA = {"delta": Format(N_("RUB per bump"))}
FX_DELTA = {"delta": Format(N_("units of the currency"))}
_MAX_LADDERS, _MAX_CURVES = 6, 9
_MOST_LEVEL_DATES = 11
_OWN_GREEKS = ["currency", "dv01_ccy", "rate_gamma_ccy", "vega_ccy", "carry_ccy"]


def _draw_ladder(account: str, deltas: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    ladder = deltas.pivot_table("delta", "tenor", "curve", aggfunc="sum", sort=False).fillna(0)
    ranked = ladder.abs().sum().sort_values(ascending=False).index
    series = [(str(name), colour_of(str(name)), ladder[name].to_numpy()) for name in ladder.columns]
    if len(ranked) > _MAX_CURVES:
        series = [series[at] for at in ladder.columns.get_indexer(ranked[: _MAX_CURVES - 1])]
        series.append((_("others"), GREY, ladder[ranked[_MAX_CURVES - 1 :]].sum(axis=1).to_numpy()))
    up, down = np.zeros((2, len(ladder)))
    for label, colour, heights in series:
        bars(axes, heights, np.where(heights >= 0, up, down), colour, label)
        up, down = up + heights.clip(min=0), down + heights.clip(max=0)
    axes.axhline(0, color="black", linewidth=0.6)
    ends = {"before": _("before the first"), "after": _("later")}
    names = [date_text(pd.Timestamp(each)) if "-" in each else ends.get(each, each) for each in ladder.index]
    label_names(axes.xaxis, names)
    if len(names) > _MOST_LEVEL_DATES and "before" in ladder.index:
        axes.tick_params(axis="x", labelrotation=45)
    axes.set(xlim=(-0.7, len(ladder) - 0.3), title=short_name(account, 80), ylabel=_("RUB per +1 bp"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, labelspacing=0.3)
    label_amounts(axes.yaxis)


def ladder_parts(deltas: pd.DataFrame, accounts: list[str]) -> Iterator[PagePart]:
    """Key-tenor deltas of the first few of these accounts."""
    shown = [account for account in accounts[:_MAX_LADDERS] if (deltas["account"] == account).any()]
    if shown:
        largest = _("Delta ladders of the {count} largest accounts", count=len(shown))
        yield Heading(_("Delta ladders") if len(accounts) <= _MAX_LADDERS else largest)
    for account in shown:
        yield Chart(partial(_draw_ladder, account, deltas[deltas["account"] == account]), 1.6)


def price_pages(result: Report) -> Iterator[PagePart]:
    """Each account's sums in millions, then the tables to the kopeck."""
    sums = result.trades.groupby("account", sort=False).agg(trades=("id", "size"), npv_rub=("npv_rub", "sum"))
    # A trade without a rouble NPV leaves its account's sum blank, never too small.
    sums["npv_rub"] = sums["npv_rub"].mask(result.trades["npv_rub"].isna().groupby(result.trades["account"]).any())
    yield Heading(_("Accounts"))
    yield in_millions(sums.sort_values("npv_rub", key=abs, ascending=False).reset_index(), PRICE_FORMATS, max_rows=20)
    for name, table in result.tables.items():
        if len(table):
            yield Heading(translate_term(name.replace("_", " ")).capitalize())
            shown = table.drop(columns=_OWN_GREEKS) if "dv01_ccy" in table else table
            yield Grid(shown.dropna(axis="columns", how="all"))
        if "dv01_ccy" in table and len(foreign := table[table["currency"] != "RUB"]):
            yield Heading(_("Greeks in each trade's own currency"))
            yield Grid(foreign[["id", "account", "product", *_OWN_GREEKS]])


def risk_pages(result: Report) -> Iterator[PagePart]:
    """FX deltas in millions, ladders where deltas are by key tenor or by meeting, and then every delta."""
    deltas = result.deltas
    if len(result.fx_deltas):
        yield Heading(_("FX deltas"))
        largest = result.fx_deltas.sort_values("delta_rub", key=abs, ascending=False)
        yield in_millions(
            largest.assign(delta=largest["delta"] / MILLION), RISK_FORMATS | {"delta": Format(N_("millions"))}
        )
    if "quote" not in deltas:
        sizes = deltas["delta"].abs().groupby(deltas["account"]).sum().sort_values(ascending=False)
        yield from ladder_parts(deltas, sizes.index.tolist())
    yield Heading(_("Deltas of a kopeck or more"))
    yield Grid(deltas[deltas["delta"].abs() >= 0.005], max_rows=600, formats=DELTA)
    if "trade_deltas" in result:
        yield Heading(_("Deltas of each trade"))
        yield Grid(result.trade_deltas[result.trade_deltas["delta"].abs() >= 0.005], max_rows=600, formats=DELTA)
