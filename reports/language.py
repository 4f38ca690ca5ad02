"""The language of a PDF or a web page: its words from the gettext catalogues, and its forms of numbers and dates.

Only words that the source marks are ever translated. Text that a user gave is never looked up.
"""

import datetime as dt
from collections.abc import Collection
from contextlib import AbstractContextManager
from functools import cache
from typing import Literal, cast, get_args

from marketdata.base.errors import InputError
from marketdata.base.messages import ENGLISH, Locale, Phrase, current_locale, problem, suggest, using_locale
from reports.locale import LAYOUT_CONTEXT

Language = Literal["en", "ru"]
_RUSSIAN_NUMBER_MARKS = str.maketrans({",": "\N{NO-BREAK SPACE}", ".": ","})


def check_language(lang: str) -> Language:
    """Refuse a language that has no catalogue."""
    if lang not in get_args(Language):
        fix = suggest(str(lang), get_args(Language))
        raise InputError(problem("unknown-language", "{arg.lang} cannot be {lang!r}; {fix}", lang=lang, fix=fix))
    return cast("Language", lang)


def check_codes(codes: Collection[str]) -> None:
    """Refuse a code that no message has, since accepting it would silently do nothing."""
    if not codes:
        return
    from reports.locale.catalogues import message_codes

    if unknown := [code for code in codes if code not in message_codes()]:
        known = message_codes("warning")
        raise InputError(
            problem("unknown-code", "no warning has the code {code!r}; {fix}", code=code, fix=suggest(str(code), known))
            for code in unknown
        )


@cache
def locale_of(lang: Language) -> Locale:
    """A language's catalogues, and its forms of numbers and dates."""
    if lang == "en":
        return ENGLISH
    from reports.locale.catalogues import translations

    return Locale(translations(lang), "%d.%m.%Y", _RUSSIAN_NUMBER_MARKS)


def using_language(lang: Language) -> AbstractContextManager[None]:
    """Within the block, words, numbers and dates take this language."""
    return using_locale(locale_of(lang))


def _(template: str, /, **fields: object) -> str:
    """A layout's sentence in the current language, with its fields filled in as those of a message are."""
    translation = translate_term(template)
    return str(Phrase(translation, fields)) if fields else translation


def N_(term: str) -> str:  # noqa: N802  This is gettext's usual name.
    """Mark a term for Babel to extract. `translate_term` translates it when it is shown."""
    return term


def NC_(context: str, term: str) -> str:  # noqa: N802
    """Mark a term that has a translation of its own in the report or the column that `context` names."""
    return term


def translate_term(term: str, context: str = "") -> str:
    """A marked term in the current language, or the term itself if it has no translation.

    An entry for `context` wins over the general one. Never pass text that a user gave.
    """
    catalogue = current_locale.get().translations
    if context and (specific := catalogue.pgettext(f"{LAYOUT_CONTEXT}:{context}", term)) != term:
        return specific
    return catalogue.pgettext(LAYOUT_CONTEXT, term)


def date_text(date: dt.date) -> str:
    """A date as the current language writes it."""
    return date.strftime(current_locale.get().date_format)


def number_text(english: str) -> str:
    """A formatted number with the current language's marks: 1,250.5 is 1 250,5 in Russian."""
    return english.translate(current_locale.get().number_marks)
