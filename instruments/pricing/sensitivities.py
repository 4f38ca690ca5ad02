"""Bump-and-reprice deltas (clause 2.3.1.2) and FX revaluation (clause 2.3.1.4), held by distinct leg.

Whoever holds legs, be it a trade, an expiry date or an account, reaches its own figures by one sparse product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.model.model import RUB
from curves.model.schedules import ragged
from instruments.pricing.accruals import Accrual
from instruments.pricing.options import VALUES_AT_A_TIME, Options
from instruments.pricing.period_deltas import bumped_periods
from instruments.pricing.pricer import Valuation, currency_of, factors_of
from instruments.pricing.scenarios import TENORS, risk_factors
from instruments.products.blocks import Block
from instruments.products.legs import Vanillas
from marketdata.base.arrays import Floats, Ints, Rows, read_only
from marketdata.base.parallel import parallel_map

DELTA_SHOCK = 1e-4
"""The relative move of an FX rate that its delta is taken over (clause 2.3.2)."""
_LEGS_AT_A_TIME, _OPTIONS_AT_A_TIME = 200_000, 20_000
_FEW_CELLS = 1_000
"""With fewer, as in an order, setting up a sparse product would take longer than all the rest."""


@dataclass(frozen=True, eq=False)
class FxPositions:
    """What some holders have in one currency."""

    linear: Floats
    """The rouble value of flows in the currency, which moves in proportion to its rate."""
    held: sparse.csr_array
    """Holders by options."""
    options: Options | None

    def take(self, holders: Ints) -> "FxPositions":
        """Those of some holders."""
        return FxPositions(self.linear[holders], self.held[holders], self.options)

    @cached_property
    def _own(self) -> tuple[sparse.csr_array, Options, Floats]:
        """Holders by just the options that they hold, those options, and their values today."""
        assert self.options is not None
        used, columns = np.unique(self.held.indices, return_inverse=True)
        held, options = self.held, self.options
        if len(used) < held.shape[1]:
            held = sparse.csr_array((held.data, columns, held.indptr), shape=(len(self.linear), len(used)))
            options = options.take(used)
        return held, options, options.value()

    def profile(self, shocks: Floats) -> Floats:
        """Holders by shocks: NPV(X·(1 + δ)) − NPV(X) in roubles."""
        profile = np.outer(self.linear, shocks)
        if not self.held.nnz:
            return profile
        held, options, today = self._own
        # Each part gives a row for every holder, so it takes at least as many options as there are holders.
        at_a_time = max(VALUES_AT_A_TIME // max(len(shocks), 1), len(self.linear), 1)
        if len(today) <= at_a_time:
            return np.asarray(profile + held @ (options.value(shocks[:, None]) - today).T)
        by_option = held.tocsc()

        def gains(part: Ints) -> Floats:
            return np.asarray(by_option[:, part] @ (options.take(part).value(shocks[:, None]) - today[part]).T)

        parts = np.array_split(np.arange(len(today)), 1 + len(today) // at_a_time)
        return np.asarray(sum(parallel_map(gains, parts, "Revaluing options", len(today)), profile))

    def change(self, rows: Ints, shocks: Floats) -> Floats:
        """The same for some holders, each at its own shock."""
        change = self.linear[rows] * shocks
        if self.held.nnz:
            held, options, today = self._own
            holder, cells = _cells_of(held, rows)
            option = held.indices[cells]
            gains = options.take(option).value(shocks[holder]) - today[option]
            change += np.bincount(holder, held.data[cells] * gains, len(rows))
        return change


class _FxLegs(NamedTuple):
    """A portfolio's distinct legs as one currency moves them."""

    linear: Floats
    """Each leg's value in roubles, if that moves in proportion to the rate."""
    option: Rows
    """Each leg's place among the `options`; −1 if it is none."""
    options: Options | None


class FxRisk:
    """A valuation's FX positions."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation, moving = valuation, {currency_of(block.style) for block in valuation.blocks} - {RUB}
        self.currencies = tuple(currency for currency in valuation.market.model.currency if currency in moving)
        self._legs_in: dict[str, _FxLegs] = {}

    def fx_positions(self, held: sparse.csr_array, currency: str) -> FxPositions:
        """`held` is holders by distinct legs."""
        if currency not in self._legs_in:
            self._legs_in[currency] = self._gathered(currency)
        linear, option, options = self._legs_in[currency]
        cells = np.flatnonzero(option.take(held.indices) >= 0)
        held_options = sparse.csr_array(
            (held.data[cells], option[held.indices[cells]], np.searchsorted(cells, held.indptr)),
            shape=(held.shape[0], 0 if options is None else len(options.sign)),
        )
        return FxPositions(np.asarray(held @ linear), held_options, options)

    def _gathered(self, currency: str) -> _FxLegs:
        valuation, parts = self.valuation, []
        linear, is_option = np.zeros(len(valuation.leg_values)), np.zeros(len(valuation.leg_values), dtype=bool)
        for block in (block for block in valuation.blocks if currency_of(block.style) == currency):
            if isinstance(block.style, Vanillas):
                is_option[block.legs] = np.diff(block.members.indptr)
                parts.append(valuation.expiries(block, block.style).options)
            else:
                linear[block.legs] = valuation.leg_values[block.legs]
        option = np.where(is_option, np.cumsum(is_option, dtype=np.int32) - 1, -1)
        return _FxLegs(linear, option, Options.joined(parts) if parts else None)


class Sensitivities(FxRisk):
    """A valuation's deltas as well."""

    def __init__(self, valuation: Valuation) -> None:
        super().__init__(valuation)
        model = valuation.market.model
        self.all_factors = risk_factors(model)
        self._width = TENORS * len(self.all_factors)
        used = {factor for block in valuation.blocks for factor in factors_of(block.style, model)}
        self.factors = tuple(factor for factor in self.all_factors if factor in used)
        """Those that the portfolio depends on."""
        self.leg_deltas = self._leg_deltas()
        """Distinct legs by (`all_factors` × key tenors), in roubles per +1 bp."""

    def _leg_deltas(self) -> sparse.csr_array:
        portfolio, accruals = self.valuation.portfolio, dict(iter(self.valuation))
        pieces = [piece for block in portfolio.blocks for piece in _pieces(block, accruals.get(block))]
        nothing = _Rows(np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(1, dtype=np.int32))
        parts = parallel_map(lambda piece: self._bumped(*piece), pieces, "Bumping curves", len(portfolio))
        deltas, columns, counts = map(np.concatenate, zip(nothing, *parts, strict=True))
        pointers = np.cumsum(counts, dtype=np.int32)
        return sparse.csr_array((deltas, columns, pointers), shape=(portfolio.leg_count, self._width))

    def _bumped(self, block: Block, accrual: Accrual | None) -> "_Rows":
        """A block's rows of `leg_deltas`. One that has no flow left has no accrual."""
        if accrual is None:
            return _Rows(np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(block.members.shape[0], dtype=np.int32))
        factors = factors_of(block.style, self.valuation.market.model)
        firsts = np.array([TENORS * self.all_factors.index(factor) for factor in factors])
        places = np.add.outer(firsts, np.arange(TENORS)).ravel().astype(np.int32)
        period, column, delta = bumped_periods(self.valuation, block, accrual)
        if block.members.nnz < _FEW_CELLS:
            by_period = np.zeros((len(block.pay), len(places)))
            by_period[period, column] = delta
            legs = block.members @ by_period
            rows, columns = np.nonzero(legs)
            return _Rows(legs[rows, columns], places[columns], np.bincount(rows, minlength=len(legs)))
        cells = (period.astype(np.int32), places[column])
        found = block.members @ sparse.csr_array((delta, cells), shape=(len(block.pay), self._width))
        return _Rows(found.data, found.indices, np.diff(found.indptr))

    def deltas(self, held: sparse.csr_array, factors: Sequence[str], holders: Ints | None = None) -> Floats:
        """Holders, or some of them, by `factors` by key tenors.

        `held` is holders by distinct legs; `factors` must include its own.
        """
        rows, width = np.arange(held.shape[0]) if holders is None else holders, len(factors) * TENORS
        place, shape = _places(self.all_factors, tuple(factors)), (len(rows), len(factors), TENORS)
        if (held.indptr[rows + 1] - held.indptr[rows]).sum() < _FEW_CELLS:
            holder, cells = _cells_of(held, rows)
            leg, own = _cells_of(self.leg_deltas, held.indices[cells])
            where = holder[leg] * width + place[self.leg_deltas.indices[own]]
            sums = np.bincount(where, self.leg_deltas.data[own] * held.data[cells[leg]], len(rows) * width)
            return sums.astype(float, copy=False).reshape(shape)
        values, columns, pointers = self._by_holder(held if holders is None else held[holders])
        narrow = sparse.csr_array((values, place.take(columns), pointers), shape=(len(rows), width))
        return np.asarray(narrow.toarray().reshape(shape))

    def _by_holder(self, held: sparse.csr_array) -> tuple[Floats, Rows, Rows]:
        """The three arrays of `held @ leg_deltas`, in which a cell may stand more than once."""
        if held.nnz > _LEGS_AT_A_TIME:
            found = held @ self.leg_deltas
            return found.data, found.indices, found.indptr
        # Twice as quick: each holder's legs are only put side by side, and `toarray` adds them up.
        rows = self.leg_deltas[held.indices]
        return rows.data * np.repeat(held.data, np.diff(rows.indptr)), rows.indices, rows.indptr[held.indptr]


@lru_cache(maxsize=64)
def _places(all_factors: tuple[str, ...], factors: tuple[str, ...]) -> Rows:
    """For each key tenor of each of `all_factors`, its column among those of `factors`."""
    first = [TENORS * factors.index(factor) if factor in factors else 0 for factor in all_factors]
    return read_only(np.add.outer(first, np.arange(TENORS)).ravel().astype(np.int32))


def _cells_of(matrix: sparse.csr_array, rows: Rows) -> tuple[Ints, Ints]:
    """The stored cells of some rows: each one's place among `rows`, and in the matrix's `data` and `indices`."""
    first = matrix.indptr[rows]
    row, nth = ragged(matrix.indptr[rows + 1] - first)
    return row, first[row] + nth


def _pieces(block: Block, accrual: Accrual | None) -> Iterator[tuple[Block, Accrual | None]]:
    """Options share no period, so a large block of them is cut into runs of legs, which threads take in turn."""
    if accrual is None or not isinstance(block.style, Vanillas) or len(block.pay) <= _OPTIONS_AT_A_TIME:
        yield block, accrual
        return
    for first in range(0, block.members.shape[0], _OPTIONS_AT_A_TIME):
        members = block.members[first : first + _OPTIONS_AT_A_TIME]
        periods = members.indices
        piece = replace(block.periods(periods), members=members[:, periods])
        yield piece, accrual.take(periods) if len(periods) else None


class _Rows(NamedTuple):
    """Rows of a sparse matrix, to be stacked."""

    values: Floats
    columns: Rows
    counts: Rows
