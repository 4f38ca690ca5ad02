"""Curves, compounding and option prices against their publishers' own figures."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

import kopeck
from benchmarks.validation import errors
from curves.data.snapshot import Snapshot
from curves.model.files import load_model
from curves.term_structures import vanna_volga
from marketdata.base.days import days
from marketdata.load import load_market_data
from tests.cases import MOEX, trades
from tests.messages import only

WORKBOOK_DATES = ["2025-09-01", "2025-11-01", "2026-01-05", "2026-03-02"]


def test_discount_curves_of_the_exchange(reference):
    discounts, forwards = errors(reference)
    assert (discounts["curve"].nunique(), forwards["curve"].nunique(), discounts["date"].nunique()) == (16, 13, 4)
    worst = discounts.groupby("curve")["error"].max()
    limits = {"RUONIA": 1e-5, "SOFR": 3e-5, "ESTR": 3e-5, "CNY@RUB": 2e-4, "RUB@USD": 1e-3, "USD@RUB": 1e-3}
    assert worst.max() < 1.2e-3
    assert {name: worst[name] for name, limit in limits.items() if worst[name] > limit} == {}


@pytest.mark.parametrize("date", WORKBOOK_DATES)
def test_a_workbook_alone_calibrates_and_lists_what_it_cannot_use(reference, date):
    result = kopeck.curves(reference / "spfi" / f"quotes_{date}.xlsx")
    assert result.quotes["residual_bp"][result.quotes["used"]].abs().max() < 1e-6
    assert len(result.quotes.drop_duplicates(["quoted_under", "instrument", "tenor"])) == 183
    assert set(result.quotes["quoted_under"][~result.quotes["used"]]) == {"USDRUB", "EURUSD", "USDCNY"}
    assert only(result, "unused-quotes").fields["count"].fields["n"] == 46


def test_a_seasoned_book_runs_on_the_real_workbook_and_fixings(reference):
    files = ["spfi/quotes_2026-03-02.xlsx", "spfi/fixing.xlsx", "rub/cbr_ruonia.xlsx", "rub/key_rate_daily.csv"]
    book = pd.read_csv(MOEX / "trades.csv").query("index != 'RUSFAR' or start > '2025-09-01'")
    market = kopeck.load_market([reference / name for name in files])
    assert (kopeck.margin(book, market, MOEX / "params.toml").accounts["im"] > 1e6).all()
    # H1 starts in the future, so real fixings leave it at the worked case's value.
    assert kopeck.price(book, market).trades.set_index("id")["npv"]["H1"] == pytest.approx(390316662.7586, abs=0.01)


def fixings_and_levels(reference, files, index):
    data = load_market_data([reference / name for name in files])
    snapshot = Snapshot.without_quotes(data.observations, dt.date(2030, 1, 1), load_model("ncc-2020", None))
    fixings, levels = snapshot.fixings_of(index), data.of("LEVEL")
    return snapshot, fixings, levels[np.isin(days(levels["date"]), fixings.dates)]


def test_the_bank_of_russias_index_between_any_two_publication_dates(reference):
    snapshot, fixings, levels = fixings_and_levels(
        reference, ["rub/cbr_ruonia.xlsx", "rub/cbr_ruonia_index.xlsx"], "RUONIA"
    )
    dates, level = days(levels["date"]), levels["quote"].to_numpy()
    first, last = np.triu_indices(len(dates), 1)
    assert len(dates) > 2900
    assert (
        np.abs(fixings.compounded("ACT/ACT", dates[first], dates[last]) / (level[last] / level[first]) - 1).max()
        < 1e-12
    )
    assert not len(
        fixings.missing(snapshot.model.indices["RUONIA"], snapshot.calendars(["RU"]), np.arange(dates[0], dates[-1]))
    )


@pytest.mark.parametrize(
    ("index", "files", "base", "decimals"),
    [
        ("SOFR", ["nyfed_sofr.csv", "nyfed_sofr_index.csv"], 1, 8),
        ("ESTR", ["ecb_estr.csv", "ecb_estr_index.csv"], 100, 8),
    ],
)
def test_foreign_indices_to_their_published_rounding(reference, index, files, base, decimals):
    snapshot, fixings, levels = fixings_and_levels(reference / "foreign", files, index)
    levels = levels[days(levels["date"]) > fixings.dates[0]]
    ours = base * fixings.compounded("ACT/360", np.full(len(levels), fixings.dates[0]), days(levels["date"]))
    assert np.abs(ours - levels["quote"]).max() <= 0.5 * 10**-decimals + 1e-13
    convention = snapshot.model.indices[index]
    assert not len(
        fixings.missing(convention, snapshot.calendars(convention.calendar), np.arange(*fixings.dates[[0, -1]]))
    )


def test_six_rounds_its_index_each_day_so_each_step_is_compared(reference):
    _, fixings, levels = fixings_and_levels(reference / "foreign", ["six_saron.csv"], "SARON")
    dates, level = days(levels["date"]), levels["quote"].to_numpy()
    failures = np.abs(level[:-1] * fixings.compounded("ACT/360", dates[:-1], dates[1:]) - level[1:])
    # On these days the file's index does not follow from the file's own rate; see docs/reference/validation.md.
    unexplained = ["2024-12-27", "2025-01-03", "2025-06-10", "2025-08-04"]
    assert levels["date"][1:][failures > 0.5e-6 + 1e-11].dt.strftime("%Y-%m-%d").tolist() == unexplained


def test_bloombergs_sofr_curve_and_swap(reference):
    key = json.loads((reference / "keys" / "bloomberg_sofr_2026-01-09.json").read_text())
    quotes = pd.DataFrame({"tenor": list(key["quotes_pct"]), "quote": key["quotes_pct"].values()})
    market = kopeck.load_market(quotes.assign(date=key["date"], curve="SOFR", instrument="OIS"), model="ois")
    assert market.discount("SOFR", list(key["expected_df"])) == pytest.approx(
        list(key["expected_df"].values()), abs=1e-6
    )
    swap = key["swap"]
    book = trades(
        product="OIS",
        pool="USD",
        index="SOFR",
        side="receive",
        rate=swap["fixed_pct"],
        **{k: swap[k] for k in ("notional", "start", "end")},
    )
    priced = kopeck.price(book, market).trades.iloc[0]
    assert priced["npv"] == pytest.approx(key["expected"]["npv"], abs=10)
    assert np.isnan(priced["npv_rub"])


def test_stratas_vanna_volga_prices(reference):
    key = json.loads((reference / "keys" / "strata_vanna_volga.json").read_text())
    smile = {name: np.array(value) for name, value in key["smile"].items()}
    pivots = vanna_volga.pivots(smile["years"], smile["atm"], smile["rr"], smile["bf"], 0.25, False)
    prices = vanna_volga.price(pivots, np.log(key["strikes"] / smile["forward"]), 1)
    assert key["call_notional"] * smile["discount"] * smile["forward"] * prices == pytest.approx(
        key["expected_pv"], abs=0.01, rel=0
    )
