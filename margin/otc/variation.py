"""Variation margin (clause 3.8) and the interest on what has accumulated (appendix 6.2).

Amounts are in each trade's pool currency, and positive when the member receives them.
"""

import numpy as np
import pandas as pd

from curves.snapshot import Snapshot
from instruments.pricer import Valuation
from instruments.trades import positions_in
from marketdata.arrays import Floats
from marketdata.days import date_of, dates, days
from marketdata.errors import plural, some
from marketdata.notes import Note

STATUSES = ("open", "new", "opened", "matured", "vanished", "closed")
"""`opened` is a trade first seen in mid-life; `closed` had no flow left on the previous day either."""
_OPEN, _NEW, _OPENED, _MATURED, _VANISHED, _CLOSED = range(len(STATUSES))


def variation_margin(
    valuation: Valuation, previous: pd.DataFrame | None, previous_day: int | None
) -> tuple[pd.DataFrame, list[Note]]:
    """VM(t) = NPV(t) − NPV(t−1), given the table that this function returned for the previous day.

    NPV(t−1) is zero for a new trade, and NPV(t) for one that has matured or is gone. A trade that changes its
    account or pool leaves the old one and is new in the other.
    """
    portfolio, today = valuation.portfolio, valuation.market.today
    trades, npv = portfolio.trades, valuation.npv
    table = pd.DataFrame(
        {
            "id": trades["id"],
            "account": trades["account"].astype("str"),
            "pool": pd.Series(portfolio.pools).astype("str"),
        }
    )
    stated = trades["vm_accumulated"].to_numpy()
    if previous is None or previous_day is None:
        struck_today = days(trades["trade_date"]) >= today
        before = np.where(np.isnan(stated), np.where(struck_today, 0, npv), stated)
        status, held, gone = np.where(struck_today, _NEW, _OPENED), np.zeros(len(npv)), None
    else:
        previous = previous[previous["status"] != STATUSES[_VANISHED]]
        at = _matches(table, previous)
        held = np.append(previous["vm_accumulated"].to_numpy(), 0)[at]
        before = np.where(at < 0, np.nan_to_num(stated), held)
        was_live = np.append(days(previous["last_payment"]) > previous_day, True)
        status = np.select([at < 0, portfolio.live, was_live[at]], [_NEW, _OPEN, _MATURED], _CLOSED)
        was_live[at] = False
        gone = previous[was_live[:-1]]

    table = table.assign(
        npv=npv,
        vm=npv - before,
        vm_accumulated=npv,
        held=held,
        status=status,
        last_payment=dates(portfolio.last_payment),
    )
    if gone is not None and len(gone):
        ended = np.where(days(gone["last_payment"]) <= today, _MATURED, _VANISHED)
        owed = gone["vm_accumulated"]
        table = pd.concat(
            [table, gone.assign(npv=0.0, vm=-owed, vm_accumulated=0.0, held=owed, status=ended)[table.columns]],
            ignore_index=True,
        )
    table["status"] = pd.Series(pd.Categorical.from_codes(table["status"].to_numpy(), pd.Index(STATUSES))).astype("str")
    interest, notes = _interest(table.pop("held").to_numpy(), table["pool"], valuation.market.snapshot, previous_day)
    table.insert(6, "interest", interest)
    if previous is None and (settled := int((np.isnan(stated) & (status == _OPENED)).sum())):
        notes.append(
            Note(
                "note",
                f"{plural(settled, 'trade')} taken as settled up to today, having no vm_accumulated",
            )
        )
    return table, notes + _changes(table)


def _matches(table: pd.DataFrame, previous: pd.DataFrame) -> np.ndarray:
    """Each trade's row on the previous day, in the same account and pool; −1 if it had none."""
    at = positions_in(table["id"], previous["id"])
    found = np.flatnonzero(at >= 0)
    for column in ("account", "pool"):
        at[found[np.asarray(table[column].array[found] != previous[column].array[at[found]])]] = -1
        found = found[at[found] >= 0]
    return at


def interest_rate(pool: str, snapshot: Snapshot, since: int) -> float:
    """Simple interest on one unit from `since` to today, by calendar days; NaN without the pool's fixings."""
    name = snapshot.model.currency[pool].margin_index if pool in snapshot.model.currency else None
    if name is None:
        return np.nan
    index, fixings = snapshot.model.indices[name], snapshot.fixings_of(name)
    if len(
        fixings.missing(
            index, snapshot.calendars(index.fixing_calendar or index.calendar), np.arange(since, snapshot.today)
        )
    ):
        return np.nan
    return float(fixings.summed(index.day_count, None, np.array([since]), np.array([snapshot.today]))[0])


def _interest(held: Floats, pools: pd.Series, snapshot: Snapshot, since: int | None) -> tuple[Floats, list[Note]]:
    """Whoever held the margin overnight pays the interest on it."""
    interest, notes = np.zeros(len(held)), []
    for pool in sorted(pools[held != 0].unique()) if since is not None else ():
        assert since is not None
        rate, mine = interest_rate(pool, snapshot, since), (pools == pool).to_numpy() & (held != 0)
        interest[mine] = -held[mine] * rate
        if np.isnan(rate):
            index = snapshot.model.currency[pool].margin_index if pool in snapshot.model.currency else None
            cause = (
                f"it needs the {index} fixings from {date_of(since)}" if index else "the model names no margin_index"
            )
            notes.append(Note("warning", f"interest on margin is not computed for the {pool} pool: {cause}"))
    return interest, notes


def _changes(table: pd.DataFrame) -> list[Note]:
    notes = []
    for status in (STATUSES[each] for each in (_NEW, _MATURED, _VANISHED)):
        if len(ids := table["id"][table["status"] == status]):
            listed = f"{plural(len(ids), f'{status} trade')}: {some(ids, 8)}"
            if status == "vanished":
                notes.append(
                    Note("warning", f"{listed}. Gone from the book before maturity; their margin is paid back")
                )
            else:
                notes.append(Note("note", listed))
    return notes


def pool_totals(variation: pd.DataFrame) -> pd.DataFrame:
    """By account and pool. Interest that is not computed for one trade is not for its pool."""
    columns = ["npv", "vm", "vm_accumulated", "interest"]
    return variation.groupby(["account", "pool"], as_index=False)[columns].sum(skipna=False)
