"""A day's cash, trade by trade: variation margin (clause 3.8), interest on it (appendix 6.2), and the flows paid.

Margin and interest are in each trade's pool currency. All amounts are positive when the member receives them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from instruments.base.product import TradeGroup
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import Portfolio, build_portfolio, resolve_portfolio
from instruments.pricing.pricer import Valuation
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, date_of, dates, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, phrase, warning
from marketdata.tables.table import Table

STATUSES = ("open", "new", "opened", "matured", "vanished", "closed", "amended")
"""`opened` marks an old trade that the ledger sees for the first time. `closed` marks one that had already matured."""
_OPEN, _NEW, _OPENED, _MATURED, _VANISHED, _CLOSED, _AMENDED = range(len(STATUSES))
CARRIED_COLUMNS = {
    "id": "str",
    "account": "str",
    "pool": "str",
    "vm_accumulated": "float64",
    "last_payment": "datetime64[s]",
}
"""The columns of `variation` that the next day starts from."""


class PreviousDay(NamedTuple):
    """What the ledger's earlier days say about today's trades. Each array has one value per trade of today."""

    day: int
    book: pd.DataFrame
    """The previous day's `variation`, without the trades that left on that day."""
    row: Ints
    """A trade's row in `book`; −1 if it was not there."""
    amended: Mask
    """Whether a trade's terms have changed since that day."""
    late: Mask
    """Whether a trade is first seen today, though it was struck between the ledger's first day and the previous one."""
    last_seen: Ints
    """For a trade that had left the book and is back, the last day that it was booked on; else `NO_DAY`."""


class _Start(NamedTuple):
    """The variation margin that each trade has received before today, and its status."""

    received: Floats
    held: Floats
    """The part of it that the ledger held overnight, which bears interest."""
    status: Ints


def variation_margin(valuation: Valuation, previous: PreviousDay | None) -> tuple[pd.DataFrame, list[Message]]:
    """The `variation` table, with a row for each trade of the book and then for each that has left it.

    VM(t) = NPV(t) − NPV(t−1). For a new trade NPV(t−1) is zero, and for one that has matured or left NPV(t) is zero.
    A trade that changes its
    account or pool leaves the old one and is new in the other.
    """
    portfolio = valuation.portfolio
    start, gone = (
        _start_as_unseen(valuation, previous),
        pd.DataFrame(columns=list(CARRIED_COLUMNS)).astype(CARRIED_COLUMNS),
    )
    if previous is not None:
        row = _previous_rows(portfolio, previous)
        start, gone = _start_from_previous(start, portfolio, previous, row), _departed_trades(previous, row)
    owed, last_payment = gone["vm_accumulated"].to_numpy(), days(gone["last_payment"])
    status = np.append(start.status, np.where(last_payment <= valuation.market.today, _MATURED, _VANISHED))
    npv, notes = np.pad(valuation.npv, (0, len(gone))), _first_seen_notes(valuation, previous, start.status)
    pools, interest = _join_labels(portfolio.pools, gone["pool"]), np.append(start.held, owed)
    if previous is not None:
        interest, missing = _interest(interest, pools, valuation.market.snapshot, previous.day)
        notes += missing
    columns = {
        "id": pd.concat([portfolio.trades["id"], gone["id"]], ignore_index=True),
        "account": _join_labels(portfolio.table["account"], gone["account"]),
        "pool": pools,
        "npv": npv,
        "vm": npv - np.append(start.received, owed),
        "vm_accumulated": npv.copy(),
        "interest": interest,
        "status": pd.array(STATUSES, dtype="str")[status],
        "last_payment": dates(np.append(portfolio.last_payment, last_payment)),
    }
    table = pd.DataFrame(columns, copy=False)
    return table, notes + _status_notes(table, status, valuation.market.fx)


def _join_labels(cells: pd.Categorical, more: pd.Series) -> pd.Series:
    return pd.concat([pd.Series(cells.categories.astype("str").take(cells.codes)), more], ignore_index=True)


def _start_as_unseen(valuation: Valuation, previous: PreviousDay | None) -> _Start:
    """Start every trade as if the ledger had never seen it. An old trade without `vm_accumulated` owes nothing."""
    table, npv = valuation.portfolio.table, valuation.npv
    stated, traded = table["vm_accumulated"], days(table["trade_date"])
    if previous is None:
        mid_life = traded < valuation.market.today
    else:
        mid_life = (traded != NO_DAY) & (traded <= previous.day) & ~previous.late
    received = np.where(np.isnan(stated), np.where(mid_life, npv, 0), stated)
    return _Start(received, np.zeros(len(npv)), np.where(mid_life, _OPENED, _NEW))


def _previous_rows(portfolio: Portfolio, previous: PreviousDay) -> Ints:
    """Each trade's row on the previous day, in the same account and pool; −1 if it had none."""
    row = previous.row.copy()
    for column, now in (("account", portfolio.table["account"]), ("pool", portfolio.pools)):
        codes, names = pd.factorize(previous.book[column])
        row[np.append(now.categories.get_indexer(names)[codes], -1)[row] != now.codes] = -1
    return row


def _start_from_previous(first: _Start, portfolio: Portfolio, previous: PreviousDay, row: Ints) -> _Start:
    """Start each trade that the ledger knows from the ledger's own figure, and not from the file's `vm_accumulated`.

    When a trade leaves an account, its variation margin is paid back. If it appears again, it starts from zero.
    """
    returned, book = previous.last_seen != NO_DAY, previous.book
    known = (previous.row >= 0) | returned
    held = np.append(book["vm_accumulated"].to_numpy(), 0)[row]
    was_live = np.append(days(book["last_payment"]) > previous.day, False)[row]
    status = np.select(
        [~known, returned & ~portfolio.live, row < 0, previous.amended, portfolio.live, was_live],
        [first.status, _CLOSED, _NEW, _AMENDED, _OPEN, _MATURED],
        _CLOSED,
    )
    return _Start(np.where(known, held, first.received), held, status)


def _departed_trades(previous: PreviousDay, row: Ints) -> pd.DataFrame:
    """The previous day's rows of the live trades that are no longer in the same account and pool."""
    missing = days(previous.book["last_payment"]) > previous.day
    missing[row[row >= 0]] = False
    return previous.book[missing]


def taken_as_settled(variation: pd.DataFrame, trades: Table) -> Mask:
    """Mark the rows of `variation` that are taken to owe nothing on their first day, for want of `vm_accumulated`.

    Their flows of that day count as paid too.
    """
    unstated = np.pad(np.isnan(trades["vm_accumulated"]), (0, len(variation) - len(trades)))
    return np.asarray((variation["status"] == STATUSES[_OPENED]) & unstated)


def previous_business_day(market: CalibratedMarket) -> int:
    """The rouble business day before the market's date. Without a ledger, today's flows are those paid after it."""
    return int(market.snapshot.rouble_calendar.advance(market.today, -1))


def paid_flows(
    trades: Table, market: CalibratedMarket, after: int, until: int, groups: list[TradeGroup] | None = None
) -> pd.DataFrame:
    """The flows that are paid after one day and up to another. Giving the trades' `groups` saves making them again."""
    snapshot = market.snapshot
    try:
        if groups is None:
            return settled_cashflows(resolve_portfolio(trades, snapshot, after, until), market)
        return settled_cashflows(build_portfolio(trades, groups, snapshot, after, until, []), market)
    except InputError as error:
        reason = phrase(
            "{message}. A flow that has been paid needs this, and the call would be wrong without that flow"
        )
        raise InputError(each.within(reason) for each in error.problems) from None


def may_pay_today(portfolio: Portfolio, snapshot: Snapshot) -> bool:
    """Whether any trade has begun, or has a premium. It spares most orders the search for today's flows."""
    if not np.isnan(portfolio.table["premium"]).all():
        return True
    # A start on a day off may roll back to today.
    return any(
        snapshot.calendars(group.calendar).preceding(max(int(min(group.start.min(), group.end.min())), snapshot.today))
        <= snapshot.today
        for group in portfolio.groups
    )


def todays_flows(portfolio: Portfolio, market: CalibratedMarket, counted: Mask) -> pd.DataFrame | None:
    """The `counted` trades' flows of today, as on a ledger's first day. It is None if there can be none."""
    if not counted.any() or not may_pay_today(portfolio, market.snapshot):
        return None
    trades, groups = (
        (portfolio.table, list(portfolio.groups)) if counted.all() else (portfolio.table.take(counted), None)
    )
    return paid_flows(trades, market, previous_business_day(market), market.today, groups)


def vanished_ids(variation: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """The ids of all trades that have vanished up to this day. `before` is the previous day's."""
    vanished = variation["id"][variation["status"] == STATUSES[_VANISHED]]
    return pd.DataFrame({"id": pd.concat([vanished, *([] if before is None else [before["id"]])]).unique()})


def _margin_index(pool: str, snapshot: Snapshot) -> str | None:
    return snapshot.model.currency[pool].margin_index if pool in snapshot.model.currency else None


def margin_interest_rate(pool: str, snapshot: Snapshot, since: int) -> float:
    """Simple interest on one unit from `since` to today, by calendar days; NaN without the pool's fixings."""
    if (name := _margin_index(pool, snapshot)) is None:
        return np.nan
    index, fixings = snapshot.model.indices[name], snapshot.fixings_of(name)
    if len(fixings.missing(index, snapshot.fixing_calendar(index), np.arange(since, snapshot.today))):
        return np.nan
    return float(fixings.summed(index.day_count, None, np.array([since]), np.array([snapshot.today]))[0])


def _interest(held: Floats, pools: pd.Series, snapshot: Snapshot, since: int) -> tuple[Floats, list[Message]]:
    """The interest on each trade's variation margin, which is paid by whoever held that margin overnight."""
    interest, notes = np.zeros(len(held)), []
    codes, names = pd.factorize(pools, sort=True)
    for code, pool in enumerate(names):
        if not (mine := (codes == code) & (held != 0)).any():
            continue
        rate = margin_interest_rate(pool, snapshot, since)
        interest[mine] = -held[mine] * rate
        if np.isnan(rate):
            notes.append(_no_interest_warning(pool, snapshot, since))
    return interest, notes


def _no_interest_warning(pool: str, snapshot: Snapshot, since: int) -> Message:
    if (index := _margin_index(pool, snapshot)) is None:
        return warning(
            "interest-not-computed",
            "interest on margin is not computed for the {pool} pool, because the model names no margin_index for it. "
            "The call counts it as zero",
            pool=pool,
        ).as_standing()
    return warning(
        "interest-not-computed",
        "interest on margin is not computed for the {pool} pool, because it needs the {index} fixings from {date}. "
        "The call counts it as zero",
        pool=pool,
        index=index,
        date=date_of(since),
    )


def _first_seen_notes(valuation: Valuation, previous: PreviousDay | None, status: Ints) -> list[Message]:
    """Say what was assumed about the trades that the ledger sees for the first time."""
    portfolio, notes = valuation.portfolio, []
    table = portfolio.table
    ids, unstated = table.frame["id"], np.isnan(table["vm_accumulated"])
    if previous is not None:
        if (late := previous.late & unstated).any():
            notes.append(
                warning(
                    "late-trades",
                    "{trades} reached the file late: {ids}. Today's cash catches up all the margin and flows since the "
                    "trade date",
                    trades=counted("{n:,} trade", "{n:,} trades", late.sum()),
                    ids=format_list(ids[late], 8),
                ).with_amount(np.abs(valuation.npv_rub[late]).sum())
            )
        undated = unstated & (previous.row < 0) & (previous.last_seen == NO_DAY) & np.isnat(table["trade_date"])
        if (seasoned := undated & (portfolio.start <= previous.day)).any():
            notes.append(
                warning(
                    "running-trades-booked-as-new",
                    "these trades started before today, but are booked as new with their whole NPV: {ids}. If they "
                    "were margined before, give trade_date or vm_accumulated",
                    ids=format_list(ids[seasoned]),
                ).with_amount(np.abs(valuation.npv_rub[seasoned]).sum())
            )
    if settled := int((unstated & (status == _OPENED)).sum()):
        notes.append(settled_note(settled))
    return notes


def settled_note(count: int) -> Message:
    """The note that this many trades do not state their variation margin, and so are taken to owe none."""
    return note(
        "vm-taken-as-settled",
        "variation margin is taken as settled up to today (mark-to-market zero) for {trades} without vm_accumulated",
        trades=counted("{n:,} trade", "{n:,} trades", count),
    )


def _in_roubles(rows: pd.DataFrame, fx: Mapping[str, float]) -> float:
    """The variation margin of these rows, without netting. It is NaN if a pool has no FX rate."""
    return float((rows["vm"].abs() * rows["pool"].map(dict(fx))).sum(skipna=False))


def _status_notes(table: pd.DataFrame, status: Ints, fx: Mapping[str, float]) -> list[Message]:
    """Name the trades that are new, have matured or have vanished."""
    ids, notes = table["id"], []
    if len(new := ids[status == _NEW]):
        trades = counted("{n:,} new trade", "{n:,} new trades", len(new))
        notes.append(note("new-trades", "{trades}: {ids}", trades=trades, ids=format_list(new, 8)))
    if len(matured := ids[status == _MATURED]):
        trades = counted("{n:,} matured trade", "{n:,} matured trades", len(matured))
        notes.append(note("matured-trades", "{trades}: {ids}", trades=trades, ids=format_list(matured, 8)))
    if len(vanished := ids[status == _VANISHED]):
        notes.append(
            warning(
                "vanished-trades",
                "{trades}: {ids}. A trade that leaves the book before it matures has its variation margin paid back",
                trades=counted("{n:,} vanished trade", "{n:,} vanished trades", len(vanished)),
                ids=format_list(vanished, 8),
            ).with_amount(_in_roubles(table[status == _VANISHED], fx))
        )
    return notes


def pool_totals(variation: pd.DataFrame) -> pd.DataFrame:
    """Sum `variation` by account and pool. A pool's interest is NaN if that of any of its trades is."""
    (account, accounts), (pool, pools) = (pd.factorize(variation[name], sort=True) for name in ("account", "pool"))
    place = account * len(pools) + pool
    held = np.flatnonzero(np.bincount(place))
    names = {"account": accounts[held // max(len(pools), 1)], "pool": pools[held % max(len(pools), 1)]}
    amounts = ("npv", "vm", "vm_accumulated", "interest")
    return pd.DataFrame(names | {name: np.bincount(place, variation[name])[held].astype(float) for name in amounts})
