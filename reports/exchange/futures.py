"""The futures report: accounts, their results across prices, worst scenarios and base margins."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _
from reports.parts import Chart, Heading, PagePart, Text, table_section
from reports.plots import BLUE, RED, paired_bars, panel_rows, panels, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AMOUNTS = "buy sell synthetic buy_exercise sell_exercise synthetic_exercise result trading_limit money_free"
FORMATS = {
    **dict.fromkeys(_AMOUNTS.split(), ROUBLES),
    **dict.fromkeys(("published_buy", "published_sell", "published_synthetic"), ROUBLES),
    "quantity": Format(N_("contracts"), 0),
    "im_vol": Format(N_("RUB"), label=N_("IM without exercise")),
    "im_exercise": Format(N_("RUB"), label=N_("IM with exercise")),
    "im_if_filled": Format(N_("RUB"), label=N_("IM if filled")),
    "order_im": Format(N_("RUB"), label=N_("IM of the orders")),
    "r_reserve": Format(N_("RUB"), label=N_("FX reserve")),
    "vm_close": Format(N_("RUB"), label=N_("closing VM")),
    "price_move": Format(N_("% of spot")),
    "exercise_move": Format(N_("% of spot")),
    "volatility": Format(N_("× VR")),
    "trading_days": Format(N_("trading days"), label=N_("starts in")),
    "move": Format(N_("% of range")),
}
_MAX_PANELS, _MAX_BARS = 9, 12


def shown(tables: Collection[str]) -> list[str]:
    """The tables for the terminal. Of a published listing it shows only the contracts in the book."""
    names = ("accounts", "what_if", "order_checks", "near_expiry", "held" if "held" in tables else "base_margins")
    return [name for name in names if name in tables]


def pages(result: Report) -> Iterator[PagePart]:
    """The parts of the PDF, in their order."""
    yield from table_section(
        result, "accounts", _("Accounts"), _("The margin of each section, firm and settlement code.")
    )
    yield from _later_rules(result.facts)
    stages = _("The margin now, while the orders rest, and once they are filled.")
    yield from table_section(result, "what_if", _("What-if"), stages)
    yield from table_section(
        result, "order_checks", _("Order checks"), _("The orders against each section's trading limit.")
    )
    compared = _("The margin of one contract beside the published one. Implied means that ours is made to equal it.")
    yield from table_section(result, "held", _("Contracts in the book"), compared)
    if len(result["accounts"]):
        yield from _across_prices(result)
    worst = _("Each spread's part in the worst scenario of its risk group.")
    yield from table_section(result, "worst_scenarios", _("Worst scenarios"), worst, 60)
    rules = _("Rules that can raise the margin; 0 days means in force.")
    yield from table_section(result, "near_expiry", _("Near expiry"), rules)
    yield from table_section(
        result, "limits", _("Trading limits"), _("Available funds of the sections that have a limit.")
    )
    margins = result["held"] if "held" in result.tables else result["base_margins"]
    if "held" not in result.tables:
        one = _("For one contract; a synthetic is a covered sale.")
        yield from table_section(result, "base_margins", _("Base margins"), one, 90)
    largest = margins.nlargest(_MAX_BARS, "sell")
    yield Chart(partial(_base_margins, largest), 1.0 + 0.25 * len(largest))


def _later_rules(facts: Collection[str]) -> Iterator[PagePart]:
    evidence = {
        "clearings_a_day": _("One clearing a day, as the exchange announced from 2026-03-23."),
        "mr1_additions": _("Additions to MR1 for single expiries, as NCC's notices list them."),
        "far_prices": _("A floor at one far price each way, inferred from one underlying's option margins on one day."),
    }
    if chosen := [text for name, text in evidence.items() if name in facts]:
        yield Heading(_("Later rules, not in the 2019 text"), level=2)
        yield from map(Text, chosen)


def _across_prices(result: Report) -> Iterator[PagePart]:
    ranked = result["accounts"].sort_values("im", ascending=False, kind="stable")
    largest = ranked.groupby("level").head(_MAX_PANELS - 2).head(_MAX_PANELS).sort_index()
    yield Heading(_("Result across prices"))
    yield Text(
        _(
            "The largest accounts, with all their underlyings moved together, at the worst volatility, rate and twist. "
            "Half-netting counts no profit. The dashed line is the margin, which adds up each risk group's own worst "
            "move and so can lie below the curve."
        )
    )
    yield Chart(partial(_profiles, largest, result["profiles"]), 2.0 * panel_rows(len(largest)))


def _profiles(accounts: pd.DataFrame, profiles: pd.DataFrame, figure: "Figure") -> None:
    rows = accounts[["level", "account", "im"]].itertuples(index=False)
    for plot, (level, account, im) in zip(panels(figure, len(accounts)), rows, strict=True):
        own = profiles[(profiles["level"] == level) & (profiles["account"] == account)]
        plot.plot(own["move"], own["result"], color=BLUE, marker=".", markersize=3)
        plot.axhline(-im, color=RED, linestyle="--", linewidth=0.9)
        name = short_name(account)
        titles = {
            "section": _("section {name}", name=name),
            "firm": _("firm {name}", name=name),
            "settlement_code": _("settlement code {name}", name=name),
        }
        plot.set(title=titles[level], xlabel=_("price move, % of range"), ylabel=_("RUB"))


def _base_margins(table: pd.DataFrame, figure: "Figure") -> None:
    amounts: dict[str, pd.Series] = {_("bought"): table["buy"], _("sold"): table["sell"]}
    if "published_sell" in table:
        amounts[_("sold, as published")] = table["published_sell"]
    paired_bars(figure.add_subplot(title=_("The contracts that cost most to sell")), table["contract"], amounts)
