"""The one pricer (clause 3): each distinct period's value in roubles, in any number of scenario columns."""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from curves.market import CalibratedMarket
from curves.model.day_counts import year_fraction
from curves.model.model import Model
from curves.normal_volatility import normal_volatility_factor
from curves.smile import smile_factors
from curves.snapshot import Snapshot
from instruments.base.legs import CAPLETS, DAY_BY_DAY, Conversions, Coupons, Payoff, Style, Vanillas
from instruments.pricing.accruals import Accrual, ObservedPeriods, compute_accruals
from instruments.pricing.blocks import Block
from instruments.pricing.fx_options import ExpiryGrid
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.scenarios import Scenarios
from instruments.trades.kinds import OVERNIGHT_KINDS
from marketdata.base.arrays import Floats, Ints, Rows
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message
from marketdata.calendars import Calendar
from marketdata.tables.columns import names_of

_CELLS_AT_A_TIME = 2_000_000


def style_curves(style: Style, model: Model) -> list[str]:
    """The curves that a style's values depend on."""
    if isinstance(style, Vanillas):
        return [style.foreign_discount, style.discount]
    if isinstance(style, Conversions) and not style.fixed:
        return [style.source_discount, style.discount]
    projects = isinstance(style, Coupons) and style.rate_index
    return list(dict.fromkeys([style.discount, *([str(model.indices[projects].curve)] if projects else [])]))


def style_factors(style: Style, model: Model) -> list[str]:
    """Its curves and its volatility curves."""
    if isinstance(style, Vanillas):
        return style_curves(style, model) + smile_factors(style.pair)
    index = capped_index(style)
    return style_curves(style, model) + ([normal_volatility_factor(index)] if index else [])


def capped_index(style: Style) -> str:
    """The index whose normal volatility a style's values depend on; blank if there is none."""
    return style.rate_index if isinstance(style, Coupons) and style.payoff in CAPLETS else ""


def style_currency(style: Style) -> str:
    """The currency whose rouble rate moves its value."""
    return style.pair[:3] if isinstance(style, Vanillas) else style.currency


def required_curves(portfolio: Portfolio, model: Model) -> list[str]:
    """The curves that a portfolio needs."""
    return list(
        dict.fromkeys(
            curve for block in portfolio.blocks if len(block.pay) for curve in style_curves(block.style, model)
        )
    )


class Valuation:
    """A portfolio on a market. It exists only if the whole portfolio can be priced."""

    def __init__(self, portfolio: Portfolio, market: CalibratedMarket) -> None:
        self.portfolio, self.market = portfolio, market
        self.blocks = [block for block in portfolio.blocks if len(block.pay)]
        self.currencies = {style_currency(block.style) for block in self.blocks} | set(names_of(portfolio.pools))
        smiles = {b.style.pair for b in self.blocks if isinstance(b.style, Vanillas) and b.end.max() > market.today}
        self._expiries: dict[tuple[Block, CalibratedMarket], ExpiryGrid] = {}
        problems: list[Message] = []
        with gathering(problems):
            market.require(required_curves(portfolio, market.model), sorted(self.currencies), sorted(smiles))
        with gathering(problems):
            self.accruals, self.notes = compute_accruals(self.blocks, market.snapshot)
            caps = {capped_index(block.style) for block, accrual in self if accrual.slope.any()}
            market.require(normal_volatilities=sorted(caps - {""}))
        refuse(problems)

    def on(self, market: CalibratedMarket) -> "Valuation":
        """The same portfolio on a market whose curves or rates have moved, but whose date and fixings have not."""
        moved = copy.copy(self)
        moved.market, moved._expiries = market, {}
        for worked_out in ("leg_values", "npv_rub", "pool_rates", "npv"):
            vars(moved).pop(worked_out, None)
        return moved

    def __iter__(self) -> Iterator[tuple[Block, Accrual]]:
        return zip(self.blocks, self.accruals, strict=True)

    def coupons(self, block: Block, style: Coupons, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """Periods by columns: the interest on one unit of notional, fixed or projected."""
        if not style.rate_index:
            return accrual.known[:, None]
        market, index = self.market, self.market.model.indices[style.rate_index]

        def log_discount(days: Ints) -> Floats:
            return scenarios.log_discount(market, str(index.curve), days)

        start = np.maximum(accrual.project_from, market.today)
        end = np.maximum(market.snapshot.projected_until(index, block.start, block.end), start)
        if style.observation != DAY_BY_DAY:
            growth = ObservedPeriods(block, style, market.snapshot).projected(log_discount)
        elif index.kind == "averaged":
            growth = _summed_forwards(market.snapshot.calendars(index.calendar), log_discount, start, end)
        else:
            growth = np.expm1(log_discount(start) - log_discount(end))
        return np.asarray(accrual.known[:, None] + accrual.slope[:, None] * growth)

    def amounts(self, block: Block, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """Periods by columns: the amount expected on one unit, in `currency_of` the style. Not for FX options."""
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
        """Periods by columns: the standard deviation of each coupon's rate, from the volatility at its own expiry."""
        market, (first, expiry) = self.market, fixing_span(block, style, self.market.snapshot)
        moved = scenarios.shift(normal_volatility_factor(style.rate_index), market.today, expiry)
        volatility = np.maximum(market.normal_volatilities[style.rate_index].at(expiry)[:, None] + moved, 0)
        return np.asarray(
            volatility * np.sqrt(variance_years(first, expiry, market.today) * (accrual.slope != 0))[:, None]
        )

    def expiries(self, block: Block, style: Vanillas) -> ExpiryGrid:
        """A block of options on the market as it stands. Its value, its flags and its FX risk all ask for this."""
        if (key := (block, self.market)) not in self._expiries:
            self._expiries[key] = ExpiryGrid(block, style, self.market, Scenarios())
        return self._expiries[key]

    def values(self, block: Block, accrual: Accrual, scenarios: Scenarios) -> Floats:
        """Periods by columns: today's value of one unit, in roubles."""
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
                "the curves give no finite value so far out; check the longest quotes and the trades' ends"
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
        """Roubles per unit of each trade's pool."""
        pools = self.portfolio.pools
        return np.asarray(np.array([self.market.fx[pool] for pool in names_of(pools)])[pools.codes])

    @cached_property
    def npv(self) -> Floats:
        """Each trade's NPV in its pool's currency."""
        return self.npv_rub / self.pool_rates

    def results(self, held: sparse.csr_array, scenarios: Scenarios) -> Floats:
        """Holders by columns: each one's gain in roubles, by full revaluation. `held` is holders by distinct legs."""
        total = np.zeros((held.shape[0], scenarios.count)) - (held @ self.leg_values)[:, None]
        for block, accrual in self:
            weights = held[:, block.legs] @ block.members
            step = max(1, _CELLS_AT_A_TIME // max(len(block.pay), int(block.pay.max()) - self.market.today))
            for part in (slice(first, first + step) for first in range(0, scenarios.count, step)):
                total[:, part] += weights @ self.values(block, accrual, scenarios.columns(part))
        return np.asarray(total)


def _summed_forwards(calendar: Calendar, log_discount: Callable[[Ints], Floats], start: Ints, end: Ints) -> Floats:
    """Periods by columns: each business day's interest, added up without compounding."""
    business = calendar.business_days
    days = business[np.searchsorted(business, start.min()) : np.searchsorted(business, end.max()) + 1]
    logs = log_discount(days)
    steps, running = logs[:-1] - logs[1:], np.zeros(logs.shape)
    # A bump reaches few of the days, so only the cells that differ from the first column are worked out again.
    running[1:] = np.expm1(steps[:, :1])
    np.expm1(steps, out=running[1:], where=steps != steps[:, :1])
    running = running.cumsum(axis=0)
    return np.asarray(running[days.searchsorted(end)] - running[days.searchsorted(start)])


def summation_matrix(codes: Rows, count: int) -> sparse.csr_array:
    """The matrix that sums rows into `count` groups, given each row's group."""
    rows = len(codes)
    return sparse.csc_array(
        (np.ones(rows), codes.astype(np.int32), np.arange(rows + 1, dtype=np.int32)), shape=(count, rows)
    ).tocsr()


def period_payoff(block: Block, style: Coupons, coupon: Floats, deviation: Floats | float = 0.0) -> Floats:
    """Periods by columns, on one unit of notional. `deviation` is the coupon rate's standard one, as a fraction."""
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
    distance = np.abs(gain) / np.maximum(deviation, 1e-100)
    density = np.exp(-0.5 * distance**2) / np.sqrt(2 * np.pi)
    return np.asarray(np.maximum(gain, 0) + deviation * (density - distance * scipy.special.ndtr(-distance)))


def fixing_span(block: Block, style: Coupons, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """When each coupon's rate begins to be known, and when it is wholly known: its option's expiry."""
    index = snapshot.model.indices[style.rate_index]
    calendar = snapshot.fixing_calendar(index)
    if index.kind in OVERNIGHT_KINDS:
        first, last, lag = block.start, block.end, style.observation.lookback
    else:
        weeks = (block.end - block.start - 1) // 7 if index.kind == "weekly" else 0
        first, last, lag = block.start, block.start + 7 * weeks, index.spot_lag
    return calendar.advance(first, -lag), calendar.advance(last, -lag)


def variance_years(first: Ints, last: Ints, today: int) -> Floats:
    """The variance of a rate that is averaged from `first` to `last`, for a volatility of one.

    It grows in full until the averaging begins. From then on only the share of the period that is still to fix can
    move, which adds a third of the time left, times the square of that share (Lyashenko and Mercurio, 2019).
    """
    before, left = np.maximum(first - today, 0), np.maximum(last - np.maximum(first, today), 0)
    return np.asarray((before + left / 3 * (left / np.maximum(last - first, 1)) ** 2) / 365)


currency_of = style_currency  # noqa  # forwarded
curves_of = style_curves  # noqa  # forwarded
curves_used = required_curves  # noqa  # forwarded
factors_of = style_factors  # noqa  # forwarded
summing = summation_matrix  # noqa  # forwarded
