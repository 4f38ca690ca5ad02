"""From a member's positions to its daily excess risk (II 1.2).

The Unified Pool's transfers between markets are applied first (Appendix 2). Their amounts are in units of the asset,
and `profile` is what an account received. The markets' own modules then give each liquidation account's `StressLosses`,
and `worst_by_group` adds them up for the member.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from margin.stress_collateral.tables import MARKETS
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.grouping import Groups, group_by
from marketdata.tables.exchange_columns import category_codes, day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table


def collateral_out(collateral: Floats, profile: Floats) -> Floats:
    """Step 2: a donor gives what it sent, as far as it holds collateral."""
    return np.maximum(np.minimum(collateral, -profile), 0)


def collateral_in(given: Floats, profile: Floats, codes: Groups) -> Floats:
    """Step 3: the recipients of one settlement code and asset share what its donors gave, in proportion."""
    received = np.maximum(profile, 0)
    total = codes.sum(received)
    return received * (codes.sum(given) / np.where(total > 0, total, 1.0))[codes.of]


def after_transfers(collateral: Floats, profile: Floats, codes: Groups) -> tuple[Floats, Floats]:
    """Step 4: POS, which is added to the net position, and COL, which replaces the collateral.

    The formulas for donors, recipients and other accounts are one, since each moves collateral one way at most.
    """
    given = collateral_out(collateral, profile)
    moved = collateral_in(given, profile, codes) - given
    return profile - moved + np.minimum(collateral + moved, 0), np.maximum(collateral + moved, 0)


def build_holdings(table: Table) -> pd.DataFrame:
    """II 1.2.1: a row for each position account and asset, after the Unified Pool's transfers.

    `member_day` numbers the combinations of day, member and market. The house is one liquidation account, and each
    client settlement code is another. `row` is a position in `table`, which is kept for names and messages.
    """
    day, member, market = day_numbers(table), category_codes(table, "member"), category_codes(table, "market")
    held = group_by(day, member, market, category_codes(table, "account"), category_codes(table, "asset"))
    row = held.first
    day, member, code, asset = (
        day[row],
        member[row],
        category_codes(table, "settlement_code")[row],
        category_codes(table, "asset")[row],
    )
    member_day, house = group_by(day, member, market[row]).of, is_one_of(table, "kind", "house")[row]
    position, collateral, profile = (
        held.sum(numbers(table, name, 0)) for name in ("position", "collateral", "profile")
    )
    added, kept = after_transfers(collateral, profile, group_by(day, member, code, asset))
    return pd.DataFrame(
        {
            "row": row,
            "day": day,
            "market": positions_in(table, "market", MARKETS)[row],
            "member_day": member_day,
            "position_account": group_by(member_day, category_codes(table, "account")[row]).of,
            "liquidation_account": group_by(member_day, np.where(house, -1, code)).of,
            "house": house,
            "profile": profile,
            "position_before": position,
            "collateral_before": collateral,
            "position": position + added,
            "collateral": kept,
        },
        copy=False,
    )


@dataclass(frozen=True)
class StressLosses:
    """Margin and stress results in roubles, with a row for each risk group of each liquidation account."""

    account: Ints
    group: Ints
    labels: pd.Index
    """The names that `group` points to."""
    risk_req: Floats
    """RiskREQ(S, LA, RG), positive."""
    mtm: Floats
    """MtM(s, LA, RG), a column for each scenario, negative for a loss."""
    scenarios: pd.Index


def uncovered_losses(losses: StressLosses, house: Mask) -> Floats:
    """Each row's term in the brackets of 1.2.3. The house counts in full, and a client only by its shortfall."""
    covered = losses.mtm + losses.risk_req[:, None]
    return np.minimum(covered, np.where(house, np.inf, 0.0)[:, None], out=covered)


def worst_by_group(losses: StressLosses, member_day: Ints, house: Mask) -> pd.DataFrame:
    """1.2.3: each member's worst scenario in each risk group.

    `member_day` and `house` have one value per liquidation account. `stress_loss` is the loss of the house and of the
    clients whose margin falls short. `margin_against` is the margin of the same accounts.
    """
    member_day, house = member_day[losses.account], house[losses.account]
    groups, terms = group_by(member_day, losses.group), uncovered_losses(losses, house)
    worst = groups.sum(terms).argmin(axis=1)
    at_worst = np.arange(len(terms)), worst[groups.of]
    term = terms[at_worst]
    counts = house | (term < 0)
    return pd.DataFrame(
        {
            "member_day": member_day[groups.first],
            "place": losses.group[groups.first],
            "group": losses.labels[losses.group[groups.first]],
            "scenario": losses.scenarios[worst],
            "risk_req": groups.sum(losses.risk_req),
            "house": groups.sum(term * house),
            "clients": groups.sum(term * ~house),
            "excess_risk": groups.sum(term),
            "stress_loss": 0.0 - groups.sum(losses.mtm[at_worst] * counts),
            "margin_against": groups.sum(losses.risk_req * counts),
        }
    )
