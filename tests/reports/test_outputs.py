"""What is printed and written: users' text stays text, numbers stay numbers, and inputs are never overwritten."""

import csv
import datetime as dt
import json

import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

import kopeck
from instruments.trades.reading import read_trades
from tests.cases import MOEX, market_of, ois, quotes_of, trades
from tests.messages import codes, problems_of

NASTY = ["=1+1", "<b>", "[red]", "'; --", "../x", "Счёт №1", "$x^$", "@SUM(A1)", "_under"]


def pdf_pages(path):
    return [page.extract_text() for page in PdfReader(path).pages]


def test_names_stay_text_everywhere(tmp_path, cli):
    trades(*(ois(id=name, account=name, start="2026-03-10") for name in NASTY)).to_csv(
        tmp_path / "book.csv", index=False
    )
    quotes = quotes_of(MOEX).query("curve == 'RUONIA'")
    pd.concat([quotes, quotes.assign(date="2026-03-03")]).to_csv(tmp_path / "quotes.csv", index=False)
    out, inputs = (
        tmp_path / "out",
        ("--market", tmp_path / "quotes.csv", "--params", MOEX / "params.toml", "--ledger", tmp_path / "ledger"),
    )
    cli("daily", tmp_path / "book.csv", *inputs, "--date", "2026-03-02")
    shown = cli("daily", tmp_path / "book.csv", *inputs, "--out", out).out

    assert all(name in shown for name in NASTY)
    assert all(name in pdf_pages(out / "daily.pdf")[0] for name in NASTY)
    assert kopeck.explain(tmp_path / "ledger").accounts["account"].tolist() == sorted(NASTY)
    cells = list(openpyxl.load_workbook(out / "daily.xlsx")["variation"].iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in cells] == [(name, "s") for name in NASTY]
    assert isinstance(cells[0][3].value, float)
    assert cells[0][-2].value == dt.datetime(2028, 3, 13)
    with (out / "variation.csv").open(encoding="utf-8-sig") as file:
        assert [row["id"] for row in csv.DictReader(file)] == [
            f"'{name}" if name[0] in "=@" else name for name in NASTY
        ]
    assert {path.name for path in tmp_path.iterdir()} == {"book.csv", "quotes.csv", "ledger", "out"}
    assert all(path.stem.replace("_", "").isalpha() and path.stem.isascii() for path in out.iterdir())


def test_our_own_guarded_csv_reads_back_as_typed(tmp_path):
    from reports.writers.exports import write_csv

    write_csv(trades(*(ois(id=name, account=name) for name in NASTY)), tmp_path / "orders.csv")
    assert read_trades(tmp_path / "orders.csv").frame[["id", "account"]].to_numpy().tolist() == [
        [name, name] for name in NASTY
    ]


def test_a_name_that_the_font_lacks_is_named_on_the_terminal_and_in_the_pdf(tmp_path, cli):
    trades(ois(account="北京"), ois(account="Ωmega №1")).to_csv(tmp_path / "book.csv", index=False)
    shown = cli("price", tmp_path / "book.csv", "--market", MOEX / "market", "--out", tmp_path / "out").out
    assert "font cannot print 北京;" in shown
    assert "font cannot print" in pdf_pages(tmp_path / "out" / "price.pdf")[0]


def test_a_result_shows_its_tables_under_print_and_in_a_notebook():
    result = kopeck.price(trades(ois(account="<b>")), market_of(MOEX))
    npv = f"{result.trades['npv'][0]:,.2f}"
    assert npv in str(result)
    assert npv in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert {"trades", "notes", "save"} <= set(dir(result))


def test_warnings_also_go_through_pythons_own_once_and_at_the_callers_line():
    with pytest.warns(kopeck.KopeckWarning) as caught:
        result = kopeck.what_if(trades(ois()), trades(ois(id="order")), market_of(MOEX))
    assert [str(each.message) for each in caught] == result.notes.query("level == 'warning'")["message"].tolist()
    assert {each.filename for each in caught} == {__file__}


def test_control_characters_do_not_reach_the_terminal(tmp_path, cli):
    trades(ois(id="a\x1b[2Jb")).to_csv(tmp_path / "book.csv", index=False)
    assert "a [2Jb" in cli("price", tmp_path / "book.csv", "--market", MOEX / "market").out


def test_json_is_one_object_with_unrounded_numbers_and_iso_dates(cli, tmp_path):
    printed = json.loads(
        cli("curves", "--market", MOEX / "market", "--at", "1Y,2030-01-15", "--json", "--out", tmp_path).out
    )
    assert [(row["tenor"], row["date"]) for row in printed["points"][:2]] == [
        ("1Y", "2027-03-02"),
        ("2030-01-15", "2030-01-15"),
    ]
    assert printed["points"][0]["discount"] == market_of(MOEX).discount("RUONIA", "1Y")
    assert printed["run"][0]["model"] == "moex"
    assert pd.read_csv(tmp_path / "points.csv", dtype=str)["discount"].map(float)[0] == printed["points"][0]["discount"]
    assert "Calibration residuals" in " ".join(pdf_pages(tmp_path / "curves.pdf"))


def test_results_never_overwrite_an_input(tmp_path):
    trades(ois()).to_csv(tmp_path / "trades.csv", index=False)
    before = (tmp_path / "trades.csv").read_bytes()
    assert codes(problems_of(kopeck.price(tmp_path / "trades.csv", market_of(MOEX)).save, tmp_path)) == [
        "output-is-input"
    ]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_fifty_accounts_fit_on_page_one(tmp_path):
    book = trades(*(ois(account=f"Клиент {number:02}") for number in range(50)))
    result = kopeck.margin(book, market_of(MOEX))
    first = pdf_pages(result.save(tmp_path)[-1])[0]
    assert all(name in first for name in book["account"])
    assert result.warnings[0][:40] in first


@pytest.mark.parametrize(
    "job",
    [
        lambda: kopeck.price(MOEX / "trades.csv", market_of(MOEX), cashflows=True),
        lambda: kopeck.risk(MOEX / "trades.csv", market_of(MOEX)),
        lambda: kopeck.what_if(MOEX / "trades.csv", trades(ois()), market_of(MOEX), rates={"RUB": 100}),
    ],
    ids=["price", "risk", "what-if"],
)
def test_each_job_writes_its_tables_and_a_pdf(tmp_path, job):
    result = job()
    paths = result.save(tmp_path)
    assert (
        {path.stem for path in paths if path.suffix == ".csv"}
        == set(result)
        == set(openpyxl.load_workbook(paths[-2]).sheetnames)
    )
    assert result.title in pdf_pages(paths[-1])[0]
