"""Positions: trades summed into rows, in the form that a margin model takes.

A row is an account, or a variant of one, such as the account with one more order. Amounts are in roubles.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.market import CalibratedMarket
from curves.model.model import RUB, Model
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, style_factors, summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT, Scenarios, risk_factors
from instruments.pricing.sensitivities import FxPositions, FxRisk, Sensitivities
from margin.otc.currency_risk import FxRevaluation
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import DAY_BITS
from marketdata.base.grouping import group_by
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage

_ROWS_AT_A_TIME = 4096
"""Few enough for a chunk of deltas to stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """All that a margin model needs to know about some rows.

    Every field but `gross` is a sum over trades, so rows can be added and scaled without pricing anything again.
    """

    factors: tuple[str, ...]
    """The curves and volatility curves."""
    deltas: Floats
    """Rows by factors by key tenors: the gain for +1 bp (clause 2.3.1.2)."""
    gross: Floats
    """Rows by factors: the sum of |delta| over expiry dates and key tenors (clause 2.3.1.3.3)."""
    fx: Mapping[str, FxRevaluation]
    """For each currency, the rows' gains as its rouble rate moves (clause 2.3.1.4)."""
    gains: Callable[[Scenarios], Floats]
    """Gives rows by scenarios: the gain by full revaluation. It is called only by a model that simulates."""

    def take(self, rows: Ints, factors: tuple[str, ...]) -> "Exposure":
        """Select rows, in any order and any number of times. Row −1 is empty. `factors` must include its own."""
        deltas, gross = np.zeros((len(rows), len(factors), KEY_TENOR_COUNT)), np.zeros((len(rows), len(factors)))
        (real,) = (rows >= 0).nonzero()
        where = real[:, None], np.array([factors.index(factor) for factor in self.factors], dtype=int)
        deltas[where], gross[where] = self.deltas[rows[real]], self.gross[rows[real]]

        def gains(scenarios: Scenarios) -> Floats:
            taken = np.zeros((len(rows), scenarios.count))
            taken[real] = self.gains(scenarios)[rows[real]]
            return taken

        return Exposure(factors, deltas, gross, {currency: each[rows] for currency, each in self.fx.items()}, gains)


def remembered(gains: Callable[[Scenarios], Floats]) -> Callable[[Scenarios], Floats]:
    """The same function, which revalues under each set of scenarios only once."""
    known: dict[int, tuple[Scenarios, Floats]] = {}

    def recall(scenarios: Scenarios) -> Floats:
        if id(scenarios) not in known:
            # Holding the scenarios keeps their id from being reused.
            known[id(scenarios)] = scenarios, gains(scenarios)
        return known[id(scenarios)][1]

    return recall


def margined_factors(used: Sequence[str], model: Model) -> tuple[str, ...]:
    """The factors that a book depends on, and the overnight curve of each of their currencies, in the model's order."""
    wanted = {*used, *(model.overnight_curve(factor) for factor in used if factor in model.curve)}
    return tuple(factor for factor in risk_factors(model) if factor in wanted)


@dataclass(frozen=True, eq=False)
class LegRisk:
    """The sensitivities of a valuation's legs, worked out when first needed. Books on one valuation share them."""

    valuation: Valuation

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The curves and volatility curves that the trades depend on."""
        model = self.valuation.market.model
        used = {factor for block in self.valuation.blocks for factor in style_factors(block.style, model)}
        return tuple(factor for factor in risk_factors(model) if factor in used)

    @cached_property
    def curves(self) -> Sensitivities:
        """The deltas to those factors. This is the slow part."""
        return Sensitivities(self.valuation)

    @cached_property
    def fx(self) -> FxRisk:
        """The positions in each currency."""
        return FxRisk(self.valuation)


class Buckets(NamedTuple):
    """A bucket is a set of trades whose deltas net before the absolute value is taken (clause 2.3.1.3.3)."""

    of_trade: Ints
    row: Ints
    """The row that each bucket belongs to."""
    keys: Ints
    """Each bucket's row and expiry date in one sorted number. It is empty if every trade is a bucket of its own."""
    legs: sparse.csr_array
    """Buckets by distinct legs."""


@dataclass(frozen=True, eq=False)
class Netting:
    """How a portfolio's trades are summed into buckets and rows. It is the same on every market."""

    portfolio: Portfolio
    row: Ints
    """Each trade's row."""
    rows: int
    """The number of rows. A row may have no trade."""
    by_expiry: bool
    """Whether a row's trades with one expiry date share a bucket."""
    selected: Mask | None = None
    """The trades that count; by default all of them."""

    @cached_property
    def buckets(self) -> Buckets:
        """The buckets, in the order of their rows and dates."""
        portfolio, selected = self.portfolio, self.selected
        if not self.by_expiry:
            each = np.arange(len(portfolio))
            legs = portfolio.weights if selected is None else portfolio.held_by(each, len(each), selected)
            return Buckets(each, self.row, each[:0], legs)
        groups = group_by(self.row, portfolio.expiry)
        keys = self.row[groups.first] << DAY_BITS | portfolio.expiry[groups.first]
        return Buckets(groups.of, keys >> DAY_BITS, keys, portfolio.held_by(groups.of, len(keys), selected))

    @cached_property
    def legs(self) -> sparse.csr_array:
        """Rows by distinct legs."""
        return sparse.csr_array(summation_matrix(self.buckets.row, self.rows) @ self.buckets.legs)

    def total(self, values: Floats) -> Floats:
        """Sum one value per trade into one value per row."""
        counted = values if self.selected is None else values * self.selected
        return np.bincount(self.row, counted, self.rows).astype(float, copy=False)

    def total_by_pool(self, values: Floats) -> dict[str, Floats]:
        """Sum one value per trade into one value per row, for each pool apart."""
        pools = self.portfolio.pools
        if len(names := pools.categories.tolist()) == 1:
            return {names[0]: self.total(values)}
        return {pool: self.total(values * (pools.codes == code)) for code, pool in enumerate(names)}


@dataclass(frozen=True, eq=False)
class Positions:
    """Trades on one market, summed into rows. Nothing is worked out until it is needed."""

    risk: LegRisk
    netting: Netting
    parameters: RiskParameters
    vm_held: Floats
    """The variation margin that each trade holds once today's is paid, in its pool's currency.

    Under `fx_risk = "net_of_vm"` it is owed back in that currency, so it is a position in it (clause 2.3.1.4).
    """
    coarse_fx: bool = False
    """Whether a currency with thousands of options may be revalued on the coarse grid of shocks."""
    known_exposure: Exposure | None = None
    """The exposure, if it was worked out for several markets together."""

    @classmethod
    def of(
        cls, valuation: Valuation, row: Rows, rows: int, parameters: RiskParameters, vm_held: Floats | None = None
    ) -> "Positions":
        """Put each trade in its `row`. By default each holds its NPV, as it will once today's call is met."""
        vm_held = valuation.npv if vm_held is None else vm_held
        netting = Netting(valuation.portfolio, row.astype(np.int64), rows, parameters.model_error_netting == "expiry")
        return cls(LegRisk(valuation), netting, parameters, vm_held)

    def with_valuation(self, valuation: Valuation) -> "Positions":
        """The same trades on another market."""
        return replace(self, risk=LegRisk(valuation), known_exposure=None)

    def with_parameters(self, parameters: RiskParameters) -> "Positions":
        """The same trades and deltas under other risk parameters."""
        by_expiry, netting = parameters.model_error_netting == "expiry", self.netting
        netting = netting if by_expiry == netting.by_expiry else replace(netting, by_expiry=by_expiry)
        return replace(self, netting=netting, parameters=parameters, known_exposure=None)

    @property
    def valuation(self) -> Valuation:
        """The trades on their market."""
        return self.risk.valuation

    @property
    def market(self) -> CalibratedMarket:
        """The market that the trades are priced on."""
        return self.risk.valuation.market

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The curves and volatility curves that are margined."""
        return margined_factors(self.parameters.with_leaders(self.risk.factors, self.market.model), self.market.model)

    @property
    def foreign_pools(self) -> list[str]:
        """The currencies other than the rouble in which variation margin is paid."""
        return [pool for pool in self.valuation.portfolio.pools.categories.tolist() if pool != RUB]

    @property
    def netted_pools(self) -> list[str]:
        """The foreign pools whose variation margin counts as a position in their currency."""
        return self.foreign_pools if self.parameters.fx_risk == "net_of_vm" else []

    @cached_property
    def currencies(self) -> tuple[str, ...]:
        """The foreign currencies that are margined."""
        wanted = {*self.risk.fx.currencies, *self.netted_pools}
        return tuple(currency for currency in self.market.model.currency if currency in wanted)

    def vm_held_in(self, pool: str, trades: Ints | slice = slice(None)) -> Floats:
        """The rouble value of the variation margin that each of these trades holds in one pool."""
        in_pool = self.valuation.portfolio.pools[trades] == pool
        return np.asarray(self.vm_held[trades] * self.market.fx[pool] * in_pool)

    def fx_positions(self, currency: str) -> FxPositions:
        """Each row's position in a currency."""
        own = self.risk.fx.fx_positions(self.netting.legs, currency)
        if currency not in self.netted_pools:
            return own
        return replace(own, linear=own.linear - self.netting.total(self.vm_held_in(currency)))

    def trade_fx_positions(self, currency: str, legs: sparse.csr_array, trades: Ints | slice) -> FxPositions:
        """Each of these trades' position in a currency. `legs` is their rows of the portfolio's weights."""
        own = self.risk.fx.fx_positions(legs, currency)
        if currency not in self.netted_pools:
            return own
        return replace(own, linear=own.linear - self.vm_held_in(currency, trades))

    def revaluation(self, currency: str) -> FxRevaluation:
        """Each row's gains over a currency's range of shocks."""
        return FxRevaluation.of(self.fx_positions(currency), self.parameters.fx[currency].rate, quick=self.coarse_fx)

    @cached_property
    def gains(self) -> Callable[[Scenarios], Floats]:
        """Gives rows by scenarios: the gain by full revaluation. It is kept, since every what-if asks for the same."""
        return remembered(self._without_exposure._revalue)

    @cached_property
    def _without_exposure(self) -> "Positions":
        """The same positions, for an exposure to refer to.

        These positions keep their exposure. If it referred back to them, only the garbage collector could free a large
        book, and an explain would hold all its steps at once.
        """
        return replace(self, known_exposure=None)

    def _revalue(self, scenarios: Scenarios) -> Floats:
        gains = self.valuation.results(self.netting.legs, scenarios)
        for pool in scenarios.fx.keys() & self.netted_pools:
            gains -= np.outer(self.netting.total(self.vm_held_in(pool)), scenarios.fx[pool])
        return gains

    def trade_gains(self, scenarios: Scenarios, trades: Ints | slice = slice(None)) -> Floats:
        """These trades by scenarios: the gain by full revaluation. Only the periods that they hold are revalued."""
        valuation, legs = self.valuation, self._legs_of(trades)
        gains = np.zeros((legs.shape[0], scenarios.count)) - (legs @ valuation.leg_values)[:, None]
        for block, accrual in valuation:
            held = sparse.csr_array(legs[:, block.legs] @ block.members)
            if len(periods := np.unique(held.indices)):
                gains += held[:, periods] @ valuation.values(block.periods(periods), accrual.take(periods), scenarios)
        for pool in scenarios.fx.keys() & self.netted_pools:
            gains -= np.outer(self.vm_held_in(pool, trades), scenarios.fx[pool])
        return np.asarray(gains)

    def bucket_deltas(self, rows: Ints, expiry: Ints, factors: tuple[str, ...]) -> Floats:
        """The deltas that a new trade would net with, for each pair of a row and an expiry date. Row −1 is empty."""
        buckets, wanted = self.netting.buckets, rows << DAY_BITS | expiry
        at, deltas = np.searchsorted(buckets.keys, wanted), np.zeros((len(rows), len(factors), KEY_TENOR_COUNT))
        found = at < len(buckets.keys)
        found[found] = buckets.keys[at[found]] == wanted[found]
        if found.any():
            deltas[found] = self.risk.curves.deltas(buckets.legs, factors, at[found])
        return deltas

    @cached_property
    def exposure(self) -> Exposure:
        """The exposure of the rows. The parameters must cover `currencies`."""
        if self.known_exposure is not None:
            return self.known_exposure
        factors, buckets, risk, count = self.factors, self.netting.buckets, self.risk.curves, self.netting.rows
        deltas, gross = np.zeros((count, len(factors), KEY_TENOR_COUNT)), np.zeros((count, len(factors)))

        def sum_buckets(chunk: Ints) -> tuple[Ints, Floats, Floats]:
            rows, codes = np.unique(buckets.row[chunk], return_inverse=True)
            netted, adding = risk.deltas(buckets.legs, factors, chunk), summation_matrix(codes, len(rows))
            return rows, np.asarray(adding @ netted.reshape(len(chunk), -1)), np.asarray(adding @ gross_delta(netted))

        size = len(buckets.row)
        for rows, net, total in parallel_map(sum_buckets, list(chunks(size)), "Netting by expiry", size):
            deltas[rows] += net.reshape(len(rows), len(factors), KEY_TENOR_COUNT)
            gross[rows] += total
        stage("Revaluing FX")
        return Exposure(factors, deltas, gross, {each: self.revaluation(each) for each in self.currencies}, self.gains)

    @cached_property
    def trade_exposure(self) -> Exposure:
        """The exposure with a row for each trade. It is dense, so it is meant for orders and not for a whole book."""
        return self.exposure_of_trades(slice(None))

    def exposure_of_trades(self, trades: Ints | slice) -> Exposure:
        """The exposure with a row for each of these trades."""
        legs, rates = self._legs_of(trades), self.parameters.fx
        deltas = self.risk.curves.deltas(legs, self.factors)
        fx = {
            currency: FxRevaluation.of(self.trade_fx_positions(currency, legs, trades), rates[currency].rate)
            for currency in self.currencies
        }
        return Exposure(
            self.factors, deltas, gross_delta(deltas), fx, partial(self._without_exposure.trade_gains, trades=trades)
        )

    def _legs_of(self, trades: Ints | slice) -> sparse.csr_array:
        weights = self.valuation.portfolio.weights
        return weights if isinstance(trades, slice) and trades == slice(None) else weights[trades]


BucketDeltas = Callable[[Ints, Ints, tuple[str, ...]], Floats]
"""A function like `Positions.bucket_deltas`."""


def add_orders(book: Exposure, bucket_deltas: BucketDeltas, rows: Ints, orders: Positions) -> Exposure:
    """Add each row of `orders` to the book's row at the same place in `rows`, as a full run on both would sum them.

    Row −1 is a new account. A row may stand many times, to try orders side by side. Only the orders are priced.
    """
    each, netting = orders.trade_exposure, orders.netting
    factors = margined_factors((*book.factors, *each.factors), orders.market.model)
    before, columns = book.take(rows, factors), np.array([factors.index(name) for name in each.factors], dtype=int)
    if netting.by_expiry:
        keys, bucket = np.unique(netting.row << DAY_BITS | netting.portfolio.expiry, return_inverse=True)
        owner, new = keys >> DAY_BITS, np.zeros((len(keys), *each.deltas.shape[1:]))
        np.add.at(new, bucket, each.deltas)
        old = bucket_deltas(rows[owner], keys & (2**DAY_BITS - 1), factors)[:, columns]
    else:
        owner, new, old = netting.row, each.deltas, np.zeros(each.deltas.shape)
    np.add.at(before.deltas, (owner[:, None], columns), new)
    np.add.at(before.gross, (owner[:, None], columns), gross_delta(old + new) - gross_delta(old))

    fx, one_order_a_row = dict(before.fx), np.array_equal(netting.row, np.arange(netting.rows))
    for currency in orders.currencies:
        added = each.fx[currency] if one_order_a_row else orders.revaluation(currency)
        fx[currency] = fx[currency].plus(added) if currency in fx else added
    return Exposure(factors, before.deltas, np.maximum(before.gross, 0), fx, partial(_sum_gains, before, orders))


def _sum_gains(book: Exposure, orders: Positions, scenarios: Scenarios) -> Floats:
    return book.gains(scenarios) + orders.gains(scenarios)


def chunks(count: int, size: int = _ROWS_AT_A_TIME) -> Iterator[Ints]:
    """Yield the numbers from 0 to `count`, few enough at a time for memory to stay flat."""
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))


def gross_delta(deltas: Floats) -> Floats:
    """The sum of |delta| over key tenors, which are the last axis."""
    return np.asarray(np.einsum("...t->...", np.abs(deltas)))
