"""Bytes on disk to text, whatever the code page."""

import codecs
import os
import re
from pathlib import Path

from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.base.reading import MOST_FILE_BYTES

_MARKS = (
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
        if path.stat().st_size > MOST_FILE_BYTES:
            raise InputError(
                uncoded("error", f"is over the limit of {MOST_FILE_BYTES >> 20:,} MiB; split it", path_text(path))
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
    found = next((codec for mark, codec in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if found is None:
        try:
            return data.decode("utf-8"), "utf-8"
        except UnicodeDecodeError as error:
            found = encoding or _code_page(data, error.start)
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


def _code_page(data: bytes, first_bad: int) -> str:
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
