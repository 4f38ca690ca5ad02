"""Warnings of terms that are sound, but do less than whoever booked them may expect."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from curves.model.model import Model
from instruments.trades.table import ON_INDEX
from instruments.trades.terms import TradeGroup
from marketdata.base.arrays import Ints
from marketdata.base.days import month_of
from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded
from marketdata.base.words import tenor_length
from marketdata.tables.columns import one_of
from marketdata.tables.table import Table


def term_warnings(table: Table, groups: Sequence[TradeGroup], model: Model) -> Iterator[Message]:
    """One warning for each, naming the first trades."""

    def named(parts: Sequence[Ints]) -> str:
        return some(table["id"][np.sort(np.concatenate(parts))]) if any(map(len, parts)) else ""

    fixed_once = defaultdict(list)
    for group in groups:
        for name, rows in _outlasting_their_index(group, model):
            fixed_once[name].append(rows)
    for name, parts in fixed_once.items():
        if trades := named(parts):
            yield uncoded("warning", f"{name} fixes once for the whole term and is not compounded: {trades}")
    if trades := named([_never_repaid(group) for group in groups]):
        yield uncoded("warning", f"amortisation does nothing in one period; give a shorter float_frequency: {trades}")
    if trades := named([_repaid_at_once(group) for group in groups]):
        yield uncoded(
            "warning", f"amortisation repays a part within a week of the start; check roll and stub: {trades}"
        )
    if trades := named([_settled_abroad(table, group, model) for group in groups]):
        yield uncoded(
            "warning", f"settlement_currency is ignored, and flows are paid in the index's currency: {trades}"
        )


def _outlasting_their_index(group: TradeGroup, model: Model) -> Iterator[tuple[str, Ints]]:
    """FRAs and `1T` legs whose one period is longer than their term rate's own."""
    kind = group.kind
    for name in kind.indices if kind.product == "FRA" or kind.float_frequency == "1T" else ():
        if (index := model.indices[name]).kind == "term":
            yield name, group.trades[month_of(group.end) - month_of(group.start) > tenor_length(index.period)[0] + 1]


def _never_repaid(group: TradeGroup) -> Ints:
    if group.notionals is None or group.kind.notionals != "amortisation":
        return group.trades[:0]
    return np.asarray(group.trades[group.notionals.last() == 1])


def _repaid_at_once(group: TradeGroup) -> Ints:
    """An end that was typed as rolled leaves a stub of a few days, which takes a whole part."""
    if group.notionals is None or group.kind.notionals != "amortisation":
        return group.trades[:0]
    first_week = group.notionals.average(group.notionals.profile, group.start, group.start + 7)
    return np.asarray(group.trades[first_week < 1])


def _settled_abroad(table: Table, group: TradeGroup, model: Model) -> Ints:
    if "settlement_currency" not in table.headers or group.kind.product not in ON_INDEX:
        return group.trades[:0]
    own = model.indices[group.kind.rate_index].currency
    return group.trades[~one_of(table["settlement_currency"][group.trades], "", own)]
