"""Trades that leave the file before they mature: which are rebooked under a new id, and whether the export was cut."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instruments.base.cells import as_categories
from instruments.trades.lifecycle import has_news
from instruments.trades.table import NOT_TERMS
from margin.otc.ledger.matching import TradeMatch, is_in
from marketdata.base.arrays import Ints, Mask, mask_at
from marketdata.base.days import days
from marketdata.base.messages import Message, counted, format_list, warning
from marketdata.tables.table import Table

TRUNCATED = "truncated-export"
"""The code of the warning on which `--fail-on truncated` stops a run."""
_FEWEST_VANISHED, _LARGEST_SHARE = 20, 0.2
_CHANGED_BY_REBOOKING = {*NOT_TERMS, "account", "pool", "trade_date"}


def find_twins(match: TradeMatch, unseen: Mask, running: Mask) -> Ints:
    """For each `unseen` trade, the position of an earlier trade with the same terms whose id has vanished, or −1.

    `running` marks the earlier trades that have flows to come. Each of them is the twin of one trade at most.
    """
    twins = np.full(len(match.after), -1)
    gone = running & ~match.on_earlier_day(match.row >= 0)
    if not (gone.any() and unseen.any()):
        return twins
    names = sorted({*match.before.headers, *match.after.headers} - _CHANGED_BY_REBOOKING)
    old, new = (
        _numbered_terms(match.before, gone, names),
        _numbered_terms(match.after, unseen & ~has_news(match.after, "new"), names),
    )
    pairs = new.merge(old, on=["terms", "nth"])
    twins[pairs["row_x"]] = pairs["row_y"]
    return twins


def _numbered_terms(table: Table, rows: Mask, names: list[str]) -> pd.DataFrame:
    """A hash of each row's terms, and its number among the rows that have the same."""
    cells = {name: table[name][rows] for name in names}
    plain = {
        name: days(each) if each.dtype.kind == "M" else each if each.dtype.kind == "f" else as_categories(each)
        for name, each in cells.items()
    }
    frame = pd.DataFrame({"terms": pd.util.hash_pandas_object(pd.DataFrame(plain), index=False)})
    return frame.assign(nth=frame.groupby("terms").cumcount(), row=np.flatnonzero(rows))


def departure_warnings(match: TradeMatch, twins: Ints, variation: pd.DataFrame, live_before: int) -> Iterator[Message]:
    """Name the rebookings, and warn if so many of the `live_before` trades have vanished that the export may be cut."""
    before, rebooked = match.before.frame["id"], np.flatnonzero(twins >= 0)
    if len(rebooked):
        pairs = zip(before.iloc[twins[rebooked]], match.after.frame["id"].iloc[rebooked], strict=True)
        yield warning(
            "rebooked-trades",
            "these trades came back under a new id with the same terms: {pairs}. The old id pays back its variation "
            "margin, and the new one receives its whole NPV",
            pairs=format_list([f"{old} → {new}" for old, new in pairs], 8),
        )
    vanished = variation["id"][variation["status"] == "vanished"]
    if len(vanished) < _FEWEST_VANISHED:
        return
    lost = ~match.on_earlier_day(match.row >= 0) & ~mask_at(twins[rebooked], len(before))
    count = int(is_in(vanished, before[lost]).sum())
    if count >= _FEWEST_VANISHED and count > _LARGEST_SHARE * live_before:
        yield warning(
            "truncated-export",
            "{trades} of {live:,} vanished with no maturity, event or rebooking, so the export was probably cut "
            "short; export the trades again",
            trades=counted("{n:,} live trade", "{n:,} live trades", count),
            live=live_before,
        ).at(match.after.name)
