"""Read any number of market files and folders, each recognised by its content, into one set of observations."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from marketdata.base.errors import InputError, NoTableError, plural, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import collect_notes
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.layouts import layout_of, refuse_misspelt_header, unknown_layout_problem
from marketdata.observations import index_level_warnings, merge_observations, refuse_conflicts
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

_OneSource = Source | Mapping[str, Source]
Sources = _OneSource | Iterable[_OneSource]
_NAMED = re.compile(r"([^=\\]{2,40})=(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class MarketFile:
    """One file or DataFrame, and how it came to be read."""

    source: Source
    series: SeriesName | None = None
    """The name that the user gave it."""
    found: bool = False
    """It lies in a folder, so it may be no market table at all."""
    secondary: bool = False
    """It lies in a subfolder, or is a folder's JSON or XML. It adds to the other files and never overrules them."""


def as_source_list(sources: Sources) -> list[_OneSource]:
    """One source or many, as a list."""
    many = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping)
    return list(cast(Iterable[_OneSource], sources)) if many else [cast(_OneSource, sources)]


def split_name(source: _OneSource) -> list[tuple[str, Source]]:
    """Each source with the name that it is given, as `RUONIA=file.csv` or in a mapping, or with an empty one."""
    if isinstance(source, Mapping):
        return [(str(name), each) for name, each in source.items()]
    named = _NAMED.fullmatch(str(source)) if isinstance(source, str | os.PathLike) else None
    # A path may hold the sign too, as in date=2026-03-02/quotes.csv.
    if named and not os.path.lexists(named[0]) and ("/" not in named[1] or os.path.lexists(named[2])):
        return [(named[1], named[2])]
    return [("", source)]


def source_paths(sources: Sources) -> list[Source]:
    """The sources without the names that they are given."""
    return [source for each in as_source_list(sources) for _, source in split_name(each)]


def market_files(
    sources: Sources, notes: list[Message], suffixes: tuple[str, ...] = TABLE_SUFFIXES
) -> Iterator[MarketFile]:
    """Every file to read. The files of a folder that are no tables are named in `notes`."""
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
    """What a file or a sheet was taken for."""

    file: str
    kind: str
    form: str = ""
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
    """Read and merge market files. A file in a folder that is no market table is passed over with a warning.

    Values on which files disagree are refused. With `keep_conflicts` they are only marked, and the caller
    refuses those that it uses: see `marketdata.observations.conflicts_of`.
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
    """Takes market files one by one. The jobs and `check` both go through it, so they cannot disagree."""

    reading: Reading
    strict: bool = False
    """A fault in a secondary file is a problem too, not a reason to pass it over."""
    notes: list[Message] = field(default_factory=list)
    files: list[FileRow] = field(default_factory=list)
    problems: list[Message] = field(default_factory=list)
    _primary: list[pd.DataFrame] = field(default_factory=list)
    _secondary: list[pd.DataFrame] = field(default_factory=list)
    _secondary_problems: list[InputError] = field(default_factory=list)
    _unused: list[str] = field(default_factory=list)
    """The secondary files that are no market tables. An archive may hold hundreds, so they share one warning."""

    def read(self, file: MarketFile) -> None:
        """Take in a file's market tables, and account for its other sheets."""
        try:
            sheets = open_sheets(file.source, self.reading, "market")
        except InputError as error:
            self._failed(file, error)
        else:
            self.read_sheets(sheets, file)

    def read_sheets(self, sheets: Sequence[Sheet], file: MarketFile) -> None:
        """The same for a file that is already open."""
        wanted = [sheet for sheet in sheets if not self.reading.ignores(sheet.tab)] or sheets
        self.notes += [
            uncoded("note", f"{each.name} is not read, as --ignore asks") for each in sheets if each not in wanted
        ]
        layouts = [self.layout_for(sheet, file.series) for sheet in wanted]
        for sheet, layout in zip(wanted, layouts, strict=True):
            try:
                if layout is None:
                    self._pass_over(sheet, file, beside_others=any(layouts))
                else:
                    self._take(sheet, layout, file.secondary)
            except InputError as error:
                self._failed(file, error)

    @staticmethod
    def layout_for(sheet: Sheet, series: SeriesName | None) -> Layout | None:
        """A sheet's own layout, unless it is given a name."""
        layout = layout_of(sheet)
        if series is None:
            return layout
        if layout is not None and not layout.guessed:
            return Layout(layout.name, layout.fits, lambda *given: _holding(layout.read(*given), series, sheet.name))
        return Layout(f"values of {series.name}", is_unnamed_series, partial(read_named_series, series=series))

    def _take(self, sheet: Sheet, layout: Layout, secondary: bool) -> None:
        """Read one sheet into observations. A hidden one never overrules a visible one."""
        with collect_notes() as notes:
            rows = layout.read(sheet, self.reading)
        self.notes += [*dict.fromkeys(notes), *index_level_warnings(rows)]
        if rows.empty:
            self.notes.append(
                uncoded("note" if sheet.form == "DataFrame" else "warning", f"{sheet.name} holds no values")
            )
        (self._secondary if secondary or sheet.hidden else self._primary).append(rows)
        dates = rows["date"]
        self.files.append(FileRow(sheet.name, layout.name, sheet.form, rows["row"].nunique(), dates.min(), dates.max()))

    def finish(self) -> MarketData:
        """All that was taken, merged; or an InputError with every file's problems."""
        if not self._primary:  # Subfolders are then all that the user meant.
            self.problems += [problem for error in self._secondary_problems for problem in error.problems]
        refuse(self.problems)
        self.notes += [uncoded("warning", f"not used: {_in_short(error)}") for error in self._secondary_problems]
        if self._unused:
            unused = some(self._unused, _MOST_FILES_NAMED)
            self.notes.append(uncoded("warning", f"not market tables, and not used: {unused}"))
        if not self.files:
            mend = "no market table was found; give --market a file of quotes, or a folder that holds one"
            raise InputError([uncoded("error", mend), *(uncoded("error", note.message) for note in self.notes)])
        return self.merged()

    def merged(self) -> MarketData:
        """What could be read, as one set of observations."""
        rows, conflicts = merge_observations(self._primary, self._secondary, self.reading.prefer)
        return MarketData(rows, pd.DataFrame(self.files, columns=FILE_COLUMNS), (*self.notes, *conflicts))

    def _pass_over(self, sheet: Sheet, file: MarketFile, beside_others: bool) -> None:
        if sheet.reply and beside_others:
            self.notes.append(uncoded("note", f"{sheet.name} is not a market table and was not used"))
        elif file.secondary and not self.strict and not is_unnamed_series(sheet.head()):
            self._unused.append(sheet.name)
        else:
            refuse_misspelt_header(sheet, self.reading)
            if not file.found and not beside_others:
                raise InputError(unknown_layout_problem(sheet))
            why = f": it {unknown_layout_problem(sheet).message}" if is_unnamed_series(sheet.head()) else ""
            self.notes.append(uncoded("warning", f"{sheet.name} is not a market table and was not used{why}"))

    def _failed(self, file: MarketFile, error: InputError) -> None:
        if file.found and isinstance(error, NoTableError):
            self.notes.append(uncoded("warning", f"not used: {error}"))
        elif file.secondary and not self.strict:
            self._secondary_problems.append(error)
        else:
            self.problems += error.problems


def _holding(rows: pd.DataFrame, series: SeriesName, name: str) -> pd.DataFrame:
    """A file that says what it holds needs no name, and must not be given another."""
    curves = list(rows["curve"].unique())
    if series.kind or series.unit or not any(curve.startswith(series.name) for curve in curves):
        raise InputError(
            uncoded(
                "error",
                f"is named {series.name}, but says itself that it holds {some(curves)}; give it without a name",
                name,
            )
        )
    return rows


def _in_short(error: InputError) -> str:
    more = len(error.problems) - 1
    return f"{error.problems[0]}" + (f" (and {plural(more, 'more problem')})" if more else "")


listed = as_source_list  # noqa  # forwarded
