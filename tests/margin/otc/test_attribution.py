"""Each trade's share of margin, and what removing it would save."""

import pandas as pd
import pytest

import kopeck
from benchmarks import books
from margin.otc import attribution
from tests.cases import EVERY_KIND, MOEX, NCC, full_market, market_of
from tests.margin.otc.test_margin import PARAMS


def test_shares_add_up_and_savings_are_those_of_a_full_run():
    book = pd.read_csv(NCC / "trades.csv", dtype={"end": str})
    result = kopeck.margin(book, market_of(NCC), PARAMS, attribution=True)
    im, shares = result.accounts.set_index("account")["im"], result.attribution.set_index("id")
    assert shares.groupby("account")["margin_share"].sum().tolist() == pytest.approx(im.tolist(), rel=1e-10)
    gone = ["T001", "T012", "T019", "T035", "H1", "H3", "H5", "H6"]
    without = pd.concat(
        book[(book["account"] == shares["account"][each]) & (book["id"] != each)].assign(
            account=each, id=book["id"] + each
        )
        for each in gone
    )
    rest = kopeck.margin(without, market_of(NCC), PARAMS).accounts.set_index("account")["im"]
    assert shares["margin_saved"][gone].tolist() == pytest.approx(
        [im[shares["account"][each]] - rest[each] for each in gone], abs=0.01
    )


def test_a_share_is_the_trades_marginal_margin():
    """Without liquidity add-ons, growing one trade by a millionth grows margin by a millionth of its share."""
    book = pd.read_csv(MOEX / "trades.csv", dtype={"end": str}).assign(notional=lambda each: each["notional"] / 100)
    result = kopeck.margin(book, market_of(MOEX), MOEX / "params.toml", attribution=True)
    for at in (1, 2, 5, 18):
        grown = book.assign(notional=book["notional"] * (1 + 1e-6 * (book.index == at)))
        change = (
            kopeck.margin(grown, market_of(MOEX), MOEX / "params.toml").accounts["im"].sum()
            - result.accounts["im"].sum()
        )
        assert 1e6 * change == pytest.approx(result.attribution["margin_share"][at], rel=1e-3)


@pytest.mark.parametrize("settings", ["", 'fx_risk = "net_of_vm"\n'])
def test_savings_hold_for_small_and_large_fx_trades_and_across_chunks(tmp_path, monkeypatch, settings):
    """One large forward fixes the worst shock for the small trades, and turns it when it goes itself."""
    monkeypatch.setattr(attribution, "_TRADES_AT_A_TIME", 2)
    (params := tmp_path / "p.toml").write_text(settings + PARAMS.read_text())
    book = books.random_book(14, EVERY_KIND | {("BF", "USDRUB"): 30}, accounts=1, seed=1)
    large = {"account": "A0", "product": "FXFWD", "pair": "USDRUB", "end": "2021-03-10", "fx_rate": 77, "side": "buy"}
    book = pd.concat([book, pd.DataFrame([large | {"id": f"L{size}", "notional": size} for size in (1e9, 1e5, 2e5)])])
    result = kopeck.margin(book, full_market(), params, attribution=True)
    without = pd.concat(
        book[book["id"] != each].assign(account=each, id=lambda rows: rows["id"] + rows["account"])
        for each in book["id"]
    )
    rest = kopeck.margin(without, full_market(), params).accounts.set_index("account")["im"][book["id"]]
    assert result.attribution["margin_saved"].tolist() == pytest.approx(
        (result.accounts["im"][0] - rest).tolist(), abs=0.01
    )
    assert result.attribution["margin_share"].sum() == pytest.approx(result.accounts["im"][0], rel=1e-10)
