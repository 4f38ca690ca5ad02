"""Prices from the exchange's files and rates from NCC's table."""

import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.messages import problems_of

RATES = table("secid,s1,s2,s3,lk1,lk2", "AAAA,10,20,30,100,200", "BOND,5,6,7,100,200")
HISTORY = table(
    "BOARDID,TRADEDATE,SECID,OPEN,CLOSE,VOLUME",
    "TQBR,2026-02-27,AAAA,90,95,10",
    "TQBR,2026-03-02,AAAA,95,100,10",
    "SMAL,2026-03-02,AAAA,95,120,1",
    "TQBR,2026-03-03,AAAA,0,0,0",
)
BONDS = table("SECID,BOARDID,PREVPRICE,PREVDATE,FACEVALUE,ACCRUEDINT,FACEUNIT", "BOND,TQCB,98,2026-03-02,1000,20,SUR")


def run(*rows, tables=(RATES, HISTORY), **options):
    return kopeck.single_limit([*tables, table("account,asset,date,quantity,kind,price", *rows)], **options)


def test_a_trades_price_implies_its_roubles():
    result = run("A,AAAA,2026-03-02,10,trade,101")
    assert result.run["date"].item() == "2026-03-02"
    assert result.accounts["single_limit"].item() == pytest.approx(10 * (100 - 101) - 100)
    assert not result.warnings


def test_roubles_that_are_given_too_are_not_counted_twice():
    trade = "A,AAAA,2026-03-02,10,trade,101"
    assert run(trade, "A,RUB,2026-03-02,-1010,trade").accounts["mtm"].item() == -10
    with_a_debt = run(trade, "A,RUB,2026-03-02,-300,trade")
    assert with_a_debt.accounts["mtm"].item() == -310
    assert_message(with_a_debt, "roubles-may-count-twice")


def test_the_price_is_the_last_up_to_the_date_and_an_old_one_is_warned_of():
    assert run("A,AAAA,,1,collateral", date="2026-03-01").accounts["mtm"].item() == 95
    assert_message(run("A,AAAA,,1,collateral", date="2026-04-01"), "stale-prices", assets=[("AAAA", "2026-03-02")])
    assert_message(
        problems_of(run, "A,AAAA,,1,collateral", date="2026-01-20"), "incomplete-asset", asset="AAAA", columns=["price"]
    )


def test_a_bond_is_worth_its_share_of_face_value_with_interest():
    assert run("A,BOND,,1,collateral", tables=(RATES, BONDS)).accounts["mtm"].item() == 980 + 20
    in_dollars = (RATES, HISTORY, BONDS.assign(FACEUNIT="USD"))
    assert_message(
        problems_of(run, "A,BOND,,1,collateral", tables=in_dollars), "incomplete-asset", asset="BOND", columns=["price"]
    )


def test_the_users_cells_win():
    own = {"assets": table("asset,price,s1,eligible", "AAAA,50,25,")}
    found = run("A,AAAA,,150,collateral", tables=(RATES, HISTORY, own)).accounts.iloc[0]
    assert (found.mtm, found.market_risk) == (150 * 50, 150 * 50 * 0.25)


def test_real_rates_and_a_real_history(reference):
    files = (reference / "downloads/ncc_securities_rates_2026-11-10_extract.csv", reference / "exchange/SBER.csv")
    result = run("A,SBER,,5000000,collateral", tables=files, date="2024-12-30")
    price = 279.43  # The exchange's close. NCC's rates are 17% up to 4,732,981 shares, and then 23%.
    assert result.accounts["market_risk"].item() == pytest.approx(price * (4_732_981 * 0.17 + 267_019 * 0.23))
    assert not result.warnings
