"""A report folder is all old or all new."""

import errno
import os
from pathlib import Path

import pandas as pd
import pytest

from reports.result import Result
from tests.messages import codes, only, problems_of


@pytest.fixture(autouse=True)
def _quick_pdf(monkeypatch):
    monkeypatch.setattr("reports.writers.pdf.write_pdf", lambda result, path: path.write_text(result.title))


def report(title, *names, rows=1, inputs=()):
    return Result("job", title, {name: pd.DataFrame({"of": [title] * rows}) for name in names}, inputs=inputs)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("failing", range(1, 14, 3))
@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "held"), KeyboardInterrupt()])
def test_a_rename_that_fails_puts_the_old_report_back(tmp_path, monkeypatch, failing, error):
    report("old", "calls", "limits", "cash").save(tmp_path)
    old, replace, moves = contents(tmp_path), Path.replace, []

    def failing_once(source, target):
        moves.extend([source] * (source != target))
        visible = {path.read_text() for path in tmp_path.glob("[cl]*.csv")}
        assert len(visible) <= 1  # A kill at this moment would leave no mixture.
        if len(moves) == failing:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing_once)
    with pytest.raises((ValueError, KeyboardInterrupt)):
        report("new", "calls", "cash").save(tmp_path)
    assert contents(tmp_path) == old


def test_the_old_report_s_other_tables_and_leftovers_go_and_a_user_s_files_stay(tmp_path):
    report("old", "calls", "limits").save(tmp_path)
    for name in (".calls.csv.4242.part", ".job.pdf.4242.old.part", "mine.csv", ".mine.part"):
        (tmp_path / name).write_text("")
    report("new", "calls").save(tmp_path)
    assert set(contents(tmp_path)) == {
        "calls.csv",
        "run.csv",
        "notes.csv",
        "job.xlsx",
        "job.pdf",
        "mine.csv",
        ".mine.part",
    }


@pytest.mark.parametrize("rows", [1, 10_001])
def test_a_full_disk_says_so_and_leaves_the_old_report(tmp_path, monkeypatch, rows):
    report("old", "calls").save(tmp_path)
    old = contents(tmp_path)

    def full(frame, path):
        path.write_text("half")
        if "of" in frame:
            raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("reports.writers.folder.write_csv", full)
    refused = only(problems_of(report("new", "calls", rows=rows).save, tmp_path), "cannot-write")
    assert refused.fields["reason"] == os.strerror(errno.ENOSPC)
    assert refused.fields["fix"].template.startswith("free some space")
    assert contents(tmp_path) == old


def test_an_input_inside_a_list_or_a_mapping_is_spared(tmp_path):
    inputs = [{"trades": ["pay 1bn 5Y KEYRATE", tmp_path / "calls.csv"]}]
    assert codes(problems_of(report("new", "calls", inputs=inputs).save, tmp_path)) == ["output-is-input"]


def test_saving_a_long_table_never_forks(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("the caller's process was forked"), raising=False)
    report("long", "calls", rows=100_001).save(tmp_path)
    assert len(pd.read_csv(tmp_path / "calls.csv")) == 100_001
