"""`par`: what it strikes, and where it may not stand."""

import pytest

import kopeck
from tests.cases import MOEX, NCC, market_of, ois, quotes_of, trades
from tests.messages import codes, problems_of

AT_PAR = [
    "pay 1bn 5Y KEYRATE+40bp",
    "rec 500m 1Yx2Y RUONIA",
    "buy 10m USDRUB 3M",
    "buy 10m USDRUB 3M ndf settlement_currency=USD",
    "pay 1bn 3x6 MOSPRIME3M",
    "pay 1bn 2Y RUONIA vs KEYRATE amortisation=linear",
    "rec 10m 2Y USDRUB xccy amortisation=linear",
    "sell/buy 10m EURRUB 1Y pool=USD",
    "pay 10m 3Y USDRUB xccy",
    "pay 10m 2Y USDRUB MOSPRIME3M vs USDLIBOR3M",
]


def test_a_swap_at_par_is_struck_at_its_quote():
    quotes = quotes_of(MOEX).set_index(["curve", "tenor"])["quote"]
    struck = kopeck.price(["pay 1bn 5Y KEYRATE", "rec 1bn 2Y KEYRATE"], market_of(MOEX))["orders"]
    assert struck["rate"].tolist() == pytest.approx([quotes["KEYRATE", "5Y"], quotes["KEYRATE", "2Y"]], abs=1e-7)


def test_an_fx_swap_at_par_is_struck_at_the_outrights():
    market = market_of(NCC)
    struck = kopeck.price("b/s 1m USDRUB 2020-10-15x2021-04-15", market)["orders"].iloc[0]
    outrights = market.fx_forward("USDRUB", ["2020-10-15", "2021-04-15"])
    assert [struck["near_rate"], struck["fx_rate"]] == pytest.approx(outrights, abs=1e-10)


def test_struck_trades_read_back_from_a_file_and_are_worth_nothing(tmp_path):
    kopeck.price(AT_PAR, market_of(NCC))["orders"].to_csv(tmp_path / "orders.csv", index=False)
    assert "par" not in (tmp_path / "orders.csv").read_text()
    priced = kopeck.price(tmp_path / "orders.csv", market_of(NCC))
    assert len(priced.trades) == len(AT_PAR)
    assert priced.trades["npv_rub"].abs().max() < 1e-4
    assert "orders" not in priced


def test_a_par_trade_keeps_its_rate_under_the_bumps():
    at_par = kopeck.risk(trades(ois(rate="Par")), market_of(MOEX)).deltas
    rate = kopeck.price(trades(ois()), market_of(MOEX)).trades["par_rate"][0]
    assert at_par["delta"].tolist() == pytest.approx(
        kopeck.risk(trades(ois(rate=rate)), market_of(MOEX)).deltas["delta"]
    )


def test_a_booked_trade_is_never_at_par(tmp_path):
    book, params = trades(ois(rate="par")), MOEX / "params.toml"
    assert codes(problems_of(kopeck.margin, book, market_of(MOEX), params)) == ["par-in-book"]
    daily = problems_of(kopeck.daily, "pay 1bn 2Y RUONIA", market_of(MOEX), params, ledger=tmp_path / "ledger.sqlite")
    assert codes(daily) == ["par-in-book"]


def test_a_ticket_beside_a_book_is_struck_and_nets_with_it():
    params = MOEX / "params.toml"
    alone = kopeck.margin(trades(ois()), market_of(MOEX), params).accounts["im"][0]
    hedged = kopeck.margin([trades(ois()), "rec 1bn 2Y RUONIA"], market_of(MOEX), params).accounts["im"]
    assert len(hedged) == 1
    assert hedged[0] < 0.02 * alone


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (ois(rate="par", spread="par"), "two-par-terms"),
        (ois(fx_rate="par"), "no-par-value"),
        (ois(product="CAP", side="buy", rate=None, strike=15, spread="par"), "no-par-value"),
        (ois(rate="par", start="2025-01-10", end="1M"), "par-without-flows"),
    ],
)
def test_par_that_settles_nothing_is_refused(row, cause):
    assert cause in codes(problems_of(kopeck.price, trades(row), market_of(MOEX)))
