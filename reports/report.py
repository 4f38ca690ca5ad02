"""The one table model behind every output format."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from marketdata.base.messages import Message
from reports.formats import Format
from reports.language import Language
from reports.parts import PagePart
from reports.presentation import presentation


@dataclass(frozen=True, eq=False, repr=False)
class Report(Mapping[str, pd.DataFrame]):
    """A job's tables by name, as `result["accounts"]` or `result.accounts`.

    Every report also has `run`, one row of facts such as the date and the model, and `notes(level, message)`.
    """

    name: str
    """The stem of the workbook's and the PDF's file names."""
    title: str
    tables: Mapping[str, pd.DataFrame]
    facts: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[Message] = ()
    shown: Sequence[str] = ()
    """The tables that the terminal shows; all of them if empty."""
    formats: Mapping[str, Format] = field(default_factory=dict)
    """Units and decimals of the columns that `reports.formats.USUAL` does not know, or knows otherwise."""
    pages: Callable[["Report"], Iterable[PagePart]] | None = None
    """Lays out the PDF below its title and warnings; without it the PDF lists the tables."""
    inputs: Sequence[object] = ()
    """What the job was given. Files among them are never overwritten by `save`."""
    documents: Mapping[str, str] = field(default_factory=dict)
    """Further text files for `save` to write, by name."""
    listing: str = ""
    """If set, the terminal shows just this column of the first table, one bare value a line."""

    lang: Language = field(default_factory=lambda: presentation().lang)
    """The PDF's language. The names of tables and columns are the same in every language."""

    def __post_init__(self) -> None:
        if more := presentation().facts:
            object.__setattr__(self, "facts", {**self.facts, **more})

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes that may make a figure wrong."""
        return tuple(dict.fromkeys(note.message for note in self.remarks if note.level == "warning"))

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name == "run":
            return pd.DataFrame([dict(self.facts)])
        if name == "notes":
            rows = [(note.level, note.message) for note in dict.fromkeys(self.remarks)]
            return pd.DataFrame(rows, columns=["level", "message"])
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
