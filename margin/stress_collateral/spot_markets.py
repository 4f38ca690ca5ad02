"""Parts III and V: margin and stress losses in the FX and securities markets, whose steps are the same.

Spread groups form a tree of any depth. Each group gives a discount, Skidka, for opposite positions (step 3).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from margin.exchange_rules import long_and_short, spread_credit, tier_shares, tiered_amount
from margin.stress_collateral.excess_risk import StressLosses
from margin.stress_collateral.tables import RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by
from marketdata.base.messages import Message, format_list, phrase, problem
from marketdata.tables.exchange_columns import category_codes, fractions, numbers, positions_in
from marketdata.tables.table import Table

SCENARIOS = pd.Index(
    [phrase("down"), phrase("up"), phrase("long down, short up"), phrase("long up, short down")], dtype=object
)


@dataclass(frozen=True)
class GroupTree:
    """The spread groups, with one value per group. A top group is a risk group, with `parent` -1 and `depth` 0."""

    name: pd.Index
    parent: Ints
    depth: Ints
    root: Ints
    discount: Floats
    """Skidka, as a fraction."""


def build_group_tree(groups: Table) -> GroupTree:
    """The table as a tree. The groups that form a cycle are recorded as problems."""
    name = pd.Index(groups.frame["group"].astype("str"))
    parent, own = positions_in(groups, "parent", name), np.arange(len(name))
    root, depth = np.where(parent < 0, own, parent), (parent >= 0).astype(np.int64)
    for _ in range(len(name).bit_length()):  # Each pass doubles the distance climbed.
        root, depth = root[root], depth + depth[root]

    def cycle(start: int) -> Message:
        path = [start, int(parent[start])]
        while path[-1] != start:
            path.append(int(parent[path[-1]]))
        groups_in_cycle = format_list(name[path], len(path), separator=" > ")
        return problem(
            "group-cycle",
            "the groups form a cycle, {groups}; leave the top group's parent blank",
            groups=groups_in_cycle,
        )

    groups.flag(np.isin(own, root[parent[root] >= 0]), "parent", cycle)
    return GroupTree(name, parent, depth, root, numbers(groups, "discount") / 100)


def discounts(tree: GroupTree, owner: Ints, node: Ints, risk: Floats, count: int) -> Floats:
    """RiskSkidka at the top, in roubles, for each of `count` owners. `risk` has the sign of its position.

    From the lowest level up, a node gives 2 * Skidka * min(RiskLong, RiskShort) and passes on the difference.
    """
    total = np.zeros(count)
    rising = owner[:0], node[:0], risk[:0]
    for depth in range(int(tree.depth[node].max(initial=-1)), -1, -1):
        here = tree.depth[node] == depth
        owners, nodes, risks = (np.append(own[here], up) for own, up in zip((owner, node, risk), rising, strict=True))
        same = group_by(owners, nodes)
        owners, nodes = owners[same.first], nodes[same.first]
        long, short = long_and_short(same, risks)
        total += np.bincount(owners, spread_credit(long, short, tree.discount[nodes]), count)
        rising = owners, tree.parent[nodes], long - short
    return total


def risk_position(position: Floats, collateral: Floats) -> Floats:
    """Step 1: a long position stays; a short one is reduced by the collateral held, never past zero."""
    return np.sign(position) * np.maximum(np.maximum(position, 0), -(position + collateral))


def stress_rate(exposure: Floats, lk1: Floats, lk2: Floats, rates: Floats, addition: Floats) -> Floats:
    """Step 5: SCEN, the average of S + Scen over the exposure's tiers, as a fraction. Zero for no exposure."""
    return np.asarray((tier_shares(exposure, lk1, lk2) * (rates + addition)).sum(axis=0))


def opposite_moves(moves: Floats, value: Floats, long: Mask, groups: Groups, discount: Floats) -> Floats:
    """Step 6, DU and UD. Assumption: the side with less at stake has its move scaled by 1 - 2 * Skidka."""
    at_risk = np.abs(value * moves)
    long_leads = (groups.sum(at_risk * long) >= groups.sum(at_risk * ~long))[groups.of]
    return np.where(long == long_leads, moves, moves * (1 - 2 * discount))


def losses(held: pd.DataFrame, assets: Table, tree: GroupTree) -> tuple[StressLosses, Mask]:
    """Steps 1 to 6 for holdings whose `asset_row` is a row of `assets`. It also marks those that no scenario moves."""
    row, account = held["asset_row"].to_numpy(), held["liquidation_account"].to_numpy()
    nodes = positions_in(assets, "group", tree.name)
    risk_group = np.where(nodes >= 0, np.append(tree.root, 0)[nodes], len(tree.name) + category_codes(assets, "asset"))
    position = risk_position(held["position"].to_numpy(), held["collateral"].to_numpy())
    price, lk1, lk2 = (numbers(assets, name)[row] for name in ("price", "lk1", "lk2"))
    risk = tiered_amount(position, lk1, lk2, fractions(assets, RATES)[:, row]) * price  # Steps 2 and 3a.

    node, group = nodes[row], risk_group[row]
    owners, grouped = group_by(held["position_account"], group), node >= 0
    discount = discounts(tree, owners.of[grouped], node[grouped], risk[grouped], len(owners))
    liquidated = group_by(account, group)
    risk_req = liquidated.sum(np.abs(risk)) - np.bincount(liquidated.of[owners.first], discount)  # Steps 3i and 4.

    member_day = held["member_day"].to_numpy()
    members = group_by(member_day, row)
    exposure = members.sum(position)
    exposure[np.abs(exposure) <= 1e-12 * members.sum(np.abs(position))] = 0.0  # SCEN jumps at zero: ignore rounding.
    first = members.first
    top = np.append(tree.discount, 0.0)[np.minimum(group[first], len(tree.name))]
    moves = _moves(exposure, assets, row[first], group_by(member_day[first], group[first]), top)
    mtm = liquidated.sum((position * price)[:, None] * moves[members.of])
    labels = tree.name.append(assets.frame["asset"].cat.categories)
    found = StressLosses(
        account=account[liquidated.first],
        group=group[liquidated.first],
        labels=labels,
        risk_req=risk_req,
        mtm=mtm,
        scenarios=SCENARIOS,
    )
    return found, (exposure[members.of] == 0) & (position != 0)


def largest_unmoved_loss(held: pd.DataFrame, assets: Table) -> float:
    """The most that one of these holdings would lose beyond its margin, if its price took the stress addition."""
    row = held["asset_row"].to_numpy()
    position = risk_position(held["position"].to_numpy(), held["collateral"].to_numpy())
    down, up = fractions(assets, ("scen_down", "scen_up"))[:, row]
    return float((np.abs(position) * numbers(assets, "price")[row] * np.where(position > 0, down, up)).max())


def _moves(exposure: Floats, assets: Table, row: Ints, groups: Groups, discount: Floats) -> Floats:
    """Steps 5 and 6: the relative price change of each of a member's assets in DD, UU, DU and UD."""
    price, lk1, lk2 = (numbers(assets, name)[row] for name in ("price", "lk1", "lk2"))
    rates, additions = fractions(assets, RATES)[:, row], fractions(assets, ("scen_down", "scen_up"))[:, row]
    fall, up = (stress_rate(exposure, lk1, lk2, rates, addition) for addition in additions)
    down, long = -np.minimum(fall, 1), exposure > 0
    crossed = (np.where(long, down, up), np.where(long, up, down))
    return np.column_stack(
        [down, up, *(opposite_moves(each, exposure * price, long, groups, discount) for each in crossed)]
    )
