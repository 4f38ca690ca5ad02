"""The Single Limit report: the accounts, what takes up their limits, and the parts by asset."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _
from reports.parts import Chart, Heading, PagePart, table_section
from reports.plots import paired_bars
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AMOUNTS = "interest_risk spread_credit single_limit single_limit_before single_limit_after change long_risk short_risk"
FORMATS = {
    **dict.fromkeys((*_AMOUNTS.split(), "single_limit_if_filled"), ROUBLES),
    **dict.fromkeys(("net_position", "not_counted", "orders_counted"), Format(N_("units"))),
}
_MAX_BARS = 10


def pages(result: Report) -> Iterator[PagePart]:
    """The parts of the PDF, in their order."""
    rule = _("Single Limit = MtM − market risk − interest risk + spread credit. A negative limit is a shortfall.")
    yield from table_section(result, "accounts", _("Settlement accounts"), rule)
    stages = _("The limit now, while the orders rest, and once they are filled. A resting order never raises it.")
    yield from table_section(result, "what_if", _("What-if"), stages)
    lowest = result["accounts"].nsmallest(_MAX_BARS, "single_limit")
    yield Heading(_("The lowest limits"))
    yield Chart(partial(_limits, lowest), 1.0 + 0.45 * len(lowest))
    if (result["trade_accounts"]["trade_account"] != "").any():
        yield from table_section(
            result, "trade_accounts", _("Trade accounts"), _("Each is worked out by itself, then summed.")
        )
    left_out = _(
        "Not counted are ineligible collateral and claims that 4.5 leaves out of the mark-to-market. "
        "Orders counted are those of the side that costs more."
    )
    yield from table_section(result, "components", _("By asset"), left_out, 80)
    yield from table_section(
        result, "spreads", _("Spread credit"), _("Twice the credit rate times the smaller side's risk.")
    )


def _limits(accounts: pd.DataFrame, figure: "Figure") -> None:
    value = {_("MtM"): "mtm", _("Single Limit"): "single_limit"}
    risk = {_("market risk"): "market_risk", _("interest risk"): "interest_risk", _("spread credit"): "spread_credit"}
    for plot, columns in zip(figure.subplots(1, 2), (value, risk), strict=True):
        paired_bars(plot, accounts["account"], {label: accounts[column] for label, column in columns.items()})
