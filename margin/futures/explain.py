"""What explains a futures margin: its worst scenarios, its result at each price, and the rules about to start.

The last functions look for signs in the results that a margin is lower than it should be.
"""

import numpy as np
import pandas as pd

from margin.futures.book import MemberBook
from margin.futures.later_rules import FAR_MOVES
from margin.futures.market import FuturesMarket
from margin.futures.netting import exercise_start
from margin.futures.risk_groups import RiskGroups, worst_in_window
from margin.futures.scenarios import ScenarioPrices
from margin.futures.tables import PUBLISHED_MARGINS
from marketdata.base.arrays import Floats
from marketdata.base.grouping import group_by
from marketdata.base.messages import format_list, note, phrase, warning
from marketdata.inputs import Inputs

NOTICE_DAYS = 5
_LARGE_SHARE = 0.1
"""The variation margin of one session is seldom more than this share of the initial margin."""
_BELOW_PUBLISHED = 0.05
_EXERCISE_EVENTS = {
    "section": phrase("exercise scenarios for a section"),
    "firm": phrase("exercise scenarios for a firm"),
    "settlement_code": phrase("exercise scenarios for a settlement code"),
}


def worst_scenarios(prices: ScenarioPrices, groups: RiskGroups, accounts: pd.Index) -> pd.DataFrame:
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


def profiles(prices: ScenarioPrices, groups: RiskGroups, accounts: pd.Index) -> pd.DataFrame:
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
    events = {phrase("leaves the spread"): (future, market.spread_exit[future] > 0, market.spread_exit[future])}
    for level, rules in book.rules.items():
        account = book.owner[level][book.rows.section]
        applies = market.expires_early[contract] & (rules.weight[account] > 0)
        start = exercise_start(market, rules, account, contract)
        events[_EXERCISE_EVENTS[level]] = (contract, applies, start)
    frames = []
    for event, (subject, applies, periods) in events.items():
        wait = np.maximum(np.ceil((market.periods[subject] - periods) / clearings_a_day), 0).astype(np.int64)
        soon = applies & (wait <= NOTICE_DAYS)
        frames.append(pd.DataFrame({"contract": market.id[subject[soon]], "event": event, "trading_days": wait[soon]}))
    table: pd.DataFrame = pd.concat(frames).drop_duplicates()
    return table.sort_values(["trading_days", "contract"], ignore_index=True)


def report_position_prices(inputs: Inputs, market: FuturesMarket, book: MemberBook, im: Floats) -> None:
    """Say how much the positions' own prices change the margin. `im` has each section's, in roubles.

    A position's `price` counts as variation margin that is still due. So an old entry price would take a gain that was
    already paid off the margin.
    """
    rows = book.rows[~book.rows.order]
    accrued = rows.quantity * (market.price[rows.contract] - rows.price) * market.point_value[rows.contract]
    if not accrued.any():
        return
    same = group_by(rows.section, market.underlying[rows.contract])
    size = np.bincount(rows.section[same.first], np.abs(same.sum(accrued)), len(im))
    if len(large := np.flatnonzero(size > _LARGE_SHARE * im)):
        sections = [
            phrase("{section} by up to {amount:,.0f} RUB", section=book.names["section"][at], amount=size[at])
            for at in large.tolist()
        ]
        inputs.notes.append(
            warning(
                "position-prices-move-margin",
                "prices other than the settlement price move the margin of {sections}. A position's price is the one "
                "from which variation margin is still due. If these are entry prices from before the last clearing, "
                "leave them blank or name the column entry_price",
                sections=format_list(sections),
            )
        )
    else:
        inputs.notes.append(
            note(
                "position-prices-counted",
                "a position's price is the one from which variation margin is still due, so {amount:+,.2f} RUB counts "
                "in the margin",
                amount=accrued.sum(),
            )
        )


def warn_of_lower_margins(inputs: Inputs, held: pd.DataFrame, far_prices: bool) -> None:
    """Warn of the book's contracts whose margin for one sold is clearly below the one that the exchange publishes."""
    low = held[held["sell"] < (1 - _BELOW_PUBLISHED) * held["published_sell"]]
    if low.empty:
        return
    gaps = zip(low["contract"], 1 - low["sell"] / low["published_sell"], strict=True)
    contracts = format_list([phrase("{contract} by {gap:.0%}", contract=name, gap=gap) for name, gap in gaps])
    message = warning(
        "below-published-margin",
        "the margin of one sold contract is below the published one for {contracts}; check the parameters",
        contracts=contracts,
    )
    if low["synthetic"].notna().any() and not far_prices:
        message = message.within(phrase("{message}. For options, try {arg.far_prices:True}"))
    inputs.notes.append(message)
