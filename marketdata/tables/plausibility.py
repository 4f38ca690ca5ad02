"""Checks of cells that can be read, but that the user may have meant in another way."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base.arrays import Mask
from marketdata.base.messages import Message, Phrase, Text, counted, format_list, phrase, warning
from marketdata.tables.columns import ambiguous_number
from marketdata.tables.schema import NUMBER_KINDS, Column
from marketdata.tables.sheet import Sheet, column_letter
from marketdata.tables.table import Table

_AMOUNT = re.compile(r"amount|notional|premium|quantity|collateral|balance|^(vm|im|npv|requirement|limit)(_|$)")
"""Columns of money or of units, in which three decimals are less likely than a point between thousands."""
_ONE_GROUP = r"^\s*[-+(]?[1-9]\d{0,2}\.\d{3}\)?\s*$"
_SCALE = re.compile(r"\b(тыс(яч\w*)?|млн|млрд|милли(он|ард)\w*|(thousand|million|billion)s?|mln|mn|bn)\b|'000\b", re.I)


def scaled_title_warnings(sheet: Sheet, top: int, columns: Iterable[Column]) -> list[Message]:
    """Warn of a title such as `в тыс. руб.` above the header at position `top`, since amounts are read in units."""
    amounts = [column.name for column in columns if column.kind in NUMBER_KINDS and _AMOUNT.search(column.name)]
    for position, row in enumerate(sheet.head()[:top] if amounts else []):
        if found := _SCALE.search(" ".join(row)):
            scaled = warning(
                "scaled-title",
                "the title says {word!r}, but {name} is read in units; give amounts in full, and take that word out",
                word=found[0],
                name=amounts[0],
            )
            return [scaled.at(sheet.name, sheet.row_number(position))]
    return []


def check_thousands_points(
    table: Table, sheet: Sheet, cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column]
) -> None:
    """Flag an amount such as `300.000` if no other number shows that the point marks decimals.

    Files with decimal commas are seldom separated by commas, so a file that is gets only a warning.
    """
    numbers = [name for name in cells if columns[name].kind in NUMBER_KINDS]
    small = [name for name in numbers if _AMOUNT.search(name) and (np.abs(table[name]) < 1000).any()]
    lone = {name: found for name in small if (found := _matching(cells[name], _ONE_GROUP)).any()}
    if not lone or any((_matching(cells[name], r"\.\d") & ~lone.get(name, np.False_)).any() for name in numbers):
        return
    for name, found in lone.items():

        def message(at: int, name: str = name) -> Message:
            return ambiguous_number(cells[name][at].as_py().strip())

        if sheet.separator == ",":
            first = int(found.argmax())
            assumed = warning(
                "assumed-decimal-point",
                "is read as {value:g}, but {reason}",
                value=table[name][first],
                reason=message(first),
            )
            table.notes.append(assumed.at(table.name, int(table.rows[first]), table.headers[name]))
        else:
            table.flag(found, name, message)


def _matching(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(), dtype=bool)


def merged_cell_warnings(table: Table, sheet: Sheet, columns: Mapping[int, Column]) -> list[Message]:
    """Warn of a cell that is merged over several columns. It seems to fill them all, but fills only the first."""
    rows = set(table.rows.tolist()) if sheet.merged_across else set()
    for row, span in sheet.merged_across:
        if row in rows and (covered := [columns[at].name for at in span[1:] if at in columns]):
            cell = f"{column_letter(span.start)}{row}"
            merged = warning(
                "merged-columns",
                "the cell {cell} is merged over {columns}, which is read as blank; unmerge such cells",
                cell=cell,
                columns=format_list(covered, 20),
            )
            return [merged.at(sheet.name)]
    return []


_CYRILLIC_LOOKALIKES = str.maketrans("авеёкмнорстухі", "abeekmhopctyxi")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u2060\ufeff"))
_MOST_GROUPS = 10


def similar_name_warnings(names: Iterable[str], column: str = "account", place: Text | str = "") -> list[Message]:
    """Warn of names that differ only in case, spacing or alphabet. Such names stay apart, so their rows do not net.

    `place` is the file that holds the names, or a phrase that says where they are.
    """
    by_appearance: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_appearance.setdefault(_appearance(name), []).append(name)
    groups = [group for appearance, group in by_appearance.items() if appearance and len(group) > 1]
    found = [
        warning(
            "similar-names",
            "the {name} names {names} differ only in {difference}, and are kept apart; "
            "if they are one, spell them alike",
            name=column,
            names=format_list([repr(name) for name in group]),
            difference=_difference(group),
        )
        for group in groups[:_MOST_GROUPS]
    ]
    if len(groups) > _MOST_GROUPS:
        more = counted("{n:,} more name", "{n:,} more names", len(groups) - _MOST_GROUPS)
        found.append(warning("similar-names", "the same holds for {more} in {name}", more=more, name=column))
    if isinstance(place, Text):
        return [each.within(phrase("{name}: {message}", name=place)) for each in found]
    return [each.at(place) for each in found]


def _unspaced(name: str) -> str:
    return "".join((name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_INVISIBLE)).split())


def _appearance(name: str) -> str:
    """A name without its case, its spacing and the difference between similar Latin and Cyrillic letters."""
    folded = _unspaced(name).casefold()
    return folded if folded.isascii() else folded.translate(_CYRILLIC_LOOKALIKES)


def _difference(group: list[str]) -> Phrase:
    if len({_unspaced(name) for name in group}) == 1:
        return phrase("spacing")
    if len({name.casefold() for name in group}) == 1:
        return phrase("case")
    if len({_unspaced(name).casefold() for name in group}) == 1:
        return phrase("case and spacing")
    return phrase("letters that look alike, such as Latin and Cyrillic ones")
