"""Trades sorted into kinds, which share their conventions, with the names that a model cannot serve flagged."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB, Model
from instruments.trades.table import (
    FORWARDS,
    LAGS,
    LONGEST_LAG,
    NOTIONAL_SCHEDULE,
    ON_INDEX,
    OPTIONS,
    PERIODIC,
    is_amortising,
    is_filled,
)
from marketdata.base.arrays import Ints, Mask, marked
from marketdata.base.errors import suggest
from marketdata.tables.columns import names_of, one_of
from marketdata.tables.table import Table

OVERNIGHT_KINDS = ("compounded", "averaged")
"""The kinds of index that fix every business day of a period."""
_NAMED_BY = {"index": (*ON_INDEX, "XCCY"), "pair": ("XCCY", *FORWARDS, *OPTIONS), "settlement_currency": ("NDF",)}
"""The products that use each column of names."""
_LAG_NAMES = ["", *map(str, range(LONGEST_LAG + 1))]


_FEW_ROWS = 16


class Conventions(NamedTuple):
    """The columns that decide which conventions apply; a blank is an empty string."""

    product: str = ""
    pool: str = ""
    rate_index: str = ""
    second_index: str = ""
    pair: str = ""
    fixed_frequency: str = ""
    float_frequency: str = ""
    fixed_day_count: str = ""
    float_day_count: str = ""
    payment_lag: str = ""
    premium_currency: str = ""
    stub: str = ""
    roll: str = ""
    lookback: str = ""
    observation_shift: str = ""
    lockout: str = ""
    settlement_currency: str = ""
    exercised: str = ""
    notionals: str = ""
    """The column by which the notional changes, if it does."""

    @property
    def indices(self) -> tuple[str, ...]:
        """Those that its legs float on."""
        return tuple(name for name in (self.rate_index, self.second_index) if name)


def group_by_conventions(table: Table, model: Model) -> Iterator[tuple[Conventions, Ints]]:
    """Each kind that the model can serve, with its trades' positions."""
    for kind, rows in _sorted(table, ~_flag_unknown_names(table, model)):
        if wrong := list(_mismatches(kind, model)):
            for column, message in wrong:
                table.flag(marked(rows, len(table)), column, message)
        elif kind.product and (kind.rate_index if kind.product in ON_INDEX else kind.pair):
            yield kind, rows


def factorize_rows(key: Ints, *more: np.ndarray) -> tuple[Ints, Ints]:
    """Each row's place among the distinct rows of some columns, and one row that stands for each of those."""
    if len(key) < 2:
        return np.arange(len(key)), np.arange(len(key))
    if len(key) < _FEW_ROWS:  # Such as a strategy's legs. As text, one NaN equals another.
        seen: dict[str, int] = {}
        rows = zip(*(column.tolist() for column in (key, *more)), strict=True)
        codes = np.array([seen.setdefault(repr(row), len(seen)) for row in rows])
    else:
        codes = pd.factorize(key)[0]
        for column in more:
            own, kinds = pd.factorize(column, use_na_sentinel=False)
            codes = pd.factorize(codes * len(kinds) + own)[0]
    sample = np.empty(codes.max() + 1, dtype=np.int64)
    sample[codes] = np.arange(len(codes))
    return codes, sample


def _sorted(table: Table, wanted: Mask) -> Iterator[tuple[Conventions, Ints]]:
    columns = dict(_deciding_columns(table))
    key, size = np.zeros(len(table), dtype=np.int64), 1
    for codes, names in (column for column in columns.values() if len(column[1]) > 1):
        if size > 2**31:
            key, size = pd.factorize(key)[0], len(table)
        key *= len(names)
        key += codes
        size *= len(names)
    key[~wanted] = -1
    codes, sample = factorize_rows(key)
    # A stable sort of short integers is a radix sort.
    order = np.argsort(codes.astype(np.min_scalar_type(len(sample))), kind="stable")
    counts = np.bincount(codes)
    for row, count, stop in zip(sample.tolist(), counts.tolist(), np.cumsum(counts).tolist(), strict=True):
        if wanted[row]:
            values = {field: names[at[row]] for field, (at, names) in columns.items()}
            yield Conventions(**values | {"pool": values.get("pool") or RUB}), order[stop - count : stop]


def _deciding_columns(table: Table) -> Iterator[tuple[str, tuple[np.ndarray, Sequence[str]]]]:
    """Each field of a kind that the table has a column for, as codes and the values that they stand for."""
    for field in Conventions._fields:
        name = "index" if field == "rate_index" else field
        if name in table.headers and name in LAGS:
            yield field, (np.nan_to_num(table[name].clip(0, LONGEST_LAG), nan=-1).astype(np.int8) + 1, _LAG_NAMES)
        elif name in table.headers:
            codes, names = table[name].codes, names_of(table[name])
            if name in _NAMED_BY and any(names):  # A name that the product has no use for must not part its trades.
                used = one_of(table["product"], *_NAMED_BY[name])
                codes, names = (codes + 1) * used, ("", *names)
            yield field, (codes, names)
    if "amortisation" in table.headers or NOTIONAL_SCHEDULE in table.headers:
        yield (
            "notionals",
            (
                np.where(is_filled(table, NOTIONAL_SCHEDULE), 2, is_amortising(table)),
                ["", "amortisation", NOTIONAL_SCHEDULE],
            ),
        )


def _flag_unknown_names(table: Table, model: Model) -> Mask:
    """The trades with a currency, a pair or an index that the model lacks."""
    lost = np.zeros(len(table), dtype=bool)

    def flag(column: str, known: Collection[str], message: str) -> None:
        if column not in table.headers:
            return
        cells = table[column]
        if unknown := [name for name in names_of(cells) if name and name not in known]:
            wrong = one_of(cells, *unknown) & (
                one_of(table["product"], *_NAMED_BY[column]) if column in _NAMED_BY else True
            )
            lost[wrong] = True
            table.flag(
                wrong, column, lambda at: f"{message.replace('?', repr(cells[at]))}; {suggest(cells[at], known)}"
            )

    for column in ("pool", "premium_currency", "settlement_currency"):
        flag(column, model.currency, f"the model {model.name} has no currency ?")
    flag("pair", model.pairs, f"the model {model.name} has no pair ?")
    projected = [name for name, index in model.indices.items() if index.curve]
    for column in ("index", "second_index"):
        flag(column, projected, f"unknown index ? in the model {model.name}")
    return lost


def _mismatches(kind: Conventions, model: Model) -> Iterator[tuple[str, str]]:
    """Each column whose known name does not go with the kind's other terms, with the message."""
    if kind.pair and kind.product in OPTIONS and kind.pair[3:] != RUB:
        yield "pair", "options are priced on pairs against the rouble only"
    indices = [model.indices[name] for name in kind.indices]
    if kind.product == "XCCY":
        yield from _cross_currency_mismatches(kind, model)
    elif kind.product == "BASIS" and len(indices) == 2:
        if indices[0].currency != indices[1].currency:
            yield "second_index", f"is not a {indices[0].currency} rate; a swap between two currencies is an XCCY"
        elif kind.rate_index == kind.second_index:
            yield "second_index", "is the same as index; a basis swap exchanges two different rates"
    elif kind.product == "FRA" and indices and indices[0].kind != "term":
        yield "index", f"{kind.rate_index} is not known at a period's start; book a swap with frequencies of 1T"
    if kind.product in PERIODIC and indices and not any(index.kind in OVERNIGHT_KINDS for index in indices):
        for column in (column for column in ("lookback", "lockout") if int(getattr(kind, column) or 0)):
            yield column, f"is for overnight rates, and {kind.indices[0]} fixes in advance; leave it blank"


def _cross_currency_mismatches(kind: Conventions, model: Model) -> Iterator[tuple[str, str]]:
    currencies = [model.indices[name].currency for name in kind.indices]
    for column, name in (("index", kind.rate_index), ("second_index", kind.second_index)):
        if name and kind.pair and (currency := model.indices[name].currency) not in (kind.pair[:3], kind.pair[3:]):
            yield column, f"{name} is a {currency} rate; use one of the currencies of {kind.pair}"
    if len(currencies) == 2 and currencies[0] == currencies[1]:
        yield "second_index", f"both indices are in {currencies[0]}; give one for each currency of the pair"
