"""The speed of a quant's daily work: pricing a view of the key rate, and the history of curves.

python -m benchmarks.key_rate_view [--trades 10000] [--days 250]

The quotes and the trades are made up. There are three rouble curves, each with sixteen quotes.
"""

import argparse
import tempfile
import warnings
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import kopeck
from benchmarks.measure import machine, medians, run_kopeck
from benchmarks.otc import median_seconds
from benchmarks.quantlib_book import fixing_days

LAST_DAY = "2026-03-02"
TENORS = {"1W": 0.02, "2W": 0.04} | {f"{months}M": months / 12 for months in (1, 2, 3, 6, 9)}
TENORS |= {f"{years}Y": years for years in (1, 2, 3, 4, 5, 6, 7, 8, 10)}
CURVES = {"RUONIA": ("OIS", 0.0), "RUSFAR": ("OIS", 0.1), "KEYRATE": ("IRS", 0.3)}
"""Each curve's instrument, and its quotes' gap to those of RUONIA in percent."""


def market_tables(day_count: int) -> list[pd.DataFrame]:
    """Quotes that fall with the tenor and drift from day to day, and flat fixings for three years."""
    dates = list(fixing_days("RUONIA", "2023-01-01", LAST_DAY))
    rows = [
        (date, curve, instrument, tenor, round(13 + gap + 2 * np.exp(-years) + 0.3 * np.sin(at / 20), 3))
        for at, date in enumerate(dates[-day_count:])
        for curve, (instrument, gap) in CURVES.items()
        for tenor, years in TENORS.items()
    ]
    fixings = (pd.DataFrame({"date": dates, "index": curve, "rate": 15 + gap}) for curve, (_, gap) in CURVES.items())
    return [pd.DataFrame(rows, columns=["date", "curve", "instrument", "tenor", "quote"]), pd.concat(fixings)]


def random_swaps(size: int) -> pd.DataFrame:
    """Swaps on the three indices. They start from two years back to half a year ahead, and run for 3 to 8 years."""
    random = np.random.default_rng(0)
    index = random.choice(list(CURVES), size)
    start = np.busday_offset(np.datetime64(LAST_DAY) - random.integers(-180, 730, size), 0, roll="forward")
    return pd.DataFrame(
        {
            "id": [f"T{at}" for at in range(size)],
            "account": "HOUSE",
            "product": [CURVES[name][0] for name in index],
            "index": index,
            "start": start.astype(str),
            "end": [f"{years}Y" for years in random.integers(3, 9, size)],
            "side": random.choice(["pay", "receive"], size),
            "notional": random.integers(1, 200, size) * 10_000_000,
            "rate": random.uniform(12, 16, size).round(2),
        }
    )


def time_view(size: int) -> None:
    """Each call has a path of its own, and reads the table of trades again."""
    market, trades, calls = kopeck.load_market(market_tables(1)), random_swaps(size), count()

    def price_view() -> None:
        market.with_path({"2026-04-24": 14 + next(calls) / 100, "2026-07-24": 13.0}).price(trades)

    print(f"with_path and pricing {size:,} swaps: {median_seconds(price_view, 7):.2f} s (the aim is 0.3 s)")


def time_history(day_count: int) -> None:
    """A whole `kopeck curves --to`, from start to exit."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in zip(("quotes", "fixings"), market_tables(day_count), strict=True):
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        (run,) = medians(3, partial(run_kopeck, "curves", "--market", folder, "--to", LAST_DAY))
    print(f"the history of {day_count} days of {len(CURVES)} curves: {run.seconds:.1f} s (the aim is 10 s)")


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=10_000)
    parser.add_argument("--days", type=int, default=250)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kopeck.KopeckWarning)
    print(machine())
    time_view(arguments.trades)
    time_history(arguments.days)


if __name__ == "__main__":
    main()
