from math import exp

import numpy as np
import pytest

import kopeck
from margin.futures import spreads
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.futures.made_up import CONTRACTS, black, book, im, market, run
from tests.messages import codes, problems_of

NETTED = table("firm,aggregation,calendar", "F,netting,netting")


@pytest.mark.parametrize(
    ("count", "points"), [(10, [1100] * 10), (11, [1100] * 10 + [1150]), (31, [1100] * 10 + [1150] * 20 + [1250])]
)
def test_concentration_is_marginal_in_units_of_the_underlying(count, points):
    expected = sum(2 * (price * exp(0.02) - 1000) for price in points)
    assert im(market(ir=10), f"s,NEAR,{-count}") == pytest.approx(dict.fromkeys("sFK", expected))


def test_concentration_spans_expiries_and_reaches_sold_options():
    assert im(market(), "s,NEAR,10", "s,FAR,10")["s"] == pytest.approx(2 * (10 * 100 + 10 * 150))
    contracts = CONTRACTS.assign(strike=CONTRACTS["strike"].replace("1020", "100"))  # A call with a delta of 1.
    assert im(market() | {"contracts": contracts}, "s,CALL,-20")["s"] == pytest.approx(2 * (10 * 100 + 10 * 150))


def test_a_gain_at_the_first_level_offsets_the_loss_of_the_upper_tiers():
    expected = 2 * (10 * (880 - 900) + 20 * (880 - 850) + 10 * (880 - 750))
    assert im(market(), "s,NEAR,40,880") == pytest.approx(dict.fromkeys("sFK", expected))


def test_a_calendar_spread_costs_less_than_its_legs():
    bought, sold = 2 * (1000 - 900 * exp(-0.02)), 2 * (1150 * exp(0.1) - 1050)
    found = im(market(ir=10), "s,NEAR,1", "s,FAR,-1")
    assert found["s"] == found["F"] == pytest.approx(max(bought, sold))
    assert found["K"] == pytest.approx(2 * 1150 * (exp(0.1) - 1))  # Only the rate scenario is left.
    assert im(market(ir=10), "s,NEAR,1", "s,FAR,-1", firms=NETTED)["F"] == found["K"] < found["s"] < bought + sold


def test_contracts_and_sections_can_stay_out_of_spreads():
    rows = "s,NEAR,1", "s,FAR,-1"
    assert im(market() | {"contracts": CONTRACTS.assign(spread=["no"] + [""] * 6)}, *rows)["K"] == 400
    assert im(market(), *rows, sections=table("section,spreads", "s,no")) == {"s": 400, "F": 200, "K": 0}


@pytest.mark.parametrize(("date", "expected", "notice"), [("2026-05-12", 0, True), ("2026-05-13", 400, False)])
def test_a_cash_settled_future_leaves_the_spread_two_periods_before_expiry(date, expected, notice):
    result = kopeck.futures(market(spread_exit=2) | {"positions": book("s,NEAR,1", "s,FAR,-1")}, date=date)
    assert result.accounts["im"].iloc[-1] == expected
    assert ("margin-may-jump" in codes(result)) == notice


def test_a_firm_nets_or_half_nets_its_sections():
    rows = "s,NEAR,3", "t,NEAR,-2"
    assert im(market(), *rows) == {"s": 600, "t": 400, "F": 600, "K": 200}
    assert im(market(), *rows, firms=NETTED)["F"] == 200


@pytest.mark.parametrize("window", [0, 0.25, 0.3, 1])
def test_an_inter_contract_spread_offsets_within_the_window_for_a_settlement_code_only(window):
    found = im(market(group="G", window_size=window), "s,NEAR,1", "s,OTHER,-1", firms=NETTED)
    assert found == pytest.approx({"s": 200, "F": 200, "K": 2 * window * 200})


def test_underlyings_outside_a_group_do_not_offset():
    assert im(market(), "s,NEAR,1", "s,OTHER,-1")["K"] == 400


def test_a_position_counts_from_its_own_price_unless_discounts_are_off():
    rows = "s,NEAR,1,990", "t,NEAR,-1,1010", "u,NEAR,1,1010", "v,NEAR,1,800"
    assert list(im(market(), *rows).values())[:4] == [180, 180, 220, 0]
    flags = table("section,no_discount", *(f"{name},yes" for name in "stuv"))
    assert list(im(market(), *rows, sections=flags).values())[:4] == [200, 200, 220, 200]


def test_a_price_far_from_the_settlement_price_is_said():
    assert_message(run(market(), "s,NEAR,1", what_if=book("s,FAR,1,10.5")), "price-far-from-market", contracts=["FAR"])


def test_an_order_brings_no_profit():
    assert im(market(), "s,NEAR,1", "s,NEAR,-1,,order")["K"] == 200
    assert im(market(), "s,NEAR,1", "s,NEAR,-3,990,order")["K"] == 3 * 220 - 200
    assert im(market(), "s,NEAR,1,,order", "s,NEAR,-1,,order")["K"] == 200
    assert im(market(ir=10), "s,NEAR,-1,,order")["s"] == pytest.approx(2 * (1100 * exp(0.02) - 1000))
    assert im(market(ir=30, vr=50, vvr=90), "s,CALL,1,5,order")["s"] <= 2 * 5 + 1e-9


def test_the_short_option_minimum_is_for_uncovered_options_of_a_section():
    tables, each = market(somc=0.5), 0.5 * 1000 * 0.1 * 2
    found = im(tables, "s,WING,-5", sections=table("section,somc_factor", "s,3"))
    assert found == pytest.approx({"s": 3 * 5 * each, "F": 3 * 5 * each, "K": 0}, abs=1e-6)
    call = 2 * (black(1, 1000, 1020) - black(1, 900, 1020))
    assert im(tables, "s,WING,-9", "s,CALL,1", "s,NEAR,1")["s"] == pytest.approx(7 * each + call + 200)
    # Another series covers nothing, and nor does a sold future. Together they lose most just above the strike.
    hedge = max(price - 1000 + 3 - black(1, price, 1015, years=1 / 365) for price in range(900, 1101, 10))
    assert im(tables, "s,WING,-9", "s,WEEKLY,1", "s,NEAR,-1")["s"] == pytest.approx(9 * each + 2 * hedge)


def test_other_positions_do_not_absorb_the_short_option_minimum():
    result = run(market(somc=0.5), "s,WING,-5", "s,FAR,3")
    assert result.accounts["im"].tolist() == pytest.approx([5 * 100 + 600, 5 * 100 + 600, 600])
    assert result.worst_scenarios["at_minimum"].tolist() == [True, True, False]


def test_exercise_risk_is_weighted_from_its_start():
    plain, exercised = 2 * 3, 2 * (1015 - 970 + 3)  # Exercised at 1020, and then the future falls by 50.
    sections = table("section,weight,exercise_periods", "own,0.25,", "late,1,1", "firms,,")
    firms = table("firm,weight", "F,0.5")
    found = im(market(), "own,WEEKLY,1", "late,WEEKLY,1", "firms,WEEKLY,1", sections=sections, firms=firms)
    half = (plain + exercised) / 2
    expected = {"own": 0.25 * exercised + 0.75 * plain, "late": plain, "firms": half, "F": 3 * half, "K": 3 * exercised}
    assert found == pytest.approx(expected)
    assert im(market(), "s,WEEKLY,1") == pytest.approx({"s": plain, "F": plain, "K": exercised})
    assert im(market(exercise_periods=1), "s,WEEKLY,1")["K"] == pytest.approx(plain)


def test_an_exercised_put_is_a_sold_future():
    contracts = CONTRACTS.copy()
    contracts.loc[6, ["type", "strike"]] = ["put", "985"]
    expected = 2 * (1030 * exp(0.02) - 985 + 3)
    assert im(market(ir=10) | {"contracts": contracts}, "s,WEEKLY,1")["K"] == pytest.approx(expected)


def test_twists_offset_within_a_series_but_not_between_series():
    twin = table(",".join(CONTRACTS), "TWIN,A,call,2026-05-13,,0.5,1,10,NEAR,1020,30")
    contracts = table(",".join(CONTRACTS), *map(",".join, [*CONTRACTS.to_numpy(), *twin.to_numpy()]))
    years = 72 / 365

    def result(price, twist):
        moved = black(1, price, 1020) - black(1, 1000, 1020) - black(1, price, 1020, 0.3, years)
        long = black(1, price, 1020, 0.3 * (1 + twist)) - black(1, price, 1020)
        short = black(1, price, 1020, 0.3, years) - black(1, price, 1020, 0.3 * (1 + twist), years)
        return 2 * (moved + black(1, 1000, 1020, 0.3, years) + min(long, 0) + min(short, 0))

    expected = -min(result(price, twist) for price in range(900, 1101, 10) for twist in (-0.1, 0.1))
    assert im(market(vvr=50) | {"contracts": contracts}, "s,CALL,1", "s,TWIN,-1")["K"] == pytest.approx(expected)


def test_the_fx_premium_on_variation_margin():
    variation = table("section,underlying,vm_intraday,vm_close", "s,A,-300,100")
    assert im(market(r=5), "s,NEAR,1", variation=variation) == pytest.approx(dict.fromkeys("sFK", 210 + 0.05 * 400))


def test_worst_scenarios_and_profiles():
    result = run(market(vr=20), "s,CALL,-1", "t,NEAR,20", "u,WEEKLY,1", sections=table("section,weight", "u,1"))
    worst = result.worst_scenarios.set_index("account")
    assert worst.loc["s", ["price_move", "volatility", "concentrated"]].tolist() == [10, 1, False]
    assert worst.loc["t", ["price_move", "concentrated", "result"]].tolist() == [-10, True, -5000]
    assert worst.loc["u", ["price_move", "exercise_move"]].tolist() == pytest.approx([-3, 2])
    profile = result.profiles.query("account == 't'").set_index("move")["result"]
    assert profile[[-100, -50, 50]].tolist() == [-5000, -2000, 0]


def test_what_if_shows_the_resting_order_and_the_fill():
    result = run(market(), "s,NEAR,2", "t,OTHER,1", what_if=book("s,NEAR,-5", "new,OTHER,1"))
    assert result.what_if.set_index("account").drop(columns="level").T.to_dict("list") == {
        "new": [0, 200, 200, 200],
        "s": [400, 600, 200, 600],
        "F": [600, 1000, 400, 1000],
        "K": [600, 1000, 400, 1000],
    }
    assert result.accounts["account"].tolist() == ["s", "t", "F", "K"]


@pytest.mark.parametrize(
    ("limit", "vm_close", "expected"),
    [(500, -900, [False, 400, True]), (300, 0, [False, 400, True]), (300, -900, [True, 400 + 200, False])],
)
def test_a_restricted_section_gets_no_offset_for_an_order(limit, vm_close, expected):
    # With ReserveCoeff 0.5 and no FX premium, the last case has 0.5 * (300 + 900) < 0 + 900.
    result = run(
        market(),
        "s,NEAR,2",
        what_if=book("s,NEAR,-1"),
        sections=table("section,trading_limit,reserve_coeff", f"s,{limit},0.5"),
        variation=table("section,underlying,vm_close", f"s,A,{vm_close}"),
    )
    assert result.order_checks.loc[0, ["restricted", "im_after", "accepted"]].tolist() == expected
    assert result.limits.loc[0, "money_free"] == limit - 400


def test_random_books_keep_the_order_of_the_rules_in_any_chunks(monkeypatch):
    random, tables = np.random.default_rng(0), market(ir=10, vr=30, vvr=40, lk1=1e9, lk2=1e9)
    rows = [f"s{random.integers(30)},{random.choice(CONTRACTS['id'])},{random.integers(-9, 10)}" for _ in range(150)]
    orders = [f"{row},,order" for row in rows[:60]]
    alone, with_orders = im(tables, *rows), im(tables, *rows, *orders)
    assert all(with_orders[name] >= alone[name] - 1e-9 for name in alone)
    assert im(tables, *rows, firms=NETTED)["F"] < alone["F"] < sum(alone.values()) - alone["F"] - alone["K"]
    monkeypatch.setattr(spreads, "_CHUNK_CELLS", 5000)
    assert im(tables, *orders, *rows[::-1]) == pytest.approx(with_orders)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"positions": book("s,NAER,1")}, {"code": "unknown-name", "row": 2, "column": "contract", "text": "NAER"}),
        (
            {"positions": book("s,NEAR,1", "s,FAR,1").assign(firm=["F", "G"])},
            {"code": "inconsistent-rows", "text": "s", "column": "firm", "earlier": "F"},
        ),
        ({"positions": book("s,CALL,1,-5")}, {"code": "negative-option-price"}),
        ({"what_if": book("s,NONE,1")}, {"code": "unknown-name", "file": "the what_if DataFrame", "row": 2}),
        ({"sections": table("section,weight", "s,50")}, {"code": "out-of-range", "column": "weight", "rule": (0, 1)}),
        (
            {"sections": table("section,somc_factor", "s,6")},
            {"code": "out-of-range", "column": "somc_factor", "rule": (0, 5)},
        ),
        (
            {"variation": table("section,underlying,vm_close", "x,A,1")},
            {"code": "unknown-name", "column": "section", "text": "x"},
        ),
    ],
)
def test_refusals(tables, expected):
    assert_message(problems_of(run, market(), "s,NEAR,1", **tables), **expected)


def test_a_position_in_an_expired_contract_is_refused():
    tables = market() | {"positions": book("s,WEEKLY,1")}
    assert_message(problems_of(kopeck.futures, tables, date="2026-03-04"), "contract-not-trading", date="2026-03-04")
