"""The margin report, which `daily` extends. Its first page is for a head of risk, and gives amounts in millions."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from curves.model.model import RUB
from reports.formats import ROUBLES, Format, format_of
from reports.language import N_, _
from reports.otc import stress
from reports.otc.daily import daily_parts, total_waterfall
from reports.otc.market import MarketTables, input_parts, market_parts
from reports.otc.risk import FX_DELTA, RISK_FORMATS, ladder_parts
from reports.otc.stress import stress_and_limit_parts
from reports.parts import MILLION, Chart, Grid, Heading, PagePart, Text
from reports.plots import BLUE, GREY, RED, label_amounts, label_names, short_name
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = {
    **RISK_FORMATS,
    **stress.FORMATS,
    "npv_rub": Format(N_("RUB"), label=N_("NPV")),
    "im_stb": Format(N_("RUB"), label=N_("IM by STB")),
    "worst_loss": ROUBLES,
    "notional": Format(decimals=0),
}
DAILY_FORMATS = FORMATS | {
    "vm": Format(N_("in currency"), label=N_("VM")),
    **dict.fromkeys(("settlements", "interest", "net", "booked", "restated", "difference"), Format(N_("in currency"))),
}
_PARTS = {
    "shift": N_("shift"),
    "twist": N_("twist"),
    "butterfly": N_("butterfly"),
    "error_stb": N_("STB model error"),
    "error_model": N_("curve model error"),
    "liquidity": N_("liquidity risk"),
    "total": N_("total"),
}
_PARAMETER_FORMATS = {
    **{f"sigma_{part}": Format(N_("bp"), 3, f"σ {part.replace('_', ' ')}") for part in _PARTS},
    **{f"limit_{part}": Format(N_("RUB"), 0, f"L {part}") for part in _PARTS},
    "risk_rate": Format("%"),
    "horizon": Format(N_("days"), 0),
    "limit": Format(N_("units"), 0, N_("L")),
}
_REQUIREMENT_COLUMNS = [
    "account",
    "market_risk",
    "liquidity_risk",
    "im",
    "mtm",
    "due",
    "requirement",
    "risk_netting",
    "collateral",
    "security_level",
]
_MAX_BREAKDOWNS, _MAX_CONTRIBUTORS = 50, 15
_ROWS_IN_ONE_COLUMN, _ROWS_IN_TWO_COLUMNS, _MAX_ACCOUNTS, _MAX_BARS = 12, 24, 54, 8
_CASH_FORMATS = {
    "to_pay": Format(N_("millions"), label=N_("to pay")),
    "to_receive": Format(N_("millions"), label=N_("to receive")),
    "vm": Format(N_("millions"), label=N_("VM")),
    "settlements": Format(N_("millions")),
    "interest": Format(N_("millions")),
    "net": Format(N_("millions")),
}


def margin_pages(
    result: Report, market: MarketTables, curves: pd.DataFrame, currencies: pd.DataFrame
) -> Iterator[PagePart]:
    """The whole report. A section is left out if the result lacks its table.

    `curves` and `currencies` are the tables of the risk parameters that were used.
    """
    accounts = result.accounts
    by_margin = accounts.sort_values("im", ascending=False, kind="stable")["account"].tolist()
    yield from _first_page(result)
    yield from _overview_charts(result)
    yield Heading(_("Requirement and collateral"), new_page="variation" not in result)
    yield Grid(accounts[[name for name in _REQUIREMENT_COLUMNS if name in accounts]], max_rows=200)
    if "simulation" in result:
        yield Heading(_("Simulation"))
        yield Grid(result.simulation.assign(im_stb=accounts["im_stb"]))
    yield from _breakdowns(result.components, by_margin, set(currencies.get("currency", ())))
    if "variation" in result:
        yield from daily_parts(result, by_margin)
    yield from _deltas(result, by_margin)
    yield from market_parts(market)
    yield from input_parts(market)
    yield Heading(_("Risk parameters"))
    for table in (table for table in (curves, currencies) if len(table)):
        yield Grid(table.loc[:, (table != "").any()], formats=_PARAMETER_FORMATS)


def _deltas(result: Report, by_margin: list[str]) -> Iterator[PagePart]:
    yield from ladder_parts(result.deltas, by_margin)
    if len(result.fx_deltas):
        yield Heading(_("FX deltas"))
        yield Grid(result.fx_deltas.sort_values("delta_rub", key=abs, ascending=False), max_rows=20, formats=FX_DELTA)
    if "attribution" in result:
        yield Heading(_("Largest contributors"))
        yield Text(
            _(
                "Shares add up to an account's margin; a hedge's is negative. "
                "The saving is from removing that one trade."
            )
        )
        yield Grid(result.attribution.nlargest(_MAX_CONTRIBUTORS, "margin_share"))


def _breakdowns(components: pd.DataFrame, accounts: list[str], currencies: set[str]) -> Iterator[PagePart]:
    """The two tables of clause 6.3, turned so that any number of factors fits the page."""
    yield Heading(_("Decomposition of initial margin (clause 6.3)"))
    if len(accounts) > _MAX_BREAKDOWNS:
        yield Text(_("These are the {count} largest accounts; all stand in components.csv.", count=_MAX_BREAKDOWNS))
    shown = components[components["account"].isin(accounts[:_MAX_BREAKDOWNS])]
    amounts = shown.pivot_table("amount", ["account", "factor"], "component", aggfunc="sum", sort=False)
    amounts = amounts.reindex(columns=list(_PARTS)[:-1]).fillna(0.0).assign(total=lambda table: table.sum(axis=1))
    holders, factors = (amounts.index.get_level_values(level).to_numpy() for level in (0, 1))
    is_fx, figures = np.isin(factors, list(currencies)), {str(name): each.to_numpy() for name, each in amounts.items()}
    formats = {part: Format(N_("RUB"), label=label) for part, label in _PARTS.items()}
    for account in accounts[:_MAX_BREAKDOWNS]:
        for kind, parts, title in (
            (~is_fx, list(_PARTS), _("{account}: curves and volatility", account=account)),
            (is_fx, ["shift", "liquidity", "total"], _("{account}: currencies", account=account)),
        ):
            if (rows := kind & (holders == account)).any():
                columns = {part: np.append(figures[part][rows], figures[part][rows].sum()) for part in parts}
                yield Heading(title, level=2)
                yield Grid(
                    pd.DataFrame({"factor": [*factors[rows], _("Total")]} | columns), total=True, formats=formats
                )


def _first_page(result: Report) -> Iterator[PagePart]:
    """Calls, cash, limits and the worst scenario. The accounts with the least spare collateral come first."""
    ranked = result.accounts.sort_values("security_level", kind="stable")
    if "im_change" in ranked and ranked["im_change"].isna().all():
        ranked = ranked.drop(columns="im_change")
    yield Heading(_headline(ranked), level=2)
    # However many accounts and warnings push the tables down, these lines and the cash stay on the page.
    yield from map(Text, _stress_and_limit_lines(result))
    if len(ranked) <= _ROWS_IN_ONE_COLUMN:
        yield _few_accounts(ranked, result.get("cash"))
    if "cash" in result and len(result.cash):
        yield Heading(_("Today's cash by currency; accounts are not netted with each other"), level=2)
        yield Grid(_cash_by_currency(result.cash), formats=_CASH_FORMATS)
    if len(ranked) > _ROWS_IN_ONE_COLUMN:
        yield from _many_accounts(ranked)
    yield from stress_and_limit_parts(result)


def _overview_charts(result: Report) -> Iterator[PagePart]:
    """Requirement against collateral, and the day's change."""
    ranked = result.accounts.sort_values("security_level", kind="stable")
    if 0 < len(ranked) <= _ROWS_IN_ONE_COLUMN:
        yield Chart(partial(_draw_cover, ranked.head(_MAX_BARS)), 0.9 + 0.32 * min(len(ranked), _MAX_BARS))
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
