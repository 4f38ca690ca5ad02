"""Hedges."""

import datetime as dt

import pandas as pd
import pytest

import kopeck
from tests.cases import MOEX, NCC, full_market, market_of, ois, trades
from tests.messages import codes, only, problems_of


@pytest.mark.parametrize(("case", "cut"), [(MOEX, 0.3), (NCC, 0.15)], ids=["moex", "ncc-2020"])
def test_hedges_are_round_at_par_and_confirmed(cli, tmp_path, case, cut):
    inputs = ("--market", case / "market", "--params", case / "params.toml", "--json")
    hedged = cli("hedge", case / "trades.csv", *inputs, "--most", 3, "--out", tmp_path).tables
    row, orders = hedged["accounts"].iloc[0], hedged["orders"]
    assert row["account"] == "HOUSE"
    assert row["im_after"] < cut * row["im_before"]
    assert 1 <= len(orders) <= 3
    assert all(float(f"{size:.2g}") == size < 1e11 for size in orders["notional"])
    tried = cli("what-if", case / "trades.csv", tmp_path / "orders.csv", *inputs).tables
    assert tried["accounts"].set_index("account")["im_after"]["HOUSE"] == pytest.approx(row["im_after"], rel=1e-9)
    assert tried["accounts"].set_index("account")["requirement_after"]["HOUSE"] == pytest.approx(
        row["requirement_after"], abs=0.01
    )
    assert (tried["orders"]["npv_rub"].abs() < 1e-3 * tried["orders"]["im"]).all()


def swaps(sizes, **common):
    """Key-rate swaps that receive these billions, by their ends."""
    rows = [
        {"end": end, "side": "receive" if size > 0 else "pay", "notional": abs(size) * 1e9}
        for end, size in sizes.items()
    ]
    return trades(*rows, **{"product": "IRS", "index": "KEYRATE", "trade_date": "2020-09-10", "rate": 5.8} | common)


@pytest.mark.parametrize(
    "book",
    [
        swaps({"9Y": -5.4, "10Y": 5}),
        swaps({"5Y": 5, "10Y": -3}),
        swaps({"9Y": -1.137, "10Y": 1.052}, index="MOSPRIME3M"),
        swaps({"7Y": -1.23, "8Y": 2.21, "9Y": -1.01}),
        swaps({"2Y": -0.0123, "3Y": 0.0085}, rate=4.8),
        swaps({"2027-03-15": -2.3, "2028-06-15": 2}, start="2020-09-11"),
    ],
    ids=["9y10y", "5y10y", "odd sizes", "butterfly", "small", "odd dates"],
)
def test_a_spread_or_butterfly_is_closed(book):
    """The opposite swaps would leave only what the coupons' distance from par adds."""
    result = kopeck.hedge(book, full_market(), NCC / "params.toml", most=len(book))
    assert result.accounts["im_after"].item() < 0.05 * result.accounts["im_before"].item()
    assert set(result.orders["index"]) == set(book["index"])


def test_the_instruments_can_be_chosen():
    book, inputs = trades(ois(product="IRS", index="KEYRATE")), (market_of(MOEX), MOEX / "params.toml")
    assert set(kopeck.hedge(book, *inputs, curves="ruonia").orders["index"]) == {"RUONIA"}
    misspelt = only(problems_of(kopeck.hedge, book, *inputs, curves=["RUONA"]), "unknown-hedge-curve")
    assert misspelt.fields["fix"].fields == {"nearest": "RUONIA"}
    assert codes(problems_of(kopeck.hedge, book, *inputs, curves=["SOFR"])) == ["hedge-unusable"]


def test_a_hedge_starts_from_the_ledgers_latest_day(tmp_path):
    booked = kopeck.daily(trades(ois()), market_of(MOEX), MOEX / "params.toml", ledger=tmp_path / "ledger.sqlite")
    row = kopeck.hedge(ledger=tmp_path / "ledger.sqlite").accounts.iloc[0]
    assert row["requirement_before"] == pytest.approx(booked.accounts["requirement"].item())
    assert row["im_after"] < 0.05 * row["im_before"]


def test_hedges_outside_the_account_s_pool_say_so():
    book = kopeck.load_book(swaps({"2Y": 1}, pool="USD"), full_market(), NCC / "params.toml")
    assert only(book.hedge(most=1, pool="RUB"), "hedges-in-another-pool").fields["held"] == "USD"
    assert "hedges-in-another-pool" not in codes(book.hedge(most=1, pool="USD"))


def forward(side, end):
    return trades(product="FXFWD", side=side, end=end, notional=1e7, pair="USDRUB", fx_rate=76)


def dollars(amount):
    return pd.DataFrame({"account": ["A"], "currency": "USD", "amount": amount})


def test_a_position_that_collateral_covers_is_not_hedged():
    result = kopeck.hedge(forward("sell", "2020-10-12"), full_market(), NCC / "params.toml", collateral=dollars(1e7))
    assert result.orders.empty
    assert {"no-hedge-found", "collateral-covers-fx-risk"} <= set(codes(result))


@pytest.mark.parametrize(("side", "hedged"), [("sell", 6e6), ("buy", -1e7)])
def test_only_the_uncovered_part_is_hedged_and_collateral_itself_is_not(side, hedged):
    """4m of dollar collateral covers 4m of a sale of 10m. It covers nothing of a purchase."""
    result = kopeck.hedge(forward(side, "2020-12-10"), full_market(), NCC / "params.toml", collateral=dollars(4e6))
    bought = (result.orders["notional"] * result.orders["side"].map({"buy": 1, "sell": -1})).sum()
    assert bought == pytest.approx(hedged, rel=0.02)
    row = result.accounts.iloc[0]
    assert row["security_level_after"] > row["security_level_before"]


def test_hedges_that_outlive_their_trade_get_a_warning():
    """Unhedged, the margin is zero after tomorrow's delivery. The hedge alone then has about today's margin."""
    result = kopeck.hedge(forward("buy", "2020-09-11"), full_market(), NCC / "params.toml")
    fields = only(result, "hedges-raise-margin-later").fields
    assert fields["date"] == dt.date(2020, 9, 11)
    assert fields["amount"] == pytest.approx(result.accounts["im_before"].item(), rel=0.02)
    lasting = kopeck.hedge(forward("buy", "2020-12-10"), full_market(), NCC / "params.toml")
    assert "hedges-raise-margin-later" not in codes(lasting)
