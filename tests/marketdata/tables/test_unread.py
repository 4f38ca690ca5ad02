"""Every sheet, row and column of a table is read, refused or named."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import kopeck
from instruments.trades.reading import read_trades
from margin.otc.holdings import COLLATERAL
from marketdata.tables.plausibility import similar_name_warnings
from marketdata.tables.read import read_table
from tests.cases import ois, trades
from tests.messages import codes, only, problems_of

HEADER = ["id", "account", "product", "end", "side", "notional", "index", "rate", "spread"]


def row(name, notional=100, spread=50):
    return [name, "A", "OIS", "2Y", "pay", notional, "RUONIA", 14, spread]


def workbook(tmp_path, edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for tab, rows in sheets.items():
        sheet = book.create_sheet(tab)
        for each in rows:
            sheet.append(each)
    edit(book)
    book.save(tmp_path / "t.xlsx")
    return tmp_path / "t.xlsx"


def csv(tmp_path, *rows, separator=","):
    (tmp_path / "t.csv").write_text("".join(separator.join(map(str, each)) + "\n" for each in rows), encoding="utf-8")
    return tmp_path / "t.csv"


def refused(call, *arguments):
    """The code, row and column of each problem."""
    return [(each.code, each.row, each.column) for each in problems_of(call, *arguments)]


def tabs(read, level):
    """The code of each message of a level, by the sheet that it is about."""
    return {each.file.rpartition(" ")[2]: each.code for each in read.notes if each.level == level}


def listed(read, code, field):
    return [str(each) for each in only(read.notes, code).fields[field]]


def test_every_sheet_that_holds_the_table_is_read(tmp_path):
    path = workbook(tmp_path, Trades=[HEADER, row("1")], More=[["title"], HEADER[::-1], row("2", 9e9)[::-1]])
    read = read_trades(path)
    assert read["notional"].tolist() == [100, 9e9]
    assert str(read.place(1)).endswith("[More], row 3")
    assert not codes(read.notes, "warning")
    assert read_trades(path, kopeck.Reading(ignore=["more"]))["notional"].tolist() == [100]


def test_a_problem_names_its_own_sheet(tmp_path):
    path = workbook(tmp_path, One=[HEADER, row("1")], Two=[HEADER, row("2", -5), row("1")])
    problems = problems_of(read_trades, path)
    assert [(each.file, each.row, each.column) for each in problems] == [
        (f"{path} [Two]", 2, "notional"),
        (f"{path} [Two]", 3, "id"),
    ]
    assert only(problems, "duplicate-row").fields["where"].fields == {"file": f"{path} [One]", "row": 2}


def test_a_sheet_that_nearly_holds_the_table_is_refused(tmp_path):
    path = workbook(tmp_path, Swaps=[HEADER, row("1")], FX=[[*HEADER[:5], "amount usd"], row("2")[:6]])
    found = only(problems_of(read_trades, path), "incomplete-sheet").fields
    assert (found["tab"], list(found["columns"])) == ("FX", ["notional"])
    assert list(found["fix"].fields["headers"]) == ["'amount usd'"]


def test_other_sheets_are_warned_of_only_if_they_could_hold_the_table(tmp_path):
    money = [["account", "currency", "amount"], ["A", "RUB", 5]]
    path = workbook(tmp_path, trades=[HEADER, row("1")], collateral=money, Readme=[["Hello"]], Odd=[row("2")])
    assert tabs(read_trades(path), "warning") == {"[Odd]": "unread-sheet"}
    assert tabs(read_trades(path), "note") == {"[collateral]": "other-sheet", "[Readme]": "other-sheet"}
    assert tabs(read_table(path, COLLATERAL), "note")["[trades]"] == "other-sheet"


def test_a_hidden_sheet_is_never_preferred(tmp_path):
    def hide(book):
        book["trades"].sheet_state = "hidden"

    read = read_trades(workbook(tmp_path, hide, Today=[HEADER, row("1")], trades=[HEADER, row("OLD")]))
    assert list(read["id"]) == ["1"]
    assert tabs(read, "warning") == {"[trades]": "hidden-sheet-unread"}


def test_a_formula_without_a_value_is_refused(tmp_path):
    path = workbook(tmp_path, S=[HEADER, row("1", spread="=25*2")])
    assert refused(read_trades, path) == [("unsaved-formula", 2, "spread")]


@pytest.mark.parametrize("saved", [0, 50])
def test_the_zero_of_a_program_that_cannot_calculate_is_no_value(tmp_path, saved):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, row("1"))
        sheet.write_formula(1, 8, "=25*2", None, saved)
    if saved:
        assert read_trades(tmp_path / "t.xlsx")["spread"].tolist() == [50]
    else:
        assert refused(read_trades, tmp_path / "t.xlsx") == [("unsaved-formula", 2, "spread")]


def marked_xlsx(path, rows):
    def edit(book):
        book["S"].merge_cells("I2:I3")
        book["S"].row_dimensions[3].hidden = True
        book["S"]["AL1048576"] = "stray"

    return workbook(path, edit, S=rows), 1048576


def marked_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S", cell_overwrite_ok=True)
    for at, cells in enumerate(rows):
        for column, value in enumerate(cells):
            sheet.write(at, column, value)
    sheet.write_merge(1, 2, 8, 8, 50)
    sheet.row(2).hidden = True
    sheet.write(4999, 11, "stray")
    book.save(str(path / "t.xls"))
    return path / "t.xls", 5000


def marked_ods(path, rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    for at, cells in enumerate([*rows[:2], rows[2][:8], [], ["stray"]]):
        line = table.TableRow(**{2: {"visibility": "filter"}, 3: {"numberrowsrepeated": 1_000_000}}.get(at, {}))
        for column, value in enumerate(cells):
            cell = table.TableCell(valuetype="string", numberrowsspanned=2 if (at, column) == (1, 8) else 1)
            cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
        if not cells:
            line.addElement(table.TableCell())
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.save(str(path / "t.ods"))
    return path / "t.ods", 1_000_004


@pytest.mark.parametrize("marked", [marked_xlsx, marked_xls, marked_ods])
def test_merged_cells_hidden_rows_and_a_stray_cell(tmp_path, marked):
    path, stray = marked(tmp_path, [HEADER, row("1"), row("2", spread="")])
    read = read_trades(path)
    assert read["spread"].tolist() == [50, 50]
    assert listed(read, "merged-rows", "cells") == ["I2"]
    assert listed(read, "hidden-rows", "rows") == ["3"]
    assert listed(read, "skipped-rows", "rows") == [str(stray)]


def test_a_trade_far_below_the_others_keeps_its_row_number(tmp_path):
    def edit(book):
        for column, value in enumerate(row("2", -1), start=1):
            book["S"].cell(900_000, column, value)

    (found,) = problems_of(read_trades, workbook(tmp_path, edit, S=[HEADER, row("1")]))
    assert (found.row, found.column) == (900_000, "notional")


def test_a_tall_row_counts_once_and_a_wide_cell_is_warned_of(tmp_path):
    def tall(book):
        for letter in "ABC":
            book["S"].merge_cells(f"{letter}2:{letter}3")

    rows = [["account", "currency", "amount"], ["A", "RUB", 5], [], ["B", "RUB", 7]]
    assert read_table(workbook(tmp_path, tall, S=rows), COLLATERAL)["amount"].tolist() == [5, 7]
    wide = workbook(tmp_path, lambda book: book["S"].merge_cells("H2:I2"), S=[HEADER, row("1")])
    merged = only(read_trades(wide).notes, "merged-columns")
    assert (merged.level, merged.fields["cell"], list(merged.fields["columns"])) == ("warning", "H2", ["spread"])


@pytest.mark.parametrize(
    ("extra", "kind"),
    [
        (["Итого", "", "", "", "", 300], "a total"),
        (["", "A Total", "", "", "", 300], "a total"),
        (["", "", "", "", "", 300], "a total"),
        (["Выгружено 16.09.2020 Иванов"], "a footer"),
        (["Номер сделки", "Счёт", "Продукт", "Срок", "Направление", "Номинал"], "a second header"),
    ],
)
def test_rows_without_data_are_passed_over_with_a_note(tmp_path, extra, kind):
    read = read_trades(csv(tmp_path, HEADER, row("1"), row("2", 200), extra))
    assert read["notional"].tolist() == [100, 200]
    assert listed(read, "skipped-rows", "rows") == ["4"]
    assert only(read.notes, "skipped-rows").fields["kind"].template.startswith(kind)


@pytest.mark.parametrize(
    "extra", [["3"], ["", "", "", "", "", 70], ["3", "Total Energies", "", "", "", 70], ["Total", "A", "OIS", "2Y"]]
)
def test_a_row_that_may_be_a_faulty_trade_is_refused(tmp_path, extra):
    assert {each.row for each in problems_of(read_trades, csv(tmp_path, HEADER, row("1"), row("2", 200), extra))} == {4}


def test_a_total_of_one_currency_is_no_account(tmp_path):
    path = csv(tmp_path, ["account", "currency", "amount"], ["Total", "RUB", 5], ["Итого", "RUB", 5])
    assert list(read_table(path, COLLATERAL)["account"]) == ["Total"]


def test_a_trade_above_the_header_is_warned_of(tmp_path):
    assert listed(read_trades(csv(tmp_path, row("0"), HEADER, row("1"))), "data-above-header", "rows") == ["1"]


def test_unread_columns_are_refused_warned_of_or_noted(tmp_path):
    assert refused(read_trades, trades(ois(barrier=90))) == [("unpriced-term", 1, "barrier")]
    read = read_trades(trades(ois(barrier=None, wobble=3, trader="X")))
    assert listed(read, "unused-columns", "columns") == ["wobble"]
    assert listed(read, "ignored-columns", "columns") == ["trader"]
    settled = read_trades(trades(ois(barrier=90, wobble=3)), kopeck.Reading(ignore=["Barrier", "wobble"]))
    assert not codes(settled.notes, "warning")
    nameless = csv(tmp_path, ["id", "", *HEADER[1:]], ["1", "7", *row("1")[1:]])
    (column,) = only(read_trades(nameless).notes, "unused-columns").fields["columns"]
    assert column.fields == {"letter": "B"}


def test_an_absent_column_is_said_once_with_the_unread_headers():
    book = trades(ois(), ois(), ois()).rename(columns={"rate": "Купон"})
    (found,) = problems_of(read_trades, book)
    assert (found.code, found.fields["rows"].fields["n"], list(found.fields["unread"])) == (
        "missing-column",
        3,
        ["'Купон'"],
    )


@pytest.mark.parametrize(
    ("twin", "difference"), [("House", "case"), ("НОUSЕ", "Cyrillic"), ("HO\u00a0USE", "spacing"), ("HOUSE2", None)]
)
def test_names_that_only_look_alike(twin, difference):
    notes = similar_name_warnings(["HOUSE", "CLIENT", twin])
    assert [difference in note.fields["difference"].template for note in notes] == ([True] if difference else [])


def test_a_lone_point_in_an_amount(tmp_path):
    header = ["account", "currency", "amount"]
    path = csv(tmp_path, header, ["A", "USD", "300.000"], separator=";")
    assert refused(read_table, path, COLLATERAL) == [("ambiguous-number", 2, "amount")]
    for mark, amount in (("comma", 300_000), ("point", 300)):
        assert read_table(path, COLLATERAL, kopeck.Reading(decimal=mark))["amount"].tolist() == [amount]
    proved = csv(tmp_path, header, ["A", "USD", "300.000"], ["A", "EUR", "1.5"], separator=";")
    assert read_table(proved, COLLATERAL)["amount"].tolist() == [300, 1.5]
    with_commas = read_table(csv(tmp_path, header, ["A", "USD", "300.000"]), COLLATERAL)
    assert codes(with_commas.notes, "warning") == ["assumed-decimal-point"]


def test_a_two_digit_year_that_could_come_first():
    book = trades(ois(start="21-03-10"))
    assert only(read_trades(book).notes, "ambiguous-year").fields["other"] == dt.date(2021, 3, 10)
    settled = read_trades(book, kopeck.Reading(date_order="ymd"))
    assert (list(settled["start"]), settled.notes) == (["2021-03-10"], [])
    assert not read_trades(trades(ois(start="21.03.26"))).notes


@pytest.mark.parametrize(
    "tail", ['2,"ООО "Ромашка"",5', '3,"A"B,"1"5', '4,"a ""b"", c",5', '5,ООО "Юг",5', '6,"x" ,5', '7, "x,y",5']
)
def test_large_and_small_files_obey_the_same_quoting_rules(tmp_path, tail):
    def outcome(rows):
        (tmp_path / "t.csv").write_text(
            "currency,account,amount\n" + f"RUB,{'H' * 400},1\n" * rows + tail + "\n", "utf-8"
        )
        try:
            return read_table(tmp_path / "t.csv", COLLATERAL)["account"][-1]
        except kopeck.InputError as error:
            return error.problems[0].code, error.problems[0].fields

    assert outcome(3) == outcome(3000)


def test_formats_that_are_not_read_are_called_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "f", "w") as archive:
        archive.writestr("trades.csv", "id")
    assert "ZIP" in str(only(problems_of(read_trades, tmp_path / "f"), "unsupported-format").fields["format"])
    for content, name in (
        ('<?xml version="1.0"?><portfolio><deal/></portfolio>', "XML"),
        ("<!DOCTYPE html><html></html>", "HTML"),
        ("%PDF-1.4", "PDF"),
    ):
        (tmp_path / "f").write_text(content)
        assert name in str(only(problems_of(read_trades, tmp_path / "f"), "unsupported-format").fields["format"])
    (tmp_path / "f").write_text('<?xml version="1.0"?><!DOCTYPE d [<!ENTITY a "b">]><document>&a;</document>')
    assert codes(problems_of(read_trades, tmp_path / "f")) == ["xml-entities"]


def test_a_few_rows_read_as_they_do_among_many():
    few = trades(
        ois(start=pd.Timestamp("2026-03-03"), spread=None, id=7, account=" Счёт "),
        ois(end="03.03.2028", side="Receive Fixed", rate=14.125, spread=-1e-7),
    )
    many = pd.concat([few, trades(*[ois()] * 30).assign(id=range(100, 130))])
    expected = read_trades(many).frame[:2]
    pd.testing.assert_frame_equal(read_trades(few).frame, expected, check_categorical=False)


@pytest.mark.parametrize(
    "line",
    [
        "2;Client A;OIS;2Y;pay;100;RUONIA;14,5;50",
        "2\tTotal Energies\tOIS\t2Y\tpay\t100\tRUONIA\t14\t50",
        '\n"2,A,OIS,2Y,pay,100,RUONIA,14,50"',
        "pay 1bn 5Y KEYRATE 14.2",
    ],
)
def test_a_trade_that_stands_in_one_cell_is_no_footer(tmp_path, line):
    assert codes(problems_of(read_trades, csv(tmp_path, HEADER, row("1"), [line]))) == ["row-in-one-cell"]


def test_a_trade_in_one_cell_above_the_header_is_no_title(tmp_path):
    path = csv(tmp_path, [";".join(map(str, row("0")))], HEADER, row("1"), row("2"), row("3"))
    assert listed(read_trades(path), "data-above-header", "rows") == ["1"]


def test_a_faulty_row_of_a_client_called_total_is_no_total(tmp_path):
    rows = [["account", "currency", "amount"], ["A", "RUB", 5]]
    faulty = csv(tmp_path, *rows, ["Total Energies", "RUB", "5m"])
    assert refused(read_table, faulty, COLLATERAL) == [("bad-number", 3, "amount")]
    for total in (["Total", "", "1,000,005"], ["Итого", "RUB", 5], ["Exported 02.03.2026, 18:45, by A"]):
        assert len(read_table(csv(tmp_path, *rows, total, separator=";"), COLLATERAL)) == 1


@pytest.mark.parametrize(("title", "warns"), [("Сделки, тыс. руб.", True), ("In millions", True), ("Book 7", False)])
def test_a_title_that_scales_the_amounts_gets_a_warning(tmp_path, title, warns):
    read = read_trades(csv(tmp_path, [title], HEADER, row("1"), row("2"), separator=";"))
    assert codes(read.notes, "warning") == ["scaled-title"] * warns


@pytest.mark.parametrize("header", ["settlement date", "fixing source", "client rate", "order side"])
def test_a_header_that_shares_a_word_with_a_term_is_neither_a_slip_nor_plainly_harmless(tmp_path, header):
    read = read_trades(csv(tmp_path, [*HEADER, header], [*row("1"), "x"]))
    assert listed(read, "ignored-columns" if header == "fixing source" else "unused-columns", "columns") == [header]
