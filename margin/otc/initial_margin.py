"""IM = IM[MarketRisk] + IM[LiquidityRisk] (clause 2.3), and its breakdown (clause 6.3). Amounts are in roubles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import Model
from margin.otc.curve_risk import PARTS, CurveModel, CurveRisk, curve_risk, liquidity_ratio
from margin.otc.exposure import Exposure
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Floats
from marketdata.base.messages import Message


@dataclass(frozen=True, eq=False)
class InitialMargin:
    """Holders' margin. The FX arrays are holders by `currencies`."""

    model: CurveModel
    curves: CurveRisk
    currencies: tuple[str, ...]
    fx_loss: Floats
    fx_shock: Floats
    fx_ratio: Floats
    fx_liquidity: Floats

    @property
    def liquidity_risk(self) -> Floats:
        """Clause 2.3.2."""
        return np.asarray(self.curves.liquidity.sum(axis=1) + self.fx_liquidity.sum(axis=1))

    @property
    def market_risk(self) -> Floats:
        """Clause 2.3.1: interest rate, volatility and currency risk."""
        return np.asarray(self.curves.market_risk.sum(axis=1) + self.fx_loss.sum(axis=1))

    @property
    def im(self) -> Floats:
        """Clause 2.3."""
        return self.market_risk + self.liquidity_risk

    def components(self, accounts: Sequence[str]) -> pd.DataFrame:
        """Clause 6.3 as rows, without those that are zero. A currency's market risk stands under `shift`."""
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


def require_parameters(
    factors: Sequence[str], currencies: Iterable[str], model: Model, parameters: Parameters
) -> list[Message]:
    """Refuse a book that the parameters do not cover."""
    return parameters.require(factors, list(currencies), model)


def initial_margin(
    exposure: Exposure, market: CalibratedMarket, parameters: Parameters, refine: bool = True
) -> InitialMargin:
    """Margin is arithmetic on the exposure, but for the search of the worst FX shock between grid points (`refine`)."""
    model = CurveModel.of(exposure.factors, market.model, parameters)
    loss, shock, ratio = np.zeros((3, len(exposure.gross), len(exposure.fx)))
    for at, (currency, revaluation) in enumerate(exposure.fx.items()):
        own = parameters.fx[currency]
        loss[:, at], shock[:, at] = revaluation.worst(refine)
        ratio[:, at] = liquidity_ratio(revaluation.delta(market.fx[currency]), own.liquidity, own.horizon)
    return InitialMargin(
        model=model,
        curves=curve_risk(exposure.deltas, exposure.gross, model),
        currencies=tuple(exposure.fx),
        fx_loss=loss,
        fx_shock=shock,
        fx_ratio=ratio,
        fx_liquidity=ratio * loss,
    )
