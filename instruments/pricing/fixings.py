"""Doubts about the fixings that a book uses: too old, or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from curves.calibration.units import HIGHEST_RATE, in_percent
from curves.fixings import Fixings
from curves.model.model import RUB
from curves.snapshot import Snapshot
from instruments.base.legs import Conversions, Vanillas
from instruments.pricing.blocks import Block
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, days
from marketdata.base.errors import InputError, some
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


def is_exercised(block: Block, style: Vanillas, snapshot: Snapshot) -> Mask:
    """The options that expired in the money, today or earlier, or that are said to have been exercised."""
    expired = block.end <= snapshot.today
    if style.exercised or not expired.any():
        return expired & (style.exercised == "yes")
    rate = _rates(style.pair, block.end, block.fixing, snapshot)
    mend = "give the options that expired then a fixing_rate, or yes or no in an `exercised` column"
    mend += " (a strategy's yes does not say which legs, so it needs the rate)"
    _require(style.pair, block.end[expired & np.isnan(rate)], "an expiry whose delivery is still to be valued", mend)
    return np.asarray(block.sign * (rate - block.strike) > 0)


def exercise_notes(block: Block, style: Vanillas, snapshot: Snapshot) -> Iterator[Message]:
    """A warning where the `exercised` column, which wins, says otherwise than the expiry date's rate."""
    if not style.exercised:
        return
    gain = block.sign * (_rates(style.pair, block.end, block.fixing, snapshot) - block.strike)
    contrary = gain < 0 if style.exercised == "yes" else gain > 0
    for at in (at for sign in (1, -1) for at in np.flatnonzero(contrary & (block.sign == sign))[:1].tolist()):
        kind = "call" if block.sign[at] > 0 else "put"
        option = f"{style.pair} {block.strike[at]:g} {kind} of {date_of(block.end[at])}"
        where = "out of" if style.exercised == "yes" else "in"
        yield uncoded(
            "warning", f"the {option} expired {where} the money, but exercised says {style.exercised}; so taken"
        )


def early_notes(block: Block, snapshot: Snapshot) -> Iterator[Message]:
    """A note where trades say what became of an expiry or a fixing that is still to come."""
    style = block.style
    said = ~np.isnan(block.fixing) | (isinstance(style, Vanillas) and style.exercised == "yes")
    if (said & (block.start > snapshot.today)).any():
        yield uncoded(
            "note", "a fixing_rate or an exercise is given for a day still to come, and counts from that day on"
        )


def conversion_rates(block: Block, style: Conversions, snapshot: Snapshot) -> Floats:
    """Units of the settlement currency for one of the source; NaN until the fixing date."""
    fixed, base, second = block.start <= snapshot.today, style.pair[:3], style.pair[3:]
    rate = _rates(style.pair, block.start, block.fixing, snapshot)
    what = "the fixing of an NDF that is still to be paid"
    _require(style.pair, block.start[fixed & np.isnan(rate)], what, "give the NDF its fixing_rate")
    if style.paid_in == base:
        return 1 / rate
    converted = rate if style.source == base else np.where(fixed, 1.0, np.nan)
    if style.paid_in == second:
        return converted
    # A third currency is reached from the pair's second, through their rouble rates of that day.
    for currency, power in ((second, 1), (style.paid_in, -1)):
        if currency != RUB:
            roubles = _rates(currency + RUB, block.start, np.full(len(rate), np.nan), snapshot)
            _require(currency + RUB, block.start[fixed & np.isnan(roubles)], what, "")
            converted = converted * roubles**power
    return converted


def _rates(pair: str, dates: Ints, given: Floats, snapshot: Snapshot) -> Floats:
    """The trades' own figures, else the market's; NaN where there is neither, and for days to come."""
    rates = np.where(dates <= snapshot.today, given, np.nan)
    if (wanted := (dates <= snapshot.today) & np.isnan(given)).any():
        rates[wanted] = snapshot.fx_fixing(pair, dates[wanted])
    return rates


def _require(pair: str, missing: Ints, what: str, other_mend: str) -> None:
    if len(missing):
        dates = some([str(date_of(each)) for each in np.unique(missing)])
        mend = "add that day's SPOT to the market files" + (f", or {other_mend}" if other_mend else "")
        raise InputError(uncoded("error", f"missing FX rate: no {pair} rate on {dates}, {what}; {mend}"))
