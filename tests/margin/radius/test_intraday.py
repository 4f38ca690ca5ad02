"""The price settled at 100 with a radius of 10, so UR is 105, and with b at 20% orders must stay at 104."""

import pytest

from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.radius.made_up import run
from tests.messages import problems_of

TERMS = {"b": 20, "time_exp": 15, "rm_start": "10:00", "rm_end": "18:00"}


def with_orders(*orders, days=(100, 100), **terms):
    log = table("date,asset,side,price,placed,removed,hidden", *(f"2026-03-03,X,{order}" for order in orders))
    return run(*days, orders=log, terms=TERMS | terms)


@pytest.mark.parametrize(
    ("orders", "times"),
    [
        (["buy,105,11:00,11:15"], ["11:15:00"]),
        (["sell,95,11:00"], ["11:15:00"]),
        (["buy,104.99,11:00"], []),
        (["sell,105,11:00"], []),
        (["buy,105,11:00,11:14:59"], []),
        (["buy,105,11:00,11:01", "buy,104,11:01,11:20"], ["11:15:00"]),
        (["buy,105,11:00,11:01", "buy,104,09:00"], ["11:15:00"]),
        (["buy,105,11:00,11:01", "buy,103.99,11:00"], []),
        (["buy,105,11:00,11:05", "buy,104,11:05:01"], []),
        (["buy,105,11:00,11:05", "buy,105,11:06"], ["11:21:00"]),
        (["buy,105,11:00,,yes"], []),
        (["buy,105,17:46"], []),
        (["buy,105,09:00,09:59"], []),
        (["buy,105,09:00"], ["10:00:00"]),
    ],
)
def test_trigger(orders, times):
    assert with_orders(*orders).intraday["time"].tolist() == times


def test_the_widened_parameters():
    found = with_orders("buy,105,11:00", days=[100]).intraday.iloc[0]
    assert found["rr":].tolist() == [15, 107.5, 92.5, 115, 85, 205, 45]


def test_a_second_trigger_is_flagged_and_changes_nothing():
    result = with_orders("buy,105,11:00", "buy,107,12:00", "sell,92.5,13:00", days=(100, 106))
    assert result.intraday[["time", "trigger", "rr"]].to_numpy().tolist() == [["11:15:00", 1, 15], ["13:15:00", 2, 15]]
    assert result.parameters["rr"].tolist() == [10, 15]
    assert_message(result, "second-intraday-trigger")


@pytest.mark.parametrize(("price", "expected"), [(95, 10), (94.99, 15)])
def test_the_widening_is_kept_only_if_the_price_settles_beyond_the_old_limit(price, expected):
    assert with_orders("sell,95,11:00", days=(100, price)).parameters["rr"].tolist() == [10, expected]


def test_a_currency_is_not_widened():
    assert with_orders("buy,110,11:00", kind="currency").intraday.empty


@pytest.mark.parametrize(
    ("order", "terms", "expected"),
    [
        ("buy,105,25:00", {}, {"code": "bad-time", "text": "25:00"}),
        ("buy,105,11:00,10:00", {}, {"code": "order-removed-before-placed"}),
        ("buy,105,11:00", {"time_exp": ""}, {"code": "intraday-parameter-needed", "column": "time_exp"}),
    ],
)
def test_refusals(order, terms, expected):
    assert_message(problems_of(with_orders, order, **terms), **expected)
