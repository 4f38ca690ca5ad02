"""The history that the simulation draws on: the user's files, and after their last date the days of a ledger.

The two sources may quote a curve at different hours or from different panels. So each daily change is taken within one
source, and never from a level of one to a level of the other.
"""

import copy
import datetime as dt
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.history import FactorSeries, factor_history, model_for_history
from curves.market import CalibratedMarket
from curves.model.model import RUB, Model
from curves.term_structures.curve import key_dates
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from margin.otc.history.histories import NOT_HISTORY, DailyChanges, History, follows_overnight_curve, rows_until
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import days
from marketdata.base.parallel import executor_for
from marketdata.load import MarketData

Levels = Mapping[str, Floats]
"""Each risk factor's values on one day, or their changes, in the units of `FactorSeries`."""


@dataclass(frozen=True, eq=False)
class HistoryFiles:
    """The past quotes, curves and FX rates up to a date. They are calibrated when first needed, and then kept."""

    data: MarketData
    model: Model
    date: dt.date
    """The last day that may be used."""
    long_end: str | None = None
    """A curve of the history that moves the rouble overnight curve beyond its quotes."""
    workers: int | None = None
    is_default: bool = False
    """Whether these are only the market's own files, because the user named no history."""
    is_inherited: bool = False
    """Whether they are those of a ledger's previous day, because this day named no history."""
    _calibrated: dict[frozenset[str], History] = field(default_factory=dict, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The observations that may be used."""
        return rows_until(self.data.observations, self.date).reset_index(drop=True)

    @cached_property
    def days(self) -> Ints:
        """The days that have quotes, curves or FX rates, earliest first."""
        return np.unique(days(self.rows["date"][~self.rows["instrument"].isin(NOT_HISTORY)]))

    def calibrated(self, curves: Sequence[str]) -> History:
        """The history with the series of at least these curves. The caller may add to its notes."""
        with self._lock:
            history = next((each for known, each in self._calibrated.items() if known >= set(curves)), None)
            if history is None:
                history = History(self.data, self.model, self.date, self.long_end)
                with executor_for(None, None, self.workers) as pool:
                    history.calibrate(curves, pool)
                self._calibrated[frozenset(curves)] = history
        own = copy.copy(history)
        own.notes = list(history.notes)
        return own

    def share_work_with(self, other: "HistoryFiles") -> None:
        """Use the other's calibrations if it has the same data, as two days of a ledger often do."""
        same_settings = self.long_end == other.long_end and self.model.model_dump() == other.model.model_dump()
        columns = ["date", "curve", "instrument", "tenor", "quote"]
        if same_settings and np.array_equal(self.rows[columns].to_numpy(), other.rows[columns].to_numpy()):
            object.__setattr__(self, "_calibrated", other._calibrated)


class JoinedHistory:
    """The daily changes of the files, followed by those between the booked days."""

    def __init__(self, files: History, booked: Mapping[int, Levels]) -> None:
        """`booked` has the levels of each booked day, from the files' last date on."""
        self.files, ledger = files, copy.copy(files)
        ledger.long_end, ledger.series = None, {}
        for name in {name for levels in booked.values() for name in levels}:
            dates = sorted(date for date, levels in booked.items() if name in levels)
            ledger.series[name] = FactorSeries(np.array(dates), np.array([booked[date][name] for date in dates]))
        self._sources = files, ledger

    def has(self, names: Sequence[str]) -> bool:
        """Whether one source has all these factors."""
        return bool(self._sources_of(names))

    def _sources_of(self, names: Sequence[str]) -> list[History]:
        return [each for each in self._sources if each.series.keys() >= set(names)]

    def changes(
        self, name: str, together: Sequence[str], kind: Callable[[History, str, Ints], DailyChanges] = History.changes
    ) -> DailyChanges:
        """A factor's changes on the days that all the factors `together` share. `kind` is a method of `History`."""
        parts = [kind(each, name, each.shared_dates(together)) for each in self._sources_of(together)]
        return DailyChanges(*map(np.concatenate, zip(*parts, strict=True)))

    def use(self, name: str, together: Sequence[str]) -> None:
        """Do `History.use` for the part that comes from the files."""
        if self.files in self._sources_of(together) and len(dates := self.files.shared_dates(together)):
            self.files.use(name, dates)

    def follows(self, name: str, fewest: int) -> bool:
        """Whether a curve moves with its overnight curve, on at least `fewest` daily changes that they share."""
        overnight = self.files.overnight(name)
        if overnight is None or not self.has(both := [name, overnight]):
            return False
        own = self.changes(name, both)
        return len(own.dates) >= fewest and (
            not self.files.may_be_outright(name)
            or follows_overnight_curve(own, self.changes(name, both, History.spread))
        )


def levels_on(snapshot: Snapshot) -> Levels:
    """The levels of all risk factors on a snapshot's day, calibrated as a day of any history is."""
    rows = snapshot.observations
    rows = rows[(days(rows["date"]) == snapshot.today) | rows["instrument"].isin(NOT_HISTORY)]
    series, _ = factor_history(rows, model_for_history(snapshot.model, rows)[0], None, None)
    return {name: each.values[-1] for name, each in series.items()}


def move_between(before: CalibratedMarket, after: CalibratedMarket) -> Levels:
    """The change of every risk factor from a market to a shifted one of the same day."""
    dates = key_dates(before.today)

    def levels(market: CalibratedMarket) -> dict[str, Floats]:
        found = {name: each.curve.zero(dates) for name, each in market.calibrations.items()}
        found |= {currency: np.log([rate]) for currency, rate in market.fx.items() if currency != RUB}
        for pair, smile in market.smiles.items():
            found.update(zip(smile_factors(pair), smile.at(dates), strict=True))
        caps = market.normal_volatilities
        return found | {normal_volatility_factor(index): each.at(dates) for index, each in caps.items()}

    moved = levels(after)
    return {name: moved[name] - level for name, level in levels(before).items()}
