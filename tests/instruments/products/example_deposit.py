"""A fixed-rate deposit in the currency of an index. It is the example of how to add a product."""

from collections.abc import Iterator
from typing import ClassVar

from instruments.base.legs import Legs, Role
from instruments.base.product import IndexProduct, LegBuilder
from marketdata.base.messages import problem
from marketdata.tables.schema import Column
from marketdata.tables.table import Table


class Deposit(IndexProduct):
    """The side that receives the fixed rate lends the notional at the start, and is repaid at the end."""

    name = "DEPOSIT"
    spellings = ("депозит",)
    ticket_words = ("depo",)
    new_columns = (Column("bonus", "percent"),)
    required = ("index", "rate")
    optional = ("bonus",)
    ticket_levels = rate_columns = par_columns = ("rate",)
    par_outputs: ClassVar = {"par_rate": Role.FIXED}

    def legs(self, trades: LegBuilder) -> Iterator[Legs]:
        """The loan, its interest, and its repayment, which is the notional plus the `bonus` in percent."""
        (currency,) = trades.group.currencies(trades.model)
        interest = trades.fixed_style(currency, frequency="1T", day_count="ACT/365F", payment_lag=0)
        repaid = trades.notional * (1 + trades.or_zero("bonus") / 100)
        yield trades.payment(Role.NOTIONAL, currency, -trades.notional, trades.calendar.roll(trades.group.start))
        yield trades.coupons(interest, Role.FIXED, trades.notional, trades["rate"] / 100)
        yield trades.payment(Role.NOTIONAL, currency, repaid, trades.group.expiry)

    def check_terms(self, table: Table) -> None:
        """Something must be repaid."""
        wrong = self.select(table) & (table["bonus"] <= -100)
        table.flag(wrong, "bonus", problem("nothing-repaid", "the bonus must be above -100%"))
