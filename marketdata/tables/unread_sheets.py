"""Account for the sheets of a workbook: each is read, refused or named."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from marketdata.base.errors import refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet

_TABLE_OF_TAB = {
    tab: table
    for table, tabs in {
        "trades": "сделки",
        "collateral": "обеспечение",
        "quotes": "котировки market",
        "fixings": "фиксинги",
        "limits": "лимиты",
        "scenarios": "сценарии",
        "notionals": "номиналы",
    }.items()
    for tab in (table, *tabs.split())
}
"""One workbook may hold several of a job's inputs, on sheets that are named after them."""


@dataclass
class ChosenSheets:
    """The sheets to read as one table, those of its companion tables by name, and what is said of the rest."""

    own: list[Sheet]
    companions: dict[str, list[Sheet]] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)


def choose_sheets(sheets: Sequence[Sheet], schema: Schema, reading: Reading) -> ChosenSheets:
    """Every visible sheet that holds the table. If none does, the nearest, so that reading it says what it lacks."""
    if len(sheets) == 1:
        return ChosenSheets(list(sheets), notes=_hidden_notes(sheets))
    wanted = [sheet for sheet in sheets if not reading.ignores(sheet.tab)] or list(sheets)
    chosen = ChosenSheets(_holding(wanted, schema))
    problems = []
    for sheet in (sheet for sheet in sheets if sheet not in chosen.own):
        companion = next((each for each in schema.companions if _is_companion(sheet, each, schema)), None)
        if sheet not in wanted:
            chosen.notes.append(uncoded("note", f"{sheet.name} is not read, as --ignore asks"))
        elif companion and not sheet.hidden:
            chosen.companions.setdefault(companion.name, []).append(sheet)
        elif (
            not sheet.hidden
            and (schema.guarded or not sheet.reply)
            and not _is_another_table(sheet, schema)
            and _nearly(sheet, schema)
        ):
            problems.append(_near_miss(sheet, schema))
        else:
            chosen.notes.append(_unread(sheet, schema, bool(companion)))
    refuse(problems)
    if len(chosen.own) > 1:
        # Ids show a sheet that is a copy of another. Without them its rows would count twice, unseen.
        has_ids = any(column.kind == "id" for column in schema.columns)
        names = some([sheet.name for sheet in chosen.own], 20)
        message = f"{names} are read together as {schema.name}; --ignore with a sheet's name leaves it out"
        chosen.notes.append(uncoded("note" if has_ids else "warning", message))
    chosen.notes += _hidden_notes(chosen.own)
    return chosen


def _hidden_notes(read: Sequence[Sheet]) -> list[Message]:
    return [uncoded("warning", f"{sheet.name} is hidden, and was read") for sheet in read if sheet.hidden]


def _holding(sheets: Sequence[Sheet], schema: Schema) -> list[Sheet]:
    fitting = [sheet for sheet in sheets if schema.fits(sheet.head())]
    fitting = [sheet for sheet in fitting if not _is_another_table(sheet, schema)] or fitting
    if fitting:
        return [sheet for sheet in fitting if not sheet.hidden] or fitting
    named = [sheet for sheet in sheets if _is_named(sheet, schema)]
    return [min(named or sheets, key=lambda sheet: (sheet.hidden, len(schema.header_row(sheet.head())[1])))]


def _is_named(sheet: Sheet, schema: Schema) -> bool:
    return _TABLE_OF_TAB.get(word(sheet.tab), word(sheet.tab)) == word(schema.name)


def _is_another_table(sheet: Sheet, schema: Schema) -> bool:
    """Named after another input, and not made of this table's columns whatever its name."""
    if word(sheet.tab) not in _TABLE_OF_TAB or _is_named(sheet, schema):
        return False
    return not (schema.fits(sheet.head()) and _is_mostly_known(sheet, schema))


def _is_companion(sheet: Sheet, companion: Schema, schema: Schema) -> bool:
    head = sheet.head()
    return _is_named(sheet, companion) or (
        companion.fits(head) and not _nearly(sheet, schema) and not schema.fits(head)
    )


def _headers(sheet: Sheet, schema: Schema) -> list[str]:
    head = sheet.head()
    return [text for text in head[schema.header_row(head)[0]] if text] if head else []


def _is_mostly_known(sheet: Sheet, schema: Schema) -> bool:
    headers = _headers(sheet, schema)
    return 2 * sum(word(text) in schema.headers for text in headers) >= len(headers)


def _nearly(sheet: Sheet, schema: Schema) -> bool:
    """Whether a sheet has most of the needed columns, and is not a wider table of some other kind."""
    needed = sum(column.required for column in schema.columns)
    missing = len(schema.header_row(sheet.head())[1])
    return 0 < 2 * missing < needed and (needed - missing > 3 or _is_mostly_known(sheet, schema))


def _near_miss(sheet: Sheet, schema: Schema) -> Message:
    top, missing = schema.header_row(sheet.head())
    unread = [repr(text) for text in _headers(sheet, schema) if word(text) not in schema.headers]
    lacks = " and ".join(repr(column.name) for column in missing)
    mend = f"rename one of {some(unread, 12)}" if unread else "add it"
    message = f"looks like {schema.name} but has no column {lacks}; {mend}, or pass the sheet over with --ignore"
    return uncoded("error", f"{message} {sheet.tab!r}", sheet.name, sheet.row_number(top))


def _unread(sheet: Sheet, schema: Schema, is_companion: bool) -> Message:
    """A warning if the sheet could hold such rows under headers that are not known."""
    if sheet.hidden and (is_companion or schema.fits(sheet.head()) or _nearly(sheet, schema)):
        return uncoded("warning", f"{sheet.name} is hidden and is not read; unhide it, or name it with --ignore")
    needed = sum(column.required for column in schema.columns)
    wide_rows = sum(sum(map(bool, row)) >= needed for row in sheet.head())
    if wide_rows and schema.guarded and not _is_another_table(sheet, schema):
        mend = f"if it holds {schema.name}, give it their headers, and otherwise name it with --ignore"
        return uncoded("warning", f"{sheet.name} is not read; {mend}")
    return uncoded("note", f"{sheet.name} is not read as {schema.name}")
