"""(transitional) What initial margin is computed from: each holder's deltas, gross deltas and FX revaluations."""

import copy
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from curves.model.model import RUB
from instruments.pricing.pricer import summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import FxPositions, Sensitivities
from margin.otc.currency_risk import FxRevaluation
from margin.otc.positions import Exposure, chunks, gross_delta
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import DAY_BITS
from marketdata.base.grouping import group_by
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage


def foreign_pools(risk: Sensitivities) -> list[str]:
    """The currencies other than the rouble in which a book's variation margin is paid."""
    return [pool for pool in risk.valuation.portfolio.pools.categories.tolist() if pool != RUB]


def margined_currencies(risk: Sensitivities, parameters: RiskParameters) -> tuple[str, ...]:
    """The currencies of a book's flows and, under `fx_risk = "net_of_vm"`, those of its pools."""
    if parameters.fx_risk != "net_of_vm":
        return risk.currencies
    wanted = {*risk.currencies, *foreign_pools(risk)}
    return tuple(currency for currency in risk.valuation.market.model.currency if currency in wanted)


class Positions:
    """A portfolio's legs, summed for holders and for buckets: the trades that net before an absolute value is taken."""

    def __init__(
        self,
        risk: Sensitivities,
        holder: Rows,
        holders: int,
        parameters: RiskParameters,
        paid: Floats | None = None,
        only: Mask | None = None,
    ) -> None:
        """`holder` gives each trade's. With `only`, the other trades hold nothing.

        `paid` is the variation margin that each trade has received, in its pool's currency; by default its NPV.
        Under `fx_risk = "net_of_vm"` it is owed back in that currency, and so is a position in it (clause 2.3.1.4).
        """
        self._paid, self._only, self.currencies = paid, only, margined_currencies(risk, parameters)
        self.risk, self.holder, self.holders, self.parameters = risk, holder.astype(np.int64), holders, parameters
        portfolio = risk.valuation.portfolio
        if parameters.model_error_netting == "expiry":
            buckets = group_by(self.holder, portfolio.expiry)
            self.bucket, self.keys = (
                buckets.of,
                self.holder[buckets.first] << DAY_BITS | portfolio.expiry[buckets.first],
            )
            self.bucket_legs = portfolio.held_by(self.bucket, len(self.keys), only)
            self.bucket_holder = self.keys >> DAY_BITS
        else:
            self.bucket, self.keys = np.arange(len(holder)), np.zeros(0, dtype=np.int64)
            self.bucket_legs = portfolio.weights if only is None else portfolio.held_by(self.bucket, len(holder), only)
            self.bucket_holder = self.holder

    def under(self, risk: Sensitivities, parameters: RiskParameters) -> "Positions":
        """The same on another market. The parameters must net trades as the present ones do."""
        moved = copy.copy(self)
        moved.risk, moved.parameters, moved.currencies = risk, parameters, margined_currencies(risk, parameters)
        return moved

    @cached_property
    def _by_holder(self) -> sparse.csr_array:
        return summation_matrix(self.bucket_holder, self.holders)

    @cached_property
    def legs(self) -> sparse.csr_array:
        """Holders by distinct legs."""
        return sparse.csr_array(self._by_holder @ self.bucket_legs)

    def fx_positions(self, currency: str) -> FxPositions:
        """Each holder's."""
        return self.risk.fx_positions(self.legs, currency)

    def bucket_of(self, holder: Ints, expiry: Ints) -> Ints:
        """The bucket that a new trade would net with; −1 if there is none."""
        key = holder << DAY_BITS | expiry
        at = np.searchsorted(self.keys, key)
        there = at < len(self.keys)
        there[there] = self.keys[at[there]] == key[there]
        return np.where(there, at, -1)

    def bucket_deltas(self, buckets: Ints, factors: tuple[str, ...]) -> Floats:
        """Buckets by factors by key tenors. Bucket −1 holds nothing."""
        if (real := buckets >= 0).all():
            return self.risk.deltas(self.bucket_legs, factors, buckets)
        deltas = np.zeros((len(buckets), len(factors), KEY_TENOR_COUNT))
        if real.any():
            deltas[real] = self.bucket_deltas(buckets[real], factors)
        return deltas

    def paid_in(self, pool: str, trades: Ints | slice) -> Floats:
        """The rouble value of the variation margin that some trades have received in one currency."""
        valuation = self.risk.valuation
        paid = valuation.npv if self._paid is None else self._paid
        counted = (valuation.portfolio.pools[trades] == pool) & (self._only is None or self._only[trades])
        return np.asarray(paid[trades] * valuation.market.fx[pool] * counted)

    def paid_by_holder(self, pool: str) -> Floats:
        """The rouble value of the variation margin that each holder has received in one currency."""
        return np.bincount(self.holder, self.paid_in(pool, slice(None)), self.holders).astype(float)

    def _revalued(
        self, positions: Callable[[str], FxPositions], paid: Callable[[str], Floats], quick: bool = False
    ) -> dict[str, FxRevaluation]:
        fx = {
            each: FxRevaluation.of(positions(each), self.parameters.fx[each].rate, quick=quick)
            for each in self.currencies
        }
        if self.parameters.fx_risk == "net_of_vm":
            fx |= {pool: fx[pool].holding(-paid(pool)) for pool in foreign_pools(self.risk)}
        return fx

    def revaluations(self, *, quick: bool = False) -> dict[str, FxRevaluation]:
        """Each holder's FX revaluation. The parameters must cover `currencies`; `quick` is as for `Revaluation`."""
        return self._revalued(self.fx_positions, self.paid_by_holder, quick)

    def trade_exposure(self, trades: Ints, factors: tuple[str, ...]) -> Exposure:
        """Some trades, each a holder of its own, over `factors`, which must include the portfolio's own."""
        held = self.risk.valuation.portfolio.weights[trades]
        deltas = self.risk.deltas(held, factors)
        fx = self._revalued(partial(self.risk.fx_positions, held), partial(self.paid_in, trades=trades))
        return Exposure(factors, deltas, gross_delta(deltas), fx)

    def exposure(self, factors: tuple[str, ...], *, quick: bool = False) -> Exposure:
        """Each holder's exposure over `factors`, which must include the portfolio's own."""
        deltas, gross = np.zeros((self.holders, len(factors), KEY_TENOR_COUNT)), np.zeros((self.holders, len(factors)))

        def summed(buckets: Ints) -> tuple[Ints, Floats, Floats]:
            holders, codes = np.unique(self.bucket_holder[buckets], return_inverse=True)
            netted, adding = self.bucket_deltas(buckets, factors), summation_matrix(codes, len(holders))
            return (
                holders,
                np.asarray(adding @ netted.reshape(len(buckets), -1)),
                np.asarray(adding @ gross_delta(netted)),
            )

        count = len(self.bucket_holder)
        for holders, net, total in parallel_map(summed, list(chunks(count)), "Netting by expiry", count):
            deltas[holders] += net.reshape(len(holders), len(factors), KEY_TENOR_COUNT)
            gross[holders] += total
        stage("Revaluing FX")
        return Exposure(factors, deltas, gross, self.revaluations(quick=quick))
