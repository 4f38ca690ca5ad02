"""The speed of the simulation on 1,000 scenarios, beside that of the methodology.

python -m benchmarks.simulation [--trades 1000000] [--times 3]
"""

import argparse
import statistics
import tempfile
import warnings
from functools import partial
from pathlib import Path

import kopeck
from benchmarks import books
from benchmarks.measure import Run, machine, medians
from benchmarks.otc import NEXT_DAY, ORDERS, Bench, report, seconds_of
from benchmarks.quantlib_book import TODAY
from benchmarks.simulation_history import made_up_history


def daily(bench: Bench, history: Path, times: int) -> None:
    """Two days of the mixed book under each method, as in `benchmarks.otc`."""
    count = bench.count
    book = books.random_book(count + count // 100, books.WITH_OPTIONS)
    first, second = bench.write(book[count // 100 :]), bench.write(book[:count], "next")

    def run(method: str, trades: Path, date: str) -> Run:
        ledger = bench.folder / f"{method}.sqlite"
        if date == TODAY:
            ledger.unlink(missing_ok=True)
        flags = ["--ledger", ledger, "--out", bench.folder / method, "--method", method]
        return bench.command("daily", trades, *flags, *(["--history", history] if method == "fhs" else []), date=date)()

    days = {"first": (first, TODAY), "next": (second, NEXT_DAY)}
    runs = iter(medians(times, *(partial(run, method, *day) for day in days.values() for method in ("stb", "fhs"))))
    for name in days:
        report(f"daily, {count:,} mixed trades, the {name} day", methodology := next(runs))
        report("the same with --method fhs", next(runs), ("the methodology", methodology))


def what_if(count: int, history: Path) -> None:
    """Each call has an order of its own, since one that is typed again is read from a cache."""
    trades = books.random_book(count, books.WITH_OPTIONS)
    book = kopeck.load_book(trades, books.market_tables(), books.PARAMETERS, method="fhs", history=history)
    for index in ("RUONIA", "KEYRATE"):
        tickets = (f"pay {100 + at}m {1 + at % 119}M {index}" for at in range(ORDERS))
        seconds = statistics.median(seconds_of(partial(book.what_if, each, account="A0")) for each in tickets)
        print(f"{f'what-if of one {index} swap on a loaded book of {count:,}':<62}{1000 * seconds:6.1f} ms", flush=True)


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1_000_000)
    parser.add_argument("--times", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kopeck.KopeckWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.trades)
        history = bench.write(made_up_history(books.market_tables(), TODAY, 1001), "history")
        daily(bench, history, arguments.times)
        what_if(arguments.trades // 10, history)


if __name__ == "__main__":
    main()
