"""One book margined on one market: what `margin`, `daily` and the planning commands all start from."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from instruments.pricing.pricer import Valuation
from instruments.pricing.prices import run_facts, valuation_flags, valuation_notes
from instruments.pricing.risk_run import delta_table, fx_delta_table
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats
from marketdata.base.errors import plural
from marketdata.base.messages import Message, uncoded
from marketdata.tables.table import Table


@dataclass(frozen=True, eq=False)
class MarginRun:
    """A priced book with its parameters and collateral. Margin itself is worked out when first asked for."""

    inputs: MarketInputs
    risk: Sensitivities
    parameters: RiskParameters
    collateral: pd.DataFrame
    parameter_notes: list[Message]
    """Those on the files of parameters and collateral."""
    paths: list[object]
    loaded: Any  # transitional
    limits: Table | None = None
    scenarios: Table | None = None
    """The user's own stress scenarios."""
    outstanding: pd.DataFrame | None = None
    """For a day out of a ledger, `account, currency, vm, due`: its cash that the trades' own NPVs do not show."""

    @property
    def valuation(self) -> Valuation:
        """The book on its market."""
        return self.risk.valuation

    @cached_property
    def accounts(self) -> Accounts:
        """The margin of every account."""
        also = () if self.outstanding is None else self.outstanding["account"]
        return Accounts(self.risk, self.parameters, self.collateral, also, self.paid)

    @cached_property
    def notes(self) -> list[Message]:
        """What a user should know about the inputs and the prices."""
        return valuation_notes(self.valuation, valuation_flags(self.valuation), self.inputs)

    @property
    def facts(self) -> dict[str, str]:
        """The `run` table. A parameter file that says it is made up, as the demos' do, labels the whole run."""
        label = {"example": "made-up data"} if self.parameters.source == "made up" else {}
        return run_facts(self.inputs.snapshot, parameters=self.parameters.file) | label

    @cached_property
    def vm_accumulated(self) -> Floats:
        """What each trade has received so far; its NPV where that is not given."""
        stated = self.valuation.portfolio.trades["vm_accumulated"].to_numpy()
        return np.where(np.isnan(stated), self.valuation.npv, stated)

    @property
    def paid(self) -> Floats:
        """The variation margin that currency risk may be netted with. A booked day's is called in full."""
        return self.vm_accumulated if self.outstanding is None else self.valuation.npv

    def outstanding_by_currency(self, column: Literal["vm", "due"]) -> dict[str, Floats]:
        """Each account's, in units of the currency."""
        if self.outstanding is None:
            return {}
        names = self.accounts.names
        return {
            str(currency): np.bincount(names.get_indexer(pd.Index(rows["account"])), rows[column], len(names)).astype(
                float
            )
            for currency, rows in self.outstanding[self.outstanding[column] != 0].groupby("currency")
        }

    @cached_property
    def mtm(self) -> Floats:
        """Each account's variation margin that is yet to be paid, in roubles (clause 2.2)."""
        rates, left = self.valuation.market.fx, self.outstanding_by_currency("vm")
        return sum((vm * rates[currency] for currency, vm in left.items()), self.accounts.mtm(self.vm_accumulated))

    @cached_property
    def due(self) -> Floats:
        """Each account's settlements and interest of a booked day, in roubles at `SPOT`."""
        rates, due = spot_rates(self.valuation.market), self.outstanding_by_currency("due")
        return sum((cash * rates[currency] for currency, cash in due.items()), np.zeros(len(self.accounts.names)))

    @property
    def table(self) -> pd.DataFrame:
        """The `accounts` table; of a booked day, with `due`."""
        table = self.accounts.table(self.mtm, self.due)
        return table if self.outstanding is None else table.assign(due=self.due)

    def under(self, scenarios: Table, source: object) -> "MarginRun":
        """The same run with other stress scenarios. What it has worked out is kept, as none of it rests on them."""
        changed = copy.copy(self)
        vars(changed).update(scenarios=scenarios, paths=[*self.paths, source])
        return changed

    @property
    def margin_notes(self) -> list[Message]:
        """All the notes of a run without a ledger, which takes margin as settled where the trades do not say."""
        count = int(self.valuation.portfolio.trades["vm_accumulated"].isna().sum())
        text = "variation margin is taken as settled up to today (mark-to-market zero)"
        settled = [uncoded("note", f"{text} for {plural(count, 'trade')} without vm_accumulated")] if count else []
        return [*self.parameter_notes, *self.accounts.notes, *self.notes, *settled]


def spot_rates(market: CalibratedMarket) -> dict[str, float]:
    """Roubles per unit of each currency at `SPOT`, which is how `due` is stated."""
    return dict(market.fx) | {currency: quote.value for currency, quote in market.snapshot.spots()[0].items()}


def delta_tables(accounts: Accounts) -> dict[str, pd.DataFrame]:
    """`deltas` and `fx_deltas`."""
    exposure, names = accounts.exposure, accounts.names
    return {
        "deltas": delta_table(names, exposure.factors, exposure.deltas),
        "fx_deltas": fx_delta_table(
            names, {currency: each.bumped for currency, each in exposure.fx.items()}, accounts.market
        ),
    }
