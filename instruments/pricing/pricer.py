"""The one pricer (clause 3). It gives the value in roubles of each distinct period, in any number of scenarios."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from curves.model.day_counts import year_fraction
from curves.model.model import Model
from curves.term_structures.caplets import fixing_dates, time_value, variance_years
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from instruments.base.legs import (
    CAPLETS,
    DAY_BY_DAY,
    Conversions,
    Coupons,
    Payoff,
    Style,
    Vanillas,
)
from instruments.pricing.accruals import Accrual, ObservedPeriods, compute_accruals, projected_until
from instruments.pricing.blocks import Block
from instruments.pricing.fx_options import ExpiryGrid
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.scenarios import Scenarios
from marketdata.base.arrays import Floats, Ints, Rows
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, problem
from marketdata.base.parallel import parallel_map
from marketdata.calendars import Calendar
from marketdata.tables.columns import category_names

_CELLS_AT_A_TIME = 2_000_000
_MANY_SCENARIOS, _MODERATE_SHIFT = 100, 0.03
FixedAmounts = tuple[list[Accrual], list[Message]]
"""What fixings have settled in each block of a portfolio, and the notes about those fixings."""


def style_curves(style: Style, model: Model) -> list[str]:
    """The curves that a style's values depend on."""
    if isinstance(style, Vanillas):
        return [style.foreign_discount, style.discount]
    if isinstance(style, Conversions) and not style.fixed:
        return [style.source_discount, style.discount]
    projects = isinstance(style, Coupons) and style.rate_index
    return list(dict.fromkeys([style.discount, *([str(model.indices[projects].curve)] if projects else [])]))


def style_factors(style: Style, model: Model) -> list[str]:
    """The risk factors that a style's values depend on: its curves, and then its volatilities."""
    if isinstance(style, Vanillas):
        return style_curves(style, model) + smile_factors(style.pair)
    index = capped_index(style)
    return style_curves(style, model) + ([normal_volatility_factor(index)] if index else [])


def capped_index(style: Style) -> str:
    """The index whose normal volatility a style's values depend on, or a blank if there is none."""
    return style.rate_index if isinstance(style, Coupons) and style.payoff in CAPLETS else ""


def style_currency(style: Style) -> str:
    """The currency whose rouble rate moves a style's values."""
    return style.pair[:3] if isinstance(style, Vanillas) else style.currency


def required_curves(portfolio: Portfolio, model: Model) -> list[str]:
    """The curves that a portfolio needs."""
    return list(
        dict.fromkeys(
            curve for block in portfolio.blocks if len(block.pay) for curve in style_curves(block.style, model)
        )
    )


class Valuation:
    """A portfolio valued on a market. Values are the member's: positive for an asset.

    Making one raises InputError unless the whole portfolio can be priced. Iterating over it gives each block that has
    flows left, with its accruals.
    """

    def __init__(self, portfolio: Portfolio, market: CalibratedMarket, fixed: FixedAmounts | None = None) -> None:
        """`fixed` saves the work, and the checks, of another valuation with the same legs, date and fixings."""
        self.portfolio, self.market = portfolio, market
        self.blocks = [block for block in portfolio.blocks if len(block.pay)]
        self.currencies = {style_currency(block.style) for block in self.blocks} | set(category_names(portfolio.pools))
        self._expiries: dict[Block, ExpiryGrid] = {}
        self.accruals, self.notes = self._check_market() if fixed is None else fixed

    def _check_market(self) -> FixedAmounts:
        """Refuse in one error all the curves, rates, volatilities and fixings that the market lacks."""
        market, problems = self.market, list[Message]()
        smiles = {b.style.pair for b in self.blocks if isinstance(b.style, Vanillas) and b.end.max() > market.today}
        with gathering(problems):
            market.require(required_curves(self.portfolio, market.model), sorted(self.currencies), sorted(smiles))
        with gathering(problems):
            accruals, notes = compute_accruals(self.blocks, market.snapshot)
            open_blocks = (block for block, accrual in zip(self.blocks, accruals, strict=True) if accrual.slope.any())
            market.require(normal_volatilities=sorted({capped_index(block.style) for block in open_blocks} - {""}))
        refuse(problems)
        return accruals, notes

    def on(self, market: CalibratedMarket) -> "Valuation":
        """The same portfolio on a market whose curves or FX rates have moved, but whose date and fixings have not."""
        return Valuation(self.portfolio, market, (self.accruals, self.notes))

    def with_rates(self, portfolio: Portfolio) -> "Valuation":
        """The valuation of a portfolio that differs from this one only in how much of each leg its trades hold."""
        valuation = Valuation(portfolio, self.market, (self.accruals, self.notes))
        valuation.leg_values, valuation._expiries = self.leg_values, self._expiries
        return valuation

    def __iter__(self) -> Iterator[tuple[Block, Accrual]]:
        return zip(self.blocks, self.accruals, strict=True)

    def coupons(self, block: Block, style: Coupons, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """The interest on one unit of notional, fixed or projected, as periods by scenario columns."""
        if not style.rate_index:
            return accrual.known[:, None]
        market, index = self.market, self.market.model.indices[style.rate_index]

        def log_discount(days: Ints) -> Floats:
            return scenarios.log_discount(market, str(index.curve), days)

        start = np.maximum(accrual.project_from, market.today)
        end = np.maximum(projected_until(block, style, market.snapshot), start)
        if style.observation != DAY_BY_DAY:
            growth = ObservedPeriods(block, style, market.snapshot).projected(log_discount)
        elif index.kind == "averaged":
            calendar, shifts = market.snapshot.calendars(index.calendar), scenarios.shifts.get(str(index.curve))
            if shifts is not None and scenarios.count >= _MANY_SCENARIOS and np.abs(shifts).max() < _MODERATE_SHIFT:
                growth = _expanded_forwards(calendar, market, str(index.curve), shifts, start, end)
            else:
                growth = _summed_forwards(calendar, log_discount, start, end)
        else:
            growth = np.expm1(log_discount(start) - log_discount(end))
        return np.asarray(accrual.known[:, None] + accrual.slope[:, None] * growth)

    def amounts(self, block: Block, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """The expected amount on one unit, in the style's currency, as periods by columns. Not for FX options."""
        style = block.style
        if isinstance(style, Coupons):
            optional = style.payoff in CAPLETS and accrual.slope.any()
            deviation = self._deviations(block, style, accrual, scenarios) if optional else 0.0
            return period_payoff(block, style, self.coupons(block, style, accrual, scenarios), deviation)
        if isinstance(style, Conversions) and not style.fixed:
            # The forward rate for the fixing's value date, over today's rate.
            source, paid_in = (
                scenarios.log_discount(self.market, name, block.end) for name in (style.source_discount, style.discount)
            )
            return np.asarray(accrual.slope[:, None] * np.exp(source - paid_in))
        return accrual.known[:, None]

    def _deviations(self, block: Block, style: Coupons, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """The standard deviation of each coupon's rate, as periods by columns. The volatility is its expiry's."""
        market, (volatility, root_years) = self.market, self.caplet_volatilities(block, style, accrual)
        expiry = fixing_span(block, style, market.snapshot)[1]
        moved = scenarios.shift(normal_volatility_factor(style.rate_index), market.today, expiry)
        return np.asarray(np.maximum(volatility[:, None] + moved, 0) * root_years[:, None])

    def caplet_volatilities(self, block: Block, style: Coupons, accrual: Accrual) -> tuple[Floats, Floats]:
        """Each caplet's normal volatility at its expiry and strike, and the square root of the years that it acts."""
        snapshot, index = self.market.snapshot, style.rate_index
        first, expiry = fixing_span(block, style, snapshot)
        years = variance_years(snapshot, index, first, expiry) * (accrual.slope != 0)
        return self.market.normal_volatilities[index].at(expiry, block.strike), np.sqrt(years)

    def expiries(self, block: Block, style: Vanillas) -> ExpiryGrid:
        """The forwards and smiles of a block of options without any move. They are cached."""
        if block not in self._expiries:
            self._expiries[block] = ExpiryGrid(block, style, self.market, Scenarios())
        return self._expiries[block]

    def values(self, block: Block, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """Today's value in roubles of one unit of each period, as periods by scenario columns."""
        style = block.style
        if isinstance(style, Vanillas) and (scenarios.shifts or scenarios.fx or scenarios.count > 1):
            return ExpiryGrid(block, style, self.market, scenarios).values()
        if isinstance(style, Vanillas):
            return self.expiries(block, style).values()
        discount = np.exp(scenarios.log_discount(self.market, style.discount, block.pay))
        values = self.amounts(block, accrual, scenarios) * discount * scenarios.roubles(self.market, style.currency)
        shape = (len(block.pay), scenarios.count)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    @cached_property
    def leg_values(self) -> Floats:
        """Each distinct leg's value in roubles."""
        values = np.zeros(self.portfolio.leg_count)
        with np.errstate(over="ignore", invalid="ignore"):
            for block, accrual in self:
                values[block.legs] = block.members @ self.values(block, accrual, Scenarios())[:, 0]
        if not np.isfinite(values).all():
            raise InputError(
                problem(
                    "value-not-finite",
                    "the curves give no finite value so far out; check the longest quotes and the trades' ends",
                )
            )
        return values

    @cached_property
    def npv_rub(self) -> Floats:
        """Each trade's NPV to the member, in roubles."""
        held = self.portfolio.holdings
        values = held.size * held.rate * self.leg_values.take(held.leg)
        return np.bincount(held.trade, values, len(self.portfolio)).astype(float, copy=False)

    @cached_property
    def pool_rates(self) -> Floats:
        """The price in roubles of one unit of each trade's pool currency."""
        pools = self.portfolio.pools
        return np.asarray(np.array([self.market.fx[pool] for pool in category_names(pools)])[pools.codes])

    @cached_property
    def npv(self) -> Floats:
        """Each trade's NPV in its pool's currency."""
        return self.npv_rub / self.pool_rates

    def results(self, held: sparse.csr_array, scenarios: Scenarios) -> Floats:
        """Each holder's gain in roubles by full revaluation, as holders by scenario columns.

        `held` is the matrix of holders by distinct legs, as `Portfolio.held_by` gives it.
        """
        total = np.zeros((held.shape[0], scenarios.count)) - (held @ self.leg_values)[:, None]
        pieces = []
        for block, accrual in self:
            weights = held[:, block.legs] @ block.members
            step = max(1, _CELLS_AT_A_TIME // max(len(block.pay), int(block.pay.max()) - self.market.today))
            pieces += [(block, accrual, weights, slice(at, at + step)) for at in range(0, scenarios.count, step)]

        def revalue(piece: tuple[Block, Accrual, sparse.csr_array, slice]) -> Floats:
            block, accrual, weights, part = piece
            return np.asarray(weights @ self.values(block, accrual, scenarios.columns(part)))

        for (*_, part), values in zip(pieces, parallel_map(revalue, pieces, rows=len(self.portfolio)), strict=True):
            total[:, part] += values
        return np.asarray(total)


def _summed_forwards(calendar: Calendar, log_discount: Callable[[Ints], Floats], start: Ints, end: Ints) -> Floats:
    """The interest of each business day added up without compounding, as periods by scenario columns."""
    business = calendar.business_days
    days = business[np.searchsorted(business, start.min(), side="right") - 1 : np.searchsorted(business, end.max()) + 1]
    logs = log_discount(days)
    steps, running = logs[:-1] - logs[1:], np.zeros(logs.shape)
    # A bump reaches few of the days, so only the cells that differ from the first column are worked out again.
    running[1:] = np.expm1(steps[:, :1])
    np.expm1(steps, out=running[1:], where=steps != steps[:, :1])
    running = running.cumsum(axis=0)

    def summed_to(date: Ints) -> Floats:
        at = days.searchsorted(date)
        total = running[at]
        if len(off := np.flatnonzero(days[at] != date)):  # A day off takes its share of the last business day's rate.
            after, before = at[off], at[off] - 1
            share = (days[after] - date[off]) / (days[after] - days[before])
            total[off] -= share[:, None] * (running[after] - running[before])
        return np.asarray(total)

    return summed_to(end) - summed_to(start)


def _expanded_forwards(
    calendar: Calendar, market: CalibratedMarket, curve: str, shifts: Floats, start: Ints, end: Ints
) -> Floats:
    """`_summed_forwards` under many shifts of a curve, without an array of days by scenarios.

    A shift changes one day's log growth by some 1e-5, so the day's interest is expanded to the second order in that
    change. What is left out is about 1e-15 of the notional a day. A period's sum is then a quadratic in the shifts.
    """
    business, today = calendar.business_days, market.today
    days = business[np.searchsorted(business, start.min()) : np.searchsorted(business, end.max()) + 1]
    steps = -np.diff(market.calibrations[curve].curve.log_discount(days))
    unit = Scenarios(len(shifts), {curve: np.eye(len(shifts))}).shift(curve, today, days)
    slopes = np.diff(unit.T * ((days - today) / 365), axis=1)  # Key tenors by days: the change for a shift of 1.
    reached, first, last = slopes != 0, days.searchsorted(start), days.searchsorted(end)
    linear = slopes * np.exp(steps)
    # Only key tenors that reach one day together have a product, and those are neighbours.
    (used,), together = np.nonzero(reached.any(axis=1)), reached.astype(np.float32)
    one, other = np.nonzero(np.triu(together @ together.T))
    running = np.zeros((1 + len(used) + len(one), len(days)))
    running[:, 1:] = np.vstack([np.expm1(steps), linear[used], linear[one] * slopes[other]])
    np.cumsum(running, axis=1, out=running)
    products = shifts[one] * shifts[other] * np.where(one == other, 0.5, 1.0)[:, None]
    return np.asarray(
        (running[:, last] - running[:, first]).T @ np.vstack([np.ones(shifts.shape[1]), shifts[used], products])
    )


def summation_matrix(codes: Rows, count: int) -> sparse.csr_array:
    """The matrix that sums rows into `count` groups, given each row's group."""
    rows = len(codes)
    return sparse.csc_array(
        (np.ones(rows), codes.astype(np.int32), np.arange(rows + 1, dtype=np.int32)), shape=(count, rows)
    ).tocsr()


def period_payoff(block: Block, style: Coupons, coupon: Floats, deviation: Floats | float = 0.0) -> Floats:
    """What each period pays on one unit of notional, given its coupon, as periods by scenario columns.

    A caplet or a floorlet is valued by Bachelier's formula. `deviation` is the standard deviation of the coupon's rate,
    as a fraction.
    """
    if style.payoff is Payoff.COUPON:
        return coupon
    years = year_fraction(style.day_count, block.start, block.end)[:, None]
    if style.payoff is Payoff.FRA_FLOATING:
        return coupon / (1 + coupon)
    if style.payoff is Payoff.FRA_FIXED:
        return years / (1 + coupon)
    strike = block.strike[:, None] * years
    gain, spread = np.broadcast_arrays(
        coupon - strike if style.payoff is Payoff.CAPLET else strike - coupon, years * deviation
    )
    # A bump reaches few of the periods, so only the cells that differ from the first column are priced again.
    values = np.repeat(_bachelier(gain[:, :1], spread[:, :1]), gain.shape[1], axis=1)
    moved = (gain != gain[:, :1]) | (spread != spread[:, :1])
    values[moved] = _bachelier(gain[moved], spread[moved])
    return values


def _bachelier(gain: Floats, deviation: Floats) -> Floats:
    """The mean of max(G, 0) for a normal G with this mean and standard deviation, which may be zero."""
    return np.asarray(np.maximum(gain, 0) + time_value(gain, deviation))


def fixing_span(block: Block, style: Coupons, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """The dates on which each coupon's rate begins to be known and is wholly known. Its option expires then."""
    return fixing_dates(snapshot, style.rate_index, block.start, block.end, style.observation.lookback)
