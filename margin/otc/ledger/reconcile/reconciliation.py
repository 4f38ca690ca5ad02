"""Hold a statement against the ledger, day by day."""

import os
from typing import NamedTuple

import pandas as pd

from margin.otc.ledger.reconcile.booked_day import BookedDay
from margin.otc.ledger.reconcile.breaks import day_breaks, in_order
from margin.otc.ledger.reconcile.fit import ScaleFit, fit_parameters
from margin.otc.ledger.reconcile.statement import in_roubles
from margin.otc.ledger.storage import Ledger, open_ledger
from marketdata.base.errors import InputError, plural, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import track
from marketdata.base.version import __version__
from marketdata.tables.table import Table


class Reconciliation(NamedTuple):
    """The findings include those of the fit."""

    findings: Findings
    fit: ScaleFit | None


def reconciled(statement: Table, file: str | os.PathLike[str], tolerance: float, fit: bool) -> Reconciliation:
    """The ledger is only read. `tolerance` is in roubles."""
    if not 0 <= tolerance < float("inf"):
        raise InputError(f"--tolerance is {tolerance:g}; give an amount in roubles, zero or more")
    with open_ledger(file, writing=False) as ledger:
        rows, notes = _on_booked_days(statement, ledger)
        days = []
        for date, own in track(rows.groupby("date"), "Comparing", rows["date"].nunique()):
            day = BookedDay(ledger, str(date))
            _require_rates(statement, own, day)
            days.append(day_breaks(day, own, tolerance, in_roubles(statement)))
        fitted = fit_parameters(ledger, rows, statement.name) if fit else None
    breaks, summary = (
        pd.concat([day.tables[name] for day in days], ignore_index=True) for name in ("breaks", "summary")
    )
    notes += [note for day in days for note in day.notes]
    notes.append(_verdict(len(breaks), int(summary["compared"].sum()), tolerance))
    tables = {"summary": summary.astype({"date": "datetime64[s]"}), "breaks": in_order(breaks)}
    if fitted is not None:
        tables, notes = tables | dict(fitted.findings.tables), [*notes, *fitted.findings.notes]
    facts = {"from": rows["date"].min(), "date": rows["date"].max(), "statement": statement.name, "kopeck": __version__}
    return Reconciliation(Findings(tables, [*statement.notes, *notes], facts), fitted)


def _on_booked_days(statement: Table, ledger: Ledger) -> tuple[pd.DataFrame, list[Message]]:
    """The statement's rows with plain text for names and dates, under their positions in it."""
    rows = statement.frame.astype(dict.fromkeys(("account", "id", "currency"), "str"))
    rows["date"] = rows["date"].to_numpy().astype("datetime64[D]").astype(str)
    dates, booked = sorted(rows["date"].unique()), ledger.dates()
    unbooked = [date for date in dates if date not in booked]
    if len(unbooked) == len(dates):
        text = f"none of its days ({some(dates)}) is in the ledger, whose latest are {some(booked[::-1])}"
        raise InputError(uncoded("error", f"{text}; book them with `kopeck daily`, or check the dates", statement.name))
    text = (
        f"the ledger lacks {plural(len(unbooked), 'day')} of the statement, so nothing is compared for {some(unbooked)}"
    )
    return rows[rows["date"].isin(booked)], [uncoded("warning", text)] if unbooked else []


def _require_rates(statement: Table, rows: pd.DataFrame, day: BookedDay) -> None:
    unknown = rows.index[~rows["currency"].isin(["", *day.rates])]
    text = f"the ledger has no rouble rate for this currency on {day.date}; use one of {some(day.rates, 8)}"
    statement.flag(statement.frame.index.isin(unknown), "currency", text)
    statement.raise_problems()


def _verdict(breaks: int, compared: int, tolerance: float) -> Message:
    if not breaks:
        return uncoded("note", f"no breaks: {plural(compared, 'figure')} within {tolerance:,.2f} RUB of the ledger")
    return uncoded(
        "warning", f"{plural(breaks, 'break')} in {plural(compared, 'figure')}, at a tolerance of {tolerance:,.2f} RUB"
    )
