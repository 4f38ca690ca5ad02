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
    """Say what each file is taken for, and list every problem in it, without running a job.

    It sees what a file shows by itself, and where market files disagree. A fault that needs a model and a date, such
    as an unknown index or a missing fixing, is left to the job. The command exits with 2 if there is a problem.

    Parameters
    ----------
    files : path or iterable of paths
        Files or folders of any kind that Kopeck reads, including model, parameter and desk files.
    reading : Reading, optional
        How to read a file whose dates or decimals are ambiguous.
    directions : mapping of str to str, optional
        What a direction in the terminal's export means, as `{"XCCY Buy": "pay"}`.
    statuses : mapping of str to str, optional
        Whether the export's trades of a status are `"live"`, or are to be left out with `"skip"`.

    Returns
    -------
    Result
        `files` has a row for each file or sheet: its kind, its format, its number of rows and its range of dates.
        `problems(file, row, column, message, code)` lists all that a job would refuse. `notes` has the warnings.

    Examples
    --------
    >>> pd.DataFrame({"account": ["A"], "currency": "RUB", "amount": "much"}).to_csv("funds.csv", index=False)
    >>> result = kopeck.check("funds.csv")
    >>> result.files["kind"].tolist()
    ['collateral']
    >>> result.problems[["row", "column", "code"]].to_numpy().tolist()
    [[2, 'amount', 'bad-number']]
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
