"""The desk file: TOML whose keys are the flags, so that the evening run is `kopeck daily`."""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import uncoded
from marketdata.base.toml import read_toml

_BOOK = {"trades", "notionals", "direction", "status", "market", "interpolation", "given", "params", "model", "date"}
"""What a ledger stands in for in a planning command."""
_NAMED_SERIES = re.compile(r"[\w@:]+=")


class Key(NamedTuple):
    """A flag or an argument of one command."""

    parameter: str
    annotation: Any


@dataclass(frozen=True)
class Desk:
    """A desk file's top-level keys, and its tables, each named after the one command that it is for."""

    path: Path
    shared: Mapping[str, Any]
    by_command: Mapping[str, Mapping[str, Any]]

    @classmethod
    def read(cls, path: Path, keys: Mapping[str, Collection[str]]) -> "Desk":
        """`keys` holds each command's. One that no command has is refused."""
        tables, every = _spelt(read_toml(path)), {key for each in keys.values() for key in each}
        by_command = {name: _spelt(table) for name, table in tables.items() if isinstance(table, dict)}
        shared = {key: value for key, value in tables.items() if key not in by_command}
        wrong = [f"unknown key {key!r}; {suggest(key, sorted(every))}" for key in shared if key not in every]
        for name, table in by_command.items():
            if name not in keys:
                wrong.append(f"[{name}] is no command; {suggest(name, keys)}")
            else:
                unknown = (key for key in table if key not in keys[name])
                wrong += [f"unknown key {key!r} in [{name}]; {suggest(key, keys[name])}" for key in unknown]
        refuse([uncoded("error", message, str(path)) for message in wrong])
        return cls(path, shared, by_command)

    def values(self, command: str, keys: Mapping[str, Key]) -> dict[str, Any]:
        """What the file says to a command, by parameter and in that parameter's type."""
        own = self.by_command.get(command, {})
        given = {key: value for key, value in {**self.shared, **own}.items() if key in keys}
        values = {keys[key].parameter: self._typed(key, value, keys[key].annotation) for key, value in given.items()}
        if "out" in values and "out" not in own and "ledger" in self.shared and command != "daily":
            values["out"] /= command  # Its files must not replace those of the filed report.
        return values

    def _typed(self, key: str, value: object, annotation: Any) -> Any:
        kind = repr(annotation.__origin__)
        items = value if isinstance(value, list) else [value]
        items = [each.isoformat() if isinstance(each, dt.date) else each for each in items]
        if "Path" in kind or (key == "model" and str(value).endswith(".toml")):
            items = [self._beside(each) if isinstance(each, str) else each for each in items]
        if key == "fail-on":
            items = [",".join(map(str, items))]
        try:
            return TypeAdapter(annotation).validate_python(items if "list[" in kind or len(items) != 1 else items[0])
        except ValidationError as error:
            reason = error.errors()[0]["msg"].lower().replace("input", "it", 1)
            raise InputError(uncoded("error", f"{key} cannot be {value!r}; {reason}", str(self.path))) from None

    def _beside(self, path: str) -> str:
        name = found[0] if (found := _NAMED_SERIES.match(path)) else ""
        return name + str(self.path.parent / Path(path.removeprefix(name)).expanduser())


def _spelt(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in table.items()}


def is_desk_file(path: Path) -> bool:
    """A model or a parameter file may have had the default desk file's name before there were desk files."""
    tables = read_toml(path)
    return "extends" not in tables and not any(isinstance(tables.get(key), dict) for key in ("horizon", "currency"))


def completed(command: str, typed: Mapping[str, Any], desk: Mapping[str, Any], *, plans: bool) -> dict[str, Any]:
    """The typed flags, and those of the desk's that go with them. A command that `plans` may start from a ledger."""
    typed, desk = dict(typed), dict(desk)
    asks = typed.keys() & {"orders", "ticket", "rates", "fx", "volatility"}
    if command == "what-if" and "trades" in typed and not asks and desk.keys() & {"trades", "ledger"}:
        typed["orders"] = typed.pop("trades")  # The desk has the book, so the one file typed is the orders.
    if typed.keys() & {"trades", "curve"} or ("ticket" in typed and command in ("price", "risk")):
        desk = {key: value for key, value in desk.items() if key not in ("trades", "notionals")}
    if plans:
        booked = "ledger" in desk and (Path(desk["ledger"]).exists() or "trades" not in desk)
        from_ledger = "ledger" in typed or (booked and not typed.keys() & _BOOK)
        unused = {*_BOOK, "collateral"} if from_ledger else {"ledger"}
        desk = {key: value for key, value in desk.items() if key not in unused}
    return desk | typed
