import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.futures.made_up import TODAY, black, book, market
from tests.messages import codes, problems_of


def run(*rows, date=TODAY, tables=None, **rules):
    return kopeck.futures((tables or market()) | {"positions": book(*rows)}, date=date, **rules)


def test_with_one_clearing_a_day_two_periods_are_two_days():
    spread = {"tables": market(spread_exit=2), "date": "2026-05-12"}
    assert run("s,NEAR,1", "s,FAR,-1", **spread).accounts["im"].iloc[-1] == 0
    result = run("s,NEAR,1", "s,FAR,-1", **spread, clearings_a_day=1)
    assert result.accounts["im"].iloc[-1] == 400
    assert_message(result, "later-rule-one-clearing")


def test_an_addition_to_mr1_reaches_one_future_and_its_options():
    result = run("s,NEAR,11", mr1_additions={"near": 7})
    sold = result.base_margins.set_index("contract")["sell"]
    expected = [2 * 170, 2 * 100, 2 * (black(1, 1170, 1020) - black(1, 1000, 1020))]
    assert sold[["NEAR", "FAR", "CALL"]].tolist() == pytest.approx(expected)
    assert result.accounts["im"].iloc[0] == pytest.approx(11 * 2 * 170)  # MR2, 15%, is raised to it.
    assert_message(result, "later-rule-mr1-additions")


def test_far_prices_floor_far_sold_options_and_leave_futures_alone():
    tables = market(ir=10, group="G", window_size=0.1)
    tables["contracts"] = tables["contracts"].replace({"strike": {"3000": "1250"}})
    tables["contracts"].loc[5, "vol"] = "10"
    rows = "s,WING,-1", "t,NEAR,1", "t,OTHER,-1"
    result = run(*rows, tables=tables, far_prices=True)
    loss = 2 * (black(1, 1353.8, 1250, 0.1) - black(1, 1000, 1250, 0.1))
    assert result.accounts["im"].iloc[0] == pytest.approx(loss * 0.75 / 3.538)
    assert result.worst_scenarios["price_move"].iloc[0] == pytest.approx(35.38)
    assert_message(result, "later-rule-far-prices")
    with_rule, without = (run(*rows[1:], tables=tables, far_prices=each).accounts for each in (True, False))
    assert with_rule.equals(without)


def test_the_rules_are_off_unless_asked_for():
    assert not [code for code in codes(run("s,NEAR,1")) if code.startswith("later-rule")]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"clearings_a_day": 3}, {"code": "bad-clearings-a-day", "value": 3}),
        ({"mr1_additions": {"NAER": 1}}, {"code": "unknown-mr1-future", "name": "NAER", "fix": ("NEAR",)}),
        ({"mr1_additions": {"CALL": 1}}, {"code": "unknown-mr1-future", "name": "CALL"}),
        ({"mr1_additions": {"NEAR": -1}}, {"code": "bad-mr1-addition", "value": -1}),
    ],
)
def test_refusals(rules, expected):
    assert_message(problems_of(run, "s,NEAR,1", **rules), **expected)
