"""Read any number of market files and folders into one set of observations. Each file is recognised by its content."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from marketdata.base.errors import InputError, NoTableError, refuse
from marketdata.base.messages import Message, Text, format_list, phrase, problem, warning
from marketdata.base.notes import collect_notes
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.layouts import layout_of, refuse_misspelt_header, unknown_layout_problem
from marketdata.observations import index_level_warnings, merge_observations, refuse_conflicts
from marketdata.publishers.exchange_tables import exchange_table_title
from marketdata.publishers.layout import Layout
from marketdata.publishers.named_series import SeriesName, is_unnamed_series, read_named_series
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import (
    REPLY_SUFFIXES,
    TABLE_SUFFIXES,
    Source,
    open_sheets,
    subfolders,
    table_files,
    unread_file_notes,
)
from marketdata.tables.unread import IGNORED_SHEET, unused_file_warning

_OneSource = Source | Mapping[str, Source]
Sources = _OneSource | Iterable[_OneSource]
_NAMED = re.compile(r"([^=\\]{2,40})=(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class MarketFile:
    """One market file or DataFrame, and how the user gave it."""

    source: Source
    series: SeriesName | None = None
    """The name that the user gave to the file's values."""
    found: bool = False
    """Whether it was found in a folder, in which case it may not be a market table at all."""
    secondary: bool = False
    """Whether it is in a subfolder, or is a folder's JSON or XML. Such a file adds values but never overrides them."""


def as_source_list(sources: Sources) -> list[_OneSource]:
    """One source or many, as a list."""
    many = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping)
    return list(cast(Iterable[_OneSource], sources)) if many else [cast(_OneSource, sources)]


def split_name(source: _OneSource) -> list[tuple[str, Source]]:
    """Each source with its name, given as `RUONIA=file.csv` or as a mapping's key. The name may be empty."""
    if isinstance(source, Mapping):
        return [(str(name), each) for name, each in source.items()]
    named = _NAMED.fullmatch(str(source)) if isinstance(source, str | os.PathLike) else None
    # A path may hold the sign too, as in date=2026-03-02/quotes.csv.
    if named and not os.path.lexists(named[0]) and ("/" not in named[1] or os.path.lexists(named[2])):
        return [(named[1], named[2])]
    return [("", source)]


def source_paths(sources: Sources) -> list[Source]:
    """The sources without their names."""
    return [source for each in as_source_list(sources) for _, source in split_name(each)]


def market_files(
    sources: Sources, notes: list[Message], suffixes: tuple[str, ...] = TABLE_SUFFIXES
) -> Iterator[MarketFile]:
    """Every file to read, with folders expanded. A folder's files that are not tables are named in `notes`."""
    for name, source in (pair for each in as_source_list(sources) for pair in split_name(each)):
        series = SeriesName.of(name) if name else None
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112 (it takes any name)
            for path in _files_within(Path(source), suffixes, notes):
                secondary = path.parent != Path(source) or path.suffix.lower() in REPLY_SUFFIXES
                yield MarketFile(path, series, found=True, secondary=secondary)
        else:
            yield MarketFile(source, series)


def _files_within(folder: Path, suffixes: tuple[str, ...], notes: list[Message]) -> Iterator[Path]:
    notes += unread_file_notes(folder, subfolders=False, suffixes=suffixes)
    yield from table_files(folder, suffixes)
    for each in subfolders(folder, notes):
        yield from _files_within(each, suffixes, notes)


_MOST_FILES_NAMED = 30


class FileRow(NamedTuple):
    """One row of the `files` table: what a file or a sheet was read as."""

    file: str
    kind: Text | str
    form: Text | str = ""
    rows: int | None = None
    first_date: pd.Timestamp | None = None
    last_date: pd.Timestamp | None = None


FILE_COLUMNS = list(FileRow._fields)


@dataclass(frozen=True)
class MarketData:
    """All that the market files hold, for all dates."""

    observations: pd.DataFrame
    """The columns of `marketdata.observations.COLUMNS`, by date."""
    files: pd.DataFrame
    """What each file was taken for: `FILE_COLUMNS`."""
    notes: Sequence[Message] = ()

    def of(self, *instruments: str) -> pd.DataFrame:
        """The observations of these kinds."""
        return self.observations[self.observations["instrument"].isin(instruments)]


def load_market_data(sources: Sources, reading: Reading = DEFAULT_READING, keep_conflicts: bool = False) -> MarketData:
    """Read and merge market files. A file in a folder that is not a market table is skipped with a warning.

    Values on which files disagree are refused. With `keep_conflicts` they are only marked, and the caller refuses those
    that it uses: see `marketdata.observations.conflicts_of`.
    """
    reader = MarketReader(reading)
    for file in market_files(sources, reader.notes):
        reader.read(file)
    data = reader.finish()
    if not keep_conflicts:
        refuse_conflicts(data.observations)
    return data


@dataclass
class MarketReader:
    """Reads market files one by one. The commands and `check` both use it, so they cannot disagree."""

    reading: Reading
    strict: bool = False
    """Whether a fault in a secondary file is refused. Otherwise that file is skipped with a warning."""
    notes: list[Message] = field(default_factory=list)
    files: list[FileRow] = field(default_factory=list)
    problems: list[Message] = field(default_factory=list)
    _primary: list[pd.DataFrame] = field(default_factory=list)
    _secondary: list[pd.DataFrame] = field(default_factory=list)
    _secondary_problems: list[InputError] = field(default_factory=list)
    _unused: list[str] = field(default_factory=list)
    """The secondary files that are no market tables. An archive may hold hundreds, so they share one warning."""

    def read(self, file: MarketFile) -> None:
        """Read a file's market tables, and name or refuse its other sheets."""
        try:
            sheets = open_sheets(file.source, self.reading, "market")
        except InputError as error:
            self._record_failure(file, error)
        else:
            self.read_sheets(sheets, file)

    def read_sheets(self, sheets: Sequence[Sheet], file: MarketFile) -> None:
        """Do the same as `read` for a file that is already open."""
        wanted = [sheet for sheet in sheets if not self.reading.ignores(sheet.tab)] or sheets
        self.notes += [IGNORED_SHEET.at(each.name) for each in sheets if each not in wanted]
        layouts = [self.layout_for(sheet, file.series) for sheet in wanted]
        for sheet, layout in zip(wanted, layouts, strict=True):
            try:
                if layout is None:
                    self._skip(sheet, file, beside_others=any(layouts))
                else:
                    self._read_sheet(sheet, layout, file.secondary)
            except InputError as error:
                self._record_failure(file, error)

    @staticmethod
    def layout_for(sheet: Sheet, series: SeriesName | None) -> Layout | None:
        """The layout to read a sheet with: its own, or that of a named series if the user named it."""
        layout = layout_of(sheet)
        if series is None:
            return layout
        if layout is not None and not layout.guessed:
            return Layout(layout.name, layout.fits, lambda *given: _check_name(layout.read(*given), series, sheet.name))
        return Layout(
            phrase("values of {name}", name=series.name), is_unnamed_series, partial(read_named_series, series=series)
        )

    def _read_sheet(self, sheet: Sheet, layout: Layout, secondary: bool) -> None:
        """Read one sheet into observations. A hidden sheet never overrides a visible one."""
        with collect_notes() as notes:
            rows = layout.read(sheet, self.reading)
        self.notes += [*dict.fromkeys(notes), *index_level_warnings(rows)]
        if rows.empty:
            empty = warning("no-values", "holds no values").at(sheet.name)
            self.notes.append(empty.with_level("note") if sheet.form == "DataFrame" else empty)
        (self._secondary if secondary or sheet.hidden else self._primary).append(rows)
        dates = rows["date"]
        self.files.append(FileRow(sheet.name, layout.name, sheet.form, rows["row"].nunique(), dates.min(), dates.max()))

    def finish(self) -> MarketData:
        """Merge all that was read, or raise InputError with the problems of every file."""
        if not self._primary:  # Subfolders are then all that the user meant.
            self.problems += [found for error in self._secondary_problems for found in error.problems]
        refuse(self.problems)
        self.notes += [unused_file_warning(error) for error in self._secondary_problems]
        if self._unused:
            files = format_list(self._unused, _MOST_FILES_NAMED)
            self.notes.append(
                warning("not-market-table", "these are not market tables, and are not used: {files}", files=files)
            )
        if not self.files:
            nothing = problem(
                "no-market-table",
                "no market table was found; give {arg.market} a file of quotes, or a folder that holds one",
            )
            raise InputError([nothing, *(each.with_level("error") for each in self.notes)])
        return self.merged()

    def merged(self) -> MarketData:
        """What could be read, as one set of observations."""
        rows, conflicts = merge_observations(self._primary, self._secondary, self.reading.prefer)
        return MarketData(rows, pd.DataFrame(self.files, columns=FILE_COLUMNS), (*self.notes, *conflicts))

    def _skip(self, sheet: Sheet, file: MarketFile, beside_others: bool) -> None:
        """Name or refuse a sheet that fits no layout. `beside_others` says that another sheet of its file does."""
        unused = warning("not-market-table", "is not a market table and was not used").at(sheet.name)
        is_series = is_unnamed_series(sheet.head())
        if sheet.reply and beside_others:
            self.notes.append(unused.with_level("note"))
        elif file.secondary and not self.strict and not is_series:
            self._unused.append(sheet.name)
        elif title := exchange_table_title(sheet):
            other = problem("other-exchange-table", "is {title}, which is not used for OTC curves", title=title)
            if not file.found and not beside_others:
                raise InputError(other.at(sheet.name))
            self.notes.append(other.with_level("warning").at(sheet.name))
        else:
            refuse_misspelt_header(sheet, self.reading)
            if not file.found and not beside_others:
                raise InputError(unknown_layout_problem(sheet))
            self.notes.append(unused_file_warning(InputError(unknown_layout_problem(sheet))) if is_series else unused)

    def _record_failure(self, file: MarketFile, error: InputError) -> None:
        if file.found and isinstance(error, NoTableError):
            self.notes.append(unused_file_warning(error))
        elif file.secondary and not self.strict:
            self._secondary_problems.append(error)
        else:
            self.problems += error.problems


def _check_name(rows: pd.DataFrame, series: SeriesName, file: str) -> pd.DataFrame:
    """Return the rows of a file that says what it holds, or refuse it if the user gave it another name."""
    curves = list(rows["curve"].unique())
    if series.kind or series.unit or not any(curve.startswith(series.name) for curve in curves):
        mismatch = problem(
            "wrong-series-name",
            "is named {name}, but says itself that it holds {held}; give it without a name",
            name=series.name,
            held=format_list(curves),
        )
        raise InputError(mismatch.at(file))
    return rows
