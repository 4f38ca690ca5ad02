"""Phrases in cells and facts, the notes table, accepted warnings and equality."""

import datetime as dt
import pickle
from collections import UserDict
from dataclasses import replace

import pandas as pd
import pytest
from pypdf import PdfReader

from marketdata.base.messages import note, phrase, warning
from reports.presentation import Presentation, presenting
from reports.report import translate_report
from reports.result import Result
from tests.messages import codes, problems_of

DAY = phrase("{date} {amount:.1f}", date=dt.date(2026, 3, 2), amount=1.5)
ENGLISH, RUSSIAN = "2026-03-02 1.5", "02.03.2026 1,5"
STALE, THIN = warning("stale", "old since {day}", day=DAY).at("a.csv"), warning("thin", "few quotes")


def result_of(cells=(1.0,), **fields):
    return Result("job", "Job", {"rows": pd.DataFrame({"reason": cells})}, **fields)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_phrase_is_english_for_users_and_only_a_phrase_is_translated(dtype):
    result = result_of(pd.Series([DAY, ENGLISH, None, DAY], index=[7, 7, 5, 1], dtype=dtype), facts={"move": DAY})
    expected = pd.Series([ENGLISH, ENGLISH, None, ENGLISH], index=[7, 7, 5, 1], name="reason")
    pd.testing.assert_series_equal(result.rows["reason"], expected if dtype is object else expected.astype(dtype))
    assert type(result.facts["move"]) is str
    copy = pickle.loads(pickle.dumps(replace(result, tables={**result.tables, "more": pd.DataFrame()})))
    russian = translate_report(copy, "ru")
    assert russian.rows["reason"].dropna().tolist() == [RUSSIAN, ENGLISH, RUSSIAN]
    assert (russian.run["move"].item(), copy.run["move"].item()) == (RUSSIAN, ENGLISH)


def test_a_table_without_phrases_is_not_copied():
    frame = pd.DataFrame({"id": pd.Series(["a", 1], dtype=object), "account": pd.Categorical(["x", "y"])})
    assert Result("job", "Job", {"rows": frame}).rows is frame


def test_a_cell_that_a_user_edits_stays_as_edited():
    result = result_of([DAY])
    result.rows.loc[0, "reason"] = "mine"
    assert translate_report(result, "ru").rows["reason"].tolist() == ["mine"]


def test_notes_have_their_place_and_their_code():
    result = result_of(remarks=[STALE, STALE, note("done", "done")])
    assert result.notes.to_dict("list") == {
        "level": ["warning", "note"],
        "message": [f"a.csv: old since {ENGLISH}", "done"],
        "code": ["stale", "done"],
    }
    assert translate_report(result, "ru").warnings == (f"a.csv: old since {RUSSIAN}",)


def test_results_are_compared_by_their_contents():
    assert result_of([1.0, None]) == result_of([1.0, None])
    others = [result_of([2.0]), result_of(remarks=[THIN]), result_of(facts={"a": "b"}), Result("job", "Job", {}), 1]
    assert all(result_of() != other for other in others)


def test_an_accepted_warning_is_a_note_in_the_saved_files_too(tmp_path):
    result = result_of(remarks=[STALE, THIN])
    text = PdfReader(result.accept("thin").save(tmp_path)[-1]).pages[0].extract_text()
    assert pd.read_csv(tmp_path / "notes.csv")["level"].tolist() == ["warning", "note"]
    assert text.index("Warning: a.csv") < text.index("Notes") < text.index("few quotes")
    assert codes(result, "warning") == ["stale", "thin"]


def test_an_unknown_code_is_refused():
    assert codes(problems_of(result_of(remarks=[THIN]).accept, ["thin", "thinn"])) == ["unknown-code"]


def test_a_presentation_reaches_every_result_once():
    with presenting(Presentation(accept=["thin"], remarks=[THIN])):
        result = replace(result_of(remarks=[STALE]), title="Again")
    assert [(each.code, each.level) for each in result.remarks] == [("stale", "warning"), ("thin", "note")]


def test_a_table_that_is_built_on_demand_is_not_read_before_it_is_wanted():
    read = []

    class OnDemand(UserDict):
        def __getitem__(self, name):
            read.append(name)
            return super().__getitem__(name)

    result = Result("job", "Job", OnDemand(rows=pd.DataFrame({"reason": [DAY]}), more=pd.DataFrame())).accept([])
    assert (result.rows["reason"].item(), result.rows is result.rows, read) == (ENGLISH, True, ["rows"])
    assert translate_report(result, "ru").rows["reason"].item() == RUSSIAN
