"""The gettext catalogues: one for each area of the source and each language, extracted and read with Babel."""

import ast
import io
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from gettext import GNUTranslations
from pathlib import Path
from typing import IO, Any, cast

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

from marketdata.base.messages import Level

FOLDER = Path(__file__).parent
_ROOT = FOLDER.parent.parent
AREAS = {
    "marketdata": "marketdata",
    "curves": "curves",
    "instruments": "instruments",
    "exchange": "margin",
    "otc": "margin/otc",
    "history": "margin/otc/history",
    "ledger": "margin/otc/ledger",
    "planning": "margin/otc/planning",
    "reports": "reports",
    "kopeck": "kopeck",
}
"""Each catalogue's folder of source. A file belongs to the deepest folder that holds it."""
_CODED = ((1, "c"), 2)
_KEYWORDS: dict[str, Any] = {"problem": _CODED, "warning": _CODED, "note": _CODED, "phrase": (1,), "counted": (1, 2)}
"""The functions whose arguments are extracted. A message's code is its gettext context."""


def read_catalogue(area: str, lang: str) -> Catalog:
    """An area's catalogue as it is stored, or an empty one."""
    path = FOLDER / lang / f"{area}.po"
    return read_po(io.BytesIO(path.read_bytes())) if path.exists() else _empty(lang)


def write_catalogue(catalogue: Catalog, area: str, lang: str) -> None:
    """Store a catalogue in a fixed order and without line numbers, so that it changes only when its texts do."""
    with (FOLDER / lang / f"{area}.po").open("wb") as file:
        write_po(file, catalogue, width=0, no_location=True, sort_output=True, ignore_obsolete=True)


@cache
def translations(lang: str) -> GNUTranslations:
    """All catalogues of a language. They are compiled in memory, so no compiled copy can fall behind them."""
    whole, compiled = _empty(lang), io.BytesIO()
    for area in AREAS:
        for entry in read_catalogue(area, lang):
            if entry.id and entry.string and all(entry.string):
                whole.add(entry.id, entry.string, context=entry.context)
    write_mo(compiled, whole)
    return GNUTranslations(io.BytesIO(compiled.getvalue()))


@cache
def message_codes(level: Level | None = None) -> tuple[str, ...]:
    """The codes of all messages, or of those of one level, in alphabetical order.

    They are read from the Russian catalogues, where each entry's comment names the function that makes the message.
    """
    makers = {"error": {"problem"}, None: {"problem", "warning", "note"}}.get(level, {level})
    entries = (entry for area in AREAS for entry in read_catalogue(area, "ru"))
    return tuple(sorted({entry.context for entry in entries if entry.context and makers & set(entry.auto_comments)}))


def updated_catalogue(area: str, lang: str) -> Catalog:
    """An area's catalogue with exactly the texts of today's source. New entries have no translation yet."""
    template = _empty(lang)
    for path in sorted((_ROOT / AREAS[area]).rglob("*.py")):
        if area == max(
            (name for name in AREAS if path.is_relative_to(_ROOT / AREAS[name])), key=lambda name: len(AREAS[name])
        ):
            for _, text, comments, context in extract_from_file(cast("Any", _extract_calls), path, _KEYWORDS):
                template.add(text, auto_comments=comments, context=context)
    catalogue = read_catalogue(area, lang)
    catalogue.update(template, no_fuzzy_matching=True, update_creation_date=False, keep_user_comments=True)
    return catalogue


def _empty(lang: str) -> Catalog:
    header = "# Kopeck's messages, translated by a model. See docs/languages.md."
    return Catalog(lang, header_comment=header, project="Kopeck", version="", fuzzy=False)


def _extract_calls(
    file: IO[bytes], keywords: Collection[str], comment_tags: Collection[str], options: Mapping[str, Any]
) -> Iterator[tuple[int, str, Any, list[str]]]:
    """An extraction method for Babel. Its own method for Python loses a phrase that is nested two calls deep."""
    for call in ast.walk(ast.parse(file.read())):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in keywords:
            texts = tuple(each.value if isinstance(each, ast.Constant) else None for each in call.args)
            yield call.lineno, call.func.id, texts, [call.func.id] if _KEYWORDS[call.func.id] is _CODED else []
