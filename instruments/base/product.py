"""The product record, which holds all that Kopeck knows about one product, and the trades that it is given.

To add a product, subclass `IndexProduct` or `PairProduct` in a new file of `instruments/products/`, give it a `name`,
and write `legs`. Every other attribute and method has a default. Code elsewhere asks the record and compares no names.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from curves.data.snapshot import Snapshot
from curves.model.model import Model
from curves.model.schedules import START_DAY, RegularDates
from instruments.base.cells import NOTIONAL_SCHEDULE
from instruments.base.legs import (
    AGREED,
    DAY_BY_DAY,
    DAY_MASK,
    OVERNIGHT_KINDS,
    Coupons,
    Legs,
    NotionalSteps,
    Observation,
    Part,
    Payments,
    Role,
)
from instruments.base.steps import Steps
from instruments.base.ticket import Cells, ParsedTicket
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import DAY_BITS, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem
from marketdata.base.words import tenor_length
from marketdata.tables.columns import category_names, one_of
from marketdata.tables.schema import Column
from marketdata.tables.table import Table

PAY_OR_RECEIVE, BUY_OR_SELL = ("pay", "receive"), ("buy", "sell")
FIXED_LEG_COLUMNS = ("fixed_frequency", "fixed_day_count", "fixed_payment_lag", "rate_schedule")
STUB_RATES_OF_LEG = {
    "index": ("stub_rate", "last_stub_rate"),
    "second_index": ("second_stub_rate", "second_last_stub_rate"),
}
"""For the leg on each index, the columns with the rates of its first and its last period."""
STUB_RATE_COLUMNS = (*STUB_RATES_OF_LEG["index"], *STUB_RATES_OF_LEG["second_index"])
SECOND_LEG_COLUMNS = ("second_spread_schedule", *STUB_RATES_OF_LEG["second_index"])
FLOATING_LEG_COLUMNS = (
    *("float_frequency", "float_day_count", "float_payment_lag", "lookback", "lockout", "rate_cut_off"),
    *("spread_schedule", *STUB_RATES_OF_LEG["index"]),
)
REGULAR_DATE_COLUMNS = ("first_regular_start", "last_regular_end")
CALENDAR_COLUMNS = ("calendar", "business_day")
_SCHEDULE_COLUMNS = (
    *("stub", "roll", "payment_lag", "observation_shift", "amortisation", NOTIONAL_SCHEDULE),
    *REGULAR_DATE_COLUMNS,
    *CALENDAR_COLUMNS,
)
ONE_PERIOD = "1T"
"""The frequency of a leg that has a single period, however long it is."""


class Conventions(NamedTuple):
    """The cells of a trade that decide which conventions apply to it. A blank cell is an empty string."""

    product: str = ""
    pool: str = ""
    rate_index: str = ""
    second_index: str = ""
    pair: str = ""
    fixed_frequency: str = ""
    float_frequency: str = ""
    fixed_day_count: str = ""
    float_day_count: str = ""
    payment_lag: str = ""
    premium_currency: str = ""
    stub: str = ""
    roll: str = ""
    lookback: str = ""
    observation_shift: str = ""
    lockout: str = ""
    settlement_currency: str = ""
    exercised: str = ""
    notionals: str = ""
    """The column that makes the notional change: `amortisation` or `notional_schedule`. Blank if it is constant."""
    calendar: str = ""
    """The model's names of the trade's own calendars, joined by `+`."""
    business_day: str = ""
    fixed_payment_lag: str = ""
    float_payment_lag: str = ""
    rate_cut_off: str = ""
    stub_rate: str = ""
    """`AGREED` if the cell holds a rate, or `INTERPOLATED`. The same holds for the other stub rates."""
    last_stub_rate: str = ""
    second_stub_rate: str = ""
    second_last_stub_rate: str = ""
    # The rest say only whether their cell is filled, so that trades with other dates and steps share a group.
    first_regular_start: str = ""
    last_regular_end: str = ""
    rate_schedule: str = ""
    spread_schedule: str = ""
    second_spread_schedule: str = ""
    strike_schedule: str = ""

    @property
    def indices(self) -> tuple[str, ...]:
        """The indices of the floating legs."""
        return tuple(name for name in (self.rate_index, self.second_index) if name)

    @property
    def stub_rate_columns(self) -> dict[str, tuple[str, str]]:
        """The `STUB_RATES_OF_LEG` of each floating leg, by the name of its index."""
        legs = (self.rate_index, "index"), (self.second_index, "second_index")
        return {name: STUB_RATES_OF_LEG[column] for name, column in legs if name}


@dataclass(frozen=True)
class TradeGroup:
    """Trades that share a product and its conventions, and differ only in dates and amounts. Dates are day numbers."""

    product: "Product"
    conventions: Conventions
    trades: Ints
    """The positions of the trades in their table."""
    calendar: tuple[str, ...]
    start: Ints
    """The unadjusted start."""
    end: Ints
    """The unadjusted end."""
    expiry: Ints
    """The end, rolled to a business day."""
    notionals: NotionalSteps | None = None
    """How the notionals change, or None if they are constant."""
    regular: RegularDates | None = None
    """The dates between which the periods are regular, or None if the trades do not give them."""
    rate_steps: Mapping[str, Steps] = field(default_factory=dict)
    """The steps of each column, such as `rate`, that changes over the trades' lives."""

    def currencies(self, model: Model) -> tuple[str, ...]:
        """The currency of the index, or the two currencies of the pair."""
        conventions = self.conventions
        if self.product.is_on_index:
            return (model.indices[conventions.rate_index].currency,)
        return conventions.pair[:3], conventions.pair[3:]

    def premium_currency(self, model: Model) -> str:
        """The currency that the trades give for the premium. By default it is the index's, or the pair's second."""
        return self.conventions.premium_currency or self.currencies(model)[-1]


class Product(ABC):
    """One product: its names, columns, traits, checks, dates, legs, par value and ticket.

    A record has no state. Its methods work on whole arrays of trades, never on one trade at a time.
    """

    # Names.
    name: ClassVar[str]
    """The value of the `product` column, in capitals. A class without a name of its own is only a base."""
    spellings: ClassVar[tuple[str, ...]] = ()
    """Other ways in which a trades table may write the name."""
    ticket_words: ClassVar[tuple[str, ...]] = ()
    """The words that name the product in a ticket, in lower case."""

    # Columns. Every trade also has an id, an account, a pool, dates, a side, a notional and perhaps a premium.
    sides: ClassVar[tuple[str, str]]
    required: ClassVar[tuple[str, ...]]
    """The columns that a trade must fill."""
    optional: ClassVar[tuple[str, ...]] = ()
    """The columns that a trade may fill. Filling a column that only other products use gets a warning."""
    new_columns: ClassVar[tuple[Column, ...]] = ()
    """Columns that the product adds to the trades table. Name them in `required` or `optional` too."""
    ticket_levels: ClassVar[tuple[str, ...]] = ()
    """The columns that take a ticket's rate, price or strikes, in the order in which a ticket writes them."""
    rate_columns: ClassVar[tuple[str, ...]] = ()
    """The columns that hold an interest rate in percent. They are compared with the market to catch a wrong unit."""

    # The par value.
    par_columns: ClassVar[tuple[str, ...]] = ()
    """The columns that may say `par`, for the value that makes the trade worth nothing.

    Such a column must reach `legs` only as the `rate` of a leg, so that the trade's value is linear in it.
    """
    par_forward_columns: ClassVar[tuple[str, ...]] = ()
    """The columns in which `par` means the market's outright FX rate for the trade's start."""
    par_outputs: ClassVar[Mapping[str, Role]] = {}
    """Which of `par_rate`, `par_fx_rate` and `par_spread` the price table shows, each with the leg that it is for."""

    # Traits.
    is_on_index: ClassVar[bool]
    """Whether a trade is wholly in the currency of its `index`. If not, it has a `pair`."""
    has_schedule: ClassVar[bool] = False
    """Whether it has a schedule of interest periods. It then takes the columns of a floating leg, and may amortise."""
    has_start: ClassVar[bool] = False
    """Whether something happens at its start, so that a trade needs a start that lies before its end."""
    end_counts_from_spot: ClassVar[bool] = False
    """Whether a forward start and the end are both counted from the spot date, and not one from the other."""
    uses_index_payment_lag: ClassVar[bool] = True
    """Whether a floating leg is paid with its index's lag by default. If not, the default is no lag."""
    is_option: ClassVar[bool] = False
    """Whether the buyer pays the `premium`. On other products it is a signed amount, positive when received."""
    is_fx_option: ClassVar[bool] = False
    """Whether the FX rate on its expiry date decides if it is exercised."""
    is_strategy: ClassVar[bool] = False
    """Whether it is made of several FX options, between which its premium is split (clause 3.7)."""
    is_rate_swap: ClassVar[bool] = False
    """Whether it is a swap of a fixed rate against an index, in one currency."""
    is_cross_currency: ClassVar[bool] = False
    """Whether it pays interest in both currencies of its pair."""
    settles_net: ClassVar[bool] = False
    """Whether only the net of its legs is paid. Its cash flows are then listed as one `settlement`."""
    settles_at_fx_fixing: ClassVar[bool] = False
    """Whether the FX rate of a fixing date decides the amount that it pays."""

    @abstractmethod
    def legs(self, trades: "LegBuilder") -> Iterator[Legs]:
        """The legs of a group of trades, without the premium."""

    @cached_property
    def columns(self) -> frozenset[str]:
        """All the columns that the product uses, beyond those that every trade has."""
        scheduled = (*_SCHEDULE_COLUMNS, *FLOATING_LEG_COLUMNS) if self.has_schedule else ()
        return frozenset((*self.required, *self.optional, *scheduled))

    def select(self, table: Table) -> Mask:
        """Whether each trade of a table is of this product."""
        return one_of(table["product"], self.name)

    # Checks. They run only on a table that has trades of the product.

    def reclassify(self, table: Table) -> None:  # noqa: B027
        """Before any check, give another product to the trades whose terms show that they are not of this one."""

    def check_terms(self, table: Table) -> None:  # noqa: B027
        """Flag on the table the terms that contradict each other. Blank required cells are flagged already."""

    def check_conventions(self, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
        """Each column whose index or pair, though the model knows it, does not suit the trade, with the problem."""
        return iter(())

    def check_dates(self, table: Table, group: TradeGroup) -> None:  # noqa: B027
        """Flag on the table the cells that contradict the start and the end that were found for a group."""

    def overridden_cells(self, table: Table, column: str) -> Mask | None:
        """The trades on which another cell takes the place of this column's, so that it is ignored. None if none."""
        return None

    def rate_currency(self, conventions: Conventions, column: str, model: Model) -> str:
        """The currency of the interest rate in one of the `rate_columns`."""
        return model.indices[conventions.rate_index].currency

    # Dates.

    @abstractmethod
    def calendar(self, conventions: Conventions, model: Model) -> tuple[str, ...]:
        """The names of the calendars on which the trades' dates are rolled."""

    @abstractmethod
    def spot_date(self, conventions: Conventions, snapshot: Snapshot, trade_date: Ints) -> Ints:
        """The date from which the tenors of a trade are counted, if it gives no start date."""

    def floating_frequency(self, conventions: Conventions, index: str, model: Model) -> str:
        """The frequency of the leg on an index, such as `3M`."""
        return conventions.float_frequency or model.indices[index].period

    def fixed_frequency(self, conventions: Conventions, model: Model) -> str:
        """The frequency of the fixed leg, or a blank if there is no such leg."""
        return ""

    def repayment_frequency(self, conventions: Conventions, model: Model) -> str:
        """The frequency of the periods after which an amortising trade repays a part of its notional."""
        return self.floating_frequency(conventions, conventions.rate_index, model)

    # Tickets.

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """Whether a ticket means this product although it has none of its `ticket_words`."""
        return False

    def delta_sign(self, column: str) -> int:
        """1 if a delta in this column of strikes is that of a call, −1 for a put, and 0 if it takes no delta."""
        return 0

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """The cells that a ticket gives, beyond its notional, dates and pair. Raises InputError if it does not fit."""
        ticket.require_side(self.sides, self.name)
        if len(self.ticket_levels) == 1 and self.ticket_levels[0] in self.par_columns:
            return {self.ticket_levels[0]: ticket.level_or_par()}
        return ticket.strikes(self.ticket_levels)


class IndexProduct(Product):
    """The base of products on an interest rate index. They follow the index's calendar and spot date."""

    is_on_index = True
    has_start = True
    sides = PAY_OR_RECEIVE

    def calendar(self, conventions: Conventions, model: Model) -> tuple[str, ...]:
        """The calendar of the index."""
        return model.indices[conventions.rate_index].calendar

    def spot_date(self, conventions: Conventions, snapshot: Snapshot, trade_date: Ints) -> Ints:
        """The spot date of the index."""
        return snapshot.index_spot(conventions.rate_index, trade_date)

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket that has one index and no pair."""
        if ticket.pair:
            raise ticket.mismatch(phrase("a currency pair"))
        if not ticket.has_one_index:
            raise ticket.mismatch(phrase("two floating legs"))
        return {"index": ticket.legs[0].index, "spread": ticket.legs[0].spread} | super().read_ticket(ticket, model)


class PairProduct(Product):
    """The base of products on a currency pair. They follow the pair's calendar and spot date.

    The notional is in the pair's first currency, and FX rates are in units of the second for one unit of the first.
    """

    is_on_index = False
    sides = BUY_OR_SELL

    def calendar(self, conventions: Conventions, model: Model) -> tuple[str, ...]:
        """The calendar of the pair."""
        return model.pairs[conventions.pair].calendar or ()

    def spot_date(self, conventions: Conventions, snapshot: Snapshot, trade_date: Ints) -> Ints:
        """The spot date of the pair."""
        return snapshot.spot_date(conventions.pair, trade_date)

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket that has a pair, one date and no index."""
        self.check_fx_ticket(ticket)
        if ticket.side in PAY_OR_RECEIVE and self.sides == BUY_OR_SELL:
            raise InputError(
                problem("wrong-side", "an FX trade is bought or sold; for a cross-currency swap add xccy or its index")
            )
        if "x" in ticket.period.casefold() and not self.has_start:
            raise InputError(
                problem(
                    "ticket-two-dates",
                    "a forward or an option has one date, not {period}; give its tenor or its end date",
                    period=ticket.period,
                )
            )
        return super().read_ticket(ticket, model)

    @staticmethod
    def check_fx_ticket(ticket: ParsedTicket) -> None:
        """Refuse a ticket that has an index, or a price in percent."""
        if ticket.legs:
            raise ticket.mismatch(phrase("an index"))
        if ticket.in_percent:
            raise InputError(
                problem(
                    "ticket-price-in-percent",
                    "a price of {pair} is not a percentage; write it without the % sign",
                    pair=ticket.pair,
                )
            )


def months_in(frequency: str) -> int:
    """The length of a period in months, or 0 for `ONE_PERIOD`."""
    return 0 if frequency == ONE_PERIOD else tenor_length(frequency)[0]


def index_tenors(model: Model, name: str) -> dict[int, str]:
    """An index and its other tenors, by their lengths in months, shortest first."""
    main = next(key for key, index in model.index.items() if name == key or name in index.other_tenors)
    return dict(
        sorted((months_in(model.indices[each].period), each) for each in (main, *model.index[main].other_tenors))
    )


def agreed_rates(table: Table, column: str) -> Floats:
    """Each trade's rate in percent in one of the `STUB_RATE_COLUMNS`, or NaN if the cell holds no number."""
    cells = table[column]
    rates = [float(text) if text and not text.isalpha() else np.nan for text in category_names(cells)]
    return np.asarray(np.array(rates)[cells.codes])


class LegBuilder:
    """A group of trades as `Product.legs` gets it: their columns, and methods that make the usual kinds of leg.

    `trades["rate"]` is a column with one value for each trade, in the units of the trades table.
    """

    def __init__(self, group: TradeGroup, table: Table, receives: Mask, snapshot: Snapshot) -> None:
        """`receives` says for each trade of the whole table whether its side is `receive` or `buy`."""
        self.group, self.conventions, self.table, self.model = group, group.conventions, table, snapshot.model
        self.calendar = snapshot.calendars(group.calendar).rolling(group.conventions.business_day)
        self.direction = np.where(receives[group.trades], 1.0, -1.0)
        self.notional = self.direction * self["notional"]
        """The signed notional: positive for `receive` and `buy`, and negative for `pay` and `sell`."""
        self.ones = np.broadcast_to(1.0, len(group.trades))

    def __getitem__(self, column: str) -> np.ndarray:
        return np.asarray(self.table[column][self.group.trades])

    def or_zero(self, column: str) -> Floats:
        """A column of numbers, with zero in place of each blank."""
        if column not in self.table.headers:
            return np.zeros(len(self.group.trades))
        values = self[column]
        return np.where(np.isnan(values), 0, values)

    def discount(self, currency: str) -> str:
        """The name of the curve that discounts a currency in the trades' pool."""
        return self.model.discount_curve(currency, self.conventions.pool)

    def payment(self, role: Role, currency: str, size: Floats, date: Ints, rate: Floats | None = None) -> Legs:
        """A payment of `size` × `rate` units of a currency on one date, positive when it is received."""
        style = Payments(currency, self.discount(currency))
        return Legs(style, role, self.group.trades, size, self.ones if rate is None else rate, date, date)

    def coupons(self, style: Coupons, role: Role, size: Floats, rate: Floats | None = None) -> Legs:
        """Interest from the start to the end on the notional `size`, which is positive when the interest is received.

        `rate` is a fixed leg's rate as a fraction. The notional follows the trades' amortisation or schedule.
        """
        group, steps = self.group, self.group.notionals
        legs = Legs(style, role, group.trades, size, self.ones if rate is None else rate, group.start, group.end)
        if group.regular is not None:
            legs = legs._replace(regular_start=group.regular.start, regular_end=group.regular.end)
        return legs if steps is None else legs._replace(profile=steps.profile, steps=steps)

    def in_steps(self, legs: Legs, *columns: str) -> tuple[Legs, list[Floats]]:
        """Cut each trade's coupons into one leg for each stretch of time in which these columns stay the same.

        Returns those legs, and each column's value on them. A blank is zero.
        """
        steps, values = self.group.rate_steps, [self.or_zero(column) for column in columns]
        if not (stepped := [steps[column] for column in columns if column in steps]):
            return legs, values
        firsts = np.arange(len(legs.trades)) << DAY_BITS
        keys = np.unique(np.concatenate([firsts, *(each.trade << DAY_BITS | each.date for each in stepped)]))
        trade, since = keys >> DAY_BITS, keys & DAY_MASK
        until = np.append(np.where(trade[1:] == trade[:-1], since[1:], DAY_MASK), DAY_MASK)
        return legs.where(trade)._replace(since=since, until=until), [
            steps[column].in_force(trade, since, own[trade]) if column in steps else own[trade]
            for column, own in zip(columns, values, strict=True)
        ]

    def fixed_coupons(self, style: Coupons, role: Role, size: Floats, column: str, unit: float = 100) -> Legs:
        """Coupons at the rate in a column, which may change in steps. `unit` is 100 for percent, and 10,000 for bp."""
        legs, (rate,) = self.in_steps(self.coupons(style, role, size), column)
        return legs._replace(rate=rate / unit)

    def with_stub_rates(self, legs: Legs) -> Iterator[Legs]:
        """Floating legs, with the first and the last period set apart where the trades give these a rate."""
        style, rest = legs.style, Part.WHOLE
        assert isinstance(style, Coupons)
        columns = self.conventions.stub_rate_columns[style.rate_index]
        for part, column in zip((Part.FIRST, Part.LAST), columns, strict=True):
            if kind := getattr(self.conventions, column):
                rest ^= part
                stub = legs._replace(style=style._replace(part=part, stub_rate=kind, observation=DAY_BY_DAY))
                yield (
                    stub._replace(fixing=agreed_rates(self.table, column)[legs.trades] / 100)
                    if kind == AGREED
                    else stub
                )
        yield legs._replace(style=style._replace(part=rest))

    def fixed_style(self, currency: str, *, frequency: str, day_count: str, payment_lag: int) -> Coupons:
        """The style of a fixed leg. It has these conventions, unless the trades give their own."""
        own = self.conventions
        lag = int(own.fixed_payment_lag or own.payment_lag or payment_lag)
        return self._style(currency, own.fixed_frequency or frequency, own.fixed_day_count or day_count, lag)

    def floating_style(self, name: str) -> Coupons:
        """The style of a leg on an index. It has the index's conventions, unless the trades give their own."""
        index, own, product = self.model.indices[name], self.conventions, self.group.product
        frequency = product.floating_frequency(own, name, self.model)
        lag = int(own.float_payment_lag or own.payment_lag or index.payment_lag * product.uses_index_payment_lag)
        style = self._style(index.currency, frequency, own.float_day_count or index.day_count, lag)
        lookback, lockout = int(own.lookback or 0), max(int(own.lockout or 0), int(own.rate_cut_off or 0) - 1)
        observation = Observation(lookback, own.observation_shift == "yes" and lookback > 0, lockout)
        return style._replace(rate_index=name, observation=observation if index.kind in OVERNIGHT_KINDS else DAY_BY_DAY)

    def _style(self, currency: str, frequency: str, day_count: str, payment_lag: int) -> Coupons:
        return Coupons(
            currency=currency,
            discount=self.discount(currency),
            rate_index="",
            calendar=self.group.calendar,
            months=months_in(frequency),
            day_count=day_count,
            payment_lag=payment_lag,
            stub=self.conventions.stub,
            roll=self.conventions.roll or START_DAY,
            business_day=self.conventions.business_day,
        )

    def premium(self) -> Iterator[Legs]:
        """The payment of the premium, for the trades that have one. The portfolio adds it to every product's legs."""
        if "premium" in self.table.headers and (amount := self.or_zero("premium")).any():
            size = -self.direction * amount if self.group.product.is_option else amount
            currency = self.group.premium_currency(self.model)
            yield self.payment(Role.PREMIUM, currency, size, days(self["premium_date"])).where(amount != 0)
