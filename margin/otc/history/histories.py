"""Loading a history, and taking from it the changes that each factor is estimated on."""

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
from marketdata.base.errors import InputError, plural, some, suggest
from marketdata.base.messages import uncoded
from marketdata.base.reading import path_text
from marketdata.base.words import tenor_years
from marketdata.load import MarketData
from marketdata.observations import conflicts_of, refuse_conflicts
from marketdata.tables.dates import as_date

LONGEST_GAP_DAYS = 14
"""The New Year holidays fit within this. A longer gap is missing data, and the move across it is no daily change."""
KEY_YEARS = np.array([tenor_years(tenor) for tenor in KEY_TENORS])
_MIN_QUOTED_SHARE = 0.5
"""A tenor that is quoted on fewer of the days has too thin a history for its tail."""
_CHUNK_DAYS = 1000
"""The smallest decay to the power of minus this still fits a float."""


class DailyChanges(NamedTuple):
    """Days by key tenors as fractions; for a currency, one column of log returns."""

    dates: Ints
    """The day on which each change ends."""
    moves: Floats
    quoted: Mask
    """False where the tenor lay beyond the quotes and its move was filled in."""

    def take(self, rows: slice | Mask) -> "DailyChanges":
        """Some of the days."""
        return DailyChanges(self.dates[rows], self.moves[rows], self.quoted[rows])

    @property
    def tenors_seen(self) -> int:
        """How many of the key tenors, from the shortest on, are quoted on most days."""
        return int(np.logical_and.accumulate(self.quoted.mean(axis=0) >= _MIN_QUOTED_SHARE).sum())


def daily_changes(dates: Ints, values: Floats, long_end: FactorSeries | None = None) -> DailyChanges:
    """A tenor beyond the quotes moves as `long_end` did between the same days, or else as the last quoted tenor."""
    moves = np.diff(values, axis=0)
    if long_end is not None:
        known, theirs = np.isin(dates, long_end.dates), np.full_like(values, np.nan)
        theirs[known] = long_end.on(dates[known])
        moves = np.where(np.isnan(moves), np.diff(theirs, axis=0), moves)
    changes = DailyChanges(dates[1:], extrapolate_flat(moves), ~np.isnan(moves))
    return changes.take((np.diff(dates) <= LONGEST_GAP_DAYS) & changes.quoted[:, 0])


def spread_changes(own: DailyChanges, overnight: DailyChanges) -> DailyChanges:
    """The changes of a curve's spread, also where it is quoted further out than its overnight curve."""
    return own._replace(moves=extrapolate_flat(np.where(own.quoted, own.moves - overnight.moves, np.nan)))


def follows_overnight_curve(own: DailyChanges, spread: DailyChanges) -> bool:
    """Whether a curve's spread to its overnight curve moves less than the curve itself, in the prices of bonds."""
    weights = own.quoted * KEY_YEARS**2
    return bool((weights * spread.moves**2).sum() <= (weights * own.moves**2).sum())


def horizon_sums(moves: Floats, horizon: int) -> Floats:
    """The sums of every `horizon` days in a row."""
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


_NOT_HISTORY = (kinds.PAST_RATE, kinds.INDEX_LEVEL, kinds.WORKING_DAY, kinds.MEETING, kinds.FORWARD)


class History:
    """The rows of some market files up to a date, under one model: by default that of the last date."""

    def __init__(
        self, data: MarketData, model: ModelSource | Model, until: str | dt.date | None, long_end: str | None = None
    ) -> None:
        """`long_end` is a curve that moves the rouble overnight curve beyond its quotes."""
        self.long_end = None if long_end is None else words.normalize_code(long_end)
        rows = _rows_until(data.observations, until)
        dated = rows[~rows["instrument"].isin(_NOT_HISTORY)]
        if dated.empty:
            mend = "check the files and --date"
            raise InputError(f"the history holds no quotes, curves or FX rates up to that date; {mend}")
        self.last = date_of(days(dated["date"]).max())
        self.files = some([path_text(PurePath(name).name) for name in dated["file"].unique()], 6)
        model = model if isinstance(model, Model) else load_model(model, self.last)
        self.rows, carried = without_carried_fixings(rows, model)
        self.model, notes = model_for_history(model, rows)
        self.notes = [*data.notes, *carried, *notes]
        self._disputed = rows[np.array(conflicts_of(rows), dtype=object) != ""]
        self.series: dict[str, FactorSeries] = {}

    def calibrate(self, curves: Sequence[str] | None, executor: Executor | None) -> None:
        """Fill `series`, bootstrapping only these curves and their overnight curves."""
        known = [name for name in (*(curves or ()), self.long_end or "") if name in self.model.curve]
        wanted = None if curves is None else [*known, *map(self.model.overnight_curve, known)]
        self.series, notes = factor_history(self.rows, self.model, wanted, executor)
        self.notes += notes
        self._lend_discount_curves(curves or ())
        if self.long_end is not None:
            self.require([self.long_end])
            self._refuse_disputed(self.long_end)

    def _lend_discount_curves(self, wanted: Sequence[str]) -> None:
        """The exchange publishes one yuan curve, the discounting one, so a wanted overnight curve moves as that."""
        for currency in self.model.currency.values():
            name, lender = currency.overnight, currency.discount
            if currency.discount_optional and name in wanted and name not in self.series and lender in self.series:
                self.series[name] = self.series[lender]
                text = f"the history has no {name}, so that of {lender} stands for it; add its quotes"
                self.notes.append(uncoded("warning", text))

    def factor(self, name: str) -> str:
        """A factor as the parameter file names it: `USDRUB` is `USD`."""
        code = ":".join(map(words.normalize_code, name.split(":")))
        return code[:3] if code[3:] == RUB and code[:3] in self.model.currency else code

    def require(self, names: Sequence[str]) -> None:
        """Refuse factors that have no history."""
        if not (absent := [name for name in names if name not in self.series]):
            return
        quoted = set(self.rows["curve"][self.rows["instrument"].isin(kinds.RATE_QUOTES)])
        faults = [note.message for note in self.notes if note.level == "warning" and absent[0] in note.message]
        if faults:
            mend = faults[0]
        elif absent[0] in quoted and absent[0] in self.model.curve:
            mend = f"its quotes calibrate only with those of {some(list(self.model.dependencies(absent[0])))}; add them"
        elif absent[0] in self.model.curve or not (held := sorted({*self.series, *quoted})):
            mend = "add its quotes or its curves"
        else:
            mend = suggest(absent[0], held)
        raise InputError(f"the history gives no {absent[0]} under the model {self.model.name}; {mend}")

    def overnight(self, name: str) -> str | None:
        """The overnight curve of a curve's currency, unless it is that curve, or no curve of the model."""
        overnight = self.model.overnight_curve(name) if name in self.model.curve else name
        return None if overnight == name else overnight

    def may_be_outright(self, name: str) -> bool:
        """Whether a curve discounts its currency in some pool, and so may go its own way."""
        if self.overnight(name) is None:
            return False
        return bool(self.model.curve[name].pair) or self.model.currency[self.model.currency_of(name)].discount == name

    def shared_dates(self, names: Sequence[str]) -> Ints:
        """The dates on which all these factors are known."""
        return reduce(np.intersect1d, (self.series[name].dates for name in names))

    def changes(self, name: str, dates: Ints) -> DailyChanges:
        """A factor's own changes between some of its dates."""
        long_end = self.series[str(self.long_end)] if self.takes_long_end(name) else None
        return daily_changes(dates, self.series[name].on(dates), long_end)

    def spread(self, name: str, dates: Ints) -> DailyChanges:
        """The changes of a curve's spread, between dates that it and its overnight curve have."""
        return spread_changes(self.changes(name, dates), self.changes(str(self.overnight(name)), dates))

    def with_overnight(self, name: str, dates: Ints) -> DailyChanges:
        """A curve's own changes, carried on beyond its quotes by those of its overnight curve."""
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

    def _refuse_disputed(self, name: str) -> None:
        """Finished curves and FX rates on which the files disagree. A disputed quote only costs its day."""
        rows, pairs = self._disputed, [pair for pair in self.model.pairs if name in (pair[:3], pair[3:])]
        in_pair = rows["instrument"].isin(("SPOT", kinds.OFFICIAL)) & rows["curve"].isin(pairs)
        refuse_conflicts(
            rows[in_pair | (rows["instrument"].isin((kinds.ZERO, kinds.DISCOUNT)) & (rows["curve"] == name))]
        )

    def use(self, name: str, dates: Ints) -> None:
        """Take a factor into use: refuse its disputed values, and note its gaps and the tenors that it lacks."""
        self._refuse_disputed(name)
        filled = f"as {self.long_end} does" if self.takes_long_end(name) else "as the last quoted tenor does"
        for note in coverage_notes(name, dates, self.series[name].on(dates)):
            self.notes.append(uncoded("note", f"{note.message}; there it moves {filled}"))
        if len(gaps := np.flatnonzero(np.diff(dates) > LONGEST_GAP_DAYS)):
            spans = some([f"{date_of(dates[at])} to {date_of(dates[at + 1])}" for at in gaps])
            self.notes.append(
                uncoded("warning", f"{name} has {plural(len(gaps), 'gap')} whose moves are left out: {spans}")
            )


def _rows_until(rows: pd.DataFrame, until: str | dt.date | None) -> pd.DataFrame:
    """Calendars and meetings are known ahead."""
    if until is None:
        return rows
    ahead = rows["instrument"].isin((kinds.WORKING_DAY, kinds.MEETING))
    return rows[ahead | (days(rows["date"]) <= day(as_date(until, "--date")))]


def parse_stress_period(stress: str | tuple[str | dt.date, str | dt.date] | None) -> tuple[int, int] | None:
    """Two dates, or text such as `2014-12-01:2015-02-28`."""
    if stress is None:
        return None
    ends = [day(as_date(each, "--stress")) for each in (stress.split(":") if isinstance(stress, str) else stress)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("--stress takes a first and a last day, such as 2014-12-01:2015-02-28")
    return ends[0], ends[1]
