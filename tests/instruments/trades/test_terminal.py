"""The exchange terminal's export, against the same trades typed by hand."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from instruments.trades.reading import read_trades
from tests.cases import refusal, trades
from tests.instruments.markets import faults
from tests.instruments.quote_rows import quotes_table
from tests.messages import codes, only

QUOTES = quotes_table(
    [
        ("RUONIA", "OIS", "3M", 15),
        ("RUONIA", "OIS", "2Y", 15),
        ("KEYRATE", "IRS", "1Y", 15.2),
        ("KEYRATE", "NVOL", "1Y", 250),
        ("SOFR", "OIS", "1Y", 3.5),
        ("USDRUB", "SPOT", "", 80),
        ("USDRUB", "FXSWAP", "3M", 2.3),
        ("USDRUB", "FXSWAP", "1Y", 9),
    ]
)
FIELDS = ["Продукт", "Инструмент", "Направление", "Цена", "Курс", "Начало", "Окончание"]
FIELDS += ["Сумма 1", "Валюта 1", "Сумма 2", "Валюта 2", "Страйк"]
ROWS = {
    "forward": "FX Fwd;FX Fwd USD/RUB 3M;Buy;81,3;;03.06.2026;03.06.2026;1000;USD;81300;RUB;",
    "ndf": "FX Ndf;FX Ndf USD/RUB 3M;Sell;81,3;;03.06.2026;03.06.2026;1000;USD;81300;RUB;",
    "swap": "FX Swap;FX Swap USD/RUB SPOT/3M;Buy/Sell;1,3;80;04.03.2026;04.06.2026;1000;USD;80000;RUB;",
    "irs": "IRS;IRS Tom/1Y RUB KeyRate;Receive Fixed;0,162;;03.03.2026;03.03.2027;1000000;RUB;1000000;RUB;",
    "avg": "OIS;OIS Tom/1Y RUONIA Avg.;Pay Fixed;0,15;;03.03.2026;03.03.2027;1000000;RUB;1000000;RUB;",
    "cap": "Cap;Cap TOM/1Y RUB KeyRate R 16.5;Pay Fixed;0,012;;03.03.2026;03.03.2027;5000000;RUB;5000000;RUB;0,165",
    "xccy": "XCCY;XCCY Tom/1Y USD / RUONIA Comp.;Buy;0,037;;03.03.2026;03.03.2027;1000;USD;81000;RUB;",
    "turned": "XCCY;XCCY Spot/1Y. Libor USD 3m / RUB;Sell;0,13;;04.03.2026;04.03.2027;81000;RUB;1000;USD;",
    "basis": "Basis;Basis Swap Spot/1Y. Libor USD 3m / RUONIA Comp.;Buy;-0,002;;"
    "04.03.2026;04.03.2027;1000;USD;81000;RUB;",
}
DOLLARS = {"notional": 1000, "pair": "USDRUB"}
YEAR, SPOT_YEAR = {"start": "2026-03-03", "end": "1Y"}, {"start": "2026-03-04", "end": "1Y"}
BY_HAND = [
    DOLLARS | {"product": "FXFWD", "side": "buy", "end": "2026-06-03", "fx_rate": 81.3},
    DOLLARS | {"product": "NDF", "side": "sell", "end": "2026-06-03", "fx_rate": 81.3},
    DOLLARS | {"product": "FXSWAP", "side": "sell", "start": "2026-03-04", "end": "3M"}
    | {"near_rate": 80, "fx_rate": 81.3},
    YEAR | {"product": "IRS", "side": "receive", "notional": 1e6, "index": "KEYRATE", "rate": 16.2},
    YEAR | {"product": "OIS", "side": "pay", "notional": 1e6, "index": "RUONIAAVG", "rate": 15},
    YEAR | {"product": "CAP", "side": "buy", "notional": 5e6, "index": "KEYRATE", "strike": 16.5},
    YEAR | DOLLARS | {"product": "XCCY", "side": "pay", "index": "RUONIA", "rate": 3.7, "fx_rate": 81},
    SPOT_YEAR | DOLLARS | {"product": "XCCY", "side": "pay", "index": "SOFR", "rate": 13, "fx_rate": 81},
    SPOT_YEAR | DOLLARS | {"product": "XCCY", "side": "receive", "fx_rate": 81}
    | {"second_index": "SOFR", "index": "RUONIA", "spread": -20},
]  # fmt: skip
DIRECTIONS = {"XCCY Buy": "pay", "Basis Buy": "receive"}


def export(*names, **columns):
    frame = pd.DataFrame([ROWS[name].split(";") for name in names], columns=FIELDS)
    return frame.assign(**{"Номер в клиринговой системе": list(names), "Дата регистрации": "02.03.2026"} | columns)


def test_each_product_is_the_trade_typed_by_hand(tmp_path):
    export(*ROWS).to_csv(tmp_path / "export.csv", sep=";", index=False, encoding="cp1251")
    priced = kopeck.price({"trades": tmp_path / "export.csv", "directions": DIRECTIONS}, QUOTES)
    expected = kopeck.price(trades(*BY_HAND), QUOTES).trades["npv"]
    assert expected.abs().min() > 100
    assert priced.trades["npv"].tolist() == pytest.approx(expected.tolist(), abs=1e-6)
    assert only(priced, "export-assumptions").level == "note"
    assert codes(priced, "warning") == ["export-cap-side-assumed", "export-premium-assumed-paid"]


def test_an_unknown_direction_or_status_is_refused_with_the_flag_that_fixes_it(tmp_path, cli):
    QUOTES.to_csv(tmp_path / "quotes.csv", index=False)
    export("xccy", "irs", Статус=["Сделка активна", "Расторгнута"]).to_csv(tmp_path / "export.csv", index=False)
    command = ("price", tmp_path / "export.csv", "--market", tmp_path / "quotes.csv", "--json")
    refused = cli(*command)
    assert refused.code == 2
    assert "row 2, column Направление" in refused.err
    assert "--direction 'XCCY Buy=pay'" in refused.err
    assert "--status 'Расторгнута=skip'" in refused.err
    paid = cli(*command, "--direction", "XCCY Buy=pay", "--status", "Расторгнута=skip").tables
    received = cli(*command, "--direction", "XCCY Sell=pay", "--status", "Расторгнута=live").tables["trades"]
    assert paid["trades"]["npv"].tolist() == [-received["npv"][0]]
    assert received["id"].tolist() == ["xccy", "irs"]
    assert "skipped-by-status" in paid["notes"]["code"].tolist()


def test_in_python_an_unknown_direction_is_refused_with_the_key_that_fixes_it():
    assert '"directions": {"XCCY Buy": "pay"}' in refusal(read_trades, export("xccy"))


def test_the_terminals_value_stands_beside_ours_and_an_opposite_sign_is_warned_of():
    values = export("forward", "ndf", "irs", Стоимость=["950", "950", ""])
    priced = kopeck.price([values, "pay 1m 1Y RUONIA"], QUOTES)
    np.testing.assert_array_equal(priced.trades["terminal_value"], [950, 950, np.nan, np.nan])
    assert list(only(priced, "terminal-value-opposite-sign").fields["trades"]) == ["ndf"]


def test_account_pool_and_premium_are_read_and_a_filled_margin_column_is_named():
    more = {"Счет": "RK1", "CSA": "USD", "Сумма премии": "-500", "Дата премии": "04.03.2026", "Маржа": "7"}
    table = read_trades(export("cap", **more, Контрагент="BANK", Срок="1Y"))
    assert table.frame.loc[0, ["account", "pool", "premium"]].tolist() == ["RK1", "USD", 500]
    assert list(
        only([each for each in table.notes if each.level == "warning"], "unused-columns").fields["columns"]
    ) == ["Маржа"]


@pytest.mark.parametrize(
    ("row", "changes", "cause"),
    [
        ("irs", {"Инструмент": "IRS Tom/1Y RUB Something"}, "Инструмент unknown-index"),
        ("irs", {"Инструмент": "IRS"}, "Инструмент export-bad-instrument"),
        ("irs", {"Цена": "15.2"}, "Цена export-price-in-percent"),
        ("irs", {"Продукт": "Swaption"}, "Продукт export-unknown-product"),
        ("irs", {"Барьер": "1"}, "Барьер unpriced-term"),
        ("forward", {"Валюта 1": "RUB", "Валюта 2": "USD"}, "Инструмент export-currency-mismatch"),
        ("swap", {"Курс": ""}, "Курс blank-cell"),
        ("swap", {"Направление": "Buy"}, "Направление export-unknown-direction"),
    ],
)
def test_a_faulty_row_is_refused_in_the_exports_own_words(row, changes, cause):
    assert cause in faults(kopeck.price, export(row, **changes), QUOTES)


def test_a_direction_that_fits_no_row_is_named():
    notes = read_trades(
        {"trades": export("irs", "xccy"), "directions": {"IRS Pay Fix": "pay", "XCCY Sell": "pay"}}
    ).notes
    assert list(only(notes, "unused-direction").fields["directions"]) == ["IRS Pay Fix"]


def test_amounts_that_contradict_the_price_are_warned_of():
    assert codes(kopeck.price(export("forward", **{"Сумма 2": "90000"}), QUOTES), "warning") == [
        "export-amounts-disagree"
    ]


def test_the_real_36_column_file_gives_the_values_of_its_trades_typed_by_hand(reference):
    market = [reference / "spfi" / "quotes_2026-01-05.xlsx", reference / "spfi" / "fixing.xlsx", reference / "fx"]
    market += [reference / "rub" / "cbr_ruonia.xlsx", reference / "rub" / "key_rate_daily.csv"]
    spots = {"date": "2026-01-05", "curve": ["USDRUB", "EURRUB", "CNYRUB"], "instrument": "SPOT", "tenor": ""}
    market = kopeck.load_market([*market, pd.DataFrame(spots | {"quote": [78.2, 92.1, 11.2]})], date="2026-01-05")
    tickets = [
        "buy 12912 USDRUB 2026-01-30 75.9",
        "sell 10932 EURRUB 2026-03-02 90.56",
        "buy 90497 CNYRUB 2026-03-31 11.05",
        "sell 12912 USDRUB 2026-06-30 78.22",
        "buy 10932 EURRUB 2026-09-30 93.31",
        "b/s 12912 USDRUB 2026-01-15x2026-03-31 77.14/77.64",
        "rec 1m 2025-12-25x2026-03-31 KEYRATE 16",
        "pay 1m 2025-12-25x2026-06-30 RUSFAR3M 15",
        "rec 10932 2025-12-25x2026-09-30 EURIBOR3M 2.2 pool=EUR",
        "pay 1m 2025-12-25x2026-09-30 RUONIA 14",
    ]
    priced = kopeck.price(reference / "terminal" / "export_36_columns.csv", market)
    assert priced.trades["npv"].tolist() == pytest.approx(
        kopeck.price(tickets, market).trades["npv"].tolist(), abs=1e-6
    )
    assert not [each for each in priced.warnings if "export_36" in each]


def test_every_row_of_the_other_real_files_is_read(reference):
    sixteen = {"trades": reference / "terminal" / "export_16_columns.xlsx", "directions": DIRECTIONS}
    rows = read_trades(sixteen).frame.set_index("id")
    assert len(rows) == 18
    assert rows.loc["6502", "index"] == "FR007"
    basis = rows.loc["6602", ["pair", "notional", "second_index", "index", "spread"]]
    assert basis.tolist() == ["EURUSD", 1150000, "SOFR", "EURIBOR3M", -15]
    valued = read_trades(reference / "terminal" / "export_rows_with_values.csv").frame
    assert valued["terminal_value"].tolist() == [594884.96, -14791.7, 21888.38]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Валюта 1": "USD", "Валюта 2": "USD"}, "Валюта 1 export-currency-mismatch"),
        ({"Валюта 2": "USD"}, "Валюта 2 export-currency-mismatch"),
        ({"Сумма премии": "500", "Дата премии": ""}, "Дата премии blank-cell"),
    ],
)
def test_cells_that_contradict_the_reading_are_refused_in_the_exports_words(cells, message):
    assert message in faults(kopeck.price, export("irs", **cells), QUOTES)


def test_swap_points_in_kopecks_get_a_warning():
    assert "export-points-in-pips" in codes(kopeck.price(export("swap", Цена="130"), QUOTES), "warning")
