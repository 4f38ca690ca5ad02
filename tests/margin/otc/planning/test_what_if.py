"""What-if."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks import books
from tests.cases import EVERY_KIND, MOEX, NCC, full_market, market_of, ois, quotes_of, trades
from tests.margin.otc.test_margin import OPPOSITE, PARAMS, margin
from tests.messages import codes, problems_of


@pytest.mark.parametrize("netting", ["expiry", "trade"])
@pytest.mark.parametrize("seed", [3, 4])
def test_what_if_equals_a_full_run(tmp_path, netting, seed):
    (tmp_path / "p.toml").write_text(f'model_error_netting = "{netting}"\n' + PARAMS.read_text())
    book = books.random_book(30, books.WITH_OPTIONS if seed == 3 else books.ROUBLE_SWAPS, accounts=2, seed=seed).assign(
        vm_accumulated=100.0
    )
    closing = book[:8].assign(id=book["id"] + "c", side=book["side"].map(OPPOSITE))
    orders = pd.concat(
        [
            closing,
            books.random_book(12, EVERY_KIND, accounts=4, seed=9).assign(
                id=lambda each: "O" + each["id"], vm_accumulated=0.0
            ),
        ]
    )
    collateral = pd.DataFrame({"account": ["A0", "A1", "A2"], "currency": ["USD", "EUR", "RUB"], "amount": 1e7})
    answer = kopeck.what_if(book, orders, full_market(), tmp_path / "p.toml", collateral=collateral)
    full, ours = (
        margin(pd.concat([book, orders]), tmp_path / "p.toml", collateral=collateral).accounts,
        answer.accounts.sort_values("account"),
    )
    for column in ("im", "requirement", "security_level"):
        assert ours[f"{column}_after"].tolist() == pytest.approx(full[column].tolist(), rel=1e-9)
    alone = margin(orders.assign(account=orders["id"]), tmp_path / "p.toml").accounts.set_index("account")["im"]
    assert answer.orders["im"].tolist() == pytest.approx(alone[orders["id"]].tolist(), rel=1e-9)


def test_orders_start_at_spot_and_meet_the_price_limit(cli, tmp_path):
    trades(ois(start=None, rate=13.79), ois(start=None, rate=16)).to_csv(tmp_path / "orders.csv", index=False)
    done = cli(
        "what-if",
        MOEX / "trades.csv",
        tmp_path / "orders.csv",
        "--market",
        MOEX / "market",
        "--params",
        MOEX / "params.toml",
        "--json",
    )
    assert done.tables["orders"]["within_price_limit"].tolist() == [True, False]
    inputs = (MOEX / "trades.csv", trades(ois(id="T001")), market_of(MOEX), MOEX / "params.toml")
    assert codes(problems_of(kopeck.what_if, *inputs)) == ["order-id-taken"]


def test_an_orders_own_npv_enters_the_requirement():
    """Two opposite orders: their values cancel over the accounts, but each account bears its own."""
    book = trades(ois(), ois(account="B"))
    orders = trades(ois(id="O1", rate=16), ois(id="O2", rate=16, account="B", side="receive"))
    loss = -kopeck.price(orders, market_of(MOEX)).trades["npv_rub"][0]
    after = kopeck.what_if(book, orders, market_of(MOEX), MOEX / "params.toml").accounts
    assert loss > 3e7
    assert (after["requirement_after"] - after["im_after"]).tolist() == pytest.approx([loss, -loss])


def test_tickets_dicts_and_par_orders_are_struck_at_the_market():
    book = kopeck.load_book(trades(ois()), market_of(MOEX), MOEX / "params.toml")
    orders = ["pay 1bn 2Y RUONIA", ois(start=None, rate="par"), "pay 1bn 2Y RUONIA 15"]
    answer = book.what_if(orders)
    found, par = answer.orders, answer.orders["par_rate"][0]
    assert found["account"].tolist() == ["A"] * 3
    assert found["rate"].tolist() == pytest.approx([par, par, 15])
    assert found["npv"][:2].tolist() == pytest.approx([0, 0], abs=1e-4)
    pd.testing.assert_frame_equal(book.what_if(book.basket(orders)).accounts, answer.accounts)


def test_an_order_without_an_account_is_refused_with_the_choices(cli):
    inputs = (MOEX / "trades.csv", "--market", MOEX / "market", "--params", MOEX / "params.toml")
    done = cli("what-if", *inputs, "--ticket", "pay 1bn 5Y KEYRATE")
    assert done.code == 2
    assert "CLIENT, HEDGED, HOUSE with --account" in done.err
    done = cli("what-if", *inputs, "--ticket", "pay 1bn 5Y KEYRATE", "--account", "HOUSE", "--json")
    assert done.tables["orders"]["account"].tolist() == ["HOUSE"]


def test_the_ladders_are_those_of_margin_before_and_after():
    book, order = trades(ois(), ois(account="B")), trades(ois(id="O", product="IRS", index="KEYRATE", end="5Y"))
    found = kopeck.what_if(book, order, market_of(MOEX), MOEX / "params.toml").deltas.set_index(["curve", "tenor"])
    assert set(found["account"]) == {"A"}
    for column, rows in (("before", book[:1]), ("after", pd.concat([book[:1], order]))):
        ladder = kopeck.margin(rows, market_of(MOEX), MOEX / "params.toml").deltas.set_index(["curve", "tenor"])
        assert found[column].tolist() == pytest.approx(ladder["delta"].reindex(found.index, fill_value=0).tolist())


def test_a_loaded_book_is_not_priced_again(monkeypatch):
    from instruments.pricing.pricer import Valuation

    book, priced, values = (
        kopeck.load_book(MOEX / "trades.csv", market_of(MOEX), MOEX / "params.toml"),
        set(),
        Valuation.values,
    )
    monkeypatch.setattr(Valuation, "values", lambda self, *rest: priced.add(len(self.portfolio)) or values(self, *rest))
    first, second = (book.what_if(trades(ois(account="HOUSE"))).accounts for _ in range(2))
    assert priced == {1}
    pd.testing.assert_frame_equal(first, second)


def test_market_moves():
    forward = trades(product="FXFWD", end="2021-09-10", side="buy", notional=1e6, pair="USDRUB", fx_rate=78)
    market = market_of(NCC)
    dollars, roubles = 75.4e6 * market.discount("USDLIBOR", "1Y"), 78e6 * market.discount("XCCY", "1Y")
    moved = kopeck.what_if(forward, None, market, PARAMS, rates={"RUB": 100}, fx={"USD": -20}).accounts.iloc[0]
    assert moved["npv_change"] == pytest.approx(-0.2 * dollars + roubles * (1 - np.exp(-0.01)))
    assert moved["requirement_after"] == pytest.approx(moved["im_after"] - moved["npv_change"])
    call, quotes = forward.assign(product="CALL", fx_rate=None, strike=80), quotes_of(NCC)
    higher = quotes.assign(quote=quotes["quote"] + 2 * (quotes["instrument"] == "ATM"))
    after = kopeck.what_if(call, None, market, PARAMS, volatility=2).accounts["im_after"][0]
    assert after == pytest.approx(kopeck.margin(call, higher, PARAMS).accounts["im"][0], rel=1e-9)
