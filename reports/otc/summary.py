"""What a manager reads: the first page of the margin report, and the two pages of `summary.pdf`.

Amounts are in millions. The accounts with the least spare collateral come first.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from curves.model.model import RUB
from reports.formats import Format, format_of
from reports.language import N_, _
from reports.otc.daily import history_parts, total_waterfall
from reports.otc.stress import stress_and_limit_parts
from reports.parts import MILLION, Chart, Grid, Heading, PagePart, Text
from reports.plots import BLUE, GREY, RED, label_amounts, label_names, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_IN_ONE_COLUMN, _ROWS_IN_TWO_COLUMNS, _MAX_ACCOUNTS, _MAX_BARS = 12, 24, 54, 8
_MAX_SHORTFALLS, _MAX_GROUPS = 6, 12
_HALF_A_KOPECK = 0.005
_CASH_FORMATS = {
    "to_pay": Format(N_("millions"), label=N_("to pay")),
    "to_receive": Format(N_("millions"), label=N_("to receive")),
    "vm": Format(N_("millions"), label=N_("VM")),
    "settlements": Format(N_("millions")),
    "interest": Format(N_("millions")),
    "net": Format(N_("millions")),
}
_FUNDING_FORMATS = {
    "to_pay": _CASH_FORMATS["to_pay"],
    "posted": Format(N_("millions"), label=N_("cash posted")),
    "shortfall": Format(N_("millions"), label=N_("cash shortfall")),
}


def summary_pages(result: Report) -> Iterator[PagePart]:
    """A booked day for a manager: the first page of its report, and then how margin has moved and who uses it."""
    yield from first_page(result)
    yield Heading(_("How margin and collateral have moved"), new_page=True)
    yield from overview_charts(result)
    yield from history_parts(result, titled=False)
    if "allocation" in result:
        totals = result.allocation.groupby("group")[["margin_share", "npv_rub", "vm"]].sum() / MILLION
        totals = totals.sort_values("margin_share", ascending=False).rename(index={"": _("(none)")})
        yield Heading(_("Margin by group, for all accounts"), level=2)
        yield Grid(totals.reset_index(), _MAX_GROUPS, formats={name: _in_millions(name) for name in totals.columns})


def shortfalls(result: Report) -> pd.DataFrame:
    """The rows of `funding` in which an account lacks cash, by currency and with the largest first."""
    short = result.funding[result.funding["shortfall"] >= _HALF_A_KOPECK]
    return short.assign(foreign=short["currency"] != RUB).sort_values(
        ["foreign", "currency", "shortfall"], ascending=[True, True, False]
    )


def _shortfall_line(short: pd.DataFrame) -> str:
    totals = short.groupby("currency", sort=False)["shortfall"].sum()
    amounts = [
        _("{amount:,.2f} million {currency}", amount=amount / MILLION, currency=currency)
        if amount >= MILLION / 100
        else _("{amount:,.2f} {currency}", amount=amount, currency=currency)
        for currency, amount in totals.items()
    ]
    return _("Today's payments exceed the cash posted by {amounts}; no call includes this", amounts="; ".join(amounts))


def _shortfall_parts(short: pd.DataFrame) -> Iterator[PagePart]:
    amounts = short.assign(to_pay=-short["net"])[list(_FUNDING_FORMATS)] / MILLION
    yield Heading(_("Accounts that lack cash"), level=2)
    yield Grid(short[["account", "currency"]].join(amounts), _MAX_SHORTFALLS, formats=_FUNDING_FORMATS)


