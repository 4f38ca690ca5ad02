"""The ledger survives kills, rivals and the wrong file."""

import datetime as dt
import multiprocessing
import os
import random
import shutil
import signal
import sqlite3
import threading
import time
from contextlib import closing

import pandas as pd
import pytest

import kopeck
from margin.otc.ledger import storage as ledger
from margin.otc.ledger.days import StoredDay, booked_book, store_day
from tests.cases import DATA, MOEX, fixings_of, ois, quotes_of, trades
from tests.messages import codes, only, problems_of

BOOK = trades(ois(start="2026-03-10"))
VERSION_1 = DATA / "ledger-v1.sqlite"
VERSION_2 = DATA / "ledger-v2.sqlite"
MONDAY, TUESDAY = dt.date(2026, 3, 2), dt.date(2026, 3, 3)
needs_fork = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


def run(file, date, out=None):
    quotes = quotes_of(MOEX).query("curve == 'RUONIA'").assign(date=date)
    return kopeck.daily(BOOK, [quotes, fixings_of(MOEX)], MOEX / "params.toml", ledger=file, out=out)


def booked(file):
    with ledger.open_ledger(file, writing=False) as opened:
        assert all(len(opened.table(date, "variation")) for date in opened.dates())
        assert opened.history()["date"].nunique() == len(opened.dates())
        return [date.isoformat() for date in opened.dates()]


@needs_fork
@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
def test_a_kill_leaves_the_old_day_or_the_new_and_no_half_written_report(tmp_path):
    run(tmp_path / "old.sqlite", "2026-03-02")
    shutil.copy(tmp_path / "old.sqlite", tmp_path / "whole.sqlite")
    started = time.perf_counter()
    whole = run(tmp_path / "whole.sqlite", "2026-03-03", tmp_path / "whole")
    seconds, chance = time.perf_counter() - started, random.Random(4)
    for attempt in range(3):
        file, out = shutil.copy(tmp_path / "old.sqlite", tmp_path / f"{attempt}.sqlite"), tmp_path / str(attempt)
        process = multiprocessing.get_context("fork").Process(target=run, args=(file, "2026-03-03", out))
        process.start()
        process.join(seconds * chance.random() ** 2)
        process.kill()
        process.join()
        assert booked(file) in (["2026-03-02"], ["2026-03-02", "2026-03-03"])
        for path in out.glob("[!.]*"):
            assert booked(file)[-1] == "2026-03-03"
            ends = {".pdf": b"%%EOF\n", ".xlsx": b"\0\0", ".csv": b"\n"}
            assert path.read_bytes().endswith(ends[path.suffix])
            assert (
                path.suffix != ".csv"
                or path.stem == "notes"
                or path.read_bytes() == (tmp_path / "whole" / path.name).read_bytes()
            )
        assert run(file, "2026-03-03").variation["vm"].tolist() == whole.variation["vm"].tolist()


def test_a_day_whose_report_cannot_be_written_is_not_booked(tmp_path):
    run(tmp_path / "ledger", "2026-03-02")
    (tmp_path / "taken").write_text("a file")
    (refused,) = problems_of(run, tmp_path / "ledger", "2026-03-03", tmp_path / "taken")
    assert "taken" in refused.file
    assert booked(tmp_path / "ledger") == ["2026-03-02"]


def test_a_second_run_at_the_same_time_is_refused_after_waiting(tmp_path, monkeypatch):
    run(tmp_path / "ledger", "2026-03-02")
    monkeypatch.setattr(ledger, "WAIT_SECONDS", 0.1)
    with ledger.open_ledger(tmp_path / "ledger", writing=True):
        assert codes(problems_of(run, tmp_path / "ledger", "2026-03-03")) == ["ledger-locked"]


@pytest.mark.parametrize("kind", ["text", "one byte", "other database", "newer"])
def test_the_wrong_file_is_refused_untouched(tmp_path, kind):
    file = tmp_path / "ledger"
    if kind in ("text", "one byte"):
        file.write_text("id,account\n" * 500 if kind == "text" else "x")
    else:
        if kind == "newer":
            shutil.copy(VERSION_1, file)
        with closing(sqlite3.connect(file, isolation_level=None)) as connection:
            connection.execute("PRAGMA user_version = 4" if kind == "newer" else "CREATE TABLE mine (x)")
    before = file.read_bytes()
    for problems in (problems_of(run, file, "2026-03-02"), problems_of(kopeck.explain, file)):
        assert codes(problems) == ["newer-ledger" if kind == "newer" else "not-a-ledger"]
    assert file.read_bytes() == before
    assert list(tmp_path.iterdir()) == [file]


def test_a_ledger_named_in_cp1251_can_be_planned_from(tmp_path):
    file = tmp_path / os.fsdecode("кот".encode("cp1251"))
    try:
        shutil.copy(VERSION_2, file)
    except OSError:
        pytest.skip("this file system takes UTF-8 names only")
    assert only(kopeck.load_book(ledger=file).margin(), "book-from-ledger").fields["ledger"] == "кот"


def test_bad_input_makes_no_ledger(tmp_path):
    assert problems_of(kopeck.daily, BOOK, fixings_of(MOEX), ledger=tmp_path / "ledger")
    assert not list(tmp_path.iterdir())


def test_a_version_1_ledger_opens_whole(tmp_path):
    """It holds the worked `moex` book on 2026-03-02, and the same quotes a day later."""
    file = shutil.copy(VERSION_1, tmp_path / "ledger")
    assert kopeck.explain(file).accounts["im_before"].tolist() == pytest.approx(
        [5063600.5894, 2902108.2921, 28956097.9104], abs=0.01
    )
    changed = quotes_of(MOEX).assign(quote=lambda each: each["quote"] + 0.1)
    result = kopeck.daily(
        MOEX / "trades.csv", [changed, fixings_of(MOEX)], MOEX / "params.toml", ledger=file, restate=True
    )
    assert list(only(result, "later-days-restated").fields["dates"]) == [TUESDAY]
    assert booked(file) == ["2026-03-02", "2026-03-03"]


def everything(file):
    """All that a ledger holds, as text."""
    with ledger.open_ledger(file, writing=False) as opened:
        held = [opened.history().to_csv() + opened.bookings().to_csv()]
        for date in opened.dates():
            names = ("trades", "market", "collateral", "accounts", "components", "variation", "pools", "settlements")
            settings = opened.settings(date)
            calendars = [opened.blob(digest) for digest in settings.extras.get("calendars", {}).values()]
            opened.verify_cash(date)
            held += [date, repr((settings, calendars)), opened.has_table(date, "cash")]
            held += [opened.table(date, name).to_numpy().tolist().__repr__() for name in (*names, "paid_back")]
    return held


def schema_version(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("old", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_reading_never_migrates_and_migrating_changes_no_figure(tmp_path, old):
    file = shutil.copy(old, tmp_path / "ledger")
    held = everything(file)
    assert len(booked_book(file)[0].trades) == 22
    assert file.read_bytes() == old.read_bytes()
    with ledger.open_ledger(file, writing=True):
        pass
    assert (schema_version(file), everything(file)) == (3, held)


def migrate_and_die(file, statements):
    """The page cache is too small to hold the transaction, so the file itself is half changed."""
    connect, seen = sqlite3.connect, []

    def doomed(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(lambda sql: seen.append(sql) or len(seen) < statements or os._exit(9))
        return connection

    sqlite3.connect, ledger._CACHE_KIB = doomed, 1
    with ledger.open_ledger(file, writing=True):
        pass


@needs_fork
@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
@pytest.mark.parametrize("old", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_a_kill_during_the_migration_leaves_the_old_version_whole(tmp_path, old):
    held, outcomes = everything(old), set()
    for statements in (9, 14, 18, 22, 28, 36, 200):
        file = shutil.copy(old, tmp_path / f"{statements}.sqlite")
        process = multiprocessing.get_context("fork").Process(target=migrate_and_die, args=(file, statements))
        process.start()
        process.join()
        assert everything(file) == held
        outcomes.add((process.exitcode, schema_version(file)))
    assert outcomes == {(9, schema_version(old)), (0, 3)}


def test_a_version_1_day_run_again_is_booked_with_what_was_due(tmp_path):
    file = shutil.copy(VERSION_1, tmp_path / "ledger")
    with ledger.open_ledger(file, writing=False) as opened:
        day, was = StoredDay(opened, TUESDAY), opened.table(TUESDAY, "accounts")
        pd.testing.assert_series_equal(
            pd.Series(day.book().valuation.npv, name="npv"),
            day.table("variation")["npv"],
            atol=0.005,
        )
    fixings = day.snapshot.observations.query("instrument == 'RATE'")[["date", "curve", "quote"]]
    market = [quotes_of(MOEX).assign(date="2026-03-03"), fixings.set_axis(["date", "index", "rate"], axis=1)]
    now = kopeck.daily(MOEX / "trades.csv", market, MOEX / "params.toml", ledger=file).accounts
    assert now["due"].abs().min() > 1000
    assert (now["requirement"] + now["due"]).tolist() == pytest.approx(was["requirement"].tolist(), abs=0.01)
    assert kopeck.what_if(None, None, None, ledger=file, rates={"RUB": 0}).accounts[
        "requirement_before"
    ].tolist() == pytest.approx(now["requirement"].tolist(), abs=0.01)


def test_what_another_kopeck_booked_otherwise_is_named_and_counts_as_a_change_of_model(tmp_path):
    """The first day is rewritten as if that one had given 1,000 more margin and 500 less NPV."""
    file = tmp_path / "ledger"
    run(file, "2026-03-02")
    with ledger.open_ledger(file, writing=True) as opened:
        day = StoredDay(opened, MONDAY)
        tables = {name: opened.table(day.date, name) for name in ("variation", "pools", "settlements", "paid_back")}
        accounts = opened.table(day.date, "accounts")
        accounts = accounts.assign(im=accounts["im"] + 1000, npv_rub=accounts["npv_rub"] - 500)
        store_day(opened, day.book(), tables | {"accounts": accounts})
    (change,) = only(kopeck.load_book(ledger=file).margin(), "booked-by-other-version").fields["changes"]
    assert [change.fields["im"], change.fields["npv"]] == pytest.approx([-1000, 500])
    result = run(file, "2026-03-03")
    for found in (result, kopeck.explain(file)):
        parts = found.explain.set_index("part").loc[["removed_trades", "parameters", "new_trades"], ["im", "npv_rub"]]
        assert parts.to_numpy().ravel().tolist() == pytest.approx([0, 0, -1000, 500, 0, 0], abs=1e-4)
        named = only(found, "booked-by-other-version")
        assert (named.level, named.fields["date"]) == ("warning", MONDAY)


def test_a_version_2_ledger_opens_whole(tmp_path):
    """It holds the two days of the version 1 file, migrated, and a third with one trade amended."""
    file = shutil.copy(VERSION_2, tmp_path / "ledger")
    assert everything(file)[1:25] == everything(VERSION_1)[1:]
    result = kopeck.explain(file)
    assert result.explain.groupby("account")["im"].sum().tolist() == pytest.approx(
        result.accounts["im_change"].tolist()
    )
    assert set(result.explain.query("abs(npv_rub) > 0.01")["part"]) == {"removed_trades", "time", "new_trades"}


def test_a_flipped_bit_is_harmless_or_refused(tmp_path):
    """Half of the bits are drawn from the pages' first bytes, where SQLite keeps its own records.

    The others are drawn from the bytes in use, since most of a small ledger's pages are empty.
    """
    file, chance, refused = tmp_path / "ledger", random.Random(1), 0
    run(file, "2026-03-02")
    sound, held = file.read_bytes(), everything(file)
    in_use = [place for place, byte in enumerate(sound) if byte]
    for attempt in range(30):
        place = chance.choice(in_use)
        place = place if attempt % 2 else place // 4096 * 4096 + chance.randrange(16)
        file.write_bytes(sound[:place] + bytes([sound[place] ^ 1 << chance.randrange(8)]) + sound[place + 1 :])
        try:
            assert everything(file) == held
        except kopeck.InputError as error:
            refused += codes(error.problems) == ["ledger-damaged"]
    assert refused > 10


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE accounts SET im = im + 1",
        "UPDATE days SET parameters = replace(parameters, '3.3', '3.2')",
        "UPDATE days SET date = '2026-03-01'",
        "DELETE FROM tables WHERE name = 'cash'",
    ],
)
def test_an_edited_record_is_called_damaged(tmp_path, statement):
    run(tmp_path / "ledger", "2026-03-02")
    with closing(sqlite3.connect(tmp_path / "ledger", isolation_level=None)) as connection:
        connection.execute(statement)
    assert codes(problems_of(run, tmp_path / "ledger", "2026-03-03")) == ["ledger-damaged"]


def test_a_report_is_new_only_if_its_day_was_booked(tmp_path, monkeypatch):
    file, out = tmp_path / "ledger", tmp_path / "out"
    monkeypatch.setattr("reports.writers.pdf.write_pdf", lambda result, path: path.write_text(result.facts["date"]))
    assert "new-ledger" in codes(run(file, "2026-03-02", out))
    filed = {path.name: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr(ledger, "WAIT_SECONDS", 0.1)
    with closing(sqlite3.connect(file)) as viewer:
        cursor = viewer.execute("SELECT name FROM tables")
        assert codes(problems_of(run, file, "2026-03-03", out)) == ["ledger-being-read"]
        cursor.close()
    assert {path.name: path.read_bytes() for path in out.iterdir()} == filed
    (out / "daily.xlsx").unlink()
    (out / "daily.xlsx").mkdir()
    assert problems_of(run, file, "2026-03-03", out)[0].file.endswith("daily.xlsx")
    assert all(path.read_bytes() == filed[path.name] for path in out.iterdir() if path.is_file())
    assert booked(file) == ["2026-03-02"]


def test_the_latest_day_can_be_read_while_the_next_is_being_booked(tmp_path):
    run(tmp_path / "ledger", "2026-03-02")
    with ledger.open_ledger(tmp_path / "ledger", writing=True) as opened:
        opened.write(TUESDAY, {}, {}, {"accounts": opened.table(MONDAY, "accounts")})
        assert len(booked_book(tmp_path / "ledger")[0].trades) == 1


def test_ctrl_c_ends_a_wait(tmp_path, monkeypatch, ctrl_c_heard):
    run(tmp_path / "ledger", "2026-03-02")
    monkeypatch.setattr(ledger, "WAIT_SECONDS", 20)
    with ledger.open_ledger(tmp_path / "ledger", writing=True), pytest.raises(KeyboardInterrupt) as raised:  # noqa: PT012
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        with ledger.open_ledger(tmp_path / "ledger", writing=True):
            pass
    assert not isinstance(raised.value.__context__, kopeck.InputError)
    assert raised.traceback[-1].name in ("_execute_when_unlocked", "stage", "_result_code")
