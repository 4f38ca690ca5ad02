"""The book rolled forward."""

import datetime as dt
from functools import cache
from itertools import pairwise

import pandas as pd
import pytest

import kopeck
from benchmarks import books
from tests.cases import full_market, trades
from tests.margin.otc.planning.test_limits import limits
from tests.margin.otc.planning.test_stress import roubles
from tests.margin.otc.test_margin import PARAMS
from tests.messages import only, problems_of

FX = {"side": "buy", "notional": 1e6, "pair": "USDRUB"}
SWAP = {"side": "pay", "notional": 1e9, "rate": 5}


@cache
def capped_market():
    volatility = pd.DataFrame(
        {"date": ["2020-09-10"], "curve": "KEYRATE", "instrument": "NVOL", "tenor": "1Y", "quote": 150}
    )
    return kopeck.load_market([*books.market_tables(), volatility])


def test_cash_equals_the_projected_flows():
    fixing_on_the_way = trades(
        FX
        | {
            "product": "NDF",
            "end": "2020-09-23",
            "fixing_date": "2020-09-23",
            "fx_rate": 74,
            "settlement_currency": "USD",
        },
        SWAP | {"product": "FRA", "index": "MOSPRIME3M", "start": "2020-09-21", "end": "2020-12-21"},
        SWAP | {"product": "OIS", "index": "RUONIA", "start": "2020-09-14", "end": "1W"},
        SWAP | {"product": "OIS", "index": "RUONIA", "start": "2020-06-25", "end": "3M", "lookback": 2},
        SWAP | {"product": "OIS", "index": "SOFR", "start": "2020-06-18", "end": "3M"},
        SWAP | {"product": "IRS", "index": "KEYRATE", "start": "2020-06-25", "end": "2Y", "amortisation": "linear"},
    )
    book = pd.concat([fixing_on_the_way, books.random_book(150, books.LINEAR, accounts=2)])
    cash = kopeck.forecast(book, full_market(), PARAMS, days=12).cash
    flows = kopeck.price(book, full_market(), cashflows=True).cashflows.rename(columns={"payment_date": "date"})
    expected = flows[flows["date"] <= "2020-09-28"].groupby(["date", "account", "currency"])["amount"].sum()
    found = cash[cash["settlements"] != 0].set_index(["date", "account", "currency"])["settlements"]
    assert len(expected) > 12
    assert found.to_dict() == pytest.approx(expected.to_dict(), abs=0.01)


def rolled_by_hand(market, days):
    """Each day's files, from today's public figures: given curves, the outright as `SPOT`, and RUONIA's forwards."""
    quotes, fixings = books.market_tables()
    smile, parts, future = quotes[quotes["instrument"].isin(["ATM", "RR", "BF"])], [], []
    for day, next_day in pairwise([market.date, *days]):
        future.append(
            (
                day,
                "RUONIA",
                (market.discount("RUONIA", day) / market.discount("RUONIA", next_day) - 1)
                * 36600
                / (next_day - day).days,
            )
        )
    for day in days:
        points = [day + dt.timedelta(count) for count in range(1, 280)]
        for curve in ("RUONIA", "XCCY", "USDLIBOR"):
            discounts = market.discount(curve, points) / market.discount(curve, day)
            parts.append(pd.DataFrame({"date": day, "curve": curve, "tenor": points, "discount": discounts}))
    spots = pd.DataFrame(
        {"date": days, "curve": "USDRUB", "instrument": "SPOT", "quote": market.fx_forward("USDRUB", days)}
    )
    later = pd.concat([spots, *(smile.assign(date=day) for day in days)])
    fixings = pd.concat(
        [fixings.query("index == 'RUONIA' and date < '2020-09-10'"), pd.DataFrame(future, columns=fixings.columns)]
    )
    return [later, pd.concat(parts), fixings]


def test_each_day_is_that_of_daily_on_the_rolled_market(tmp_path):
    book = trades(
        SWAP
        | {"product": "OIS", "index": "RUONIA", "start": "2020-06-11", "end": "2021-06-11", "float_frequency": "3M"},
        FX | {"product": "FXFWD", "end": "2020-09-14", "fx_rate": 77},
        FX | {"product": "PUT", "end": "2020-09-11", "strike": 76, "notional": 3e6},
        FX | {"product": "STRADDLE", "end": "2020-12-10", "strike": 76, "side": "sell"},
    ).assign(trade_date="2020-06-10")
    market, ledger = full_market(), tmp_path / "ledger.sqlite"
    booked, funds = kopeck.daily(book, market, PARAMS, ledger=ledger).accounts.iloc[0], 0.0
    result = kopeck.forecast(ledger=ledger, days=2)
    files = rolled_by_hand(market, [date.date() for date in result.days["date"]])
    for day in result.days.itertuples():
        funds += booked["call"] + booked["mtm"] + booked["due"]
        daily = kopeck.daily(book, files, PARAMS, ledger=ledger, date=day.date.date(), collateral=roubles(funds))
        booked, cash = daily.accounts.iloc[0].to_dict(), result.cash[result.cash["date"] == day.date]
        assert cash[["vm", "settlements"]].to_numpy() == pytest.approx(
            daily.cash[["vm", "settlements"]].to_numpy(), abs=0.01
        )
        booked["due"] -= (interest := daily.cash["interest"].sum())
        assert (day.im, day.due, day.security_level) == pytest.approx(
            (booked["im"], booked["due"], booked["security_level"] - interest), abs=0.01
        )
        booked["call"] = day.call
    assert abs(day.due) > 1e6


def test_options_and_caplets_pay_at_the_forward_and_give_back_their_margin():
    book = trades(
        FX | {"product": "CALL", "end": "2020-09-15", "strike": 70, "account": "IN"},
        FX | {"product": "CALL", "end": "2020-09-15", "strike": 76, "account": "OUT"},
        {"product": "CAP", "index": "KEYRATE", "start": "2020-06-17", "end": "3M", "side": "buy", "notional": 1e9}
        | {"strike": 3, "account": "CAP"},
    )
    result, prices = kopeck.forecast(book, capped_market(), days=6), kopeck.price(book, capped_market()).trades
    totals = result.cash.groupby(["account", "currency"])[["settlements", "vm"]].sum()
    swap = kopeck.price(
        book[2:].assign(product="IRS", side="pay", rate=3, strike=None), capped_market(), cashflows=True
    )
    paid = {("CAP", "RUB"): swap.cashflows["amount"].sum(), ("IN", "RUB"): -70e6, ("IN", "USD"): 1e6, ("OUT", "RUB"): 0}
    assert totals["settlements"].to_dict() == pytest.approx(paid)
    assert totals["vm"].groupby("account").sum()[prices["account"]].tolist() == pytest.approx((-prices["npv"]).tolist())
    assert result.days["im"].tail(3).tolist() == [0, 0, 0]


def test_a_hedge_that_runs_off_is_named_and_called_for_once():
    forward = FX | {"product": "FXFWD", "fx_rate": 75.5}
    book = trades(forward | {"end": "2020-12-10"}, forward | {"end": "2020-09-15", "side": "sell", "id": "HEDGE"})
    result = kopeck.forecast(
        book, full_market(), PARAMS, days=5, collateral=roubles(2e6), limits=limits(("A", "im", 2e6))
    )
    assert result.jumps[["date", "event", "trades"]].to_numpy().tolist() == [
        [pd.Timestamp("2020-09-15"), "expiry", "HEDGE"]
    ]
    days = result.days
    # What was there, the cash and the calls just cover the margin on the day of the call.
    assert 2e6 + days[["mtm", "due", "call"]][:3].to_numpy().sum() == pytest.approx(days["im"][2])
    assert (days["call"] > 1e5).tolist() == [False, False, True, False, False]
    assert result.limits["value"][0] == days["im"].max()
    assert result.limits["breached"][0]


@pytest.mark.parametrize("days", [0, 521, 2.5])
def test_days_must_be_a_sensible_count(days):
    book = trades(FX | {"product": "FXFWD", "fx_rate": 75, "end": "2021-01-15"})
    found = problems_of(kopeck.forecast, book, full_market(), PARAMS, days=days)
    assert only(found, "bad-days").fields == {"most": 520, "days": days}


def test_today_counts_for_the_peak_and_for_limits():
    """The only forward is delivered tomorrow, so no later day has any margin."""
    book, bounds = trades(FX | {"product": "FXFWD", "fx_rate": 75.4, "end": "2020-09-11"}), limits(("A", "im", 1e6))
    today = kopeck.margin(book, full_market(), PARAMS, limits=bounds)
    result = kopeck.forecast(book, full_market(), PARAMS, days=3, limits=bounds)
    assert result.days["im"].tolist() == [0, 0, 0]
    assert result.accounts[["peak_im", "peak_date"]].to_numpy().tolist() == [
        [today.accounts["im"].item(), pd.Timestamp("2020-09-10")]
    ]
    pd.testing.assert_frame_equal(result.limits.drop(columns="date"), today.limits)
    assert result.limits[["breached", "date"]].to_numpy().tolist() == [[True, pd.Timestamp("2020-09-10")]]
