"""`kopeck check`: what each file is taken for, and every problem that it has."""

import os
from collections.abc import Iterable, Mapping

from kopeck.checking.files import check_files
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.base.version import __version__
from marketdata.load import source_paths
from reports.result import Result

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@emits_warnings
def check(
    files: Paths,
    *,
    reading: Reading = DEFAULT_READING,
    directions: Mapping[str, str] | None = None,
    statuses: Mapping[str, str] | None = None,
) -> Result:
    """Read files or folders without running anything. Tables: `files`, and `problems`, which lists every one found.

    It sees what a file shows by itself, and where market files disagree. What needs a model and a date, such as an
    unknown index or a missing fixing, is left to the job. The command exits with 2 if there is a problem.
    `directions` and `statuses` explain the words of a terminal's export, as they do beside a job's trades.
    """
    given = [files] if isinstance(files, str | os.PathLike) else list(files)
    found = check_files(given, reading, {"directions": directions, "statuses": statuses})
    return Result(
        name="check",
        title="Files",
        tables=found.tables,
        facts={"kopeck": __version__},
        remarks=found.notes,
        shown=["files"],
        inputs=source_paths(given),
    )
