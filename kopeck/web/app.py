"""The routes. Each takes the book as it is now, calls one of its methods, and replies with the result."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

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


async def _loaded_book(request: Request) -> LoadedBook:
    book: LiveBook = request.app.state.book
    return book.loaded


Now = Annotated[LoadedBook, Depends(_loaded_book)]


async def _responder(request: Request, now: Now) -> Responder:
    return Responder(request.headers, now)


async def _check_body(request: Request) -> None:
    requests.refuse_repeated_keys(await request.body())


Reply = Annotated[Responder, Depends(_responder)]
api = APIRouter(prefix="/api", responses={"4XX": {"model": schema.Refused}}, dependencies=[Depends(_check_body)])


@api.get("/book", response_model=schema.BookReply)
async def state(reply: Reply) -> Response:
    """How old the book is. This is cheap enough to poll."""
    return reply.age()


@api.get("/accounts", response_model=schema.AccountsReply)
def accounts(now: Now, reply: Reply) -> Response:
    """Each account's margin, collateral and limits."""
    return reply.answer(now.margin)


@api.get("/curves", response_model=schema.CurvesReply)
def curves(now: Now, reply: Reply) -> Response:
    """The book's curves, and what the market expects of each key-rate meeting."""
    return reply.answer(now.curves)


@api.post("/price", response_model=schema.PriceReply)
def price(question: requests.PriceQuestion, now: Now, reply: Reply) -> Response:
    """NPV and par rate of trades that are not in the book."""
    return reply.answer(now.book.price(**question.keywords()))


@api.post("/what-if", response_model=schema.WhatIfReply)
def what_if(question: requests.WhatIfQuestion, now: Now, reply: Reply) -> Response:
    """Margin before and after orders, a market move, or both."""
    keywords = question.keywords()
    return reply.answer(now.book.what_if(keywords.pop("orders") or None, **keywords))


@api.get("/marginal", response_model=schema.MarginalReply)
def marginal(question: Annotated[requests.MarginalQuestion, Query()], now: Now, reply: Reply) -> Response:
    """The margin that one more par swap of `notional` roubles adds or frees, by index, tenor and side."""
    return reply.answer(now.book.marginal(**question.keywords()))


@api.post("/basket", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def basket(question: requests.Basket, now: Now, reply: Reply) -> Response:
    """The orders as struck, as a file that `kopeck what-if` reads."""
    headers = reply.age_header() | {"Content-Disposition": 'attachment; filename="orders.csv"'}
    return Response(csv_bytes(now.book.basket(**question.keywords())), headers=headers, media_type="text/csv")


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

    app.mount("/page", StaticFiles(directory=STATIC))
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
