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


def first_page(result: Report) -> Iterator[PagePart]:
    """Calls, shortfalls of cash, the cash that moves, the worst scenario and the limits."""
    ranked = result.accounts.sort_values("security_level", kind="stable")
    if "im_change" in ranked and ranked["im_change"].isna().all():
        ranked = ranked.drop(columns="im_change")
    yield Heading(_headline(ranked), level=2)
    short = shortfalls(result) if "funding" in result else pd.DataFrame()
    if len(short):
        yield Heading(_shortfall_line(short), level=2)
    # However many accounts and warnings push the tables down, these lines and the cash stay on the page.
    if "placeholder_addon" in ranked and (addon := ranked["placeholder_addon"].sum() / MILLION) >= 0.005:
        yield Text(
            _("Of the initial margin, {amount:,.2f} million RUB is an add-on from made-up limits.", amount=addon)
        )
    yield from map(Text, _stress_and_limit_lines(result))
    if len(ranked) <= _ROWS_IN_ONE_COLUMN:
        if len(short):  # Otherwise the table would seem to belong to the line about cash.
            yield Heading(_("Calls and excesses"), level=2)
        yield _few_accounts(ranked, result.get("cash"))
    if len(short):
        yield from _shortfall_parts(short)
    if "cash" in result and len(result.cash):
        yield Heading(_("Today's cash by currency; accounts are not netted with each other"), level=2)
        yield Grid(_cash_by_currency(result.cash), formats=_CASH_FORMATS)
    if len(ranked) > _ROWS_IN_ONE_COLUMN:
        yield from _many_accounts(ranked)
    yield from stress_and_limit_parts(result)


def overview_charts(result: Report) -> Iterator[PagePart]:
    """Requirement against collateral, and the day's change."""
    ranked = result.accounts.sort_values("security_level", kind="stable")
    if 0 < len(ranked) <= _ROWS_IN_ONE_COLUMN:
        yield Chart(partial(_draw_cover, ranked.head(_MAX_BARS)), 0.75 + 0.24 * min(len(ranked), _MAX_BARS))
    if "explain" in result and len(result.explain):
        yield total_waterfall(result.explain, result.accounts)


def _headline(accounts: pd.DataFrame) -> str:
    short, im = accounts["security_level"][accounts["security_level"] < 0], accounts["im"].sum() / MILLION
    if short.empty:
        return _("Initial margin {im:,.2f} million RUB; no account is short of collateral", im=im)
    return _(
        "Initial margin {im:,.2f} million RUB; {short:,} of {count:,} accounts short of collateral, "
        "by {amount:,.2f} million RUB in all",
        im=im,
        short=len(short),
        count=len(accounts),
        amount=-short.sum() / MILLION,
    )


def _stress_and_limit_lines(result: Report) -> Iterator[str]:
    if "worst_scenarios" in result and (result.worst_scenarios["loss"] > 0).any():
        worst = result.worst_scenarios.nlargest(1, "loss").iloc[0]
        yield _(
            "Largest stress loss: {loss:,.2f} million RUB, for {account} under the scenario “{scenario}”.",
            loss=worst["loss"] / MILLION,
            account=worst["account"],
            scenario=worst["scenario"],
        )
    if "limits" in result:
        yield _(
            "Limits breached: {breached:,} of {count:,}.",
            breached=int(result.limits["breached"].sum()),
            count=len(result.limits),
        )


def _in_millions(column: str) -> Format:
    return Format(N_("RUB m"), label=format_of(column, {}).label or column.replace("_", " "))


def _few_accounts(ranked: pd.DataFrame, cash: pd.DataFrame | None) -> Grid:
    """One row for each account, with its net cash in each currency."""
    level = ranked["security_level"]
    table = ranked.assign(call=-level.where(level < 0), excess=level.where(level >= 0)).set_index("account")
    wanted = ("call", "excess", "im", "im_change", "mtm", "due", "requirement", "collateral")
    table = table[[name for name in wanted if name in table]]
    formats = {str(name): _in_millions(name) for name in table.columns}
    if cash is not None:
        for currency, rows in sorted(cash.groupby("currency"), key=lambda each: each[0] != RUB):
            table[f"cash_{currency}"] = rows.set_index("account")["net"]
            formats[f"cash_{currency}"] = Format(_("{currency} m", currency=currency), label=N_("net cash"))
    return Grid((table / MILLION).reset_index(), formats=formats)


def _many_accounts(ranked: pd.DataFrame) -> Iterator[PagePart]:
    """The accounts in two or three columns side by side, so that fifty fit on the page."""
    shown = ranked.head(_MAX_ACCOUNTS)
    names = shown["account"].map(partial(short_name, max_length=20))
    table = shown[[name for name in ("security_level", "im", "im_change") if name in shown]] / MILLION
    table.insert(0, "account", names.where(~names.duplicated(keep=False), shown["account"]))
    formats = {str(name): _in_millions(name) for name in table.columns}
    formats |= {
        "account": Format(label=N_("account")),
        "security_level": Format(N_("RUB m"), label=N_("excess or −call")),
    }
    # Side by side, a column's name is told apart by trailing underscores.
    endings = ["", "_"] if len(table) <= _ROWS_IN_TWO_COLUMNS else ["", "_", "__"]
    blocks = zip(np.array_split(np.arange(len(table)), len(endings)), endings, strict=True)
    frame = pd.concat([table.iloc[rows].reset_index(drop=True).add_suffix(ending) for rows, ending in blocks], axis=1)
    yield Grid(frame, formats={name + ending: each for name, each in formats.items() for ending in endings})
    if len(ranked) > len(shown):
        yield Text(
            _("These are the {count} accounts with the least cover; all stand in accounts.csv.", count=len(shown))
        )


def _cash_by_currency(cash: pd.DataFrame) -> pd.DataFrame:
    sides = cash.assign(to_pay=-cash["net"].clip(upper=0), to_receive=cash["net"].clip(lower=0))
    totals = sides.groupby("currency")[list(_CASH_FORMATS)].sum() / MILLION
    return totals.reset_index().sort_values("currency", key=lambda names: names != RUB, kind="stable")


def _draw_cover(accounts: pd.DataFrame, figure: "Figure") -> None:
    axes, at = figure.subplots(), pd.RangeIndex(len(accounts)).to_numpy()
    axes.barh(at + 0.2, accounts["collateral"], 0.4, color=GREY, label=_("collateral"))
    for short, colour, label in ((False, BLUE, _("requirement")), (True, RED, _("requirement, not covered"))):
        if (rows := ((accounts["security_level"] < 0) == short).to_numpy()).any():
            axes.barh(at[rows] - 0.2, accounts["requirement"][rows], 0.4, color=colour, label=label)
    label_names(axes.yaxis, [short_name(name) for name in accounts["account"]])
    axes.invert_yaxis()
    axes.set(title=_("Requirement and collateral"), xlabel=_("RUB"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    label_amounts(axes.xaxis)
