"""Whether breaches are as rare and as scattered as the confidence promises. A small p-value says that they are not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from margin.otc.history.estimation import HistorySettings
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import dates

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

    @classmethod
    def concatenate(cls, parts: Sequence["DailyResults"]) -> "DailyResults":
        """Join consecutive runs of days."""
        return cls(*map(np.vstack, zip(*parts, strict=True)))


def _log_likelihood(hits: float, misses: float, rate: float | None = None) -> float:
    rate = hits / max(hits + misses, 1) if rate is None else rate
    return float(xlogy(hits, rate) + xlogy(misses, 1 - rate))


def kupiec(breached: Mask, expected_rate: float) -> float:
    """Kupiec's proportion-of-failures test, on periods that do not overlap."""
    hits, misses = int(breached.sum()), int((~breached).sum())
    return float(chdtrc(1, max(2 * (_log_likelihood(hits, misses) - _log_likelihood(hits, misses, expected_rate)), 0)))


def christoffersen(breached: Mask) -> float:
    """Christoffersen's test that a breach is no likelier after a breach, on periods that do not overlap."""
    before, after = breached[:-1], breached[1:]
    apart = sum(_log_likelihood(int(after[state].sum()), int((~after[state]).sum())) for state in (before, ~before))
    return float(chdtrc(1, max(2 * (apart - _log_likelihood(int(after.sum()), int((~after).sum()))), 0)))


def largest_rise(dates: np.ndarray, margin: Floats) -> float:
    """The most that margin rose within 30 calendar days, in percent of where it rose from."""
    series = pd.Series(margin, pd.DatetimeIndex(dates))
    lowest = series.rolling(f"{RISE_DAYS}D", closed="both").min()
    return float(100 * ((series / lowest.where(lowest > 0)).max() - 1))


def breach_tables(
    outcome: DailyResults, days: Ints, names: Sequence[str], method: HistorySettings
) -> dict[str, pd.DataFrame]:
    """`summary`, `overall` and `days`."""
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
        for model, margins in (("stb", outcome.stb), ("fhs", outcome.fhs))
        for name, margin, result in zip(names, margins.T, outcome.result.T, strict=True)
    ]
    summary = pd.DataFrame([_summary(book, method) for book in books])
    overall = summary.groupby("model", sort=False, as_index=False).agg(_OVERALL)
    return {"summary": summary, "overall": overall, "days": pd.concat(books, ignore_index=True)}


def _summary(book: pd.DataFrame, method: HistorySettings) -> dict[str, object]:
    """One model on one portfolio. The size of a breach is its loss as a multiple of that day's margin."""
    breached, breaches = book["breach"].to_numpy(), book[book["breach"]]
    apart, sizes = breached[:: method.horizon], -breaches["result"] / breaches["margin"].replace(0, np.nan)
    return {
        "model": book["model"].iloc[0],
        "portfolio": book["portfolio"].iloc[0],
        "days": len(book),
        "breaches": len(breaches),
        "breach_rate": 100 * breached.mean(),
        "kupiec_p": kupiec(apart, 1 - method.confidence / 100),
        "christoffersen_p": christoffersen(apart),
        "average_margin": book["margin"].mean(),
        "largest_rise": largest_rise(book["date"].to_numpy(), book["margin"].to_numpy()),
        "average_breach": sizes.mean(),
        "worst_breach": sizes.max(),
        "largest_shortfall": (-breaches["result"] - breaches["margin"]).to_numpy().max(initial=0.0),
    }
