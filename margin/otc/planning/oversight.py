"""What a margin run is held against: the desk's limits, and each account's worst stress scenario.

Neither needs margin again, so both cost little on a large book.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from margin.otc.accounts import Accounts
from margin.otc.planning.limits import AccountLimits, risk_measures
from margin.otc.planning.scenarios import npv_changes, stressed
from margin.otc.run import MarginRun
from marketdata.base.arrays import Floats
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.tables.table import Table


class ScenarioResults(NamedTuple):
    """What each scenario does to each account's NPV."""

    names: list[str]
    markets: list[CalibratedMarket]
    gains: Floats
    """Scenarios by accounts, in roubles."""
    notes: list[Message]

    @classmethod
    def of(cls, accounts: Accounts, scenarios: Table | None) -> "ScenarioResults":
        """Under a user's scenarios, or else the built-in ones."""
        found = stressed(accounts.market, scenarios)
        markets = list(found.markets.values())
        gains = npv_changes(accounts.valuation, accounts.positions.legs, markets)
        return cls(list(found.markets), markets, gains, list(found.notes))


def stress_loss(gains: Floats) -> Floats:
    """Each account's largest loss of NPV, from gains that are scenarios by accounts; zero if it has none."""
    return np.asarray(0.0 - gains.min(axis=0, initial=0))


def limit_findings(
    run: MarginRun, accounts: Accounts, table: pd.DataFrame, results: ScenarioResults | None = None
) -> Findings:
    """The table `limits`, if the run has any. `table` is the `accounts` table, with `im` and `security_level`."""
    if run.limits is None:
        unused = run.scenarios is not None and results is None
        return Findings({}, [uncoded("note", "the scenarios are not used, as there are no limits")] if unused else [])
    limits, notes = AccountLimits.of(run.limits, accounts.names), []
    measures = risk_measures(accounts.exposure, accounts.market)
    measures |= {"im": table["im"].to_numpy(), "call": np.maximum(-table["security_level"].to_numpy(), 0)}
    if limits.need_stress:
        results = results or ScenarioResults.of(accounts, run.scenarios)
        measures["stress_loss"], notes = stress_loss(results.gains), results.notes
    found = limits.used(limits.values(measures))
    return Findings(found.tables, [*found.notes, *notes])


def oversight(run: MarginRun, accounts: Accounts, table: pd.DataFrame) -> Findings:
    """`worst_scenarios`, for the accounts that any scenario moves, and `limits` as `limit_findings` gives it."""
    results = ScenarioResults.of(accounts, run.scenarios)
    moved = np.flatnonzero(results.gains.any(axis=0))
    worst = results.gains[:, moved].argmin(axis=0)
    columns = {
        "account": accounts.names[moved],
        "scenario": pd.Index(results.names)[worst],
        "npv_change": results.gains[worst, moved],
    }
    limits = limit_findings(run, accounts, table, results)
    return Findings({"worst_scenarios": pd.DataFrame(columns), **limits.tables}, [*results.notes, *limits.notes])
