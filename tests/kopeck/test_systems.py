"""Behaviour that differs between operating systems and consoles."""

import io
import multiprocessing
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import kopeck
from marketdata.base import messages
from marketdata.base.messages import naming_flags, problem, shell_word
from tests.cases import MOEX, market_of, ois, trades
from tests.margin.otc.history.test_history import history, moves


def test_a_result_prints_on_a_cp1251_console(monkeypatch):
    console = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console, encoding="cp1251", write_through=True))
    print(kopeck.price(trades(ois(account="Счёт 日")), market_of(MOEX)))
    printed = console.getvalue().decode("cp1251")
    assert "-----" in printed
    assert "Счёт ?" in printed


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_a_full_disk_behind_the_output_is_one_line_and_exit_code_2():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "kopeck", "tickers", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_workers_are_no_processes_so_none_needs_a_guard_or_outlives_a_kill(monkeypatch):
    monkeypatch.setattr(multiprocessing.Process, "start", lambda _: pytest.fail("a process was started"))
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("the process was forked"), raising=False)
    result = kopeck.backtest(history(moves(130)), curve="RUONIA", warm_up=120, workers=2)
    assert len(result.days)


@pytest.mark.parametrize(
    ("word", "pasted"),
    [(r"C:\desk\a.csv", r"C:\desk\a.csv"), (r"C:\Мои файлы", r'"C:\Мои файлы"'), ("R&D", '"R&D"'), ("a,b", '"a,b"')],
)
def test_a_word_is_quoted_as_cmd_exe_needs(monkeypatch, word, pasted):
    monkeypatch.setattr(messages, "os", type("Windows", (), {"name": "nt"}))
    assert shell_word(word) == pasted


@pytest.mark.skipif(os.name == "nt", reason="these are the rules of a Unix shell")
def test_a_unix_shell_gets_back_each_word():
    words = ["plain", "two words", "it's", "$HOME", 'a"b', "a\\b", ""]
    assert shlex.split(" ".join(map(shell_word, words))) == words
    assert shell_word("$HOME") == "'$HOME'"


def test_a_flag_in_a_message_can_be_pasted():
    with naming_flags():
        assert str(problem("example", "{arg.ignore:{tab}}", tab="Лист 1")) == '--ignore "Лист 1"'
