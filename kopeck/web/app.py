"""The routes. Each takes the book as it is now, calls one of its methods, and replies with the result."""

from http import HTTPStatus
from pathlib import PurePath
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.types import Scope

from kopeck.web import requests, schema
from kopeck.web.guard import Access, Guard
from kopeck.web.live_book import LiveBook, LoadedBook
from kopeck.web.page_words import STATIC, page_translations
from kopeck.web.replies import Responder
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.base.version import __version__
from reports.language import Language
from reports.writers.exports import csv_bytes

_UNPROCESSABLE = 422
_MEDIA_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml"}


async def _served_book(request: Request) -> LoadedBook:
    book: LiveBook = request.app.state.book
    return book.loaded


Served = Annotated[LoadedBook, Depends(_served_book)]


async def _chosen_day(query: Annotated[requests.DayQuery, Query()], served: Served) -> LoadedBook:
    return served if query.date is None else await run_in_threadpool(served.on, query.date)


Day = Annotated[LoadedBook, Depends(_chosen_day)]
NoQuery = Annotated[requests.EmptyQuery, Query()]


async def _check_keys(request: Request) -> None:
    requests.refuse_repeated_keys(request.query_params.multi_items(), await request.body())


api = APIRouter(prefix="/api", responses={"4XX": {"model": schema.Refused}}, dependencies=[Depends(_check_keys)])


@api.get("/book", response_model=schema.BookReply)
async def state(_: NoQuery, served: Served, request: Request) -> Response:
    """How old the book is. This is cheap enough to poll."""
    return Responder(request.headers, served).tables()


@api.get("/accounts", response_model=schema.AccountsReply)
def accounts(day: Day, request: Request) -> Response:
    """Each account's margin, collateral and limits."""
    return Responder(request.headers, day).answer(day.margin)


@api.get("/curves", response_model=schema.CurvesReply)
def curves(day: Day, request: Request) -> Response:
    """The book's curves, and what the market expects of each key-rate meeting."""
    return Responder(request.headers, day).answer(day.curves)


@api.post("/price", response_model=schema.PriceReply)
def price(question: requests.PriceQuestion, day: Day, request: Request) -> Response:
    """NPV and par rate of trades that are not in the book."""
    return Responder(request.headers, day).answer(day.book.price(**question.keywords()))


@api.post("/what-if", response_model=schema.WhatIfReply)
def what_if(question: requests.WhatIfQuestion, day: Day, request: Request) -> Response:
    """Margin before and after orders, a market move, a path of the key rate, or all of them."""
    return Responder(request.headers, day).answer(day.book.what_if(**question.keywords_with_any_orders()))


@api.get("/marginal", response_model=schema.MarginalReply)
def marginal(query: Annotated[requests.MarginalQuery, Query()], served: Served, request: Request) -> Response:
    """The margin that one more par swap of `notional` roubles adds or frees, by index, tenor and side."""
    keywords = query.keywords()
    day = served.on(keywords.pop("date"))
    return Responder(request.headers, day).answer(day.book.marginal(**keywords))


@api.post("/marginal", response_model=schema.MarginalReply)
def marginal_after_orders(question: requests.MarginalQuestion, day: Day, request: Request) -> Response:
    """The same, for a swap that comes after the orders."""
    return Responder(request.headers, day).answer(day.book.marginal(**question.keywords_with_any_orders()))


@api.post("/funding", response_model=schema.FundingReply)
def funding(question: requests.FundingQuestion, day: Day, request: Request) -> Response:
    """The cash that each account lacks for today's payments, by currency, with any orders counted."""
    return Responder(request.headers, day).answer(day.book.funding(**question.keywords_with_any_orders()))


@api.post("/worst-days", response_model=schema.WorstDaysReply)
def worst_days(question: requests.WorstDaysQuestion, day: Day, request: Request) -> Response:
    """The simulation's worst scenarios, before and after any orders."""
    return Responder(request.headers, day).answer(day.book.worst_days(**question.keywords_with_any_orders()))


@api.post("/basket", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def basket(question: requests.Basket, day: Day, request: Request) -> Response:
    """The orders as struck, as a file that `kopeck what-if` reads."""
    headers = Responder(request.headers, day).age_headers()
    headers["Content-Disposition"] = 'attachment; filename="orders.csv"'
    return Response(csv_bytes(day.book.basket(**question.keywords())), headers=headers, media_type="text/csv")


@api.get("/days", response_model=schema.DaysReply)
async def days(_: NoQuery, served: Served, request: Request) -> Response:
    """The ledger's days, which a question may name in `?date=`. A book from files has none."""
    dates = served.booked_days.dates if served.booked_days else []
    return Responder(request.headers, served).tables(days=[{"date": str(each)} for each in dates])


@api.get("/statement", response_model=schema.StatementReply)
def statement(query: Annotated[requests.StatementQuery, Query()], served: Served, request: Request) -> Response:
    """Each account's margin, call and cash on the ledger's days, as they were booked."""
    return Responder(request.headers, served).answer(served.ledger.statement(**query.keywords()))


@api.get("/explain", response_model=schema.ExplainReply)
def explain(query: Annotated[requests.ExplainQuery, Query()], served: Served, request: Request) -> Response:
    """Why margin and NPV changed between two of the ledger's days; by default its last two."""
    return Responder(request.headers, served).answer(served.ledger.explain(**query.keywords()))


class _PageFiles(StaticFiles):
    """The page's files with their own media types. On Windows the registry may call a script plain text."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        if media_type := _MEDIA_TYPES.get(PurePath(path).suffix):
            response.headers["content-type"] = media_type
        return response


def create_app(book: LiveBook, access: Access, lang: Language = "en") -> FastAPI:
    """The API, its OpenAPI document and the page. FastAPI's own docs pages would load scripts from the internet."""
    app = FastAPI(title="Kopeck", version=__version__, docs_url=None, redoc_url=None)
    app.state.book = book
    # `Guard` checks the token; this only puts it in the OpenAPI document.
    app.include_router(api, dependencies=[Depends(HTTPBearer(auto_error=False))] if access.token else [])
    page = (STATIC / "index.html").read_text(encoding="utf-8").replace('lang="en"', f'lang="{lang}"', 1)

    @app.get("/", include_in_schema=False)
    async def index() -> Response:
        return HTMLResponse(page)

    @app.get("/page/words/ru.json", include_in_schema=False)
    def words() -> Response:
        return JSONResponse(page_translations("ru"))

    async def refuse(request: Request, error: Exception) -> Response:
        return Responder(request.headers, book.loaded).refuse(*_status_and_problems(error))

    app.mount("/page", _PageFiles(directory=STATIC))
    for kind in (InputError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, refuse)
    app.add_middleware(Guard, access=access)
    return app


def _status_and_problems(error: Exception) -> tuple[int, list[Message]]:
    if isinstance(error, InputError):
        return _UNPROCESSABLE, list(error.problems)
    if isinstance(error, RequestValidationError):
        is_malformed = any(each["type"] == "json_invalid" for each in error.errors())
        problems = [requests.request_problem(each) for each in error.errors()]
        return HTTPStatus.BAD_REQUEST if is_malformed else _UNPROCESSABLE, problems
    status, reason = getattr(error, "status_code", HTTPStatus.BAD_REQUEST), str(getattr(error, "detail", error))
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
        return status, [problem("unknown-route", "there is no such route; /openapi.json lists them with their methods")]
    return status, [problem("bad-request", "the request cannot be read ({reason})", reason=reason)]
