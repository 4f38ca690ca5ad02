"""`--group`: margin, NPV and variation margin by any column of the trades."""

import pandas as pd
import pytest

import kopeck
from tests.messages import codes, only, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
TRADES = pd.DataFrame(
    {
        "id": ["1", "2", "3", "4"],
        "account": ["A", "A", "A", "B"],
        "side": ["pay", "pay", "receive", "pay"],
        "notional": [3e8, 2e8, 1e8, 1e8],
        "Trader": ["rates", "rates", "=ALM", ""],
    }
).assign(product="OIS", start="2026-06-01", end="2Y", index="RUONIA", rate=14)


def curve(day, zero):
    return pd.DataFrame({"date": [f"2026-04-{day:02}"], "curve": "RUONIA", "tenor": "10Y", "zero": zero})


def by_group(result, column):
    return result.allocation.set_index(["account", "group"])[column].to_dict()


@pytest.mark.parametrize("form", ["frame", "file", "dicts", "dicts without ids", "two frames"])
def test_equal_swaps_share_the_margin_by_their_notionals(form, tmp_path):
    (tmp_path / "t.csv").write_text("Book 7\n\n" + TRADES.to_csv(index=False))
    source = {
        "frame": TRADES,
        "file": tmp_path / "t.csv",
        "dicts": TRADES.to_dict("records"),
        "dicts without ids": TRADES.drop(columns="id").to_dict("records"),
        "two frames": [TRADES[:2], TRADES[2:]],
    }[form]
    result = kopeck.margin(source, curve(1, 13), group="trader")
    a, b = result.accounts["im"]
    expected = {("A", "rates"): a * 5 / 4, ("A", "=ALM"): -a / 4, ("B", ""): b}
    assert by_group(result, "margin_share") == pytest.approx(expected)
    assert {"ignored-columns", "trades-without-group"} & set(codes(result)) == {"trades-without-group"}


def test_a_column_that_prices_the_trades_groups_them_too_and_an_unknown_one_is_refused():
    assert set(kopeck.margin(TRADES, curve(1, 13), group="side").allocation["group"]) == {"pay", "receive"}
    assert set(kopeck.margin(TRADES, curve(1, 13), group="pool").allocation["group"]) == {"RUB"}
    refused = only(problems_of(kopeck.margin, TRADES, curve(1, 13), group="tradr"), "unknown-group")
    assert refused.fields["fix"].fields == {"nearest": "Trader"}


def test_a_trade_that_left_pays_back_its_variation_margin_in_its_old_group(tmp_path):
    first = kopeck.daily(TRADES, curve(1, 13), ledger=tmp_path / "l", group="trader")
    second = kopeck.daily(TRADES[TRADES["id"] != "3"], curve(2, 13.2), ledger=tmp_path / "l", group="trader")
    before, after = (each.variation.set_index("id")["npv"] for each in (first, second))
    moved = after - before
    expected = {("A", "rates"): moved["1"] + moved["2"], ("A", "=ALM"): -before["3"], ("B", ""): moved["4"]}
    assert by_group(second, "vm") == pytest.approx(expected)
    assert list(second.allocation.columns) == ["account", "group", "margin_share", "npv_rub", "vm", "date"]
    assert all("date" in table for table in second.values())
    assert second.cash["date"].tolist() == [pd.Timestamp("2026-04-02")] * 2
    assert only(second, "vanished-trades").amount == pytest.approx(abs(before["3"]))
