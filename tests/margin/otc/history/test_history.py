"""Estimates, simulation and the backtest, on made-up histories whose factors are known, and on ROISfix."""

import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import kopeck
from curves.term_structures.curve import KEY_TENORS
from margin.otc.history import simulation
from margin.otc.history.backtest_statistics import DailyResults, breach_tables, christoffersen, kupiec, largest_rise
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import ewma_variance
from tests.cases import MOEX, NCC, market_of, ois, quotes_of, trades
from tests.margin.expected import assert_message
from tests.margin.otc.history.made_up import SHAPES, history, moves
from tests.messages import only, problems_of


def estimated(*sources, **options):
    return tomllib.loads(kopeck.estimate(sources, workers=1, **options).documents["params.toml"])


def test_known_factors_are_recovered():
    overnight, spread = moves(3000), moves(3000, (2, 1, 0.5), 0.05, seed=1)
    curves = estimated(history(overnight), history(overnight + spread, "KEYRATE"))["curve"]
    for name, sigmas in (("RUONIA", [8, 4, 2]), ("KEYRATE", [2, 1, 0.5])):
        found = curves[name]
        assert list(found["sigma"].values())[:3] == pytest.approx(sigmas, rel=0.02)
        assert np.abs([found[each] for each in ("shift", "twist", "butterfly")] - SHAPES).max() < 0.02
        assert found["f"] == pytest.approx(2.3263 * np.sqrt(2), rel=0.06)
    assert curves["RUONIA"]["sigma"]["error_stb"] == pytest.approx(0.2 * np.sqrt(15 / 18), rel=0.03)
    assert "3000 daily changes of its spread to RUONIA" in curves["KEYRATE"]["source"]


def test_heavy_tails_raise_the_multiplier():
    scores = np.random.default_rng(2).laplace(size=(4000, 1)) / np.sqrt(2)
    found = estimated(history(5 * scores * SHAPES[0]), horizon=1)["curve"]["RUONIA"]
    assert found["f"] == pytest.approx(np.log(50) / np.sqrt(2), rel=0.05)  # The Laplace distribution's 99% point.


def test_window_decay_and_stress_floor():
    past = history(np.vstack([3 * moves(300), moves(700, seed=1)]))
    stress = (past["date"].min(), past["date"].unique()[300])

    def shift(**options):
        return estimated(past, **options)["curve"]["RUONIA"]["sigma"]["shift"]

    assert shift() == pytest.approx(np.sqrt(0.3 * 24**2 + 0.7 * 8**2), rel=0.1)
    assert shift(window=500) == pytest.approx(8, rel=0.1)
    assert shift(decay=0.99) == pytest.approx(8, rel=0.2)
    assert shift(window=500, stress=stress) == pytest.approx(24, rel=0.1)


def test_fx_and_volatility_factors():
    random, dates = np.random.default_rng(3), pd.bdate_range(end="2026-03-02", periods=400)
    spots = pd.DataFrame(
        {
            "date": dates,
            "curve": "USDRUB",
            "instrument": "SPOT",
            "quote": 80 * np.exp(0.01 * random.normal(size=400).cumsum()),
        }
    )
    level = 20 + 0.2 * random.normal(size=400).cumsum()
    smile = [
        spots.assign(instrument=kind, tenor="1Y", quote=quote)
        for kind, quote in (("ATM", level), ("RR", 2), ("BF", 0.5))
    ]
    found = estimated(pd.concat([spots, *smile]), curve="ATM")
    assert found["fx"]["USD"]["rate"] == pytest.approx(3.29, rel=0.15)
    assert found["curve"]["ATM"]["sigma"]["shift"] == pytest.approx(20, rel=0.1)


def test_gaps_late_tenors_and_zeros_are_reported_and_the_file_is_read_by_margin(cli, tmp_path):
    dates, walk = pd.bdate_range(end="2026-03-02", periods=120).delete(range(40, 60)), moves(100)[:, 0].cumsum() / 100
    quotes = pd.concat(
        pd.DataFrame({"date": dates, "curve": "RUONIA", "instrument": "OIS", "tenor": tenor, "quote": 14 + walk})
        for tenor in ("3M", "1Y", "2Y")
    )
    quotes.loc[(quotes["tenor"] == "2Y") & (quotes["date"] < "2026-01-15"), "quote"] = 0
    quotes.to_csv(tmp_path / "history.csv", index=False)
    done = cli(
        "estimate",
        tmp_path / "history.csv",
        "--curve",
        "RUONIA",
        "--liquidity",
        1e9,
        "--out",
        tmp_path / "out",
        "--json",
    )
    assert {"zero-quotes", "partial-tenor-history", "no-tenor-history", "history-gaps"} <= set(
        done.tables["notes"]["code"]
    )
    notes = " ".join(done.tables["notes"]["message"])
    assert all(part in notes for part in ("2Y", "2026-01-15", "3Y"))
    assert done.tables["components"]["days"][0] == 98
    assert kopeck.margin(trades(ois()), market_of(MOEX), tmp_path / "out" / "params.toml").accounts["im"][0] > 1e6


def test_too_short_a_history_says_how_much_is_needed():
    short = history(moves(30))
    assert_message(problems_of(kopeck.estimate, short, curve="RUONIA"), "history-too-short", count=30, needed=60)
    assert_message(problems_of(kopeck.backtest, short, curve="RUONIA"), "history-too-short", needed=252)
    assert_message(
        problems_of(kopeck.margin, trades(ois()), market_of(MOEX), method="fhs", history=short),
        "history-too-short",
        needed=101,
    )


def test_the_filter_and_the_tail():
    past = np.tile([[1.0], [-1.0]], (100, 1))
    assert simulation.filtered(past, 1) == pytest.approx(past)
    shocked = simulation.filtered(np.vstack([past, [[10.0]]]), 1)
    assert shocked[0, 0] == pytest.approx(np.sqrt(0.94 + 0.06 * 100))
    results = -np.arange(1.0, 501)[None]
    assert (simulation.tail_loss(results, 99, "var")[0], simulation.tail_loss(results, 99, "es")[0]) == (496, 498)


def test_simulation_revalues_in_full():
    """The curve moves ±50 bp in parallel on alternate days, so the one-day loss is that of a 50 bp shift."""
    book, past = trades(ois(end="10Y", notional=1e8)), history(np.tile([[50.0], [-50.0]], (100, 18)))
    result = kopeck.margin(book, market_of(MOEX), MOEX / "params.toml", method="fhs", history=past, horizon=1)
    shifted = kopeck.what_if(book, None, market_of(MOEX), MOEX / "params.toml", rates={"RUB": -50})
    assert result.accounts["market_risk"][0] == pytest.approx(-shifted.accounts["npv_change"][0], rel=1e-9)


def test_factors_without_history_keep_their_margin_on_top():
    past = history(moves(300), last="2020-09-10")
    plain, result = (
        kopeck.margin(NCC / "trades.csv", market_of(NCC), NCC / "params.toml", **options)
        for options in ({}, {"method": "fhs", "history": past, "measure": "es"})
    )
    assert result.components.groupby("account")["amount"].sum().tolist() == pytest.approx(
        result.accounts["im"].tolist()
    )
    assert (
        result.components.query("factor == 'USD'")["amount"].tolist()
        == plain.components.query("factor == 'USD'")["amount"].tolist()
    )
    assert result.components.query("factor == 'RUONIA' and component != 'liquidity'").empty
    assert "RUSFAR" in only(result, "factors-not-simulated").fields["factors"]


def test_simulation_says_when_the_history_is_old():
    old = history(moves(120), last="2025-04-16")
    result = kopeck.margin(trades(ois()), [quotes_of(MOEX), old], method="fhs", workers=1)
    assert_message(result, "stale-history", date="2025-04-16")


def test_the_coverage_statistics():
    breached = np.zeros(250, dtype=bool)
    breached[[10, 11, 12, 100, 200]] = True
    ratio = 2 * (5 * np.log(0.02 / 0.01) + 245 * np.log(0.98 / 0.99))
    assert kupiec(breached, 0.01) == pytest.approx(chi2.sf(ratio, 1))
    # Of 249 steps, 5 start from a breach and 2 of those end in one; of the other 244, 3 do.
    apart = 2 * np.log(2 / 5) + 3 * np.log(3 / 5) + 3 * np.log(3 / 244) + 241 * np.log(241 / 244)
    assert christoffersen(breached) == pytest.approx(
        chi2.sf(2 * (apart - 5 * np.log(5 / 249) - 244 * np.log(244 / 249)), 1)
    )
    assert (
        largest_rise(np.array(["2026-01-01", "2026-02-15", "2026-03-01"], dtype="datetime64[D]"), np.array([1, 4, 6.0]))
        == 50
    )


def test_later_data_leave_earlier_margins_as_they_were():
    changes = moves(180)
    other = np.vstack([changes[:150], 5 * moves(10, seed=7)])
    first = history(changes)
    second = history(other, last=first["date"].unique()[160])
    days = [
        kopeck.backtest(each, curve="RUONIA", warm_up=120, workers=1)
        .days.set_index(["date", "model", "portfolio"])["margin"]
        .sort_index()
        for each in (first, second)
    ]
    same_until = first["date"].unique()[150]
    assert len(days[0][:same_until]) == 31 * 10
    pd.testing.assert_series_equal(days[0][:same_until], days[1][:same_until], check_exact=True)
    assert (days[1].iloc[-10:] != days[0][days[1].index[-10:]]).all()


def test_a_users_book_and_its_realised_result():
    changes, book = moves(130, noise=0), trades(ois(end="5Y"))
    result = kopeck.backtest(history(changes), trades=book, warm_up=120, executor=ThreadPoolExecutor(1))
    deltas = kopeck.risk(book, quotes_of(MOEX)).deltas["delta"].to_numpy()
    came = (changes[120:-1] + changes[121:]) @ deltas
    assert result.summary["portfolio"].tolist() == ["A", "A"]
    assert result.days.query("model == 'stb'")["result"].to_numpy() == pytest.approx(came, rel=0.1, abs=5e4)


def test_a_dask_cluster_gives_the_same_tables_though_a_worker_stops():
    from distributed import LocalCluster

    past = history(moves(430))
    alone = kopeck.backtest(past, curve="RUONIA", warm_up=120, workers=1)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "processes": False,
        "protocol": "tcp://",
    }
    with LocalCluster(n_workers=2, **options) as cluster:
        victim, stopped = cluster.workers[0], []

        def stop_when_busy():
            for _ in range(3000):
                if victim.state.executing_count:
                    stopped.append(cluster.sync(victim.close, executor_wait=False))
                    return
                time.sleep(0.01)

        watcher = threading.Thread(target=stop_when_busy)
        watcher.start()
        spread = kopeck.backtest(past, curve="RUONIA", warm_up=120, scheduler=cluster.scheduler_address)
        watcher.join()
    assert stopped
    for name, expected in alone.tables.items():
        pd.testing.assert_frame_equal(spread[name], expected, check_exact=True)


def test_roisfix_through_two_crises(reference):
    result = kopeck.backtest(reference / "rub" / "nfa_roisfix.csv", curve="RUONIA")
    assert result.summary["days"].min() >= 2000
    assert {pd.Timestamp("2014-12-16"), pd.Timestamp("2022-02-28")} <= set(result.days["date"])
    assert result.overall["breach_rate"].between(0.5, 1.5).all()
    simulated = result.summary.query("model == 'fhs'")  # As docs/guides/backtest.md states them.
    assert ((simulated["christoffersen_p"] < 0.05).sum(), round(simulated["worst_breach"].max())) == (2, 29)


def test_a_spread_keeps_its_long_end_where_the_overnight_curve_stops_short():
    long_end = np.outer(moves(300)[:, 0] / np.sqrt(np.mean(moves(300)[:, 0] ** 2)), 10 * (np.arange(18) > 9))
    overnight = history(0 * long_end)
    short = overnight[overnight["tenor"].isin(KEY_TENORS[:10])]
    result = kopeck.estimate([short, history(long_end, "KEYRATE")], workers=1)
    assert result.components.set_index(["curve", "component"])["sigma"]["KEYRATE", "shift"] == pytest.approx(10)
    assert_message(result, "factor-never-moved", factors=["RUONIA"])


def test_borrowed_quotes_are_no_history_of_their_own():
    dates = pd.bdate_range(end="2020-09-10", periods=65)
    quotes = pd.DataFrame(
        {"date": dates, "curve": "RUONIA", "instrument": "OIS", "tenor": "1Y", "quote": 4 + moves(65)[:, 0] / 100}
    )
    assert list(estimated(quotes)["curve"]) == ["RUONIA"]
    problems = problems_of(kopeck.estimate, quotes.assign(curve="KEYRATE"), curve="KEYRATE", model="moex")
    assert_message(problems, "factor-without-history", factor="KEYRATE", fix=(["RUONIA"],))


def test_a_curve_whose_quotes_never_calibrate_is_refused_with_the_cause():
    dates = pd.bdate_range(end="2026-03-02", periods=3)
    quotes = pd.DataFrame({"date": dates, "curve": "RUONIA", "instrument": "OIS", "tenor": "1Y", "quote": 14})
    problems = problems_of(kopeck.estimate, pd.concat([quotes, quotes.assign(quote=15)]), curve="RUONIA")
    assert_message(problems, "factor-without-history", factor="RUONIA", fix="uncalibrated-days")


def test_standard_books_need_a_rate_curve():
    spots = pd.DataFrame(
        {"date": pd.bdate_range(end="2026-03-02", periods=5), "curve": "USDRUB", "instrument": "SPOT", "quote": 80}
    )
    assert_message(problems_of(kopeck.backtest, spots, curve="USDRUB", workers=1), "no-standard-swaps", curve="USD")
    government = history(moves(125), "OFZ", last="2022-12-30")
    assert kopeck.backtest(government, curve="OFZ", warm_up=120, workers=1).summary["days"][0] == 4


def test_a_cross_pool_curve_that_goes_its_own_way_is_estimated_outright():
    sofr, own = moves(200), moves(200, (2, 1, 0.5), 0.05, seed=1)
    curves = estimated(history(sofr, "SOFR"), history(own, "USD@CNY"), history(sofr + own, "USD@RUB"))["curve"]
    assert [curves[name].get("outright") for name in ("SOFR", "USD@CNY", "USD@RUB")] == [None, True, None]
    assert [curves[name]["sigma"]["shift"] for name in ("USD@CNY", "USD@RUB")] == pytest.approx([2, 2], rel=0.05)


def test_the_size_of_breaches():
    margin, result = np.array([[10.0], [10], [4], [10]]), np.array([[5.0], [-15], [-12], [-10]])
    tables = breach_tables(
        DailyResults(margin, 2 * margin, result, result), 20_000 + np.arange(4), ["A"], HistorySettings()
    )
    sizes = tables["summary"][["breaches", "average_breach", "worst_breach", "largest_shortfall"]]
    assert sizes.to_numpy().tolist() == [[2, (1.5 + 3) / 2, 3, 8], [1, 1.5, 1.5, 4]]


def test_the_running_variance_over_a_long_history():
    changes, expected = moves(2500)[:, :1], [4.0]
    for change in changes[:, 0]:
        expected.append(0.8 * expected[-1] + 0.2 * change**2)
    assert ewma_variance(changes, 0.8, np.array([4.0]))[:, 0] == pytest.approx(expected, rel=1e-12)


def test_a_backtest_says_when_a_book_reaches_beyond_the_history():
    past = history(moves(125))
    result = kopeck.backtest(
        past[past["tenor"].isin(KEY_TENORS[:10])], trades=trades(ois(end="5Y")), warm_up=120, workers=1
    )
    assert_message(result, "book-beyond-history", factors=[("RUONIA", "3Y")])


def test_the_published_yuan_discount_curve_stands_for_rusfarcny():
    dates = pd.bdate_range("2026-01-12", periods=80)
    zeros = pd.MultiIndex.from_product([dates, ["1M", "1Y", "5Y"]], names=["date", "tenor"]).to_frame(index=False)
    zeros["zero"] = 5 + np.random.default_rng(1).normal(0, 0.05, len(zeros))
    lent = kopeck.estimate(zeros.assign(curve="FR007"), curve="RUSFARCNY", given=True, interpolation="log_cubic")
    own = kopeck.estimate(zeros.assign(curve="RUSFARCNY"), curve="RUSFARCNY")
    pd.testing.assert_frame_equal(lent.components, own.components)
    assert_message(lent, "history-proxy-curve", level="warning", curve="RUSFARCNY", proxy="FR007")
