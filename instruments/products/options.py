"""European FX options, and the strategies that are made of them (clauses 3.5 and 3.6)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, NamedTuple

from curves.data.snapshot import Snapshot
from curves.model.model import RUB, Model
from instruments.base.legs import Legs, Role, Vanillas
from instruments.base.product import CALENDAR_COLUMNS, Conventions, LegBuilder, PairProduct
from instruments.base.ticket import ATM, Cells, ParsedTicket
from marketdata.base.arrays import Ints
from marketdata.base.messages import Message, problem

CALL, PUT = 1, -1


class Vanilla(NamedTuple):
    """One call or put of a product."""

    sign: int
    """`CALL` or `PUT`."""
    strike_column: str
    share: float = 1.0
    """Its notional as a share of the trade's. It is negative if the trade's buyer sells this option."""


class FxOption(PairProduct):
    """Calls and puts on the pair's first currency, with one expiry. A subclass lists them in `vanillas`."""

    vanillas: ClassVar[tuple[Vanilla, ...]]
    required: ClassVar[tuple[str, ...]] = ("pair", "strike")
    optional = ("fixing_rate", "exercised", *CALENDAR_COLUMNS)
    ticket_levels: ClassVar[tuple[str, ...]] = ("strike",)
    is_option = is_fx_option = True

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """One leg for each call and put."""
        own, group = trades.conventions, trades.group
        # Each option of a strategy is exercised on its own, so after a `yes` the rate must still say which ones were.
        exercised = "" if self.is_strategy and own.exercised == "yes" else own.exercised
        foreign, rouble = trades.discount(own.pair[:3]), trades.discount(own.pair[3:])
        for vanilla in self.vanillas:
            yield Legs(
                style=Vanillas(own.pair, foreign, rouble, group.calendar, exercised),
                role=Role.OPTION,
                trades=group.trades,
                size=vanilla.share * trades.notional,
                rate=trades.ones,
                start=group.expiry,
                end=group.expiry,
                strike=trades[vanilla.strike_column],
                fixing=trades["fixing_rate"],
                sign=vanilla.sign * trades.ones,
            )

    def check_conventions(self, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
        """Smiles are quoted only against the rouble."""
        if conventions.pair and conventions.pair[3:] != RUB:
            yield "pair", problem("option-not-against-rouble", "options are priced only on pairs against the rouble")

    def read_ticket(self, ticket: ParsedTicket, model: Model) -> Cells:
        """One delta gives both wings of a strategy, and a butterfly's body is then at the money."""
        if len(self.ticket_levels) > 1 and len(ticket.levels) == 1 and ticket.levels[0].endswith("d"):
            ticket = replace(
                ticket, levels=[ATM if each == "strike" else ticket.levels[0] for each in self.ticket_levels]
            )
        return super().read_ticket(ticket, model)

    def delta_sign(self, column: str) -> int:
        """The one kind of option that has this strike. A straddle's has both, so it has no delta."""
        signs = {each.sign for each in self.vanillas if each.strike_column == column}
        return signs.pop() if len(signs) == 1 else 0

    def spot_date(self, conventions: Conventions, snapshot: Snapshot, trade_date: Ints) -> Ints:
        """An option's tenor is counted from the trade date itself."""
        return trade_date


class Call(FxOption):
    """The right to buy the notional at the strike."""

    name = "CALL"
    spellings = ("колл",)
    ticket_words = ("call", "колл")
    vanillas = (Vanilla(CALL, "strike"),)


class Put(FxOption):
    """The right to sell the notional at the strike."""

    name = "PUT"
    spellings = ("пут",)
    ticket_words = ("put", "пут")
    vanillas = (Vanilla(PUT, "strike"),)


class Straddle(FxOption):
    """A call and a put at one strike."""

    name = "STRADDLE"
    spellings = ("стрэддл", "стреддл")
    ticket_words = ("straddle", "стрэддл")
    vanillas = (Vanilla(CALL, "strike"), Vanilla(PUT, "strike"))
    is_strategy = True


class RiskReversal(FxOption):
    """Its buyer buys a call and sells a put."""

    name = "RR"
    spellings = ("risk reversal",)
    ticket_words = ("rr",)
    required = ("pair", "call_strike", "put_strike")
    ticket_levels = ("put_strike", "call_strike")
    vanillas = (Vanilla(CALL, "call_strike"), Vanilla(PUT, "put_strike", -1.0))
    is_strategy = True


class Butterfly(FxOption):
    """Its buyer buys the straddle and sells the two wings, each on half the notional (clause 3.6.3)."""

    name = "BF"
    spellings = ("butterfly", "бабочка")
    ticket_words = ("bf", "fly", "butterfly")
    required = ("pair", "strike", "call_strike", "put_strike")
    ticket_levels = ("put_strike", "strike", "call_strike")
    vanillas = (
        Vanilla(CALL, "strike", 0.5),
        Vanilla(PUT, "strike", 0.5),
        Vanilla(CALL, "call_strike", -0.5),
        Vanilla(PUT, "put_strike", -0.5),
    )
    is_strategy = True
