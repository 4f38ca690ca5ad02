"""Revalue settlement codes over a widened price range, as Part IV of the stress collateral methodology asks.

A scenario is one price move, volatility curve, rate shift, twist and, near an expiry, exercise price for a whole risk
group. So a contract has one price in a scenario, whoever holds it (II 1.2.3).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.futures.market import FuturesMarket, build_market
from margin.futures.netting import (
    NetPositions,
    PositionGroups,
    leg_results,
    net_positions,
    positions_at_settlement,
    scenario_results,
    settlement_code_rules,
)
from margin.futures.risk_groups import risk_groups
from margin.futures.scenarios import CURVES, RATE_LAYERS, TWIST_LAYERS, ScenarioGrid, ScenarioPrices, exercise_values
from margin.futures.spreads import concentration_shares, may_be_concentrated, with_concentration
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import group_by, weighted_sums
from marketdata.base.messages import Phrase, phrase

_CHUNK_CELLS = 2**22
_AS_A_FUTURE: dict[str, str | float] = {
    "type": "future",
    "spread": "",
    "step": 1.0,
    "lot": 1.0,
    **dict.fromkeys(("days", "term", "periods", "spread_exit", "deviation", "ir", "vr", "vvr"), 0.0),
    **dict.fromkeys(("strike", "r", "somc", "volat_num", "exercise_periods"), np.nan),
}
_OF_THE_UNDERLYING = ["spot", "mr1", "mr2", "mr3", "lk1", "lk2", "r", "window_size", "group", "scen_up", "scen_down"]


@dataclass(frozen=True)
class StressScenarios:
    """The scenarios of some risk groups. `curves`, `rates` and `twists` say which kinds move their contracts."""

    prices: ScenarioPrices
    contracts: Ints
    """The positions of the groups' contracts in the market, sorted."""
    exercised: Mask
    curves: bool
    rates: bool
    twists: bool

    @cached_property
    def names(self) -> pd.Index:
        """The scenarios in words: each variant at the price scenarios, and then each variant at the exercise pairs."""
        grid, half = self.prices.grid, self.prices.base_curve
        curves = [
            phrase("volatility {size:+.2g} VR", size=step / half) if step else None for step in range(-half, half + 1)
        ]
        variants = list(
            product(
                curves if self.curves else [None],
                [phrase("rates down"), phrase("rates up")] if self.rates else [None],
                [phrase("twist down"), phrase("twist up")] if self.twists else [None],
            )
        )
        moves = [phrase("{move:+.0%} of the range", move=move) for move in grid.moves]
        pairs = [
            phrase("{price}, exercise at {move:+.0%}", price=moves[price], move=move)
            for price, move in zip(*grid.pairs, strict=True)
        ]
        points = (moves, pairs if self.exercised.any() else [])
        names = [reduce(_joined, variant, point) for each in points for variant in variants for point in each]
        return pd.Index(names, dtype=object)

    @cached_property
    def changes(self) -> Floats:
        """The roubles gained on one bought contract, by contract and scenario."""
        prices, count = self.prices, len(self.contracts)
        blocks = [self._changes(prices.values[self.contracts])]
        if self.exercised.any():
            at_pairs = prices.values[self.contracts][:, :, prices.grid.pairs.price]
            at_pairs[self.exercised] = exercise_values(prices, self.contracts[self.exercised])
            blocks.append(self._changes(at_pairs, self.exercised))
        return np.hstack([block.reshape(count, -1) for block in blocks])

    @cached_property
    def tier_changes(self) -> Floats:
        """The roubles gained on one bought contract, by contract, variant and point of `tier_values`."""
        return self._changes(self.prices.tier_values[self.contracts])

    def _changes(self, values: Floats, now_futures: Mask | None = None) -> Floats:
        """Combine the layers in every way. They add up as in 5.7.6, but an option's value stays at zero or above."""
        market, contracts, combined = self.prices.market, self.contracts, values[:, CURVES]
        combined = combined if self.curves else combined[:, self.prices.base_curve, None]
        for layers, moves in ((RATE_LAYERS, self.rates), (TWIST_LAYERS, self.twists)):
            if moves:
                combined = (combined[:, :, None] + values[:, None, layers]).reshape(len(values), -1, values.shape[2])
        option = market.is_option[contracts] if now_futures is None else market.is_option[contracts] & ~now_futures
        combined = np.maximum(combined, np.where(option, 0.0, -np.inf)[:, None, None])
        roubles = (market.point_value * (1 + market.r))[contracts, None, None]
        return np.asarray((combined - market.price[contracts, None, None]) * roubles)


def _joined(first: Phrase, second: Phrase | None) -> Phrase:
    return first if second is None else phrase("{first}, {second}", first=first, second=second)


def scenario_batches(
    prices: ScenarioPrices, held: NetPositions, member: Ints
) -> Iterator[tuple[StressScenarios, Mask]]:
    """Split the positions into batches that need the same kinds of scenario. A batch holds a few members."""
    market, contract, option = prices.market, held.contract, prices.market.is_option[held.contract]
    needs = {
        "curves": option & (market.vr[contract] > 0) & (market.volat_num[contract] > 1),
        "rates": market.rate_shift[contract] > 0,
        "twists": option & (market.vvr[contract] > 0),
    }
    groups = group_by(member, market.risk_group[contract])
    needs = {name: (groups.sum(rows) > 0)[groups.of] for name, rows in needs.items()}
    kinds = group_by(*needs.values(), (groups.sum(held.exercised) > 0)[groups.of])
    for kind, first in enumerate(kinds.first):
        rows = kinds.of == kind
        contracts, at = np.unique(contract[rows], return_index=True)
        chosen = {name: bool(each[first]) for name, each in needs.items()}
        scenarios = StressScenarios(prices, contracts, held.exercised[rows][at], **chosen)
        batch = member % (1 + int(rows.sum()) * len(scenarios.names) // _CHUNK_CELLS)
        yield from ((scenarios, rows & (batch == each)) for each in np.unique(batch[rows]))


class StressedGroups(NamedTuple):
    """A row for each risk group of each liquidation account, in roubles. `results` has a column for each scenario."""

    account: Ints
    group: Ints
    labels: pd.Index
    margin: Floats
    results: Floats
    scenarios: pd.Index


def technical_futures(assets: pd.DataFrame, listed: pd.DataFrame | None) -> pd.DataFrame:
    """Describe each asset as a future on one unit that expires today, as the derivatives market does.

    It joins the intermonth spread of its listed underlying, if it has one. Otherwise it keeps its own rates, and its
    risk group is an inter-contract spread with a window of 1 - Skidka. That window gives a pair the same credit as the
    discount Skidka does.
    """
    name, underlying = assets["asset"].astype("str"), assets["underlying"].astype("str")
    own = assets.rename(columns={"s1": "mr1", "s2": "mr2", "s3": "mr3"}).assign(
        id=name,
        future=name,
        underlying=underlying.where(underlying != "", name),
        spot=assets["price"],
        window_size=1 - assets["discount"],
        **_AS_A_FUTURE,
    )
    if listed is not None:
        shared = (
            listed.drop_duplicates("underlying").astype({"underlying": "str", "group": "str"}).set_index("underlying")
        )
        linked = own["underlying"].isin(shared.index)
        for column in _OF_THE_UNDERLYING:
            own[column] = own[column].mask(linked, own["underlying"].map(shared[column]))
    return own.assign(step_value=own["price"] / own["spot"], price=own["spot"])


def with_covered_sales(
    market: FuturesMarket, account: Ints, contract: Ints, position: Floats, collateral: Floats
) -> Floats:
    """The positions with collateral added as a long technical future, up to the account's net short futures."""
    same = group_by(account, market.intermonth[contract])
    short = np.maximum(-same.sum(position * market.lot[contract] * ~market.is_option[contract]), 0)
    pledged = same.sum(collateral)
    return position + collateral * (np.minimum(short, pledged) / np.where(pledged > 0, pledged, 1.0))[same.of]


def revalue(listed: pd.DataFrame, held: pd.DataFrame, contract: Ints) -> Iterator[StressedGroups]:
    """IV steps 1 to 3: position accounts' margin, summed, and liquidation accounts' results at MR + Scen.

    Each block holds all of a member's accounts in the risk groups that it has.
    """
    series = group_by(pd.factorize(listed["future"])[0], listed["days"]).of
    is_future = (listed["type"] == "future").to_numpy()
    needed = is_future | np.isin(
        series, series[contract[~is_future[contract]]]
    )  # An option's value depends on its series.
    listed, contract = listed[needed], (np.cumsum(needed) - 1)[contract]
    market, (down, up) = build_market(listed), listed[["scen_down", "scen_up"]].to_numpy(dtype=float).T / 100
    usual, stressed = (
        ScenarioPrices(market, ScenarioGrid()),
        ScenarioPrices(replace(market, scen_down=down, scen_up=up), ScenarioGrid()),
    )
    labels = market.labels
    position_account, account = (held[name].to_numpy() for name in ("position_account", "liquidation_account"))
    quantity = with_covered_sales(
        market, position_account, contract, held["position"].to_numpy(), held["collateral"].to_numpy()
    )
    rules = settlement_code_rules(int(max(position_account.max(), account.max())) + 1)

    margined = risk_groups(usual, positions_at_settlement(market, position_account, contract, quantity), rules)
    keys = _lookup_table(position_account, account)[margined.account] * len(labels) + margined.label
    margin = pd.Series(margined.im).groupby(keys).sum()

    positions = net_positions(market, positions_at_settlement(market, account, contract, quantity), rules)
    member = _lookup_table(account, held["member_day"].to_numpy())[positions.account]
    for scenarios, rows in scenario_batches(stressed, positions, member):
        grouping = PositionGroups(stressed.market, positions[rows], rules)
        owner, label = grouping.held.account[grouping.parts.first], market.risk_group[grouping.held.contract]
        groups = group_by(owner, label[grouping.parts.first])
        owner, label = owner[groups.first], label[grouping.parts.first[groups.first]]
        yield StressedGroups(
            account=owner,
            group=label,
            labels=labels,
            margin=np.asarray(margin[owner * len(labels) + label], dtype=float),
            results=groups.sum(_results(scenarios, grouping)),
            scenarios=scenarios.names,
        )


def _lookup_table(keys: Ints, values: Ints) -> Ints:
    """A look-up table: each key's value."""
    table = np.zeros(keys.max() + 1, dtype=np.int64)
    table[keys] = values
    return table


def _results(scenarios: StressScenarios, grouping: PositionGroups) -> Floats:
    """Each spread's result in each scenario. What an account holds beyond the limits is closed at MR2 and MR3."""
    prices, held = scenarios.prices, grouping.held
    place = np.searchsorted(scenarios.contracts, held.contract)
    results = weighted_sums(grouping.parts, held.quantity, place, scenarios.changes)
    if (rows := may_be_concentrated(prices, held)).any():
        large = PositionGroups(prices.market, held[rows], grouping.rules)
        shares = concentration_shares(
            prices,
            large,
            scenario_results(large, leg_results(prices, large.held, prices.tier_values_for(large.held.contract))),
        )
        by_tier = weighted_sums(large.parts, large.held.quantity, place[rows], scenarios.tier_changes)
        lowered = with_concentration(by_tier, shares).reshape(len(by_tier), -1)
        results[rows[grouping.parts.first], : lowered.shape[1]] = lowered
    return results
