"""The page's own words. Babel extracts them from its HTML and JavaScript into a gettext catalogue.

In JavaScript write `_("Text")`. In HTML mark an element with `data-words`, or give it a `data-label`.
After changing the page, run `python -m kopeck.web.page_words` and translate the entries that it lists.
"""

import html
import io
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

STATIC = Path(__file__).with_name("static")
_LOCALE = Path(__file__).with_name("locale")
_MARKED = re.compile(r'data-words>([^<]+)<|data-label="([^"]+)"')


@cache
def page_translations(lang: str) -> dict[str, str]:
    """The translation of each of the page's texts. The page looks up only its own words, never a user's."""
    return {str(entry.id): str(entry.string) for entry in _read_catalogue(lang) if entry.id and entry.string}


def updated_catalogue(lang: str) -> Catalog:
    """The catalogue with exactly the texts that the page has today. A new entry has no translation yet."""
    template = Catalog()
    methods: dict[str, Any] = {".js": "javascript", ".html": _extract_html}
    for path in sorted(path for path in STATIC.iterdir() if path.suffix in methods):
        options = {"parse_template_string": True}
        for _, text, _, _ in extract_from_file(methods[path.suffix], path, {"_": None}, options=options):
            template.add(text)
    catalogue = _read_catalogue(lang)
    catalogue.update(template, no_fuzzy_matching=True, update_header_comment=False, update_creation_date=False)
    return catalogue


def _read_catalogue(lang: str) -> Catalog:
    return read_po(io.BytesIO((_LOCALE / f"{lang}.po").read_bytes()))


def _extract_html(file: IO[bytes], *_: object, **__: object) -> Iterator[tuple[int, str, str, list[str]]]:
    """An extraction method for Babel: the text of each `data-words` element, and each `data-label`."""
    for number, line in enumerate(file.read().decode().splitlines(), 1):
        for words, label in _MARKED.findall(line):
            yield number, "_", html.unescape(words or label), []


if __name__ == "__main__":
    for stored in _LOCALE.glob("*.po"):
        updated = updated_catalogue(stored.stem)
        with stored.open("wb") as target:
            write_po(target, updated, width=0, no_location=True, sort_output=True, ignore_obsolete=True)
        for untranslated in (each for each in updated if each.id and not each.string):
            print(f"{stored.name}: {untranslated.id}")
