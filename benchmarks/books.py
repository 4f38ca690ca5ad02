"""A made-up market and made-up books of any size, for the benchmarks and the property tests."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.quantlib_book import CONVENTIONS, TODAY, fixing_days
from curves.model.schedules import ragged_indices
from marketdata.base.days import add_months, dates, days, month_of

EXAMPLE = Path(str(files("kopeck"))) / "examples" / "otc"
PARAMETERS = EXAMPLE / "params.toml"
SPOTS = {"USDRUB": 75.4, "EURRUB": 89.3, "CHFRUB": 82.9}
# Each kind of trade is a product and its index or pair, with its weight in the book.
LINEAR = {
    ("OIS", "RUONIA"): 30,
    ("OIS", "SOFR"): 15,
    ("IRS", "MOSPRIME3M"): 25,
    ("XCCY", "USDLIBOR3M"): 15,
    ("FXSWAP", "USDRUB"): 15,
}
WITH_OPTIONS = {kind: 0.75 * weight for kind, weight in LINEAR.items()} | {("IRS", "KEYRATE"): 15}
WITH_OPTIONS |= {(product, "USDRUB"): 2 for product in ("CALL", "PUT", "STRADDLE", "RR", "BF")}
ROUBLE_SWAPS = {("OIS", "RUONIA"): 1, ("OIS", "RUSFAR"): 1, ("IRS", "KEYRATE"): 1}


def market_tables(last_day: str = TODAY) -> list[pd.DataFrame]:
    """The example's quotes up to a day, and made-up fixings for every business day of the two years before it."""
    quotes = pd.read_csv(EXAMPLE / "market" / "quotes.csv").query("date <= @last_day")
    fixed_today = quotes[quotes["instrument"] == "FIXING"]
    parts = []
    for name, convention in CONVENTIONS.items():
        fixed_on = fixing_days(name, "2018-09-01", last_day)
        own = quotes["quote"][quotes["curve"] == convention.curve].iloc[0]
        rates = pd.Series(np.round(own + 0.3 * np.sin(np.arange(len(fixed_on)) / 17), 4), fixed_on)
        quoted = fixed_today[(fixed_today["curve"] == convention.curve) & (fixed_today["tenor"] == convention.period)]
        rates.update(quoted.set_index("date")["quote"])
        parts.append(pd.DataFrame({"date": fixed_on, "index": name, "rate": rates.to_numpy()}))
    return [quotes, pd.concat(parts, ignore_index=True)]


def write_market(folder: Path, last_day: str = TODAY) -> Path:
    """The same as files."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in zip(("quotes", "fixings"), market_tables(last_day), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def random_book(count: int, kinds: dict[tuple[str, str], float], accounts: int = 50, seed: int = 0) -> pd.DataFrame:
    """Swaps start from three years back to a year ahead and run up to ten years; a fifth have a broken end date."""
    random, today = np.random.default_rng(seed), np.datetime64(TODAY)
    weights = np.array(list(kinds.values()))
    product, name = np.array(list(kinds))[random.choice(len(kinds), count, p=weights / weights.sum())].T
    swap, xccy = np.isin(product, ("OIS", "IRS", "XCCY")), product == "XCCY"
    option = ~swap & ~np.char.startswith(product, "FX")
    ago = np.where(swap, random.integers(-365, 3 * 365, count), random.integers(-30, 60, count))
    start = np.busday_offset(today - ago, 0, roll="forward")
    years = np.minimum(np.maximum(ago, 0) // 365 + random.integers(1, 11, count), 10)
    months = random.choice([3, 6, 9, 12], count)
    tenor = np.where(swap, np.char.add(years.astype(str), "Y"), np.char.add(months.astype(str), "M"))
    broken = np.busday_offset(
        start + np.where(swap, 365 * years, 30 * months) + random.integers(5, 85, count), 0, roll="forward"
    )
    expiry = np.busday_offset(today + random.integers(5, 720, count), 0, roll="forward")
    end = np.where(option, expiry.astype(str), np.where(random.random(count) < 0.2, broken.astype(str), tenor))
    pair = np.where(xccy, "USDRUB", np.where(swap, "", name))
    spot = pd.Series(pair).map(SPOTS).to_numpy()
    in_roubles = (
        pd.Series(name).map(lambda each: each in CONVENTIONS and CONVENTIONS[each].currency == "RUB").to_numpy()
    )

    def near(level: float, wanted: np.ndarray, decimals: int = 2) -> np.ndarray:
        return np.where(wanted, np.round(spot * level * random.uniform(0.95, 1.05, count), decimals), np.nan)

    forward = ~swap & ~option
    return pd.DataFrame(
        {
            "id": np.char.add("T", np.arange(count).astype(str)),
            "account": np.char.add("A", random.integers(0, accounts, count).astype(str)),
            "product": product,
            "pool": random.choice(["RUB", "USD", "EUR"], count, p=[0.7, 0.2, 0.1]),
            "start": np.where(swap | (product == "FXSWAP") | (forward & (end == tenor)), start.astype(str), ""),
            "end": end,
            "side": np.where(swap, random.choice(["pay", "receive"], count), random.choice(["buy", "sell"], count)),
            "notional": random.integers(1, 200, count) * np.where(in_roubles, 10_000_000, 100_000),
            "index": np.where(swap, name, ""),
            "rate": np.where(
                swap, np.round(np.where(in_roubles | xccy, 5, 0.3) + random.uniform(-1, 1, count), 3), np.nan
            ),
            "spread": np.where(swap & (random.random(count) < 0.2), random.integers(-20, 50, count), np.nan),
            "pair": pair,
            "fx_rate": near(1.01, xccy | forward, 4),
            "near_rate": near(1, product == "FXSWAP", 4),
            "strike": near(1.02, option & (product != "RR")),
            "call_strike": near(1.15, np.isin(product, ("RR", "BF"))),
            "put_strike": near(0.9, np.isin(product, ("RR", "BF"))),
        }
    )


def amortising_book(count: int = 100_000, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Key-rate swaps and their `notionals` table. Each is repaid quarterly, in uneven parts that are its own."""
    trades, random = random_book(count, {("IRS", "KEYRATE"): 1}, seed=seed), np.random.default_rng(seed)
    start, dated = days(trades["start"].to_numpy(str)), trades["end"].str.contains("-").to_numpy()
    years = trades["end"].where(~dated, "0Y").str.removesuffix("Y").to_numpy(int)
    end = np.where(dated, days(trades["end"].where(dated, "NaT").to_numpy(str)), add_months(start, 12 * years))
    quarters = (month_of(end) - month_of(start)) // 3
    trade, step = ragged_indices(quarters - 1)
    left = 1 - (step + random.uniform(0.5, 1.5, len(step))) / quarters[trade]
    notionals = {
        "id": trades["id"].array[trade],
        "date": dates(add_months(start[trade], 3 * (step + 1))),
        "notional": np.round(trades["notional"].to_numpy()[trade] * left, 2),
    }
    return trades, pd.DataFrame(notionals)


def long_book(count: int = 20_000, seed: int = 0) -> pd.DataFrame:
    """Swaps of 90 years that pay monthly on both legs. Their ends are broken, so hardly two share a leg."""
    trades, random = random_book(count, ROUBLE_SWAPS, seed=seed), np.random.default_rng(seed)
    end = add_months(days(trades["start"].to_numpy(str)), 12 * 90) - random.integers(0, 365, count)
    return trades.assign(end=dates(end).astype("datetime64[D]").astype(str), fixed_frequency="1M", float_frequency="1M")
