"""FX forwards, futures and swaps (clause 3.4), and non-deliverable forwards."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from curves.model.model import Model
from instruments.base.cells import as_categories, flag_rows, is_filled
from instruments.base.legs import Conversions, Legs, Role
from instruments.base.product import CALENDAR_COLUMNS, LegBuilder, PairProduct, TradeGroup
from instruments.base.ticket import ANY_SWAP, PAR, Cells, ParsedTicket
from marketdata.base.days import NO_DAY, days
from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, problem, warning
from marketdata.tables.table import Table

_FAR_SIDES = {"buy/sell": "sell", "sell/buy": "buy"}
"""An FX swap's ticket names the near leg first, and the trades table gives the side of the far leg."""


class Outright(PairProduct):
    """The buyer receives the notional at the end, and pays `fx_rate` units of the second currency for each unit."""

    required: ClassVar[tuple[str, ...]] = ("pair", "fx_rate")
    optional: ClassVar[tuple[str, ...]] = CALENDAR_COLUMNS
    ticket_levels = par_columns = ("fx_rate",)
    par_outputs: ClassVar = {"par_fx_rate": Role.FAR_PRICE}

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """One payment in each currency at the end."""
        pair, expiry = trades.conventions.pair, trades.group.expiry
        yield trades.payment(Role.NOTIONAL, pair[:3], trades.notional, expiry)
        yield trades.payment(Role.FAR_PRICE, pair[3:], -trades.notional, expiry, trades["fx_rate"])

    def check_terms(self, table: Table) -> None:
        """A trade that is delivered has no fixing."""
        if "fixing_rate" in table.headers and not self.settles_at_fx_fixing:
            table.flag(
                self.select(table) & is_filled(table, "fixing_rate"),
                "fixing_rate",
                problem(
                    "fixing-on-delivered-trade", "this product is delivered; one that settles at a fixing is an NDF"
                ),
            )


class FxForward(Outright):
    """A forward that is delivered in both currencies."""

    name = "FXFWD"
    spellings = ("FX forward", "forward", "форвард", "валютный форвард", "поставочный форвард")
    ticket_words = ("fwd", "forward", "fxfwd", "форвард")

    def reclassify(self, table: Table) -> None:
        """Many systems book both kinds of forward as one product. One with a fixing's date and rate is an NDF."""
        if "fixing_rate" not in table.headers:
            return
        fixed = self.select(table) & is_filled(table, "fixing_date") & is_filled(table, "fixing_rate")
        if fixed.any():
            products = as_categories(np.where(fixed, NonDeliverableForward.name, table["product"]))
            table.frame["product"] = table.arrays["product"] = products
            table.notes.append(
                warning(
                    "forward-taken-as-ndf",
                    "an FXFWD with a fixing_date and a fixing_rate is taken as an NDF: {trades}",
                    trades=format_list(table["id"][fixed]),
                )
            )

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """A ticket that has only a pair, and one side, is a forward."""
        return not ticket.product and not ticket.legs and ticket.side not in _FAR_SIDES


class FxFuture(Outright):
    """An OTC future. It is valued as a forward."""

    name = "FXFUT"
    spellings = ("FX future", "FX futures", "фьючерс")
    ticket_words = ("fut", "future", "fxfut", "фьючерс")


class FxSwap(Outright):
    """A forward, and the opposite exchange at `near_rate` on the start date. The side refers to the far leg."""

    name = "FXSWAP"
    spellings = ("валютный своп",)
    ticket_words = ("fxswap",)
    required = ("pair", "fx_rate", "near_rate")
    par_forward_columns = ("near_rate",)
    has_start = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """One payment in each currency at the end, and the opposite two at the start."""
        yield from super().legs(trades)
        pair, calendar = trades.conventions.pair, trades.calendar
        near = calendar.following(calendar.roll(trades.group.start))  # An unadjusted date may be a day off.
        yield trades.payment(Role.NOTIONAL, pair[:3], -trades.notional, near)
        yield trades.payment(Role.NOTIONAL, pair[3:], trades.notional, near, trades["near_rate"])

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """A ticket that has only a pair is an FX swap if it says `swap`, `buy/sell` or `sell/buy`."""
        return not ticket.legs and (ticket.product == ANY_SWAP or (not ticket.product and ticket.side in _FAR_SIDES))

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """Read a ticket such as `buy/sell 10m USDRUB 3M 80/82.3`."""
        self.check_fx_ticket(ticket)
        ticket.require_side(("buy/sell", "sell/buy"), self.name)
        if len(ticket.levels) not in (0, 2) and ticket.levels != [PAR]:
            raise InputError(
                problem(
                    "ticket-fx-swap-rates",
                    "write an FX swap's two rates as near/far, such as 80/82.3, or leave both out",
                )
            )
        near, far = ticket.levels if len(ticket.levels) == 2 else (PAR, PAR)
        return {"side": _FAR_SIDES[ticket.side], "near_rate": near, "fx_rate": far}


class NonDeliverableForward(Outright):
    """A forward whose two amounts are converted into one currency at a fixing, and paid net.

    By default it is paid in the pair's second currency, and fixes the pair's spot lag before its end.
    """

    name = "NDF"
    spellings = ("FX NDF", "non-deliverable forward", "расчетный форвард", "беспоставочный форвард")
    ticket_words = ("ndf",)
    optional = ("fixing_date", "fixing_rate", "settlement_currency", *CALENDAR_COLUMNS)
    settles_net = settles_at_fx_fixing = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """A forward's two payments. Each one that is not in the settlement currency becomes a conversion."""
        pair = trades.conventions.pair
        paid_in, stated = trades.conventions.settlement_currency or pair[3:], days(trades["fixing_date"])
        usual = trades.calendar.advance(trades.group.expiry, -trades.model.pairs[pair].spot_lag)
        fixing_date = trades.calendar.preceding(np.where(stated == NO_DAY, usual, stated))
        for source, legs in zip((pair[:3], pair[3:]), super().legs(trades), strict=True):
            if source == paid_in:
                yield legs
                continue
            for fixed in (False, True):
                style = Conversions(pair, source, trades.discount(source), paid_in, trades.discount(paid_in), fixed)
                yield legs._replace(style=style, start=fixing_date, fixing=trades["fixing_rate"])

    def check_dates(self, table: Table, group: TradeGroup) -> None:
        """The fixing must not be after the payment."""
        late = days(table["fixing_date"][group.trades]) > group.expiry
        message = problem(
            "fixing-after-end", "the fixing is after the end, when the trade is settled; check both dates"
        )
        flag_rows(table, group.trades[late], "fixing_date", message)
