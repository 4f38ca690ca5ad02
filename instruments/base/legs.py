"""The legs that every product is made of. The one pricer values their four styles (clauses 3.1 to 3.6)."""

from dataclasses import dataclass
from enum import Enum, IntEnum, IntFlag
from typing import NamedTuple

import numpy as np

from curves.model.schedules import ragged_indices
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import DAY_BITS

OVERNIGHT_KINDS = ("compounded", "averaged")
"""The kinds of index that fix on every business day of a period."""
DAY_MASK = 2**DAY_BITS - 1
"""Takes the date out of a key that holds a number in its high bits and a date in its low bits."""


class Role(IntEnum):
    """The part that a leg plays in its trade. It names the leg's cash flows, and says which leg a par rate is for."""

    FIXED = 0
    FOREIGN_FIXED = 1
    FLOATING = 2
    SPREAD = 3
    NOTIONAL = 4
    FAR_PRICE = 5
    """The amount of the second currency that is paid for the first at the end of an FX trade."""
    PREMIUM = 6
    OPTION = 7
    SECOND_FLOATING = 8
    """A basis swap's leg on `second_index`."""
    SECOND_SPREAD = 9
    FEE = 10
    """The amount of an event, such as a termination."""


def is_upfront(roles: np.ndarray) -> Mask:
    """Whether each role is a premium or a fee. These stand apart from the terms that a par rate is for."""
    return np.asarray((roles == Role.PREMIUM) | (roles == Role.FEE))


class Payoff(Enum):
    """What a period pays, given its coupon c, the length τ of the period in years, and the strike K."""

    COUPON = "c"
    CAPLET = "max(c − Kτ, 0)"
    FLOORLET = "max(Kτ − c, 0)"
    FRA_FLOATING = "c / (1 + c), at the start"
    FRA_FIXED = "τ / (1 + c), at the start"


CAPLETS = (Payoff.CAPLET, Payoff.FLOORLET)
FRA_LEGS = (Payoff.FRA_FLOATING, Payoff.FRA_FIXED)


class Observation(NamedTuple):
    """Which days' fixings an overnight coupon uses. The counts are business days."""

    lookback: int = 0
    shift: bool = False
    """Whether the weights of the days are taken from the lookback period too, and not only their rates."""
    lockout: int = 0
    """How many last days repeat the fixing of the day before them. ISDA's rate cut-off is one more than this."""


DAY_BY_DAY = Observation()
"""The plain convention, in which each day accrues at its own fixing."""


class Part(IntFlag):
    """Some of the periods of a schedule. A schedule's only period is its first."""

    FIRST = 1
    MIDDLE = 2
    LAST = 4
    WHOLE = 7


AGREED, INTERPOLATED = "agreed", "interpolated"
"""The two ways in which a stub can take another rate than its index's fixing."""


class Coupons(NamedTuple):
    """The style of legs that accrue interest: on `rate_index`, or at a rate of 100% if that is blank."""

    currency: str
    discount: str
    rate_index: str
    calendar: tuple[str, ...]
    months: int
    """The length of a period, or 0 for a single period."""
    day_count: str
    payment_lag: int
    stub: str
    roll: str
    observation: Observation = DAY_BY_DAY
    payoff: Payoff = Payoff.COUPON
    business_day: str = ""
    part: Part = Part.WHOLE
    stub_rate: str = ""
    """`AGREED` if each leg's `fixing` replaces the index, and `INTERPOLATED` if the index's other tenors do."""


class Payments(NamedTuple):
    """The style of legs that pay one known amount on one date. `discount` names the discount curve."""

    currency: str
    discount: str


class Conversions(NamedTuple):
    """The style of legs that convert one unit of `source` into `paid_in` at the rate of a fixing date.

    The value follows `source` until that date, and `paid_in` from then on. So a trade holds two legs: the one with
    `fixed` set is worth nothing before the fixing, and the other is worth nothing after it.
    """

    pair: str
    source: str
    source_discount: str
    paid_in: str
    discount: str
    fixed: bool

    @property
    def currency(self) -> str:
        """The currency whose rouble rate moves the leg's value."""
        return self.paid_in if self.fixed else self.source


class Vanillas(NamedTuple):
    """The style of legs that are a European call or put on one unit of the pair's first currency."""

    pair: str
    foreign_discount: str
    discount: str
    calendar: tuple[str, ...]
    exercised: str = ""
    """`yes` or `no` if the trade says whether it was exercised. If blank, the rate at expiry decides."""


Style = Coupons | Payments | Conversions | Vanillas


@dataclass(frozen=True, eq=False)
class NotionalSteps:
    """How the notionals of some trades change through time, as shares of each trade's `notional`.

    A profile is one sequence of steps, and several trades may share it. Its first step is dated day 0 and holds from
    the trade's start. Its other steps lie inside the trade's life.
    """

    profile: Ints
    """The number of each trade's profile."""
    keys: Ints
    """For each step, its profile in the high bits and its date in the low bits. The keys ascend."""
    shares: Floats
    """The share of the notional that is outstanding from each step on."""

    def average(self, profile: Ints, start: Ints, end: Ints) -> Floats:
        """The average outstanding share over each period, weighted by calendar days."""
        opening = np.searchsorted(self.keys, profile << DAY_BITS | start, side="right") - 1
        inside = np.searchsorted(self.keys, profile << DAY_BITS | end) - opening - 1
        period, nth = ragged_indices(inside)
        step = opening[period] + 1 + nth
        days_left = end[period] - (self.keys[step] & DAY_MASK)
        changes = np.bincount(period, (self.shares[step] - self.shares[step - 1]) * days_left, len(start))
        return np.asarray(self.shares[opening] + changes / (end - start))

    def changes(self) -> tuple[Ints, Ints, Floats]:
        """For each step of each trade: the trade's position, the date, and the rise in its share."""
        first = np.searchsorted(self.keys, self.profile << DAY_BITS)
        trade, nth = ragged_indices(np.searchsorted(self.keys, (self.profile + 1) << DAY_BITS) - first)
        step = first[trade] + nth
        return trade, self.keys[step] & DAY_MASK, self.shares[step] - np.where(nth > 0, self.shares[step - 1], 0)

    def last(self) -> Floats:
        """The share of each trade's notional that is outstanding at its end."""
        return self.shares[np.searchsorted(self.keys, (self.profile + 1) << DAY_BITS) - 1]


class Legs(NamedTuple):
    """A batch of legs of one style, with one array entry for each leg.

    The trade at position `trades` holds `size` × `rate` units of the leg. The product is positive if the trade receives
    the leg's flows. Dates are day numbers.
    """

    style: Style
    role: Role
    trades: Ints
    size: Floats
    rate: Floats
    start: Ints
    """The unadjusted start. For a conversion it is the fixing date."""
    end: Ints
    strike: Floats | None = None
    """An FX rate, or an interest rate as a fraction."""
    fixing: Floats | None = None
    """The pair's rate at the fixing or the expiry, or a stub's agreed rate as a fraction. NaN if it is not given."""
    sign: Floats | None = None
    """1 for a call and −1 for a put."""
    profile: Ints | None = None
    """The profile of `steps` that each leg's notional follows."""
    steps: NotionalSteps | None = None
    regular_start: Ints | None = None
    """The unadjusted start of the regular periods, if the trades give it or `regular_end`."""
    regular_end: Ints | None = None
    since: Ints | None = None
    """If given, a leg has only the periods that start on this day or later, and before `until`."""
    until: Ints | None = None

    def where(self, keep: Mask | Ints) -> "Legs":
        """The legs where `keep` is true, or the legs at these positions."""
        return Legs._make(each[keep] if isinstance(each, np.ndarray) else each for each in self)
