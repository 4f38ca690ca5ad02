"""The public names, arguments, flags, columns and HTTP routes.

`interface.json` pins today's; write it anew with `python -m tests.kopeck.test_interface`. A file named after a release
is never edited: programs written against that release rely on it, so today's interface must still contain it.
"""

import hashlib
import inspect
import json
import os
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import typer

import kopeck
from benchmarks import books
from kopeck.api.exchange_examples import EXAMPLES
from kopeck.cli.app import app
from tests.cases import DATA, MOEX, market_of, ois, quotes_of, trades
from tests.kopeck.release import copy_of, serving
from tests.margin.otc.history.made_up import history, moves
from tests.marketdata.fetch import publishers


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return " ".join(
        f"{'*' * (each.kind is each.KEYWORD_ONLY)}{each.name}" for each in parameters if each.name != "self"
    )


def names():
    found = {}
    for name in kopeck.__all__:
        value = getattr(kopeck, name)
        found[name] = "" if name in ("Book", "KopeckWarning", "Market", "Result") else arguments(value)
        if inspect.isclass(value):
            own = {key: each for key, each in vars(value).items() if not key.startswith("_")}
            found |= {f"{name}.{key}": arguments(each) for key, each in own.items() if inspect.isfunction(each)}
            found |= {f"{name}.{key}": "" for key, each in own.items() if isinstance(each, property)}
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: " ".join(flag for each in command.params for flag in each.opts + each.secondary_opts)
        for name, command in commands.items()
    }


def fetched(folder):
    with publishers.serving() as mirror, mock.patch.dict(os.environ, no_proxy="127.0.0.1"):
        return kopeck.fetch("key-rate", into=folder, start=publishers.TODAY, end=publishers.TODAY, mirror=mirror.url)


def columns(folder):
    book, market, past = trades(ois(start="2026-03-10")), market_of(MOEX), history(moves(125))
    kopeck.daily(book, market, ledger=folder / "ledger")
    next_day = quotes_of(MOEX).assign(date="2026-03-03")
    shift = pd.DataFrame({"scenario": ["up"], "factor": "RUB", "shift": 100})
    limits = pd.DataFrame({"account": ["A"], "measure": "im", "limit": 1e9})
    statement = pd.DataFrame({"date": ["2026-03-02"], "account": "A", "im": 1e7})
    results = {
        "curves": kopeck.curves(market),
        "price": kopeck.price(book, market, cashflows=True),
        "risk": kopeck.risk(book, market),
        "risk --by quote": kopeck.risk(book, quotes_of(MOEX).query("curve == 'RUONIA'"), by="quote"),
        "margin": kopeck.margin(book, market, attribution=True),
        "margin --method fhs": kopeck.margin(book, market, method="fhs", history=past, workers=1),
        "daily": kopeck.daily(book, next_day, ledger=folder / "ledger"),
        "explain": kopeck.explain(folder / "ledger"),
        "statement": kopeck.statement(folder / "ledger"),
        "what-if": kopeck.what_if(book, trades(ois(id="order")), market),
        "hedge": kopeck.hedge(book, market, most=1),
        "stress": kopeck.stress(book, market, scenarios=shift, limits=limits),
        "forecast": kopeck.forecast(book, market, days=1),
        "reconcile --fit": kopeck.reconcile(statement, folder / "ledger", fit=True),
        "price --greeks": kopeck.price("pay 1bn 2Y RUONIA", market, greeks=True),
        "curves --compare": kopeck.curves([quotes_of(MOEX), next_day], compare="2026-03-02"),
        "Book.marginal": kopeck.load_book(book, market).marginal(),
        "estimate": kopeck.estimate(past),
        "backtest": kopeck.backtest(past, curve="RUONIA", warm_up=120, workers=1),
        "check": kopeck.check(MOEX / "trades.csv"),
        "tickers": kopeck.tickers(),
        "convert": kopeck.convert(MOEX / "trades.csv"),
        "risk --per-trade": kopeck.risk(book, market, per_trade=True),
        "curves --from": kopeck.curves([quotes_of(MOEX), next_day], start="2026-03-02"),
        "fetch": fetched(folder / "market"),
        **{name: run(books.EXAMPLE.parent / name) for name, run in EXAMPLES.items()},
    }
    return {job: {name: " ".join(table.columns) for name, table in result.items()} for job, result in results.items()}


def routes(folder):
    """Each route's query parameters and body fields. A `!` marks one that a request must have."""
    with serving(copy_of("moex", folder)) as ask:
        document = ask("/openapi.json")
    found = {}
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            fields = {each["name"]: each["required"] for each in route.get("parameters", ())}
            if "requestBody" in route:
                name = route["requestBody"]["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
                body = document["components"]["schemas"][name]
                fields |= {each: each in body.get("required", ()) for each in body["properties"]}
            found[f"{method.upper()} {path}"] = " ".join(name + "!" * needed for name, needed in fields.items())
    return found


def interface(folder):
    return {"names": names(), "flags": flags(), "columns": columns(folder), "routes": routes(folder)}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return interface(tmp_path_factory.mktemp("interface"))


@pytest.fixture(params=sorted(DATA.glob("interface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.mark.parametrize("part", ["names", "flags", "columns", "routes"])
def test_todays_interface_is_pinned(today, part):
    assert today[part] == json.loads((DATA / "interface.json").read_text())[part], (
        "if the change is meant, run: python -m tests.kopeck.test_interface"
    )


def positional(words, keyword_mark):
    return [each for each in words.split() if not each.startswith(keyword_mark)]


def test_a_releases_calls_still_bind(today, released):
    for name, old in released["names"].items():
        new = today["names"][name]
        assert positional(new, "*")[: len(positional(old, "*"))] == positional(old, "*"), name
        assert set(old.replace("*", "").split()) <= set(new.replace("*", "").split()), name
        if old:  # Whatever is new must be optional.
            parameters = inspect.signature(reduce(getattr, name.split("."), kopeck)).parameters.values()
            needed = {each.name for each in parameters if each.default is each.empty}
            assert needed <= {"self", *old.replace("*", "").split()}, name


def test_a_releases_command_lines_still_parse(today, released):
    for command, old in released["flags"].items():
        new = today["flags"][command]
        assert positional(new, "-")[: len(positional(old, "-"))] == positional(old, "-"), command
        assert set(old.split()) <= set(new.split()), command


def test_a_releases_columns_still_stand_in_their_order(today, released):
    for job, tables in released["columns"].items():
        for name, old in tables.items():
            assert [each for each in today["columns"][job][name].split() if each in old.split()] == old.split(), name


def test_a_releases_requests_are_still_taken(today, released):
    for route, old in released.get("routes", {}).items():
        new = today["routes"][route]
        assert set(old.replace("!", "").split()) <= set(new.replace("!", "").split()), route
        assert {each for each in new.split() if each.endswith("!")} <= set(old.split()), route


@pytest.mark.parametrize(("release", "digest"), [("1f57a83", "20eac4dca5a45973"), ("ca92307", "ba642fb7d51109db")])
def test_a_released_interface_was_not_edited(release, digest):
    text = (DATA / f"interface-{release}.json").read_text()
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


def test_the_help_page_lists_every_command(cli):
    listed = {line.split()[0] for line in cli("--help").out.splitlines() if line.startswith("  ") and line.strip()}
    assert set(flags()) <= listed


@pytest.mark.parametrize("name", kopeck.__all__)
def test_each_public_name_is_documented(name):
    assert len(inspect.getdoc(getattr(kopeck, name))) > 40


def test_help_loads_no_heavy_library():
    script = "import sys, kopeck.cli.app; print(*{'numpy', 'pandas', 'QuantLib', 'matplotlib'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.strip() == ""
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        (DATA / "interface.json").write_text(json.dumps(interface(Path(place)), indent=1) + "\n")
