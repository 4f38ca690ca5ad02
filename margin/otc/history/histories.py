"""A market history, and the daily changes of each risk factor in it.

A risk factor is a curve, a volatility or a currency. Estimation, simulation and the backtest all start from its changes
between one day and the next.
"""

import datetime as dt
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import reduce
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.data.fixings import without_carried_fixings
from curves.history import FactorSeries, coverage_notes, extrapolate_flat, factor_history, model_for_history
from curves.model.files import ModelSource, load_model
from curves.model.model import RUB, Model
from curves.term_structures.curve import KEY_TENORS
from marketdata import kinds
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, day, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Text, counted, format_list, phrase, problem, suggest, warning
from marketdata.base.reading import path_text
from marketdata.base.words import tenor_years
from marketdata.load import MarketData
from marketdata.observations import conflicts_of, refuse_conflicts
from marketdata.tables.dates import as_date

LONGEST_GAP_DAYS = 14
"""A move across a longer gap is no daily change, and is left out. The New Year holidays fit within this."""
KEY_YEARS = np.array([tenor_years(tenor) for tenor in KEY_TENORS])
_MIN_QUOTED_SHARE = 0.5
"""A tenor must be quoted on this share of the days. With fewer, its history is too thin to show its tail."""
_CHUNK_DAYS = 1000
"""The variance is summed in chunks of this many days, so that 1 / decay ** days still fits a float."""
NOT_HISTORY = (kinds.PAST_RATE, kinds.INDEX_LEVEL, kinds.WORKING_DAY, kinds.MEETING, kinds.FORWARD, kinds.RISK_RATE)


class DailyChanges(NamedTuple):
    """A factor's daily changes, with a row per day and a column per key tenor.

    Rates and volatilities are fractions, so 0.0001 is one basis point. A currency has one column of log returns.
    """

    dates: Ints
    """The day on which each change ends."""
    moves: Floats
    quoted: Mask
    """False where the tenor lay beyond the quotes and its move was filled in."""

    def take(self, rows: slice | Mask) -> "DailyChanges":
        """The changes of the selected days."""
        return DailyChanges(self.dates[rows], self.moves[rows], self.quoted[rows])

    @property
    def tenors_seen(self) -> int:
        """How many of the key tenors, from the shortest on, are quoted on most days."""
        return int(np.logical_and.accumulate(self.quoted.mean(axis=0) >= _MIN_QUOTED_SHARE).sum())


def daily_changes(dates: Ints, values: Floats, long_end: FactorSeries | None = None) -> DailyChanges:
    """The changes of `values` between consecutive dates, without the moves across long gaps.

    A tenor beyond the quotes moves as `long_end` did between the same days, or else as the last quoted tenor did.
    """
    moves = np.diff(values, axis=0)
    if long_end is not None:
        known, theirs = np.isin(dates, long_end.dates), np.full_like(values, np.nan)
        theirs[known] = long_end.on(dates[known])
        moves = np.where(np.isnan(moves), np.diff(theirs, axis=0), moves)
    changes = DailyChanges(dates[1:], extrapolate_flat(moves), ~np.isnan(moves))
    return changes.take((np.diff(dates) <= LONGEST_GAP_DAYS) & changes.quoted[:, 0])


def spread_changes(own: DailyChanges, overnight: DailyChanges) -> DailyChanges:
    """The changes of a curve's spread to its overnight curve. Beyond the curve's quotes they are flat."""
    return own._replace(moves=extrapolate_flat(np.where(own.quoted, own.moves - overnight.moves, np.nan)))


def follows_overnight_curve(own: DailyChanges, spread: DailyChanges) -> bool:
    """Whether a curve's spread to its overnight curve moves less than the curve itself.

    Each tenor's move is weighted by its length in years, so the comparison is that of zero-coupon bond prices.
    """
    weights = own.quoted * KEY_YEARS**2
    return bool((weights * spread.moves**2).sum() <= (weights * own.moves**2).sum())


def horizon_sums(moves: Floats, horizon: int) -> Floats:
    """The total move over each run of `horizon` consecutive days. The runs overlap."""
    count = len(moves) - horizon + 1
    return sum((moves[day : day + count] for day in range(1, horizon)), moves[:count])


def ewma_variance(moves: Floats, decay: float, first: Floats) -> Floats:
    """The exponentially weighted variance before each day and, in one more row, after the last.

    After n days it is λⁿ · (first + (1 − λ) · Σ move² / λᵏ), with k counting the days: a running sum.
    """
    rows = [first[None]]
    for start in range(0, len(moves), _CHUNK_DAYS):
        squares = moves[start : start + _CHUNK_DAYS] ** 2
        powers = decay ** np.arange(1.0, len(squares) + 1)[:, None]
        rows.append(powers * (rows[-1][-1] + np.cumsum(squares * ((1 - decay) / powers), axis=0)))
    return np.vstack(rows)


class History:
    """The market data of many days up to a last date, with each factor's time series.

    One model serves for all the days. By default it is the model of the last date. Call `calibrate` to fill `series`.
    """

    def __init__(
        self, data: MarketData, model: ModelSource | Model, until: str | dt.date | None, long_end: str | None = None
    ) -> None:
        """`long_end` is a curve that moves the rouble overnight curve beyond its quotes."""
        self.long_end = None if long_end is None else words.normalize_code(long_end)
        rows = rows_until(data.observations, until)
        dated = rows[~rows["instrument"].isin(NOT_HISTORY)]
        if dated.empty:
            raise InputError(
                problem(
                    "empty-history",
                    "the history holds no quotes, curves or FX rates up to that date; check the files and {arg.date}",
                )
            )
        self.last = date_of(days(dated["date"]).max())
        self.files = format_list([path_text(PurePath(name).name) for name in dated["file"].unique()], 6)
        model = model if isinstance(model, Model) else load_model(model, self.last)
        self.rows, carried = without_carried_fixings(rows, model)
        self.model, notes = model_for_history(model, rows)
        self.notes = [*data.notes, *carried, *notes]
        self._conflicting = rows[np.array([bool(each) for each in conflicts_of(rows)], dtype=bool)]
        self.series: dict[str, FactorSeries] = {}

    def calibrate(self, curves: Sequence[str] | None, executor: Executor | None) -> None:
        """Fill `series`. Only these curves and their overnight curves are bootstrapped; None means all."""
        known = [name for name in (*(curves or ()), self.long_end or "") if name in self.model.curve]
        wanted = None if curves is None else [*known, *map(self.model.overnight_curve, known)]
        self.series, notes = factor_history(self.rows, self.model, wanted, executor)
        self.notes += notes
        self._fill_missing_overnight_curves(curves or ())
        if self.long_end is not None:
            self.require([self.long_end])
            self._refuse_conflicts(self.long_end)

    def _fill_missing_overnight_curves(self, wanted: Sequence[str]) -> None:
        """Let a currency's discount curve stand for its overnight curve where that has no history.

        This is needed because the exchange publishes only one yuan curve, the one that discounts.
        """
        for currency in self.model.currency.values():
            name, proxy = currency.overnight, currency.discount
            if currency.discount_optional and name in wanted and name not in self.series and proxy in self.series:
                self.series[name] = self.series[proxy]
                self.notes.append(
                    warning(
                        "history-proxy-curve",
                        "the history has no {curve}, so the history of {proxy} is used for it; add its quotes",
                        curve=name,
                        proxy=proxy,
                    ).as_standing()
                )

    def factor(self, name: str) -> str:
        """The name that the parameter file gives to a factor. For example, `USDRUB` becomes `USD`."""
        code = ":".join(map(words.normalize_code, name.split(":")))
        return code[:3] if code[3:] == RUB and code[:3] in self.model.currency else code

    def require(self, names: Sequence[str]) -> None:
        """Refuse the run if one of these factors has no history."""
        if absent := [name for name in names if name not in self.series]:
            raise InputError(
                problem(
                    "factor-without-history",
                    "the history gives no {factor} under the model {model}; {fix}",
                    factor=absent[0],
                    model=self.model.name,
                    fix=self._fix_for_missing(absent[0]),
                )
            )

    def _fix_for_missing(self, name: str) -> Text:
        """The likeliest reason why a factor has no history, and what to do about it."""
        quoted = set(self.rows["curve"][self.rows["instrument"].isin(kinds.RATE_QUOTES)])
        if name in quoted and (causes := [each for each in self.notes if each.code == "uncalibrated-days"]):
            return causes[0]
        if name in quoted and name in self.model.curve and (needed := format_list(list(self.model.dependencies(name)))):
            return phrase("its quotes calibrate only together with those of {curves}; add them", curves=needed)
        if name in self.model.curve or not (known := sorted({*self.series, *quoted})):
            return phrase("add its quotes or its curves")
        return suggest(name, known)

    def overnight(self, name: str) -> str | None:
        """The overnight curve of this curve's currency. It is None for that curve itself and for other factors."""
        overnight = self.model.overnight_curve(name) if name in self.model.curve else name
        return None if overnight == name else overnight

    def may_be_outright(self, name: str) -> bool:
        """Whether a curve may be margined on its own moves instead of its spread to the overnight curve.

        Only a curve that discounts its currency in some pool may be.
        """
        if self.overnight(name) is None:
            return False
        return bool(self.model.curve[name].pair) or self.model.currency[self.model.currency_of(name)].discount == name

    def shared_dates(self, names: Sequence[str]) -> Ints:
        """The dates on which all these factors are known."""
        return reduce(np.intersect1d, (self.series[name].dates for name in names))

    def changes(self, name: str, dates: Ints) -> DailyChanges:
        """A factor's own changes between the given dates, on all of which it must be known."""
        long_end = self.series[str(self.long_end)] if self.takes_long_end(name) else None
        return daily_changes(dates, self.series[name].on(dates), long_end)

    def spread(self, name: str, dates: Ints) -> DailyChanges:
        """The changes of a curve's spread to its overnight curve. Both must be known on all the dates."""
        return spread_changes(self.changes(name, dates), self.changes(str(self.overnight(name)), dates))

    def with_overnight(self, name: str, dates: Ints) -> DailyChanges:
        """A curve's own changes. Beyond its quotes, they are the overnight curve's plus the last known spread's."""
        spread = self.spread(name, dates)
        return spread._replace(moves=spread.moves + self.changes(str(self.overnight(name)), dates).moves)

    def follows(self, name: str, fewest: int) -> bool:
        """Whether a curve moves with its overnight curve, on at least `fewest` daily changes that they share."""
        overnight = self.overnight(name)
        if overnight is None or overnight not in self.series:
            return False
        dates = self.shared_dates([name, overnight])
        own = self.changes(name, dates)
        return len(own.dates) >= fewest and (
            not self.may_be_outright(name) or follows_overnight_curve(own, self.spread(name, dates))
        )

    def takes_long_end(self, name: str) -> bool:
        """Whether `long_end` moves this factor beyond its quotes."""
        return self.long_end is not None and name == self.model.currency[RUB].overnight

    def _refuse_conflicts(self, name: str) -> None:
        """Refuse a factor's finished curves and FX rates if two files disagree on them.

        A conflict between quotes is not refused here: that day is only left out.
        """
        rows, pairs = self._conflicting, [pair for pair in self.model.pairs if name in (pair[:3], pair[3:])]
        in_pair = rows["instrument"].isin(("SPOT", kinds.OFFICIAL)) & rows["curve"].isin(pairs)
        refuse_conflicts(
            rows[in_pair | (rows["instrument"].isin((kinds.ZERO, kinds.DISCOUNT)) & (rows["curve"] == name))]
        )

    def use(self, name: str, dates: Ints) -> None:
        """Check a factor that is about to be used. Conflicts are refused, and gaps and missing tenors are reported."""
        self._refuse_conflicts(name)
        if self.takes_long_end(name):
            filled = phrase("{message}; there it moves as {curve} does", curve=self.long_end)
        else:
            filled = phrase("{message}; there it moves as the last quoted tenor does")
        self.notes += [each.within(filled) for each in coverage_notes(name, dates, self.series[name].on(dates))]
        if len(gaps := np.flatnonzero(np.diff(dates) > LONGEST_GAP_DAYS)):
            spans = [phrase("{first} to {last}", first=date_of(dates[at]), last=date_of(dates[at + 1])) for at in gaps]
            self.notes.append(
                warning(
                    "history-gaps",
                    "the history of {factor} has {gaps}, and the moves across gaps are left out: {spans}",
                    factor=name,
                    gaps=counted("{n:,} gap", "{n:,} gaps", len(gaps)),
                    spans=format_list(spans),
                )
            )


def rows_until(rows: pd.DataFrame, until: str | dt.date | None) -> pd.DataFrame:
    """The rows dated up to `until`. Calendars and meetings are all kept, because they are known in advance."""
    if until is None:
        return rows
    ahead = rows["instrument"].isin((kinds.WORKING_DAY, kinds.MEETING))
    return rows[ahead | (days(rows["date"]) <= day(as_date(until, "date")))]


def parse_stress_period(stress: str | tuple[str | dt.date, str | dt.date] | None) -> tuple[int, int] | None:
    """The first and last day of a period given as two dates, or as text such as `2014-12-01:2015-02-28`."""
    if stress is None:
        return None
    ends = [day(as_date(each, "stress")) for each in (stress.split(":") if isinstance(stress, str) else stress)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            problem("bad-stress-period", "{arg.stress} takes a first and a last day, such as 2014-12-01:2015-02-28")
        )
    return ends[0], ends[1]
