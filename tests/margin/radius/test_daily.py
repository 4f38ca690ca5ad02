from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.radius.made_up import ASSETS, column, prices, run
from tests.messages import codes, problems_of


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("103,102,104", 103),
        ("101,102,104", 102),
        ("105,102,104", 104),
        ("101,102,", 102),
        ("105,,104", 104),
        ("103,,", 103),
        (",99,101", 100),
        (",102,104", 102),
        (",102,", 102),
        (",,98", 98),
        (",,", 100),
    ],
)
def test_settlement_price(day, expected):
    assert column("sp", "100,101,102", day, "") == [100, expected, expected]


@pytest.mark.parametrize("kind", ["foreign", "currency"])
def test_outside_prices_ignore_the_order_book(kind):
    result = run(100, "101,102,104", terms={"kind": kind}).parameters
    assert result["sp"].tolist() == [100, 101]
    assert result["limit"].isna().all() == (kind == "currency")


def test_every_limit():
    found = run(100).parameters.iloc[0, 2:].to_dict()
    bands = {"ur": 105, "lr": 95, "upc": 110, "lpc": 90, "upc_stress": 125, "lpc_stress": 75, "ual": 200, "dal": 50}
    assert found == pytest.approx({"sp": 100, "rr": 10, **bands, "repo_high": 120, "repo_low": 80, "limit": 10})


def test_floors_of_the_limits():
    found = run(100, terms={"mbim": 150, "min_step": 60}).parameters.iloc[0]
    assert found[["lr", "lpc", "upc_stress", "lpc_stress", "dal"]].tolist() == [25, 0, 250, 0, 60]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([100, 96, 92], [10, 10, 15]),
        ([100, 96, 92.01], [10, 10, 10]),
        ([100, 50], [10, 10]),
        ([100, 103, 106], [10, 10.3, 10.6]),
        ([100, 50, 49, 48, 47, 47, 47], [10, 10, 10, 10, 8, 8, 8]),
        ([100, 50, 50, 50, 50, 50, 50, 50], [10, 10, 10, 10, 8, 6.4, 5.12, 5]),
    ],
    ids=["two changes of 4", "just short", "one change", "the floor", "three changes of 1", "down to the floor"],
)
def test_radius(days, expected):
    assert column("rr", *days) == pytest.approx(expected)


def test_widening_is_tried_first():
    assert column("rr", 100, 96, terms={"days_exp": 1, "days_shr": 1, "cond_shr": 1}) == [10, 15]


def test_many_assets_agree_with_a_plain_loop():
    random, frames, expected = np.random.default_rng(0), [], []
    windows = [(1, 1), (2, 5), (3, 8), (4, 13), (50, 60)]
    for name, (days_exp, days_shr) in enumerate(windows):
        length = 200 - 40 * name
        sp = 100 * np.exp(np.cumsum(random.normal(0, 0.1, length) * (np.arange(length) % 50 < 15)))
        frames.append(pd.DataFrame({"date": pd.bdate_range("2025-01-01", periods=length), "asset": name, "last": sp}))
        rr, changes = sp[0] * 0.1, []
        expected.append(rr)
        for before, price in pairwise(sp):
            changes.append(abs(price - before))
            if len(changes) >= days_exp and min(changes[-days_exp:]) >= 0.8 * rr / 2:
                rr *= 1.5
            elif len(changes) >= days_shr and max(changes[-days_shr:]) <= 0.2 * rr / 2:
                rr *= 0.8
            expected.append(rr := max(rr, price * 0.1))
    assets = ASSETS.iloc[[0] * 5].assign(asset=range(5))
    assets[["days_exp", "days_shr"]] = windows
    result = kopeck.radius({"prices": pd.concat(frames).sample(frac=1, random_state=0), "assets": assets})
    assert result.parameters["rr"].tolist() == pytest.approx(expected)


def test_expert_prices_and_radii_carry_on():
    overrides = table("date,asset,sp,rr", "2026-03-02,X,90,", "2026-03-04,X,,30")
    found = run("", "", "90", "", overrides=overrides, terms={"days_shr": 9}).parameters
    assert (found["sp"].tolist(), found["rr"].tolist()) == ([90] * 4, [9, 9, 30, 30])


def test_mbim_is_raised_for_a_time():
    overrides = table("date,asset,mbim,until", "2026-03-03,X,20,2026-03-05")
    assert column("rr", *[100] * 6, overrides=overrides) == [10, 20, 20, 20, 16, pytest.approx(12.8)]


def test_a_split_is_no_price_change():
    result = run(100, 100, "", 25, overrides=table("date,asset,split", "2026-03-04,X,4"))
    assert result.parameters[["sp", "rr"]].to_numpy().tolist() == [[100, 10], [100, 10], [25, 2.5], [25, 2.5]]
    assert result.breaches.empty
    assert_message(run(100, 25), "possible-split")


def test_coverage_counts_prices_outside_the_previous_bands():
    result = run(100, 95, 89, 78, 50, terms={"days_exp": 9})
    assert result.coverage[["days", "left_band", "left_forced", "left_stress"]].iloc[0].tolist() == [4, 3, 2, 1]
    assert result.breaches[["sp", "lpc"]].to_numpy().tolist() == [[78, 79], [50, 68]]


def test_pauses():
    days = table("date,asset,last", "2026-03-05,X,1", "2026-03-10,X,1", "2026-03-16,X,1")
    assert run(prices=days).pauses["weekdays_missed"].tolist() == [3]


@pytest.mark.parametrize(("source", "expected"), [("sp", [100, 102]), ("lp", [100, 99]), ("underlying", [50, 125])])
def test_execution_price(source, expected):
    days = prices(100, 102).assign(lp=[99, 101], underlying_close=[200, 500], market_price=["", 112.2])
    found = run(prices=days, terms={"execution": source, "etf_coef": 4}).execution_prices
    assert found["execution_price"].tolist() == expected
    assert found["review"].tolist() == [False, source != "sp"]


def test_collateral_value():
    assets = ASSETS.iloc[[0, 0]].assign(asset=["X", "EUR"], kind=["", "currency"], currency=["EUR", ""])
    held = table("account,asset,quantity,date", "A,X,10,", "A,X,10,2026-03-02", "A,EUR,100,", "A,USD,7,")
    days = pd.concat([prices(100, 102), prices(1.1, 1.2, asset="EUR")])
    values = run(prices=days, assets=assets, collateral=held).collateral["value"]
    assert values.tolist() == pytest.approx([10 * 102 * 1.2, 10 * 100 * 1.1, 100 * 1.2, 7])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"prices": prices(1, asset="Y")}, {"code": "unknown-name", "row": 2, "column": "asset", "text": "Y"}),
        ({"prices": prices(",1,2", 1)}, {"code": "first-day-without-price", "row": 2, "column": "last"}),
        ({"prices": prices(1, 0)}, {"code": "out-of-range", "row": 3, "column": "last"}),
        ({"prices": pd.concat([prices(1), prices(2)])}, {"code": "duplicate-row", "column": "date"}),
        ({"terms": {"days_exp": 1.5}}, {"code": "out-of-range", "column": "days_exp", "value": 1.5}),
        ({"terms": {"cshr": 90}}, {"code": "out-of-range", "column": "cshr", "rule": (0, 1)}),
        ({"terms": {"execution": "lp"}}, {"code": "execution-source-needed", "row": 2, "column": "lp"}),
        ({"overrides": table("date,asset,rr", "2026-04-01,X,5")}, {"code": "no-price-row"}),
        (
            {"collateral": table("account,asset,quantity,date", "A,X,1,2026-01-01")},
            {"code": "collateral-without-price"},
        ),
    ],
)
def test_refusals(options, expected):
    assert_message(problems_of(run, 100, 100, **options), **expected)


def bars(*rows, header="date,open,close,volume"):
    return kopeck.radius({"x": table(header, *rows), "assets": ASSETS})


def test_a_close_of_zero_with_no_volume_is_a_day_without_trades():
    result = bars("2026-03-02,0,0,0", "2026-03-03,9,10,5", "2026-03-04,0,0,0", "2026-03-05,10,11,5")
    assert result.parameters["sp"].tolist() == [10, 10, 11]
    assert_message(result, "days-before-first-trade", days=(1,))
    assert_message(problems_of(bars, "2026-03-03,9,10,5", "2026-03-04,9,0,5"), "out-of-range", row=3, column="close")


def test_monthly_bars_are_not_daily_ones():
    months = [f"2025-0{month}-01,9,10,M" for month in range(1, 6)]
    assert_message(problems_of(bars, *months, header="<DATE>,<OPEN>,<CLOSE>,<PER>"), "not-daily-bars", period="M")
    assert_message(problems_of(bars, *months, header="begin,open,close,board"), "not-daily-bars", period=None)
    assert_message(run(prices=table("date,x,last,asset", *months).assign(asset="X")), "sparse-prices")


def test_real_days_without_trades_and_real_monthly_bars(reference):
    file = reference / "downloads/LKOH.csv"
    close = pd.read_csv(file)["close"]
    result = kopeck.radius([file, ASSETS.assign(asset="LKOH")])
    assert result.parameters["sp"].tolist() == close.where(close > 0).ffill().tolist()
    assert not result.warnings
    monthly = [reference / "downloads/finam_SBER_monthly.csv", ASSETS.assign(asset="SBER")]
    assert_message(problems_of(kopeck.radius, monthly), "not-daily-bars")


def test_real_histories_through_two_crashes(reference):
    """Made-up parameters on the exchange's files. Run with `-s` to see the figures that the docs quote."""
    files = {name: reference / f"exchange/{name}.csv" for name in ("SBER", "GAZP")}
    split = table("date,asset,split", "2007-07-20,SBER,1000")
    result = kopeck.radius(files | {"assets": ASSETS.iloc[[0, 0]].assign(asset=list(files)), "overrides": split})
    print(f"\n{result.coverage.round(2).to_string()}\n{result.breaches.query('date >= 20200101').to_string()}")
    covid = result.parameters.query("asset == 'SBER' and 20200220 <= date <= 20200430")
    print(f"SBER's radius in spring 2020, percent of price: {(100 * covid['rr'] / covid['sp']).agg(['min', 'max'])}")
    assert "possible-split" not in codes(result)
    for name, file in files.items():
        close, own = pd.read_csv(file)["close"].to_numpy(), result.parameters.query("asset == @name")
        assert own["sp"].tolist() == close.tolist()
        assert (own["rr"] >= 0.1 * own["sp"] - 1e-9).all()
        left = np.abs(np.diff(close)) > own["rr"].to_numpy()[:-1]
        assert result.coverage.set_index("asset").loc[name, "left_forced"] == left.sum() - (name == "SBER")
    assert result.breaches.set_index("date").loc["2022-02-24", "asset"].tolist() == ["SBER", "GAZP"]
    assert result.pauses.set_index("date").loc["2022-03-24", "weekdays_missed"].tolist() == [18, 18]
