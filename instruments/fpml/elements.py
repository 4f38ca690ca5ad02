"""A streaming XML parser whose elements know their line, and whether the reader has used them.

Only the parts that the caller asks for are kept, one at a time, so a report of any length needs little memory.
"""

import codecs
import datetime as dt
import re
from collections.abc import Container, Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from types import MappingProxyType
from typing import IO, NoReturn
from xml.parsers import expat

from marketdata.base.days import FIRST_YEAR, LAST_YEAR
from marketdata.base.errors import InputError
from marketdata.base.messages import Line, Message, Text, problem
from marketdata.base.reading import LARGEST_NUMBER

FPML_NAMESPACE, REPORT_NAMESPACE = "http://www.fpml.org/FpML-5/", "http://www.moex.com/spfi-"
MAX_DEPTH = 100
MAX_PART_BYTES = 2**23
"""The limit on one trade, and on any one text or tag outside the trades."""
_MOST_TAGS = 100_000
_CHUNK_BYTES = 2**15
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(Z|[+-]\d\d:\d\d)?", re.ASCII)


class ElementError(Exception):
    """A trade, or another part of a document, cannot be read. The message has its line but not yet its file."""

    def __init__(self, element: "Element", message: Message) -> None:
        super().__init__(message)
        self.message = message.at("", Line(element.line))


class Element:
    """An XML element. Getting a child marks it as used, so that `first_unused` finds the terms that were not read.

    `tag` has no namespace if the element is of FpML 5 or of the report. Otherwise it is `{namespace}name`.
    """

    # A report has millions of elements. Defaults in the class, in place of `__init__`, make each much cheaper to build.
    tag = ""
    line = 1
    text = ""
    used = False
    attributes: Mapping[str, str] = MappingProxyType({})
    children: list["Element"] = []  # noqa: RUF012  # The parser gives an element its own list with its first child.

    def get(self, tag: str) -> "Element | None":
        """The first child with this tag, if there is one. A second one stays unused."""
        for child in self.children:
            if child.tag == tag:
                child.used = True
                return child
        return None

    def __getitem__(self, tag: str) -> "Element":
        """The first child with this tag, which must be there."""
        for child in self.children:
            if child.tag == tag:
                child.used = True
                return child
        missing = problem("fpml-missing-element", "<{parent}> has no <{element}>", parent=self.tag, element=tag)
        raise ElementError(self, missing)

    def all(self, tag: str) -> list["Element"]:
        """Every child with this tag."""
        found = [child for child in self.children if child.tag == tag]
        for child in found:
            child.used = True
        return found

    def text_of(self, *path: str) -> str:
        """The text at the end of a path of tags, or a blank if there is no such element."""
        element: Element | None = self
        for tag in path:
            element = element and element.get(tag)
        return element.text if element else ""

    @property
    def href(self) -> str:
        """The `id` of the element that this one refers to."""
        return self.attributes.get("href", "")

    def number(self) -> Decimal:
        """The text as an exact number."""
        number = _parse_number(self.text)
        return self.reject() if number is None else number

    def integer(self) -> int:
        """The text as a small whole number."""
        if abs(number := self.number()) > 10_000 or number != int(number):
            self.reject()
        return int(number)

    def date(self) -> dt.date:
        """The text as a date. A time zone after it does not change the day."""
        return _parse_date(self.text) or self.reject()

    def word(self) -> str:
        """The text, which must not be blank."""
        return self.text or self.reject()

    def flag(self) -> bool:
        """The text as a boolean."""
        return self.choice("true", "1", "false", "0") in ("true", "1")

    def choice(self, *understood: str) -> str:
        """The text, which must be one of those that Kopeck understands here."""
        if self.text not in understood:
            unknown = problem(
                "fpml-unsupported-value",
                "<{element}> is {value!r}, and Kopeck prices only {choices}",
                element=self.tag,
                value=self.text[:40],
                choices=", ".join(understood),
            )
            raise ElementError(self, unknown)
        return self.text

    def reject(self) -> NoReturn:
        """Refuse a text that is not a value of the element's type."""
        bad = problem("fpml-bad-value", "<{element}> cannot be {value!r}", element=self.tag, value=self.text[:40])
        raise ElementError(self, bad)

    def refuse(self, term: Text) -> NoReturn:
        """Refuse the trade, because this element gives a term that Kopeck does not price."""
        unsupported = problem(
            "fpml-unsupported-term",
            "<{element}> gives {term}, which Kopeck does not price",
            element=self.tag,
            term=term,
        )
        raise ElementError(self, unsupported)

    def first_unused(self, harmless: Container[str]) -> "Element | None":
        """The first element within this one that was not read. The `harmless` tags are passed over, with all inside."""
        for child in self.children:
            if child.tag in harmless:
                continue
            if not child.used:
                return child
            if child.children and (found := child.first_unused(harmless)):
                return found
        return None

    def descendants(self) -> Iterator["Element"]:
        """Every element within this one, in the order of the document. None is marked as used."""
        for child in self.children:
            yield child
            yield from child.descendants()


@lru_cache(maxsize=2**10)
def _parse_number(text: str) -> Decimal | None:
    return number if _NUMBER.fullmatch(text) and abs(number := Decimal(text)) <= int(LARGEST_NUMBER) else None


@lru_cache(maxsize=2**16)
def _parse_date(text: str) -> dt.date | None:
    try:
        date = dt.date.fromisoformat(text[:10]) if _DATE.fullmatch(text) else None
    except ValueError:
        return None
    return date if date and FIRST_YEAR <= date.year <= LAST_YEAR else None


class _Tags(dict[str, str]):
    """Maps the parser's names, which are `namespace}name`, to tags."""

    def __missing__(self, name: str) -> str:
        is_own = name.startswith((FPML_NAMESPACE, REPORT_NAMESPACE))
        tag = self[name] = name.rpartition("}")[2] if is_own else "{" + name if "}" in name else "{}" + name
        return tag


class PartReader:
    """Parses one file, and yields each outermost element that has one of the `wanted` tags, with the tags around it."""

    def __init__(self, name: str, wanted: Container[str]) -> None:
        self.name, self.wanted = name, wanted
        self.root = Element()
        """The document's root, without its children."""
        self.business_centres: dict[str, Element] = {}
        """The lists of business centres by their `id`. A trade may refer to a list in an earlier trade."""
        self._part_start: int | None = None

    def parts(self, stream: IO[bytes], encoding: str | None) -> Iterator[tuple[Element, list[str]]]:
        """Raises InputError for a document that is broken or unsafe. `encoding` is used if it declares none."""
        parser = expat.ParserCreate("utf-8", namespace_separator="}")
        ready: list[tuple[Element, list[str]]] = []
        texts = self._set_handlers(parser, ready)
        fed = 0
        try:
            for chunk in self._utf8_chunks(stream, encoding):
                parser.Parse(chunk, False)
                fed += len(chunk)
                held_from = parser.CurrentByteIndex if self._part_start is None else self._part_start
                if max(fed - held_from, sum(map(len, texts))) > MAX_PART_BYTES:
                    self._refuse_size(parser)
                yield from ready
                ready.clear()
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            broken = problem(
                "broken-xml", "the XML is broken ({cause}); export it again", cause=expat.ErrorString(error.code)
            )
            raise InputError(broken.at(self.name, Line(error.lineno))) from None
        finally:
            # The handlers refer to the parser. Without this, each file's parser would wait for the garbage collector.
            parser.StartElementHandler = parser.EndElementHandler = parser.StartDoctypeDeclHandler = None
        yield from ready

    def _set_handlers(self, parser: expat.XMLParserType, ready: list[tuple[Element, list[str]]]) -> list[str]:
        """Returns the list that collects text. The handlers run for each element, so they use only local names."""
        tags, wanted, centres = _Tags(), self.wanted, self.business_centres
        around: list[str] = []
        opened: list[Element] = []
        texts: list[str] = []

        def start(name: str, attributes: dict[str, str]) -> None:
            element = Element()
            element.tag = tags[name]
            element.line = parser.CurrentLineNumber
            if attributes:
                element.attributes = attributes
                if element.tag == "businessCenters":
                    centres[attributes.get("id", "")] = element
            texts.clear()
            if not opened:
                start_outside_part(element)
                return
            parent = opened[-1]
            if parent.children:
                parent.children.append(element)
            else:
                parent.children = [element]
                if len(opened) > MAX_DEPTH:
                    self._refuse_size(parser)
            opened.append(element)

        def start_outside_part(element: Element) -> None:
            self._part_start = parser.CurrentByteIndex if element.tag in wanted else None
            if not around:
                self.root = element
            if element.tag in wanted:
                opened.append(element)
                return
            around.append(element.tag)
            if len(around) > MAX_DEPTH or len(tags) > _MOST_TAGS:
                self._refuse_size(parser)

        def end(name: str) -> None:
            if not opened:
                around.pop()
                return
            element = opened.pop()
            if texts and not element.children:
                element.text = (texts[0] if len(texts) == 1 else "".join(texts)).strip()
            if not opened:
                self._part_start = None
                ready.append((element, around.copy()))

        def refuse_dtd(*_: object) -> NoReturn:
            # Entities can be declared only in a DTD. They can expand without bound, or fetch other files.
            unsafe = problem(
                "xml-entities", "has a DOCTYPE or entity declarations, which FpML never needs; remove them"
            )
            raise InputError(unsafe.at(self.name, Line(parser.CurrentLineNumber)))

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = texts.append
        parser.StartDoctypeDeclHandler = refuse_dtd
        return texts

    def _refuse_size(self, parser: expat.XMLParserType) -> NoReturn:
        too_large = problem(
            "xml-too-large",
            "the XML is beyond the limits of {depth} levels and {size} MiB for one trade or text",
            depth=MAX_DEPTH,
            size=MAX_PART_BYTES >> 20,
        )
        raise InputError(too_large.at(self.name, Line(parser.CurrentLineNumber)))

    def _utf8_chunks(self, stream: IO[bytes], fallback: str | None) -> Iterator[bytes]:
        """The file in UTF-8. Expat by itself knows no encoding with several bytes for a letter, such as GB2312."""
        chunk = stream.read(_CHUNK_BYTES)
        encoding, line = encoding_of(chunk) or fallback or "utf-8", 1
        try:
            "".encode(encoding)  # This fails for a codec that is not for text, such as zlib.
            decoder = codecs.getincrementaldecoder(encoding)()
            while chunk:
                text = decoder.decode(chunk)
                yield text.encode()
                chunk, line = stream.read(_CHUNK_BYTES), line + text.count("\n")
        except LookupError:
            unknown = problem(
                "unknown-encoding", "unknown encoding {value!r}; try utf-8, cp1251 or cp1252", value=encoding
            )
            raise InputError(unknown.at(self.name, Line(1))) from None
        except UnicodeError as error:
            invalid = problem(
                "bad-encoding",
                "is not valid {encoding} text; give its real encoding in the XML declaration",
                encoding=encoding,
            )
            line += chunk.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(invalid.at(self.name, Line(line))) from None


def encoding_of(head: bytes) -> str | None:
    """The encoding that a document's first bytes show: by a byte order mark, or else by its declaration."""
    marks = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    marks |= {b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
    declared = _DECLARED_ENCODING.match(head[:200])
    return next(
        (name for mark, name in marks.items() if head.startswith(mark)), declared[1].decode() if declared else None
    )
