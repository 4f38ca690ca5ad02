"""Stress scenarios and reverse stress."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

import kopeck
from benchmarks import books, stress_scenarios
from curves.model.files import load_model
from margin.otc import currency_risk, many_markets
from margin.otc.planning import reverse_stress
from margin.otc.planning.scenarios import BUILT_IN_FILE, read_scenarios
from tests.cases import EVERY_KIND, MOEX, NCC, full_market, market_of, ois, trades
from tests.margin.otc.test_margin import PARAMS
from tests.messages import codes, only, problems_of

COLLATERAL = pd.DataFrame({"account": ["A0", "A1", "A1"], "currency": ["RUB", "USD", "RUB"], "amount": [1e7, 2e5, 1e6]})
FORWARD = trades(product="FXFWD", end="2021-09-10", side="buy", notional=1e6, pair="USDRUB", fx_rate=78)


def scenarios(*rows):
    return pd.DataFrame(rows, columns=["scenario", "factor", "tenor", "shift"])


def roubles(amount, account="A"):
    return pd.DataFrame({"account": [account], "currency": "RUB", "amount": amount})


@pytest.mark.parametrize("settings", ["", 'model_error_netting = "trade"\nfx_risk = "net_of_vm"\n'])
def test_a_parallel_scenario_equals_the_same_what_if(tmp_path, settings):
    (tmp_path / "p.toml").write_text(settings + PARAMS.read_text())
    rows = books.random_book(40, EVERY_KIND, accounts=2, seed=5).assign(vm_accumulated=1e5)
    book = kopeck.load_book(rows, full_market(), tmp_path / "p.toml", collateral=COLLATERAL)
    moves = {"all": {"rates": {"RUB": 250}, "fx": {"USD": 30}, "volatility": 4}, "euro": {"rates": {"EUR": -50}}}
    file = scenarios(
        ("all", "RUB", "", 250), ("all", "USD/RUB", "", 30), ("all", "ATM", "", 4), ("euro", "EUR", "", -50)
    )
    found = book.stress(file).scenarios
    for name, move in moves.items():
        ours, expected = found[found["scenario"] == name], book.what_if(**move).accounts
        assert ours["npv_change"].tolist() == pytest.approx(expected["npv_change"].tolist(), abs=1e-4)
        assert ours["im"].tolist() == pytest.approx(expected["im_after"].tolist(), rel=1e-10)
        level = expected["security_level_after"]
        assert ours["security_level"].tolist() == pytest.approx(level.tolist(), rel=1e-10)
        assert ours["call"].tolist() == pytest.approx((-level).clip(lower=0).tolist(), rel=1e-10)


def test_shifts_are_linear_between_any_tenors_and_add_up():
    """The rouble leg is paid in 365 days; 6M is 181 days away and 18M 546."""
    market = market_of(NCC)
    file = scenarios(("s", "RUB", "18M", 300), ("s", "RUB", "6M", 100), ("s", "XCCY", "", 10), ("t", "RUB", "1M", 50))
    shifts = np.array([100 + 200 * (365 - 181) / (546 - 181) + 10, 50]) / 1e4
    found = kopeck.stress(FORWARD, market, PARAMS, scenarios=file).scenarios
    assert found["npv_change"].tolist() == pytest.approx(78e6 * market.discount("XCCY", "1Y") * (1 - np.exp(-shifts)))


def test_a_cross_moves_the_currency_that_is_not_the_dollar():
    both = pd.concat([FORWARD, FORWARD.assign(id="E", account="B", pair="EURRUB", fx_rate=92)])
    file = scenarios(("cross", "EURUSD", "", 5), ("cross", "USDRUB", "", 10), ("plain", "EURRUB", "", 15.5))
    file.loc[3] = ("plain", "USDRUB", "", 10)
    cross, plain = (
        kopeck.stress(both, full_market(), PARAMS, scenarios=file).scenarios["npv_change"].values.reshape(2, 2)
    )
    assert cross == pytest.approx(plain)


def test_the_reverse_move_uses_up_the_excess_exactly():
    rows = pd.concat([trades(ois(start="2020-09-11", rate=5)), FORWARD.assign(id="F", account="B", side="sell")])
    book = kopeck.load_book(rows, full_market(), PARAMS, collateral=pd.concat([roubles(6e7), roubles(2e7, "B")]))
    moves = book.stress(scenarios(("s", "RUB", "", 1))).reverse.set_index(["account", "factor"])["move"]
    assert moves["A", "RUB"] < 0 < moves["B", "USDRUB"]
    assert ("A", "USDRUB") not in moves
    levels = [
        book.what_if(rates={"RUB": moves["A", "RUB"]}).accounts["security_level_after"][0],
        book.what_if(fx={"USD": moves["B", "USDRUB"]}).accounts["security_level_after"][1],
    ]
    assert levels == pytest.approx([0, 0], abs=1)


def test_reverse_is_zero_without_an_excess_and_blank_where_no_move_will_do():
    rows = trades(ois(), ois(account="B"))
    file, funds = scenarios(("s", "RUB", "", 1)), roubles(1e12, "B")
    found = kopeck.stress(rows, market_of(MOEX), MOEX / "params.toml", scenarios=file, collateral=funds)
    assert found.reverse["move"].tolist() == pytest.approx([0, 0, np.nan, np.nan], nan_ok=True)


def test_the_short_cuts_of_a_large_book_stay_close(monkeypatch):
    rows, file = books.random_book(60, books.WITH_OPTIONS, accounts=1, seed=2), scenarios(("s", "USDRUB", "", 7))
    book = kopeck.load_book(rows, full_market(), PARAMS, collateral=roubles(1e9, "A0"))
    for module in (currency_risk, many_markets):
        monkeypatch.setattr(module, "OPTIONS_ON_THE_FULL_GRID", 0)
    monkeypatch.setattr(reverse_stress, "_THOROUGH_TRADES", 0)
    monkeypatch.setattr(reverse_stress, "_REVERSE_WORK", 0)
    found = book.stress(file)
    assert found.scenarios["im"][0] == pytest.approx(book.what_if(fx={"USD": 7}).accounts["im_after"][0], rel=1e-9)
    move = found.reverse.set_index("factor")["move"]["RUB"]
    around = [book.what_if(rates={"RUB": move * k}).accounts["security_level_after"][0] for k in (0.98, 1.02)]
    assert around[0] > 0 > around[1]
    assert {"reverse-stress-interpolated", "coarse-fx-grid"} <= set(codes(found))


def test_the_built_in_scenarios_name_their_dates_and_sources():
    found = kopeck.stress(trades(ois(side="receive")), market_of(MOEX), MOEX / "params.toml")
    assert {name[:7] for name in found.scenarios["scenario"]} >= {"2014-12", "2020-03", "2022-02", "2023-08"}
    assert found.worst["scenario"][0].startswith("2022-02-24")
    assert found.moves["source"].str.len().min() > 0
    # The Bank of Russia set the dollar at 91.7457 on 1 March 2022 and at 111.7564 on 3 March.
    dollar = found.moves.set_index(["scenario", "factor"])["shift"].sort_index()["2022-03-01 to 2022-03-03, rouble"]
    assert dollar["USDRUB"] == pytest.approx(100 * (111.7564 / 91.7457 - 1), abs=0.005)


def test_the_shipped_file_is_what_the_publishers_files_give(reference):
    shipped = pd.read_csv(BUILT_IN_FILE, keep_default_na=False)
    derived = stress_scenarios.scenario_table(reference, [("2022-02-22", "2022-03-04")])
    assert (
        derived.to_numpy().tolist()
        == shipped[~shipped["scenario"].str.match("(2014|2020|2023).*(rates|rouble|both)$")].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("s", "RUONAI", "", 1)], ("unknown-factor", 2, "factor")),
        ([("s", "RUB", "soon", 1)], ("bad-tenor", 2, "tenor")),
        ([("s", "RUB", "", "much")], ("bad-number", 2, "shift")),
        ([("s", "USDRUB", "1Y", 1)], ("scenario-fx-tenor", 2, "tenor")),
        ([("s", "USDRUB", "", -100)], ("shift-too-large", 2, "shift")),
        ([("s", "RUB", "1Y", 1), ("s", "rub", "12M", 2)], ("duplicate-row", 3, "factor")),
        ([("s", "RUB", "", 1), ("s", "RUB", "1Y", 2)], ("scenario-tenor-missing", 2, "tenor")),
        ([("s", "EURRUB", "", 1), ("s", "USDRUB", "", 1), ("s", "EURUSD", "", 1)], ("redundant-fx-move", 2, "")),
        ([("s", "RUB", "", 1), ("calm", "ATM", "", -40)], ("shift-below-zero-volatility", 3, "")),
        ([("skew", "RR", "", 60)], ("shift-below-zero-volatility", 2, "")),
        ([], ("no-scenarios", None, "")),
    ],
)
def test_a_faulty_scenario_file_is_refused(rows, expected):
    (found,) = problems_of(kopeck.stress, FORWARD, market_of(NCC), PARAMS, scenarios=scenarios(*rows))
    assert (found.code, found.row, found.column) == expected


def test_doubtful_scenarios_are_named():
    file = scenarios(("fraction", "RUB", "", 0.01), ("elsewhere", "EURRUB", "", 10))
    result = kopeck.stress(FORWARD, market_of(NCC), PARAMS, scenarios=file)
    assert only(result, "scenario-shifts-look-like-fractions").fields == {"unit": "bp", "size": 0.01}
    assert list(only(result, "scenario-moves-nothing").fields["scenarios"]) == ["elsewhere"]


def test_margin_paid_in_dollars_is_no_gain_when_the_dollar_falls(tmp_path):
    """The swap's NPV in dollars does not move, and it has been paid. The forward loses a tenth of its dollars."""
    market, down = full_market(), scenarios(("down", "USDRUB", "", -10))
    swap = trades(ois(index="SOFR", start="2020-09-14", end="5Y", notional=1e8, rate=3, pool="USD", id="SWAP"))
    forward = FORWARD.assign(pool="USD", fx_rate=market.fx_forward("USDRUB", "2021-09-10", pool="USD"))
    book = pd.concat([swap, forward]).assign(trade_date="2020-09-09")
    paid = -kopeck.price(swap, market).trades["npv_rub"].item()
    lost = 0.1 * 75.4e6 * market.discount("USDLIBOR", "1Y")
    bounds = pd.DataFrame({"account": ["A"], "measure": "stress_loss", "limit": 1e6})

    result = kopeck.stress(book, market, PARAMS, scenarios=down, limits=bounds)
    daily = kopeck.daily(book, market, PARAMS, ledger=tmp_path / "ledger.sqlite", scenarios=down, limits=bounds)
    assert 0.1 * paid > 10 * lost
    for row in (result.scenarios, result.worst, daily.worst_scenarios):
        assert row[["npv_change", "loss"]].to_numpy()[0] == pytest.approx([0.1 * paid - lost, lost])
    for limits in (result.limits, daily.limits):
        assert (limits["value"].item(), limits["breached"].item()) == (pytest.approx(lost), True)


def test_a_percentage_moves_a_pair_and_is_refused_for_any_other_factor(tmp_path):
    book = openpyxl.Workbook()
    for row in (["scenario", "factor", "tenor", "shift"], ["fall", "USDRUB", None, 0.15], ["fall", "RUB", None, 100]):
        book.active.append(row)
    book.active["D2"].number_format = "0%"
    book.save(tmp_path / "s.xlsx")
    model = load_model("ncc-2020", dt.date(2020, 9, 10))
    for source in (tmp_path / "s.xlsx", scenarios(("fall", "USDRUB", "", "15%"), ("fall", "RUB", "", 100))):
        assert read_scenarios(source, model)["shift"].tolist() == [15, 100]
    wrong = problems_of(read_scenarios, scenarios(("a", "RUB", "", "1%"), ("a", "ATM", "", "5 %")), model)
    assert [(each.code, each.row, each.fields["unit"]) for each in wrong] == [
        ("shift-not-in-percent", 2, "bp"),
        ("shift-not-in-percent", 3, "points"),
    ]


def test_too_many_rows_or_scenarios_are_refused_and_the_rows_before_any_cell_is_parsed():
    long = pd.DataFrame({"scenario": "a", "factor": "RUB", "shift": ["not a number"] * 250_001})
    (found,) = problems_of(read_scenarios, long)
    assert (found.code, found.fields["max_rows"]) == ("table-too-large", 250_000)
    many = pd.DataFrame({"scenario": range(5001), "factor": "RUB", "shift": 100})
    assert codes(problems_of(read_scenarios, many)) == ["too-many-scenarios"]
    assert len(read_scenarios(many[:5000])) == 5000
