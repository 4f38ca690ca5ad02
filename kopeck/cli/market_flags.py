"""The flags that say how the market is built. They travel in a command's `model`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from kopeck.cli.flag_group import Flag, FlagGroup

_INTERPOLATION = typer.Option(
    metavar="[CURVE=]NAME",
    help="log_linear (the default), linear_zero, log_cubic, convex_monotone or meetings. May be repeated.",
)
_GIVEN = typer.Option("--given", help="Let given discount factors or zero rates win over a curve's quotes.")
Interpolation = Annotated[list[str] | None, _INTERPOLATION]
Given = Annotated[bool, _GIVEN]
_FLAGS = {"interpolation": Flag(Interpolation), "given": Flag(Given, False)}


def _fold(arguments: dict[str, Any], values: Mapping[str, Any]) -> None:
    if any(values.values()):
        from curves.model.files import ModelChoice

        arguments["model"] = ModelChoice(arguments["model"], tuple(values["interpolation"] or ()), values["given"])


MARKET_FLAGS = FlagGroup("market", _FLAGS, _fold)
