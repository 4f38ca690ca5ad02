"""The desk file, and the exit codes that a scheduler sees."""

import datetime as dt
import shutil
from pathlib import Path

import pytest

from kopeck.arguments.dated_paths import latest_date
from kopeck.cli.invocation import Invocation
from tests.cases import MOEX, ois, quotes_of, trades
from tests.margin.otc.history.made_up import history, moves
from tests.messages import codes, only, problems_of

DESK = """
trades = "in/trades_{date:%Y%m%d}.csv"
market = ["in/{date}"]
params = "params.toml"
ledger = "ledger.sqlite"
"""


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """Two days' files in a folder that is not the working one. The second day's swap is twice the size."""
    folder, quotes = tmp_path / "desk", quotes_of(MOEX).query("curve == 'RUONIA'")
    for day in (2, 3):
        (folder / f"in/2026-03-0{day}").mkdir(parents=True)
        quotes.assign(date=f"2026-03-0{day}").to_csv(folder / f"in/2026-03-0{day}/quotes.csv", index=False)
        book = trades(ois(start="2026-03-10", notional=(day - 1) * 1e9))
        book.to_csv(folder / f"in/trades_2026030{day}.csv", index=False)
    shutil.copy(MOEX / "params.toml", folder)
    (folder / "kopeck.toml").write_text(DESK)
    monkeypatch.chdir(tmp_path)
    return folder / "kopeck.toml"


def test_the_evening_run_is_one_word_and_names_its_desk_file(desk, cli, monkeypatch):
    desk.write_text(DESK + 'out = "reports/{date}"')
    monkeypatch.chdir(desk.parent)
    run = cli("daily", "--json").tables["run"].iloc[0]
    assert (run["date"], run["desk"]) == ("2026-03-03", "kopeck.toml")
    filed = (desk.parent / "reports/2026-03-03/accounts.csv").read_bytes()
    assert "kopeck.toml" in (desk.parent / "reports/2026-03-03/run.csv").read_text()

    assert cli("explain").code == 2  # It finds the ledger, which has only one day.
    assert Invocation("explain", {}).values["ledger"].name == "ledger.sqlite"
    assert cli("risk").code == 0
    assert (desk.parent / "reports/2026-03-03/risk/deltas.csv").exists()
    assert (desk.parent / "reports/2026-03-03/accounts.csv").read_bytes() == filed


def test_paths_are_relative_to_the_file_and_flags_win(desk, cli):
    by_desk = cli("margin", "--desk", desk, "--date", "2026-03-02", "--json").tables["accounts"]
    files = desk.parent / "in"
    typed = (files / "trades_20260302.csv", "--market", files / "2026-03-02", "--params", MOEX / "params.toml")
    assert by_desk.equals(cli("margin", *typed, "--json").tables["accounts"])
    assert by_desk.equals(cli("margin", *typed, "--desk", desk, "--json").tables["accounts"])


def test_a_missing_file_of_the_evening_is_not_replaced_by_yesterdays(desk, cli):
    (desk.parent / "in/trades_20260303.csv").unlink()
    done = cli("daily", "--desk", desk)
    assert done.code == 2
    assert "trades_20260303.csv" in done.err
    assert not (desk.parent / "ledger.sqlite").exists()


@pytest.mark.parametrize(
    ("line", "code", "field"),
    [
        ('colateral = "c.csv"', "desk-unknown-key", "colateral"),
        ("[dialy]\nrestate = true", "desk-unknown-table", "dialy"),
        ("[margin]\nrestate = true", "desk-unknown-key", "restate"),
        ('decimal = "dot"', "unknown-choice", "dot"),
        ('window = "long"', "desk-bad-value", "window"),
        ('limits = ["a.csv", "b.csv"]', "desk-bad-value", "limits"),
        ('accept = ["no-such-thing"]', "unknown-code", "no-such-thing"),
        ('limits = ""', "desk-bad-value", "limits"),
        (r'limits = "data\risk.csv"', "desk-backslash", "limits"),
        (r'limits = "inputs\market"', "desk-backslash", "limits"),
        (r'limits = "C:\Users\"', "desk-backslash", "limits"),
        (r'limits = "a\u0000b"', "desk-backslash", "limits"),
        ('out = "filed/{date:YYYY-MM-DD}"', "bad-date-field", "out"),
        ('out = "filed/{Date}"', "bad-date-field", "out"),
        ('out = "filed/{date:%Y-%M-%d}"', "bad-date-field", "out"),
        ('out = "filed/{date:%Y-%m}"', "bad-date-field", "out"),
        ('limits = "{today}.csv"', "bad-date-field", "limits"),
    ],
)
def test_a_mistake_is_refused_with_the_files_name_and_the_key(desk, line, code, field):
    desk.write_text(DESK + line)
    found = only(problems_of(Invocation, "margin", {"desk": [desk]}), code)
    assert (found.file, field in found.fields.values()) == (str(desk), True)


def test_an_unknown_event_is_refused(desk, cli):
    desk.write_text(DESK + 'fail-on = ["calls"]')
    done = cli("margin", "--desk", desk)
    assert (done.code, "calls" in done.err) == (2, True)


def test_odd_but_real_paths_are_taken(desk):
    (desk.parent / "{old}.csv").touch()
    desk.write_text(DESK + 'out = "~reports"\nlimits = "{old}.csv"\ncollateral = "{date:%Y}.csv"')
    values = Invocation("daily", {"desk": [desk]}).values
    assert [values[name].name for name in ("out", "limits", "collateral")] == ["~reports", "{old}.csv", "2026.csv"]


@pytest.mark.parametrize("form", ["%F", "%-d.%-m.%Y", "%D", "%e %b %Y"])
def test_the_latest_date_is_found_in_any_form(tmp_path, form):
    for day in (dt.date(2026, 2, 9), dt.date(2026, 1, 30)):
        (tmp_path / f"q_{day:{form}}").mkdir(parents=True)
    assert latest_date({"market": tmp_path / f"q_{{date:{form}}}"}) == dt.date(2026, 2, 9)


def test_files_by_the_month_do_not_set_the_day(tmp_path):
    (tmp_path / "2026-02.csv").touch()
    assert codes(problems_of(latest_date, {"market": tmp_path / "{date:%Y-%m}.csv"})) == ["no-dated-file"]


def test_the_desks_notionals_go_with_its_own_trades_and_with_no_others(desk, cli):
    steps = f"id,date,notional\n{trades(ois())['id'].item()},2026-06-10,1e8\n"
    (desk.parent / "in/steps_2026-03-02.csv").write_text(steps)
    desk.write_text(DESK + 'notionals = "in/steps_{date}.csv"')
    own, flags = "desk/in/trades_20260302.csv", ("--desk", desk, "--date", "2026-03-02", "--json")
    by_desk, typed = cli("price", *flags), cli("price", own, *flags)
    assert typed.tables["trades"].equals(by_desk.tables["trades"])
    booked = Invocation("daily", {"trades": [Path(own)], "ledger": [Path("other.sqlite")], "desk": [desk]})
    assert booked.values["notionals"].name == "steps_2026-03-02.csv"

    other = cli("price", shutil.copy(own, "other.csv"), *flags)
    assert other.tables["trades"]["npv"].item() != by_desk.tables["trades"]["npv"].item()
    assert other.tables["notes"].query("level == 'warning'")["code"].tolist() == ["desk-notionals-not-used"]


def test_a_command_that_gained_a_key_takes_it_only_from_its_own_table(desk):
    desk.write_text(DESK + 'method = "fhs"')
    daily, margin = (Invocation(command, {"desk": [desk]}) for command in ("daily", "margin"))
    assert (daily.values.get("method"), codes(daily.notes)) == (None, ["desk-method-not-used"])
    assert (margin.values["method"], margin.notes) == ("fhs", [])
    desk.write_text(DESK + 'method = "stb"\n[daily]\nmethod = "fhs"')
    daily = Invocation("daily", {"desk": [desk]})
    assert (daily.values["method"], daily.notes) == ("fhs", [])


def test_a_command_that_is_told_to_simulate_takes_the_desks_settings_as_margin_does(desk):
    desk.write_text(DESK + 'method = "fhs"\nconfidence = 99.5')
    assert "confidence" not in Invocation("daily", {"desk": [desk]}).values
    assert Invocation("daily", {"desk": [desk], "method": ["fhs"]}).values["confidence"] == 99.5
    desk.write_text(DESK + 'confidence = 99.5\nhorizon = 5\n[daily]\nmethod = "fhs"\nhorizon = 3')
    daily = Invocation("daily", {"desk": [desk]})
    assert (daily.values["confidence"], daily.values["horizon"]) == (99.5, 3)


def test_a_parameter_file_with_the_desk_files_name_is_left_alone(desk, cli):
    shutil.copy(MOEX / "params.toml", "kopeck.toml")
    assert cli("margin", MOEX / "trades.csv", "--market", MOEX / "market", "--params", "kopeck.toml").code == 0


def test_a_date_may_stand_twice_and_in_pieces(tmp_path):
    for name in ("2025/12-31/2025-12-31.csv", "2026/01-09/2026-01-09.csv", "2026/01-10/notes.csv"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    assert latest_date({"trades": tmp_path / "{date:%Y/%m-%d}/{date}.csv"}) == dt.date(2026, 1, 9)


def test_fail_on_exits_with_three_once_the_day_is_booked(desk, cli):
    done = cli("daily", "--desk", desk, "--fail-on", "call")
    assert (done.code, done.err) == (3, "alarm: a call on A\n")
    assert "already-booked" in set(cli("daily", "--desk", desk, "--json").tables["notes"]["code"])

    (desk.parent / "funds.csv").write_text("account,currency,amount\nA,RUB,1e9\n")
    covered = ("margin", "--desk", desk, "--collateral", desk.parent / "funds.csv")
    assert cli(*covered, "--fail-on", "call,warning").code == 0
    desk.write_text(DESK.replace('params = "params.toml"', ""))  # The default parameters come with a warning.
    assert [cli(*covered, *flag).code for flag in ((), ("--fail-on", "warning"))] == [0, 3]


def test_a_backtest_of_the_standard_books_takes_no_trades_not_even_the_desks(desk, cli):
    history(moves(125)).to_csv("history.csv", index=False)
    for flags in ((), ("--desk", desk)):
        done = cli("backtest", "history.csv", "--curve", "RUONIA", "--warm-up", 120, "--workers", 1, "--json", *flags)
        assert "steepener" in set(done.tables["summary"]["portfolio"])
