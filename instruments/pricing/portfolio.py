"""A book of trades held as columns. Trades share legs and legs share periods, so each period is valued only once."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from curves.data.snapshot import Snapshot
from curves.model.model import RUB
from instruments.base.legs import Legs, Payments, Role
from instruments.base.product import LegBuilder, TradeGroup
from instruments.pricing.blocks import Block, PaymentWindow, build_block
from instruments.trades.checks import ParAllowed, term_warnings
from instruments.trades.event_table import EVENTS, Event, event_list
from instruments.trades.events import apply_events, raise_problems
from instruments.trades.groups import group_trades
from instruments.trades.lifecycle import lifecycles, shares_after
from instruments.trades.plausibility import check_units
from instruments.trades.reading import EntryOptions, TradeSource, read_trades
from marketdata.base.arrays import Floats, Ints, Mask, Rows, mask_at, read_only
from marketdata.base.days import NO_DAY
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.columns import category_dtype, one_of
from marketdata.tables.table import Table


class Holdings(NamedTuple):
    """One entry for each leg of each trade, sorted by block.

    The trade at position `trade` holds `size` × `rate` units of the distinct leg `leg`, which has this `role` in it.
    The product is positive if the trade receives the leg's flows.
    """

    trade: Ints
    leg: Ints
    role: np.ndarray
    size: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Trades with the flows that they pay after a date. It depends on calendars and conventions, but on no curve."""

    table: Table
    groups: Sequence[TradeGroup]
    blocks: Sequence[Block]
    holdings: Holdings
    notes: Sequence[Message] = ()
    events: Sequence[Event] = ()
    """The table of events that was read with the trades. Their effect is already in `table`."""
    known_events: Sequence[Event] = ()
    """Those events and the ones in the trades' own columns, whether they are past or still to come."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def trades(self) -> pd.DataFrame:
        """The table of trades as a DataFrame."""
        return self.table.frame

    @property
    def leg_count(self) -> int:
        """The number of distinct legs."""
        return self.blocks[-1].legs.stop if self.blocks else 0

    @cached_property
    def weights(self) -> sparse.csr_array:
        """The matrix of trades by distinct legs: how many units of each leg a trade holds."""
        return self.held_by(np.arange(len(self)), len(self))

    def held_by(self, holder: Rows, holders: int, only: Mask | None = None) -> sparse.csr_array:
        """The matrix of holders, such as accounts, by distinct legs. `holder` gives the row of each trade.

        On a large book this is quicker than summing `weights`. With `only`, the other trades are left out.
        """
        held = self.holdings
        sizes, cells = held.size * held.rate, (holder.astype(np.int32)[held.trade], held.leg)
        if only is not None:
            sizes *= only.take(held.trade)
        legs = sparse.csr_array((sizes, cells), shape=(holders, self.leg_count))
        if only is not None:
            legs.eliminate_zeros()
        return legs

    @cached_property
    def start(self) -> Ints:
        """Each trade's unadjusted start: as given, or found from its trade date."""
        return self._by_trade([group.start for group in self.groups])

    @cached_property
    def expiry(self) -> Ints:
        """Each trade's rolled end."""
        return self._by_trade([group.expiry for group in self.groups])

    def _by_trade(self, by_group: Sequence[Ints]) -> Ints:
        dates = np.zeros(len(self), dtype=np.int64)
        for group, own in zip(self.groups, by_group, strict=True):
            dates[group.trades] = own
        return dates

    @cached_property
    def pools(self) -> pd.Categorical:
        """Each trade's pool, with the default filled in."""
        names, codes = sorted({group.conventions.pool for group in self.groups}), np.zeros(len(self), dtype=np.int8)
        for group in self.groups:
            codes[group.trades] = names.index(group.conventions.pool)
        return pd.Categorical.from_codes(codes, dtype=category_dtype(tuple(names)), validate=False)

    @cached_property
    def last_payment(self) -> Ints:
        """The date of each trade's last flow, or `NO_DAY` if it has none left."""
        by_leg, last = np.full(self.leg_count, NO_DAY), np.full(len(self), NO_DAY)
        for block in self.blocks:
            held = np.flatnonzero(np.diff(block.members.indptr))
            # Each leg's last period comes first.
            by_leg[block.first_leg + held] = block.pay[block.members.indices[block.members.indptr[held]]]
        np.maximum.at(last, self.holdings.trade, by_leg[self.holdings.leg])
        return last

    @cached_property
    def live(self) -> Mask:
        """Whether each trade has a flow still to come."""
        has_flows = np.concatenate(
            [np.zeros(0, dtype=bool), *(np.diff(each.members.indptr) > 0 for each in self.blocks)]
        )
        return read_only(mask_at(self.holdings.trade[has_flows.take(self.holdings.leg)], len(self)))


def resolve_portfolio(
    table: Table, snapshot: Snapshot, after: int | None = None, until: int | None = None
) -> Portfolio:
    """The portfolio of trades that were read before, with the flows paid after `after` and up to `until`.

    By default it has all the flows after the snapshot's date.
    """
    groups = group_trades(table, snapshot)
    table.raise_problems()
    return build_portfolio(table, groups, snapshot, snapshot.today if after is None else after, until, [])


def build_portfolio(
    table: Table, groups: list[TradeGroup], snapshot: Snapshot, after: int, until: int | None, notes: list[Message]
) -> Portfolio:
    """The portfolio of trades that are already grouped, with the flows paid after `after` and up to `until`."""
    window = PaymentWindow(after, until)
    by_style = _legs_by_style(table, groups, snapshot, window)
    all_legs = [legs for batches in by_style for legs in batches]
    blocks: list[Block] = []
    places = []
    for place, block in parallel_map(
        lambda batches: build_block(batches, snapshot, window), by_style, "Laying out cash flows", len(table)
    ):
        blocks.append(replace(block, first_leg=blocks[-1].legs.stop if blocks else 0))
        places.append(place.astype(np.int32) + blocks[-1].first_leg)
    holdings = Holdings(
        trade=_concatenate([legs.trades for legs in all_legs], np.int32),
        leg=_concatenate(places, np.int32),
        role=np.repeat(
            np.array([legs.role for legs in all_legs], dtype=np.int8), [len(legs.trades) for legs in all_legs]
        ),
        size=_concatenate([legs.size for legs in all_legs], np.float64),
        rate=_concatenate([legs.rate for legs in all_legs], np.float64),
    )
    notes = list(dict.fromkeys([*notes, *term_warnings(table, groups, snapshot.model)]))
    return Portfolio(table, groups, blocks, holdings, notes)


def _legs_by_style(
    table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot, window: PaymentWindow
) -> list[list[Legs]]:
    """The batches of legs, by style. Legs with steps or dated stubs are kept apart, so as not to slow the rest."""
    receives = one_of(table["side"], "receive", "buy")
    by_style: dict[object, list[Legs]] = {}
    batches: list[Legs] = []
    for group in groups:
        builder = LegBuilder(group, table, receives, snapshot)
        batches += [*group.product.legs(builder), *builder.premium()]
    if (shares := shares_after(table, window.after)) is not None:
        batches = [*(_scaled(legs, shares) for legs in batches), *_fee_legs(table, snapshot, window)]
    for legs in (legs for legs in batches if len(legs.trades)):
        key = (type(legs.style), legs.style, legs.steps, legs.since is None, legs.regular_start is None)
        by_style.setdefault(key, []).append(legs)
    return list(by_style.values())


def _scaled(legs: Legs, shares: Floats) -> Legs:
    """What events have left of some legs. `shares` has a value for each trade of the table."""
    own = shares[legs.trades]
    return legs if (own == 1).all() else legs._replace(size=legs.size * own).where(own != 0)


def _fee_legs(table: Table, snapshot: Snapshot, window: PaymentWindow) -> Iterator[Legs]:
    """The fees of the events that have happened by the snapshot's date, and are paid in a window."""
    fees = defaultdict(list)
    for row, lifecycle in lifecycles(table).items():
        for fee in (fee for fee in lifecycle.fees if fee.paid > window.after and fee.agreed <= snapshot.today):
            fees[fee.currency, table["pool"][row] or RUB].append((row, fee.amount, fee.paid))
    for (currency, pool), own in fees.items():
        rows, amounts, paid = map(np.array, zip(*own, strict=True))
        style = Payments(currency, snapshot.model.discount_curve(currency, pool))
        yield Legs(style, Role.FEE, rows, amounts, np.ones(len(rows)), paid, paid)


def _concatenate(parts: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=dtype), *parts], dtype=dtype)


def read_portfolio(
    source: TradeSource,
    snapshot: Snapshot,
    reading: Reading = DEFAULT_READING,
    orders: bool = False,
    *,
    par: ParAllowed = "never",
    account: str | None = None,
    taken: Container[str] = (),
    for_ledger: bool = False,
) -> Portfolio:
    """Read and check trades, and report all their problems together. With `orders`, undated trades are dealt today.

    A caller that allows `par` must value the portfolio with `value_at_par`. Trades that name no account get `account`.
    Tickets and dicts without an id get one that is not in `taken`. With `for_ledger`, the events are not
    judged here, because the ledger may know the trades that they name.
    """
    groups: list[TradeGroup] = []

    def check(table: Table) -> None:
        groups.extend(group_trades(table, snapshot, start_today=orders))
        table.notes += check_units(table, groups, snapshot)

    stage("Reading trades")
    table = read_trades(source, reading, check, EntryOptions(snapshot, par, account, taken))
    events, notes = event_list(table.attached[EVENTS.name]) if EVENTS.name in table.attached else [], table.notes
    if orders and events:
        misplaced = problem(
            "events-with-orders", "events go with the book's trades, and orders have none; leave them out"
        )
        raise InputError(misplaced.at(events[0].file))
    applied = apply_events(table, groups, snapshot, events)
    if not for_ledger:
        raise_problems(applied)
        notes = [*notes, *applied.notes]
    groups = groups if len(applied.table) == len(table) else group_trades(applied.table, snapshot)
    portfolio = build_portfolio(applied.table, groups, snapshot, snapshot.today, None, list(dict.fromkeys(notes)))
    return replace(portfolio, events=events, known_events=[*applied.events, *applied.coming])
