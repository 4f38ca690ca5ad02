"""What every product is made of: legs of a few styles, which the one pricer values (clauses 3.1 to 3.6)."""

from collections.abc import Iterator
from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np

from curves.model.model import Model
from curves.model.schedules import START_DAY
from curves.snapshot import Snapshot
from instruments.trades.kinds import OVERNIGHT_KINDS
from instruments.trades.notionals import NotionalSteps
from instruments.trades.table import CAPS, ON_INDEX, OPTIONS
from instruments.trades.terms import TradeGroup, floating_frequency, months_in
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import days
from marketdata.tables.table import Table


class Role(IntEnum):
    """What a leg is to its trade."""

    FIXED = 0
    FOREIGN_FIXED = 1
    FLOATING = 2
    SPREAD = 3
    NOTIONAL = 4
    FAR_PRICE = 5
    PREMIUM = 6
    OPTION = 7
    SECOND_FLOATING = 8
    """A basis swap's leg on `second_index`."""
    SECOND_SPREAD = 9


class Payoff(Enum):
    """What a period pays of its coupon c, which accrued over τ years."""

    COUPON = "c"
    CAPLET = "max(c − Kτ, 0)"
    FLOORLET = "max(Kτ − c, 0)"
    FRA_FLOATING = "c / (1 + c), at the start"
    FRA_FIXED = "τ / (1 + c), at the start"


CAPLETS = (Payoff.CAPLET, Payoff.FLOORLET)
FRA_LEGS = (Payoff.FRA_FLOATING, Payoff.FRA_FIXED)


class Observation(NamedTuple):
    """Which days' fixings an overnight coupon takes, as ISDA defines it; in business days."""

    lookback: int = 0
    shift: bool = False
    """Whether the days' weights are looked back for as well as their rates."""
    lockout: int = 0


DAY_BY_DAY = Observation()
"""Each day accrues its own fixing."""


class Coupons(NamedTuple):
    """Legs that accrue: on an index, or without one at a rate of 100%."""

    currency: str
    discount: str
    rate_index: str
    calendar: tuple[str, ...]
    months: int
    """0 for one period."""
    day_count: str
    payment_lag: int
    stub: str
    roll: str
    observation: Observation = DAY_BY_DAY
    payoff: Payoff = Payoff.COUPON


class Payments(NamedTuple):
    """Legs that are one known amount on one date."""

    currency: str
    discount: str


class Conversions(NamedTuple):
    """Legs that are a unit of `source`, paid in `paid_in` at the rate of a fixing date.

    Its value follows the first currency until that date and the second from then on, so it is held as two legs:
    one that is worth nothing until it has `fixed`, and one that is worth nothing afterwards.
    """

    pair: str
    source: str
    source_discount: str
    paid_in: str
    discount: str
    fixed: bool

    @property
    def currency(self) -> str:
        """The one whose rouble rate moves its value."""
        return self.paid_in if self.fixed else self.source


class Vanillas(NamedTuple):
    """Legs that are a call or a put on one unit of currency."""

    pair: str
    foreign_discount: str
    discount: str
    calendar: tuple[str, ...]
    exercised: str = ""
    """`yes` or `no` where the user says what became of them; otherwise the expiry date's rate decides."""


Style = Coupons | Payments | Conversions | Vanillas


class Legs(NamedTuple):
    """One leg of each of some trades. A trade holds `size` × `rate` units of it, positive when received."""

    style: Style
    role: Role
    trades: Ints
    size: Floats
    rate: Floats
    start: Ints
    """Unadjusted; for a conversion, the fixing date."""
    end: Ints
    strike: Floats | None = None
    """An FX rate, or a rate as a fraction."""
    fixing: Floats | None = None
    """The pair's rate at the fixing or the expiry, NaN where the trade does not give it."""
    sign: Floats | None = None
    """1 for a call and −1 for a put."""
    profile: Ints | None = None
    """Which of the `steps` the notional follows."""
    steps: NotionalSteps | None = None

    def where(self, keep: Mask) -> "Legs":
        """Those of some of the trades."""
        return Legs._make(each[keep] if isinstance(each, np.ndarray) else each for each in self)


def premium_currency(group: TradeGroup, model: Model) -> str:
    """As given; else the index's currency, or the pair's second."""
    kind = group.kind
    return kind.premium_currency or (
        model.indices[kind.rate_index].currency if kind.product in ON_INDEX else kind.pair[3:]
    )


class Terms:
    """A group's columns, and the kinds of leg that several products have."""

    def __init__(self, group: TradeGroup, table: Table, receives: Mask, snapshot: Snapshot) -> None:
        """`receives` says which of the table's trades receive the fixed rate, or buy."""
        self.group, self.kind, self.table, self.model = group, group.kind, table, snapshot.model
        self.calendar = snapshot.calendars(group.calendar)
        self.direction = np.where(receives[group.trades], 1.0, -1.0)
        self.notional = self.direction * self["notional"]
        self.ones = np.broadcast_to(1.0, len(group.trades))

    def __getitem__(self, column: str) -> np.ndarray:
        return np.asarray(self.table[column][self.group.trades])

    def or_zero(self, column: str) -> Floats:
        """A column of figures in which a blank means none."""
        if column not in self.table.headers:
            return np.zeros(len(self.group.trades))
        values = self[column]
        return np.where(np.isnan(values), 0, values)

    def discount(self, currency: str) -> str:
        """The curve that discounts a currency in the group's pool."""
        return self.model.discount_curve(currency, self.kind.pool)

    def payment(self, role: Role, currency: str, size: Floats, date: Ints, rate: Floats | None = None) -> Legs:
        """`size` × `rate` on one date."""
        style = Payments(currency, self.discount(currency))
        return Legs(style, role, self.group.trades, size, self.ones if rate is None else rate, date, date)

    def coupons(self, style: Coupons, role: Role, size: Floats, rate: Floats | None = None) -> Legs:
        """A leg from the trades' start to their end, on their notionals as those change."""
        group, steps = self.group, self.group.notionals
        legs = Legs(style, role, group.trades, size, self.ones if rate is None else rate, group.start, group.end)
        return legs if steps is None else legs._replace(profile=steps.profile, steps=steps)

    def fixed_style(self, currency: str, *, frequency: str, day_count: str, payment_lag: int) -> Coupons:
        """A fixed leg with these conventions, where the trades do not override them."""
        kind = self.kind
        return self._style(currency, kind.fixed_frequency or frequency, kind.fixed_day_count or day_count, payment_lag)

    def floating_style(self, name: str) -> Coupons:
        """A leg on an index, with its conventions where the trades do not override them."""
        index, kind = self.model.indices[name], self.kind
        frequency, lag = floating_frequency(kind, name, self.model), 0 if kind.product == "XCCY" else index.payment_lag
        style = self._style(index.currency, frequency, kind.float_day_count or index.day_count, lag)
        lookback = int(kind.lookback or 0)
        observation = Observation(lookback, kind.observation_shift == "yes" and lookback > 0, int(kind.lockout or 0))
        return style._replace(rate_index=name, observation=observation if index.kind in OVERNIGHT_KINDS else DAY_BY_DAY)

    def _style(self, currency: str, frequency: str, day_count: str, payment_lag: int) -> Coupons:
        return Coupons(
            currency=currency,
            discount=self.discount(currency),
            rate_index="",
            calendar=self.group.calendar,
            months=months_in(frequency),
            day_count=day_count,
            payment_lag=int(self.kind.payment_lag or payment_lag),
            stub=self.kind.stub,
            roll=self.kind.roll or START_DAY,
        )

    def premium(self) -> Iterator[Legs]:
        """The buyer of an option, a cap or a floor pays it; on other products it is a signed amount received."""
        if "premium" in self.table.headers and (amount := self.or_zero("premium")).any():
            size = -self.direction * amount if self.kind.product in (*OPTIONS, *CAPS) else amount
            currency = premium_currency(self.group, self.model)
            yield self.payment(Role.PREMIUM, currency, size, days(self["premium_date"])).where(amount != 0)
