"""The user's options for reading files, the limits on what is read, and the decoding of a file's bytes into text."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from marketdata.base.errors import InputError
from marketdata.base.messages import argument, format_list, problem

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
    """Says how to read a file whose dates, decimals or encoding are ambiguous, and what to skip in it.

    Pass it as `reading=` to a function that reads files. Whatever is left as None is worked out from the file. If the
    file does not show it, the file is refused with a message that names the option to give.

    Parameters
    ----------
    decimal : {"point", "comma"}, optional
        The decimal mark. With "comma", `1,500` is one and a half; with "point", it is fifteen hundred.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in dates such as `03/04/2026` or `26-03-04`.
    encoding : str, optional
        The code page of a text file, such as "koi8-r". A byte order mark, or valid UTF-8, takes priority over it.
    prefer : {"first", "last"}, optional
        Which value to use when the files give two different ones for a quote or a fixing, in the order of the files.
    ignore : sequence of str, optional
        The headers of unread columns, and the names of sheets, that do not matter. They get a note in place of a
        warning or a refusal.
    party : str, optional
        Whose side of an FpML trade to take, by the party's `id` or `partyId`.
    assume : mapping of str to str, optional
        How to read what the schema of the exchange's clearing report leaves open, as `{"npv_side": "house"}`.

    Raises
    ------
    InputError
        If an option has a value that is not listed here, or the encoding is unknown.

    Examples
    --------
    >>> fixings = pd.DataFrame({"date": ["03/04/2026"], "index": "RUONIA", "rate": 15.0})
    >>> fixings.to_csv("slashes.csv", index=False)
    >>> kopeck.check("slashes.csv").problems["column"].tolist()
    ['date']
    >>> checked = kopeck.check("slashes.csv", reading=kopeck.Reading(date_order="dmy"))
    >>> print(checked.files["first_date"][0].date())
    2026-04-03
    """

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    prefer: Literal["first", "last"] | None = None
    ignore: Sequence[str] = ()
    party: str | None = None
    assume: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.assume, Mapping):
            raise InputError(
                problem(
                    "bad-reading-option", "{name} is {value!r}; give a dict", name=argument("assume"), value=self.assume
                )
            )
        object.__setattr__(self, "assume", {str(name): str(value) for name, value in self.assume.items()})
        object.__setattr__(self, "party", None if self.party is None else str(self.party))
        names = [self.ignore] if isinstance(self.ignore, str) else self.ignore or ()
        if not isinstance(names, Iterable):
            raise InputError(
                problem(
                    "bad-reading-option",
                    "{name} is {value!r}; give a list of the headers of columns",
                    name=argument("ignore"),
                    value=self.ignore,
                )
            )
        object.__setattr__(self, "ignore", tuple(map(str, names)))
        choices = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy", "ymd"), "prefer": ("first", "last")}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in (None, *allowed):
                raise InputError(
                    problem(
                        "bad-reading-option",
                        "{name} is {value!r}; use one of {choices}",
                        name=argument(name),
                        value=value,
                        choices=format_list(allowed),
                    )
                )
        try:
            codecs.encode("", self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(
                problem(
                    "unknown-encoding", "unknown encoding {value!r}; try utf-8, cp1251 or cp1252", value=self.encoding
                )
            ) from None

    def ignores(self, name: str) -> bool:
        """Whether `ignore` names a column or a sheet. Case, spaces and punctuation do not count.

        Parameters
        ----------
        name : str
            A column's header or a sheet's name.

        Returns
        -------
        bool

        Examples
        --------
        >>> kopeck.Reading(ignore=["knock-out"]).ignores("Knock Out")
        True
        """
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
    """The content of a file. Raises InputError if it is missing, unreadable or too large."""
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            return path.read_bytes()
        found = problem("file-too-large", "is over the limit of {limit:,} MiB; split it", limit=MAX_FILE_BYTES >> 20)
    except FileNotFoundError:
        found = problem("file-not-found", "no such file; check the path")
    except OSError as error:
        found = problem("unreadable-file", "cannot be read ({cause}); give a readable file", cause=error.strerror)
    raise InputError(found.at(path_text(path)))


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text of a file, and its encoding. A byte order mark or valid UTF-8 overrides `encoding`."""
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
        invalid = problem(
            "bad-encoding",
            "is not valid {encoding} text; save it as UTF-8, or name its code page with {arg.encoding}",
            encoding=found,
        )
        raise InputError(invalid.at(name, row)) from None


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


def _is_dos_cyrillic(sample: bytes) -> bool:
    """Whether text is in cp866, as Russian Excel's "CSV (MS-DOS)" is.

    Most letters of cp866 are rare signs in cp1251, and many letters of cp1251 draw boxes in cp866. Bytes that are
    usual in both, such as cp1251's quotation marks and no-break space, prove nothing.
    """
    words = b"".join(re.findall(rb"[\x80-\xaf\xe0-\xf1]{3,}", sample))
    letters = words.translate(None, b"\x85\x88\x91\x92\x93\x94\x96\x97\xa0\xa8\xab" + bytes(range(0xE0, 0x100)))
    return len(letters) > len(re.findall(rb"[\xb0-\xdf\xf2-\xfb]", sample))


def _guess_code_page(data: bytes, first_bad: int) -> str:
    """Tell cp1251, cp1252 and cp866 apart. Statistical detectors fail on tables that are nearly all digits.

    Russian words are runs of high bytes, while Western accents sit inside ASCII words.
    """
    nearly = data[max(first_bad - _SAMPLE_BYTES, 0) : first_bad + _SAMPLE_BYTES].decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", nearly)) > nearly.count("\ufffd"):
        return "utf-8"  # Damaged UTF-8: reading it as a code page would garble every name.
    sample = data[max(first_bad - 1, 0) :][:_SAMPLE_BYTES]
    if _is_dos_cyrillic(sample):
        return "cp866"
    russian = len(re.findall(rb"[\xc0-\xff]{3,}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{1,2}(?![A-Za-z\xc0-\xff])", sample))
    russian += len(re.findall(rb"\x88STR|[\xce\xd2]/?N\b|\xceIS|IR\xd1|X\xd1", sample))
    western = len(re.findall(rb"[a-z][\xc0-\xff]|[\xc0-\xff][a-z]|[A-Z]{2}[\xc0-\xde]|\x80", sample))
    return "cp1252" if western > russian else "cp1251"
