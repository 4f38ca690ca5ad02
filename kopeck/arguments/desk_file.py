"""The desk file: TOML whose keys are the flags, so that the evening run is `kopeck daily`."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from kopeck.arguments.argument import Argument
from kopeck.arguments.dated_paths import SERIES_NAME, check_fields
from kopeck.arguments.declared import COMMANDS, arguments_of
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, note, phrase, problem, suggest
from marketdata.base.reading import decode, read_bytes
from marketdata.base.toml import read_toml
from reports.language import check_codes

_STRING_OR_COMMENT = re.compile(r"""#.*|"[^"]*"|'[^']*'""")
_EXPECTED = {
    Path: phrase("a path in quotes"),
    str: phrase("text in quotes"),
    int: phrase("a whole number"),
    float: phrase("a number"),
    bool: phrase("true or false"),
}


@dataclass(frozen=True)
class DeskFile:
    """A desk file's top-level keys, and its tables. Each table is named after the one command that it is for."""

    path: Path
    shared: Mapping[str, Any]
    by_command: Mapping[str, Mapping[str, Any]]

    @classmethod
    def read(cls, path: Path) -> "DeskFile":
        """Read the file, and refuse a key or a table that no command knows."""
        tables = _with_hyphens(read_settings(path))
        by_command = {name: _with_hyphens(table) for name, table in tables.items() if isinstance(table, dict)}
        desk = cls(path, {key: value for key, value in tables.items() if key not in by_command}, by_command)
        refuse([each.at(str(path)) for each in desk._unknown_keys()])
        return desk

    def check(self) -> None:
        """Refuse every value that some command could not take."""
        problems: list[Message] = []
        for command in COMMANDS:
            with gathering(problems):
                self.values(command.name)
        refuse(problems)

    def values(self, command: str, typed_method: str | None = None) -> dict[str, Any]:
        """What the file gives to a command, by the names of the function's parameters.

        A command that is itself told to simulate takes the simulation's settings from the top too, as `margin` does.
        """
        own, values, problems = self.by_command.get(command, {}), dict[str, Any](), list[Message]()
        method = typed_method or own.get("method")
        for key, argument in _keys_of(command).items():
            is_setting = argument.needs is not None and (argument.needs.name, argument.needs.value) == (
                "method",
                method,
            )
            table = own if key in own or (command in argument.own_table.split() and not is_setting) else self.shared
            if key in table:
                with gathering(problems):
                    values[argument.name] = self._value(argument, table[key])
                    if key == "accept":  # A command's own codes add to those of the whole desk.
                        values[key] += self._value(argument, self.shared.get(key, []))
                        check_codes(values[key])
        refuse([each.at(str(self.path)) for each in problems])
        if "out" in values and "out" not in own and "ledger" in self.shared and command != "daily":
            values["out"] /= command  # Its files must not replace those of the filed report.
        return values

    def notes(self, command: str, typed: Mapping[str, Any]) -> list[Message]:
        """Say so if the command does not take the top-level `method`, since its margin then differs from others'."""
        method = arguments_of(command).get("method")
        is_skipped = method is not None and command in method.own_table.split() and "method" in self.shared
        if not is_skipped or "method" in typed or "method" in self.by_command.get(command, {}):
            return []
        skipped = note(
            "desk-method-not-used",
            "{command} does not take method = {method!r} from the top of this file; to use it, add it to [{command}]",
            command=command,
            method=self.shared["method"],
        )
        return [skipped.at(str(self.path))]

    def _unknown_keys(self) -> Iterator[Message]:
        keys = {command.name: _keys_of(command.name) for command in COMMANDS}
        every = sorted({key for each in keys.values() for key in each})
        for key in (key for key in self.shared if key not in every):
            yield problem("desk-unknown-key", "unknown key {key!r}; {fix}", key=key, fix=suggest(key, every))
        for name, table in self.by_command.items():
            if name not in keys:
                yield problem(
                    "desk-unknown-table", "[{name}] is not a command; {fix}", name=name, fix=suggest(name, keys)
                )
                continue
            for key in (key for key in table if key not in keys[name]):
                fix = suggest(key, keys[name])
                yield problem("desk-unknown-key", "unknown key {key!r} in [{name}]; {fix}", key=key, name=name, fix=fix)

    def _value(self, argument: Argument, value: object) -> Any:
        items = value if isinstance(value, list) else [value]
        if len(items) != 1 and not argument.takes_many:
            raise InputError(problem("desk-bad-value", "{key} takes one value, not a list", key=argument.key))
        return argument.value_of([self._item(argument, each) for each in items])

    def _item(self, argument: Argument, item: object) -> object:
        if isinstance(item, dt.date):
            item = item.isoformat()
        if isinstance(item, str) and (argument.is_path(item) if argument.is_path else argument.type is Path):
            item = self._path(argument, item)
        try:
            return TypeAdapter(argument.type).validate_python(item)
        except ValidationError:
            raise InputError(
                problem(
                    "desk-bad-value",
                    "{key} cannot be {value!r}; give {expected}",
                    key=argument.key,
                    value=item,
                    expected=_EXPECTED[argument.type],
                )
            ) from None

    def _path(self, argument: Argument, text: str) -> str:
        """A path of the file, as seen from the working folder."""
        if re.search(r"[\x00-\x1f\x7f]", text):
            raise InputError(_backslash_problem(argument.key))
        series = found[0] if (found := SERIES_NAME.match(text)) else ""
        if not text.removeprefix(series).strip():
            raise InputError(
                problem("desk-bad-value", "{key} is empty; give a path, or remove the key", key=argument.key)
            )
        # Unlike `Path.expanduser`, this leaves a name such as `~reports` alone if there is no such user.
        path = os.path.expanduser(text.removeprefix(series))  # noqa: PTH111
        check_fields(path, argument.key, is_output=argument.name == "out", folder=self.path.parent)
        return series + str(self.path.parent / path)


def read_settings(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. If a Windows path in double quotes keeps it from being read, the message says so."""
    try:
        return read_toml(path)
    except InputError:
        key = ""
        for row, line in enumerate(decode(read_bytes(path), str(path))[0].splitlines(), 1):
            key = found[1] if (found := re.match(r"\s*([\w-]+)\s*=", line)) else key
            for quoted in (each for each in _STRING_OR_COMMENT.findall(line) if each[0] == '"' and "\\" in each):
                try:
                    tomllib.loads(f"key = {quoted}")
                except tomllib.TOMLDecodeError:
                    raise InputError(_backslash_problem(key).at(str(path), row)) from None
        raise


def _backslash_problem(key: str) -> Message:
    return problem(
        "desk-backslash",
        "{key} has a backslash in double quotes, which TOML reads as the start of a special character; "
        "write the path with forward slashes, or put it in single quotes",
        key=key,
    )


def is_desk_file(path: Path) -> bool:
    """Whether a file named `kopeck.toml` is one. Users may have given that name to a model or to parameters."""
    tables = read_settings(path)
    return "extends" not in tables and not any(isinstance(tables.get(key), dict) for key in ("horizon", "currency"))


def _keys_of(command: str) -> dict[str, Argument]:
    return {each.key: each for each in arguments_of(command).values() if each.name != "desk"}


def _with_hyphens(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in table.items()}
