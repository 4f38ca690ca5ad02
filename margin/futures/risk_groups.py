"""The margin of each risk group (5.7.7 to 5.7.13), and the base margins of single contracts (2.4 to 2.8).

A risk group is an inter-contract spread, an intermonth spread outside one, or a future outside any spread with its
options.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from margin.futures.netting import (
    NettingRules,
    PositionRows,
    net_positions,
    positions_at_settlement,
    settlement_code_rules,
)
from margin.futures.scenarios import ScenarioPrices
from margin.futures.spreads import SpreadResults, spread_results
from margin.futures.tables import PUBLISHED_MARGINS
from marketdata.base.arrays import Floats, Ints
from marketdata.base.grouping import Groups, group_by

_ROWS_IN_CACHE = 2048


@dataclass(frozen=True)
class RiskGroups:
    """A row for each risk group of each account. Results are in roubles at each price scenario."""

    spreads: SpreadResults
    members: Groups
    """The rows of `spreads` in each risk group."""
    account: Ints
    label: Ints
    window: Floats
    """For each row of `spreads`, the half-width of its window, a price range being 1."""
    plain: Floats
    exercised: Floats
    weight: Floats

    @property
    def im_vol(self) -> Floats:
        """5.7.8, 5.7.10: the worst loss without exercise scenarios, as a positive amount."""
        return _worst_loss(self.plain)

    @property
    def im_exercise(self) -> Floats:
        """5.7.8, 5.7.10: IM_volORexp, the worst loss with them."""
        return _worst_loss(self.exercised)

    @property
    def im(self) -> Floats:
        """5.7.11, 5.7.12: W * IM_volORexp + (1 - W) * IM_vol."""
        return self.weight * self.im_exercise + (1 - self.weight) * self.im_vol

    def by_account(self, amounts: Floats, count: int) -> Floats:
        """5.7.13: an account's amount is the sum over its risk groups."""
        return np.asarray(np.bincount(self.account, amounts, count), dtype=float)


def risk_groups(prices: ScenarioPrices, rows: PositionRows, rules: NettingRules) -> RiskGroups:
    """Apply article 5 to one level of accounts: net the positions, revalue them, and join the spreads."""
    market, spreads = prices.market, spread_results(prices, net_positions(prices.market, rows, rules), rules)
    label = np.where(rules.spreads[spreads.account], market.risk_group[spreads.contract], spreads.spread)
    members = group_by(spreads.account, label)
    shared = (np.bincount(members.of) > 1)[members.of]
    window = np.where(shared & rules.window, market.window_size[spreads.contract], 0.0)

    def inter_contract(results: Floats) -> Floats:
        if rules.window:
            return members.sum(worst_in_window(results, prices.grid.moves, window))
        return members.sum(np.where(shared[:, None], np.minimum(results, 0), results))  # 5.7.7.6

    account = spreads.account[members.first]
    plain = inter_contract(spreads.plain)
    exercised = plain if np.array_equal(spreads.plain, spreads.exercised) else inter_contract(spreads.exercised)
    return RiskGroups(
        spreads=spreads,
        members=members,
        account=account,
        label=label[members.first],
        window=window,
        plain=plain,
        exercised=exercised,
        weight=rules.weight[account],
    )


def worst_in_window(results: Floats, moves: Floats, window: Floats) -> Floats:
    """5.7.7.7: at each price scenario, the worst result within `window` ranges of it, inside the price range.

    An end of the window that falls between two scenarios is interpolated.
    """
    worst = results.copy()
    for width in np.unique(window[window > 0]):
        reach, rows = round(min(float(width), 2.0) / (moves[1] - moves[0]), 9), np.flatnonzero(window == width)
        for block in np.array_split(rows, 1 + len(rows) // _ROWS_IN_CACHE):
            worst[block] = _sliding_minimum(np.ascontiguousarray(results[block].T), reach).T
    return worst


def _sliding_minimum(results: Floats, reach: float) -> Floats:
    """The lowest value within `reach` rows of each row."""
    lowest, whole = results.copy(), int(reach)
    for seen, seeing in ((results, lowest), (results[::-1], lowest[::-1])):  # Up the range, then down it.
        for offset in range(1, whole + 1):
            np.minimum(seeing[:-offset], seen[offset:], out=seeing[:-offset])
        if reach > whole:
            between = (seen[:-1] + (reach - whole) * np.diff(seen, axis=0))[whole:]
            np.minimum(seeing[: len(between)], between, out=seeing[: len(between)])
    return lowest


def _worst_loss(results: Floats) -> Floats:
    return np.asarray(0.0 - np.minimum(results.min(axis=1), 0))


def base_margins(prices: ScenarioPrices, listed: pd.DataFrame) -> pd.DataFrame:
    """The margin in roubles of one contract bought, one sold, and one sold option covered by its future.

    The FX premium and the short-option minimum are included, and concentration is not. `buy`, `sell` and `synthetic`
    leave out exercise scenarios, as for a section that has set no weight. The `_exercise` columns take them in full
    from the day on which a settlement code would, and are blank until then.

    If the listing has published margins, they are added, and `implied` says whether the price range was implied from
    one.
    """
    market, count = prices.market, len(prices.market.id)
    every, options, one = np.arange(count), np.flatnonzero(market.is_option), np.ones(count)
    rows = positions_at_settlement(
        market,
        account=np.concatenate([every, count + every, 2 * count + options, 2 * count + options]),
        contract=np.concatenate([every, every, options, market.future[options]]),
        quantity=np.concatenate([one, -one, -one[options], market.side[options]]),
        somc_factor=1.0,
    )
    groups = risk_groups(prices, rows, replace(settlement_code_rules(3 * count), concentration=False))
    buy, sell, synthetic = groups.by_account(groups.im_vol, 3 * count).reshape(3, count)
    near = market.expires_early & (market.periods <= market.exercise_periods)
    exercise = np.where(near, groups.by_account(groups.im_exercise, 3 * count).reshape(3, count), np.nan)
    table = pd.DataFrame(
        {
            "contract": market.id,
            "buy": buy,
            "sell": sell,
            "synthetic": np.where(market.is_option, synthetic, np.nan),
            **dict(zip(("buy_exercise", "sell_exercise", "synthetic_exercise"), exercise, strict=True)),
        }
    )
    if listed[list(PUBLISHED_MARGINS)].notna().to_numpy().any():
        return table.join(listed[[*PUBLISHED_MARGINS, "implied", "name"]].astype({"name": "str"}))
    return table
