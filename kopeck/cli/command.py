"""What every command shares: its common flags, the desk file, the progress bar, and the exit codes."""

import datetime as dt
import functools
import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

from kopeck.cli import alarms
from kopeck.cli.dated_paths import dated, has_date
from kopeck.cli.flag_group import Flag
from kopeck.cli.invocation import require, with_desk
from kopeck.cli.market_flags import MARKET_FLAGS
from kopeck.cli.program import app
from kopeck.cli.reading_flags import READING_FLAGS
from kopeck.cli.trade_flags import TRADE_FLAGS
from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.base.notes_as_warnings import KopeckWarning
from reports.language import Language
from reports.presentation import Presentation, presenting
from reports.progress import progress_bar

if TYPE_CHECKING:
    from reports.result import Result

Function = TypeVar("Function", bound=Callable[..., "Result | None"])

_FAIL_ON = "Exit with 3, once all is written, on any of call,limit,warning."
_OUTPUT_FLAGS = {
    "json": Flag(Annotated[bool, typer.Option("--json", help="Print one JSON object, {table: [rows]}.")], False),
    "out": Flag(Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV, Excel and PDF here.")]),
    "lang": Flag(Annotated[Language, typer.Option(help="The language of the PDF.")], "en"),
    "fail_on": Flag(Annotated[str | None, typer.Option(metavar="EVENTS", help=_FAIL_ON)]),
}
_DESK = Flag(Annotated[Path | None, typer.Option(metavar="FILE", help="Flags as TOML; by default kopeck.toml.")])
_GROUPS = (READING_FLAGS, TRADE_FLAGS, MARKET_FLAGS)


def command(function: Function) -> Function:
    """Register a function as a command. If it returns a Result, that is printed and written.

    The parameters `reading`, `trades` and `market` bring their flags. A function with a parameter `out` writes
    its own files. Import heavy modules inside the function, so that `--help` stays quick.
    """
    signature = inspect.signature(function)
    own = {name: each for name, each in signature.parameters.items() if name != "reading"}
    groups = [group for group in _GROUPS if group.parameter in signature.parameters]
    flags = {} if signature.return_annotation is None else dict(_OUTPUT_FLAGS)
    flags |= {name: flag for group in groups for name, flag in group.flags.items()}
    flags |= {"desk": _DESK} if groups or "ledger" in own else {}
    flags = {name: flag for name, flag in flags.items() if name not in own}
    # Tickets may stand in for the trades, which their own flags check.
    needed = [name for name, each in own.items() if each.default is each.empty and name != "trades"]

    @functools.wraps(function)
    def run(context: typer.Context, **given: Any) -> None:
        try:
            every, desk = with_desk(context, given)
            require(context, every, needed)
            arguments = {name: every[name] for name in own}
            for group in groups:
                group.fold(arguments, {name: every[name] for name in group.flags})
            _execute(function, arguments, every, desk)
        except InputError as error:
            _fail(str(error))

    # Typer must ask for nothing, since the desk file may hold it.
    declared = {
        name: Flag(each.annotation, None if each.default is each.empty else each.default) for name, each in own.items()
    }
    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=flag.annotation, default=flag.default)
        for name, flag in ({"context": Flag(typer.Context)} | declared | flags).items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(function.__name__.replace("_", "-"))(run)
    return function


def _execute(
    function: Callable[..., "Result | None"], arguments: dict[str, Any], flags: dict[str, Any], desk: Path | None
) -> None:
    events = alarms.events_in(flags.get("fail_on"))
    if "limit" in events and "limits" in arguments and not arguments["limits"]:
        raise InputError("--fail-on limit could never fail without limits; give --limits FILE")
    if has_date(arguments.get("out")):
        arguments["out"] = dated(arguments["out"], _latest_quoted(flags["market"], arguments["reading"]))
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=KopeckWarning))  # They are printed below.
        stack.enter_context(presenting(Presentation(flags.get("lang", "en"), {"desk": str(desk)} if desk else {})))
        if "json" in flags:
            stack.enter_context(progress_bar())
        if (result := function(**arguments)) is None:
            return
        out = None if "out" in arguments else flags["out"]
        date = dt.date.fromisoformat(result.facts["date"]) if "date" in result.facts else dt.date.today()
        written = result.save(dated(out, date)) if out else []
    if flags["out"]:
        from reports.writers.fonts import font_notes

        result = replace(result, remarks=[*result.remarks, *font_notes(result)])
    _print(result, flags["json"], written)
    if raised := list(alarms.alarms(result, events)):
        _fail("; ".join(raised), "alarm", alarms.EXIT_CODE)


def _latest_quoted(market: list[Path], reading: Any) -> dt.date:
    from curves.data.snapshot import quote_dates
    from marketdata.load import load_market_data

    return quote_dates(load_market_data(market, reading, keep_conflicts=True).observations)[-1]


def _fail(message: str, word: str = "error", code: int = 2) -> NoReturn:
    from reports.formats import printable

    print(f"{word}:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    raise typer.Exit(code)


def _print(result: "Result", as_json: bool, written: list[Path]) -> None:
    if as_json:
        from reports.writers.exports import write_json

        write_json(result, sys.stdout)
    else:
        from reports.writers.terminal import show

        show(result)
        if written:
            print(f"\nWrote {written[-1]}, with the workbook and CSV files beside it.")
    if "problems" in result and len(found := result["problems"]):
        rows = zip(found["message"], found["file"], found["row"].fillna(0), found["column"], strict=True)
        raise InputError([uncoded("error", message, file, row or None, column) for message, file, row, column in rows])
