"""The routes. Each takes the book as it stands, calls one of its methods, and replies with the result."""

from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from kopeck.web import schema
from kopeck.web.guard import Access, Guard
from kopeck.web.live_book import LiveBook, Loaded
from kopeck.web.replies import age_header, aged, answered, refused
from kopeck.web.schema import as_trades
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.version import __version__
from reports.language import Language, catalogue
from reports.writers.exports import csv_bytes

_HERE = Path(__file__).parent
_UNPROCESSABLE = 422


async def _loaded(request: Request) -> Loaded:
    book: LiveBook = request.app.state.book
    return book.loaded


Now = Annotated[Loaded, Depends(_loaded)]
api = APIRouter(prefix="/api", responses={"4XX": {"model": schema.Refused}})


@api.get("/book", response_model=schema.BookReply)
async def state(now: Now) -> Response:
    """How old the book is: cheap enough to poll."""
    return aged(now)


@api.get("/accounts", response_model=schema.AccountsReply)
def accounts(now: Now) -> Response:
    """Each account's margin, collateral and limits."""
    return answered(now.margin, now)


@api.get("/curves", response_model=schema.CurvesReply)
def curves(now: Now) -> Response:
    """The book's curves, and what the market expects of each key-rate meeting."""
    return answered(now.curves, now)


@api.post("/price", response_model=schema.PriceReply)
def price(question: schema.PriceQuestion, now: Now) -> Response:
    """NPV and par rate of trades that are not in the book."""
    return answered(now.book.price(as_trades(question.trades), cashflows=question.cashflows), now)


@api.post("/what-if", response_model=schema.WhatIfReply)
def what_if(question: schema.WhatIfQuestion, now: Now) -> Response:
    """Margin before and after orders, a market move, or both."""
    result = now.book.what_if(
        as_trades(question.orders) or None,
        account=question.account,
        rates=question.rates,
        fx=question.fx,
        volatility=question.volatility,
    )
    return answered(result, now)


@api.get("/marginal", response_model=schema.MarginalReply)
def marginal(now: Now, account: str | None = None, notional: Annotated[float, Query(gt=0, le=1e15)] = 1e9) -> Response:
    """The margin that one more par swap of `notional` roubles adds or frees, by index, tenor and side."""
    return answered(now.book.marginal(account, notional=notional), now)


@api.post("/basket", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def basket(question: schema.Basket, now: Now) -> Response:
    """The orders as struck, as a file that `kopeck what-if` reads."""
    orders = now.book.basket(as_trades(question.orders), account=question.account)
    headers = age_header(now) | {"Content-Disposition": 'attachment; filename="orders.csv"'}
    return Response(csv_bytes(orders), headers=headers, media_type="text/csv")


def create_app(book: LiveBook, access: Access, lang: Language = "en") -> FastAPI:
    """The API, its OpenAPI document and the page. FastAPI's own docs pages would load scripts from the internet."""
    app = FastAPI(title="Kopeck", version=__version__, docs_url=None, redoc_url=None)
    app.state.book = book
    # `Guard` checks the token; this only puts it in the OpenAPI document.
    app.include_router(api, dependencies=[Depends(HTTPBearer(auto_error=False))] if access.token else [])
    page = (_HERE / "static" / "index.html").read_text(encoding="utf-8").replace('lang="en"', f'lang="{lang}"', 1)

    @app.get("/", include_in_schema=False)
    async def index() -> Response:
        return HTMLResponse(page)

    @app.get("/page/words/ru.json", include_in_schema=False)
    def words() -> Response:
        return JSONResponse(dict(catalogue(_HERE / "locale" / "ru.po")))

    async def refuse(_: Request, error: Exception) -> Response:
        return refused(*_problems(error), book.loaded)

    app.mount("/page", StaticFiles(directory=_HERE / "static"))
    for kind in (InputError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, refuse)
    app.add_middleware(Guard, access=access)
    return app


def _problems(error: Exception) -> tuple[int, list[Message]]:
    if isinstance(error, InputError):
        return _UNPROCESSABLE, list(error.problems)
    if isinstance(error, RequestValidationError):
        malformed = any(each["type"] == "json_invalid" for each in error.errors())
        return HTTPStatus.BAD_REQUEST if malformed else _UNPROCESSABLE, list(map(_field_problem, error.errors()))
    return getattr(error, "status_code", HTTPStatus.BAD_REQUEST), [
        uncoded("error", str(getattr(error, "detail", error)))
    ]


def _field_problem(error: dict[str, Any]) -> Message:
    if error["type"] == "json_invalid":
        return uncoded(
            "error", f"the body is no JSON ({error['ctx']['error']}, at character {error['loc'][-1]})", "request"
        )
    if isinstance(error.get("input"), bytes):
        return uncoded("error", "the body is read as JSON only with Content-Type: application/json", "request")
    field, *within = error["loc"][1:] or error["loc"]
    row = within[0] + 1 if within and isinstance(within[0], int) else None
    return uncoded("error", f"{field}: {error['msg']}", "request", row)
