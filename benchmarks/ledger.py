"""A year of bookings: the time of `statement`, and the last day's booking against the second's.

The book is made up. It holds rouble swaps in three pools and 50 accounts. None matures, and each day a five-hundredth
of them leave and as many come, so every day has the same work to do.
"""

import argparse
import resource
import shutil
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import kopeck
from benchmarks import books
from benchmarks.measure import machine, run_kopeck
from benchmarks.quantlib_book import TODAY, fixing_days
from kopeck.api.daily import book_quietly
from kopeck.api.loading import load_inputs
from marketdata.base.reading import DEFAULT_READING

_MODEL = "ncc-2020"


def book_period(folder: Path, count: int, day_count: int) -> None:
    """Book all days but the last. The folders `second` and `last` get those days' files, and the ledger before them."""
    dates = list(fixing_days("RUONIA", TODAY, "2022-09-01"))[:day_count]
    quotes, fixings = books.market_tables(dates[-1])
    quotes, turnover = quotes.query("date == @TODAY and instrument != 'FIXING'"), count // 500
    swaps = books.random_book(count + turnover * day_count, books.ROUBLE_SWAPS)
    swaps["end"] = [f"{6 + at % 3}Y" for at in range(len(swaps))]
    ledger = folder / "ledger.sqlite"
    for at, date in enumerate(dates):
        moved = quotes["quote"] + 0.2 * np.sin(at / 9) * quotes["instrument"].isin(("OIS", "IRS", "XCCY", "SPOT"))
        market = [quotes.assign(date=date, quote=moved), fixings[fixings["date"] < date]]
        trades = swaps[turnover * at :][:count]
        if name := {1: "second", day_count - 1: "last"}.get(at):
            _write_day(folder / name, trades, market, ledger)
        if at < day_count - 1:
            loaded = load_inputs(trades, market, books.PARAMETERS, None, None, _MODEL, DEFAULT_READING, for_ledger=True)
            book_quietly(loaded, ledger, restate=False)


def _write_day(folder: Path, trades: pd.DataFrame, market: list[pd.DataFrame], ledger: Path) -> None:
    (folder / "market").mkdir(parents=True)
    for name, table in zip(("trades", "market/quotes", "market/fixings"), (trades, *market), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    shutil.copy(ledger, folder / "before.sqlite")


def _seconds(*arguments: object) -> tuple[float, float]:
    """One command's time on the clock, and on the processor. A busy machine changes the second far less."""
    before, run = resource.getrusage(resource.RUSAGE_CHILDREN), run_kopeck(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return run.seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _daily(day: Path, *flags: object) -> tuple[float, float]:
    ledger = shutil.copy(day / "before.sqlite", day / "ledger.sqlite")
    inputs = ("--market", day / "market", "--params", books.PARAMETERS, "--model", _MODEL)
    return _seconds("daily", day / "trades.csv", *inputs, "--ledger", ledger, *flags)


def _medians(times: int, *runs: Callable[[], tuple[float, float]]) -> np.ndarray:
    """Both times of each run. The runs take turns, so that a machine whose speed drifts slows all of them alike."""
    return np.asarray(np.median([[run() for run in runs] for _ in range(times)], axis=0))


def measure(folder: Path, times: int) -> None:
    """Print the figures for a period that `book_period` has booked."""
    report, second, last = ("--out", folder / "report"), folder / "second", folder / "last"
    for what, flags in (("daily", ()), ("daily with its report", report)):
        early, late = _medians(times, *(partial(_daily, day, *flags) for day in (second, last)))
        print(
            f"{what:<28}second day {early[0]:.2f} s, last day {late[0]:.2f} s: {late[0] / early[0]:.2f} times "
            f"({late[1] / early[1]:.2f} on the processor; the aim is 1.2)"
        )
    for what, flags in (("statement", ()), ("statement with its report", report)):
        ((clock, processor),) = _medians(
            times, partial(_seconds, "statement", "--ledger", last / "ledger.sqlite", *flags)
        )
        print(f"{what:<28}{clock:.2f} s ({processor:.2f} s on the processor; the aim is 5 s)")


def main() -> None:
    """Book the period, which takes a few minutes, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=10_000)
    parser.add_argument("--days", type=int, default=250)
    parser.add_argument("--times", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kopeck.KopeckWarning)
    print(f"{machine()}; {arguments.days} days of {arguments.trades:,} trades")
    with tempfile.TemporaryDirectory() as folder:
        book_period(Path(folder), arguments.trades, arguments.days)
        measure(Path(folder), arguments.times)


if __name__ == "__main__":
    main()
