"""Each account's margin, NPV and variation margin, shared among groups of its trades, such as traders."""

import pandas as pd

from margin.otc.book import Book
from marketdata.base.messages import counted, note
from marketdata.base.notes import Findings

_FIGURES = ["margin_share", "npv_rub", "vm"]
_HALF_A_KOPECK = 0.005


def allocation(book: Book, variation: pd.DataFrame | None = None, earlier: pd.DataFrame | None = None) -> Findings:
    """The table `account, group, margin_share, npv_rub, vm` in roubles, if the book has `groups`.

    An account's rows add up to its `im`, `npv_rub` and `mtm`. A trade that has left the book still has variation margin
    in the day's `variation`. It counts in the group that it had in `earlier`, the previous day's `groups`.
    """
    if (groups := book.groups) is None:
        return Findings({})
    valuation = book.valuation
    vm = (valuation.npv - book.start.vm_received) * valuation.pool_rates
    held = book.attribution_table().assign(vm=vm)
    parts = [held := held.assign(group=_groups_of(held["id"], groups))]
    if variation is not None and len(left := variation.iloc[len(book.trades) :]):
        same_column = [] if earlier is None else [earlier[earlier["column"] == book.grouped_by]]
        names = _groups_of(left["id"], pd.concat([*same_column, groups]))
        parts.append(left[["account"]].assign(group=names, vm=left["vm"] * left["pool"].map(dict(book.market.fx))))
    rows = pd.concat(parts)
    # A day that is read back from a ledger knows the variation margin of the trades that left only by account.
    rest = pd.Series(book.balances.mtm, book.accounts).sub(rows.groupby("account")["vm"].sum(), fill_value=0.0)
    if len(rest := rest[rest.abs() >= _HALF_A_KOPECK]):
        rows = pd.concat([rows, pd.DataFrame({"account": rest.index, "group": "", "vm": rest.to_numpy()})])
    table = rows.astype({"account": "str", "group": "str"}).groupby(["account", "group"])[_FIGURES].sum().reset_index()
    notes = []
    if blank := int((held["group"] == "").sum()):
        notes.append(
            note(
                "trades-without-group",
                "the column {column} is blank for {trades}, so their group is blank",
                column=book.grouped_by,
                trades=counted("{n:,} trade", "{n:,} trades", blank),
            )
        )
    return Findings({"allocation": table}, notes)


def _groups_of(ids: pd.Series, groups: pd.DataFrame) -> pd.Series:
    return ids.map(groups.drop_duplicates("id").set_index("id")["group"]).fillna("")
