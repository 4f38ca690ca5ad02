"""Cells that can be read, but may well have been meant otherwise."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base.arrays import Mask
from marketdata.base.errors import plural
from marketdata.base.messages import Message, uncoded
from marketdata.tables.schema import NUMBER_KINDS, Column
from marketdata.tables.sheet import Sheet, column_letter
from marketdata.tables.table import Table

_AMOUNT = re.compile(r"amount|notional|premium|quantity|collateral|balance|^(vm|im|npv|requirement|limit)(_|$)")
"""Columns of money or of units, in which three decimals are less likely than a point between thousands."""
_ONE_GROUP = r"^\s*[-+(]?[1-9]\d{0,2}\.\d{3}\)?\s*$"
_SCALE = re.compile(r"\b(тыс(яч\w*)?|млн|млрд|милли(он|ард)\w*|(thousand|million|billion)s?|mln|mn|bn)\b|'000\b", re.I)


def scaled_title_warnings(sheet: Sheet, top: int, columns: Iterable[Column]) -> list[Message]:
    """A title such as `в тыс. руб.` says that every amount below it is a thousand times what it is read as."""
    amounts = [column.name for column in columns if column.kind in NUMBER_KINDS and _AMOUNT.search(column.name)]
    for position, row in enumerate(sheet.head()[:top] if amounts else []):
        if found := _SCALE.search(" ".join(row)):
            place = f"{sheet.name}, row {sheet.row_number(position)}"
            mend = "give amounts in full, and take that word out"
            return [
                uncoded("warning", f"{place}: the title says {found[0]!r}, but {amounts[0]} is read in units; {mend}")
            ]
    return []


def check_thousands_points(
    table: Table, sheet: Sheet, cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column]
) -> None:
    """An amount such as `300.000`, where no other number shows that the point marks decimals.

    Files with decimal commas are seldom separated by commas, so in one that is, this is only a warning.
    """
    numbers = [name for name in cells if columns[name].kind in NUMBER_KINDS]
    small = [name for name in numbers if _AMOUNT.search(name) and (np.abs(table[name]) < 1000).any()]
    lone = {name: found for name in small if (found := _matching(cells[name], _ONE_GROUP)).any()}
    if not lone or any((_matching(cells[name], r"\.\d") & ~lone.get(name, np.False_)).any() for name in numbers):
        return
    for name, found in lone.items():

        def message(at: int, name: str = name) -> str:
            mend = "say which with --decimal comma or --decimal point"
            return f"{cells[name][at].as_py().strip()!r} could have a decimal mark or a thousands separator; {mend}"

        if sheet.form.endswith("comma"):
            first = int(found.argmax())
            place = f"{table.place(first)}, column {table.headers[name]}"
            table.notes.append(uncoded("warning", f"{place}: read as {table[name][first]:g}, but {message(first)}"))
        else:
            table.flag(found, name, message)


def _matching(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(), dtype=bool)


def merged_cell_warnings(table: Table, sheet: Sheet, columns: Mapping[int, Column]) -> list[Message]:
    """A cell that is merged over several columns fills only the first, though it looks as if it filled all."""
    rows = set(table.rows.tolist()) if sheet.merged_across else set()
    for row, span in sheet.merged_across:
        if row in rows and (covered := [columns[at].name for at in span[1:] if at in columns]):
            cell = f"{column_letter(span.start)}{row}"
            message = f"the cell {cell} is merged over {', '.join(covered)}, which is read as blank; unmerge such cells"
            return [uncoded("warning", f"{sheet.name}: {message}")]
    return []


_CYRILLIC_LOOKALIKES = str.maketrans("авеёкмнорстухі", "abeekmhopctyxi")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u2060\ufeff"))
_MOST_GROUPS = 10


def similar_name_warnings(names: Iterable[str], what: str = "account", place: str = "") -> list[Message]:
    """A warning for names that differ only in case, spacing or alphabet. They stay apart, so nothing nets."""
    by_look: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_look.setdefault(_appearance(name), []).append(name)
    groups = [group for look, group in by_look.items() if look and len(group) > 1]
    start = f"{place}: " if place else ""
    notes = [
        uncoded(
            "warning",
            f"{start}the {what} names {' and '.join(map(repr, group[:5]))} differ only in {_difference(group)}, "
            "and are kept apart; if they are one, spell them alike",
        )
        for group in groups[:_MOST_GROUPS]
    ]
    if len(groups) > _MOST_GROUPS:
        notes.append(
            uncoded("warning", f"{start}likewise for {plural(len(groups) - _MOST_GROUPS, f'more {what} name')}")
        )
    return notes


def _unspaced(name: str) -> str:
    return "".join((name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_INVISIBLE)).split())


def _appearance(name: str) -> str:
    folded = _unspaced(name).casefold()
    return folded if folded.isascii() else folded.translate(_CYRILLIC_LOOKALIKES)


def _difference(group: list[str]) -> str:
    if len({_unspaced(name) for name in group}) == 1:
        return "spacing"
    if len({name.casefold() for name in group}) == 1:
        return "case"
    if len({_unspaced(name).casefold() for name in group}) == 1:
        return "case and spacing"
    return "letters that look alike, such as Latin and Cyrillic ones"
