"""The assets' risk parameters by date and market, and their rates as stress collateral (II 3)."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np
import pandas as pd

from margin.stress_collateral import spot_markets
from margin.stress_collateral.calls import calls, passed_over, periods
from margin.stress_collateral.excess_risk import Losses, holdings_of, worst_by_group
from margin.stress_collateral.spot_markets import Tree, tree_of
from margin.stress_collateral.tables import MARKETS, RATES, check
from marketdata.base.arrays import Ints, mask_at
from marketdata.base.days import date_of
from marketdata.base.errors import some
from marketdata.base.grouping import in_force
from marketdata.base.notes import Findings
from marketdata.base.progress import track
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, distinct_names, is_currency, numbers, positions_in
from marketdata.tables.table import Table


def asset_rows(assets: Table, asset: Ints, market: Ints, day: Ints) -> Ints:
    """The row in force for each asset, given by its place among the table's names; -1 if there is none.

    A row for the market itself outranks one that names no market.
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


DERIVATIVES = MARKETS.get_loc("derivatives")
_DESK = ["date", "member", "market"]
_THREADS = 2
_SUMS = ("excess_risk", "stress_loss", "margin_against")
_POOL_AMOUNTS = ["profile", "position_before", "collateral_before", "position", "collateral"]


class Derivatives(Protocol):
    """Part IV's revaluation, which belongs to the futures methodology and is passed in."""

    @property
    def contracts(self) -> pd.Index:
        """Every contract's id."""

    def losses(self, day: int, held: pd.DataFrame, table: Table, assets: pd.DataFrame) -> Iterator[Losses]:
        """One day's holdings revalued, in blocks that never part a member's accounts within a risk group.

        Problems are raised at once, and the blocks worked out as they are taken. `assets` are those in force, with
        their risk `group` and its `discount`.
        """


def calculate(inputs: Inputs, derivatives: Derivatives, on: Sequence[int] | None) -> Findings:
    """Every result table. `on` lists the calculation dates: the standard ones if empty, and none if None."""
    table = check(inputs, derivatives.contracts)
    inputs.settle()
    tree = tree_of(inputs["groups"])
    held = holdings_of(table)
    risky = _with_asset_rows(inputs["assets"], table, held, derivatives.contracts)
    inputs.settle()
    settlement_days = np.unique(day_numbers(table))
    spans = [] if on is None else periods(settlement_days, on)

    groups = _risk_groups(held, _losses(inputs, table, risky, tree, derivatives))
    desks = _named(table, held.drop_duplicates("desk"), _DESK)
    excess = desks.assign(
        **{name: np.bincount(groups["desk"], groups[name], len(desks)).astype(float) for name in _SUMS}
    )
    tables = {"excess_risk": excess}
    if on is not None:
        tables["calls"] = calls(excess, inputs["markets"].frame, spans)
        _remark_on_calls(inputs, tables["calls"], [] if on else passed_over(settlement_days).tolist())
    moved = held[held["profile"] != 0].reset_index(drop=True)
    tables |= {
        "risk_groups": desks.iloc[groups.pop("desk").to_numpy()].reset_index(drop=True).join(groups),
        "pool": _named(table, moved, [*_DESK, "settlement_code", "account", "asset"]).join(moved[_POOL_AMOUNTS]),
        "collateral_rates": collateral_rates(inputs["assets"]),
    }
    return inputs.findings(
        tables, {"from": str(date_of(settlement_days[0])), "date": str(date_of(settlement_days[-1]))}
    )


def _risk_groups(held: pd.DataFrame, batches: Iterable[Iterable[Losses]]) -> pd.DataFrame:
    """Each member's risk groups in their worst scenarios. Batches share nothing, so numpy runs two side by side."""
    accounts = held.drop_duplicates("liquidation_account").sort_values("liquidation_account")
    desk, house = accounts["desk"].to_numpy(), accounts["house"].to_numpy()

    def worst(batch: Iterable[Losses]) -> list[pd.DataFrame]:
        return [worst_by_group(each, desk, house) for each in batch]

    with ThreadPoolExecutor(_THREADS) as pool:
        started = []
        for batch in batches:
            started.append(pool.submit(worst, batch))
            if len(started) > _THREADS:
                started[-1 - _THREADS].result()  # Later days wait, so that memory stays flat.
    found = pd.concat([frame for each in started for frame in each.result()])
    return found.sort_values(["desk", "place"], ignore_index=True).drop(columns="place")


def _named(table: Table, held: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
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
        lambda at: f"assets has no row for it in this market on or before {date_of(day_numbers(table)[at])}; add one",
    )
    return held.assign(asset_row=found)


def _losses(
    inputs: Inputs, table: Table, held: pd.DataFrame, tree: Tree, derivatives: Derivatives
) -> Iterator[Iterable[Losses]]:
    """The FX and securities markets, and then each day of the derivatives market."""
    assets, spot = inputs["assets"], held[held["market"] != DERIVATIVES]
    losses, unmoved = spot_markets.losses(spot, assets, tree)
    if unmoved.any():
        listed = some(table.frame["asset"].iloc[spot["row"].to_numpy()[unmoved]].unique().tolist())
        at_stake = spot_markets.largest_unmoved_loss(spot[unmoved], assets)
        inputs.warn(
            f"A member's accounts net to zero in {listed}, so by step 5 no scenario moves that price for it. "
            f"If it moved, one of those accounts would lose up to {at_stake:,.0f} RUB beyond its margin."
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


def _remark_on_calls(inputs: Inputs, table: pd.DataFrame, early: Sequence[int]) -> None:
    if early:
        listed = some([date_of(each) for each in early])
        inputs.warn(f"Nothing is called on {listed}: too few days lead up to it. Add earlier ones, or use --on.")
    elif table.empty:
        inputs.warn("No standard calculation date falls within these days, so nothing is called. Choose one with --on.")
    if absent := table["member"][table["days_absent"] > 0].unique().tolist():
        inputs.warn(f"{some(absent)}: days of a period without positions count as days without excess risk.")
