"""The servers that the tests of the API and of the page share. No test changes their files."""

import pytest

from kopeck.web import live_book
from tests.cases import MOEX, ois, trades
from tests.kopeck.web.serving import serving, write_inputs
from tests.margin.otc.history.made_up import history, moves


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(live_book, "POLL_SECONDS", 0.05)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(write_inputs(tmp_path_factory.mktemp("served"))) as running:
        yield running


@pytest.fixture(scope="module")
def demo_server(moex_demo):
    with serving({"ledger": moex_demo[0] / "ledger.sqlite"}) as running:
        yield running


@pytest.fixture(scope="module")
def simulating_server():
    book = {"trades": trades(ois(start="2026-03-10")), "market": MOEX / "market"}
    with serving(book | {"method": "fhs", "history": history(moves(125)), "workers": 1}) as running:
        yield running
