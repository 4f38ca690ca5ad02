"""Orders may or may not fill."""

from itertools import combinations

import numpy as np
import pytest

from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.single_limit.test_single_limit import FORWARDS, LATER, LATEST, TODAY, account, run
from tests.messages import problems_of

PRICES = {"X": 100, "Y": 50, "JUNK": 10, "TRY": 2}


def test_opposite_orders_do_not_cancel():
    found = account("A,RUB,,1000,collateral", f"A,X,{TODAY},100,order,100", f"A,X,{TODAY},-150,order,100")
    assert found.single_limit == 1000 - 100 * (100 * 0.1 + 50 * 0.2)


def test_an_order_that_would_raise_the_limit_counts_for_nothing():
    result = run(f"A,X,{TODAY},10,trade", f"A,X,{TODAY},-10,order,100", f"B,X,{TODAY},-10,order,200")
    assert result.accounts["single_limit"].tolist() == [1000 - 100, 0]
    assert result.components["orders_counted"].tolist() == [0, 0]


def test_a_far_offer_does_not_pay_for_another_order():
    assert account(f"A,X,{TODAY},-10,order,200", f"A,X,{TODAY},-10,order,100").single_limit == -100


def test_an_order_that_unwinds_one_leg_of_a_spread_costs_its_credit():
    spread = f"A,X,{TODAY},100,trade", f"A,Y,{TODAY},-100,trade"  # Each has a risk of 1,000, and the credit is 1,200.
    assert account(*spread).single_limit == 5000 - 800
    assert account(*spread, f"A,X,{TODAY},-100,order,100").single_limit == 5000 - 1000


def test_a_long_ladder_of_bids_counts_those_that_cost():
    bids = [f"A,X,{TODAY},1,order,{price}" for price in range(80, 101)]  # Each adds a risk of 10.
    assert account(*bids).single_limit == pytest.approx(-sum(range(11)))


def test_of_many_orders_the_last_may_fill_in_part():
    # Buying back the short frees collateral that then counts for nothing, at 10 a unit. Beyond it a bid of 4 gains 1.
    held = f"A,JUNK,{LATER},-25,trade", "A,JUNK,,25,collateral"
    result = run(*held, *[f"A,JUNK,{LATER},10,order,4"] * 7)
    assert result.accounts["single_limit"].item() == pytest.approx(-25 * 4)
    assert result.components["orders_counted"].tolist() == [25, 0]


def test_a_what_if_is_judged_while_it_rests():
    orders = table("account,asset,date,quantity,price", f"A,X,{TODAY},100,99", f"A,X,{TODAY},-100,101")
    found = run("A,RUB,,10,collateral", what_if=orders).what_if.iloc[0]
    assert found[["single_limit_after", "accepted", "single_limit_if_filled"]].tolist() == [10 + 100 - 1000, False, 210]


def test_a_what_if_goes_to_the_only_trade_account_or_is_refused():
    held, order = "A,X,,10,collateral,,T1", table("account,asset,date,quantity", f"A,X,{TODAY},-10")
    found = run(held, what_if=order).what_if.iloc[0]
    assert found[["single_limit_after", "accepted", "single_limit_if_filled"]].tolist() == [900, True, 1000]
    assert_message(
        problems_of(run, held, "A,X,,10,collateral,,T2", what_if=order), "missing-column", choices=["T1", "T2"]
    )
    assert_message(run(held, "A,X,,10,collateral"), "blank-trade-account", accounts=["A"])


def random_row(random, kind):
    asset = random.choice(list(PRICES), p=[0.5, 0.3, 0.1, 0.1])
    quantity = random.integers(1, 400) * (1 if kind == "collateral" else random.choice([-1, 1]))
    price = round(PRICES[asset] * random.uniform(0.7, 1.3), 2) if kind == "order" else ""
    return f"{asset},{random.choice([TODAY, LATER, LATEST])},{quantity},{kind},{price}"


@pytest.mark.parametrize("seed", range(2))
def test_no_resting_order_raises_a_limit(seed):
    """Every subset of each random book's orders is an account, so each order is added to every other choice."""
    random, rows = np.random.default_rng(seed), []
    subsets = [subset for size in range(5) for subset in combinations(range(4), size)]
    for book in range(60):
        held = [
            "RUB,,1000,collateral,",
            *(random_row(random, kind) for kind in ("trade", "trade", "trade", "collateral")),
        ]
        orders = [random_row(random, "order") for _ in range(4)]
        for at, subset in enumerate(subsets):
            rows += [f"{book}/{at},{row}" for row in (*held, *(orders[each] for each in subset))]
    limit = run(*rows, forwards=FORWARDS).accounts.set_index("account")["single_limit"]
    changes = [
        limit[f"{book}/{more}"] - limit[f"{book}/{fewer}"]
        for book in range(60)
        for fewer, some in enumerate(subsets)
        for more, others in enumerate(subsets)
        if set(some) < set(others)
    ]
    assert max(changes) < 1e-6
    assert np.mean(np.array(changes) < -1) > 0.5


@pytest.mark.parametrize("asset", ["X", "JUNK"])
def test_no_further_order_of_a_long_ladder_raises_a_limit(asset):
    random, rows, books, lengths = np.random.default_rng(0), [], range(80), range(5, 11)
    for book in books:
        held = [random_row(random, kind) for kind in ("trade", "trade", "trade", "collateral")]
        held += [f"{asset},{LATER},{random.integers(-400, 400)},trade,", f"{asset},,200,collateral,"]
        side = random.choice([-1, 1])
        ladder = [
            f"{asset},{random.choice([TODAY, LATER, LATEST])},{side * random.integers(1, 90)},order,{price:.2f}"
            for price in PRICES[asset] * random.uniform(0.5, 1.5, max(lengths))
        ]
        rows += [f"{book:02}/{length:02},{row}" for length in lengths for row in held + ladder[:length]]
    changes = np.diff(run(*rows).accounts["single_limit"].to_numpy().reshape(len(books), len(lengths)))
    assert changes.max() < 1e-6
    assert np.mean(changes < -1) > 0.3
