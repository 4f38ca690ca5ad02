"""5.6 and 5.7: orders that press against a recalculation limit for long enough widen the radius within the day."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.radius.prices import PriceHistory
from marketdata.base.arrays import Floats
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import category_codes, day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table

DAY_SECONDS = 86_400
TIE = 1e-10
"""Relative slack in comparisons, so that a tie in decimals is not decided by binary rounding."""
_CLOCK = re.compile(r"(?:\S+[ T])?(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")


class Session(NamedTuple):
    """One asset's visible orders on one day. Times are seconds from midnight."""

    day: int
    side: Floats
    """+1 to buy, -1 to sell."""
    price: Floats
    placed: Floats
    removed: Floats
    opens: float
    closes: float
    wait: float
    """TimeExp."""
    b: float
    """As a fraction."""
    scale: float
    """The product of the splits up to this day."""


class Trigger(NamedTuple):
    """When a condition of 5.6 was met, and by which side."""

    time: float
    side: float


def first_trigger(session: Session, sp: float, half_band: float, since: float = 0.0) -> Trigger | None:
    """5.6: an order at or beyond SP ± RR / cHor, then orders within b of that limit without a break for TimeExp.

    Only orders placed from `since` start the clock. Assumption: one that runs out before RM_start fires then, if
    the orders still stand.
    """
    distance, found = session.side * (session.price - sp) + TIE * sp, []
    for side in (1.0, -1.0):
        near = (session.side == side) & (distance >= (1 - session.b) * half_band)
        placed, until = session.placed[near], np.maximum.accumulate(session.removed[near])
        stretch = np.cumsum(placed > np.append(-1.0, until[:-1]))
        unbroken_until = until[np.searchsorted(stretch, stretch, side="right") - 1]
        due = np.maximum(placed + session.wait, session.opens)
        met = (distance[near] >= half_band) & (placed >= since) & (due <= np.minimum(unbroken_until, session.closes))
        found += [Trigger(float(time), side) for time in due[met][:1]]
    return min(found, default=None)


def triggers(session: Session, sp: float, half_band: float, cexp: float) -> list[Trigger]:
    """5.7: the first trigger, which multiplies the radius by cExp, and a second one against the wider limits."""
    if (first := first_trigger(session, sp, half_band)) is None:
        return []
    second = first_trigger(session, sp, half_band * cexp, since=first.time)
    return [first] if second is None else [first, second]


def sessions_of(inputs: Inputs, history: PriceHistory) -> dict[int, Session]:
    """The order log by the row of the history whose limits were in force: the asset's previous day."""
    orders, assets = inputs["orders"], history.assets
    placed, removed = _seconds(orders, "placed", 0), _seconds(orders, "removed", DAY_SECONDS)
    opens, closes = _seconds(assets, "rm_start", 0), _seconds(assets, "rm_end", DAY_SECONDS)
    orders.flag(removed < placed, "removed", "is before the order was placed; split an order that passes midnight")
    assets.flag(closes < opens, "rm_end", "is before rm_start; check both")
    asset, day = positions_in(orders, "asset", history.names), day_numbers(orders)
    before = history.latest(asset, day - 1)
    following = np.minimum(before + 1, len(history.day) - 1)
    is_last = (following == before) | history.first[following]
    expected = np.where(is_last, pd.Series(day).groupby(before).transform("min"), history.day[following])
    orders.flag((before >= 0) & (day != expected), "date", "prices has no row for this asset and day; add one")
    inputs.settle()
    if (before < 0).any():
        inputs.note("Orders up to an asset's first day are not used, since no limits were set before it.")
    used = np.flatnonzero(
        (before >= 0) & ~is_one_of(orders, "hidden", "yes") & ~is_one_of(assets, "kind", "currency")[asset]
    )
    used = used[np.argsort(placed[used], kind="stable")]
    side, price = np.where(is_one_of(orders, "side", "buy"), 1.0, -1.0), numbers(orders, "price")
    wait, threshold = 60 * numbers(assets, "time_exp"), numbers(assets, "b") / 100
    scale, sessions = history.scale[np.where(is_last, before, following)], {}
    for at in pd.Series(used).groupby(before[used]).indices.values():
        one = used[at[0]]
        rows = used[at]
        sessions[int(before[one])] = Session(
            day=int(day[one]),
            side=side[rows],
            price=price[rows],
            placed=placed[rows],
            removed=removed[rows],
            opens=opens[asset[one]],
            closes=closes[asset[one]],
            wait=wait[asset[one]],
            b=threshold[asset[one]],
            scale=scale[one],
        )
    return sessions


def clock(seconds: float) -> str:
    """Seconds from midnight as HH:MM:SS."""
    return f"{int(seconds) // 3600:02}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


def _seconds(table: Table, column: str, blank: float) -> Floats:
    def parse(text: str) -> float:
        if not (found := _CLOCK.fullmatch(text)):
            return np.nan if text else blank
        return 3600 * int(found[1]) + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))

    values = np.array([parse(text) for text in table.frame[column].cat.categories], dtype=float)[
        category_codes(table, column)
    ]
    mend = "is not a time of day; write it as 14:05 or 14:05:30"
    table.flag(~(values <= DAY_SECONDS), column, lambda at: f"{table.frame[column].iloc[at]!r} {mend}")
    return values
