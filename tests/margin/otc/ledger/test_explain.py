"""Why margin and NPV moved."""

import datetime as dt

import pandas as pd
import pytest

import kopeck
from margin.otc.ledger import explain
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from tests.cases import MOEX, fixings_of, ois, quotes_of, trades
from tests.margin.otc.ledger.made_up import FIXINGS, OPTION, PARAMS, QUOTES, SWAP, market
from tests.messages import only, problems_of


@pytest.mark.parametrize("part", ["time", "rates", "fx", "volatility", "parameters", "new_trades", "removed_trades"])
def test_one_change_shows_in_its_own_part(day, tmp_path, part):
    book = trades(SWAP, OPTION, SWAP | {"end": "1Y"})
    (tmp_path / "p.toml").write_text(PARAMS.read_text().replace("f = 3.3", "f = 4"))
    day(book[:2] if part == "new_trades" else book, "2020-09-10")
    changes = {
        "rates": {"rates": 0.2},
        "fx": {"spot": 1},
        "volatility": {"vol": 1},
        "parameters": {"params": tmp_path / "p.toml"},
    }
    day(book[:2] if part == "removed_trades" else book, "2020-09-11", **changes.get(part, {}))
    parts = kopeck.explain(day.ledger).explain.set_index("part")
    assert set(parts.index[parts["im"].abs() > 1e-6]) == {"time", part}


def test_the_parts_add_up_between_any_two_days(day, cli):
    book = trades(SWAP, OPTION, OPTION | {"account": "B", "end": "2020-09-11"}, SWAP | {"end": "1Y"})
    first = day(book, "2020-09-10")
    day(book, "2020-09-11", rates=0.1)
    last = day(
        pd.concat([book[:3], trades(SWAP | {"id": "X3", "rate": 6}, OPTION | {"id": "X4", "account": "C"})]),
        "2020-09-15",
        rates=0.3,
        spot=-2,
        vol=1,
    )
    parts = cli("explain", "--ledger", day.ledger, "--from", "2020-09-10", "--json").tables["explain"]
    for column in ("im", "npv_rub"):
        change = last.accounts.set_index("account")[column].sub(
            first.accounts.set_index("account")[column], fill_value=0
        )
        assert parts.groupby("account")[column].sum().tolist() == pytest.approx(change.tolist(), abs=1e-6)
    pnl = kopeck.explain(day.ledger, start="2020-09-10").pnl
    assert pnl.groupby("account")["amount"].sum().tolist() == pytest.approx(change.tolist(), abs=0.01)
    assert "removed_trades" not in set(pnl.query("account == 'B'")["part"])
    assert set(parts.query("account == 'B' and im != 0")["part"]) == {"removed_trades"}
    absent = only(problems_of(kopeck.explain, day.ledger, start="2020-09-14"), "day-not-booked")
    assert absent.fields["date"] == dt.date(2020, 9, 14)
    for dates in ({"end": "2020-09-10"}, {"start": "2020-09-15", "end": "2020-09-11"}):
        only(problems_of(kopeck.explain, day.ledger, **dates), "no-earlier-day")


def test_the_daily_explain_is_that_of_the_command_and_its_attribution_adds_up(day):
    book = trades(SWAP, OPTION, SWAP | {"end": "1Y"})
    day(book[:2], "2020-09-10")
    result = day(book[1:], "2020-09-11", rates=0.3, spot=-2, vol=1)
    alone = kopeck.explain(day.ledger)
    assert (result.explain["im"].abs() > 1).sum() == 6  # All the parts but `parameters`.
    for table in ("explain", "pnl"):
        pd.testing.assert_frame_equal(result[table].drop(columns="date"), alone[table], rtol=0, atol=1e-4)
    assert result.attribution["margin_share"].sum() == pytest.approx(result.accounts["im"].sum(), abs=0.01)


@pytest.mark.parametrize("step", ["_first_day_steps", "_market_steps", "Pnl.reclassify"])
def test_a_day_that_cannot_be_explained_is_booked_with_a_warning(day, monkeypatch, step):
    def refuse(*_):
        raise InputError(problem("missing-quote", "a quote is missing"))

    first = day(trades(SWAP), "2020-09-10")
    monkeypatch.setattr(f"{explain.__name__}.{step}", refuse)
    result = day(trades(SWAP), "2020-09-11", rates=0.3)
    failed = only(result, "explain-failed")
    assert (failed.level, failed.fields["cause"].code) == ("warning", "missing-quote")
    assert result.explain.empty
    assert result.history["date"].nunique() == 2
    assert result.accounts["im_change"][0] == result.accounts["im"][0] - first.accounts["im"][0]


def test_a_move_of_spot_with_unchanged_curves_is_all_fx(tmp_path):
    """Spot and swap points both rise by a tenth. That fixes the NDF, and has the call exercised, on the second day."""
    fx = {"pair": "USDRUB", "side": "buy", "notional": 1e8}
    book = trades(
        fx
        | {"account": "SWAP", "product": "FXSWAP", "start": "2020-09-21", "end": "9M", "near_rate": 75, "fx_rate": 77},
        SWAP | {"account": "OIS", "rate": 9},
        fx | {"account": "NDF", "product": "NDF", "end": "2020-09-14", "fixing_date": "2020-09-11", "fx_rate": 75},
        fx | {"account": "CALL", "product": "CALL", "end": "2020-09-11", "strike": 80},
    )
    up = QUOTES["quote"] * QUOTES["instrument"].map({"SPOT": 1.1, "FXSWAP": 1.1}).fillna(1)
    kopeck.daily(book, market("2020-09-10"), PARAMS, ledger=tmp_path / "ledger")
    result = kopeck.daily(
        book, [QUOTES.assign(date="2020-09-11", quote=up), FIXINGS], PARAMS, ledger=tmp_path / "ledger"
    )
    assert result.explain.query("part == 'rates'")[["im", "npv_rub"]].abs().max().max() < 1
    moves = result.pnl[result.pnl["amount"].abs() > 1].query("part != 'carry'").set_index("account")
    assert moves[["part", "factor"]].drop_duplicates().to_numpy().tolist() == [["fx", "USD"]]
    # Both are paid on Monday, and three days of interest on the 8 billion are under 3 million.
    assert moves["amount"][["NDF", "CALL"]].tolist() == pytest.approx([1e8 * 7.54, 1e8 * (82.94 - 80)], abs=3e6)
    assert "OIS" not in moves.index


def test_each_curve_s_part_is_its_deltas_times_its_move(day):
    book = trades(SWAP | {"rate": 9}, SWAP | {"product": "IRS", "index": "MOSPRIME3M", "start": "2020-12-14"})
    day(book, "2020-09-10")
    result = day(book, "2020-09-11", rates=0.01)
    before, after = (kopeck.load_market(market("2020-09-11", rates=move)) for move in (0, 0.01))
    deltas = result.deltas
    moves = [
        after.zero(curve, tenor) - before.zero(curve, tenor) for curve, tenor in deltas[["curve", "tenor"]].to_numpy()
    ]
    expected = (deltas["delta"] * moves * 100).groupby(deltas["curve"]).sum()
    found = result.pnl.query("part == 'rates'").set_index("factor")["amount"]
    assert len(found) == 3
    assert found.to_dict() == pytest.approx(expected.to_dict(), rel=0.03)


def test_a_new_trade_on_a_curve_that_the_earlier_day_lacked_leaves_the_rest_explained(tmp_path):
    book, (quotes, fixings) = (
        trades(SWAP | {"pool": "RUB"}, OPTION, SWAP | {"index": "MOSPRIME3M"}),
        market("2020-09-10"),
    )
    text = PARAMS.read_text()
    (tmp_path / "p.toml").write_text(text.replace("[curve.MOSPRIME]", "[curve.UNUSED]"))
    thin = quotes.query("curve != 'MOSPRIME' and instrument not in ['ATM', 'RR', 'BF']")
    kopeck.daily(book[:1], [thin, fixings], tmp_path / "p.toml", ledger=tmp_path / "ledger")
    parts = kopeck.daily(book, market("2020-09-11"), PARAMS, ledger=tmp_path / "ledger").explain.set_index("part")
    assert set(parts.index[parts["im"].abs() > 0.01]) == {"time", "new_trades"}


@pytest.mark.parametrize("key", ['fx_risk = "net_of_vm"', 'model_error_netting = "trade"'])
def test_each_step_is_the_margin_of_a_full_run(day, tmp_path, key):
    """The new swap offsets an old one of its expiry, and the new option another."""
    (params := tmp_path / "p.toml").write_text(key + "\n" + PARAMS.read_text().replace("model_error_netting", "#"))
    book = trades(
        OPTION | {"strike": 70}, SWAP | {"pool": "USD", "rate": 9}, OPTION, SWAP | {"pool": "USD", "side": "receive"},
        OPTION | {"side": "buy", "strike": 80},
    )  # fmt: skip
    moves = {"rates": 0.3, "spot": -2, "vol": 1}
    day(book[:3], "2020-09-10", params)
    result = day(book[1:], "2020-09-11", params, **moves)
    reached = result.accounts["im"][0] - result.calls["im_change"][0] + result.explain.set_index("part")["im"].cumsum()
    markets = {
        "removed_trades": market("2020-09-10"),
        "time": market("2020-09-11"),
        "volatility": market("2020-09-11", **moves),
    }
    markets["fx"] = market("2020-09-11", **moves | {"vol": 0})
    for part, files in markets.items():
        assert reached[part] == pytest.approx(kopeck.margin(book[1:3], files, params).accounts["im"][0], abs=0.005)


def rouble_day(date, kind, move=0.0):
    """Made-up rouble markets of each kind. The dated swap and the first given point run out on 3 March."""
    swaps = quotes_of(MOEX).query("curve in ['RUONIA', 'KEYRATE'] and tenor in ['3M', '1Y', '2Y', '3Y']")
    swaps = swaps.assign(date=date)
    swaps = swaps.assign(quote=swaps["quote"] + move)
    own, rest = swaps[swaps["curve"] == "RUONIA"], swaps[swaps["curve"] != "RUONIA"]
    if kind == "dated":
        dated = pd.DataFrame({"start": ["2026-03-02", "2026-03-20"], "end": ["2026-03-03", "2026-04-24"]})
        dated = dated.assign(date=date, curve="RUONIA", instrument="OIS", quote=15.2 + move).query("end > date")
        return [own[own["tenor"].str.endswith("Y")], rest, dated]
    if kind == "given":
        points = pd.DataFrame({"tenor": ["2026-03-03", "1Y", "11Y"], "zero": [15 + move, 14 + move, 13 + move]})
        return [rest, points.query("tenor != @date").assign(date=date, curve="RUONIA")]
    return [swaps]


@pytest.mark.parametrize(
    ("kinds", "interpolation"),
    [
        (("quoted", "quoted"), "KEYRATE=meetings"),
        (("dated", "dated"), "log_cubic"),
        (("given", "given"), "linear_zero"),
        (("quoted", "given"), "convex_monotone"),
    ],
)
def test_a_day_is_rebuilt_and_explained_on_every_kind_of_curve(tmp_path, cli, kinds, interpolation):
    book = trades(ois(start="2026-03-10"), ois(start="2026-03-10", product="IRS", index="KEYRATE", account="B"))
    book.to_csv(tmp_path / "trades.csv", index=False)
    for date, kind, move in zip(("2026-03-02", "2026-03-03"), kinds, (0, 0.1), strict=True):
        (tmp_path / date).mkdir()
        for at, table in enumerate([*rouble_day(date, kind, move), fixings_of(MOEX)]):
            table.to_csv(tmp_path / date / f"{at}.csv", index=False)
        flags = ("--market", tmp_path / date, "--params", MOEX / "params.toml", "--interpolation", interpolation)
        booked = cli("daily", tmp_path / "trades.csv", *flags, "--ledger", tmp_path / "ledger", "--json").tables
    parts = kopeck.explain(tmp_path / "ledger").explain
    assert parts["im"].tolist() == pytest.approx(booked["explain"]["im"].tolist(), abs=0.005)
    # A day that was rebuilt otherwise than booked would show in new_trades.
    assert set(parts.query("abs(npv_rub) > 0.005")["part"]) == {"time", "rates"}
    key_rate = parts.query("account == 'B'").set_index("part")["npv_rub"]
    # Ten basis points on a billion for two years, at 14%, are some 1.7 million.
    assert abs(key_rate["time"]) < 2e5
    assert key_rate["rates"] == pytest.approx(1.7e6, rel=0.1)
