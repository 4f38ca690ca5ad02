from math import exp

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.futures.made_up import CONTRACTS, black, market, run
from tests.messages import problems_of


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
    assert_message(result, "option-future-assumed", contracts=["CALL"])


def test_an_option_must_choose_between_futures_that_expire_together():
    contracts = CONTRACTS.replace("2027-03-02", "2026-05-14")
    assert_message(problems_of(run, market() | {"contracts": contracts}), "ambiguous-future", row=6, column="future")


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
    assert_message(later, "contracts-not-trading", date="2026-06-02", contracts=["NEAR"])


@pytest.mark.parametrize(
    ("row", "cells", "expected"),
    [
        (0, {"underlying": "C"}, {"code": "unknown-name", "column": "underlying", "text": "C"}),
        (1, {"id": "NEAR"}, {"code": "duplicate-row", "values": "NEAR"}),
        (0, {"price": ""}, {"code": "no-settlement-price"}),
        (0, {"step": "0"}, {"code": "out-of-range", "column": "step", "value": 0}),
        (3, {"strike": ""}, {"code": "option-without-strike"}),
        (3, {"future": "NAER"}, {"code": "unknown-future", "name": "NAER"}),
        (3, {"future": "OTHER"}, {"code": "option-underlying-differs"}),
        (3, {"expiry": "2026-06-01"}, {"code": "option-outlives-future"}),
        (0, {"lot": ""}, {"code": "future-without-lot"}),
        (6, {"future": "", "expiry": "2027-03-03"}, {"code": "ambiguous-future"}),
        (3, {"strike": "900", "price": "50", "vol": ""}, {"code": "price-below-intrinsic", "intrinsic": 100}),
        (3, {"price": "1200", "vol": ""}, {"code": "option-price-too-high"}),
    ],
)
def test_bad_contracts(row, cells, expected):
    contracts = CONTRACTS.copy()
    contracts.loc[row, list(cells)] = list(cells.values())
    assert_message(problems_of(run, market() | {"contracts": contracts}), row=row + 2, **expected)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (market(mr2=5), {"code": "tiers-out-of-order"}),
        (market(lk2=5), {"code": "tiers-out-of-order"}),
        (market(volat_num=4), {"code": "bad-volatility-curve-count"}),
        (
            market() | {"key_terms": market()["key_terms"][:1]},
            {"code": "unknown-name", "text": "B", "table": "key_terms"},
        ),
    ],
)
def test_bad_parameters(tables, expected):
    assert_message(problems_of(run, tables), **expected)
