import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.messages import problems_of

TODAY, LATER, LATEST = "2026-03-02", "2026-03-12", "2026-03-22"
ASSETS = table(
    "asset,price,s1,s2,s3,lk1,lk2,group,eligible,class",
    "X,100,10,20,50,100,300,G,yes,security",
    "Y,50,20,30,40,1000,2000,G,,",
    "JUNK,10,50,50,50,1000,1000,,no,security",
    "TRY,2,30,30,30,1000,1000,,no,currency",
)
FORWARDS = table("asset,date,points,ir1,ir2,ir3", f"X,{LATER},2,0.5,1,2", f"X,{LATEST},6,1.5,2,3")


def run(*rows, **tables):
    positions = table("account,asset,date,quantity,kind,order_price,trade_account", *rows)
    given = {"positions": positions, "assets": ASSETS, "forwards": FORWARDS, "groups": table("group,credit", "G,60")}
    return kopeck.single_limit(given | tables, date=TODAY)


def account(*rows, **tables):
    return run(*rows, **tables).accounts.iloc[0]


def test_the_limit_is_value_less_risk():
    found = account(
        "A,RUB,,1000,collateral", f"A,X,{LATER},50,trade", f"A,RUB,{LATER},-5050,trade", f"A,Y,{TODAY},-20,trade"
    )
    mtm, market, interest = 1000 + 50 * 102 - 5050 - 20 * 50, 50 * 100 * 0.1 + 20 * 50 * 0.2, 50 * 0.5
    credit = 2 * 0.6 * 200
    assert found.tolist()[1:] == pytest.approx([mtm, market, interest, credit, mtm - market - interest + credit])


@pytest.mark.parametrize(
    ("units", "market", "interest"),
    [(100, 1000, 50), (101, 1020, 51), (-300, 1000 + 4000, 50 + 200), (301, 1000 + 4000 + 50, 50 + 200 + 2)],
)
def test_tiers(units, market, interest):
    found = account(f"A,X,{LATER},{units},trade")
    assert (found.market_risk, found.interest_risk) == pytest.approx((market, interest))


def test_market_risk_nets_dates_while_interest_risk_tiers_each_and_keeps_signs():
    found = account(f"A,X,{LATER},200,trade", f"A,X,{LATEST},-200,trade")
    assert (found.mtm, found.market_risk) == (200 * 102 - 200 * 106, 0)
    assert found.interest_risk == abs((100 * 0.5 + 100 * 1) - (100 * 1.5 + 100 * 2))


def test_collateral_has_no_points_or_interest_risk_whatever_its_date():
    forwards = table("asset,date,points,ir1,ir2,ir3", f"X,{TODAY},1,3,3,3")
    found = account(f"A,X,{LATER},10,collateral", f"A,X,{TODAY},5,trade", forwards=forwards)
    assert (found.mtm, found.interest_risk) == (10 * 100 + 5 * 101, 5 * 3)


@pytest.mark.parametrize(("collateral", "left"), [(10, 0), (15, 0), (4, -6)])
def test_collateral_nets_with_todays_obligation(collateral, left):
    forwards = table("asset,date,points,ir1,ir2,ir3", f"X,{TODAY},1,3,3,3")
    found = account(f"A,X,,{collateral},collateral", f"A,X,{TODAY},-10,trade", forwards=forwards)
    assert (found.mtm, found.interest_risk) == ((collateral - 10) * 100 + left, -left * 3)


@pytest.mark.parametrize(("traded", "counted"), [(-30, 30), (-100, 100), (-150, 100), (0, 0), (40, 0)])
def test_ineligible_collateral_only_covers_a_short(traded, counted):
    found = account("A,JUNK,,100,collateral", f"A,JUNK,{LATER},{traded},trade")
    assert (found.mtm, found.market_risk) == ((traded + counted) * 10, abs(traded + counted) * 10 * 0.5)


@pytest.mark.parametrize(
    ("row", "mtm"),
    [
        (f"A,TRY,{TODAY},100,trade", 0),
        ("A,TRY,2026-02-27,100,trade", 0),
        (f"A,TRY,{LATER},100,trade", 200),
        (f"A,TRY,{TODAY},-100,trade", -200),
        (f"A,JUNK,{TODAY},100,trade", 1000),
        (f"A,JUNK,{TODAY},100,order,9", -900),
    ],
)
def test_due_claims_in_ineligible_assets_are_not_recorded(row, mtm):
    found = account(row)
    assert found.mtm == mtm
    assert found.market_risk == (100 * 2 * 0.3 if "TRY" in row else 100 * 10 * 0.5)


@pytest.mark.parametrize("kind", ["fixing", "fixing_order", "derivative", "order"])
def test_fixings_and_derivatives_stand_at_the_forward_rate_and_net_with_trades(kind):
    found = account(f"A,X,{LATER},30,{kind}", f"A,X,{LATER},-10,trade")
    assert (found.mtm, found.market_risk, found.interest_risk) == (-10 * 102, 20 * 100 * 0.1, 20 * 0.5)


def test_trade_accounts_do_not_net():
    result = run(f"A,X,{TODAY},10,trade,,one", f"A,X,{TODAY},-10,trade,,two")
    assert result.trade_accounts["single_limit"].tolist() == [1000 - 100, -1000 - 100]
    assert result.accounts["single_limit"].tolist() == [-200]


def test_a_date_between_forwards_is_interpolated_and_said():
    result = run("A,X,2026-03-07,10,trade", "B,X,2026-03-17,10,trade")
    assert result.accounts[["mtm", "interest_risk"]].to_numpy().tolist() == [[10 * 101, 2.5], [10 * 104, 10]]
    assert_message(result, "forwards-interpolated", assets=["X"])


def test_what_if():
    orders = table("account,asset,date,quantity,price", f"A,X,{TODAY},10,101", f"B,X,{TODAY},100,100")
    result = run("A,RUB,,500,collateral", "B,RUB,,500,collateral", "C,RUB,,1,collateral", what_if=orders)
    assert result.what_if.to_numpy().tolist() == [
        ["A", 500, 390, -10 - 100, True, 390],
        ["B", 500, -500, -1000, False, -500],
    ]
    assert result.accounts["single_limit"].tolist() == [500, 500, 1]


@pytest.mark.parametrize(
    ("row", "tables", "expected"),
    [
        (f"A,JUNKK,{TODAY},1,trade", {}, {"code": "unknown-name", "row": 2, "column": "asset", "text": "JUNKK"}),
        ("A,X,,1,trade", {}, {"code": "no-settlement-date"}),
        ("A,X,2027-01-01,1,trade", {}, {"code": "no-forward-rate", "asset": "X", "date": "2027-01-01"}),
        ("A,X,,-1,collateral", {}, {"code": "negative-collateral"}),
        (f"A,X,{TODAY},1,trade,100", {}, {"code": "order-price-without-order"}),
        (f"A,RUB,{TODAY},-100,order", {}, {"code": "implied-rouble-leg"}),
        ("A,X,,1,collateral", {"assets": ASSETS.assign(lk2="50")}, {"code": "tiers-out-of-order"}),
        ("A,X,,1,collateral", {"forwards": FORWARDS.assign(ir2="0")}, {"code": "tiers-out-of-order"}),
        (
            "A,X,,1,collateral",
            {"groups": table("group,credit", "H,60")},
            {"code": "unknown-name", "column": "group", "text": "G"},
        ),
        (
            "A,X,,1,collateral",
            {"groups": table("group,credit", "G,160")},
            {"code": "out-of-range", "column": "credit", "rule": (0, 100)},
        ),
    ],
)
def test_refusals(row, tables, expected):
    assert_message(problems_of(run, row, **tables), **expected)
