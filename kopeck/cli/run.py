"""Run one command: call its function, write and print the result, and choose the exit code."""

import datetime as dt
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from kopeck.arguments.dated_paths import fill_date
from kopeck.arguments.declared import flag_names
from kopeck.cli.alarms import STOPPING, alarms, requested_events
from kopeck.cli.invocation import Invocation
from marketdata.base.errors import InputError, StoppedByWarningError
from marketdata.base.messages import naming_flags, problem
from marketdata.base.notes import KopeckWarning
from reports.language import check_codes
from reports.presentation import Presentation, presenting, progress_bar

if TYPE_CHECKING:
    from reports.result import Result

BAD_INPUT, ALARM, SOURCE_FAILED = 2, 3, 4
"""The exit codes."""


def run_command(command: str, typed: Mapping[str, list[Any]]) -> None:
    """Run a command with the values that were typed for each argument. Its messages name flags."""
    with naming_flags(flag_names(command)):
        try:
            _run(Invocation(command, typed))
        except StoppedByWarningError as error:
            _exit(ALARM, f"alarm: {error}")
        except InputError as error:
            _exit(BAD_INPUT, f"error: {error}")


def _run(invocation: Invocation) -> None:
    values, events, keywords = invocation.values, requested_events(invocation), invocation.keywords()
    check_codes(accepted := values.get("accept", ()))
    facts = {"desk": str(invocation.desk)} if invocation.desk else {}
    stop_on = [code for event, code in STOPPING.items() if event in events]
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=KopeckWarning))  # They are printed below.
        stack.enter_context(
            presenting(Presentation(values.get("lang", "en"), facts, accepted, invocation.notes, stop_on))
        )
        if "json" in invocation.arguments:
            stack.enter_context(progress_bar())
        if (result := invocation.function(**keywords)) is None:
            return
        written = []
        if "out" in values and "out" not in keywords:
            date = dt.date.fromisoformat(result.facts["date"]) if "date" in result.facts else dt.date.today()
            written = result.save(fill_date(values["out"], date))
    if "out" in values:
        from reports.writers.pdf import font_warnings

        result = replace(result, remarks=[*result.remarks, *font_warnings(result)])
    with _writing_stdout():
        _print(result, values.get("json", False), written)
    _refuse_listed_problems(result)
    if "sources" in result and len(failed := result["sources"].query("status == 'failed'")):
        _exit(SOURCE_FAILED, f"error: not fetched: {', '.join(failed['source'])}")
    if raised := list(alarms(result, events)):
        _exit(ALARM, f"alarm: {'; '.join(map(str, raised))}")


@contextmanager
def _writing_stdout() -> Iterator[None]:
    """A full disk behind the standard output is refused as one behind `--out` is. Typer handles a closed pipe."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Python flushes the stream again when it exits, and would then print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(
            problem(
                "cannot-write", "the output cannot be written ({cause}); check the free space", cause=error.strerror
            )
        ) from None


def _print(result: "Result", as_json: bool, written: list[Path]) -> None:
    if as_json:
        from reports.writers.exports import write_json

        write_json(result, sys.stdout)
    else:
        from reports.writers.text import show

        show(result)
        if written:
            print(f"\nWrote {written[-1]}, with the workbook and CSV files beside it.")


def _refuse_listed_problems(result: "Result") -> None:
    """`check` returns its problems as a table. The command then ends as any other does on bad input."""
    if "problems" in result:
        from kopeck.checking.files import problems_in

        if problems := problems_in(result["problems"]):
            raise InputError(problems)


def _exit(code: int, text: str) -> NoReturn:
    from reports.formats import printable

    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)
    raise typer.Exit(code)
