"""Bump-and-reprice deltas (clause 2.3.1.2) and FX revaluation (clause 2.3.1.4), held by distinct leg.

Whoever holds legs, be it a trade, an expiry date or an account, reaches its own figures by one sparse product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.curve import key_dates
from curves.model.model import RUB
from curves.model.schedules import ragged
from curves.snapshot import Snapshot
from instruments.base.legs import DAY_BY_DAY, Coupons, Vanillas
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.fx_options import VALUES_AT_A_TIME, FxOptions
from instruments.pricing.pricer import Valuation, capped_index, fixing_span, style_currency, style_factors
from instruments.pricing.scenarios import BASIS_POINT, KEY_TENOR_COUNT, Scenarios, risk_factors
from marketdata.base.arrays import Floats, Ints, Rows, read_only
from marketdata.base.parallel import parallel_map

# Running sums leave rounding dust in periods that a bump does not reach. One day's true delta is 3e-7 a unit.
_DUST = 1e-14
_SPACINGS = (2, 3, KEY_TENOR_COUNT)
"""Between a comb's teeth, in key tenors. The last bumps each tenor alone."""
_WORTH_A_COMB, _PERIODS_AT_A_TIME = 500, 20_000


class PeriodDeltas(NamedTuple):
    """The deltas that are not zero, in roubles per +1 bp on one unit, in no order."""

    period: Ints
    column: Ints
    """A factor's place in `factors_of` the style × the number of key tenors + the key tenor's place."""
    delta: Floats


def period_deltas(valuation: Valuation, block: Block, accrual: Accrual) -> PeriodDeltas:
    """Those of a block that has periods."""
    market, found = valuation.market, []
    factors, dust = style_factors(block.style, market.model), _DUST * market.fx[style_currency(block.style)]
    first, reach = _reach(block, market.snapshot)
    for spacing, periods in _by_comb(reach):
        combs = Scenarios(1 + spacing * len(factors), dict(zip(factors, _combs(spacing, len(factors)), strict=True)))
        values = valuation.values(block.periods(periods), accrual.take(periods), combs)
        change = (values[:, 1:] - values[:, :1]).ravel()
        cells = np.flatnonzero(np.abs(change) > dust)
        # For each first tenor and each column of the combs, the one tooth that a period feels.
        lowest, (factor, comb) = np.arange(KEY_TENOR_COUNT)[:, None], np.divmod(np.arange(combs.count - 1), spacing)
        felt = factor * KEY_TENOR_COUNT + (lowest + (comb - lowest) % spacing) % KEY_TENOR_COUNT
        found.append((periods.repeat(combs.count - 1)[cells], felt[first[periods]].ravel()[cells], change[cells]))
    return PeriodDeltas(*map(np.concatenate, zip(*found, strict=True)))


def _reach(block: Block, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """The first key tenor that each period can feel, and how many."""
    style, keys = block.style, key_dates(snapshot.today)
    fixed = isinstance(style, Coupons) and not style.rate_index
    earliest = block.pay if fixed else np.minimum(block.start, block.pay)
    if isinstance(style, Coupons) and (style.observation != DAY_BY_DAY or capped_index(style)):  # They look back.
        earliest = np.minimum(earliest, fixing_span(block, style, snapshot)[0])
    latest = block.pay if fixed else np.maximum(block.end, block.pay)
    if isinstance(style, Coupons) and style.rate_index:
        index = snapshot.model.indices[style.rate_index]
        latest = np.maximum(latest, snapshot.projected_until(index, block.start, block.end))
    first = np.maximum(np.searchsorted(keys, earliest, side="right") - 1, 0)
    return first, np.minimum(np.searchsorted(keys, latest), KEY_TENOR_COUNT - 1) - first + 1


def _by_comb(reach: Ints) -> Iterator[tuple[int, Ints]]:
    """The finest comb that each period allows, unless too few share it to repay a valuation of their own."""
    left = np.arange(len(reach))
    for spacing in _SPACINGS:
        fits = reach[left] <= spacing
        if spacing == KEY_TENOR_COUNT or fits.sum() >= _WORTH_A_COMB:
            periods, left = left[fits], left[~fits]
            for start in range(0, len(periods), _PERIODS_AT_A_TIME):
                yield spacing, periods[start : start + _PERIODS_AT_A_TIME]


@lru_cache(maxsize=32)
def _combs(spacing: int, factors: int) -> list[Floats]:
    """For each factor, key tenors by columns: no move, and then each factor's combs in turn."""
    teeth, columns = np.arange(KEY_TENOR_COUNT)[:, None] % spacing, np.arange(1 + spacing * factors)
    return [read_only(BASIS_POINT * (columns == 1 + spacing * at + teeth)) for at in range(factors)]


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
    options: FxOptions | None

    def take(self, holders: Ints) -> "FxPositions":
        """Those of some holders."""
        return FxPositions(self.linear[holders], self.held[holders], self.options)

    @cached_property
    def _own(self) -> tuple[sparse.csr_array, FxOptions, Floats]:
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
    options: FxOptions | None


class FxRisk:
    """A valuation's FX positions."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation, moving = valuation, {style_currency(block.style) for block in valuation.blocks} - {RUB}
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
        for block in (block for block in valuation.blocks if style_currency(block.style) == currency):
            if isinstance(block.style, Vanillas):
                is_option[block.legs] = np.diff(block.members.indptr)
                parts.append(valuation.expiries(block, block.style).options)
            else:
                linear[block.legs] = valuation.leg_values[block.legs]
        option = np.where(is_option, np.cumsum(is_option, dtype=np.int32) - 1, -1)
        return _FxLegs(linear, option, FxOptions.joined(parts) if parts else None)


class Sensitivities(FxRisk):
    """A valuation's deltas as well."""

    def __init__(self, valuation: Valuation) -> None:
        super().__init__(valuation)
        model = valuation.market.model
        self.all_factors = risk_factors(model)
        self._width = KEY_TENOR_COUNT * len(self.all_factors)
        used = {factor for block in valuation.blocks for factor in style_factors(block.style, model)}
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
        factors = style_factors(block.style, self.valuation.market.model)
        firsts = np.array([KEY_TENOR_COUNT * self.all_factors.index(factor) for factor in factors])
        places = np.add.outer(firsts, np.arange(KEY_TENOR_COUNT)).ravel().astype(np.int32)
        period, column, delta = period_deltas(self.valuation, block, accrual)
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
        rows, width = np.arange(held.shape[0]) if holders is None else holders, len(factors) * KEY_TENOR_COUNT
        place, shape = _places(self.all_factors, tuple(factors)), (len(rows), len(factors), KEY_TENOR_COUNT)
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
    first = [KEY_TENOR_COUNT * factors.index(factor) if factor in factors else 0 for factor in all_factors]
    return read_only(np.add.outer(first, np.arange(KEY_TENOR_COUNT)).ravel().astype(np.int32))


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
