"""What lies behind a margin: the worst scenarios, the result across prices, and the rules about to start."""

import numpy as np
import pandas as pd

from margin.futures.book import MemberBook
from margin.futures.later_rules import FAR_MOVES
from margin.futures.market import FuturesMarket
from margin.futures.netting import exercise_start
from margin.futures.risk_groups import RiskGroups, worst_in_window
from margin.futures.scenarios import Valued
from margin.futures.tables import PUBLISHED_MARGINS
from marketdata.base.arrays import Floats
from marketdata.base.errors import some
from marketdata.base.grouping import group_by
from marketdata.inputs import Inputs

NOTICE_DAYS = 5


def worst_scenarios(prices: Valued, groups: RiskGroups, accounts: pd.Index) -> pd.DataFrame:
    """Each spread's part in its risk group's worst scenario, with exercise scenarios where they have a weight.

    `price_move` and `exercise_move` are in percent of the spot, and `volatility` runs from -1 to 1 times VR. All are
    blank where the result is just the short-option minimum.
    """
    market, grid, spreads, of = prices.market, prices.grid, groups.spreads, groups.members.of
    weighted = groups.weight[:, None] > 0
    common = np.where(weighted, groups.exercised, groups.plain).argmin(axis=1)[of]
    results = np.where(weighted[of], spreads.exercised, spreads.plain)
    in_window = np.abs(grid.moves - grid.moves[common, None]) <= groups.window[:, None] + 1e-12
    own = np.where(in_window, results, np.inf).argmin(axis=1)
    worst = np.arange(len(of)), own
    result = worst_in_window(results, grid.moves, groups.window)[np.arange(len(of)), common]

    exercised = results[worst] < spreads.plain[worst]
    far = spreads.far[worst] & ~exercised
    curve = np.where(exercised, spreads.exercise_curve[worst], spreads.curve[worst]) - prices.base_curve
    volatility = np.clip(curve / np.maximum(market.volat_num[spreads.contract] // 2, 1), -1, 1) * ~far
    price_move = np.where(far, np.where(own == 0, *FAR_MOVES), grid.moves[own])
    range_in_percent = 100 * market.mr[0, spreads.contract]
    floored = (spreads.minimum > 0) & np.isclose(result, -spreads.minimum, rtol=1e-9, atol=0)
    table = pd.DataFrame(
        {
            "account": accounts[spreads.account],
            "group": market.labels[groups.label[of]],
            "spread": market.labels[spreads.spread],
            "price_move": np.where(floored, np.nan, price_move * range_in_percent),
            "volatility": np.where(spreads.options & ~floored, volatility, np.nan),
            "exercise_move": np.where(
                exercised, grid.pairs.exercise_move[spreads.exercise_pair[worst]] * range_in_percent, np.nan
            ),
            "concentrated": spreads.concentrated & ~exercised & ~far,
            "at_minimum": floored | spreads.at_minimum[worst],
            "result": result,
        }
    )
    return table.iloc[np.lexsort((spreads.spread, of))]


def held_contracts(base_margins: pd.DataFrame, book: MemberBook) -> pd.DataFrame:
    """The contracts of the book and its orders: the net position, and our base margins beside the published ones."""
    rows, count = book.rows, len(base_margins)
    table = base_margins.assign(quantity=np.bincount(rows.contract, rows.quantity * ~rows.order, count))
    columns = ["contract", "name", "quantity", "buy", "sell", "synthetic", *PUBLISHED_MARGINS, "implied"]
    return table[columns].iloc[np.unique(rows.contract)].reset_index(drop=True)


def profiles(prices: Valued, groups: RiskGroups, accounts: pd.Index) -> pd.DataFrame:
    """Each account's result when all its underlyings move by the same share of their price ranges."""
    owners, weight = group_by(groups.account), groups.weight[:, None]
    results = owners.sum(weight * groups.exercised + (1 - weight) * groups.plain)
    return pd.DataFrame(
        {
            "account": accounts[np.repeat(groups.account[owners.first], prices.grid.prices)],
            "move": np.tile(100 * prices.grid.moves, len(owners)),
            "result": results.ravel(),
        }
    )


def near_expiry(market: FuturesMarket, book: MemberBook, clearings_a_day: int) -> pd.DataFrame:
    """Held contracts whose exercise scenarios (3.7) or exit from the spread (5.5) apply, or will within a week."""
    contract, future = book.rows.contract, market.future[book.rows.contract]
    events = {"leaves the spread": (future, market.spread_exit[future] > 0, market.spread_exit[future])}
    for level, rules in book.rules.items():
        account = book.owner[level][book.rows.section]
        applies = market.expires_early[contract] & (rules.weight[account] > 0)
        start = exercise_start(market, rules, account, contract)
        events[f"exercise scenarios for a {level.replace('_', ' ')}"] = (contract, applies, start)
    frames = []
    for event, (subject, applies, periods) in events.items():
        wait = np.maximum(np.ceil((market.periods[subject] - periods) / clearings_a_day), 0).astype(np.int64)
        soon = applies & (wait <= NOTICE_DAYS)
        frames.append(pd.DataFrame({"contract": market.id[subject[soon]], "event": event, "trading_days": wait[soon]}))
    table: pd.DataFrame = pd.concat(frames).drop_duplicates()
    return table.sort_values(["trading_days", "contract"], ignore_index=True)


_LARGE_SHARE = 0.1
"""Variation margin of one session is seldom more than this share of the initial margin."""
_BELOW_PUBLISHED = 0.05


def say_what_own_prices_do(inputs: Inputs, market: FuturesMarket, book: MemberBook, im: Floats) -> None:
    """A position's `price` counts as unpaid variation margin, so an old entry price takes a paid gain off the margin.

    `im` is each section's.
    """
    rows = book.rows[~book.rows.order]
    accrued = rows.quantity * (market.price[rows.contract] - rows.price) * market.point_value[rows.contract]
    if not accrued.any():
        return
    same = group_by(rows.section, market.underlying[rows.contract])
    size = np.bincount(rows.section[same.first], np.abs(same.sum(accrued)), len(im))
    meaning = "A position's price is that from which variation margin is still due"
    if len(large := np.flatnonzero(size > _LARGE_SHARE * im)):
        listed = some([f"{book.names['section'][at]} by up to {size[at]:,.0f} RUB" for at in large.tolist()])
        inputs.warn(
            f"Prices other than the settlement price move the margin of {listed}. {meaning}. "
            "If these are entry prices from before the last clearing, leave them blank or name the column entry_price."
        )
    else:
        inputs.note(f"{meaning}: {accrued.sum():+,.2f} RUB of it counts in the margin.")


def warn_of_lower_margins(inputs: Inputs, held: pd.DataFrame, far_prices: bool) -> None:
    """Say which contracts of the book cost plainly less to sell than the exchange publishes."""
    low = held[held["sell"] < (1 - _BELOW_PUBLISHED) * held["published_sell"]]
    if len(low):
        listed = some(
            [
                f"{name} by {1 - share:.0%}"
                for name, share in (low["sell"] / low["published_sell"]).set_axis(low["contract"]).items()
            ]
        )
        options = low["synthetic"].notna().any() and not far_prices
        mend = "; for options try --far-prices" if options else ""
        inputs.warn(f"The margin of one sold is below the published one for {listed}. Check the parameters{mend}.")
