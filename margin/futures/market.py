"""One date's contracts as arrays, a value for each contract, with rates as fractions."""

import datetime as dt
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from margin.futures.contracts import Screen, futures_of, priced
from margin.futures.later_rules import LaterRules
from margin.futures.parameters import RiskParameters, with_ranges
from margin.futures.tables import DAYS_A_YEAR, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, day
from marketdata.base.errors import InputError, some, suggest
from marketdata.base.grouping import group_by
from marketdata.base.words import normalize_code
from marketdata.calendars import production_calendar
from marketdata.inputs import Inputs
from marketdata.publishers.exchange_tables import ISS_FUTURES, ISS_OPTIONS
from marketdata.tables.exchange_columns import (
    day_numbers,
    distinct_names,
    flag_dated_repeats,
    flag_unknown,
    is_one_of,
    numbers,
    rows_in_force,
    with_names_replaced,
)
from marketdata.tables.table import Table

PERPETUAL_EXPIRY = day(dt.date(2100, 1, 1))
PERPETUAL_TERM = 3
"""Assumption: the days over which a perpetual future bears rate risk. It fits the published margins of 2026-10-16."""


class Listing:
    """The market tables. Making one records their problems with `inputs`, which the caller then settles."""

    def __init__(self, inputs: Inputs, rules: LaterRules) -> None:
        self._inputs, self._rules, own = inputs, rules, inputs["contracts"]
        self._files = inputs.published(ISS_FUTURES, ISS_OPTIONS)
        self.parameters = RiskParameters(inputs)
        flag_unknown(own, "underlying", self.parameters.underlyings, "underlyings", np.isnan(_future_margins(own)))
        self.contracts = inputs.joined(own, *(each.table for each in self._files))
        flag_dated_repeats(self.contracts, "id")
        self.ids = distinct_names(self.contracts, "id")
        self.parameters.account_for_unlisted(distinct_names(self.contracts, "underlying"), published=bool(self._files))
        self.by_code(self.contracts, "future")

    def own_date(self) -> int:
        """The day of the prices, as the files give it."""
        dates = [file.days[0] for file in self._files if file.days] or day_numbers(self.contracts).clip(0).tolist()
        if not max(dates):
            raise InputError("the tables do not say which day their prices are of; give it with --date")
        self._inputs.note(f"The date is that of the settlement prices in the files, {date_of(max(dates))}.")
        return int(max(dates))

    def by_code(self, table: Table, column: str, other_names: Collection[str] = ()) -> None:
        """Put a contract's code where a column has its name, or either in another case or alphabet."""
        unknown = distinct_names(table, column).difference(self.ids).difference(pd.Index(other_names))
        if found := {
            name: self._codes[normalize_code(name)] for name in unknown if normalize_code(name) in self._codes
        }:
            table.frame[column] = with_names_replaced(table, column, found)

    def on(self, today: int, held: Collection[str]) -> pd.DataFrame:
        """The contracts that can be margined, each with its future, its underlying's parameters and its rates."""
        table, inputs = self.contracts, self._inputs
        screen, days = self._trading(today, held), np.maximum(day_numbers(table, "expiry") - today, 0)
        future = futures_of(screen, today)
        inputs.settle()
        perpetual = day_numbers(table, "expiry") >= PERPETUAL_EXPIRY
        if ids := screen.ids(perpetual & (screen.typed | screen.held)):
            inputs.note(f"Assumption: a perpetual future has a term of {PERPETUAL_TERM} days: {some(ids)}.")
        term, point_value = (
            np.where(perpetual, PERPETUAL_TERM, days),
            numbers(table, "step_value") / numbers(table, "step"),
        )
        frame = table.frame.drop(columns="date").assign(
            future=table.frame["id"].array[future],
            step_value=np.where(
                np.isnan(point_value), numbers(table, "step") * point_value[future], table.frame["step_value"]
            ),
            days=days,
            term=term,
            periods=self._rules.clearings_a_day * _trading_days(today, today + days),
        )
        frame = pd.concat([frame, self.parameters.of_contracts(table, term, today)], axis=1)
        frame = with_ranges(frame, screen, future, self._additions)
        unset = ~is_one_of(table, "type", "future") & frame[["vr", "vvr"]].isna().any(axis=1).to_numpy()
        screen.reject(unset, "underlying", "an option needs vr and vvr; give them for its underlying in key_terms")
        frame["price"], frame["deviation"] = priced(screen, future, days / DAYS_A_YEAR)
        inputs.settle()
        return frame[screen.live].reset_index(drop=True)

    def _trading(self, today: int, held: Collection[str]) -> Screen:
        """The rows in force that have not expired, less those of the exchange's that say too little."""
        table, typed = self.contracts, np.arange(len(self.contracts)) < len(self._inputs["contracts"])
        live = rows_in_force(table, "id", today) & (day_numbers(table, "expiry") >= today)
        screen = Screen(self._inputs, table, live, typed, held=is_one_of(table, "id", *held))
        screen.reject(is_one_of(table, "type", ""), "name", "gives no type and strike of an option")
        unpriced = np.isnan(numbers(table, "price")) & np.isnan(numbers(table, "vol"))
        screen.reject(unpriced, "price", "has no settlement price yet")
        screen.reject(numbers(table, "strike") <= 0, "strike", "is not above zero, as Black's formula needs")
        return screen

    def say_what_expired(self, today: int) -> None:
        """A typed contract that is gone may be a slip in a date, while the exchange's table usually has some."""
        table = self.contracts
        trading = table.frame["id"][rows_in_force(table, "id", today) & (day_numbers(table, "expiry") >= today)]
        if len(gone := self.ids.difference(trading.tolist())):
            say = (
                self._inputs.warn
                if distinct_names(self._inputs["contracts"], "id").isin(gone).any()
                else self._inputs.note
            )
            say(f"Left out, since they do not trade on {date_of(today)}: {some(gone)}.")

    @cached_property
    def _codes(self) -> dict[str, str]:
        """Each contract's code by the spellings that mean only it."""
        frame = self.contracts.frame
        pairs = {
            (normalize_code(name), each)
            for column in ("id", "name")
            for name, each in zip(frame[column], frame["id"], strict=True)
        }
        meanings = Counter(spelling for spelling, _ in pairs)
        return {spelling: each for spelling, each in pairs if spelling and meanings[spelling] == 1}

    @cached_property
    def _additions(self) -> Floats:
        """What is added to the MR1 of each row."""
        table = self.contracts
        futures, found = set(table.frame["id"][is_one_of(table, "type", "future")]), np.zeros(len(table))
        for name, size in self._rules.mr1_additions.items():
            if (future := name if name in futures else self._codes.get(normalize_code(str(name)), "")) not in futures:
                raise InputError(
                    f"the addition to MR1 names {name!r}, which is no future; {suggest(str(name), sorted(futures))}"
                )
            found[is_one_of(table, "id", future)] = size
        return found


def _future_margins(contracts: Table) -> Floats:
    """For each row, the highest published margin among its underlying's contracts."""
    return np.asarray(
        contracts.frame.groupby("underlying", observed=True)["published_sell"].transform("max"), dtype=float
    )


def _trading_days(today: int, until: Ints) -> Ints:
    open_days = production_calendar("RU").business_days
    return np.asarray(np.searchsorted(open_days, until, "right") - np.searchsorted(open_days, today, "right"))


_DEFAULTS = {
    **dict.fromkeys(("r", "somc", "window_size", "spread_exit", "ir", "vr", "vvr"), 0.0),
    "volat_num": 3.0,
    "exercise_periods": 2.0,
}


@dataclass(frozen=True)
class FuturesMarket:
    """Prices are in a contract's own points. An option shares its future's `lot` and rate scenario."""

    id: pd.Index
    side: Floats
    """+1 for a call, -1 for a put, 0 for a future."""
    underlying: Ints
    future: Ints
    series: Ints
    """The same for contracts on one future that expire together."""
    price: Floats
    strike: Floats
    deviation: Floats
    """Volatility times the root of the time to expiry."""
    point_value: Floats
    """Roubles for one point: step_value / step."""
    lot: Floats
    spot: Floats
    mr: Floats
    """MR1, MR2 and MR3 as three rows."""
    lk1: Floats
    lk2: Floats
    rate_shift: Floats
    """IR times the future's time to expiry."""
    has_ir: Mask
    """Whether IR is known; if not, there is no rate scenario."""
    vr: Floats
    vvr: Floats
    volat_num: Ints
    r: Floats
    somc: Floats
    window_size: Floats
    periods: Ints
    """Settlement periods left to expiry."""
    exercise_periods: Floats
    """ExpClearingSA."""
    spread_exit: Floats
    intermonth: Ints
    """The place in `labels` of the contract's intermonth spread, or of its future if it is off the spread."""
    risk_group: Ints
    """Likewise of its inter-contract spread, or else the same as `intermonth`."""
    labels: pd.Index
    scen_down: Floats
    scen_up: Floats
    """What a stress test adds to MR1, MR2 and MR3 on each side; zero for margin."""

    @cached_property
    def is_option(self) -> Mask:
        """Whether each contract is an option."""
        return np.asarray(self.side != 0)

    @cached_property
    def expires_early(self) -> Mask:
        """3.5.1: whether a contract is an option that expires before its future."""
        return np.asarray(self.series != self.series[self.future])


def market_of(contracts: pd.DataFrame) -> FuturesMarket:
    """The arrays for a day's listing."""

    def column(name: str) -> Floats:
        values = np.asarray(contracts[name], dtype=float)
        return np.where(np.isnan(values), _DEFAULTS.get(name, np.nan), values)

    ids = pd.Index(contracts["id"], dtype="str")
    future = np.asarray(ids.get_indexer(pd.Index(contracts["future"], dtype="str")), dtype=np.int64)
    leaving = (column("spread_exit") > 0) & (column("periods") <= column("spread_exit"))
    off_spread = ((contracts["spread"] == "no").to_numpy() | leaving)[future]  # 5.5
    underlying, underlyings = pd.factorize(contracts["underlying"])
    group, groups = pd.factorize(contracts["group"])
    intermonth = np.where(off_spread, future, len(ids) + underlying)
    grouped = ~off_spread & (contracts["group"] != "").to_numpy()
    return FuturesMarket(
        id=ids,
        side=(contracts["type"] == "call").to_numpy(dtype=float) - (contracts["type"] == "put").to_numpy(dtype=float),
        underlying=underlying,
        future=future,
        series=group_by(future, column("days")).of,
        point_value=column("step_value") / column("step"),
        lot=column("lot")[future],
        mr=np.stack([column(name) for name in RATES]) / 100,
        rate_shift=(column("ir") / 100 * column("term") / DAYS_A_YEAR)[future],
        has_ir=contracts["ir"].notna().to_numpy(),
        volat_num=column("volat_num").astype(np.int64),
        periods=column("periods").astype(np.int64),
        intermonth=intermonth,
        risk_group=np.where(grouped, len(ids) + len(underlyings) + group, intermonth),
        labels=ids.append([pd.Index(each, dtype="str") for each in (underlyings, groups)]),
        scen_down=np.zeros(len(ids)),
        scen_up=np.zeros(len(ids)),
        **{name: column(name) / 100 for name in ("vr", "vvr", "r")},
        **{name: column(name) for name in ("price", "strike", "deviation", "spot", "lk1", "lk2")},
        **{name: column(name) for name in ("somc", "window_size", "exercise_periods", "spread_exit")},
    )
