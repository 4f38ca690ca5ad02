"""The margin report, which `daily` extends. Its first page is for a head of risk, and gives amounts in millions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.formats import ROUBLES, Format
from reports.language import N_, _
from reports.otc import stress
from reports.otc.daily import daily_parts
from reports.otc.market import MarketTables, input_parts, market_parts
from reports.otc.risk import FX_DELTA, RISK_FORMATS, ladder_parts
from reports.otc.summary import first_page, overview_charts
from reports.parts import Grid, Heading, PagePart, Text
from reports.report import Report

FORMATS = {
    **RISK_FORMATS,
    **stress.FORMATS,
    "npv_rub": Format(N_("RUB"), label=N_("NPV")),
    "im_stb": Format(N_("RUB"), label=N_("IM by STB")),
    "worst_loss": ROUBLES,
    "allocation.vm": Format(N_("RUB"), label=N_("VM")),
    "sets_margin": Format(label=N_("sets the margin")),
    "rank": Format(decimals=0, label=N_("rank")),
    "notional": Format(decimals=0),
}
DAILY_FORMATS = FORMATS | {
    "vm": Format(N_("in currency"), label=N_("VM")),
    **dict.fromkeys(("settlements", "interest", "net", "booked", "restated", "difference"), Format(N_("in currency"))),
    "posted": Format(N_("in currency"), label=N_("cash posted")),
    "shortfall": Format(N_("in currency"), label=N_("cash shortfall")),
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
_COLLATERAL_FORMATS = {
    "amount": Format(N_("in currency")),
    "haircut": Format("%", label=N_("haircut")),
    "value": Format(N_("in currency"), label=N_("after haircut")),
    "value_rub": Format(N_("RUB"), label=N_("after haircut")),
}
_REQUIREMENT_COLUMNS = [
    "account",
    "market_risk",
    "liquidity_risk",
    "placeholder_addon",
    "im",
    "mtm",
    "due",
    "requirement",
    "risk_netting",
    "collateral",
    "security_level",
]
_MAX_SIMULATED, _MAX_WORST_DAYS = 8, 5
_MAX_BREAKDOWNS, _MAX_CONTRIBUTORS = 50, 15


def margin_pages(
    result: Report, market: MarketTables, curves: pd.DataFrame, currencies: pd.DataFrame
) -> Iterator[PagePart]:
    """The whole report. A section is left out if the result lacks its table.

    `curves` and `currencies` are the tables of the risk parameters that were used.
    """
    accounts = result.accounts
    by_margin = accounts.sort_values("im", ascending=False, kind="stable")["account"].tolist()
    yield from first_page(result)
    yield from overview_charts(result)
    yield Heading(_("Requirement and collateral"))
    yield Grid(accounts[[name for name in _REQUIREMENT_COLUMNS if name in accounts]], max_rows=200)
    if "collateral" in result and len(result.collateral):
        yield Heading(_("Collateral by asset"), level=2)
        yield Grid(result.collateral, max_rows=100, formats=_COLLATERAL_FORMATS)
    if "allocation" in result:
        yield Heading(_("Margin by group"), level=2)
        allocation = result.allocation.assign(group=result.allocation["group"].replace("", _("(none)")))
        yield Grid(allocation, max_rows=100, formats={"vm": FORMATS["allocation.vm"]})
    if "simulation" in result:
        yield from _simulation(result, by_margin)
    yield from _breakdowns(result.components, by_margin, set(currencies.get("currency", ())))
    if "variation" in result:
        yield from daily_parts(result)
    yield from _deltas(result, by_margin)
    yield from market_parts(market, compact=True)
    yield from input_parts(market)
    yield Heading(_("Risk parameters"))
    for table in (table for table in (curves, currencies) if len(table)):
        yield Grid(table.loc[:, (table != "").any()], formats=_PARAMETER_FORMATS)


def _simulation(result: Report, by_margin: list[str]) -> Iterator[PagePart]:
    """Each account's margin under both models, and the worst scenarios of the largest accounts."""
    yield Heading(_("Simulation"))
    yield Text(_("The simulation is Kopeck's own model. NCC's settings for its simulation are not known."))
    summary = result.simulation.drop(columns="date", errors="ignore")
    yield Grid(summary.merge(result.accounts[["account", "im", "im_stb"]]), max_rows=100)
    shown = by_margin[:_MAX_SIMULATED]
    worst = result.worst_days[result.worst_days["account"].isin(shown)]
    worst = worst[(worst["rank"] <= _MAX_WORST_DAYS) | worst["sets_margin"]]
    if len(worst):
        yield Heading(_("Worst scenarios, scaled to today's volatility"), level=2)
        if len(by_margin) > len(shown):
            yield Text(_("These are the {count} largest accounts; all stand in worst_days.csv.", count=len(shown)))
        worst = worst.sort_values("account", key=lambda names: names.map(shown.index), kind="stable")
        yield Grid(worst.drop(columns="factors") if worst["factors"].nunique() == 1 else worst, max_rows=100)


def _deltas(result: Report, by_margin: list[str]) -> Iterator[PagePart]:
    yield from ladder_parts(result.deltas, by_margin)
    if len(result.fx_deltas):
        yield Heading(_("FX deltas"), level=2)
        yield Grid(result.fx_deltas.sort_values("delta_rub", key=abs, ascending=False), max_rows=20, formats=FX_DELTA)
    if "attribution" in result:
        yield Heading(_("Largest contributors"), level=2)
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
