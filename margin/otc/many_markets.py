"""One book's positions on many markets: those of stress scenarios, or of later days.

The figures are those of `Positions.exposure`, and only the order of the netting differs. Who holds which period is
the same on every market, so it is worked out once, and a batch of markets goes through it as the columns of one
matrix product. Amounts are in roubles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.market import CalibratedMarket
from instruments.pricing.blocks import Block
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation, style_currency, style_curves, style_factors, summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import period_deltas
from margin.otc.currency_risk import OPTIONS_ON_THE_FULL_GRID, FxRevaluation
from margin.otc.positions import Exposure, Positions
from marketdata.base.arrays import Floats, Ints
from marketdata.base.messages import Message, note
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import track

_MOST_IN_A_BATCH, _TRADES_IN_A_BATCH = 10, 2_000_000
_BATCHES_AT_A_TIME = 4
"""Each market's valuation is held until the caller has used it, so only a few batches are worked out ahead."""


def paid_between(portfolio: Portfolio, after: int, until: float = np.inf) -> Portfolio:
    """The same trades and legs, with only the flows that are paid after one day and up to another."""
    blocks = [block.take((block.pay > after) & (block.pay <= until)) for block in portfolio.blocks]
    return replace(portfolio, blocks=blocks)


def valuation_on(valuation: Valuation, market: CalibratedMarket) -> Valuation:
    """The same trades on another market of the same or a later date. Flows that are paid by that date are gone."""
    if market is valuation.market:
        return valuation
    if market.snapshot is valuation.market.snapshot:
        return valuation.on(market)
    later = market.today > valuation.market.today
    return Valuation(paid_between(valuation.portfolio, market.today) if later else valuation.portfolio, market)


def is_moved(block: Block, before: CalibratedMarket, after: CalibratedMarket) -> bool:
    """Whether a block's values may differ between two markets. A shifted market keeps the objects that do not move."""
    currency, curves = style_currency(block.style), style_curves(block.style, before.model)
    if after.snapshot is not before.snapshot or after.fx[currency] != before.fx[currency]:
        return True
    if any(after.calibrations[name] is not before.calibrations[name] for name in curves):
        return True
    volatilities = ((after.smiles, before.smiles), (after.normal_volatilities, before.normal_volatilities))
    is_option = style_factors(block.style, before.model) != curves
    return is_option and any(new[name] is not old[name] for new, old in volatilities for name in old)


def positions_on(positions: Positions, markets: Sequence[CalibratedMarket], doing: str) -> Iterator[Positions]:
    """Yield the positions on each market, with their exposure. On a later day, each trade holds that day's NPV."""
    netting, trades = _BatchNetting(positions), len(positions.valuation.portfolio)
    size = max(1, min(_MOST_IN_A_BATCH, _TRADES_IN_A_BATCH // max(trades, 1), -(-len(markets) // 2)))
    batches = [markets[first : first + size] for first in range(0, len(markets), size)]
    done = (
        batch
        for first in range(0, len(batches), _BATCHES_AT_A_TIME)
        for batch in parallel_map(netting.on, batches[first : first + _BATCHES_AT_A_TIME], rows=trades)
    )
    for batch in track(done, doing, len(batches)):
        yield from batch


def coarse_grid_notes(positions: Positions) -> list[Message]:
    """Say so if `positions_on` looks for the worst FX shock on the coarse grid."""
    options = (positions.fx_positions(currency).held.shape[1] for currency in positions.currencies)
    if max(options, default=0) <= OPTIONS_ON_THE_FULL_GRID:
        return []
    return [
        note(
            "coarse-fx-grid",
            "the book has so many options that margin on other markets looks for the worst FX shock in 8 steps, not 40",
        )
    ]


class _Cells(NamedTuple):
    """A block's deltas that are not zero. A place is (factor × tenors + tenor) × periods + period."""

    places: Ints
    deltas: Floats


class _Holders(NamedTuple):
    """The buckets that hold the periods which depend on one factor."""

    blocks: list[Block]
    held: sparse.csc_array
    """Those buckets by the periods of the blocks, one block after another."""
    to_rows: sparse.csr_array
    """The matrix that sums those buckets into rows."""


class _BatchNetting:
    """The part of the netting that is the same on every market."""

    def __init__(self, positions: Positions) -> None:
        self._positions, self._today, self._exposure = positions, positions.valuation, positions.exposure
        blocks, legs = self._today.blocks, positions.netting.buckets.legs
        self._factors_of = {block: style_factors(block.style, positions.market.model) for block in blocks}
        held = {block: (legs[:, block.legs] @ block.members).tocsc() for block in blocks}
        self._holders = {factor: self._holders_of(factor, held) for factor in positions.risk.factors}
        self._cells_today = self._cells(self._today, blocks)

    def _holders_of(self, factor: str, held: dict[Block, sparse.csc_array]) -> _Holders:
        blocks = [block for block, factors in self._factors_of.items() if factor in factors]
        joined, netting = sparse.hstack([held[block] for block in blocks], format="csc"), self._positions.netting
        holds = np.bincount(joined.indices, minlength=len(netting.buckets.row)) > 0
        rows = (np.cumsum(holds, dtype=np.int32) - 1)[joined.indices]
        narrow = sparse.csc_array((joined.data, rows, joined.indptr), shape=(int(holds.sum()), joined.shape[1]))
        return _Holders(blocks, narrow, summation_matrix(netting.buckets.row[holds], netting.rows))

    def on(self, markets: Sequence[CalibratedMarket]) -> list[Positions]:
        """The positions on a batch of markets."""
        valuations, cells = [], []
        for market in markets:
            valuations.append(valuation_on(self._today, market))
            moved = [block for block in self._today.blocks if is_moved(block, self._today.market, market)]
            cells.append(self._cells_today | self._cells(valuations[-1], moved))
        deltas, gross = self._net(cells)
        return [self._with_exposure(*each) for each in zip(valuations, deltas, gross, strict=True)]

    def _cells(self, valuation: Valuation, blocks: Sequence[Block]) -> dict[Block, _Cells]:
        """Bump some of today's blocks. The valuation may have dropped their paid periods."""
        left, found = {block.first_leg: (block, accrual) for block, accrual in valuation}, {}
        for block in blocks:
            if block.first_leg not in left:
                found[block] = _Cells(np.zeros(0, dtype=np.int64), np.zeros(0))
                continue
            period, column, deltas = period_deltas(valuation, *left[block.first_leg])
            unpaid = np.flatnonzero(block.pay > valuation.market.today)
            found[block] = _Cells(column * len(block.pay) + unpaid[period], deltas)
        return found

    def _net(self, cells: Sequence[dict[Block, _Cells]]) -> tuple[Floats, Floats]:
        """Markets by rows by factors: the deltas by key tenor, and the gross deltas of clause 2.3.1.3.3."""
        factors = self._exposure.factors
        shape = (len(cells), self._positions.netting.rows, len(factors))
        deltas, gross = np.zeros((*shape, KEY_TENOR_COUNT)), np.zeros(shape)
        stacked = {block: _stack_markets([each[block] for each in cells]) for block in self._today.blocks}
        for factor, holders in self._holders.items():
            at, sizes = factors.index(factor), np.zeros((holders.held.shape[0], len(cells)))
            for tenor in range(KEY_TENOR_COUNT):
                periods, values = map(np.concatenate, zip(*self._bump(factor, tenor, stacked), strict=True))
                if len(periods):
                    buckets = holders.held[:, periods] @ values
                    deltas[:, :, at, tenor] = (holders.to_rows @ buckets).T
                    sizes += np.abs(buckets, out=buckets)
            gross[:, :, at] = (holders.to_rows @ sizes).T
        return deltas, gross

    def _bump(self, factor: str, tenor: int, cells: dict[Block, _Cells]) -> Iterator[tuple[Ints, Floats]]:
        """Yield for each block the periods that one bump reaches, as columns of `held`, and their deltas."""
        offset = 0
        for block in self._holders[factor].blocks:
            (places, deltas), count = cells[block], len(block.pay)
            first = (self._factors_of[block].index(factor) * KEY_TENOR_COUNT + tenor) * count
            reached = slice(*np.searchsorted(places, [first, first + count]))
            yield places[reached] + (offset - first), deltas[reached]
            offset += count

    def _with_exposure(self, valuation: Valuation, deltas: Floats, gross: Floats) -> Positions:
        later = valuation.market.today > self._today.market.today
        vm_held = valuation.npv if later else self._positions.vm_held
        moved = replace(self._positions.with_valuation(valuation), vm_held=vm_held, coarse_fx=True)
        fx = {currency: self._revaluation(moved, currency) for currency in self._exposure.fx}
        return replace(moved, known_exposure=Exposure(self._exposure.factors, deltas, gross, fx, moved.gains))

    def _revaluation(self, moved: Positions, currency: str) -> FxRevaluation:
        market, today = moved.market, self._today.market
        blocks = (block for block in self._today.blocks if style_currency(block.style) == currency)
        same_rate = market.fx[currency] == today.fx[currency] and market.today == today.today
        if same_rate and not any(is_moved(block, today, market) for block in blocks):
            return self._exposure.fx[currency]
        return moved.revaluation(currency)


def _stack_markets(cells: Sequence[_Cells]) -> _Cells:
    """One block on several markets: the places that any of them has, in order, with a column of deltas for each."""
    used = np.zeros(max(int(each.places.max(initial=0)) for each in cells) + 1, dtype=bool)
    for each in cells:
        used[each.places] = True
    row, places = np.cumsum(used, dtype=np.int32) - 1, np.flatnonzero(used)
    deltas = np.zeros((len(places), len(cells)))
    for column, each in enumerate(cells):
        deltas[row[each.places], column] = each.deltas
    return _Cells(places, deltas)
