"""A ticket after its words are recognised, from which a product takes the cells of a trade."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from marketdata.base.errors import InputError
from marketdata.base.messages import Text, problem

PAR = "par"
"""The word that stands for a rate or a price which is to be taken from the market."""
ATM = "atm"
"""The word for the strike that is at the money. A strike at a delta is written as `25d`."""
ANY_SWAP = "SWAP"
"""The `product` of a ticket that says only `swap`. The rest of the ticket shows which kind of swap it is."""
Cells = dict[str, str]
"""The cells of one row of the trades table, by column."""

_FRA_PERIOD = re.compile(r"\d{1,3}[xх×]\d{1,3}", re.IGNORECASE)


@dataclass
class TicketLeg:
    """A floating leg in a ticket: an index, and the spread on it in basis points."""

    index: str
    spread: str = ""


@dataclass
class ParsedTicket:
    """What a ticket says, before its product is settled. What it does not say is an empty string.

    The methods raise `InputError` if the ticket does not have the form that they ask for.
    """

    side: str
    notional: str
    product: str = ""
    """The name of the product whose word the ticket has, or `ANY_SWAP`."""
    period: str = ""
    """The tenor as it was typed: `5Y`, `1Yx2Y`, `3x6` or a date."""
    pair: str = ""
    legs: list[TicketLeg] = field(default_factory=list)
    versus: bool = False
    """Whether `vs` follows the first index."""
    levels: list[str] = field(default_factory=list)
    """The rate, the prices or the strikes, in the order typed."""
    in_percent: bool = False
    columns: Cells = field(default_factory=dict)
    """The cells that were given as `column=value`."""

    @property
    def names_no_product(self) -> bool:
        """Whether the ticket has no product's word, or only the word `swap`."""
        return self.product in ("", ANY_SWAP)

    @property
    def has_one_index(self) -> bool:
        """Whether the ticket has exactly one floating leg."""
        return len(self.legs) == 1 and not self.versus

    @property
    def has_fra_period(self) -> bool:
        """Whether the tenor is written as a FRA's is, such as `3x6`."""
        return _FRA_PERIOD.fullmatch(self.period) is not None

    def mismatch(self, terms: Text) -> InputError:
        """The error for a product's word that does not fit these other terms of the ticket."""
        return InputError(
            problem(
                "ticket-product-mismatch",
                "{product} does not go with {terms}",
                product=self.product.lower(),
                terms=terms,
            )
        )

    def require_side(self, sides: tuple[str, str], product: str) -> None:
        """Refuse a side that is not one of the product's two."""
        if self.side not in sides:
            raise InputError(
                problem(
                    "wrong-side",
                    "{side} does not give the direction of this {product} trade; write {first} or {second}",
                    side=self.side,
                    product=product,
                    first=sides[0],
                    second=sides[1],
                )
            )

    def level_or_par(self) -> str:
        """The ticket's one rate or price, or `PAR` if it has none."""
        if len(self.levels) > 1:
            raise InputError(
                problem(
                    "ticket-too-many-levels",
                    "{levels} is more than one rate or price; keep one",
                    levels="/".join(self.levels),
                )
            )
        return self.levels[0] if self.levels and self.levels[0] != ATM else PAR

    def strikes(self, columns: Sequence[str]) -> Cells:
        """The ticket's levels as the cells of these columns. They must all be given, from low to high."""
        if not self.levels and set(columns) <= set(self.columns):
            return {}
        names = "/".join(columns)
        if len(self.levels) != len(columns) or PAR in self.levels:
            raise InputError(
                problem(
                    "ticket-missing-strike",
                    "write {product} with its {columns}",
                    product=self.product.lower(),
                    columns=names,
                )
            )
        numbers = [each for each in self.levels if not each[-1].isalpha()]
        if sorted(numbers, key=float) != numbers:
            raise InputError(
                problem("ticket-strike-order", "write the strikes from low to high, as {columns}", columns=names)
            )
        return dict(zip(columns, self.levels, strict=True))

    def two_floating_legs(self) -> Cells:
        """The cells of `A vs B`, in which the side refers to A. Without any spread, the spread on B is at par."""
        if len(self.legs) != 2 or not self.versus:
            raise InputError(
                problem(
                    "ticket-two-legs", "write two floating legs as 'pay … RUONIA+25bp vs KEYRATE', which pays RUONIA"
                )
            )
        if self.levels:
            raise InputError(
                problem(
                    "ticket-rate-on-floating-legs",
                    "two floating legs have no fixed rate; write {level} as a spread, such as RUONIA+25bp",
                    level=self.levels[0],
                )
            )
        own, other = self.legs
        cells = {"second_index": own.index, "second_spread": own.spread, "index": other.index, "spread": other.spread}
        return cells if own.spread or other.spread or "second_spread" in self.columns else cells | {"spread": PAR}
