"""Dated balances, securities with haircuts, and the tables `collateral` and `funding`."""

import datetime as dt
import io

import pandas as pd
import pytest

import kopeck
from tests.messages import codes, only, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
HEADER = "account,currency,amount,security,quantity,price,haircut\n"
BOND = "A,RUB,,OFZ 26238,100000,612.5,12\n"  # 61,250,000 before its haircut, and 53,900,000 after it.
SWAP = {"id": "S", "account": "A", "product": "OIS", "start": "2026-06-01", "end": "2Y", "side": "receive"}
TRADES = pd.DataFrame([SWAP | {"notional": 1e9, "index": "RUONIA", "rate": 14}])


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def curve(day, zero=13.0):
    return pd.DataFrame({"date": [f"2026-04-{day:02}"], "curve": "RUONIA", "tenor": "10Y", "zero": zero})


def margin(text, day=2):
    return kopeck.margin(TRADES, curve(day), collateral=table(text))


DATED = """date,account,currency,amount
2026-04-01,A,RUB,60
2026-04-03,A,RUB,30
2026-04-03,A,RUB,10
2026-04-02,B,RUB,7
2026-04-07,A,RUB,900
"""


@pytest.mark.parametrize(("day", "expected"), [(1, [60]), (2, [60, 7]), (3, [40, 7]), (6, [40, 7])])
def test_each_account_has_the_balances_of_its_latest_date(day, expected):
    result = margin(DATED, day)
    assert result.accounts["collateral"].tolist() == expected
    assert ("collateral-dated-later" in codes(result, "warning")) == (day == 1)
    assert "unused-columns" not in codes(result)


def test_a_security_counts_after_its_haircut_and_needs_no_amount_column():
    assert margin(HEADER + BOND + "A,RUB,100,,,,").accounts["collateral"].item() == pytest.approx(53_900_100)
    alone = margin("account,currency,ISIN,quantity,price,haircut\nA,RUB,X,10,1000,12%")
    assert alone.accounts["collateral"].item() == pytest.approx(8800)
    assert only(margin(HEADER + "A,RUB,,X,10,1000,0.12"), "haircut-may-be-fraction").row == 2


@pytest.mark.parametrize(
    ("text", "code", "column"),
    [
        (HEADER + "A,RUB,,X,10,1000,", "no-haircut", "haircut"),
        ("account,currency,security,quantity,price\nA,RUB,X,10,1000", "no-haircut", "haircut"),
        (HEADER + "A,RUB,,X,10,1000,120", "bad-haircut", "haircut"),
        (HEADER + "A,RUB,,X,10,,5", "blank-cell", "price"),
        (HEADER + "A,RUB,,X,-10,1000,5", "negative-security", "quantity"),
        (HEADER + "A,RUB,500,X,10,1000,5", "security-amount-differs", "amount"),
        (HEADER + "A,RUB,500,,10,,", "unnamed-security", "quantity"),
        (HEADER + "A,RUB,,,,,", "blank-cell", "amount"),
        ("date,account,currency,amount\n,A,RUB,1\n2026-04-01,A,RUB,2", "undated-balance", "date"),
    ],
)
def test_a_row_that_is_neither_cash_nor_a_whole_security_is_refused(text, code, column):
    assert [(each.code, each.column) for each in problems_of(margin, text)] == [(code, column)]


def test_an_account_with_an_excess_can_lack_cash_and_the_ledger_keeps_its_securities(tmp_path):
    ledger = tmp_path / "desk.sqlite"
    posted = table(HEADER + BOND + "A,RUB,1000000,,,,").assign(date="2026-04-01")
    first = kopeck.daily(TRADES, curve(1), ledger=ledger, collateral=posted)
    second = kopeck.daily(TRADES, curve(2, 13.5), ledger=ledger, collateral=posted)
    columns = ["asset", "amount", "haircut", "value"]
    expected = [["OFZ 26238", 61_250_000, 12, pytest.approx(53_900_000)], ["RUB", 1e6, 0, 1e6]]
    assert second.collateral[columns].to_numpy().tolist() == expected
    net = second.cash["net"].item()
    assert net < -5e6
    assert second.funding[["posted", "net", "shortfall"]].iloc[0].tolist() == pytest.approx([1e6, net, -net - 1e6])
    assert second.calls["call"].item() == 0
    assert "old-collateral-balance" not in codes(first)

    stress = kopeck.stress(ledger=ledger)
    assert list(only(stress, "securities-not-stressed").fields["names"]) == ["OFZ 26238"]
    third = kopeck.daily(TRADES, curve(3, 13.5), ledger=ledger, collateral=posted)
    (old,) = only(third, "old-collateral-balance").fields["balances"]
    assert old.fields == {"account": "A", "date": dt.date(2026, 4, 1)}

    # Cash of the same value changes no figure of `accounts`, but it is another booking.
    cash = table("account,currency,amount\nA,RUB,54900000")
    assert "day-replaced" in codes(kopeck.daily(TRADES, curve(3, 13.5), ledger=ledger, collateral=cash))
