"""Books that lean on the model's edges. The random ones are many accounts of one run."""

from math import exp

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.futures.made_up import CONTRACTS, TODAY, black, im, market, run
from tests.messages import codes

HEADER = "id,underlying,type,expiry,price,step,step_value,lot,future,strike,vol"
BANK = table("underlying,spot,mr1,mr2,mr3,lk1,lk2", "BANK,30000,17,24,32,50000,250000")
NO_RATES = table("underlying,days,ir,vr,vvr", "BANK,1,0,0,0")
FUTURES = ("F1,BANK,future,2026-03-19,30000,1,1,100", "F2,BANK,future,2026-06-18,30000,1,1,100")
BOOKS = 150


def margins(rows, contracts, underlyings=BANK, key_terms=NO_RATES, date=TODAY, **options):
    """A column for each level. Rows are of account, contract and quantity; an account is its own firm and code."""
    positions = pd.DataFrame(rows, columns=["settlement_code", "contract", "quantity"])
    tables = {"contracts": contracts, "underlyings": underlyings, "key_terms": key_terms, "positions": positions}
    return kopeck.futures(tables, date=date, **options).accounts.pivot(index="account", columns="level", values="im")


@pytest.mark.parametrize(("strike", "count"), [(22000, 10_000), (22000, 12_000), (21000, 15_000)])
def test_worthless_puts_do_not_erase_the_concentration_charge(strike, count):
    def put(price):
        return black(-1, price, strike, years=17 / 365)

    ranges = np.array([5100, 7200, 9600])
    losses = np.array([10_000 * move - count * (put(30000 - move) - put(30000)) for move in ranges])
    size = (losses / ranges).max()
    expected = np.array([500, 2000, size - 2500]) / size @ losses
    contracts = table(HEADER, FUTURES[0], f"P,BANK,put,2026-03-19,,1,1,,F1,{strike},30")
    assert margins([("a", "F1", 10_000), ("a", "P", count)], contracts).to_numpy() == pytest.approx(expected)
    assert 73e6 < expected < 79e6


def test_far_sold_puts_count_by_their_delta_at_the_widest_price():
    def put(price):
        return black(-1, price, 22000, years=17 / 365)

    size = 10_000 * (put(20400 - 0.01) - put(20400 + 0.01)) / 0.02
    losses = [10_000 * (put(30000 - move) - put(30000)) for move in (5100, 7200, 9600)]
    found = margins([("a", "P", -10_000)], table(HEADER, FUTURES[0], "P,BANK,put,2026-03-19,,1,1,,F1,22000,30"))
    assert found.to_numpy() == pytest.approx(np.array([500, 2000, size - 2500]) / size @ losses)


def test_each_tier_takes_its_worst_price_even_inside_its_range():
    # Twice as many puts as futures, about to expire: the loss is greatest at the strike, 24,000.
    contracts = table(HEADER, FUTURES[0], f"P,BANK,put,{TODAY},0,1,1,,F1,24000,30")
    found = margins([("a", "F1", 10_000), ("a", "P", 20_000)], contracts)["section"].item()
    assert found == pytest.approx(500 * 5100 + 2000 * 0.8 * 7200 + 7500 * 0.6 * 9600)


@pytest.mark.parametrize("date", ["2026-03-17", "2026-03-18"])
def test_a_future_off_its_spread_shares_the_underlyings_limits(date):
    found = margins(
        [("a", "F1", 2500), ("a", "F2", 2500)], table(HEADER, *FUTURES), BANK.assign(spread_exit=2), date=date
    )
    assert found.to_numpy() == pytest.approx(500 * 5100 + 2000 * 7200 + 2500 * 9600)


def test_a_perpetual_future_has_a_term_of_three_days():
    contracts = CONTRACTS[:1].assign(expiry="2100-01-01")
    result = run(market(ir=10) | {"contracts": contracts})
    assert result.base_margins["sell"].item() == pytest.approx(2 * (1100 * exp(0.1 * 3 / 365) - 1000))
    assert_message(result, "perpetual-term-assumed", days=3)


@pytest.mark.parametrize("put", ["120,1,1,,NEAR,1120,", ",1,1,,NEAR,1120,5"], ids=["no time value", "another vol"])
def test_a_call_and_a_put_share_the_volatility_of_the_one_out_of_the_money(put):
    rows = "NEAR,A,future,2026-05-14,1000,1,1,10", "C,A,call,2026-05-14,,1,1,,NEAR,1120,30", f"P,A,put,2026-05-14,{put}"
    result = run(market(vr=20) | {"contracts": table(HEADER, *rows)})
    paid = 120 if put.startswith("120") else black(-1, 1000, 1120)
    assert result.base_margins["sell"].iloc[2] == pytest.approx(black(-1, 900, 1120, 0.36) - paid)
    assert "no-time-value" not in codes(result)


def test_an_entry_price_that_eats_the_margin_is_warned_of():
    result = run(market(), "s,NEAR,1,890")
    assert result.accounts["im"].tolist() == [0, 0, 0]
    assert_message(result, "position-prices-move-margin", level="warning", sections=[("s", pytest.approx(220))])
    assert not run(market(), "s,NEAR,1,999").warnings
    assert im(market(), positions=table("contract,quantity,entry_price", "NEAR,1,890")) == {"MAIN": 200}


def random_market(random):
    """Two futures and a chain on each with a rough smile, some of it about to expire, at parity prices."""
    rows = ["F1,BANK,future,2026-03-19,30000,1,1,100", "F2,BANK,future,2026-09-17,31500,1,1,100"]
    for future, expiry in (("F1", "2026-03-03"), ("F1", "2026-03-19"), ("F2", "2026-09-17")):
        for strike in range(18000, 42001, 3000):
            vol = random.uniform(15, 60)
            rows += [
                f"{kind}{expiry}@{strike},BANK,{kind},{expiry},,1,1,,{future},{strike},{vol}"
                for kind in ("call", "put")
            ]
    terms = NO_RATES.assign(ir=random.uniform(0, 12), vr=random.uniform(0, 40), vvr=random.uniform(0, 70))
    return table(HEADER, *rows), terms


def random_rows(random, ids, most=3, sign=0):
    """A few rows for each account, in sizes from well within the limits to far beyond them."""
    return [
        (f"a{at}", random.choice(ids), int((sign or random.choice([-1, 1])) * 10 ** random.uniform(2, 4.2)))
        for at in range(BOOKS)
        for _ in range(random.integers(1, most + 1))
    ]


@pytest.mark.parametrize(("seed", "ir"), [(1, 0), (0, 12)])
def test_bought_options_lower_the_margin_by_no_more_than_they_pay_in_the_widest_scenario(seed, ir):
    random = np.random.default_rng(seed)
    contracts, terms = random_market(random)
    terms["ir"] = ir
    options, prices = contracts[2:].set_index("id"), {"F1": 30000, "F2": 31500}
    futures, bought = random_rows(random, ["F1", "F2"]), random_rows(random, options.index, sign=1)
    days = (pd.to_datetime(contracts["expiry"]) - pd.Timestamp(TODAY)).dt.days.set_axis(contracts["id"])

    def pays(name):
        """The gain at the end of the MR3 range after the widest rate shift, F2's: the futures share the tiers."""
        option = options.loc[name]
        side, price = (1 if option.type == "call" else -1), prices[option.future]
        widest = (price + side * 9600) * exp(side * ir / 100 * days["F2"] / 365)
        value = lambda at: black(side, at, float(option.strike), float(option.vol) / 100, days[name] / 365)  # noqa: E731
        return value(widest) - value(price)

    paid = pd.DataFrame([(account, count * pays(name)) for account, name, count in bought]).groupby(0)[1].sum()
    saved = margins(futures, contracts, key_terms=terms) - margins(futures + bought, contracts, key_terms=terms)
    assert saved.le(paid + 1e-6, axis=0).all(axis=None)
    assert saved.gt(0.2 * paid, axis=0).any(axis=None)  # Some of them are real hedges.


@pytest.mark.parametrize("seed", range(2))
def test_margin_does_not_fall_when_a_future_leaves_its_spread(seed):
    random = np.random.default_rng(seed)
    contracts, terms = random_market(random)
    rows = random_rows(random, ["F1", "F2"]) + random_rows(random, contracts["id"])
    within, off = (
        margins(rows, contracts.assign(spread=[spread] + [""] * (len(contracts) - 1)), BANK.assign(somc=0.1), terms)
        for spread in ("yes", "no")
    )
    assert (off >= within * (1 - 1e-12)).all(axis=None)
    assert (off > within * 1.05).any(axis=None)


@pytest.mark.parametrize(("seed", "far_prices"), [(0, False), (2, True)])
def test_a_sold_put_with_a_sold_future_costs_what_the_sold_call_does(seed, far_prices):
    random = np.random.default_rng(seed)
    contracts, terms = random_market(random)
    future_of = contracts.set_index("id")["future"]
    calls = random_rows(random, contracts["id"][contracts["type"] == "call"], most=2, sign=-1)
    puts = [(account, each, count) for account, call, count in calls for each in ("put" + call[4:], future_of[call])]
    sold, synthetic = (margins(rows, contracts, key_terms=terms, far_prices=far_prices) for rows in (calls, puts))
    assert synthetic.to_numpy() == pytest.approx(sold.to_numpy(), rel=1e-8, abs=1e-3)


def test_resting_orders_cost_at_least_what_they_would_if_filled():
    random = np.random.default_rng(3)
    contracts, _ = random_market(random)
    held, orders = (
        pd.DataFrame(random_rows(random, ids), columns=["settlement_code", "contract", "quantity"])
        for ids in (["F1", "F2"], contracts["id"])
    )
    tables = {"contracts": contracts, "underlyings": BANK.assign(lk1=1e9, lk2=1e9), "positions": held}
    terms = NO_RATES.assign(ir=8, vr=25, vvr=40)
    found = kopeck.futures(tables | {"key_terms": terms, "what_if": orders}, date=TODAY).what_if
    assert (found["im_after"] >= found[["im_before", "im_if_filled"]].max(axis=1) - 1e-6).all()
