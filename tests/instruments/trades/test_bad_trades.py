"""Bad trades are all reported in one go, and no margin is given for part of a book."""

import datetime as dt

import pytest

import kopeck
from tests.cases import MOEX, NCC, fixings_of, market_of, ois, quotes_of, table, trades
from tests.instruments.markets import faults
from tests.messages import codes, only, problems_of


def test_every_problem_in_one_go_and_no_figure(tmp_path, cli):
    book = table(MOEX, "trades.csv").astype(object)
    book.loc[0, "index"], book.loc[2, "id"], book.loc[3, "end"] = "RUONA", "T002", "2025-01-10"
    book.loc[4, "rate"], book.loc[5, "notional"], book.loc[6, "side"] = 0.16, "much", "buy"
    book.to_csv(tmp_path / "trades.csv", index=False)
    done = cli(
        "margin",
        tmp_path / "trades.csv",
        "--market",
        MOEX / "market",
        "--params",
        MOEX / "params.toml",
        "--out",
        tmp_path / "out",
    )
    assert (done.code, done.out) == (2, "")
    problems = problems_of(kopeck.price, tmp_path / "trades.csv", market_of(MOEX))
    assert [line.strip() for line in done.err.splitlines()[1:]] == list(map(str, problems))
    assert [(each.row, each.column, each.code) for each in problems] == [
        (2, "index", "unknown-index"),
        (4, "id", "duplicate-row"),
        (5, "end", "end-before-start"),
        (6, "rate", "rate-as-decimal"),
        (7, "notional", "bad-number"),
        (8, "side", "wrong-side"),
    ]
    assert problems[0].fields["fix"].fields == {"nearest": "RUONIA"}
    assert problems[2].fields["start"] == dt.date(2025, 11, 10)
    assert problems[3].fields["percent"] == 16
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rate": None}, "rate blank-cell"),
        ({"start": None}, "start blank-cell"),
        ({"notional": -5}, "notional not-positive"),
        ({"pool": "GBP"}, "pool unknown-currency"),
        ({"premium": 5}, "premium_date missing-column"),
        ({"payment_lag": 1.5}, "payment_lag bad-lag"),
        ({"end": "2150-01-01"}, "end date-too-far"),
        ({"product": "XCCY", "pair": "USDRUB", "fx_rate": 75, "index": "ESTR"}, "index index-currency-mismatch"),
        ({"product": "XCCY", "pair": "USDRUB", "fx_rate": 0.0133}, "fx_rate fx-rate-far-from-spot"),
        ({"product": "CALL", "side": "buy", "pair": "USDRUB"}, "strike missing-column"),
    ],
)
def test_a_trade_that_cannot_be_meant(changes, cause):
    assert cause in faults(kopeck.price, trades(ois(**changes)), market_of(NCC))


def test_a_missing_quote_or_parameter(tmp_path):
    without = [quotes_of(MOEX).query("curve != 'RUSFAR'"), fixings_of(MOEX)]
    missing = only(problems_of(kopeck.margin, MOEX / "trades.csv", without, MOEX / "params.toml"), "missing-quotes")
    assert (missing.fields["curve"], missing.fields["date"]) == ("RUSFAR", dt.date(2026, 3, 2))
    assert len(kopeck.price(trades(ois()), without).trades) == 1
    text = (MOEX / "params.toml").read_text()
    for broken, code, field, value in [
        (text[: text.index("[curve.KEYRATE]")], "missing-parameter", "table", "[curve.KEYRATE]"),
        (text.replace("f = 3.3\n", "", 1), "missing-key", "key", "curve.RUONIA.f"),
        (text.replace("0.7, 0.718, ", "", 1), "bad-shape-length", "given", 16),
        (text + "[fx.USD]\nrate = 0.1\nhorizon = 2\nliquidity = 1", "risk-rate-as-decimal", "percent", 10),
    ]:
        (tmp_path / "p.toml").write_text(broken)
        problems = problems_of(kopeck.margin, MOEX / "trades.csv", market_of(MOEX), tmp_path / "p.toml")
        assert str(only(problems, code).fields[field]) == str(value)


def test_matured_extrapolated_and_unused_cells_are_reported():
    book = trades(ois(start="2024-01-15", end="1Y"), ois(end="15Y"), ois(strike=80))
    result = kopeck.price(book, market_of(MOEX))
    assert result.trades["flags"].tolist() == ["matured", "extrapolated", ""]
    assert result.trades["npv"][0] == 0
    assert only(result, "unused-term").fields["column"] == "strike"


def test_an_empty_book_has_no_margin_and_says_so():
    result = kopeck.margin(
        trades(ois())[:0], market_of(MOEX), MOEX / "params.toml", collateral=MOEX / "collateral.csv", attribution=True
    )
    assert result.accounts["im"].tolist() == [0, 0]
    assert "no-trades" in codes(result, "warning")


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"rate": 47.5}, "trade-rate-far-above-market"),
        ({"basis_spread": 15}, "unused-columns"),
        ({"product": "XCCY", "index": "USDLIBOR3M", "pair": "USDRUB", "fx_rate": 754, "rate": 5}, "unlikely-fx-rate"),
    ],
)
def test_a_trade_that_may_not_be_meant_gets_a_warning(changes, code):
    result = kopeck.price(trades(ois(start="2020-09-14", rate=5) | changes), market_of(NCC))
    assert code in codes(result, "warning")
