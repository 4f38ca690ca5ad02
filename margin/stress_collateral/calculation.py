"""The whole calculation of stress collateral: each member's excess risk by day and market, and its calls."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Protocol

import numpy as np
import pandas as pd

from margin.stress_collateral import spot_markets
from margin.stress_collateral.calls import calls, periods, too_early_dates
from margin.stress_collateral.excess_risk import StressLosses, build_holdings, worst_by_group
from margin.stress_collateral.spot_markets import GroupTree, build_group_tree
from margin.stress_collateral.tables import MARKETS, RATES, check
from marketdata.base.arrays import Ints, mask_at
from marketdata.base.days import date_of
from marketdata.base.grouping import in_force
from marketdata.base.messages import format_list, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import track
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, distinct_names, is_currency, numbers, positions_in
from marketdata.tables.table import Table

DERIVATIVES = MARKETS.get_loc("derivatives")
_MEMBER_DAY = ["date", "member", "market"]
_BATCHES_AT_ONCE = 4
_SUMS = ("excess_risk", "stress_loss", "margin_against")
_POOL_AMOUNTS = ["profile", "position_before", "collateral_before", "position", "collateral"]


def asset_rows(assets: Table, asset: Ints, market: Ints, day: Ints) -> Ints:
    """The row of `assets` in force for each asset, market and day, or -1 if there is none.

    An asset is given by its position among the table's distinct names. A row for the market itself is preferred to one
    that names no market.
    """
    width = len(MARKETS) + 1
    keys = (
        positions_in(assets, "asset", distinct_names(assets, "asset")) * width
        + positions_in(assets, "market", MARKETS)
        + 1
    )
    own, common = (in_force(asset * width + each, day, keys, day_numbers(assets)) for each in (market + 1, 0))
    return np.where(own >= 0, own, common)


def collateral_rates(assets: Table) -> pd.DataFrame:
    """II 3: S_i + Stress_asset in percent, and the lower limit of the price range that each level gives."""
    addition = numbers(assets, "stress_asset")
    table = assets.frame[["date", "market", "asset", "price"]].astype({"market": "str", "asset": "str"})
    for name in RATES:
        table[f"{name}_stress"] = numbers(assets, name) + addition
    for level, name in enumerate(RATES, start=1):
        table[f"lower_limit{level}"] = table["price"] * np.maximum(1 - table[f"{name}_stress"] / 100, 0)
    return table[~np.isnan(addition)].reset_index(drop=True)


class Derivatives(Protocol):
    """Part IV's revaluation, which belongs to the futures methodology and is passed in."""

    @property
    def contracts(self) -> pd.Index:
        """The ids of all listed contracts."""

    def losses(self, day: int, held: pd.DataFrame, table: Table, assets: pd.DataFrame) -> Iterator[StressLosses]:
        """Revalue one day's holdings. A member's accounts in one risk group always come in the same block.

        Problems are raised at once, but each block is computed only when it is taken. `assets` are those in force, with
        their risk `group` and its `discount`.
        """


def calculate(inputs: Inputs, derivatives: Derivatives, on: Sequence[int] | None) -> Findings:
    """Compute every result table. `on` lists the calculation dates: empty means the standard ones, and None none."""
    table = check(inputs, derivatives.contracts)
    inputs.raise_problems()
    tree = build_group_tree(inputs["groups"])
    held = build_holdings(table)
    risky = _with_asset_rows(inputs["assets"], table, held, derivatives.contracts)
    inputs.raise_problems()
    settlement_days = np.unique(day_numbers(table))
    spans = [] if on is None else periods(settlement_days, on)

    groups = _risk_groups(held, _losses(inputs, table, risky, tree, derivatives))
    member_days = _with_names(table, held.drop_duplicates("member_day"), _MEMBER_DAY)
    excess = member_days.assign(
        **{name: np.bincount(groups["member_day"], groups[name], len(member_days)).astype(float) for name in _SUMS}
    )
    tables = {"excess_risk": excess}
    if on is not None:
        tables["calls"] = calls(excess, inputs["markets"].frame, spans)
        _warn_of_incomplete_periods(inputs, tables["calls"], [] if on else too_early_dates(settlement_days).tolist())
    moved = held[held["profile"] != 0].reset_index(drop=True)
    tables |= {
        "risk_groups": member_days.iloc[groups.pop("member_day").to_numpy()].reset_index(drop=True).join(groups),
        "pool": _with_names(table, moved, [*_MEMBER_DAY, "settlement_code", "account", "asset"]).join(
            moved[_POOL_AMOUNTS]
        ),
        "collateral_rates": collateral_rates(inputs["assets"]),
    }
    return inputs.findings(
        tables, {"from": str(date_of(settlement_days[0])), "date": str(date_of(settlement_days[-1]))}
    )


def _risk_groups(held: pd.DataFrame, batches: Iterator[Iterable[StressLosses]]) -> pd.DataFrame:
    """Each member's risk groups in their worst scenarios."""
    accounts = held.drop_duplicates("liquidation_account").sort_values("liquidation_account")
    member_day, house = accounts["member_day"].to_numpy(), accounts["house"].to_numpy()

    def worst(batch: Iterable[StressLosses]) -> list[pd.DataFrame]:
        return [worst_by_group(each, member_day, house) for each in batch]

    frames = []
    while days := list(islice(batches, _BATCHES_AT_ONCE)):  # Only a few days are held at a time, to limit memory.
        frames += [frame for each in parallel_map(worst, days, rows=len(held)) for frame in each]
    return pd.concat(frames).sort_values(["member_day", "place"], ignore_index=True).drop(columns="place")


def _with_names(table: Table, held: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    frame = table.frame[columns].iloc[held["row"].to_numpy()].reset_index(drop=True)
    return frame.astype({name: "str" for name in columns if name != "date"})


def _with_asset_rows(assets: Table, table: Table, held: pd.DataFrame, contracts: pd.Index) -> pd.DataFrame:
    """The holdings other than roubles, each with the row of `assets` in force for it."""
    held = held[~is_currency(table, "asset", "RUB")[held["row"].to_numpy()]]
    row, market = held["row"].to_numpy(), held["market"].to_numpy()
    found = asset_rows(
        assets, positions_in(table, "asset", distinct_names(assets, "asset"))[row], market, held["day"].to_numpy()
    )
    is_contract = (market == DERIVATIVES) & (positions_in(table, "asset", contracts)[row] >= 0)
    table.flag(
        mask_at(row[(found < 0) & ~is_contract], len(table)),
        "asset",
        lambda at: problem(
            "no-asset-row",
            "assets has no row for it in this market on or before {date}; add one",
            date=date_of(day_numbers(table)[at]),
        ),
    )
    return held.assign(asset_row=found)


def _losses(
    inputs: Inputs, table: Table, held: pd.DataFrame, tree: GroupTree, derivatives: Derivatives
) -> Iterator[Iterable[StressLosses]]:
    """The losses in batches: first the FX and securities markets, and then each day of the derivatives market."""
    assets, spot = inputs["assets"], held[held["market"] != DERIVATIVES]
    losses, unmoved = spot_markets.losses(spot, assets, tree)
    if unmoved.any():
        listed = format_list(table.frame["asset"].iloc[spot["row"].to_numpy()[unmoved]].unique().tolist())
        largest_loss = spot_markets.largest_unmoved_loss(spot[unmoved], assets)
        inputs.notes.append(
            warning(
                "accounts-net-to-zero",
                "a member's accounts net to zero in {assets}, so by step 5 no scenario moves that price for the "
                "member. If it moved, one of those accounts would lose up to {loss:,.0f} RUB beyond its margin",
                assets=listed,
                loss=largest_loss,
            )
        )
    yield [losses]
    node = positions_in(assets, "group", tree.name)
    root, every = np.append(tree.root, -1)[node], np.arange(len(distinct_names(assets, "asset")))
    described = assets.frame.assign(group=np.append(tree.name, "")[root], discount=np.append(tree.discount, 0.0)[root])
    by_day = held[held["market"] == DERIVATIVES].groupby("day")
    for _, rows in track(by_day, "Derivatives", by_day.ngroups):
        day = int(rows["day"].iloc[0])
        current = asset_rows(assets, every, np.full(len(every), DERIVATIVES), np.full(len(every), day))
        yield derivatives.losses(day, rows, table, described.iloc[current[current >= 0]])


def _warn_of_incomplete_periods(inputs: Inputs, table: pd.DataFrame, early: Sequence[int]) -> None:
    if early:
        inputs.notes.append(
            warning(
                "calculation-date-too-early",
                "nothing is called on {dates}, because too few days come before it; add earlier days, or use {arg.on}",
                dates=format_list([date_of(each) for each in early]),
            )
        )
    elif table.empty:
        inputs.notes.append(
            warning(
                "no-calculation-date",
                "no standard calculation date falls within these days, so nothing is called; choose one with {arg.on}",
            )
        )
    if absent := table["member"][table["days_absent"] > 0].unique().tolist():
        inputs.notes.append(
            warning(
                "days-without-positions",
                "some days of a period have no positions of {members}, and count as days without excess risk",
                members=format_list(absent),
            )
        )
