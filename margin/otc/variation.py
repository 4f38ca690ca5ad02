"""Variation margin (clause 3.8) and the interest on what has accumulated (appendix 6.2).

Amounts are in each trade's pool currency, and positive when the member receives them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, date_of, dates, days
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded

STATUSES = ("open", "new", "opened", "matured", "vanished", "closed", "amended")
"""`opened` is a trade first seen in mid-life; `closed` had no flow left on the previous day either."""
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
    """What the ledger knows of today's trades. The arrays have one value for each of them."""

    day: int
    book: pd.DataFrame
    """The previous day's `variation`, without the trades that left on that day."""
    row: Ints
    """A trade's row in `book`; −1 if it was not there."""
    amended: Mask
    late: Mask
    """First seen today, though struck between the ledger's first day and the previous one."""
    last_seen: Ints
    """For a trade that had left the book and is back, the last day that it was booked on; else `NO_DAY`."""


class _Start(NamedTuple):
    """Where each trade's margin starts from today."""

    received: Floats
    held: Floats
    """What of that was in the ledger overnight, and so bears interest."""
    status: Ints


def variation_margin(valuation: Valuation, previous: PreviousDay | None) -> tuple[pd.DataFrame, list[Message]]:
    """VM(t) = NPV(t) − NPV(t−1), a row for each trade of the book and then for each that has left it.

    NPV(t−1) is zero for a new trade, and NPV(t) for one that has matured or is gone. A trade that changes its
    account or pool leaves the old one and is new in the other.
    """
    portfolio = valuation.portfolio
    start, gone = _first_seen(valuation, previous), pd.DataFrame(columns=list(CARRIED_COLUMNS)).astype(CARRIED_COLUMNS)
    if previous is not None:
        row = _in_same_place(portfolio, previous)
        start, gone = _carried_on(start, portfolio, previous, row), _gone(previous, row)
    owed, last_payment = gone["vm_accumulated"].to_numpy(), days(gone["last_payment"])
    status = np.append(start.status, np.where(last_payment <= valuation.market.today, _MATURED, _VANISHED))
    npv, notes = np.pad(valuation.npv, (0, len(gone))), _starting_notes(portfolio, previous, start.status)
    pools, interest = _texts(portfolio.pools, gone["pool"]), np.append(start.held, owed)
    if previous is not None:
        interest, missing = _interest(interest, pools, valuation.market.snapshot, previous.day)
        notes += missing
    columns = {
        "id": pd.concat([portfolio.trades["id"], gone["id"]], ignore_index=True),
        "account": _texts(portfolio.table["account"], gone["account"]),
        "pool": pools,
        "npv": npv,
        "vm": npv - np.append(start.received, owed),
        "vm_accumulated": npv.copy(),
        "interest": interest,
        "status": pd.array(STATUSES, dtype="str")[status],
        "last_payment": dates(np.append(portfolio.last_payment, last_payment)),
    }
    table = pd.DataFrame(columns, copy=False)
    return table, notes + _changes(table["id"], status)


def _texts(cells: pd.Categorical, more: pd.Series) -> pd.Series:
    return pd.concat([pd.Series(cells.categories.astype("str").take(cells.codes)), more], ignore_index=True)


def _first_seen(valuation: Valuation, previous: PreviousDay | None) -> _Start:
    """As if the ledger had seen none of the trades. One that was struck before its first day is in mid-life."""
    table, npv = valuation.portfolio.table, valuation.npv
    stated, traded = table["vm_accumulated"], days(table["trade_date"])
    if previous is None:
        mid_life = traded < valuation.market.today
    else:
        mid_life = (traded != NO_DAY) & (traded <= previous.day) & ~previous.late
    received = np.where(np.isnan(stated), np.where(mid_life, npv, 0), stated)
    return _Start(received, np.zeros(len(npv)), np.where(mid_life, _OPENED, _NEW))


def _in_same_place(portfolio: Portfolio, previous: PreviousDay) -> Ints:
    """Each trade's row on the previous day, in the same account and pool; −1 if it had none."""
    row = previous.row.copy()
    for column, now in (("account", portfolio.table["account"]), ("pool", portfolio.pools)):
        codes, names = pd.factorize(previous.book[column])
        row[np.append(now.categories.get_indexer(names)[codes], -1)[row] != now.codes] = -1
    return row


def _carried_on(first: _Start, portfolio: Portfolio, previous: PreviousDay, row: Ints) -> _Start:
    """What the file says was received before has been booked, and paid back if the trade left or moved."""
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


def _gone(previous: PreviousDay, row: Ints) -> pd.DataFrame:
    """The trades that had a flow left on the previous day and are not in their place today. Their margin goes back."""
    missing = days(previous.book["last_payment"]) > previous.day
    missing[row[row >= 0]] = False
    return previous.book[missing]


def taken_as_settled(variation: pd.DataFrame) -> Mask:
    """The trades that open with nothing owed. That covers their flows of today too, which their NPV has lost."""
    return np.asarray((variation["status"] == STATUSES[_OPENED]) & (variation["vm"] == 0))


def vanished_ids(variation: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """The ids of all trades that have vanished up to this day. `before` is the previous day's."""
    vanished = variation["id"][variation["status"] == STATUSES[_VANISHED]]
    return pd.DataFrame({"id": pd.concat([vanished, *([] if before is None else [before["id"]])]).unique()})


def margin_interest_rate(pool: str, snapshot: Snapshot, since: int) -> float:
    """Simple interest on one unit from `since` to today, by calendar days; NaN without the pool's fixings."""
    name = snapshot.model.currency[pool].margin_index if pool in snapshot.model.currency else None
    if name is None:
        return np.nan
    index, fixings = snapshot.model.indices[name], snapshot.fixings_of(name)
    if len(fixings.missing(index, snapshot.fixing_calendar(index), np.arange(since, snapshot.today))):
        return np.nan
    return float(fixings.summed(index.day_count, None, np.array([since]), np.array([snapshot.today]))[0])


def _interest(held: Floats, pools: pd.Series, snapshot: Snapshot, since: int) -> tuple[Floats, list[Message]]:
    """Whoever held the margin overnight pays the interest on it."""
    interest, notes = np.zeros(len(held)), []
    codes, names = pd.factorize(pools, sort=True)
    for code, pool in enumerate(names):
        if not (mine := (codes == code) & (held != 0)).any():
            continue
        rate = margin_interest_rate(pool, snapshot, since)
        interest[mine] = -held[mine] * rate
        if np.isnan(rate):
            index = snapshot.model.currency[pool].margin_index if pool in snapshot.model.currency else None
            cause = (
                f"it needs the {index} fixings from {date_of(since)}" if index else "the model names no margin_index"
            )
            text = f"interest on margin is not computed for the {pool} pool: {cause}. The call counts it as zero"
            notes.append(uncoded("warning", text))
    return interest, notes


def _starting_notes(portfolio: Portfolio, previous: PreviousDay | None, status: Ints) -> list[Message]:
    """Say what was assumed of the trades that the ledger sees for the first time."""
    table, notes = portfolio.table, []
    ids, unstated = table.frame["id"], np.isnan(table["vm_accumulated"])
    if previous is not None:
        if (late := previous.late & unstated).any():
            text = f"{plural(int(late.sum()), 'trade')} reached the file late: {some(ids[late], 8)}"
            mend = "Today's cash catches up all the margin and flows since the trade date"
            notes.append(uncoded("warning", f"{text}. {mend}"))
        undated = unstated & (previous.row < 0) & (previous.last_seen == NO_DAY) & np.isnat(table["trade_date"])
        if (seasoned := undated & (portfolio.start <= previous.day)).any():
            text = f"started before today, yet booked as new with their whole NPV: {some(ids[seasoned])}"
            notes.append(uncoded("warning", f"{text}. If they were margined before, give trade_date or vm_accumulated"))
    if settled := int((unstated & (status == _OPENED)).sum()):
        text = f"{plural(settled, 'trade')} taken as settled up to today, having no vm_accumulated"
        notes.append(uncoded("note", text))
    return notes


def _changes(ids: pd.Series, status: Ints) -> list[Message]:
    notes = []
    for each in (_NEW, _MATURED, _VANISHED):
        if len(own := ids[status == each]):
            listed = f"{plural(len(own), f'{STATUSES[each]} trade')}: {some(own, 8)}"
            if each == _VANISHED:
                text = f"{listed}. Gone from the book before maturity; their margin is paid back"
                notes.append(uncoded("warning", text))
            else:
                notes.append(uncoded("note", listed))
    return notes


def pool_totals(variation: pd.DataFrame) -> pd.DataFrame:
    """By account and pool. Interest that is not computed for one trade is not for its pool."""
    (account, accounts), (pool, pools) = (pd.factorize(variation[name], sort=True) for name in ("account", "pool"))
    place = account * len(pools) + pool
    held = np.flatnonzero(np.bincount(place))
    names = {"account": accounts[held // max(len(pools), 1)], "pool": pools[held % max(len(pools), 1)]}
    amounts = ("npv", "vm", "vm_accumulated", "interest")
    return pd.DataFrame(names | {name: np.bincount(place, variation[name])[held].astype(float) for name in amounts})


CARRIED = CARRIED_COLUMNS  # noqa  # forwarded
Previous = PreviousDay  # noqa  # forwarded
paid_back = vanished_ids  # noqa  # forwarded
