"""Where a statement and the ledger, as booked, differ."""

from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd

from curves.model.model import RUB
from margin.otc.ledger.reconcile.booked_day import BookedDay
from margin.otc.ledger.reconcile.causes import difference_causes, missing_causes
from margin.otc.ledger.reconcile.statement import ACCOUNT_ITEMS, ITEMS
from marketdata.base.errors import some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded

NOT_IN_LEDGER, NOT_IN_STATEMENT = "missing_in_ledger", "missing_in_statement"
_COLUMNS = ["date", "account", "id", "item", "ours", "theirs", "difference", "currency", "difference_rub", "cause"]
_KEYS = ["account", "id", "pool"]
_HALF_A_CENT = 0.005
"""A statement rounds to the cent, which may be worth more than the tolerance."""


def day_breaks(day: BookedDay, rows: pd.DataFrame, tolerance: float, in_roubles: Collection[str]) -> Findings:
    """One day's `breaks` and `summary`. `rows` are the statement's.

    `tolerance` is in roubles, and so are its items `in_roubles`, whatever a row's currency.
    """
    is_trade = rows["id"] != ""
    matched = [_trades(day, rows[is_trade]), _accounts(day, rows[~is_trade])]
    both = pd.concat([each for each in matched if len(each)], ignore_index=True)
    both["rate"] = both["currency"].map(day.rates).astype(float)
    for column in both.columns.intersection([f"theirs_{item}" for item in in_roubles if item not in ACCOUNT_ITEMS]):
        both[column] /= both["rate"]
    missing, figures = _missing(both), _figures(both)
    allowed = np.maximum(tolerance / figures["rate"], _HALF_A_CENT)
    figures["broken"] = ~(figures["difference"].abs() <= allowed)
    missing["cause"] = missing_causes(missing.assign(ours_only=missing["item"] == NOT_IN_STATEMENT), rows, day)
    figures["cause"] = difference_causes(figures, missing, day, tolerance)
    every = pd.concat([missing.assign(broken=True), figures], ignore_index=True)
    every = every.assign(date=pd.Timestamp(day.date), difference_rub=every["difference"] * every["rate"])
    breaks = every.loc[every["broken"].astype(bool), _COLUMNS]
    return Findings({"breaks": breaks, "summary": _summary(every)}, _left_out(day, rows))


def in_order(breaks: pd.DataFrame) -> pd.DataFrame:
    """What is missing comes first, and then the largest."""
    order = np.lexsort((-breaks["difference_rub"].abs(), ~breaks["item"].isin((NOT_IN_LEDGER, NOT_IN_STATEMENT))))
    texts = dict.fromkeys(("account", "id", "item", "currency", "cause"), "str")
    return breaks.iloc[order].astype(texts | {"date": "datetime64[s]"}).reset_index(drop=True)


def _joined(ours: pd.DataFrame, theirs: pd.DataFrame, keys: list[str], how: Literal["outer", "right"]) -> pd.DataFrame:
    """Each item as `ours_…` and `theirs_…`, and `side`, which says who has the row."""
    return pd.merge(
        ours.rename(columns={item: f"ours_{item}" for item in ITEMS}),
        theirs.rename(columns={item: f"theirs_{item}" for item in ITEMS}),
        how,
        on=keys,
        indicator="side",
    )


def _trades(day: BookedDay, rows: pd.DataFrame) -> pd.DataFrame:
    """A trade's figures are in its pool's currency, unless the row names another."""
    if rows.empty:
        return rows
    given = [item for item in ITEMS if item not in ACCOUNT_ITEMS and rows[item].notna().any()]
    ours = day.trades[["account", "id", "pool", "status", *given]]
    both = _joined(ours, rows[["account", "id", "currency", *given]], ["account", "id"], "outer")
    pool = both["pool"].fillna(RUB)
    both["currency"] = both["currency"].mask(both["currency"].fillna("") == "", pool)
    converted = pool.map(day.rates).astype(float) / both["currency"].map(day.rates).astype(float)
    return both.assign(pool=pool, **{f"ours_{item}": both[f"ours_{item}"] * converted for item in given})


def _accounts(day: BookedDay, rows: pd.DataFrame) -> pd.DataFrame:
    """Without a currency, an account's figures are its totals in roubles; with one, NPV and VM are that pool's."""
    if rows.empty:
        return rows
    theirs = rows[["account", "currency", *ITEMS]].rename(columns={"currency": "pool"})
    # A lone row in roubles is the whole account's, as a statement with a currency column would write it.
    whole = (theirs["pool"] == RUB) & ~theirs["account"].duplicated(keep=False)
    theirs["pool"] = theirs["pool"].mask(whole, "")
    totals = day.accounts.rename(columns={"npv_rub": "npv", "mtm": "vm"})[["account", *ITEMS]]
    pools = theirs.loc[theirs["pool"] != "", ["account", "pool"]].merge(totals[["account", *ACCOUNT_ITEMS]])
    pools = pools.merge(day.pools[["account", "pool", "npv", "vm"]], "left").fillna({"npv": 0.0, "vm": 0.0})
    ours = pd.concat([totals.assign(pool=""), *([pools] if len(pools) else [])])
    both = _joined(ours, theirs, ["account", "pool"], "right")
    return both.assign(id="", status="", currency=both["pool"].mask(both["pool"] == "", RUB))


def _missing(both: pd.DataFrame) -> pd.DataFrame:
    """Trades and accounts that one side lacks, each with the first figure that it has, of those in the statement."""
    rows = both[both["side"] != "both"]
    sides = {}
    for side in ("ours", "theirs"):
        figures = rows.reindex(columns=[f"{side}_{item}" for item in ITEMS])
        sides[side] = figures.mask(figures == 0).bfill(axis=1).iloc[:, 0].fillna(figures.max(axis=1)).astype(float)
    table = rows[[*_KEYS, "currency", "rate"]].assign(
        item=np.where(rows["side"] == "left_only", NOT_IN_STATEMENT, NOT_IN_LEDGER),
        **sides,
        difference=sides["ours"].fillna(0) - sides["theirs"].fillna(0),
    )
    # A trade that has ended need not be listed.
    ended = rows["status"].isin(("matured", "vanished", "closed")) & (table["difference"] == 0)
    return table[~ended].reset_index(drop=True)


def _figures(both: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure that both sides have."""
    both, parts = both[both["side"] == "both"], []
    for item in ITEMS:
        pair = both.reindex(columns=[f"ours_{item}", f"theirs_{item}"]).set_axis(["ours", "theirs"], axis=1)
        parts.append(both[[*_KEYS, "currency", "rate"]].join(pair).assign(item=item)[pair["theirs"].notna()])
    table = pd.concat(parts, ignore_index=True)
    return table.assign(difference=table["ours"] - table["theirs"])


def _summary(every: pd.DataFrame) -> pd.DataFrame:
    every = every.assign(
        of=np.where(every["id"] == "", "accounts", "trades"),
        broken=every["broken"].astype(int),
        size=every["difference_rub"].abs(),
    )
    groups = every.groupby(["date", "of", "item"], sort=False)
    return groups.agg(compared=("broken", "size"), breaks=("broken", "sum"), largest=("size", "max")).reset_index()


def _left_out(day: BookedDay, rows: pd.DataFrame) -> list[Message]:
    notes = []
    margined = day.accounts["account"][day.accounts["im"] != 0]
    if len(absent := margined[~margined.isin(rows["account"])]):
        notes.append(uncoded("warning", f"the statement has nothing for {some(absent)}, which the ledger holds"))
    if rows.loc[rows["id"] != "", list(ACCOUNT_ITEMS)].notna().to_numpy().any():
        text = "im and requirement on a trade's row are not compared; give an account's on a row without an id"
        notes.append(uncoded("warning", text))
    return notes
