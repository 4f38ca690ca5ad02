"""One book on one day has one requirement, whether it comes from files, a ledger, a what-if or the server."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from tests.cases import EVERY_KIND, trades
from tests.kopeck.web.serving import serving
from tests.messages import codes, problems_of

PARAMS = books.PARAMETERS
NO_MOVE = pd.DataFrame({"scenario": ["none"], "factor": "RUB", "tenor": "", "shift": 0})
KOPECK = 0.01

# On 2020-09-16 this swap pays a year of 7% on Act/Act, and receives 92 days of the key rate, 4.25%.
COUPON_SWAP = {"product": "IRS", "trade_date": "2019-09-13", "start": "2019-09-16", "end": "2Y", "side": "pay"}
COUPON_SWAP |= {"notional": 1e10, "index": "KEYRATE", "rate": 7}
NET_COUPON = 1e10 * 0.0425 * 92 / 366 - 1e10 * 0.07 * (107 / 365 + 259 / 366)
# Its near leg sells 10 million dollars today at 77.30, when SPOT is 76.6029.
FX_SWAP = {"product": "FXSWAP", "trade_date": "2020-09-16", "start": "2020-09-16", "end": "2020-12-16", "side": "buy"}
FX_SWAP |= {"id": "ORDER", "notional": 1e7, "pair": "USDRUB", "fx_rate": 78, "near_rate": 77.3}
NEAR_LEG = 1e7 * (77.3 - 76.6029)


@cache
def example_market():
    return kopeck.load_market(books.EXAMPLE / "market")


def daily(rows, folder, market=None, params=PARAMS, **options):
    return kopeck.daily(rows, market or example_market(), params, ledger=folder / "ledger.sqlite", **options)


def test_a_coupon_day_from_files():
    book = kopeck.load_book(trades(COUPON_SWAP, vm_accumulated=-819_735_106.30), example_market(), PARAMS)
    row = book.margin().accounts.iloc[0]
    assert row["due"] == pytest.approx(NET_COUPON, abs=KOPECK)
    call = 32_469_630.66 - 601_774_509.20 - NET_COUPON
    assert -row["security_level"] == pytest.approx(call, abs=2 * KOPECK)
    assert book.stress(NO_MOVE).scenarios["call"].item() == pytest.approx(call, abs=2 * KOPECK)
    assert book.forecast(1).accounts["call"].item() == pytest.approx(call, abs=2 * KOPECK)


def test_a_trade_that_is_taken_as_settled_owes_no_coupon():
    result = kopeck.margin(trades(COUPON_SWAP), example_market(), PARAMS)
    assert result.accounts[["mtm", "due"]].to_numpy().tolist() == [[0, 0]]
    assert "vm-taken-as-settled" in codes(result)


def test_a_trade_struck_today_has_received_nothing_by_either_route(tmp_path):
    """Its near leg is today: 10m × (77.30 − 76.6029)."""
    inputs, columns = (trades(FX_SWAP), example_market(), PARAMS), ["mtm", "due", "requirement"]
    from_files = kopeck.margin(*inputs).accounts[columns]
    assert from_files[["mtm", "due"]].to_numpy()[0] == pytest.approx([-6_640_009.03, 6_971_000], abs=KOPECK)
    pd.testing.assert_frame_equal(from_files, kopeck.daily(*inputs, ledger=tmp_path / "ledger").accounts[columns])


def test_a_coupon_whose_fixings_are_missing_is_not_left_out():
    quotes, fixings = books.market_tables("2020-09-16")
    market, book = [quotes, fixings[fixings["date"].astype(str) > "2020-09"]], trades(COUPON_SWAP, vm_accumulated=0)
    assert set(codes(problems_of(kopeck.margin, book, market, PARAMS))) == {"missing-fixings"}


def test_stating_the_npv_to_the_last_digit_does_not_settle_the_coupon(tmp_path):
    npv = kopeck.price(trades(COUPON_SWAP), example_market()).trades["npv"].item()
    exact, rounded = ({"account": name, "vm_accumulated": vm} for name, vm in (("A", npv), ("B", round(npv, 2))))
    accounts = daily(trades(exact, rounded, **COUPON_SWAP), tmp_path).accounts
    assert accounts["call"].tolist() == pytest.approx([32_469_630.66 - NET_COUPON] * 2, abs=2 * KOPECK)


def test_an_orders_flow_of_today_counts_in_its_value_par_and_requirement():
    small = {"product": "OIS", "start": "2020-09-17", "end": "1Y", "side": "pay", "index": "RUONIA", "rate": 4.5}
    book = kopeck.load_book(trades(small, notional=1e6), example_market(), PARAMS)
    result, far_leg = book.what_if(trades(FX_SWAP)), -6_640_009.03
    order, account = result.orders.iloc[0], result.accounts.iloc[0]
    assert (order["npv"], account["npv_change"]) == pytest.approx((far_leg + NEAR_LEG,) * 2, abs=KOPECK)
    assert account["requirement_after"] == pytest.approx(83_694_098.53 - NEAR_LEG, abs=KOPECK)

    # The far leg alone is linear in its rate, so two prices of it give the rate at which it offsets the near leg.
    at_79 = kopeck.price(trades(FX_SWAP | {"fx_rate": 79}), example_market()).trades["npv"].item()
    assert order["par_fx_rate"] == pytest.approx(78 + (far_leg + NEAR_LEG) / (far_leg - at_79), abs=1e-8)
    struck = book.what_if(trades(FX_SWAP | {"fx_rate": "par"})).orders.iloc[0]
    assert (struck["fx_rate"], struck["npv"]) == pytest.approx((order["par_fx_rate"], 0), abs=1e-5)

    # The dollars are still to be delivered when the dollar rises.
    moved = book.what_if(trades(FX_SWAP), fx={"USD": 10}).accounts["npv_change"].item()
    far_dollars = far_leg + 78 * (far_leg - at_79)
    assert moved - account["npv_change"] == pytest.approx(0.1 * (far_dollars - 1e7 * 76.6029), abs=1)


def eventful_trades(seed, before, today):
    """A random book in all pools, with coupons, deliveries, expiries and fixings on `today`."""
    random, day = np.random.default_rng(seed), pd.Timestamp(today)

    def ago(months):
        return f"{day - pd.DateOffset(months=months):%Y-%m-%d}"

    fx = {"pair": "USDRUB", "notional": 1e6}
    rows = [
        {"product": "IRS", "index": "KEYRATE", "start": ago(12), "end": "3Y", "rate": 6, "notional": 1e9},
        {"product": "IRS", "index": "MOSPRIME3M", "start": ago(12), "end": "3Y", "rate": 6, "notional": 1e9},
        {"product": "OIS", "index": "RUONIA", "start": ago(6), "end": "6M", "rate": 5, "notional": 1e9},
        {"product": "XCCY", "index": "USDLIBOR3M", "start": today, "end": "2Y", "rate": 5, "fx_rate": 75} | fx,
        {"product": "FXFWD", "end": today, "fx_rate": 74} | fx,
        {"product": "FXSWAP", "start": today, "end": "3M", "near_rate": 77, "fx_rate": 78} | fx,
        {"product": "NDF", "end": "2020-09-21", "fixing_date": today, "fx_rate": 74} | fx,
        {"product": "NDF", "end": today, "fixing_date": before, "fx_rate": 77} | fx,
        *({"product": "STRADDLE", "end": end, "strike": 75} | fx for end in (before, today)),
        {"product": "CALL", "end": "2020-12-16", "strike": 78, "premium": 1e6, "premium_date": today} | fx,
    ]  # fmt: skip
    events = trades(*rows, *rows)
    count, is_swap = len(events), events["product"].isin(["IRS", "OIS", "XCCY"])
    events["side"] = np.where(is_swap, random.choice(["pay", "receive"], count), random.choice(["buy", "sell"], count))
    events["notional"] *= random.integers(1, 20, count)
    events["pool"] = random.choice(["RUB", "USD", "EUR"], count)
    events["account"] = random.choice(["A0", "A1", "A2"], count)
    return pd.concat([events, books.random_book(20, EVERY_KIND, accounts=3, seed=seed)], ignore_index=True)


def market_on(date):
    """The central bank meets on 2020-09-16, and the key rate's curve steps at its meetings."""
    meetings = pd.DataFrame({"currency": ["RUB"], "meeting": "2020-09-16", "effective": "2020-09-17"})
    return kopeck.load_market([*books.market_tables(date), meetings], interpolation={"KEYRATE": "meetings"})


@pytest.mark.parametrize(
    ("seed", "before", "today", "settings"),
    [
        (1, "2020-09-11", "2020-09-14", {}),
        (2, "2020-09-15", "2020-09-16", {"fx_risk": "net_of_vm", "model_error_netting": "trade"}),
    ],
    ids=["after a weekend", "a meeting day"],
)
def test_every_route_gives_the_requirement_of_daily(seed, before, today, settings, tmp_path):
    params, market, old = (
        kopeck.Parameters(PARAMS).with_values(settings),
        market_on(today),
        eventful_trades(seed, before, today),
    )
    new = eventful_trades(seed + 10, before, today).query("product in ('FXFWD', 'FXSWAP', 'XCCY', 'CALL')")[:8]
    new = new.assign(id="N" + new["id"], trade_date=today, vm_accumulated=0.0)
    collateral = pd.DataFrame({"account": ["A0", "A1"], "currency": ["RUB", "USD"], "amount": [1e8 / 3, 1e6 / 7]})
    npv_before = daily(old, tmp_path, market_on(before), params).variation.set_index("id")["npv"]
    booked = daily(pd.concat([old, new]), tmp_path, market, params, collateral=collateral)
    assert set(booked.settlements["id"]) & set(old["id"])
    assert set(booked.settlements["id"]) & set(new["id"])
    assert booked.accounts["due"].abs().min() > 1e5

    def same(figures, expected, tolerance=1e-3):
        assert list(figures) == pytest.approx(list(expected), abs=tolerance, rel=1e-12)

    from_ledger = kopeck.load_book(ledger=tmp_path / "ledger.sqlite")
    same(from_ledger.margin().accounts["security_level"], booked.accounts["security_level"])

    # Only a ledger knows the interest on variation margin.
    spots = {"RUB": 1} | {
        each[:3]: quote
        for each, quote in books.market_tables(today)[0]
        .query("instrument == 'SPOT' and date == @today")[["curve", "quote"]]
        .to_numpy()
    }
    interest = (booked.cash["interest"] * booked.cash["currency"].map(spots)).groupby(booked.cash["account"]).sum()
    requirement = booked.accounts["requirement"] + interest.to_numpy()
    level = booked.accounts["security_level"] - interest.to_numpy()

    old = old.assign(vm_accumulated=old["id"].map(npv_before))
    inputs = {"trades": pd.concat([old, new]), "market": market, "params": params, "collateral": collateral}
    book = kopeck.load_book(**inputs)
    same(kopeck.margin(**inputs).accounts["requirement"], requirement)
    same(book.stress(NO_MOVE).scenarios["security_level"], level)
    same(book.forecast(1).accounts["call"], np.maximum(-level, 0))
    same(kopeck.daily(**inputs, ledger=tmp_path / "fresh.sqlite").accounts["requirement"], requirement)
    same(
        kopeck.what_if(**inputs | {"trades": old}, orders=new.drop(columns="vm_accumulated")).accounts[
            "security_level_after"
        ],
        level,
    )
    with serving(inputs) as server:
        same((each["requirement"] for each in server.http.get("/api/accounts").json()["accounts"]), requirement)

    rounded = {"trades": inputs["trades"].round({"vm_accumulated": 2}), "collateral": collateral.round(2)}
    rounding = (len(old) + 1) * KOPECK / 2 * spots["EUR"]
    same(
        kopeck.daily(**inputs | rounded, ledger=tmp_path / "rounded.sqlite").accounts["security_level"], level, rounding
    )
