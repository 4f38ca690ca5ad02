from math import exp

import numpy as np
import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.futures.made_up import CONTRACTS, black, market
from tests.margin.stress_collateral.made_up import ASSETS, DAY, GROUPS, HEADER, MARKETS, excess, one_day
from tests.messages import problems_of

EVERY_MARKET = pytest.mark.parametrize("venue", ["fx", "securities", "derivatives"])


@EVERY_MARKET
@pytest.mark.parametrize(
    ("position", "collateral", "margin", "expected"),
    [
        (100, 500, 100, -100 * 10 * 0.08),
        (101, 0, 100 + 2, -101 * 10 * 0.08),
        (-301, 0, 100 + 400 + 5, -301 * 10 * 0.05),
        (-100, 30, 70, -70 * 10 * 0.05),
        (-100, 130, 0, 0),
    ],
)
def test_a_lone_account_loses_the_stress_addition(venue, position, collateral, margin, expected):
    found = one_day(f"own,house,X,{position},{collateral}", "own,house,RUB,-999,5", market=venue).risk_groups
    assert found[["risk_req", "excess_risk"]].iloc[0].tolist() == pytest.approx([margin, expected])


def test_a_price_falls_by_no_more_than_all_of_it():
    assert excess("own,house,WILD,10,0") == pytest.approx(90 - 100)
    assert excess("own,house,WILD,-10,0") == pytest.approx(90 - 120)


@EVERY_MARKET
def test_house_accounts_net_their_positions_but_keep_their_margin(venue):
    assert excess("one,house,X,100,0", "two,house,X,-60,0", market=venue) == pytest.approx(100 + 60 - 40 * 10 * 0.18)


def test_the_move_is_tiered_on_the_whole_member():
    down = (100 * 0.18 + 100 * 0.28) / 200
    assert excess("own,house,X,100,0", "c,client,X,100,0") == pytest.approx(2 * (100 - 1000 * down))


@EVERY_MARKET
@pytest.mark.parametrize("size", [1, 90])
def test_a_client_in_surplus_changes_nothing(venue, size):
    rows = "own,house,X,60,0", "loser,client,X,40,0"
    assert excess(*rows, f"winner,client,X,{-size},0", market=venue) == pytest.approx(-100 * 10 * 0.08)


def test_the_house_surplus_covers_clients():
    assert excess("own,house,X,-10,0", "c,client,X,100,0") == pytest.approx(10 + 18 - 80)


def test_sub_accounts_of_one_client_are_liquidated_together():
    positions = table(
        f"{HEADER},settlement_code", f"{DAY},M,securities,a,client,X,100,0,C", f"{DAY},M,securities,b,client,X,-10,0,C"
    )
    assert excess(positions=positions) == pytest.approx(110 - 90 * 10 * 0.18)


def test_accounts_that_net_to_zero_meet_no_move_and_that_is_said():
    result = one_day("own,house,X,50,0", "c,client,X,-50,0")
    assert result.excess_risk["excess_risk"].item() == 50
    assert_message(result, "accounts-net-to-zero", assets=["X"])
    assert_message(result, "accounts-net-to-zero", loss=pytest.approx(40))


def test_a_tree_of_three_levels():
    found = one_day("o,house,A,100,0", "o,house,B,-40,0", "o,house,C,-90,0", "o,house,D,20,0").risk_groups.iloc[0]
    # LOW offsets 40 and passes up +60; MID offsets those 60 and passes up -30; TOP offsets 20.
    margin = 250 - 2 * 0.8 * 40 - 2 * 0.5 * 60 - 2 * 0.25 * 20
    # The long side, 1,200 roubles down 18%, has more at stake than the short, 1,300 up 15%.
    loss = 1200 * 0.18 + 1300 * 0.15 * (1 - 2 * 0.25)
    assert found[["group", "scenario"]].tolist() == ["TOP", "long down, short up"]
    assert (found.risk_req, found.excess_risk) == pytest.approx((margin, margin - loss))


@pytest.mark.parametrize("venue", ["fx", "securities"])
@pytest.mark.parametrize("discount", [30, 80])
def test_without_stress_margin_covers_a_one_level_group_exactly(venue, discount):
    tables = {
        "assets": ASSETS.assign(scen_up=0, scen_down=0).replace(["MID", "TOP"], "LOW"),
        "groups": table("group,discount", f"LOW,{discount}"),
    }
    found = one_day("o,house,A,70,0", "o,house,B,-100,0", market=venue, **tables).risk_groups.iloc[0]
    assert (found.risk_req, found.excess_risk) == pytest.approx((170 - 2 * discount / 100 * 70, 0), abs=1e-9)


def test_parameters_by_date_and_market():
    assets = table(
        "asset,price,s1,s2,s3,lk1,lk2,scen_up,scen_down,date,market",
        *(f"X,{price},10,10,10,9,9,0,10,{rest}" for price, rest in ((1, ""), (2, "2026-03-02"), (3, "2026-03-04"))),
        "X,4,10,10,10,9,9,0,10,,securities",
    )
    assert excess("o,house,X,10,0", assets=assets) == pytest.approx(-2)
    assert excess("o,house,X,10,0", assets=assets, market="securities") == pytest.approx(-4)
    assert_message(problems_of(excess, "o,house,X,10,0", assets=assets[2:3]), "no-asset-row", date="2026-03-03")


def listed(*rows, **tables):
    positions = table(HEADER, *(f"2026-03-02,M,derivatives,{row}" for row in rows))
    return excess(positions=positions, **{"assets": ASSETS[:1]} | tables)


def test_derivatives_are_revalued_at_widened_rates():
    tables = market(ir=10, scen_up=5, scen_down=8)
    assert listed("o,house,NEAR,-1,0", **tables) == pytest.approx(-2 * 50 * exp(0.02))
    expected = -2 * (black(-1, 820, 950, 0.36) - black(-1, 900, 950, 0.36))
    assert listed("o,house,PUT,-1,0", **market(vr=20, scen_up=5, scen_down=8)) == pytest.approx(expected)


def test_a_contract_has_one_price_for_all_accounts_in_a_scenario():
    tables = market(ir=10, vr=40, vvr=50, scen_up=5, scen_down=5, group="G", window_size=0.5)
    for contract in ("NEAR", "CALL", "WEEKLY"):
        rows = (f"2026-03-02,M,derivatives,{row}" for row in (f"o,house,{contract},7,0", f"c,client,{contract},-7,0"))
        found = one_day(positions=table(HEADER, *rows), **tables, assets=ASSETS[:0]).risk_groups.iloc[0]
        # Whatever the client loses the house gains, so only a client's gain can leave the house's loss alone.
        assert found.excess_risk == pytest.approx(found.margin_against - found.stress_loss)
        assert found.clients == 0
        assert found.excess_risk == pytest.approx(listed(f"o,house,{contract},7,0", **tables))


def test_the_window_is_part_of_the_margin_but_not_of_the_stress_loss():
    found = one_day(
        "o,house,A,70,0", "o,house,B,-100,0", market="derivatives", groups=GROUPS.replace("25", "30")
    ).risk_groups.iloc[0]
    assert (found.risk_req, found.stress_loss) == pytest.approx((170 - 2 * 0.3 * 70, 30 * 10 * 0.15))


def test_of_two_opposite_clients_only_one_loses():
    assert excess("b,client,A,100,0", "c,client,A,-100,0", market="derivatives") == pytest.approx(-100 * 10 * 0.08)


@pytest.mark.parametrize("seed", range(2))
def test_naming_a_lone_underlyings_group_changes_no_figure(seed):
    random, ids = np.random.default_rng(seed), CONTRACTS["id"][CONTRACTS["underlying"] == "A"]
    rows = [
        f"2026-03-02,M{member},derivatives,{account},{random.choice(ids)},{random.integers(-40, 40)},0"
        for member in range(40)
        for account in ("own,house", "own,house", "b,client", "b,client", "c,client")
    ]
    plain, grouped = (
        kopeck.stress_collateral(
            market(ir=8, vr=30, vvr=40, scen_up=6, scen_down=9, window_size=0.4, group=group)
            | {"positions": table(HEADER, *rows), "markets": MARKETS},
            calls=False,
        ).risk_groups.drop(columns="group")
        for group in ("", "G")
    )
    assert grouped.equals(plain)
    assert (plain["excess_risk"] < 0).sum() > 10


def test_listed_contracts_alone_need_no_assets():
    assert listed("o,house,NEAR,3,0", **market(scen_up=5, scen_down=8), assets=ASSETS[:0]) == pytest.approx(-3 * 2 * 80)


def test_collateral_in_the_underlying_covers_sold_futures():
    assets = table("asset,price,s1,s2,s3,lk1,lk2,scen_up,scen_down", "A,200,10,10,10,9,9,5,8")
    assert listed("o,house,NEAR,-3,0", "o,house,A,0,20", **market(), assets=assets) == pytest.approx(-2 * 50)
    assert listed("o,house,NEAR,-3,0", "o,house,A,0,99", **market(), assets=assets) == pytest.approx(0, abs=1e-9)


def test_derivatives_need_stress_parameters_and_live_contracts():
    assert_message(problems_of(listed, "o,house,NEAR,1,0", **market()), "no-stress-additions")
    tables = market(scen_up=5, scen_down=8)
    tables["contracts"] = tables["contracts"].replace("2026-03-03", "2026-03-01")
    assert_message(problems_of(listed, "o,house,WEEKLY,1,0", **tables), "contract-not-trading", date="2026-03-02")


def transfers(*rows):
    header = "date,member,settlement_code,kind,asset,amount,from_market,to_market,from_account,to_account"
    return table(header, *(f"{DAY},M,own,house,{row}" for row in rows))


def test_recipients_share_the_collateral_that_donors_had():
    moved = transfers("X,60,securities,fx", "X,40,securities,derivatives")
    result = one_day("own,house,X,0,50", market="securities", transfers=moved)
    assert result.pool.set_index("market")[["position", "collateral"]].T.to_dict("list") == {
        "derivatives": [40 - 20, 20],
        "fx": [60 - 30, 30],
        "securities": [-100 + 50, 0],
    }
    assert result.excess_risk["excess_risk"].tolist() == pytest.approx([-200 * 0.08, -300 * 0.08, -500 * 0.05])


def test_a_transfer_without_accounts_finds_those_of_its_settlement_code():
    rows = [f"{DAY},M,securities,S1,house,X,0,100,own", f"{DAY},M,fx,F1,house,X,-100,0,own"]
    header, moved = f"{HEADER},settlement_code", transfers("X,100,securities,fx")
    result = one_day(positions=table(header, *rows), transfers=moved)
    assert result.pool["account"].tolist() == ["F1", "S1"]
    assert result.excess_risk["excess_risk"].tolist() == [0, 0]
    two = table(header, *rows, f"{DAY},M,fx,F2,house,X,-1,0,own")
    assert_message(
        problems_of(one_day, positions=two, transfers=moved),
        "blank-cell",
        column="to_account",
        choices=["F1", "F2"],
    )
    uncoded = table(header, *rows).drop(columns="settlement_code")
    assert_message(
        problems_of(one_day, positions=uncoded, transfers=moved), "blank-cell", member="M", settlement_code="own"
    )


def test_pool_transfers_conserve_each_asset():
    random, assets, accounts = np.random.default_rng(0), ["X", "A", "B"], [f"sub{at}" for at in range(6)]
    held = {(account, asset): random.integers(-50, 100, 2) for account in accounts for asset in assets}
    rows = (f"{DAY},M,securities,{key[0]},house,{key[1]},{pair[0]},{pair[1]},own" for key, pair in held.items())
    ways = ["securities,fx,{},", "securities,derivatives,{},", "fx,securities,,{}"]
    moved = [f"{asset},{random.uniform(1, 90)},{random.choice(ways).format(account)}" for account, asset in held]
    pool = one_day(positions=table(f"{HEADER},settlement_code", *rows), transfers=transfers(*moved)).pool
    for asset in assets:
        after = pool[pool["asset"] == asset][["position", "collateral"]]
        assert after.to_numpy().sum() == pytest.approx(sum(held[account, asset].sum() for account in accounts))
        assert (after["collateral"] >= 0).all()


def test_stress_rates_of_collateral():
    rates = one_day("o,house,X,1,0", assets=ASSETS.assign(stress_asset=["5", "15", "", "", "", ""])).collateral_rates
    expected = [[15, 25, 55, 8.5, 7.5, 4.5], [105, 105, 105, 0, 0, 0]]
    assert rates.loc[:, "s1_stress":].to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("row", "tables", "expected"),
    [
        ("o,house,XX,1,0", {}, {"code": "unknown-name", "row": 3, "column": "asset", "text": "XX"}),
        ("o,client,A,1,0", {}, {"code": "inconsistent-rows", "text": "o", "column": "kind", "earlier": "house"}),
        ("o,house,A,1,-1", {}, {"code": "negative-collateral"}),
        (
            "o,house,A,1,0",
            {"groups": GROUPS.replace("", "MID")},
            {"code": "group-cycle", "groups": ["TOP", "MID", "TOP"]},
        ),
        ("o,house,A,1,0", {"groups": GROUPS.replace("", "TOP")}, {"code": "group-cycle", "groups": ["TOP", "TOP"]}),
        (
            "o,house,A,1,0",
            {"groups": GROUPS.replace("", "LOW")},
            {"code": "group-cycle", "groups": ["LOW", "MID", "TOP", "LOW"]},
        ),
        (
            "o,house,A,1,0",
            {"groups": GROUPS.replace("", "SKY")},
            {"code": "unknown-name", "column": "parent", "text": "SKY"},
        ),
        ("o,house,A,1,0", {"assets": ASSETS.assign(s3=1)}, {"code": "tiers-out-of-order"}),
        ("o,house,A,1,0", {"markets": MARKETS[1:]}, {"code": "unknown-name", "text": "fx", "table": "markets"}),
        ("o,house,A,1,0", {"transfers": transfers("X,1,fx,derivatives")}, {"code": "bad-transfer-markets"}),
        (
            "o,house,A,1,0",
            {"transfers": transfers("Q,1,fx,securities")},
            {"code": "unknown-name", "file": "the transfers DataFrame", "row": 2, "column": "asset"},
        ),
    ],
)
def test_refusals(row, tables, expected):
    assert_message(problems_of(one_day, "o,house,X,1,0", row, **tables), **expected)
