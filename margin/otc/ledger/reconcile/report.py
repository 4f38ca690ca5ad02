"""The exchange's clearing report as a statement: its NPVs by trade, and its requirement by account."""

import os
from collections.abc import Iterator

import numpy as np
import pandas as pd

from instruments.fpml.conventions import FpmlConventions
from instruments.fpml.report import Assumptions, other_sign_warning
from instruments.fpml.tables import read_fpml
from instruments.trades.from_fpml import rows_sheet
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.reconcile.statement import read_statement
from margin.otc.ledger.storage import LedgerPath, open_ledger
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, problem, warning
from marketdata.base.reading import Reading, path_text
from marketdata.tables.table import Table

_CLOSE = 0.2
"""NPVs fit if they differ, in sum, by less than this share of ours. Two sets of curves never agree exactly."""


def read_report_statement(path: str | os.PathLike[str], file: LedgerPath, reading: Reading) -> Table:
    """The statement in a report, or in a folder of them, with warnings if another assumption fits the ledger better."""
    found, name = read_fpml([path], reading, FpmlConventions(None)), path_text(path)
    # The NPV of a trade that Kopeck cannot price is still compared, so only an unreadable file is refused.
    refuse([each.problem for each in found.refused if not each.id])
    if not found.statement:
        empty = problem("empty-statement", "holds no NPVs and no margin; give the exchange's clearing report")
        raise InputError(empty.at(name))
    statement = read_statement([rows_sheet(found.statement, name)], Reading(decimal="point"))
    statement.notes += [each for each in found.notes if not each.code.startswith("fpml-")]
    assumptions, both = Assumptions.parse(dict(reading.assume)), _beside_ledger(statement, file)
    if assumptions.npv_flows == "included":
        statement = statement.with_columns({"npv": statement["npv"] - both["flows"].fillna(0).to_numpy()})
    statement.notes += [each.at(name) for each in _assumption_warnings(both.dropna(), assumptions)]
    return statement


def _beside_ledger(statement: Table, file: LedgerPath) -> pd.DataFrame:
    """For each row: `theirs` and `ours`, the two NPVs, and `flows`, the day's own flows. All are in its currency."""
    rows = statement.frame.astype(dict.fromkeys(("id", "currency"), "str"))
    both = pd.DataFrame({"theirs": statement["npv"], "ours": np.nan, "flows": np.nan, "rate": np.nan})
    with open_ledger(file, writing=False) as ledger:
        for date in set(rows["date"].dt.date) & set(ledger.dates()):
            day, own = StoredDay(ledger, date), rows[(rows["date"].dt.date == date) & (rows["id"] != "")]
            figures, paid, rate = day.trade_figures, day.settlements, own["currency"].map(day.spots).astype(float)
            paid = paid[paid["payment_date"] == pd.Timestamp(date)]
            for column, ids, roubles in (
                ("ours", figures["id"], figures["npv"] * figures["pool"].astype("str").map(day.spots).astype(float)),
                ("flows", paid["id"], paid["amount"] * paid["currency"].astype("str").map(day.spots).astype(float)),
            ):
                both.loc[own.index, column] = (
                    own["id"].map(roubles.groupby(ids.astype("str")).sum()).astype(float) / rate
                )
            both.loc[own.index, "rate"] = rate
    return both.fillna({"flows": 0.0})


def _assumption_warnings(both: pd.DataFrame, assumptions: Assumptions) -> Iterator[Message]:
    theirs, ours, flows = (both[name] * both["rate"] for name in ("theirs", "ours", "flows"))
    expected, other = (ours + flows, ours) if assumptions.npv_flows == "included" else (ours, ours + flows)
    if (theirs + expected).abs().sum() < _CLOSE * expected.abs().sum():
        yield other_sign_warning(assumptions)
    paying = flows != 0
    if (theirs - other)[paying].abs().sum() < _CLOSE * (theirs - expected)[paying].abs().sum():
        yield warning(
            "report-npv-flows",
            "the NPVs of the trades that paid on the day fit better with {arg.assume} npv_flows={choice}",
            choice="excluded" if assumptions.npv_flows == "included" else "included",
        )
