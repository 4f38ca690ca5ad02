"""What a user can say to settle an ambiguous file, and the limits on what is read."""

import codecs
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded

MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 200_000_000
MAX_WORKBOOK_CELLS = 40_000_000
LONGEST_TENOR_YEARS = 100
LARGEST_NUMBER = 1e18


@dataclass(frozen=True)
class Reading:
    """Settles what a file leaves open. Anything left as None is worked out from the file, or refused.

    `decimal` is the decimal mark, `date_order` reads dates such as 03/04/2026 or 26-03-04, `encoding` is a text
    file's code page, and `prefer` picks between two different values given for one quote or fixing.
    `ignore` names unread columns, and sheets, that do not matter.
    """

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    prefer: Literal["first", "last"] | None = None
    ignore: Sequence[str] = ()

    def __post_init__(self) -> None:
        names = [self.ignore] if isinstance(self.ignore, str) else self.ignore or ()
        if not isinstance(names, Iterable):
            raise InputError(f"ignore is {self.ignore!r}; give a list of the headers of columns")
        object.__setattr__(self, "ignore", tuple(map(str, names)))
        choices = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy", "ymd"), "prefer": ("first", "last")}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} is {getattr(self, name)!r}; use {' or '.join(allowed)}")
        try:
            codecs.encode("", self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8, cp1251 or cp1252") from None

    def ignores(self, name: str) -> bool:
        """Whether a column or a sheet was said not to matter, in any case and punctuation."""
        return any(_without_punctuation(name) == _without_punctuation(each) for each in self.ignore)


def _without_punctuation(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold().replace("ё", "е")) or name


DEFAULT_READING = Reading()


_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 18


def path_text(path: str | os.PathLike[str]) -> str:
    """A path as text that can be printed and stored. A part that is not UTF-8 is taken for cp1251."""
    return re.sub(r"[\udc80-\udcff]+", lambda found: os.fsencode(found[0]).decode("cp1251", "replace"), os.fspath(path))


def read_bytes(path: Path) -> bytes:
    """A file's content, or a clear refusal."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                uncoded("error", f"is over the limit of {MAX_FILE_BYTES >> 20:,} MiB; split it", path_text(path))
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(uncoded("error", "no such file; check the path", path_text(path))) from None
    except OSError as error:
        raise InputError(
            uncoded("error", f"cannot be read ({error.strerror}); give a readable file", path_text(path))
        ) from None


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text and the encoding that it was read in. A file's own mark, or valid UTF-8, outranks `encoding`."""
    found = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if found is None:
        try:
            return data.decode("utf-8"), "utf-8"
        except UnicodeDecodeError as error:
            found = encoding or _guess_code_page(data, error.start)
    try:
        return data.decode(found).lstrip("\ufeff"), found
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        mend = "save it as UTF-8, or name its code page with --encoding"
        raise InputError(uncoded("error", f"is not valid {found} text; {mend}", name, row)) from None


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """As `decode`, but the text stays in bytes, which spares a large file of plain ASCII two copies."""
    if data.isascii() and not _unmarked_utf16(data):
        return data, "utf-8"
    text, found = decode(data, name, encoding)
    return (data if found == "utf-8" else text.encode(errors="replace")), found


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) * 8 < min(len(data), 2000) or not data:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guess_code_page(data: bytes, first_bad: int) -> str:
    """Tell cp1251 from cp1252. Statistical detectors fail on tables that are nearly all digits.

    Russian words are runs of high bytes, while Western accents sit inside ASCII words.
    """
    nearly = data[max(first_bad - _SAMPLE_BYTES, 0) : first_bad + _SAMPLE_BYTES].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", nearly)) > nearly.count("\ufffd"):
        return "utf-8"  # Damaged UTF-8: reading it as a code page would garble every name.
    sample = data[max(first_bad - 1, 0) :][:_SAMPLE_BYTES]
    russian = len(re.findall(rb"[\xc0-\xff]{3,}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{1,2}(?![A-Za-z\xc0-\xff])", sample))
    russian += len(re.findall(rb"\x88STR|[\xce\xd2]/?N\b|\xceIS|IR\xd1|X\xd1", sample))
    western = len(re.findall(rb"[a-z][\xc0-\xff]|[\xc0-\xff][a-z]|[A-Z]{2}[\xc0-\xde]|\x80", sample))
    return "cp1252" if western > russian else "cp1251"


AS_FOUND = DEFAULT_READING  # noqa  # forwarded
