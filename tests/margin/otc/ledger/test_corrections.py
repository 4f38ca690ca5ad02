"""Corrected fixings, newer calendars and the trail of bookings. The market is a made-up flat curve."""

import datetime as dt
import io
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import kopeck
from curves.model import calendars
from marketdata.base.days import day
from tests.cases import DATA, MOEX
from tests.messages import codes, only, problems_of

DAYS = ["2025-10-13", "2025-10-14", "2025-10-15", "2025-10-16", "2025-10-17"]
SWAP = {"account": "H", "product": "OIS", "notional": 1e10, "index": "RUONIA", "rate": 16, "start": "2025-09-15"}
BOOK = pd.DataFrame(
    [SWAP | {"id": "A", "end": "2025-10-15", "side": "receive"}, SWAP | {"id": "B", "end": "2028-11-06", "side": "pay"}]
)
DATES = pd.bdate_range("2025-09-01", "2025-10-17")


def fixings(date="2025-10-10", rate=16.0):
    return pd.DataFrame(
        {"date": DATES, "index": "RUONIA", "rate": [rate if each == pd.Timestamp(date) else 16.0 for each in DATES]}
    )


RIGHT, WRONG = fixings(), fixings(rate=19.0)


def run(file, date, rates, book=BOOK, **options):
    curve = pd.DataFrame({"date": [date], "curve": "RUONIA", "tenor": "10Y", "zero": 15.0})
    return kopeck.daily(book, [curve, rates], MOEX / "params.toml", ledger=file, **options)


def sql(file, query):
    with closing(sqlite3.connect(file)) as connection:
        return pd.read_sql(query, connection)


@pytest.fixture(scope="module")
def ledgers(tmp_path_factory):
    """Four days on the right fixings, and on a RUONIA of 19 for Friday 10 October. A pays on the fourth."""
    folder = tmp_path_factory.mktemp("ledgers")
    for name, rates in (("right", RIGHT), ("wrong", WRONG)):
        for date in DAYS[:4]:
            run(folder / name, date, rates)
    return folder


@pytest.fixture
def wrong(ledgers, tmp_path):
    return shutil.copy(ledgers / "wrong", tmp_path / "wrong")


def test_a_changed_fixing_is_named_with_its_effect_and_is_not_carry(ledgers, wrong):
    right, found = run(ledgers / "right", DAYS[4], RIGHT, dry_run=True), run(wrong, DAYS[4], RIGHT, BOOK[1:])
    fields = only(found, "changed-fixing").fields
    (fixing,), (npv,), (paid,) = fields["fixings"], fields["npv"], fields["paid"]
    assert fixing.fields == {"index": "RUONIA", "date": dt.date(2025, 10, 10), "booked": 19, "revised": 16}
    assert fields["first"] == dt.date(2025, 10, 13)
    # A's 30 days have four weekends and 18 other nights. The wrong rate ran over one weekend.
    overpaid = 1e10 * (1 + 0.16 / 365) ** 18 * (1 + 0.16 * 3 / 365) ** 3 * 0.03 * 3 / 365
    assert paid.fields["amount"] == pytest.approx(overpaid, abs=0.01)
    assert npv.fields["amount"] == pytest.approx(found.cash["vm"][0] - right.cash["vm"][0], abs=0.01)
    pnl = found.pnl.set_index("part")
    assert pnl.loc["fixings", ["factor", "amount"]].tolist() == ["RUONIA", pytest.approx(npv.fields["amount"])]
    assert pnl.loc["carry", "amount"] == pytest.approx(right.pnl.set_index("part").loc["carry", "amount"], abs=0.01)
    assert "changed-fixing" not in codes(right)


def test_a_changed_fixing_that_no_trade_uses_is_only_a_note(wrong):
    unused = WRONG.assign(rate=WRONG["rate"].mask(WRONG["date"] == "2025-09-02", 16.1))
    assert only(run(wrong, DAYS[4], unused), "changed-unused-fixing").level == "note"


def test_restating_carries_a_corrected_fixing_to_every_later_day(ledgers, wrong):
    result = run(wrong, DAYS[0], RIGHT, restate=True)
    assert len(list(only(result, "fixings-restated").fields["dates"])) == 3
    for table in ("cash", "accounts"):
        query = f"SELECT * FROM {table} ORDER BY date"
        pd.testing.assert_frame_equal(sql(wrong, query), sql(ledgers / "right", query), atol=0.001, rtol=0)


def test_a_fixing_after_the_restated_day_is_carried_too_and_an_old_file_does_not_undo_it(wrong):
    later = WRONG.assign(rate=WRONG["rate"].mask(WRONG["date"] == DAYS[1], 16.5))
    changed = run(wrong, DAYS[0], later, restate=True).restated
    assert changed["date"].min() == pd.Timestamp(DAYS[2])
    run(wrong, DAYS[2], fixings(DAYS[1], 16.5), restate=True)
    assert "already-booked" in codes(run(wrong, DAYS[0], WRONG[WRONG["date"] < DAYS[0]], restate=True))


def test_a_key_rate_that_arrives_late_is_a_changed_fixing(tmp_path):
    book = BOOK[1:].assign(product="IRS", index="KEYRATE")
    for date, rows in ((DAYS[1], 1), (DAYS[2], 2)):
        curves = pd.DataFrame({"date": date, "curve": ["RUONIA", "KEYRATE"], "tenor": "10Y", "zero": 15.0})
        rates = pd.DataFrame({"date": ["2025-09-15", DAYS[0]], "index": "KEYRATE", "rate": [17, 16]})[:rows]
        result = kopeck.daily(book, [curves, rates, RIGHT], MOEX / "params.toml", ledger=tmp_path / "ledger")
    (npv,) = only(result, "changed-fixing").fields["npv"]
    assert npv.fields["amount"] == pytest.approx(-1e10 * 0.01 / 365, rel=0.15)  # One day, discounted.


def test_a_replaced_booking_is_kept_and_a_repeat_reports_it_again(wrong):
    before = sql(wrong, f"SELECT * FROM cash WHERE date = '{DAYS[3]}'")
    corrected, repeated = run(wrong, DAYS[3], RIGHT), run(wrong, DAYS[3], RIGHT)
    pd.testing.assert_frame_equal(repeated.restated, corrected.restated)
    assert {"already-booked", "restated-cash"} <= set(codes(repeated))
    bookings = sql(wrong, "SELECT * FROM bookings")
    assert bookings["date"].tolist() == [*DAYS[:4], DAYS[3]]
    assert bookings[["run_at", "version", "quantlib", "holidays"]].notna().all(axis=None)
    (blob,) = sql(wrong, "SELECT parquet FROM replaced_tables WHERE booking = 4 AND name = 'cash'")["parquet"]
    assert pd.read_parquet(io.BytesIO(blob))["net"].tolist() == before["net"].tolist()


def test_a_migrated_ledger_has_the_cash_of_its_old_days_in_sql(tmp_path):
    file = shutil.copy(DATA / "ledger-v1.sqlite", tmp_path / "ledger")
    pools = pd.read_parquet(io.BytesIO(sql(file, "SELECT * FROM tables WHERE name = 'pools'")["parquet"][1]))
    run(file, "2026-03-04", RIGHT, BOOK[1:].assign(start="2026-04-01", account="HOUSE")[:0])
    assert sql(file, "SELECT sum(vm) AS vm FROM cash WHERE date = '2026-03-03'")["vm"][0] == pytest.approx(
        pools["vm"].sum()
    )


def test_newer_holidays_leave_booked_days_alone_and_show_as_a_change_of_model(ledgers, tmp_path, monkeypatch):
    file = shutil.copy(ledgers / "right", tmp_path / "ledger")
    explained, plain = kopeck.explain(file), run(file, DAYS[4], RIGHT, dry_run=True)
    newer = calendars.production_calendar("RU").amended({day(dt.date(2028, 11, 6)): False})
    installed = calendars.production_calendar
    monkeypatch.setattr(calendars, "production_calendar", lambda name: newer if name == "RU" else installed(name))
    assert kopeck.explain(file) == explained
    result = run(file, DAYS[4], RIGHT)
    named = only(result, "calendars-changed")
    assert (named.level, [list(each.fields["dates"]) for each in named.fields["changes"]]) == (
        "warning",
        [[dt.date(2028, 11, 6)]],
    )
    pnl = result.pnl.set_index("part")["amount"]
    assert "new_trades" not in pnl
    assert pnl["model"] == pytest.approx(result.cash["vm"][0] - plain.cash["vm"][0], rel=0.01)


def test_a_dry_run_gives_the_real_figures_and_changes_nothing(wrong, tmp_path, monkeypatch):
    monkeypatch.setattr("reports.writers.pdf.write_pdf", lambda result, path, **options: path.write_text(result.title))
    before = wrong.read_bytes()
    dry = run(wrong, DAYS[0], RIGHT, restate=True, dry_run=True, out=tmp_path / "out")
    assert wrong.read_bytes() == before
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["dry-run"]
    assert dry.run["dry_run"].tolist() == ["not booked"]
    pd.testing.assert_frame_equal(dry.restated, run(wrong, DAYS[0], RIGHT, restate=True).restated)
    assert "dry-run" in codes(run(tmp_path / "new" / "ledger", DAYS[0], RIGHT, dry_run=True))
    assert not (tmp_path / "new").exists()
    assert codes(problems_of(run, wrong, DAYS[0], WRONG, dry_run=True)) == ["changes-earlier-day"]
