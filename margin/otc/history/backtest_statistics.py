"""The statistics of a backtest: how often, how close together and by how much losses exceeded the margin.

A small p-value of a coverage test says that breaches are more frequent, or more clustered, than the confidence
promises.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from margin.otc.history.estimation import HistorySettings
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import dates
from marketdata.base.messages import Text

RISE_DAYS = 30
_HALF_A_KOPECK = 0.005
_OVERALL = {"days": "sum", "breaches": "sum", "breach_rate": "mean", "average_margin": "mean", "worst_breach": "max"}


class DailyResults(NamedTuple):
    """Both models' margins and the profit that followed, in roubles, with a row per day and a column per book.

    A loss is a negative `result`. Neither margin includes the liquidity add-on.
    """

    stb: Floats
    fhs: Floats
    result: Floats
    next_day: Floats
    """The profit of the next day alone, where `result` is that of the whole horizon."""

    def first(self, count: int) -> "DailyResults":
        """The first so many days."""
        return DailyResults(*(each[:count] for each in self))

    @classmethod
    def concatenate(cls, parts: Sequence["DailyResults"]) -> "DailyResults":
        """Join consecutive runs of days."""
        return cls(*map(np.vstack, zip(*parts, strict=True)))


def _log_likelihood(hits: float, misses: float, rate: float | None = None) -> float:
    rate = hits / max(hits + misses, 1) if rate is None else rate
    return float(xlogy(hits, rate) + xlogy(misses, 1 - rate))


def kupiec(breached: Mask, expected_rate: float) -> float:
    """The p-value of Kupiec's proportion-of-failures test. The periods must not overlap."""
    hits, misses = int(breached.sum()), int((~breached).sum())
    return float(chdtrc(1, max(2 * (_log_likelihood(hits, misses) - _log_likelihood(hits, misses, expected_rate)), 0)))


def christoffersen(breached: Mask) -> float:
    """The p-value of Christoffersen's test that breaches are independent. The periods must not overlap."""
    before, after = breached[:-1], breached[1:]
    independent = sum(
        _log_likelihood(int(after[state].sum()), int((~after[state]).sum())) for state in (before, ~before)
    )
    return float(chdtrc(1, max(2 * (independent - _log_likelihood(int(after.sum()), int((~after).sum()))), 0)))


def largest_rise(dates: np.ndarray, margin: Floats) -> float:
    """The largest rise of the margin within 30 calendar days, in percent of the level that it rose from."""
    series = pd.Series(margin, pd.DatetimeIndex(dates))
    lowest = series.rolling(f"{RISE_DAYS}D", closed="both").min()
    return float(100 * ((series / lowest.where(lowest > 0)).max() - 1))


def cash_need_table(results: DailyResults, days: Ints, accounts: Sequence[str | Text]) -> pd.DataFrame:
    """The table `cash_need`: the most that margin and the losses since the first day's close ask for together."""
    gained = np.cumsum(results.next_day, axis=0) - results.next_day
    needs = {"stb": results.stb - gained, "fhs": results.fhs - gained}
    tables = [
        pd.DataFrame(
            {
                "account": accounts,
                "model": model,
                "peak": need.max(axis=0),
                "peak_date": dates(days[need.argmax(axis=0)]),
            }
        )
        for model, need in needs.items()
    ]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def breach_tables(
    results: DailyResults, days: Ints, names: Sequence[str | Text], settings: HistorySettings
) -> dict[str, pd.DataFrame]:
    """The tables `summary`, `overall` and `days` of a backtest. `names` are those of the books."""
    books = [
        pd.DataFrame(
            {
                "date": dates(days),
                "model": model,
                "portfolio": name,
                "margin": margin,
                "result": result,
                "breach": -result > margin + _HALF_A_KOPECK,
            }
        )
        for model, margins in (("stb", results.stb), ("fhs", results.fhs))
        for name, margin, result in zip(names, margins.T, results.result.T, strict=True)
    ]
    summary = pd.DataFrame([_summary(book, settings) for book in books])
    overall = summary.groupby("model", sort=False, as_index=False).agg(_OVERALL)
    return {"summary": summary, "overall": overall, "days": pd.concat(books, ignore_index=True)}


def _summary(book: pd.DataFrame, settings: HistorySettings) -> dict[str, object]:
    """The statistics of one model on one book. A breach's size is the loss as a multiple of that day's margin."""
    breached, breaches = book["breach"].to_numpy(), book[book["breach"]]
    independent, sizes = breached[:: settings.horizon], -breaches["result"] / breaches["margin"].replace(0, np.nan)
    return {
        "model": book["model"].iloc[0],
        "portfolio": book["portfolio"].iloc[0],
        "days": len(book),
        "breaches": len(breaches),
        "breach_rate": 100 * breached.mean(),
        "kupiec_p": kupiec(independent, 1 - settings.confidence / 100),
        "christoffersen_p": christoffersen(independent),
        "average_margin": book["margin"].mean(),
        "largest_rise": largest_rise(book["date"].to_numpy(), book["margin"].to_numpy()),
        "average_breach": sizes.mean(),
        "worst_breach": sizes.max(),
        "largest_shortfall": (-breaches["result"] - breaches["margin"]).to_numpy().max(initial=0.0),
    }
