"""Initial margin by the methodology: market risk plus liquidity risk (clause 2.3), and its breakdown (clause 6.3).

Amounts are in roubles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import RUB
from margin.otc.currency_risk import FxRevaluation
from margin.otc.curve_risk import PARTS, CurveModel, CurveRisk, curve_risk, liquidity_ratio
from margin.otc.margin_model import Margin
from margin.otc.positions import Exposure, Positions
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats
from marketdata.base.messages import Message, format_list, note, phrase

_NOTABLE_CHANGE = 0.1
"""The other reading of clause 2.3.1.4 is mentioned if it changes an account's margin by more than this fraction."""


@dataclass(frozen=True, eq=False)
class InitialMargin(Margin):
    """Some rows' margin by the methodology, with the steps that led to it. The FX arrays are rows by `currencies`."""

    parameters: RiskParameters
    model: CurveModel
    curves: CurveRisk
    fx: Mapping[str, FxRevaluation]
    fx_loss: Floats
    """The worst loss within the risk rate (clause 2.3.1.4)."""
    fx_shock: Floats
    """The relative move of the rate that gives that loss."""
    fx_ratio: Floats
    """The liquidity ratio l (clause 2.3.2)."""
    fx_liquidity: Floats
    """The liquidity add-on."""

    @property
    def currencies(self) -> tuple[str, ...]:
        """The foreign currencies that are margined."""
        return tuple(self.fx)

    @property
    def liquidity_risk(self) -> Floats:
        """The liquidity add-ons of all curves and currencies (clause 2.3.2)."""
        return np.asarray(self.curves.liquidity.sum(axis=1) + self.fx_liquidity.sum(axis=1))

    @property
    def placeholder_addon(self) -> Floats:
        """The add-ons of the curves and currencies whose limits are marked as placeholders."""
        made_up = np.array(["liquidity" in self.parameters.fx[each].placeholders for each in self.fx], dtype=bool)
        return np.asarray(self.curves.liquidity @ self.model.placeholder_limits + self.fx_liquidity @ made_up)

    @property
    def market_risk(self) -> Floats:
        """The sum of interest rate, volatility and currency risk (clause 2.3.1)."""
        return np.asarray(self.curves.market_risk.sum(axis=1) + self.fx_loss.sum(axis=1))

    def risk_netting(self, funds: Mapping[str, Floats]) -> Floats:
        """The positions' worst FX loss, less that of the positions and the collateral together (clause 2.3.1.4)."""
        netting = np.zeros(len(self.fx_loss))
        for currency, value in funds.items():
            if currency in self.fx:
                rows = np.flatnonzero(value)
                together, _ = self.fx[currency][rows].with_cash(value[rows]).worst()
                netting[rows] += self.fx_loss[rows, self.currencies.index(currency)] - together
            elif currency != RUB:
                netting -= np.abs(value) * self.parameters.fx[currency].rate / 100
        return netting

    def components(self, accounts: Sequence[str]) -> pd.DataFrame:
        """The table of clause 6.3, without the rows that are zero. A currency's market risk stands under `shift`."""
        fx = np.zeros((*self.fx_loss.shape, len(PARTS)))
        fx[:, :, PARTS.index("shift")], fx[:, :, PARTS.index("liquidity")] = self.fx_loss, self.fx_liquidity
        amounts = np.concatenate([self.curves.parts, fx], axis=1)
        where = np.nonzero(amounts)
        labels = {"account": accounts, "factor": (*self.model.factors, *self.currencies), "component": PARTS}
        columns = {
            name: pd.array(list(names), dtype="str")[at]
            for (name, names), at in zip(labels.items(), where, strict=True)
        }
        return pd.DataFrame(columns | {"amount": amounts[where]})


def initial_margin(
    exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters, refine: bool = True
) -> InitialMargin:
    """Work out each row's margin. With `refine`, the worst FX shock is also looked for between the grid's points."""
    model = CurveModel.of(exposure.factors, market.model, parameters)
    loss, shock, ratio = np.zeros((3, len(exposure.gross), len(exposure.fx)))
    for at, (currency, revaluation) in enumerate(exposure.fx.items()):
        own, rate = parameters.fx[currency], market.fx[currency]
        loss[:, at], shock[:, at] = revaluation.worst(refine)
        ratio[:, at] = liquidity_ratio(revaluation.delta(rate), own.limit(rate), own.horizon)
    return InitialMargin(
        parameters=parameters,
        model=model,
        curves=curve_risk(exposure.deltas, exposure.gross, model),
        fx=exposure.fx,
        fx_loss=loss,
        fx_shock=shock,
        fx_ratio=ratio,
        fx_liquidity=ratio * loss,
    )


def placeholder_addon_notes(addon: Floats, accounts: pd.Index) -> list[Message]:
    """Name the accounts whose margin holds an add-on from made-up limits, the largest first."""
    rows = [row for row in np.argsort(-addon, kind="stable") if addon[row] >= 1]
    amounts = [phrase("{account} ({amount:,.0f} RUB)", account=accounts[row], amount=addon[row]) for row in rows]
    made_up = note(
        "placeholder-addon",
        "a part of the margin is a liquidity add-on from made-up limits: {amounts}",
        amounts=format_list(amounts),
    )
    return [made_up] if rows else []


def net_of_vm_notes(positions: Positions, accounts: pd.Index) -> list[Message]:
    """Name the accounts whose margin by the methodology would change by more than a tenth under `net_of_vm`."""
    parameters, market, exposure = positions.parameters, positions.market, positions.exposure
    pools = [pool for pool in positions.foreign_pools if pool in parameters.fx]
    if parameters.fx_risk == "net_of_vm" or not pools:
        return []
    fx = dict(exposure.fx)
    for pool in pools:
        held = fx.get(pool) or FxRevaluation.of_cash(np.zeros(positions.netting.rows), parameters.fx[pool].rate)
        fx[pool] = held.with_cash(-positions.netting.total(positions.vm_held_in(pool)))
    printed = initial_margin(exposure, market, parameters).im
    change = initial_margin(replace(exposure, fx=fx), market, parameters).im - printed
    rows = np.flatnonzero(np.abs(change) > np.maximum(_NOTABLE_CHANGE * printed, 1))
    if not len(rows):
        return []
    changes = [
        phrase("{account} ({change:+,.0f} RUB)", account=accounts[row], change=change[row])
        for row in rows[np.argsort(-np.abs(change[rows]))]
    ]
    return [
        note(
            "fx-risk-ignores-vm",
            "currency risk ignores the variation margin paid in foreign pools, as clause 2.3.1.4 is printed; "
            'the parameter fx_risk = "net_of_vm" would change the margin of {changes}',
            changes=format_list(changes),
        )
    ]
