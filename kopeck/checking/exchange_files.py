"""What `kopeck check` makes of an exchange-market file: it is read and checked just as a job would."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from margin import stress_derivatives
from margin.futures import tables as futures
from margin.radius import tables as radius
from margin.single_limit import tables as single_limit
from marketdata.base.errors import gathering, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.inputs import TableSet, sorted_problems
from marketdata.publishers.exchange_tables import Publication
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

_SETS = (futures.TABLES, radius.TABLES, single_limit.TABLES, stress_derivatives.TABLES)


class Checked(NamedTuple):
    """A file's tables, each after what it is taken for, and what a job would say of them."""

    tables: list[tuple[str, Table]]
    notes: list[Message]


def check_exchange_file(sheets: Sequence[Sheet], reading: Reading) -> Checked | None:
    """All the sheets of one file; None if none is a table of an exchange methodology. Raises its problems."""
    is_workbook = len(sheets) > 1 and not any(sheet.reply for sheet in sheets)
    parts = [[sheet] for sheet in sheets] if is_workbook else [list(sheets)]
    kinds = [_kind(part) for part in parts]
    if not any(kinds):
        return None
    checked, problems = Checked([], []), list[Message]()
    for part, found in zip(parts, kinds, strict=True):
        if found is None:
            checked.notes.append(
                uncoded("warning", f"{part[0].name} is no table of an exchange methodology, and is not used")
            )
            continue
        wanted, kind = found
        with gathering(problems):
            table = wanted.read(kind, part, reading)
            checked.tables.append((wanted.schemas[kind].name if isinstance(kind, str) else kind.title, table))
            checked.notes.extend(table.notes)
    for kind, count in Counter(kind for kind, _ in checked.tables).items():
        if count > 1:
            names = some([table.name for each, table in checked.tables if each == kind])
            use = "A job reads sheets of positions together, and of any other table only the one that has its name"
            checked.notes.append(uncoded("warning", f"{names} all hold {kind}. {use}"))
    refuse([*problems, *sorted_problems([table for _, table in checked.tables])])
    return checked


def _kind(sheets: list[Sheet]) -> tuple[TableSet, str | Publication] | None:
    """A publisher's table, or else the user's table that explains most columns; one of the file's name comes first."""
    names = {normalize_word(sheets[0].tab), normalize_word(Path(sheets[0].name).stem)}
    named = [(wanted, name) for wanted in _SETS for name in names if wanted.is_own(name, sheets)]
    published = [(wanted, kind) for wanted in _SETS if (kind := wanted.publication_in(sheets))]
    if published and not (named and any(published[0][0].is_own(name, sheets) for name in names)):
        return published[0]
    likeness = {id(wanted): wanted.likeness(sheets) for wanted in _SETS}
    candidates = named or [(wanted, name) for wanted in _SETS for name in likeness[id(wanted)]]
    best = max(candidates, key=lambda each: likeness[id(each[0])].get(each[1], 0), default=None)
    return best if named else _near_miss(sheets[0], names) or best


def _near_miss(sheet: Sheet, names: Collection[str]) -> tuple[TableSet, str] | None:
    """The table of the file's name that knows most of its header. Reading it says which column is missing."""

    def known_share(each: tuple[TableSet, str]) -> float:
        schema, head = each[0].schemas[each[1]], sheet.head()
        header = [normalize_word(text) for text in head[schema.header_row(head)[0]] if text] if head else []
        return sum(key in schema.headers for key in header) / max(len(header), 1)

    nearest = max(
        ((each, name) for each in _SETS for name in names if name in each.schemas), key=known_share, default=None
    )
    return nearest if nearest and known_share(nearest) >= 0.5 else None
