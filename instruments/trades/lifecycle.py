"""What events have done to one row of the trades: the share of its flows that its account gets, and its fees.

It is kept in the trade's own row, as JSON. So it goes wherever the row goes, and a ledger stores it with the trades.
"""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from instruments.base.cells import APPLIED_EVENTS, as_categories, is_filled
from marketdata.base.arrays import Floats, Mask, mask_at
from marketdata.base.days import NO_DAY
from marketdata.tables.columns import category_names
from marketdata.tables.table import Table


class Fee(NamedTuple):
    """An amount that the row's account receives, or pays if it is negative. Dates are day numbers."""

    agreed: int
    paid: int
    currency: str
    amount: float


class Lifecycle(NamedTuple):
    """The effect of events on one row. Dates are day numbers."""

    shares: Sequence[tuple[int, float]] = ()
    """Ascending dates, each with the share of the row's terms that holds for the flows paid after it."""
    fees: Sequence[Fee] = ()
    news: str = ""
    """What this run is the first to count: `terminated`, `reduced`, `transferred`, `new`, `vanished` or `fee`."""
    received_by_transfer: bool = False
    """Whether the trade came to this account in this run, so that it has received no variation margin here."""
    late_fees: int | None = None
    """If an event reached a ledger late, the first day whose booked fees may be wrong."""
    late_flows: int | None = None
    """The same for the trade's own flows."""
    listed_as: Sequence[str] = ()
    """The id and the account in the user's file, if a transfer changed them."""
    added: bool = False
    """Whether the user's file lacks the row. It is then a trade that has left its account, and has cash to come."""

    def share_after(self, day: int) -> float:
        """The share that holds for the flows which are paid next after a day."""
        return next((share for date, share in reversed(self.shares) if date <= day), 1.0)

    def as_of(self, day: int) -> "Lifecycle":
        """Only the effect of the events up to a day."""
        return Lifecycle([(NO_DAY, self.share_after(day))], [fee for fee in self.fees if fee.agreed <= day])


@lru_cache(maxsize=2**16)
def _parse(cell: str) -> Lifecycle:
    found = Lifecycle(**json.loads(cell))
    return found._replace(fees=[Fee(*each) for each in found.fees])


def lifecycles(table: Table) -> dict[int, Lifecycle]:
    """The lifecycle of each row that has one, by the row's position."""
    if APPLIED_EVENTS not in table.headers:
        return {}
    cells, rows = table[APPLIED_EVENTS], np.flatnonzero(is_filled(table, APPLIED_EVENTS))
    texts = category_names(cells)
    return {row: _parse(texts[code]) for row, code in zip(rows.tolist(), cells.codes[rows].tolist(), strict=True)}


def with_lifecycles(table: Table, by_row: Mapping[int, Lifecycle]) -> Table:
    """The table with these lifecycles in place of any that it had."""
    texts = as_categories(np.array(["", *(json.dumps(each._asdict(), default=int) for each in by_row.values())], "O"))
    picks = np.zeros(len(table), dtype=np.int64)
    picks[list(by_row)] = 1 + np.arange(len(by_row))
    changed = table.with_columns({APPLIED_EVENTS: texts.take(picks)})
    changed.headers = {name: header for name, header in table.headers.items() if name != APPLIED_EVENTS}
    changed.headers |= {APPLIED_EVENTS: APPLIED_EVENTS} if by_row else {}
    return changed


def shares_after(table: Table, day: int) -> Floats | None:
    """Each row's share of the flows that are paid next after a day. It is None if no row has an event."""
    if not (by_row := lifecycles(table)):
        return None
    shares = np.ones(len(table))
    shares[list(by_row)] = [each.share_after(day) for each in by_row.values()]
    return shares


def has_news(table: Table, *kinds: str) -> Mask:
    """Mark the rows whose `news` is one of `kinds`, or by default is anything at all."""
    rows = [row for row, each in lifecycles(table).items() if each.news and (not kinds or each.news in kinds)]
    return mask_at(np.array(rows, dtype=np.int64), len(table))


def received_by_transfer(table: Table) -> Mask:
    """Mark the rows that came to their account in this run."""
    rows = [row for row, each in lifecycles(table).items() if each.received_by_transfer]
    return mask_at(np.array(rows, dtype=np.int64), len(table))
