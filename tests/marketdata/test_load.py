"""Folders of market files, and files that disagree."""

import datetime as dt
import os
import sys

import pandas as pd
import pytest

import kopeck
from marketdata.load import load_market_data
from marketdata.observations import CONFLICT, conflicts_of
from tests.cases import ois, trades
from tests.messages import codes, only, problems_of

HEADER = "date,curve,instrument,tenor,quote\n"


def put(path, **quotes):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + "".join(f"2026-03-02,RUONIA,OIS,{tenor[1:]},{rate}\n" for tenor, rate in quotes.items()))
    return path


def quotes_in(data):
    return dict(zip(data.observations["tenor"], data.observations["quote"], strict=True))


def listed_values(data, code):
    """The series and the kept value of each conflict that a message lists."""
    values = only(data.notes, code).fields["values"]
    return [(str(each.fields["series"]), each.fields["kept"].fields["quote"]) for each in values]


def test_subfolders_add_to_a_folder_and_never_overrule_it(tmp_path):
    put(tmp_path / "q.csv", _1Y=14)
    put(tmp_path / "a" / "deep" / "q.csv", _1Y=15, _2Y=13, _3Y=12)
    put(tmp_path / "b" / "q.csv", _3Y=12.5)
    put(tmp_path / "b" / "broken.csv", _5Y="x")
    data = load_market_data(tmp_path, kopeck.Reading())
    assert quotes_in(data) == {"1Y": 14, "2Y": 13}
    assert sorted(codes(data.notes, "warning")) == ["subfolder-overridden", "subfolders-disagree", "unused-file"]
    assert listed_values(data, "subfolder-overridden") == [("RUONIA OIS 1Y", 14)]
    assert listed_values(data, "subfolders-disagree") == [("RUONIA OIS 3Y", 12)]
    assert only(data.notes, "unused-file").fields["reason"].file.endswith("broken.csv")


def test_a_folder_of_only_subfolders_is_read_as_strictly_as_files(tmp_path):
    put(tmp_path / "a" / "q.csv", _1Y=14)
    assert quotes_in(load_market_data(tmp_path)) == {"1Y": 14}
    put(tmp_path / "b" / "q.csv", _2Y="x")
    found = only(problems_of(load_market_data, tmp_path), "bad-number")
    assert (found.row, found.column) == (2, "quote")


def test_each_file_that_is_passed_over_is_named(tmp_path):
    put(tmp_path / "q.csv", _1Y=14)
    others = {"New Text Document.txt": "", "blank.csv": "\n\n", "old.zip": "x", "a.json": "{", "who.csv": "a,b\n1,2\n"}
    for name, text in others.items():
        (tmp_path / name).write_text(text)
    warnings = " ".join(str(each) for each in load_market_data(tmp_path).notes if each.level == "warning")
    assert all(name in warnings for name in others)


def test_prefer_lists_what_it_overrode(tmp_path):
    files = [put(tmp_path / "a.csv", _1Y=14, _2Y=13.79), put(tmp_path / "b.csv", _1Y=14, _2Y=14.29)]
    data = load_market_data(files, kopeck.Reading(prefer="last"))
    assert quotes_in(data) == {"1Y": 14, "2Y": 14.29}
    assert listed_values(data, "preferred-values") == [("RUONIA OIS 2Y", 14.29)]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep file names in Unicode")
def test_a_file_name_in_cp1251(tmp_path, cli):
    path = put(tmp_path / os.fsdecode("кот.csv".encode("cp1251")), _1Y=14, _2Y=13)
    assert cli("check", path, "--json").tables["files"]["file"][0].endswith("кот.csv")
    assert cli("curves", "--market", tmp_path, "--json").tables["quotes"]["quote"].tolist() == [14, 13]


def market(*fixings):
    quotes = [("2026-03-02", "RUONIA", "OIS", tenor, 15) for tenor in ("1M", "1Y", "2Y")]
    return [pd.DataFrame(quotes, columns=HEADER.strip().split(",")), *fixings]


def fixings(dates, rate=15.0):
    return pd.DataFrame({"date": dates, "index": "RUONIA", "rate": rate})


FEBRUARY = pd.bdate_range("2026-02-02", "2026-02-27").drop("2026-02-23")


def test_a_conflict_is_refused_only_if_the_book_needs_the_value():
    given = market(fixings(FEBRUARY), fixings(["2026-02-10"], 15.5))
    notes = kopeck.price(trades(ois(start="2026-02-11")), given).notes
    assert notes["level"][notes["code"] == "files-disagree"].tolist() == ["note"]
    found = only(problems_of(kopeck.price, trades(ois(start="2026-02-10")), given), "market-conflict").fields
    assert (found["series"].fields["index"], found["date"]) == ("RUONIA", dt.date(2026, 2, 10))


def test_a_conflict_can_be_stored_and_one_stored_by_a_release_is_still_refused(tmp_path):
    rows = load_market_data([fixings(FEBRUARY), fixings(["2026-02-10"], 15.5)], keep_conflicts=True).observations
    rows.to_parquet(tmp_path / "stored")
    (found,) = filter(None, conflicts_of(pd.read_parquet(tmp_path / "stored")))
    assert [found.fields[name].fields["quote"] for name in ("kept", "other")] == [15, 15.5]
    (released,) = conflicts_of(rows[:1].assign(**{CONFLICT: "RUONIA fixing of 2026-02-02 is 15.5"}))
    assert (released.code, released.message) == ("market-conflict", "RUONIA fixing of 2026-02-02 is 15.5")


def test_fixings_carried_over_days_off_do_not_compound():
    book = trades(ois(start="2026-02-02"))
    published = kopeck.price(book, market(fixings(FEBRUARY)))
    carried = kopeck.price(book, market(fixings(pd.date_range("2026-02-02", "2026-03-01"))))
    assert carried.trades["npv"][0] == pytest.approx(published.trades["npv"][0], abs=0.005)
    (extra,) = set(carried.notes["message"]) - set(published.notes["message"])
    assert "9" in extra.split()


def test_the_reference_folders_load_together_without_a_warning(reference):
    data = load_market_data([reference / name for name in ("spfi", "rub", "fx", "foreign")], keep_conflicts=True)
    assert [(note.level, note.code) for note in data.notes] == [("note", "files-disagree")]
    listed = [
        (each.fields["series"].fields["index"], each.fields["date"].date()) for each in data.notes[0].fields["values"]
    ]
    assert ("ESTR", dt.date(2026, 2, 20)) in listed
