"""Tickets whose strike is `atm` or a delta."""

from functools import cache

import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from tests.curves.made_up import KEYRATE, RUONIA, fixed, quoted
from tests.messages import codes, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
SMILE = [quoted("USDRUB", kind, {"1Y": value}) for kind, value in (("ATM", 20.0), ("RR", 4.0), ("BF", 1.0))]
FX = [quoted("USDRUB", "SPOT", {"": 80.0}), quoted("USDRUB", "FXSWAP", {"6M": 4.2, "1Y": 8.0})]
QUOTES = [RUONIA, KEYRATE, *FX, *SMILE, quoted("KEYRATE", "NVOL", {"3Y": 250.0}), fixed("KEYRATE", 15.0)]


@cache
def market(delta="spot", premium_adjusted=False):
    smile = {"delta": delta, "premium_adjusted": premium_adjusted}
    return kopeck.load_market(QUOTES, model={"extends": "moex", "smile": smile})


@pytest.mark.parametrize(
    ("delta", "adjusted", "kind"),
    [
        ("spot", False, ql.DeltaVolQuote.Spot),
        ("forward", False, ql.DeltaVolQuote.Fwd),
        ("spot", True, ql.DeltaVolQuote.PaSpot),
        ("forward", True, ql.DeltaVolQuote.PaFwd),
    ],
)
def test_fx_strikes_are_quantlibs_under_each_convention(delta, adjusted, kind):
    on, delivery = market(delta, adjusted), "2027-03-03"
    priced = kopeck.price(["buy 10m USDRUB 1Y fly 25d", "buy 10m USDRUB 10d 1Y put"], on, greeks=True)
    foreign = float(on.discount("USD@RUB", delivery))
    spot = float(on.fx_forward("USDRUB", on.date))
    domestic = spot * foreign / float(on.fx_forward("USDRUB", delivery))

    def calculator(option, volatility):
        return ql.BlackDeltaCalculator(option, kind, spot, domestic, foreign, volatility)

    expected = [
        calculator(ql.Option.Put, 0.19).strikeFromDelta(-0.25),
        calculator(ql.Option.Call, 0.20).atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral),
        calculator(ql.Option.Call, 0.23).strikeFromDelta(0.25),
    ]
    assert priced.orders.loc[0, ["put_strike", "strike", "call_strike"]].tolist() == pytest.approx(expected, rel=1e-8)
    own = calculator(ql.Option.Put, priced.trades["implied_vol"][1] / 100)
    assert own.deltaFromStrike(priced.orders["strike"][1]) == pytest.approx(-0.10, abs=1e-9)


@pytest.mark.parametrize("terms", ["2Y", "1Yx2Y amortisation=linear"])
def test_a_cap_at_the_money_is_worth_its_floor_and_has_the_swaps_rate(terms):
    tickets = [f"buy 1bn {terms} KEYRATE cap atm", f"купить 1bn {terms} KEYRATE floor АТМ"]
    priced = kopeck.price([*tickets, f"pay 1bn {terms} KEYRATE fixed_frequency=3M"], market())
    assert priced.trades["npv"][0] == pytest.approx(priced.trades["npv"][1], abs=0.005)
    assert priced.orders["strike"][:2].tolist() == pytest.approx([priced.orders["rate"][2]] * 2, abs=1e-9)


@pytest.mark.parametrize(
    ("ticket", "same"),
    [
        ("3M call 25d", "3M call strike=25d"),
        ("25D 3M call", "3M call 25 delta"),
        ("90d call @25d", "90d колл 25 дельта"),
        ("3M rr 25d", "3M rr 25d/25d"),
        ("3M fly 10d", "3M fly 10d/atm/10d"),
        ("25d call 85", "2026-03-27 call 85"),
        ("25d call strike=85", "2026-03-27 call 85"),
        ("25d straddle atm", "2026-03-27 straddle ATM"),
        ("25d", "25d atm"),
    ],
)
def test_the_spellings_of_a_strike_and_of_25_days(ticket, same):
    first, second = market().price([f"buy 10m USDRUB {each}" for each in (ticket, same)])["npv"]
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize(
    ("ticket", "code"),
    [
        ("buy 10m USDRUB 25d call", "ticket-missing-strike"),
        ("buy 10m USDRUB 30d 25d call", "ticket-ambiguous-delta"),
        ("buy 10m USDRUB 3M 25d call 85", "ticket-repeated-term"),
        ("buy 10m USDRUB 3M straddle 25d", "no-delta-strike"),
        ("buy 1bn 2Y KEYRATE cap 25delta", "no-delta-strike"),
        ("pay 1bn 2Y KEYRATE 14 strike=atm", "no-such-strike"),
        ("buy 10m USDRUB 1Y call 99d", "no-market-strike"),
        ("buy 10m USDRUB 3M rr 95/25d", "unordered-market-strikes"),
    ],
)
def test_a_strike_that_cannot_be_found_is_refused(ticket, code):
    assert codes(problems_of(market().price, ticket)) == [code]


def test_a_strike_is_struck_once_and_never_in_a_book(tmp_path):
    book, ticket = kopeck.load_book("pay 1bn 2Y RUONIA", market()), "buy 10m USDRUB 3M call 25d"
    written = book.basket(ticket)
    moved = [book.what_if(each, fx={"USD": 10}).accounts["npv_change"].item() for each in (ticket, written)]
    assert moved[0] == pytest.approx(moved[1], abs=0.005)
    unstruck = pd.DataFrame(written).assign(strike="atm")
    assert codes(problems_of(kopeck.margin, unstruck, market())) == ["market-strike-in-book"]
    booked = problems_of(kopeck.daily, ticket, market(), ledger=tmp_path / "l.sqlite")
    assert codes(booked) == ["market-strike-in-book"]
