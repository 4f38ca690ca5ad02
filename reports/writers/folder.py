"""Write a result's files so that a folder holds all of the old report or all of the new, and nothing half-written."""

import errno
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from marketdata.base.errors import InputError
from marketdata.base.messages import phrase, problem
from marketdata.base.parallel import parallel_map
from reports.report import Report
from reports.writers.exports import write_csv, write_excel

Writers = Mapping[Path, Callable[[Path], object]]
_LEFTOVER = re.compile(r"\..+\.\d+(\.old)?\.part")
_ONE_RUN_SECONDS = 600


def save(result: Report, folder: Path) -> list[Path]:
    """Write CSV files, a workbook and a PDF. File names come from the product alone, never from users' text."""
    with draft_report(result, folder) as drafts:
        return drafts.publish()


def write_atomically(writers: Writers) -> list[Path]:
    """Write every file under a hidden name, then rename them all."""
    with _drafts(writers) as drafts:
        return drafts.publish()


@contextmanager
def draft_report(result: Report, folder: Path) -> Iterator["Drafts"]:
    """A report written in full under hidden names. Unless the block publishes it, the folder stays as it was."""
    writers: dict[Path, Callable[[Path], object]]
    writers = {folder / f"{name}.csv": partial(write_csv, frame) for name, frame in result.items()}
    for name, text in result.documents.items():
        writers[folder / name] = partial(Path.write_text, data=text, encoding="utf-8")
    workbook = folder / f"{result.name}.xlsx"
    writers[workbook] = partial(write_excel, result)
    if result.summary_pages is not None:
        writers[folder / "summary.pdf"] = partial(_write_pdf, result, summary=True)
    writers[folder / f"{result.name}.pdf"] = partial(_write_pdf, result)
    given = set(_paths_in(result.inputs))
    for path in (folder, *writers):
        if path.resolve() in given:
            refusal = problem(
                "output-is-input", "is an input of this run, so results cannot go there; choose another folder"
            )
            raise InputError(refusal.at(str(path)))
    outdated = [path for path in _written_with(workbook) if path not in writers and path.resolve() not in given]
    with _drafts(writers, outdated, rows=sum(map(len, result.tables.values()))) as drafts:
        yield drafts


@dataclass(frozen=True)
class Drafts:
    """Files that are fully written under hidden names, and are not yet published."""

    paths: list[Path]
    outdated: list[Path]
    """Files of the old report that the new one does not have."""

    def publish(self) -> list[Path]:
        """Give the files their names. The old ones are hidden first, so even a kill never leaves some of each."""
        moves = [(path, _hidden(path, "old.part")) for path in (*self.paths, *self.outdated) if os.path.lexists(path)]
        moves += [(_hidden(path), path) for path in self.paths]
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in moves:
                with _writing(min(source, target, key=lambda path: len(path.name))):
                    source.replace(target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                with suppress(OSError):
                    target.replace(source)
            raise
        _remove(_hidden(path, "old.part") for path in (*self.paths, *self.outdated))
        return self.paths


@contextmanager
def _drafts(writers: Writers, outdated: Iterable[Path] = (), rows: int = 0) -> Iterator[Drafts]:
    """Write the files under hidden names, on several threads if the tables have many `rows` in all."""
    drafts, hidden = Drafts(list(writers), list(outdated)), {path: _hidden(path) for path in writers}

    def write(paths: list[Path]) -> None:
        for path in paths:
            with _writing(path):
                writers[path](hidden[path])

    # Python writes workbooks and PDFs, and runs one thread at a time. So they share one, while Arrow writes the rest.
    tables = [path for path in writers if path.suffix == ".csv"]
    jobs = [[path for path in writers if path not in tables], *([path] for path in tables)]

    try:
        for folder in {path.parent for path in writers}:
            with _writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                _remove(path for path in folder.iterdir() if _LEFTOVER.fullmatch(path.name))
        list(parallel_map(write, jobs, "Writing the report", rows))
        for path in (*drafts.paths, *drafts.outdated):
            _require_replaceable(path)
        yield drafts
    finally:
        _remove(map(_hidden, writers))


def _write_pdf(result: Report, path: Path, summary: bool = False) -> None:
    from reports.writers.pdf import write_pdf, write_summary_pdf

    (write_summary_pdf if summary else write_pdf)(result, path)


def _hidden(path: Path, ending: str = "part") -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{ending}")


def _remove(paths: Iterable[Path]) -> None:
    """What cannot be removed now is cleared by the next run."""
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _require_replaceable(path: Path) -> None:
    """Renaming a file to its own name changes nothing, but fails where a program such as Excel holds it."""
    with _writing(path):
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if path.exists():
            path.replace(path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # XlsxWriter wraps the system's error in one of its own.
        cause = next((each for each in (error, *error.args) if isinstance(each, OSError)), None)
        if cause is None:
            raise
        fix = phrase("choose another place, or close the program that holds it open")
        if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = phrase("free some space, there and in the temporary folder, or choose another place")
        reason = os.strerror(cause.errno) if cause.errno else str(cause)
        refusal = problem(
            "cannot-write", "cannot be written ({reason}), so no file was replaced; {fix}", reason=reason, fix=fix
        )
        raise InputError(refusal.at(str(path))) from None


def _paths_in(inputs: Iterable[object]) -> Iterator[Path]:
    for each in inputs:
        if isinstance(each, str | os.PathLike):
            with suppress(OSError, ValueError):  # Text that can name no file, such as a ticket, is no file to spare.
                yield Path(each).resolve()
        elif isinstance(each, list | tuple | Mapping):
            yield from _paths_in(each.values() if isinstance(each, Mapping) else each)


def _written_with(workbook: Path) -> list[Path]:
    """The CSV files of the report that a workbook belongs to: one a sheet, and as old as that report's `run.csv`."""
    try:
        with zipfile.ZipFile(workbook) as archive, archive.open("xl/workbook.xml") as index:
            sheets = re.findall(rb'<sheet name="([a-z_]+)"', index.read(1 << 16))
        written = workbook.with_name("run.csv").stat().st_mtime
        tables = (workbook.with_name(f"{sheet.decode()}.csv") for sheet in sheets)
        return [path for path in tables if path.is_file() and abs(path.stat().st_mtime - written) < _ONE_RUN_SECONDS]
    except (OSError, KeyError, zipfile.BadZipFile):
        return []
