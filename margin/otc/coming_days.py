"""A book's positions on coming days, with the trade events that are already known for those days."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from instruments.base.cells import find_positions
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import resolve_portfolio
from instruments.pricing.pricer import Valuation
from instruments.trades.event_table import Event, in_order
from instruments.trades.events import BookedDays, apply_events, listed_trades, raise_problems
from instruments.trades.groups import group_trades
from margin.otc.many_markets import paid_between, positions_on
from margin.otc.positions import Positions
from margin.otc.variation import paid_flows, paying_rows
from marketdata.base.arrays import Floats
from marketdata.base.days import days
from marketdata.tables.table import Table


class ComingDay(NamedTuple):
    """One day of a forecast."""

    positions: Positions
    vm_received: Floats
    """Each trade's NPV on the day before, in the same account and in its pool's currency."""
    flows: pd.DataFrame
    """The flows and fees that are paid after the day before, and up to this day."""


def coming_events(trades: Table, events: Sequence[Event], after: int, until: int) -> tuple[list[Event], list[Event]]:
    """The events after one day and up to another: first those of these trades, then those that name no trade."""
    coming = in_order(each for each in events if after < each.date <= until)
    if not coming:
        return [], []
    named = pd.Series([each.id for each in coming], dtype="str")
    ids = {*trades["id"][find_positions(trades["id"], named) >= 0].tolist()}
    for each in coming:
        ids |= {each.new_id} if each.id in ids else set()
    return [each for each in coming if each.id in ids], [each for each in coming if each.id not in ids]


def roll_positions(
    positions: Positions, accounts: pd.Index, markets: Sequence[CalibratedMarket], events: Sequence[Event]
) -> Iterator[ComingDay]:
    """Yield the day of each later market. An event counts on the first of these days that is not before its date.

    `events` has the past events too. `accounts` names the rows of `positions`, and has every account that a trade
    moves to.
    """
    today, dates = positions.market.today, [each.today for each in markets]
    coming, _ = coming_events(positions.valuation.portfolio.table, events, today, dates[-1])
    events, first = [*(each for each in events if each.date <= today), *coming], 0
    for stop in [*np.unique(np.searchsorted(dates, [each.date for each in coming])).tolist(), len(markets)]:
        for day in _days_without_events(positions, markets[first:stop]) if first < stop else ():
            positions = day.positions
            yield day
        if stop < len(markets):
            day = _day_of_events(positions, accounts, markets[stop], events)
            positions, first = day.positions, stop + 1
            yield day


def _days_without_events(positions: Positions, markets: Sequence[CalibratedMarket]) -> Iterator[ComingDay]:
    valuation, dates = positions.valuation, [each.today for each in markets]
    flows = settled_cashflows(paid_between(valuation.portfolio, valuation.market.today, dates[-1]), markets[-1])
    paid_on, received = flows.groupby(np.searchsorted(dates, days(flows["payment_date"]))).indices, valuation.npv
    for at, later in enumerate(positions_on(positions, markets, "Margining the coming days")):
        yield ComingDay(later, received, flows.iloc[paid_on.get(at, [])])
        received = later.valuation.npv


def _day_of_events(
    before: Positions, accounts: pd.Index, market: CalibratedMarket, events: Sequence[Event]
) -> ComingDay:
    """Apply the events as a ledger would, if `before` were its previous day."""
    held, since, snapshot = before.valuation.portfolio.table, before.market.today, market.snapshot

    def held_with_ids(_day: int, ids: Collection[str]) -> Table | None:
        wanted = find_positions(held["id"], pd.Series(list(ids), dtype="str")) >= 0
        return held.take(wanted) if wanted.any() else None

    listed, booked = listed_trades(held), BookedDays([since], [e for e in events if e.date <= since], held_with_ids)
    applied = apply_events(listed, group_trades(listed, snapshot), snapshot, events, booked)
    raise_problems(applied)
    table = applied.table
    valuation, column = Valuation(resolve_portfolio(table, snapshot), market), table["account"]
    row = accounts.get_indexer(column.categories)[column.codes]
    positions = replace(Positions.of(valuation, row, len(accounts), before.parameters), coarse_fx=True)
    received = np.append(before.valuation.npv, 0.0)[paying_rows(table.frame, held)]
    return ComingDay(positions, received, paid_flows(table, market, since, market.today))
