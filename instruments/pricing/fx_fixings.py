"""What a day's FX rate decides once and for all: an option's exercise (clause 3.5), and an NDF's amount."""

from collections.abc import Iterator

import numpy as np

from curves.model.model import RUB
from curves.snapshot import Snapshot
from instruments.products.blocks import Block
from instruments.products.legs import Conversions, Vanillas
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.messages import Message, uncoded


def exercised(block: Block, style: Vanillas, snapshot: Snapshot) -> Mask:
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
