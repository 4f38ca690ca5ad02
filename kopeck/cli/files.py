"""Commands that help to get input files right."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import kopeck
from kopeck.cli.command import command
from kopeck.cli.invocation import keys_by_command
from kopeck.cli.trade_flags import Directions, Statuses, word_pairs
from marketdata.base.errors import gathering
from marketdata.base.messages import Message
from marketdata.base.reading import Reading

if TYPE_CHECKING:
    from reports.result import Result


@command
def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files or folders.")],
    reading: Reading,
    direction: Directions = None,
    status: Statuses = None,
) -> "Result":
    """Say what each file is taken for, and list every problem."""
    directions, statuses = word_pairs(direction, "direction"), word_pairs(status, "status")
    return _with_desk_problems(kopeck.check(files, reading=reading, directions=directions, statuses=statuses))


def _with_desk_problems(result: "Result") -> "Result":
    """A desk file's keys are the command line's flags, so only the command line can check them."""
    import pandas as pd

    from kopeck.checking.files import problem_table
    from kopeck.checking.settings_files import DESK
    from kopeck.cli.desk import Desk

    problems: list[Message] = []
    for path in result["files"].loc[result["files"]["kind"] == DESK, "file"]:
        keys = keys_by_command()
        with gathering(problems):
            desk = Desk.read(Path(path), keys)
            for name in keys:
                desk.values(name, keys[name])
    if not problems:
        return result
    found = pd.concat([result["problems"], problem_table(problems)], ignore_index=True).drop_duplicates()
    return replace(result, tables={**result.tables, "problems": found})


@command
def tickers(model: Annotated[str | None, typer.Option(metavar="NAME", help="By default ncc-2020.")] = None) -> "Result":
    """Print the Bloomberg codes that a model needs, one a line."""
    return kopeck.tickers(model=model)
