"""Each asset's price and risk parameters, from the user's table, NCC's rates and the exchange's prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from margin.single_limit.tables import LIMITS, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem, warning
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
_MAX_PRICE_AGE = 3
"""A published price that is older than this many trading days gets a warning."""


@dataclass(frozen=True)
class Assets:
    """Prices in roubles and risk parameters, with one value per asset. Rates are fractions. The last asset is RUB."""

    name: pd.Index
    price: Floats
    rates: Floats
    lk1: Floats
    lk2: Floats
    eligible: Mask
    is_currency_or_metal: Mask
    """An asset with no stated class counts as a currency."""
    group: Ints
    """The position of the asset's spread group in `group_name`, or -1 if it has none."""
    group_name: pd.Index
    credit_rate: Floats
    """The spread credit rate, with one value per group."""

    @property
    def rouble(self) -> int:
        """The position of the rouble among the assets."""
        return len(self.name) - 1

    def positions_of(self, table: Table) -> Ints:
        """The position of each row's asset among the assets, or -1 if it is not there."""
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


def latest_price_date(inputs: Inputs, prices: pd.DataFrame) -> int:
    """The last day that the exchange's files have."""
    if not len(prices) or prices["day"].max() == NO_DAY:
        raise InputError(
            problem("no-price-date", "the tables do not say which day their prices are of; give it with {arg.date}")
        )
    inputs.notes.append(
        note(
            "date-from-prices",
            "the date is that of the latest prices in the files, {date}",
            date=date_of(prices["day"].max()),
        )
    )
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
        inputs.notes.append(
            warning(
                "no-spread-groups",
                "assets name spread groups, but there is no table of groups, so no spread credit is given",
            )
        )


def build_assets(inputs: Inputs, legs: Table, prices: pd.DataFrame, today: int) -> Assets:
    """The assets whose price and rates are all known, and the rouble, which is worth 1 and has no risk.

    An asset that the legs name is refused if something is missing.
    """
    frame, groups = _parameters(inputs, legs, prices, today), inputs["groups"]
    missing = frame[_NEEDED].isna()
    row = positions_in(legs, "asset", frame.index)

    def message(at: int) -> Message:
        columns = missing.columns[missing.iloc[row[at]]].tolist()
        if columns == ["price"]:
            files = phrase("the exchange's prices in roubles up to {date}", date=date_of(today))
        elif "price" in columns:
            files = phrase(
                "the exchange's prices in roubles up to {date} and NCC's table of rates", date=date_of(today)
            )
        else:
            files = phrase("NCC's table of rates")
        return problem(
            "incomplete-asset",
            "{asset} has no {columns}; give that in assets, or add {files}",
            asset=frame.index[row[at]],
            columns=format_list(columns, len(columns)),
            files=files,
        )

    legs.flag(np.append(missing.any(axis=1), False)[row] & ~is_currency(legs, "asset", "RUB"), "asset", message)
    inputs.raise_problems()
    frame, group_name = frame[~missing.any(axis=1)], pd.Index(groups.frame["group"].astype("str"))
    eligible = (frame["eligible"] != "no").to_numpy()
    if unclassed := frame.index[~eligible & (frame["class"] == "")].tolist():
        inputs.notes.append(
            note(
                "asset-class-assumed",
                "ineligible assets without a class ({assets}) are assumed to be currencies under 4.5, so a claim that "
                "has fallen due adds nothing. Give the class security or commodity to count it",
                assets=format_list(unclassed),
            )
        )
    return Assets(
        name=pd.Index([*frame.index, "RUB"], dtype="str"),
        price=np.append(frame["price"].to_numpy(dtype=float), 1.0),
        rates=np.pad(frame[list(RATES)].to_numpy(dtype=float).T / 100, ((0, 0), (0, 1))),
        lk1=np.append(frame["lk1"].to_numpy(dtype=float), 0.0),
        lk2=np.append(frame["lk2"].to_numpy(dtype=float), 0.0),
        eligible=np.append(eligible, True),
        is_currency_or_metal=np.append(~frame["class"].isin(["security", "commodity"]), True),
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
            inputs.notes.append(
                note(
                    "eligibility-assumed",
                    "these assets are assumed to count as collateral in full: {assets}. If they do not, set eligible "
                    "in assets",
                    assets=format_list(taken),
                )
            )
    for tiers in (list(RATES), list(LIMITS)):  # A rate that the user raised may pass NCC's next one.
        frame[tiers] = frame[tiers].cummax(axis=1)
    latest = prices[prices["day"] <= today].drop_duplicates("asset", keep="last").set_index("asset")
    latest = latest[latest.index.isin(frame.index[frame["price"].isna()].intersection(distinct_names(legs, "asset")))]
    oldest_fresh = production_calendar("RU").advance(today, -_MAX_PRICE_AGE)
    if len(days := latest["day"][(latest["day"] > NO_DAY) & (latest["day"] < oldest_fresh)]):
        stale = [phrase("{asset} ({date})", asset=name, date=date_of(day)) for name, day in days.items()]
        inputs.notes.append(
            warning(
                "stale-prices",
                "the last price is long before {date} for {assets}; download it again, or check {arg.date}",
                date=date_of(today),
                assets=format_list(stale),
            )
        )
    return frame.fillna({"price": latest["price"]})
