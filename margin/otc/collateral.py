"""Collateral, the margin requirement and the position security level (clauses 2 to 2.2). Amounts are in roubles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from marketdata.base.arrays import Floats


class Balances(NamedTuple):
    """Margin, cash and collateral in roubles, and what follows from them. Each array has one value per account."""

    market_risk: Floats
    liquidity_risk: Floats
    mtm: Floats
    """The variation margin that is yet to be paid, positive if the member receives it (clause 2.2)."""
    due: Floats
    """Today's settlements and interest, positive if the member receives them. The NPV no longer holds them."""
    risk_netting: Floats
    """What foreign collateral adds to its own value, or takes from it (clause 2.3.1.4)."""
    funds: Floats
    """The value of the collateral at the central rates (clause 2.1)."""
    npv: Floats
    """The value of the trades to the member."""
    placeholder_addon: Floats
    """The part of `liquidity_risk` that comes from made-up limits."""

    @property
    def im(self) -> Floats:
        """Initial margin (clause 2.3)."""
        return self.market_risk + self.liquidity_risk

    @property
    def requirement(self) -> Floats:
        """Initial margin, less the cash that the member is to receive (clause 2.2)."""
        return self.im - self.mtm - self.due

    @property
    def collateral(self) -> Floats:
        """The funds with their risk netting (clause 2.1)."""
        return self.funds + self.risk_netting

    @property
    def security_level(self) -> Floats:
        """Collateral less the requirement. Collateral suffices while this is not negative (clause 2)."""
        return self.collateral - self.requirement

    @property
    def call(self) -> Floats:
        """What the member must bring. It is never negative."""
        return np.maximum(-self.security_level, 0) + 0.0  # Adding zero turns −0.0 into 0.0.

    @property
    def excess(self) -> Floats:
        """What the member may withdraw. It is never negative."""
        return np.maximum(self.security_level, 0)

    @classmethod
    def stacked(cls, several: Sequence["Balances"]) -> "Balances":
        """Join the balances of several books into one, whose arrays are books by accounts."""
        return cls(*(np.array(field) for field in zip(*several, strict=True)))

    def padded(self, accounts: int) -> "Balances":
        """Make new arrays for this many accounts, with zeros for those at the end."""
        arrays = np.zeros((len(self), accounts))
        arrays[:, : len(self.npv)] = self
        return Balances(*arrays)


def collateral_values(collateral: pd.DataFrame, accounts: pd.Index, market: CalibratedMarket) -> dict[str, Floats]:
    """For each currency, each account's collateral in roubles at the central rate (clauses 2.1 and 3)."""
    return {
        str(currency): np.bincount(
            accounts.get_indexer(pd.Index(rows["account"])), rows["amount"], len(accounts)
        ).astype(float)
        * market.central[str(currency)]
        for currency, rows in collateral.groupby("currency")
    }
