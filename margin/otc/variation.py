"""A day's cash, trade by trade: variation margin (clause 3.8), interest on it (appendix 6.2), and the flows paid.

Margin and interest are in each trade's pool currency. All amounts are positive when the member receives them.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.calibration.build import build_market
from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from instruments.base.cells import find_positions
from instruments.base.legs import Payments
from instruments.base.product import TradeGroup
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import Portfolio, build_portfolio, resolve_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.trades.groups import group_trades
from instruments.trades.lifecycle import has_news, lifecycles, received_by_transfer, with_lifecycles
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import NO_DAY, date_of, dates, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, counted, format_list, note, phrase, warning
from marketdata.tables.table import Table

STATUSES = ("open", "new", "opened", "matured", "vanished", "closed", "amended", "terminated", "reduced", "transferred")
"""`opened` marks an old trade that the ledger sees for the first time. `closed` marks one that had already matured."""
_OPEN, _NEW, _OPENED, _MATURED, _VANISHED, _CLOSED, _AMENDED, *_AFTER_EVENTS = range(len(STATUSES))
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
    twin: Ints
    """For a trade that is rebooked under a new id, its row in `book` under the old one; else −1."""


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
    start = _with_event_statuses(start, portfolio.table)
    owed, last_payment = gone["vm_accumulated"].to_numpy(), days(gone["last_payment"])
    status = np.append(start.status, np.where(last_payment <= valuation.market.today, _MATURED, _VANISHED))
    npv, notes = np.pad(valuation.npv, (0, len(gone))), _first_seen_notes(valuation, previous, start)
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
    if previous is not None:  # A trade that was rebooked has a warning of its own.
        status[len(portfolio) :][gone.index.isin(previous.twin[previous.twin >= 0])] = _CLOSED
    return table, notes + _status_notes(table, status, valuation.market.fx)


def _join_labels(cells: pd.Categorical, more: pd.Series) -> pd.Series:
    return pd.concat([pd.Series(cells.categories.astype("str").take(cells.codes)), more], ignore_index=True)


def _start_as_unseen(valuation: Valuation, previous: PreviousDay | None) -> _Start:
    """Start every trade as if the ledger had never seen it. An old trade without `vm_accumulated` owes nothing."""
    table, npv = valuation.portfolio.table, valuation.npv
    traded = days(table["trade_date"])
    if previous is None:
        mid_life, since = traded < valuation.market.today, previous_business_day(valuation.market)
    else:
        unseen = (previous.row < 0) & (previous.last_seen == NO_DAY) & (previous.twin < 0)
        mid_life, since = (traded != NO_DAY) & (traded <= previous.day) & ~previous.late & unseen, previous.day
    received, _ = vm_from_files(valuation, mid_life, since)
    if previous is not None:
        received[previous.twin >= 0] = 0
    return _Start(received, np.zeros(len(npv)), np.where(mid_life, _OPENED, _NEW))


def vm_from_files(valuation: Valuation, mid_life: Mask, since: int) -> tuple[Floats, Mask]:
    """The variation margin that each trade has received by the day `since`, and which trades are taken as settled.

    A trade in `mid_life` without `vm_accumulated` is settled, but for its events of today: it has received what it
    would be worth without them, with today's own flows. In an account that it enters today, it has received nothing.
    """
    table = valuation.portfolio.table
    settled, arrived = mid_life & np.isnan(table["vm_accumulated"]), received_by_transfer(table)
    received = np.where(settled, valuation.npv, np.nan_to_num(table["vm_accumulated"]))
    if (changed := settled & has_news(table)).any():
        received[changed] = _value_without_events(table.take(changed), valuation.market, since)
    received[arrived] = 0
    return received, settled & ~changed


def _value_without_events(trades: Table, market: CalibratedMarket, since: int) -> Floats:
    """Each trade's NPV and today's flows, in its pool's currency, without the events after a day."""
    trades = with_lifecycles(trades, {row: each.as_of(since) for row, each in lifecycles(trades).items()})
    valuation = value_on_wider_market(resolve_portfolio(trades, market.snapshot), market)
    flows = paid_flows(trades, market, since, market.today)
    market.require(currencies=flows["currency"].unique())
    roubles = flows["amount"] * flows["currency"].map(dict(market.fx) | market.snapshot.fx.spots()).astype(float)
    return valuation.npv + np.bincount(paying_rows(flows, trades), roubles, len(trades)) / valuation.pool_rates


def value_on_wider_market(portfolio: Portfolio, market: CalibratedMarket) -> Valuation:
    """Value trades on a market that was built for others. The curves that it lacks are built from its quotes."""
    if not set(curves := required_curves(portfolio, market.model)) <= set(market.calibrations):
        market = build_market(market.snapshot, [*market.calibrations, *curves], market.calibrations)
    return Valuation(portfolio, market)


def paying_rows(flows: pd.DataFrame, trades: Table) -> Ints:
    """Each flow's position among the trades, or −1. After a transfer, one id may stand in two accounts."""
    rows = np.flatnonzero(find_positions(trades["id"], flows["id"]) >= 0)
    keys = pd.MultiIndex.from_arrays([trades["id"][rows], np.asarray(trades["account"][rows], dtype=object)])
    return np.asarray(np.append(rows, -1)[keys.get_indexer(pd.MultiIndex.from_frame(flows[["id", "account"]]))])


def _with_event_statuses(start: _Start, trades: Table) -> _Start:
    status = start.status.copy()
    for row, each in lifecycles(trades).items():
        status[row] = STATUSES.index(each.news) if each.news in STATUSES else status[row]
    return start._replace(status=status)


def assumed_vm_warnings(valuation: Valuation, received: Floats, unseen: Mask | bool = True) -> list[Message]:
    """Warn of today's events whose variation margin no ledger and no `vm_accumulated` gives."""
    table = valuation.portfolio.table
    assumed = has_news(table, "terminated", "reduced", "transferred") & ~received_by_transfer(table) & unseen
    if not assumed.any() or not (assumed := assumed & np.isnan(table["vm_accumulated"]) & (received != 0)).any():
        return []
    message = warning(
        "event-vm-assumed",
        "the variation margin that these trades had received before today's events is taken as today's NPV: "
        "{trades}. Give vm_accumulated for the true amount",
        trades=_with_amounts(valuation, received, assumed),
    )
    return [message.with_amount(float(np.abs(received * valuation.pool_rates)[assumed].sum()))]


def _with_amounts(valuation: Valuation, amounts: Floats, trades: Mask) -> Text:
    """Name some trades, each with an amount in its pool's currency. The largest come first."""
    rows, portfolio = np.flatnonzero(trades), valuation.portfolio
    rows = rows[np.argsort(-np.abs(amounts * valuation.pool_rates)[rows], kind="stable")]
    ids = portfolio.table["id"][rows].tolist()
    named = [
        phrase("{id} ({amount:+z,.2f} {pool})", id=id_, amount=amounts[row], pool=portfolio.pools[row])
        for id_, row in zip(ids, rows[:8].tolist(), strict=False)
    ]
    return format_list([*named, *ids[8:]], 8)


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
    unstated = np.pad(np.isnan(trades["vm_accumulated"]) & ~has_news(trades), (0, len(variation) - len(trades)))
    return np.asarray((variation["status"] == STATUSES[_OPENED]) & unstated)


def previous_business_day(market: CalibratedMarket) -> int:
    """The rouble business day before the market's date. Without a ledger, today's flows are those paid after it."""
    return int(market.snapshot.rouble_calendar.advance(market.today, -1))


def paid_flows(
    trades: Table,
    market: CalibratedMarket,
    after: int,
    until: int,
    groups: list[TradeGroup] | None = None,
    *,
    only_fees: bool = False,
) -> pd.DataFrame:
    """The flows that are paid after one day and up to another. Giving the trades' `groups` saves making them again.

    With `only_fees`, they are just the premiums and the fees, which need no fixing.
    """
    return _flows_of(_portfolios_between(trades, market.snapshot, after, until, groups), market, only_fees)


def _flows_of(portfolios: Iterable[Portfolio], market: CalibratedMarket, only_fees: bool = False) -> pd.DataFrame:
    try:
        parts = []
        for portfolio in portfolios:
            blocks = [
                each.take(np.zeros(len(each.pay), dtype=bool))
                if only_fees and not isinstance(each.style, Payments)
                else each
                for each in portfolio.blocks
            ]
            parts.append(settled_cashflows(replace(portfolio, blocks=blocks), market))
        flows = (
            parts[0]
            if len(parts) == 1
            else pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)
        )
        return flows[flows["leg"].isin(("premium", "fee"))] if only_fees else flows
    except InputError as error:
        reason = phrase(
            "{message}. A flow that has been paid needs this, and the call would be wrong without that flow"
        )
        raise InputError(each.within(reason) for each in error.problems) from None


def _portfolios_between(
    trades: Table, snapshot: Snapshot, after: int, until: int, groups: list[TradeGroup] | None
) -> Iterator[Portfolio]:
    """A portfolio holds one share of each trade, so the days are cut at the events for the trades that have some."""
    turns = [(row, day) for row, each in lifecycles(trades).items() for day, _ in each.shares if after < day < until]
    if turns:
        rows, cuts = zip(*turns, strict=True)
        changing = mask_at(np.array(rows), len(trades))
        own, trades, groups = trades.take(changing), trades.take(~changing), None
        own_groups = group_trades(own, snapshot)
        for first, last in pairwise(sorted({after, *cuts, until})):
            yield build_portfolio(own, own_groups, snapshot, first, last, [])
    if groups is None:
        yield resolve_portfolio(trades, snapshot, after, until)
    else:
        yield build_portfolio(trades, groups, snapshot, after, until, [])


def may_pay_today(portfolio: Portfolio, snapshot: Snapshot) -> bool:
    """Whether any trade has begun, or has a premium. It spares most orders the search for today's flows."""
    if not np.isnan(portfolio.table["premium"]).all() or lifecycles(portfolio.table):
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
    paying = list(_portfolios_between(trades, market.snapshot, previous_business_day(market), market.today, groups))
    return _flows_of(paying, market) if any(len(block.pay) for each in paying for block in each.blocks) else None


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


def _first_seen_notes(valuation: Valuation, previous: PreviousDay | None, start: _Start) -> list[Message]:
    """Say what was assumed about the trades that the ledger sees for the first time."""
    portfolio, table = valuation.portfolio, valuation.portfolio.table
    ids, unstated = table.frame["id"], np.isnan(table["vm_accumulated"])
    notes = assumed_vm_warnings(valuation, start.received, previous is None or previous.row < 0)
    settled = unstated & (start.status == _OPENED)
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
        undated &= (previous.twin < 0) & ~received_by_transfer(table)
        if (seasoned := undated & (portfolio.start <= previous.day)).any():
            notes.append(
                warning(
                    "running-trades-booked-as-new",
                    "these trades started before today, but are booked as new with their whole NPV: {ids}. If they "
                    "were margined before, give trade_date or vm_accumulated",
                    ids=format_list(ids[seasoned]),
                ).with_amount(np.abs(valuation.npv_rub[seasoned]).sum())
            )
        if (valued := settled & portfolio.live).any():
            message = warning(
                "old-trades-taken-as-settled",
                "these trades are older than the ledger but first show today, and are taken as settled, so their NPV "
                "is in no day's cash: {trades}. If it is still to be paid, give them a vm_accumulated of 0",
                trades=_with_amounts(valuation, valuation.npv, valued),
            )
            notes.append(message.with_amount(float(np.abs(valuation.npv_rub[valued]).sum())))
    if settled.any():
        notes.append(settled_note(int(settled.sum())))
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


_EVENT_NOTES = {
    "terminated": note("terminated-trades", "these trades were terminated: {ids}"),
    "reduced": note("reduced-trades", "these trades were reduced: {ids}"),
    "transferred": note("transferred-trades", "these trades were transferred to another account or id: {ids}"),
}


def _status_notes(table: pd.DataFrame, status: Ints, fx: Mapping[str, float]) -> list[Message]:
    """Name the trades that are new, have matured, have had an event or have vanished."""
    ids, notes = table["id"], []
    if len(new := ids[status == _NEW]):
        trades = counted("{n:,} new trade", "{n:,} new trades", len(new))
        notes.append(note("new-trades", "{trades}: {ids}", trades=trades, ids=format_list(new, 8)))
    if len(matured := ids[status == _MATURED]):
        trades = counted("{n:,} matured trade", "{n:,} matured trades", len(matured))
        notes.append(note("matured-trades", "{trades}: {ids}", trades=trades, ids=format_list(matured, 8)))
    for code in _AFTER_EVENTS:
        if len(changed := ids[status == code]):
            notes.append(replace(_EVENT_NOTES[STATUSES[code]], fields={"ids": format_list(changed, 8)}))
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
