"""Recognise FpML by its content, and open the documents in a file, a folder or a ZIP archive."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, problem, warning
from marketdata.base.reading import MAX_UNPACKED_BYTES, path_text
from marketdata.tables.sources import folder_entries, is_hidden, subfolders

MAX_ARCHIVE_MEMBERS = 200_000
_HEAD_BYTES = 2**16
_MARKS = re.compile(rb"www\.fpml\.org/|www\.moex\.com/spfi|<(\w+:)?(FpML|moexSpfiReport)\b")
_SUFFIXES = (".xml", ".fpml")
_NEVER_TRADES = (".md", ".xsd", ".xsl", ".xslt", ".sig", ".sgn", ".p7s", ".toml", ".log", ".py")
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "mimetype", "xl/workbook.xml", "xl/worksheets/sheet1.xml", "content.xml")
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError, UnicodeError, OverflowError)


def is_fpml(source: object) -> bool:
    """Whether a source is the path of an FpML file or a clearing report, or of a folder or ZIP archive with one."""
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        path = Path(source)
        if path.is_dir():
            return any(is_fpml(each) for each in _files_in(path, []) if each.suffix.lower() in (*_SUFFIXES, ".zip"))
        if not path.is_file():  # A pipe can be read only once.
            return False
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head.startswith(b"PK\x03\x04"):
            return _has_fpml_mark(head)
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        return set(names).isdisjoint(_WORKBOOK_MEMBERS) and any(name.lower().endswith(_SUFFIXES) for name in names)
    except (OSError, ValueError, *_ARCHIVE_ERRORS):  # The reader of tables says what is wrong with such a file.
        return False


def _has_fpml_mark(head: bytes) -> bool:
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")  # UTF-16 has a zero byte in each letter.
    return text.startswith(b"<") and bool(_MARKS.search(text))


def open_documents(path: Path, notes: list[Message]) -> Iterator[tuple[str, IO[bytes]]]:
    """Each document's name and content, in the order of the names. The files that are not read are named in `notes`."""
    skipped: list[str] = []
    for file in _files_in(path, notes) if path.is_dir() else [path]:
        if file.suffix.lower() not in _SUFFIXES and not is_fpml(file):
            skipped.append(path_text(file.name))
            continue
        try:
            with file.open("rb") as stream:
                if stream.peek(4).startswith(b"PK\x03\x04"):
                    yield from _members(stream, path_text(file), skipped)
                else:
                    yield path_text(file), stream
        except OSError as error:
            unreadable = problem(
                "unreadable-file", "cannot be read ({cause}); give a readable file", cause=error.strerror
            )
            raise InputError(unreadable.at(path_text(file))) from None
    if harmless := [name for name in skipped if name.lower().endswith(_NEVER_TRADES)]:
        ignored = note("ignored-files", "these are not read: {files}", files=format_list(harmless, 20))
        notes.append(ignored.at(path_text(path)))
    if others := [name for name in skipped if not name.lower().endswith(_NEVER_TRADES)]:
        unread = warning(
            "unread-files", "these files are not FpML, and are not read: {files}", files=format_list(others, 20)
        )
        notes.append(unread.at(path_text(path)))


def _files_in(folder: Path, notes: list[Message]) -> Iterator[Path]:
    yield from (path for path in folder_entries(folder) if not path.is_dir() and not is_hidden(path))
    for inner in subfolders(folder, notes):
        yield from _files_in(inner, notes)


class _Member(io.RawIOBase):
    """A member of an archive. Damage that shows only while it is read becomes an InputError."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream, self._name = stream, name

    def read(self, size: int = -1) -> bytes:
        try:
            return self._stream.read(size)
        except (OSError, *_ARCHIVE_ERRORS) as error:
            raise _damaged(self._name, error) from None


def _members(stream: IO[bytes], name: str, skipped: list[str]) -> Iterator[tuple[str, IO[bytes]]]:
    """`zipfile` never unpacks more than a member's stated size, so the stated sizes can be held to the limit."""
    try:
        with zipfile.ZipFile(stream) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            if sum(each.file_size for each in members) > MAX_UNPACKED_BYTES or len(members) > MAX_ARCHIVE_MEMBERS:
                too_large = problem(
                    "archive-too-large",
                    "unpacks to more than {limit:,} MiB or {files:,} files; split it",
                    limit=MAX_UNPACKED_BYTES >> 20,
                    files=MAX_ARCHIVE_MEMBERS,
                )
                raise InputError(too_large.at(name))
            for member in members:
                parts = PurePosixPath(member.filename).parts
                if not parts or member.is_dir() or any(part != ".." and is_hidden(Path(part)) for part in parts):
                    continue
                if not member.filename.lower().endswith(_SUFFIXES):
                    skipped.append(member.filename)
                    continue
                with archive.open(member) as content:
                    yield f"{name} [{member.filename}]", _Member(content, name)  # type: ignore[misc]
    except _ARCHIVE_ERRORS as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    damaged = problem(
        "damaged-file", "is a damaged or locked ZIP archive ({cause}); pack it again", cause=str(error)[:100]
    )
    return InputError(damaged.at(name))
