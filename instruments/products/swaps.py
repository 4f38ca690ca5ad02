"""Interest rate swaps: fixed against floating, two indices of one currency, and two currencies (clauses 3.1 to 3.3)."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from curves.data.snapshot import Snapshot
from curves.model.model import Model
from instruments.base.cells import is_filled
from instruments.base.legs import DAY_BY_DAY, Coupons, Legs, Role
from instruments.base.product import (
    FIXED_LEG_COLUMNS,
    PAY_OR_RECEIVE,
    SECOND_LEG_COLUMNS,
    Conventions,
    IndexProduct,
    LegBuilder,
    PairProduct,
)
from instruments.base.ticket import PAR, Cells, ParsedTicket
from instruments.products.fras import implies_fra
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem
from marketdata.tables.table import Table


class RateSwap(IndexProduct):
    """A fixed rate against an index (clauses 3.1 and 3.2). The side refers to the fixed leg."""

    required = ("index", "rate")
    optional = ("spread", *FIXED_LEG_COLUMNS)
    ticket_levels = rate_columns = ("rate",)
    par_columns = ("rate", "spread")
    par_outputs: ClassVar = {"par_rate": Role.FIXED}
    has_schedule = is_rate_swap = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """A fixed leg, and a floating leg with its spread."""
        index = trades.model.indices[trades.conventions.rate_index]
        fixed = trades.fixed_style(
            index.currency,
            frequency=self.fixed_frequency(trades.conventions, trades.model),
            day_count=index.fixed_day_count or index.day_count,
            payment_lag=index.payment_lag,
        )
        yield trades.fixed_coupons(fixed, Role.FIXED, trades.notional, "rate")
        yield from _floating_legs(trades, trades.conventions.rate_index, -trades.notional, "spread")

    def fixed_frequency(self, conventions: Conventions, model: Model) -> str:
        """By default it is that of the index's swaps."""
        return conventions.fixed_frequency or model.indices[conventions.rate_index].fixed_period

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """A ticket with one index is the usual swap on that index, unless it is written as a FRA."""
        if not ticket.names_no_product or ticket.pair or not ticket.has_one_index:
            return False
        return self.name == swap_product(ticket.legs[0].index, model) and not implies_fra(ticket, model)


class OvernightIndexSwap(RateSwap):
    """The usual name of a swap on a compounded overnight rate."""

    name = "OIS"
    ticket_words = ("ois",)


class InterestRateSwap(RateSwap):
    """The usual name of a swap on any other index. The index decides how a swap is priced, and the name does not."""

    name = "IRS"
    spellings = ("процентный своп",)
    ticket_words = ("irs",)


def swap_product(index: str, model: Model) -> str:
    """The name of the product that swaps a fixed rate against this index."""
    is_compounded = index in model.indices and model.indices[index].kind == "compounded"
    return OvernightIndexSwap.name if is_compounded else InterestRateSwap.name


class BasisSwap(IndexProduct):
    """Two indices of one currency against each other. The side refers to the leg on `second_index`."""

    name = "BASIS"
    spellings = ("basis swap", "базис", "базисный своп")
    ticket_words = ("basis",)
    required = ("index", "second_index")
    optional = ("spread", "second_spread", *SECOND_LEG_COLUMNS)
    par_columns = ("spread", "second_spread")
    par_outputs: ClassVar = {"par_spread": Role.SPREAD}
    has_schedule = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """Two floating legs and their spreads. By default each has the conventions and the calendar of its index."""
        own = trades.conventions
        for name, size, column, role, spread_role in (
            (own.rate_index, -trades.notional, "spread", Role.FLOATING, Role.SPREAD),
            (own.second_index, trades.notional, "second_spread", Role.SECOND_FLOATING, Role.SECOND_SPREAD),
        ):
            style = trades.floating_style(name)
            if not own.calendar:
                style = style._replace(calendar=trades.model.indices[name].calendar)
            yield from trades.with_stub_rates(trades.coupons(style, role, size))
            # A spread of zero gets a leg too, because the par spread needs that leg's annuity.
            yield trades.fixed_coupons(_spread_style(style), spread_role, size, column, 1e4)

    def check_conventions(self, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
        """The two indices must be different rates in one currency."""
        if len(conventions.indices) < 2:
            return
        first, second = (model.indices[name].currency for name in conventions.indices)
        if first != second:
            message = problem(
                "index-currency-mismatch",
                "{index} is not a {currency} rate; a swap between two currencies is an XCCY",
                index=conventions.second_index,
                currency=first,
            )
            yield "second_index", message
        elif conventions.rate_index == conventions.second_index:
            message = problem(
                "same-index-twice", "both legs are on one index; a basis swap exchanges two different rates"
            )
            yield "second_index", message

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """A ticket with two indices and no pair is a basis swap."""
        return ticket.names_no_product and not ticket.pair and not ticket.has_one_index

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket such as `pay 1bn 2Y RUONIA+25bp vs KEYRATE`."""
        if ticket.pair:
            raise ticket.mismatch(phrase("a currency pair"))
        ticket.require_side(self.sides, self.name)
        return ticket.two_floating_legs()


class CrossCurrencySwap(PairProduct):
    """Interest in two currencies, with the notionals exchanged at the start and at the end (clause 3.3).

    The side refers to the leg that is not on `index`. If both legs are fixed, it refers to the one at `rate`.
    """

    name = "XCCY"
    spellings = ("CCS", "cross currency swap", "валютно-процентный своп")
    ticket_words = ("xccy", "ccs")
    sides = PAY_OR_RECEIVE
    required = ("pair", "fx_rate")
    optional = (
        *("index", "rate", "spread", "foreign_rate", "second_index", "second_spread"),
        *FIXED_LEG_COLUMNS,
        *SECOND_LEG_COLUMNS,
    )
    rate_columns = ("rate", "foreign_rate")
    par_columns = ("rate", "spread", "second_spread")
    par_forward_columns = ("fx_rate",)
    par_outputs: ClassVar = {"par_rate": Role.FIXED}
    has_schedule = has_start = is_cross_currency = True
    uses_index_payment_lag = False

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """In each currency, a fixed or a floating leg and the exchanges of its notional."""
        conventions, model, pair = trades.conventions, trades.model, trades.conventions.pair
        own, other = (self.rate_currency(conventions, column, model) for column in ("rate", "foreign_rate"))
        notional = {pair[:3]: trades.notional, pair[3:]: trades.notional * trades["fx_rate"]}
        for currency, size, index, role, rate, spread in (
            (own, notional[own], conventions.second_index, Role.FIXED, "rate", "second_spread"),
            (other, -notional[other], conventions.rate_index, Role.FOREIGN_FIXED, "foreign_rate", "spread"),
        ):
            if index:
                yield from _floating_legs(trades, index, size, spread)
            else:
                frequency, day_count = (
                    self.fixed_frequency(conventions, model),
                    model.currency[currency].fixed_day_count,
                )
                fixed = trades.fixed_style(currency, frequency=frequency, day_count=day_count, payment_lag=0)
                yield trades.fixed_coupons(fixed, role, size, rate)
            yield from _notional_exchanges(trades, currency, size)

    def check_terms(self, table: Table) -> None:
        """Each of the two legs must have either a fixed rate or an index."""
        own = self.select(table)
        index, second, rate, foreign = (
            is_filled(table, name) for name in ("index", "second_index", "rate", "foreign_rate")
        )
        table.flag(
            own & ~index & ~foreign,
            "index",
            problem("blank-cell", "the cell is blank; give the floating index, or foreign_rate if both legs are fixed"),
        )
        table.flag(
            own & index & foreign,
            "foreign_rate",
            problem("rate-on-floating-leg", "foreign_rate is for swaps with two fixed legs; with an index, use rate"),
        )
        table.flag(
            own & second & ~index, "index", problem("blank-cell", "the cell is blank, but second_index needs an index")
        )
        table.flag(
            own & ~second & ~rate,
            "rate",
            problem("blank-cell", "the cell is blank; give the fixed rate, or second_index if both legs float"),
        )
        table.flag(
            own & second & rate,
            "rate",
            problem("rate-on-floating-leg", "both legs float; put the leg's margin in second_spread"),
        )
        for name, floats in (("spread", index), ("second_spread", second)):
            table.flag(
                own & ~floats & (np.nan_to_num(table[name]) != 0),
                name,
                problem("spread-on-fixed-leg", "this leg has no index, so it cannot have a spread"),
            )

    def check_conventions(self, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
        """Each index must be in its own currency of the pair."""
        pair, currencies = conventions.pair, [model.indices[name].currency for name in conventions.indices]
        for column, name in (("index", conventions.rate_index), ("second_index", conventions.second_index)):
            if name and pair and (currency := model.indices[name].currency) not in (pair[:3], pair[3:]):
                message = problem(
                    "index-currency-mismatch",
                    "{index} is a {currency} rate; use an index in one of the currencies of {pair}",
                    index=name,
                    currency=currency,
                    pair=pair,
                )
                yield column, message
        if len(currencies) == 2 and currencies[0] == currencies[1]:
            message = problem(
                "index-currency-mismatch",
                "both indices are in {currency}; give one for each currency of the pair",
                currency=currencies[0],
            )
            yield "second_index", message

    def rate_currency(self, conventions: Conventions, column: str, model: Model) -> str:
        """`foreign_rate` is in the index's currency, or else in the pair's first. `rate` is in the other."""
        pair = conventions.pair
        foreign = model.indices[conventions.rate_index].currency if conventions.rate_index else pair[:3]
        if column == "foreign_rate":
            return foreign
        return pair[3:] if foreign == pair[:3] else pair[:3]

    def calendar(self, conventions: Conventions, model: Model) -> tuple[str, ...]:
        """The calendars of the pair's swaps and of each index, which must be able to fix on the swap's dates."""
        of_indices = (name for index in conventions.indices for name in model.indices[index].calendar)
        return tuple(dict.fromkeys((*(model.pairs[conventions.pair].xccy.calendar or ()), *of_indices)))

    def spot_date(self, conventions: Conventions, snapshot: Snapshot, trade_date: Ints) -> Ints:
        """The trade date plus the spot lag of the pair's cross-currency swaps."""
        calendar = snapshot.calendars(self.calendar(conventions, snapshot.model))
        return calendar.advance(trade_date, snapshot.model.pairs[conventions.pair].xccy.spot_lag or 0)

    def floating_frequency(self, conventions: Conventions, index: str, model: Model) -> str:
        """By default a term rate is paid at its own frequency, and any other rate at that of the pair's swaps."""
        of_pair = model.pairs[conventions.pair].xccy.period if model.indices[index].kind != "term" else None
        return conventions.float_frequency or of_pair or model.indices[index].period

    def fixed_frequency(self, conventions: Conventions, model: Model) -> str:
        """By default it is that of the pair's swaps."""
        if conventions.second_index:
            return ""
        return conventions.fixed_frequency or model.pairs[conventions.pair].xccy.fixed_period

    def repayment_frequency(self, conventions: Conventions, model: Model) -> str:
        """A swap with two fixed legs repays after each of their periods."""
        if conventions.rate_index:
            return super().repayment_frequency(conventions, model)
        return self.fixed_frequency(conventions, model)

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """A ticket with both a pair and an index is a cross-currency swap, even if it says `basis`."""
        return bool(ticket.pair and ticket.legs) and (ticket.names_no_product or ticket.product == BasisSwap.name)

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket such as `rec 10m 2Y CNYRUB xccy`. Without an index, it is the swap that the market quotes."""
        if not ticket.pair:
            raise ticket.mismatch(phrase("an index without a currency pair"))
        ticket.require_side(self.sides, self.name)
        if ticket.has_one_index:
            leg = ticket.legs[0]
            return {"fx_rate": PAR, "index": leg.index, "spread": leg.spread, "rate": ticket.level_or_par()}
        if ticket.legs:
            return {"fx_rate": PAR} | ticket.two_floating_legs()
        quoted = model.pairs[ticket.pair].xccy
        if not quoted.index or quoted.index2:
            raise InputError(
                problem(
                    "ticket-missing-index",
                    "name the floating index of the {pair} swap, or both indices as 'A vs B'",
                    pair=ticket.pair,
                )
            )
        return {"fx_rate": PAR, "index": quoted.index, "rate": ticket.level_or_par()}


def _floating_legs(trades: LegBuilder, index: str, size: Floats, spread_column: str) -> Iterator[Legs]:
    """The leg on an index, and a leg for the spread of each trade that has one."""
    style = trades.floating_style(index)
    yield from trades.with_stub_rates(trades.coupons(style, Role.FLOATING, size))
    if spread_column in trades.table.headers or spread_column in trades.group.rate_steps:
        spread = trades.fixed_coupons(_spread_style(style), Role.SPREAD, size, spread_column, 1e4)
        yield spread.where(spread.rate != 0)


def _spread_style(floating: Coupons) -> Coupons:
    """A spread is added after compounding, so it is a fixed leg on the periods of its floating leg."""
    return floating._replace(rate_index="", observation=DAY_BY_DAY)


def _notional_exchanges(trades: LegBuilder, currency: str, size: Floats) -> Iterator[Legs]:
    """The side that receives a leg's interest lends its notional at the start, and is repaid as the notional falls."""
    group, steps, calendar = trades.group, trades.group.notionals, trades.calendar
    start = calendar.following(calendar.roll(group.start))  # An unadjusted date may be a day off.
    if steps is None:
        yield trades.payment(Role.NOTIONAL, currency, -size, start)
        yield trades.payment(Role.NOTIONAL, currency, size, group.expiry)
        return
    trade, date, rise = steps.changes()
    date = calendar.following(calendar.roll(np.maximum(date, start[trade])))
    parts = trades.payment(Role.NOTIONAL, currency, -size[trade] * rise, date, trades.ones[trade])
    yield parts._replace(trades=group.trades[trade]).where(rise != 0)
    yield trades.payment(Role.NOTIONAL, currency, size * steps.last(), group.expiry).where(steps.last() != 0)
