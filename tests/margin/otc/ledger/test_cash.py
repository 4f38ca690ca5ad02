"""The cash of every product over its whole life, against flows that are worked out here."""

import datetime as dt
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import kopeck
from margin.otc.ledger.days import booked_book
from margin.otc.parameters import load_parameters, parameter_text
from tests.cases import ois, trades
from tests.margin.otc.ledger.made_up import FIXINGS, PARAMS, SWAP, market
from tests.messages import codes, only, problems_of

SPOTS = {
    "2020-09-10": 75.4,
    "2020-09-14": 75.9,
    "2020-09-21": 76.3,
    "2020-09-22": 76.0,
    "2020-09-23": 74.8,
    "2020-10-15": 77.0,
    "2020-11-17": 73.0,
}
RUONIA = FIXINGS.query("index == 'RUONIA'").set_index("date")["rate"].rename(pd.Timestamp) / 100
FEDFUND = pd.DataFrame({"date": pd.bdate_range("2020-09-01", "2020-11-30"), "index": "FEDFUND", "rate": 2.0})
NVOL = pd.DataFrame({"curve": "MOSPRIME", "instrument": "NVOL", "tenor": ["1Y"], "quote": 100})
MOSPRIME, LIBOR = 0.0475, 0.0026


def compounded(start, end):
    """RUONIA's interest on one rouble. Every date here is of 2020, a year of 366 days."""
    rates = RUONIA[start:end]
    return float(np.prod(1 + rates.iloc[:-1] * np.diff(rates.index) / pd.Timedelta(days=366)) - 1)


def two_months(first, second):
    """A payer of 30% against RUONIA, on these notionals from 14 September to 14 October and on to 16 November."""
    return first * (compounded("2020-09-14", "2020-10-14") - 0.3 * 30 / 366) + second * (
        compounded("2020-10-14", "2020-11-16") - 0.3 * 33 / 366
    )


WEEK = {"start": "2020-09-14", "end": "2020-09-22"}
MONTHLY = ois(start="2020-09-14", end="2M", rate=30, fixed_frequency="1M", float_frequency="1M")
TERM = ois(**WEEK, index="MOSPRIME3M", rate=30)
CAP = TERM | {"side": "buy", "rate": None, "premium": 1e5, "premium_date": "2020-09-14"}
FX = {"pair": "USDRUB", "end": "2020-09-22", "side": "buy", "notional": 1e6}
OPTION = FX | {"premium": 5e5, "premium_date": "2020-09-14"}
WEEK_OF_RUONIA, YEARS = compounded("2020-09-14", "2020-09-22"), 8 / 366
# Each trade with the roubles and the dollars that it brings. Options expire at 76.0, and deliver when spot is 74.8.
PRODUCTS = {
    "OIS": (ois(**WEEK, rate=30), 1e9 * (WEEK_OF_RUONIA - 0.3 * YEARS), 0),
    "IRS": (TERM | {"product": "IRS"}, 1e9 * (MOSPRIME - 0.3) * YEARS, 0),
    "amortising": (MONTHLY | {"amortisation": "linear"}, two_months(1e9, 5e8), 0),
    "schedule": (MONTHLY | {"notional_schedule": "2020-10-14=200000000"}, two_months(1e9, 2e8), 0),
    "BASIS": (
        ois(**WEEK, product="BASIS", rate=None, second_index="MOSPRIME3M", spread=900),
        1e9 * (WEEK_OF_RUONIA + (0.09 - MOSPRIME) * YEARS),
        0,
    ),
    "FRA": (
        TERM | {"product": "FRA", "start": "2020-09-22", "end": "3M"},
        1e9 * (MOSPRIME - 0.3) * 91 / 366 / (1 + MOSPRIME * 91 / 366),
        0,
    ),
    "CAP": (CAP | {"product": "CAP", "strike": 2}, 1e9 * (MOSPRIME - 0.02) * YEARS - 1e5, 0),
    "FLOOR": (CAP | {"product": "FLOOR", "strike": 9}, 1e9 * (0.09 - MOSPRIME) * YEARS - 1e5, 0),
    "XCCY": (
        FX | WEEK | {"product": "XCCY", "side": "pay", "index": "USDLIBOR3M", "rate": 4, "fx_rate": 75},
        -75e6 * 0.04 * YEARS,
        1e6 * LIBOR * 8 / 360,
    ),
    "FXSWAP": (FX | WEEK | {"product": "FXSWAP", "near_rate": 75, "fx_rate": 75.5}, -0.5e6, 0),
    "FXFWD": (FX | {"product": "FXFWD", "fx_rate": 75}, -75e6, 1e6),
    "FXFUT": (FX | {"product": "FXFUT", "fx_rate": 75}, -75e6, 1e6),
    "NDF": (FX | {"product": "NDF", "fx_rate": 70, "fixing_date": "2020-09-21"}, 1e6 * (76.3 - 70), 0),
    "NDF in dollars": (
        FX | {"product": "NDF", "fx_rate": 70, "fixing_date": "2020-09-14", "settlement_currency": "USD"},
        0,
        1e6 * (75.9 - 70) / 75.9,
    ),
    "CALL": (OPTION | {"product": "CALL", "strike": 75}, -75e6 - 5e5, 1e6),
    "PUT": (OPTION | {"product": "PUT", "strike": 75}, -5e5, 0),
    "STRADDLE": (OPTION | {"product": "STRADDLE", "strike": 77}, 77e6 - 5e5, -1e6),
    "RR": (OPTION | {"product": "RR", "call_strike": 75.5, "put_strike": 74}, -75.5e6 - 5e5, 1e6),
    "BF": (OPTION | {"product": "BF", "strike": 74, "call_strike": 75, "put_strike": 73}, 0.5e6 - 5e5, 0),
}


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    """Each day's files hold that day's quotes alone, and the desk drops a trade from its file on its last day."""
    folder, results = tmp_path_factory.mktemp("life"), {}
    parameters = load_parameters(PARAMS)[0]
    with_caps = parameters.model_copy(update={"curve": parameters.curve | {"NVOL": parameters.curve["ATM"]}})
    (folder / "params.toml").write_text(parameter_text(with_caps, "Made up"))
    rows = [
        terms | {"account": f"{name}/{pool}", "pool": pool}
        for name, (terms, _, _) in PRODUCTS.items()
        for pool in ("RUB", "USD")
    ]
    book = trades(*rows, trade_date="2020-09-10")
    for at, (date, spot) in enumerate(SPOTS.items()):
        if results:
            last = results[max(results)].variation
            book = book[book["id"].isin(last["id"][last["last_payment"] > date]) | (book["pool"] == "RUB")]
        files = [*market(date, rates=0.02 * at * (-1) ** at, spot=spot - 75.4), FEDFUND, NVOL.assign(date=date)]
        results[date] = kopeck.daily(book, files, folder / "params.toml", ledger=folder / "ledger")
    return results


def interest_over(life, account):
    """Whoever holds margin pays the pool's overnight rate on it, day by day."""
    total = 0.0
    for start, end in pairwise(life):
        nights = pd.date_range(start, end, inclusive="left")
        rate = (
            RUONIA.reindex(nights, method="ffill").sum() / 366 if account.endswith("RUB") else 0.02 * len(nights) / 360
        )
        total -= life[start].variation.query("account == @account")["npv"].sum() * rate
    return total


@pytest.mark.parametrize("pool", ["RUB", "USD"])
@pytest.mark.parametrize("name", PRODUCTS)
def test_the_daily_cash_adds_up_to_the_contractual_flows_and_interest(life, name, pool):
    account, (_, roubles, dollars) = f"{name}/{pool}", PRODUCTS[name]
    cash = pd.concat(result.cash for result in life.values()).query("account == @account")
    expected = {"RUB": roubles, "USD": dollars}
    expected[pool] += interest_over(life, account)
    paid = cash.groupby("currency")["net"].sum().reindex(list(expected), fill_value=0)
    assert paid.to_dict() == pytest.approx(expected, abs=0.005)
    assert cash["vm"].abs().max() > 1


def test_no_call_jumps_because_a_flow_was_paid(life):
    """What is left of the day's cash is the move of spot on a million dollars at most, or 14 bp on a quarter."""
    for before, date in (("2020-09-21", "2020-09-22"), ("2020-09-22", "2020-09-23")):
        accounts = life[date].accounts.set_index("account")
        assert accounts["requirement"].tolist() == pytest.approx(
            (accounts["im"] - accounts["mtm"] - accounts["due"]).tolist()
        )
        with_fx = [name.endswith("USD") or "pair" in PRODUCTS[name[:-4]][0] for name in accounts.index]
        allowed = 1e9 * 0.0014 / 4 + 1e6 * abs(SPOTS[date] - SPOTS[before]) * np.array(with_fx)
        assert ((accounts["mtm"] + accounts["due"]).abs() < allowed).all()
        assert accounts["due"].abs().max() > 5e6


def test_pnl_adds_up_and_its_flows_are_the_settlements(life):
    for before, date in pairwise(life):
        was, now = (life[each].accounts.set_index("account")["npv_rub"] for each in (before, date))
        pnl, cash = life[date].pnl, life[date].cash
        assert (now.sub(was, fill_value=0).sub(pnl.groupby("account")["amount"].sum(), fill_value=0)).abs().max() < 0.01
        assert set(pnl["part"]) <= {"carry", "flows", "rates", "fx", "volatility"}
        paid = cash["settlements"] @ cash["currency"].map({"RUB": 1, "USD": SPOTS[date]})
        assert pnl.query("part == 'flows'")["amount"].sum() == pytest.approx(-paid, abs=0.1)


def test_a_flow_that_cannot_be_worked_out_stops_the_day(tmp_path):
    book = trades(TERM | {"product": "IRS", "start": "2020-06-15", "end": "2020-09-11", "vm_accumulated": -6e7})
    quotes, fixings = market("2020-09-11")
    files = [quotes, fixings.query("date > '2020-07'")]
    (refused,) = problems_of(kopeck.daily, book, files, PARAMS, ledger=tmp_path / "ledger")
    assert "MOSPRIME3M" in str(refused)
    settled = kopeck.daily(
        book.drop(columns="vm_accumulated").assign(trade_date="2020-06-10"), files, PARAMS, ledger=tmp_path / "ledger"
    )
    assert only(settled, "settled-flows-not-listed").fields["cause"].code == refused.code


def test_a_coupon_whose_fixing_has_left_the_files_takes_it_from_the_previous_day(day):
    book = trades(TERM | {"product": "IRS", "start": "2020-06-15", "end": "2020-09-11"})
    day(book, "2020-09-10")
    quotes, fixings = market("2020-09-11")
    paid = kopeck.daily(book, [quotes, fixings.query("date > '2020-07'")], PARAMS, ledger=day.ledger)
    assert paid.cash["settlements"].item() == pytest.approx(1e9 * (MOSPRIME - 0.3) * 88 / 366, abs=0.005)


def test_a_ledger_that_begins_on_a_payment_day_does_not_call_the_coupon_alone(day):
    first = day(trades(SWAP | {"start": "2019-09-10", "rate": 30}), "2020-09-11")
    assert first.settlements["amount"].sum() < -2e8
    assert not first.settlements["in_cash"].any()
    assert first.accounts["requirement"].tolist() == first.accounts["im"].tolist()


def test_a_revised_rate_at_expiry_is_named_and_restating_that_day_decides_the_exercise_again(day):
    book = trades(FX | {"product": "CALL", "end": "2020-09-10", "strike": 75, "trade_date": "2020-09-10"})
    day(book, "2020-09-10")
    assert day(book, "2020-09-11", spot=-2).settlements["amount"].tolist() == [-75e6, 1e6]
    restated = day(book, "2020-09-10", spot=-1, restate=True).restated.query("item == 'settlements'")
    assert restated[["restated", "difference"]].to_numpy().tolist() == [[0, 75e6], [0, -1e6]]
    revised = kopeck.daily(book, [*market("2020-09-11"), market("2020-09-10")[0]], PARAMS, ledger=day.ledger)
    assert "revised-fx-rate" in codes(revised, "warning")
    fields = only(revised, "revised-fx-rate").fields
    assert (fields["pair"], fields["booked"], fields["revised"]) == ("USDRUB", pytest.approx(74.4), pytest.approx(75.4))


@pytest.mark.parametrize("date", ["2020-09-10", "2020-09-22", "2020-09-23", "2020-11-17"])
def test_the_book_of_any_booked_date_gives_the_figures_that_were_filed(life, date):
    """These are the first day, a day of payments on which trades leave, a delivery day and the last day."""
    filed = life[date].accounts
    book, warnings, *_ = booked_book(life[date].inputs[0], dt.date.fromisoformat(date))
    again = book.accounts_table()
    pd.testing.assert_frame_equal(again, filed[again.columns], rtol=0, atol=1e-4)
    assert not warnings
