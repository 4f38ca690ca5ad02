"""Stress collateral with the derivatives market, whose revaluation (Part IV) is that of the futures methodology.

The two methodologies do not import each other. They are joined only here.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from margin.futures.later_rules import LaterRules
from margin.futures.market import ContractListing
from margin.futures.stress import StressedGroups, revalue, technical_futures
from margin.futures.tables import MARKET_TABLES
from margin.stress_collateral import calculation, tables
from margin.stress_collateral.excess_risk import StressLosses
from marketdata.base.arrays import mask_at
from marketdata.base.days import date_of
from marketdata.base.messages import format_list, problem, warning
from marketdata.base.notes import Findings
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, distinct_names, positions_in
from marketdata.tables.table import Table

TABLES = tables.TABLES | MARKET_TABLES
_ADDITIONS = ["scen_up", "scen_down"]


def calculate(inputs: Inputs, on: Sequence[int] | None) -> Findings:
    """Compute stress collateral in all three markets. `on` is as for `stress_collateral.calculation.calculate`."""
    listed = inputs.has("contracts")
    inputs.require("positions", "markets", *([] if listed else ["assets"]))
    listing = ContractListing(inputs, LaterRules()) if listed else None
    if listing:
        listing.resolve_contract_names(
            inputs["positions"], "asset", other_names=distinct_names(inputs["assets"], "asset")
        )
        inputs.raise_problems()
        inputs.warn_of_stale_files(int(day_numbers(inputs["positions"]).max()))
    elif unused := [name for name in MARKET_TABLES.schemas if inputs.has(name)]:
        inputs.notes.append(
            warning(
                "futures-tables-unused",
                "these tables are not used, because there is no table of contracts: {tables}",
                tables=format_list(unused),
            )
        )
    return calculation.calculate(inputs, _ListedFutures(inputs, listing), on)


class _ListedFutures:
    def __init__(self, inputs: Inputs, listing: ContractListing | None) -> None:
        self._inputs, self._listing = inputs, listing
        self.contracts = listing.ids if listing else pd.Index([], dtype="str")

    def losses(self, day: int, held: pd.DataFrame, table: Table, assets: pd.DataFrame) -> Iterator[StressLosses]:
        """Revalue one day's holdings. An asset that is not a contract is held as a technical future."""
        row = held["row"].to_numpy()
        named = table.frame["asset"].iloc[row].unique().tolist()
        listed = self._listed(day, named, assets)
        pledged = assets[assets["asset"].isin(named) & ~assets["asset"].isin(self.contracts)]
        if listed is None or listed.empty:
            every = technical_futures(pledged, None)
        else:
            every = (
                pd.concat([listed, technical_futures(pledged, listed)], ignore_index=True) if len(pledged) else listed
            )
        contract = positions_in(table, "asset", pd.Index(every["id"]))[row]
        unstressed = np.append(every[_ADDITIONS].isna().any(axis=1), False)[contract]
        if (expired := row[contract < 0]).size:
            message = problem(
                "contract-not-trading", "does not trade on {date}; check its expiry and the date", date=date_of(day)
            )
            table.flag(mask_at(expired, len(table)), "asset", message)
        if unstressed.any():
            message = problem(
                "no-stress-additions",
                "its underlying needs scen_up and scen_down; give them in underlyings, or in assets",
            )
            table.flag(mask_at(row[unstressed], len(table)), "asset", message)
        self._inputs.raise_problems()
        return map(_as_losses, revalue(every.fillna(dict.fromkeys(_ADDITIONS, 0.0)), held, contract))

    def _listed(self, day: int, held: list[str], assets: pd.DataFrame) -> pd.DataFrame | None:
        """An underlying without stress additions of its own takes those of the asset of its name."""
        if self._listing is None:
            return None
        listed, by_name = self._listing.on(day, held), assets.astype({"asset": object}).set_index("asset")
        for column in _ADDITIONS:
            listed[column] = listed[column].fillna(listed["underlying"].map(by_name[column]).astype(float))
        return listed


def _as_losses(block: StressedGroups) -> StressLosses:
    return StressLosses(
        account=block.account,
        group=block.group,
        labels=block.labels,
        risk_req=block.margin,
        mtm=block.results,
        scenarios=block.scenarios,
    )
