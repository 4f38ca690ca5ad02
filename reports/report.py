"""The one model behind every output format: named tables, facts and messages.

A job may put a `Phrase` or a `Message` in a cell or a fact. The report shows it as a plain English string, and keeps
the original so that a PDF or a web page can show it in the reader's language.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from marketdata.base.messages import Message, Text, using_locale
from reports.formats import Format
from reports.language import Language, locale_of
from reports.parts import PagePart
from reports.presentation import presentation


class _WordedTable(NamedTuple):
    """A table whose phrases have become strings, and the columns that held them, both before and after."""

    frame: pd.DataFrame
    originals: Mapping[str, pd.Series]
    strings: Mapping[str, pd.Series]

    def with_phrases(self) -> pd.DataFrame:
        """The table with its phrases put back. A column that a user has edited since keeps the user's strings."""
        intact = [name for name, column in self.strings.items() if column.equals(self.frame.get(name))]  # type: ignore[arg-type]
        return self.frame.assign(**{name: self.originals[name] for name in intact}) if intact else self.frame


class _WordedTables(Mapping[str, pd.DataFrame]):
    """A job's tables, each put into words when it is first read, since a job may build a table only on demand."""

    def __init__(self, source: Mapping[str, pd.DataFrame], lang: Language, known: Mapping[str, _WordedTable]) -> None:
        self._source, self._lang, self._known = source, lang, known
        self.worded: dict[str, _WordedTable] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.worded:
            frame, table = self._source[name], self._known.get(name)
            if table is None or table.frame is not frame:
                with using_locale(locale_of(self._lang)):
                    table = _word_table(frame)
            self.worded.setdefault(name, table)
        return self.worded[name].frame

    def __contains__(self, name: object) -> bool:
        return name in list(self._source)

    def __iter__(self) -> Iterator[str]:
        return iter(self._source)

    def __len__(self) -> int:
        return len(self._source)


@dataclass(frozen=True, eq=False, repr=False)
class Report(Mapping[str, pd.DataFrame]):
    """A job's tables by name, as `result["accounts"]` or `result.accounts`.

    Every report also has `run`, one row of facts such as the date and the model, and `notes(level, message, code)`.
    """

    name: str
    """The stem of the workbook's and the PDF's file names."""
    title: str | Text
    tables: Mapping[str, pd.DataFrame]
    facts: Mapping[str, Any] = field(default_factory=dict)
    """The columns of `run`. Each is given as a string or a phrase, and is read as a string."""
    remarks: Sequence[Message] = ()
    """The warnings and notes."""
    shown: Sequence[str] = ()
    """The tables that the terminal shows; all of them if empty."""
    formats: Mapping[str, Format] = field(default_factory=dict)
    """Units and decimals of the columns that the common formats lack, or that differ in this report."""
    pages: Callable[["Report"], Iterable[PagePart]] | None = None
    """Lays out the PDF below its title and warnings; without it the PDF lists the tables."""
    summary_pages: Callable[["Report"], Iterable[PagePart]] | None = None
    """Lays out `summary.pdf`, if there is one. A heading with `new_page` is the only thing that starts a page in it."""
    dated: bool = False
    """Whether each table without a `date` gains the fact `date` as its last column, so that days can be joined."""
    inputs: Sequence[object] = ()
    """What the job was given. Files among them are never overwritten by `save`."""
    documents: Mapping[str, str] = field(default_factory=dict)
    """Further text files for `save` to write, by name."""
    listing: str = ""
    """If set, the terminal shows just this column of the first table, one bare value a line."""
    lang: Language = field(default_factory=lambda: presentation().lang)
    """The PDF's language. The names of tables and columns are the same in every language."""

    # These are fields so that `dataclasses.replace` carries them over to the new report.
    _accepted: frozenset[str] = frozenset()
    _text_lang: Language = "en"
    _worded: Mapping[str, _WordedTable] = field(default_factory=dict)
    _phrases: Mapping[str, tuple[Text, str]] = field(default_factory=dict)
    """Each fact that was given as a phrase, with its string. The title's key is the empty string."""

    def __post_init__(self) -> None:
        chosen, assign = presentation(), partial(object.__setattr__, self)
        assign("_accepted", accepted := self._accepted.union(chosen.accept))
        if accepted or chosen.remarks:
            remarks = (*self.remarks, *chosen.remarks)
            lowered = (each.with_level("note") if each.code in accepted else each for each in remarks)
            assign("remarks", list(dict.fromkeys(lowered)))
        with using_locale(locale_of(self._text_lang)):
            texts = {"": self.title, **self.facts}
            texts |= {name: value for name, value in chosen.facts.items() if name not in texts}
            phrases = {name: (value, str(value)) for name, value in texts.items() if isinstance(value, Text)}
        texts |= {name: string for name, (_phrase, string) in phrases.items()}
        assign("title", texts.pop(""))
        assign("facts", texts)
        assign("_phrases", {**self._phrases, **phrases})
        if self.dated:
            assign("tables", {name: self._with_date(frame) for name, frame in self.tables.items()})
        if not isinstance(self.tables, _WordedTables):
            tables = _WordedTables(self.tables, self._text_lang, self._worded)
            assign("_worded", tables.worded)
            assign("tables", dict(tables) if isinstance(self.tables, dict) else tables)

    def _with_date(self, frame: pd.DataFrame) -> pd.DataFrame:
        if not self.dated or "date" in frame:
            return frame
        return frame.assign(date=np.full(len(frame), np.datetime64(self.facts["date"], "s")))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning. A warning says that a figure may be wrong."""
        with using_locale(locale_of(self._text_lang)):
            return tuple(dict.fromkeys(str(each) for each in self.remarks if each.level == "warning"))

    def _note_rows(self) -> list[tuple[str, str, str]]:
        with using_locale(locale_of(self._text_lang)):
            return list(dict.fromkeys((each.level, str(each), each.code) for each in self.remarks))

    def _in_language(self, lang: Language) -> Self:
        if lang == self._text_lang:
            return self
        texts = {"": self.title, **self.facts}
        texts |= {name: phrase for name, (phrase, string) in self._phrases.items() if texts.get(name) == string}
        tables = {
            name: self._worded[name].with_phrases() if name in self._worded else frame
            for name, frame in self.tables.items()
        }
        return replace(self, title=texts.pop(""), facts=texts, tables=tables, _text_lang=lang)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name == "run":
            return pd.DataFrame([dict(self.facts)])
        if name == "notes":
            return self._with_date(pd.DataFrame(self._note_rows(), columns=["level", "message", "code"]))
        return self.tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in ("run", "notes", *self.__dict__.get("tables", ())):
            return self[name]
        raise AttributeError(f"no table {name!r}; there are {', '.join(self.__dict__.get('tables', ()))}")

    def __iter__(self) -> Iterator[str]:
        return iter((*self.tables, "run", "notes"))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __len__(self) -> int:
        return len(self.tables) + 2

    def __eq__(self, other: object) -> bool:
        """Reports are equal if they have the same tables, `run` and `notes` among them, with exactly the same cells."""
        if not isinstance(other, Report):
            return NotImplemented
        return set(self) == set(other) and all(self[name].equals(other[name]) for name in self)


def translate_report(report: Report, lang: Language) -> Report:
    """The same report with its notes, and the phrases of its cells and facts, as strings in this language."""
    return report._in_language(lang)


def without_run_date(frame: pd.DataFrame, report: Report) -> pd.DataFrame:
    """A table as people see it: without the last column of a `dated` report, whose date stands in the title."""
    is_added = report.dated and frame.columns[-1] == "date" and (frame["date"] == report.facts["date"]).all()
    return frame.iloc[:, :-1] if is_added else frame


def plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each phrase as a string in the current locale, for a table that is given out without a report."""
    return _word_table(frame).frame


def _word_table(frame: pd.DataFrame) -> _WordedTable:
    """Only columns of objects or categories can hold a phrase, so a table without one is not copied."""
    originals = {
        name: frame[name]
        for name, dtype in zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)
        if (isinstance(dtype, pd.CategoricalDtype) and _has_phrases(dtype.categories))
        or (isinstance(dtype, np.dtypes.ObjectDType) and _has_phrases(frame[name]))
    }
    strings = {name: _word_column(column) for name, column in originals.items()}
    # The table gets copies, so that `strings` can show later whether a user has edited it.
    copies = {name: column.copy() for name, column in strings.items()}
    return _WordedTable(frame.assign(**copies) if strings else frame, originals, strings)


def _has_phrases(values: pd.Series | pd.Index) -> bool:
    # pandas tells a column of strings or of dates in C, without a Python call for each cell.
    return pd.api.types.infer_dtype(values).startswith("mixed") and any(isinstance(each, Text) for each in values)


def _word_column(column: pd.Series) -> pd.Series:
    """Each distinct phrase is put into words once, however many cells hold it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, names = pd.factorize(_word_column(pd.Series(column.cat.categories)))
        cells = pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes.to_numpy()], pd.Index(names))
        return pd.Series(cells, index=column.index)
    values = column.to_numpy()
    codes, addresses = pd.factorize(np.fromiter(map(id, values), np.intp, len(values)))
    distinct = np.empty(len(addresses), dtype=object)
    distinct[codes] = values
    strings = pd.Series([str(each) if isinstance(each, Text) else each for each in distinct])
    return strings.take(codes).set_axis(column.index)
