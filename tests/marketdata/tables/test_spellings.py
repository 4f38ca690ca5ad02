"""Usual spellings are understood; what is ambiguous is refused with the option that settles it."""

import zipfile

import openpyxl
import pytest

import kopeck
from instruments.trades.reading import read_trades
from margin.otc.planning.limits import LIMITS
from marketdata.base import words
from marketdata.base.messages import naming_flags
from marketdata.base.reading import decode
from marketdata.load import load_market_data
from marketdata.tables import workbook as workbooks
from marketdata.tables.dates import as_date
from marketdata.tables.read import read_table
from tests.cases import MOEX, ois, quotes_of, trades
from tests.messages import codes, only, problems_of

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


@pytest.mark.parametrize(("typed", "code"), [("6x3", "bad-tenor"), ("soon", "bad-tenor"), ("0M", "tenor-out-of-range")])
def test_a_bad_tenor_is_refused_with_a_code(typed, code):
    assert only(problems_of(words.parse_tenor, typed), code).fields["text"] == typed


def test_a_bad_date_in_an_argument_is_named_as_the_caller_knows_it():
    found = only(problems_of(as_date, "03/04/2026", "value_date"), "ambiguous-date")
    assert str(found).startswith("value_date: '03/04/2026'")
    with naming_flags():
        assert str(found).startswith("--value-date: '03/04/2026'")
        assert "--date-order" not in str(found)  # It applies to files only.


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
    assert codes(problems_of(read_trades, written(tmp_path, HEADER, row))) == ["ambiguous-date"]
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
    path = written(tmp_path, HEADER, f"1;A;OIS;2026-03-03;1Y;pay;{notional};RUONIA;{rate}")
    found = only(problems_of(read_trades, path), "ambiguous-number")
    assert (found.row, found.column, found.fields["text"]) == (2, "notional", notional)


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
    (found,) = problems_of(read_trades, trades(ois(**{header: 15})))
    assert meant in str(found.fields["names" if found.code == "vague-column" else "name"])


def test_extra_columns_are_not_taken_for_slips():
    extras = dict.fromkeys(
        ["trader", "desk", "book", "counterparty", "comment", "note", "source", "currency", "npv", "date"],
        "x",
    )
    assert set(read_trades(trades(ois(**extras))).ignored) == set(extras)


@pytest.mark.parametrize(
    ("tail", "code"),
    [
        ("2,A,OIS,2026-03-03,1Y,pay,5,RUONIA,14,5\n", "too-many-cells"),
        ("2,A,OIS,2026-03", "truncated-file"),
        ('2,"A,OIS\n3,A\n', "bad-quoting"),
    ],
)
def test_broken_rows_are_refused(tmp_path, tail, code):
    (tmp_path / "t.csv").write_text(HEADER.replace(";", ",") + "\n1,A,OIS,2026-03-03,1Y,pay,5,RUONIA,14\n" + tail)
    assert codes(problems_of(read_trades, tmp_path / "t.csv")) == [code]


def test_an_error_cell_in_a_workbook_is_no_blank(tmp_path):
    book, frame = openpyxl.Workbook(), trades(ois(spread="#N/A", premium=0))
    for row in (frame.columns, frame.iloc[0]):
        book.active.append(list(row))
    book.save(tmp_path / "t.xlsx")
    found = only(problems_of(read_trades, tmp_path / "t.xlsx"), "bad-number")
    assert (found.column, found.fields["text"]) == ("spread", "#N/A")


def test_limits(tmp_path, monkeypatch):
    assert only(problems_of(read_trades, trades(ois(end="101Y"))), "tenor-out-of-range").fields["years"] == 100
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "id", 1
    book.save(tmp_path / "far.xlsx")
    assert codes(problems_of(read_trades, tmp_path / "far.xlsx")) == ["table-too-large"]
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    assert codes(problems_of(read_trades, tmp_path / "big.xlsx")) == ["file-too-large"]
    long = written(tmp_path, "id,account" + "\n1,2" * (5_000_000 + 100))
    assert only(problems_of(read_trades, long), "table-too-large").fields["max_rows"] == 5_000_000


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
    found = only(problems_of(read_trades, tmp_path / "t.csv"), "bad-encoding")
    assert (found.row, found.fields["encoding"]) == (2, "utf-8")


def test_a_misspelt_curve_is_not_dropped_in_silence():
    quotes = quotes_of(MOEX)
    quotes.loc[8, "curve"] = "RUONA"
    warnings = kopeck.price(trades(ois()), quotes).warnings
    assert any(all(part in str(each) for part in ("RUONA", "10", "RUONIA")) for each in warnings)


RUSSIAN_LIMITS = "Счет;Показатель;Лимит\nБанк;im;100000000\n"


@pytest.mark.parametrize("encoding", ["cp866", "cp1251"])
@pytest.mark.parametrize(
    "text", [RUSSIAN_LIMITS, "id,account\n1,ООО Ромашка\n", "ДАТА;СТАВКА\n1\u00a0000;2\n", "a,клиент\n"]
)
def test_both_russian_code_pages_are_recognised(text, encoding):
    assert decode(text.encode(encoding), "file") == (text, encoding)


@pytest.mark.parametrize(
    "text", ["id,account\n1,«она»\n", "id,account\n1,Ёлка\n", "1\u00a0000\u00a0000,на\u00a0год…\n"]
)
def test_the_punctuation_of_cp1251_is_not_taken_for_cp866(text):
    assert decode(text.encode("cp1251"), "file") == (text, "cp1251")


def test_garbled_headers_point_to_the_encoding(tmp_path):
    (path := tmp_path / "limits.csv").write_bytes(RUSSIAN_LIMITS.encode("koi8-r"))
    assert "encoding=" in only(problems_of(read_table, path, LIMITS), "missing-column").message
    assert "encoding=" in only(problems_of(load_market_data, path), "unknown-layout").message
    assert list(read_table(path, LIMITS, kopeck.Reading(encoding="koi8-r"))["account"]) == ["Банк"]
    path.write_text("Клиент;Сумма\nБанк;1\n", encoding="utf-8")
    assert "encoding=" not in only(problems_of(read_table, path, LIMITS), "missing-column").message
