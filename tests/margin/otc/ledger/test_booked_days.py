"""Reading the ledger: any booked day, an estimate on a newer market, and the statement of a period."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import kopeck
from tests.cases import DATA, trades
from tests.margin.otc.ledger.made_up import OPTION, PARAMS, QUOTES, SWAP, market
from tests.messages import codes, only, problems_of

DAYS = {"2020-09-10": {}, "2020-09-11": {"rates": 0.2, "spot": 1.0}, "2020-09-15": {"rates": -0.1, "spot": 3.0}}
FIRST, SECOND, THIRD = DAYS
BOOK = trades(SWAP, OPTION | {"pool": "USD", "account": "B"})
COLLATERAL = pd.DataFrame({"account": ["B"], "currency": "RUB", "amount": 1e6})


def limits(limit):
    return pd.DataFrame({"account": "*", "measure": ["im", "stress_loss"], "limit": limit})


def hike(size):
    return pd.DataFrame({"scenario": ["hike"], "factor": "RUB", "shift": size})


def book_day(file, date, size=100, moves=None, **options):
    given = {"collateral": COLLATERAL, "limits": limits(size * 1e4), "scenarios": hike(size)} | options
    return kopeck.daily(BOOK, market(date, **(moves or DAYS[date])), PARAMS, ledger=file, **given)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """The ledger of all three days, that of the first two, and each day's filed result."""
    folder, filed = tmp_path_factory.mktemp("desk"), {}
    for at, date in enumerate(DAYS):
        if date == THIRD:
            shutil.copy(folder / "ledger", folder / "shorter")
        filed[date] = book_day(folder / "ledger", date, 100 * (at + 1))
    return folder / "ledger", folder / "shorter", filed


def assert_same(found, filed):
    shared = [name for name in found if name in filed]
    pd.testing.assert_frame_equal(found[shared], filed[shared], rtol=0, atol=0.005)


def test_a_booked_day_gives_the_figures_that_were_filed(desk):
    file, filed = desk[0], desk[2][SECOND]
    margin = kopeck.margin(ledger=file, date=SECOND)
    for table in ("accounts", "components", "limits"):
        assert_same(margin[table], filed[table])
    assert_same(kopeck.price(ledger=file, date=SECOND).trades, filed.variation)
    assert_same(kopeck.risk(ledger=file, date=SECOND).fx_deltas, filed.fx_deltas)
    assert kopeck.stress(ledger=file, date=SECOND).moves["shift"].tolist() == [200]
    assert kopeck.margin(ledger=file, date=SECOND, limits=limits(5)).limits["limit"].unique().tolist() == [5]
    assert codes(problems_of(kopeck.price, ledger=file, date="2020-09-14")) == ["day-not-booked"]


def test_a_desk_files_ledger_and_limits_do_not_change_what_is_typed(desk, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    limits(7).to_csv("limits.csv", index=False)
    (tmp_path / "kopeck.toml").write_text(f"ledger = '{desk[0]}'\nlimits = 'limits.csv'\nparams = '{PARAMS}'")
    assert cli("margin").code == 2  # As released, it does not take the desk's ledger.
    done = cli("margin", "--ledger", desk[0], "--date", FIRST, "--json")
    assert set(done.tables["limits"]["limit"]) == {1e6}


def test_an_estimate_is_the_call_that_is_booked_later(desk):
    _, file, filed = desk
    before, quotes = file.read_bytes(), market(THIRD, **DAYS[THIRD])
    quotes[1] = quotes[1][quotes[1]["date"] >= SECOND]  # The ledger has the older fixings.
    estimate = kopeck.margin(ledger=file, market=quotes, collateral=COLLATERAL)
    assert_same(estimate.accounts, filed[THIRD].accounts)
    assert estimate.run["estimate"].tolist() == ["not booked"]
    last = filed[SECOND].accounts
    rolled = kopeck.margin(ledger=file, market=quotes).accounts["collateral"]
    assert rolled.tolist() == pytest.approx((last["collateral"] + last["mtm"] + last["due"] + last["call"]).tolist())
    assert file.read_bytes() == before
    assert codes(problems_of(kopeck.risk, ledger=file, market=market(FIRST))) == ["market-older-than-ledger"]


def test_newer_quotes_of_the_booked_date_replace_that_days_market(desk):
    again = book_day(desk[1], SECOND, moves={"rates": 0.5}, dry_run=True)
    assert_same(kopeck.margin(ledger=desk[1], market=market(SECOND, rates=0.5)).accounts, again.accounts)


def test_the_statement_sums_what_was_filed_at_each_days_spot(desk):
    file, _, filed = desk
    result, spot = (
        kopeck.statement(file, start=SECOND, end="2020-12-31"),
        QUOTES.query("instrument == 'SPOT'")["quote"].item(),
    )
    dollars = {
        date: filed[date].cash.set_index(["account", "currency"]).loc[("B", "USD"), "net"] for date in (SECOND, THIRD)
    }
    margins = {date: filed[date].accounts.set_index("account").loc["B", "im"] for date in (SECOND, THIRD)}
    assert result.cash.query("account == 'B'")["net"].tolist() == pytest.approx([sum(dollars.values())])
    assert result["summary"].set_index("account").loc["B"].tolist() == [
        pytest.approx(sum(margins.values()) / 2),
        pytest.approx(max(margins.values())),
        pd.Timestamp(max(margins, key=margins.get)),
        pytest.approx(dollars[SECOND] * (spot + 1) + dollars[THIRD] * (spot + 3)),
    ]
    assert result.days.columns.tolist() == ["date", "account", "im", "call", "vm", "settlements", "interest"]
    assert [str(each) for each in only(result, "days-not-booked").fields["dates"]] == ["2020-09-14"]
    assert codes(problems_of(kopeck.statement, file, start="2021-01-01")) == ["no-day-in-period"]
    assert codes(problems_of(kopeck.statement, file, start=THIRD, end=FIRST)) == ["reversed-period"]


def test_the_statement_lists_every_booking_and_correction(desk, tmp_path):
    file = shutil.copy(desk[1], tmp_path / "ledger")
    corrected = book_day(file, SECOND, moves={"rates": 0.5})
    book_day(file, SECOND, 50, moves={"rates": 0.5})  # Only the limits differ.
    result = kopeck.statement(file)
    assert result.bookings["replaced"].tolist() == [False, True, True, False]
    assert_same(result.restated, corrected.restated)
    assert set(result.restated["booking"]) == {3}
    assert kopeck.stress(ledger=file, date=SECOND).moves["shift"].tolist() == [50]
    assert [path.name for path in result.save(tmp_path / "out")[-2:]] == ["statement.xlsx", "statement.pdf"]


@pytest.mark.parametrize(
    "edit", ["UPDATE cash SET net = 0", "UPDATE bookings SET user = 'x'", "DELETE FROM bookings WHERE booking = 2"]
)
def test_an_edited_trail_is_called_damaged(desk, tmp_path, edit):
    with closing(
        sqlite3.connect(file := shutil.copy(desk[1], tmp_path / "ledger"), isolation_level=None)
    ) as connection:
        connection.execute(edit)
    assert codes(problems_of(kopeck.statement, file)) == ["ledger-damaged"]


@pytest.mark.parametrize(("version", "days"), [(1, 2), (2, 3)])
def test_an_old_ledger_has_a_statement(version, days):
    result = kopeck.statement(DATA / f"ledger-v{version}.sqlite")
    assert (result.days["date"].nunique(), result.bookings["run_at"].tolist()) == (days, [""] * days)


def test_fail_on_repeat_raises_an_alarm_only_if_the_day_was_booked(cli, tmp_path):
    market(FIRST)[0].to_csv(tmp_path / "quotes.csv", index=False)
    trades(SWAP).to_csv(tmp_path / "trades.csv", index=False)
    run = ("daily", tmp_path / "trades.csv", "--market", tmp_path / "quotes.csv", "--ledger", tmp_path / "ledger")
    flags = (["--dry-run"], [], [], ["--params", PARAMS])
    assert [cli(*run, *each, "--fail-on", "repeat").code for each in flags] == [0, 0, 3, 3]
