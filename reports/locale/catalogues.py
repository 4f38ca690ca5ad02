"""The gettext catalogues: one for each area of the source and each language, extracted and read with Babel."""

import ast
import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from gettext import GNUTranslations
from pathlib import Path
from string import Formatter
from typing import IO, Any, cast

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po

from marketdata.base.messages import Level
from reports.locale import LAYOUT_CONTEXT

FOLDER = Path(__file__).parent
_ROOT = FOLDER.parent.parent
AREAS = {
    "marketdata": "marketdata",
    "curves": "curves",
    "instruments": "instruments",
    "fpml": "instruments/fpml",
    "exchange": "margin",
    "otc": "margin/otc",
    "history": "margin/otc/history",
    "ledger": "margin/otc/ledger",
    "planning": "margin/otc/planning",
    "reports": "reports",
    "kopeck": "kopeck",
}
"""Each catalogue's folder of source. A file belongs to the deepest folder that holds it."""
_WITH_CONTEXT = ((1, "c"), 2)
_KEYWORDS: dict[str, Any] = {
    **dict.fromkeys(("problem", "warning", "note", "_", "N_", "NC_"), _WITH_CONTEXT),
    "phrase": (1,),
    "counted": (1, 2),
}
"""The functions whose arguments are extracted. A message's code is its gettext context."""
_LEVELS = {"problem": "error", "warning": "warning", "note": "note"}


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
    makers = {maker for maker, made in _LEVELS.items() if level in (None, made)}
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


def catalogue_faults(area: str, lang: str) -> list[str]:
    """A line for each text of an area that has no translation, has one with other fields, or is no longer used."""
    wanted, faults = updated_catalogue(area, lang), []
    for entry in (each for each in wanted if each.id):
        english, forms = _forms(entry.id), _forms(entry.string)
        # A plural form may leave out its number, as in "one trade".
        optional = {"n"} if entry.pluralizable else set()
        if not all(forms) or len(forms) != (wanted.num_plurals if entry.pluralizable else 1):
            faults.append(f"not translated: {english[0]}")
        elif any(_fields(form) | optional != _fields(*english) | optional for form in forms):
            faults.append(f"other fields than in English: {english[0]}")
    faults += [f"no longer used: {_forms(entry.id)[0]}" for entry in wanted.obsolete.values()]
    return [f"{lang}/{area}.po: {fault}" for fault in faults]


def _forms(text: str | Sequence[str] | None) -> list[str]:
    return [text or ""] if text is None or isinstance(text, str) else list(text)


def _fields(*templates: str) -> set[str]:
    return {name for template in templates for _text, name, _spec, _conversion in Formatter().parse(template) if name}


def _empty(lang: str) -> Catalog:
    header = "# Kopeck's messages, translated by a model. See docs/guides/languages.md."
    return Catalog(lang, header_comment=header, project="Kopeck", version="", fuzzy=False)


def _extract_calls(
    file: IO[bytes], keywords: Collection[str], comment_tags: Collection[str], options: Mapping[str, Any]
) -> Iterator[tuple[int, str, Any, list[str]]]:
    """An extraction method for Babel. Its own method for Python loses a phrase that is nested two calls deep."""
    for call in ast.walk(ast.parse(file.read())):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in keywords:
            texts = tuple(each.value if isinstance(each, ast.Constant) else None for each in call.args)
            if call.func.id in ("_", "N_"):
                texts = (LAYOUT_CONTEXT, *texts)
            elif call.func.id == "NC_":
                texts = (f"{LAYOUT_CONTEXT}:{texts[0]!s}", *texts[1:])
            yield call.lineno, call.func.id, texts, [call.func.id] if call.func.id in _LEVELS else []
