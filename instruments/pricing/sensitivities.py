"""Bump-and-reprice deltas (clause 2.3.1.2) and FX revaluation (clause 2.3.1.4), for each distinct leg.

Any holder of legs, such as a trade, an expiry date or an account, gets its own figures by one sparse product.

A period's value depends on its curves only between its first and last dates, and so on a few neighbouring key tenors.
To save valuations, tenors that are further apart than that are bumped in the same scenario. We call such a scenario a
comb. Only one of its bumps can affect a given period.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.data.snapshot import Snapshot
from curves.model.model import RUB
from curves.model.schedules import ragged_indices
from curves.term_structures.curve import key_dates
from instruments.base.legs import DAY_BY_DAY, OVERNIGHT_KINDS, Coupons, Vanillas
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.fx_options import VALUES_AT_A_TIME, FxOptions
from instruments.pricing.pricer import Valuation, capped_index, fixing_span, style_currency, style_factors
from instruments.pricing.scenarios import BASIS_POINT, KEY_TENOR_COUNT, Scenarios, risk_factors
from marketdata.base.arrays import Floats, Ints, Rows, read_only
from marketdata.base.parallel import parallel_map

# Running sums leave rounding noise in periods that a bump does not reach. One day's true delta is 3e-7 a unit.
_ROUNDING_NOISE = 1e-14
_SPACINGS = (2, 3, KEY_TENOR_COUNT)
"""The distances between the bumps of a comb, in key tenors. The last one bumps each tenor alone."""
_FEWEST_PERIODS_PER_COMB, _PERIODS_AT_A_TIME = 500, 20_000


class PeriodDeltas(NamedTuple):
    """The deltas of a block's periods that are not zero, in roubles per +1 bp on one unit. They are not sorted."""

    period: Ints
    column: Ints
    """The factor's position in `style_factors` × the number of key tenors + the key tenor's position."""
    delta: Floats


def period_deltas(valuation: Valuation, block: Block, accrual: Accrual) -> PeriodDeltas:
    """The deltas of each period of a block, which must have at least one period."""
    market, found = valuation.market, []
    factors, noise = style_factors(block.style, market.model), _ROUNDING_NOISE * market.fx[style_currency(block.style)]
    first, reach = _key_tenor_range(block, market.snapshot)
    for spacing, periods in _split_by_comb(reach):
        combs = Scenarios(
            1 + spacing * len(factors), dict(zip(factors, _comb_shifts(spacing, len(factors)), strict=True))
        )
        values = valuation.values(block.periods(periods), accrual.take(periods), combs)
        change = (values[:, 1:] - values[:, :1]).ravel()
        cells = np.flatnonzero(np.abs(change) > noise)
        # For each first tenor and each column of the combs, the one bumped tenor that affects a period.
        lowest, (factor, comb) = np.arange(KEY_TENOR_COUNT)[:, None], np.divmod(np.arange(combs.count - 1), spacing)
        affecting = factor * KEY_TENOR_COUNT + (lowest + (comb - lowest) % spacing) % KEY_TENOR_COUNT
        found.append((periods.repeat(combs.count - 1)[cells], affecting[first[periods]].ravel()[cells], change[cells]))
    return PeriodDeltas(*map(np.concatenate, zip(*found, strict=True)))


def _key_tenor_range(block: Block, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """The first key tenor that can affect each period, and the number of tenors that can."""
    style, keys = block.style, key_dates(snapshot.today)
    fixed = isinstance(style, Coupons) and not style.rate_index
    earliest = block.pay if fixed else np.minimum(block.start, block.pay)
    if isinstance(style, Coupons) and (style.observation != DAY_BY_DAY or capped_index(style)):  # They look back.
        earliest = np.minimum(earliest, fixing_span(block, style, snapshot)[0])
    latest = block.pay if fixed else np.maximum(block.end, block.pay)
    if isinstance(style, Coupons) and style.rate_index:
        index = snapshot.model.indices[style.rate_index]
        latest = np.maximum(latest, snapshot.projected_until(index, block.start, block.end))
        if index.kind in OVERNIGHT_KINDS:  # A date that is a day off for the index reads the business days around it.
            calendar = snapshot.fixing_calendar(index)
            observed = calendar.advance(calendar.preceding(block.start), -style.observation.lookback)
            earliest, latest = np.minimum(earliest, observed), calendar.following(latest)
    first = np.maximum(np.searchsorted(keys, earliest, side="right") - 1, 0)
    return first, np.minimum(np.searchsorted(keys, latest), KEY_TENOR_COUNT - 1) - first + 1


def _split_by_comb(reach: Ints) -> Iterator[tuple[int, Ints]]:
    """Sort periods by the smallest spacing that they allow. If too few share a spacing, they take the next one."""
    left = np.arange(len(reach))
    for spacing in _SPACINGS:
        fits = reach[left] <= spacing
        if spacing == KEY_TENOR_COUNT or fits.sum() >= _FEWEST_PERIODS_PER_COMB:
            periods, left = left[fits], left[~fits]
            for start in range(0, len(periods), _PERIODS_AT_A_TIME):
                yield spacing, periods[start : start + _PERIODS_AT_A_TIME]


@lru_cache(maxsize=32)
def _comb_shifts(spacing: int, factors: int) -> list[Floats]:
    """Each factor's shifts as key tenors by columns: a column without any move, and then each factor's combs."""
    teeth, columns = np.arange(KEY_TENOR_COUNT)[:, None] % spacing, np.arange(1 + spacing * factors)
    return [read_only(BASIS_POINT * (columns == 1 + spacing * at + teeth)) for at in range(factors)]


DELTA_SHOCK = 1e-4
"""The relative move of an FX rate that its delta is taken over (clause 2.3.2)."""
_LEGS_AT_A_TIME, _OPTIONS_AT_A_TIME = 200_000, 20_000
_FEW_CELLS = 1_000
"""With fewer, as in an order, setting up a sparse product would take longer than all the rest."""


@dataclass(frozen=True, eq=False)
class FxPositions:
    """What some holders have in one foreign currency: flows, and options."""

    linear: Floats
    """The rouble value of flows in the currency, which moves in proportion to its rate."""
    held: sparse.csr_array
    """The matrix of holders by `options`, in units of the currency. It is positive for a bought option."""
    options: FxOptions | None

    def take(self, holders: Ints) -> "FxPositions":
        """The positions of some of the holders."""
        return FxPositions(self.linear[holders], self.held[holders], self.options)

    @cached_property
    def _held_options(self) -> tuple[sparse.csr_array, FxOptions, Floats]:
        """The matrix of holders by only those options that someone holds, those options, and their values today."""
        assert self.options is not None
        used, columns = np.unique(self.held.indices, return_inverse=True)
        held, options = self.held, self.options
        if len(used) < held.shape[1]:
            held = sparse.csr_array((held.data, columns, held.indptr), shape=(len(self.linear), len(used)))
            options = options.take(used)
        return held, options, options.value()

    def profile(self, shocks: Floats) -> Floats:
        """The gain NPV(X·(1 + δ)) − NPV(X) in roubles, as holders by relative shocks δ of the FX rate X."""
        profile = np.outer(self.linear, shocks)
        if not self.held.nnz:
            return profile
        held, options, today = self._held_options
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
        """The gain in roubles of each of the holders `rows`, at that holder's own relative shock."""
        change = self.linear[rows] * shocks
        if self.held.nnz:
            held, options, today = self._held_options
            holder, cells = _stored_cells(held, rows)
            option = held.indices[cells]
            gains = options.take(option).value(shocks[holder]) - today[option]
            change += np.bincount(holder, held.data[cells] * gains, len(rows))
        return change


class _FxLegs(NamedTuple):
    """How the rouble rate of one currency moves a portfolio's distinct legs."""

    linear: Floats
    """Each leg's value in roubles, if that moves in proportion to the rate."""
    option: Rows
    """Each leg's position among the `options`, or −1 if it is not an option."""
    options: FxOptions | None


class FxRisk:
    """The FX risk of a valuation. `currencies` are the foreign currencies that its value depends on."""

    def __init__(self, valuation: Valuation) -> None:
        self.valuation, moving = valuation, {style_currency(block.style) for block in valuation.blocks} - {RUB}
        self.currencies = tuple(currency for currency in valuation.market.model.currency if currency in moving)
        self._legs_in: dict[str, _FxLegs] = {}

    def fx_positions(self, held: sparse.csr_array, currency: str) -> FxPositions:
        """The holders' positions in one currency. `held` is the matrix of holders by distinct legs."""
        if currency not in self._legs_in:
            self._legs_in[currency] = self._collect_legs(currency)
        linear, option, options = self._legs_in[currency]
        cells = np.flatnonzero(option.take(held.indices) >= 0)
        held_options = sparse.csr_array(
            (held.data[cells], option[held.indices[cells]], np.searchsorted(cells, held.indptr)),
            shape=(held.shape[0], 0 if options is None else len(options.sign)),
        )
        return FxPositions(np.asarray(held @ linear), held_options, options)

    def _collect_legs(self, currency: str) -> _FxLegs:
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
    """The FX risk of a valuation, and its deltas to each key tenor of each curve and volatility."""

    def __init__(self, valuation: Valuation) -> None:
        super().__init__(valuation)
        model = valuation.market.model
        self.all_factors = risk_factors(model)
        self._width = KEY_TENOR_COUNT * len(self.all_factors)
        used = {factor for block in valuation.blocks for factor in style_factors(block.style, model)}
        self.factors = tuple(factor for factor in self.all_factors if factor in used)
        """The risk factors that the portfolio depends on."""
        self.leg_deltas = self._leg_deltas()
        """Distinct legs by (`all_factors` × key tenors), in roubles per +1 bp."""

    def _leg_deltas(self) -> sparse.csr_array:
        portfolio, accruals = self.valuation.portfolio, dict(iter(self.valuation))
        pieces = [piece for block in portfolio.blocks for piece in _split_block(block, accruals.get(block))]
        nothing = _SparseRows(np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(1, dtype=np.int32))
        parts = parallel_map(lambda piece: self._block_deltas(*piece), pieces, "Bumping curves", len(portfolio))
        deltas, columns, counts = map(np.concatenate, zip(nothing, *parts, strict=True))
        pointers = np.cumsum(counts, dtype=np.int32)
        return sparse.csr_array((deltas, columns, pointers), shape=(portfolio.leg_count, self._width))

    def _block_deltas(self, block: Block, accrual: Accrual | None) -> "_SparseRows":
        """A block's rows of `leg_deltas`. `accrual` is None if the block has no flow left."""
        if accrual is None:
            return _SparseRows(
                np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(block.members.shape[0], dtype=np.int32)
            )
        factors = style_factors(block.style, self.valuation.market.model)
        firsts = np.array([KEY_TENOR_COUNT * self.all_factors.index(factor) for factor in factors])
        places = np.add.outer(firsts, np.arange(KEY_TENOR_COUNT)).ravel().astype(np.int32)
        period, column, delta = period_deltas(self.valuation, block, accrual)
        if block.members.nnz < _FEW_CELLS:
            by_period = np.zeros((len(block.pay), len(places)))
            by_period[period, column] = delta
            legs = block.members @ by_period
            rows, columns = np.nonzero(legs)
            return _SparseRows(legs[rows, columns], places[columns], np.bincount(rows, minlength=len(legs)))
        cells = (period.astype(np.int32), places[column])
        found = block.members @ sparse.csr_array((delta, cells), shape=(len(block.pay), self._width))
        return _SparseRows(found.data, found.indices, np.diff(found.indptr))

    def deltas(self, held: sparse.csr_array, factors: Sequence[str], holders: Ints | None = None) -> Floats:
        """The deltas in roubles per +1 bp, as holders by `factors` by key tenors.

        `held` is the matrix of holders by distinct legs, and `holders` may choose some of its rows. `factors` must
        include every factor that those holders depend on.
        """
        rows, width = np.arange(held.shape[0]) if holders is None else holders, len(factors) * KEY_TENOR_COUNT
        place, shape = _factor_columns(self.all_factors, tuple(factors)), (len(rows), len(factors), KEY_TENOR_COUNT)
        if (held.indptr[rows + 1] - held.indptr[rows]).sum() < _FEW_CELLS:
            holder, cells = _stored_cells(held, rows)
            leg, own = _stored_cells(self.leg_deltas, held.indices[cells])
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
def _factor_columns(all_factors: tuple[str, ...], factors: tuple[str, ...]) -> Rows:
    """For each key tenor of each of `all_factors`, its column among those of `factors`."""
    first = [KEY_TENOR_COUNT * factors.index(factor) if factor in factors else 0 for factor in all_factors]
    return read_only(np.add.outer(first, np.arange(KEY_TENOR_COUNT)).ravel().astype(np.int32))


def _stored_cells(matrix: sparse.csr_array, rows: Rows) -> tuple[Ints, Ints]:
    """For each stored cell of some rows: its row's position in `rows`, and its position in the matrix's `data`."""
    first = matrix.indptr[rows]
    row, nth = ragged_indices(matrix.indptr[rows + 1] - first)
    return row, first[row] + nth


def _split_block(block: Block, accrual: Accrual | None) -> Iterator[tuple[Block, Accrual | None]]:
    """Cut a large block of options into pieces for the threads. Options share no periods, so no work is repeated."""
    if accrual is None or not isinstance(block.style, Vanillas) or len(block.pay) <= _OPTIONS_AT_A_TIME:
        yield block, accrual
        return
    for first in range(0, block.members.shape[0], _OPTIONS_AT_A_TIME):
        members = block.members[first : first + _OPTIONS_AT_A_TIME]
        periods = members.indices
        piece = replace(block.periods(periods), members=members[:, periods])
        yield piece, accrual.take(periods) if len(periods) else None


class _SparseRows(NamedTuple):
    """Rows of a sparse matrix, to be stacked."""

    values: Floats
    columns: Rows
    counts: Rows
