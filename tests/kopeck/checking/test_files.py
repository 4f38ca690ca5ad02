"""`check` takes each file for what its job takes it, and says what the job would say."""

import pandas as pd
import pytest

import kopeck
from benchmarks import books
from tests.cases import MOEX, ois, trades

QUOTES = "date,curve,instrument,tenor,quote\n"
FILES = {
    "limits.csv": ("account,measure,limit\nA,im,5\n", "limits"),
    "shocks.csv": ("scenario,factor,tenor,shift\nup,RUONIA,,100\n", "scenarios"),
    "ncc.csv": ("date,account,im\n2026-03-02,A,5\n", "statement"),
    "steps.csv": ("id,date,notional\n1,2026-06-03,5\n", "notionals"),
    "kopeck.toml": ('trades = "trades.csv"\n', "desk file"),
    "forts.json": (
        '{"securities": {"columns": ["SECID", "PREVSETTLEPRICE", "MINSTEP", "LASTTRADEDATE", "ASSETCODE", "LOTVOLUME", '
        '"STEPPRICE"], "data": [["SiM6", 82000, 1, "2026-06-18", "Si", 1000, 1.0]]}}',
        "the exchange's futures table",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_kind_is_called_by_its_name(tmp_path, name):
    (tmp_path / name).write_text(FILES[name][0])
    checked = kopeck.check(tmp_path)
    assert checked.files["kind"].tolist() == [FILES[name][1]]
    assert checked.problems.empty


def test_the_examples_raise_no_warning():
    checked = kopeck.check(books.EXAMPLE.parent)
    assert checked.problems.empty
    assert "warning" not in checked.notes["level"].tolist()


def test_check_gives_the_jobs_notes_and_a_row_for_each_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        trades(ois(wobble=1)).to_excel(book, sheet_name="One", index=False)
        trades(ois(id="Y"), ois(id="Z")).to_excel(book, sheet_name="Two", index=False)
        pd.DataFrame({"a": ["b"]}).to_excel(book, sheet_name="Notes", index=False)
    checked, priced = kopeck.check(tmp_path / "t.xlsx"), kopeck.price(tmp_path / "t.xlsx", MOEX / "market")
    assert checked.files["kind"].tolist() == ["trades", "trades", "not read"]
    assert checked.files["rows"].dropna().tolist() == [1, 2]
    assert len(checked.notes) == 3
    assert set(checked.notes["message"]) <= set(priced.notes["message"])


def test_an_unknown_file_is_a_problem_unless_a_job_would_pass_it_over(tmp_path):
    (tmp_path / "who.csv").write_text("a,b\n1,2\n")
    assert len(kopeck.check(tmp_path).problems) == 1
    (tmp_path / "quotes.csv").write_text(f"{QUOTES}2026-03-02,RUONIA,OIS,1Y,14\n")
    checked = kopeck.check(tmp_path)
    assert checked.problems.empty
    assert (checked.notes["code"][0], "who.csv" in checked.notes["message"][0]) == ("not-market-table", True)


@pytest.mark.parametrize(("date", "problems"), [("2026-03-02", 1), ("2026-02-27", 0)])
def test_a_conflict_is_a_problem_on_the_latest_date(tmp_path, date, problems):
    rows = f"2026-03-02,RUONIA,OIS,2Y,14\n{date},RUONIA,OIS,1Y,14\n{date},RUONIA,OIS,1Y,15\n"
    (tmp_path / "quotes.csv").write_text(QUOTES + rows)
    assert len(kopeck.check(tmp_path).problems) == problems


def test_orders_need_no_account_and_a_book_does(tmp_path):
    for name in ("orders.csv", "book.csv"):
        trades(ois()).drop(columns="account").to_csv(tmp_path / name, index=False)
    assert kopeck.check(tmp_path).problems["file"].tolist() == [str(tmp_path / "book.csv")]


def test_a_notional_given_twice_is_a_problem(tmp_path):
    (tmp_path / "steps.csv").write_text("id,date,notional\n1,2026-06-03,5\n1,2026-06-03,4\n")
    assert kopeck.check(tmp_path).problems["row"].tolist() == [3]


@pytest.mark.parametrize(("line", "code"), [("ledgr = 'l'", "desk-unknown-key"), ("prefer = 'mine'", "unknown-choice")])
def test_a_desk_files_keys_and_values_are_checked(tmp_path, cli, line, code):
    (tmp_path / "desk.toml").write_text(f"trades = 't.csv'\n{line}\n")
    done = cli("check", tmp_path / "desk.toml", "--json")
    assert (done.code, done.tables["problems"]["code"].tolist()) == (2, [code])
    assert kopeck.check(tmp_path / "desk.toml").problems["code"].tolist() == [code]


def test_the_command_takes_the_examples_desk_file(cli):
    assert cli("check", books.EXAMPLE.parent / "moex" / "kopeck.toml").code == 0
