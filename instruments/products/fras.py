"""Forward rate agreements."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from curves.model.model import Model
from instruments.base.cells import is_filled
from instruments.base.legs import Legs, Payoff, Role
from instruments.base.product import CALENDAR_COLUMNS, ONE_PERIOD, Conventions, IndexProduct, LegBuilder
from instruments.base.ticket import ParsedTicket
from marketdata.base.arrays import Mask, mask_at
from marketdata.base.messages import Message, problem
from marketdata.tables.table import Table


class ForwardRateAgreement(IndexProduct):
    """One period of a swap, which is settled at its start. The side refers to the fixed rate.

    With the notional N, the rate K, the fixing L and a period of τ years, the receiver gets N · τ(K − L) / (1 + τL).
    """

    name = "FRA"
    spellings = ("forward rate agreement", "процентный форвард")
    ticket_words = ("fra",)
    required = ("index", "rate")
    optional = ("fixed_day_count", "float_day_count", "payment_lag", "float_payment_lag", *CALENDAR_COLUMNS)
    ticket_levels = rate_columns = par_columns = ("rate",)
    par_outputs: ClassVar = {"par_rate": Role.FIXED}
    end_counts_from_spot = settles_net = True
    uses_index_payment_lag = False

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """The fixed and the floating part of the settlement. Both accrue on one day count."""
        own, style = trades.conventions, trades.floating_style(trades.conventions.rate_index)
        style = style._replace(day_count=own.float_day_count or own.fixed_day_count or style.day_count)
        yield trades.coupons(style._replace(payoff=Payoff.FRA_FIXED), Role.FIXED, trades.notional, trades["rate"] / 100)
        yield trades.coupons(style._replace(payoff=Payoff.FRA_FLOATING), Role.FLOATING, -trades.notional)

    def check_conventions(self, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
        """The index must be a term rate, because the amount is paid at the start of the period."""
        if conventions.rate_index and model.indices[conventions.rate_index].kind != "term":
            message = problem(
                "fra-needs-term-rate",
                "{index} is not known at the start of a period; book a swap with frequencies of 1T",
                index=conventions.rate_index,
            )
            yield "index", message

    def overridden_cells(self, table: Table, column: str) -> Mask | None:
        """If a trade gives two different day counts, the floating one is used."""
        if column != "fixed_day_count":
            return None
        both = np.flatnonzero(self.select(table) & is_filled(table, "float_day_count"))
        return mask_at(both[np.array(table[column][both]) != np.array(table["float_day_count"][both])], len(table))

    def floating_frequency(self, conventions: Conventions, index: str, model: Model) -> str:
        """A FRA has one period."""
        return ONE_PERIOD

    def matches_ticket(self, ticket: ParsedTicket, model: Model) -> bool:
        """See `implies_fra`."""
        return implies_fra(ticket, model)


def implies_fra(ticket: ParsedTicket, model: Model) -> bool:
    """Whether a ticket has no product's word, a tenor such as `3x6`, and one index that is a term rate."""
    if ticket.product or ticket.pair or not ticket.has_one_index:
        return False
    return ticket.has_fra_period and model.indices[ticket.legs[0].index].kind == "term"
