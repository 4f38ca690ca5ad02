"""The ledger and the desk file of release ca92307 open whole and keep their meaning."""

import gzip

import pytest

import kopeck
from tests.kopeck.release import RELEASE, copy_of, run

LAST_MARGINS = {"HOUSE": 58_359_698.22, "TREASURY": 38_082_785.19, "Клиент Север": 29_191_238.26}
"""As that release printed them for 2026-12-18."""


def test_reading_the_ledger_gives_its_last_day_and_leaves_it_as_it_was(tmp_path):
    ledger = copy_of("moex", tmp_path) / "ledger.sqlite"
    margins = kopeck.load_book(ledger=ledger).margin().accounts.set_index("account")["im"]
    assert margins.to_dict() == pytest.approx(LAST_MARGINS, abs=0.005)
    assert ledger.read_bytes() == gzip.decompress((RELEASE / "moex" / "ledger.sqlite.gz").read_bytes())


def test_the_desk_file_books_a_day_and_every_earlier_day_is_kept(tmp_path):
    desk = copy_of("moex", tmp_path)
    days = {row["date"] for row in run(desk, "daily --restate")["history"]}
    assert days == {f"2026-12-{day}" for day in range(14, 19)}
    assert (desk / "report" / "daily.pdf").exists()
