"""Doubts about the fixings that a book uses: too old, or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from curves.calibration.units import HIGHEST_RATE, in_percent
from curves.fixings import Fixings
from curves.snapshot import Snapshot
from marketdata.base.arrays import Ints
from marketdata.base.days import date_of, days
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import PAST_RATE

# The Bank of Russia meets every six or seven weeks; a daily file that lags by a week was simply not updated.
_STALE_DAYS = {"daily": 7, "changes": 45}
_LEVEL_QUOTES = ("OIS", "IRS", "FRA", "DEPO")
"""Those that are the rate itself, and no spread, price or volatility."""


def staleness(name: str, fixings: Fixings, today: int) -> Iterator[Message]:
    """A warning where a rate that stays in force until changed has not been confirmed for long."""
    daily = len(fixings.dates) > 5 and np.median(np.diff(fixings.dates[-6:])) <= 4
    if today - fixings.dates[-1] > _STALE_DAYS["daily" if daily else "changes"]:
        since = f"{100 * fixings.rates[-1]:g}% of {date_of(fixings.dates[-1])}"
        yield uncoded(
            "warning", f"{name} may be stale: {since} is taken to be in force still; add a later row to confirm it"
        )


def unit_problems(name: str, fixings: Fixings, wanted: Ints, snapshot: Snapshot) -> list[Message]:
    """Fixings in use that are a hundredth, or a hundred times, of the day's quotes or of both their neighbours."""
    index, rates = snapshot.model.indices[name], 100 * fixings.rates
    quoted = [
        quote.value for quote in snapshot.quotes if quote.curve == index.curve and quote.instrument in _LEVEL_QUOTES
    ]
    level = min(quoted, default=np.inf)
    before, after = np.append(np.nan, rates[:-1]), np.append(rates[1:], np.nan)
    low, high = np.fmin(before, after), np.fmax(before, after)
    steady = (low > 1) & (high < 1.2 * low)
    small = steady & (100 * rates > 0.8 * low) & (100 * rates < 1.2 * high)
    if level > 1:
        small |= (rates > 0) & (rates < snapshot.model.currency[index.currency].lowest_rate)
        small |= level / 200 < rates[-1] < level / 50 and np.abs(rates).max() < 0.5
    large = (np.abs(rates) >= HIGHEST_RATE) | (steady & (rates > 50 * high))
    used = np.unique(np.searchsorted(fixings.dates, wanted, side="right") - 1)
    if not len(wrong := used[(small | large)[used]]):
        return []
    rows, at = snapshot.observations, wrong[0]
    rows = rows[(rows["curve"] == name) & (rows["instrument"] == PAST_RATE) & (days(rows["date"]) == fixings.dates[at])]
    mend = f"a decimal; {in_percent(rates[at])}" if small[at] else "basis points; rates are in percent"
    more = f" (and {len(wrong) - 1} more of its fixings)" if len(wrong) > 1 else ""
    file, row = (str(rows["file"].iloc[0]), int(rows["row"].iloc[0])) if len(rows) else ("", None)
    return [
        uncoded(
            "error", f"{name} of {date_of(fixings.dates[at])}: {rates[at]:g}{more} looks like {mend}", file, row, "rate"
        )
    ]
