"""`kopeck margin --method fhs`: market risk by filtered historical simulation."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.otc.accounts import Accounts
from margin.otc.collateral import risk_netting, sufficiency
from margin.otc.exposure import foreign_pools
from margin.otc.history import simulation
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import History
from margin.otc.history.simulated_factors import Panel, SimulatedFactors, simulated_factors
from margin.otc.history.unseen_risk import unseen_margin, unseen_notes
from margin.otc.initial_margin import InitialMargin
from margin.otc.run import MarginRun, delta_tables
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of, dates
from marketdata.base.errors import InputError, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import Findings
from marketdata.base.parallel import executor_for
from marketdata.base.progress import stage
from marketdata.load import MarketData

_STALE_DAYS = 14


class PanelResults(NamedTuple):
    """The accounts under one panel's scenarios."""

    factors: list[str]
    ends: Ints
    """The day on which each scenario's move ended."""
    results: Floats
    """Accounts by scenarios, in roubles."""


def simulated_margin(
    run: MarginRun,
    data: MarketData,
    *,
    measure: simulation.Measure,
    method: HistorySettings,
    long_end: str | None,
    workers: int | None,
) -> Findings:
    """See `kopeck.margin`. What the history cannot see keeps its margin under the methodology, added on top."""
    if measure not in ("var", "es"):
        raise InputError(f"the measure is var or es, not {measure!r}")
    accounts, market = run.accounts, run.valuation.market
    past = History(data, market.model, date_of(market.today), long_end)
    with executor_for(None, None, workers) as pool:
        past.calibrate(accounts.exposure.factors, pool)
    simulated = simulated_factors(past, [*accounts.exposure.factors, *accounts.exposure.fx], run.parameters, method)

    stage("Revaluing scenarios")
    panels = [_revalued(accounts, simulated, panel, method.horizon) for panel in simulated.panels]
    loss = np.sum([simulation.tail_loss(each.results, method.confidence, measure) for each in panels], axis=0)
    unseen = unseen_margin(accounts, simulated)
    tables = {
        "accounts": _accounts_table(run, unseen.market_risk + loss, simulated.tenors_seen),
        "components": _components(accounts.names.tolist(), loss, unseen),
        **delta_tables(accounts),
        "simulation": _worst_scenarios(accounts.names.tolist(), panels),
    }
    notes = [
        *run.margin_notes,
        *past.notes,
        *unseen_notes(accounts, simulated, unseen),
        *_notes(past, panels, market.today),
    ]
    facts = run.facts | {"method": f"fhs, {measure} at {method.confidence:g}% over {method.horizon} days"}
    return Findings(tables, list(dict.fromkeys(notes)), facts)


def _revalued(accounts: Accounts, simulated: SimulatedFactors, panel: Panel, horizon: int) -> PanelResults:
    scenarios = simulation.scenarios_of(simulated.moves(panel, horizon), accounts.market.model)
    results = accounts.valuation.results(accounts.positions.legs, scenarios)
    if accounts.parameters.fx_risk == "net_of_vm":
        for pool in scenarios.fx.keys() & foreign_pools(accounts.risk):
            results -= np.outer(accounts.positions.paid_by_holder(pool), scenarios.fx[pool])
    return PanelResults(list(panel), next(iter(panel.values())).dates[horizon - 1 :], results)


def _accounts_table(run: MarginRun, market_risk: Floats, simulated: Collection[str]) -> pd.DataFrame:
    """Collateral nets against the methodology's FX margin only. In a simulated currency it bears the risk rate."""
    accounts = run.accounts
    unsimulated = {currency: each for currency, each in accounts.exposure.fx.items() if currency not in simulated}
    columns = sufficiency(
        accounts.names.tolist(),
        market_risk=market_risk,
        liquidity_risk=accounts.margin.liquidity_risk,
        mtm=run.mtm,
        netting=risk_netting(
            replace(accounts.exposure, fx=unsimulated), accounts.margin, accounts.funds, run.parameters
        ),
        funds=accounts.funds,
        due=run.due,
    )
    return pd.DataFrame(columns).assign(im_stb=accounts.margin.im)


def _components(names: list[str], loss: Floats, unseen: InitialMargin) -> pd.DataFrame:
    own = pd.DataFrame({"account": names, "factor": "FHS", "component": "shift", "amount": loss})
    return pd.concat([own[loss != 0], unseen.components(names)]).sort_values(
        "account", kind="stable", ignore_index=True
    )


def _worst_scenarios(names: list[str], panels: Sequence[PanelResults]) -> pd.DataFrame:
    """A row for each account and panel."""
    tables = [
        pd.DataFrame(
            {
                "account": names,
                "scenarios": len(panel.ends),
                "worst_loss": -panel.results.min(axis=1),
                "worst_date": dates(panel.ends[panel.results.argmin(axis=1)]),
                "factors": " ".join(panel.factors),
            }
        )
        for panel in panels
    ]
    return pd.concat(tables).sort_values("account", kind="stable", ignore_index=True)


def _notes(past: History, panels: Sequence[PanelResults], today: int) -> Iterator[Message]:
    if len(panels) > 1:
        apart = "; ".join(some(panel.factors) for panel in panels)
        yield uncoded("note", f"these share too few days, so they are simulated apart and their margins added: {apart}")
    for panel in (panel for panel in panels if today - panel.ends[-1] > _STALE_DAYS):
        which = f" for {some(panel.factors)}" if len(panels) > 1 else ""
        scaled = "so scenarios are scaled to that day's volatility"
        yield uncoded("warning", f"the history ends on {date_of(panel.ends[-1])}{which}, {scaled}")
    if past.long_end and not any(past.takes_long_end(name) for panel in panels for name in panel.factors):
        yield uncoded("warning", "--long-end is not used, since the rouble overnight curve is not simulated")
