"""Run the demo as a Russian Windows would: with `spawn`, a cp1251 console, and a Cyrillic folder with spaces.

The script has no `__main__` guard on purpose: a library call that started a process would run it again, and fail.
"""

import io
import multiprocessing
import sys
import tempfile
from pathlib import Path

import kopeck
from kopeck.cli.app import app

multiprocessing.set_start_method("spawn")
console = io.BytesIO()
real_stdout, sys.stdout = sys.stdout, io.TextIOWrapper(console, encoding="cp1251", write_through=True)
with tempfile.TemporaryDirectory() as place:
    folder = Path(place) / "Мои документы" / "Отчёт по марже"
    code = app(["demo", str(folder), "--market-type", "moex", "--lang", "ru"], standalone_mode=False)
    print(kopeck.stress(ledger=folder / "ledger.sqlite"))
    assert not code
    assert (folder / "report" / "daily.pdf").stat().st_size > 0
printed = console.getvalue().decode("cp1251")
assert "-----" in printed
assert f'"{folder}' in printed, "the command that the demo prints must quote the folder as cmd.exe does"
print("The demo runs with spawn, a cp1251 console and a Cyrillic folder.", file=real_stdout)
