"""The language of a PDF or a page: its words from a gettext catalogue, and its forms of numbers and dates."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Literal, cast, get_args

from marketdata.base.errors import InputError
from marketdata.base.messages import ENGLISH, Locale, problem, suggest, using_locale
from reports.translator import Translator

Language = Literal["en", "ru"]
current: ContextVar[Language] = ContextVar("language", default="en")
LOCALE = Path(__file__).with_name("locale")
IN_CONTEXT = "\x04"
"""Stands between an entry's context and its text, as in gettext."""
IN_MESSAGES = "message"
"""The context of a word that fills a message's field."""
_topic: ContextVar[str] = ContextVar("topic", default="")
_RUSSIAN_MARKS = str.maketrans({",": "\N{NO-BREAK SPACE}", ".": ","})


def checked(lang: str) -> Language:
    """Refuse a language that has no catalogue."""
    if lang not in get_args(Language):
        raise InputError(f"lang is {lang!r}; use {' or '.join(get_args(Language))}")
    return cast("Language", lang)


def check_codes(codes: Collection[str]) -> None:
    """Refuse a code that no message has, since accepting it would silently do nothing."""
    if not codes:
        return
    from reports.locale.catalogues import message_codes

    if unknown := [code for code in codes if code not in message_codes()]:
        raise InputError(
            problem(
                "unknown-code",
                "no warning has the code {code!r}; {fix}",
                code=code,
                fix=suggest(str(code), message_codes("warning")),
            )
            for code in unknown
        )


@cache
def locale_of(lang: Language) -> Locale:
    """A language's catalogues, and its forms of numbers and dates."""
    if lang == "en":
        return ENGLISH
    from reports.locale.catalogues import translations

    return Locale(translations(lang), "%d.%m.%Y", _RUSSIAN_MARKS)


@contextmanager
def speaking(lang: Language, topic: str = "") -> Iterator[None]:
    """Within the block, words, numbers and dates take this language.

    `topic` is a report's name. Each market has its own terms, so an entry with that context wins over a plain one.
    """
    spoken, about = current.set(lang), _topic.set(topic)
    try:
        with using_locale(locale_of(lang)):
            yield
    finally:
        current.reset(spoken)
        _topic.reset(about)


@cache
def catalogue(path: Path) -> Mapping[str, str]:
    """The translations of a `.po` file. It is read as it stands, so there is no compiled copy to fall behind it."""
    from babel.messages.pofile import read_po

    with path.open("rb") as file:
        entries = [each for each in read_po(file) if each.id and each.string]
    return {f"{each.context}{IN_CONTEXT}" * bool(each.context) + str(each.id): str(each.string) for each in entries}


class _LocalFields(Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, dt.date) and not format_spec:
            return date_text(value)
        return number_text(format(value, format_spec)) if isinstance(value, Real) else format(value, format_spec)


class Sentence(str):
    """Text whose `format` writes numbers and dates as the current language does."""

    __slots__ = ()

    def format(self, *values: object, **fields: object) -> str:
        return _LocalFields().vformat(self, values, fields)


def _(text: str) -> Sentence:
    """A sentence in the current language. Its named fields are filled in afterwards, with `format`."""
    return Sentence(word(text, _topic.get()) or text)


def word(text: str, context: str) -> str | None:
    """One of the product's words as it reads in this context, such as a column, or else anywhere; None if unknown."""
    return _entries().get(f"{context}{IN_CONTEXT}{text}") or _entries().get(text)


def own_name(kind: str, name: str) -> str:
    """A name that may be a user's, such as a `scenario`. Only the product's own names of that kind are translated."""
    return _entries().get(f"{kind}{IN_CONTEXT}{name}", name)


def _entries() -> Mapping[str, str]:
    return {} if current.get() == "en" else catalogue(LOCALE / f"{current.get()}.po")


def translated(message: str) -> str:
    """A finished message, such as a note, in the current language; as it is if no entry of the catalogue fits it.

    The layers below word their messages in English and know of no language, so a message is matched to its template.
    """
    return message if current.get() == "en" else _translator(current.get()).message(message)


@cache
def _translator(lang: Language) -> Translator:
    words = partial(word, context=IN_MESSAGES)
    return Translator(catalogue(LOCALE / f"{lang}-messages.po"), words, number_text, date_text)


def date_text(date: dt.date) -> str:
    """A date as the current language writes it."""
    return f"{date:%d.%m.%Y}" if current.get() == "ru" else f"{date:%Y-%m-%d}"


def number_text(english: str) -> str:
    """A formatted number with the current language's marks: 1,250.5 is 1 250,5 in Russian."""
    return english.translate(_RUSSIAN_MARKS) if current.get() == "ru" else english
