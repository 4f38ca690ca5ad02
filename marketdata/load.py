"""Read any number of market files and folders, each recognised by its content, into one set of observations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import pandas as pd

from marketdata.base.errors import InputError, NoTableError, plural, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import listening
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.conflicts import merged
from marketdata.index_levels import level_notes
from marketdata.layouts import layout_of, refuse_near_miss, unrecognised
from marketdata.market_files import MarketFile, Sources, listed, market_files, source_paths
from marketdata.observations import refuse_conflicts
from marketdata.publishers.bare_series import SeriesName, is_bare, read_bare
from marketdata.publishers.layout import Layout
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import open_sheets

__all__ = [
    "FILE_COLUMNS",
    "FileRow",
    "MarketData",
    "MarketReader",
    "Sources",
    "listed",
    "load_market_data",
    "source_paths",
]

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


def load_market_data(sources: Sources, reading: Reading = AS_FOUND, keep_conflicts: bool = False) -> MarketData:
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
        return Layout(f"values of {series.name}", is_bare, partial(read_bare, series=series))

    def _take(self, sheet: Sheet, layout: Layout, secondary: bool) -> None:
        """Read one sheet into observations. A hidden one never overrules a visible one."""
        with listening() as notes:
            rows = layout.read(sheet, self.reading)
        self.notes += [*dict.fromkeys(notes), *level_notes(rows)]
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
        rows, conflicts = merged(self._primary, self._secondary, self.reading.prefer)
        return MarketData(rows, pd.DataFrame(self.files, columns=FILE_COLUMNS), (*self.notes, *conflicts))

    def _pass_over(self, sheet: Sheet, file: MarketFile, beside_others: bool) -> None:
        if sheet.reply and beside_others:
            self.notes.append(uncoded("note", f"{sheet.name} is not a market table and was not used"))
        elif file.secondary and not self.strict and not is_bare(sheet.head()):
            self._unused.append(sheet.name)
        else:
            refuse_near_miss(sheet, self.reading)
            if not file.found and not beside_others:
                raise InputError(unrecognised(sheet))
            why = f": it {unrecognised(sheet).message}" if is_bare(sheet.head()) else ""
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
