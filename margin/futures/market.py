"""One day's derivatives market: the contracts that trade on it, with their prices and risk parameters.

`ContractListing` joins the input tables into a row for each contract. `FuturesMarket` holds the same rows as arrays.
"""

import datetime as dt
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from margin.futures.contracts import ContractSelection, price_options, underlying_futures
from margin.futures.later_rules import LaterRules
from margin.futures.parameters import UnderlyingParameters, fill_price_ranges
from margin.futures.tables import DAYS_A_YEAR, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, day
from marketdata.base.errors import InputError
from marketdata.base.grouping import group_by
from marketdata.base.messages import format_list, note, problem, suggest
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


_DEFAULTS = {
    **dict.fromkeys(("r", "somc", "window_size", "spread_exit", "ir", "vr", "vvr"), 0.0),
    "volat_num": 3.0,
    "exercise_periods": 2.0,
}
"""What a blank parameter counts as."""


class ContractListing:
    """The market's tables over all dates. Their problems are recorded with `inputs`, for the caller to raise."""

    def __init__(self, inputs: Inputs, rules: LaterRules) -> None:
        self._inputs, self._rules, own = inputs, rules, inputs["contracts"]
        self._files = inputs.published(ISS_FUTURES, ISS_OPTIONS)
        self.parameters = UnderlyingParameters(inputs)
        flag_unknown(own, "underlying", self.parameters.underlyings, "underlyings", np.isnan(_future_margins(own)))
        self.contracts = inputs.joined(own, *(each.table for each in self._files))
        flag_dated_repeats(self.contracts, "id")
        self.ids = distinct_names(self.contracts, "id")
        self.parameters.report_unlisted(distinct_names(self.contracts, "underlying"), published=bool(self._files))
        self.resolve_contract_names(self.contracts, "future")

    def price_date(self) -> int:
        """The day of the prices, as the files give it."""
        dates = [file.days[0] for file in self._files if file.days] or day_numbers(self.contracts).clip(0).tolist()
        if not max(dates):
            raise InputError(
                problem("no-price-date", "the tables do not say which day their prices are of; give it with {arg.date}")
            )
        self._inputs.notes.append(
            note(
                "date-from-prices",
                "the date is that of the settlement prices in the files, {date}",
                date=date_of(max(dates)),
            )
        )
        return int(max(dates))

    def resolve_contract_names(self, table: Table, column: str, other_names: Collection[str] = ()) -> None:
        """Replace contracts' names in a column with their codes. Case and alphabet do not matter.

        Cells that hold one of `other_names` are left as they are.
        """
        unknown = distinct_names(table, column).difference(self.ids).difference(pd.Index(other_names))
        if found := {
            name: self._codes[normalize_code(name)] for name in unknown if normalize_code(name) in self._codes
        }:
            table.frame[column] = with_names_replaced(table, column, found)

    def on(self, today: int, held: Collection[str]) -> pd.DataFrame:
        """The contracts that can be margined, each with its future, its underlying's parameters and its rates."""
        table, inputs = self.contracts, self._inputs
        selection, days = self._trading(today, held), np.maximum(day_numbers(table, "expiry") - today, 0)
        future = underlying_futures(selection, today)
        inputs.raise_problems()
        perpetual = day_numbers(table, "expiry") >= PERPETUAL_EXPIRY
        if ids := selection.ids_in_use(perpetual):
            inputs.notes.append(
                note(
                    "perpetual-term-assumed",
                    "a perpetual future is assumed to have a term of {days} days: {contracts}",
                    days=PERPETUAL_TERM,
                    contracts=format_list(ids),
                )
            )
        term = np.where(perpetual, PERPETUAL_TERM, days)
        point_value = numbers(table, "step_value") / numbers(table, "step")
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
        frame = fill_price_ranges(frame, selection, future, self._additions)
        unset = ~is_one_of(table, "type", "future") & frame[["vr", "vvr"]].isna().any(axis=1).to_numpy()
        selection.reject(
            unset,
            "underlying",
            problem("no-volatility-rates", "an option needs vr and vvr; give them for its underlying in key_terms"),
        )
        frame["price"], frame["deviation"] = price_options(selection, future, days / DAYS_A_YEAR)
        inputs.raise_problems()
        return frame[selection.live].reset_index(drop=True)

    def _trading(self, today: int, held: Collection[str]) -> ContractSelection:
        """The contracts that trade on the day, without those whose published row is incomplete."""
        table, from_user = self.contracts, np.arange(len(self.contracts)) < len(self._inputs["contracts"])
        live = rows_in_force(table, "id", today) & (day_numbers(table, "expiry") >= today)
        selection = ContractSelection(self._inputs, table, live, from_user, held=is_one_of(table, "id", *held))
        selection.reject(
            is_one_of(table, "type", ""),
            "name",
            problem("unreadable-option-name", "does not give the type and the strike of an option"),
        )
        unpriced = np.isnan(numbers(table, "price")) & np.isnan(numbers(table, "vol"))
        selection.reject(unpriced, "price", problem("no-settlement-price", "has no settlement price yet"))
        selection.reject(
            numbers(table, "strike") <= 0,
            "strike",
            problem("option-without-strike", "must be above zero for Black's formula"),
        )
        return selection

    def report_expired(self, today: int) -> None:
        """Report the contracts that do not trade on the day.

        One in the user's own table gets a warning, because its date may be mistyped. The exchange's table usually has
        some.
        """
        table = self.contracts
        trading = table.frame["id"][rows_in_force(table, "id", today) & (day_numbers(table, "expiry") >= today)]
        if len(gone := self.ids.difference(trading.tolist())):
            message = note(
                "contracts-not-trading",
                "these contracts do not trade on {date}, so they are left out: {contracts}",
                date=date_of(today),
                contracts=format_list(gone),
            )
            from_user = distinct_names(self._inputs["contracts"], "id").isin(gone).any()
            self._inputs.notes.append(message.with_level("warning") if from_user else message)

    @cached_property
    def _codes(self) -> dict[str, str]:
        """A contract's code for each normalised code or name that belongs to only one contract."""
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
        """The percentage points that are added to the MR1 of each row."""
        table = self.contracts
        futures, found = set(table.frame["id"][is_one_of(table, "type", "future")]), np.zeros(len(table))
        for name, size in self._rules.mr1_additions.items():
            if (future := name if name in futures else self._codes.get(normalize_code(str(name)), "")) not in futures:
                raise InputError(
                    problem(
                        "unknown-mr1-future",
                        "the addition to MR1 names {name!r}, which is not a future; {fix}",
                        name=name,
                        fix=suggest(str(name), sorted(futures)),
                    )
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


@dataclass(frozen=True)
class FuturesMarket:
    """One day's contracts, as arrays with one value per contract.

    Prices are in a contract's own points, and rates are fractions. An option has the `lot` and the rate scenario of its
    future.
    """

    id: pd.Index
    side: Floats
    """+1 for a call, -1 for a put, 0 for a future."""
    underlying: Ints
    future: Ints
    series: Ints
    """A number that is shared by the contracts on one future that expire on the same day."""
    price: Floats
    strike: Floats
    deviation: Floats
    """The volatility times the square root of the time to expiry."""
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
    """ExpClearingSA: how many settlement periods before expiry the exercise scenarios start."""
    spread_exit: Floats
    intermonth: Ints
    """The position in `labels` of the contract's intermonth spread, or of its future if that is outside the spread."""
    risk_group: Ints
    """The position in `labels` of the contract's inter-contract spread. Without one it equals `intermonth`."""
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


def build_market(contracts: pd.DataFrame) -> FuturesMarket:
    """Turn the rows of `ContractListing.on` into arrays. Blank parameters take their defaults."""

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
