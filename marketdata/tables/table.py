"""A table of typed columns that remembers where each row came from, so that a check can point at it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import union_categoricals

from marketdata.base.arrays import Ints, Mask
from marketdata.base.errors import refuse
from marketdata.base.messages import Message, Phrase, Text, counted, format_list, phrase, problem
from marketdata.tables.sheet import Sheet

BLANK_CELL = problem("blank-cell", "is blank; fill it in or remove the row")
_KEEP_ONE = phrase("keep one of them")
_MOST_ROWS_PER_FLAG = 50


class Origin(NamedTuple):
    """The file or sheet that a row came from, with its headers as `Table` holds them."""

    name: str
    headers: Mapping[str, str]
    ignored: tuple[str, ...]


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A frame over these arrays, without copying them."""
    return pd.DataFrame(columns, copy=False)


class _LazyFrame:
    """Builds a table's DataFrame from its arrays on first use. For one order, building it takes longer than pricing."""

    def __get__(self, table: "Table | None", owner: type) -> pd.DataFrame:
        if table is None:
            return None  # type: ignore[return-value]  # The field's default.
        if vars(table)["_frame"] is None:
            vars(table)["_frame"] = frame_of(table.arrays)
        frame: pd.DataFrame = vars(table)["_frame"]
        return frame

    def __set__(self, table: "Table", frame: pd.DataFrame | None) -> None:
        vars(table)["_frame"] = frame


@dataclass
class Table:
    """The typed columns of a table, with the problems and notes that were found in them.

    `frame` has every column of the schema, as floats, dates or categories. A blank is NaN, NaT or the empty string.
    """

    name: str
    frame: _LazyFrame = _LazyFrame()
    """Leave it out if `arrays` holds every column."""
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Each row's number in its file, as a spreadsheet shows it."""
    headers: dict[str, str] = field(default_factory=dict)
    """The columns that the file has, each with the header as typed."""
    ignored: tuple[str, ...] = ()
    """Headers that the schema does not know."""
    form: Text | str = ""
    """As in `Sheet.form`."""
    arrays: dict[str, Any] = field(default_factory=dict)
    problems: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    """What was skipped, and what may have been misread. The code that reads a table passes these on to the user."""
    companions: dict[str, list[Sheet]] = field(default_factory=dict)
    """The workbook's sheets that hold the schema's companion tables, by their schemas' names."""
    attached: dict[str, "Table"] = field(default_factory=dict)
    """The companion tables that the caller has read and keeps with this one, by their schemas' names."""
    _flagged: dict[str, Ints] = field(default_factory=dict)
    _origins: Sequence[Origin] = ()
    _origin_of: Ints | None = None
    """For a joined table, each row's position in `_origins`."""

    @staticmethod
    def joined(tables: Sequence["Table"]) -> "Table":
        """Concatenate tables of one schema. Each row keeps its own file and row number."""
        if len(tables) == 1:
            return tables[0]
        columns = {name: _concatenate([table.frame[name] for table in tables]) for name in tables[0].frame.columns}
        whole = Table(
            name=_common_name([table.name for table in tables]),
            frame=frame_of(columns),
            rows=np.concatenate([table.rows for table in tables]),
            headers={name: header for table in reversed(tables) for name, header in table.headers.items()},
            ignored=tuple(dict.fromkeys(header for table in tables for header in table.ignored)),
            form=tables[0].form,
            problems=[problem for table in tables for problem in table.problems],
            notes=[note for table in tables for note in table.notes],
        )
        origins, origin_of, start = list[Origin](), [], 0
        for table in tables:
            own = np.zeros(len(table), dtype=np.int64) if table._origin_of is None else table._origin_of
            origin_of.append(own + len(origins))
            origins += table._origins or [table._origin(0)]
            for column, positions in table._flagged.items():
                whole._flagged[column] = np.concatenate([whole._flagged.get(column, positions[:0]), positions + start])
            for name, sheets in table.companions.items():
                whole.companions.setdefault(name, []).extend(sheets)
            start += len(table)
        whole._origins, whole._origin_of = origins, np.concatenate(origin_of)
        return whole

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Any:
        """A column as a numpy array or a Categorical, which is much quicker to get than a Series."""
        if name not in self.arrays:
            column = self.frame[name]
            self.arrays[name] = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        return self.arrays[name]

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        """The same table with these columns replaced or added. It shares this one's problems and notes."""
        changed, frame = copy.copy(self), vars(self)["_frame"]
        changed.arrays = {**self.arrays, **columns}
        changed.frame = None if frame is None else frame_of({**dict(frame.items()), **columns})
        return changed

    def take(self, keep: Mask) -> "Table":
        """The table of the rows where `keep` is true, without problems or notes."""
        origin_of = None if self._origin_of is None else self._origin_of[keep]
        frame = self.frame[keep].reset_index(drop=True)
        return Table(self.name, frame, self.rows[keep], self.headers, _origins=self._origins, _origin_of=origin_of)

    def with_files(self, files: Sequence[str]) -> "Table":
        """The same table, whose rows came from these files, one for each row."""
        changed, (codes, names) = copy.copy(self), pd.factorize(np.array(files, dtype=object))
        if len(names):
            changed._origins, changed._origin_of = [Origin(name, self.headers, self.ignored) for name in names], codes
        return changed

    def by_file(self) -> dict[str, "Table"]:
        """The rows of each file or sheet."""
        if self._origin_of is None:
            return {self.name: self}
        return {origin.name: self.take(self._origin_of == at) for at, origin in enumerate(self._origins)}

    def file_of(self, position: int) -> str:
        """The file or sheet that a row came from."""
        return self._origin(position).name

    def place(self, position: int) -> Phrase:
        """A row's file and number, as a field of a message."""
        return phrase("{file}, row {row}", file=self.file_of(position), row=int(self.rows[position]))

    def _origin(self, position: int) -> Origin:
        if self._origin_of is None:
            return Origin(self.name, self.headers, self.ignored)
        return self._origins[int(self._origin_of[position])]

    def flag(self, wrong: ArrayLike, column: str, message: Message | Callable[[int], Message]) -> None:
        """Record a problem on each row where `wrong` is true. A callable gets the row's position in `frame`.

        Only the first problem of a cell is recorded. If the code is `blank-cell` and the file lacks the whole column,
        one `missing-column` problem stands for all the rows.
        """
        positions = np.asarray(wrong).ravel().nonzero()[0]
        if not len(positions):
            return
        before = self._flagged.get(column, positions[:0])
        positions = np.setdiff1d(positions, before, assume_unique=True)
        self._flagged[column] = np.concatenate([before, positions])
        origins = np.zeros(len(positions)) if self._origin_of is None else self._origin_of[positions]
        for origin in np.unique(origins):
            self._record(positions[origins == origin], column, message if callable(message) else lambda _: message)

    def _record(self, positions: Ints, column: str, message: Callable[[int], Message]) -> None:
        """Record the problems of some rows, all of one file."""
        first = int(positions[0])
        name, headers, ignored = self._origin(first)
        problems = [message(position) for position in positions[:_MOST_ROWS_PER_FLAG].tolist()]
        if headers and column not in headers and problems[0].code == BLANK_CELL.code:
            absent = _absent_column(problems[0], column, len(positions), ignored)
            self.problems.append(absent.at(name, int(self.rows[first]), column))
            return
        header = headers.get(column, column)
        self.problems += [
            each.at(name, int(self.rows[at]), header) for each, at in zip(problems, positions, strict=False)
        ]
        if (more := len(positions) - _MOST_ROWS_PER_FLAG) > 0:
            rows = counted("{n:,} more row", "{n:,} more rows", more)
            self.problems.append(
                problem("more-problems", "the same holds for {more}", more=rows).at(name, None, header)
            )

    def flagged_rows(self) -> Ints:
        """The positions of the rows that have a problem so far."""
        return np.unique(np.concatenate(list(self._flagged.values()))) if self._flagged else self.rows[:0]

    def flag_repeats(self, keys: Sequence[str], fix: Text | str = _KEEP_ONE) -> None:
        """Record a problem on each row whose `keys` an earlier row has too. `fix` says what to do about it."""
        repeated = self.frame.duplicated(list(keys)).to_numpy()
        if not repeated.any():
            return
        groups = self.frame.groupby(list(keys), observed=True, dropna=False, sort=False).ngroup().to_numpy()
        first = np.unique(groups, return_index=True)[1]

        def message(position: int) -> Message:
            earlier = int(first[groups[position]])
            file, row = self.file_of(earlier), int(self.rows[earlier])
            same_file = file == self.file_of(position)
            return problem(
                "duplicate-row",
                "duplicate {keys} {values!r}, also {where}; {fix}",
                keys=", ".join(keys),
                values=", ".join(str(self.frame[key].iloc[position]).removesuffix(" 00:00:00") for key in keys),
                where=phrase("on row {row}", row=row)
                if same_file
                else phrase("in {file}, row {row}", file=file, row=row),
                fix=fix,
            )

        self.flag(repeated, keys[-1], message)

    def raise_problems(self) -> None:
        """Raise InputError with the recorded problems, in the order of the file, if there are any."""
        problems, self.problems, self._flagged = self.problems, [], {}
        order = {origin.name: at for at, origin in enumerate(self._origins)}
        refuse(sorted(problems, key=lambda problem: (order.get(problem.file, 0), problem.row or np.inf)))


def _absent_column(blank: Message, column: str, count: int, ignored: Sequence[str]) -> Message:
    """One problem in place of a blank cell on every row, where the file lacks the whole column."""
    fields = {"blank": blank, "columns": format_list([column]), "rows": counted("{n:,} row", "{n:,} rows", count)}
    if not ignored:
        return problem("missing-column", "{blank}. The table has no such column, and it is needed on {rows}", **fields)
    return problem(
        "missing-column",
        "{blank}. The table has no such column, and it is needed on {rows}; these headers are not read: {unread}",
        unread=format_list([repr(header) for header in ignored], 12),
        **fields,
    )


def _concatenate(columns: list[pd.Series]) -> Any:
    if isinstance(columns[0].dtype, pd.CategoricalDtype):
        return union_categoricals(columns, sort_categories=True)
    return pd.concat(columns, ignore_index=True)


def _common_name(names: Sequence[str]) -> str:
    """The name of a joined table: the workbook's name if all parts are its sheets, or else all their names."""
    files = {name.rpartition(" [")[0] or name for name in names}
    return files.pop() if len(files) == 1 else " + ".join(dict.fromkeys(names))
