"""The types of the API's replies, for its OpenAPI document. A reply is its command's JSON and the table `book`."""

import datetime as dt
from typing import Literal

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """A row of a table. It may have further columns, as later releases add them."""

    model_config = ConfigDict(extra="allow")


class BookState(Record):
    """How old the book behind a reply is. It is `stale` if its files have changed and cannot be loaded."""

    date: dt.date
    loaded_at: dt.datetime
    age_seconds: float
    stale: bool
    reload_problem: str | None


class Remark(Record):
    """A `warning` may make a figure wrong; a `note` only says what was done. Programs should rely on the `code`."""

    level: Literal["warning", "note"]
    message: str
    code: str


class Fault(Record):
    """One thing wrong with a request, as the command line would name it. Programs should rely on the `code`."""

    file: str = ""
    row: int | None = None
    column: str = ""
    message: str
    code: str


class Account(Record):
    """An account's margin and collateral, in roubles. The collateral is enough if the security level is 0 or more."""

    account: str
    im: float
    mtm: float
    due: float
    requirement: float
    collateral: float
    security_level: float


class AccountChange(Record):
    """An account's figures before and after the orders or the move, in roubles."""

    account: str
    im_before: float
    im_after: float
    im_change: float
    requirement_before: float
    requirement_after: float
    security_level_before: float
    security_level_after: float


class Limit(Record):
    """A limit of an account and its present value. `used` is in percent of the limit."""

    account: str
    measure: str
    value: float
    limit: float
    used: float | None


class PricedTrade(Record):
    """A trade's value to the member. `npv` is in the pool's currency."""

    id: str
    account: str
    pool: str
    npv: float
    npv_rub: float | None
    par_rate: float | None


class Order(PricedTrade):
    """An order as struck. `im` is the order's margin alone, which sets its price limit."""

    im: float
    within_price_limit: bool


class DeltaChange(Record):
    """A delta before and after, in roubles per +1 bp."""

    account: str
    curve: str
    tenor: str
    before: float
    after: float


class Point(Record):
    """A point of a curve. Rates are continuous, Act/365F, in percent."""

    curve: str
    tenor: str
    date: dt.date
    discount: float
    zero: float
    forward: float


class ExpectedStep(Record):
    """The rate, in percent, that the market expects from a meeting."""

    curve: str
    meeting: dt.date
    effective: dt.date
    rate: float | None
    change_bp: float | None
    prices_book: bool


class Marginal(Record):
    """The margin in roubles that one more par swap adds, or frees if negative."""

    index: str
    tenor: str
    side: str
    im_change: float


class Funding(Record):
    """An account's cash in one currency. `net` is today's, positive if it is received. No call has the `shortfall`."""

    account: str
    currency: str
    posted: float
    net: float
    shortfall: float


class WorstDay(Record):
    """An account's loss, in roubles, in the scenario that ends on `date`."""

    account: str
    stage: Literal["before", "after"]
    rank: int
    date: dt.date
    loss: float
    sets_margin: bool


class BookedDate(Record):
    """A day that the ledger holds."""

    date: dt.date


class BookedMargin(BookedDate):
    """An account's margin and call, as they were booked, in roubles."""

    account: str
    im: float
    call: float


class Cause(Record):
    """One part of the change in an account's margin and NPV, in roubles."""

    account: str
    part: str
    im: float
    npv_rub: float


class Refused(Record):
    """Any reply with a status from 400 to 499. A request that may not see the book is not told its age."""

    problems: list[Fault]
    book: list[BookState] = []


class BookReply(Record):
    """What every answer has."""

    book: list[BookState]


class Reply(BookReply):
    """What every command's JSON has."""

    run: list[dict[str, str]]
    notes: list[Remark]


class AccountsReply(Reply):
    """The tables of `kopeck margin`."""

    accounts: list[Account]
    limits: list[Limit] = []


class CurvesReply(Reply):
    """The tables of `kopeck curves`."""

    points: list[Point]
    meetings: list[ExpectedStep] = []


class PriceReply(Reply):
    """The tables of `kopeck price`."""

    trades: list[PricedTrade]


class WhatIfReply(Reply):
    """The tables of `kopeck what-if`."""

    accounts: list[AccountChange]
    orders: list[Order]
    deltas: list[DeltaChange] = []
    limits: list[Limit] = []


class MarginalReply(Reply):
    """The table of `Book.marginal`."""

    marginal: list[Marginal]


class FundingReply(Reply):
    """The table of `Book.funding`."""

    funding: list[Funding]


class WorstDaysReply(Reply):
    """The table of `Book.worst_days`."""

    worst_days: list[WorstDay]


class DaysReply(BookReply):
    """The ledger's days, earliest first."""

    days: list[BookedDate]


class StatementReply(Reply):
    """The tables of `kopeck statement`."""

    days: list[BookedMargin]


class ExplainReply(Reply):
    """The tables of `kopeck explain`."""

    explain: list[Cause]
