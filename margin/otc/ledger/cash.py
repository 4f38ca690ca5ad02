"""The cash of a day: variation margin, settlements and interest. Amounts are positive when the member receives them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.snapshot import Snapshot
from instruments.pricing.cashflows import settled_table
from instruments.pricing.pricer import Valuation
from instruments.products.portfolio import Portfolio, portfolio_of, resolved
from instruments.trades.terms import Group
from margin.otc.ledger.day import Day, among
from margin.otc.ledger.storage import Ledger
from margin.otc.run import spot_rates
from margin.otc.variation import Previous, taken_as_settled
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import NO_DAY, date_of, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.observations import KEYS
from marketdata.tables.table import Table

CASH_PARTS = ("vm", "settlements", "interest")


def settlement_table(
    valuation: Valuation, variation: pd.DataFrame, before: Day | None, previous: Previous | None
) -> tuple[pd.DataFrame, list[Message]]:
    """Coupons, premiums and notionals paid since the previous day. `in_cash` is false for trades taken as settled.

    A flow that belongs in the call and cannot be worked out stops the day: NPV has lost it, so without it the call
    would be wrong by the whole amount. The previous day's fixings serve where the files hold running periods' only.
    """
    try:
        return _settlements(valuation.portfolio, valuation.market, variation, before, previous)
    except InputError:
        if before is None:
            raise
    return _settlements(valuation.portfolio, _with_fixings_of(before, valuation.market), variation, before, previous)


def _with_fixings_of(before: Day, market: CalibratedMarket) -> CalibratedMarket:
    """Today's own fixings win."""
    today = market.snapshot
    rows = pd.concat([today.observations, before.snapshot.observations]).drop_duplicates(KEYS).sort_values("date")
    fixings = Snapshot.without_quotes(rows, date_of(today.today), today.model).fixings
    return replace(market, snapshot=replace(today, fixings=fixings))


def _settlements(
    portfolio: Portfolio,
    market: CalibratedMarket,
    variation: pd.DataFrame,
    before: Day | None,
    previous: Previous | None,
) -> tuple[pd.DataFrame, list[Message]]:
    book = portfolio.table
    since = int(market.snapshot.rouble_calendar.advance(market.today, -1)) if previous is None else previous.day
    settled, notes = taken_as_settled(variation)[: len(book)], []
    try:
        parts = [_paid(book, market, since, market.today, list(portfolio.groups))]
    except InputError as error:
        parts = [_paid(book.take(~settled), market, since, market.today)]
        text = "today's flows of the trades taken as settled are not listed"
        notes = [uncoded("warning", f"{text}: {problem.message}") for problem in error.problems]
    if before is not None and previous is not None:
        if len(matured := _matured_and_left(variation, book, before.trades)):
            parts.append(_paid(matured, market, since, market.today))
        parts += [_paid(trades, market, after, since) for trades, after in _unbooked(book, previous)]
    table = with_in_cash(pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True), variation)
    if not table["in_cash"].all():
        text = "today's flows of the trades taken as settled are listed in settlements, but left out of cash and due"
        notes.append(uncoded("note", f"{text}, like the variation margin that offsets them"))
    return table, notes


def _paid(
    trades: Table, market: CalibratedMarket, after: int, until: int, groups: list[Group] | None = None
) -> pd.DataFrame:
    """`groups` are the trades', if they are at hand."""
    snapshot = market.snapshot
    try:
        if groups is None:
            return settled_table(portfolio_of(trades, snapshot, after, until), market)
        return settled_table(resolved(trades, groups, snapshot, after, until, []), market)
    except InputError as error:
        why = "A flow that has been paid needs this, and the call would be wrong without that flow"
        raise InputError(
            uncoded("error", f"{each.message}. {why}", each.file, each.row, each.column) for each in error.problems
        ) from None


def _matured_and_left(variation: pd.DataFrame, book: Table, earlier: Table) -> Table:
    """The trades that made their last payment and are no longer in the file, as the previous day had them."""
    left = variation.iloc[len(book) :]
    matured = left["id"][left["status"] == "matured"]
    return earlier.take(among(earlier.frame["id"], matured[~among(matured, book.frame["id"])]))


def _unbooked(book: Table, previous: Previous) -> Iterator[tuple[Table, int]]:
    """Late and returning trades, each with the day after which its flows were not booked."""
    late = previous.late & np.isnan(book["vm_accumulated"])
    after: Ints = np.where(late, days(book["trade_date"]) - 1, previous.last_seen)
    for day in np.unique(after[(after != NO_DAY) & (after < previous.day)]).tolist():
        yield book.take(after == day), day


def with_in_cash(settlements: pd.DataFrame, variation: pd.DataFrame) -> pd.DataFrame:
    """Mark the flows that count in `cash` and `due`."""
    return settlements.assign(in_cash=~among(settlements["id"], variation["id"][taken_as_settled(variation)]))


def booked_settlements(ledger: Ledger, date: str) -> pd.DataFrame:
    """A day's `settlements`, with `in_cash` also where it was booked without."""
    table = ledger.table(date, "settlements")
    return table if "in_cash" in table else with_in_cash(table, ledger.table(date, "variation", ["id", "vm", "status"]))


def cash_table(pools: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """`account, currency, vm, settlements, interest, net`. Interest that was not computed counts as zero."""
    keys, flows = ["account", "currency"], settlements[settlements["in_cash"]]
    margin = pools.rename(columns={"pool": "currency"})[[*keys, "vm", "interest"]].assign(settlements=0.0)
    paid = flows[keys].assign(vm=0.0, interest=0.0, settlements=flows["amount"])
    rows = pd.concat([margin, paid]) if len(paid) else margin
    table = rows.groupby(keys)[list(CASH_PARTS)].sum().reset_index()
    return table.assign(net=table[list(CASH_PARTS)].sum(axis=1))


def booked_cash(ledger: Ledger, date: str) -> pd.DataFrame:
    """A day's `cash`, also where it was booked without that table."""
    return cash_table(ledger.table(date, "pools"), booked_settlements(ledger, date))


def due(cash: pd.DataFrame, accounts: pd.Index, market: CalibratedMarket) -> Floats:
    """Each account's settlements and interest, in roubles at `SPOT`."""
    market.require(currencies=cash["currency"].unique())
    roubles = (cash["settlements"] + cash["interest"]) * cash["currency"].map(spot_rates(market)).astype(float)
    return np.bincount(accounts.get_indexer(pd.Index(cash["account"])), roubles, len(accounts)).astype(float)
