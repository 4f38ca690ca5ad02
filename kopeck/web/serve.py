"""`kopeck serve`: keep a book loaded, and answer questions about it over HTTP."""

import datetime as dt
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec

import uvicorn
from starlette.types import ASGIApp

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from kopeck.api.load_book import load_book
from kopeck.api.load_market import MarketSource
from kopeck.web.guard import Access
from kopeck.web.live_book import LiveBook
from margin.otc.parameters import ParameterSource
from marketdata.base.errors import InputError
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.language import Language, checked

STOP_SECONDS = 5
"""How long replies in progress may take once it is told to stop. Nothing is written, so nothing is lost after that.

Without a limit it might never stop: uvicorn overlooks a connection accepted at that moment, and the page's polls
keep that connection alive.
"""


def create_server(app: ASGIApp) -> uvicorn.Server:
    """Not yet running. The app has no lifespan events, whose task would print a traceback at a second Ctrl-C."""
    config = uvicorn.Config(
        app, log_level="warning", server_header=False, ws="none", lifespan="off", timeout_graceful_shutdown=STOP_SECONDS
    )
    return uvicorn.Server(config)


def serve(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: str | os.PathLike[str] | None = None,
    host: str = "127.0.0.1",
    port: int = 8000,
    allow_host: Sequence[str] = (),
    lang: Language = "en",
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Serve the margin calculator's page and API until interrupted. It needs the extra `kopeck[web]`.

    The book is that of `load_book`, and is loaded again when its files change. Nothing is ever written. A `host`
    other than loopback needs a token in the environment's `KOPECK_TOKEN`, and so does `allow_host`, the names under
    which a proxy on this machine is reached. Port 0 takes any free one.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError('serving needs FastAPI and uvicorn; install the extra kopeck[web], as pip install ".[web]"')
    from kopeck.web.app import create_app

    pass

    access, lang = Access.for_address(host, allow_host), checked(lang)
    files = {"collateral": collateral, "limits": limits, "scenarios": scenarios, "ledger": ledger}
    load = partial(load_book, trades, market, params, **files, date=date, model=model, reading=reading)  # type: ignore[arg-type]
    with _listening(host, port) as listener, LiveBook(load, [trades, market, params, model, files]) as book:
        address = f"[{host}]" if ":" in host else host
        print(f"Serving at http://{address}:{listener.getsockname()[1]}/ until Ctrl-C.", file=sys.stderr, flush=True)
        with suppress(KeyboardInterrupt):
            create_server(create_app(book, access, lang)).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    """Bound before the book is loaded, so that a port in use is refused at once."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port} ({reason}); choose another --port or --host") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else a kept-alive reply waits 40 ms for an ack.
    return listener
