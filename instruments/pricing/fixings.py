"""The fixings that a book uses.

Interest rate fixings are checked for their age, their unit and typos. An FX fixing decides an option's exercise (clause
3.5) and the amount of a conversion.
"""

from collections.abc import Iterator

import numpy as np

from curves.calibration.quote_checks import HIGHEST_RATE
from curves.data.fixings import Fixings, find_spikes, spike_warnings
from curves.data.snapshot import Snapshot, known_meetings
from curves.model.model import RUB
from instruments.base.legs import Conversions, Vanillas
from instruments.pricing.blocks import Block
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, counted, format_list, note, phrase, problem, warning
from marketdata.kinds import PAST_RATE

# The Bank of Russia meets every six or seven weeks. A file of daily rows that is a week old was not updated.
_STALE_DAYS = {"daily": 7, "changes": 45}
_LEVEL_QUOTES = ("OIS", "IRS", "FRA", "DEPO")
"""The instruments whose quote is the rate itself, and not a spread, a price or a volatility."""


def stale_fixing_warnings(name: str, fixings: Fixings, wanted: Ints, snapshot: Snapshot) -> Iterator[Message]:
    """A warning if a rate that stays in force until it is changed, such as the key rate, has no recent row.

    A history is always too old if it stops before a meeting whose decision is in force on one of the `wanted` days.
    """
    today, meetings = snapshot.today, known_meetings(snapshot, snapshot.model.indices[name].currency)
    if missed := [each for each in meetings if fixings.dates[-1] < each.effective <= min(today, wanted[-1])]:
        yield warning(
            "stale-fixing",
            "{index} may be stale from {effective}: {rate:g}% of {date} is taken to be still in force after the "
            "meeting of {meeting}; add a later row to confirm it",
            index=name,
            rate=100 * fixings.rates[-1],
            date=date_of(fixings.dates[-1]),
            meeting=date_of(missed[0].date),
            effective=date_of(missed[0].effective),
        )
        return
    daily = len(fixings.dates) > 5 and np.median(np.diff(fixings.dates[-6:])) <= 4
    if today - fixings.dates[-1] > _STALE_DAYS["daily" if daily else "changes"]:
        yield warning(
            "stale-fixing",
            "{index} may be stale: {rate:g}% of {date} is taken to be still in force; add a later row to confirm it",
            index=name,
            rate=100 * fixings.rates[-1],
            date=date_of(fixings.dates[-1]),
        )


def outlying_fixing_warnings(name: str, fixings: Fixings, wanted: Ints, snapshot: Snapshot) -> list[Message]:
    """A warning if a fixing of the `wanted` days is far from both its neighbours."""
    if not len(find_spikes(100 * fixings.rates)):
        return []
    rows, used = snapshot.observations, fixings.dates[np.searchsorted(fixings.dates, wanted, side="right") - 1]
    return spike_warnings(rows[(rows["curve"] == name) & (rows["instrument"] == PAST_RATE)], used)


def fixing_unit_problems(name: str, fixings: Fixings, wanted: Ints, snapshot: Snapshot) -> list[Message]:
    """Refuse a fixing of the `wanted` days that is about 100 times off the day's quotes or both its neighbours."""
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
    fields = {"index": name, "date": date_of(fixings.dates[at]), "rate": rates[at]}
    if small[at]:
        message = problem(
            "fixing-as-decimal",
            "{index} of {date}: {rate:g} looks like a decimal; rates are in percent, so write {percent:.10g}",
            percent=100 * rates[at],
            **fields,
        )
    else:
        message = problem(
            "fixing-in-basis-points",
            "{index} of {date}: {rate:g} looks like basis points; rates are in percent",
            **fields,
        )
    if more := len(wrong) - 1:
        message = message.within(
            counted(
                "{message}. The same holds for {n:,} more fixing",
                "{message}. The same holds for {n:,} more fixings",
                more,
            )
        )
    file, row = (str(rows["file"].iloc[0]), int(rows["row"].iloc[0])) if len(rows) else ("", None)
    return [message.at(file, row, "rate")]


def is_exercised(block: Block, style: Vanillas, snapshot: Snapshot) -> Mask:
    """Whether each option has expired in the money, today or earlier, or is said to have been exercised."""
    expired = block.end <= snapshot.today
    if style.exercised or not expired.any():
        return expired & (style.exercised == "yes")
    rate = _fx_fixings(style.pair, block.end, block.fixing, snapshot)
    if len(missing := block.end[expired & np.isnan(rate)]):
        raise InputError(
            problem(
                "missing-fx-fixing",
                "there is no {pair} rate on {dates}, when options expired that are still to be delivered; add that "
                "day's SPOT to the market files, or give those options a fixing_rate, or yes or no in the column "
                "exercised (a strategy's yes does not say which legs were exercised, so it needs the rate)",
                pair=style.pair,
                dates=_list_dates(missing),
            )
        )
    return np.asarray(block.sign * (rate - block.strike) > 0)


def exercise_warnings(block: Block, style: Vanillas, snapshot: Snapshot) -> Iterator[Message]:
    """Warn where the `exercised` column disagrees with the rate of the expiry date. The column is used."""
    if not style.exercised:
        return
    gain = block.sign * (_fx_fixings(style.pair, block.end, block.fixing, snapshot) - block.strike)
    contrary = gain < 0 if style.exercised == "yes" else gain > 0
    for at in (at for sign in (1, -1) for at in np.flatnonzero(contrary & (block.sign == sign))[:1].tolist()):
        fields = {
            "pair": style.pair,
            "strike": block.strike[at],
            "option": "CALL" if block.sign[at] > 0 else "PUT",
            "expiry": date_of(block.end[at]),
            "exercised": style.exercised,
        }
        if style.exercised == "yes":
            yield warning(
                "exercise-contradicts-rate",
                "the {pair} {strike:g} {option} of {expiry} expired out of the money, but exercised says yes, and "
                "that is used",
                **fields,
            )
        else:
            yield warning(
                "exercise-contradicts-rate",
                "the {pair} {strike:g} {option} of {expiry} expired in the money, but exercised says no, and that is "
                "used",
                **fields,
            )


def future_fixing_notes(block: Block, snapshot: Snapshot) -> Iterator[Message]:
    """A note if trades already give the outcome of an expiry or a fixing that is still to come."""
    style = block.style
    is_stated = ~np.isnan(block.fixing) | (isinstance(style, Vanillas) and style.exercised == "yes")
    if (is_stated & (block.start > snapshot.today)).any():
        yield note(
            "fixing-in-future",
            "a fixing_rate or an exercise is given for a day still to come, and counts from that day on",
        )


def conversion_rates(block: Block, style: Conversions, snapshot: Snapshot) -> Floats:
    """The units of the settlement currency that one unit of the source gives. It is NaN before the fixing date."""
    fixed, base, second = block.start <= snapshot.today, style.pair[:3], style.pair[3:]
    rate = _fx_fixings(style.pair, block.start, block.fixing, snapshot)
    if len(missing := block.start[fixed & np.isnan(rate)]):
        message = _missing_conversion_rate(style.pair, missing)
        raise InputError(message.within(phrase("{message}, or give the trade its fixing_rate")))
    if style.paid_in == base:
        return 1 / rate
    converted = rate if style.source == base else np.where(fixed, 1.0, np.nan)
    if style.paid_in == second:
        return converted
    # A third currency is reached from the pair's second, through their rouble rates of that day.
    for currency, power in ((second, 1), (style.paid_in, -1)):
        if currency != RUB:
            roubles = _fx_fixings(currency + RUB, block.start, np.full(len(rate), np.nan), snapshot)
            if len(missing := block.start[fixed & np.isnan(roubles)]):
                raise InputError(_missing_conversion_rate(currency + RUB, missing))
            converted = converted * roubles**power
    return converted


def _fx_fixings(pair: str, dates: Ints, given: Floats, snapshot: Snapshot) -> Floats:
    """The pair's rate on each date: the trade's own, or else the market's. It is NaN if unknown or in the future."""
    rates = np.where(dates <= snapshot.today, given, np.nan)
    if (wanted := (dates <= snapshot.today) & np.isnan(given)).any():
        rates[wanted] = snapshot.fx_fixing(pair, dates[wanted])
    return rates


def _missing_conversion_rate(pair: str, dates: Ints) -> Message:
    return problem(
        "missing-fx-fixing",
        "there is no {pair} rate on {dates}, the fixing of a trade that is still to be paid; add that day's SPOT to "
        "the market files",
        pair=pair,
        dates=_list_dates(dates),
    )


def _list_dates(dates: Ints) -> Text:
    return format_list([date_of(each) for each in np.unique(dates)])
