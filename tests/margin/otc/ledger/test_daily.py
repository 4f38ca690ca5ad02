"""Variation margin, interest, reruns and the events of a book, on a small made-up market that runs for some days."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from tests.cases import trades
from tests.margin.otc.ledger.made_up import FIXINGS, SWAP
from tests.messages import codes, only, problems_of


def test_interest_over_a_night_and_a_weekend_and_the_call(day):
    book = trades(SWAP, SWAP | {"pool": "USD"})
    thursday, friday, monday = (
        day(book, date, rates=move) for date, move in (("2020-09-10", 0), ("2020-09-11", 0.1), ("2020-09-14", -0.2))
    )
    ruonia = FIXINGS.query("index == 'RUONIA'").set_index("date")["rate"] / 100
    assert friday.variation["interest"][0] == pytest.approx(-thursday.variation["npv"][0] * ruonia["2020-09-10"] / 366)
    assert monday.variation["interest"][0] == pytest.approx(
        -friday.variation["npv"][0] * ruonia["2020-09-11"] * 3 / 366
    )
    assert np.isnan(monday.pools.set_index("pool")["interest"]["USD"])
    missing = only(monday, "interest-not-computed").fields
    assert (missing["pool"], missing["index"]) == ("USD", "FEDFUND")
    vm = (monday.variation["npv"] - friday.variation["npv"]).to_numpy()
    row = monday.accounts.iloc[0]
    assert monday.variation["vm"].tolist() == pytest.approx(vm.tolist())
    mtm, due = vm @ [1, 75.4], monday.variation["interest"][0]
    assert (row["mtm"], row["due"], row["call"], row["excess"]) == pytest.approx((mtm, due, row["im"] - mtm - due, 0))


def test_a_book_opens_from_its_column_or_as_settled(day):
    first = day(trades(SWAP | {"vm_accumulated": 1000}, SWAP), "2020-09-10")
    assert first.variation["vm"].tolist() == pytest.approx([first.variation["npv"][0] - 1000, 0])
    assert only(first, "vm-taken-as-settled").fields["trades"].fields["n"] == 1


def test_new_vanished_and_moved_trades_and_skipped_days(day):
    first = day(trades(SWAP, SWAP | {"account": "B"}, SWAP), "2020-09-10")
    book = trades(SWAP | {"id": "X2", "account": "C"}, SWAP | {"id": "X9"}, SWAP | {"id": "X0"})
    second = day(book, "2020-09-15")
    rows = second.variation.set_index(["id", "account"])
    assert rows["status"].to_dict() == {
        ("X2", "C"): "new",
        ("X9", "A"): "new",
        ("X0", "A"): "open",
        ("X1", "B"): "vanished",
        ("X2", "A"): "vanished",
    }
    assert rows["vm"]["X1", "B"] == -first.variation["npv"][1]
    assert second.accounts.set_index("account")["mtm"]["B"] == -first.variation["npv"][1]
    vanished = only(second, "vanished-trades")
    assert (vanished.level, list(vanished.fields["ids"])) == ("warning", ["X2"])
    assert "X1 → X9" in str(only(second, "rebooked-trades"))  # X9 has the terms of X1, so it takes its place.
    skipped = only(second, "skipped-days")
    assert (skipped.level, list(skipped.fields["dates"])) == ("warning", [dt.date(2020, 9, 11), dt.date(2020, 9, 14)])
    assert day(book, "2020-09-16").variation["status"].tolist() == ["open"] * 3


def test_a_day_run_again_books_nothing_twice(day):
    book = trades(SWAP, SWAP | {"end": "1Y"})
    results = {
        date: day(book, date, rates=at / 10) for at, date in enumerate(["2020-09-10", "2020-09-11", "2020-09-14"])
    }
    booked = day.ledger.read_bytes()
    for at, date in enumerate(results):
        again = day(book, date, rates=at / 10)
        for name in ("accounts", "variation", "explain", "history"):
            pd.testing.assert_frame_equal(again[name], results[date][name])
    day(book[::-1], "2020-09-11", rates=0.1)
    assert day.ledger.read_bytes() == booked


def test_changing_an_earlier_day_needs_the_flag_and_redoes_the_later_ones(day):
    book = trades(SWAP)
    first, second, last = (day(book, date) for date in ("2020-09-10", "2020-09-11", "2020-09-15"))
    booked = day.ledger.read_bytes()
    refused = only(problems_of(day, book, "2020-09-11", rates=0.5), "changes-earlier-day")
    assert (refused.fields["date"], refused.fields["last"]) == (dt.date(2020, 9, 11), dt.date(2020, 9, 15))
    assert only(problems_of(day, book, "2020-09-14"), "inserts-earlier-day").fields["date"] == dt.date(2020, 9, 14)
    assert day.ledger.read_bytes() == booked
    changed = day(book, "2020-09-11", restate=True, rates=0.5)
    redone = day(book, "2020-09-15")
    assert "already-booked" in codes(redone)
    assert redone.variation["vm"][0] == pytest.approx(last.variation["npv"][0] - changed.variation["npv"][0])
    assert changed.variation["vm"][0] == pytest.approx(changed.variation["npv"][0] - first.variation["npv"][0])
    # The corrected NPV moves one day's margin up and the next day's down; only its interest is left to settle.
    differences = changed.restated.set_index([changed.restated["date"].astype(str), "item"])["difference"]
    corrected = changed.variation["npv"][0] - second.variation["npv"][0]
    assert [differences["2020-09-11", "vm"], differences["2020-09-15", "vm"]] == pytest.approx([corrected, -corrected])
    assert differences["2020-09-11", "call"] == pytest.approx(changed.calls["call"][0] - second.calls["call"][0])
    owed = redone.cash["interest"][0] - last.cash["interest"][0]
    (net,) = only(changed, "restated-cash").fields["amounts"]
    assert net.fields == {"account": "A", "amount": pytest.approx(owed, abs=0.005), "currency": "RUB"}
    assert {"day-replaced", "later-days-restated", "restated-cash"} <= set(codes(changed, "warning"))


def test_a_book_may_be_emptied_and_filled_again(day):
    book = trades(SWAP)
    npv = day(book, "2020-09-10").variation["npv"][0]
    assert day(book[:0], "2020-09-11").variation["vm"].tolist() == [-npv]
    assert day(book[:0], "2020-09-14").accounts.empty
    assert day(book, "2020-09-15").variation["status"].tolist() == ["new"]


def test_a_trade_that_returns_or_moves_starts_from_zero(day):
    book = trades(SWAP | {"vm_accumulated": 1e6}, SWAP | {"vm_accumulated": 1e6})
    books = [book, book[:1], book[:1].assign(account="B"), book.assign(account="B")]
    results = [
        day(each, date)
        for each, date in zip(books, ["2020-09-10", "2020-09-11", "2020-09-14", "2020-09-15"], strict=True)
    ]
    received = 1e6 + pd.concat(result.variation for result in results).groupby("id")["vm"].sum()
    assert received.tolist() == pytest.approx(results[-1].variation["npv"].tolist())


def test_a_trade_struck_before_the_previous_day_opens_as_settled(day):
    day(trades(SWAP), "2020-09-14")
    result = day(trades(SWAP, SWAP | {"trade_date": "2020-09-10"}, SWAP), "2020-09-15")
    assert result.variation["status"].tolist() == ["open", "opened", "new"]
    assert result.variation["vm"].tolist()[1:] == [0, result.variation["npv"][2]]
    assert list(only(result, "running-trades-booked-as-new").fields["ids"]) == ["X2"]


def test_a_late_trade_catches_up_its_margin_and_its_flows_once(day):
    premium = {"premium": 3e5, "premium_date": "2020-09-10", "trade_date": "2020-09-10"}
    ended = {"product": "FXFWD", "pair": "USDRUB", "end": "2020-09-11", "side": "buy", "notional": 1, "fx_rate": 75}
    book = trades(SWAP, SWAP | premium | {"account": "B"}, ended | {"account": "C", "trade_date": "2020-09-10"})
    day(book[:1], "2020-09-10")
    day(book[:1], "2020-09-11")
    late = day(book, "2020-09-14")
    assert late.variation["vm"].tolist()[1:] == late.variation["npv"].tolist()[1:]
    assert late.cash["settlements"].tolist() == [0, 3e5, -75, 1]
    arrived = only(late, "late-trades")
    assert (arrived.level, list(arrived.fields["ids"])) == ("warning", ["X1", "X2"])
    day(book[:2], "2020-09-15")
    back = day(book, "2020-09-16")
    assert (back.variation["status"][2], len(back.settlements), back.warnings) == ("closed", 0, ())


def test_an_amendment_is_named_with_its_cost(day):
    first = day(trades(SWAP, SWAP, SWAP), "2020-09-10")
    steps = {"notional_schedule": "2021-09-14=500000000"}
    second = day(trades(SWAP | {"notional": 1e8}, SWAP | steps, SWAP), "2020-09-11", rates=0.2)
    assert second.variation["status"].tolist() == ["amended", "amended", "open"]
    assert second.amendments["terms"].tolist() == [
        "notional 1,000,000,000 → 100,000,000",
        "notional_schedule blank → 2021-09-14=500000000",
    ]
    cost = -0.9 * first.variation["npv"][0]
    assert second.amendments["npv_change"][0] == pytest.approx(cost)
    largest = next(each.fields for each in second.remarks if (each.code, each.level) == ("amended-trade", "warning"))
    assert [largest[name] for name in ("id", "account", "npv_change", "pool")] == [
        "X0",
        "A",
        pytest.approx(cost),
        "RUB",
    ]
    parts = second.pnl.groupby("part")["amount"].sum()
    assert parts["amended_trades"] == pytest.approx(second.variation["vm"][:2].sum())
    assert set(parts.index) == {"carry", "rates", "amended_trades"}
    third = day(trades(SWAP | {"notional": 1e8}, SWAP | steps, SWAP), "2020-09-14", rates=0.2)
    assert set(third.variation["status"]) == {"open"}
