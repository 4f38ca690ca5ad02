"""The futures methodology in the form that Part IV of stress collateral asks for. The two siblings meet only here."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from margin.futures.later_rules import LaterRules
from margin.futures.market import Listing
from margin.futures.stress import StressedGroups, revalue, technical_futures
from margin.futures.tables import MARKET_TABLES
from margin.stress_collateral import calculation, tables
from margin.stress_collateral.excess_risk import Losses
from marketdata.base.arrays import mask_at
from marketdata.base.days import date_of
from marketdata.base.notes import Findings
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import day_numbers, distinct_names, positions_in
from marketdata.tables.table import Table

TABLES = tables.TABLES | MARKET_TABLES
_ADDITIONS = ["scen_up", "scen_down"]


def calculate(inputs: Inputs, on: Sequence[int] | None) -> Findings:
    """Stress collateral in all three markets. `on` is as for `members.calculate`."""
    listed = inputs.has("contracts")
    inputs.require("positions", "markets", *([] if listed else ["assets"]))
    listing = Listing(inputs, LaterRules()) if listed else None
    if listing:
        listing.by_code(inputs["positions"], "asset", other_names=distinct_names(inputs["assets"], "asset"))
        inputs.settle()
        inputs.warn_of_other_days(int(day_numbers(inputs["positions"]).max()))
    elif idle := [name for name in MARKET_TABLES.schemas if inputs.has(name)]:
        inputs.warn(f"Not used, since there is no table of contracts: {', '.join(idle)}.")
    return calculation.calculate(inputs, _ListedFutures(inputs, listing), on)


class _ListedFutures:
    def __init__(self, inputs: Inputs, listing: Listing | None) -> None:
        self._inputs, self._listing = inputs, listing
        self.contracts = listing.ids if listing else pd.Index([], dtype="str")

    def losses(self, day: int, held: pd.DataFrame, table: Table, assets: pd.DataFrame) -> Iterator[Losses]:
        """Rows that name no contract are technical futures on the asset."""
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
        for wrong, message in (
            (contract < 0, f"does not trade on {date_of(day)}; check its expiry and the date"),
            (unstressed, "its underlying needs scen_up and scen_down; give them in underlyings, or in assets"),
        ):
            if wrong.any():
                table.flag(mask_at(row[wrong], len(table)), "asset", message)
        self._inputs.settle()
        return map(_as_losses, revalue(every.fillna(dict.fromkeys(_ADDITIONS, 0.0)), held, contract))

    def _listed(self, day: int, held: list[str], assets: pd.DataFrame) -> pd.DataFrame | None:
        """An underlying without stress additions of its own takes those of the asset of its name."""
        if self._listing is None:
            return None
        listed, by_name = self._listing.on(day, held), assets.astype({"asset": object}).set_index("asset")
        for column in _ADDITIONS:
            listed[column] = listed[column].fillna(listed["underlying"].map(by_name[column]).astype(float))
        return listed


def _as_losses(block: StressedGroups) -> Losses:
    return Losses(
        account=block.account,
        group=block.group,
        labels=block.labels,
        risk_req=block.margin,
        mtm=block.results,
        scenarios=block.scenarios,
    )
