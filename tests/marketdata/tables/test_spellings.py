"""Usual spellings are understood; what is ambiguous is refused with the option that settles it."""

import zipfile

import openpyxl
import pytest

import kopeck
from instruments.trades.reading import read_trades
from marketdata.base import words
from marketdata.load import load_market_data
from marketdata.tables import sheet
from marketdata.tables import workbook as workbooks
from tests.cases import MOEX, ois, quotes_of, refusal, trades

HEADER = "id;account;product;start;end;side;notional;index;rate"


def written(tmp_path, *lines, name="table.csv"):
    (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("O/N", "ON"), ("T/N", "TN"), ("12M", "1Y"), ("3M/6M", "3x6"), ("3х6", "3x6"), ("3М", "3M"), ("5У", "5Y"),
     ("ОN", "ON"), ("1 нед", "1W"), ("5 лет", "5Y"), ("18m", "18M"), ("1Y6M", "18M")],
)  # fmt: skip
def test_tenors(typed, meant):
    assert words.parse_tenor(typed) == meant


def test_russian_headers_and_usual_words(tmp_path):
    header = (
        "Номер сделки;Счёт;Продукт;Дата начала;Дата окончания;Направление;Номинал;Индекс;Ставка, %;Валютная пара;Курс"
    )
    rows = (
        "007;Банк;OIS;03.03.2026;12М;Pay Fixed;1 000;€STR;2,1;;",
        "8;Банк;Форвард;;03.09.2026;Покупка;5;;;USD/RUB;80,5",
    )
    read = read_trades(written(tmp_path, header, *rows)).frame
    assert read[["id", "product", "end", "side", "index", "pair"]].to_numpy().tolist() == [
        ["007", "OIS", "1Y", "pay", "ESTR", ""],
        ["8", "FXFWD", "2026-09-03", "buy", "", "USDRUB"],
    ]
    quotes = written(
        tmp_path, "Дата;Кривая;Инструмент;Срок;Котировка", "02.03.2026;Ключевая ставка;IRS;1 год;14,5", name="q.csv"
    )
    fixings = written(tmp_path, "Дата;Индекс;Фиксинг", "27.02.2026;Руониа;15,3", name="f.csv")
    market = load_market_data([quotes, fixings]).observations
    assert market[["curve", "tenor", "quote"]].to_numpy().tolist() == [["RUONIA", "", 15.3], ["KEYRATE", "1Y", 14.5]]


def test_a_date_with_slashes_needs_proof_or_an_option(tmp_path):
    row = "1;A;OIS;03/04/2026;1Y;pay;5;RUONIA;14"
    assert "--date-order" in refusal(read_trades, written(tmp_path, HEADER, row))
    assert read_trades(tmp_path / "table.csv", kopeck.Reading(date_order="mdy")).frame["start"][0] == "2026-03-04"
    proved = written(tmp_path, HEADER, row, "2;A;OIS;25/04/2026;1Y;pay;5;RUONIA;14")
    assert read_trades(proved).frame["start"][0] == "2026-04-03"


@pytest.mark.parametrize(
    ("rate", "reading", "notional"),
    [("14,25", None, 1.5), ("14.25", None, 1500), ("14", "comma", 1.5), ("14", "point", 1500)],
)
def test_1500_with_a_comma_is_settled_by_the_file_or_an_option(tmp_path, rate, reading, notional):
    path = written(tmp_path, HEADER, f"1;A;OIS;2026-03-03;1Y;pay;1,500;RUONIA;{rate}")
    assert read_trades(path, kopeck.Reading(decimal=reading)).frame["notional"][0] == notional


@pytest.mark.parametrize(("notional", "rate"), [("1,500", "14"), ("1.500", "14,25")])
def test_1500_is_otherwise_refused(tmp_path, notional, rate):
    message = refusal(read_trades, written(tmp_path, HEADER, f"1;A;OIS;2026-03-03;1Y;pay;{notional};RUONIA;{rate}"))
    assert "row 2, column notional" in message
    assert "--decimal" in message


def test_two_quotes_for_one_instrument(tmp_path, cli):
    path = written(
        tmp_path, "date,curve,instrument,tenor,quote", "2026-03-02,RUONIA,OIS,1Y,14.6", "2026-03-02,RUONIA,OIS,12M,14.7"
    )
    refused = cli("curves", "--market", path)
    assert refused.code == 2
    assert all(part in refused.err for part in ("row 3", "row 2", "14.6", "14.7", "--prefer"))
    assert cli("curves", "--market", path, "--prefer", "last", "--json").tables["quotes"]["quote"].tolist() == [14.7]


@pytest.mark.parametrize(
    ("header", "meant"),
    [("spred", "spread"), ("premuim", "premium"), ("spread, %", "spread"), ("frequency", "fixed_frequency")],
)
def test_a_misspelt_optional_column_is_caught(header, meant):
    assert meant in refusal(read_trades, trades(ois(**{header: 15})))


def test_extra_columns_are_not_taken_for_slips():
    extras = dict.fromkeys(
        ["trader", "desk", "book", "counterparty", "comment", "status", "note", "source", "currency", "npv", "date"],
        "x",
    )
    assert set(read_trades(trades(ois(**extras))).ignored) == set(extras)


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("2,A,OIS,2026-03-03,1Y,pay,5,RUONIA,14,5\n", "more cells"),
        ("2,A,OIS,2026-03", "ends in the middle"),
        ('2,"A,OIS\n3,A\n', "quotation"),
    ],
)
def test_broken_rows_are_refused(tmp_path, tail, cause):
    (tmp_path / "t.csv").write_text(HEADER.replace(";", ",") + "\n1,A,OIS,2026-03-03,1Y,pay,5,RUONIA,14\n" + tail)
    assert cause in refusal(read_trades, tmp_path / "t.csv")


def test_an_error_cell_in_a_workbook_is_no_blank(tmp_path):
    book, frame = openpyxl.Workbook(), trades(ois(spread="#N/A", premium=0))
    for row in (frame.columns, frame.iloc[0]):
        book.active.append(list(row))
    book.save(tmp_path / "t.xlsx")
    assert "column spread: '#N/A' is not a number" in refusal(read_trades, tmp_path / "t.xlsx")


def test_limits(tmp_path, monkeypatch):
    assert "at most 100 years" in refusal(read_trades, trades(ois(end="101Y")))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "id", 1
    book.save(tmp_path / "far.xlsx")
    assert "stray cells" in refusal(read_trades, tmp_path / "far.xlsx")
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    assert "unpacks to more than" in refusal(read_trades, tmp_path / "big.xlsx")
    assert "5,000,000 rows" in refusal(read_trades, written(tmp_path, "id,account" + "\n1,2" * (sheet.MOST_ROWS + 100)))


def test_check_names_each_file_and_lists_every_problem(tmp_path, cli):
    bad = written(tmp_path, HEADER, "1;A;OIS;31.02.2026;1Y;pay;5;RUONIA;14", "1;A;OIS;2026-03-03;1Y;pya;x;RUONIA;14")
    inputs = [MOEX / name for name in ("market", "trades.csv", "collateral.csv", "params.toml")]
    good = cli("check", *inputs, "--json")
    assert good.code == 0
    files = good.tables["files"].set_index("kind")
    assert files["rows"].dropna().to_dict() == {"fixings": 762, "quotes": 47, "trades": 22, "collateral": 2}
    assert files.loc["fixings", ["form", "first_date", "last_date"]].tolist() == [
        "utf-8, comma",
        "2025-02-17",
        "2026-02-27",
    ]
    found = cli("check", bad, tmp_path / "absent.csv", "--json")
    assert found.code == 2
    assert sorted(found.tables["problems"]["column"]) == ["", "id", "notional", "side", "start"]


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    (tmp_path / "t.csv").write_bytes(trades(ois(account="Счёт")).to_csv(index=False).encode().replace(b"X0", b"X\xff"))
    assert "row 2: is not valid utf-8" in refusal(read_trades, tmp_path / "t.csv")


def test_a_misspelt_curve_is_not_dropped_in_silence():
    quotes = quotes_of(MOEX)
    quotes.loc[8, "curve"] = "RUONA"
    warnings = kopeck.price(trades(ois()), quotes).notes.query("level == 'warning'")["message"]
    assert warnings.str.contains("does not know RUONA .*row 10.*did you mean RUONIA").any()
