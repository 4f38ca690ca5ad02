"""Each asset's price and risk parameters, from the user's table, NCC's rates and the exchange's prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from margin.single_limit.tables import LIMITS, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, date_of
from marketdata.base.errors import InputError, some
from marketdata.calendars import production_calendar
from marketdata.inputs import Inputs
from marketdata.publishers.exchange_tables import ISS_SECURITIES, PRICE_HISTORY, SECURITY_RATES, assign_history_asset
from marketdata.tables.exchange_columns import (
    day_numbers,
    distinct_names,
    distinct_names_in,
    flag_unknown,
    is_currency,
    is_one_of,
    numbers,
    positions_in,
    rows_in_force,
)
from marketdata.tables.table import Table

_NEEDED = ["price", *RATES, *LIMITS]
_MAIN_BOARDS = ("TQBR", "TQTF", "TQOB", "TQCB", "TQIF", "EQBR", "CETS")
_FRESH_FOR = 3
"""Trading days."""


@dataclass(frozen=True)
class Assets:
    """Risk parameters by asset, with rates as fractions. The last asset is the rouble."""

    name: pd.Index
    price: Floats
    rates: Floats
    lk1: Floats
    lk2: Floats
    eligible: Mask
    money_like: Mask
    """A currency or a precious metal, or of no stated class."""
    group: Ints
    """The spread group, or -1."""
    group_name: pd.Index
    credit_rate: Floats
    """By group."""

    @property
    def rouble(self) -> int:
        """The rouble's place."""
        return len(self.name) - 1

    def places(self, table: Table) -> Ints:
        """Each row's place among the assets; -1 if it has none."""
        return np.where(is_currency(table, "asset", "RUB"), self.rouble, positions_in(table, "asset", self.name[:-1]))


def published_prices(inputs: Inputs, legs: Table) -> pd.DataFrame:
    """The exchange's prices in roubles by `asset` and `day`. Of one day's boards the main one comes last."""
    frames = [pd.DataFrame({"asset": [], "day": [], "main": [], "price": []})]
    for file in inputs.published(ISS_SECURITIES, PRICE_HISTORY):
        assign_history_asset(table := file.table, file.name, distinct_names(legs, "asset"))
        columns = {"day": day_numbers(table), "main": is_one_of(table, "board", *_MAIN_BOARDS)}
        frames.append(
            pd.DataFrame({"asset": table.frame["asset"].astype(object), **columns, "price": numbers(table, "roubles")})
        )
    prices: pd.DataFrame = pd.concat(frames[1:] or frames)
    return prices[prices["price"] > 0].sort_values(["day", "main"], kind="stable")


def date_of_prices(inputs: Inputs, prices: pd.DataFrame) -> int:
    """The last day that the exchange's files have."""
    if not len(prices) or prices["day"].max() == NO_DAY:
        raise InputError("the tables do not say which day their prices are of; give it with --date")
    inputs.note(f"The date is that of the latest prices in the files, {date_of(prices['day'].max())}.")
    return int(prices["day"].max())


def check_names(inputs: Inputs, legs: Table, prices: pd.DataFrame) -> None:
    """Record the assets and groups that no table has."""
    own, groups = inputs["assets"], inputs["groups"]
    listed = (own, *(each.table for each in inputs.published(SECURITY_RATES)))
    known = distinct_names_in(listed, "asset").union(prices["asset"].unique().tolist())
    for table in (legs, inputs["forwards"]):
        flag_unknown(table, "asset", known, "assets", ~is_currency(table, "asset", "RUB"))
    if len(groups):
        flag_unknown(own, "group", distinct_names(groups, "group"), "groups")
    elif len(distinct_names(own, "group")):
        inputs.warn("Assets name spread groups, but there is no table of groups, so no spread credit is given.")


def assets_of(inputs: Inputs, legs: Table, prices: pd.DataFrame, today: int) -> Assets:
    """The assets that have all that they need, with the rouble added: worth 1, and without risk."""
    frame, groups = _parameters(inputs, legs, prices, today), inputs["groups"]
    lacking = frame[_NEEDED].isna()
    row = positions_in(legs, "asset", frame.index)

    def message(at: int) -> str:
        columns = lacking.columns[lacking.iloc[row[at]]].tolist()
        sources = [f"the exchange's prices in roubles up to {date_of(today)}"] * ("price" in columns)
        sources += ["NCC's table of rates"] * (columns != ["price"])
        return (
            f"{frame.index[row[at]]} has no {', '.join(columns)}; give that in assets, or add {' and '.join(sources)}"
        )

    legs.flag(np.append(lacking.any(axis=1), False)[row] & ~is_currency(legs, "asset", "RUB"), "asset", message)
    inputs.settle()
    frame, group_name = frame[~lacking.any(axis=1)], pd.Index(groups.frame["group"].astype("str"))
    eligible = (frame["eligible"] != "no").to_numpy()
    if unclassed := frame.index[~eligible & (frame["class"] == "")].tolist():
        inputs.note(
            f"Assumption: ineligible assets without a class ({some(unclassed)}) are treated as currencies under 4.5, "
            "so a claim that has fallen due adds nothing. Give the class security or commodity to count it."
        )
    return Assets(
        name=pd.Index([*frame.index, "RUB"], dtype="str"),
        price=np.append(frame["price"].to_numpy(dtype=float), 1.0),
        rates=np.pad(frame[list(RATES)].to_numpy(dtype=float).T / 100, ((0, 0), (0, 1))),
        lk1=np.append(frame["lk1"].to_numpy(dtype=float), 0.0),
        lk2=np.append(frame["lk2"].to_numpy(dtype=float), 0.0),
        eligible=np.append(eligible, True),
        money_like=np.append(~frame["class"].isin(["security", "commodity"]), True),
        group=np.append(group_name.get_indexer(pd.Index(frame["group"])), -1),
        group_name=group_name,
        credit_rate=numbers(groups, "credit") / 100,
    )


def _parameters(inputs: Inputs, legs: Table, prices: pd.DataFrame, today: int) -> pd.DataFrame:
    """A row for each asset of the user's table or of the legs. The publishers' files fill what the user left blank."""
    texts = ["group", "eligible", "class"]
    own = inputs["assets"].frame.astype(dict.fromkeys(["asset", *texts], object)).set_index("asset")
    used = [name for name in distinct_names(legs, "asset") if name not in own.index]
    frame = own.reindex([*own.index, *used])
    frame[texts] = frame[texts].where(frame[texts].notna(), "")
    for table in (each.table for each in inputs.published(SECURITY_RATES)):
        rates = table.frame[rows_in_force(table, "asset", today, or_earliest=True)].astype({"asset": object})
        frame = frame.fillna(rates.set_index("asset")[[*RATES, *LIMITS]])
        if taken := [name for name in used if name in set(rates["asset"])]:
            inputs.note(
                f"Assumption: {some(taken)} count as collateral in full. Say otherwise with eligible in assets."
            )
    for tiers in (list(RATES), list(LIMITS)):  # A rate that the user raised may pass NCC's next one.
        frame[tiers] = frame[tiers].cummax(axis=1)
    latest = prices[prices["day"] <= today].drop_duplicates("asset", keep="last").set_index("asset")
    latest = latest[latest.index.isin(frame.index[frame["price"].isna()].intersection(distinct_names(legs, "asset")))]
    oldest_fresh = production_calendar("RU").advance(today, -_FRESH_FOR)
    if stale := [f"{name} ({date_of(day)})" for name, day in latest["day"].items() if NO_DAY < day < oldest_fresh]:
        inputs.warn(
            f"The last price is long before {date_of(today)} for {some(stale)}. Download it again, or check --date."
        )
    return frame.fillna({"price": latest["price"]})
