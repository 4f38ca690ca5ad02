"""Read one FpML document or clearing report: its trades, their events, and the party whose side is taken."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

from instruments.fpml.conventions import FpmlConventions
from instruments.fpml.elements import Element, ElementError, PartReader
from instruments.fpml.products import HARMLESS, check_all_used, read_product
from instruments.fpml.report import (
    REPORT_ROOT,
    Assumptions,
    Extension,
    Header,
    MarginAccount,
    Row,
    read_extension,
    read_header,
    read_margin_account,
    read_risk_parameters,
)
from instruments.fpml.terms import Payment, TradeTerms, number_text
from marketdata.base.errors import InputError
from marketdata.base.messages import Line, Message, format_list, note, phrase, problem

_OTHER_EVENTS = ("novation", "increase", "change", "withdrawal", "optionExercise", "optionExpiry", "deClear")
_NOT_LIVE = re.compile("Retracted|Refused|Rejected|Cancelled|Exception|Disputed")
"""A wrapper with one of these in its name says that its trade is not in force."""
_PARTS = frozenset(
    {
        *("trade", "tradeHeader", "amendment", "termination", *_OTHER_EVENTS),
        *("party", "account", "header", "isCorrection", "settlementCode", "riskParameters"),
    }
)
_BESIDE_PRODUCT = HARMLESS | {
    *("tradeHeader", "brokerPartyReference", "calculationAgent", "calculationAgentBusinessCenter", "determiningParty"),
    *("barrierDeterminationAgent", "hedgingParty", "collateral", "documentation", "governingLaw", "allocations"),
    *("approvals", "otherPartyPayment", "moexSpfiExt"),
}
"""The elements of a trade that do not change what its two parties pay each other."""
_BESIDE_EVENT = _BESIDE_PRODUCT | {
    *("eventIdentifier", "agreementDate", "executionDateTime", "trade", "originalTrade", "tradeIdentifier"),
    *("resultingTradeIdentifier", "changeInNotionalAmount"),
}


class Identifier(NamedTuple):
    """A trade's id, the party that gave it, and that party's account. A blank is an empty string."""

    party: str
    id: str
    account: str


class Event(NamedTuple):
    """The amendment or the termination in which a trade is listed."""

    kind: str
    date: dt.date
    payments: Sequence[Payment]
    notional: str = ""
    """What is left after a partial termination."""

    @property
    def last_date(self) -> dt.date:
        """The day on which it has taken effect and its fees are paid."""
        return max([self.date, *(each.date for each in self.payments)])


@dataclass
class Trade:
    """A trade as its document lists it. If it cannot be read, `refusal` says why."""

    line: int
    terms: TradeTerms
    identifiers: list[Identifier] = field(default_factory=list)
    extension: Extension = field(default_factory=Extension)
    is_change: bool = False
    """Whether it is listed in an event or a correction, which changes a trade that may be listed elsewhere too."""
    event: Event | None = None
    refusal: Message | None = None


class Document:
    """All that one file holds. Raises InputError if the file as a whole cannot be read."""

    def __init__(
        self, name: str, stream: IO[bytes], conventions: FpmlConventions, assumptions: Assumptions, encoding: str | None
    ) -> None:
        self.name, self._conventions, self._assumptions = name, conventions, assumptions
        self.header = Header()
        self.trades: list[Trade] = []
        self.parties: dict[str, list[str]] = {}
        """Each party's `partyId` values, by its `id`."""
        self.accounts: dict[str, str] = {}
        """Each account's `accountId`, by its `id`."""
        self.margin_accounts: list[MarginAccount] = []
        self.risk_parameters: list[Row] = []
        self.is_correction = False
        self.notes: list[Message] = []
        self._beneficiaries: set[str] = set()
        self._cash_moves = 0
        self._reader = PartReader(name, _PARTS)
        try:
            for part, around in self._reader.parts(stream, encoding):
                self._read_part(part, around)
        except ElementError as error:
            raise InputError(error.message.at(name, error.message.row)) from None
        self._check_whole()

    @property
    def is_report(self) -> bool:
        """Whether this is the exchange's clearing report."""
        return self._reader.root.tag == REPORT_ROOT

    @property
    def lists_trades(self) -> bool:
        """Whether a report has its section of trades, even if that is empty."""
        return bool(self.trades or self.parties)

    def _check_whole(self) -> None:
        if self.is_report and self.header.date is None:
            missing = problem(
                "fpml-missing-element", "<{parent}> has no <{element}>", parent=REPORT_ROOT, element="header"
            )
            raise InputError(missing.at(self.name, Line(self._reader.root.line)))
        if not self.trades and not self.is_report:
            empty = problem(
                "fpml-no-trade",
                "holds no <trade> of FpML 5; Kopeck reads the versions 5.0 to 5.13, with their namespace",
            )
            raise InputError(empty.at(self.name))
        if self._cash_moves:
            moves = note(
                "report-cash-moves",
                "deposits, withdrawals and interest are in the balances, and are not read as trades: {count:,} of them",
                count=self._cash_moves,
            )
            self.notes.append(moves)

    def _read_part(self, part: Element, around: list[str]) -> None:
        match part.tag:
            case "party":
                self.parties[part.attributes.get("id", "")] = [each.text for each in part.all("partyId")]
            case "account":
                self.accounts[part.attributes.get("id", "")] = part.text_of("accountId")
                self._beneficiaries |= {each.href for each in part.all("accountBeneficiary")}
            case "header":
                self.header = read_header(part, self.is_report)
            case "isCorrection":
                self.is_correction = part.flag()
            case "settlementCode":
                self.margin_accounts += [read_margin_account(part, self.notes)] if "initialMargin" in around else []
            case "riskParameters":
                self.risk_parameters += read_risk_parameters(part)
            case "trade" if self.is_report and part.get("bulletPayment") and not _has_npv(part):
                self._cash_moves += 1
            case _:
                self.trades.append(self._read_trade(part, around))

    def _new_terms(self) -> TradeTerms:
        trusts_model = self.is_report and self._assumptions.overnight == "model"
        return TradeTerms(self._conventions, self._reader.business_centres, trusts_model)

    def _read_trade(self, part: Element, around: list[str]) -> Trade:
        """Read a trade, or an event with its trade. What identifies it is read first, so that a refusal can name it."""
        trade = Trade(part.line, self._new_terms())
        trade.is_change = part.tag != "trade" or self.is_correction or any(map(_NOT_LIVE.search, around))
        element = part if part.tag == "trade" else part.get("trade") or part.get("originalTrade")
        header = element.get("tradeHeader") if element else part
        trade.identifiers = _identifiers(header) if header else []
        try:
            if element and (extension := element.get("moexSpfiExt")):
                trade.extension = read_extension(extension, self._new_terms())
            if wrapper := next(filter(_NOT_LIVE.search, around), None):
                raise ElementError(
                    part,
                    problem(
                        "fpml-trade-not-live",
                        "<{element}> says that the trade is not in force; remove it",
                        element=wrapper,
                    ),
                )
            if part.tag not in ("trade", "amendment", "termination"):
                unread = problem(
                    "fpml-unsupported-event",
                    "Kopeck reads <trade>, <amendment> and <termination>, but not <{element}> here; give the trade "
                    "as it is now",
                    element=part.tag,
                )
                raise ElementError(part, unread)
            if element or part.tag == "amendment":
                _read_terms(element or part["trade"], trade.terms)
            if part.tag != "trade":
                trade.event = _read_event(part, trade.terms)
        except ElementError as error:
            trade.refusal = error.message
        return trade

    def member_of(self, trade: Trade) -> str | None:
        """In a report, the one of a trade's two parties that is not the clearing house, if the report shows which."""
        both = {trade.terms.holder, trade.terms.counterparty}
        if not trade.terms.holder:
            both = {party for point in trade.extension.points for each in point.payments for party in each[:2]}
        others = both - self._parties_called(self.header.sender)
        if len(others) > 1:
            others &= self._parties_called(self.header.addressee) | self._beneficiaries
        return others.pop() if self.is_report and len(others) == 1 else None

    def party_of(self, trade: Trade, wanted: str | None) -> str:
        """The `id` of the party whose side is taken. It is blank if the document does not need or show it."""
        both = [name for name in (trade.terms.holder, trade.terms.counterparty) if name]
        if wanted is None:
            return self.member_of(trade) or ""
        found = [name for name in self._parties_called(wanted) | {wanted} if name in (both or self.parties)]
        return wanted if wanted in found else found[0] if len(found) == 1 else ""

    def party_problem(self, trade: Trade, wanted: str | None) -> Message:
        """Says which parties there are to choose from."""
        both = (trade.terms.holder, trade.terms.counterparty)
        names = format_list(
            [f"{name} ({', '.join(ids)})" if (ids := self.parties.get(name)) else name for name in both]
        )
        if wanted is None:
            return problem("fpml-party-needed", "say whose side to take with {arg.party}: {parties}", parties=names)
        return problem(
            "fpml-unknown-party", "{party!r} is not one of its two parties, {parties}", party=wanted, parties=names
        )

    def _parties_called(self, name: str) -> set[str]:
        return {party for party, ids in self.parties.items() if name and name in (party, *ids)}

    def id_of(self, trade: Trade, party: str) -> str:
        """The party's own id for a trade, or else the first one. A trade without any is named after its place."""
        own = [each.id for each in trade.identifiers if each.id and each.party == party]
        ids = own or [each.id for each in trade.identifiers if each.id]
        return ids[0] if ids else f"{Path(self.name).name}:{trade.line}"

    def account_of(self, trade: Trade, party: str) -> str:
        """The settlement code of a report's trade, or else the party's account, if the trade names one."""
        named = [trade.terms.accounts.get(party), *(each.account for each in trade.identifiers if each.party == party)]
        account = trade.extension.account or next((self.accounts.get(each) or each for each in named if each), "")
        return account or (self.margin_accounts[0].account if len(self.margin_accounts) == 1 else "")


def _has_npv(trade: Element) -> bool:
    return bool((extension := trade.get("moexSpfiExt")) and extension.get("npv"))


def _identifiers(header: Element) -> list[Identifier]:
    found = []
    for tag in ("partyTradeIdentifier", "tradeIdentifier", "partyTradeInformation"):
        for each in header.all(tag):
            party, account = (
                found_one.href if (found_one := each.get(name)) else ""
                for name in ("partyReference", "accountReference")
            )
            found.append(
                Identifier(party, each.text_of("tradeId") or each.text_of("versionedTradeId", "tradeId"), account)
            )
    return found


def _read_terms(trade: Element, terms: TradeTerms) -> None:
    product = next((each for each in trade.children if each.tag not in _BESIDE_PRODUCT), None) or trade["product"]
    read_product(product, terms)
    product.used = True
    product.children = []  # It has been checked, and walking it again would take as long.
    check_all_used(trade, _BESIDE_PRODUCT)
    terms.cells["trade_date"] = str(trade["tradeHeader"]["tradeDate"].date())
    _note_third_parties(trade, terms)


def _note_third_parties(element: Element, terms: TradeTerms) -> None:
    """FpML keeps `otherPartyPayment` for brokers and other third parties. One between the two parties is a fee."""
    for each in element.all("otherPartyPayment"):
        if {each["payerPartyReference"].href, each["receiverPartyReference"].href} == {
            terms.holder,
            terms.counterparty,
        }:
            each.refuse(phrase("a fee between the trade's own parties in place of a third party's"))
        terms.warn(
            each, note("fpml-third-party-payment", "a payment to a third party is not part of the trade's value")
        )


def _read_event(element: Element, terms: TradeTerms) -> Event:
    date, payments = element["effectiveDate"].date(), [terms.payment(each) for each in element.all("payment")]
    left = ""
    if element.tag == "termination":
        # FpML 5.11 and later may put these elements in a `sizeChange`.
        size = element.get("sizeChange") or element
        if size.get("outstandingNotionalAmount") or size.get("changeInNotionalAmount"):
            outstanding = size["outstandingNotionalAmount"]
            amount, currency = outstanding["amount"].number(), outstanding["currency"].text
            if amount and currency != terms.cells.get("pair", currency)[:3]:
                outstanding.refuse(phrase("a notional in the pair's second currency"))
            left = number_text(amount) if amount else ""
    check_all_used(element, _BESIDE_EVENT)
    _note_third_parties(element, terms)
    return Event(element.tag, date, [each for each in payments if each.amount], left)
