"""A book as columns. Trades share legs and legs share periods, so each distinct period is valued once."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from curves.snapshot import Snapshot
from instruments.base.legs import Legs, Terms
from instruments.pricing.blocks import Block, PaymentWindow, build_block
from instruments.products import caps, forwards, fras, options, swaps
from instruments.trades.at_par import ParAllowed
from instruments.trades.plausibility import check_units
from instruments.trades.reading import EntryOptions, TradeSource, read_trades
from instruments.trades.table import CAPS, OPTIONS, RATE_SWAPS
from instruments.trades.term_warnings import term_warnings
from instruments.trades.terms import TradeGroup, group_trades
from marketdata.base.arrays import Floats, Ints, Mask, Rows, marked, read_only
from marketdata.base.days import NO_DAY
from marketdata.base.messages import Message
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.columns import categories, one_of
from marketdata.tables.table import Table

# A new product is a new function from terms to legs, not a second pricer.
_LEGS_OF: dict[str, Callable[[Terms], Iterator[Legs]]] = {
    **dict.fromkeys(RATE_SWAPS, swaps.rate_swap),
    "BASIS": swaps.basis_swap,
    "XCCY": swaps.cross_currency_swap,
    "FRA": fras.fra,
    **dict.fromkeys(CAPS, caps.cap_or_floor),
    "FXFWD": forwards.forward,
    "FXFUT": forwards.forward,
    "FXSWAP": forwards.fx_swap,
    "NDF": forwards.non_deliverable_forward,
    **dict.fromkeys(OPTIONS, options.options),
}


class Holdings(NamedTuple):
    """Every leg of every trade, block by block: the trade holds `size` × `rate` units of the distinct leg `leg`."""

    trade: Ints
    leg: Ints
    role: np.ndarray
    size: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Trades with their flows that are paid after one date, resolved against calendars but not against curves."""

    table: Table
    groups: Sequence[TradeGroup]
    blocks: Sequence[Block]
    holdings: Holdings
    notes: Sequence[Message] = ()

    def __len__(self) -> int:
        return len(self.table)

    @property
    def trades(self) -> pd.DataFrame:
        """The trades as read."""
        return self.table.frame

    @property
    def leg_count(self) -> int:
        """How many distinct legs it has."""
        return self.blocks[-1].legs.stop if self.blocks else 0

    @cached_property
    def weights(self) -> sparse.csr_array:
        """Trades by distinct legs."""
        return self.held_by(np.arange(len(self)), len(self))

    def held_by(self, holder: Rows, holders: int, only: Mask | None = None) -> sparse.csr_array:
        """Holders by distinct legs, given each trade's holder. It spares a large book the making of `weights`.

        With `only`, the other trades hold nothing.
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
        names, codes = sorted({group.kind.pool for group in self.groups}), np.zeros(len(self), dtype=np.int8)
        for group in self.groups:
            codes[group.trades] = names.index(group.kind.pool)
        return pd.Categorical.from_codes(codes, dtype=categories(tuple(names)), validate=False)

    @cached_property
    def last_payment(self) -> Ints:
        """The date of each trade's last flow; `NO_DAY` if it has none left."""
        by_leg, last = np.full(self.leg_count, NO_DAY), np.full(len(self), NO_DAY)
        for block in self.blocks:
            held = np.flatnonzero(np.diff(block.members.indptr))
            by_leg[block.first_leg + held] = block.pay[block.members.indices[block.members.indptr[held]]]  # Last first.
        np.maximum.at(last, self.holdings.trade, by_leg[self.holdings.leg])
        return last

    @cached_property
    def live(self) -> Mask:
        """Whether each trade has a flow still to come."""
        has_flows = np.concatenate(
            [np.zeros(0, dtype=bool), *(np.diff(each.members.indptr) > 0 for each in self.blocks)]
        )
        return read_only(marked(self.holdings.trade[has_flows.take(self.holdings.leg)], len(self)))


def resolve_portfolio(
    table: Table, snapshot: Snapshot, after: int | None = None, until: int | None = None
) -> Portfolio:
    """Trades that were read before, with their flows paid after `after` (by default today) and up to `until`."""
    groups = group_trades(table, snapshot)
    table.raise_problems()
    return build_portfolio(table, groups, snapshot, snapshot.today if after is None else after, until, [])


def build_portfolio(
    table: Table, groups: list[TradeGroup], snapshot: Snapshot, after: int, until: int | None, notes: list[Message]
) -> Portfolio:
    """Grouped trades, with their flows paid after `after` and up to `until`."""
    by_style, window = _legs_by_style(table, groups, snapshot), PaymentWindow(after, until)
    every = [legs for batches in by_style for legs in batches]
    blocks: list[Block] = []
    places = []
    for place, block in parallel_map(
        lambda batches: build_block(batches, snapshot, window), by_style, "Laying out cash flows", len(table)
    ):
        blocks.append(replace(block, first_leg=blocks[-1].legs.stop if blocks else 0))
        places.append(place.astype(np.int32) + blocks[-1].first_leg)
    holdings = Holdings(
        trade=_joined([legs.trades for legs in every], np.int32),
        leg=_joined(places, np.int32),
        role=np.repeat(np.array([legs.role for legs in every], dtype=np.int8), [len(legs.trades) for legs in every]),
        size=_joined([legs.size for legs in every], np.float64),
        rate=_joined([legs.rate for legs in every], np.float64),
    )
    notes = list(dict.fromkeys([*notes, *term_warnings(table, groups, snapshot.model)]))
    return Portfolio(table, groups, blocks, holdings, notes)


def _legs_by_style(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> list[list[Legs]]:
    """Legs on changing notionals stand apart, so that the others pay nothing for their weights."""
    receives = one_of(table["side"], "receive", "buy")
    by_style: dict[object, list[Legs]] = {}
    for group in groups:
        terms = Terms(group, table, receives, snapshot)
        for legs in (*_LEGS_OF[group.kind.product](terms), *terms.premium()):
            if len(legs.trades):
                by_style.setdefault((type(legs.style), legs.style, legs.steps), []).append(legs)
    return list(by_style.values())


def _joined(parts: Sequence[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=kind), *parts], dtype=kind)


def read_portfolio(
    source: TradeSource,
    snapshot: Snapshot,
    reading: Reading = AS_FOUND,
    orders: bool = False,
    *,
    par: ParAllowed = "never",
    account: str | None = None,
    taken: Container[str] = (),
) -> Portfolio:
    """Read and check trades, with all the problems of a file in one go. `orders` are struck today.

    Whoever allows `par` must value the portfolio with `instruments.pricing.par.value_at_par`. Trades that name no
    account get `account`, and tickets and dicts without an id get one that is not `taken`.
    """
    groups: list[TradeGroup] = []

    def check(table: Table) -> None:
        groups.extend(group_trades(table, snapshot, start_today=orders))
        table.notes += check_units(table, groups, snapshot)

    stage("Reading trades")
    table = read_trades(source, reading, check, EntryOptions(snapshot, par, account, taken))
    return build_portfolio(table, groups, snapshot, snapshot.today, None, list(dict.fromkeys(table.notes)))
