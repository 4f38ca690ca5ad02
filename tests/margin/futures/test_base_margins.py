from math import exp

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.cases import refusal
from tests.margin.folders import remarks, table
from tests.margin.futures.made_up import CONTRACTS, black, market, run


def base(tables):
    return run(tables).base_margins.set_index("contract")


def test_a_future_takes_the_price_and_the_rate_scenario_and_the_fx_premium():
    found = base(market(ir=10, r=5)).loc["NEAR"]
    assert found.sell == pytest.approx((1100 * exp(0.02) - 1000) * 2 * 1.05)
    assert found.buy == pytest.approx((1000 - 900 * exp(-0.02)) * 2 * 1.05)
    assert np.isnan(found.synthetic)


def test_rates_are_linear_between_key_terms_and_flat_beyond():
    terms = table("underlying,days,ir,vr,vvr", "A,123,4,0,0", "A,23,10,0,0", "B,100,6,0,0")
    found = base(market() | {"key_terms": terms})["sell"]
    expected = [(1100 * exp(0.07 * 0.2) - 1000) * 2, (1150 * exp(0.04) - 1050) * 2, (1100 * exp(0.06 * 0.2) - 1000) * 2]
    assert found[["NEAR", "FAR", "OTHER"]].tolist() == pytest.approx(expected)


def test_options_take_the_worst_volatility_curve():
    found, call, put = base(market(vr=20)), black(1, 1000, 1020), black(-1, 1000, 950)
    sold = 2 * (black(1, 1100, 1020, 0.36) - call)
    bought = 2 * (call - black(1, 900, 1020, 0.24))
    covered = 2 * (100 + black(1, 900, 1020, 0.36) - call)
    assert found.loc["CALL", ["buy", "sell", "synthetic"]].tolist() == pytest.approx([bought, sold, covered])
    assert found.loc["PUT", "synthetic"] == pytest.approx(2 * (100 + black(-1, 1100, 950, 0.36) - put))


def test_one_curve_leaves_volatility_alone():
    assert base(market(vr=20, volat_num=1)).loc["CALL", "sell"] == pytest.approx(
        2 * (black(1, 1100, 1020) - black(1, 1000, 1020))
    )


def test_the_three_groups_add_up_and_count_the_price_move_once():
    moved = black(1, 1100, 1020)
    rate = black(1, 1100 * exp(0.02), 1020) - moved
    twist = black(1, 1100, 1020, 0.3 * (1 + 0.5 * 20 / 100)) - moved
    expected = 2 * (black(1, 1100, 1020, 0.36) - black(1, 1000, 1020) + rate + twist)
    assert base(market(ir=10, vr=20, vvr=50)).loc["CALL", "sell"] == pytest.approx(expected)


def test_volatility_is_implied_from_the_price():
    contracts = CONTRACTS.copy()
    contracts.loc[3, ["price", "vol"]] = [repr(black(1, 1000, 1020, 0.45)), ""]
    expected = 2 * (black(1, 1100, 1020, 0.54) - black(1, 1000, 1020, 0.45))
    assert base(market(vr=20) | {"contracts": contracts}).loc["CALL", "sell"] == pytest.approx(expected)


@pytest.mark.parametrize(("expiry", "future", "days"), [("2026-05-13", 1000, 72), ("2026-05-15", 1050, 74)])
def test_an_option_that_names_no_future_is_on_the_next_to_expire(expiry, future, days):
    contracts = CONTRACTS[:4].drop(columns="future")
    contracts.loc[3, ["expiry", "lot"]] = [expiry, ""]
    result = run(market() | {"contracts": contracts})
    expected = 2 * (black(1, future + 100, 1020, years=days / 365) - black(1, future, 1020, years=days / 365))
    assert result.base_margins["sell"].iloc[3] == pytest.approx(expected)
    assert "the next one to expire: CALL" in remarks(result)


def test_an_option_must_choose_between_futures_that_expire_together():
    contracts = CONTRACTS.replace("2027-03-02", "2026-05-14")
    assert "row 6, column future: no single future" in refusal(run, market() | {"contracts": contracts})


def test_derived_curves_are_monotone_in_strike():
    contracts = CONTRACTS.copy()
    contracts.loc[5, ["strike", "vol"]] = ["1030", "60"]
    expected = 2 * (black(1, 1100, 1030, 0.72) - black(1, 1000, 1020))
    assert base(market(vr=20) | {"contracts": contracts}).loc["CALL", "sell"] == pytest.approx(expected)


def test_a_bought_option_never_costs_more_than_its_price():
    random, count = np.random.default_rng(0), 400
    side, strike, vol = random.choice([1, -1], count), random.uniform(600, 1500, count), random.uniform(5, 90, count)
    price = np.array([black(*each) for each in zip(side, np.full(count, 1000), strike, vol / 100, strict=True)])
    options = CONTRACTS.iloc[[3] * count].assign(
        id=range(count), type=np.where(side > 0, "call", "put"), strike=strike, price=price.clip(0), vol=vol
    )
    tables = market(ir=30, vr=60, vvr=95) | {"contracts": pd.concat([CONTRACTS[:1], options])}
    bought = base(tables)["buy"].to_numpy()[1:]
    assert (bought <= 2 * price + 1e-9).all()
    assert np.isclose(bought, 2 * price)[price > 1].sum() > 20  # The cap is what holds many of them.


def test_the_short_option_minimum_and_exercise_columns():
    found = base(market(somc=0.1))
    assert found.loc["WING", "sell"] == pytest.approx(0.1 * 1000 * 0.1 * 2)
    assert found.loc["WEEKLY", ["buy", "buy_exercise"]].tolist() == pytest.approx([2 * 3, 2 * (1015 - 970 + 3)])
    assert np.isnan(found.loc["CALL", "buy_exercise"])


def test_a_scenario_below_zero_leaves_intrinsic_value():
    found = base(market(mr1=120, mr2=120, mr3=120))
    assert found.loc["PUT", "sell"] == pytest.approx(2 * (950 + 200 - black(-1, 1000, 950)))


def test_dated_rows_and_expired_contracts():
    underlyings = table(
        "underlying,spot,mr1,mr2,mr3,lk1,lk2,date", "A,1000,10,50,50,9,9,", "A,1000,20,50,50,9,9,2026-06-01"
    )
    tables = market() | {"underlyings": underlyings, "contracts": CONTRACTS[:2]}
    assert base(tables).loc["FAR", "sell"] == 200
    later = kopeck.futures(tables, date="2026-06-02")
    assert later.base_margins[["contract", "sell"]].to_numpy().tolist() == [["FAR", 400]]
    assert "do not trade on 2026-06-02: NEAR" in remarks(later)


@pytest.mark.parametrize(
    ("row", "cells", "expected"),
    [
        (0, {"underlying": "C"}, "unknown underlying 'C'"),
        (1, {"id": "NEAR"}, "duplicate id 'NEAR'"),
        (0, {"price": ""}, "needs the settlement price"),
        (0, {"step": "0"}, "must be above zero"),
        (3, {"strike": ""}, "an option needs a strike"),
        (3, {"future": "NAER"}, "unknown future 'NAER'"),
        (3, {"future": "OTHER"}, "differs from that of the option's future"),
        (3, {"expiry": "2026-06-01"}, "is after that of the option's future"),
        (0, {"lot": ""}, "a future needs it"),
        (6, {"future": "", "expiry": "2027-03-03"}, "no single future expires with this option"),
        (3, {"strike": "900", "price": "50", "vol": ""}, "below the intrinsic value, 100"),
        (3, {"price": "1200", "vol": ""}, "more than the option can be worth"),
    ],
)
def test_bad_contracts(row, cells, expected):
    contracts = CONTRACTS.copy()
    contracts.loc[row, list(cells)] = list(cells.values())
    message = refusal(run, market() | {"contracts": contracts})
    assert expected in message
    assert f"row {row + 2}" in message


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (market(mr2=5), "tiers are out of order"),
        (market(lk2=5), "tiers are out of order"),
        (market(volat_num=4), "must be odd"),
        (market() | {"key_terms": market()["key_terms"][:1]}, "unknown underlying 'B': add it to key_terms"),
    ],
)
def test_bad_parameters(tables, expected):
    assert expected in refusal(run, tables)
