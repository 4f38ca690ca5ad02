"""The speed of the OTC commands, beside their yardsticks in the same run.

python -m benchmarks.otc [--trades 1000000] [PART ...]

The backtest needs KOPECK_REFERENCE, the folder of publishers' files.
"""

import argparse
import compileall
import os
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

import kopeck
from benchmarks import books
from benchmarks.measure import Run, machine, medians, run_kopeck, run_python
from benchmarks.quantlib_book import TODAY, bumped_curves, date_of, quantlib_book, rows_of
from benchmarks.serving import what_ifs_over_http
from curves.calibration.build import build_market
from curves.inputs import MarketInputs
from curves.term_structures.curve import KEY_TENORS
from instruments.trades.reading import read_trades

SAMPLE = 2000
REQUESTS, ORDERS = 5000, 500
NEXT_DAY = "2020-09-11"


def quantlib_seconds_a_trade(book: pd.DataFrame) -> float:
    """Build and price a sample, then bump each key tenor of each curve and reprice only the trades that it reaches."""
    tables = books.market_tables()
    market, rows = kopeck.load_market(tables), rows_of(book.head(SAMPLE))
    with quantlib_book(market, tables[1]) as quantlib:
        key_dates = [date_of(TODAY) + ql.Period("1D" if tenor == "ON" else tenor) for tenor in KEY_TENORS]
        bumped = {name: bumped_curves(market, name, key_dates) for name in market.curves}
        for row in rows[:200]:
            quantlib.build(row)  # Calendars are built on first use, which is no part of the loop.
        start = time.perf_counter()
        trades = [quantlib.build(row) for row in rows]
        for trade in trades:
            quantlib.npv_rub(trade)
        for name, curves in bumped.items():
            reached = [trade for trade in trades if name in trade.curves]
            for before, curve in zip([date_of(TODAY), *key_dates], curves if reached else (), strict=False):
                quantlib.handles[name].linkTo(curve)
                reached = [trade for trade in reached if trade.end > before]
                for trade in reached:
                    quantlib.npv_rub(trade)
            quantlib.handles[name].linkTo(market.to_quantlib(name))
        return (time.perf_counter() - start) / len(rows)


def seconds_of(call: Callable[[], object]) -> float:
    """By the clock on the wall."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def median_seconds(call: Callable[[], object], times: int) -> float:
    """Of several calls, after one that warms up."""
    call()
    return statistics.median(seconds_of(call) for _ in range(times))


def report(what: str, run: Run, *against: tuple[str, Run], loop_seconds: float | None = None) -> None:
    """One line of the table, with the run as a multiple of each yardstick."""
    ratios = [f"{run.seconds / other.seconds:.2f} times {name}" for name, other in against]
    if loop_seconds is not None:
        ratios.append(f"{loop_seconds / run.seconds:.0f} times faster than the loop's {loop_seconds:.0f} s")
    print(f"{what:<62}{run.seconds:6.2f} s{run.mebibytes:7.0f} MiB   {'; '.join(ratios)}", flush=True)


class Bench:
    """A folder with the market's files, and the files of trades that the commands are run on."""

    def __init__(self, folder: Path, count: int) -> None:
        self.folder, self.count = folder, count
        self.inputs = ["--market", books.write_market(folder / "market", NEXT_DAY), "--params", books.PARAMETERS]

    def write(self, table: pd.DataFrame, name: str = "trades") -> Path:
        """As a CSV file."""
        table.to_csv(self.folder / f"{name}.csv", index=False)
        return self.folder / f"{name}.csv"

    def command(self, command: str, trades: Path, *flags: object, date: str = TODAY) -> Callable[[], Run]:
        """A whole command, from start to exit."""
        return partial(run_kopeck, command, trades, *self.inputs, "--date", date, *flags)


def only_reading(trades: Path) -> Run:
    """The limit: a process that only reads the file. It runs alone, since after a large process it is much slower."""
    (read,) = medians(5, partial(run_python, "-c", f"import pyarrow.csv; pyarrow.csv.read_csv({str(trades)!r})"))
    report("only reading that file with pyarrow.csv.read_csv", read)
    return read


def small(bench: Bench) -> None:
    """A book whose time is all start-up."""
    helped, imports, margin = medians(
        11,
        partial(run_kopeck, "--help"),
        partial(run_python, "-c", "import pandas, QuantLib, scipy.sparse"),
        bench.command("margin", bench.write(books.random_book(100, books.WITH_OPTIONS))),
    )
    report("--help", helped)
    report("only importing pandas, QuantLib and scipy.sparse", imports)
    report("margin, 100 mixed trades", margin, ("the imports", imports))


def large(bench: Bench) -> None:
    """`margin` on the linear book."""
    trades = bench.write(book := books.random_book(bench.count, books.LINEAR))
    spread = bench.write(books.random_book(bench.count, books.LINEAR, accounts=10_000), "spread")
    loop, read = quantlib_seconds_a_trade(book) * len(book), only_reading(trades)
    margin, many = medians(3, *(bench.command("margin", each) for each in (trades, spread)))
    report(f"margin, {len(book):,} linear trades", margin, ("the read", read), loop_seconds=loop)
    report("the same in 10,000 accounts", many, ("the read", read))


def daily(bench: Bench) -> None:
    """Two days of each book."""
    two_days(bench, "linear", books.LINEAR)
    two_days(bench, "mixed", books.WITH_OPTIONS)


def two_days(bench: Bench, name: str, kinds: dict[tuple[str, str], float]) -> None:
    """A hundredth of the book leaves and as many trades come, so the second day's explain has every step."""
    count, ledger = bench.count, bench.folder / "ledger.sqlite"
    book = books.random_book(count + count // 100, kinds)
    trades, flags = bench.write(book[count // 100 :]), ("--ledger", ledger, "--out", bench.folder / "report")

    def first_day() -> Run:
        ledger.unlink(missing_ok=True)
        return bench.command("daily", trades, *flags)()

    later = bench.write(book[:count], "next")
    next_day = bench.command("daily", later, *flags, date=NEXT_DAY)
    read = only_reading(trades)
    margin, first, second = medians(3, bench.command("margin", trades), first_day, next_day)
    report(f"margin, {count:,} {name} trades", margin, ("the read", read))
    report("daily on that book, first day, with ledger and report", first, ("the read", read))
    report("the next day, with its explain", second, ("the read", read), ("the first", first))


def demanding(bench: Bench) -> None:
    """Books whose trades share few legs."""
    trades, notionals = books.amortising_book(bench.count // 10)
    margin = bench.command("margin", bench.write(trades), "--notionals", bench.write(notionals, "notionals"))
    report(f"margin, {len(trades):,} key-rate swaps with schedules of their own", margin())
    margin = bench.command("margin", bench.write(trades := books.long_book(bench.count // 50)))
    report(f"margin, {len(trades):,} monthly swaps of 90 years", margin())


def planning(bench: Bench) -> None:
    """Stress, forecast and the server, on a tenth of the mixed book. With collateral, `reverse` has work to do."""
    trades = bench.write(book := books.random_book(bench.count // 10, books.WITH_OPTIONS))
    funds = pd.DataFrame({"account": book["account"].unique(), "currency": "RUB", "amount": 1e10})
    collateral, random = ("--collateral", bench.write(funds, "collateral")), np.random.default_rng(0)
    moves = (("RUB", "3M", 200), ("RUB", "10Y", 100), ("USD", "", 50), ("USDRUB", "", 10), ("ATM", "", 2))
    rows = [
        (f"s{at}", name, tenor, round(random.normal() * size, 2)) for at in range(100) for name, tenor, size in moves
    ]
    scenarios = bench.write(pd.DataFrame(rows, columns=["scenario", "factor", "tenor", "shift"]), "scenarios")
    stress, reverse, forecast = medians(
        3,
        bench.command("stress", trades, "--scenarios", scenarios),
        bench.command("stress", trades, *collateral, "--scenarios", scenarios),
        bench.command("forecast", trades, *collateral, "--days", 60),
    )
    report(f"stress, 100 scenarios on {len(book):,} trades", stress)
    report("the same with collateral, and so with reverse stress", reverse)
    report("forecast of that book over 60 days", forecast)
    served = what_ifs_over_http([trades, *bench.inputs, "--date", TODAY], "A0", REQUESTS)
    memory = f"{served.mebibytes_before:.0f} MiB before and {served.mebibytes_after:.0f} after"
    print(f"{f'what-if over HTTP, median of {REQUESTS:,}':<62}{1000 * served.seconds:6.1f} ms   {memory}")


def backtest(_: Bench) -> None:
    """Fourteen years of real quotes."""
    if reference := os.environ.get("KOPECK_REFERENCE"):
        history = Path(reference) / "rub" / "nfa_roisfix.csv"
        report("backtest on ROISfix", *medians(3, partial(run_kopeck, "backtest", history, "--curve", "RUONIA")))


def in_python(bench: Bench) -> None:
    """Calls within a process."""
    folder, count, tables = bench.folder, bench.count, books.market_tables()
    snapshot = MarketInputs.load(tables, None, None, kopeck.Reading()).snapshot
    print(f"{'calibrating all twelve curves':<62}{median_seconds(lambda: build_market(snapshot), 5):6.2f} s")
    book = kopeck.load_book(books.random_book(count // 10, books.WITH_OPTIONS), tables, books.PARAMETERS)
    # Each call has an order of its own, since one that is typed again is read from a cache.
    tickets = (f"pay {100 + at}m {1 + at % 119}M KEYRATE" for at in range(ORDERS))
    calls = {"ticket": [partial(book.what_if, ticket, account="A0") for ticket in tickets]}
    for what, kind in (("swap", ("OIS", "RUONIA")), ("butterfly", ("BF", "USDRUB"))):
        table = books.random_book(ORDERS, {kind: 1}).assign(id="order", account="A0")
        calls[what] = [partial(book.what_if, table[at : at + 1]) for at in range(ORDERS)]
    # The kinds take turns, so that a machine whose speed drifts slows all of them alike.
    rounds = [list(map(seconds_of, turn)) for turn in zip(*calls.values(), strict=True)]
    for what, seconds in zip(calls, np.median(rounds, axis=0), strict=True):
        print(f"{f'what-if of one {what} on a loaded book of {count // 10:,}':<62}{1000 * seconds:6.1f} ms")

    trades, clean, russian = books.random_book(count, books.LINEAR), folder / "clean.csv", folder / "russian.csv"
    trades.to_csv(clean, index=False)
    saved = trades.assign(
        account="Счёт " + trades["account"], notional=trades["notional"].map("{:,}".format).str.replace(",", "\u00a0")
    )
    for column in ("start", "end"):
        saved[column] = saved[column].str.replace(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", regex=True)
    saved.to_csv(russian, index=False, sep=";", decimal=",", encoding="cp1251", lineterminator="\r\n")
    plain, local = (median_seconds(lambda path=path: read_trades(path), 3) for path in (clean, russian))
    what = f"reading {count:,} trades, clean and as Russian Excel saves"
    print(f"{what:<62}{plain:6.2f} s and {local:.2f} s, {local / plain:.1f} times")


PARTS = {part.__name__: part for part in (small, large, daily, demanding, planning, backtest, in_python)}


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1_000_000)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}; by default all.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kopeck.KopeckWarning)
    for package in ("marketdata", "curves", "instruments", "margin", "reports", "kopeck"):
        compileall.compile_dir(Path(kopeck.__file__).parent.parent / package, quiet=1)  # As an install does.
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.trades)
        for name in arguments.parts or PARTS:
            PARTS[name](bench)


if __name__ == "__main__":
    main()
