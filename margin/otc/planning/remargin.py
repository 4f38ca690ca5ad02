"""One book margined again on many markets: those of stress scenarios, or of later days.

The figures are those of `Accounts`, and the bumps are the one pricer's. Only the netting is ordered differently: who
holds which period is the same on every market, so it is worked out once, and a batch of markets goes through it as
the columns of one product. Amounts are in roubles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.market import CalibratedMarket
from instruments.pricing.blocks import Block
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, style_currency, style_factors, summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import FxRisk, period_deltas
from margin.otc.accounts import Accounts
from margin.otc.collateral import risk_netting
from margin.otc.currency_risk import OPTIONS_ON_THE_FULL_GRID, Revaluation
from margin.otc.exposure import Exposure
from margin.otc.initial_margin import initial_margin
from margin.otc.planning.limits import risk_measures
from margin.otc.planning.scenarios import is_moved
from margin.otc.planning.standing import Balances
from marketdata.base.arrays import Floats, Ints
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map

_MOST_IN_A_BATCH, _TRADES_IN_A_BATCH = 10, 2_000_000


class Remargined(NamedTuple):
    """The accounts on one market."""

    im: Floats
    netting: Floats
    npv_by_pool: dict[str, Floats]
    measures: dict[str, Floats]
    """As `risk_measures` gives them."""

    @property
    def npv(self) -> Floats:
        """Of all pools."""
        return sum(self.npv_by_pool.values(), np.zeros(len(self.im)))


class _Cells(NamedTuple):
    """Those of a block's deltas that are not zero. A place is (factor × tenors + tenor) × periods + period."""

    places: Ints
    deltas: Floats


class _Holders(NamedTuple):
    """Who holds the periods that depend on one factor."""

    blocks: list[Block]
    held: sparse.csc_array
    """The buckets that hold any, by the periods of those blocks one after another."""
    to_accounts: sparse.csr_array


class Remargin:
    """A book with its accounts' parameters and collateral, ready to be margined on other markets."""

    def __init__(self, accounts: Accounts, balances: Balances) -> None:
        self._accounts, self._balances, self._today = accounts, balances, accounts.valuation
        positions, portfolio = accounts.positions, accounts.valuation.portfolio
        self._legs, self._factors = positions.legs, accounts.exposure.factors
        by_account = summation_matrix(positions.holder, len(accounts.names))
        self._legs_by_pool = {
            str(pool): sparse.csr_array(by_account.multiply(portfolio.pools.codes == code)) @ portfolio.weights
            for code, pool in enumerate(portfolio.pools.categories)
        }
        self._factors_of = {block: style_factors(block.style, accounts.market.model) for block in self._today.blocks}
        held = {block: (positions.bucket_legs[:, block.legs] @ block.members).tocsc() for block in self._today.blocks}
        self._holders = {factor: self._holders_of(factor, held) for factor in accounts.risk.factors}
        self._cells_today = self._cells(self._today, self._today.blocks)
        self._coarse = {
            currency
            for currency in accounts.risk.currencies
            if accounts.risk.fx_positions(self._legs, currency).held.shape[1] > OPTIONS_ON_THE_FULL_GRID
        }

    def _holders_of(self, factor: str, held: dict[Block, sparse.csc_array]) -> _Holders:
        blocks = [block for block, factors in self._factors_of.items() if factor in factors]
        joined, bucket_holder = sparse.hstack([held[block] for block in blocks], format="csc"), self._bucket_holder
        holds = np.bincount(joined.indices, minlength=len(bucket_holder)) > 0
        rows = (np.cumsum(holds, dtype=np.int32) - 1)[joined.indices]
        narrow = sparse.csc_array((joined.data, rows, joined.indptr), shape=(int(holds.sum()), joined.shape[1]))
        return _Holders(blocks, narrow, summation_matrix(bucket_holder[holds], len(self._accounts.names)))

    @property
    def _bucket_holder(self) -> Ints:
        return self._accounts.positions.bucket_holder

    @property
    def notes(self) -> list[Message]:
        """Where the figures may differ from those of a margin run."""
        text = "with so many options, margin on other markets looks for the worst FX shock from 8 steps, not 40"
        return [uncoded("note", text)] if self._coarse else []

    def on(self, markets: Sequence[CalibratedMarket], doing: str) -> list[Remargined]:
        """On a later day's market, flows up to that day are gone and variation margin is taken as paid."""
        trades = len(self._today.portfolio)
        size = max(1, min(_MOST_IN_A_BATCH, _TRADES_IN_A_BATCH // max(trades, 1), -(-len(markets) // 2)))
        batches = [markets[first : first + size] for first in range(0, len(markets), size)]
        return [each for batch in parallel_map(self._batch, batches, doing, trades) for each in batch]

    def npv_by_pool(self, valuation: Valuation) -> dict[str, Floats]:
        """Each account's, from a valuation of this book on any market."""
        return {pool: np.asarray(legs @ valuation.leg_values) for pool, legs in self._legs_by_pool.items()}

    def _batch(self, markets: Sequence[CalibratedMarket]) -> list[Remargined]:
        valuations, cells = [], []
        for market in markets:
            valuations.append(self._valued(market))
            moved = [block for block in self._today.blocks if is_moved(block, self._today.market, market)]
            cells.append(self._cells_today | self._cells(valuations[-1], moved))
        deltas, gross = self._netted(cells)
        return [self._margined(*each) for each in zip(valuations, deltas, gross, strict=True)]

    def _valued(self, market: CalibratedMarket) -> Valuation:
        if market.today == self._today.market.today:
            return self._today.on(market)
        return Valuation(paid_between(self._today.portfolio, market.today), market)

    def _cells(self, valuation: Valuation, blocks: Sequence[Block]) -> dict[Block, _Cells]:
        """For some of today's blocks, whose paid periods the valuation may have dropped."""
        left, found = {block.first_leg: (block, accrual) for block, accrual in valuation}, {}
        for block in blocks:
            if block.first_leg not in left:
                found[block] = _Cells(np.zeros(0, dtype=np.int64), np.zeros(0))
                continue
            period, column, deltas = period_deltas(valuation, *left[block.first_leg])
            unpaid = np.flatnonzero(block.pay > valuation.market.today)
            found[block] = _Cells(column * len(block.pay) + unpaid[period], deltas)
        return found

    def _netted(self, cells: Sequence[dict[Block, _Cells]]) -> tuple[Floats, Floats]:
        """Markets by accounts by factors: the deltas by key tenor, and the gross deltas of clause 2.3.1.3.3."""
        shape = (len(cells), len(self._accounts.names), len(self._factors))
        deltas, gross = np.zeros((*shape, KEY_TENOR_COUNT)), np.zeros(shape)
        side_by_side = {block: _side_by_side([each[block] for each in cells]) for block in self._today.blocks}
        for factor, holders in self._holders.items():
            at, sizes = self._factors.index(factor), np.zeros((holders.held.shape[0], len(cells)))
            for tenor in range(KEY_TENOR_COUNT):
                periods, values = map(np.concatenate, zip(*self._bump(factor, tenor, side_by_side), strict=True))
                if len(periods):
                    buckets = holders.held[:, periods] @ values
                    deltas[:, :, at, tenor] = (holders.to_accounts @ buckets).T
                    sizes += np.abs(buckets, out=buckets)
            gross[:, :, at] = (holders.to_accounts @ sizes).T
        return deltas, gross

    def _bump(self, factor: str, tenor: int, cells: dict[Block, _Cells]) -> Iterator[tuple[Ints, Floats]]:
        """Block by block, the periods that one bump reaches, as columns of the factor's `held`, and their deltas."""
        offset = 0
        for block in self._holders[factor].blocks:
            (places, deltas), count = cells[block], len(block.pay)
            first = (self._factors_of[block].index(factor) * KEY_TENOR_COUNT + tenor) * count
            reached = slice(*np.searchsorted(places, [first, first + count]))
            yield places[reached] + (offset - first), deltas[reached]
            offset += count

    def _margined(self, valuation: Valuation, deltas: Floats, gross: Floats) -> Remargined:
        market, parameters, risk = valuation.market, self._accounts.parameters, FxRisk(valuation)
        npv = self.npv_by_pool(valuation)
        fx = {currency: self._revaluation(risk, currency, npv) for currency in self._accounts.exposure.fx}
        exposure = Exposure(self._factors, deltas, gross, fx)
        margin = initial_margin(exposure, market, parameters)
        netting = risk_netting(exposure, margin, self._balances.funds_on(market), parameters)
        return Remargined(margin.im, netting, npv, risk_measures(exposure, market))

    def _revaluation(self, risk: FxRisk, currency: str, npv_by_pool: dict[str, Floats]) -> Revaluation:
        market, today, known = risk.valuation.market, self._today.market, self._accounts.exposure.fx[currency]
        own = (block for block in self._today.blocks if style_currency(block.style) == currency)
        same_rate = market.fx[currency] == today.fx[currency] and market.today == today.today
        if same_rate and not any(is_moved(block, today, market) for block in own):
            return known
        positions = risk.fx_positions(self._legs, currency)
        if self._accounts.parameters.fx_risk == "net_of_vm" and currency in npv_by_pool:
            paid = self._accounts.positions.paid_by_holder(currency) * market.fx[currency] / today.fx[currency]
            paid = npv_by_pool[currency] if market.today > today.today else paid
            positions = replace(positions, linear=positions.linear - paid)
        return Revaluation.of(positions, self._accounts.parameters.fx[currency].rate, quick=True)


def _side_by_side(cells: Sequence[_Cells]) -> _Cells:
    """One block on several markets: the places that any of them has, in order, with a column of deltas for each."""
    used = np.zeros(max(int(each.places.max(initial=0)) for each in cells) + 1, dtype=bool)
    for each in cells:
        used[each.places] = True
    row, places = np.cumsum(used, dtype=np.int32) - 1, np.flatnonzero(used)
    deltas = np.zeros((len(places), len(cells)))
    for column, each in enumerate(cells):
        deltas[row[each.places], column] = each.deltas
    return _Cells(places, deltas)


def paid_between(portfolio: Portfolio, after: int, until: float = np.inf) -> Portfolio:
    """The same trades and legs, with only the flows paid after one day and up to another."""
    blocks = [block.take((block.pay > after) & (block.pay <= until)) for block in portfolio.blocks]
    return replace(portfolio, blocks=blocks)
