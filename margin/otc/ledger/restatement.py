"""How days that were booked again differ from what was booked, whose cash has already moved."""

import pandas as pd

from curves.model.model import RUB
from margin.otc.ledger.cash import CASH_PARTS, booked_cash
from margin.otc.ledger.storage import Ledger
from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded

_KEYS = ["date", "account", "item", "currency"]
_HALF_A_KOPECK = 0.005


def booked_figures(ledger: Ledger, dates: list[str]) -> pd.Series:
    """Each account's margin, call and cash on these days, by date, account, item and currency."""
    parts: list[pd.Series] = [pd.Series([], pd.MultiIndex.from_tuples([], names=_KEYS), dtype=float)]
    for date in dates:
        margin = ledger.table(date, "accounts", ["account", "im", "call"]).assign(currency=RUB)
        for table in (margin, booked_cash(ledger, date).drop(columns="net")):
            rows = table.melt(["account", "currency"], var_name="item").assign(date=date)
            parts.append(rows.set_index(_KEYS)["value"].astype(float))
    figures: pd.Series = pd.concat([each for each in parts if len(each)] or parts[:1])
    return figures


def restated_table(booked: pd.Series, restated: pd.Series) -> pd.DataFrame:
    """`date, account, item, currency, booked, restated, difference`, without what stayed the same."""
    keys = booked.index.union(restated.index)
    table = pd.DataFrame(
        {"booked": booked.reindex(keys, fill_value=0.0), "restated": restated.reindex(keys, fill_value=0.0)}
    ).reset_index()
    table["difference"] = table["restated"] - table["booked"]
    table = table[table["difference"].abs() >= _HALF_A_KOPECK].reset_index(drop=True)
    return table.astype({"date": "datetime64[s]"} | dict.fromkeys(_KEYS[1:], "str"))


def restatement_notes(table: pd.DataFrame) -> list[Message]:
    """What each account is owed, or owes, over all the restated days together."""
    cash = table[table["item"].isin(CASH_PARTS)]
    if cash.empty:
        return []
    net = cash.groupby(["account", "currency"])["difference"].sum().reset_index()
    net = net.sort_values("difference", key=lambda each: -each.abs())
    owed = [f"{account} {amount:+z,.2f} {currency}" for account, currency, amount in net.itertuples(index=False)]
    text = f"restated cash less the cash that was booked, over all these days: {some(owed, 8)}"
    return [uncoded("warning", f"{text}. No call includes this; the table restated gives each day")]
