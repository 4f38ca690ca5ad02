"""The parts of the exchange's clearing report that are not FpML: its header, NPVs, balances and risk parameters.

The reader rests on the report's schema (version 1.7) and has not met a real report. `Assumptions` holds each point
that the schema leaves open.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import NamedTuple

from curves.model.model import RUB
from instruments.fpml.elements import Element, ElementError
from instruments.fpml.terms import Payment, TradeTerms, currency_code, number_text, period_text
from marketdata.base.errors import InputError
from marketdata.base.messages import Line, Message, note, problem, suggest, warning

REPORT_ROOT = "moexSpfiReport"
ONE_UNIT = Decimal(1)
"""Figures of the report that differ by less than this agree, because each is rounded."""
_METALS = ("GLD", "SLV", "PLT", "PLD", "XAU", "XAG")
Row = dict[str, str]


@dataclass(frozen=True)
class Assumptions:
    """How to read what the report's schema leaves open. Each field's metadata lists its choices."""

    npv_side: str = field(default="member", metadata={"choices": ("member", "house")})
    """For whom an NPV is positive."""
    npv_flows: str = field(default="excluded", metadata={"choices": ("excluded", "included")})
    """Whether an NPV still holds the flows that are paid on its own date."""
    balance: str = field(
        default="margin_paid",
        metadata={"choices": ("margin_paid", "start_of_day", "before_clearing", "after_clearing")},
    )
    """Which balance is the collateral. `margin_paid` is that before clearing, with earlier days' margin paid."""
    margin: str = field(default="requirement", metadata={"choices": ("requirement", "im")})
    """Which of Kopeck's figures `initialMarginMin` is."""
    listed: str = field(default="all", metadata={"choices": ("all", "day")})
    """Whether a report lists all live trades, or only that day's."""
    amended: str = field(default="amendment", metadata={"choices": ("amendment", "trade")})
    """Which terms hold for a trade that one report lists both as a trade and in an amendment."""
    pool: str = field(default="npv", metadata={"choices": ("npv", "csa")})
    """Whether a trade's pool is the currency of its NPV, or that in its `csa`."""
    overnight: str = field(default="model", metadata={"choices": ("model", "stated")})
    """Whether the model may say how an overnight rate accrues, where a leg does not."""
    session: str = ""
    """The `clearingSessionNo` to take among the reports of one date. By default it is the latest report's."""

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> "Assumptions":
        """The assumptions with the user's changes. Raises InputError for an unknown name or choice."""
        known = {each.name: each.metadata.get("choices") for each in fields(cls)}
        changes = {name.replace("-", "_"): value for name, value in given.items()}
        for name, value in changes.items():
            if name not in known or value not in (known[name] or [value]):
                word, choices = (value, known[name] or ()) if name in known else (name, known)
                raise InputError(
                    problem(
                        "unknown-assumption",
                        "{arg.assume} cannot take {word!r}; {fix}",
                        word=word,
                        fix=suggest(word, choices),
                    )
                )
        return cls(**changes)


class Header(NamedTuple):
    """The header of a message or a report. Only a report has a date and a session."""

    date: dt.date | None = None
    created: str = ""
    session: str = ""
    sender: str = ""
    addressee: str = ""


def read_header(header: Element, is_report: bool) -> Header:
    """A report without a clearing date is taken for the day on which it was made."""
    created, date = header.text_of("creationTimestamp"), None
    if stated := header.get("clearingDate"):
        date = stated.date()
    elif is_report:
        stamp = header["creationTimestamp"]
        stamp.text = stamp.text[:10]
        date = stamp.date()
    return Header(
        date, created, header.text_of("clearingSessionNo"), header.text_of("sentBy"), header.text_of("sendTo")
    )


class NpvPoint(NamedTuple):
    """A trade's NPV on one date, with the report's own sign, and the payments that settle its change."""

    date: dt.date
    currency: str
    amount: Decimal
    payments: tuple[Payment, ...]


class Extension(NamedTuple):
    """What the report adds to a trade."""

    account: str = ""
    csa: str = ""
    points: tuple[NpvPoint, ...] = ()
    """In the order of their dates."""
    conversions: tuple[NpvPoint, ...] = ()
    """The new values of the NPV, each time that the trade moved to another pool."""

    def pool(self, assumptions: Assumptions, currencies: Sequence[str]) -> tuple[str, bool]:
        """The trade's pool, and whether its NPV and its `csa` name different ones."""
        named = [each for each in currencies if each in self.csa.upper().replace("RUR", RUB)]
        of_csa, of_npv = named[0] if len(named) == 1 else "", self.points[-1].currency if self.points else ""
        first, second = (of_npv, of_csa) if assumptions.pool == "npv" else (of_csa, of_npv)
        # A `csa` that names no currency is kept, so that the trade is refused rather than put in the wrong pool.
        return first or second or self.csa, bool(first and second and first != second)

    def margin_paid(self, before: dt.date, member: str, sign: int) -> Decimal | None:
        """The variation margin that the member has received for the days before a date, if the report shows it."""
        if not self.points:
            return None
        earlier = [point for point in self.points if point.date < before]
        if not earlier:
            first = self.points[0]
            return sign * first.amount - received(first.payments, member, first.currency) if first.payments else None
        converted = [each for each in self.conversions if earlier[-1].date <= each.date <= before]
        last = converted[-1] if converted and earlier[-1].currency != self.points[-1].currency else earlier[-1]
        return sign * last.amount if last.currency == self.points[-1].currency else None

    def signs_that_fit(self, member: str) -> Iterator[int]:
        """For each change of the NPV that is paid: 1 if the member receives it, −1 if it pays it, and else 0."""
        for before, point in zip(self.points, self.points[1:], strict=False):
            change, paid = point.amount - before.amount, received(point.payments, member, point.currency)
            if point.payments and before.currency == point.currency and abs(change) >= ONE_UNIT:
                yield next((sign for sign in (1, -1) if abs(sign * change - paid) < ONE_UNIT), 0)


def received(payments: Sequence[Payment], party: str, currency: str) -> Decimal:
    """What a party receives in a currency, less what it pays."""
    signed = (
        each.amount * ((each.receiver == party) - (each.payer == party))
        for each in payments
        if each.currency == currency
    )
    return sum(signed, Decimal(0))


def read_extension(element: Element, terms: TradeTerms) -> Extension:
    """Read `moexSpfiExt`."""

    def point(each: Element, date: str, value: str) -> NpvPoint:
        payments = tuple(terms.payment(payment) for payment in each.all("npvPayment"))
        return NpvPoint(
            each[date].date(), currency_code(each[value]["npvCurrency"]), each[value]["npvAmount"].number(), payments
        )

    points, conversions = [], []
    if npv := element.get("npv"):
        points = sorted(
            (point(each, "npvDate", "npvValue") for each in npv.all("npvPoint")), key=lambda each: each.date
        )
        conversions = sorted(point(each, "npvConversionDate", "npvNewValue") for each in npv.all("npvConversion"))
    account, csa = (element.text_of("tradeInfo", tag) for tag in ("settlementCode", "csa"))
    return Extension(account, csa, tuple(points), tuple(conversions))


class Balance(NamedTuple):
    """One asset of an account. `amounts` has its three balances, under the names of the assumption `balance`."""

    asset: str
    amounts: dict[str, Decimal]
    value: Decimal
    """What the balance after clearing counts for as collateral, in roubles."""
    line: int

    @property
    def is_cash(self) -> bool:
        """Whether the asset is a currency, and not a security or a metal."""
        return len(self.asset) == 3 and self.asset.isalpha() and self.asset not in _METALS


class MarginAccount(NamedTuple):
    """The collateral and the margin of one settlement code."""

    account: str
    balances: list[Balance]
    requirement: Decimal
    line: int

    def collateral(self, assumptions: Assumptions, margin_today: Mapping[str, Decimal]) -> Iterator[tuple[Row, int]]:
        """The rows of the collateral table, each with its line.

        `margin_today` is earlier days' variation margin that moves in this clearing, by currency. Kopeck counts that
        margin as paid, so by default it is added to the balance before clearing.
        """
        owed = dict(margin_today) if assumptions.balance == "margin_paid" else {}
        for each in self.balances:
            amount = each.amounts.get(assumptions.balance, each.amounts["before_clearing"])
            row = {"account": self.account, "currency": each.asset}
            if each.is_cash:
                # An empty balance is left out, so that its currency needs no rate.
                if (amount := amount + owed.pop(each.asset, 0)) or each.asset == RUB:
                    yield row | {"amount": number_text(amount)}, each.line
            elif amount:
                # The report's value is after its haircut, which it does not state.
                price = each.value / held if (held := each.amounts["after_clearing"]) else Decimal(0)
                security = {"security": each.asset, "quantity": number_text(amount), "price": repr(float(price))}
                yield row | security | {"currency": RUB, "haircut": "0"}, each.line
        for currency, amount in owed.items():
            yield {"account": self.account, "currency": currency, "amount": number_text(amount)}, self.line


def read_margin_account(element: Element, notes: list[Message]) -> MarginAccount:
    """Read a `settlementCode` of `initialMargin`, and check its figures against its own totals."""
    account, balances = element["settlementCodeId"].word(), []

    def check(where: Element, stated: Decimal, *worked_out: Decimal) -> None:
        if all(abs(stated - each) >= ONE_UNIT for each in worked_out):
            mismatch = warning(
                "report-total-mismatch",
                "<{element}> of account {account} is {stated:,.2f}, but its parts give {expected:,.2f}; the report may "
                "mean something else than Kopeck assumes",
                element=where.tag,
                account=account,
                stated=float(stated),
                expected=float(worked_out[0]),
            )
            notes.append(mismatch.at("", Line(where.line)))

    tags = {
        "start_of_day": "balanceStartDay",
        "before_clearing": "balanceBeforeClearing",
        "after_clearing": "balanceAfterClearing",
    }
    for each in element.all("balance"):
        amounts = {name: each[tag]["amount"].number() for name, tag in tags.items()}
        asset = each["balanceAfterClearing"]["asset"].word()
        balances.append(Balance(RUB if asset == "RUR" else asset, amounts, _roubles(each["estimateAmount"]), each.line))
        moved, before = each["payments"]["amount"].number(), amounts["before_clearing"]
        check(each["balanceAfterClearing"], amounts["after_clearing"], before + moved, before - moved)
    total, requirement, free, unnetted = (
        element[tag]
        for tag in ("estimateAmountSumm", "initialMarginMin", "estimateAmountAvailable", "estimateAmountBalance")
    )
    values = sum((each.value for each in balances), Decimal(0))
    if abs(values - _roubles(unnetted)) >= ONE_UNIT:
        check(total, _roubles(total), values)
    check(free, _roubles(free), _roubles(total) - _roubles(requirement))
    return MarginAccount(account, balances, _roubles(requirement), element.line)


def _roubles(element: Element) -> Decimal:
    if currency_code(element["currency"]) != RUB:
        raise ElementError(
            element, problem("report-not-in-roubles", "<{element}> must be in roubles", element=element.tag)
        )
    return element["amount"].number()


def read_risk_parameters(element: Element) -> Iterator[Row]:
    """The rows `base, type, tenor, rate` of `riskParameters`, as they are written."""
    for risk in element.all("risk"):
        for point in risk["riskCurve"].all("riskPoint"):
            term = point.get("riskTerm")
            tenor = period_text(term["periodMultiplier"].integer(), term["period"].word()) if term else ""
            rate = number_text(point["riskRate"].number())
            yield {"base": risk["riskBase"].text, "type": risk.text_of("riskType"), "tenor": tenor, "rate": rate}


def sign_warnings(fits: Sequence[int], assumptions: Assumptions) -> Iterator[Message]:
    """Check the assumed side of the NPVs against who pays their changes. `fits` is from `Extension.signs_that_fit`."""
    assumed = 1 if assumptions.npv_side == "member" else -1
    if -assumed in fits and assumed not in fits:
        yield other_sign_warning(assumptions)
    elif wrong := sum(each != assumed for each in fits):
        yield warning(
            "report-npv-payments",
            "{wrong:,} of {count:,} changes of NPV differ from their <npvPayment>; the report may mean something else "
            "than Kopeck assumes",
            wrong=wrong,
            count=len(fits),
        )


def other_sign_warning(assumptions: Assumptions) -> Message:
    """Says that the NPVs seem to be from the other side than the assumed one."""
    return warning(
        "report-npv-sign",
        "the report's NPVs fit only with the other sign; to read them so, give {arg.assume} npv_side={side}",
        side="house" if assumptions.npv_side == "member" else "member",
    )


UNTESTED = note(
    "report-reader-untested",
    "the clearing report is read by its schema alone: Kopeck has not met a real report. Check the figures, and change "
    "what is assumed with {arg.assume}",
)
