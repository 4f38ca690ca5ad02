"""One trade while it is read: its cells so far, and the readers of the terms that all products share."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from instruments.fpml.conventions import BUSINESS_DAYS, Adjustment, FpmlConventions
from instruments.fpml.elements import Element, ElementError
from marketdata.base.messages import Line, Message, phrase, problem, warning

DAY_COUNTS = {
    "ACT/ACT.ISDA": "ACT/ACT",
    "ACT/365.ISDA": "ACT/ACT",  # FpML's older name for the same rule.
    "ACT/360": "ACT/360",
    "ACT/365.FIXED": "ACT/365F",
    "30E/360": "30E/360",
    "30/360": "30/360",
}
UNADJUSTED = Adjustment("none", ())


class Payment(NamedTuple):
    """A known amount, above zero, that one party pays to another. Parties go by their `id` in the document."""

    payer: str
    receiver: str
    currency: str
    amount: Decimal
    date: dt.date


class ListedFlow(NamedTuple):
    """A flow that the document itself lists. The amount has no sign, and is NaN if it is not fixed."""

    leg: str
    """`fixed`, `floating`, `second_floating` or `notional`."""
    currency: str
    pay: dt.date | None
    start: dt.date | None
    end: dt.date | None
    amount: float


@dataclass
class TradeTerms:
    """A trade's cells as `holder` sees them. The document's parties come last, so the user's side is settled later."""

    conventions: FpmlConventions
    business_centres: Mapping[str, Element]
    trusts_index_kind: bool = False
    """Whether a leg that does not say how an overnight rate accrues may take that from the model's index."""
    cells: dict[str, str] = field(default_factory=dict)
    holder: str = ""
    counterparty: str = ""
    accounts: dict[str, str] = field(default_factory=dict)
    """The `id` of each party's account, where the product names one."""
    payments: list[Payment] = field(default_factory=list)
    """The premiums and fees between the two parties."""
    flows: list[ListedFlow] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)

    def parties(self, element: Element, first: str = "payer", second: str = "receiver") -> tuple[str, str]:
        """The two parties that an element names. They must be the same two throughout the product."""
        names = element[f"{first}PartyReference"].href, element[f"{second}PartyReference"].href
        for role, name in zip((first, second), names, strict=True):
            if account := element.get(f"{role}AccountReference"):
                self.accounts[name] = account.href
        if not self.holder:
            self.holder, self.counterparty = names
        if names[0] == names[1] or "" in names or set(names) != {self.holder, self.counterparty}:
            raise ElementError(
                element,
                problem(
                    "fpml-wrong-parties", "<{element}> is not between the trade's two parties", element=element.tag
                ),
            )
        return names

    def side(self, party: str, sides: tuple[str, str]) -> str:
        """The holder's side, given that `party` has the first of the two sides."""
        return sides[party != self.holder]

    def centres(self, element: Element) -> tuple[str, ...]:
        """The calendars of the business centres that an element lists or refers to."""
        listed = element.get("businessCenters")
        if listed is None and (reference := element.get("businessCentersReference")):
            listed = self.business_centres.get(reference.href)
            if listed is None:
                raise broken_reference(reference)
        return self.conventions.calendars_of(*[each.word() for each in listed.all("businessCenter")]) if listed else ()

    def adjustment(self, element: Element) -> Adjustment:
        """The business day convention and the calendars in an element such as `dateAdjustments`."""
        rule = BUSINESS_DAYS[element["businessDayConvention"].choice(*BUSINESS_DAYS)]
        return Adjustment(rule, self.centres(element))

    def adjustable_date(self, element: Element) -> tuple[dt.date, dt.date]:
        """A date as it is written, and as it is after its own adjustment."""
        element = element.get("adjustableDate") or element
        stated, adjustments = element.get("adjustedDate"), element.get("dateAdjustments")
        adjustment = self.adjustment(adjustments) if adjustments else UNADJUSTED
        unadjusted = (element.get("unadjustedDate") or stated or element["unadjustedDate"]).date()
        return unadjusted, stated.date() if stated else self.conventions.adjust(unadjusted, adjustment)

    def payment(self, element: Element) -> Payment:
        """A premium or a fee, on its adjusted date."""
        payer, receiver = self.parties(element)
        currency, amount = money(element["paymentAmount"], zero_allowed=True)
        stated = element.get("adjustedPaymentDate")
        date = stated.date() if stated else self.adjustable_date(element["paymentDate"])[1]
        if stated and (dated := element.get("paymentDate")):
            self.adjustable_date(dated)
        return Payment(payer, receiver, currency, amount, date)

    def add_payments(self, product: Element, *tags: str) -> None:
        """Read the product's premiums and fees."""
        found = [self.payment(each) for tag in tags for each in product.all(tag)]
        self.payments += [each for each in found if each.amount]

    def check_date(self, element: Element, theirs: dt.date, ours: dt.date) -> None:
        """Warn if Kopeck, which moves every date off a holiday, takes another day than the document."""
        if theirs != ours:
            moved = warning(
                "fpml-date-moved",
                "<{element}> means {theirs}, but Kopeck's calendar and rule move it to {ours}",
                element=element.tag,
                theirs=theirs,
                ours=ours,
            )
            self.warn(element, moved)

    def warn(self, element: Element, message: Message) -> None:
        """Add a warning about an element's line."""
        self.notes.append(message.at("", Line(element.line)))


def broken_reference(reference: Element) -> ElementError:
    """The error of an element whose `href` leads nowhere, or to the wrong place."""
    message = problem(
        "fpml-broken-reference",
        "<{element}> refers to {href!r}, which is not the element that it needs",
        element=reference.tag,
        href=reference.href[:40],
    )
    return ElementError(reference, message)


def currency_code(element: Element) -> str:
    """A currency's three letters. The rouble's old code `RUR` is read as `RUB`."""
    if len(code := element.text) != 3 or not (code.isascii() and code.isalpha()):
        element.reject()
    return "RUB" if code.upper() == "RUR" else code.upper()


def money(element: Element, zero_allowed: bool = False) -> tuple[str, Decimal]:
    """The currency and the amount in an element. The amount must be above zero."""
    amount = element["amount"].number()
    if amount < 0 or not (amount or zero_allowed):
        element["amount"].reject()
    return currency_code(element["currency"]), amount


def day_count(element: Element) -> str:
    """The value of a day count column for `dayCountFraction`."""
    return DAY_COUNTS[element.choice(*DAY_COUNTS)]


def period(element: Element) -> tuple[int, str]:
    """A period's count and its unit: `D`, `M` or, for the whole term, `T`. Weeks become days, and years months."""
    count, unit = element["periodMultiplier"].integer(), element["period"].choice("D", "W", "M", "Y", "T")
    return (7 * count, "D") if unit == "W" else (12 * count, "M") if unit == "Y" else (count, unit)


def period_text(count: int, unit: str) -> str:
    """A period as Kopeck writes it, such as `3M`, `1Y`, `1W` or `1T`."""
    if unit == "M" and count % 12 == 0:
        return f"{count // 12}Y"
    return f"{count // 7}W" if unit == "D" and count % 7 == 0 else f"{count}{unit}"


def business_days(offset: Element) -> int:
    """An offset as a signed number of business days."""
    count, unit = period(offset)
    kind = offset.text_of("dayType")
    if count and (unit != "D" or kind != "Business"):
        offset.refuse(phrase("an offset that is not in business days"))
    return count


def number_text(number: Decimal) -> str:
    """A number as a cell, without an exponent or trailing zeros."""
    return f"{number.normalize() + 0:f}"
