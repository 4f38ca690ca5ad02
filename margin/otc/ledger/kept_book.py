"""Some of a book's trades margined on many markets, with the book laid out and netted only once."""

from typing import NamedTuple

import pandas as pd

from curves.market import CalibratedMarket
from instruments.pricing.pricer import Valuation
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.curve_risk import margined_factors
from margin.otc.exposure import Positions
from margin.otc.initial_margin import initial_margin, require_parameters
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Mask


class KeptMargin(NamedTuple):
    """`figures` has each account's `im` and `npv_rub`. The valuation is of the whole book."""

    figures: pd.DataFrame
    valuation: Valuation


class KeptBook:
    """The trades of a priced book that `kept` marks."""

    def __init__(self, risk: Sensitivities, kept: Mask, parameters: Parameters) -> None:
        """`parameters` say how trades net."""
        accounts, self._risk = risk.valuation.portfolio.table["account"], risk
        self.names = accounts.categories
        self._kept = Positions(risk, accounts.codes, len(self.names), parameters, only=kept)
        self.legs = self._kept.legs
        """Accounts by distinct legs."""

    def margined(self, market: CalibratedMarket, parameters: Parameters) -> KeptMargin:
        """Deltas are taken anew, unless the market is that of the book."""
        risk = self._risk
        if market is not risk.valuation.market:
            risk = Sensitivities(Valuation(risk.valuation.portfolio, market))
        positions = self._kept.under(risk, parameters)
        require_parameters(risk.factors, positions.currencies, market.model, parameters)
        exposure = positions.exposure(margined_factors(risk.factors, market.model), quick=True)
        figures = {
            "im": initial_margin(exposure, market, parameters).im,
            "npv_rub": self.legs @ risk.valuation.leg_values,
        }
        return KeptMargin(pd.DataFrame(figures, self.names), risk.valuation)
