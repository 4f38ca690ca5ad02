"""Read any files of trades without a market, as `convert` shows them. A trade that cannot be read is listed."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from curves.data.snapshot import Snapshot
from curves.model.model import Model
from instruments.fpml.conventions import FpmlConventions, built_in_models, model_calendars
from instruments.fpml.files import is_fpml
from instruments.fpml.tables import FpmlTables, PlacedRow, Refusal, read_fpml
from instruments.pricing.listed_flows import listed_flow_warnings
from instruments.trades.checks import check_terms
from instruments.trades.event_table import EVENTS
from instruments.trades.from_fpml import FpmlPaths, fpml_table
from instruments.trades.reading import read_trades
from instruments.trades.table import AT_PAR, INPUT_SCHEMA, STRIKE_WORDS, TRADES, order_rows
from instruments.trades.typed import DEFAULT_ACCOUNT
from marketdata.base.arrays import mask_at
from marketdata.base.days import day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, note, warning
from marketdata.base.notes import Findings
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import open_sheets
from marketdata.tables.table import Table

_COLUMNS = {
    "events": ("date", "id", "event", "amount", "currency", "payment_date", "notional"),
    "collateral": ("date", "account", "currency", "amount", "security", "quantity", "price", "haircut"),
    "statement": ("date", "account", "id", "currency", "npv", "requirement"),
    "risk_parameters": ("base", "type", "tenor", "rate"),
}
_NUMBERS = ("amount", "notional", "quantity", "price", "haircut", "npv", "requirement", "im", "rate")


def convert_files(
    paths: Sequence[str | os.PathLike[str]], model: Model | None, reading: Reading, beside: Mapping[str, object]
) -> Findings:
    """The tables of `convert`. `beside` holds what goes with a table of trades, such as `directions`."""
    documents = FpmlPaths([path for path in paths if is_fpml(path)])
    found = read_fpml(documents.paths, reading, FpmlConventions(model))
    if without_party := [each for each in found.refused if each.reason.code == "fpml-party-needed"]:
        raise InputError(without_party[0].problem)
    frames, others = [_fpml_trades(found, documents.name, model)], list[pd.DataFrame]()
    for path in (path for path in paths if path not in documents.paths):
        table = _read_what_can_be(open_sheets(path, reading), reading, beside, found.refused)
        frames.append(order_rows(table).replace({AT_PAR: "par"} | {code: word for word, code in STRIKE_WORDS.items()}))
        found.notes += table.notes
        if events := table.attached.get(EVENTS.name):
            others.append(events.frame[list(events.headers)])
    trades = pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True)
    tables = {"trades": trades[[column.name for column in TRADES.columns if column.name in trades]]}
    tables |= {name: _frame(getattr(found, name), columns) for name, columns in _COLUMNS.items()}
    if others:
        tables["events"] = pd.concat(
            [each for each in (tables["events"], *others) if len(each)] or others, ignore_index=True
        )
    refused = [(each.reason.file, each.id, replace(each.reason, file="")) for each in found.refused]
    tables["refused"] = pd.DataFrame(refused, columns=["file", "id", "reason"])
    return Findings(tables, list(dict.fromkeys([*found.notes, *_summary_notes(found)])))


def _summary_notes(found: FpmlTables) -> Iterator[Message]:
    if found.refused:
        count = len({(each.reason.file, each.id, each.reason.row) for each in found.refused})
        yield warning(
            "trades-refused",
            "the table refused lists {trades} that Kopeck cannot express, so the converted book is not whole",
            trades=counted("{n} trade or file", "{n:,} trades or files", count),
        )
    if found.events:
        yield note(
            "converted-events",
            "the table events holds fees or terminations that change the values; give it as {arg.events} beside "
            "the table trades",
        )
    if found.risk_parameters:
        yield note(
            "report-risk-parameters",
            "the report's risk parameters are shown but never applied, because their unit is not known",
        )


def _fpml_trades(found: FpmlTables, name: str, model: Model | None) -> pd.DataFrame:
    """The trades that pass the checks which need no market. The others are moved to `found.refused`."""
    while True:
        table = fpml_table(found, name, DEFAULT_ACCOUNT)
        check_terms(table)
        reasons = {(each.file, each.row): each for each in reversed(table.problems)}
        if not (wrong := {at: row for at in table.flagged_rows().tolist() if (row := found.trades[at])[1:] in reasons}):
            break
        found.refused += [Refusal(row.cells["id"], reasons[row[1:]]) for row in wrong.values()]
        found.trades = [row for at, row in enumerate(found.trades) if at not in wrong]
    for each in [model] if model else built_in_models()[:2]:
        snapshot = Snapshot(day(dt.date.today()), each, model_calendars(each), (), {}, pd.DataFrame())
        found.notes += listed_flow_warnings(table, snapshot)
    frame = order_rows(table)
    # The table has put an unknown index's name in capitals without its hyphens, but a user must see it as it is.
    kept = {
        name: [row.cells.get(name, "") for row in found.trades] for name in ("index", "second_index") if name in frame
    }
    return frame.assign(**{name: pd.array(cells, dtype="str") for name, cells in kept.items()})


def _read_what_can_be(
    sheets: list[Sheet], reading: Reading, beside: Mapping[str, object], refused: list[Refusal]
) -> Table:
    """Read a table of trades again and again, each time without the rows that had a problem."""
    seen: set[tuple[str, int | None]] = set()
    while True:
        try:
            return read_trades({"trades": sheets, **beside}, reading)
        except InputError as error:
            problems = [each for each in error.problems if each.code != "more-problems"]
            places = {(each.file, each.row) for each in problems}
            if places & seen or any(each.row is None or each.code == "missing-column" for each in problems):
                raise
            if not {each.file for each in problems} <= {sheet.name for sheet in sheets}:
                raise
            seen |= places
            sheets = [
                _without_rows(sheet, [each for each in problems if each.file == sheet.name], refused)
                for sheet in sheets
            ]


def _without_rows(sheet: Sheet, problems: Sequence[Message], refused: list[Refusal]) -> Sheet:
    """The sheet with blanks in the rows of these problems, which are added to `refused`."""
    if not problems:
        return sheet
    numbers = sheet.row_numbers(np.arange(len(sheet.columns[0])))
    positions = np.searchsorted(numbers, [each.row or 0 for each in problems])
    head = sheet.head()
    header = head[top := INPUT_SCHEMA.header_row(head)[0]]
    if (positions <= top).any():
        raise InputError(problems)
    named = {at: INPUT_SCHEMA.headers.get(normalize_word(text)) for at, text in enumerate(header)}
    ids = next((sheet.columns[at] for at, column in named.items() if column and column.name == "id"), None)
    refused += [
        Refusal("" if ids is None else ids[at].as_py() or "", each)
        for at, each in zip(positions.tolist(), problems, strict=True)
    ]
    blank = pa.array(mask_at(positions, len(numbers)))
    return replace(sheet, columns=[pc.if_else(blank, "", cells) for cells in sheet.columns])


def _frame(rows: Sequence[PlacedRow], columns: Sequence[str]) -> pd.DataFrame:
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row.cells)]))
    cells = {name: [row.cells.get(name, "") for row in rows] for name in names}

    def typed(name: str) -> object:
        if name in _NUMBERS:
            return np.array([float(each or "nan") for each in cells[name]])
        return (
            np.array(cells[name], dtype="datetime64[s]")
            if name.endswith("date")
            else pd.array(cells[name], dtype="str")
        )

    return pd.DataFrame({name: typed(name) for name in names})
