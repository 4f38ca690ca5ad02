"""A market's figures at the dates and tenors that a user types. Rates and volatilities are in percent."""

import datetime as dt
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from curves.analysis.tables import option_terms
from curves.market import CalibratedMarket
from curves.model.day_counts import DAY_COUNTS, year_fraction
from curves.term_structures.curve import GRACE_DAYS
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import LAST_YEAR, LATEST_GIVEN_DAY, add_tenor, date_of, day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem, suggest, warning
from marketdata.tables.dates import as_date

DateOrTenor = str | dt.date | np.datetime64
"""A date, or a tenor from the valuation date, unadjusted."""
DatesOrTenors = DateOrTenor | Iterable[DateOrTenor]


def to_days(at: DatesOrTenors, today: int, *, past: bool = False) -> Ints:
    """Convert dates and tenors to day numbers, in the same shape. Dates before today are refused unless `past`."""

    def to_day(when: object) -> int:
        try:
            number = add_tenor(today, words.parse_tenor(str(when)))
        except InputError:
            if isinstance(when, int | float) and when < 1000:
                raise InputError(
                    problem(
                        "number-as-tenor",
                        "{value} is neither a date nor a tenor; write years as a tenor, such as 6M or 2Y",
                        value=when,
                    )
                ) from None
            if str(when).strip()[-1:].isalpha():
                raise
            number = day(as_date(when.ISO() if hasattr(when, "ISO") else str(when), phrase("a date")))
        if (number < today and not past) or number > LATEST_GIVEN_DAY:
            raise InputError(
                problem(
                    "date-outside-market",
                    "{value} is before the valuation date {today}, or after the year {year}",
                    value=str(when),
                    today=date_of(today),
                    year=LAST_YEAR,
                )
            )
        return number

    if isinstance(at, str) or not isinstance(at, Iterable):
        return np.array(to_day(at))
    codes, distinct = pd.factorize(pd.Series(list(at), dtype=object), use_na_sentinel=False)
    return np.array([to_day(each) for each in distinct], dtype=np.int64)[codes]


def to_periods(start: DatesOrTenors, end: DatesOrTenors, today: int, *, past: bool = False) -> tuple[Ints, Ints]:
    """Convert the starts and ends of periods to day numbers, broadcast to one shape."""
    first, last = to_days(start, today, past=past), to_days(end, today)
    if first.ndim and last.ndim and len(first) != len(last):
        raise InputError(
            problem(
                "unequal-lengths",
                "there are {starts} starts and {ends} ends; give as many of each, or one",
                starts=len(first),
                ends=len(last),
            )
        )
    if (last <= first).any():
        raise InputError(
            problem(
                "empty-forward-period",
                "a forward rate must end after it starts; both tenors count from the valuation date",
            )
        )
    first, last = np.broadcast_arrays(first, last)
    return first, last


def extrapolation_warnings(market: CalibratedMarket, names: Iterable[str], days: Ints) -> Iterator[Message]:
    """Warn of each of these curves, or pairs' smiles, that is read beyond its last quote."""
    for name in dict.fromkeys(names):
        last = market.smiles[name].pillars[0][-1] if name in market.smiles else market.curve(name).last_pillar
        if days.max(initial=0) > last + GRACE_DAYS:
            yield warning(
                "beyond-last-quote",
                "{name} is quoted up to {last}, but is read at {date}; beyond its last quote it is held flat",
                name=name,
                last=date_of(last),
                date=date_of(days.max()),
            )


def forward_rate(market: CalibratedMarket, curve: str, first: Ints, last: Ints, day_count: str | None) -> Floats:
    """Return simple forward rates. The default day count is the curve's, or Act/365F if it has no index."""
    growth, index = market.curve(curve).growth(first, last), market.model.curve[curve].index
    basis = (day_count or (market.model.basis(index) if index else "ACT/365F")).upper()
    if basis not in DAY_COUNTS:
        raise InputError(
            problem(
                "unknown-day-count", "unknown day count {name!r}; {fix}", name=day_count, fix=suggest(basis, DAY_COUNTS)
            )
        )
    if ((years := year_fraction(basis, first, last)) <= 0).any():
        raise InputError(
            problem(
                "empty-forward-period",
                "a forward rate must end after it starts, but the period has no days on {day_count}",
                day_count=basis,
            )
        )
    return 100 * growth / years


def implied_volatility(
    market: CalibratedMarket,
    pair: str,
    expiry: Ints,
    *,
    strike: ArrayLike | None,
    delta: ArrayLike | None,
    pool: str,
) -> Floats:
    """Return a pair's volatility at a strike or at a delta. With neither, return it at the money."""
    market.require(smiles=[pair])
    smile, days = market.smiles[pair], market.snapshot.pair_calendar(pair).following(expiry)
    if strike is None and delta is None:
        return 100 * smile.at(days)[0]
    days, at = np.broadcast_arrays(days, np.asarray(delta if strike is None else strike, dtype=float))
    valid = at > 0 if delta is None else (np.abs(at) > 0) & (np.abs(at) < 1) & (strike is None)
    if not (valid & (days > market.today)).all():
        raise InputError(
            problem(
                "bad-smile-point",
                "give an expiry after today, and either a strike above zero or a delta between −1 and 1",
            )
        )
    forward, foreign = option_terms(market, pair, days, pool)
    log_strike = np.log(at / forward) if delta is None else smile.strike_at_delta(days, at, foreign)
    return 100 * smile.volatility_at_strike(days, log_strike, foreign)
