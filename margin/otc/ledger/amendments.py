"""Trades whose terms changed from one day to the next: what changed, and what that cost."""

import numpy as np
import pandas as pd

from instruments.products.portfolio import portfolio_of
from margin.otc.ledger.day import TwoDays, valued
from marketdata.base.arrays import Floats, Ints, marked
from marketdata.base.errors import InputError, plural
from marketdata.base.messages import Message, uncoded

_COLUMNS = {"id": "str", "account": "str", "pool": "str", "terms": "str", "npv_change": "float64"}
_MOST_WARNINGS = 5


def amendment_table(days: TwoDays | None, variation: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """`id, account, pool, terms, npv_change`, largest first. The change is the part of the day's VM that is no market
    move: the new terms' NPV less the old terms', both on the previous day's market, in the pool's currency.
    """
    trades = np.flatnonzero(variation["status"] == "amended")
    if days is None or not len(trades):
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS), []
    rows = variation.iloc[trades]
    received = (rows["npv"] - rows["vm"]).to_numpy()
    table = rows[["id", "account", "pool"]].assign(
        terms=_described(days, trades), npv_change=_npv_the_day_before(days, trades) - received
    )
    table = table.sort_values("npv_change", key=lambda each: -each.abs(), na_position="first", ignore_index=True)
    notes = [uncoded("warning", _warning(row)) for _, row in table.head(_MOST_WARNINGS).iterrows()]
    if (more := len(table) - _MOST_WARNINGS) > 0:
        notes.append(uncoded("warning", f"{plural(more, 'more amended trade')}; the table amendments lists them all"))
    return table, notes


def _described(days: TwoDays, trades: Ints) -> list[str]:
    """`notional 10,000,000,000 → 1,000,000,000; rate 7 → 7.1`"""
    texts: list[list[str]] = [[] for _ in trades]
    for term, changed in days.changes.items():
        places = np.flatnonzero(changed[trades])
        old = days.before.trades.frame[term].iloc[days.row[trades[places]]]
        new = days.after.trades.frame[term].iloc[trades[places]]
        for place, was, now in zip(places.tolist(), old.tolist(), new.tolist(), strict=True):
            texts[place].append(f"{term} {_cell(was)} → {_cell(now)}")
    return ["; ".join(each) for each in texts]


def _cell(value: str | float | pd.Timestamp) -> str:
    if pd.isna(value) or value == "":
        return "blank"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str) else f"{value:,.15g}"


def _npv_the_day_before(days: TwoDays, trades: Ints) -> Floats:
    """NaN if the previous day's market lacks something that the new terms need."""
    table, snapshot = days.after.trades.take(marked(trades, len(days.after.trades))), days.before.snapshot
    try:
        return valued(portfolio_of(table, snapshot), snapshot).npv
    except InputError:
        return np.full(len(trades), np.nan)


def _warning(row: pd.Series) -> str:
    effect = f"That alone changes its NPV by {row['npv_change']:+z,.2f} {row['pool']}, which is in today's VM"
    if np.isnan(row["npv_change"]):
        effect = "What that did to its NPV is in today's VM; the previous day's market cannot price it apart"
    return f"trade {row['id']} of {row['account']} was amended: {row['terms']}. {effect}"
