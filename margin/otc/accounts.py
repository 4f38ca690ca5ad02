"""A portfolio margined account by account."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from curves.model.model import RUB
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.collateral import collateral_values, mark_to_market, risk_netting, sufficiency
from margin.otc.currency_risk import FxRevaluation
from margin.otc.exposure import Positions, foreign_pools, margined_currencies
from margin.otc.initial_margin import initial_margin, require_parameters
from margin.otc.positions import margined_factors
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats
from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded
from marketdata.tables.plausibility import similar_name_warnings

_NOTABLE_CHANGE = 0.1
"""The part of an account's margin by which the other reading of clause 2.3.1.4 must differ to be noted."""


def require_inputs(risk: Sensitivities, parameters: RiskParameters, collateral: pd.DataFrame) -> list[Message]:
    """Refuse a book or collateral that lacks a parameter or an FX rate."""
    market, posted = risk.valuation.market, sorted(set(collateral["currency"]) - {RUB})
    market.require(currencies=[currency for currency in posted if currency not in market.central])
    currencies = dict.fromkeys((*margined_currencies(risk, parameters), *posted))
    return require_parameters(risk.factors, currencies, market.model, parameters)


class Accounts:
    """Every account that has trades or collateral, in order of name."""

    def __init__(
        self,
        risk: Sensitivities,
        parameters: RiskParameters,
        collateral: pd.DataFrame,
        also: Iterable[str] = (),
        paid: Floats | None = None,
    ) -> None:
        """`also` names accounts that must have a row though they hold nothing. `paid` is as for `Positions`."""
        self.risk, self.parameters, self.collateral = risk, parameters, collateral
        self.valuation, self.market = risk.valuation, risk.valuation.market
        column = self.valuation.portfolio.table["account"]
        in_use = np.bincount(column.codes, minlength=len(column.categories)) > 0
        trading, posting = {*column.categories[in_use].tolist(), *also}, set(collateral["account"].tolist())
        self.names = pd.Index(sorted(trading | posting), dtype="str")
        self._input_notes = require_inputs(risk, parameters, collateral)
        self.funds = collateral_values(collateral, self.names, self.market)
        if idle := sorted(posting - trading):
            self._input_notes.append(
                uncoded("note", f"collateral but no trades in {some(idle)}; check the spelling if that is unexpected")
            )
            self._input_notes += similar_name_warnings(self.names, place="trades and collateral")
        holder = self.names.get_indexer(column.categories)[column.codes]
        self.positions = Positions(risk, holder, len(self.names), parameters, paid)
        self.exposure = self.positions.exposure(margined_factors(risk.factors, self.market.model))
        self.margin = initial_margin(self.exposure, self.market, parameters)

    @cached_property
    def notes(self) -> list[Message]:
        """What a user should know about the parameters, the collateral and the reading of currency risk."""
        return [*self._input_notes, *self._notes_on_paid_margin()]

    def _notes_on_paid_margin(self) -> list[Message]:
        """Name the accounts whose margin `fx_risk = "net_of_vm"` would change by more than a tenth."""
        if self.parameters.fx_risk == "net_of_vm":
            return []
        pools = [pool for pool in foreign_pools(self.risk) if pool in self.parameters.fx]
        if not pools:
            return []
        fx, nothing = dict(self.exposure.fx), np.zeros(len(self.names))
        for pool in pools:
            held = fx.get(pool) or FxRevaluation.of_cash(nothing, self.parameters.fx[pool].rate)
            fx[pool] = held.holding(-self.positions.paid_by_holder(pool))
        printed, net = self.margin.im, initial_margin(replace(self.exposure, fx=fx), self.market, self.parameters).im
        change = np.abs(net - printed)
        moved = np.flatnonzero(change > np.maximum(_NOTABLE_CHANGE * printed, 1))
        if not len(moved):
            return []
        largest = [f"{self.names[at]} ({net[at] - printed[at]:+,.0f} RUB)" for at in moved[np.argsort(-change[moved])]]
        text = "currency risk ignores the variation margin paid in foreign pools, as clause 2.3.1.4 is printed"
        return [
            uncoded("note", f'{text}; the parameter fx_risk = "net_of_vm" would change the margin of {some(largest)}')
        ]

    @cached_property
    def places(self) -> dict[str, int]:
        """Each account's row."""
        return {name: at for at, name in enumerate(self.names.tolist())}

    @cached_property
    def netting(self) -> Floats:
        """Clause 2.3.1.4."""
        return risk_netting(self.exposure, self.margin, self.funds, self.parameters)

    @property
    def npv_rub(self) -> Floats:
        """Each account's NPV to the member, in roubles."""
        return np.bincount(self.positions.holder, self.valuation.npv_rub, len(self.names)).astype(float)

    def mtm(self, vm_accumulated: Floats) -> Floats:
        """Clause 2.2, given the variation margin that each trade has received."""
        return mark_to_market(
            self.valuation.npv, vm_accumulated, self.valuation.pool_rates, self.positions.holder, len(self.names)
        )

    def table(self, mtm: Floats, due: Floats | float = 0.0) -> pd.DataFrame:
        """One row an account. `due` enters the requirement (see `sufficiency`), and has no column here."""
        return pd.DataFrame(
            sufficiency(
                self.names.tolist(),
                market_risk=self.margin.market_risk,
                liquidity_risk=self.margin.liquidity_risk,
                mtm=mtm,
                netting=self.netting,
                funds=self.funds,
                due=due,
            )
        )
