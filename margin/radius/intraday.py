"""The intraday rule (5.6, 5.7): the radius widens when orders stay near a recalculation limit for long enough."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.radius.prices import NO_PRICE_ROW, PriceHistory
from marketdata.base.arrays import Floats
from marketdata.base.messages import note, problem
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import category_codes, day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table

DAY_SECONDS = 86_400
TIE_TOLERANCE = 1e-10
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
    """TimeExp: the seconds for which orders must stay near the limit."""
    b: float
    """How near the limit they must stay, as a fraction of the limit's distance from the settlement price."""
    scale: float
    """The product of the splits up to this day."""


class Trigger(NamedTuple):
    """The time, in seconds from midnight, at which a condition of 5.6 was met, and the side that met it."""

    time: float
    side: float


def first_trigger(session: Session, sp: float, half_band: float, since: float = 0.0) -> Trigger | None:
    """5.6: the first time that an order reaches SP ± RR / cHor and orders then stay near it for TimeExp.

    Only orders placed at `since` or later start the clock. Assumption: if the wait ends before RM_start, the trigger
    fires at RM_start, provided that the orders still stand.
    """
    distance, found = session.side * (session.price - sp) + TIE_TOLERANCE * sp, []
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


def build_sessions(inputs: Inputs, history: PriceHistory) -> dict[int, Session]:
    """Each day's orders, keyed by the history's row whose limits were in force: the asset's previous day."""
    orders, assets = inputs["orders"], history.assets
    placed, removed = _seconds(orders, "placed", 0), _seconds(orders, "removed", DAY_SECONDS)
    opens, closes = _seconds(assets, "rm_start", 0), _seconds(assets, "rm_end", DAY_SECONDS)
    orders.flag(
        removed < placed,
        "removed",
        problem(
            "order-removed-before-placed",
            "is before the order was placed; split an order that passes midnight into two",
        ),
    )
    assets.flag(closes < opens, "rm_end", problem("session-ends-before-start", "is before rm_start; check both"))
    asset, day = positions_in(orders, "asset", history.names), day_numbers(orders)
    before = history.latest(asset, day - 1)
    following = np.minimum(before + 1, len(history.day) - 1)
    is_last = (following == before) | history.first[following]
    expected = np.where(is_last, pd.Series(day).groupby(before).transform("min"), history.day[following])
    orders.flag((before >= 0) & (day != expected), "date", NO_PRICE_ROW)
    inputs.raise_problems()
    if (before < 0).any():
        inputs.notes.append(
            note(
                "orders-before-limits",
                "orders up to an asset's first day are not used, because no limits were set before that day",
            )
        )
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


def format_time(seconds: float) -> str:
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
    table.flag(
        ~(values <= DAY_SECONDS),
        column,
        lambda at: problem(
            "bad-time",
            "{text!r} is not a time of day; write it as 14:05 or 14:05:30",
            text=table.frame[column].iloc[at],
        ),
    )
    return values
