"""How a folder of tables is taken in, with the Single Limit standing for all four methodologies."""

import pandas as pd
import pytest

import kopeck
from tests.margin.folders import table
from tests.messages import codes, only, problems_of

TABLES = {
    "positions": table("account,asset,date,quantity,kind", "007,X,,10,collateral"),
    "assets": table("asset,price,s1,s2,s3,lk1,lk2", "X,100,10,20,30,50,60"),
}


def run(tables):
    return kopeck.single_limit(tables, date="2026-03-02")


def test_a_workbook_and_a_russian_csv_folder_give_the_same(tmp_path):
    (tmp_path / "folder").mkdir()
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in TABLES.items():
            frame.to_excel(book, sheet_name=name.title(), index=False)
            frame.replace("100", "100,0").to_csv(tmp_path / "folder" / f"{name}.csv", sep=";", index=False)
    for source in ("book.xlsx", "folder"):
        assert run(tmp_path / source).accounts[["account", "single_limit"]].to_numpy().tolist() == [["007", 900]]


def test_problems_of_all_tables_come_at_once():
    problems = problems_of(
        run,
        {
            "positions": table("account,asset,date,quantity,kind", "A,X,soon,1,trade", "A,Y,,1,collateral"),
            "assets": table("asset,price,s1,s2,s3,lk1,lk2", "X,100,10,20,15,50,60"),
        },
    )
    assert sorted((each.row, each.column) for each in problems) == [(2, "date"), (2, "s3"), (3, "asset")]
    assert only(problems, "unknown-name").fields["text"] == "Y"


@pytest.mark.parametrize(
    ("tables", "code", "fields"),
    [
        ({"assets": TABLES["assets"]}, "missing-table", {"table": "positions"}),
        (TABLES | {"positions": TABLES["positions"][:0]}, "no-rows", {}),
        (TABLES | {"positions": TABLES["positions"].drop(columns="kind")}, "missing-column", {"columns": "kind"}),
        (TABLES | {"forward": TABLES["assets"]}, "misspelt-table", {"table": "forward", "nearest": "forwards"}),
        (TABLES["assets"], "bad-source", {"type": "DataFrame"}),
        ("nowhere", "file-not-found", {}),
    ],
)
def test_refusals(tables, code, fields):
    found = only(problems_of(run, tables), code)
    assert {name: str(found.fields[name]) for name in fields} == fields


def test_a_parameter_that_no_table_gives_is_named():
    (found,) = problems_of(run, TABLES | {"assets": TABLES["assets"].drop(columns="lk2")})
    assert all(name in found.message for name in ("X", "lk2", "assets"))


def test_what_is_not_used_is_said():
    result = run(TABLES | {"memo": table("a", "1"), "assets": TABLES["assets"].assign(isin="RU1", s1="0.1")})
    assert only(result, "unused-table").fields["table"] == "memo"
    assert list(only(result, "ignored-columns").fields["columns"]) == ["isin"]
    assert only(result, "rate-under-one-percent").fields["name"] == "s1"


def write(folder, tables):
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in tables]


def test_a_file_that_the_user_chose_is_used_or_refused(tmp_path):
    files = write(tmp_path, {"monday": TABLES["positions"], "tuesday": TABLES["positions"], "mine": TABLES["assets"]})
    result = run([*files, files[0]])
    assert result.accounts["single_limit"].item() == 2 * 900
    assert only(result, "sheets-read-together").fields["table"] == "positions"
    odd = write(tmp_path, {"odd": TABLES["positions"].drop(columns="quantity")})
    found = only(problems_of(run, files + odd), "missing-column")
    assert (found.file, found.row, list(found.fields["columns"])) == (str(odd[0]), 1, ["quantity"])


def test_a_second_list_of_positions_in_a_folder_is_named(tmp_path):
    write(tmp_path, TABLES | {"old": TABLES["positions"]})
    (tmp_path / "scan.pdf").touch()
    result = run(tmp_path)
    assert result.accounts["single_limit"].item() == 900
    assert sorted(codes(result, "warning")) == ["unread-files", "unused-table"]
    assert [only(result, "unused-table").fields[name] for name in ("table", "like")] == ["old", "positions"]
    assert list(only(result, "unread-files").fields["files"]) == ["scan.pdf"]


def test_every_sheet_of_positions_is_read_but_orders_are_not_taken_for_them(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, frame in (TABLES | dict.fromkeys(("Лист2", "orders"), TABLES["positions"])).items():
            frame.to_excel(writer, sheet_name=name, index=False)
    result = run(book)
    assert result.accounts["single_limit"].item() == 2 * 900
    assert sorted(codes(result, "warning")) == ["sheets-read-together", "unused-table"]
    assert only(result, "unused-table").fields["table"] == "orders"
    assert all(tab in str(kopeck.check(book).warnings[0]) for tab in ("[positions]", "[Лист2]", "[orders]"))
    ignoring = kopeck.single_limit(book, date="2026-03-02", reading=kopeck.Reading(ignore=["Лист2", "orders"]))
    assert (ignoring.accounts["single_limit"].item(), list(ignoring.warnings)) == (900, [])


def test_the_tables_own_notes_are_passed_on():
    positions = table("account,asset,date,quantity,kind,haircut", "Fund,X,,10,collateral,5", "FUND,X,,1,collateral,5")
    order = table("account,asset,date,quantity", "Fu nd,X,2026-03-02,1")
    result = run(TABLES | {"positions": positions, "what_if": order})
    assert list(only(result, "unused-columns").fields["columns"]) == ["haircut"]
    similar = [list(each.fields["names"]) for each in result.remarks if each.code == "similar-names"]
    assert similar == [["'FUND'", "'Fund'"], ["'FUND'", "'Fund'", "'Fu nd'"]]


@pytest.mark.parametrize(
    "wrong",
    [
        {"assets": TABLES["assets"].assign(s3="15")},
        {"positions": TABLES["positions"].assign(quantity="-1")},
        {"positions": TABLES["positions"].drop(columns="kind")},
    ],
)
def test_check_finds_what_the_job_refuses(tmp_path, wrong):
    write(tmp_path, TABLES | wrong)
    assert kopeck.check(tmp_path).problems["message"].item() in [each.message for each in problems_of(run, tmp_path)]
