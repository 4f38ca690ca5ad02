"""The desk file, and the exit codes that a scheduler sees."""

import datetime as dt
import shutil

import pytest

from kopeck.arguments.dated_paths import latest_date
from tests.cases import MOEX, ois, quotes_of, trades
from tests.margin.otc.history.made_up import history, moves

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

    assert "needs an earlier day" in cli("explain").err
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
    ("line", "expected"),
    [
        ('colateral = "c.csv"', "unknown key 'colateral'; did you mean collateral"),
        ("[dialy]\nrestate = true", "[dialy] is not a command"),
        ("[margin]\nrestate = true", "unknown key 'restate' in [margin]"),
        ('decimal = "dot"', "decimal cannot be 'dot'"),
        ('fail-on = ["calls"]', "--fail-on does not know calls"),
    ],
)
def test_a_slip_in_the_file_is_named(desk, cli, line, expected):
    desk.write_text(DESK + line)
    done = cli("margin", "--desk", desk)
    assert done.code == 2
    assert expected in done.err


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
    assert "already booked" in cli("daily", "--desk", desk).out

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
