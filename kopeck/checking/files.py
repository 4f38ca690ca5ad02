"""Recognise each file by its content, and read it with the reader that its job uses."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from curves.data.fixings import spike_warnings
from curves.data.snapshot import quote_dates
from curves.model.files import load_model
from instruments.fpml.files import is_fpml
from instruments.trades.from_fpml import FPML_FORM
from instruments.trades.reading import read_trades
from kopeck.arguments.desk_file import DeskFile, read_settings
from kopeck.checking.tables import (
    EVENTS_TABLE,
    NOTIONALS_TABLE,
    OTHER_TABLES,
    DeskTable,
    ExportWords,
    check_exchange_file,
    nearly_holds_trades,
    trades_table,
)
from margin.otc.parameters import load_parameters
from marketdata.base.errors import InputError, NoTableError, gathering
from marketdata.base.messages import Message, Phrase, Text, format_list, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.reading import Reading, decode, path_text, read_bytes
from marketdata.kinds import PAST_RATE
from marketdata.layouts import layout_of
from marketdata.load import FILE_COLUMNS, FileRow, MarketFile, MarketReader, market_files
from marketdata.observations import conflict_problems
from marketdata.publishers.bloomberg import UNKNOWN_TICKER
from marketdata.tables.columns import category_names
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import TABLE_SUFFIXES, open_sheets
from marketdata.tables.table import Table
from marketdata.tables.unread import unused_file_warning

_MODEL, _PARAMETERS, _DESK = phrase("model"), phrase("risk parameters"), phrase("desk file")
_NOT_READ, _UNREADABLE, _UNKNOWN = phrase("not read"), phrase("unreadable"), phrase("unknown")
_OTHER_BLOCK = phrase("another block of the reply")
_MODEL_KEYS = {"extends", "index", "currency", "calendar", "pair"}
_DESK_KEYS = {"trades", "market", "ledger", "params", "collateral", "limits", "out", "lang", "model", "daily"}


def check_files(paths: Sequence[str | os.PathLike[str]], reading: Reading, export_words: ExportWords) -> Findings:
    """The tables `files` and `problems` for these files and folders, and the notes that the jobs would give."""
    checker = _Checker(reading, export_words)
    for file in market_files(paths, checker.notes, (*TABLE_SUFFIXES, ".toml", ".fpml", ".zip")):
        checker.check(file)
    if not checker.rows:
        places = format_list([path_text(path) for path in paths])
        raise InputError(problem("no-files", "there is no file to check in {places}", places=places))
    checker.check_unknown()
    checker.check_market()
    files = pd.DataFrame(checker.rows, columns=FILE_COLUMNS).astype(
        {"rows": "Int64", "first_date": "datetime64[s]", "last_date": "datetime64[s]"}
    )
    return Findings({"files": files, "problems": problem_table(checker.problems)}, list(dict.fromkeys(checker.notes)))


def problem_table(problems: Sequence[Message]) -> pd.DataFrame:
    """`file, row, column, message, code`, with each problem once."""
    found = [(each.file, each.row, each.column, each.at(""), each.code) for each in dict.fromkeys(problems)]
    return pd.DataFrame(found, columns=["file", "row", "column", "message", "code"]).astype({"row": "Int64"})


def problems_in(table: pd.DataFrame) -> list[Message]:
    """The rows of a `problem_table` as messages again. They keep the words that the table has."""
    rows = zip(table["code"], table["message"], table["file"], table["row"].fillna(0), table["column"], strict=True)
    return [
        Message(code, "error", "{text}", {"text": text}, file, row or None, column)
        for code, text, file, row, column in rows
    ]


class _Checker:
    """Collects the rows of `files`, the problems and the notes, one file after another."""

    def __init__(self, reading: Reading, export_words: ExportWords) -> None:
        self.reading = reading
        self.trades = trades_table(export_words)
        self.rows: list[FileRow] = []
        self.problems: list[Message] = []
        self.notes: list[Message] = []
        self.market = MarketReader(reading, strict=True)
        self.market_folders: set[Path] = set()
        self.unknown: list[tuple[list[Sheet], MarketFile]] = []

    def check(self, file: MarketFile) -> None:
        """Read one file. Each of its sheets gets a row in `files`, even if it cannot be read."""
        path = Path(str(file.source))
        listed = len(self.rows)
        try:
            if path.suffix.lower() == ".toml":
                self._check_toml(path)
            elif is_fpml(path):
                self._check_fpml(path)
            else:
                self._check_sheets(open_sheets(path, self.reading), file)
        except InputError as error:
            is_skipped = file.found and isinstance(error, NoTableError)
            if is_skipped:
                self.notes.append(unused_file_warning(error))
            else:
                self.problems += error.problems
            if len(self.rows) == listed:
                self.rows.append(FileRow(path_text(path), _NOT_READ if is_skipped else _UNREADABLE))

    def check_unknown(self) -> None:
        """A job skips an unknown file in a folder of market files. Anywhere else it is a problem."""
        for sheets, file in self.unknown:
            among_market = not self.market_folders.isdisjoint(Path(str(file.source)).parents)
            self.market.read_sheets(sheets, replace(file, found=file.found and among_market))

    def check_market(self) -> None:
        """Merge the market files. A conflict on the latest date is a problem, since most jobs need that date."""
        self.problems += self.market.problems
        if not self.market.files:
            self.notes += self.market.notes
            return
        with gathering(self.problems):
            data = self.market.merged()
            self.notes += data.notes
            rows = data.observations
            for name, unknown in data.of(UNKNOWN_TICKER).groupby("file")["curve"]:
                codes = format_list(list(unknown.unique()))
                self.notes.append(
                    warning("unknown-tickers", "unknown Bloomberg codes {codes}", codes=codes).at(str(name))
                )
            for _, fixings in data.of(PAST_RATE).groupby("curve"):
                self.notes += spike_warnings(fixings)
            with suppress(InputError):  # Without quotes there is no valuation date.
                self.problems += conflict_problems(rows[rows["date"] == pd.Timestamp(quote_dates(rows)[-1])])

    def _check_toml(self, path: Path) -> None:
        kind = _toml_kind(path, read_settings(path))
        self.rows.append(FileRow(path_text(path), kind, decode(read_bytes(path), path_text(path))[1]))
        if kind is _DESK:
            DeskFile.read(path).check()
        elif kind is _MODEL:
            load_model(path, dt.date.max)
        else:
            self.notes += load_parameters(path)[1]

    def _check_fpml(self, path: Path) -> None:
        try:
            table = read_trades(path, self.reading)
        except InputError:
            self.rows.append(FileRow(path_text(path), self.trades.name, FPML_FORM))
            raise
        self.notes += table.notes
        self.rows += _file_rows(table, self.trades.name)

    def _check_sheets(self, sheets: list[Sheet], file: MarketFile) -> None:
        kinds = {sheet: None if file.series else _recognise_desk_table(sheet, self.trades) for sheet in sheets}
        market = [sheet for sheet in sheets if kinds[sheet] is None and MarketReader.layout_for(sheet, file.series)]
        rows = {sheet.name: FileRow(sheet.name, _NOT_READ, sheet.form) for sheet in sheets}
        try:
            if any(kinds.values()):
                rows |= {row.file: row for row in self._read_desk_tables(kinds)}
                rows |= {row.file: row for row in self._read_market(market, file)}
            elif market:
                rows |= {row.file: row for row in self._read_market(sheets, file)}
            elif (exchange := check_exchange_file(sheets, self.reading)) is None:
                rows = {name: row._replace(kind=_UNKNOWN) for name, row in rows.items()}
                self.unknown.append((sheets, file))
            else:
                self.notes += exchange.notes
                if sheets[0].reply:
                    rows = {name: row._replace(kind=_OTHER_BLOCK) for name, row in rows.items()}
                rows |= {row.file: row for kind, table in exchange.tables for row in _file_rows(table, kind)}
        except InputError:
            rows = {name: row._replace(kind=_UNREADABLE) for name, row in rows.items()}
            raise
        finally:
            self.rows += rows.values()

    def _read_desk_tables(self, kinds: dict[Sheet, DeskTable | None]) -> Iterator[FileRow]:
        for table_kind in dict.fromkeys(filter(None, kinds.values())):
            own = [sheet for sheet, kind in kinds.items() if kind is table_kind]
            is_companion = table_kind in (EVENTS_TABLE, NOTIONALS_TABLE) and self.trades in kinds.values()
            try:
                table = table_kind.read(own if is_companion else list(kinds), self.reading)
            except InputError as error:
                self.problems += error.problems
                yield from (FileRow(sheet.name, table_kind.name, sheet.form) for sheet in own)
            else:
                self.notes += table.notes
                yield from _file_rows(table, table_kind.name)

    def _read_market(self, sheets: list[Sheet], file: MarketFile) -> list[FileRow]:
        before = len(self.market.files)
        self.market.read_sheets(sheets, file)
        tried = [(sheet, MarketReader.layout_for(sheet, file.series)) for sheet in sheets]
        wanted = [(sheet, layout) for sheet, layout in tried if not self.reading.ignores(sheet.tab)]
        if sheets:
            self.market_folders.add(Path(str(file.source)).parent)
        taken_for = [FileRow(sheet.name, layout.name if layout else _NOT_READ, sheet.form) for sheet, layout in wanted]
        return taken_for + self.market.files[before:]


def _toml_kind(path: Path, keys: Mapping[str, object]) -> Phrase:
    """What a TOML file with these top-level keys is."""
    if _MODEL_KEYS & set(keys):
        return _MODEL
    return _DESK if path.name == "kopeck.toml" or _DESK_KEYS & set(keys) else _PARAMETERS


def _recognise_desk_table(sheet: Sheet, trades: DeskTable) -> DeskTable | None:
    """Trades come first: they may have the columns of a table of fixings, or of collateral, among their own."""
    if trades.holds(sheet):
        return trades
    if layout_of(sheet) is not None:
        return None
    found = next((each for each in OTHER_TABLES if each.holds(sheet)), None)
    return found or (trades if nearly_holds_trades(sheet) else None)


def _file_rows(table: Table, kind: Text | str) -> Iterator[FileRow]:
    for name, part in table.by_file().items():
        dates = _dates_in(part)
        yield FileRow(name, kind, table.form, len(part), dates.min(), dates.max())


def _dates_in(table: Table) -> pd.Series:
    """The dates in a table's date columns, and in `start` and `end`, which may hold tenors too."""
    dated = [table.frame[name].to_numpy() for name in table.frame.select_dtypes("datetime")]
    for name in ("start", "end"):
        if name in table.headers and isinstance(cells := table[name], pd.Categorical):
            dates = [text for text in category_names(cells.remove_unused_categories()) if text[4:5] == "-"]
            dated.append(np.array(dates, dtype="datetime64[s]"))
    return pd.Series(np.concatenate(dated) if dated else [], dtype="datetime64[s]")
