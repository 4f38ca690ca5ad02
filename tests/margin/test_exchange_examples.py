"""The shipped examples through the command line, to JSON and to a PDF."""

from importlib.resources import files

import pytest
from pypdf import PdfReader

from kopeck.api.exchange_examples import EXAMPLE_DATE, EXAMPLES

COLUMNS = {
    "futures": {"base_margins": "contract buy sell synthetic", "accounts": "level account im"},
    "single-limit": {"accounts": "account mtm market_risk interest_risk spread_credit single_limit"},
    "stress-collateral": {
        "excess_risk": "date member market excess_risk",
        "calls": "date member market stress_collateral",
    },
    "radius": {"parameters": "date asset sp rr ur lr upc lpc upc_stress lpc_stress ual dal"},
}


def arguments(name):
    dated = ("--date", EXAMPLE_DATE) if name in ("futures", "single-limit") else ()
    return name, files("kopeck") / "examples" / name, *dated


@pytest.mark.parametrize("name", COLUMNS)
def test_example(name, cli, tmp_path):
    done, result = cli(*arguments(name), "--json", "--out", tmp_path), EXAMPLES[name](arguments(name)[1])
    assert done.code == 0
    for table, columns in COLUMNS[name].items():
        assert list(done.tables[table])[: len(columns.split())] == columns.split()
        assert len(done.tables[table]) == len(result[table]) > 0
    pages = PdfReader(tmp_path / f"{name}.pdf").pages
    assert result.title in pages[0].extract_text()
    assert any(page.images for page in pages)


def test_results_never_overwrite_the_inputs(cli, tmp_path):
    name, folder, *dated = arguments("single-limit")
    for file in folder.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    done = cli(name, tmp_path, *dated, "--out", tmp_path)
    assert (done.code, done.out) == (2, "")
    assert "is an input of this run" in done.err


def test_flags_reach_the_jobs(cli, tmp_path):
    (tmp_path / "orders.csv").write_text("account,asset,date,quantity,price\nNEW,GOLD,2026-03-02,1,9000\n")
    tried = cli(*arguments("single-limit"), "--what-if", tmp_path / "orders.csv", "--json").tables["what_if"]
    assert tried[["account", "single_limit_after"]].to_numpy().tolist() == [["NEW", -9000 * 0.12]]
    calls = cli(*arguments("stress-collateral"), "--on", "2026-03-13", "--json").tables["calls"]
    assert set(calls["date"]) == {"2026-03-13"}
    later = cli(*arguments("futures"), "--clearings-a-day", 1, "--mr1-addition", "OIL-4.26=2", "--far-prices", "--json")
    assert list(later.tables["run"])[3:] == ["clearings_a_day", "mr1_additions", "far_prices"]
    assert "SRZ6=2" in cli(*arguments("futures"), "--mr1-addition", "OIL").err
    assert "--price-scenarios" in cli(*arguments("futures"), "--price-scenarios", "1").err
