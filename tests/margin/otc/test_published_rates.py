"""NCC's published FX risk rates as the defaults. The rates here are NCC's own; the tables around them are made up."""

import json

import pandas as pd
import pytest

import kopeck
from margin.otc.published_rates import published_rates
from tests.cases import MOEX, NCC, market_of, trades
from tests.messages import codes, only, problems_of

DOLLAR = pd.DataFrame(
    [("USDRUB", "SPOT", "", 80), ("USD@RUB", "ZERO", "1Y", 5)], columns=["curve", "instrument", "tenor", "quote"]
)
MARKET = [MOEX / "market", DOLLAR.assign(date="2026-03-02")]


def forward(**changes):
    terms = {"product": "FXFWD", "pair": "USDRUB", "end": "2026-09-02", "side": "buy", "notional": 1e6, "fx_rate": 80}
    return trades(terms | changes)


def rate_of(result, currency="USD"):
    """A forward's loss is its rouble position times the risk rate."""
    loss = result.components.query("factor == @currency and component == 'shift'")["amount"].item()
    return pytest.approx(100 * loss / abs(result.fx_deltas.query("currency == @currency")["delta_rub"].item()))


def ncc_table(folder, *rows, rouble="RUB"):
    columns = ["tradedate", "assetid1", "assetid2", "price", "discount", "range", "updatetime", "isin"]
    data = [[day, asset, rouble, 80, rate, level, time, None] for day, asset, rate, level, time in rows]
    (file := folder / "rates.json").write_text(json.dumps({"marketrates": {"columns": columns, "data": data}}))
    return file


def test_the_default_rate_is_that_of_the_valuation_date():
    today, past = kopeck.margin(forward(), MARKET), kopeck.margin(forward(end="2021-03-10"), market_of(NCC))
    assert (rate_of(today), rate_of(past)) == (15, 6)
    assert "2022-10-03" in only(today, "published-fx-rates").message
    assert "2020-06-10" in only(past, "published-fx-rates").message
    euro = kopeck.margin(forward(end="2021-03-10", pair="EURRUB"), market_of(NCC))
    assert rate_of(euro, "EUR") == 6


def test_an_edited_default_set_follows_the_date_except_in_the_rate_that_was_changed():
    def rate(changes):
        return rate_of(
            kopeck.margin(forward(end="2021-03-10"), market_of(NCC), kopeck.Parameters().with_values(changes))
        )

    assert (rate({"fx.USD.liquidity": 1e9}), rate({"fx.USD.rate": 15})) == (6, 15)


def test_the_shipped_history_is_the_published_one(reference):
    rows = pd.read_csv(reference / "ncc" / "fx_market_level1_history.csv")
    shipped = {(name, str(day)): rate for name, each in published_rates().changes.items() for day, rate in each.items()}
    assert shipped == rows.set_index(["currency", "effective"])["level1_pct"].to_dict()
    assert kopeck.Parameters()["fx.CNY.rate"] == rows["level1_pct"].iloc[-1]


def test_nccs_table_overrides_the_default_and_parameters_override_both(tmp_path):
    rows = [(22, 1, "2026-03-02 14:00:00"), (20, 1, "2026-02-27 19:00:00"), (30, 2, "2026-03-02 14:00:00")]
    file = ncc_table(tmp_path, *(("2026-03-02", "USD", *row) for row in rows), ("2026-03-03", "USD", 40, 1, ""))
    assert rate_of(kopeck.margin(forward(), [*MARKET, file])) == 22
    stated = kopeck.margin(forward(), [*MARKET, file], kopeck.Parameters().with_values({"fx.USD.rate": 9}))
    assert rate_of(stated) == 9
    assert "market-rates-overridden" in codes(stated)
    own_table = pd.DataFrame([{"date": "2026-02-27", "curve": "USDRUB", "instrument": "RISKRATE", "quote": 17}])
    assert rate_of(kopeck.margin(forward(), [*MARKET, own_table])) == 17


@pytest.mark.parametrize("day", ["2022-09-21", "2026-03-03"])
def test_a_table_that_is_outdated_or_of_a_later_day_is_named(tmp_path, day):
    result = kopeck.margin(forward(), [*MARKET, ncc_table(tmp_path, (day, "USD", 10, 1, ""))])
    assert rate_of(result) == 15
    assert only(result, "market-rates-unused").level == "warning"


def test_the_securities_markets_table_and_decimals_are_refused(tmp_path):
    file = ncc_table(tmp_path, ("2026-03-02", "USD", 10, 1, ""), rouble="SUR")
    assert only(problems_of(kopeck.margin, forward(), [*MARKET, file]), "securities-market-rates")
    assert rate_of(kopeck.margin(forward(), [*MARKET, tmp_path])) == 15
    file = ncc_table(tmp_path, ("2026-03-02", "USD", 0.15, 1, ""))
    assert only(problems_of(kopeck.margin, forward(), [*MARKET, file]), "bad-risk-rate")


def test_a_booked_day_keeps_its_rates(tmp_path):
    file, ledger = ncc_table(tmp_path, ("2026-03-02", "USD", 22, 1, "")), tmp_path / "ledger.sqlite"
    booked = kopeck.daily(forward(), [*MARKET, file], ledger=ledger)
    file.unlink()
    again = kopeck.load_book(ledger=ledger).what_if(rates={"RUB": 1})
    assert rate_of(booked) == 22
    assert again.accounts["im_before"].item() == pytest.approx(booked.accounts["im"].item())
    assert "22%" in only(again, "published-fx-rates").message


def test_the_placeholder_limit_is_the_same_money_in_each_currency(reference):
    spots = pd.DataFrame(
        {"date": "2026-03-02", "curve": ["CNYRUB", "USDRUB"], "instrument": "SPOT", "quote": [11.5, 80]}
    )
    book = pd.concat([forward(notional=5e8), forward(id="Y", pair="CNYRUB", notional=3e9, fx_rate=12)])
    result = kopeck.margin(book, [reference / "spfi" / "quotes_2026-03-02.xlsx", spots])
    parts = result.components.set_index(["factor", "component"])["amount"]
    for currency, roubles in result.fx_deltas[["currency", "delta_rub"]].to_numpy():
        extra_days = roubles / 8e9 - 1
        assert parts[currency, "liquidity"] / parts[currency, "shift"] == pytest.approx((1 + extra_days / 2) ** 0.5 - 1)


def test_a_yuan_hedge_lowers_the_margin_and_the_previous_defaults_repeat_the_release(reference, tmp_path):
    """The two earlier margins are those that the last release gave without a parameter file."""
    terms = {"start": "2026-03-03", "end": "2Y", "notional": 1e8, "rate": 7.01}
    swap = {"product": "XCCY", "side": "receive", "index": "RUONIA", "pair": "CNYRUB", "fx_rate": 11.5}
    hedge = {"product": "IRS", "side": "pay", "index": "FR007", "account": "HEDGED"}
    book = trades(swap, swap | {"account": "HEDGED"}, hedge, **terms)
    spot = pd.DataFrame([{"date": "2026-03-02", "curve": "CNYRUB", "instrument": "SPOT", "quote": 11.5}])
    market = kopeck.load_market([reference / "spfi" / "quotes_2026-03-02.xlsx", spot])
    result = kopeck.margin(book, market, attribution=True)
    alone, hedged = result.accounts["im"]
    assert 12.7e6 < hedged < alone / 2  # The hedged book's worst published two-day loss is 12.7m.
    assert result.attribution["margin_share"].sum() == pytest.approx(alone + hedged)
    order = kopeck.what_if(book[:1], book[2:].assign(account="A"), market)
    assert order.accounts["im_after"].item() == pytest.approx(hedged)
    old = kopeck.Parameters.previous_defaults().save(tmp_path / "old-defaults.toml")
    assert kopeck.margin(book, market, old).accounts["im"].tolist() == pytest.approx(
        [68_032_968.81, 92_384_941.95], abs=0.01
    )


def test_the_previous_defaults_repeat_the_releases_margin_of_a_large_forward(tmp_path):
    old = kopeck.Parameters.previous_defaults().save(tmp_path / "old-defaults.toml")
    assert kopeck.margin(forward(notional=5e8, end="2021-03-10"), market_of(NCC), old).accounts[
        "im"
    ].item() == pytest.approx(3_678_466_788.60, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"curve.CNY@RUB.spread_to": "FR07"}, "bad-spread-to"),
        ({"curve.CNY@RUB.spread_to": "USD@CNY"}, "bad-spread-to"),
        ({"fx.USD.liquidity_rub": None}, "bad-fx-limit"),
    ],
)
def test_wrong_new_keys_are_refused(changes, code):
    assert only(problems_of(kopeck.Parameters().with_values, changes), code)
