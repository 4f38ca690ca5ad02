"""Interest rate caps and floors."""

from collections.abc import Iterator
from typing import ClassVar

from curves.model.model import Model
from instruments.base.legs import Legs, Payoff, Role
from instruments.base.product import BUY_OR_SELL, IndexProduct, LegBuilder
from instruments.base.ticket import Cells, ParsedTicket
from marketdata.base.messages import phrase


class CapOrFloor(IndexProduct):
    """An option on each coupon of a swap's floating leg, including the first. The strike is in percent."""

    payoff: ClassVar[Payoff]
    sides = BUY_OR_SELL
    required = ("index", "strike")
    optional = ("spread", "strike_schedule")
    ticket_levels = rate_columns = ("strike",)
    has_schedule = is_option = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """One leg of caplets or floorlets. A spread is part of the coupon, so it lowers the strike on the index."""
        style = trades.floating_style(trades.conventions.rate_index)._replace(payoff=self.payoff)
        legs = trades.coupons(style, Role.FLOATING, trades.notional)
        legs, (strike, spread) = trades.in_steps(legs, "strike", "spread")
        yield from trades.with_stub_rates(legs._replace(strike=strike / 100 - spread / 1e4))

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket such as `buy 1bn 2Y KEYRATE cap 17`."""
        if any(leg.spread for leg in ticket.legs):
            raise ticket.mismatch(phrase("a spread"))
        return super().read_ticket(ticket, model)


class Cap(CapOrFloor):
    """Pays its buyer the part of each coupon that is above the strike."""

    name = "CAP"
    spellings = ("кэп", "кеп")
    ticket_words = ("cap", "кэп")
    payoff = Payoff.CAPLET


class Floor(CapOrFloor):
    """Pays its buyer the amount by which each coupon is below the strike."""

    name = "FLOOR"
    spellings = ("флор", "флоор")
    ticket_words = ("floor", "флор")
    payoff = Payoff.FLOORLET
