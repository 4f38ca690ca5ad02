"""The made-up desk of today."""

import shlex
import shutil
import sys

import pytest
from pypdf import PdfReader

import kopeck
from kopeck.examples.files import MADE_UP, copy_example, made_up_label
from reports.result import Result
from tests.messages import codes, only, problems_of


def test_it_books_a_week_with_a_payment_day_and_warns_only_that_it_is_made_up(moex_demo):
    _, result = moex_demo
    assert result.warnings == (MADE_UP.message,)
    assert (result.facts["date"], result.facts["model"], result.history["date"].nunique()) == ("2026-12-18", "moex", 5)
    assert result.accounts["call"].gt(0).sum() == 1
    assert not result.limits["breached"].any()
    # K101 receives a year of 13.95% on 2bn, and pays a quarter of the key rate: 13% for 38 days, 12.5% for 53.
    paid = result.settlements.query("id == 'K101'")["amount"].sum()
    assert paid == pytest.approx(2e9 * (0.1395 - (0.13 * 38 + 0.125 * 53) / 365), abs=0.01)


def test_its_desk_file_serves_the_other_commands(moex_demo, tmp_path, monkeypatch, cli):
    shutil.copytree(moex_demo[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    desk = tmp_path / "kopeck.toml"
    desk.write_text(desk.read_text().replace('out = "report"', ""))
    tables = cli("what-if", "inputs/orders.csv", "--json").tables
    assert tables["accounts"].set_index("account").loc["TREASURY", "security_level_after"] > 0
    assert "warning" not in set(tables["notes"]["level"])
    priced = cli("price", "--json").tables["trades"]
    assert {"IRS", "OIS", "CAP", "XCCY", "NDF"} <= set(priced["product"])
    assert priced["npv_rub"].sum() == pytest.approx(moex_demo[1].accounts["npv_rub"].sum(), abs=0.01)


def test_it_ends_with_the_command_that_serves_the_figures_of_its_report(moex_demo):
    folder, result = moex_demo
    words = shlex.split(only(result, "serve-command").fields["command"])
    assert words == ["kopeck", "serve", "--ledger", str(folder / "ledger.sqlite")]
    served = kopeck.margin(ledger=words[-1], date=result.facts["date"], group="trader")  # `serve` names the latest day.
    assert served.accounts["security_level"].tolist() == pytest.approx(result.accounts["security_level"].tolist())
    assert served.limits["value"].tolist() == pytest.approx(result.limits["value"].tolist())
    assert served.allocation["vm"].tolist() == pytest.approx(result.allocation["vm"].tolist())


def test_it_shows_a_termination_a_bond_and_traders_in_a_short_report(moex_demo):
    folder, result = moex_demo
    assert result.variation.query("status == 'terminated'")["id"].tolist() == ["K104"]
    assert result.collateral.query("asset != currency")["value"].item() == pytest.approx(50_000 * 941.2 * 0.85)
    assert result.funding.query("shortfall > 0")["account"].tolist() == ["Клиент Север"]
    assert result.allocation["margin_share"].sum() == pytest.approx(result.accounts["im"].sum())
    summary, whole = (PdfReader(folder / "report" / name).pages for name in ("summary.pdf", "daily.pdf"))
    assert (len(summary), len(whole) <= 10) == (2, True)
    assert all("exceed the cash posted by 1.93 million RUB" in each[0].extract_text() for each in (summary, whole))


def test_the_two_otc_examples_do_not_share_a_folder_and_edits_are_kept(tmp_path):
    (tmp_path / "kopeck.toml").write_text("lang = 'ru'")
    inputs = copy_example("moex", tmp_path)
    (inputs / "trades.csv").write_text("mine")
    copy_example("moex", tmp_path)
    assert [(inputs / "trades.csv").read_text(), (tmp_path / "kopeck.toml").read_text()] == ["mine", "lang = 'ru'"]
    still = only(made_up_label("moex", inputs), "made-up-inputs").fields["files"]
    assert ("trades.csv" in still, "limits.csv" in still) == (False, True)
    assert codes(problems_of(copy_example, "otc", tmp_path)) == ["other-example"]
    (copy_example("otc", tmp_path / "old") / "limits.csv").write_text("mine")
    assert made_up_label("otc", copy_example("otc", tmp_path / "old")) == [MADE_UP]


def test_the_2020_example_warns_only_that_it_is_made_up(tmp_path, monkeypatch):
    def notes_of(run, *arguments, labels, **options):
        return Result("daily", "", {}, {}, [*labels, *run.notes])

    monkeypatch.setattr(sys.modules[kopeck.demo.__module__], "book_quietly", lambda *arguments, **options: None)
    monkeypatch.setattr(sys.modules[kopeck.demo.__module__], "book_day", notes_of)
    result = kopeck.demo(tmp_path)
    assert result.warnings == (MADE_UP.message,)
    assert only(result, "extrapolated").level == "note"
