"""Inputs that many tests share. The two worked cases are made up, but for the rouble quotes of `moex`."""

from functools import cache
from pathlib import Path

import pandas as pd

import kopeck
from benchmarks import books

DATA = Path(__file__).parent / "data"
MOEX, NCC = DATA / "worked" / "moex", DATA / "worked" / "ncc-2020"
EVERY_KIND = books.WITH_OPTIONS | {("OIS", "ESTR"): 5, ("FXFWD", "EURRUB"): 5, ("IRS", "CHFLIBOR6M"): 5}


def table(case, name):
    return pd.read_csv(case / name, dtype={"tenor": str, "end": str})


def quotes_of(case):
    return table(case, "market/quotes.csv")


def fixings_of(case):
    return table(case, "market/fixings.csv")


@cache
def market_of(case):
    return kopeck.load_market(case / "market")


@cache
def full_market():
    """The ncc-2020 quotes with two years of fixings for every index."""
    return kopeck.load_market(books.market_tables())


def trades(*rows, **common):
    """A trades table with ids and an account filled in."""
    return pd.DataFrame([{"id": f"X{at}", "account": "A"} | common | row for at, row in enumerate(rows or [{}])])


def ois(**changes):
    terms = {
        "product": "OIS",
        "start": "2026-03-03",
        "end": "2Y",
        "side": "pay",
        "notional": 1e9,
        "index": "RUONIA",
        "rate": 14,
    }
    return terms | changes


def with_quote(quotes, curve, instrument, tenor, value):
    chosen = (quotes["curve"] == curve) & (quotes["instrument"] == instrument) & (quotes["tenor"].fillna("") == tenor)
    assert chosen.any()
    return quotes.assign(quote=quotes["quote"].mask(chosen, value))


def refusal(call, *arguments, **options):
    """The message of the InputError that a call must raise."""
    try:
        call(*arguments, **options)
    except kopeck.InputError as error:
        return str(error)
    raise AssertionError("the input was accepted")
