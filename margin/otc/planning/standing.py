"""Where accounts stand against their collateral (clause 2), today or on a moved market. Amounts are in roubles."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from curves.market import CalibratedMarket
from margin.otc.run import MarginRun, spot_rates
from marketdata.base.arrays import Floats, Mask


class Standing(NamedTuple):
    """One value an account in each field."""

    im: Floats
    mtm: Floats
    due: Floats
    netting: Floats
    funds: Floats
    npv: Floats

    @property
    def requirement(self) -> Floats:
        """Clause 2.2."""
        return self.im - self.mtm - self.due

    @property
    def security_level(self) -> Floats:
        """Collateral less the requirement: an excess, or below zero a call."""
        return self.funds + self.netting - self.requirement

    @property
    def call(self) -> Floats:
        """What the member must bring."""
        return np.maximum(-self.security_level, 0) + 0.0

    @classmethod
    def stacked(cls, standings: Sequence["Standing"]) -> "Standing":
        """Several as one, whose fields are standings by accounts."""
        return cls(*(np.array(field) for field in zip(*standings, strict=True)))

    def widened(self, more: int) -> "Standing":
        """A copy, with `more` empty accounts at the end."""
        return Standing(*(np.pad(self, ((0, 0), (0, more))) if more else np.array(self)))


class Balances:
    """The amounts of a run that are fixed in their currencies: collateral, margin received, and cash due.

    Each is kept by currency, as every account's rouble value today, so a move scales it with its rate.
    """

    def __init__(self, run: MarginRun) -> None:
        accounts, self._market = run.accounts, run.valuation.market
        self._nothing, rates, spots = np.zeros(len(accounts.names)), self._market.fx, spot_rates(self._market)
        pools, received = run.valuation.portfolio.pools, run.vm_accumulated * run.valuation.pool_rates
        holder, count = accounts.positions.holder, len(accounts.names)
        self._received = {
            str(pool): np.bincount(holder, received * (pools.codes == code), count).astype(float)
            for code, pool in enumerate(pools.categories)
        }
        for currency, vm in run.outstanding_by_currency("vm").items():
            self._received[currency] = self._received.get(currency, self._nothing) - vm * rates[currency]
        self._due = {currency: due * spots[currency] for currency, due in run.outstanding_by_currency("due").items()}
        self._funds = accounts.funds
        self.today = Standing(
            im=accounts.margin.im,
            mtm=run.mtm,
            due=run.due,
            netting=accounts.netting,
            funds=sum(accounts.funds.values(), self._nothing),
            npv=accounts.npv_rub,
        )

    def holdings(self) -> Iterator[tuple[str, Mask]]:
        """Each currency of each kind of balance, with the accounts that have some."""
        for amounts in (self._funds, self._received, self._due):
            yield from ((currency, value != 0) for currency, value in amounts.items())

    def funds_on(self, market: CalibratedMarket) -> dict[str, Floats]:
        """Collateral by currency, at another market's central rates."""
        return {each: value * market.central[each] / self._market.central[each] for each, value in self._funds.items()}

    def on(self, market: CalibratedMarket, *, im: Floats, netting: Floats, npv: Floats) -> Standing:
        """The standing after a move, none of whose variation margin has been paid."""

        def revalued(amounts: Mapping[str, Floats]) -> Floats:
            gains = (value * (market.fx[each] / self._market.fx[each] - 1) for each, value in amounts.items())
            return sum(gains, self._nothing)

        return Standing(
            im=im,
            mtm=self.today.mtm + (npv - self.today.npv) - revalued(self._received),
            due=self.today.due + revalued(self._due),
            netting=netting,
            funds=sum(self.funds_on(market).values(), self._nothing),
            npv=npv,
        )
