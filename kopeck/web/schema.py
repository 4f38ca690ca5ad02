"""The API's requests and replies. A reply is its command's JSON, `{table: [rows]}`, and the table `book`."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, StrictBool

from instruments.trades.reading import TradeDict
from instruments.trades.tickets import Ticket

MOST_ORDERS = 1000
Text = Annotated[str, Field(max_length=2000)]
Number = Annotated[float, Field(strict=True)]
Trades = Annotated[
    list[Text | Annotated[dict[Text, Text | StrictBool | int | float | None], Field(max_length=100)]],
    Field(max_length=MOST_ORDERS, description="Tickets, or rows of the trades table."),
]
Moves = Annotated[dict[Text, Number], Field(max_length=50)]


class Question(BaseModel):
    """A field that is not known is refused, since passing over it could change the answer."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PriceQuestion(Question):
    """Trades to price on the book's market."""

    trades: Trades = Field(validation_alias=AliasChoices("trades", "orders"), examples=[["pay 1bn 5Y KEYRATE"]])
    cashflows: bool = False


class Basket(Question):
    """Orders, and the account of those that name none."""

    orders: Trades = Field(default=[], examples=[["pay 1bn 5Y KEYRATE"]])
    account: Text | None = None


class WhatIfQuestion(Basket):
    """Orders, a market move, or both."""

    rates: Moves = Field(default={}, description="Basis points on all curves of a currency.", examples=[{"RUB": 100}])
    fx: Moves = Field(default={}, description="Percent on a currency's rouble rate.")
    volatility: Number = Field(default=0.0, description="Points on ATM volatility.")


def as_trades(given: Trades) -> list[Ticket | TradeDict]:
    """Marked as what they are, so that no text in a request is ever taken for a file's name."""
    return [Ticket(each) if isinstance(each, str) else TradeDict(each) for each in given]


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
    """A `warning` may make a figure wrong; a `note` only says what was done."""

    level: Literal["warning", "note"]
    message: str


class Fault(Record):
    """One thing wrong with a request, as the command line would name it."""

    file: str = ""
    row: int | None = None
    column: str = ""
    message: str


class Account(Record):
    """In roubles. Collateral suffices while the security level is not negative."""

    account: str
    im: float
    mtm: float
    requirement: float
    collateral: float
    security_level: float


class AccountChange(Record):
    """In roubles."""

    account: str
    im_before: float
    im_after: float
    im_change: float
    requirement_before: float
    requirement_after: float
    security_level_before: float
    security_level_after: float


class Limit(Record):
    """`used` is in percent of the limit."""

    account: str
    measure: str
    value: float
    limit: float
    used: float | None


class PricedTrade(Record):
    """`npv` is in the pool's currency."""

    id: str
    account: str
    pool: str
    npv: float
    npv_rub: float | None
    par_rate: float | None


class Order(PricedTrade):
    """`im` is the order's margin alone, which sets its price limit."""

    im: float
    within_price_limit: bool


class DeltaChange(Record):
    """Roubles per +1 bp."""

    account: str
    curve: str
    tenor: str
    before: float
    after: float


class Point(Record):
    """Rates are continuous, Act/365F, in percent."""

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
    """`kopeck margin`."""

    accounts: list[Account]
    limits: list[Limit] = []


class CurvesReply(Reply):
    """`kopeck curves`."""

    points: list[Point]
    meetings: list[ExpectedStep] = []


class PriceReply(Reply):
    """`kopeck price`."""

    trades: list[PricedTrade]


class WhatIfReply(Reply):
    """`kopeck what-if`."""

    accounts: list[AccountChange]
    orders: list[Order]
    deltas: list[DeltaChange] = []
    limits: list[Limit] = []


class MarginalReply(Reply):
    """`Book.marginal`."""

    marginal: list[Marginal]
