"""Some of a book's trades margined on many markets, with the book laid out and netted only once."""

import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from curves.market import CalibratedMarket
from instruments.pricing.pricer import Valuation, summing
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.curve_risk import margined_factors
from margin.otc.exposure import Exposure, Positions, absolute, chunks, margined_currencies
from margin.otc.initial_margin import initial_margin, require_parameters
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Floats, Ints, Mask


class KeptMargin(NamedTuple):
    """`figures` has each account's `im` and `npv_rub`. The valuation is of the whole book."""

    figures: pd.DataFrame
    valuation: Valuation


class _SomeTrades(Positions):
    """A book's positions in which only some trades hold anything."""

    def __init__(self, whole: Positions, trades: Mask, bucket_legs: sparse.csr_array) -> None:
        vars(self).update({name: value for name, value in vars(whole).items() if name != "legs"})
        self.trades, self.bucket_legs = trades, bucket_legs

    def under(self, risk: Sensitivities, parameters: Parameters) -> "_SomeTrades":
        """The parameters must net trades as the present ones do."""
        moved = copy.copy(self)
        moved.risk, moved.parameters, moved.currencies = risk, parameters, margined_currencies(risk, parameters)
        return moved

    def paid_in(self, pool: str, trades: Ints | slice) -> Floats:
        return np.asarray(super().paid_in(pool, trades) * self.trades[trades])


class KeptBook:
    """The trades of a priced book that `kept` marks."""

    def __init__(self, risk: Sensitivities, kept: Mask, parameters: Parameters, booked: Accounts | None = None) -> None:
        """`parameters` say how trades net. `booked` is the margin of the whole book on `risk`, if that is at hand."""
        portfolio, self._risk = risk.valuation.portfolio, risk
        self._booked = booked
        if booked is not None and booked.parameters.model_error_netting == parameters.model_error_netting:
            self.names, whole = booked.names, booked.positions
        else:
            accounts = portfolio.table["account"]
            self.names = accounts.categories
            whole = Positions(risk, accounts.codes, len(self.names), parameters)
        their_legs = portfolio.held_by(whole.bucket, len(whole.bucket_holder), only=~kept)
        self._others = _SomeTrades(whole, ~kept, their_legs)
        self._kept = _SomeTrades(whole, kept, whole.bucket_legs if kept.all() else whole.bucket_legs - their_legs)
        self.legs = self._kept.legs
        """Accounts by distinct legs."""

    def margined(self, market: CalibratedMarket, parameters: Parameters) -> KeptMargin:
        """A full run, but for what is known already."""
        risk = self._risk
        if market is not risk.valuation.market:
            risk = Sensitivities(Valuation(risk.valuation.portfolio, market))
        positions = self._kept.under(risk, parameters)
        require_parameters(risk.factors, positions.currencies, market.model, parameters)
        if self._booked is not None and risk is self._risk and parameters is self._booked.parameters:
            exposure = self._without_the_others(self._booked)
        else:
            exposure = positions.exposure(margined_factors(risk.factors, market.model), quick=True)
        figures = {
            "im": initial_margin(exposure, market, parameters).im,
            "npv_rub": self.legs @ risk.valuation.leg_values,
        }
        return KeptMargin(pd.DataFrame(figures, self.names), risk.valuation)

    def _without_the_others(self, booked: Accounts) -> Exposure:
        """Only the buckets that hold one of the other trades are netted again."""
        whole, others = booked.exposure, self._others
        touched = np.unique(others.bucket[others.trades])
        deltas, gross = whole.deltas.copy(), whole.gross.copy()
        for buckets in (touched[part] for part in chunks(len(touched))):
            old, new = (each.bucket_deltas(buckets, whole.factors) for each in (booked.positions, self._kept))
            by_holder = summing(others.bucket_holder[buckets], others.holders)
            deltas += (by_holder @ (new - old).reshape(len(buckets), -1)).reshape(deltas.shape)
            gross += by_holder @ (absolute(new) - absolute(old))
        fx = {currency: whole.fx[currency].plus(each, -1) for currency, each in others.revaluations().items()}
        return Exposure(whole.factors, deltas, np.maximum(gross, 0), fx)
