"""What a confirmation's terms cost a book that has few or none of them. The books are made up.

Run `python -m benchmarks.trade_terms [TRADES]`. Each figure is the CPU time of `price`, as a ratio to the plain book's.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import kopeck
from benchmarks import books

TERMS = {"rate_schedule": "2021-09-15=5.5", "calendar": "RU+FEDWIRE", "stub_rate": "4.5", "fixed_payment_lag": "2"}
UNUSED = ["first_regular_start", "last_regular_end", "last_stub_rate", "business_day", "float_payment_lag"]
UNUSED += ["spread_schedule", "strike_schedule", "rate_cut_off"]


def cpu_seconds(book: pd.DataFrame, market: kopeck.Market) -> float:
    """The shortest of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        kopeck.price(book, market)
        times.append(time.process_time() - began)
    return min(times)


def main(count: int = 200_000) -> None:
    """Print the time of a plain book, and the ratios of the same book with blank columns and with some terms."""
    warnings.simplefilter("ignore")
    market, plain = kopeck.load_market(books.market_tables()), books.random_book(count, books.ROUBLE_SWAPS)
    blank = plain.assign(**dict.fromkeys([*TERMS, *UNUSED], ""))
    some = (np.arange(count) % 10 == 0) & (plain["end"] == "10Y")
    mixed = blank.assign(**{name: np.where(some, cell, "") for name, cell in TERMS.items()})
    base = cpu_seconds(plain, market)
    print(f"{count:,} plain swaps: {base:.2f} s")
    print(f"with all the columns of terms blank: {cpu_seconds(blank, market) / base:.2f} times as long")
    print(f"with terms on {some.sum():,} of them: {cpu_seconds(mixed, market) / base:.2f} times as long")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
