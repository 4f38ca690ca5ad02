"""Compare the cash flows that an FpML document lists with those that Kopeck works out from the trade's terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from curves.data.snapshot import Snapshot
from instruments.pricing.cashflows import scheduled_cashflows
from instruments.pricing.portfolio import build_portfolio
from instruments.trades.from_fpml import LISTED_FLOWS
from instruments.trades.groups import group_trades
from marketdata.base.arrays import mask_at
from marketdata.base.messages import Line, Message, format_list, phrase, warning
from marketdata.calendars import FIRST_DAY
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

_LEG = ["id", "leg", "currency"]
_CENT = 0.011
"""Documents round an amount to the cent."""
_UNITS_WITHOUT_CENTS = {"JPY": 1.0}
_MOST_WARNINGS = 10


def listed_flow_warnings(table: Table, snapshot: Snapshot) -> list[Message]:
    """Warn of the trades whose documents list other flows than Kopeck's. One that the model lacks is passed over."""
    if not (sheets := table.companions.get(LISTED_FLOWS)):
        return []
    theirs = _listed_flows(sheets)
    own = table.take(table.frame["id"].isin(theirs["id"].unique()).to_numpy())
    groups = group_trades(own, snapshot)
    if len(flagged := own.flagged_rows()):
        own = own.take(~mask_at(flagged, len(own)))
        groups = group_trades(own, snapshot)
    if not groups:
        return []
    before_start = max(min(int(group.start.min()) for group in groups) - 10, FIRST_DAY + 60)
    scheduled = scheduled_cashflows(build_portfolio(own, groups, snapshot, before_start, None, []))
    return [each.as_standing() for each in _flow_warnings(theirs, scheduled, own)]


def _listed_flows(sheets: list[Sheet]) -> pd.DataFrame:
    """The flows in a trades table's companion: `id`, and the fields of `ListedFlow`."""
    from instruments.fpml.terms import ListedFlow  # Only a book that came from FpML pays for this import.

    parts = [pa.table(list(sheet.columns), names=["id", *ListedFlow._fields]) for sheet in sheets]
    flows: pd.DataFrame = pa.concat_tables(parts).to_pandas(date_as_object=False)
    return flows.astype(dict.fromkeys(_LEG, "str") | dict.fromkeys(("pay", "start", "end"), "datetime64[s]"))


def _flow_warnings(theirs: pd.DataFrame, scheduled: pd.DataFrame, table: Table) -> Iterator[Message]:
    """Name each trade's first listed flow that differs from Kopeck's. `scheduled` is from `scheduled_cashflows`.

    A document may list only some of a leg's flows, such as those still to come. So each listed flow is compared with
    Kopeck's nearest one, and Kopeck's are looked for only between the first and the last that are listed.
    """
    ours = scheduled.rename(columns={"payment_date": "pay"})[[*_LEG, "pay", "start", "end", "amount"]]
    ours = ours.astype(dict.fromkeys(_LEG, "str") | dict.fromkeys(("pay", "start", "end"), "datetime64[s]"))
    ours = ours.assign(leg=ours["leg"].replace(["caplet", "floorlet"], "floating"), amount=ours["amount"].abs())
    ours = ours.drop_duplicates([*_LEG, "pay", "start", "end"]).assign(day=lambda own: own["pay"])
    theirs = theirs.assign(day=theirs["pay"].fillna(theirs["end"])).dropna(subset="day")
    theirs = theirs[theirs["id"].isin(ours["id"])]
    both = pd.merge_asof(
        theirs.sort_values("day"),
        ours.sort_values("day"),
        on="day",
        by=_LEG,
        direction="nearest",
        suffixes=("", "_ours"),
    )
    both = both[both["pay_ours"].notna()]  # Exchanges of one currency's notional cancel out, so Kopeck has none.
    allowed = both["currency"].map(_UNITS_WITHOUT_CENTS).fillna(_CENT)
    differs = {name: both[name].notna() & (both[name] != both[f"{name}_ours"]) for name in ("start", "end", "pay")}
    differs["amount"] = (both["amount"] - both["amount_ours"]).abs() > allowed
    items = {"start": phrase("start"), "end": phrase("end"), "pay": phrase("payment date"), "amount": phrase("amount")}
    both["item"] = np.select(list(differs.values()), list(differs), "")
    found = {}
    for row in both[both["item"] != ""].drop_duplicates("id").to_dict("records"):
        listed, own = (row[name] for name in (row["item"], f"{row['item']}_ours"))
        listed, own = (round(each, 2) if row["item"] == "amount" else each.date() for each in (listed, own))
        found[row["id"]] = warning(
            "fpml-cashflows-differ",
            "trade {id} lists {theirs} as the {item} of a {leg} flow, but its terms give Kopeck {ours}",
            id=row["id"],
            item=items[row["item"]],
            leg=row["leg"],
            theirs=listed,
            ours=own,
        )
    for row in _unlisted(both, ours).drop_duplicates("id").to_dict("records"):
        extra = warning(
            "fpml-cashflows-differ",
            "the terms of trade {id} give a {leg} flow on {ours}, which its document does not list",
            id=row["id"],
            leg=row["leg"],
            ours=row["pay"].date(),
        )
        found.setdefault(row["id"], extra)
    ids = list(found)
    for trade in ids[:_MOST_WARNINGS]:
        at = int(np.flatnonzero(np.asarray(table["id"] == trade))[0])
        yield found[trade].at(table.file_of(at), Line(table.rows[at]))
    if more := ids[_MOST_WARNINGS:]:
        yield warning(
            "fpml-cashflows-differ", "the listed cash flows differ for these trades too: {ids}", ids=format_list(more)
        )


def _unlisted(both: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Kopeck's flows that lie between two listed ones of their leg, and match none."""
    spans = both.groupby(_LEG, as_index=False).agg(first=("pay_ours", "min"), last=("pay_ours", "max"))
    matched = both[[*_LEG, "pay_ours"]].drop_duplicates()
    own = ours.merge(spans).merge(matched, "left", left_on=[*_LEG, "pay"], right_on=[*_LEG, "pay_ours"])
    return own[own["pay"].between(own["first"], own["last"]) & own["pay_ours"].isna()]
