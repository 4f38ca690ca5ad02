"""A real server on loopback, for a made-up book whose files a test may change."""

import shutil
import socket
import threading
import time
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import httpx
import pandas as pd

import kopeck
from kopeck.web.app import create_app
from kopeck.web.guard import Access
from kopeck.web.live_book import LiveBook
from kopeck.web.server import create_server
from tests.cases import MOEX, ois, quotes_of, table, trades

NASTY = "<img src=x onerror=alert(1)>"


def book(notional=1e9):
    own = trades(ois(id="nasty", account=NASTY, start="2026-03-10", notional=notional))
    return pd.concat([table(MOEX, "trades.csv"), own])


def write_inputs(folder):
    shutil.copytree(MOEX / "market", folder / "market")
    book().to_csv(folder / "trades.csv", index=False)
    pd.DataFrame({"account": [NASTY], "measure": "im", "limit": 1e7}).to_csv(folder / "limits.csv", index=False)
    flags = {"market": folder / "market", "collateral": MOEX / "collateral.csv", "limits": folder / "limits.csv"}
    return {"trades": folder / "trades.csv"} | flags


def book_day(ledger, date, notional, limit):
    """Book one swap of the account A, under a limit on its margin."""
    limits = pd.DataFrame({"account": ["A"], "measure": "im", "limit": limit})
    swap, quotes = trades(ois(start="2026-03-10", notional=notional)), quotes_of(MOEX).assign(date=date)
    return kopeck.daily(swap, quotes, ledger=ledger, limits=limits)


def until(condition, seconds=60, pause=0.02):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


@contextmanager
def serving(inputs, token="", port=0):
    with (
        socket.create_server(("127.0.0.1", port)) as listener,
        LiveBook(partial(kopeck.load_book, **inputs), inputs) as live,
    ):
        server = create_server(create_app(live, Access(token)))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        flags = [part for name, path in inputs.items() if name != "trades" for part in (f"--{name}", path)]
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                yield SimpleNamespace(url=url, http=client, inputs=inputs, flags=[inputs.get("trades"), *flags])
        finally:
            server.should_exit = True
            thread.join(60)
            assert not thread.is_alive(), "the server did not stop"
