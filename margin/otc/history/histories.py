"""Loading a history, and taking from it the changes that each factor is estimated on."""

import datetime as dt
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import reduce
from pathlib import PurePath

import numpy as np
import pandas as pd

from curves.carried_fixings import without_carried_fixings
from curves.history import Series, coverage_notes, factor_history, model_for_history
from curves.model.files import ModelSource, load_model
from curves.model.model import RUB, Model
from margin.otc.history.changes import LONGEST_GAP_DAYS, Changes, changes_of, follows, spread_of
from marketdata import kinds
from marketdata.base import words
from marketdata.base.arrays import Ints
from marketdata.base.days import date_of, day, days
from marketdata.base.errors import InputError, plural, some, suggest
from marketdata.base.messages import uncoded
from marketdata.base.text import path_text
from marketdata.load import MarketData
from marketdata.observations import conflicts_of, refuse_conflicts
from marketdata.tables.dates import as_date

_NOT_HISTORY = (kinds.PAST_RATE, kinds.INDEX_LEVEL, kinds.WORKING_DAY, kinds.MEETING, kinds.FORWARD)


class History:
    """The rows of some market files up to a date, under one model: by default that of the last date."""

    def __init__(
        self, data: MarketData, model: ModelSource | Model, until: str | dt.date | None, long_end: str | None = None
    ) -> None:
        """`long_end` is a curve that moves the rouble overnight curve beyond its quotes."""
        self.long_end = None if long_end is None else words.code(long_end)
        rows = _up_to(data.observations, until)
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
        self.series: dict[str, Series] = {}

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
        code = ":".join(map(words.code, name.split(":")))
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

    def changes(self, name: str, dates: Ints) -> Changes:
        """A factor's own changes between some of its dates."""
        long_end = self.series[str(self.long_end)] if self.takes_long_end(name) else None
        return changes_of(dates, self.series[name].on(dates), long_end)

    def spread(self, name: str, dates: Ints) -> Changes:
        """The changes of a curve's spread, between dates that it and its overnight curve have."""
        return spread_of(self.changes(name, dates), self.changes(str(self.overnight(name)), dates))

    def with_overnight(self, name: str, dates: Ints) -> Changes:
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
        return len(own.dates) >= fewest and (not self.may_be_outright(name) or follows(own, self.spread(name, dates)))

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


def _up_to(rows: pd.DataFrame, until: str | dt.date | None) -> pd.DataFrame:
    """Calendars and meetings are known ahead."""
    if until is None:
        return rows
    ahead = rows["instrument"].isin((kinds.WORKING_DAY, kinds.MEETING))
    return rows[ahead | (days(rows["date"]) <= day(as_date(until, "--date")))]


def stress_period(stress: str | tuple[str | dt.date, str | dt.date] | None) -> tuple[int, int] | None:
    """Two dates, or text such as `2014-12-01:2015-02-28`."""
    if stress is None:
        return None
    ends = [day(as_date(each, "--stress")) for each in (stress.split(":") if isinstance(stress, str) else stress)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("--stress takes a first and a last day, such as 2014-12-01:2015-02-28")
    return ends[0], ends[1]
