"""`kopeck serve`: keep a book loaded, and answer questions about it over HTTP."""

import datetime as dt
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import Any, Unpack

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.book import load_book
from kopeck.api.load_market import MarketSource
from kopeck.api.margin_options import MarginOptions, takes_margin_options
from kopeck.web.live_book import LiveBook
from margin.otc.parameters import ParameterSource
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.language import Language, check_codes, check_language
from reports.presentation import presentation, presenting


@takes_margin_options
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
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    accept: Sequence[str] = (),
    **options: Unpack[MarginOptions],
) -> None:
    """Serve the margin calculator's web page and HTTP API until the process is interrupted.

    The book is that of `load_book`, and is loaded again whenever its files change. Nothing is ever written.
    It needs the extra `kopeck[web]`.

    Parameters
    ----------
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    trades, market, params, collateral, limits, scenarios, ledger, date, model, reading
        The book, as in `load_book`. Give the trades and the market, or a ledger.
    host : str
        The address to listen on. Any address but loopback needs a token in the environment variable `KOPECK_TOKEN`.
    port : int
        The port to listen on. With 0 any free port is taken. The address is printed to standard error.
    allow_host : sequence of str
        The names under which a proxy on this machine is reached. They need the token too.
    lang : {"en", "ru"}
        The language in which the page opens.
    accept : sequence of str
        The codes of warnings that you know about. Replies give them as notes, and the page does not show them.

    Examples
    --------
    A book that cannot be loaded is refused before anything is served:

    >>> try:
    ...     kopeck.serve("missing.csv", "kopeck-demo/inputs/market", port=0)
    ... except kopeck.InputError as error:
    ...     print(error.problems[0].file)
    missing.csv

    This serves the ledger's latest day at http://127.0.0.1:8000/ until Ctrl-C:

    >>> kopeck.serve(ledger="kopeck-demo/ledger.sqlite")  # doctest: +SKIP
    """
    trades = with_events(trades, events)
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError(
            problem(
                "web-extra-missing",
                'serving needs FastAPI and uvicorn; install the extra kopeck[web], as pip install ".[web]"',
            )
        )
    from kopeck.web.app import create_app
    from kopeck.web.guard import Access
    from kopeck.web.server import create_server

    access, lang = Access.for_address(host, allow_host), check_language(lang)
    check_codes(codes := [accept] if isinstance(accept, str) else list(accept))
    inputs: dict[str, Any] = {
        "trades": trades,
        "market": market,
        "params": params,
        "collateral": collateral,
        "limits": limits,
        "scenarios": scenarios,
        "ledger": ledger,
        "date": date,
        "model": model,
        "reading": reading,
        **options,
    }
    with (
        suppress(KeyboardInterrupt),
        presenting(presentation()._replace(accept=codes)),
        _listen(host, port) as listener,
        LiveBook(partial(load_book, **inputs), inputs) as book,
    ):
        address = f"[{host}]" if ":" in host else host
        print(f"Serving at http://{address}:{listener.getsockname()[1]}/ until Ctrl-C.", file=sys.stderr, flush=True)
        create_server(create_app(book, access, lang)).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """The socket is bound before the book is loaded, so that a port in use is refused at once."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(
            problem(
                "cannot-listen",
                "cannot listen on {host}, port {port} ({reason}); choose another {arg.port} or {arg.host}",
                host=host,
                port=port,
                reason=str(getattr(error, "strerror", error)).partition(" (while")[0],
            )
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else a kept-alive reply waits 40 ms for an ack.
    return listener
