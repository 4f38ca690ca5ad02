"""The API's requests. Their fields are derived from the declared arguments that name a route."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, StrictBool, create_model

from instruments.trades.reading import TradeDict
from instruments.trades.tickets import Ticket
from kopeck.arguments.argument import Argument
from kopeck.arguments.declared import route_arguments
from marketdata.base.errors import refuse
from marketdata.base.messages import Message, problem

MOST_ORDERS = 1000
_MOST_VALUES = 50
_TRADE_TABLES = ("trades", "orders")
_Text = Annotated[str, Field(max_length=2000)]
_Number = Annotated[float, Field(strict=True)]
_Row = Annotated[dict[_Text, _Text | StrictBool | int | float | None], Field(max_length=100)]


class Question(BaseModel):
    """The fields of a request. A field that is not known is refused, since ignoring it could change the answer."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def keywords(self) -> dict[str, Any]:
        """The arguments for the book's method. Text among trades is marked as a ticket, so it never names a file."""
        return {
            name: [Ticket(each) if isinstance(each, str) else TradeDict(each) for each in value]
            if name in _TRADE_TABLES
            else value
            for name, value in self
        }

    def keywords_with_any_orders(self) -> dict[str, Any]:
        """The same, for a method that can do without orders. An empty list means that there are none."""
        keywords = self.keywords()
        return keywords | {"orders": keywords["orders"] or None}


def _body_model(name: str, route: str) -> Any:
    fields: Any = {each.name: _field(each, in_json=True) for each in route_arguments(route)}
    return create_model(name, __base__=Question, **fields)


def _query_model(name: str, *routes: str) -> Any:
    """The fields of a URL. Trades can only be sent in a body."""
    arguments = (each for route in routes for each in route_arguments(route) if each.name not in _TRADE_TABLES)
    fields: Any = {each.name: _field(each, in_json=False) for each in arguments}
    return create_model(name, __base__=Question, **fields)


def _field(argument: Argument, *, in_json: bool) -> tuple[Any, Any]:
    """A declared argument as a pydantic type and field."""
    if argument.name in _TRADE_TABLES:
        about: Any = {"description": "Tickets, or rows of the trades table.", "examples": [["pay 1bn 5Y KEYRATE"]]}
        given: Any = (
            {"default": []} if argument.name == "orders" else {"validation_alias": AliasChoices(*_TRADE_TABLES)}
        )
        return list[_Text | _Row], Field(max_length=MOST_ORDERS, **about, **given)
    if argument.type is Path or argument.is_path:
        raise TypeError(f"{argument.name} may be a path, and a request must never name a file")
    types: dict[type, Any] = {str: _Text, float: _Number if in_json else float}
    one: Any = Literal[argument.choices] if argument.choices else types.get(argument.type, argument.type)
    if argument.takes_many:
        value: Any = _Text if argument.pairs and argument.pairs.unit is None else _Number
        many = dict[_Text, value] if argument.pairs else list[one]
        return many, Field(default={} if argument.pairs else [], max_length=_MOST_VALUES, description=argument.help)
    default = bool(argument.default) if argument.type is bool else argument.default
    bounds: Any = argument.bounds
    return one | None if default is None else one, Field(default=default, description=argument.help, **bounds)


PriceQuestion = _body_model("PriceQuestion", "price")
WhatIfQuestion = _body_model("WhatIfQuestion", "what-if")
Basket = _body_model("Basket", "basket")
FundingQuestion = _body_model("FundingQuestion", "funding")
WorstDaysQuestion = _body_model("WorstDaysQuestion", "worst-days")
MarginalQuestion = _body_model("MarginalQuestion", "marginal")
EmptyQuery = _query_model("EmptyQuery")
DayQuery = _query_model("DayQuery", "day")
MarginalQuery = _query_model("MarginalQuery", "marginal", "day")
StatementQuery = _query_model("StatementQuery", "statement")
ExplainQuery = _query_model("ExplainQuery", "explain")


def request_problem(error: Mapping[str, Any]) -> Message:
    """One of pydantic's findings about a request, as a coded message."""
    if error["type"] == "json_invalid":
        return problem(
            "bad-json",
            "the body is not JSON ({reason}, at character {position})",
            reason=error["ctx"]["error"],
            position=error["loc"][-1],
        ).at("request")
    if isinstance(error.get("input"), bytes):
        return problem("bad-json", "the body is read as JSON only with Content-Type: application/json").at("request")
    field, *within = error["loc"][1:] or error["loc"]
    row = within[0] + 1 if within and isinstance(within[0], int) else None
    if error["type"] == "extra_forbidden":
        found = problem("unknown-field", "unknown field {field!r}; /openapi.json lists the fields", field=field)
    elif error["type"] == "missing":
        found = problem("missing-field", "the field {field} is missing; add it", field=field)
    else:
        found = problem("bad-field", "{field}: {reason}", field=field, reason=error["msg"])
    return found.at("request", row)


def refuse_repeated_keys(query: Sequence[tuple[str, str]], body: bytes) -> None:
    """Refuse a key that a URL or JSON has twice, as `{"RUB": 100, "RUB": 50}`. A parser would keep the last value."""
    repeated: list[str] = []

    def collect(pairs: Sequence[tuple[str, object]]) -> None:
        repeated.extend(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)

    collect(query)
    with suppress(ValueError, RecursionError):  # The route itself refuses a body that is not JSON.
        json.loads(body, object_pairs_hook=collect)
    refuse(
        [
            problem("repeated-field", "the key {key!r} is given twice; give it once", key=key).at("request")
            for key in repeated
        ]
    )
