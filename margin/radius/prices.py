"""The price history of all assets, and each day's settlement and execution price (articles 3 and 4).

All the days are held as one sequence, sorted by asset and then by date. The text calls an asset's first day day0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from margin.radius.tables import ONE_DAY_OVERRIDES
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import NO_DAY, dates
from marketdata.base.grouping import group_by, in_force
from marketdata.base.messages import Message, problem
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table

EXPERT_DEVIATION = 0.10
NO_PRICE_ROW = problem("no-price-row", "prices has no row for this asset and day; add one")


@dataclass(frozen=True)
class PriceHistory:
    """The days of all assets. Each array has one value per asset and day.

    `asset` is a row of the table `assets`, and `row` is a row of the table `prices`.
    """

    assets: Table
    prices: Table
    overrides: Table
    row: Ints
    asset: Ints
    day: Ints

    @cached_property
    def names(self) -> pd.Index:
        """The assets, in the order of their table."""
        return pd.Index(self.assets.frame["asset"].astype("str"))

    @cached_property
    def first(self) -> Mask:
        """Whether a row is its asset's day0."""
        return np.asarray(np.diff(self.asset, prepend=-1) != 0)

    @cached_property
    def rows_by_step(self) -> list[Ints]:
        """The rows of every asset's first day, then of every asset's second day, and so on."""
        starts = np.flatnonzero(self.first)
        lengths = np.diff(starts, append=len(self.asset))
        return [starts[lengths > step] + step for step in range(lengths.max())]

    @cached_property
    def scale(self) -> Floats:
        """3.6, 5.9: the product of the splits so far. A price times it is comparable with day0's."""
        splits = np.nan_to_num(self.override("split"), nan=1.0)
        return np.asarray(pd.Series(splits).groupby(self.asset).cumprod(), dtype=float)

    def parameter(self, name: str) -> Floats:
        """A number column of `assets` on every row."""
        return numbers(self.assets, name)[self.asset]

    def price(self, name: str) -> Floats:
        """A number column of `prices` on every row."""
        return numbers(self.prices, name)[self.row]

    def has_value(self, column: str, *values: str) -> Mask:
        """Whether each row's asset has one of these values in a text column."""
        return is_one_of(self.assets, column, *values)[self.asset]

    def latest(self, asset: Ints, day: Ints) -> Ints:
        """Each asset's last row on or before a day; -1 if there is none."""
        return in_force(asset, day, self.asset, self.day) if len(asset) else asset

    def override(self, name: str) -> Floats:
        """A decision that holds for one day, on its row; NaN elsewhere."""
        values, given = np.full(len(self.asset), np.nan), numbers(self.overrides, name)
        values[self.override_rows[~np.isnan(given)]] = given[~np.isnan(given)]
        return values

    @cached_property
    def override_rows(self) -> Ints:
        """The row that each override is dated on; -1 if there is no such day."""
        day = day_numbers(self.overrides)
        rows = self.latest(positions_in(self.overrides, "asset", self.names), day)
        return np.where(self.day[rows] == day, rows, -1)

    def mbim(self) -> Floats:
        """5.5, 5.8: MBIM as a fraction. An override holds from its date to `until`, or until a later one."""
        values, table = self.parameter("mbim"), self.overrides
        given = table.frame.assign(place=positions_in(table, "asset", self.names), start=day_numbers(table))
        given = given.assign(end=day_numbers(table, "until"))[given["mbim"].notna()].sort_values("start")
        for place, start, end, mbim in given[["place", "start", "end", "mbim"]].itertuples(index=False):
            own = slice(*np.searchsorted(self.asset, [place, place + 1]))
            values[own][(self.day[own] >= start) & ((self.day[own] <= end) | (end == NO_DAY))] = mbim
        return values / 100

    def flag(self, wrong: Mask, column: str, message: Message) -> None:
        """Record a problem on the rows of `prices` behind these rows."""
        self.prices.flag(mask_at(self.row[wrong], len(self.row)), column, message)

    def table(self, rows: Ints | Mask | slice, **columns: object) -> pd.DataFrame:
        """A result table for some rows, starting with their date and asset."""
        start = {"date": dates(self.day[rows]), "asset": self.names.array.take(self.asset[rows])}
        return pd.DataFrame({**start, **columns}, copy=False)


def build_price_history(inputs: Inputs, prices: Table) -> PriceHistory:
    """Sort the prices by asset and date. Repeated days, and a first day without a price, are refused."""
    assets, overrides = inputs["assets"], inputs["overrides"]
    asset, day = positions_in(prices, "asset", pd.Index(assets.frame["asset"].astype("str"))), day_numbers(prices)
    row = group_by(asset, day).first
    if len(row) < len(prices):
        prices.flag_repeats(["asset", "date"])
    history = PriceHistory(assets, prices, overrides, row, asset[row], day[row])
    for_a_day = overrides.frame[list(ONE_DAY_OVERRIDES)].notna().any(axis=1).to_numpy()
    overrides.flag(for_a_day & (history.override_rows < 0), "date", NO_PRICE_ROW)
    inputs.raise_problems()
    unpriced = history.first & np.isnan(history.price("last")) & np.isnan(history.override("sp"))
    history.flag(
        unpriced,
        "last",
        problem("first-day-without-price", "an asset's first day needs a trade, or an sp in overrides; give one"),
    )
    inputs.raise_problems()
    return history


def within_quotes(price: Floats, bid: Floats, ask: Floats) -> Floats:
    """3.4.1, 3.4.2: min(max(price, best buy), best sell). A side without orders is NaN and sets no bound."""
    return np.asarray(np.fmin(np.fmax(price, bid), ask))


def settlement_prices(history: PriceHistory) -> Floats:
    """SP on every row: the last trade, or else the previous SP (3.4.2, 3.4.3), kept within the best quotes.

    Quotes play no part on day0 (3.1), for a foreign security (3.4.4) or a currency (4.1), or against an
    expert's price (3.5).
    """
    expert, scale = history.override("sp"), history.scale
    quoted = ~history.first & ~history.has_value("kind", "foreign", "currency") & np.isnan(expert)
    bid, ask = (np.where(quoted, history.price(side), np.nan) for side in ("bid", "ask"))
    last = np.where(np.isnan(expert), history.price("last"), expert)
    sp, untraded = within_quotes(last, bid, ask), np.isnan(last)
    if untraded.any():
        for rows in (rows[untraded[rows]] for rows in history.rows_by_step):
            sp[rows] = within_quotes(sp[rows - 1] * (scale[rows - 1] / scale[rows]), bid[rows], ask[rows])
    return sp


def execution_prices(history: PriceHistory, sp: Floats) -> pd.DataFrame:
    """4.2, 4.3: the execution price, for assets that name a source and days with a market or expert price.

    `review` marks a market price more than 10% from the source's price. The clearing house may then set another.
    """
    previous_lp = np.roll(history.price("lp") * history.scale, 1) / history.scale
    by_lp, by_underlying = (
        history.has_value("execution", "lp") & ~history.first,
        history.has_value("execution", "underlying"),
    )
    of_etf = history.price("underlying_close") / history.parameter("etf_coef")
    price = np.select([by_lp, by_underlying], [previous_lp, of_etf], sp)
    expert, market = history.override("execution_price"), history.price("market_price")
    missing = np.isnan(price) & np.isnan(expert)
    history.flag(
        np.roll(missing & by_lp, -1),
        "lp",
        problem("execution-source-needed", "is needed for the next day's execution price; fill it in"),
    )
    history.flag(
        missing & by_underlying,
        "underlying_close",
        problem("execution-source-needed", "is needed for the ETF's execution price; fill it in"),
    )
    rows = ~history.has_value("execution", "") | ~np.isnan(market) | ~np.isnan(expert)
    price, market, expert = price[rows], market[rows], expert[rows]
    review = np.abs(market - price) > EXPERT_DEVIATION * price * (1 + 1e-12)
    return history.table(
        rows, execution_price=np.where(np.isnan(expert), price, expert), market_price=market, review=review
    )
