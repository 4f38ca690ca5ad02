"""The one kind of message: a stable code, a level and named fields, put into words only when it is shown.

A template is one literal string, so that Babel can extract it. Fields hold raw values. Numbers and dates take the
reader's forms, a `Text` is translated in its turn, and a `str` is shown as it is, because it may be a user's own text.
"""

import datetime as dt
import difflib
import math
import os
import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from gettext import NullTranslations
from itertools import islice
from numbers import Real
from string import Formatter
from typing import Any, Literal

Level = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Locale:
    """A language's gettext catalogue, and how it writes dates and numbers."""

    translations: NullTranslations = field(default_factory=NullTranslations)
    date_format: str = "%Y-%m-%d"
    number_marks: Mapping[int, str] = field(default_factory=dict)
    """A table for `str.translate` that replaces the English thousands separator and decimal point."""


ENGLISH = Locale()
current_locale: ContextVar[Locale] = ContextVar("current_locale", default=ENGLISH)
_flag_of: ContextVar[Callable[[str], str] | None] = ContextVar("flag_of", default=None)


@contextmanager
def using_locale(locale: Locale) -> Iterator[None]:
    """Within the block, `str` of a message gives this locale's words."""
    token = current_locale.set(locale)
    try:
        yield
    finally:
        current_locale.reset(token)


@contextmanager
def naming_flags(flag_of: Callable[[str], str] = lambda name: "--" + name.replace("_", "-")) -> Iterator[None]:
    """Within the block, `{arg.name}` in a template is shown as a flag of the command line, not as a Python argument."""
    token = _flag_of.set(flag_of)
    try:
        yield
    finally:
        _flag_of.reset(token)


def showing_flags() -> bool:
    """Whether messages are being worded for the command line, within `naming_flags`."""
    return _flag_of.get() is not None


class Text(ABC):
    """Words of the product's own. `str` gives them in the current locale. Texts are equal if their English is."""

    @abstractmethod
    def __str__(self) -> str: ...

    def english(self) -> str:
        """The words in English, whatever the current locale is."""
        with using_locale(ENGLISH):
            return str(self)

    @cached_property
    def _identity(self) -> object:
        token = _flag_of.set(None)
        try:
            return self.english()
        finally:
            _flag_of.reset(token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Text) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __format__(self, format_spec: str) -> str:
        return format(str(self), format_spec)


@dataclass(frozen=True, eq=False)
class Phrase(Text):
    """A part of a message, or the words in a table's cell. With `plural`, the field `n` chooses the form."""

    template: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    plural: str | None = None

    def __str__(self) -> str:
        catalogue = current_locale.get().translations
        if self.plural is None:
            return _fill(catalogue.gettext(self.template), self.fields)
        return _fill(catalogue.ngettext(self.template, self.plural, self.fields["n"]), self.fields)


@dataclass(frozen=True, eq=False)
class Listing(Text):
    """The first items of a list, and the number of those that are left out."""

    items: tuple[object, ...]
    more: int = 0
    separator: str = ", "

    def __str__(self) -> str:
        shown = self.separator.join(_FORMATTER.format_field(item, "") for item in self.items)
        return str(phrase("{items} and {more:,} more", items=shown, more=self.more)) if self.more else shown

    def __iter__(self) -> Iterator[object]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items) + self.more


class Line(int):
    """A message's `row` that is the line of an XML document, and is shown as one."""


@dataclass(frozen=True, eq=False)
class Message(Text):
    """Something that a user should know, with its place in the input as far as that is known.

    An `error` stops the run. A `warning` says that a figure may be wrong. A `note` only says what was done.
    """

    code: str
    """A stable name for this kind of message, such as `stale-fixing`. Programs and tests rely on it."""
    level: Level
    template: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    file: str = ""
    row: int | None = None
    column: str = ""
    standing: bool = False
    """Whether it is about the set-up, such as default parameters, and so comes back every day until that changes."""
    amount: float | None = None
    """The roubles at stake, if they are known. It is never negative."""

    @property
    def message(self) -> str:
        """The words without the place, in the current locale."""
        return _fill(current_locale.get().translations.pgettext(self.code, self.template), self.fields)

    def at(self, file: str, row: int | None = None, column: str = "") -> "Message":
        """The same message about this file, row and column. Rows are numbered as a spreadsheet shows them."""
        return replace(self, file=file, row=row, column=column)

    def with_level(self, level: Level) -> "Message":
        """The same message at another level."""
        return replace(self, level=level)

    def as_standing(self) -> "Message":
        """The same message, marked as a fact about the set-up. It is shown after the warnings about today."""
        return replace(self, standing=True)

    def with_amount(self, roubles: float) -> "Message":
        """The same message with the money at stake, of either sign. Larger amounts are shown first."""
        return replace(self, amount=abs(float(roubles)) if math.isfinite(roubles) else None)

    def within(self, context: Phrase) -> "Message":
        """The same code, fields and place, with more words around it. `context` shows it as `{message}`."""
        whole = replace(context, fields={**context.fields, "message": self.at("")})
        return replace(self, template="{_whole}", fields={**self.fields, "_whole": whole})

    def __str__(self) -> str:
        row = self.row is not None and phrase("row {row}", row=self.row)
        if isinstance(self.row, Line):
            row = phrase("line {row}", row=self.row)
        column = self.column and phrase("column {column}", column=self.column)
        place = ", ".join(str(part) for part in (self.file, row, column) if part)
        return f"{place}: {self.message}" if place else self.message

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Message)
            and (self.code, self.level) == (other.code, other.level)
            and super().__eq__(other)
        )

    __hash__ = Text.__hash__


def problem(code: str, template: str, /, **fields: object) -> Message:
    """A reason to refuse the input. It says what was given and the likely fix."""
    return Message(code, "error", template, fields)


def warning(code: str, template: str, /, **fields: object) -> Message:
    """A message that a figure may be wrong."""
    return Message(code, "warning", template, fields)


def note(code: str, template: str, /, **fields: object) -> Message:
    """A message that says what was done."""
    return Message(code, "note", template, fields)


def phrase(template: str, /, **fields: object) -> Phrase:
    """Words of the product's own, for a field of a message or for a table's cell."""
    return Phrase(template, fields)


def counted(singular: str, plural: str, n: int, /, **fields: object) -> Phrase:
    """Words that depend on a number, as in `counted("{n} trade", "{n:,} trades", 2)`."""
    return Phrase(singular, {"n": int(n), **fields}, plural)


def format_list(items: Collection[object], most: int = 5, separator: str = ", ") -> Listing:
    """The first `most` items, and how many more there are."""
    return Listing(tuple(islice(items, most)), max(len(items) - most, 0), separator)


def suggest(word: str, known: Iterable[str]) -> Phrase:
    """The fix for an unknown word: the nearest known word, or else the list of them."""
    by_upper = {str(name).upper(): str(name) for name in known}
    if near := difflib.get_close_matches(word.upper(), by_upper, n=1, cutoff=0.7):
        return phrase("did you mean {nearest}?", nearest=by_upper[near[0]])
    return phrase("use one of {choices}", choices=format_list(by_upper.values(), 20))


def shell_word(text: str) -> str:
    """One word of a command that a user can paste. It is in double quotes if needed, since cmd.exe knows no others."""
    if os.name != "nt" and re.search(r'[$`"\\!]', text):
        return shlex.quote(text)  # Double quotes would not protect these characters in a Unix shell.
    return text if re.fullmatch(r"[\w.:=/\\@+-]+", text) else '"' + text.replace('"', '""') + '"'


@dataclass(frozen=True)
class _Argument:
    """What `{arg.name}` and `{arg.name:value}` show: a flag on the command line, and an argument in Python.

    A switch takes the value `True` or `False`: `{arg.calls:False}` shows as `--no-calls`, or as `calls=False`.
    """

    _name: str = ""

    def __getattr__(self, name: str) -> "_Argument":
        return _Argument(name)

    def __format__(self, value: str) -> str:
        if (flag_of := _flag_of.get()) is None:
            is_text = value and not value.isdigit() and value not in ("True", "False")
            return f'{self._name}="{value}"' if is_text else f"{self._name}={value}"
        if value == "False":
            return flag_of(self._name).replace("--", "--no-", 1)
        return flag_of(self._name) if value in ("", "True") else f"{flag_of(self._name)} {shell_word(value)}"


@dataclass(frozen=True, eq=False)
class _ArgumentName(Text):
    name: str

    def __str__(self) -> str:
        flag_of = _flag_of.get()
        return self.name if flag_of is None else flag_of(self.name)


def argument(name: str) -> Text:
    """An argument whose name is known only at run time: its flag on the command line, and its name in Python."""
    return _ArgumentName(name)


class _LocalFormatter(Formatter):
    def convert_field(self, value: Any, conversion: str | None) -> Any:
        # The `repr` of a numpy string would show its type.
        return super().convert_field(str(value) if isinstance(value, str | Text) and conversion else value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        locale = current_locale.get()
        if isinstance(value, dt.date) and not format_spec:
            return value.strftime(locale.date_format)
        text = format(value, format_spec)
        return text.translate(locale.number_marks) if isinstance(value, Real) else text


_FORMATTER = _LocalFormatter()


def _fill(template: str, fields: Mapping[str, Any]) -> str:
    return _FORMATTER.vformat(template, (), {"arg": _Argument(), **fields})
