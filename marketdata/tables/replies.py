"""Web services' replies as sheets: the exchange's ISS in JSON, XML and CSV, and the Bank of Russia's XML.

A format that is known but is no table, such as FpML, is refused by its name.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from marketdata.base.errors import InputError, NoTableError
from marketdata.base.messages import Message, Text, phrase, problem, warning
from marketdata.tables.sheet import Sheet, cell_text, check_size, columns_of

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_SERVICE_BLOCK = re.compile(r".*\.(cursor|dates)|dataversion|charsetinfo")
_XML_FORMATS: dict[str, Text | str] = {
    "fpml": "FpML",
    "fixml": "FIXML",
    "iso:20022": phrase("an ISO 20022 message"),
    "urn:schemas-microsoft-com:office:spreadsheet": phrase("an Excel 2003 XML spreadsheet"),
    "rtsdata": phrase("the exchange's list of published margins"),
    "spanfile": phrase("a SPAN file"),
    "portfolio": phrase("an XML portfolio"),
}
_RECORD_HOLDERS = ("ValCurs", "KeyRate", "Ruonia")
"""The elements under which the Bank of Russia lists official rates, the key rate and RUONIA."""


def unsupported_format(what: Text | str, name: str) -> InputError:
    """The error for a file whose format is recognised but is not read. `what` names the format."""
    unsupported = problem(
        "unsupported-format", "is {format}, which Kopeck does not read; give a table as CSV or Excel", format=what
    )
    return NoTableError(unsupported.at(name))


def json_sheets(text: str, name: str) -> list[Sheet]:
    """A sheet for each block of an ISS reply, compact or extended; or one for a plain list of rows."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        damaged = problem(
            "damaged-file", "is not well-formed JSON ({cause}); download it again", cause=str(error)[:100]
        )
        raise InputError(damaged.at(name)) from None
    if _are_records(document) and document:
        return [Sheet(name, "JSON", columns_of(_record_grid(document, name), name), typed=True)]
    parts = document if isinstance(document, list) else [document]
    blocks = [item for part in parts if isinstance(part, dict) for item in part.items() if item[0] != "charsetinfo"]
    grids = [(tab, _json_grid(block, name)) for tab, block in blocks]
    if not any(grid for _, grid in grids):
        raise NoTableError(
            problem("unknown-json", "is JSON, but neither a reply of the exchange's ISS nor a list of rows").at(name)
        )
    if others := [tab for tab, grid in grids if grid is None]:
        raise NoTableError(
            problem("unknown-json", "is JSON whose part {part!r} is not a table", part=others[0]).at(name)
        )
    form = "JSON" if isinstance(document, dict) and all(map(_are_records, document.values())) else "ISS JSON"
    return _typed_blocks([(tab, grid or []) for tab, grid in grids], name, form)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) and _are_cells(row.values()) for row in value)


def _are_cells(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _json_grid(block: Any, name: str) -> list[list[str]] | None:
    if isinstance(block, list) and len(block) == 2 and isinstance(block[1], list):
        block = block[1]  # The extended form may put the columns' metadata first.
    if _are_records(block):
        return _record_grid(block, name)
    if isinstance(block, dict) and isinstance(block.get("data"), list):
        rows: list[Any] = [block.get("columns"), *block["data"]]
        if all(isinstance(row, list) and len(row) == len(rows[0]) and _are_cells(row) for row in rows):
            return [[_json_text(value) for value in row] for row in rows]
    return None


def _json_text(value: object) -> str:
    """A value as a cell's text. JSON can hold half of a surrogate pair, which Arrow cannot, so that is replaced."""
    text = cell_text(value)
    return text if text.isascii() else text.encode("utf-8", "replace").decode()


def _record_grid(records: Sequence[Mapping[str, Any]], name: str) -> list[list[str]]:
    """Records as rows below a header of their field names. The header counts as row 1."""
    header = list(dict.fromkeys(key for record in records for key in record))
    check_size(name, len(records), len(header))
    return [list(map(_json_text, header)), *([_json_text(record.get(key)) for key in header] for record in records)]


def xml_sheets(text: str, name: str) -> list[Sheet]:
    """A sheet for each `data` block of an ISS reply, or one for the Bank of Russia's records."""
    if re.search(r"<(!doctype\s+)?html[\s>]|^<table[\s>]", text[:2000], re.IGNORECASE):
        raise unsupported_format(phrase("a web page (HTML)"), name)
    root = _parse_xml(text, name)
    if root.tag == "document" and (blocks := list(root.iter("data"))):
        return _typed_blocks([(block.get("id", ""), _xml_grid(block, name)) for block in blocks], name, "ISS XML")
    if holder := [each for each in root.iter() if _local_name(each) in _RECORD_HOLDERS][:1]:
        return [Sheet(name, "XML", columns_of(_record_grid(list(_records(holder[0])), name), name))]
    start = f"{root.tag} {' '.join(root.attrib)}".lower()
    known = next((title for mark, title in _XML_FORMATS.items() if mark in start), None)
    raise unsupported_format(known or phrase("XML of an unknown kind (<{tag}>)", tag=_local_name(root)[:40]), name)


def _parse_xml(text: str, name: str) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree  # type: ignore[import-untyped]

    try:
        root: Element = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:  # Entities can expand without bound, or fetch other files.
        unsafe = problem(
            "xml-entities", "has a DOCTYPE or entity declarations, which no publisher's file does; download it again"
        )
        raise InputError(unsafe.at(name)) from None
    except (ElementTree.ParseError, ValueError) as error:
        damaged = problem("damaged-file", "is not well-formed XML ({cause}); download it again", cause=str(error))
        raise InputError(damaged.at(name)) from None
    return root


def _local_name(element: "Element") -> str:
    return element.tag.rpartition("}")[2]


def _xml_grid(block: "Element", name: str) -> list[list[str]]:
    rows = [row.attrib for row in block.iter("row")]
    return _record_grid(rows, name) if rows else [[column.get("name", "") for column in block.iter("column")]]


def _records(holder: "Element") -> Iterator[dict[str, str]]:
    """Each child's attributes and fields, with the date that the holder gives for all of them."""
    shared = {"Date": holder.attrib["Date"]} if "Date" in holder.attrib else {}
    for record in holder:
        own = {key: value for key, value in record.attrib.items() if "}" not in key}
        yield shared | own | {_local_name(field): field.text or "" for field in record}


def _typed_blocks(grids: Sequence[tuple[str, list[list[str]]]], name: str, form: str) -> list[Sheet]:
    sheets = [Sheet(name, form, columns_of(grid, name), typed=True, tab=_json_text(tab)) for tab, grid in grids]
    return reply_sheets(sheets)


def reply_sheets(blocks: Sequence[Sheet]) -> list[Sheet]:
    """The blocks of an ISS reply that hold data. The other blocks only say which page of the whole reply this is."""
    cursors = {block.tab.removesuffix(".cursor"): block for block in blocks if block.tab.endswith(".cursor")}
    tables = [block for block in blocks if not _SERVICE_BLOCK.fullmatch(block.tab) and block.columns]
    return [
        replace(
            block,
            name=f"{block.name} [{block.tab}]" if len(tables) > 1 else block.name,
            reply=True,
            notes=_first_page_warnings(cursors[block.tab]) if block.tab in cursors else (),
        )
        for block in tables
    ]


def _first_page_warnings(cursor: Sheet) -> list[Message]:
    rows = [row for row in cursor.head() if any(row)]
    page = dict(zip(*rows[-2:], strict=True)) if len(rows) > 1 else {}
    try:
        first, total, size = (int(page[key]) for key in ("INDEX", "TOTAL", "PAGESIZE"))
    except (KeyError, ValueError):
        return []
    if first or total <= size:  # Whoever has a later page knows that there are pages.
        return []
    first_page = warning(
        "first-page-only",
        "is the first page of a longer reply, with {rows:,} of {total:,} rows; give the other pages too",
        rows=size,
        total=total,
    )
    return [first_page.at(cursor.name)]
