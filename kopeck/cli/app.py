"""The `kopeck` program: a Typer command for each declared command, and the start of the process."""

import io
import sys
from collections.abc import Sequence
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from kopeck.arguments.argument import Argument, Command
from kopeck.arguments.declared import COMMANDS, arguments_of
from kopeck.cli.process import tune_process
from kopeck.cli.run import run_command
from marketdata.base.version import __version__

_METAVARS = {Path: "FILE", str: "TEXT", int: "N", float: "NUMBER"}


class _ByAudience(TyperGroup):
    """The help page lists the commands under the headings of those who use them."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for audience in dict.fromkeys(each.audience for each in COMMANDS):
            names = [each.name for each in COMMANDS if each.audience == audience and each.name in self.commands]
            with formatter.section(audience):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(90)) for name in names])


def create_program(commands: Sequence[Command] = COMMANDS) -> typer.Typer:
    """The program with these commands."""
    program = typer.Typer(
        cls=_ByAudience,
        help="Curves, OTC prices and margin as NCC describes it. Independent of NCC.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    program.callback(invoke_without_command=True)(_print_version)
    for command in commands:
        _add_command(program, command)
    return program


def _print_version(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"kopeck {__version__}")
        raise typer.Exit


def _add_command(program: typer.Typer, command: Command) -> None:
    """Typer reads a command's flags from a function's signature, so one is made up from the declarations."""

    def callback(**parsed: Any) -> None:
        typed = {name: value if isinstance(value, list) else [value] for name, value in parsed.items()}
        run_command(command.name, {name: items for name, items in typed.items() if items not in ([], [None])})

    # Nothing is required and nothing has a default here, because the desk file may give it.
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=_annotation(argument), default=None)
        for name, argument in arguments_of(command.name).items()
    ]
    callback.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    program.command(command.name, help=command.help)(callback)


def _annotation(argument: Argument) -> object:
    """Every flag with a value is a list here, so that a flag that is typed twice can be seen."""
    one: Any = argument.type
    many, text = list[one], argument.help
    if argument.takes_many and not argument.positional:
        text += " May be repeated."
    if argument.default is not None and argument.type is not bool:
        text += f"  [default: {argument.default}]"
    if argument.positional:
        metavar = argument.metavar or argument.spelling + "..." * argument.takes_many
        return Annotated[(many if argument.takes_many else one) | None, typer.Argument(metavar=metavar, help=text)]
    if argument.type is bool:
        flags = f"--{argument.key}/--no-{argument.key}" if argument.default else argument.spelling
        return Annotated[bool | None, typer.Option(flags, help=text)]
    metavar = argument.metavar or "|".join(argument.choices) or _METAVARS[argument.type]
    return Annotated[many | None, typer.Option(argument.spelling, metavar=metavar, help=text)]


def __getattr__(name: str) -> typer.Typer:
    """`app` is the whole program. It is made only on demand, since a run needs just one command."""
    if name != "app":
        raise AttributeError(name)
    return create_program()


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A Windows pipe may have no Cyrillic.
    tune_process(short_lived=sys.argv[1:2] != ["serve"])
    # Typer would work out the flags of all the commands, to run one.
    asked = [each for each in COMMANDS if each.name in sys.argv[1:2]]
    create_program(asked or COMMANDS)(prog_name="kopeck")
